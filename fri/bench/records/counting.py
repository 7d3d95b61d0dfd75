"""Making a solution hold as many pulses as the caller asked for."""

import math
from dataclasses import replace

import numpy as np

from fri.bench.records import settings
from fri.bench.records.learning import with_colour, with_variance
from fri.bench.records.noise import TOO_FEW, quiet_variance
from fri.bench.records.solution import Solution
from fri.bench.records.window import Window
from fri.errors import FriError
from fri.search.minima import candidates
from fri.search.problem import Fit, energy
from fri.search.settings import FINAL


def fit_directly(blank: Solution, count: int) -> Solution | None:
    """Fit a short trace with `count` pulses in white noise, or return None if that fails.

    If the residual is only white noise and the kernel's known errors, then there is no glitch and
    no coloured noise, and no other model could fit better. That holds for most triggered traces.
    """
    samples = blank.samples
    if samples.windows > 1 or count > settings.MOST_SEARCHED:
        return None
    window, fit = blank.window(0, "own")
    if count == 1:  # The best match on the grid is enough, and is several times as fast.
        fit = window.refined(window.best_match(), FINAL)
    else:
        fit = _likeliest(window, candidates(window.problem, window.samples[None], count))

    residual = window.residual(fit)
    steps = residual[1:] - residual[:-1]
    white = min(quiet_variance(steps), float(steps @ steps) / len(steps)) / 2
    fraction = settings.SCATTER_RATIO * blank.criterion.kernel_error
    if fit.misfit - white * samples.size > fraction**2 * energy(fit.amplitudes):
        return None
    variance = float(fit.misfit) / max(window.freedom(fit), 1)
    solution = with_variance(blank, variance).copy()
    solution.store(0, window, fit)
    # Where pulses scatter, a short trace's noise is always taken as white, so the test is skipped.
    if samples.response.scatter is None and with_colour(solution).noise.colour.order:
        return None
    # The first estimate of the noise included the pulse's scatter, so the weights are found twice.
    return _reweighted(_reweighted(solution))


def with_count(solution: Solution, count: int, wrong_kernel: bool) -> Solution:
    """Add the pulses that gain most, or drop those that gain least, until there are `count`.

    With a `wrong_kernel`, the neighbours of larger pulses go first, as they may only correct it.
    """
    samples = solution.samples
    solution = _without_smallest(solution, count + settings.SURPLUS_REFITTED)
    lacking = count - int(np.count_nonzero(solution.pulses[0] >= samples.borders[0]))

    def change(i: int) -> tuple[float, Window, Fit]:
        """Return what it costs to add or drop a pulse in one window, and the fit that results."""
        window, fit = solution.window(i, "own")
        fit = window.refined(fit)
        if lacking > 0 and window.freedom(fit) > 1:
            more, gain = window.with_more(fit)
            return -gain, window, more
        if lacking < 0 and fit.order:
            criterion = (
                replace(window.criterion, kernel_error=1.0) if wrong_kernel else window.criterion
            )
            less, loss = replace(window, criterion=criterion).with_less(fit)
            return loss, window, less
        return math.inf, window, fit

    costs = np.array([change(i)[0] for i in samples.progress("counting")])
    for _ in range(abs(lacking)):
        cheapest = int(costs.argmin())
        cost, window, fit = change(cheapest)
        if cost == math.inf:
            raise FriError(f"the samples cannot be fitted with {count} pulses", code=TOO_FEW)
        solution.store(cheapest, window, window.polish(fit))
        for i in range(max(cheapest - 1, 0), min(cheapest + 2, samples.windows)):
            costs[i] = change(i)[0]

    # A new search would bring back the neighbours that were dropped as errors of the kernel.
    dropped_neighbours = wrong_kernel and lacking < 0
    if samples.windows > 1 or dropped_neighbours:
        return solution
    # Adding pulses one by one can leave an echo a cycle off, so a short record is searched again.
    if count <= settings.MOST_SEARCHED:
        window, fit = solution.window(0, "own")
        fits = fit[None, None].beside(candidates(window.problem, window.samples[None], count))
        solution.store(0, window, _likeliest(window, fits))
    return _reweighted(solution)


def _without_smallest(solution: Solution, most: int) -> Solution:
    """Return a copy with only the `most` largest pulses, which saves refitting the rest."""
    delays, amplitudes = solution.pulses
    sizes = np.sort(np.abs(amplitudes[delays >= solution.samples.borders[0]]))
    least = sizes[-most] if len(sizes) > most else 0
    cores = [core[:, np.abs(core[1]) >= least] for core in solution.cores]
    return replace(solution, cores=cores)


def _likeliest(window: Window, fits: Fit) -> Fit:
    """Choose among fits, (1, K), under a Gaussian prior of unknown scale on the amplitudes.

    Where samples are few, a huge pulse that falls between them fits nearly anything. The scale is
    at least the misfit, or else a pulse of no amplitude would always win.
    """
    scales = energy(fits.amplitudes) + fits.misfit
    costs = len(window.samples) * np.log(fits.misfit) + fits.order * np.log(scales)
    return window.refined(fits[0, costs.argmin()], FINAL)


def _reweighted(solution: Solution) -> Solution:
    """Refit a record of one window if its weights depend on the pulses, and renew its variance."""
    if solution.samples.response.scatter is None:
        return solution
    window, fit = solution.window(0, "own")
    fit = window.refined(fit, FINAL)
    variance = max(float(fit.misfit) / max(window.freedom(fit), 1), solution.samples.floor)
    solution = replace(solution.copy(), noise=replace(solution.noise, variance=variance))
    solution.store(0, window, fit)
    return solution
