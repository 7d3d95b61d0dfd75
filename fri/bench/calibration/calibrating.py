"""`fri.calibrate`: from the caller's arrays to a fit, and from the fit to a kernel."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from fri.bench.calibration import forms, settings
from fri.bench.calibration.excerpt import excerpt, sound
from fri.bench.calibration.fitting import Fit, Trace, sections_of
from fri.bench.calibration.kernels import Units, rational, spline
from fri.bench.calibration.shapes import Shape, measured
from fri.bench.calibration.sources import Events, Impulses, Source, Steps, Waveform
from fri.bench.calibration.traces import averaged
from fri.bench.records.noise import usable
from fri.errors import FriError
from fri.kernels import Cascade, Kernel, Measured, Rational, TwoPole
from fri.signals import Array, finite_array, real_array
from fri.system import System


def calibrate(
    times: ArrayLike,
    values: ArrayLike,
    input: ArrayLike | None = None,
    events: ArrayLike | None = None,
    like: Kernel | System | None = None,
) -> Kernel:
    """Return the fewest poles and zeros that explain a capture, or else a measured shape.

    With neither `input` nor `events`, the capture is of one short pulse, or a few. Its time is
    then unknown, so time zero is a :class:`fri.Rational`'s onset or a :class:`fri.Measured`'s
    peak. So is its area: one trace gives a rational kernel a gain of +1, and a shape of one sign
    a positive one. In every other case the kernel has the capture's polarity. It carries its own
    uncertainty into :func:`fri.recover`. Doubts are warnings.

    Args:
        times: Shape ``(N,)``, in seconds, rising. They need not be even.
        values: The filter's output: ``(N,)``, or ``(traces, N)`` for many captures of one pulse,
            which are aligned and averaged. NaN marks a lost sample.
        input: Shape ``(N,)``: the filter's input, at the same times.
        events: Shape ``(L,)``: the times of pulses of unit amplitude, in seconds.
        like: A kernel or a system. Poles and zeros give the fit its form and starting values, and
            any other kernel asks for a measured shape. What the capture leaves open, of scale
            and time zero, is taken from it.

    Raises:
        FriError: The arguments do not go together, or the capture shows no such response.

    Example:
        >>> import fri, numpy as np
        >>> times = np.arange(300) / 100
        >>> noise = np.random.default_rng(0).normal(0, 0.002, 300)
        >>> values = fri.Rational([], [-5, -20], 100)(times - 0.503) + noise
        >>> np.sort(fri.calibrate(times, values).poles.real).round()
        array([-20.,  -5.])
    """
    times, values, input, events = _checked(times, values, input, events)
    like, scatter = _kernel_of(like), None
    doubts: list[str] = []
    origin, times = times[0], times - times[0]
    if many := values.ndim == 2:
        used, values, scatter = averaged(times, values)
    else:
        # The response to a noiseless square wave rests at its extremes without any clipping.
        resting = input is not None and np.mean(input == np.fmax.reduce(input)) > 0.1
        used, values, doubts = sound(*usable(times, values), resting)
    if len(used) < 8 or not np.ptp(values):
        raise FriError("there is no response to calibrate on: too few samples, or all the same")
    rows = excerpt(values, one_pulse=input is None and events is None)
    used, values = used[rows], values[rows]
    step, scale = float(np.median(np.diff(used))), float(np.ptp(values))
    trace = Trace(used / step, (values - np.median(values)) / scale, np.ones((len(used), 1)))
    units = Units(step, scale * step)
    if input is not None:
        drive = _waveform(*usable(times / step, input), trace, rows.step)
        fit, units = _driven(trace, drive, like, step), Units(step, scale)
        doubts += _input_doubts(drive, fit)
    elif events is not None:
        fit = _fitted(*_with_events(trace, (events - origin) / step), like, step)
    else:
        fit = _fitted(trace, Impulses(trace.times[:1], np.ones(1)), like, step)

    if not fit.response(forms.lags(trace)).any():
        raise FriError(f"the capture is not a filter's response to {_cause(fit)}")
    shape = None if isinstance(like, Rational) else measured(fit)
    if shape and like is None and shape.gain_over(fit) < settings.SHAPE_GAIN:
        shape = None
    misfit = _misfit(fit, left := (shape or fit).left, like)
    kernel, zero = spline(shape, units, like, many) if shape else rational(fit, units, like, many)
    for doubt in (*doubts, *_doubts(fit, shape, misfit, like)):
        warnings.warn(doubt, stacklevel=2)
    spread = None
    if scatter is not None and scatter[rows].any():
        size = np.polyfit(kernel.at(used - zero), values, 1)[0]
        # It fades after the last sample, or an earlier pulse's tail would be trusted above all.
        fading = np.pad(scatter[rows] / abs(size), (0, len(used) // 4), "linear_ramp")
        spread = Measured(used[0] - zero + step * np.arange(len(fading)), fading)
    kernel.uncertainty = replace(
        kernel.uncertainty,
        misfit=min(misfit, settings.POOR),
        scatter=spread,
        residual_rms=scale * math.sqrt(np.mean(left**2)),
    )
    return kernel


def _checked(
    times: ArrayLike, values: ArrayLike, input: ArrayLike | None, events: ArrayLike | None
) -> tuple[Array, Array, Array | None, Array | None]:
    if events is not None:
        events = finite_array(events, "events", since=times).ravel()
    times = finite_array(times, "times", since=times)
    if times.ndim != 1 or len(times) < 2 or (np.diff(times) < 0).any():
        raise FriError("the times must be one row that rises")
    values = _samples(values, "values", len(times))
    if input is not None and events is not None:
        raise FriError("give the input or the times of its pulses, not both")
    if input is not None:
        input = _samples(input, "input", len(times))
    driven = input is not None or events is not None
    if (values.ndim == 2 and driven) or (input is not None and input.ndim == 2):
        raise FriError("an input or events go with one trace, not many")
    return times, values, input, events


def _samples(values: ArrayLike, what: str, count: int) -> Array:
    array = real_array(values, f"the {what}")
    if array.ndim not in (1, 2) or array.shape[-1] != count:
        raise FriError(f"the {what} must have {count} samples in a row, not shape {array.shape}")
    return array


def _kernel_of(like: Kernel | System | None) -> Kernel | None:
    kernel = like.kernel if isinstance(like, System) else like
    if isinstance(kernel, TwoPole):
        rates = kernel.poles.detach().numpy()
        return Rational([], -rates, rates.prod())
    if kernel is not None and not isinstance(kernel, Kernel):
        raise FriError(f"like must be a kernel or a system, not {type(like).__name__}")
    return kernel


def _waveform(times: Array, inputs: Array, trace: Trace, stride: int) -> Waveform:
    if len(times) < 2 or not np.ptp(inputs):
        raise FriError("the input never changes, so it shows nothing of the filter")
    first, last = times.searchsorted(trace.times[[0, -1]])
    grid = np.union1d(times[first:last:stride], trace.times)
    inputs = np.interp(grid, times, inputs)
    return Waveform(grid, inputs - np.median(inputs[: len(grid) // 200 + 1]))


def _driven(trace: Trace, drive: Waveform, like: Kernel | None, step: float) -> Fit:
    """Fit to the input as edges if it jumps, or else as sampled, with or without its noise."""
    if (steps := drive.as_steps()) is not None:
        part = trace.before([*steps.times[settings.MOST_EDGES :], math.inf][0] - 1)
        edges = Steps(steps.times[: settings.MOST_EDGES], steps.sizes[: settings.MOST_EDGES])
        fit = _fitted(part, edges, like, step)
        late, apart = fit.source.times - edges.times, np.diff(edges.times).min(initial=math.inf)
        if np.ptp(late) < 3 and apart * np.abs(fit.poles).min() > 0.5:
            # An edge is known only to within its interval, so a shorter delay is none.
            lag = late.mean() + (fit.delay or 0)
            delay = lag if abs(lag) > 1 else 0.0
            source = Steps(edges.times + late - late.mean() + lag - delay, edges.sizes)
            return replace(fit, source=source, delay=delay or None)
    if (quiet := drive.quietened()) is not None:
        fit = _fitted(trace, quiet, like, step)
        if fit.score <= replace(fit, source=drive).score:
            return fit
    return _fitted(trace, drive, like, step)


def _with_events(trace: Trace, events: Array) -> tuple[Trace, Source]:
    """Give the trace a baseline that drifts, in straight pieces that each hold several events."""
    earliest = trace.times[0] - np.ptp(trace.times) / 10  # Tails from before the start count too.
    events = np.sort(events[(events > earliest) & (events < trace.times[-1])])
    if len(events) > settings.MOST_EVENTS:
        trace, events = trace.before(events[settings.MOST_EVENTS]), events[: settings.MOST_EVENTS]
    first, last = trace.times[[0, -1]]
    if not (count := np.sum((events >= first) & (events < last))):
        raise FriError("no event lies within the capture: both need the same clock, in seconds")
    knots = np.linspace(first, last, min(count // settings.EVENTS_A_KNOT, settings.DRIFT_KNOTS) + 2)
    baseline = BSpline.design_matrix(trace.times, np.pad(knots, 1, "edge"), 1).toarray()
    return replace(trace, baseline=baseline), Events(events, np.ones(len(events)))


def _fitted(trace: Trace, source: Source, like: Kernel | None, step: float) -> Fit:
    if not isinstance(like, Rational):
        return forms.simplest(trace, source)
    fit = Fit(trace, source, sections_of(like.poles * step), len(like.zeros))
    if isinstance(like, Cascade):
        parted = like.frequencies * step * 1.003 ** np.arange(len(like.weights))
        fit = Fit(trace, source, np.log(np.column_stack([parted, like.qualities])).ravel(), None)
    if isinstance(source, Impulses):
        return forms.refitted(forms.aligned(fit, like.at(like.delay + step * forms.lags(trace))))
    return forms.refitted(replace(fit, delay=like.delay / step))


def _misfit(fit: Fit, left: Array, like: Kernel | None) -> float:
    """Return the share of the response that is left beyond the noise, if there is a response."""
    total, cost = fit.trace.energy, float(left @ left)
    noise = float(np.mean(np.diff(left, 2) ** 2)) / 6 * (len(left) + 4 * math.sqrt(len(left)))
    misfit = math.sqrt(max(cost - noise, 0) / max(total - cost, 1e-300))
    # A caller who gives the form or the events vouches for the capture, and is only warned.
    useless = misfit > settings.USELESS and like is None and type(fit.source) is not Events
    if useless or total - cost < 2 * settings.PARAMETER_COST * cost / len(left):
        raise FriError(f"the capture is not a filter's response to {_cause(fit)}")
    return misfit


def _cause(fit: Fit) -> str:
    causes: dict[type, str] = {Impulses: "one short pulse", Events: "these events"}
    return causes.get(type(fit.source), "this input")


def _input_doubts(drive: Waveform, fit: Fit) -> Iterator[str]:
    jumps = drive.times[drive.jumps()]
    shortest = np.diff(jumps).min(initial=1 / np.abs(fit.poles).min())
    if drive.is_tone():
        yield "an input of one frequency cannot fix the poles: use a square wave"
    elif len(jumps) and shortest < 10 and not isinstance(fit.source, Steps):
        yield (
            "the input changes too much between samples to fix the gain and the poles: "
            "sample faster, or use a slower square wave"
        )


def _doubts(fit: Fit, shape: Shape | None, misfit: float, like: Kernel | None) -> Iterator[str]:
    times, pulsed = fit.trace.times, isinstance(fit.source, Impulses)
    most = settings.POOR if like is None else settings.UNLIKE
    if misfit > (settings.USELESS if type(fit.source) is Events else most):
        other = "be distorted" if like is None else "be distorted, be of another filter"
        yield (
            f"the filter does not explain the capture: {misfit:.0%} of the response is left. It "
            f"may {other}, or not be the response to {_cause(fit)}"
        )
    if pulsed and (count := len(fit.source.times)) > 1:
        yield f"the capture was fitted as {count} pulses; if it is not, give the input too"
    hint = ": record for longer" + ", or give the input if that is not a pulse" * pulsed
    if shape is not None:
        if shape.is_cut():
            yield f"the response does not begin and end within the capture{hint}"
        return
    if -fit.poles.real.min() * np.diff(times).min() > 3:
        yield "a pole is too fast for these samples to fix: sample faster"
    if np.minimum(np.abs(fit.poles), -5 * fit.poles.real).min() * np.ptp(times) < 1:
        yield f"a pole is too slow for this capture to fix{hint}"
