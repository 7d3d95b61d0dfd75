"""Least squares over a filter of one form, and how well that fixes it.

The solver moves only the poles and the times. For any choice of those, the numerator and the
baseline follow by linear regression.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lstsq, orth
from scipy.optimize import least_squares
from scipy.signal import lfilter

from fri.bench.calibration import settings
from fri.bench.calibration.sources import Events, Source
from fri.bench.records.noise import Colour
from fri.signals import Array


@dataclass(frozen=True, eq=False)
class Trace:
    """The samples to explain, with time counted in samples, and the terms of their baseline."""

    times: Array
    values: Array
    baseline: Array
    whitener: Array = field(default_factory=lambda: np.ones(1))

    @cached_property
    def _basis(self) -> Array:
        return orth(self._whitened(self.baseline))

    def _whitened(self, columns: Array) -> Array:
        return lfilter(self.whitener, 1, columns, axis=0)[len(self.whitener) - 1 :]

    def cleared(self, columns: Array) -> Array:
        """Return columns in which the noise is white, less all that the baseline can explain."""
        columns = self._whitened(columns) if len(self.whitener) > 1 else columns
        return columns - self._basis @ (self._basis.T @ columns)

    @cached_property
    def target(self) -> Array:
        return self.cleared(self.values)

    @cached_property
    def plain(self) -> "Trace":
        """The same samples, with their noise taken as white."""
        return self if len(self.whitener) == 1 else replace(self, whitener=np.ones(1))

    @property
    def count(self) -> int:
        """The number of samples that count as evidence."""
        return min(len(self.times), settings.MOST_EVIDENCE)

    @property
    def energy(self) -> float:
        return float(self.plain.target @ self.plain.target)

    @cached_property
    def floor(self) -> float:
        """A noise energy under which a negligible part of the response is never significant."""
        energy = float(np.var(self.values)) * len(self.values)
        return settings.NEGLIGIBLE**2 * energy * self.count / settings.PARAMETER_COST

    def before(self, time: float) -> "Trace":
        """Return the samples before a time."""
        rows = self.times < time
        return Trace(self.times[rows], self.values[rows], self.baseline[rows])

    def whitened_for(self, residual: Array) -> "Trace":
        """Take the noise as the autoregression that explains a residual, above the floor."""
        count = len(residual)
        noise = residual + np.random.default_rng(0).normal(0, math.sqrt(self.floor / count), count)
        colour = Colour.fitted(noise[None], min(settings.NOISE_ORDER, count // 25), settings.FREAK)
        return replace(self, whitener=colour.filters[-1])


@dataclass(frozen=True, eq=False)
class Fit:
    """A filter's form and poles, and the best that they make of a trace.

    Attributes:
        sections: log frequency and log Q of each pair of poles, then the log rate of an odd one.
        zeros: The numerator's degree, or None for a weighted sum of each section's output.
        delay: None, unless a pure delay is fitted.
        stirred: Whether a response may be under way at the first sample.
    """

    trace: Trace
    source: Source
    sections: Array
    zeros: int | None = 0
    delay: float | None = None
    stirred: bool = False

    @cached_property
    def poles(self) -> NDArray:
        pairs, odd = np.split(np.exp(self.sections), [len(self.sections) // 2 * 2])
        damping = 0.5 / pairs[1::2]
        spread = damping + np.sqrt(damping**2 - 1 + 1e-14 + 0j)  # Partial fractions need a gap.
        fast = pairs[::2] * spread
        slow = np.where(fast.imag, fast.conj(), pairs[::2] / spread)
        return -np.append(np.column_stack([slow, fast]), odd)

    @cached_property
    def columns(self) -> Array:
        """The responses that the numerator weighs, and then any under way at the start."""
        poles, times, delay = self.poles, self.trace.times, self.delay or 0.0
        upper = poles.imag >= 0  # The others' modes are their conjugates.
        modes = [_mode(self.source, self.trace.plain, delay, pole) for pole in poles[upper]]
        gaps = poles[:, None] - poles
        np.fill_diagonal(gaps, 1)
        if self.zeros is None:
            residues = np.triu(np.cumprod(-poles / gaps, 1))[:, 1::2]
        else:
            powers = (poles[:, None] / self.rate) ** np.arange(self.zeros + 1)
            residues = np.prod(-poles / gaps, 1)[:, None] * powers
        columns = (residues.T * (1 + (poles.imag > 0)))[:, upper].dot(modes).real.copy()
        if self.zeros == len(poles):
            columns[-1] += self.source.level(times - delay)
        if self.stirred:
            free = np.exp(poles[:, None] * (times - times[0]))
            columns = np.vstack([columns, np.where(upper[:, None], free.real, free.imag)])
        return columns.T

    def response(self, lags: Array) -> Array:
        """Return the impulse response, without the delay."""
        pulse = Events(np.zeros(1), np.ones(1))
        columns = Fit(Trace(lags, lags, lags), pulse, self.sections, self.zeros).columns
        return columns @ self.weights[: columns.shape[1]]

    @property
    def rate(self) -> float:
        """The poles' geometric mean, which is the unit of s in the numerator."""
        return math.exp(np.log(np.abs(self.poles)).mean())

    @cached_property
    def cleared(self) -> Array:
        return self.trace.cleared(self.columns)

    @cached_property
    def weights(self) -> Array:
        return regress(self.cleared, self.trace.target)

    @cached_property
    def residual(self) -> Array:
        return self.trace.target - self.cleared @ self.weights

    @property
    def left(self) -> Array:
        """The residual as captured, where `residual` is whitened."""
        return self.trace.plain.cleared(self.trace.values - self.columns @ self.weights)

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return len(self.unknowns()) + self.columns.shape[1] + self.trace.baseline.shape[1]

    @cached_property
    def score(self) -> float:
        """Twice the negative log-likelihood, plus a price for each unknown."""
        count, whitener = self.trace.count, self.trace.whitener
        if count < self.size + 2:
            return math.inf
        variance = (self.cost + self.trace.floor * (whitener @ whitener)) / len(self.residual)
        price = settings.PARAMETER_COST * self.size + math.log(count) * len(whitener)
        return (count - self.size / 2) * math.log(variance * count / self.trace.floor) + price

    def unknowns(self) -> Array:
        """Return what the solver moves."""
        delay = [] if self.delay is None else [self.delay]
        return np.concatenate([self.sections, delay, self.source.unknowns()])

    def moved(self, unknowns: Array) -> "Fit":
        """Undo `unknowns`."""
        order = len(self.sections)
        sections, delay, rest = np.split(unknowns, [order, order + (self.delay is not None)])
        source = self.source.moved(rest)
        return replace(self, source=source, sections=sections, delay=[*delay, None][0])

    def solved(self, steps: int = settings.CALIBRATION_STEPS) -> "Fit":
        """Return the nearest best fit, with the colour of the noise fitted too."""
        if type(self.source) is Events:  # There the colour is fitted with the events' sizes.
            return self._descended(steps)
        fit = replace(self, trace=self.trace.plain)._descended(steps)
        trace = fit.trace.whitened_for(fit.residual)
        if len(trace.whitener) == 1:
            return fit
        return min(fit, replace(fit, trace=trace)._descended(steps), key=lambda fit: fit.score)

    def _descended(self, steps: int) -> "Fit":
        start = self.unknowns()
        unit, reach = np.ones((2, len(start)))
        unit[len(self.sections) :] = max(1, 0.1 / self.rate)
        reach[:] = np.where(np.arange(len(start)) < len(self.sections), settings.REACH, np.inf)
        # The unknowns start at 1, because the solver's first step is in proportion to their size.
        found = least_squares(
            lambda x: self.moved(start + (x - 1) * unit).residual,
            np.ones(len(start)),
            bounds=(1 - reach, 1 + reach),
            diff_step=1e-6,
            ftol=0.1 / self.trace.count,
            gtol=1e-14,
            max_nfev=steps,
        )
        return self.moved(start + (found.x - 1) * unit)

    def deviations(self) -> list[tuple["Fit", Array]]:
        """Return fits and weights that are one standard deviation off, in independent ways."""
        variance = self.cost / max(len(self.residual) - self.size, 1)
        start = self.unknowns()
        slopes = [self.moved(start + step).residual for step in 1e-6 * np.eye(len(start))]
        found = []
        for step in directions((slopes - self.residual).T / 1e-6, variance):
            step /= max(1, np.abs(step[: len(self.sections)]).max())
            # Poles that nearly meet lie in a curved valley, which a whole step would leave.
            tries = (self.moved(start + step * 0.7**k) for k in range(12))
            fit = next((fit for fit in tries if fit.cost < self.cost + 2 * variance), self)
            found.append((fit, fit.weights))
        steps = directions(self.cleared, variance)
        return found + [(self, self.weights + step) for step in steps]


def regress(columns: Array, values: Array) -> Array:
    """Return the weights of the columns that come closest to the values."""
    norms = np.sqrt(np.einsum("nk,nk->k", columns, columns))
    norms[norms < 1e-12] = np.inf  # Such a column is round-off, and gets no weight.
    found = lstsq(columns / norms, values, 1e-10, check_finite=False, lapack_driver="gelsy")
    return found[0] / norms


def directions(slopes: Array, variance: float) -> Array:
    """Return, as rows, independent steps of one standard deviation in a regression's weights."""
    norms = np.linalg.norm(slopes, axis=0) + 1e-300
    _, sizes, axes = np.linalg.svd(slopes / norms, full_matrices=False)
    seen = sizes > 1e-7
    return axes[seen] / sizes[seen, None] / norms * math.sqrt(variance)


def sections_of(poles: NDArray) -> Array:
    """Undo `Fit.poles`, with equal poles slightly parted. The closest real ones make pairs."""
    rates = np.sort(-poles[poles.imag == 0].real)
    rates *= 1.01 ** np.arange(len(rates))
    odd = []
    if len(rates) % 2:
        gaps = [np.diff(np.log(np.delete(rates, k)))[::2].sum() for k in range(0, len(rates), 2)]
        odd, rates = [rates[k := 2 * np.argmin(gaps)]], np.delete(rates, k)
    rings = poles[poles.imag > 0]
    rings = rings * 1.01 ** np.arange(len(rings))
    frequencies = np.append(np.abs(rings), np.sqrt(rates[::2] * rates[1::2]))
    sums = np.append(-2 * rings.real, rates[::2] + rates[1::2])
    return np.log(np.append(np.column_stack([frequencies, frequencies / sums]), odd))


@lru_cache(maxsize=48)  # A finite difference moves one pair of poles, and leaves the rest.
def _mode(source: Source, trace: Trace, delay: float, pole: complex) -> NDArray:
    return source.mode(pole if pole.imag else pole.real, trace.times - delay)
