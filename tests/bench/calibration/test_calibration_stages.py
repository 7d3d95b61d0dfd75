"""The special cases of calibration's stages, each on the smallest fit that needs it."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import fri
from fri.bench.calibration import checks, forms, settings, shapes
from fri.bench.calibration.events import resolution
from fri.bench.calibration.fitting import FilterFit, sections_of
from fri.bench.calibration.regression import Trace
from fri.bench.calibration.sources import Impulses, KnownEvents, Waveform
from simulation import bell, driven, echo, lowpass, simulate, spaced

SLOW = lowpass(-0.1, -0.4)
PULSE = Impulses(np.array([10.3]), np.ones(1))
EVENT = KnownEvents(np.array([10.3]), np.ones(1))
TRIANGLE = Waveform(np.array([10.0, 16, 22]), np.array([0.0, 1, 0]))


def fit_of(record, source, kernel=SLOW, **form):
    """Return the fit of a kernel's own poles to a record, before any step of the solver."""
    times, values, *_ = record
    trace = Trace(times, values, np.ones((len(times), 1)))
    return FilterFit(trace, source, sections_of(kernel.poles), len(kernel.zeros), **form)


def neighbours(source, kernel=SLOW, **form):
    return list(forms._neighbours(fit_of(simulate(kernel, [10.3]), source, kernel, **form)))


# The choice of a form


@pytest.mark.parametrize(("source", "excess"), [(PULSE, 1), (EVENT, 1), (TRIANGLE, 0)])
def test_only_a_captured_input_may_pass_straight_through_a_filter(source, excess):
    assert min(len(fit.poles) - fit.zeros for fit in neighbours(source, lowpass(-0.1))) == excess


def test_a_fit_keeps_its_zeros_when_it_gains_a_fast_pole():
    found = neighbours(PULSE, lowpass(-0.1, -0.4, -0.6, zeros=[-0.03, -0.2]))
    assert (5, 2) in {(len(fit.poles), fit.zeros) for fit in found}


@pytest.mark.parametrize(("source", "delay"), [(PULSE, None), (EVENT, 3.0), (EVENT, None)])
def test_a_further_pole_leaves_the_response_in_place_if_its_time_is_free(source, delay):
    near = next(fit for fit in neighbours(source, delay=delay) if len(fit.poles) == 3)
    moved = near.source.times[0] - source.times[0] + (near.delay or 0) - (delay or 0)
    is_free = source is PULSE or delay
    assert moved == pytest.approx(-1 / np.abs(near.poles).max() if is_free else 0, abs=0.2)


@pytest.mark.parametrize(
    ("source", "delay", "has_delays"),
    [(EVENT, None, {False, True}), (EVENT, 3.0, {False, True}), (PULSE, None, {False})],
)
def test_a_delay_is_tried_and_dropped_only_where_the_time_is_known(source, delay, has_delays):
    assert {fit.delay is not None for fit in neighbours(source, delay=delay)} == has_delays


def test_a_sloping_baseline_is_tried():
    assert {fit.trace.baseline.shape[1] for fit in neighbours(PULSE)} == {1, 2}


def test_the_best_two_starts_differ():
    fits = [fit_of(simulate(SLOW, [10.3]), PULSE, lowpass(-rate)) for rate in (0.1, 0.5, 2)]
    assert forms._best_two(fits) == fits[:2]


def test_a_form_with_as_many_unknowns_as_samples_is_never_chosen():
    assert fit_of(simulate(SLOW, [1.3], length=6), PULSE.moved(np.array([1.3]))).score == np.inf


def test_no_further_pulse_is_sought_beside_known_events():
    with mock.patch.object(forms, "_with_more_pulses") as sought:
        forms.fitted(fit_of(simulate(SLOW, [10.3]), EVENT).trace, EVENT, None, 1)
    sought.assert_not_called()


def test_noise_is_not_fitted_as_further_pulses():
    fit = fit_of(simulate(SLOW, [10.3], length=400, noise=0.06), PULSE).solved()
    assert len(forms._with_more_pulses(fit).source.times) == 1


def test_distinct_pulses_are_kept_though_two_poles_fit_them_badly():
    kernel = lowpass(-0.3, -0.4, -0.5, -0.6)
    with pytest.warns(UserWarning, match="fitted as 2 pulses"):
        found = fri.calibrate(*simulate(kernel, [15.3, 64.4], [1, 0.5], length=110))
    assert len(found.poles) == 4


def test_no_more_pulses_are_fitted_than_the_limit(monkeypatch):
    monkeypatch.setattr(settings, "MOST_PULSES", 2)
    fit = fit_of(simulate(SLOW, [10.3, 70.3, 130.3], length=200), PULSE)
    assert len(forms._with_more_pulses(fit).source.times) == 2


def test_no_variant_leaves_the_valley_of_poles_that_nearly_meet():
    close = lowpass(-0.2, -0.21, -0.22, -0.23)
    fit = fit_of(simulate(close, [10.3], noise=0.01), PULSE, close).solved()
    assert max(near.cost for near, _ in fit.variants()) < 1.1 * fit.cost


# A measured shape


def test_only_known_events_show_detail_between_the_samples():
    trace, times = fit_of(simulate(SLOW, [10.3]), PULSE).trace, 5.1 * np.arange(1, 11)
    assert resolution(trace, KnownEvents(times, np.ones(10))) == pytest.approx(0.2)
    assert resolution(trace, Impulses(times, np.ones(10))) == 1


def test_a_shape_responds_to_the_whole_of_a_captured_input():
    record = driven(SLOW, TRIANGLE.times, TRIANGLE.sizes, 100, 1e-4)
    shape, lags = shapes.measured(fit_of(record, TRIANGLE)), np.arange(3.0, 40)
    assert shape.response(lags) == pytest.approx(SLOW(lags), abs=0.03)


def test_a_faint_tail_is_followed_for_as_long_as_it_is_above_the_noise():
    times, values = simulate(SLOW, [10.3], length=200, noise=1e-5)
    values += 0.004 * lowpass(-0.01, -1)(times - 10.3)
    short = shapes.Shape(fit_of((times, values), PULSE).trace, PULSE, np.linspace(0, 40, 30))
    assert shapes._with_faint_tail(short).knots[-1] > 50


@pytest.mark.parametrize(("length", "terms"), [(30, 1), (200, 2)])
def test_a_tail_that_outlasts_the_capture_is_not_taken_for_a_slope(length, terms):
    fit = fit_of(simulate(SLOW, [10.3], length=length), PULSE)
    sloped = replace(fit.trace, baseline=np.vander(fit.trace.times, 2))
    assert shapes.measured(replace(fit, trace=sloped)).trace.baseline.shape[1] == terms


def test_the_pilot_of_a_shape_includes_the_delay():
    fit = fit_of(simulate(SLOW, [30.3]), EVENT, delay=20.0)
    lags, response = shapes._pilot_from_poles(fit)
    assert lags[response.argmax()] == pytest.approx(24.6, abs=1)
    assert np.abs(response[lags < 19]).max() < 0.02


def test_the_residual_of_a_measured_shape_is_its_own():
    kernel = fri.calibrate(*simulate(bell(3), [30.3], noise=1e-3), like=bell(3))
    assert kernel.uncertainty.residual_rms < 1.2e-3


# Warnings


def test_a_wrong_clock_is_seen_by_a_shape_where_poles_miss_the_response():
    events = spaced(40, 8)
    marks = KnownEvents(1.01 * events, np.ones(8))
    fit = fit_of(simulate(bell(3), events, length=340), marks, lowpass(-3))
    shape = shapes.Shape(fit.trace, marks, np.linspace(-15, 15, 16))
    assert "clock-error" not in {w.code for w in checks.fit_warnings(fit, None, 0, False)}
    assert "clock-error" in {w.code for w in checks.fit_warnings(fit, shape, 0, False)}


def test_pulses_of_unknown_times_have_no_clock():
    events = spaced(40, 8)
    fit = fit_of(simulate(SLOW, events, length=340), Impulses(1.01 * events, np.ones(8)))
    assert "clock-error" not in {w.code for w in checks.fit_warnings(fit, None, 0, False)}


@pytest.mark.parametrize(
    ("kernel", "delays", "amplitudes"),
    [(bell(3), [30.3, 70.3], [1, 0.5]), (echo(1), [30.3, 90.3], [1, -1]), (SLOW, [25, 60, 100], 1)],
    ids=["bells", "echoes", "tails that overlap"],
)
def test_several_pulses_are_not_silently_taken_as_one(kernel, delays, amplitudes):
    with pytest.warns(UserWarning, match=f"{len(delays)} separate peaks|fitted as . pulses"):
        fri.calibrate(*simulate(kernel, delays, amplitudes, length=130))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kernel", [bell(3), echo(1)], ids=["bell", "echo"])
def test_one_pulse_has_one_peak_however_it_rings(kernel):
    assert isinstance(fri.calibrate(*simulate(kernel, [40.3]), like=kernel), fri.Measured)


def test_a_response_to_known_events_may_have_separate_peaks():
    fit = fit_of(simulate(bell(2), [20.3, 40.3]), EVENT)
    shape = shapes.Shape(fit.trace, EVENT, np.linspace(0, 40, 30))
    assert (shape.bursts(), list(checks.fit_warnings(fit, shape, 0, False))) == (2, [])


def test_many_traces_take_no_input():
    with pytest.raises(fri.FriError, match="one trace, not many"):
        fri.calibrate(np.arange(9.0), np.ones((2, 9)), np.ones(9))
