"""Learning the level and the colour of the noise, which the pulses hide."""

import math
from dataclasses import replace

import numpy as np

from fri.bench.records import settings
from fri.bench.records.noise import WHITE, Colour, quiet_variance
from fri.bench.records.rivals import best_of_rivals
from fri.bench.records.samples import Samples
from fri.bench.records.solution import Noise, Solution
from fri.bench.records.sweep import sweep
from fri.search.problem import energy
from fri.search.table import render


def learn_noise(blank: Solution) -> Solution:
    """Return the pulses and the noise of a record, or of an excerpt of it.

    The first guess takes the samples themselves for noise. Whitening them undoes the kernel,
    more or less, so pulses stand out from drift and hum, which would else be fitted as pulses.

    Dense or regular pulses can pass for noise in this way. So where the noise comes out strongly
    coloured, a second guess undoes the kernel itself, and wins if its pulses explain that noise.
    """
    if len(blank.samples.times) < settings.WINDOW[0] / 2:
        return _alternate(with_colour(blank, 0))
    first = _alternate(with_colour(blank, 2))
    if not strongly_coloured(first):
        return first
    second = _alternate(_coloured(blank, _kernel_colour(blank.samples)))
    explains = np.nanvar(second.residual()) < np.nanvar(first.residual()) / 4
    return second if explains and _innovation(second) < _innovation(first) else first


def strongly_coloured(solution: Solution) -> bool:
    """Tell whether most of the noise is predictable from the samples before it."""
    if len(solution.noise.colour.filters) == 1:
        return False
    return bool(np.nanvar(solution.residual()[: settings.EXCERPT]) > 4 * _innovation(solution))


def has_kernel_spectrum(solution: Solution) -> bool:
    """Tell whether undoing the kernel whitens the noise about as well as its own colour does.

    That holds only if it stands far above any white noise, which undoing the kernel amplifies.
    """
    undone = _coloured(solution, _kernel_colour(solution.samples))
    stride = max(2, solution.samples.windows // 32)
    innovation = undone.whitened(stride)[0] * undone.noise.power_gain
    return innovation < 1.5 * _innovation(solution)


def _kernel_colour(samples: Samples) -> Colour:
    """Return the colour of white noise that came through the kernel, on a faint white floor."""
    response, rng = samples.response, np.random.default_rng(0)
    times = np.arange(float(settings.EXCERPT))
    delays = rng.uniform(-response.duration, len(times), len(times))
    noise = render(response.table, times, delays, rng.normal(size=len(times)))
    noise += rng.normal(0, 0.01, len(times))
    return Colour.fitted(noise[None], min(8, len(samples.times) // 16), math.inf)


def _innovation(solution: Solution) -> float:
    """Return the variance of the part of the noise that cannot be predicted."""
    return solution.noise.variance * solution.noise.power_gain


def _alternate(solution: Solution) -> Solution:
    """Find the pulses, and fit the noise to what they leave, in turn until neither changes."""
    floor = solution.samples.floor
    left = solution.whitened()[1]
    variance = min(quiet_variance(left - np.median(left)), quiet_variance(np.diff(left, 2)) / 6)
    for turn in range(settings.TURNS):
        pulses_before, variance_before = solution.pulses.shape[1], variance
        solution = sweep(with_variance(solution, variance))
        solution = with_colour(solution)
        variance = solution.whitened()[0]
        same_pulses = abs(solution.pulses.shape[1] - pulses_before) <= pulses_before // 10
        if turn and same_pulses and variance_before < 1.5 * max(variance, floor):
            break
    solution = with_variance(solution, variance)
    best = best_of_rivals(solution)
    if np.array_equal(best.pulses, solution.pulses):
        return solution
    best = with_colour(best)
    return with_variance(best, best.whitened()[0])


def with_variance(solution: Solution, variance: float) -> Solution:
    """Take this for the variance of the whitened noise."""
    samples = solution.samples
    # From few samples a variance is rough, so pulses are tried at less. Pruning then judges them
    # by the residual.
    share = max(1 - 8 / math.sqrt(len(samples.times)), 0.1)
    noise = replace(solution.noise, variance=max(variance, samples.floor))
    criterion = replace(solution.criterion, variance=max(share * variance, samples.floor))
    return replace(solution, noise=noise, criterion=criterion)


def with_colour(solution: Solution, memory: int = settings.MEMORY) -> Solution:
    """Fit the noise's colour to the residual, by an autoregression of at most this order."""
    samples = solution.samples
    memory = min(memory, len(samples.times) // 16)
    if samples.response.scatter is not None and samples.windows == 1:
        memory = 0  # In a short trace, the pulse's own scatter would pass for the noise.
    pieces = solution.residual()[samples.starts[::2, None] + np.arange(samples.size)]
    pieces = pieces[np.isfinite(pieces).any(1)]
    pieces -= np.nanmean(pieces, 1, keepdims=True)
    colour = Colour.fitted(pieces, memory, settings.BURST if solution.pulses.size else math.inf)
    coloured = _coloured(solution, colour)
    # Dense pulses absorb the noise in their own band, which would then be taken for a quiet one.
    dense = solution.pulses.size > len(samples.times) / 10
    if dense and coloured.noise.power_gain > 1 and colour.left > 0.25:
        return _coloured(solution, WHITE)
    return coloured


def _coloured(solution: Solution, colour: Colour) -> Solution:
    noise = Noise(solution.noise.variance, colour, _power_gain(solution.samples, colour))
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
