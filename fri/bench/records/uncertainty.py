"""How well each pulse of a record is known: its errors, or why the samples cannot fix it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, softmax

from fri.bench.records import settings
from fri.bench.records.sweep import Sweep
from fri.bench.records.window import STILL, Window
from fri.search import settings as search_settings
from fri.search.posterior import local_covariance
from fri.search.problem import Fit, energy
from fri.search.solve import descend
from fri.search.table import render
from fri.signals import Array

DOUBTS = {
    "weak": "no stronger than noise or the filter's errors: too many were asked for, or two are "
    "too close to be told apart and show as one",
    "one pole": "through one pole, samples show only between which two of them a pulse came, and "
    "its area is as uncertain: add a second pole, or time edges",
    "at the start": "too few samples come before to part it from the response under way",
    "too close": "too close to a neighbour to be told apart at this sampling rate and noise",
    "at the end": "too few samples follow to fix the delay",
    "too fast": "the response is too fast for these samples to fix the delay: sample faster",
    "may be two": "this may be two close ones, which the samples barely tell from one",
}


class Event(NamedTuple):
    """A pulse in a sweep's units. With a `doubt`, it lies somewhere `between` two times."""

    delay: float
    amplitude: float
    delay_std: float
    amplitude_std: float
    doubt: str | None
    between: tuple[float, float] | None


def describe(sweep: Sweep, forced: bool) -> list[Event]:
    """Return the record's pulses, each judged together with all that share its window."""
    events, glitchy = [], bool(sweep.glitches.any())
    # A pulse has about three ways to split, and chance should suggest one in few records.
    split = float(ndtri(10 * settings.FALSE_ALARM / (6 * sweep.pulses.shape[1] + 6))) ** 2
    for i in sweep.progress("judging"):
        if sweep.cores[i].size:
            events += _events(sweep, i, split, forced, glitchy)
    # Where pulses were asked for and not found, or many come too close to be told apart, more may
    # hide in those that stand out by their size.
    doubts = [event.doubt for event in events]
    if "weak" in doubts or 4 * doubts.count("too close") > len(doubts):
        usual = np.median([abs(e.amplitude) for e in events])
        for k, event in enumerate(events):
            if abs(event.amplitude) > 1.5 * usual and not event.doubt:
                events[k] = _doubted(sweep, event, "may be two", event.delay, event.delay)
    return events


def centre_clipped(sweep: Sweep) -> None:
    """Move each pulse that lost its top to the mean of the delays that the samples allow.

    The other samples may hardly fix it, but its response must also reach the clipped values.
    """
    table = sweep.response.table
    for i in np.unique(sweep.cuts.searchsorted(np.flatnonzero(sweep.clipped), "right") - 1):
        window, fit = sweep.window(i, "own")
        problem, rows = window.problem, slice(sweep.starts[i], sweep.starts[i] + sweep.size)
        lost, values = sweep.clipped[rows], sweep.values[rows]
        raw, variance = problem.bare, window.variance(fit)
        unfenced = replace(problem, delays=(-math.inf, math.inf))
        for k in range(fit.order):
            left = values - render(table, problem.times, *window.held)
            left -= fit.amplitudes @ raw.atoms(fit.delays)
            needed = left - np.median(left[~lost]) + fit.amplitudes[k] * raw.atoms(fit.delays)[k]
            delays = fit.delays[k] + np.linspace(-1, 1, 81)[:, None] / problem.bandwidth
            tries = descend(unfenced, window.alone(fit)[k], delays, effort=STILL)
            short = (needed - tries.amplitudes * raw.atoms(tries.delays[:, 0])) * np.sign(values)
            costs = tries.misfit + energy(short[:, lost].clip(0)) / sweep.loudness
            weights = softmax(-costs / (2 * variance))
            if weights.max() < 0.2:  # Otherwise the fit is sharper than these tries.
                fit.delays[k] = np.clip(weights @ tries.delays[:, 0], *problem.delays)
                fit.amplitudes[k] = np.interp(
                    fit.delays[k], tries.delays[:, 0], tries.amplitudes[:, 0]
                )
        sweep.store(i, window, fit)


def _events(sweep: Sweep, i: int, split: float, forced: bool, glitchy: bool) -> list[Event]:
    window, fit = sweep.window(i, "all")
    problem, response, order = window.problem, sweep.response, fit.order
    freedom = max(window.freedom(fit), 1)
    # The noise's colour was fitted to this same residual, which flatters it.
    flattery = 1 + 4 * (len(sweep.colour.filters) - 1) / min(len(sweep.times), settings.EXCERPT)
    residual, jacobian = problem.linearise(window.samples, fit)
    if response.scatter is not None:
        flattery *= _run_length(residual)
    variance = max(float(fit.misfit) / freedom * flattery, sweep.floor)
    noisy = replace(fit, misfit=np.array(variance * (problem.size - 2 * order)))
    covariance = local_covariance(problem, jacobian, noisy)
    stds, amplitude_stds = np.sqrt(covariance.diagonal().clip(1e-60)).reshape(2, order)
    alone = np.sqrt(variance / (energy(jacobian[:order]) + 1e-60))
    worst = local = stds
    if coarse := response.bandwidth > settings.COARSE:
        # On a corner the slope holds to one side only, so a pair is also judged a little way off.
        for nudge in np.outer([4, -4], stds * (-1) ** np.arange(order)):
            moved = replace(noisy, delays=fit.delays + nudge)
            other = local_covariance(problem, problem.linearise(window.samples, moved)[1], moved)
            worst = np.maximum(worst, np.sqrt(other.diagonal()[:order].clip(0)))
    if coarse and not response.blind:
        stds = np.maximum(stds, _widened(window, fit, variance))

    delays, times = fit.delays + window.origin, sweep.times
    after, listed = times.searchsorted(delays + response.onset), delays >= sweep.fences[0]
    gaps, width = np.diff(fit.delays), 1 / response.bandwidth
    vague = (worst > 3 * alone) & (worst > width / 10) & (not response.blind)
    ratios = (np.abs(fit.amplitudes[1:]) + 1e-30) / (np.abs(fit.amplitudes[:-1]) + 1e-30)
    alike = np.abs(np.log(ratios)) < math.log(5)  # A faint pulse casts no doubt on a strong one.
    pairs = alike & (gaps < search_settings.PARTED * (local[1:] + local[:-1]))
    loose = np.where(alike, vague[1:] | vague[:-1], np.where(ratios > 1, vague[1:], vague[:-1]))
    pairs |= loose & (gaps < 3 * max(width, 1))
    if glitchy:  # One more glitch, on a pulse's first samples, would pass for a neighbour.
        pairs |= gaps < 2
    close = np.r_[pairs, False] | np.r_[False, pairs]
    gains = window.matches(fit)[1] - window.toll(problem.grid, fit)
    beside = np.abs(problem.grid - fit.delays[:, None]) < 2 * max(width, 1)
    conditions = {
        "weak": _weak(window, fit) & ~close if forced else np.zeros(order, bool),
        "one pole": np.full(order, response.blind),
        "at the start": np.r_[False, pairs & ~listed[:-1]],
        "too close": close,
        "at the end": (after >= len(times) - 1) | (vague & (times[-1] - delays < 2 * width)),
        "too fast": (width < 1) & (stds > 0.4 * width),
        "may be two": (beside * gains).max(1) > split * variance,
    }
    stds, amplitude_stds = np.hypot(
        [stds, amplitude_stds], _calibration(sweep, window, fit, covariance @ jacobian / variance)
    )
    events = []
    low, high = sweep.fences[i] - 1e-9, sweep.fences[i + 1] - 1e-9
    for k in np.flatnonzero((low <= delays) & (delays < high)):
        event = Event(delays[k], fit.amplitudes[k], stds[k], amplitude_stds[k], None, None)
        if doubt := next((name for name, met in conditions.items() if met[k]), None):
            reach = 0.0 if doubt == "one pole" else 2 * max(stds[k], worst[k])
            group = delays[max(k - 1, 0) : k + 2] if doubt == "too close" else delays[[k]]
            group = group[np.abs(group - delays[k]) < 3 * max(width, 1) + reach]
            ends = group.min() - reach, group.max() + reach
            if doubt == "weak":
                ends = window.origin, window.origin + problem.times[-1]
            event = _doubted(sweep, event, doubt, *ends)
        events.append(event)
    return events


def _run_length(residual: Array) -> float:
    """Return how many samples count as one, since a pulse's scatter is alike in neighbours."""
    sums = np.correlate(residual, residual, "full")[len(residual) - 1 :]
    alike = np.logical_and.accumulate(sums[1:] > 0)
    return 1 + 2 * sums[1:][alike].sum() / (sums[0] + 1e-300)


def _widened(window: Window, fit: Fit, variance: float) -> Array:
    """Return errors that cover the other delays that fit nearly as well.

    With about one sample to a pulse's width, the slope at the best delay can promise too much,
    above all just before a sample, which a pulse a little later would leave untouched.
    """
    alone, rivals = window.alone(fit), window.rivals(fit)
    shifts = np.outer([-1, 1], [0.01, 0.03, 0.08, 0.2, 0.5]).ravel()
    starts = (fit.delays[:, None] + shifts)[..., None]
    rivals = rivals.beside(descend(window.problem, alone[:, None], starts, effort=STILL))
    worse = (rivals.misfit - fit.misfit) / variance
    apart = np.abs(rivals.delays[..., 0] - fit.delays[:, None])
    return (apart / np.sqrt(worse.clip(1)) * (worse < 9)).max(1)


def _calibration(sweep: Sweep, window: Window, fit: Fit, estimator: Array) -> Array:
    """Return the errors of delays and amplitudes, (2, L), that the kernel's own errors cause."""
    response, problem = sweep.response, window.problem
    # An error of unknown shape has about a quarter of its energy along a shift, or a scaling.
    unknown = (
        sweep.unknown / 2 * np.array([0 * fit.delays + 1 / response.bandwidth, fit.amplitudes])
    )
    tables, pulses = [response.table, *response.variants], np.array([fit.delays, fit.amplitudes])
    models = np.array([render(table, problem.times, *pulses) for table in tables])
    shifts = problem.condition(models[1:] - models[0]) @ estimator.T
    return np.sqrt(unknown**2 + energy(shifts.T).reshape(2, -1))


def _weak(window: Window, fit: Fit) -> Array:
    """Mark the pulses that would not have been found unless they were asked for."""
    kept, marks = window.prune(fit), np.ones(fit.order, bool)
    for delay in kept.delays:  # Each that is kept vouches for the strongest that is near it.
        near = np.abs(fit.delays - delay) + 1 / window.problem.bandwidth
        marks[(marks * np.abs(fit.amplitudes) / near**2).argmax()] = False
    return marks


def _doubted(sweep: Sweep, event: Event, doubt: str, low: float, high: float) -> Event:
    """Give a pulse the range between the samples that enclose `low` and `high`."""
    response, times = sweep.response, sweep.times
    first, last = times.searchsorted(np.add([low, high], response.onset))
    low, high = times[np.clip([first - 1, last], 0, len(times) - 1)] - response.onset
    std = max((high - low) / math.sqrt(12), event.delay_std * (not response.blind))
    size = abs(event.amplitude)
    spread = min(math.hypot(event.amplitude_std, size * std / response.reach), size)
    if doubt == "one pole":
        middle, one = np.array([(low + high) / 2]), np.ones(1)
        late = np.array([high + response.reach])
        ratio = [render(response.table, late, one * x, one)[0] for x in (event.delay, middle)]
        event = event._replace(delay=middle[0], amplitude=event.amplitude * ratio[0] / ratio[1])
    return event._replace(delay_std=std, amplitude_std=spread, doubt=doubt, between=(low, high))
