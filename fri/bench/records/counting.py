"""Making a solution hold as many pulses as the caller asked for."""

import math
from dataclasses import replace

import numpy as np

from fri.bench.records import settings
from fri.bench.records.noise import TOO_FEW
from fri.bench.records.solution import Solution
from fri.bench.records.window import Window
from fri.errors import FriError
from fri.search.minima import candidates
from fri.search.problem import Fit, energy
from fri.search.settings import FINAL


def with_count(solution: Solution, count: int, wrong_kernel: bool) -> Solution:
    """Add the pulses that gain most, or drop those that gain least, until there are `count`.

    With a `wrong_kernel`, those beside larger ones go first, as they may only make up for it.
    """
    samples = solution.samples
    solution = _without_smallest(solution, count + settings.SPARE)
    lacking = count - int(np.count_nonzero(solution.pulses[0] >= samples.borders[0]))

    def change(i: int) -> tuple[float, Window, Fit]:
        """Return what it costs to add or drop a pulse in one window, and the fit that results."""
        window, fit = solution.window(i, "own")
        fit = window.refined(fit)
        if lacking > 0 and window.freedom(fit) > 1:
            more, gain = window.with_more(fit)
            return -gain, window, more
        if lacking < 0 and fit.order:
            criterion = replace(window.criterion, misfit=1.0) if wrong_kernel else window.criterion
            less, loss = replace(window, criterion=criterion).with_less(fit)
            return loss, window, less
        return math.inf, window, fit

    costs = np.zeros(samples.windows)
    if lacking and samples.windows > 1:
        costs[:] = [change(i)[0] for i in samples.progress("counting")]
    for _ in range(abs(lacking)):
        cheapest = int(costs.argmin())
        cost, window, fit = change(cheapest)
        if cost == math.inf:
            raise FriError(f"the samples cannot be fitted with {count} pulses", code=TOO_FEW)
        solution.store(cheapest, window, window.polish(fit))
        if samples.windows > 1:
            for i in range(max(cheapest - 1, 0), min(cheapest + 2, samples.windows)):
                costs[i] = change(i)[0]

    if samples.windows > 1 or (wrong_kernel and lacking < 0 and count > 1):
        return solution
    return _reweighted(_searched_whole(solution, count))


def _without_smallest(solution: Solution, most: int) -> Solution:
    """Return a copy with only the `most` largest pulses, which saves weighing the others."""
    delays, amplitudes = solution.pulses
    start = solution.samples.borders[0]
    sizes = np.sort(np.abs(amplitudes[delays >= start]))
    least = sizes[-most] if len(sizes) > most else 0
    cores = [core[:, (np.abs(core[1]) >= least) | (core[0] < start)] for core in solution.cores]
    return replace(solution, cores=cores)


def _searched_whole(solution: Solution, count: int) -> Solution:
    """Search a record of one window for a few pulses, as one signal of a batch is searched."""
    if count > settings.SPARE:
        return solution
    window, fit = solution.window(0, "own")
    fits = fit[None, None].beside(candidates(window.problem, window.samples[None], count))
    # A Gaussian prior of unknown scale on the amplitudes: where samples are few, a huge pulse that
    # falls between them fits nearly anything. The scale is no less than what the fit leaves, or
    # else a pulse of no amplitude would always win.
    scales = energy(fits.amplitudes) + fits.misfit
    costs = solution.samples.size * np.log(fits.misfit) + count * np.log(scales)
    solution = solution.copy()
    solution.store(0, window, window.refined(fits[0, costs.argmin()], FINAL))
    return solution


def _reweighted(solution: Solution) -> Solution:
    """Refit a record of one window a few times, if its weights depend on the pulses."""
    for _ in range(3 if solution.samples.response.scatter else 0):
        variance = max(solution.whitened()[0], solution.samples.floor)
        solution = replace(solution.copy(), noise=replace(solution.noise, variance=variance))
        window, fit = solution.window(0, "own")
        solution.store(0, window, window.refined(fit, FINAL))
    return solution
