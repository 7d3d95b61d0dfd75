"""The special cases of `fri.calibrate`."""

import warnings
from unittest import mock

import numpy as np
import pytest

import fri
from fri.bench.calibration import forms, settings, shapes
from fri.bench.calibration.events import with_events
from fri.bench.calibration.excerpt import excerpt
from fri.bench.calibration.fitting import FilterFit
from fri.bench.calibration.regression import Trace
from fri.bench.calibration.report import compared, described, in_words
from fri.kernels import Cascade
from simulation import bell, driven, echo, lowpass, ringing, simulate, spaced, square

pytestmark = pytest.mark.filterwarnings("error")

TWO, SLOW, FOUR = lowpass(-0.4, -1), lowpass(-0.1, -0.4), lowpass(-0.2, -0.25, -0.3, -0.35)
RESONANT = lowpass(-0.1, -0.05 + 0.3j, -0.05 - 0.3j)
LAGS = np.arange(0.3, 80, 0.5)


def calibrated(*arguments, **options):
    """Return the kernel, and the text of all the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        kernel = fri.calibrate(*arguments, **options)
    assert all(isinstance(warning.message, fri.errors.FriWarning) for warning in caught)
    return kernel, " ".join(str(warning.message) for warning in caught)


def assert_like(found, wanted, within=0.05, scaled=True):
    """Require the same response by RMS, apart from its gain if that is `scaled`."""
    values, wanted = found(LAGS), wanted(LAGS)
    values *= values @ wanted / (values @ values) if scaled else 1
    assert np.linalg.norm(values - wanted) < within * np.linalg.norm(wanted)


# The samples


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.arange(7.0), TWO(np.arange(7.0) - 1.3)), "too few samples"),
        (([], []), "one row that rises"),
        ((np.ones((9, 2)), np.ones(9)), "one row that rises"),
        ((-np.arange(9.0), np.ones(9), np.ones((2, 9))), "one row that rises"),
        ((np.arange(9.0), np.ones((2, 2, 9))), "9 samples in a row"),
        ((np.arange(9.0), np.ones(9), np.ones((2, 9))), "one trace, not many"),
    ],
)
def test_arrays_of_the_wrong_shape_are_refused(arguments, cause):
    with pytest.raises(fri.FriError, match=cause):
        fri.calibrate(*arguments)


def test_events_may_be_dates_like_the_times():
    times, values = simulate(SLOW, [10.3])
    start, ms = np.datetime64("2026-01-05", "ms"), np.timedelta64(1, "ms")
    dates = start + (1000 * times).astype(int) * ms
    assert_like(fri.calibrate(dates, values, events=[start + 10_300 * ms], like=SLOW), SLOW)


def test_an_input_that_is_all_lost_is_refused():
    times, values = simulate(SLOW, [10.3])
    with pytest.raises(fri.FriError, match="needs 6 samples"):
        fri.calibrate(times, values, times * np.nan)


def test_few_samples_are_not_fitted_with_as_many_unknowns():
    kernel, _ = calibrated(*simulate(TWO, [1.3], length=9, noise=0.01))
    assert kernel.uncertainty.residual_rms > 1e-3


def test_a_train_is_cut_to_one_pulse_only_if_that_leaves_enough_samples():
    for period, samples in (10, 100), (20, 20):
        rows = excerpt(np.resize(np.eye(1, period, 5), 100), one_pulse=True)
        assert rows.stop - rows.start == samples


def test_an_output_that_settles_on_a_noiseless_square_wave_is_not_clipped():
    times, output, drive = driven(TWO, *square(40.2, 0.01, 130), 130, 0)
    assert calibrated(times, output.round(3), drive, like=TWO)[1] == ""


def test_the_clipped_response_to_a_captured_pulse_is_set_aside():
    times, output, drive = driven(SLOW, [10, 16, 22], [0, 1, 0], 100, 1e-3)
    kernel, said = calibrated(times, output.clip(max=0.7 * output.max()), drive, like=SLOW)
    assert "clipped" in said
    assert_like(kernel, SLOW, scaled=False)


@pytest.mark.parametrize("flaw", ["lost", "clipped", "second pulse"])
def test_a_flawed_trace_does_not_shape_the_mean(flaw):
    times = np.arange(80.0)
    traces = [simulate(SLOW, [15 + 0.37 * k], noise=1e-3, seed=k)[1] for k in range(8)]
    flawed = {
        "lost": np.where(times < 4, traces[0], np.nan),
        "clipped": (30 * traces[0]).clip(max=20),
        "second pulse": traces[0] + SLOW(times - 45),
    }
    assert_like(fri.calibrate(times, [*traces, flawed[flaw]], like=SLOW), SLOW, 0.01)


def test_a_trace_counts_only_at_the_lags_that_it_shows():
    kernel, times = bell(8), np.arange(50.0)
    traces = [kernel(times - delay) for delay in (19, 22, 25, 28, 31)]
    found, _ = calibrated(times, traces + np.random.default_rng(0).normal(0, 1e-4, (5, 50)))
    heights = found(np.array([-23.0, 0, 23]))
    assert heights[[0, 2]] - heights[1] == pytest.approx([kernel(23.0) - 1] * 2, abs=5e-3)


# Pulses of unknown times


def test_a_response_under_way_is_fitted_as_a_pulse_through_two_poles():
    kernel = ringing(0.05, 0.3)
    found, _ = calibrated(*simulate(kernel, [-8, 45.2], length=120, noise=1e-4, jitter=0.3))
    assert_like(found, kernel)


def test_a_pulse_keeps_its_place_only_when_a_pole_comes_with_a_zero():
    coupled = lowpass(-0.03, -0.2, -0.5, zeros=[0])
    assert_like(fri.calibrate(*simulate(coupled, [128.8], length=300)), coupled)


def test_a_further_pulse_is_kept_only_if_it_gains_much():
    assert_like(calibrated(*simulate(RESONANT, [-8, 40.5], length=120, noise=0.01))[0], RESONANT)


def test_a_given_form_allows_for_a_response_under_way():
    record = simulate(SLOW, [-12, 40.3], length=100)
    assert_like(calibrated(*record, like=SLOW)[0], SLOW, 0.01)


def test_a_capture_that_is_mostly_unexplained_is_refused_unless_its_form_is_given():
    record = simulate(TWO, [30.3], length=120, wave=(0.25, 11))
    with pytest.raises(fri.FriError, match="not a filter's response"):
        calibrated(*record)
    assert "does not explain" in calibrated(*record, like=TWO)[1]


def test_a_pole_that_is_faster_than_the_samples_is_named():
    fast = lowpass(-0.1, -5)
    assert "too fast" in calibrated(*simulate(fast, [10.7], noise=1e-4), like=fast)[1]


def test_a_slight_misfit_gets_a_warning_only_if_the_form_was_given():
    record = simulate(lowpass(-0.1, -0.4, -0.6), [10.3], noise=1e-3)
    assert "be of another filter, or not be" in calibrated(*record, like=SLOW)[1]
    assert calibrated(*record, events=[10.3], like=SLOW)[1] == ""


# Known events


def test_events_that_do_not_match_the_pulses_get_a_warning_and_no_refusal():
    events = spaced(20, 10)
    record = simulate(TWO, events + 5 * np.sin(np.arange(10) ** 3), length=240)
    said = calibrated(*record, events=events)[1]
    assert "may be distorted, be marked inexactly, or" in said


def test_a_wrong_clock_is_seen_by_poles_where_a_spline_would_absorb_it():
    rng = np.random.default_rng([0, 2])
    events = np.sort(rng.uniform(20, 1400, 25))
    times, values = simulate(lowpass(-0.1, -0.4), events, 0.94, 1500, 0)
    said = calibrated(times, values + rng.normal(0, 0.01, 1500), events=1.003 * events)[1]
    assert "runs fast" in said


def test_events_before_and_after_the_capture_count_only_by_their_responses():
    events = spaced(20, 8) - 30
    record = simulate(SLOW, events, length=128)
    assert_like(fri.calibrate(*record, events=events, like=SLOW), SLOW, scaled=False)
    with pytest.raises(fri.FriError, match="no event lies within"):
        fri.calibrate(*record, events=[-3])


def test_only_the_first_events_of_very_many_are_used(monkeypatch):
    monkeypatch.setattr(settings, "MOST_EVENTS", 4)
    times, values = simulate(TWO, events := spaced(20, 10), length=240)
    values[times > events[4]] = 0
    assert_like(fri.calibrate(times, values, events=events, like=TWO), TWO, scaled=False)


def test_events_whose_first_samples_are_all_lost_still_give_the_kernel():
    times, values = simulate(SLOW, events := spaced(40, 4), length=180)
    values[np.ceil(events).astype(int)] = np.nan
    assert_like(fri.calibrate(times, values, events=events, like=SLOW), SLOW)


def test_overlapping_events_of_several_sizes_give_the_poles():
    events = spaced(21.7, 6)
    record = simulate(FOUR, events, 1 + 0.4 * np.sin(events), 192, 0.01)
    assert_like(fri.calibrate(*record, events=events), FOUR)


def test_the_knots_close_in_on_a_response_between_events_that_are_far_apart():
    events = spaced(400, 4) + 200
    times, values = simulate(bell(6), events, length=1800, noise=0.01)
    pilot = shapes._pilot_from_events(*with_events(Trace(times, values, times), events))
    assert np.ptp(pilot.knots) < 100


def test_events_that_show_no_shape_above_the_noise_still_give_poles():
    events = spaced(9.3, 6)
    assert_like(fri.calibrate(*simulate(FOUR, events, 1, 131, 0.03), events=events), FOUR)


# A captured input


def test_a_pulse_of_one_sample_cannot_fix_the_gain():
    record = driven(SLOW, [19.3, 20, 20.7], [0, 1, 0], 80, 1e-3)
    assert "between samples" in calibrated(*record, like=SLOW)[1]


def test_a_sawtooth_is_not_fitted_as_steps():
    knots = np.add.outer(np.arange(10.5, 200, 40), [0, 0.01]).ravel()
    record = driven(SLOW, knots, np.resize([1, 0], len(knots)), 170, 1e-3)
    assert_like(calibrated(*record, like=SLOW)[0], SLOW, scaled=False)


def test_one_slow_swing_of_the_input_is_not_a_tone():
    knots = np.arange(-50.0, 101)
    record = driven(SLOW, knots, np.cos(2 * np.pi * knots / 100), 100, 1e-4)
    assert "one frequency" not in calibrated(*record, like=SLOW)[1]


def test_a_long_square_wave_is_fitted_up_to_its_last_free_edge():
    record = driven(SLOW, *square(15.4, 0.6, 220), 220, 1e-3)
    kernel, said = calibrated(*record, like=SLOW)
    assert (said, kernel.uncertainty.misfit < 0.01) == ("", True)


@pytest.mark.parametrize(
    ("kernel", "half_period", "length"),
    [(lowpass(-0.05, -0.15, -0.6), 8.3, 300), (SLOW, 4.3, 120)],
    ids=["stray", "too close"],
)
def test_edges_that_the_output_cannot_time_are_taken_as_sampled(kernel, half_period, length):
    found, said = calibrated(*driven(kernel, *square(half_period, 0.01, length), length, 0.03))
    assert "between samples" in said
    assert_like(found, kernel, 0.3)


def test_the_delay_of_a_design_is_fitted_from_a_square_wave():
    delayed = fri.Rational([], TWO.poles, TWO.gain, delay=4.0)
    kernel = fri.calibrate(*driven(delayed, *square(30.2, 0.01, 120), 120, 1e-3), like=delayed)
    assert kernel.delay == pytest.approx(4, abs=0.5)
    assert kernel.uncertainty.misfit < 0.01


def test_a_short_capture_has_no_spline_of_more_knots_than_samples():
    slow = lowpass(-0.05, -0.12)
    assert_like(fri.calibrate(*driven(slow, *square(31.7, 1.5, 60), 60, 1e-4)), slow)


def test_a_capture_too_short_for_its_input_asks_for_no_input():
    slow = lowpass(-0.005)
    said = calibrated(*driven(slow, [10, 16, 22], [0, 1, 0], 60, 1e-4), like=slow)[1]
    assert said.endswith("record for longer")


def test_a_given_form_starts_from_rest_if_that_fits():
    record = driven(FOUR, *square(60.2, 5, 200), 200, 1e-3, input_noise=0.02)
    assert calibrated(*record, like=FOUR)[1] == ""


# The kernel's conventions


def test_a_design_lends_its_gain_and_delay():
    like = fri.Rational([], SLOW.poles, -7, delay=2.5)
    assert_like(fri.calibrate(*simulate(SLOW, [10.3]), like=like), like, 0.02, scaled=False)


@pytest.mark.parametrize(
    ("kernel", "frequency"),
    [
        (ringing(0.03, 0.9), 0),
        (lowpass(-0.1, -0.4, -1, zeros=[-0.03]), 0),
        (lowpass(-0.1, -0.4, zeros=[0]), 0.2),
    ],
    ids=["resonant", "with a zero", "blocks DC"],
)
def test_the_gain_is_one_at_dc_unless_a_zero_blocks_it(kernel, frequency):
    found, _ = calibrated(*simulate(kernel, [10.3], length=150, noise=1e-3))
    gain = (
        found.gain * np.prod(1j * frequency - found.zeros) / np.prod(1j * frequency - found.poles)
    )
    assert abs(gain) == pytest.approx(1, rel=0.02)


def test_a_measured_shape_from_many_negative_traces_stays_negative_and_short():
    times = np.arange(120.0)
    lags = times - 30 - 0.37 * np.arange(6)[:, None]
    traces = (
        -bell(3)(lags) - 0.3 * echo(1)(lags) + np.random.default_rng(0).normal(0, 1e-3, (6, 120))
    )
    kernel = fri.calibrate(times, traces)
    assert kernel(0.0) < -1
    assert kernel.support[1] < 40


def test_a_kernel_is_described_in_words():
    assert in_words(bell(1)) == "measured shape: from -6 to 6 s"
    assert described(TWO)["kind"] == "two real poles"
    kernel = fri.Rational([-1], [-2, -3], 1, delay=0.5)
    assert in_words(kernel).splitlines()[1:] == ["zeros: 1 /s", "delay: 0.5 s"]


def test_stages_are_compared_only_between_two_cascades():
    cascade = Cascade([1.0], [0.7], [1.0])
    assert compared(cascade, TWO)["stages"] == compared(TWO, cascade)["stages"] == []
    assert compared(bell(1), fri.Rational([], [-1], 1, delay=100))["gain"] == 0


# Special cases that only save time


def test_white_noise_is_not_fitted_a_second_time():
    descend = FilterFit._descended
    with mock.patch.object(FilterFit, "_descended", autospec=True, side_effect=descend) as spy:
        fri.calibrate(*simulate(SLOW, [10.3]), like=SLOW)
    assert spy.call_count == 1


def test_no_further_pulse_is_sought_once_little_is_left(monkeypatch):
    counts, solved = [], FilterFit.solved

    def counting(fit, *steps):
        counts.append(len(fit.source.times))
        return solved(fit, *steps)

    monkeypatch.setattr(FilterFit, "solved", counting)
    fri.calibrate(*simulate(SLOW, [10.3]))
    assert max(counts) == 1


def test_poles_that_only_imitate_a_shape_are_not_added_without_end():
    with mock.patch.object(forms, "_neighbours", side_effect=forms._neighbours) as spy:
        calibrated(*simulate(echo(1), [40.5], noise=1e-4))
    assert max(len(call.args[0].poles) for call in spy.call_args_list) <= 4
