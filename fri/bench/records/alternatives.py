"""Whether another model would fit a record better than the kernel does.

Enough pulses can mimic any signal, so a small residual proves little by itself. The fit is also
compared with fits of the other kind of event, the other sign, another shape and wider pulses.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betainc

from fri.bench.records import settings
from fri.bench.records.notices import Notice
from fri.bench.records.passes import groups
from fri.bench.records.solution import Solution
from fri.bench.records.window import Window
from fri.search.order import FALSE_ALARM
from fri.search.problem import Fit, Problem, energy
from fri.search.solve import descend
from fri.signals import Array

_STEPS = Notice("it looks like steps or wide pulses", "steps")
_PULSES = Notice("it looks like pulses, not steps", "pulses")
_SIGN = Notice("there seem to be amplitudes of the other sign", "sign")
_SHAPES = {
    "shape": "a filter of another shape fits it better",
    "wide": "the pulses are wide, or the filter has a further pole",
}
_CHANGES = 11  # The number of ways in which `_reshapings` changes the kernel.


class Alternative(NamedTuple):
    """A model that fits better, and the fraction of a pulse, by RMS, that the kernel misses."""

    cause: Notice
    kernel_error: float


def better_model(solution: Solution) -> Alternative | None:
    """Return the alternative that fits better than the solution, if any does."""
    views = [solution.window(i, "all") for i in range(0, solution.samples.windows, 2)]
    return (
        _other_events(solution, views) or _other_shape(solution, views) or _wider(solution, views)
    )


def _other_events(solution: Solution, views: list[tuple[Window, Fit]]) -> Alternative | None:
    """Fit the busiest window with steps for pulses or the reverse, and with either sign."""
    samples, response = solution.samples, solution.samples.response
    busiest = max(range(len(views)), key=lambda k: energy(views[k][0].samples))
    window, fit = views[busiest]
    values = window.problem.condition(samples.values[samples.rows(2 * busiest)])
    largest = max(map(abs, window.problem.amplitudes))
    variance = min(window.criterion.variance, float(fit.misfit) / samples.size / 10)
    criterion = replace(window.criterion, variance=variance)
    error_energy = criterion.kernel_error**2 * energy(values) / max(fit.order, 1)

    tables = [(response.other, _PULSES if response.edges else _STEPS)]
    # The caller's sign is suspect only if it has kept every pulse off the list.
    if samples.sign and not fit.order:
        tables.append((response.table, _SIGN))
    for table, cause in tables:
        problem = replace(window.problem, table=table, amplitudes=(-largest, largest))
        other = Window(problem, values, np.empty((2, 0)), 0, criterion)
        found = other.grow(other.at(np.empty(0), np.empty(0)), min(fit.order + 3, 16))[0]
        found = other.prune(found)
        cost = min(window.least_gain(fit), other.least_gain(found)) + error_energy
        if found.order and found.misfit + cost * (found.order + 1 - fit.order) < fit.misfit:
            return Alternative(cause, settings.MOST_KERNEL_ERROR / 3)
    return None


def _other_shape(solution: Solution, views: list[tuple[Window, Fit]]) -> Alternative | None:
    """Test small changes of the kernel's shape: with the main pulses only, and then with all."""
    criterion = solution.criterion
    misfit = sum(fit.misfit for _, fit in views)
    count = sum(fit.order for _, fit in views)
    strict = replace(criterion, kernel_error=settings.MOST_KERNEL_ERROR)
    main_pulses = [(window, replace(window, criterion=strict).prune(fit)) for window, fit in views]

    for tried in main_pulses, views:
        freedom = sum(window.freedom(fit) - 1 for window, fit in tried) - _CHANGES
        signal = sum(energy(fit.amplitudes) for _, fit in tried)
        if freedom < 2 or not signal:
            continue  # There are too few samples to test a shape, or there is no pulse.
        rows = np.concatenate([_reshapings(window, fit) for window, fit in tried], 1)
        residual, changes = rows[0], rows[1:]
        unchanged = float(energy(residual))
        widened = _left(changes[:2], residual)
        reshaped = _left(changes, residual)

        gain = unchanged - reshaped
        variance = max(reshaped / freedom, solution.samples.floor)
        chance = betainc(freedom / 2, _CHANGES / 2, 1 / (1 + gain / (variance * freedom)))
        fraction = math.sqrt(max(gain - _CHANGES * variance, 0) / signal)
        # A new shape must gain as much as 1.5 pulses, less the pulses that it makes unnecessary.
        cost = variance * criterion.significant() + criterion.kernel_error**2 * signal / count
        saved = count - sum(fit.order for _, fit in tried)
        better = reshaped + 1.5 * cost < misfit + cost * saved
        better &= reshaped - misfit < (unchanged - misfit) / 2  # It gains half as much as they do.
        better &= fraction > criterion.kernel_error
        # An error within the kernel's tolerance matters only if it puts false pulses on the list.
        replaces_pulses = saved and reshaped < misfit / 2
        if chance < FALSE_ALARM and (better or replaces_pulses):
            code = "wide" if unchanged - widened > 0.7 * gain else "shape"
            return Alternative(
                Notice(f"{_SHAPES[code]} (by {fraction:.0%} of a pulse)", code), fraction
            )
    return None


def _wider(solution: Solution, views: list[tuple[Window, Fit]]) -> Alternative | None:
    """Test whether one wide pulse fits in the place of a cluster of pulses."""
    for window, fit in views:
        for group in groups(fit.delays, solution.samples.response.cluster):
            cluster = window.at(fit.delays[group], fit.amplitudes[group])
            if len(group) < 2:
                continue
            values = window.residual(fit) + window.samples - window.residual(cluster)
            widest = minimize_scalar(
                _stretched_misfit,
                bounds=(1, 6),
                args=(window.problem, values, cluster),
                options={"xatol": 1e-3},
            )
            # Close pairs are common, so one wide pulse must fit clearly better than two pulses. It
            # need only fit about as well as three or more.
            if widest.fun < fit.misfit + (len(group) - 2.5) * window.least_gain(fit):
                return Alternative(Notice(_SHAPES["wide"], "wide"), settings.LEAST_KERNEL_ERROR)
    return None


def _stretched_misfit(factor: float, problem: Problem, values: Array, cluster: Fit) -> float:
    """Return the misfit of one pulse, near a cluster, whose response is slower by a factor."""
    table = problem.table
    table = table._replace(
        breaks=table.breaks * factor, cubics=table.cubics / factor ** np.arange(4)
    )
    return float(
        descend(replace(problem, table=table), values, cluster.delays[:, None]).misfit.min()
    )


def _reshapings(window: Window, fit: Fit) -> Array:
    """Return the residual, and how each change of the kernel's shape would show in it, (12, N).

    The first two changes widen the kernel. The next adds a constant tail, two continue the kernel
    beyond its end, and the rest move its poles, to third order.
    """
    problem, raw = window.problem, window.problem.bare
    slopes, atoms = np.split(raw.linearise(window.samples, fit)[1], 2)
    lags = (problem.times - fit.delays[:, None]) / window.criterion.duration
    spreads = np.outer([0.25, 0.75], np.linspace(-2, 2, 8))[..., None] / problem.bandwidth
    widened = raw.atoms(fit.delays + spreads).mean(1)
    transients = fit.amplitudes[:, None] * (atoms - problem.table.tail * (lags > 0))
    changes = [*fit.amplitudes @ (widened - atoms), transients.sum(0).cumsum()]
    beyond = (
        problem.times - fit.delays[:, None] - problem.table.breaks[-1]
    ) / window.criterion.duration
    changes += [fit.amplitudes @ ((beyond > 0) * np.exp(-beyond.clip(0) / k)) for k in (0.7, 3)]
    changes += [(part * lags**k).sum(0) for part in (transients, slopes) for k in (1, 2, 3)]

    residual, jacobian = problem.linearise(window.samples, fit)
    ramp = problem.condition(problem.times[None])  # Drift is not an error of the kernel.
    basis = np.linalg.qr(np.vstack([jacobian, ramp]).T).Q
    rows = np.vstack([residual, problem.condition(np.array(changes))])
    return rows - rows @ basis @ basis.T


def _left(rows: Array, values: Array) -> float:
    """Return the energy that is left of the values after regression on the rows."""
    rows = rows / np.sqrt(energy(rows) + 1e-300)[:, None]
    return float(energy(values - np.linalg.lstsq(rows.T, values)[0] @ rows))
