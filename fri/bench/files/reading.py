"""One reader for the files that oscilloscopes and simulators save."""

import math
import os
import re
import warnings
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from fri.bench.files import arrays, scopes
from fri.bench.files.header import Header, read_header
from fri.bench.files.layout import Layout, find_layout
from fri.bench.files.rows import read_rows
from fri.bench.files.source import Source, beginning, plain_file
from fri.bench.files.text import blocks
from fri.bench.files.timebase import scaled, settle_times, take_times
from fri.errors import FriError
from fri.limits import check_limit

_READERS = {
    arrays.NPY: arrays.read_npy,
    arrays.RAW: arrays.read_raw,
    scopes.SCOPE: scopes.read_scope,
}
_OVER_RANGE = 1e30  # Instruments write 9.9E+37, 99.999E+33 or 99.999E+30 for a lost sample.
_EVENTS = "each row is a separate event, not a sample: export with one trace in each column"


@dataclass(frozen=True, eq=False)
class Capture:
    """The samples of a file, in SI units.

    Attributes:
        times: The instants in seconds, ascending.
        channels: Each channel's samples by name, with NaN where one is empty or over range.
        units: Each channel's unit by name, such as "V" or "A". Whole numbers with no scale
            are in "counts".
        interval: The sampling interval in seconds, or None if the steps are uneven.
        time_source, unit_sources: In words, what gave the times and each channel's unit.
    """

    times: np.ndarray
    channels: dict[str, np.ndarray]
    units: dict[str, str]
    interval: float | None
    time_source: str = ""
    unit_sources: dict[str, str] = field(default_factory=dict)


def read_capture(path: Source, *, interval: float | None = None) -> Capture:
    """Read an oscilloscope's or a simulator's file, or any plain table of times and values.

    Args:
        path: The file, or a binary stream. Its kind and layout are found from its content.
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
    name = path if isinstance(path, str | os.PathLike) else getattr(path, "name", "the stream")
    try:
        with plain_file(path) as file:
            capture = _read(file, interval, notes)
    except FriError as error:
        raise type(error)(f"{name}: {error}") from error
    for note in notes:
        warnings.warn(f"{name}: {note}", stacklevel=2)
    return capture


def _read(path: Path, interval: float | None, notes: list[str]) -> Capture:
    start = beginning(path)
    if reader := next((read for mark, read in _READERS.items() if mark.search(start)), None):
        labels, values = zip(*reader(path), strict=True)
        header, columns = Header(dict(enumerate(labels))), dict(enumerate(values))
    else:
        header, columns = _read_text(path, notes)
    if not (rows := max(map(len, columns.values()), default=0)):
        raise FriError("has no whole row of samples")
    check_limit("rows in a capture", rows)
    if (expected := header.number("length")) and expected > rows:
        notes.append(f"may be cut off: it has {rows:,} of its {expected:,.0f} stated rows")
    for column in columns.values():
        column[np.abs(column) > _OVER_RANGE] = np.nan
    if _holds_events(list(columns.values())):
        raise FriError(_EVENTS)

    times, stated, own, source = take_times(columns, header, interval, notes)
    if (untimed := np.isnan(times)).any():
        if untimed.all():
            raise FriError("its time column is empty")
        notes.append(f"{untimed.sum():,} of its rows have no time, and are left out")
        times, columns = times[~untimed], {j: column[~untimed] for j, column in columns.items()}
    times, interval = settle_times(times, stated, notes)

    source = "the file" if reader in (arrays.read_raw, scopes.read_scope) else source
    capture = Capture(times, {}, {}, interval, source)
    for (j, column), name in zip(columns.items(), _names(list(columns), header), strict=True):
        label = header.unit(j, name, column, timed=own is not None)
        capture.channels[name] = scaled(column, label.scale)
        capture.units[name], capture.unit_sources[name] = label.unit, label.source
        if lost := np.isnan(column).sum():
            notes.append(
                f"{lost:,} of the {len(column):,} samples of channel {name!r} "
                f"{'is' if lost == 1 else 'are'} empty or over range, and left out of any fit"
            )
    return capture


def _read_text(path: Path, notes: list[str]) -> tuple[Header, dict[int, np.ndarray]]:
    text = blocks(path)
    start = next(text, "")
    layout = find_layout(start)
    titles = layout.above[-1] if layout.above else []
    if any(re.fullmatch(r"time.?tag|(event|evt).?(id|no\.?|number)", t, re.I) for t in titles):
        raise FriError(_EVENTS)
    header = read_header(layout)
    rows = read_rows(chain([start], text), layout, notes)
    columns = {
        j: column
        for j, column in zip(layout.columns, rows, strict=True)
        if header.labels[j].name or not np.isnan(column).all()
    }
    _refuse_split_numbers(layout, list(columns.values()))
    return header, columns


def _holds_events(columns: list[np.ndarray]) -> bool:
    """Tell whether one shape runs along the rows of a wide table, and none down its columns."""
    if len(columns) < 24 or len(columns[0]) < 2:
        return False
    # The first few columns may hold an event's time and energy.
    table = np.nan_to_num(np.column_stack([column[:200] for column in columns[8:]]))
    shape = table.mean(0)
    smooth = np.mean(np.diff(shape) ** 2) < shape.var() / 2
    unrelated = np.mean(np.diff(table, axis=0) ** 2) > 1.4 * table.var(0).mean()
    return bool(smooth and unrelated and shape.var() > table.var() / 4)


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
