import numpy as np
import pytest
import torch

import fri
from fri import metrics
from fri.classical import cadzow, periodic_sampler
from fri.kernels import Emoms
from fri.signals import VALIDATION, Ranges, generator
from fri.system import sampler_of


@pytest.mark.parametrize("method", ["cadzow", "esprit"])
@pytest.mark.parametrize(("order", "count"), [(1, 3), (2, 5), (2, 21), (10, 85)])
def test_exact_without_noise(method, order, count):
    ranges = Ranges(order, (3e-6, 5e-6))
    sampler = periodic_sampler(ranges, count)
    system = fri.System(sampler.kernel, sampler.times, order, ranges.delays)
    rng = generator(VALIDATION, 0)
    truth = ranges.draw_spaced(5, 1e-7, rng) if order > 1 else ranges.draw(5, rng)
    found = system.recover(system.sample(truth), method)
    np.testing.assert_allclose(found.delays, truth.delays, rtol=1e-9)
    np.testing.assert_allclose(found.amplitudes, truth.amplitudes, rtol=1e-6)


def test_the_periodic_kernel_is_the_sum_of_shifted_emoms():
    t = torch.linspace(-0.99, 0.99, 200, dtype=torch.float64)
    expected = sum(Emoms(20, 1 / 21)(t + shift) for shift in (-1, 0, 1))
    torch.testing.assert_close(fri.load("periodic").kernel(t), expected)


def test_denoising_helps_the_annihilating_filter():
    system, truth = fri.load("periodic"), Ranges().draw(100, generator(VALIDATION, 0))
    samples = system.sample(truth, 15, seed=0)
    denoised, raw = (cadzow(sampler_of(system), samples, rounds) for rounds in (20, 0))
    assert metrics.mean_db(truth.delays, denoised) < metrics.mean_db(truth.delays, raw) - 3


def test_a_saved_periodic_system_keeps_its_methods(tmp_path):
    fri.load("periodic").save(tmp_path / "model")
    assert fri.load(tmp_path / "model").methods == ("search", "cadzow", "esprit")


def test_other_settings_are_refused():
    periodic = fri.load("periodic")
    for system in (fri.load("designed"), fri.System(periodic.kernel, 0.9 * periodic.times)):
        with pytest.raises(fri.FriError, match="periodic"):
            system.recover(np.ones(21), "esprit")
    with pytest.raises(fri.FriError, match="offset"):
        periodic.recover(np.ones(21), "cadzow", offset=True)
    with pytest.raises(fri.FriError, match="odd N"):
        periodic_sampler(Ranges(), 20)
