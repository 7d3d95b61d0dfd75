"""Lists of times, such as the true times of pulses. They are read by the rules for captures.

A list differs from a capture in that its rows may be in any order and hold any remarks.
"""

import re
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from fri.bench.files.dates import Moment, find_stamps
from fri.bench.files.export import from_text_cell
from fri.bench.files.header import Header, read_header
from fri.bench.files.labels import Label, read_label
from fri.bench.files.layout import Dialect, find_layout, is_comment
from fri.bench.files.table import Table
from fri.bench.files.text import blocks
from fri.bench.files.timebase import count_from_first, scaled, time_unit
from fri.errors import FriError
from fri.units import PREFIXES

_TIME = re.compile(r"(delay|onset|time|timestamp|t)s?", re.IGNORECASE)
_TRACE = re.compile(r'(?im)^(?:.*[,;\t| ])?"?trace"?(?:[,;\t| ].*)?$')
_WITH_UNIT = re.compile(
    rf'(?m)^([ "]*[-+]?[\d.,]*\d\.?)(?:[eE]([-+]?\d+))?(?: ?({"|".join(PREFIXES)})s|([pnuµμm]))'
    r'(?=$|[\s,;"])'
)


@dataclass(frozen=True)
class Events:
    """Times in seconds, the trace that each is in (if told), and the date of time zero (if any)."""

    times: np.ndarray
    traces: list[str] | None
    start: Moment | None


def read_events(path: Path) -> Events:
    """Read the column titled delay or time, or else the first, and any column titled trace."""
    text = "".join(blocks(path))
    if titles := _trace_titles(text):
        return _read_traces(text, titles)
    stamps = find_stamps(text)
    start = stamps.start(text) if stamps else None
    text = "".join(stamps.as_seconds([text])) if stamps else text
    text, own_units = _WITH_UNIT.subn(_in_seconds, text)
    if not re.search(r"(?m)(^|[\s,;|\"])[-+.]*\d", text):
        raise FriError("holds no times")
    layout = find_layout(text)
    header, lines = read_header(layout), text.split("\n")
    titled = [j for j, label in header.labels.items() if _TIME.fullmatch(label.name)]
    column = layout.columns[0]
    if titled and header.labels[column].unit != "s":
        column = titled[0]
    elif stamps:
        column = next(iter(stamps.columns(layout.dialect)), column)
    if stamps and column not in stamps.columns(layout.dialect):
        start = None

    # Early rows with fewer cells than the rest pass for part of the header.
    first, dialect = layout.start, layout.dialect
    while first and "t" not in dialect.kinds(dialect.split(lines[first - 1])[column : column + 1]):
        first -= 1
    if not start and dialect.separator == "," and "." not in "".join(lines[first:]):
        above = [dialect.split(line) for line in lines[:first] if line.strip()]
        if above and len(above[-1]) == 1 and not is_comment(above[-1][0]):
            dialect = Dialect(";", ",")
            header = replace(header, labels={0: read_label(above[-1][0])})
        elif not (header.labels[column].name or own_units) and layout.width > 1:
            raise FriError("its commas may be decimal marks or part columns: add a title row")
    label = Label("time", "s") if start or own_units else header.labels[column]
    rows = [row for row in map(dialect.split, _uncommented(lines[first:])) if any(row)]
    cells = ["".join(row[column : column + 1]) for row in rows]
    times, since = _seconds(cells, replace(header, labels={column: label}, dialect=dialect))
    return Events(times, None, start or since)


def _trace_titles(text: str) -> re.Match[str] | None:
    """Find the titles of a table with a row for each pulse of several traces."""
    match = _TRACE.search(text[:4096])
    timed = match and re.search(r"(?i)(\b|_)(delay|onset|time|t)(\b|_)", match[0])
    return match if match and timed and not is_comment(match[0]) else None


def _read_traces(text: str, titles: re.Match[str]) -> Events:
    lines = [line for line in text[titles.end() :].split("\n") if line.strip()]
    separator = next((mark for mark in ";\t|," if mark in titles[0]), " ")
    labels = [read_label(title) for title in Dialect(separator, ".").split(titles[0])]
    names = [label.name.lower() for label in labels]
    column = next((j for j, name in enumerate(names) if _TIME.fullmatch(name)), None)
    if column is None or "trace" not in names:
        raise FriError("needs a column titled trace, and one titled delay or time")
    rows = [row for row in map(Dialect(separator, ".").split, _uncommented(lines)) if any(row)]
    cells, traces = (
        ["".join(row[j : j + 1]) for row in rows] for j in (column, names.index("trace"))
    )
    dialect = max(
        (Dialect(separator, mark) for mark in ".,"), key=lambda d: d.kinds(cells).count("n")
    )
    times, start = _seconds(cells, Header({column: labels[column]}, [], dialect))
    return Events(times, [from_text_cell(trace) for trace in traces], start)


def _seconds(cells: list[str], header: Header) -> tuple[np.ndarray, Moment | None]:
    """Read the cells of the header's one column. Times since 1970 are counted from the first."""
    (column,) = header.labels
    numbers: list[Decimal] = []
    for cell in cells:
        if (number := header.dialect.exact(cell)) is None:
            raise FriError(f"{cell[:20]!r} is not a time")
        numbers.append(number)

    def from_first(_: int) -> tuple[Decimal, np.ndarray]:
        return numbers[0], np.array([number - numbers[0] for number in numbers], float)

    header = replace(header, labels={column: replace(header.labels[column], name="time")})
    table = Table(header, {column: np.array(numbers, float)}, from_first)
    table = count_from_first(table, None, [])
    scale, _ = time_unit(table.header.labels[column], table.header, column, [])
    return scaled(table.columns[column], scale), table.start


def _uncommented(lines: list[str]) -> list[str]:
    return [line for line in lines if not is_comment(line)]


def _in_seconds(time: re.Match[str]) -> str:
    """Write a time such as "250 ms" as a plain number."""
    return f"{time[1]}e{int(time[2] or 0) + PREFIXES[time[3] or time[4] or '']}"
