"""The defects of a record: rounded times, lost or clipped samples, quantisation and noise."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter1d

from fri.bench.records.notices import Notice
from fri.bench.records.settings import HARMLESS_ROUNDING, LEAST_SAMPLES
from fri.errors import FriError
from fri.signals import Array

Mask = NDArray[np.bool_]
TOO_FEW = "too few samples"  # An error's code, if more samples or fewer pulses would help.


def usable(times: Array, values: Array) -> tuple[Array, Array]:
    """Average the samples that share a time, and drop the lost ones."""
    times, values = thinned(times, values)
    kept = np.isfinite(values)
    if kept.sum() < LEAST_SAMPLES:
        raise FriError(
            f"a fit needs {LEAST_SAMPLES} samples, and there are {kept.sum()}", code=TOO_FEW
        )
    return times[kept], values[kept]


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


def unrounded(times: Array, single: bool) -> tuple[Array, list[Notice]]:
    """Return the even times that these were rounded from, if any, and a warning if they are coarse.

    A sample at the wrong time leaves a misfit on each slope, which passes for further pulses.
    `single` says whether the times were given in single precision. Others may have been so before.
    """
    if len(times) < 2 or not -1e38 < times[0] < times[-1] < 1e38:
        return times, []
    largest = max(abs(times[0]), abs(times[-1]))
    step = (times[-1] - times[0]) / (len(times) - 1)
    precision = float(np.spacing(np.float32(largest)))
    if precision < HARMLESS_ROUNDING * step or (times.astype(np.float32) != times).any():
        return times, []
    # Rounding makes the steps uneven, and uses the last bit. Exact times, such as whole numbers,
    # may fit in single precision too, but rarely do both.
    steps = np.diff(times)
    uneven = np.count_nonzero(steps != np.median(steps)) > 2
    uses_last_bit = (times / precision % 2 != 0).any()
    if not (uneven and uses_last_bit):
        return times, []

    counts = np.arange(len(times))
    even = times[0] + np.polyval(np.polyfit(counts, times - times[0], 1), counts)
    text = f"the times are in single precision, which rounds them to {precision / step:.2g} steps"
    if np.abs(even - times).max() <= 1.5 * precision:
        return even, [Notice(f"{text}, so they were taken as evenly spaced", "rounded times")]
    text += ", and that can give false pulses: count them from the record's start, or use float64"
    return times, [Notice(text, "rounded times")] if single else []


def adc_step(values: Array) -> float:
    """Return the quantisation step of the values, or 0 if they are not quantised."""
    ordered = np.sort(values[:: len(values) // 200_000 + 1])
    gaps = ordered[1:] - ordered[:-1]
    gaps = gaps[gaps > 0]
    # Quantised values repeat, and the gaps between them are multiples of the smallest.
    if not 0 < len(gaps) <= len(values) - 3:
        return 0.0
    multiples = gaps[gaps < 8 * gaps.min()] / gaps.min()
    return float(gaps.min()) if np.abs(multiples - multiples.round()).max() < 0.1 else 0.0


def clipped(values: Array) -> Mask:
    """Mark the samples that pile up at the highest or lowest value, away from the baseline.

    A smooth peak spends under three times as long on its top quantisation level as on the next.
    """
    marks, rails = np.zeros(len(values), bool), (values.min(), values.max())
    if all(np.count_nonzero(values == rail) == 1 for rail in rails):
        return marks  # Nothing piles up, and a short trace is spared the slower test.
    span, baseline = rails[1] - rails[0], quantile(values)
    near = 2.5 * max(adc_step(values), 1e-4 * span)
    for rail in rails:
        held, beside = values == rail, np.count_nonzero(np.abs(values - rail) < near)
        at_rest = 2 * held.argmin() > held.sum()  # They are the level before a first step.
        if abs(rail - baseline) > max(0.1 * span, 4 * near) and not at_rest:
            marks |= held & (held.sum() > 3 * (beside - held.sum()) + 1 + (near > 0.01 * span))
    return marks


def quantile(values: Array, fraction: float = 0.5) -> float:
    """Return a quantile, by default the median. NumPy's own costs more than a short trace's fit."""
    place = fraction * (len(values) - 1)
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
    is the prediction-error filter of order p, scaled so that all orders give the same variance.
    """

    filters: Array

    @property
    def order(self) -> int:
        """The number of earlier samples that predict each one. It is 0 for white noise."""
        return len(self.filters) - 1

    @classmethod
    def fitted(cls, pieces: Array, most: int, loud: float) -> "Colour":
        """Fit rows of noise, with NaN for missing samples, at the order with the lowest BIC.

        This is Burg's method. SciPy's Toeplitz solver would need an autocorrelation, which short
        rows bias so much that drift and hum stay in.

        Noise is stationary. A stretch with `loud` times the usual power is a misfit, which must
        not be whitened away, and is left out.
        """
        power = uniform_filter1d(np.nan_to_num(pieces) ** 2, pieces.shape[1] // 16 + 1)
        usual = np.quantile(power[np.isfinite(pieces)], 0.3) + 1e-300
        ahead = behind = pieces = np.where(power > loud * usual, np.nan, pieces)
        count = np.isfinite(pieces).sum()
        rows = np.eye(1, most + 1).repeat(most + 1, 0)
        fractions = [1.0]  # The fraction of the variance that each order leaves.
        for order in range(1, most + 1):
            ahead, behind = ahead[:, 1:], behind[:, :-1]
            total = np.nansum(ahead**2 + behind**2) + 1e-300
            reflection = 2 * np.nansum(ahead * behind) / total
            ahead, behind = ahead - reflection * behind, behind - reflection * ahead
            before = rows[order - 1, : order + 1]
            rows[order, : order + 1] = before - reflection * before[::-1]
            fractions.append(fractions[-1] * max(1 - reflection**2, 1e-9))
        costs = count * np.log(fractions) + 2 * math.log(max(count, 1)) * np.arange(most + 1)
        size = int(costs.argmin()) + 1
        return cls(
            rows[:size, :size] * np.sqrt(fractions[size - 1] / np.array(fractions)[:size, None])
        )

    def whitener(self, weights: Array, breaks: Mask) -> Array:
        """Return a `Problem`'s whitener. It starts afresh at a break, and after a weight of 0."""
        rows, size = np.arange(len(weights)), len(self.filters)
        if size == 1:  # White noise needs only the weights, which saves time on short traces.
            return weights[:, None]
        fresh = breaks | np.append(True, weights[:-1] == 0)
        known = np.minimum(rows - np.maximum.accumulate(rows * fresh), size - 1)
        earlier = weights[(rows[:, None] - np.arange(size)).clip(0)]
        return self.filters[known] * earlier * (weights > 0)[:, None]


WHITE = Colour(np.ones((1, 1)))
