"""The special cases behind the error bars and `doubts`."""

import numpy as np
import pytest

import fri
from simulation import bell, echo, lowpass, simulate

pytestmark = pytest.mark.filterwarnings("error")

ONE, TWO, SLOW = lowpass(-0.3), lowpass(-0.4, -1), lowpass(-0.1, -0.4)


def test_a_lone_pulse_in_white_noise_has_the_error_bar_of_the_cramer_rao_bound():
    times, kernel = np.arange(60.0), bell(2.5)
    traces = [simulate(kernel, [30.3], length=60, noise=0.01, seed=k)[1] for k in range(30)]
    bound = 0.01 / np.linalg.norm((times - 30.3) / 2.5**2 * kernel(times - 30.3))
    stds = [found.delay_std for found in fri.recover(times, traces, kernel, pulses=1)]
    assert np.mean(stds) == pytest.approx(bound, rel=0.04)


def test_a_faint_narrowband_echo_may_be_a_cycle_off():
    lags = np.linspace(-90, 90, 961)
    kernel = fri.Measured(lags, np.exp(-((lags / 35) ** 2)) * np.cos(lags / 1.1))
    found = fri.recover(*simulate(kernel, [90.3], length=180, noise=0.45), kernel, 1, sign=1)
    assert found.doubts == ["ambiguous"]
    assert np.diff(found.between[0]) > 2.2 * np.pi  # One cycle.


def test_a_sharp_rise_is_timed_less_well_than_its_slope_at_the_fit_suggests():
    kernel = lowpass(-0.05, -2)
    for seed in range(8):
        found = fri.recover(*simulate(kernel, [20.05], noise=0.02, seed=seed), kernel, pulses=1)
        assert abs(found.delays - 20.05) < 3.5 * found.delay_std


def test_a_faint_pulse_is_not_too_close_merely_because_it_is_faint():
    found = fri.recover(*simulate(TWO, [30.5, 34.4], 0.1, noise=0.01), TWO, pulses=2)
    assert found.doubts == [None, None]


def test_a_close_pair_is_sure_unless_the_record_has_glitches():
    for glitches, doubt in ({}, None), ({70: 0.5}, "too close"):
        record = simulate(echo(1), [25.7, 27.6], [1, 0.7], noise=1e-4, glitches=glitches)
        assert fri.recover(*record, echo(1), pulses=2).doubts == [doubt] * 2


def test_a_faint_pulse_within_a_sample_of_a_large_one_is_doubted():
    found = fri.recover(*simulate(echo(2.6), [30.3, 31.1], [1, 0.15], noise=1e-4), echo(2.6))
    assert found.doubts[1] == "too close"


def test_a_pulse_that_only_one_sample_follows_is_at_the_end():
    fast = lowpass(-2, -4)
    assert fri.recover(*simulate(fast, [32.2, 78.6]), fast).doubts[-1] == "at the end"


def test_a_slow_pulse_that_the_record_cuts_off_is_at_the_end():
    found = fri.recover(*simulate(bell(2.5), [20.3, 82], [1, 0.2], noise=0.01), bell(2.5), 2)
    assert found.doubts == [None, "at the end"]


def test_a_pulse_that_two_would_fit_a_little_better_may_be_two():
    kernel = lowpass(-0.5, -0.6, -0.7, -0.8)
    record = simulate(kernel, [23.9, 28.8, 88.8], [0.1, 0.5, 1], 120, 0.02)
    assert fri.recover(*record, kernel).doubts == ["may be two", None]


def test_where_many_pulses_are_too_close_only_the_large_ones_may_be_two():
    delays, amplitudes = [10.3, 11.6, 30.3, 50.4, 70.6], [1, 1, 1, 3, 1]
    found = fri.recover(*simulate(TWO, delays, amplitudes, 90, 1e-3), TWO)
    assert found.doubts == ["too close", "too close", None, "may be two", None]


def test_a_pulse_that_was_only_asked_for_may_lie_anywhere():
    found = fri.recover(*simulate(TWO, [30.3]), TWO, pulses=2)
    low, high = found.between[found.doubts.index("weak")]
    assert (low, high) == pytest.approx((0, 79), abs=1.1)


def test_pulses_through_one_pole_lie_in_the_middle_of_their_own_intervals():
    found = fri.recover(*simulate(ONE, [20.2, 22.9], noise=0.02), ONE)
    assert found.delays == pytest.approx([20.5, 22.5], abs=0.02)
    assert found.delay_std == pytest.approx([12**-0.5] * 2)
    assert np.ravel(found.between) == pytest.approx([20, 21, 22, 23], abs=1e-9)


def test_a_pulse_among_lost_samples_may_lie_beyond_the_nearest_samples():
    found = fri.recover(*simulate(SLOW, [30.2], noise=0.01, lost=(29, 45)), SLOW)
    ((low, high),) = found.between
    assert low < 28
    assert low < 30.2 < high


def test_pulses_can_be_scored_against_no_truth():
    assert fri.recover(*simulate(TWO, [30.3]), TWO).score([])["false"] == 1


def test_the_offset_beneath_pulses_is_the_usual_level_and_not_the_first():
    times, values = simulate(TWO, [30.3], length=640)
    assert fri.recover(times, values + times / 1000, TWO).offset == pytest.approx(0.32, abs=0.05)


def test_a_picture_marks_what_was_set_aside_doubted_or_not_explained():
    def marks(found):
        output, pulses, _ = found.plot("a\0b").axes
        assert output.get_ylabel() == "a b (V)"
        labels = [line.get_label() for line in output.lines]
        hollow = bool((pulses.collections[1].get_facecolor()[:, :3] == 1).all())
        return "set aside" in labels, hollow, len(pulses.lines) > 1, bool(output.get_title("left"))

    good = fri.recover(*simulate(TWO, [30.3]), TWO)
    bad = fri.recover(*simulate(ONE, [10.3, 50.3], glitches={40: 1}), ONE, pulses=1)
    assert (marks(good), marks(bad)) == ((False,) * 4, (True,) * 4)
