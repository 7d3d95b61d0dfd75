"""Text tables: CSV and the like."""

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path

import numpy as np

from fri.bench.files import text
from fri.bench.files.dates import Moment, Stamps, find_stamps
from fri.bench.files.header import read_header
from fri.bench.files.labels import Label
from fri.bench.files.layout import Layout, find_dialect, find_layout, is_comment
from fri.bench.files.rows import read_rows
from fri.bench.files.table import Table
from fri.bench.files.timebase import DATED, FROM_FIRST, SHOTS, rises, scaled
from fri.bench.files.transposed import is_transposed, read_transposed
from fri.errors import FriError

_ATTACHED = "its numbers have units attached: put the units in the titles, as (mV)"
_NUMBER = r"(?<![\w.])[-+]?\d(?:[\d.,]*\d)?\.?(?:e[-+]?\d+)?"
_KNOWN_UNIT = re.compile(rf"{_NUMBER} ?[pnuµμmk]?[sVA]", re.IGNORECASE)
_PREFIXED_UNIT = re.compile(rf'{_NUMBER}[ ,;\t|"]*(?:[pnuµμm](?:s|sec|V|A)|kV)"?\s*(?:$|[,;|\d-])')
_ANY_UNIT = re.compile(rf'{_NUMBER} ?(?!e[-+]?\d)(?:[^\W\d]|[°%]){{1,8}}(?=$|[\s,;|"])', re.I)


def read_text(path: Path, rows: bool, interval: float | None, notes: list[str]) -> Table:
    """Read a table with a sample in each row; or, with `rows` or if it shows, a trace."""
    blocks = text.blocks(path)
    head = list(islice(blocks, 2)) or [""]
    start = head[0]
    stamps = find_stamps(start)
    if rows or (not stamps and is_transposed(start, whole=len(head) == 1)):
        return read_transposed(start, chain(head, blocks), notes)

    def as_numbers(blocks: Iterator[str]) -> Iterator[str]:
        return map(_not_too_wide, stamps.as_seconds(blocks) if stamps else blocks)

    numbers = as_numbers(chain(head, blocks))
    first = next(numbers)
    _refuse_units(first, needs_times=not interval)
    layout = find_layout(first)
    _refuse_other_layouts(layout, first)
    header = read_header(layout)
    values = read_rows(chain([first], numbers), layout, notes)
    columns = {
        j: column
        for j, column in zip(layout.columns, values, strict=True)
        if header.labels[j].name or not np.isnan(column).all()
    }
    _refuse_split_numbers(layout, list(columns.values()))

    def from_first(j: int) -> tuple[Decimal, np.ndarray]:
        rows = first.split("\n")[layout.start :]
        origin = next(filter(None, (_exact(line, j, layout)[1] for line in rows)), Decimal(0))
        blocks = (_less(origin, block, j, layout) for block in as_numbers(text.blocks(path)))
        return origin, read_rows(blocks, layout, [])[layout.columns.index(j)]

    if len(columns) == 1 and not (stamps or interval or header.key("interval", "rate")):
        _refuse_unknown_dates(layout)
    table = Table(header, columns, from_first)
    return _dated(table, stamps, stamps.start(start), interval, notes) if stamps else table


def _dated(
    table: Table, stamps: Stamps, start: Moment, interval: float | None, notes: list[str]
) -> Table:
    """Take the rows' dates for their times, unless something else gives those."""
    header, dated = table.header, stamps.columns(table.header.dialect)
    others = {j: column for j, column in table.columns.items() if j not in dated}
    if not dated or dated[0] not in table.columns:
        return table
    seconds = table.columns[dated[0]]
    if (j := dated[-1] + 1) in others and _continues(seconds, others[j], header.labels[j]):
        seconds = seconds + scaled(others.pop(j), header.labels[j].scale)
    known = seconds[~np.isnan(seconds)]
    steps = np.diff(known)
    if len(known) > 1 and not steps.any():
        return replace(table, columns=others)

    def counts_time(j: int) -> bool:
        label, column = header.labels[j], others[j]
        if label.is_surely_time and not (np.diff(column) < 0).any():
            return True
        if len(others) < 2 or label.is_signal or label.is_index or not rises(column):
            return False
        keeps_pace = abs(np.ptp(column) - np.ptp(known)) <= steps.max(initial=0)
        return label.is_time or (keeps_pace and not (np.diff(column) == 1).all())

    too_coarse = not steps.all() and (header.number("interval") or header.number("rate"))
    if interval or too_coarse or any(map(counts_time, others)) or not len(known):
        return replace(table, columns=others)
    notes.append(f"its times are {DATED}, and are {FROM_FIRST}")
    label = Label("time", "s", source=f"{DATED}, {FROM_FIRST}")
    header = replace(header, labels=header.labels | {dated[0]: label})
    columns = dict(sorted((others | {dated[0]: seconds - known[0]}).items()))
    start = replace(start, seconds=start.seconds + Decimal(str(known[0])))
    return replace(table, header=header, columns=columns, start=start)


def _continues(seconds: np.ndarray, column: np.ndarray, label: Label) -> bool:
    """Tell whether a column titled "ms" holds the rest of a time that is stamped to the second."""
    ticks = np.diff(seconds) > 0
    within = label.unit == "s" and label.is_called_time and (column * label.scale < 1).all()
    return bool(within and ticks.any() and (np.diff(column)[ticks] <= 0).all())


def _exact(line: str, j: int, layout: Layout) -> tuple[str, Decimal | None]:
    """Return a row's cell, and its number with every digit, if it has one."""
    cell = "".join(layout.dialect.split(line)[j : j + 1])
    return cell, None if is_comment(line) else layout.dialect.exact(cell)


def _less(origin: Decimal, block: str, j: int, layout: Layout) -> str:
    """Subtract a number from one column of a block, before any digit is lost."""
    lines = []
    for line in block.split("\n"):
        cell, number = _exact(line, j, layout)
        if number is None:
            lines.append(line)
        else:
            difference = str(number - origin).replace(".", layout.dialect.decimal)
            lines.append(line.replace(cell, difference, 1))
    return "\n".join(lines)


def _not_too_wide(block: str) -> str:
    if len(block) >= 2 * text.BLOCK:
        raise FriError("a line is too long for a table with one sample in each row", code="shots")
    return block


def _refuse_other_layouts(layout: Layout, start: str) -> None:
    """Refuse what only looks like a table of samples, with its true cause."""
    dialect = layout.dialect
    titles = layout.above[-1] if layout.above else []
    if any(re.fullmatch(r"time.?tag|(event|evt).?(id|no\.?|number)", t, re.I) for t in titles):
        raise FriError(SHOTS, code="shots")
    lines = [x for x in start.split("\n")[layout.start :] if x.strip() and not is_comment(x)]
    rows = [dialect.split(line) for line in lines[:200]]
    first = layout.columns[0]
    numeric = [row for row in rows if "n" in dialect.kinds(row[first : first + 1])]
    # Settings begin each with another word. A stray number has the titles below it, not above.
    keys = {"".join(re.findall(r"[^\W\d]", "".join(row[:first]))) for row in numeric}
    settings = "" not in keys and len(keys) > len(numeric) / 2
    stray = len(numeric) == 1 < len(rows) and "n" not in dialect.kinds(rows[-1])
    if settings or stray:
        raise FriError("has a header, but no table of samples")


def _refuse_units(start: str, needs_times: bool) -> None:
    """Refuse rows such as "0.5ms,12mV" and "0.5,12,mV". Settings beside a table have units too."""
    lines = [x[:2000] for x in start.split("\n") if re.search(r"\w", x) and not is_comment(x)]
    dialect = find_dialect(lines[-40:], start)
    last = lines[-3:]
    worded = [line for line in last if re.match(r"\W*[^\W\d]", line)]
    # A word begins a title or a setting, unless the same word begins every row.
    labelled = len(worded) == 3 and len({line[:2] for line in worded}) == 1 and len(lines) > 20
    rows = [line for line in last if labelled or line not in worded]

    def has_unit(line: str) -> bool:
        cells = dialect.split(line)
        if any(map(_KNOWN_UNIT.fullmatch, cells)) or _PREFIXED_UNIT.search(line):
            return True
        # Beside two plain numbers, anything else is a remark.
        kinds = dialect.kinds(cells)
        lacking = (needs_times and kinds.count("n") < 2) or kinds.startswith("ntnt")
        return lacking and bool(_ANY_UNIT.search(line))

    if rows and all(map(has_unit, rows)):
        raise FriError(_ATTACHED)


def _refuse_unknown_dates(layout: Layout) -> None:
    for cell in layout.beside[-1]:
        if re.search(r"\d[-:/]\d", cell):
            raise FriError(
                f"its times, such as {cell[:40]!r}, are in no known form: "
                "write them as 2026-01-05 10:00:00.125, or give the seconds between samples",
                code="no-times",
            )


def _refuse_split_numbers(layout: Layout, columns: list[np.ndarray]) -> None:
    """Refuse "0,5,1,25" under two titles: the comma is both separator and decimal mark."""
    titles = sum(map(bool, layout.above[-1])) if layout.above else 0
    if layout.dialect.separator == "," and 0 < titles <= len(columns) / 2:
        whole = all((column[:100] % 1 == 0).all() for column in columns)
        if whole and (titles > 1 or (np.diff(columns[0][:100]) <= 0).any()):
            raise FriError("commas seem to part both columns and decimals: export with semicolons")
