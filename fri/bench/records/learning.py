"""Estimates of the noise's variance and spectrum, and of the baseline, beneath the pulses."""

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import percentile_filter, uniform_filter1d
from scipy.special import ndtri

from fri.bench.records import settings
from fri.bench.records.noise import WHITE, Colour, quiet_variance
from fri.bench.records.passes import regrouped, sweep
from fri.bench.records.samples import Samples
from fri.bench.records.solution import Baseline, Noise, Solution
from fri.search.problem import energy
from fri.search.table import render
from fri.signals import Array


def learn_noise(blank: Solution) -> Solution:
    """Return the pulses and the noise of a record, or of an excerpt of it.

    The first guess takes the samples themselves for noise. Whitening them roughly inverts the
    kernel, so pulses stand out from drift and hum, which would otherwise be fitted too.

    Dense or regular pulses can pass for noise in this way. So where the noise comes out strongly
    coloured, a second guess inverts the kernel itself. It is kept if it leaves less noise.
    """
    # A short record may be all pulses, so a first guess of its spectrum would hide some of them.
    if len(blank.samples.times) < settings.SHORT_RECORD:
        return _alternate(with_colour(blank, 0))
    first = _alternate(with_colour(blank, 2))
    if not strongly_coloured(first):
        return first
    second = _alternate(_coloured(blank, _kernel_colour(blank.samples)))
    return second if second.innovation < first.innovation else first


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
    level = percentile_filter(smooth, 100 * settings.RESTING_QUANTILE, min(span, len(smooth)))
    # Noise lowers the quantile, and this raises it again.
    level -= ndtri(settings.RESTING_QUANTILE) * math.sqrt(variance / size)
    # The kernel's errors grow with the signal, so samples far from the baseline count for less.
    kernel_errors = response.kernel_error / 2 * (smooth - level)
    return Baseline(side * level, 1 / np.sqrt(1 + kernel_errors**2 / variance))


def strongly_coloured(solution: Solution) -> bool:
    """Tell whether most of the noise is predictable from the samples before it."""
    if not solution.noise.colour.order:
        return False
    return bool(np.nanvar(solution.residual()[: settings.EXCERPT]) > 4 * solution.innovation)


def has_kernel_spectrum(solution: Solution) -> bool:
    """Tell whether inverting the kernel whitens the noise about as well as its own model does.

    That holds only if the noise is far above any white noise, which the inversion amplifies.
    """
    undone = _coloured(solution, _kernel_colour(solution.samples))
    stride = max(2, solution.samples.windows // 32)
    innovation = undone.whitened(stride)[0] * undone.noise.power_gain
    return innovation < 1.5 * solution.innovation


def _kernel_colour(samples: Samples) -> Colour:
    """Return the model of white noise that came through the kernel, plus faint white noise."""
    response, rng = samples.response, np.random.default_rng(0)
    times = np.arange(float(settings.EXCERPT))
    delays = rng.uniform(-response.duration, len(times), len(times))
    noise = render(response.table, times, delays, rng.normal(size=len(times)))
    noise += rng.normal(0, 0.01, len(times))
    return Colour.fitted(noise[None], min(8, len(samples.times) // 16), math.inf)


def _alternate(solution: Solution) -> Solution:
    """Find the pulses, and fit the noise to what they leave, in turn until neither changes."""
    floor = solution.samples.floor
    left = solution.whitened()[1]
    variance = min(quiet_variance(left - np.median(left)), quiet_variance(np.diff(left, 2)) / 6)
    for turn in range(settings.NOISE_ROUNDS):
        pulses_before, variance_before = solution.pulses.shape[1], variance
        solution = sweep(with_variance(solution, variance))
        solution = with_colour(solution)
        variance = solution.whitened()[0]
        same_pulses = abs(solution.pulses.shape[1] - pulses_before) <= pulses_before // 10
        # The first round is never the last, since it searched under a mere guess of the noise.
        if turn and same_pulses and variance_before < 1.5 * max(variance, floor):
            break
    solution = with_colour(regrouped(with_variance(solution, variance)))
    return with_variance(solution, solution.whitened()[0])


def with_variance(solution: Solution, variance: float) -> Solution:
    """Take this for the variance of the whitened noise."""
    samples = solution.samples
    # A variance from few samples may be too high, so pulses are added as if it were lower. Pruning
    # then judges them by the residual.
    fraction = max(1 - 8 / math.sqrt(len(samples.times)), 0.1)
    noise = replace(solution.noise, variance=max(variance, samples.floor))
    criterion = replace(solution.criterion, variance=max(fraction * variance, samples.floor))
    return replace(solution, noise=noise, criterion=criterion)


def with_colour(solution: Solution, memory: int = settings.NOISE_ORDER) -> Solution:
    """Fit an autoregression of at most this order to the residual."""
    samples = solution.samples
    memory = min(memory, len(samples.times) // 16)
    pieces = solution.residual()[samples.starts[::2, None] + np.arange(samples.size)]
    pieces = pieces[np.isfinite(pieces).any(1)]
    pieces -= np.nanmean(pieces, 1, keepdims=True)
    # In a short trace, the pulse's own scatter would pass for the noise.
    is_scatter = samples.response.scatter is not None and samples.windows == 1
    if is_scatter or _is_kernel_error(solution, pieces[np.isfinite(pieces)]):
        return _coloured(solution, WHITE)
    # The first guess must take the pulses for noise, so it leaves out no loud stretch.
    loud = settings.MISFIT_POWER_RATIO if solution.pulses.size else math.inf
    return _coloured(solution, Colour.fitted(pieces, memory, loud))


def _is_kernel_error(solution: Solution, residual: Array) -> bool:
    """Tell whether the residual is within the kernel's tolerance, and comes and goes.

    That is all that a nearly noiseless record leaves. Whitening would magnify it, until false
    pulses were needed to fit it. Noise differs from it in having the same power throughout.
    """
    power = np.mean(residual**2)
    tolerance = solution.criterion.kernel_error**2 * energy(solution.pulses[1])
    is_small = power * len(solution.samples.times) < tolerance
    return bool(is_small and power > settings.UNSTEADY_POWER_RATIO * quiet_variance(residual))


def _coloured(solution: Solution, colour: Colour) -> Solution:
    noise = Noise(solution.noise.variance, colour, _power_gain(solution.samples, colour))
    return replace(solution, noise=noise)


def _power_gain(samples: Samples, colour: Colour) -> float:
    """Return the factor by which whitening changes the energy of a pulse."""
    table, onset = samples.response.table, samples.response.onset
    lags = onset + np.arange(-1, 4 * samples.size) + 0.5
    pulse = render(table, lags, np.zeros(1), np.ones(1))
    settled = table.tail * (lags > onset)  # Only the transient of an edge counts.
    whitened = np.convolve(pulse, colour.filters[-1])[: len(pulse)]
    before = energy(pulse - settled)
    after = energy(whitened - settled * colour.filters[-1].sum())
    return float(after / before) if before > 1e-6 else 1.0
