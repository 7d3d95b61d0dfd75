import os
import subprocess
import sys

import pytest

from fri.errors import FriError
from support.page import Page
from tools import notebooks
from tools.accept import accept
from tools.build import Book
from tools.printed import reads_the_same
from tools.results import Change


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("chapter", Book().chapters, ids=lambda path: path.stem)
def test_each_chapter_takes_a_budget_and_its_committed_notebook_is_current(chapter):
    notebooks.check_parameters(chapter)
    notebooks.check_committed(chapter)


@pytest.mark.parametrize(
    "change", [("-40.25", "-41.25"), ("A chapter", "A title"), ("%%\n", '%% tags=["hide-input"]\n')]
)
def test_a_py_edited_without_its_ipynb_fails(book, change):
    (chapter,) = book.chapters
    accept(book)
    notebooks.check_committed(chapter)
    edit(chapter, *change)
    with pytest.raises(FriError, match=r"01_small\.ipynb is not made from 01_small\.py"):
        notebooks.check_committed(chapter)


@pytest.mark.parametrize("change", [(' tags=["parameters"]', ""), ("budget =", "budgte =")])
def test_a_missing_parameters_tag_or_a_misspelt_parameter_fails(book, change):
    edit(book.chapters[0], *change)
    with pytest.raises(FriError, match='tagged "parameters"'):
        book.run(book.chapters, "quick", jobs=1)


def test_nbval_passes_a_last_digit_and_fails_a_changed_number_whether_printed_or_saved(book):
    accept(book)
    good = book.chapters[0].with_suffix(".ipynb")
    changes = {
        "rounded": ("The error is -40.25", "The error is -40.26"),
        "printed": ("The error is -40.25", "The error is -40.27"),
        "saved": ("table.csv", "other.csv"),
    }
    for name, change in changes.items():
        good.with_stem(name).write_text(good.read_text().replace(*change))
    (book.committed / "other.csv").write_text("model,delay_db\npair,-40.55\n")
    command = [sys.executable, "-m", "pytest", "-p", "tools.printed", "--nbval", "-rA"]
    run = subprocess.run(
        [*command, "--nbval-current-env", *(f"{name}.ipynb" for name in changes)],
        cwd=good.parent,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
    )
    assert "PASSED rounded.ipynb::Cell 1" in run.stdout
    assert "FAILED printed.ipynb::Cell 1" in run.stdout
    assert "FAILED saved.ipynb::Cell 1" in run.stdout
    assert "other.csv, line 2, delay_db: -40.25 for -40.55" in run.stdout


@pytest.mark.parametrize(
    ("old", "near", "far"),
    [
        ("gains −1.2 dB.", "gains −1.3 dB.", "gains −1.4 dB."),
        ("gains 0.0 dB", "gains −0.1 dB", "loses 0.0 dB"),
        ("on 37% of them", "on 38% of them", "on 39% of them"),
        ("1,000 ms", "999 ms", "998 ms"),
        ("24 of 24.", "24 of  24.", "23 of 24."),
        ("[0.2   0.499]", "[0.199 0.5  ]", "[0.25  0.499]"),
        ("[4.    6.903]", "[3.999 6.903]", "[3.    6.903]"),
        ("1.5e-05", "1.4e-05", "1.5e-04"),
        ("pair-5db, 0.5", "pair-5db, 0.6", "pair-6db, 0.5"),
        ("pooled −20.0 dB", "pooled −20.4 dB", "pooled −20.3 dB"),
        ("| 1.0% |", "| 1.5% |", "| 0.5% |"),
    ],
)
def test_a_printed_number_may_move_by_a_last_digit_or_with_its_saved_number(old, near, far):
    moved = [
        Change("any.csv", 2, "delay_pooled_db", -20.44, -20.01, 1),
        Change("any.csv", 2, "outlier_rate", 0.015, 0.01, 0.0075),
    ]
    assert reads_the_same(near, old, moved)
    assert not reads_the_same(far, old, moved)


@pytest.mark.parametrize("chapter", Book().chapters, ids=lambda path: path.stem)
def test_a_committed_notebook_shows_no_warning(chapter):
    cells = notebooks.read(chapter.with_suffix(".ipynb")).cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert not [output.text for output in outputs if output.get("name") == "stderr"]


@pytest.mark.parametrize("chapter", Book().chapters, ids=lambda path: path.stem)
def test_output_is_unchecked_only_in_a_chapter_that_states_what_must_hold(chapter):
    text = chapter.read_text()
    assert "nbval-ignore-output" not in text or "page.live(" in text


def test_a_live_training_that_falls_short_fails_its_chapter(capsys):
    page = Page("one", "committed")
    page.live(True, "the error falls")
    assert "checks that the error falls" in capsys.readouterr().out
    with pytest.raises(FriError, match="should show that the error falls"):
        page.live(False, "the error falls")


def test_a_second_run_gives_the_same_bytes_with_the_alt_text_in_place(book):
    path = book.notebook(book.chapters[0])
    first = path.read_bytes()
    book.run(book.chapters, "committed", jobs=1)
    assert path.read_bytes() == first
    assert notebooks.read(path).cells[-1].metadata["mystnb"]["image"]["alt"] == "A picture"


def test_the_explorers_drawing_is_not_compared_but_the_words_round_it_are():
    page = '<script type="application/json">{}</script><p>{}</p>'.format
    assert reads_the_same(page("[1,2.5]", "On"), page("[3,2.7]", "On"))
    assert not reads_the_same(page("[1,2.5]", "On"), page("[1,2.5]", "Off"))
