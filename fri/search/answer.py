"""From the samples of short signals to their pulses, error bars and flags.

Delays run from 0 to 1 here, and `samples` has shape (signals, N).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fri.search import flags, order, posterior, settings
from fri.search.minima import candidates
from fri.search.problem import Fit, Indices, Problem, energy, round_off
from fri.search.solve import descend
from fri.signals import Array

Estimate = Callable[[Problem, Fit], tuple[Array, Array]]


def _mean(problem: Problem, draws: Fit) -> tuple[Array, Array]:
    return draws.delays.mean(1), draws.amplitudes.mean(1)


def _median(problem: Problem, draws: Fit) -> tuple[Array, Array]:
    return np.median(draws.delays, 1), np.median(draws.amplitudes, 1)


_ESTIMATES: dict[str, Estimate] = {"centre": posterior.centre, "mean": _mean, "median": _median}


@dataclass(frozen=True)
class Answer:
    """What was found in each of many signals.

    Attributes:
        delays, amplitudes, delay_std: (signals, L), the estimate that was asked for.
        flagged: (signals,), true where the answer is ambiguous or does not fit.
        count: (signals,), the pulses that are present. The columns after them hold zeros.
        fit: The best fit that was found.
    """

    delays: Array
    amplitudes: Array
    delay_std: Array
    flagged: NDArray[np.bool_]
    count: Indices
    fit: Fit

    @classmethod
    def zeros(cls, signals: int, most: int) -> "Answer":
        """Return an answer with no pulses, and room for `most`."""
        delays, amplitudes, delay_std = np.zeros((3, signals, most))
        fit = Fit(delays.copy(), amplitudes.copy(), np.zeros(signals))
        flagged, count = np.zeros(signals, bool), np.zeros(signals, np.intp)
        return cls(delays, amplitudes, delay_std, flagged, count, fit)

    def __getitem__(self, rows: object) -> "Answer":
        return Answer(*(values[rows] for values in vars(self).values()))

    def __setitem__(self, rows: object, other: "Answer") -> None:
        for name, values in vars(self).items():
            values[rows] = getattr(other, name)

    def padded(self, most: int) -> "Answer":
        """Return the same answer with room for `most` pulses."""

        def pad(values: Array) -> Array:
            return np.pad(values, [(0, 0), (0, most - self.fit.order)])

        fit = Fit(pad(self.fit.delays), pad(self.fit.amplitudes), self.fit.misfit)
        delays, amplitudes, std = map(pad, (self.delays, self.amplitudes, self.delay_std))
        return Answer(delays, amplitudes, std, self.flagged, self.count, fit)


@dataclass(frozen=True)
class Solver:
    """What is asked of each signal: `order` pulses, or `at_most` so many, by an `estimate`."""

    order: int
    estimate: str = "centre"
    at_most: bool = False

    def __call__(self, problem: Problem, samples: Array, first: Array | None = None) -> Answer:
        """Answer by search, or else from `first` guesses of the delays. Memory goes by blocks."""
        answer = Answer.zeros(len(samples), self.order)
        estimate = _ESTIMATES[self.estimate]
        block = min(max(settings.BLOCK // (samples.shape[1] * self.order), 1), 256)
        for start in range(0, len(samples), block):
            rows = slice(start, start + block)
            conditioned = problem.condition(samples[rows])
            if self.at_most:
                answer[rows] = _up_to(problem, conditioned, self.order, estimate)
            else:
                guesses = None if first is None else first[rows]
                answer[rows] = _exactly(problem, conditioned, self.order, estimate, guesses)
        return answer


def _up_to(problem: Problem, samples: Array, most: int, estimate: Estimate) -> Answer:
    """Fit every count of pulses from none to `most`, and answer with the one that is warranted."""
    empty = np.empty((len(samples), 0))
    none = Fit(empty, empty, energy(samples) + round_off(samples))
    misfits = [none.misfit]
    for count in range(1, most + 1):
        fit = candidates(problem, samples, count).best()
        misfits.append(descend(problem, samples, fit.delays, fit.amplitudes, settings.FINAL).misfit)
    places = order.places(problem.size, problem.bandwidth / problem.size)
    floor = settings.LEAST_VARIANCE * problem.size
    counts = order.choose(np.stack(misfits, 1) + floor, problem.size, places)

    answer = Answer.zeros(len(samples), most)
    answer.fit.misfit[:] = none.misfit
    for count in np.unique(counts[counts > 0]).tolist():
        rows = np.flatnonzero(counts == count)
        answer[rows] = _exactly(problem, samples[rows], count, estimate).padded(most)
    silent = np.flatnonzero((counts == 0) & (none.misfit > floor))
    if len(silent):
        linearised = problem.linearise(samples[silent], none[silent])
        answer.flagged[silent] = flags.unfit(problem, none[silent], *linearised)
    answer.flagged[:] |= (counts < most) & flags.hidden(problem, answer.fit.misfit, counts, places)
    return answer


def _exactly(
    problem: Problem, samples: Array, count: int, estimate: Estimate, first: Array | None = None
) -> Answer:
    """Find `count` pulses. What plainly needs other amplitudes is solved again, and flagged."""
    answer, unfit = _in_range(problem, samples, count, estimate, first)
    again = np.flatnonzero(unfit & np.isin(answer.fit.amplitudes, problem.amplitudes).any(1))
    if not len(again):
        return answer
    # At unit energy, the amplitudes need keep only their sign.
    low, high = problem.amplitudes
    free = replace(problem, amplitudes=(-4.0 * (low < 0), 4.0 * (high > 0)))
    size = np.sqrt(energy(samples[again]))[:, None]
    unit = samples[again] / np.where(size > 0, size, 1)
    other, _ = _in_range(free, unit, count, estimate, None if first is None else first[again])
    fit = Fit(other.fit.delays, other.fit.amplitudes * size, other.fit.misfit * size[:, 0] ** 2)
    other = replace(other, amplitudes=other.amplitudes * size, flagged=unfit[again], fit=fit)
    left = fit.misfit / answer.fit.misfit[again]
    better = flags.significant(problem, left, problem.size - 2 * count, count)
    answer[again[better]] = other[better]
    return answer


def _in_range(
    problem: Problem, samples: Array, count: int, estimate: Estimate, first: Array | None
) -> tuple[Answer, NDArray[np.bool_]]:
    """Return the answer inside the problem's ranges, and where its best fit does not fit."""
    if first is None:
        fit, draws = _search(problem, samples, count)
        delays, amplitudes = estimate(problem, draws)
    else:
        fit = descend(problem, samples, first)
        fit = descend(problem, samples, fit.delays, fit.amplitudes, settings.FINAL)
        # One short chain shows whether a pulse could as well be elsewhere.
        draws = posterior.draw(problem, samples, fit[:, None], settings.SWEEPS - 1)
        delays, amplitudes = fit.delays.copy(), fit.amplitudes.copy()

    residual, jacobian = problem.linearise(samples, fit)
    # The curvature at the fit is right where noise is low, and the draws where it is high.
    local_std = posterior.local_std(problem, jacobian, fit)
    errors = draws.delays - delays[:, None]
    delay_std = np.maximum(local_std, np.sqrt(np.square(errors).mean(1)))

    unfit = flags.unfit(problem, fit, residual, jacobian)
    flagged = (
        unfit
        | flags.ambiguous(local_std, errors)
        | flags.not_parted(problem, samples, fit, delay_std)
        | flags.beyond_range(problem, samples, fit, local_std)
        | flags.unchecked(problem, samples, count)
    )
    counts = np.full(len(samples), count)
    return Answer(delays, amplitudes, delay_std, flagged, counts, fit), unfit


def _search(problem: Problem, samples: Array, count: int) -> tuple[Fit, Fit]:
    """Return the best fit that the search finds, and draws from the posterior."""
    fits = candidates(problem, samples, count)
    likeliest = (-posterior.masses(problem, samples, fits)).argsort(kind="stable")
    fits = fits.pick(likeliest[:, : 3 + count // 2])
    fits = descend(problem, samples[:, None], fits.delays, fits.amplitudes, settings.FINAL)
    # Each mode starts a number of chains in proportion to its share of the posterior.
    shares = posterior.masses(problem, samples, fits).cumsum(1)
    marks = (np.arange(settings.CHAINS) + 0.5) / settings.CHAINS
    starts = fits.pick((shares[:, None] < marks[:, None]).sum(-1))
    return fits.best(), posterior.draw(problem, samples, starts, settings.SWEEPS + count)
