"""Durations and dates, of NumPy, pandas or Python, as the seconds that all else takes."""

import datetime
from typing import Any

import numpy as np

from fri.errors import FriError


def in_seconds(values: Any, what: str, since: Any = None) -> Any:
    """Return durations in seconds, and anything that is not a duration or a date as it is.

    Dates are counted from the first of the dates `since`. NumPy would take either kind for a
    number of nanoseconds, or of whichever unit it is stored in.

    >>> dates = np.array(["2026-01-05T10:00:00", "2026-01-05T10:00:00.25"], "datetime64")
    >>> in_seconds(dates, "times", since=dates).tolist()
    [0.0, 0.25]
    """
    times = _as_numpy_times(values)
    if times is None:
        return values
    if times.dtype.kind == "M":
        origin = _as_numpy_times(since)
        if origin is None or origin.dtype.kind != "M":
            raise FriError(f"{what} are dates, with none to count from: give them in seconds")
        times = times - origin.flat[0]
    return times / np.timedelta64(1, "s")


def _as_numpy_times(values: Any) -> np.ndarray | None:
    """Return an array of datetime64 or timedelta64, or None if the values are neither."""
    array = np.asanyarray(values)
    if not array.size:
        return None
    if array.dtype.kind in "mM":
        return array
    if not isinstance(array.flat[0], datetime.date | datetime.timedelta):
        return None
    import pandas as pd  # It knows time zones, and keeps its own objects' nanoseconds.

    if isinstance(array.flat[0], datetime.timedelta):
        index = pd.to_timedelta(array.ravel())
    else:
        index = pd.to_datetime(array.ravel(), utc=True).tz_localize(None)
    return index.to_numpy().reshape(array.shape)
