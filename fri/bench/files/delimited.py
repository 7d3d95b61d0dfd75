"""Text tables: CSV and the like."""

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from fri.bench.files import text
from fri.bench.files.dates import Stamps, find_stamps
from fri.bench.files.guesses import Guesses
from fri.bench.files.header import read_header
from fri.bench.files.labels import Label
from fri.bench.files.layout import (
    Layout,
    begins_with_word,
    cell_at,
    find_dialect,
    find_layout,
    is_comment,
    without_closing_text,
)
from fri.bench.files.rows import read_rows
from fri.bench.files.table import RawTable
from fri.bench.files.timebase import DATED, FROM_DATES, SHOTS, rises, scaled
from fri.bench.files.transposed import is_transposed, read_transposed
from fri.errors import FriError

_NUMBER = r"(?<![\w.])[-+]?\d(?:[\d.,]*\d)?\.?(?:e[-+]?\d+)?"
_PREFIXED_UNIT = re.compile(rf'{_NUMBER}[ ,;\t|"]*(?:[pnuµμm](?:s|sec|V|A)|kV)"?\s*(?:$|[,;|\d-])')
_ANY_UNIT = re.compile(rf'{_NUMBER} ?(?!e[-+]?\d)(?:[^\W\d]|[°%]){{1,8}}(?=$|[\s,;|"])', re.I)


def read_text(path: Path, rows: bool, interval: float | None, guesses: Guesses) -> RawTable:
    """Read a table with a sample in each row; or, with `rows` or if it shows, a trace."""
    blocks = text.blocks(path)
    head = list(islice(blocks, 2)) or [""]
    start = head[0]
    stamps = find_stamps(start)
    if rows or (not stamps and is_transposed(start, whole=len(head) == 1)):
        return read_transposed(start, chain(head, blocks), rows, guesses)

    numbers = _as_numbers(chain(head, blocks), stamps, guesses)
    first = next(numbers)
    _refuse_units(first, needs_times=not interval)
    layout = find_layout(first)
    _refuse_other_layouts(layout, first)
    header = read_header(layout, guesses)
    values = read_rows(chain([first], numbers), layout, guesses)
    columns = {
        j: column
        for j, column in zip(layout.columns, values, strict=True)
        if header.labels[j].name or not np.isnan(column).all()
    }
    _refuse_split_numbers(layout, list(columns.values()))

    def exact(j: int) -> Iterator[Decimal]:
        again = _as_numbers(text.blocks(path), stamps, Guesses())
        lines = islice(chain.from_iterable(x.split("\n") for x in again), layout.start, None)
        cells = (cell_at(layout.dialect.split(line), j) for line in lines if not is_comment(line))
        return (number for number in map(layout.dialect.exact, cells) if number is not None)

    dates = [cell for cell in layout.beside[-1] if re.search(r"\d[-:/]\d", cell)]
    if dates and len(columns) == 1 and not (stamps or interval or header.intervals()):
        raise FriError(
            f"its times, such as {dates[0][:40]!r}, are in no known form: "
            "write them as 2026-01-05 10:00:00.125, or give the seconds between samples",
            code="no-times",
        )
    table = RawTable(header, columns, exact)
    _report_layout(table, layout, first, guesses)
    return _dated(table, stamps, interval, guesses) if stamps else table


def _report_layout(table: RawTable, layout: Layout, start: str, guesses: Guesses) -> None:
    """Report what the layout leaves open: text, missing titles, the first row and decimal marks."""
    for j, cells in enumerate(zip_longest(*layout.beside)):
        # A block of settings beside the table ends sooner than the table does.
        if cells[-1]:
            guesses.add(
                "left-out",
                f"column {j + 1} holds text such as {cells[-1][:40]!r}, and is left out",
                "delete it, or correct it if it is a channel",
            )
    titled = [table.header.labels[j] != Label() for j in table.columns]
    if any(titled) and not titled[-1]:
        guesses.add(
            "layout",
            "has fewer titles than columns, and they are matched from the left",
            "title each",
        )
    mark, samples = layout.dialect.decimal, start.split("\n", layout.start)[-1][:20_000]
    word = cell_at(layout.dialect.split(samples.partition("\n")[0]), 0)
    if layout.indented and word and not Label(word).is_signal:
        guesses.add(
            "layout",
            f"the number beside {word[:40]!r} is taken as a sample, not as a setting",
            "delete that word if it is a sample, or else the row",
        )
    numbers = re.findall(rf"\d*[{mark}]\d+(?=\D)", samples)
    like_thousands = numbers and all(re.fullmatch(r"[1-9]\d{0,2}.\d{3}", x) for x in numbers)
    if like_thousands and (mark == "," or layout.dialect.separator == ";"):
        guesses.add(
            "layout",
            f"the {mark!r} in {numbers[0]} is taken as a decimal mark, though it may separate "
            "thousands",
            "export it with commas between columns, and no thousands separators",
        )


def _dated(table: RawTable, stamps: Stamps, interval: float | None, guesses: Guesses) -> RawTable:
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

    def counts_time(j: int) -> bool:
        label, column = header.labels[j], others[j]
        keeps_pace = abs(np.ptp(column) - np.ptp(known)) <= steps.max(initial=0)
        counts_rows = (np.diff(column) == 1).all()
        # Without a title of time, only the first column can become the time axis.
        timelike = label.is_time or (j == min(others) and keeps_pace and not counts_rows)
        # Unless it is titled as time, a column must not be the only one left, or a known signal.
        free = len(others) > 1 and not (label.is_signal or label.is_index)
        return bool(rises(column) and (label.is_surely_time or (free and timelike)))

    # Stamps are too coarse if they never change, or if they repeat beside a stated interval.
    too_coarse = (len(known) != 1 and not steps.any()) or (not steps.all() and header.intervals())
    if interval or too_coarse or any(map(counts_time, others)):
        guesses.add(
            "left-out",
            f"the dates or times of day in column {dated[0] + 1} are left out, and the times are "
            "sought elsewhere",
            "delete whichever does not give the times",
        )
        return replace(table, columns=others)
    guesses.append(FROM_DATES)
    label = Label("time", "s", source=DATED)
    header = replace(header, labels=header.labels | {dated[0]: label})
    columns = dict(sorted((others | {dated[0]: seconds - known[0]}).items()))
    start = replace(stamps.start, seconds=stamps.start.seconds + Decimal(str(known[0])))
    return replace(table, header=header, columns=columns, start=start)


def _continues(seconds: np.ndarray, column: np.ndarray, label: Label) -> bool:
    """Tell whether a column titled "ms" holds the rest of a time that is stamped to the second."""
    ticks = np.diff(seconds) > 0
    within = label.unit == "s" and label.is_called_time and (column * label.scale < 1).all()
    return bool(within and ticks.any() and (np.diff(column)[ticks] <= 0).all())


def _as_numbers(blocks: Iterator[str], stamps: Stamps | None, guesses: Guesses) -> Iterator[str]:
    """Yield the blocks of a table that has a sample in each row, with seconds for any dates."""
    for block in stamps.as_seconds(blocks, guesses) if stamps else blocks:
        if len(block) >= 2 * text.BLOCK:
            raise FriError("a line is too long for a table with a sample in each row", code="shots")
        yield block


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
    # Each setting begins with another word. A stray number has the titles below it, not above.
    keys = {"".join(re.findall(r"[^\W\d]", "".join(row[:first]))) for row in numeric}
    settings = "" not in keys and len(keys) > len(numeric) / 2
    stray = len(numeric) == 1 < len(rows) and "n" not in dialect.kinds(rows[-1])
    if settings or stray:
        raise FriError("has a header, but no table of samples")


def _refuse_units(start: str, needs_times: bool) -> None:
    """Refuse rows such as "0.5ms,12mV" and "0.5,12,mV". Settings beside a table have units too."""
    lines = without_closing_text([x[:2000] for x in start.split("\n") if re.search(r"\w", x)])
    dialect = find_dialect(lines[-40:], start)
    rows = [line for line in lines[-3:] if not begins_with_word(line)]  # No title is a row.

    def has_unit(line: str) -> bool:
        # Beside two plain numbers, anything but a unit with a prefix is a remark.
        kinds = dialect.kinds(dialect.split(line))
        lacking = (needs_times and kinds.count("n") < 2) or kinds.startswith("ntnt")
        return bool(_PREFIXED_UNIT.search(line) or (lacking and _ANY_UNIT.search(line)))

    if rows and all(map(has_unit, rows)):
        raise FriError("its numbers have units attached: put the units in the titles, as (mV)")


def _refuse_split_numbers(layout: Layout, columns: list[np.ndarray]) -> None:
    """Refuse "0,5,1,25" under two titles: the comma is both separator and decimal mark."""
    titles = sum(map(bool, layout.above[-1])) if layout.above else 0
    # Under a single title, a first column that keeps rising is time, and not the whole parts.
    halved = 0 < titles <= len(columns) / 2 and (
        titles > 1 or (np.diff(columns[0][:100]) <= 0).any()
    )
    if layout.dialect.separator == "," and halved and not any((x[:100] % 1).any() for x in columns):
        raise FriError("commas seem to be separator and decimal mark: export with semicolons")
