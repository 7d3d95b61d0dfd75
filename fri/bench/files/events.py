"""Lists of times, such as the true times of pulses. They are read by the rules for captures.

A list differs from a capture in that its rows may be in any order and hold any remarks.
"""

import re
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from fri.bench.files.dates import Moment, find_stamps
from fri.bench.files.export import TITLES, from_text_cell
from fri.bench.files.guesses import Guess, Guesses
from fri.bench.files.header import Header, read_header
from fri.bench.files.labels import Label, read_unit
from fri.bench.files.layout import Dialect, Layout, cell_at, find_layout, is_comment, rows_above
from fri.bench.files.table import RawTable
from fri.bench.files.text import blocks
from fri.bench.files.timebase import count_from_first, place, scaled, time_unit
from fri.errors import FriError

_TIME = re.compile(r"(?i)(?<![a-z])(delay|onset|time|timestamp|t)s?(?![a-z])")
_TRACE = re.compile(r'(?im)^(?!\W*#)(?:.*[,;\t| ])?"?trace"?(?:[,;\t| ].*)?$')
# A cell may have its own unit of time, as in "2 min", or a prefix alone, as in "250m".
_UNIT = re.compile(
    r"(?m)(?<=[\d.])( ?(?:(?:[fpnuµμmk]|pico|nano|micro|milli)?(?:s|secs?|seconds)"
    r'|min(?:ute)?s?|h|h(?:ou)?rs?|days?)|[pnuµμm])(?=$|[\s,;|"])'
)


def read_time_list(
    path: Path, channels: list[str], begins: float, zero: Moment | None, guesses: Guesses
) -> dict[str, np.ndarray]:
    """Read the column titled delay, onset or time, or else the first, and any titled trace.

    Return the ascending times for each of a capture's `channels`. The capture's time axis `begins`
    at so many seconds, and is counted from the date `zero` if it has one.
    """
    text = "".join(blocks(path))
    if text.strip() == ",".join(TITLES):  # No pulse was found in any trace.
        return dict.fromkeys(channels, np.empty(0))
    # The names of traces may look like dates.
    stamps = None if _TRACE.search(text[:4096]) else find_stamps(text)
    text = "".join(stamps.as_seconds([text], guesses)) if stamps else text
    if not re.search(r"(?m)(^|[\s,;|\"])[-+.]*\d", text):
        raise FriError("holds no times")
    layout, rows = _rows(text)
    header = read_header(layout, guesses)
    dated = stamps.columns(layout.dialect) if stamps else []
    column, cells = _time_cells(header, rows, dated, guesses)
    names = [label.name.lower() for label in header.labels.values()]
    # Dates have been turned into seconds, and our own table of pulses is in SI units.
    in_seconds = column in dated or tuple(names) == TITLES or all(map(_UNIT.search, cells))
    label = Label("time", "s") if in_seconds else replace(header.labels[column], name="time")
    times, epoch = _seconds(cells, replace(header, labels={column: label}), guesses)
    start = stamps.start if stamps and column in dated else epoch
    times = times + _shift(times[0], start, begins, zero)
    if start:
        guesses.add(
            "time-origin",
            "its dates are counted from the capture's first sample, with UTC for a missing offset "
            "and the nearest day for an incomplete or ambiguous date",
            "list seconds in their place",
        )
    if "trace" not in names:
        return dict.fromkeys(channels, np.sort(times))
    owners = _owners([from_text_cell(cell_at(row, names.index("trace"))) for row in rows], channels)
    return {name: np.sort(times[owners == name]) for name in channels}


def _time_cells(
    header: Header, rows: list[list[str]], dated: list[int], guesses: Guesses
) -> tuple[int, list[str]]:
    """Choose the column of times, and return it with its cells."""
    labels = header.labels
    named = [j for j, label in labels.items() if _TIME.fullmatch(label.name)]
    named = named or [j for j, label in labels.items() if label.is_surely_time]
    numeric = [j for j in labels if _is_number(cell_at(rows[-1], j), header.dialect)]
    column = (named or dated or numeric or [0])[0]
    if len(rows) == 1 < len(numeric) and not (dated or labels[numeric[-1]].name):
        guesses.add(
            "time-column",
            "every number on its one line is taken as a time",
            "put each on a line of its own",
        )
        return column, [rows[0][j] for j in numeric]
    is_open = len(numeric) > 1 or (labels[column].name and not labels[column].unit)
    if is_open and len(named) != 1 and column not in dated:
        guesses.add(
            "time-column",
            f"{place(column, labels[column])} is taken as the times",
            "title it, and no other, as 'time'",
        )
    return column, [cell_at(row, column) for row in rows]


def _owners(traces: list[str], channels: list[str]) -> np.ndarray:
    """Return the channel that each trace names, by its name or by its position from 1."""
    known = {str(k): name for k, name in enumerate(channels, 1)} | {n: n for n in channels}
    if len(channels) == len(set(traces)) == 1:  # The names need not match.
        known[traces[0]] = channels[0]
    if unknown := [trace for trace in traces if trace not in known]:
        raise FriError(f"the capture has no trace {unknown[0]!r}, by name or position from 1")
    return np.array([known[trace] for trace in traces])


def _shift(time: float, start: Moment | None, begins: float, zero: Moment | None) -> float:
    """Return what to add to a time counted from `start`, for an axis counted from `zero`."""
    # Seconds since 1970 are left as they are, where a float holds them.
    start = start or (Moment((0,), Decimal(0)) if time > 1e9 else None)
    zero = zero or (Moment((0,), Decimal(0)) if begins > 1e9 else None)
    if start and not zero:
        raise FriError("its times are dates, but the capture's are not: give them in seconds")
    return start.since(zero) if start and zero else 0.0


def _rows(text: str) -> tuple[Layout, list[list[str]]]:
    """Return a layout that has every column, whether of numbers or of text, and the rows."""
    layout, lines = find_layout(_UNIT.sub("", text)), text.split("\n")
    dialect, width, first = layout.dialect, layout.width, layout.start
    # Early rows that are short or damaged pass for a header, so the table is extended upwards:
    # to the titles if there are any, and otherwise over every row that begins with a number.
    numbered = [any(_is_number(cell, dialect) for cell in dialect.split(x)) for x in lines[:first]]
    titles = [k for k in range(first) if _TIME.search(lines[k]) and not numbered[k]]
    if titles:
        first = next((k for k in range(titles[-1], first) if numbered[k]), first)
    while first and re.match(r'[\s"]*($|[-+.]*\d[-+.\de]*($|[\s,;|"]))', lines[first - 1]):
        first -= 1
    above, heading = rows_above(lines[:first], dialect, width)
    lines = [line for line in lines[first:] if not is_comment(line)]
    if dialect.separator == "," and width == 2 and not re.search(r"\.|[^\W\d]", "".join(lines)):
        if len(heading) == 1:
            dialect, width = Dialect(";", ","), 1
        elif not above:
            raise FriError("its commas may be decimal marks or separators: add a row of titles")
    if dialect.separator == " ":
        lines = [_UNIT.sub(lambda unit: unit[0].strip(), line) for line in lines]
    layout = Layout(dialect, first, list(range(width)), width, above, heading, [], indented=False)
    return layout, [row for row in map(dialect.split, lines) if any(row)]


def _seconds(
    cells: list[str], header: Header, guesses: Guesses
) -> tuple[np.ndarray, Moment | None]:
    """Read the cells of the header's one column. Times since 1970 are counted from the first."""
    ((column, label),) = header.labels.items()
    numbers = [_in_unit(cell, label.scale, header.dialect) for cell in cells]
    table = RawTable(header, {column: np.array(numbers, float)}, lambda _: numbers)
    found = Guesses()
    table = count_from_first(table, None, found)
    scale, _ = time_unit(table.header.labels[column], table.header, column, found)
    # These get a code of their own, since the unit that a user gives is that of the capture alone.
    guesses.extend(Guess("list-unit", text) for code, text in found if code == "time-unit")
    return scaled(table.columns[column], scale), table.start


def _in_unit(cell: str, scale: float, dialect: Dialect) -> Decimal:
    """Return a cell's time in the column's unit of `scale` seconds, whatever its own unit is."""
    if (number := dialect.exact(_UNIT.sub("", cell))) is None:
        raise FriError(f"{cell[:20]!r} is not a time")
    written = _UNIT.search(cell)
    unit = written and (read_unit(written[0]) or read_unit(f"{written[0]}s"))
    return number * Decimal(str(unit.scale)) / Decimal(str(scale)) if unit else number


def _is_number(cell: str, dialect: Dialect) -> bool:
    return dialect.exact(_UNIT.sub("", cell)) is not None
