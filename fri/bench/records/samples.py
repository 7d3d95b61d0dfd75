"""A record as it is fitted: scaled, averaged in bins, and cut into overlapping windows."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from tqdm import tqdm

from fri.bench.records import settings
from fri.bench.records.noise import Mask, adc_step, quantile
from fri.bench.records.response import Response
from fri.search.problem import Indices
from fri.signals import Array


@dataclass(frozen=True, eq=False)
class Samples:
    """Samples with time in the bins of a `Response`, and values that span about 1.

    Windows overlap by half. Each reports the pulses of its core, which is its middle half.

    Attributes:
        times, values, clipped: Shape (N,).
        floor: The least variance that the noise can have, from rounding.
        sign: The sign of the amplitudes, or 0 for either.
        early: The time before the first sample in which pulses are listed too.
    """

    times: Array
    values: Array
    clipped: Mask
    floor: float
    response: Response
    sign: int
    early: float = 0.0

    @cached_property
    def size(self) -> int:
        """The number of samples in a window."""
        least, durations, most = settings.WINDOW
        size = int(min(max(durations * self.response.duration, least), most)) // 4 * 4
        return size if len(self.times) > 1.5 * size else len(self.times)

    @cached_property
    def starts(self) -> Indices:
        """The first sample of each window."""
        last = len(self.times) - self.size
        return np.array([*range(0, last, self.size // 2), last])

    @property
    def windows(self) -> int:
        return len(self.starts)

    @cached_property
    def cuts(self) -> Indices:
        """The first sample of each core, and then the number of samples."""
        middles = (self.starts[1:] + self.starts[:-1] + self.size) // 2
        return np.concatenate([[0], middles, [len(self.times)]])

    @cached_property
    def borders(self) -> Array:
        """The earliest delay of each core, and then infinity."""
        borders = np.concatenate([self.times[self.cuts[:-1]] - self.response.lead, [np.inf]])
        borders[0] -= self.early
        return borders

    def rows(self, window: int) -> slice:
        return slice(self.starts[window], self.starts[window] + self.size)

    def progress(self, task: str) -> Iterable[int]:
        """Count the windows, with a progress bar if that takes long."""
        if self.windows == 1:
            return [0]  # A progress bar would take a large part of a short trace's time.
        return tqdm(range(self.windows), task, unit=" windows", delay=2, leave=False)

    def excerpt(self) -> "Samples":
        """Return the stretch around the largest excursion, or all of a short record."""
        size, count = settings.EXCERPT, len(self.times)
        if count <= 1.5 * size:
            return self
        first = np.clip(np.abs(self.values).argmax() - size // 2, 0, count - size)
        rows = slice(first, first + size)
        parts = self.times[rows], self.values[rows], self.clipped[rows]
        return Samples(*parts, self.floor, self.response, self.sign)


@dataclass(frozen=True)
class Scaling:
    """A record's time is start + step x bins, and its values are centre + scale x `Samples`."""

    start: float
    step: float
    centre: float
    scale: float

    def seconds(self, low: float, high: float) -> tuple[float, float]:
        """Return a range of times on the record's own axis."""
        return float(self.start + self.step * low), float(self.start + self.step * high)


def binned(
    times: Array, values: Array, clipped: Mask, response: Response, sign: int
) -> tuple[Samples, Scaling, Indices]:
    """Return the means of the bins, their units, and the number of samples in each."""
    scaling = Scaling(
        times[0], response.unit, quantile(values), float(values.max() - values.min()) or 1.0
    )
    floor = (adc_step(values) / scaling.scale) ** 2 / 12
    # Without noise to dither it, the quantisation error is constant while the signal is. It then
    # does not average out in a bin, and it is as slow as a pulse.
    undithered = 2 * np.count_nonzero(values[1:] == values[:-1]) > len(values) - 1
    floor *= max(2, 1 / response.bandwidth) if undithered else 1 / response.bin

    times = (times - scaling.start) / scaling.step
    sizes = np.ones(len(times), np.intp)
    if response.bin > 1:
        bins = np.floor(times + 0.5 / response.bin)
        firsts = np.flatnonzero(np.diff(bins, prepend=-1))
        sizes = np.diff(firsts, append=len(times))
        times = np.add.reduceat(times, firsts) / sizes
        values = np.add.reduceat(values, firsts) / sizes
        clipped = np.logical_or.reduceat(clipped, firsts)
    values = (values - scaling.centre) / scaling.scale
    return Samples(times, values, clipped, max(floor, 1e-10), response, sign), scaling, sizes
