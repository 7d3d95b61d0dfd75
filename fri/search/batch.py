"""The driver for many short signals, each with L pulses in known ranges.

Here delays run from 0 to 1, amplitudes are at most 1, and a typical atom has unit energy.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc, ndtr

from fri.errors import FriError
from fri.metrics import OUTLIER_DISTANCE
from fri.sampling import Sampler
from fri.search import posterior, settings
from fri.search.minima import candidates, extra_pulse
from fri.search.problem import Fit, Problem, energy
from fri.search.solve import descend
from fri.search.table import tabulate
from fri.signals import Array, Pulses, join

_BLOCK = 40_000  # Values of the Jacobian in a block of signals, which then stays in the cache.


def _mean(problem: Problem, draws: Fit) -> tuple[Array, Array]:
    return draws.delays.mean(1), draws.amplitudes.mean(1)


def _median(problem: Problem, draws: Fit) -> tuple[Array, Array]:
    return np.median(draws.delays, 1), np.median(draws.amplitudes, 1)


Estimate = Callable[[Problem, Fit], tuple[Array, Array]]
ESTIMATES: dict[str, Estimate] = {"centre": posterior.centre, "mean": _mean, "median": _median}


class Batch:
    """A sampler, made ready for the engine. With `offset`, each signal has a constant too."""

    def __init__(self, sampler: Sampler, offset: bool = False) -> None:
        ranges, size = sampler.ranges, len(sampler.times)
        self.ranges, self.offset = ranges, offset
        if offset and size <= 2 * ranges.order:
            raise FriError(f"an offset needs one more sample than these {size}")
        margin = 1e-6 * ranges.span
        lags = sampler.times[[0, -1]] - ranges.delays[::-1] + [-margin, margin]
        table = tabulate(sampler.kernel, ranges.span, tuple(lags))
        self.unit = max(map(abs, ranges.amplitudes))
        amplitudes = (ranges.amplitudes[0] / self.unit, ranges.amplitudes[1] / self.unit)
        times = (sampler.times - ranges.delays[0]) / ranges.span
        probes = Problem(table, times, (0, 1), amplitudes, 1, max(512, min(8 * size, 8192)))
        self.gain = math.sqrt(energy(probes.grid_atoms).mean())
        if not self.gain > 0:
            raise FriError("the kernel is zero at every sampling instant")
        # Over two probes, and by a median, so that the jump of a truncated kernel counts little.
        changes = np.sqrt(energy(probes.grid_atoms[2:] - probes.grid_atoms[:-2]))
        bandwidth = max(float(np.median(changes)) * probes.cells / 2 / self.gain, 1.0)
        cells = max(16 * math.ceil(bandwidth * settings.CELLS_PER_WIDTH / 16), settings.LEAST_CELLS)
        self.raw = replace(probes, table=table.scaled(1 / self.gain), bandwidth=bandwidth)
        background = np.full((int(offset), size), size**-0.5)
        self.problem = replace(self.raw, cells=cells, background=background)

    def recover(self, samples: Array, estimate: str, first: Array | None = None) -> Pulses:
        """Recover (signals, N) by search, or else from `first` guesses of the delays, in 0 to 1."""
        scaled = samples / self.gain / self.unit
        if not np.abs(scaled).max() < 1e100:
            raise FriError("the samples are over 1e100 times as large as the amplitudes allow")
        conditioned, parts = self.problem.condition(scaled), []
        block = min(max(_BLOCK // (samples.shape[1] * self.ranges.order), 1), 256)
        for start in range(0, len(samples), block):
            rows = slice(start, start + block)
            guesses = None if first is None else first[rows]
            parts.append(self._solve(conditioned[rows], ESTIMATES[estimate], guesses))
        found = join(parts, (len(samples),))
        assert found.delay_std is not None
        offset = None
        if self.offset:
            fit = Fit(found.delays, found.amplitudes, np.empty(0))
            offset = self.raw.linearise(scaled, fit)[0].mean(-1) * self.gain * self.unit
        return Pulses(
            (self.ranges.delays[0] + self.ranges.span * found.delays).clip(*self.ranges.delays),
            found.amplitudes * self.unit,
            delay_std=found.delay_std * self.ranges.span,
            flagged=found.flagged,
            offset=offset,
        )

    def _solve(self, samples: Array, estimate: Estimate, first: Array | None) -> Pulses:
        """Solve a block. What plainly needs other amplitudes is solved again, and stays flagged."""
        problem, order = self.problem, self.ranges.order
        fit, unfit, found = _answer(problem, samples, order, estimate, first)
        again = np.flatnonzero(unfit & np.isin(fit.amplitudes, problem.amplitudes).any(1))
        if len(again):
            # At unit energy, the amplitudes need keep only their sign.
            low, high = problem.amplitudes
            free = replace(problem, amplitudes=(-4.0 * (low < 0), 4.0 * (high > 0)))
            size = np.sqrt(energy(samples[again]))[:, None]
            unit = samples[again] / np.where(size > 0, size, 1)
            guesses = None if first is None else first[again]
            refit, _, other = _answer(free, unit, order, estimate, guesses)
            other.amplitudes[:] *= size
            left = refit.misfit * size[:, 0] ** 2 / fit.misfit[again]
            better = _beyond_luck(problem, problem.size - 2 * order, left, order)
            for name in ("delays", "amplitudes", "delay_std"):
                getattr(found, name)[again[better]] = getattr(other, name)[better]
        return found


def _answer(
    problem: Problem, samples: Array, order: int, estimate: Estimate, first: Array | None
) -> tuple[Fit, NDArray[np.bool_], Pulses]:
    """Return the best fit, where that does not fit, and the answer with its errors and flags."""
    if first is None:
        fit, draws = _search(problem, samples, order)
        delays, amplitudes = estimate(problem, draws)
    else:
        fit = descend(problem, samples, first)
        fit = descend(problem, samples, fit.delays, fit.amplitudes, settings.FINAL)
        # One short chain shows whether a pulse could as well be elsewhere.
        draws = posterior.draw(problem, samples, fit[:, None], settings.SWEEPS - 1)
        delays, amplitudes = fit.delays, fit.amplitudes
    residual, jacobian = problem.linearise(samples, fit)
    # The curvature at the fit is right where noise is low, and the draws where it is high.
    local = posterior.local_std(problem, jacobian, fit)
    errors = draws.delays - delays[:, None]
    std = np.maximum(local, np.sqrt(np.square(errors).mean(1)))
    doubt = np.maximum(
        2 * ndtr(-OUTLIER_DISTANCE / local.max(1)),
        (np.abs(errors) > OUTLIER_DISTANCE).any(-1).mean(1),
    )
    merged = (np.diff(fit.delays) < settings.PARTED * (local[:, 1:] + local[:, :-1])).any(1)
    unfit = _unfit(problem, fit, residual, jacobian)
    # With no sample to spare any fit is exact, so none can be checked.
    unchecked = ~samples.any(1) | (problem.size <= 2 * order)
    flagged = (doubt > settings.DOUBT) | merged | unfit | unchecked
    return fit, unfit, Pulses(delays, amplitudes, delay_std=std, flagged=flagged)


def _search(problem: Problem, samples: Array, order: int) -> tuple[Fit, Fit]:
    """Return the best fit that the search finds, and draws from the posterior."""
    fits = candidates(problem, samples, order)
    likeliest = (-posterior.masses(problem, samples, fits)).argsort(kind="stable")
    fits = fits.pick(likeliest[:, : 3 + order // 2])
    fits = descend(problem, samples[:, None], fits.delays, fits.amplitudes, settings.FINAL)
    # Each mode starts a number of chains in proportion to its share of the posterior.
    shares = posterior.masses(problem, samples, fits).cumsum(1)
    marks = (np.arange(settings.CHAINS) + 0.5) / settings.CHAINS
    starts = fits.pick((shares[:, None] < marks[:, None]).sum(-1))
    return fits.best(), posterior.draw(problem, samples, starts, settings.SWEEPS + order)


def _unfit(problem: Problem, fit: Fit, residual: Array, jacobian: Array) -> NDArray[np.bool_]:
    """Say where one more pulse, or lifting the bounds, explains more than it would of noise."""
    amplitude, weight, released = extra_pulse(problem, residual, jacobian)
    gain = (amplitude**2 * weight).max(1) + released
    held = np.isin(fit.amplitudes, problem.amplitudes).sum(1) + np.isin(fit.delays, (0, 1)).sum(1)
    return _beyond_luck(problem, problem.size - 2 * fit.order - 1, 1 - gain / fit.misfit, 1 + held)


def _beyond_luck(
    problem: Problem, spare: int, left: Array, freed: Array | int
) -> NDArray[np.bool_]:
    """Say where `freed` more parameters would rarely leave so small a share of white noise."""
    chance = betainc(max(spare, 0.1) / 2, freed / 2, left.clip(0, 1))
    # A new pulse, or one that may shrink to nothing, has about bandwidth / 2 places to try.
    return chance < settings.UNFIT * 2 / problem.bandwidth
