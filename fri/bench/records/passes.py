"""The two passes over a record's windows: `sweep` finds pulses, and `regrouped` improves them."""

from dataclasses import replace

import numpy as np

from fri.bench.records import settings
from fri.bench.records.noise import Mask
from fri.bench.records.solution import Solution
from fri.bench.records.window import Window
from fri.search.minima import add_pulse, candidates
from fri.search.problem import Fit, Indices
from fri.signals import Array


def sweep(solution: Solution) -> Solution:
    """Find the pulses and glitches of each window in turn, starting from the solution's pulses.

    The pulses before a window's core are held fixed. Those after its core are fitted too, as
    starting values for the next window.

    A glitch is a sample that explains more, if left out, than another pulse would. That test needs
    the kernel, so calibration, which has none yet, cannot use it.
    """
    samples, criterion = solution.samples, solution.criterion
    solution = solution.copy()
    solution.glitches[:] = False
    for i in samples.progress("searching"):
        while True:
            window, before = solution.window(i, "onward")
            fit, glitch = window.search(before)
            solution.store(i, window, fit)
            if glitch is None:
                break
            solution.glitches[samples.starts[i] + glitch] = True
        # Where the noise grows, the criterion follows it, or that noise would slow the search.
        variance = max(criterion.variance, window.variance(fit) / 2)
        solution = replace(solution, criterion=replace(criterion, variance=variance))
    return replace(solution, criterion=criterion)


def regrouped(solution: Solution) -> Solution:
    """Replace each group of overlapping pulses by a competing solution, if that fits better.

    Through a kernel that rings, a pulse one cycle away fits nearly as well, and false pulses then
    make up the difference. Adding pulses one by one cannot leave such a minimum, so each group is
    searched again from nothing, for each number of pulses that it might have.
    """
    samples, response = solution.samples, solution.samples.response
    if not response.rings:
        return solution
    solution = solution.copy()
    for i in samples.progress("regrouping"):
        if not solution.cores[i].size:
            continue
        window, fit = solution.window(i, "onward")
        end = samples.borders[i + 1] - window.origin
        best = fit
        for group in groups(fit.delays, response.duration):
            first, last = fit.delays[group[[0, -1]]]
            # A later group is left to the next window, and a large one would take too long.
            if first < end and len(group) <= 2 * settings.MOST_REGROUPED:
                margin = response.duration / 2
                inside = (best.delays > first - margin) & (best.delays < last + margin)
                best = _best_competitor(window, best, inside)
        solution.store(i, window, best)
    return solution


def groups(delays: Array, duration: float) -> list[Indices]:
    """Split pulses into runs whose responses overlap."""
    return np.split(np.arange(len(delays)), np.flatnonzero(np.diff(delays) > duration) + 1)


def _best_competitor(window: Window, fit: Fit, group: Mask) -> Fit:
    """Search for one pulse, two and so on in the place of a group, and keep the best fit."""
    delays, amplitudes = fit.delays[~group], fit.amplitudes[~group]
    left = window.residual(window.at(delays, amplitudes))
    best, count, found = fit, 1, None
    while count <= min(best.order - len(delays) + 1, settings.MOST_REGROUPED):
        fewer, found = found, candidates(window.problem, left[None], count)
        # The best fit need not grow from the best with one pulse fewer, so others are tried too.
        if fewer:
            found = found.beside(add_pulse(window.problem, left[None], _distinct(fewer)))
        new = found.best()[0]
        competitor = window.at(np.append(delays, new.delays), np.append(amplitudes, new.amplitudes))
        competitor = window.refined(competitor)
        # It must fit clearly better, after paying for any further pulses. Their price follows from
        # the noise that the larger fit leaves, since the smaller one may have missed a pulse.
        larger = max(best, competitor, key=lambda one: one.order)
        cost = (competitor.order - best.order) * window.least_gain(larger)
        if competitor.misfit + cost + window.variance(competitor) < best.misfit:
            best = competitor
        count += 1
    return window.prune(best)


def _distinct(fits: Fit) -> Fit:
    """Return the best few of one signal's fits, (1, K), with each minimum once."""
    _, ranked = np.unique(np.log(fits.misfit[0]).round(3), return_index=True)
    return fits[:, ranked[: settings.STARTING_FITS]]
