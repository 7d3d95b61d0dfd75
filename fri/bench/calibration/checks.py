"""How much of a capture a fit leaves unexplained, and why it might not be trusted."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from fri.bench.calibration import events, settings
from fri.bench.calibration.fitting import FilterFit
from fri.bench.calibration.regression import Trace, sum_of_squares
from fri.bench.calibration.shapes import Shape
from fri.bench.calibration.sources import Impulses, KnownEvents, Source, Steps, Waveform
from fri.bench.records.noise import adc_step
from fri.errors import FriError, FriWarning
from fri.signals import Array

_INPUTS = {
    Impulses: ("one short pulse", "not-one-pulse"),
    KnownEvents: ("these events", "not-these-events"),
    Steps: ("this input", "not-this-input"),
    Waveform: ("this input", "not-this-input"),
}


def refusal(source: Source) -> FriError:
    """Return the error for a capture that is not a response to its source."""
    words, code = _INPUTS[type(source)]
    return FriError(f"the capture is not a filter's response to {words}", code=code)


def misfit(fit: FilterFit, shape: Shape | None, form_given: bool) -> float:
    """Return the fraction of the response, by RMS, that is left beyond the noise: at most 1.

    Raises:
        FriError: There is no response, or the fit misses too much of it.
    """
    residual = (shape or fit).raw_residual
    count, cost = len(residual), sum_of_squares(residual)
    explained = fit.trace.energy - cost
    if explained < 2 * settings.PARAMETER_COST * cost / count:
        raise refusal(fit.source)
    noise = _noise_variance(fit.trace, residual) * (count + 4 * math.sqrt(count))
    if isinstance(fit.source, KnownEvents):
        # A long train of events drifts more than its baseline can follow.
        residual = residual - _drift(shape or fit, residual)
    fraction = math.sqrt(max(sum_of_squares(residual) - noise, 0) / max(explained, 1e-300))
    # A caller who gives the form or the events knows what was captured, and is only warned.
    vouched = form_given or isinstance(fit.source, KnownEvents)
    if fraction > settings.USELESS_MISFIT and not vouched:
        raise refusal(fit.source)
    return min(fraction, 1.0)


def _drift(model: FilterFit | Shape, residual: Array) -> Array:
    """Return the part of a residual that is too slow to be an error in the response to events."""
    lags, response = model.table()
    spent = np.cumsum(response**2)
    start, stop = np.interp([0.05, 0.95], spent / spent[-1], lags)
    gap = len(residual) / len(model.source.times)
    return uniform_filter1d(residual, round(max(gap, 2 * (stop - start), 16)))


def _noise_variance(trace: Trace, residual: Array) -> float:
    """Estimate the white noise from second differences, which a smooth misfit does not reach.

    The misfit of a response that is faster than the samples is as rough as noise. But noise is
    stationary, so no stretch counts for more than a few times the quiet ones.
    """
    power = uniform_filter1d(np.diff(residual, 2) ** 2 / 6, 12)
    quiet = max(np.quantile(power, 0.2), adc_step(trace.values) ** 2 / 12)
    return float(np.minimum(power, settings.OUTLIER * quiet).mean())


def input_warnings(drive: Waveform, fit: FilterFit) -> Iterator[FriWarning]:
    """Yield a warning if a captured input cannot fix the filter."""
    jumps = drive.times[drive.jumps()]
    shortest = np.diff(jumps).min(initial=1 / np.abs(fit.poles).min())
    if drive.is_tone():
        yield FriWarning("an input of one frequency cannot fix the poles: use a square wave")
    elif len(jumps) and shortest < 10 and not isinstance(fit.source, Steps):
        yield FriWarning(
            "the input changes too much between samples to fix the gain and the poles: "
            "sample faster, or use a slower square wave"
        )


def fit_warnings(
    fit: FilterFit, shape: Shape | None, misfit: float, form_given: bool
) -> Iterator[FriWarning]:
    """Yield a warning for each reason to distrust the shape, or the fit if there is no shape."""
    known_times = isinstance(fit.source, KnownEvents)
    # The pulses behind known events differ from one another, so no form fits them closely.
    strict = form_given and not known_times
    if misfit > (settings.NOTABLE_MISFIT if strict else settings.POOR_MISFIT):
        other = "be distorted, be of another filter" if form_given else "be distorted"
        if known_times:
            other += ", be marked inexactly"
        yield FriWarning(
            f"the filter does not explain the capture: {misfit:.0%} of the response is left. It "
            f"may {other}, or not be the response to {_INPUTS[type(fit.source)][0]}",
            code="poor-fit",
        )
    # A spline can absorb the blur of a wrong clock, and poles may miss the shape, so try both.
    if known_times and (error := _clock_error(fit) or _clock_error(shape or fit)):
        yield FriWarning(
            f"the events' clock runs {'fast' if error > 0 else 'slow'} against the capture's, "
            f"by about {100 * abs(error):.1g}% or more, which blurs the kernel",
            code="clock-error",
        )
    if fit.times_unknown and len(fit.source.times) > 1:
        yield FriWarning(
            f"the capture was fitted as {len(fit.source.times)} pulses; "
            "if it is not, give the input too",
            code="needs-input",
        )
    if shape is not None:
        if shape.is_cut():
            yield _too_short("the response does not begin and end within the capture", fit)
        # A spline can follow several pulses as well as one, and only known times tell which.
        if fit.times_unknown and (bursts := shape.bursts()) > 1:
            yield FriWarning(
                f"the measured shape has {bursts} separate peaks, and is taken as the response to "
                "one pulse; if they are several, capture one alone or give their times as events"
            )
        return
    times, decays = fit.trace.times, -fit.poles.real
    finest = np.diff(times).min() * events.resolution(fit.trace, fit.source)
    if decays.max() * finest > 3:
        yield FriWarning("a pole is too fast for these samples to fix: sample faster")
    if np.minimum(np.abs(fit.poles), 5 * decays).min() * np.ptp(times) < 1:
        yield _too_short("a pole is too slow for this capture to fix", fit)


def _too_short(finding: str, fit: FilterFit) -> FriWarning:
    if not fit.times_unknown:
        return FriWarning(f"{finding}: record for longer")
    advice = "record for longer, or give the input if that is not a pulse"
    return FriWarning(f"{finding}: {advice}", code="needs-input")


def _clock_error(model: FilterFit | Shape) -> float:
    """Return the fraction by which the events' clock runs fast, or 0 if it does not matter.

    The residual is regressed on the change that a stretch of the events' times would make.
    """
    times, sizes = model.source.times, model.source.sizes
    if not np.ptp(times):
        return 0.0
    model = replace(model, trace=model.trace.unwhitened)
    # This stretch moves the first and last events by a small part of what the samples resolve.
    stretch = events.resolution(model.trace, model.source) / 2 / np.ptp(times)
    moves = stretch * (times - times.mean())
    longer = replace(model, source=KnownEvents(times + moves, sizes))
    shorter = replace(model, source=KnownEvents(times - moves, sizes))
    slope = (longer.residual - shorter.residual) / (2 * stretch)
    error = float(slope @ model.residual) / (sum_of_squares(slope) + 1e-300)
    gain, cost = error**2 * sum_of_squares(slope), sum_of_squares(model.residual)
    # A tenth of the residual is more than noise of any spectrum gives by chance.
    by_chance = cost * max(0.1, settings.PARAMETER_COST / len(slope))
    notable = settings.NOTABLE_MISFIT**2 * model.trace.energy
    return error if gain > max(by_chance, notable) else 0.0
