"""The numbers of a table. pandas reads the blocks that are regular, and Python the others."""

import io
import re
from collections.abc import Iterable

import numpy as np

from fri.bench.files.guesses import Guess, Guesses
from fri.bench.files.labels import read_label, setting_kind
from fri.bench.files.layout import Layout, cell_at, is_comment, number_form
from fri.errors import FriError

CUT_OFF = Guess("left-out", "is cut off, and its last, incomplete row is left out: save it again")


def read_rows(blocks: Iterable[str], layout: Layout, guesses: Guesses) -> list[np.ndarray]:
    """Return each of the layout's columns, with NaN where a sample is empty."""
    parts, line = [], 0
    words: list[tuple[int, str]] = []  # These lines of text follow the last row of samples.
    before = ""
    for block in blocks:
        if first := line == 0:
            block, line = block.split("\n", layout.start)[-1], layout.start
        if not block.endswith("\n"):
            block = _whole_rows(block, before, layout, guesses)
        part = None if first or words else _regular(block, layout)
        parts.append(_careful(block, line, layout, words) if part is None else part)
        line, before = line + block.count("\n"), block
    if words:
        guesses.add(
            "left-out",
            f"the text after the table, from line {words[0][0]}, is ignored",
            "delete it, or begin its lines with #",
        )
    return [np.concatenate([part[:, j] for part in parts]) for j in range(len(layout.columns))]


def _regular(block: str, layout: Layout) -> np.ndarray | None:
    """Read a block in which every row has the same cells and no text, or return None."""
    import pandas as pd  # Small files are spared its import.

    separator, decimal = layout.dialect.separator, layout.dialect.decimal
    data = block.replace("∞", "inf").replace("Infinity", "inf").encode()
    # pandas has its own rules for words, and for rows with too few or too many cells.
    if data.translate(None, f'0123456789+-eEinfNa" \t\n{separator}{decimal}'.encode()):
        return None
    data = data.replace(b"\n\n", b"\n").lstrip(b"\n")  # Some programs leave every other line blank.
    if separator != " " and data.count(separator.encode()) != data.count(b"\n") * (
        layout.width - 1
    ):
        return None
    # pandas' quick conversion keeps 17 digits, and counts leading zeros among them.
    if re.search(rb"[.,]0{10}0*[1-9]", data[:2000] + data[-2000:]):
        return None
    try:
        table = pd.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if separator == " " else separator,
            decimal=decimal,
            header=None,
            dtype=float,
            skipinitialspace=True,
        ).to_numpy()
    except ValueError:
        return None
    if table.shape[1] != layout.width or (separator == " " and np.isnan(table[:, -1]).any()):
        return None
    table = table[:, layout.columns]
    return table[~np.isnan(table).all(axis=1)] if len(layout.columns) > 1 else table


def _careful(block: str, before: int, layout: Layout, words: list[tuple[int, str]]) -> np.ndarray:
    """Read a block cell by cell, and name the line of anything that is not a sample."""
    dialect, columns, rows = layout.dialect, layout.columns, []
    for line, text in enumerate(block.split("\n"), before + 1):
        cells = dialect.split(text)
        own = [cell_at(cells, j) for j in columns]
        values = [dialect.number(cell) for cell in own]
        aside = layout.indented and any(cells[:1]) and line > layout.start + 1
        if values[0] is None and _is_page_heading(cells, layout):
            continue
        if (aside or values[0] is None) and _begins_table(text, layout):
            words.append((line, ""))
            continue
        if is_comment(text) or set("".join(own)) <= set("-*"):  # A row may be empty, or a ruler.
            continue
        if values[0] is None:
            words.append((line, own[0]))
            continue
        if not all(word for _, word in words):
            raise FriError(
                f"a second table begins at line {words[0][0]}: "
                "export one channel or sweep at a time, or put them side by side"
            )
        if words:
            raise FriError(
                f"line {words[0][0]} has {words[0][1][:40]!r} where a number should be: "
                "a file must hold one table of one sweep"
            )
        if None in values:
            raise FriError(f"line {line} has {own[values.index(None)][:40]!r}, not a number")
        surplus = dialect.kinds(cells[columns[-1] + 1 :]).lstrip("_").startswith("n")
        if surplus and (len(cells) > layout.width or not any(map(any, layout.beside))):
            raise FriError(f"line {line} has more numbers than the other rows")
        if dialect.separator == " " and 1 < len(cells) <= columns[-1]:
            raise FriError(f"line {line} lacks a value, and spaces do not show which")
        rows.append(values)
    return np.array(rows, dtype=float).reshape(-1, len(columns))


def _is_page_heading(cells: list[str], layout: Layout) -> bool:
    """Tell whether titles are merely repeated, over times that would show a second sweep."""
    first, *others = re.split(r"\s{2,}|,", ",".join(cells))  # ngspice puts spaces between.
    label = read_label(first)
    return cells in layout.above and bool(others) and (label.is_time or label.is_index)


def _begins_table(text: str, layout: Layout) -> bool:
    """Tell whether a line among the samples is a setting, or begins as one above them does."""
    key = re.compile(r"\W*([^\W\d]{2,}(?: [^\W\d]+)?)?")
    word, *known = (key.findall(line)[0] for line in (text, *map(",".join, layout.above[-200:])))
    heading = word.lower() in ("ch", "total", "sum", "mean", "average") or setting_kind(word)
    return bool(word and (heading or word in known))


def _whole_rows(block: str, before: str, layout: Layout, guesses: Guesses) -> str:
    """End a file's last block with a line feed, dropping a row that was cut in the writing.

    Some programs end a complete file without one, so the row is compared with those above it.
    """
    dialect, last_column = layout.dialect, layout.columns[-1]
    whole, _, last = block.rpartition("\n")
    cells = dialect.split(last)
    rows = [dialect.split(line) for line in (before + whole).rsplit("\n", 200)[-200:]]
    rows = [row for row in rows if len(row) > last_column]
    above = [row[last_column] for row in rows if "n" in dialect.kinds([row[last_column]])]
    if not above or is_comment(last) or not last.strip() or len(cells) > last_column + 1:
        return block + "\n"
    if len(cells) > last_column and dialect.number(cells[last_column]) is not None:
        forms = {number_form(cell) for cell in above}
        form = number_form(cells[last_column])
        short = any(form[k] < min(other[k] for other in forms) for k in (0, 1))
        # A shorter value shows a cut only if those above it are all alike, or many.
        if not (short and (len(forms) == 1 or len(above) > 20)):
            if len(forms) > 1:
                guesses.add(
                    "layout",
                    "its last line has no line end, so its last value may be cut short",
                    "end the line if it is whole",
                )
            return block + "\n"
    elif re.match(r"\s*[^\W\d]", last) and layout.columns[0] == 0:
        return block + "\n"  # The line is a closing remark.
    guesses.append(CUT_OFF)
    return whole + "\n"
