"""Tables with a trace in each row: shots from a digitiser, or times and values as two rows."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, takewhile

import numpy as np

from fri.bench.files.header import read_header
from fri.bench.files.labels import Columns, Label, read_label
from fri.bench.files.layout import Dialect, Layout, find_dialect, is_comment, uncommented
from fri.bench.files.table import Table
from fri.bench.files.timebase import rises
from fri.errors import FriError
from fri.limits import check_limit

_FEW = 4  # A wide table with no more rows than this has them for channels, not for samples.
_GLANCE = 4000  # Characters of a line that are enough to judge it by.


def has_times_in_a_row(array: np.ndarray) -> bool:
    """Tell whether an array is like ``np.array([times, *channels])``."""
    if array.shape[1] <= _FEW or not rises(array[0]):
        return False
    numbered = (array[0] == np.arange(array.shape[1])).all()  # As a data frame's columns are.
    return len(array) <= _FEW or not (numbered or rises(array[:, 0]))


def has_few_long_rows(array: np.ndarray) -> bool:
    return len(array) <= _FEW < array.shape[1]


def is_transposed(text: str, whole: bool) -> bool:
    """Judge from the beginning of a file, which may be the `whole` of it."""
    lines = _glance(text)
    dialect = find_dialect(lines[-40:], "\n".join(lines[-40:]))
    width = max((len(dialect.split(line)) for line in lines[-3:]), default=0)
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


def read_transposed(start: str, blocks: Iterable[str], notes: list[str]) -> Table:
    """Read each row of samples as a column. `start` is the first of the `blocks`."""
    glance = _glance(start)[-40:]
    dialect = find_dialect(glance, "\n".join(glance))
    width = max((len(dialect.split(line)) for line in glance[-3:]), default=0)
    lines = enumerate((line for block in blocks for line in re.findall(".*\n|.+", block)), 1)
    above, first = _to_first_row(lines, width, dialect)
    if first is None:
        raise FriError("has no table of numbers" if start.strip() else "is empty")

    cells, titles = _cells(first[1], dialect), above[-1] if above else []
    lead, unit = _by_titles(titles, len(cells), dialect)
    names = _names_before(cells, dialect)
    if lead > names:
        notes.append(f"the columns before {titles[lead]!r} are no samples, and are left out")
    shots = list(_shots(chain([first], lines), max(lead, names), dialect, notes))
    # One word above a column of numbers is a damaged sample, unless it begins a row of times.
    numbered = {dialect.kinds(before[-1:]) for before, _ in shots[1:]} == {"n"}
    if names > lead and numbered and not (names == 1 and rises(shots[0][1])):
        raise FriError(f"line {first[0]} has {cells[names - 1][:40]!r}, not a number")

    columns = []
    for before, values in shots:
        label = read_label(before[0]) if names and cells[0] else Label()
        columns.append((label if label.unit else replace(unit, name=label.name), values))
    layout = Layout(dialect, 0, [0], 1, above, [], indented=False)
    table = Table.of(without_counters(columns, notes), read_header(layout).settings)
    return replace(table, header=replace(table.header, dialect=dialect))


def _to_first_row(
    lines: Iterator[tuple[int, str]], width: int, dialect: Dialect
) -> tuple[list[list[str]], tuple[int, str] | None]:
    """Take numbered lines up to the first row of samples. Return the rows above it, and it."""
    above: list[list[str]] = []
    for number, line in islice(lines, 3000):
        if not is_comment(line) and _holds_samples(_cells(line, dialect), width, dialect):
            return above, (number, line)
        if any(row := uncommented(line, dialect, 0)):
            above.append(row)
    return above, None


def _shots(
    lines: Iterable[tuple[int, str]], lead: int, dialect: Dialect, notes: list[str]
) -> Iterator[tuple[list[str], np.ndarray]]:
    """Yield each row's `lead` first cells, and the samples that follow them."""
    length = None
    for number, line in lines:
        cells = _cells(line, dialect)
        if not cells or is_comment(line):
            continue
        if length and cells[0].lower() in ("total", "sum", "mean", "average"):
            notes.append(f"the row {cells[0]!r} is no trace, and is left out")
            continue
        samples = cells[lead:]
        length = length or len(samples)
        if len(samples) < length and not line.endswith("\n"):
            notes.append("the file is cut off: its last, incomplete row is left out")
            return
        values = _numbers(samples, dialect, number)
        if len(values) != length:
            raise FriError(f"line {number} has {len(values):,} samples, not {length:,}")
        yield cells[:lead], values


def without_counters(shots: Columns, notes: list[str]) -> Columns:
    """Leave out the number or the time that stands before the samples of each shot."""
    if len(shots) < 2 or len(shots[0][1]) < 2 or rises(shots[0][1]):
        return shots
    first, last = (np.array([values[j] for _, values in shots], float) for j in (0, -1))
    steps = np.diff(first)
    if not (steps > 0).all() or (len(shots) >= 8 and rises(last)):  # The baseline may drift.
        return shots
    numbered = first[0] in (0, 1) and (steps == 1).all()
    huge = first[-1] > 10 * max(np.abs(values[1:].astype(float)).max() for _, values in shots)
    if not (len(shots) >= 8 or numbered or huge):  # Eight rise by chance once in 40,320.
        return shots
    notes.append("a leading column rises from shot to shot, so it is no sample, and is left out")
    return without_counters([(label, values[1:]) for label, values in shots], notes)


def _rises_evenly(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(steps) > 1 and rises(values) and bool(np.ptp(steps) < 1e-3 * steps[0])


def _glance(text: str) -> list[str]:
    """Return the lines that may be rows of samples, each cut short at the end of a cell."""
    lines = [line for line in text.split("\n") if re.search(r"\w", line) and not is_comment(line)]
    return [x if len(x) < _GLANCE else re.sub(r"[^\s,;|]*$", "", x[:_GLANCE]) for x in lines]


def _cells(line: str, dialect: Dialect) -> list[str]:
    check_limit("rows in a capture", line.count(dialect.separator))
    cells = dialect.split(line.rstrip("\n"))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _holds_samples(cells: list[str], width: int, dialect: Dialect) -> bool:
    return 2 * dialect.kinds(cells[:width]).count("n") > width


def _names_before(cells: list[str], dialect: Dialect) -> int:
    """Count the cells of the first row that name it. Above row numbers, that cell is empty."""
    if not cells[0] and rises(np.array([dialect.number(cell) for cell in cells[1:]], float)):
        return 1
    return len(list(takewhile(lambda cell: dialect.number(cell) is None, cells)))


def _by_titles(titles: list[str], width: int, dialect: Dialect) -> tuple[int, Label]:
    """Return the column at which the samples begin, and their unit, as far as titles say.

    They are titled alike, as in "time,s0,s1,s2", or share the last title, as in "time,samples".
    """
    stems = [re.sub(r"[-+\d.]+", "", title) for title in titles]
    if not titles or "n" in dialect.kinds(titles):
        return 0, Label()
    alike = len(titles) == width and 2 * stems.count(stems[-1]) > width
    shared = len(titles) < width and re.match(r"(?i)sample|data|wave|trace|value|adc", titles[-1])
    if not (alike or shared):
        return 0, Label()
    label = read_label(titles[-1])
    return stems.index(stems[-1]), Label() if label.unit == "s" else label


def _numbers(cells: list[str], dialect: Dialect, line: int) -> np.ndarray:
    for kind in (np.int64, float) if dialect.decimal == "." else ():  # The quick ways.
        try:
            return np.array(cells, kind)
        except (ValueError, OverflowError):
            continue
    values = [dialect.number(cell) for cell in cells]
    if None in values:
        raise FriError(f"line {line} has {cells[values.index(None)][:40]!r}, not a number")
    return np.array(values, float)
