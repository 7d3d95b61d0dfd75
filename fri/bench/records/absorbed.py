"""Whether the model of drift, hum and coloured noise has absorbed something that is none of them.

An autoregression can whiten any smooth signal, including pulses that are wider than the kernel.
A small whitened residual therefore proves nothing, and the raw residual must be judged too.
"""

import math

import numpy as np

from fri.bench.records import settings
from fri.bench.records.noise import quiet_variance
from fri.bench.records.solution import Solution
from fri.signals import Array


def absorbs_signal(solution: Solution) -> bool:
    """Tell whether the residual has a bump that is neither small, nor slow, nor steady.

    A bump is the height of a sample above the mean of its two neighbours. Bumps are measured at
    each time scale in turn, by smoothing the residual and dropping every other sample. Beyond the
    response's duration, what counts as small grows with the square of the scale. So drift passes
    if it bends far less sharply than the listed pulses do.
    """
    samples, response = solution.samples, solution.samples.response
    residual = solution.residual()
    known = np.isfinite(residual)
    level = np.interp(samples.times, samples.times[known], residual[known])
    height = np.ptp((samples.values - residual)[known])
    small = height * max(settings.SMALL_BUMP, settings.SCATTER_RATIO * response.kernel_error)
    can_show_drift = len(level) > settings.DRIFT_DURATIONS * response.duration

    # Absorbed pulses inflate the variance of the noise, so it is measured on the quiet samples.
    noise = solution.noise.power_gain * solution.quiet_noise()[0]
    scale, steady = 1, _noise_peak(len(level)) * math.sqrt(noise)
    while len(level) > 5:
        bumps = np.diff(level, 2) / 2
        if can_show_drift:
            bumps -= _trend(bumps)
        steady = max(steady, _steady_peak(bumps))
        slowness = max(scale / response.duration, 1)
        if np.abs(bumps).max() > max(steady, small * slowness**2):
            return True
        level = np.convolve(level, [1 / 8, 3 / 8, 3 / 8, 1 / 8], "valid")[::2]
        scale, steady = 2 * scale, settings.SMOOTHED_NOISE * steady
    return False


def _trend(values: Array) -> Array:
    """Return the parabola that fits best. It stands for drift that is as slow as the record."""
    places, step = np.linspace(-1, 1, len(values)), len(values) // 1000 + 1
    return np.asarray(np.polyval(np.polyfit(places[::step], values[::step], 2), places))


def _steady_peak(bumps: Array) -> float:
    """Return the largest bump that a steady disturbance would give, or 0 if none is shown.

    A steady disturbance is as strong in the quiet stretches as anywhere. A few periods can show
    that of a tone. Noise peaks higher above its usual level, so it takes more.
    """
    periods = np.count_nonzero(np.diff(bumps > 0)) / 2
    if periods < settings.TONE_PERIODS:
        return 0.0
    ratio = settings.TONE_PEAK if periods < settings.NOISE_PERIODS else _noise_peak(len(bumps))
    return ratio * math.sqrt(quiet_variance(bumps))


def _noise_peak(count: int) -> float:
    """Return the expected peak of Gaussian noise, in standard deviations, plus a margin of 2."""
    return math.sqrt(2 * math.log(count)) + 2
