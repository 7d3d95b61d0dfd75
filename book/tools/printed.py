"""A pytest plugin that lets nbval pass on another machine: `pytest -p tools.printed --nbval`.

nbval wants each output to the letter, but any number can sit on the edge of its rounding. Here
a printed number may move by one in its last digit, or as far as the saved number that it shows.
nbval also ignores pictures, so each CSV that a cell links to is compared with the committed one.
"""

import copy
import functools
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

import pytest
from nbformat import NotebookNode
from nbval.plugin import IPyNbCell

from tools import results

# Digits within a name, such as learned-l5 or E96, are part of a word.
_NUMBER = re.compile(r"(?<![\w.])([-−+]?\d+(?:,\d{3})*(?:\.\d*)?(?:e[-−+]?\d+)?)(?!\w)")
_UNIT = re.compile(r"\s?(%|×|°|(dB|times|[kMmµ]?(s|Hz|V|Ω))\b)")
_LINK = re.compile(r"<results/([^<>/]+\.csv)>")
# The explorer's drawing holds single signals' answers, so like any picture it is left to its CSV.
_DRAWING = re.compile(r'(?<=<script type="application/json">).*?(?=</script>)')


def reads_the_same(new: str, old: str, moved: Sequence[results.Change] = ()) -> bool:
    """Say whether two texts have the same words, and numbers that differ only as they may."""
    ours, theirs = (_NUMBER.split(_DRAWING.sub("", text)) for text in (new, old))
    words = [["".join(part.split()) for part in parts[::2]] for parts in (ours, theirs)]
    if words[0] != words[1]:  # Spaces are left out, since tables pad their numbers.
        return False
    numbers = zip(ours[1::2], theirs[1::2], theirs[2::2], strict=True)
    return all(_may_differ(one, other, after, moved) for one, other, after in numbers)


def _may_differ(new: str, old: str, after: str, moved: Sequence[results.Change]) -> bool:
    ours, theirs = (Decimal(text.replace("−", "-").replace(",", "")) for text in (new, old))
    digit = min(_last_digit(ours), _last_digit(theirs))
    is_rounded = re.search(r"\.\d|e", f"{new} {old}") or _UNIT.match(after)
    if abs(ours - theirs) <= (digit if is_rounded else 0):
        return True
    scale = 100 if after.startswith("%") else 1
    return any(
        _shows(ours, scale * change.new) and _shows(theirs, scale * change.old) for change in moved
    )


def _last_digit(number: Decimal) -> Decimal:
    return Decimal(10) ** number.as_tuple().exponent


def _shows(printed: Decimal, value: float) -> bool:
    """The value was saved with six digits, so it can itself be a little off."""
    return abs(float(printed) - value) <= float(_last_digit(printed)) / 2 + 1e-5 * abs(value)


def _texts(outputs: list[NotebookNode]) -> Iterator[tuple[dict, str]]:
    """Yield each text of a cell's outputs, as what holds it and its key there."""
    for output in outputs:
        if output.output_type == "stream":
            yield output, "text"
        for kind in sorted(output.get("data", {})):
            if kind.startswith("text/"):
                yield output.data, kind


def _compare(
    cell: IPyNbCell, exactly: Callable[..., bool], new: list[NotebookNode], old: list[NotebookNode]
) -> bool:
    made, committed = cell.path.parent / "results", cell.path.parents[1] / "data" / "results"
    same = exactly(new, old)
    if not same:
        results.merge_scores(made)
        changes = results.compare(made, committed, whole=False).changes
        moved = [change for change in changes if change.matches]
        new = copy.deepcopy(new)
        for (ours, key), (theirs, their_key) in zip(_texts(new), _texts(old), strict=False):
            if reads_the_same(ours[key], theirs[their_key], moved):
                ours[key] = theirs[their_key]
        same = exactly(new, old)
    linked = {name for output, key in _texts(new) for name in _LINK.findall(output[key])}
    differences = results.compare(made, committed, only=linked).differences
    cell.comparison_traceback += differences
    return same and not differences


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    for item in items:
        if isinstance(item, IPyNbCell):
            item.compare_outputs = functools.partial(_compare, item, item.compare_outputs)
