"""How well each pulse of a record is known: its errors, or why the samples cannot fix it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fri.bench.records import settings
from fri.bench.records.noise import Mask
from fri.bench.records.response import Response
from fri.bench.records.samples import Samples
from fri.bench.records.solution import Solution
from fri.bench.records.window import Window
from fri.search.order import FALSE_ALARM
from fri.search.posterior import local_covariance
from fri.search.problem import Fit, energy
from fri.search.table import render
from fri.signals import Array

DOUBTS = {
    "weak": "it is no stronger than the noise or the filter's errors, so too many were asked "
    "for, or two are too close to be told apart and show as one",
    "one pole": "through one pole, samples show only between which two of them a pulse came, and "
    "its area is as uncertain: add a second pole, or time edges",
    "at the start": "too few samples precede it to separate it from any earlier response",
    "too close": "it is too close to a neighbour to be resolved at this sampling rate and noise",
    "at the end": "too few samples follow it to determine its delay",
    "too fast": "the response is too fast for these samples to fix the delay: sample faster",
    "ambiguous": "other delays fit nearly as well, as in a gap of the samples or a cycle away",
    "may be two": "it may be two close pulses, which the samples barely distinguish from one",
}
_SHIFTS = np.append(0, np.outer([-1, 1], np.geomspace(0.004, 0.5, 20)))  # In widths.


class Event(NamedTuple):
    """A pulse in the units of `Samples`. With a `doubt`, it lies somewhere `between` two times."""

    delay: float
    amplitude: float
    delay_std: float
    amplitude_std: float
    doubt: str | None
    between: tuple[float, float] | None


class _Errors(NamedTuple):
    """The standard deviations that noise gives a window's pulses, each of shape (L,).

    Attributes:
        variance: The variance of the noise.
        delay, amplitude: The standard deviations that are reported.
        local: That of each delay, from the curvature of the misfit at the fit.
        worst: The largest that the curvature gives at the fit or a short distance from it.
        alone: That of each delay, if all the other unknowns were known.
        furthest: The distance to the furthest other delay that fits nearly as well.
        estimator: Shape (2L, N): how a change of the samples moves the delays and amplitudes.
    """

    variance: float
    delay: Array
    amplitude: Array
    local: Array
    worst: Array
    alone: Array
    furthest: Array
    estimator: Array


def describe(solution: Solution, forced: bool, unknown: float) -> list[Event]:
    """Return the record's pulses, each judged together with all that share its window.

    `forced` says whether the caller gave their number. The kernel may be wrong, in an unknown way,
    by the fraction `unknown` of its RMS.
    """
    samples = solution.samples
    # A pulse has about three ways to split, and chance should suggest one in few records.
    split = float(ndtri(10 * FALSE_ALARM / (6 * solution.pulses.shape[1] + 6))) ** 2
    glitchy = bool(solution.glitches.any())
    events = []
    for i in samples.progress("judging"):
        if solution.cores[i].size:
            window, fit = solution.window(i, "all")
            errors = _noise_errors(solution, window, fit)
            doubts = _doubts(samples, window, fit, errors, split, forced, glitchy)
            errors = _with_kernel_errors(samples.response, window, fit, errors, unknown)
            events += _events(samples, i, window, fit, errors, doubts)
    return _doubt_the_large(samples, events)


def _noise_errors(solution: Solution, window: Window, fit: Fit) -> _Errors:
    problem, samples, response = window.problem, solution.samples, solution.samples.response
    residual, jacobian = problem.linearise(window.samples, fit)
    # The autoregression was fitted to this same residual, which therefore comes out too small.
    inflation = 1 + 4 * solution.noise.colour.order / min(len(samples.times), settings.EXCERPT)
    if response.scatter is not None:
        inflation *= _run_length(residual)
    variance = max(float(fit.misfit) / max(window.freedom(fit), 1) * inflation, samples.floor)

    noisy = replace(fit, misfit=np.array(variance * (problem.size - 2 * fit.order)))
    covariance = local_covariance(problem, jacobian, noisy)
    local, amplitude = np.sqrt(covariance.diagonal().clip(1e-60)).reshape(2, fit.order)
    alone = np.sqrt(variance / (energy(jacobian[: fit.order]) + 1e-60))
    delay = worst = local
    furthest = np.zeros(fit.order)
    # The curvature is enough for a lone, smooth pulse that has lost no samples.
    if not (fit.order == 1 and response.one_minimum and window.complete):
        # At a kink of the response the slope is one-sided, so nearby delays are judged too.
        for shift in np.outer([4, -4], local * (-1) ** np.arange(fit.order)):
            moved = replace(noisy, delays=fit.delays + shift)
            other = local_covariance(problem, problem.linearise(window.samples, moved)[1], moved)
            worst = np.maximum(worst, np.sqrt(other.diagonal()[: fit.order].clip(0)))
        spread, furthest = _other_delays(window, fit, variance)
        delay = np.maximum(local, spread)
    estimator = covariance @ jacobian / variance
    return _Errors(variance, delay, amplitude, local, worst, alone, furthest, estimator)


def _run_length(residual: Array) -> float:
    """Return the correlation length in samples, since a pulse's scatter is not white."""
    sums = np.correlate(residual, residual, "full")[len(residual) - 1 :]
    alike = np.logical_and.accumulate(sums[1:] > 0)
    return 1 + 2 * sums[1:][alike].sum() / (sums[0] + 1e-300)


def _other_delays(window: Window, fit: Fit, variance: float) -> tuple[Array, Array]:
    """Return errors that cover the other delays that fit nearly as well, and the furthest of those.

    The curvature at the best delay can be optimistic: where samples are lost, where the kernel
    rings, and just before a sample, which a pulse a little later would leave untouched. So each
    pulse is tried at other delays while the rest stay.
    """
    problem, alone = window.problem, window.alone(fit)
    grid = problem.grid[None].repeat(fit.order, 0)
    near = fit.delays[:, None] + _SHIFTS * max(1 / problem.bandwidth, 0.5)
    apart = np.abs(np.concatenate([near, grid], 1) - fit.delays[:, None])

    atoms, on_grid = problem.atoms(near), problem.grid_atoms
    own = atoms[:, 0]
    matches = np.concatenate([np.vecdot(atoms, alone[:, None]), alone @ on_grid.T], 1)
    likeness = np.concatenate([np.vecdot(atoms, own[:, None]), own @ on_grid.T], 1)
    energies = np.concatenate([energy(atoms), energy(on_grid) + 0 * grid], 1) + 1e-30
    amplitudes = (matches / energies).clip(*problem.amplitudes)
    misfits = energy(alone)[:, None] - amplitudes * (2 * matches - amplitudes * energies)
    # A response that is unlike this one would be another pulse, not this one at another delay.
    misfits[likeness**2 < energies[:, :1] * energies / 2] = np.inf
    worse = (misfits - fit.misfit) / variance
    apart = apart * (worse < 9)
    return (apart / np.sqrt(worse.clip(1))).max(1), apart.max(1)


def _with_kernel_errors(
    response: Response, window: Window, fit: Fit, errors: _Errors, unknown: float
) -> _Errors:
    """Add the errors that the kernel's variants cause, and those of its `unknown` fraction."""
    problem = window.problem
    places = response.lags.searchsorted(problem.times - fit.delays[:, None])
    changes = fit.amplitudes @ response.deviations[:, places]
    shifts = problem.condition(changes) @ errors.estimator.T
    of_delay, of_amplitude = energy(shifts.T).reshape(2, -1)
    # An error of unknown shape has about a quarter of its energy along a shift, or a scaling.
    of_delay = of_delay + (unknown / 2 / response.bandwidth) ** 2
    of_amplitude = of_amplitude + (unknown / 2 * fit.amplitudes) ** 2
    return errors._replace(
        delay=np.sqrt(errors.delay**2 + of_delay),
        amplitude=np.sqrt(errors.amplitude**2 + of_amplitude),
    )


def _doubts(
    samples: Samples,
    window: Window,
    fit: Fit,
    errors: _Errors,
    split: float,
    forced: bool,
    glitchy: bool,
) -> dict[str, Mask]:
    """Mark the pulses that have each kind of ambiguity. Only a pulse's first one is reported."""
    response, times = samples.response, samples.times
    delays, width = fit.delays + window.origin, 1 / response.bandwidth
    # A pulse is vague if other unknowns, and not the noise alone, leave its delay uncertain.
    vague = (errors.worst > 3 * errors.alone) & (errors.worst > width / 10)

    pairs = _close_pairs(fit, vague, width)
    if glitchy:  # One more glitch, on a pulse's first samples, would pass for a neighbour.
        pairs |= np.diff(fit.delays) < 2
    close = np.append(pairs, False) | np.append(False, pairs) | _overshadowed(fit)
    following = len(times) - times.searchsorted(delays + response.onset)
    return {
        "weak": _weak(window, fit) & ~close if forced else np.zeros(fit.order, bool),
        "one pole": np.full(fit.order, response.one_pole),
        "at the start": delays < samples.borders[0] + samples.early,
        "too close": close,
        "at the end": (following <= 1) | (vague & (times[-1] - delays < 2 * width)),
        "too fast": (width < 1) & (errors.delay > 0.4 * width),
        "ambiguous": errors.furthest > np.maximum(width, 6 * errors.local),
        "may be two": _may_be_two(window, fit, width, split * errors.variance),
    }


def _close_pairs(fit: Fit, vague: Mask, width: float) -> Mask:
    """Mark the neighbours, (L - 1,), that the samples cannot tell apart."""
    gaps, sizes = np.diff(fit.delays), np.abs(fit.amplitudes) + 1e-30
    ratios = sizes[1:] / sizes[:-1]
    alike = np.abs(np.log(ratios)) < math.log(5)  # A faint pulse barely moves a strong one.

    larger_is_vague = np.where(ratios > 1, vague[1:], vague[:-1])
    loose = np.where(alike, vague[1:] | vague[:-1], larger_is_vague)
    return loose & (gaps < 3 * max(width, 1))


def _overshadowed(fit: Fit) -> Mask:
    """Mark the faint pulses within a sample of a far larger one, which they may only correct."""
    sizes, near = np.abs(fit.amplitudes), np.abs(fit.delays[:, None] - fit.delays) < 1
    return (near * sizes).max(1) > 4 * sizes


def _may_be_two(window: Window, fit: Fit, width: float, least: float) -> Mask:
    """Mark the pulses next to which one more would gain this much."""
    grid = window.problem.grid
    beside = np.abs(grid - fit.delays[:, None]) < 2 * max(width, 1)
    needed = np.where(beside, least + window.penalty(grid, fit), np.inf)
    if needed.min() >= fit.misfit:
        return np.zeros(fit.order, bool)  # No pulse can gain more than the whole misfit.
    return np.count_nonzero(window.matches(fit)[1] > needed, axis=1) > 0


def _weak(window: Window, fit: Fit) -> Mask:
    """Mark the pulses that would not have been found unless they were asked for."""
    weak = np.ones(fit.order, bool)
    for delay in window.prune(fit).delays:  # Each that is kept stands for the strongest near it.
        distances = np.abs(fit.delays - delay) + 1 / window.problem.bandwidth
        weak[(weak * np.abs(fit.amplitudes) / distances**2).argmax()] = False
    return weak


def _events(
    samples: Samples, i: int, window: Window, fit: Fit, errors: _Errors, doubts: dict[str, Mask]
) -> list[Event]:
    """Return the pulses of a window's core. An ambiguous one gets the range that it may lie in."""
    delays, width = fit.delays + window.origin, 1 / samples.response.bandwidth
    first, last = samples.borders[i : i + 2] - 1e-9
    events = []
    for k in range(*delays.searchsorted([first, last])):
        event = Event(
            delays[k], fit.amplitudes[k], errors.delay[k], errors.amplitude[k], None, None
        )
        doubt = next((name for name, marks in doubts.items() if marks[k]), None)
        if doubt == "weak":
            end = window.origin + window.problem.times[-1]
            event = _doubted(samples, event, doubt, window.origin, end)
        elif doubt:
            margin = max(2 * errors.delay[k], 2 * errors.worst[k], errors.furthest[k])
            if doubt == "one pole":  # The two samples around it enclose it exactly.
                margin = 0.0
            group = delays[max(k - 1, 0) : k + 2] if doubt == "too close" else delays[[k]]
            group = group[np.abs(group - delays[k]) < 3 * max(width, 1) + margin]
            event = _doubted(samples, event, doubt, group.min() - margin, group.max() + margin)
        events.append(event)
    return events


def _doubt_the_large(samples: Samples, events: list[Event]) -> list[Event]:
    """Where pulses were asked for and not found, or many are too close, large ones may be two."""
    doubts = [event.doubt for event in events]
    if "weak" not in doubts and 4 * doubts.count("too close") <= len(doubts):
        return events
    large = 1.5 * np.median([abs(event.amplitude) for event in events])
    return [
        _doubted(samples, event, "may be two", event.delay, event.delay)
        if abs(event.amplitude) > large and not event.doubt
        else event
        for event in events
    ]


def _doubted(samples: Samples, event: Event, doubt: str, low: float, high: float) -> Event:
    """Give a pulse the range between the samples that enclose `low` and `high`."""
    response, times = samples.response, samples.times
    first, last = times.searchsorted(np.add([low, high], response.onset))
    low, high = times[np.clip([first - 1, last], 0, len(times) - 1)] - response.onset
    if event.delay < samples.borders[0] + samples.early:
        low = min(low, samples.borders[0])
    std = (high - low) / math.sqrt(12)
    if not response.one_pole:
        std = max(std, event.delay_std)
    size = abs(event.amplitude)
    spread = min(math.hypot(event.amplitude_std, size * std / response.duration), size)
    if doubt == "one pole":  # It moves to the middle, with the amplitude that gives the same tail.
        middle, late, one = (low + high) / 2, np.array([high + response.duration]), np.ones(1)
        tail, moved = (render(response.table, late, one * x, one)[0] for x in (event.delay, middle))
        event = event._replace(delay=middle, amplitude=event.amplitude * tail / moved)
    return event._replace(delay_std=std, amplitude_std=spread, doubt=doubt, between=(low, high))
