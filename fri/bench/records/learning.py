"""Learning the level and the colour of the noise, which the pulses hide."""

import math
from dataclasses import replace

import numpy as np

from fri.bench.records import settings
from fri.bench.records.noise import Colour, quiet_variance
from fri.bench.records.samples import Samples
from fri.bench.records.solution import Noise, Solution
from fri.bench.records.sweep import sweep
from fri.search.problem import energy
from fri.search.table import render


def learn_noise(solution: Solution) -> Solution:
    """Find the pulses, and fit the noise to what they leave, in turn until neither changes.

    The first guess takes the samples themselves for noise. Whitening them undoes the kernel,
    more or less, so pulses stand out from drift and hum, which would otherwise be fitted by more.
    """
    count, floor = len(solution.samples.times), solution.samples.floor
    solution = _with_colour(solution, 2 if count >= settings.WINDOW[0] / 2 else 0)
    left = solution.whitened()[1]
    variance = min(quiet_variance(left - np.median(left)), quiet_variance(np.diff(left, 2)) / 6)
    for turn in range(settings.TURNS):
        pulses_before, variance_before = solution.pulses.shape[1], variance
        solution = sweep(with_variance(solution, variance))
        solution = _with_colour(solution, min(settings.MEMORY, count // 16))
        variance = solution.whitened()[0]
        same_pulses = abs(solution.pulses.shape[1] - pulses_before) <= pulses_before // 10
        if turn and same_pulses and variance_before < 1.5 * max(variance, floor):
            break
    return with_variance(solution, variance)


def with_variance(solution: Solution, variance: float) -> Solution:
    """Take this for the variance of the whitened noise."""
    samples = solution.samples
    # From few samples a variance is rough, so pulses are tried at less. Pruning then judges them
    # by the residual.
    share = max(1 - 8 / math.sqrt(len(samples.times)), 0.1)
    noise = replace(solution.noise, variance=max(variance, samples.floor))
    criterion = replace(solution.criterion, variance=max(share * variance, samples.floor))
    return replace(solution, noise=noise, criterion=criterion)


def _with_colour(solution: Solution, memory: int) -> Solution:
    """Fit the noise's colour to the residual, by an autoregression of at most this order."""
    samples = solution.samples
    if samples.response.scatter is not None and samples.windows == 1:
        memory = 0  # In a short trace, the pulse's own scatter would pass for the noise.
    pieces = solution.residual()[samples.starts[::2, None] + np.arange(samples.size)]
    pieces = pieces[np.isfinite(pieces).any(1)]
    pieces -= np.nanmean(pieces, 1, keepdims=True)
    colour = Colour.fitted(pieces, memory, settings.BURST if solution.pulses.size else math.inf)
    noise = Noise(solution.noise.variance, colour, _power_gain(samples, colour))
    return replace(solution, noise=noise)


def _power_gain(samples: Samples, colour: Colour) -> float:
    """Return the factor by which whitening changes the energy of a pulse."""
    table, onset = samples.response.table, samples.response.onset
    lags = onset + np.arange(-1, 4 * samples.size) + 0.5
    pulse = render(table, lags, np.zeros(1), np.ones(1))
    settled = table.tail * (lags > onset)  # Of an edge, only the transient counts.
    whitened = np.convolve(pulse, colour.filters[-1])[: len(pulse)]
    before = energy(pulse - settled)
    after = energy(whitened - settled * colour.filters[-1].sum())
    return float(after / before) if before > 1e-6 else 1.0
