"""The sampling instants behind a column of printed times."""

import math

import numpy as np

from fri.errors import FriError


def settle_times(
    times: np.ndarray, stated: float | None, notes: list[str]
) -> tuple[np.ndarray, float | None]:
    """Return the instants, and their interval if it is even.

    Times that were rounded in printing are put back on their grid. `stated` is the interval that
    the file's settings give; it is believed only where the times bear it out.
    """
    if len(times) < 2:
        return times, None
    steps = np.diff(times)
    if (steps < 0).any():
        k = int(np.argmax(steps < 0))
        raise FriError(
            f"time runs backwards after sample {k + 1}, from {times[k]:g} to {times[k + 1]:g} s: "
            "a file must hold one sweep, in order"
        )
    index = np.arange(len(times))
    step = (times[-1] - times[0]) / index[-1]
    if step and (scatter := np.ptp(times - step * index)) <= 1e-3 * step:
        return times, _tidy(step, scatter / index[-1])

    digits, repeats = _last_digits(times), int((steps == 0).sum())
    digit = digits.max()
    # Where the last printed digit equals the interval, a lost row would pass for rounding.
    if stated and (repeats or not math.isclose(stated, digit)) and (step or digit < 1e5 * stated):
        starts, slack = times - stated * index, digits / 2 + 1e-6 * stated
        if (low := (starts - slack).max()) <= (high := (starts + slack).min()):
            if digit > stated or repeats:
                notes.append("times are rounded, and were rebuilt from the stated sample interval")
            return np.clip(times[0], low, high) + stated * index, _tidy(stated, 0)
    if not step:
        raise FriError("every row has the same time")
    if len(times) > 3 and not steps[::2].any() and steps[1::2].all():
        notes.append("each time comes twice, as in min/max pairs: a fit uses each pair's mean")
        return times, settle_times(times[::2], None, [])[1]
    single = 2.4e-7 * np.abs(times[[0, -1]]).max()  # Some scopes count time in single precision.
    slack = 0.6 * digits + 1e-3 * step + (single / 2 if single < step / 3 or repeats > 2 else 0)
    if len(times) >= 20 and (slack.max() < step / 4 or repeats > 2):
        weights = slack**-2
        centred, middle = index - np.average(index, weights=weights), np.average(times, 0, weights)
        fitted = float((weights * centred) @ (times - middle) / (weights @ centred**2))
        if (np.abs((grid := middle + fitted * centred) - times) <= slack).all():
            if repeats:
                notes.append("times are rounded until they repeat, and were spaced evenly")
            return grid, _tidy(fitted, 0)
    if repeats:
        notes.append(f"{repeats} rows repeat the time before them: a fit uses their mean")
    return times, None


def _last_digits(times: np.ndarray) -> np.ndarray:
    """Return the place value of each time's last printed digit, which may vary by decade."""
    sizes = np.abs(times)
    top = math.floor(math.log10(sizes.max() or 1))
    digits, finer = np.zeros(len(times)), math.inf
    for decade in range(top - 9, top + 1):
        rows = sizes < 10.0 ** (decade + 1) * (1 + (decade == top))
        rows &= sizes >= 10.0**decade * (decade > top - 9)
        some = sizes[rows]
        some = np.append(some[:500], some[:: len(some) // 997 + 1])
        places = 10.0 ** np.arange(decade, decade - 12, -1)
        whole = (p for p in places if (np.abs(some / p - np.rint(some / p)) < 1e-3).all())
        digits[rows] = place = min(next(whole, 0.0), 10 * finer)
        finer = place if some.any() else math.inf
    return np.where(sizes > 0, digits, np.min(digits, where=sizes > 0, initial=sizes.max()))


def _tidy(interval: float, doubt: float) -> float:
    """Return the shortest decimal that is within `doubt` of the interval."""
    rounded = (float(f"{interval:.{digits}g}") for digits in range(1, 18))
    return next(value for value in rounded if abs(value - interval) <= doubt + 1e-10 * interval)
