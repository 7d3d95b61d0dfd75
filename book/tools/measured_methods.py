"""Each field's usual method: OASIS, the constant-fraction discriminator and the matched filter."""

from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import label, percentile_filter, sum_labels, uniform_filter1d
from scipy.signal import find_peaks

import fri
from fri.kernels import Kernel
from fri.signals import Array

# For AR(1): whether a slow baseline is taken off first, and the decay in seconds (None: its own).
OASIS_SETTINGS = [(False, None), *((True, decay) for decay in (None, 0.25, 0.5, 1.0, 2.0))]
CFD_SETTINGS = [(fraction, cubic) for fraction in (0.2, 0.3, 0.5) for cubic in (False, True)]
_DELAY_STEP = 1e-6 / 240  # Of the matched filter, in seconds.


def time_constants(times: Array, values: Array, spikes: Array) -> tuple[float, float]:
    """Return the decay and rise times of OASIS's AR(2) form, fitted as our own kernel is."""
    poles = fri.calibrate(times, values, events=spikes, like=fri.Rational([], [-1, -20], 20)).poles
    rise, decay = np.sort(1 / np.abs(poles))
    return float(decay), float(min(rise, 0.99 * decay))


def oasis(
    times: Array,
    values: Array,
    level: bool,
    decay: float | None,
    rise: float = 0.0,
    penalty: int | None = 1,
) -> Array:
    """Return the size of a spike at each sample, by non-negative deconvolution.

    The form is AR(2) if there is a rise time. The penalty is L1, or None.
    """
    from oasis.functions import deconvolve

    step = np.median(np.diff(times))
    if level:
        smooth = uniform_filter1d(values, max(round(0.25 / step), 1))
        values = values - percentile_filter(smooth, 15, round(30 / step))
    np.random.seed(0)  # OASIS draws from it to mend an unstable decay.
    return deconvolve(values, decay, rise, 1 / step, penalty=penalty)[1]


def spikes_of(times: Array, sizes: Array, merge: bool) -> tuple[Array, Array]:
    """Return the times and sizes of OASIS's spikes. It may `merge` those on adjacent samples."""
    active = sizes > 1e-9
    if not merge:
        return times[active], sizes[active]
    runs, count = label(active)
    numbers = np.arange(1, count + 1)
    totals = sum_labels(sizes, runs, numbers)
    return sum_labels(sizes * times, runs, numbers) / totals, totals


def constant_fraction(times: Array, values: Array, fraction: float, cubic: bool) -> float:
    """Return the time at which a negative pulse first reaches a fraction of its peak."""
    values = values[times < times[0] + 15e-9].mean() - values
    if cubic:
        fine = np.linspace(times[0], times[-1], 32 * len(times))
        times, values = fine, CubicSpline(times, values)(fine)
    peak = values.argmax()
    below = np.flatnonzero(values[:peak] < fraction * values[peak]).max(initial=0)
    return np.interp(fraction * values[peak], values[below : below + 2], times[below : below + 2])


def matched_filter(times: Array, values: Array, shape: Kernel, count: int) -> Array:
    """Return the highest peaks, at least 1 µs apart, of the correlation with a shape."""
    step = round(times[1] - times[0], 15)
    match = _templates(shape, step, len(times)) @ (values - values.mean())
    peaks = find_peaks(match, distance=round(1e-6 / _DELAY_STEP))[0]
    return times[0] + _DELAY_STEP * np.sort(peaks[match[peaks].argsort()[-count:]])


@lru_cache
def _templates(shape: Kernel, step: float, samples: int) -> Array:
    """Return a shape's even samples at each delay, ``(delays, samples)``, with unit norm.

    Where samples are few, their norm depends on the delay, and would outweigh the match.
    """
    times = step * np.arange(samples)
    templates = shape.at(times - np.arange(0, times[-1], _DELAY_STEP)[:, None])
    return templates / (np.linalg.norm(templates, axis=1, keepdims=True) + 1e-300)
