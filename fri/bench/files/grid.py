"""The evenly spaced instants behind times that were rounded in printing."""

import math

import numpy as np

from fri.bench.files.guesses import Guess, Guesses
from fri.errors import FriError

_JITTER = 0.1  # Printed times may stray from a stated interval's grid by this fraction of it.
_RESPACED = Guess(
    "rounded-times",
    "its times are coarsely rounded, and were spaced evenly: export them with more digits",
)


def settle_times(
    times: np.ndarray, stated: float | None, guesses: Guesses
) -> tuple[np.ndarray, float | None]:
    """Return the instants, and their interval if it is even.

    Times that were rounded in printing are put back on their grid. `stated` is the interval that
    the file's settings give; it is used only if the times agree with it.
    """
    if len(times) < 2:
        return times, None
    steps = np.diff(times)
    if (steps < 0).any():
        k = int(np.argmax(steps < 0))
        raise FriError(
            f"time runs backwards after sample {k + 1}, from {times[k]:g} to {times[k + 1]:g} s: "
            "the rows are out of order, or a second sweep or channel begins there"
        )
    index = np.arange(len(times))
    step = (times[-1] - times[0]) / index[-1]
    if step and (scatter := np.ptp(times - step * index)) <= 1e-3 * step:
        return times, shortest(step, scatter / index[-1])

    digits, repeats = _last_digits(times, step), int((steps == 0).sum())
    digit = digits.max()
    # Where the last printed digit equals the interval, a lost row would pass for rounding.
    if stated and (repeats or not math.isclose(stated, digit)) and (step or digit < 1e5 * stated):
        starts, slack = times - stated * index, digits / 2 + 1e-6 * stated
        if (low := (starts - slack).max()) <= (high := (starts + slack).min()):
            if repeats:
                guesses.append(_RESPACED)
            return np.clip(times[0], low, high) + stated * index, shortest(stated, 0)
    if stated and np.ptp(times - stated * index) <= _JITTER * stated:
        return times[0] + stated * index, shortest(stated, 0)
    if not step:
        raise FriError("every row has the same time")
    if len(times) > 3 and not steps[::2].any() and steps[1::2].all():
        guesses.add(
            "repeated-times",
            "each time comes twice, as in min/max pairs, so a fit uses each pair's mean",
            "capture without peak detection",
        )
        return times, settle_times(times[::2], None, Guesses())[1]
    single = 2.4e-7 * np.abs(times[[0, -1]]).max()  # Some scopes count time in single precision.
    slack = 0.6 * digits + 1e-3 * step + (single / 2 if single < step / 3 or repeats > 2 else 0)
    if len(times) >= 20 and (slack.max() < step / 4 or repeats > 2):
        weights = slack**-2
        centred, middle = index - np.average(index, weights=weights), np.average(times, 0, weights)
        fitted = float((weights * centred) @ (times - middle) / (weights @ centred**2))
        if (np.abs((grid := middle + fitted * centred) - times) <= slack).all():
            if repeats:
                guesses.append(_RESPACED)
            return grid, shortest(fitted, 0)
    if repeats:
        guesses.add(
            "repeated-times",
            f"{repeats} rows repeat the time before them, so a fit uses their mean",
            "delete them, or export the times with more digits",
        )
    return times, None


def _last_digits(times: np.ndarray, step: float) -> np.ndarray:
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
        # A remainder must be small next to the step too, or 1000.007 would pass for 1000.
        errors = ((p, np.abs(some - p * np.rint(some / p)).max(initial=0)) for p in places)
        whole = (p for p, error in errors if error < 1e-3 * min(p, step or p))
        digits[rows] = place = min(next(whole, 0.0), 10 * finer)
        finer = place if some.any() else math.inf
    return np.where(sizes > 0, digits, np.min(digits, where=sizes > 0, initial=sizes.max()))


def shortest(interval: float, tolerance: float) -> float:
    """Return the shortest decimal that is within `tolerance` of the interval."""
    rounded = (float(f"{interval:.{digits}g}") for digits in range(1, 18))
    return next(value for value in rounded if abs(value - interval) <= tolerance + 1e-10 * interval)
