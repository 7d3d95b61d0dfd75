"""The time axis: which column or settings give it, and the instants behind printed times."""

import math
import re
from dataclasses import replace
from decimal import Decimal

import numpy as np

from fri.bench.files.dates import Moment
from fri.bench.files.header import Header
from fri.bench.files.labels import Label, read_unit
from fri.bench.files.table import Table
from fri.errors import FriError

DATED, FROM_FIRST = "dates or times of day", "counted from the first sample"
SHOTS = "each row is a separate event, not a sample"
_RECENT = 1e9, 4e9  # Seconds since 1970, from the year 2001 to 2096.
_SPREADSHEET_ZERO = -25_569  # The day from which spreadsheets count, in days from 1970.
_JITTER = 0.1  # The share of a stated interval by which printed times may stray from it.


def rises(values: np.ndarray) -> bool:
    """Tell whether numbers climb as times do, which rounding may have made repeat."""
    later, earlier = values[1:], values[:-1]
    return len(values) > 1 and bool((later >= earlier).all() and (later > earlier).mean() > 0.5)


def count_from_first(table: Table, given: float | None, notes: list[str]) -> Table:
    """Count times from the first, if they are dates as numbers or too long for a float."""
    labels, first = table.header.labels, min(table.columns)
    j = next((j for j in table.columns if labels[j].is_time), first)
    label, column = labels[j], table.columns[j][~np.isnan(table.columns[j])]
    if not len(column) or label.unit not in ("", "s") or not (dated := _dated(table, j, column)):
        return table
    may_be_time = len(table.columns) > 1 and not (label.is_signal or label.is_index or given)
    if not (label.is_time or (may_be_time and _mostly_rises(np.diff(column), label))):
        return table
    scale, source, zero = dated
    origin, elapsed = table.from_first(j)
    notes.append(f"its times, {source}, are {FROM_FIRST}, which is at {origin}")
    label = Label("time", "s", scale, f"{source}, {FROM_FIRST}")
    header = replace(table.header, labels=labels | {j: label})
    # A logger may give the elapsed time as well.
    columns = {k: c for k, c in table.columns.items() if k == j or not labels[k].is_surely_time}
    start = Moment((zero,), origin * Decimal(str(scale)))
    return replace(table, header=header, columns=columns | {j: elapsed}, start=start)


def _dated(table: Table, j: int, column: np.ndarray) -> tuple[float, str, int] | None:
    """Return the seconds in such a column's unit, what says so, and its day zero from 1970."""
    label, first = table.header.labels[j], column[0]
    if not (label.unit or table.header.text("time unit", j)):  # Then the size tells the unit.
        for name, size in ("milliseconds", 1e-3), ("microseconds", 1e-6), ("nanoseconds", 1e-9):
            if _RECENT[0] < first * size < _RECENT[1]:
                return size, f"taken for {name} since 1970", 0
        recent = _RECENT[0] < (first + _SPREADSHEET_ZERO) * 86_400 < _RECENT[1]
        if recent and re.match("date|datum", label.name, re.IGNORECASE):
            return 86_400, "taken for a spreadsheet's days", _SPREADSHEET_ZERO
    if first < _RECENT[0]:
        return None
    scale, source = time_unit(label, table.header, j, [])
    step = scale * np.ptp(column) / len(column)
    return (scale, source, 0) if first >= 2**53 or np.spacing(scale * first) > 5e-4 * step else None


def take_times(
    columns: dict[int, np.ndarray], header: Header, given: float | None, notes: list[str]
) -> tuple[np.ndarray, float | None, int | None, str]:
    """Remove the columns that count time or rows.

    Return the times, the stated interval, the column that held them if any, and their source.
    """
    labels, first = header.labels, min(columns)
    rate = header.number("rate")
    stated = header.number("interval") or (1 / rate if rate else None)
    stated = stated if stated and 0 < stated < math.inf else None
    timed = [j for j in columns if labels[j].is_time and not labels[j].is_index]
    if any(labels[j].is_surely_time for j in timed):  # Then "T (°C)" is a channel.
        timed = [j for j in timed if labels[j].unit in ("", "s")]
    index = np.arange(len(columns[first]), dtype=float)
    if first not in timed and len(columns) > 1 and not labels[first].is_signal:
        column = columns[first][~np.isnan(columns[first])]
        steps, whole = np.diff(column), not (column % 1).any()
        # Beside a stated interval, counts or a foreign unit are a channel that happens to rise.
        channel = stated and (labels[first].unit or (whole and (steps <= 0).any()))
        titled = labels[first].is_index and (steps < 0).sum() <= 0.2 * len(steps)  # It may wrap.
        if whole and ((len(steps) and (steps == 1).all()) or titled):
            index = columns.pop(first)
        elif not (timed or given or channel) and _mostly_rises(steps, labels[first]):
            timed = [first]
    # A column such as "Period (ms)" is the time axis only if it leads, or there is no other.
    sure = [j for j in timed if j == min(columns) or labels[j].is_called_time]
    timed = sure if sure or stated or given else timed
    leading = labels[min(timed or columns)].name
    if re.match("freq", leading, re.IGNORECASE) and (timed or not (stated or given)):
        raise FriError("its first column is frequency, not time, as in a spectrum or AC analysis")
    if not timed:
        step = given or stated
        if not step:
            numbered = first not in columns and not labels[first].is_index
            doubt = " (1, if its first column is in seconds)" if numbered else ""
            raise FriError(
                f"has no times: give the seconds between samples{doubt}", code="no-times"
            )
        for kind in ("interval", "origin"):
            each = {header.dialect.number(header.text(kind, j) or "none given") for j in columns}
            if len(each - {None}) > 1:
                raise FriError("its channels have different times: export one at a time")
        time_unit(Label(), header, first, [])
        begins = next((k for k in ("origin", "start") if header.number(k) is not None), "")
        source = "the given interval" if given else repr(header.key("interval", "rate"))
        source += f" and {header.key(begins)!r}" if begins else ", with the start assumed to be 0"
        return (header.number(begins) or 0.0) + step * index, step, None, source
    if given:
        raise FriError("has its own times: give no interval", code="own-times")

    raw = columns.pop(own := timed[0])
    for j, column in list(columns.items()):
        # Tables side by side each begin with their own times.
        begins_table = j + 1 in columns and j - 1 not in columns and j > own + 1
        titled = j in timed and j + 1 in columns
        if (j + 1 in columns or j in timed) and np.array_equal(column, raw, equal_nan=True):
            del columns[j]
        elif titled or (begins_table and not labels[j].is_signal and (np.diff(column) > 0).all()):
            raise FriError(f"column {j + 1} is a second, different time axis: export one at a time")
    if not columns:
        raise FriError("has times but no values")
    if labels[first].name == "#" and len(raw) > 1 and (np.diff(raw) < 0).all():  # As Owon's does.
        notes.append("time counts down while the rows count up, so its sign was reversed")
        raw = -raw
    scale, source = time_unit(labels[own], header, own, notes)
    return scaled(raw, scale), stated, own, f"column {own + 1}, {source}"


def scaled(column: np.ndarray, scale: float) -> np.ndarray:
    """Convert units. Dividing by 1000 rounds correctly, where multiplying by 0.001 may not."""
    divisor = round(1 / scale)
    return column / divisor if math.isclose(divisor * scale, 1) else column * scale


def time_unit(label: Label, header: Header, column: int, notes: list[str]) -> tuple[float, str]:
    """Return the seconds in a time column's unit, and what says so. Titles outrank settings."""
    source = "in the unit of its title" if label.source == "its title" else label.source
    source = source if label.unit else "assumed to be in seconds"
    if not label.unit and (stated := header.text("time unit", column)):
        label = read_unit("s" if stated.lower() == "time" else stated) or Label("", stated)
        source = f"in the unit of {header.key('time unit')!r}"
        if label.scale != 1:
            notes.append(f"times are taken to be in {stated}, as the settings say")
    if label.unit not in ("", "s"):
        raise FriError(f"its time axis is in {label.unit!r}, which is not a known unit of time")
    return label.scale, source


def _mostly_rises(steps: np.ndarray, label: Label) -> bool:
    """Tell whether a column with no familiar title behaves as time does."""
    if not len(steps) or (steps < 0).mean() > 0.2:
        return False
    return bool((steps > 0).mean() > (0 if label.name else 0.3))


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
            "the rows are out of order, or a second sweep or channel begins there"
        )
    index = np.arange(len(times))
    step = (times[-1] - times[0]) / index[-1]
    if step and (scatter := np.ptp(times - step * index)) <= 1e-3 * step:
        return times, shortest(step, scatter / index[-1])

    digits, repeats = _last_digits(times), int((steps == 0).sum())
    digit = digits.max()
    # Where the last printed digit equals the interval, a lost row would pass for rounding.
    if stated and (repeats or not math.isclose(stated, digit)) and (step or digit < 1e5 * stated):
        starts, slack = times - stated * index, digits / 2 + 1e-6 * stated
        if (low := (starts - slack).max()) <= (high := (starts + slack).min()):
            if digit > stated or repeats:
                notes.append("times are rounded, and were rebuilt from the stated sample interval")
            return np.clip(times[0], low, high) + stated * index, shortest(stated, 0)
    if stated and np.ptp(times - stated * index) <= _JITTER * stated:
        return times[0] + stated * index, shortest(stated, 0)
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
            return grid, shortest(fitted, 0)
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


def shortest(interval: float, doubt: float) -> float:
    """Return the shortest decimal that is within `doubt` of the interval."""
    rounded = (float(f"{interval:.{digits}g}") for digits in range(1, 18))
    return next(value for value in rounded if abs(value - interval) <= doubt + 1e-10 * interval)
