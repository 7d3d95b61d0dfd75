import numpy as np
import pytest

from fri import metrics


def test_the_three_figures_on_a_worked_example():
    truth = np.array([[0.3, 0.4], [0.3, 0.4]])
    estimate = truth + np.array([[0.05, 0], [0.0005, 0]])  # -20 dB and -60 dB.
    assert metrics.mean_db(truth, estimate) == pytest.approx(-40)
    assert metrics.pooled_db(truth, estimate) == pytest.approx(10 * np.log10((1e-2 + 1e-6) / 2))
    assert metrics.outlier_rate(truth, estimate) == 0.5
    assert metrics.outlier_rate(truth, estimate, span=2) == 0


def test_an_exact_answer_has_a_finite_mean():
    assert np.isfinite(metrics.mean_db(np.ones((3, 2)), np.ones((3, 2))))


def test_the_interval_of_a_mean_agrees_with_its_standard_error():
    values = np.random.default_rng(0).normal(3, 2, 1600)
    low, high = metrics.mean_interval(values)
    assert low < values.mean() < high
    assert (high - low) / 2 == pytest.approx(1.96 * 2 / 40, rel=0.15)


def test_columns_are_resampled_together():
    values = np.arange(100.0)
    assert metrics.interval(lambda a, b: np.mean(a - b), values + 1, values) == (1, 1)


def test_one_signal_is_its_own_interval():
    assert metrics.mean_interval(np.array([2.5])) == (2.5, 2.5)
