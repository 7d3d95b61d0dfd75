"""Least squares over a filter of one form, and how well that fixes it.

The solver moves only the poles and the times. For any choice of those, the numerator and the
baseline follow by linear regression. This is known as variable projection.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import approx_fprime, least_squares

from fri.bench.calibration import settings
from fri.bench.calibration.regression import Regression, Trace, standard_steps, sum_of_squares
from fri.bench.calibration.sources import Impulses, KnownEvents, Source
from fri.signals import Array


@dataclass(frozen=True, eq=False)
class FilterFit(Regression):
    """A filter's form and poles, with the numerator that fits a trace best.

    Attributes:
        sections: log frequency and log Q of each pair of poles, then the log rate of an odd one.
        zeros: The numerator's degree, or None for a weighted sum of each section's output.
        delay: None, unless a pure delay is fitted.
        transient: Whether a response may be under way at the first sample.
    """

    source: Source
    sections: Array
    zeros: int | None = 0
    delay: float | None = None
    transient: bool = False

    @cached_property
    def poles(self) -> NDArray:
        """Those of each section in turn."""
        pairs, odd = np.split(np.exp(self.sections), [len(self.sections) // 2 * 2])
        frequencies, damping = pairs[::2], 0.5 / pairs[1::2]
        spread = damping + np.sqrt(damping**2 - 1 + 1e-14 + 0j)  # Partial fractions need a gap.
        fast = frequencies * spread
        slow = np.where(fast.imag, fast.conj(), frequencies / spread)
        return -np.append(np.column_stack([slow, fast]), odd)

    @property
    def rate(self) -> float:
        """The poles' geometric mean, which is the unit of s in the numerator."""
        return math.exp(np.log(np.abs(self.poles)).mean())

    def _residues(self) -> NDArray:
        """Return the partial fractions of each term of the numerator: ``(poles, terms)``."""
        poles = self.poles
        gaps = poles[:, None] - poles
        np.fill_diagonal(gaps, 1)
        if self.zeros is None:
            return np.triu(np.cumprod(-poles / gaps, 1))[:, 1::2]
        powers = (poles[:, None] / self.rate) ** np.arange(self.zeros + 1)
        return np.prod(-poles / gaps, 1)[:, None] * powers

    @cached_property
    def columns(self) -> Array:
        """The responses that the numerator weighs, and then the transients: ``(N, K)``."""
        poles, times, delay = self.poles, self.trace.times, self.delay or 0.0
        upper = poles.imag >= 0  # The others' modes are their conjugates, so these count twice.
        modes = [_mode(self.source, self.trace.unwhitened, delay, pole) for pole in poles[upper]]
        residues = self._residues().T * np.where(poles.imag > 0, 2, 1)
        rows = residues[:, upper].dot(modes).real.copy()
        if self.zeros == len(poles):
            rows[-1] += self.source.level(times - delay)
        if self.transient:
            free = np.exp(poles[:, None] * (times - times[0]))
            rows = np.vstack([rows, np.where(upper[:, None], free.real, free.imag)])
        return rows.T

    def response(self, lags: Array) -> Array:
        """Return the impulse response, without the delay."""
        pulse = KnownEvents(np.zeros(1), np.ones(1))
        columns = FilterFit(Trace(lags, lags, lags), pulse, self.sections, self.zeros).columns
        return columns @ self.weights[: columns.shape[1]]

    def table(self) -> tuple[Array, Array]:
        """Return fine, even lags, and the delayed response at them."""
        lags = np.linspace(0, np.ptp(self.trace.times), 8 * len(self.trace.times))
        return lags + (self.delay or 0), self.response(lags)

    @property
    def cost(self) -> float:
        """The sum of squares that the solver lowers."""
        return sum_of_squares(self.residual)

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return len(self._unknowns()) + self.columns.shape[1] + self.trace.baseline.shape[1]

    @cached_property
    def score(self) -> float:
        """Twice the negative log-likelihood, plus a penalty for each unknown. Lower is better."""
        count, floor, whitener = self.trace.evidence, self.trace.floor, self.trace.whitener
        if count < self.size + 2:  # So many unknowns would fit anything.
            return math.inf
        variance = (self.cost + floor * sum_of_squares(whitener)) / len(self.residual)
        penalty = settings.PARAMETER_COST * self.size + math.log(count) * len(whitener)
        return (count - self.size / 2) * math.log(variance * count / floor) + penalty

    def shifted(self, shift: float) -> "FilterFit":
        """Return the fit with a later response: by its delay, or else by its source's times."""
        if self.delay is not None:
            return replace(self, delay=self.delay + shift)
        return replace(self, source=replace(self.source, times=self.source.times + shift))

    def _unknowns(self) -> Array:
        """Return what the solver moves: the sections, any delay, and the source's unknowns."""
        delay = [] if self.delay is None else [self.delay]
        return np.concatenate([self.sections, delay, self.source.unknowns()])

    def _moved(self, step: Array) -> "FilterFit":
        """Return the fit with a step added to its unknowns."""
        sections, rest = np.split(self._unknowns() + step, [len(self.sections)])
        if self.delay is None:
            return replace(self, sections=sections, source=self.source.moved(rest))
        return replace(self, sections=sections, delay=rest[0], source=self.source.moved(rest[1:]))

    def solved(self, steps: int = settings.FULL_STEPS) -> "FilterFit":
        """Return the nearest best fit, with the noise's spectrum fitted too."""
        if isinstance(self.source, KnownEvents):  # The spectrum is then fitted with the sizes.
            return self._descended(steps)
        white = replace(self, trace=self.trace.unwhitened)._descended(steps)
        trace = white.trace.whitened_for(white.residual)
        if len(trace.whitener) == 1:  # The noise is white, so a second fit would be the same.
            return white
        return best([white, replace(white, trace=trace)._descended(steps)])

    def _descended(self, steps: int) -> "FilterFit":
        """Lower the cost by moving the unknowns, but for any that the samples leave open.

        The slope in such an unknown is pure round-off, and a solver would follow it a long way.
        A weak prior holds it where it is.
        """
        count = len(self._unknowns())
        is_pole = np.arange(count) < len(self.sections)
        units = np.where(is_pole, 1.0, max(1, 0.1 / self.rate))

        @lru_cache(maxsize=1)
        def penalised(*move: float) -> Array:
            residual = self._moved(units * move).residual
            noise = math.sqrt(np.mean(residual**2))
            return np.append(residual, np.multiply(move, noise / settings.PRIOR_STD))

        def residuals(move: Array) -> Array:
            return penalised(*move)

        limits = np.where(is_pole, settings.MOST_MOVE, np.inf)
        found = least_squares(
            residuals,
            np.zeros(count),
            lambda move: approx_fprime(move, residuals, settings.DIFFERENCE),
            bounds=(-limits, limits),
            ftol=0.1 / self.trace.evidence,
            gtol=1e-14,
            max_nfev=steps,
        )
        return self._moved(units * found.x)

    def variants(self) -> list[tuple["FilterFit", Array]]:
        """Return fits and weights that are one standard deviation off, in independent ways."""
        variance = self.cost / max(len(self.residual) - self.size, 1)
        origin = np.zeros(len(self._unknowns()))
        slopes = approx_fprime(origin, lambda x: self._moved(x).residual, settings.DIFFERENCE)
        is_round_off = np.linalg.norm(slopes, axis=0) < 1e-8 * np.linalg.norm(self.trace.target)
        slopes[:, is_round_off] = 0
        found = []
        for step in standard_steps(slopes, variance):
            step /= max(1, np.abs(step[: len(self.sections)]).max())
            # Poles that nearly meet lie in a curved valley, which a whole step would leave.
            tries = (self._moved(step * 0.7**k) for k in range(12))
            fit = next((fit for fit in tries if fit.cost < self.cost + 2 * variance), self)
            found.append((fit, fit.weights))
        for step in standard_steps(self.projected, variance):
            found.append((self, self.weights + step))
        return found

    @property
    def times_unknown(self) -> bool:
        """Whether the source is pulses of unknown times."""
        return isinstance(self.source, Impulses)


def best(fits: Sequence[FilterFit]) -> FilterFit:
    """Return the fit with the best score, or the first of those that tie for it."""
    least = min(fit.score for fit in fits)
    return next((fit for fit in fits if fit.score <= least + settings.TIE), fits[0])


def sections_of(poles: NDArray) -> Array:
    """Undo `FilterFit.poles`, moving equal poles apart. The closest real ones make pairs."""
    rates = np.sort(-poles[poles.imag == 0].real)
    rates *= 1.01 ** np.arange(len(rates))
    odd = []
    if len(rates) % 2:
        gaps = [np.diff(np.log(np.delete(rates, k)))[::2].sum() for k in range(0, len(rates), 2)]
        unpaired = 2 * np.argmin(gaps)
        odd, rates = [rates[unpaired]], np.delete(rates, unpaired)
    ringing = poles[poles.imag > 0]
    ringing = ringing * 1.01 ** np.arange(len(ringing))
    frequencies = np.append(np.abs(ringing), np.sqrt(rates[::2] * rates[1::2]))
    bandwidths = np.append(-2 * ringing.real, rates[::2] + rates[1::2])
    return np.log(np.append(np.column_stack([frequencies, frequencies / bandwidths]), odd))


@lru_cache(maxsize=48)  # A finite difference moves one pair of poles, and leaves the rest.
def _mode(source: Source, trace: Trace, delay: float, pole: complex) -> NDArray:
    return source.mode(pole if pole.imag else pole.real, trace.times - delay)
