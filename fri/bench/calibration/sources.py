"""What entered the filter: impulses, steps or a sampled waveform. Time is counted in samples.

Each gives its `mode`, the response of 1 / (s - pole). Any filter's response is a sum of those.
SciPy's `lsim` needs even times, and is a hundred times too slow to stand inside a fit.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import ztbsv

from fri.bench.calibration import settings
from fri.signals import Array


@dataclass(frozen=True, eq=False)
class Source:
    """An input, given by its `sizes` at its `times`. By default these are impulses."""

    times: Array
    sizes: Array

    def mode(self, pole: complex, at: Array) -> NDArray:
        """Return the response of 1 / (s - pole), from rest. The times may be in any order."""
        order = self.times.argsort()
        times = self.times[order]
        states = _states(np.exp(pole * np.diff(times)), self.sizes[order])
        last = times.searchsorted(at) - 1
        return (last >= 0) * states[last] * np.exp(pole * (at - times[last]).clip(0))

    def level(self, at: Array) -> Array:
        """Return the input itself."""
        return np.zeros(len(at))

    def unknowns(self) -> Array:
        """Return what a fit must find out about the input."""
        return np.empty(0)

    def moved(self, unknowns: Array) -> Self:
        """Undo `unknowns`."""
        return self


class KnownEvents(Source):
    """Impulses of known times. Their sizes are areas."""


class Impulses(Source):
    """Impulses of unknown times. Their areas count from the first one's."""

    def unknowns(self) -> Array:
        return np.append(self.times, self.sizes[1:])

    def moved(self, unknowns: Array) -> Self:
        times, sizes = np.split(unknowns, [len(self.times)])
        return replace(self, times=times, sizes=np.append(1, sizes))


class Steps(Source):
    """Edges of known heights, each somewhere between two samples."""

    def mode(self, pole: complex, at: Array) -> NDArray:
        return (super().mode(pole, at) - self.level(at)) / pole

    def level(self, at: Array) -> Array:
        return (at[:, None] > self.times) @ self.sizes

    def unknowns(self) -> Array:
        return self.times

    def moved(self, unknowns: Array) -> Self:
        return replace(self, times=unknowns)


class Waveform(Source):
    """An input that runs straight between its samples, and is zero before them."""

    def mode(self, pole: complex, at: Array) -> NDArray:
        def advance(step: Array, start: Array, end: Array) -> tuple[NDArray, NDArray]:
            """Return how a state decays in a step, and what a straight input adds to it."""
            exponent = pole * step.clip(1e-9)
            growth = np.expm1(exponent)
            return growth + 1, (growth * start + (growth / exponent - 1) * (end - start)) / pole

        decays, gains = advance(np.diff(self.times), self.sizes[:-1], self.sizes[1:])
        states = _states(decays, np.append(0, gains))
        last = (self.times.searchsorted(at) - 1).clip(0)
        decays, gains = advance(at - self.times[last], self.sizes[last], self.level(at))
        return decays * states[last] + gains

    def level(self, at: Array) -> Array:
        return np.interp(at, self.times, self.sizes, left=0)

    def denoised(self) -> "Waveform | None":
        """Return the input without the noise on its baseline, if it mostly rests there.

        That noise never entered the filter, and with a short pulse it would dominate the error.
        """
        sizes = self.sizes - np.median(self.sizes)
        large = np.abs(sizes) > settings.SIGNIFICANT * np.median(np.abs(sizes))
        active = np.convolve(large, np.ones(5), "same") > 0
        if not 0 < active.mean() < 0.25:
            return None
        sizes = (sizes - sizes[~active].mean()) * active
        knots = np.convolve(active, np.ones(3), "same") > 0
        return Waveform(self.times[knots], sizes[knots])

    def jumps(self) -> NDArray:
        """Return the first sample after each edge, or none if the samples trace every edge."""
        rises = np.diff(self.sizes, prepend=self.sizes[0]) / np.ptp(self.sizes)
        after = np.flatnonzero(np.abs(rises) > settings.JUMP)
        beside = np.convolve(np.abs(rises), [1, 0, 1], "same")
        # A jump is unresolved if the input is still beside it, or turns back at once.
        reverses = rises[after] * rises[after - 1] < -(settings.JUMP**2)
        stands_alone = np.abs(rises[after]) > beside[after] / settings.JUMP
        if not (reverses | stands_alone).any():
            return after[:0]
        continues = np.sign(rises[after]) * rises[after - 1] > settings.JUMP
        return after[~continues]

    def as_steps(self) -> Steps | None:
        """Return the input as edges, if it jumps between levels that last."""
        after = self.jumps()
        runs = np.split(self.sizes, after)
        if len(runs) < 2 or min(map(len, runs[1:-1]), default=3) < 3:
            return None
        levels = np.array([np.median(run[len(run) // 2 :]) for run in runs])
        errors = np.abs(self.sizes - np.repeat(levels, list(map(len, runs))))
        # A sawtooth jumps too, but does not stay level between its jumps.
        if np.quantile(errors, 0.7) > settings.LEVEL * np.ptp(self.sizes):
            return None
        return Steps((self.times[after - 1] + self.times[after]) / 2, np.diff(levels))

    def is_tone(self) -> bool:
        """Tell whether nearly all of the input's power is at one frequency."""
        even = self.level(np.linspace(self.times[0], self.times[-1], len(self.times)))
        taper = np.hanning(len(even))
        power = np.abs(np.fft.rfft((even - np.average(even, weights=taper)) * taper)) ** 2
        peak = int(power.argmax())
        # A peak in the lowest bins is one slow swing, which holds many frequencies.
        return peak > 2 and power[peak - 2 : peak + 3].sum() > settings.TONE * power.sum()


def _states(decays: NDArray, gains: NDArray) -> NDArray:
    """Solve state[n] = decays[n - 1] state[n - 1] + gains[n], which is a bidiagonal system."""
    band = np.zeros((2, len(gains)), complex, order="F")
    band[1, :-1] = -decays
    return ztbsv(1, band, gains + 0j, lower=1, diag=1)
