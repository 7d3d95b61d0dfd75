"""The baselines under white noise, for pulses too faint to be told from the noise's colour."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import percentile_filter, uniform_filter1d
from scipy.special import ndtri

from fri.bench.records import settings
from fri.bench.records.noise import quiet_variance
from fri.bench.records.samples import Samples
from fri.bench.records.solution import Baseline, Noise, Solution


def assume_white_noise(solution: Solution, resting: bool) -> Solution:
    """Take the noise as white, on a level baseline or a `resting` one. Nothing is learned."""
    samples = solution.samples
    variance = max(quiet_variance(np.diff(samples.values, 2)) / 6, samples.floor)
    noise = Noise(variance, baseline=_resting(samples, variance) if resting else None)
    criterion = replace(solution.criterion, variance=variance)
    return replace(solution, noise=noise, criterion=criterion)


def _resting(samples: Samples, variance: float) -> Baseline:
    """Tie the baseline to the quietest stretches, given that all pulses go to one side of it.

    A free baseline sinks under many faint pulses, and true ones are lost among those.
    """
    response = samples.response
    side = samples.sign * response.polarity
    short, long = settings.BASELINE_SPANS
    size = math.ceil(short * response.duration)
    span = max(round(long * response.duration), settings.WINDOW[0])

    smooth = uniform_filter1d(side * samples.values, size)
    level = percentile_filter(smooth, 100 * settings.AT_REST, min(span, len(smooth)))
    level -= ndtri(settings.AT_REST) * math.sqrt(variance / size)  # Noise lowers a quantile.
    kernel_errors = response.kernel_error / 2 * (smooth - level)
    return Baseline(side * level, 1 / np.sqrt(1 + kernel_errors**2 / variance))
