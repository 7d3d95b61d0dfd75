"""`fri.calibrate`: from the caller's arrays to a fit, and from the fit to a kernel."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fri.bench.calibration import checks, forms, inputs, kernels, settings
from fri.bench.calibration.events import with_events
from fri.bench.calibration.excerpt import averaged, excerpt, without_outliers
from fri.bench.calibration.fitting import FilterFit
from fri.bench.calibration.regression import Trace
from fri.bench.calibration.shapes import Shape, measured
from fri.bench.calibration.sources import Impulses
from fri.bench.records.noise import usable
from fri.errors import FriError, FriWarning, warn
from fri.kernels import Kernel, Measured, Rational, TwoPole, Uncertainty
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
    peak. Its area is unknown too, so from one trace a rational kernel gets a gain of +1, and a
    shape of one sign is made positive. In every other case the kernel has the capture's polarity.
    It carries its own uncertainty into :func:`fri.recover`. Any reason to distrust it is a warning.

    Args:
        times: Shape ``(N,)``, in seconds, rising. They need not be even.
        values: The filter's output: ``(N,)``, or ``(traces, N)`` for many captures of one pulse,
            which are aligned and averaged. NaN marks a lost sample.
        input: Shape ``(N,)``: the filter's input, at the same times.
        events: Shape ``(L,)``: the times of pulses, in seconds. Each may mark its pulse's onset,
            its peak or any other point, which becomes time zero. Their mean amplitude is 1.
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
    like, many = _kernel_of(like), values.ndim == 2
    if events is not None:
        events = events - times[0]
    times = times - times[0]
    part, doubts = _prepared(times, values, input, events)
    step, scale = float(np.median(np.diff(part.times))), float(np.ptp(part.values))
    level = np.ones((len(part.times), 1))
    trace = Trace(part.times / step, (part.values - np.median(part.values)) / scale, level)

    if input is not None:
        drive = inputs.waveform(*usable(times / step, input), trace, part.stride)
        fit = inputs.fitted(trace, drive, like, step)
        doubts += checks.input_warnings(drive, fit)
    elif events is not None:
        fit = forms.fitted(*with_events(trace, events / step), like, step)
    else:
        fit = forms.fitted(trace, Impulses(trace.times[:1], np.ones(1)), like, step)
    # A filter with no response at all can guide no shape, and has no gain to scale by.
    if not fit.response(forms.lags(trace)).any():
        raise checks.refusal(fit.source)
    shape = _shape_for(fit, like)

    misfit = checks.misfit(fit, shape, form_given=like is not None)
    doubts += checks.fit_warnings(fit, shape, misfit, form_given=like is not None)
    for doubt in doubts:
        warn(doubt)

    # An impulse's area is in samples, where a captured input has no unit of time.
    gain = scale * step if input is None else scale
    if shape:
        kernel, variants, zero = kernels.spline(shape, step, gain, like, keep_sign=many)
    else:
        kernel, variants, zero = kernels.rational(fit, step, gain, like, keep_sign=many)
    residual = (shape or fit).raw_residual
    kernel.uncertainty = Uncertainty(
        misfit=misfit,
        variants=variants,
        scatter=_scatter(kernel, part, zero, step),
        residual_rms=scale * math.sqrt(np.mean(residual**2)),
    )
    return kernel


class _Part(NamedTuple):
    """The samples that are fitted: one in `stride`, with the scatter of many traces about them."""

    times: Array
    values: Array
    scatter: Array
    stride: int


def _prepared(
    times: Array, values: Array, input: Array | None, events: Array | None
) -> tuple[_Part, list[FriWarning]]:
    """Return the part of a capture to fit, and a warning for each kind of sample set aside."""
    doubts: list[FriWarning] = []
    if values.ndim == 2:
        times, values, scatter = averaged(times, values)
    else:
        # The response to a noiseless square wave settles on exact levels, which is not clipping.
        noiseless_square = input is not None and np.mean(input == np.fmax.reduce(input)) > 0.1
        times, values, doubts = without_outliers(*usable(times, values), events, noiseless_square)
        scatter = np.zeros(len(times))
    if len(times) < 8 or not np.ptp(values):
        raise FriError("there is no response to calibrate on: too few samples, or all the same")
    rows = excerpt(values, one_pulse=input is None and events is None)
    return _Part(times[rows], values[rows], scatter[rows], rows.step), doubts


def _shape_for(fit: FilterFit, like: Kernel | None) -> Shape | None:
    """Return a measured shape if `like` asks for one, or if poles and zeros will not do."""
    if isinstance(like, Rational):
        return None
    shape = measured(fit)
    is_better = shape.gain_over(fit) >= settings.SHAPE_GAIN or shape.has_tail_beyond(fit)
    return shape if is_better or like is not None else None


def _scatter(kernel: Kernel, part: _Part, zero: float, step: float) -> Measured | None:
    """Return the scatter of many traces at each of the kernel's lags, for a unit amplitude."""
    if not part.scatter.any():
        return None
    lags = part.times - zero
    amplitude = np.polyfit(kernel.at(lags), part.values, 1)[0]
    # It fades after the last sample, or an earlier pulse's tail would be trusted above all.
    fading = np.pad(part.scatter / abs(amplitude), (0, len(lags) // 4), "linear_ramp")
    return Measured(lags[0] + step * np.arange(len(fading)), fading)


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
