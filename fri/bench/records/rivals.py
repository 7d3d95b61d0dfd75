"""Other answers than the one that adding pulses one by one has reached.

Through a kernel that rings, a pulse a cycle away fits nearly as well, and further false pulses
then make up the rest. So each group of overlapping pulses is searched afresh, as one short signal
of a batch is, for each count that it might have.
"""

import numpy as np

from fri.bench.records import settings
from fri.bench.records.noise import Mask
from fri.bench.records.solution import Solution
from fri.bench.records.window import Window
from fri.search.minima import add_pulse, candidates
from fri.search.problem import Fit, Indices
from fri.signals import Array


def best_of_rivals(solution: Solution) -> Solution:
    """Return the solution with each group of pulses replaced by the best of its rivals."""
    samples, response = solution.samples, solution.samples.response
    if not response.rings:
        return solution
    solution = solution.copy()
    for i in samples.progress("weighing rivals"):
        if not solution.cores[i].size:
            continue
        window, fit = solution.window(i, "onward")
        end = samples.borders[i + 1] - window.origin
        groups = _groups(fit.delays, response.duration)
        best = fit
        for group in groups:
            first, last = fit.delays[group[[0, -1]]]
            if first < end and len(group) <= 2 * settings.RIVAL_PULSES:
                margin = response.duration / 2
                inside = (best.delays > first - margin) & (best.delays < last + margin)
                best = _best_rival(window, best, inside)
        if best is not fit:
            solution.store(i, window, best)
    return solution


def _groups(delays: Array, duration: float) -> list[Indices]:
    """Split pulses into runs whose responses overlap."""
    if not len(delays):
        return []
    return np.split(np.arange(len(delays)), np.flatnonzero(np.diff(delays) > duration) + 1)


def _best_rival(window: Window, fit: Fit, group: Mask) -> Fit:
    """Search for one pulse, two and so on in the place of a group, and keep the best fit."""
    delays, amplitudes = fit.delays[~group], fit.amplitudes[~group]
    left = window.residual(window.at(delays, amplitudes))
    best, count, found = fit, 1, None
    while count <= min(best.order - len(delays) + 1, settings.RIVAL_PULSES):
        fewer, found = found, candidates(window.problem, left[None], count)
        if fewer and count > 2:  # The best fit need not grow from the best with one pulse fewer.
            found = found.beside(add_pulse(window.problem, left[None], _distinct(fewer)))
        new = found.best()[0]
        rival = window.at(np.append(delays, new.delays), np.append(amplitudes, new.amplitudes))
        rival = window.refined(rival)
        if window.freedom(rival) > 3 and _better(window, rival, best):
            best = rival
        count += 1
    return fit if best is fit else window.prune(best)


def _distinct(fits: Fit) -> Fit:
    """Return the best few of one signal's fits, (1, K), with each minimum once."""
    _, ranked = np.unique(np.log(fits.misfit[0]).round(3), return_index=True)
    return fits[:, ranked[: settings.RIVALS]]


def _better(window: Window, rival: Fit, fit: Fit) -> bool:
    """Tell whether a rival fits clearly better, once each pulse has paid the gain that it needs."""
    larger = rival if rival.order > fit.order else fit
    needed = (rival.order - fit.order) * window.least_gain(larger)
    penalty, own_penalty = (window.penalty(x.delays, x).sum() / 2 for x in (rival, fit))
    return bool(rival.misfit + needed + penalty + window.variance(rival) < fit.misfit + own_penalty)
