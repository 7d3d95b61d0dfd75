"""The paper's instants, and the slopes of the forward model."""

import numpy as np
import torch

import fri
from fri.sampling import spread_times
from fri.signals import Ranges
from fri.system import sampler_of


def test_the_instants_are_the_centres_of_equal_cells_over_the_filtered_signal():
    times = spread_times(Ranges(delays=(0, 1)), half_width=0.5, count=4)
    np.testing.assert_allclose(times, [-0.25, 0.25, 0.75, 1.25])


def test_a_slope_is_how_the_samples_change_as_a_pulse_comes_later():
    sampler = sampler_of(fri.load("gaussian-25db"))
    delays, step = torch.tensor([-0.2, 0.31], dtype=torch.float64), 1e-7
    change = (sampler.atoms(delays + step) - sampler.atoms(delays - step)) / (2 * step)
    torch.testing.assert_close(sampler.slopes(delays), change, rtol=0, atol=1e-5)
