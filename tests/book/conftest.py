"""A book of one small chapter, on which the build's guards are made to fail."""

import shutil

import pytest

from tools.build import Book

CHAPTER = """\
# %% [markdown]
# # A chapter

# %% tags=["parameters"]
budget = "committed"

# %%
from pathlib import Path
from IPython.display import display

value = {"committed": -40.25, "quick": -9.5, "cpu": -40.5}[budget]
Path("results").mkdir(exist_ok=True)
Path("results/table.csv").write_text(f"model,delay_db\\npair,{value}\\n")
text = f"The error is {value} dB. ({{download}}`CSV <results/table.csv>`)"
display({"text/markdown": text}, metadata={"alt": "A picture"}, raw=True)
"""


@pytest.fixture(scope="session")
def _run_once(tmp_path_factory):
    root = tmp_path_factory.mktemp("a book")
    for folder in ("book", "data"):
        (root / folder).mkdir()
    (root / "book" / "01_small.py").write_text(CHAPTER)
    (root / "_config.yml").write_text("execute: {execute_notebooks: 'off'}")
    (root / "_toc.yml").write_text("format: jb-book\nroot: 01_small")
    book = Book(root)
    book.run(book.chapters, "committed", jobs=1)
    return root


@pytest.fixture
def book(_run_once, tmp_path):
    """The small book after a run with the committed models, which is not accepted yet."""
    return Book(shutil.copytree(_run_once, tmp_path / "a copy"))
