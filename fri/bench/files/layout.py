"""Where the table of samples lies in a file, and how its cells are written."""

import csv
import math
import re
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from itertools import dropwhile

from fri.errors import FriError

_HEAD = 3000  # Lines in which to look for the table.
_LEAST_ROWS = 5  # Fewer lines of numbers than this may be a part of the header.
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|%|//)+")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?\d{1,3}(?:(?:[ \xa0\u202f']\d{3})+(?:\.\d*)?|(?:,\d{3})+\.\d*)")
_ABSENT = re.compile(
    r"[-+]?(?:∞|inf(?:ini(?:ty|to)?)?|unendlich|oneindig|nan|1\.#(?:inf|ind|qnan)0*|o\.?l"
    r"|over(?:load|flow|[- ]?range)?)|#?n/?a|null|none|[-*?]+",
    re.IGNORECASE,
)
_DAMAGED = re.compile(r"[-+(]?\d+[.,．]\d+[-)]?")  # Such as (0.5) and 0.5-.
SWAP_MARKS = str.maketrans(",.", ".,")


@dataclass(frozen=True)
class Dialect:
    """The separator (a space stands for any white space) and the decimal mark."""

    separator: str
    decimal: str

    def split(self, line: str) -> list[str]:
        """Return a line's cells, trimmed and unquoted."""
        if '"' not in line:  # This is much quicker than the csv module.
            return [cell.strip() for cell in line.split(self.separator.strip(" ") or None)]
        line = " ".join(line.split()) if self.separator == " " else line
        try:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
        return [cell.strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """Return a cell's value: NaN if it is empty or marks a lost sample, None if it is text."""
        if self.decimal == ",":
            cell = cell.translate(SWAP_MARKS)
        if _NUMBER.fullmatch(cell):
            return float(cell)
        if _GROUPED.fullmatch(cell):
            return float(re.sub(r"[^-\d.]", "", cell))
        return math.nan if not cell or _ABSENT.fullmatch(cell) else None

    def exact(self, cell: str) -> Decimal | None:
        """Return a cell's value with every digit that it has, or None if it is not a number."""
        if (number := self.number(cell)) is None or not math.isfinite(number):
            return None
        plain = cell.translate(SWAP_MARKS) if self.decimal == "," else cell
        return Decimal(re.sub(r"[^-+\d.eE]", "", plain) if number else 0)

    def kinds(self, cells: list[str]) -> str:
        """Return a letter for each cell: n for a number, t for text, and _ for neither."""
        values = map(self.number, cells)
        return "".join("t" if v is None else "_" if math.isnan(v) else "n" for v in values)


# If several of these read a file equally well, the first is taken.
_DIALECTS = [Dialect(s, d) for s in ";\t|" for d in ".,"] + [
    Dialect(*marks) for marks in (",.", ",,", " .", " ,")
]


@dataclass(frozen=True)
class Layout:
    """Where a table lies in its file. Lines and columns count from 0."""

    dialect: Dialect
    start: int  # This is the line of the first sample.
    columns: list[int]  # These can hold samples. The first of them has a number in every row.
    width: int  # An ordinary row has this many cells.
    above: list[list[str]]  # These are the rows before the table that are not blank.
    heading: list[str]  # This is the last of those rows, unless it is a comment.
    beside: list[list[str]]  # These are the table's first rows, with its own cells blanked.
    indented: bool  # The rows begin with one empty cell, under the names of the settings.


def number_form(cell: str) -> tuple[int, int]:
    """Count a number's digits after the decimal mark, and the characters of its exponent."""
    mantissa, mark, exponent = cell.lower().partition("e")
    return len(re.sub(r"^[^.,]*[.,]?", "", mantissa)), len(mark + exponent)


def cell_at(row: list[str], column: int) -> str:
    """Return a row's cell, or "" if the row is too short to have it."""
    return row[column] if column < len(row) else ""


def is_comment(line: str) -> bool:
    """Tell whether a line begins with a comment mark."""
    return bool(_COMMENT.match(line))


def begins_with_word(line: str) -> bool:
    """Tell whether a line has a letter before any digit, as titles and settings do."""
    return bool(re.match(r"\W*[^\W\d]", line))


def without_closing_text(lines: list[str]) -> list[str]:
    """Return the lines up to a table's end, since its last rows show best how it is written.

    Blank lines and comments are left out too. Lines of text are kept if no rows of numbers come
    before them, as they may be the table's own rows.
    """
    lines = [line for line in lines if line.strip() and not is_comment(line)]
    table = list(dropwhile(_is_wordy, reversed(lines)))[::-1]
    has_rows = len(table) >= _LEAST_ROWS and not any(map(_is_wordy, table[-_LEAST_ROWS:]))
    return table if has_rows else lines


def _is_wordy(line: str) -> bool:
    """Tell whether a line begins with a word, and has more letters than digits."""
    has_more_letters = sum(map(str.isalpha, line[:2000])) > sum(map(str.isdigit, line[:2000]))
    return has_more_letters and begins_with_word(line)


def find_layout(text: str) -> Layout:
    """Find the table in the beginning of a file."""
    lines = text.split("\n", _HEAD)[:_HEAD]
    live = [k for k, line in enumerate(lines) if line.strip() and not is_comment(line)]
    dialect = find_dialect(without_closing_text(lines)[-40:], text)
    rows = {k: dialect.split(lines[k]) for k in live}
    kinds = {k: dialect.kinds(row) for k, row in rows.items()}

    # The table's columns are those in which most rows have numbers. A lone number after a word
    # is a setting's value, and rows free of words count first, if there are any.
    shapes = {k: re.sub(r"(?<=t)n(?!n)", "t", kind) for k, kind in kinds.items()}
    if 10 * sum("n" in shape for shape in shapes.values()) < sum("n" in k for k in kinds.values()):
        shapes = kinds  # Every row begins with a word, such as a date.
    numeric = [k for k in live if "n" in shapes[k]]
    if not numeric:
        raise FriError("has no table of numbers" if text.strip() else "is empty")
    wordless = [k for k in numeric if "t" not in shapes[k] and shapes[k].count("n") > 1]
    votes = Counter(
        tuple(j for j, kind in enumerate(shapes[k]) if kind == "n")
        for k in (wordless if 20 * len(wordless) > len(numeric) else numeric)
    )
    core = max(votes, key=lambda columns: (votes[columns], len(columns)))

    def within(k: int) -> str:
        return "".join(shapes[k][j : j + 1] for j in core)

    full = [k for k in live if within(k) == "n" * len(core)]
    indented = core[0] == 1 and 2 * sum(not rows[k][0] for k in full) > len(full)
    first = next(k for k in full if not (indented and rows[k][0]))
    if len(core) > 2 and rows[first] == [str(j) for j in range(len(core))]:
        # A data frame's columns are numbered, unless they were named.
        first = next((k for k in full[1:2] if any(number_form(c)[0] for c in rows[k])), first)
    else:
        for k in reversed([k for k in live if k < first]):
            if indented and rows[k][0] and kinds[k][1:2] == "n":
                if not _is_labelled_sample(rows[k], rows[first]):
                    break
                kinds[k] = shapes[k] = "_" + kinds[k][1:]
            if _is_sample(rows[k], within(k), core) or _lost_time(rows[k], rows[first], core):
                first = k
            elif any(rows[k]):
                break
    table = [k for k in live if k >= first and within(k).startswith("n")]
    width = Counter(len(rows[k]) for k in table[::-1]).most_common(1)[0][0]

    def holds_samples(j: int) -> bool:
        cells = "".join(kinds[k][j : j + 1] for k in table)
        labelled = sum(kinds[k][j - 1 : j + 1] == "tn" for k in table)
        labelled *= labelled <= 30  # No block of settings is longer.
        return cells.count("t") + labelled <= cells.count("n") / 2

    columns = {*core, *filter(holds_samples, range(core[0] + 1, width))}
    above, heading = rows_above(lines[:first], dialect, width)
    beside = [["" if j in columns else c for j, c in enumerate(rows[k])] for k in table[:50]]
    return Layout(dialect, first, sorted(columns), width, above, heading, beside, indented)


def rows_above(lines: list[str], dialect: Dialect, width: int) -> tuple[list[list[str]], list[str]]:
    """Split the lines before a table. Return the `above` and the `heading` of its layout."""
    rows = [(line, row) for line in lines if any(row := uncommented(line, dialect, width))]
    heading = rows[-1][1] if rows and not is_comment(rows[-1][0]) else []
    return [row for _, row in rows], heading


def uncommented(line: str, dialect: Dialect, width: int) -> list[str]:
    """Split a line without its comment mark, unless that is the title of the row numbers."""
    cells = dialect.split(line)
    if cells[:1] == ["#"] and len(cells) == width + 1:  # The mark has a cell of its own.
        return cells[1:]
    if is_comment(line) and not (cells[0] == "#" and " " not in line[:2]):
        return dialect.split(_COMMENT.sub("", line, 1))
    return cells


def find_dialect(lines: list[str], text: str) -> Dialect:
    """Choose the dialect under which most of these lines' digits fall into numbers."""
    # Titles have digits too, so a line counts only if it has no more words than the last rows.
    words = {line: len(re.findall(r"[^\W\d]{2,}", line)) for line in lines}
    lines = [line for line in lines if words[line] <= max(words[x] for x in lines[-2:])]

    def digits(dialect: Dialect) -> int:
        cells = (cell for line in lines for cell in dialect.split(line))
        return sum(len(re.findall(r"\d", c)) for c in cells if dialect.number(c) is not None)

    # A separator that is absent leaves one column, and "1,5" is two unless shown otherwise.
    present = [d for d in _DIALECTS if any(d.separator in line for line in lines[-3:])]
    best = max([*present, *_DIALECTS[-4:]], key=digits)
    if best.decimal == "." and best.separator != "," and not any("." in x for x in lines):
        # These lines hold whole numbers only, so the rest of the text decides.
        rows = re.findall(r"^[-+\d.,eE;|\s]+?$", text, re.MULTILINE)
        return Dialect(best.separator, max(".,", key=lambda x: sum(x in row for row in rows)))
    return best


def _is_sample(cells: list[str], kinds: str, core: tuple[int, ...]) -> bool:
    """Tell whether a row just above the table is an incomplete or damaged row of it."""
    if len(kinds) < min(2, len(core)):
        return False
    if kinds[0] == "n" or all(_DAMAGED.fullmatch(cell_at(cells, j)) for j in core):
        return True
    if len(core) == 1:
        return kinds == "_" and not set(cells[core[0]]) <= set("-*")
    measured = any(
        kind == "n" and not cells[j].isdigit() for j, kind in zip(core, kinds, strict=False)
    )
    return measured and (kinds[0] == "_" or bool(re.match(r"\W*\d", cells[core[0]])))


def _lost_time(cells: list[str], below: list[str], core: tuple[int, ...]) -> bool:
    """Tell whether a row is like the one below it but for a damaged time, and so not a title."""
    pairs = [(cell_at(cells, j), cell_at(below, j)) for j in core[1:]]
    alike = [
        _NUMBER.fullmatch(a.replace(",", ".")) and number_form(a) == number_form(b)
        for a, b in pairs
    ]
    return bool(alike and all(alike) and re.search(r"\d[.,．]\d|^#", cell_at(cells, core[0])))


def _is_labelled_sample(cells: list[str], below: list[str]) -> bool:
    """Tell "CH1,0.125" from "Probe,10", just above rows such as ",0.695"."""
    timing = re.search("interval|period|rate|inc|org|offset|scale|delta|0$", cells[0], re.I)
    return not timing and number_form(cells[1]) == number_form(below[1]) != (0, 0)
