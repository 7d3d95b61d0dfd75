import numpy as np
import pytest

import fri
from fri.evaluation import Score, draw_test_signals, run_test
from fri.signals import Pulses, Ranges
from fri.system import sampler_of
from support.contest import Faults, honesty, trial


def test_without_faults_a_trial_is_the_usual_evaluation():
    system = fri.load("designed")
    expected = run_test(system, 15, "search", 30).figures()
    assert trial(system, "search", 15, 30).figures() == pytest.approx(expected)


def test_each_fault_does_what_it_says():
    system, truth = fri.load("designed"), draw_test_signals(Ranges(), 200)
    sampler, clean = sampler_of(system), system.sample(truth)
    assert len(np.unique(Faults(bits=3).sample(sampler, truth, 40))) == 8

    small, large = (Faults(jitter=j).sample(sampler, truth, 300) - clean for j in (1e-4, 2e-4))
    assert large.std() / small.std() == pytest.approx(2, rel=0.02)

    slow = Faults(stretch=0.05).sample(sampler, Pulses([[0.0]], [[1.0]]), 300)
    np.testing.assert_allclose(slow[0], system.kernel(system.times / 1.05), atol=1e-12)


def test_honesty_counts_by_hand():
    truth = Pulses([[0.1], [0.2], [0.3], [0.4]], np.ones((4, 1)))
    estimate = Pulses(
        [[0.105], [0.215], [0.4], [0.5]],
        np.ones((4, 1)),
        delay_std=np.full((4, 1), 0.01),
        flagged=np.array([False, False, True, False]),
    )
    assert honesty(Score(truth, estimate)) == {
        "signals": 4,
        "within_1_std_share": 0.25,
        "within_1.96_std_share": 0.5,
        "flagged": 0.25,
        "unflagged_count": 3,
        "outliers": 2,
        "flagged_among_outliers": 0.5,
        "outliers_among_unflagged": 1 / 3,
    }


def test_a_slow_periodic_kernel_keeps_its_period():
    system = fri.load("periodic")
    pulses = Pulses([[0.0], [1.0]], [[1.0], [1.0]])
    first, second = Faults(stretch=0.05).sample(sampler_of(system), pulses, 300)
    np.testing.assert_allclose(first, second, atol=1e-9)
