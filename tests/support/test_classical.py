import numpy as np
import pytest
import torch

import fri
from fri.kernels import Emoms
from fri.signals import VALIDATION, Ranges, generator
from fri.system import sampler_of
from support.classical import cadzow, esprit, periodic_sampler
from support.contest import periodic, trial


@pytest.mark.parametrize("method", [cadzow, esprit])
@pytest.mark.parametrize(("order", "count"), [(1, 3), (2, 5), (2, 21), (10, 85)])
def test_exact_without_noise(method, order, count):
    ranges = Ranges(order, (3e-6, 5e-6))
    sampler = periodic_sampler(ranges, count)
    truth = ranges.draw_spaced(5, 1e-7, generator(VALIDATION, 0))
    found = method(sampler, sampler(*map(torch.from_numpy, (truth.delays, truth.amplitudes))))
    np.testing.assert_allclose(found.delays, truth.delays, rtol=1e-9)
    np.testing.assert_allclose(found.amplitudes, truth.amplitudes, rtol=1e-6)


def test_the_periodic_kernel_is_the_sum_of_shifted_emoms():
    t = torch.linspace(-0.99, 0.99, 200, dtype=torch.float64)
    expected = sum(Emoms(20, 1 / 21)(t + shift) for shift in (-1, 0, 1))
    torch.testing.assert_close(periodic().kernel(t), expected)


def test_denoising_helps_the_annihilating_filter():
    system, score = periodic(), trial(periodic(), "cadzow", 15, 100)
    samples = torch.from_numpy(system.sample(score.truth, 15, seed=0))
    raw = type(score)(score.truth, cadzow(sampler_of(system), samples, rounds=0))
    assert score.delay_db < raw.delay_db - 3


def test_other_settings_are_refused():
    with pytest.raises(fri.FriError, match="periodic"):
        esprit(sampler_of(fri.load("designed")), torch.ones(1, 21))
    with pytest.raises(fri.FriError, match="odd N"):
        periodic_sampler(Ranges(), 20)
