"""The part of a capture that is fitted."""

import numpy as np
from numpy.typing import NDArray

from fri.fit import settings
from fri.signals import Array


def excerpt(values: Array, one_pulse: bool) -> slice:
    """Choose the rows around the strongest excursion, thinned if it is very wide.

    Of a long train of pulses, `one_pulse` takes the one that has most time to itself.
    """
    size = np.abs(values - np.median(values))
    high: NDArray = np.diff(size > size.max() / 2, prepend=False, append=False)
    starts, stops = np.flatnonzero(high).reshape(-1, 2).T
    start, width = starts[np.argmax(stops - starts)], (stops - starts).max()
    first, last, most = 0, len(values), settings.CALIBRATION_SAMPLES
    cuts = starts[1:][starts[1:] - stops[:-1] > 3 * width] - 2 * width
    if one_pulse and len(cuts) >= settings.MOST_TRAIN // 2 and np.diff(cuts).max() >= 16:
        first, last = cuts[np.diff(cuts).argmax() :][:2]
        start = first + 2 * width
    stride = min(width // 500, (last - first - 1) // most) + 1
    first = max(min(start - stride * most // 4, last - stride * most), first)
    return slice(first, min(first + stride * most, last), stride)
