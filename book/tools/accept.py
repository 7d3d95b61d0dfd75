"""Make the last run the committed one: its notebooks, results, findings and any new models."""

import argparse
from pathlib import Path

from fri.errors import FriError
from fri.files import write_atomically
from support import blocks, findings
from tools import notebooks
from tools.build import Book, exit_cleanly


def accept(book: Book, jobs: int = 2) -> None:
    budgets = book.budgets()
    if missing := sorted(chapter.stem for chapter, budget in budgets.items() if not budget):
        raise FriError(f"not run as they stand: {', '.join(missing)}. Run `make reproduce` first")
    (budget,) = set(budgets.values())  # A run at another budget empties the stage.
    if budget not in ("committed", "cpu"):
        raise FriError(f"the last run had the {budget} budget, and only cpu models are committed")
    if budget == "cpu":
        for model in (book.root / "_build" / "models" / budget).glob("*.safetensors"):
            _copy(model, book.root / "data" / "models")
        print("Copied the models. Each page names its models, so the chapters now run on these.")
        book.run(book.chapters, "committed", jobs)
        book.render()
    for chapter in book.chapters:
        executed = notebooks.with_outputs(chapter, notebooks.read(book.notebook(chapter)))
        notebooks.write(executed, chapter.with_suffix(".ipynb"))
    made = {_copy(path, book.committed) for path in book.results.glob("*.csv")}
    for stale in set(book.committed.glob("*.csv")) - made:
        stale.unlink()
    if (book.committed / findings.CASES).exists():
        readme = book.root / "README.md"
        text = findings.readme_with_findings(readme.read_text(encoding="utf-8"), book.committed)
        write_atomically(readme, text.encode())
    for page in (book.root / "book" / "manual").glob("*.md"):
        text = blocks.with_recorded_tables(page.read_text(encoding="utf-8"))
        write_atomically(page, text.encode())
    for picture in book.results.glob("*.png"):  # For the README.
        _copy(picture, book.root / "book" / "_static")
    print(f"Accepted {len(book.chapters)} notebooks and {len(made)} results: see `git diff`.")


def _copy(path: Path, folder: Path) -> Path:
    write_atomically(folder / path.name, path.read_bytes())
    return folder / path.name


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2)
    exit_cleanly(lambda: accept(Book(), parser.parse_args().jobs))
