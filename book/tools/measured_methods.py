"""Each field's usual method: OASIS, the constant-fraction discriminator and the matched filter."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import percentile_filter, uniform_filter1d
from scipy.signal import find_peaks

from fri.kernels import Kernel
from fri.signals import Array

# Whether a slow baseline is taken off first, and the decay time in seconds (None: its own).
OASIS_SETTINGS = [(False, None), *((True, decay) for decay in (None, 0.25, 0.5, 1.0, 2.0))]
CFD_SETTINGS = [(fraction, cubic) for fraction in (0.2, 0.3, 0.5) for cubic in (False, True)]


def oasis(times: Array, values: Array, level: bool, decay: float | None) -> tuple[Array, Array]:
    """Return the times and sizes of spikes, by AR(1) deconvolution with an L1 penalty."""
    from oasis.functions import deconvolve

    step = np.median(np.diff(times))
    if level:
        smooth = uniform_filter1d(values, max(round(0.25 / step), 1))
        values = values - percentile_filter(smooth, 15, round(30 / step))
    np.random.seed(0)  # OASIS draws from it to mend an unstable decay.
    sizes = deconvolve(values, g=(decay and np.exp(-step / decay),), penalty=1)[1]
    return times[sizes > 1e-9], sizes[sizes > 1e-9]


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
    delays = np.arange(times[0], times[-1], 1e-6 / 240)
    match = shape.at(times - delays[:, None]) @ (values - values.mean())
    peaks = find_peaks(match, distance=240)[0]
    return np.sort(delays[peaks[match[peaks].argsort()[-count:]]])
