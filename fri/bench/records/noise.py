"""What is wrong with a record's samples: lost ones, clipped ones, rounding and coloured noise."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter1d

from fri.bench.records.settings import LEAST_SAMPLES
from fri.errors import FriError
from fri.signals import Array

Mask = NDArray[np.bool_]
TOO_FEW = "too few samples"  # The code of an error that more samples, or fewer pulses, would mend.


def usable(times: Array, values: Array) -> tuple[Array, Array]:
    """Average the samples that share a time, and drop the lost ones."""
    times, values = thinned(times, values)
    kept = np.isfinite(values)
    if kept.sum() < LEAST_SAMPLES:
        raise FriError(
            f"a fit needs {LEAST_SAMPLES} samples, and there are {kept.sum()}", code=TOO_FEW
        )
    return (times, values) if kept.all() else (times[kept], values[kept])


def thinned(times: Array, values: ArrayLike, every: int = 1) -> tuple[Array, Array]:
    """Average the samples, (..., N), that share a time, and keep each `every`-th."""
    if (times[1:] < times[:-1]).any():
        raise FriError("the times must rise")
    values = np.asarray(values)
    if not (fresh := times[1:] > times[:-1]).all():
        firsts = np.flatnonzero(np.append(True, fresh))
        sizes = np.diff(firsts, append=len(times))
        times, values = times[firsts], np.add.reduceat(values, firsts, -1) / sizes
    return times[::every], values[..., ::every]


def adc_step(values: Array) -> float:
    """Return the step of the lattice that the values lie on, or 0 if there is none."""
    ordered = np.sort(values[:: len(values) // 200_000 + 1])
    gaps = ordered[1:] - ordered[:-1]
    gaps = gaps[gaps > 0]
    if not len(gaps) or len(gaps) > len(values) - 3:
        return 0.0
    multiples = gaps[gaps < 8 * gaps.min()] / gaps.min()
    enough = len(multiples) > 2 or len(values) > 10 * len(gaps)
    return float(gaps.min()) if enough and np.abs(multiples - multiples.round()).max() < 0.1 else 0


def clipped(values: Array) -> Mask:
    """Mark the samples that pile up at the highest or lowest value, away from the baseline.

    A smooth peak, rounded, spends under three times as long on its top step as on the next.
    """
    marks, rails = np.zeros(len(values), bool), (values.min(), values.max())
    if all(np.count_nonzero(values == rail) == 1 for rail in rails):
        return marks
    span, baseline = rails[1] - rails[0], quantile(values)
    near = 2.5 * max(adc_step(values), 1e-4 * span)
    for rail in rails:
        held, beside = values == rail, np.count_nonzero(np.abs(values - rail) < near)
        at_rest = 2 * held.argmin() > held.sum()  # Most of them open the record, before a step.
        if abs(rail - baseline) > max(0.1 * span, 4 * near) and not at_rest:
            marks |= held & (held.sum() > 3 * (beside - held.sum()) + 1 + (near > 0.01 * span))
    return marks


def quantile(values: Array, share: float = 0.5) -> float:
    """Return a quantile, by default the median. NumPy's own costs more than a short trace's fit."""
    place = share * (len(values) - 1)
    below, above = math.floor(place), math.ceil(place)
    ordered = np.partition(values, (below, above))
    return float(ordered[below] + (place - below) * (ordered[above] - ordered[below]))


def quiet_variance(values: Array) -> float:
    """Return the variance of Gaussian noise from its smallest values, whatever the others hold."""
    return (quantile(np.abs(values), 0.3) / 0.3853) ** 2


@dataclass(frozen=True, eq=False)
class Colour:
    """Noise that is partly predicted from the samples before it: an autoregression.

    Drift, hum and noise that came through the filter are all of this kind. Row p of `filters`
    turns a sample and the p before it into what is new in it, scaled to one variance for all p.
    """

    filters: Array

    @property
    def left(self) -> float:
        """The share of the variance that cannot be predicted."""
        return float(self.filters[0, 0]) ** 2

    @classmethod
    def fitted(cls, pieces: Array, most: int, loud: float) -> "Colour":
        """Fit rows of noise, with NaN for missing samples, at the order that Schwarz's test picks.

        This is Burg's method. SciPy's Toeplitz solver would need an autocorrelation, which short
        rows bias so much that drift and hum stay in.

        Noise is everywhere. A stretch with `loud` times the usual power is a misfit, which must
        not be whitened away, and is left out.
        """
        power = uniform_filter1d(np.nan_to_num(pieces) ** 2, pieces.shape[1] // 16 + 1)
        usual = np.quantile(power[np.isfinite(pieces)], 0.3) + 1e-300
        ahead = behind = pieces = np.where(power > loud * usual, np.nan, pieces)
        count = np.isfinite(pieces).sum()
        rows = np.eye(1, most + 1).repeat(most + 1, 0)
        shares = [1.0]  # Of the variance, that each order leaves.
        for order in range(1, most + 1):
            ahead, behind = ahead[:, 1:], behind[:, :-1]
            total = np.nansum(ahead**2 + behind**2) + 1e-300
            reflection = 2 * np.nansum(ahead * behind) / total
            ahead, behind = ahead - reflection * behind, behind - reflection * ahead
            before = rows[order - 1, : order + 1]
            rows[order, : order + 1] = before - reflection * before[::-1]
            shares.append(shares[-1] * max(1 - reflection**2, 1e-9))
        costs = count * np.log(shares) + 2 * math.log(max(count, 1)) * np.arange(most + 1)
        size = int(costs.argmin()) + 1
        return cls(rows[:size, :size] * np.sqrt(shares[size - 1] / np.array(shares)[:size, None]))

    def whitener(self, weights: Array, breaks: Mask) -> Array:
        """Return a `Problem`'s whitener. It starts afresh at a break, and after a weight of 0."""
        rows, size = np.arange(len(weights)), len(self.filters)
        if size == 1:
            return weights[:, None]
        fresh = breaks | np.append(True, weights[:-1] == 0)
        known = np.minimum(rows - np.maximum.accumulate(rows * fresh), size - 1)
        earlier = weights[(rows[:, None] - np.arange(size)).clip(0)]
        return self.filters[known] * earlier * (weights > 0)[:, None]


WHITE = Colour(np.ones((1, 1)))
