"""The three error figures, and their bootstrap intervals.

Truth and estimate have shape (signals, L).
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fri.signals import Array

# Half the paper's sampling interval, as a share of the range of delays.
OUTLIER_DISTANCE = 0.038
_FLOOR = 1e-30  # An exact answer counts as -300 dB, so that a mean stays finite.
_RESAMPLED_AT_ONCE = 200_000  # Rows, which bounds the memory of an interval.


def nmse_db(truth: Array, estimate: Array) -> Array:
    """Return each signal's 10 log10(|truth - estimate|^2 / |truth|^2): the paper's NMSE."""
    ratio = np.square(truth - estimate).sum(-1) / np.square(truth).sum(-1)
    return 10 * np.log10(np.maximum(ratio, _FLOOR))


def mean_db(truth: Array, estimate: Array) -> float:
    """Return the mean of the signals' NMSE in dB, which describes a typical signal."""
    return float(nmse_db(truth, estimate).mean())


def pooled_db(truth: Array, estimate: Array) -> float:
    """Return the NMSE of all signals as one vector, which the worst signals dominate."""
    return float(nmse_db(truth.ravel(), estimate.ravel()))


def outliers(truth: Array, estimate: Array, span: float = 1.0) -> Array:
    """Return 1 for each signal that has a delay too far off, and 0 for the rest."""
    return (np.abs(truth - estimate).max(-1) > OUTLIER_DISTANCE * span).astype(float)


def outlier_rate(truth: Array, estimate: Array, span: float = 1.0) -> float:
    """Return the share of signals that are outliers."""
    return float(outliers(truth, estimate, span).mean())


def interval(
    statistic: Callable[..., float], *columns: Array, resamples: int = 500
) -> tuple[float, float]:
    """Return the 95% percentile-bootstrap interval of `statistic(*columns)`.

    The columns are resampled together, signal by signal, so comparisons are paired.
    """
    from scipy.stats import bootstrap  # Slow to import, and most callers need no interval.

    def of_rows(rows: NDArray[np.intp]) -> float:
        return statistic(*(column.take(rows, axis=0) for column in columns))

    count = len(columns[0])
    if count == 1:  # Every resample is the same, and SciPy refuses it.
        return (float(statistic(*columns)),) * 2
    low, high = bootstrap(
        (np.arange(count),),
        of_rows,
        n_resamples=resamples,
        batch=max(_RESAMPLED_AT_ONCE // count, 1),
        vectorized=False,
        method="percentile",
        rng=np.random.default_rng(0),
    ).confidence_interval
    return float(low), float(high)


def mean_interval(values: Array) -> tuple[float, float]:
    """Return the 95% bootstrap interval of the mean."""
    return interval(np.mean, values)
