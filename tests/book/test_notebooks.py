import subprocess
import sys

import pytest

from fri.errors import FriError
from tools import notebooks
from tools.accept import accept
from tools.build import Book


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


def test_a_changed_number_fails_nbval(book):
    accept(book)
    good = book.chapters[0].with_suffix(".ipynb")
    bad = good.with_stem("changed")
    bad.write_text(good.read_text().replace("The error is -40.25", "The error is -40.26"))
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "-rA"]
    run = subprocess.run(
        [*command, good.name, bad.name], cwd=good.parent, capture_output=True, text=True
    )
    assert run.returncode == 1
    assert "PASSED 01_small.ipynb::Cell 1" in run.stdout
    assert "FAILED changed.ipynb::Cell 1" in run.stdout


def test_a_second_run_gives_the_same_bytes_with_the_alt_text_in_place(book):
    path = book.notebook(book.chapters[0])
    first = path.read_bytes()
    book.run(book.chapters, "committed", jobs=1)
    assert path.read_bytes() == first
    assert notebooks.read(path).cells[-1].metadata["mystnb"]["image"]["alt"] == "A picture"
