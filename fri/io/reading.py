"""One reader for the text that oscilloscopes and simulators export."""

import math
import os
import re
import warnings
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from fri.errors import FriError
from fri.io.header import Header, time_scale
from fri.io.labels import Label, read_unit
from fri.io.layout import Layout, find_layout
from fri.io.rows import read_rows
from fri.io.text import blocks
from fri.io.timebase import settle_times


@dataclass(frozen=True, eq=False)
class Capture:
    """The samples of a file, in SI units.

    Attributes:
        times: The instants in seconds, ascending.
        channels: Each channel's samples by name, with NaN where one is empty or over range.
        units: Each channel's unit by name, such as "V" or "A".
        interval: The sampling interval in seconds, or None if the steps are uneven.
    """

    times: np.ndarray
    channels: dict[str, np.ndarray]
    units: dict[str, str]
    interval: float | None


def read_capture(path: str | os.PathLike[str], *, interval: float | None = None) -> Capture:
    """Read an oscilloscope's text export, or any plain table of times and values.

    Args:
        path: The file. Its encoding, separator, decimal mark and layout are found from its text.
        interval: The seconds between samples, for a file that has no times.

    Raises:
        FriError: If the file cannot be read without guessing. What is left out or repaired is
            reported with `warnings.warn`.

    >>> from fri.files import DATA
    >>> capture = read_capture(DATA / "simulated_bench.csv")
    >>> round(1 / capture.interval), list(capture.units.values())
    (21, ['V'])
    """
    if interval is not None and not 0 < interval < math.inf:
        raise FriError(f"the interval must be a positive number of seconds, not {interval:g}")
    notes: list[str] = []
    try:
        capture = _read(Path(path), interval, notes)
    except FriError as error:
        raise FriError(f"{path}: {error}") from error
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return capture


def choose_channel(capture: Capture, choice: str | None, besides: str | None = None) -> str:
    """Return the name of the channel that `choice` gives by name or by position from 1."""
    names = list(capture.channels)
    listed = ", ".join(map(repr, names))
    if choice is None:
        if len(others := [name for name in names if name != besides]) == 1:
            return others[0]
        raise FriError(f"choose a channel with --channel: the capture has {listed}")
    if choice in names:
        return choice
    plain = ["".join(name.casefold().split()) for name in [*names, choice]]
    if plain[:-1].count(plain[-1]) == 1:
        return names[plain.index(plain[-1])]
    if choice.isdecimal() and 1 <= int(choice) <= len(names):
        return names[int(choice) - 1]
    raise FriError(f"there is no channel {choice!r}: the capture has {listed}")


def _read(path: Path, interval: float | None, notes: list[str]) -> Capture:
    text = blocks(path)
    beginning = next(text, "")
    layout = find_layout(beginning)
    header = Header(layout)
    rows = read_rows(chain([beginning], text), layout, notes)
    columns = {
        j: column
        for j, column in zip(layout.columns, rows, strict=True)
        if header.labels[j].name or not np.isnan(column).all()
    }
    if not columns or not len(rows[0]):
        raise FriError("has no whole row of samples")
    _refuse_split_numbers(layout, list(columns.values()))
    expected = header.number("length")
    if expected and expected > len(rows[0]):
        notes.append(f"may be cut off: it has {len(rows[0]):,} of its {expected:,.0f} stated rows")

    times, stated = _take_times(columns, header, interval, notes)
    if (untimed := np.isnan(times)).any():
        if untimed.all():
            raise FriError("its time column is empty")
        notes.append(f"{untimed.sum():,} of its rows have no time, and are left out")
        times, columns = times[~untimed], {j: column[~untimed] for j, column in columns.items()}
    times, interval = settle_times(times, stated, notes)

    channels, units = {}, {}
    for (j, column), name in zip(columns.items(), _names(list(columns), header), strict=True):
        label = header.labels[j]
        if not label.unit:
            unit = header.text("unit", j)
            if listed := dict(re.findall(r"(\w+):\s*(\S+)", unit)):  # As in "CH1:V CH2:A".
                unit = listed.get(name, next(iter(listed.values())))
            usual = "A" if name.lower().startswith("current") else "V"
            label = read_unit(unit) or Label("", unit or usual)
        channels[name], units[name] = _scaled(column, label.scale), label.unit
        if lost := np.isnan(column).sum():
            notes.append(
                f"{lost:,} of the {len(column):,} samples of channel {name!r} "
                f"{'is' if lost == 1 else 'are'} empty or over range, and left out of any fit"
            )
    return Capture(times, channels, units, interval)


def _take_times(
    columns: dict[int, np.ndarray], header: Header, given: float | None, notes: list[str]
) -> tuple[np.ndarray, float | None]:
    """Remove the columns that count time or rows. Return the times, and the stated interval."""
    labels, first = header.labels, min(columns)
    rate = header.number("rate")
    stated = header.number("interval") or (1 / rate if rate else None)
    stated = stated if stated and 0 < stated < math.inf else None
    timed = [j for j in columns if labels[j].is_time and not labels[j].is_index]
    index = np.arange(len(columns[first]), dtype=float)
    if first not in timed and len(columns) > 1 and not labels[first].is_signal:
        column = columns[first][~np.isnan(columns[first])]
        steps = np.diff(column)
        counts = len(steps) and (steps == 1).all() and column[0].is_integer()
        if counts or (labels[first].is_index and (column % 1 == 0).all()):
            index = columns.pop(first)
        elif not timed and not given and _rises(steps, labels[first]):
            if re.match("freq", labels[first].name, re.IGNORECASE):
                raise FriError("its first column is frequency, not time")
            timed = [first]

    if not timed:
        step = given or stated
        if not step:
            doubt = "" if first in columns else " (1, if its first column is in seconds)"
            raise FriError(f"has no times: give the seconds between samples with --interval{doubt}")
        return (header.number("start") or 0.0) + step * index, step
    if given:
        raise FriError("has its own times: leave out --interval")

    raw = columns.pop(timed[0])
    for j, column in list(columns.items()):
        # Tables side by side each begin with their own times.
        begins_table = j + 1 in columns and j - 1 not in (*columns, timed[0]) and j > timed[0]
        titled = j in timed and j + 1 in columns
        if (j + 1 in columns or j in timed) and np.array_equal(column, raw, equal_nan=True):
            del columns[j]
        elif titled or (begins_table and not labels[j].is_signal and (np.diff(column) > 0).all()):
            raise FriError(f"column {j + 1} is a second, different time axis: export one at a time")
    if not columns:
        raise FriError("has times but no values")
    return _scaled(raw, time_scale(labels[timed[0]], header, timed[0], notes)), stated


def _rises(steps: np.ndarray, label: Label) -> bool:
    """Tell whether a column with no familiar title behaves as time does."""
    if not len(steps) or (steps < 0).mean() > 0.2:
        return False
    return bool((steps > 0).mean() > (0 if label.name else 0.3))


def _refuse_split_numbers(layout: Layout, columns: list[np.ndarray]) -> None:
    """Refuse "0,5,1,25" under two titles: the comma is both separator and decimal mark."""
    titles = sum(map(bool, layout.above[-1])) if layout.above else 0
    if layout.dialect.separator == "," and 0 < titles <= len(columns) / 2:
        whole = all((column[:100] % 1 == 0).all() for column in columns)
        if whole and (titles > 1 or (np.diff(columns[0][:100]) <= 0).any()):
            raise FriError("commas seem to part both columns and decimals: export with semicolons")


def _names(columns: list[int], header: Header) -> list[str]:
    """Name each channel by its title, else by its source, else by its position."""
    titles = [header.labels[j].name for j in columns]
    sources = [header.text("source", j) for j in columns]
    if not all(titles) or len(set(titles)) < len(titles):
        titles = sources if all(sources) and len(set(sources)) == len(sources) else titles
    names = [title or str(k) for k, title in enumerate(titles, 1)]
    while len(set(names)) < len(names):
        names = [f"{n} ({k})" if names.count(n) > 1 else n for k, n in enumerate(names, 1)]
    return names


def _scaled(column: np.ndarray, scale: float) -> np.ndarray:
    """Convert units. Dividing by 1000 rounds correctly, where multiplying by 0.001 may not."""
    return column if scale == 1 else column * scale if scale > 1 else column / round(1 / scale)
