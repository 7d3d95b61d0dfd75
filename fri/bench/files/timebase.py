"""The time axis: which column or settings give it, and in which unit."""

import math
import re
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from fri.bench.files.dates import Moment
from fri.bench.files.guesses import Guess, Guesses
from fri.bench.files.header import Header
from fri.bench.files.labels import Label, read_unit
from fri.bench.files.table import RawTable
from fri.errors import FriError

DATED = "dates or times of day, counted from the first sample"
FROM_DATES = Guess(
    "time-origin", f"its times are {DATED}: for another origin, add a column of elapsed time"
)
SHOTS = "each row is a separate event, not a sample"
_RECENT = 1e9, 4e9  # These seconds since 1970 span the years 2001 to 2096.
# A number may be a date in any of these units. Each has its seconds, and its day zero from 1970.
_EPOCHS = (
    ("milliseconds since 1970", 1e-3, 0),
    ("microseconds since 1970", 1e-6, 0),
    ("nanoseconds since 1970", 1e-9, 0),
    ("a spreadsheet's days", 86_400, -25_569),
)
_MOST_FALLS = 0.2  # A counter that wraps, or times out of order, fall in at most this fraction.


class TimeAxis(NamedTuple):
    """The times of a table, before their rounding is undone.

    Attributes:
        times: The times in seconds, with NaN for a row that has none.
        stated: The interval that the settings or the user state, if any.
        source: In words, what gave the times.
        scale: The seconds in the unit in which the file counts time.
        is_column: Whether the times come from a column, and not from an interval.
    """

    times: np.ndarray
    stated: float | None
    source: str
    scale: float
    is_column: bool


def rises(values: np.ndarray) -> bool:
    """Tell whether numbers climb as times do, which rounding may have made repeat."""
    later, earlier = values[1:], values[:-1]
    return len(values) > 1 and bool((later >= earlier).all() and (later > earlier).mean() > 0.5)


def scaled(column: np.ndarray, scale: float) -> np.ndarray:
    """Convert units. Dividing by 1000 rounds correctly, where multiplying by 0.001 may not."""
    divisor = round(1 / scale)
    return column / divisor if math.isclose(divisor * scale, 1) else column * scale


def take_times(
    columns: dict[int, np.ndarray], header: Header, given: float | None, guesses: Guesses
) -> TimeAxis:
    """Return the time axis, and remove from `columns` those that count time or rows.

    `given` is the interval that the user gave, if any.
    """
    labels, first = header.labels, min(columns)
    stated = header.interval()
    timed = _titled_as_time(columns, header, has_interval=bool(stated or given))
    index = np.arange(len(columns[first]), dtype=float)
    if first not in timed and len(columns) > 1 and not labels[first].is_signal:
        column = columns[first][~np.isnan(columns[first])]
        # A user who gives a unit of time says that even 0, 1, 2 are times.
        needed = header.given_unit and not (timed or stated)
        if _counts_rows(column, labels[first]) and not needed:
            index = columns.pop(first)
            if not labels[first].is_index:
                guesses.add(
                    "left-out",
                    "column 1 is left out as row numbers",
                    "title it 'Index', or with its unit",
                )
        elif not (timed or given) and _mostly_rises(column, labels[first]):
            if not stated or _follows_interval(column, header):
                timed = [first]
            else:
                guesses.add(
                    "time-column",
                    "column 1 rises, but not by the stated interval, so it is taken as a channel",
                    "title it with its unit, as in 'Time (ms)' or 'Ramp (V)'",
                )
    leading = labels[min(timed or columns)].name
    if re.search("^freq|hz$", leading, re.IGNORECASE) and (timed or not (stated or given)):
        raise FriError("its first column is frequency, not time, as in a spectrum or AC analysis")
    if timed and given:
        raise FriError("has its own times: give no interval", code="own-times")
    if timed:
        return _from_column(columns, timed, header, guesses)
    if not (given or stated):
        hint = "" if first in columns else " (or a unit of time, if its first column is time)"
        raise FriError(f"has no times: give the seconds between samples{hint}", code="no-times")
    return _from_interval(index, list(columns), header, given, guesses)


def _titled_as_time(
    columns: dict[int, np.ndarray], header: Header, has_interval: bool
) -> list[int]:
    """Return the columns whose titles make them candidates for the time axis."""
    labels = header.labels
    timed = [j for j in columns if labels[j].is_time and not labels[j].is_index]
    counts_seconds = any(labels[j].unit == "s" and rises(columns[j]) for j in timed)
    # If anything else gives the times, then "T (°C)" is a channel.
    if has_interval or counts_seconds or any(labels[j].is_surely_time for j in timed):
        timed = [j for j in timed if labels[j].unit in ("", "s")]
    # A column such as "Period (ms)" is the time axis only if it leads, or there is no other.
    leading = next((j for j in columns if not labels[j].is_index), None)
    likely = [j for j in timed if labels[j].is_called_time or (j == leading and rises(columns[j]))]
    return likely if likely or has_interval else timed


def _counts_rows(column: np.ndarray, label: Label) -> bool:
    """Tell whether a column numbers the rows. With a title that says so, it may skip and wrap."""
    steps = np.diff(column)
    titled = label.is_index and (steps < 0).sum() <= _MOST_FALLS * len(steps)
    return not (column % 1).any() and bool((len(steps) and (steps == 1).all()) or titled)


def _mostly_rises(column: np.ndarray, label: Label) -> bool:
    """Tell whether a column with no familiar title behaves as time does."""
    steps = np.diff(column)
    rising = (steps > 0).sum() > (0 if label.name else 0.3 * len(steps))
    return bool(rising and (steps < 0).sum() <= _MOST_FALLS * len(steps))


def _follows_interval(column: np.ndarray, header: Header) -> bool:
    """Tell whether a column rises by the stated interval, but for rounding and a few lost rows."""
    span = (header.interval() or 0) * (len(column) - 1) / (header.given_unit or 1)
    return bool(np.ptp(column - np.linspace(0, span, len(column))) <= span / 10)


def _from_column(
    columns: dict[int, np.ndarray], timed: list[int], header: Header, guesses: Guesses
) -> TimeAxis:
    """Take the first of the `timed` columns as the time axis, and remove its copies."""
    labels, own = header.labels, timed[0]
    leads = own == min(columns)
    raw = columns.pop(own)
    for j, column in list(columns.items()):
        # Tables that stand side by side each begin with their own times.
        begins_table = j + 1 in columns and j - 1 not in columns and j > own + 1
        titled = j in timed and j + 1 in columns
        if (begins_table or j in timed) and np.array_equal(column, raw, equal_nan=True):
            del columns[j]
        elif titled or (begins_table and not labels[j].is_signal and (np.diff(column) > 0).all()):
            raise FriError(f"column {j + 1} is a second, different time axis: export one at a time")
    if not columns:
        raise FriError("has times but no values")
    # A title such as "Elapsed (s)" settles it if no other column competes, and no title is
    # needed where the column agrees with a stated interval.
    label, alone = labels[own], leads and not any(j in columns for j in timed)
    if not (label.is_surely_time or (alone if label.is_time else header.intervals())):
        guesses.add(
            "time-column", f"{place(own, label)} is taken as time", "title it, as in 'Time (ms)'"
        )
    if labels[min(labels)].name == "#" and rises(-raw):
        guesses.add(
            "time-column",
            "time counts down while the rows count up, as on Owon's oscilloscopes, so its sign "
            "was reversed",
            "export times that rise",
        )
        raw = -raw
    scale, source = time_unit(label, header, own, guesses)
    source = source if source == "the file" else f"column {own + 1}, {source}"
    return TimeAxis(scaled(raw, scale), header.interval(), source, scale, True)


def place(column: int, label: Label) -> str:
    """Name a column in a message."""
    return f"column {column + 1}" + (f" ({label.name[:40]!r})" if label.name else "")


def _from_interval(
    index: np.ndarray, columns: list[int], header: Header, given: float | None, guesses: Guesses
) -> TimeAxis:
    """Make the time axis from the rows' numbers, an interval, and any stated start."""
    for kind in ("interval", "origin"):
        each = {header.dialect.number(header.text(kind, j) or "none given") for j in columns}
        if len(each - {None}) > 1:
            raise FriError("its channels have different times: export one at a time")
    spacing = "" if given else next(iter(header.intervals()))
    begins = next((kind for kind in ("origin", "start") if header.number(kind) is not None), "")
    unitless = [k for k in (spacing, begins) if header.number(k) and not header.states_unit(k)]
    keys = " and ".join(repr(header.key(kind)) for kind in unitless)
    label = Label() if unitless else Label("", "s")
    scale, _ = time_unit(label, header, columns[0], guesses, f"the unit of time in {keys}")
    step = given or header.intervals(scale)[spacing]
    source = "the given interval" if given else repr(header.key(spacing))
    source += f" and {header.key(begins)!r}" if begins else ", with the start assumed to be 0"
    return TimeAxis((header.number(begins, scale) or 0) + step * index, step, source, scale, False)


def time_unit(
    label: Label, header: Header, column: int, guesses: Guesses, what: str = "the unit of time"
) -> tuple[float, str]:
    """Return the seconds in a time column's unit, and in words what says so.

    The column's title comes first, then the settings, and then the unit that the user gave.
    """
    source = "in the unit of its title" if label.source == "its title" else label.source
    if not label.unit and (stated := header.text("time unit", column)):
        label = read_unit("s" if stated.lower() == "time" else stated) or Label("", stated)
        source = f"in the unit of {header.key('time unit')!r}"
    if label.unit not in ("", "s"):
        raise FriError(f"its time axis is in {label.unit!r}, which is not a known unit of time")
    if label.unit:
        if header.given_unit not in (None, label.scale):
            raise FriError("states its own unit of time: give no other", code="own-unit")
        return label.scale, source
    if header.given_unit:
        return header.given_unit, "in the given unit"
    guesses.add(
        "time-unit", f"{what} is taken to be seconds", "state it, as in 'Time (ms)' or 'dt (ms)'"
    )
    return 1.0, "assumed to be in seconds"


def count_from_first(table: RawTable, given: float | None, guesses: Guesses) -> RawTable:
    """Count times from the first, if they are dates as numbers or too long for a float."""
    labels, first = table.header.labels, min(table.columns)
    j = next((j for j in table.columns if labels[j].is_time), first)
    label, column = labels[j], table.columns[j][~np.isnan(table.columns[j])]
    may_be_time = len(table.columns) > 1 and not (label.is_signal or label.is_index or given)
    is_time = label.is_time or (may_be_time and _mostly_rises(column, label))
    epoch = _epoch(table.header, j, column, guesses) if is_time and len(column) else None
    if not epoch:
        return table
    scale, source, zero = epoch
    origin, elapsed = next(iter(table.exact(j))), table.columns[j].copy()
    differences = (number - origin for number in table.exact(j))
    elapsed[~np.isnan(elapsed)] = np.fromiter(differences, float, len(column))
    guesses.add(
        "time-origin",
        f"the times in {place(j, label)} are counted from the first sample, which is at {origin}",
        "for another origin, export the elapsed time in their place",
    )
    label = Label("time", "s", scale, f"{source}, counted from the first sample")
    header = replace(table.header, labels=labels | {j: label})
    # A logger may give the elapsed time as well.
    columns = {k: c for k, c in table.columns.items() if k == j or not labels[k].is_surely_time}
    for k in sorted(table.columns.keys() - columns.keys()):
        guesses.add(
            "left-out",
            f"{place(k, labels[k])} is left out as a second time axis",
            "delete one of the two",
        )
    start = Moment((zero,), origin * Decimal(str(scale)))
    return replace(table, header=header, columns=columns | {j: elapsed}, start=start)


def _epoch(
    header: Header, j: int, column: np.ndarray, guesses: Guesses
) -> tuple[float, str, int] | None:
    """Return the seconds in such a column's unit, what says so, and its day zero from 1970."""
    label, first = header.labels[j], column[0]
    units = _EPOCHS if re.match("(?i)date|datum", label.name) else _EPOCHS[:-1]
    stated = label.unit or header.text("time unit", j) or header.given_unit
    for name, scale, zero in units:
        # Without a stated unit, the one that gives a recent date is taken.
        if not stated and _RECENT[0] < first * scale + zero * 86_400 < _RECENT[1]:
            guesses.add(
                "time-unit",
                f"its times are taken for {name}",
                "state their unit, as in 'Time (ms)'",
            )
            return scale, f"taken for {name}", zero
    # A float's spacing must not make the steps uneven by more than 0.05%.
    too_long = first >= 2**53 or np.spacing(first) > 5e-4 * np.ptp(column) / len(column)
    return (*time_unit(label, header, j, guesses), 0) if first >= _RECENT[0] and too_long else None
