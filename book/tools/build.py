"""Run the chapters in a copy of book/, build the pages, and check the numbers."""

import argparse
import functools
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import yaml
from tqdm import tqdm

from fri.errors import FriError
from fri.runs.catalogue import BUDGETS, folder
from support import models, sharing
from tools import notebooks, reader, results
from tools.environment import ROOT

# Long chapters that share no scores start first, so that no core waits for another or idles at
# the end. The last ones only gather what the others have scored.
FIRST = ("06", "cascade", "likelihood", "02", "04", "01", "building", "05", "07", "explorer")
LAST = ("reading", "scorecard", "index")


class Book:
    """The sources under `root`, and the last run of them under `root`/_build."""

    def __init__(self, root: Path = ROOT) -> None:
        self.root = root
        self.stage = root / "_build" / "book"
        self.results = self.stage / "results"
        self.committed = root / "data" / "results"
        self.chapters = sorted((root / "book").glob("*.py"), key=_rank)

    def notebook(self, chapter: Path) -> Path:
        return self.stage / f"{chapter.stem}.ipynb"

    def budgets(self) -> dict[Path, str | None]:
        """Return the budget at which each chapter's present code was run, or None."""
        budgets = dict.fromkeys(self.chapters)
        for chapter in self.chapters:
            if self.notebook(chapter).exists():
                run = notebooks.read(self.notebook(chapter))
                if notebooks.same_code(chapter, run):
                    budgets[chapter] = run.metadata.get("budget")
        return budgets

    def select(self, names: Sequence[str]) -> list[Path]:
        """Return the chapters whose names begin with any of these; without names, all."""
        for name in names:
            if not any(chapter.name.startswith(name) for chapter in self.chapters):
                known = ", ".join(sorted(chapter.stem for chapter in self.chapters))
                raise FriError(f"no chapter begins with {name!r}: choose from {known}")
        return [c for c in self.chapters if not names or c.name.startswith(tuple(names))]

    def run(self, chapters: Sequence[Path], budget: str, jobs: int) -> None:
        """Run these chapters, and keep what the others gave at the same budget.

        Here and in a notebook, `budget` also names any seed but 0, as in "short/seed-1".
        """
        for chapter in chapters:
            notebooks.check_parameters(chapter)
        self._keep_only([c for c, b in self.budgets().items() if b == budget and c not in chapters])
        self._copy_sources()
        shared = tempfile.TemporaryDirectory(prefix="fri-run-")
        cpu_seconds: dict[Path, float] = {}

        def run_one(chapter: Path) -> str:
            timed = functools.partial(cpu_seconds.__setitem__, chapter)
            variables = {sharing.VARIABLE: shared.name}
            executed = notebooks.execute(chapter, budget, self.stage, variables, timed)
            notebooks.write(executed, self.notebook(chapter))
            return f"{chapter.stem}: {cpu_seconds[chapter]:.0f} s of CPU time"

        failures, pool = [], ThreadPoolExecutor(jobs)
        try:
            runs = as_completed([pool.submit(run_one, chapter) for chapter in chapters])
            for run in tqdm(runs, "Chapters", len(chapters), disable=None):
                if run.exception():
                    failures.append(run.exception())
                tqdm.write(str(run.exception() or run.result()))
        finally:
            pool.shutdown(cancel_futures=True)
            shared.cleanup()
        results.merge_scores(self.results)
        if failures:
            raise FriError(f"{len(failures)} of {len(chapters)} chapters failed, as shown above")
        print(f"In all, the chapters took {sum(cpu_seconds.values()):.0f} s of CPU time.")

    def render(self) -> None:
        """Build _build/html. Once every chapter has been run, a warning is an error."""
        self._copy_sources()
        budgets = self.budgets()
        self._name_in_footer(next(filter(None, budgets.values()), "committed"))
        for chapter, budget in budgets.items():
            path = self.notebook(chapter)
            if budget:
                notebooks.write(notebooks.with_outputs(chapter, notebooks.read(path)), path)
            else:
                print(f"{chapter.name} has not been run as it stands, so its page has no results.")
                notebooks.write(notebooks.read_chapter(chapter), path)
        for old in ("html", ".doctrees", "jupyter_execute"):
            shutil.rmtree(self.root / "_build" / old, ignore_errors=True)
        print("Building the pages", flush=True)
        command = [Path(sys.executable).with_name("jupyter-book"), "build", self.stage]
        command += ["--path-output", self.root, "-q", "-n"]
        command += ["-W", "--keep-going"] if all(budgets.values()) else []
        run = subprocess.run(command, capture_output=True, text=True)
        said = run.stderr.partition("Traceback (most")[0]
        if not all(budgets.values()):  # A chapter that was not run has no results to link to.
            said = re.sub(r".*download file not readable.*results.*\n", "", said)
        print(said, end="", file=sys.stderr)
        if run.returncode:
            cause = "" if "WARNING" in run.stderr or "ERROR" in run.stderr else f"\n{run.stderr}"
            raise FriError(f"the pages did not build cleanly{cause}")
        reader.offer(self.root / "_build" / "html", self.stage.glob("*.bib"))
        print(f"The book is at {self.root / '_build' / 'html' / 'index.html'}")

    def check(self) -> None:
        """Fail unless every number of a run on the committed models matches data/results."""
        found = results.compare(self.results, self.committed, all(self.budgets().values()))
        print(found.report())
        print(f"{found.matches:,} of {found.numbers:,} numbers match data/results.", flush=True)
        if found.differences:
            raise FriError("the results differ. If you meant to change them, run `make accept`")

    def check_retrained(self, budget: str) -> None:
        """Print the new delay errors, and fail if any is worse than the scorecard's rule allows."""
        table = results.retrained_scores(self.results, self.committed, models.retrained_at(budget))
        if len(table):
            print("Delay NMSE in dB. Lower is better.")
            print(table.to_string(float_format="{:.1f}".format, na_rep="-", index_names=False))
        judged = table.dropna(subset="limit")
        if budget == "quick" or judged.empty:
            return print("These scores are not judged: that takes a real training and a full test.")
        failed = judged.index[~(judged["new"] <= judged["limit"])]
        print(f"{len(judged) - len(failed)} of {len(judged)} are within their limits.", flush=True)
        if len(failed):
            raise FriError(f"these models are worse than the rule allows: {', '.join(failed)}")

    def _name_in_footer(self, budget: str) -> None:
        """Say at the foot of every page which models gave its numbers."""
        used = "the committed models, trained at the <code>cpu</code> budget"
        if budget != "committed":
            used = (
                f"the models just trained in <code>{budget}</code>, and committed ones for the rest"
            )
        path = self.stage / "_config.yml"
        config = yaml.safe_load(path.read_text(encoding="utf-8"))
        html = config.setdefault("html", {})
        html["extra_footer"] = f"<p>These pages use {used}.</p>{html.get('extra_footer', '')}"
        path.write_text(yaml.safe_dump(config), encoding="utf-8")

    def _keep_only(self, chapters: Sequence[Path]) -> None:
        """Empty the stage, but for these chapters' notebooks, scores and linked results."""
        kept = {self.notebook(chapter) for chapter in chapters}
        for text in [path.read_text(encoding="utf-8") for path in kept]:
            kept |= {self.stage / link for link in re.findall(r"<(results/[^<>]+\.csv)>", text)}
        for scores in self.results.glob("scores/*.csv"):
            if any(chapter.name.startswith(scores.stem) for chapter in chapters):
                kept.add(scores)
        for path in list(self.stage.rglob("*")):
            if path.is_file() and path not in kept:
                path.unlink()

    def _copy_sources(self) -> None:
        """Mirror book/ and data/, so that a page's relative paths hold on the stage too."""
        skipped = ("*.py", "*.ipynb", ".*", "__pycache__", "support", "tools", "results", "models")
        for old in (self.stage / "manual", self.stage / "_static", self.stage.with_name("data")):
            shutil.rmtree(old, ignore_errors=True)
        for name in ("book", "data"):
            source, copy = self.root / name, self.stage.with_name(name)
            shutil.copytree(
                source, copy, ignore=shutil.ignore_patterns(*skipped), dirs_exist_ok=True
            )
        for name in ("_config.yml", "_toc.yml"):
            shutil.copy(self.root / name, self.stage)


def _rank(chapter: Path) -> tuple[int, str]:
    names = enumerate((*FIRST, "the rest", *LAST))
    places = (place for place, name in names if chapter.name.startswith(name))
    return next(places, len(FIRST)), chapter.name


def main(argv: Sequence[str] | None = None, root: Path = ROOT) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chapters", nargs="*", help="run only these, such as 05 or explorer")
    parser.add_argument("--budget", default=models.COMMITTED, choices=[models.COMMITTED, *BUDGETS])
    parser.add_argument("--seed", type=int, default=0, help="the seed of the retrained models")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--html-only", action="store_true", help="run no chapter")
    listing = "only print the models that the chapters load; with --budget, those that it trains"
    parser.add_argument("--list-models", action="store_true", help=listing)
    arguments, book = parser.parse_args(argv), Book(root)
    chapters = book.select(arguments.chapters)
    if arguments.list_models:
        names = {model for chapter in chapters for model in models.loaded_by(chapter.stem)}
        if arguments.budget != models.COMMITTED:
            names &= models.retrained_at(arguments.budget)
        return print(*sorted(names))
    if arguments.html_only:
        return book.render()
    committed = arguments.budget == models.COMMITTED
    if committed and arguments.seed:
        raise FriError("the committed models have seed 0: to train another, give a budget too")
    book.run(chapters, str(folder(arguments.budget, arguments.seed)), max(arguments.jobs, 1))
    book.render()
    return book.check() if committed else book.check_retrained(arguments.budget)


def exit_cleanly(command: Callable[[], None]) -> None:
    """Run a script's `main`, and end a foreseen failure with its message alone."""
    try:
        command()
    except FriError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("interrupted")


if __name__ == "__main__":
    exit_cleanly(main)
