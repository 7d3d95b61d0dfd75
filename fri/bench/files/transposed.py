"""Tables with a trace in each row: shots from a digitiser, or times and values as two rows."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, takewhile

import numpy as np

from fri.bench.files.guesses import Guess, Guesses
from fri.bench.files.header import read_header
from fri.bench.files.labels import Columns, Label, read_label
from fri.bench.files.layout import (
    Dialect,
    Layout,
    find_dialect,
    is_comment,
    rows_above,
    without_closing_text,
)
from fri.bench.files.rows import CUT_OFF
from fri.bench.files.table import RawTable
from fri.bench.files.timebase import rises
from fri.errors import FriError
from fri.limits import check_limit

_FEW = 4  # In a wide table with no more rows than this, the rows are taken for channels.
_GLANCE = 4000  # This many characters of a line are enough to judge it by.
_MANY_SHOTS = 8  # The first samples of this many shots rise by chance once in 8! = 40,320.
BY_ROWS = Guess(
    "by-rows", "each row is taken as a trace, not as a sample: save the traces as columns"
)


def has_times_in_a_row(array: np.ndarray) -> bool:
    """Tell whether an array is like ``np.array([times, *channels])``."""
    numbered = (array[0] == np.arange(array.shape[1])).all()  # As a data frame's columns are.
    is_wide = array.shape[1] > _FEW and rises(array[0])
    return is_wide and (len(array) <= _FEW or not (numbered or rises(array[:, 0])))


def has_few_long_rows(array: np.ndarray) -> bool:
    return len(array) <= _FEW < array.shape[1]


def is_transposed(text: str, whole: bool) -> bool:
    """Judge from the beginning of a file, which may be the `whole` of it."""
    lines, dialect, width = _glance(text)
    # A narrow or long table is ruled out at once, since parsing all its cells would be slow.
    if width <= _FEW or len(lines) > width + 40:
        return False
    rows = [_cells(line, dialect) for line in lines]
    samples = [row for row in rows if _holds_samples(row, width, dialect)]
    if not samples or len(samples) >= width:
        return False
    above = rows[: rows.index(samples[0])]
    if above and len(above[-1]) == len(samples[0]):
        return False  # Each column has a title.
    lead, end = _names_before(samples[0], dialect), min(map(len, samples))
    array = np.array([[dialect.number(cell) for cell in row[lead:end]] for row in samples], float)
    if array.size and _rises_evenly(array[:, 0]) and not _rises_evenly(array[0]):
        return False
    return has_times_in_a_row(array) or (whole and has_few_long_rows(array) and end > 2 * _FEW)


def read_transposed(start: str, blocks: Iterable[str], rows: bool, guesses: Guesses) -> RawTable:
    """Read each row of samples as a column. `start` is the first of the `blocks`."""
    _, dialect, width = _glance(start)
    head = start.split("\n", 3000)[:3000]
    found = (k for k, x in enumerate(head) if _holds_samples(_cells(x, dialect), width, dialect))
    if (first := next((k for k in found if not is_comment(head[k])), None)) is None:
        raise FriError("has no table of numbers" if start.strip() else "is empty")
    above, _ = rows_above(head[:first], dialect, 0)
    lines = enumerate((line for block in blocks for line in re.findall(".*\n|.+", block)), 1)

    cells, titles = _cells(head[first], dialect), above[-1] if above else []
    lead, unit = _by_titles(titles, len(cells), dialect)
    names = _names_before(cells, dialect)
    if lead and lead > names:
        guesses.add(
            "left-out",
            f"the columns before {titles[lead]!r} are not titled as samples, and are left out",
            "delete them, or title them like the others",
        )
    shots = list(_shots(islice(lines, first, None), max(lead or 0, names), dialect, guesses))
    # One word above a column of numbers is a damaged sample, unless it begins a row of times.
    numbered = {dialect.kinds(before[-1:]) for before, _ in shots[1:]} == {"n"}
    if names > (lead or 0) and numbered and not (names == 1 and rises(shots[0][1])):
        raise FriError(f"line {first + 1} has {cells[names - 1][:40]!r}, not a number")

    labels = [read_label(before[0]) if names and cells[0] else Label() for before, _ in shots]
    columns = [
        (label if label.unit else replace(unit, name=label.name), values)
        for label, (_, values) in zip(labels, shots, strict=True)
    ]
    if not rows and not columns[0][0].is_time:
        guesses.append(BY_ROWS)
    if lead is None:  # No titles say where the samples begin.
        columns = without_counters(columns, guesses)
    layout = Layout(dialect, 0, [0], 1, above, [], [], indented=False)
    return RawTable.of(columns, read_header(layout, guesses).settings, dialect)


def _shots(
    lines: Iterable[tuple[int, str]], lead: int, dialect: Dialect, guesses: Guesses
) -> Iterator[tuple[list[str], np.ndarray]]:
    """Yield each row's `lead` first cells, and the samples that follow them."""
    length = None
    for number, line in lines:
        cells = _cells(line, dialect)
        if not any(cells) or is_comment(line):
            continue
        if length and cells[0].lower() in ("total", "sum", "mean", "average"):
            guesses.add(
                "left-out",
                f"the row {cells[0]!r} is left out",
                "rename it if it is a trace, or delete it",
            )
            continue
        samples = cells[lead:]
        length = length or len(samples)
        if len(samples) < length and not line.endswith("\n"):
            guesses.append(CUT_OFF)
            return
        values = _numbers(samples, dialect, number)
        if len(values) != length:
            raise FriError(f"line {number} has {len(values):,} samples, not {length:,}")
        yield cells[:lead], values


def without_counters(shots: Columns, guesses: Guesses) -> Columns:
    """Leave out the number or the time that stands before the samples of each shot."""
    first, last = (np.array([values[j] for _, values in shots], float) for j in (0, -1))
    steps = np.diff(first)
    if min(len(shots), len(shots[0][1])) < 2 or rises(shots[0][1]) or not (steps > 0).all():
        return shots
    numbered = (steps == 1).all() and (first[0] in (0, 1) or len(shots) >= _FEW)
    huge = first[-1] > 10 * max(np.abs(values[1:].astype(float)).max() for _, values in shots)
    # If the last samples rise as well, it is the baseline that drifts.
    is_counter = not rises(last) if len(shots) >= _MANY_SHOTS else numbered or huge
    outcome = "left out as their number or time" if is_counter else "kept as a sample"
    guesses.add(
        "left-out" if is_counter else "layout",
        f"a leading column rises from shot to shot, and is {outcome}",
        "add titles such as shot,s0,s1,s2",
    )
    rest = [(label, values[1:]) for label, values in shots]
    return without_counters(rest, guesses) if is_counter else shots


def _rises_evenly(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(steps) > 1 and bool(np.ptp(steps) < 1e-3 * steps[0])


def _glance(text: str) -> tuple[list[str], Dialect, int]:
    """Return the lines that may be rows, cut short at a cell's end, their dialect and width."""
    lines = without_closing_text([line for line in text.split("\n") if re.search(r"\w", line)])
    lines = [x if len(x) < _GLANCE else re.sub(r"[^\s,;|]*$", "", x[:_GLANCE]) for x in lines]
    dialect = find_dialect(lines[-40:], "\n".join(lines[-40:]))
    return lines, dialect, max((len(dialect.split(line)) for line in lines[-3:]), default=0)


def _cells(line: str, dialect: Dialect) -> list[str]:
    """Split a row, without the empty cells at its end."""
    check_limit("rows in a capture", line.count(dialect.separator))
    return dialect.split(line.rstrip(f"{dialect.separator} \n"))


def _holds_samples(cells: list[str], width: int, dialect: Dialect) -> bool:
    return 2 * dialect.kinds(cells[:width]).count("n") > width


def _names_before(cells: list[str], dialect: Dialect) -> int:
    """Count the cells of the first row that name it. Above row numbers, that cell is empty."""
    if not cells[0] and rises(np.array([dialect.number(cell) for cell in cells[1:]], float)):
        return 1
    return len(list(takewhile(lambda cell: dialect.number(cell) is None, cells)))


def _by_titles(titles: list[str], width: int, dialect: Dialect) -> tuple[int | None, Label]:
    """Return the column at which the samples begin, and their unit, as far as titles say.

    They are titled alike, as in "time,s0,s1,s2", or share the last title, as in "time,samples".
    """
    stems = [re.sub(r"[-+\d.]+", "", title) for title in titles]
    alike = len(titles) == width and 2 * stems.count(stems[-1]) > width
    shared = 0 < len(titles) < width and re.match("(?i)sample|data|wave|trace|value|adc", stems[-1])
    if "n" in dialect.kinds(titles) or not (alike or shared):
        return None, Label()
    label = read_label(titles[-1])
    return stems.index(stems[-1]), Label() if label.unit == "s" else label


def _numbers(cells: list[str], dialect: Dialect, line: int) -> np.ndarray:
    for kind in (np.int64, float) if dialect.decimal == "." else ():  # These are quicker.
        try:
            return np.array(cells, kind)
        except (ValueError, OverflowError):
            continue
    values = [dialect.number(cell) for cell in cells]
    if None in values:
        raise FriError(f"line {line} has {cells[values.index(None)][:40]!r}, not a number")
    return np.array(values, float)
