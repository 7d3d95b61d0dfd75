import numpy as np
import pytest

import fri
from fri import metrics
from fri.signals import VALIDATION, Pulses, Ranges, generator


@pytest.fixture(scope="module")
def system():
    return fri.load("learned-gaussian-40db")


def test_noiseless_pulses_are_recovered(system):
    truth = Ranges(amplitudes=(2, 10)).draw_spaced(50, 0.3, generator(VALIDATION, 0))
    found = system.recover(system.sample(truth), "refined")
    assert np.median(np.abs(found.delays - truth.delays)) < 1e-9


def test_it_improves_on_the_encoder_and_stays_in_range(system):
    truth = Ranges().draw(500, generator(VALIDATION, 0))
    samples = system.sample(truth, 40, seed=0)
    before, after = (system.recover(samples, method).delays for method in ("encoder", "refined"))
    assert metrics.mean_db(truth.delays, after) < metrics.mean_db(truth.delays, before) - 1
    assert after.min() >= -0.48 and after.max() <= 0.52


def test_an_answer_does_not_depend_on_its_batch(system):
    samples = system.sample(Ranges().draw(40, generator(VALIDATION, 0)), 10, seed=0)
    together, some = system.recover(samples, "refined"), system.recover(samples[30:], "refined")
    for name in ("delays", "amplitudes", "delay_std", "flagged"):
        value = getattr(some, name)
        np.testing.assert_allclose(value, vars(together)[name][30:], rtol=1e-5, atol=1e-6)


def test_silence_and_other_scales_are_flagged(system):
    samples = system.sample(Pulses([-0.2, 0.3], [4, 7]), 40, seed=0)
    found = system.recover([0 * samples, 1e4 * samples], "refined")
    np.testing.assert_allclose(found.amplitudes, [[0, 0], [4e4, 7e4]], rtol=0.02)
    assert found.flagged.all()


def test_it_needs_an_encoder():
    with pytest.raises(fri.FriError, match="no encoder"):
        fri.load("designed").recover(np.ones(21), "refined")
