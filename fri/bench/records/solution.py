"""What is known of a record at one stage, and the least-squares problem of each of its windows."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from fri.bench.records import settings
from fri.bench.records.noise import WHITE, Colour, Mask, quiet_variance
from fri.bench.records.samples import Samples
from fri.bench.records.window import Criterion, Window
from fri.search import order
from fri.search import settings as search_settings
from fri.search.problem import Fit, Problem
from fri.search.table import render
from fri.signals import Array


class Baseline(NamedTuple):
    """A baseline that is roughly known: its level and the samples' weights, each of shape (N,)."""

    level: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise of a record.

    Attributes:
        variance: The variance of the whitened noise, if a whitened pulse has unit energy.
        colour, power_gain: How it is whitened, and what that does to the energy of a pulse.
        baseline: The baseline, if it is known. Otherwise each window has a free offset.
    """

    variance: float
    colour: Colour = WHITE
    power_gain: float = 1.0
    baseline: Baseline | None = None


@dataclass(frozen=True, eq=False)
class Solution:
    """Samples, and the pulses, glitches and noise that have been found in them.

    A stage that moves pulses takes a `copy`, calls `store` on that, and returns it.

    Attributes:
        criterion: What a pulse must gain to be kept.
        cores: Each window's delays and amplitudes, (2, L). The first window may have pulses
            before the record: they model a response that has already begun.
        glitches: Shape (N,): true for the lone samples that are set aside.
    """

    samples: Samples
    noise: Noise
    criterion: Criterion
    cores: list[Array]
    glitches: Mask
    _cache: dict[tuple, tuple[Array, Problem]] = field(default_factory=dict, repr=False)

    @classmethod
    def empty(cls, samples: Samples) -> "Solution":
        """Return a solution with no pulses."""
        response, count = samples.response, len(samples.times)
        error = max(response.kernel_error, settings.LEAST_KERNEL_ERROR)
        criterion = Criterion(
            variance=samples.floor,
            places=order.places(count, response.bandwidth),
            freedom=count - samples.size,
            kernel_error=min(error, settings.MOST_KERNEL_ERROR),
            duration=response.duration,
        )
        cores = [np.empty((2, 0))] * samples.windows
        return cls(samples, Noise(samples.floor), criterion, cores, np.zeros(count, bool))

    def copy(self) -> "Solution":
        return replace(self, cores=self.cores.copy(), glitches=self.glitches.copy())

    @property
    def pulses(self) -> Array:
        """Delays and amplitudes, (2, L), with those before the record."""
        return np.concatenate(self.cores, 1)

    @property
    def innovation(self) -> float:
        """The variance of the part of the noise that earlier samples cannot predict."""
        return self.noise.variance * self.noise.power_gain

    def residual(self) -> Array:
        """Return what the pulses leave, offset included, with NaN for the samples set aside."""
        samples = self.samples
        left = samples.values - render(samples.response.table, samples.times, *self.pulses)
        return np.where(samples.clipped | self.glitches, np.nan, left)

    def whitened(self, stride: int = 2) -> tuple[float, Array]:
        """Return the variance of the whitened residual, and itself, in every `stride`-th window."""
        views = [self.window(i, "all") for i in range(0, self.samples.windows, stride)]
        left = np.concatenate([window.residual(fit) for window, fit in views])
        freedom = sum(window.freedom(fit) for window, fit in views)
        return float(left @ left) / max(freedom, 1), left

    def quiet_noise(self) -> tuple[float, Array]:
        """Return the whitened noise's variance apart from any misfit, and the whitened residual."""
        left = self.whitened(max(2, self.samples.windows // 256))[1]
        return max(min(self.noise.variance, quiet_variance(left)), 3 * self.samples.floor), left

    def window(self, i: int, free: Literal["onward", "own", "all"]) -> tuple[Window, Fit]:
        """Return a window, and the pulses that are free to move in it. The others are held.

        `free` names those of its "own" core, those from there "onward", or "all" that reach it.
        """
        samples, response = self.samples, self.samples.response
        rows = samples.rows(i)
        origin = samples.times[rows.start]
        times = samples.times[rows] - origin

        low, high = samples.borders[i] - origin, times[-1] - response.onset
        if free == "own":
            high = min(high, samples.borders[i + 1] - origin)
        elif free == "all" or not i:
            low = -response.lead - min(2 * response.duration, samples.size / 2)

        earliest = samples.borders.searchsorted(origin - response.table.breaks[-1]) - 1
        near = np.concatenate(self.cores[max(min(earliest, i - 2), 0) : i + 3], 1)
        near[0] -= origin
        problem = self._problem(times, (low, high), self._weights(rows, times, near))
        inside = (near[0] >= problem.delays[0] - 1e-9) & (near[0] <= problem.delays[1] + 1e-9)
        held = near[:, ~inside].copy()

        values = samples.values[rows]
        if self.noise.baseline:
            values = values - self.noise.baseline.level[rows]
        if held.size:  # A short trace holds none, and is spared the call.
            values = values - render(response.table, times, *held)
        window = Window(problem, problem.condition(values), held, origin, self.criterion)
        return window, window.at(*near[:, inside])

    def store(self, i: int, window: Window, fit: Fit) -> None:
        """Put a window's fit in the place of the pulses that were free in it."""
        low, high = (delay + window.origin for delay in window.problem.delays)
        old = np.concatenate(self.cores[i : i + 3], 1)
        kept = old[:, (old[0] < low - 1e-9) | (old[0] > high + 1e-9)]
        new = np.concatenate([kept, [fit.delays + window.origin, fit.amplitudes]], 1)
        new = new[:, new[0].argsort()]
        borders = self.samples.borders[i + 1 : min(i + 3, self.samples.windows)]
        ends = pairwise([0, *new[0].searchsorted(borders), new.shape[1]])
        self.cores[i : i + 3] = [new[:, first:last] for first, last in ends]

    def _weights(self, rows: slice, times: Array, pulses: Array) -> Array:
        """Weigh a window's samples: by 0 if set aside, and less where the pulses scatter."""
        noise, scatter = self.noise, self.samples.response.scatter
        aside = self.samples.clipped[rows] | self.glitches[rows]
        weights = np.where(aside, 0.0, noise.baseline.weights[rows] if noise.baseline else 1.0)
        if scatter is not None:
            extra = sum(render(scatter, times, *pulse[:, None]) ** 2 for pulse in pulses.T.copy())
            weights /= np.sqrt(1 + extra / self.innovation)
        return weights

    def _problem(self, times: Array, delays: tuple[float, float], weights: Array) -> Problem:
        """Return a window's problem. Evenly sampled windows share one, and so its grid of atoms."""
        bandwidth = self.samples.response.bandwidth
        kind = self.noise.colour, self.noise.baseline is None
        key = np.concatenate([times, delays, np.log(weights + 1e-30) / bandwidth]) * bandwidth
        last = self._cache.get(kind)
        if last is None or np.abs(last[0] - key).max() > settings.SAME_TIMES:
            last = key, _pose(self.samples, self.noise, times, delays, weights)
            self._cache.clear()
            self._cache[kind] = last
        return last[1]


def _pose(
    samples: Samples, noise: Noise, times: Array, delays: tuple[float, float], weights: Array
) -> Problem:
    """Return the problem of pulses within `delays`, on an offset, for samples at these times."""
    response = samples.response
    gaps = np.concatenate([[False], times[1:] - times[:-1] > 1.5])
    whitener = noise.colour.whitener(weights, gaps) / math.sqrt(noise.power_gain)

    density = 1.5 * search_settings.CELLS_PER_WIDTH * response.bandwidth
    cells = min((delays[1] - delays[0]) * density, settings.MOST_CELLS * len(times))
    largest = 100 * math.sqrt(response.duration + 1)  # A pulse 100 times the record's range.
    amplitudes = -largest * (samples.sign <= 0), largest * (samples.sign >= 0)
    bandwidth = min(response.bandwidth, settings.MOST_CELLS)

    # A free offset is projected out. One about a known baseline has a Gaussian prior instead.
    offset = whitener.sum(1)[None]
    size = float(offset[0] @ offset[0]) + 1e-300
    prior = settings.BASELINE_ERROR if noise.baseline else math.inf
    removed = 1 - 1 / math.hypot(1, math.sqrt(size) * prior)
    background = offset * math.sqrt(removed / size)
    cells = math.ceil(cells) + 1
    return Problem(
        response.table, times, delays, amplitudes, bandwidth, cells, whitener, background
    )
