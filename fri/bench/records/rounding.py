"""Times that single precision has rounded by a good share of their step."""

import numpy as np

from fri.bench.records import settings
from fri.bench.records.notices import Notice
from fri.signals import Array


def unrounded(times: Array, single: bool) -> tuple[Array, list[Notice]]:
    """Return the even times that these were rounded from, if any, and a warning if they are coarse.

    A sample at the wrong time leaves a misfit on each slope, which passes for further pulses.
    The times were given as `single` precision, or else may have been so at some earlier stage.
    """
    if len(times) < 2 or not -1e38 < times[0] < times[-1] < 1e38:
        return times, []
    largest = max(abs(times[0]), abs(times[-1]))
    step = (times[-1] - times[0]) / (len(times) - 1)
    precision = float(np.spacing(np.float32(largest)))
    if precision < settings.ROUNDED * step or (times.astype(np.float32) != times).any():
        return times, []
    steps = np.diff(times)
    uneven = np.count_nonzero(steps != np.median(steps)) > 2
    uses_last_bit = (times / precision % 2 != 0).any()  # Whole numbers, say, do not.
    if not (uneven and uses_last_bit) or steps.min() < 0:
        return times, []

    counts = np.arange(len(times))
    even = times[0] + np.polyval(np.polyfit(counts, times - times[0], 1), counts)
    text = f"the times are in single precision, which rounds them to {precision / step:.2g} steps"
    if np.abs(even - times).max() <= 1.5 * precision:
        return even, [Notice(f"{text}, so they were taken as evenly spaced", "rounded times")]
    text += ", and that can give false pulses: count them from the record's start, or use float64"
    return times, [Notice(text, "rounded times")] if single else []
