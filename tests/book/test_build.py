import re

import pandas as pd
import pytest

from fri.errors import FriError
from fri.evaluation import SNRS
from support import models, seeds
from tools import notebooks
from tools.accept import accept
from tools.build import FIRST, LAST, Book, main

COMMITTED = pd.read_csv(Book().committed / "scores.csv", index_col="model")
COMMITTED = COMMITTED[COMMITTED["signals"] == 10_000]


@pytest.fixture
def no_pages(monkeypatch):
    monkeypatch.setattr(Book, "render", lambda _: None)


def test_a_mismatch_fails_reproduce(book, no_pages, capsys):
    accept(book)
    book.check()
    assert "1 of 1 numbers match" in capsys.readouterr().out
    (book.committed / "table.csv").write_text("model,delay_db\npair,-40.35\n")
    with pytest.raises(FriError, match="results differ"):
        main([], book.root)
    out = capsys.readouterr().out
    assert "table.csv, line 2, delay_db: -40.25 for -40.35, moved by 0.1, allowed 0.0404" in out
    assert "0 of 1 numbers match" in out
    assert re.search(r"01_small: (\d+) s of CPU time\nIn all, the chapters took \1 s", out)


def test_a_quick_run_may_differ_changes_nothing_and_cannot_be_accepted(book, no_pages):
    accept(book)
    main(["--budget", "quick"], book.root)
    assert "-9.5" in (book.results / "table.csv").read_text()
    with pytest.raises(FriError, match="quick budget"):
        accept(book)
    assert "-40.25" in (book.committed / "table.csv").read_text()


def test_accepting_a_cpu_run_takes_its_models_and_runs_the_book_on_them(book, no_pages):
    path = book.notebook(book.chapters[0])
    path.write_text(path.read_text().replace('"budget": "committed"', '"budget": "cpu"'))
    for name in ("_build/models/cpu/pair.safetensors", "data/results/stale.csv"):
        (book.root / name).parent.mkdir(parents=True)
        (book.root / name).write_text("new")
    accept(book)
    assert (book.root / "data/models/pair.safetensors").read_text() == "new"
    assert [path.name for path in book.committed.iterdir()] == ["table.csv"]
    assert notebooks.read(book.chapters[0].with_suffix(".ipynb")).metadata.budget == "committed"


def test_edited_prose_is_accepted_without_a_new_run_but_edited_code_is_not(book):
    (chapter,) = book.chapters
    chapter.write_text(chapter.read_text().replace("A chapter", "A better title"))
    accept(book)
    notebooks.check_committed(chapter)
    chapter.write_text(chapter.read_text() + "value += 1\n")
    with pytest.raises(FriError, match="not run as they stand: 01_small"):
        accept(book)


def test_a_failing_chapter_is_named_and_the_run_of_another_is_kept(book, capsys):
    broken = book.chapters[0].with_stem("02_broken")
    broken.write_text('# %% tags=["parameters"]\nbudget = "committed"\n\n# %%\n1 / 0\n')
    (book.results / "stale.csv").write_text("a\n1\n")
    with pytest.raises(FriError, match="1 of 1 chapters failed"):
        main(["02"], book.root)
    assert "ZeroDivisionError" in capsys.readouterr().out
    assert Book(book.root).budgets() == {book.chapters[0]: "committed", broken: None}
    assert [path.name for path in book.results.iterdir()] == ["table.csv"]


def test_a_chapter_whose_kernel_dies_fails(book, capsys):
    (chapter,) = book.chapters
    chapter.write_text(chapter.read_text() + "import os\nos._exit(0)\n")
    with pytest.raises(FriError, match="1 of 1 chapters failed"):
        main([], book.root)
    assert "01_small.py failed:\nKernel died" in capsys.readouterr().out


def test_a_chapter_runs_on_one_thread_and_sees_nothing_of_the_one_before(book):
    (chapter,) = book.chapters
    code = "import torch\nassert torch.get_num_threads() == 1 and not hasattr(torch, 'seen')\n"
    chapter.write_text(f"{chapter.read_text()}{code}torch.seen = True\n")
    book.run([chapter, chapter], "committed", jobs=1)
    assert book.budgets() == {chapter: "committed"}


def test_a_warning_fails_the_pages(book, capsys):
    (chapter,) = book.chapters
    chapter.write_text(chapter.read_text() + "\n# %% [markdown]\n# See {ref}`nowhere`.\n")
    with pytest.raises(FriError, match="did not build cleanly"):
        book.render()
    assert "nowhere" in capsys.readouterr().err
    assert "The error is -40.25" in (book.root / "_build/html/01_small.html").read_text()


def test_a_partial_build_does_not_warn_of_results_that_were_not_made(book, capsys):
    (chapter,) = book.chapters
    chapter.write_text(f"{chapter.read_text()}\n# %% [markdown]\n# {{download}}`results/new.csv`\n")
    chapter.with_stem("02_unrun").write_text("# %% [markdown]\n# # Not run\n")
    Book(book.root).render()
    out, err = capsys.readouterr()
    assert "02_unrun.py has not been run" in out
    assert "new.csv" not in err


def test_an_unknown_chapter_is_refused(book):
    with pytest.raises(FriError, match="choose from 01_small"):
        main(["99"], book.root)


def test_the_pages_that_gather_the_others_scores_run_last():
    names = [chapter.stem for chapter in Book().chapters]
    assert names[-2:] == ["scorecard", "index"]
    assert all(any(name.startswith(start) for name in names) for start in (*FIRST, *LAST))


def test_every_chapter_lists_its_models_and_only_those_are_printed(capsys):
    pages = [re.search(r'Page\("(\w+)"', c.read_text())[1] for c in Book().chapters]
    assert sorted(pages) == sorted(models.LOADED)
    main(["--list-models", "--budget", "cpu", "03", "prony"])
    sizes, snrs = ("", "-n11"), (5, 15, 25, 40)
    expected = [f"learned-gaussian{size}-{snr}db" for size in sizes for snr in snrs]
    assert capsys.readouterr().out.split() == sorted(expected)


def test_a_seed_names_its_own_build_and_needs_a_budget(book, no_pages, monkeypatch):
    builds = []
    monkeypatch.setattr(Book, "run", lambda _, chapters, build, jobs: builds.append(build))
    for seed in "02":
        main(["--budget", "short", "--seed", seed], book.root)
    assert builds == ["short", "short/seed-2"]
    with pytest.raises(FriError, match="committed models have seed 0"):
        main(["--seed", "2"], book.root)


@pytest.fixture
def check_scores(tmp_path):
    """Check a retrained build whose scores are the committed ones, but for these delay errors."""
    book = Book()
    book.results = tmp_path

    def check(budget, changed, signals=10_000):
        scores = COMMITTED.assign(signals=signals)
        for model, error in changed.items():
            scores.loc[model, "delay_db"] = error
        scores.to_csv(tmp_path / "scores.csv")
        book.check_retrained(budget)

    return check


@pytest.mark.parametrize(("budget", "count"), [("short", 27), ("cpu", 51), ("paper", 51)])
def test_the_committed_scores_pass_as_a_retrained_build(check_scores, capsys, budget, count):
    check_scores(budget, {})
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["learned-gaussian-5db", "-25.2", "-24.3", "-24.3"] in [line[:4] for line in lines]
    assert " ".join(lines[-1]) == f"{count} of {count} are within their limits."


@pytest.mark.parametrize("family", ["learned-gaussian", "learned-smooth"])
def test_a_column_whose_kernel_did_not_learn_fails(check_scores, family):
    errors = COMMITTED["delay_db"]
    fixed = {f"{family}-{snr}db": errors[f"gaussian-{snr}db"] for snr in SNRS}
    for changed in (fixed, {model: errors[model] + 2 for model in fixed}):
        with pytest.raises(FriError, match=f"worse than the rule allows: {family}"):
            check_scores("short", changed)


@pytest.mark.parametrize(
    ("model", "target"),
    [
        ("pair-25db", -43.1 + 1),
        ("learned-gaussian-l5-10db", -21.3 + 1.5),
        ("learned-gaussian-l10-40db", -35.1 + 3),
        ("fried-net-mse-l5-40db", -39.0 + 3),
        ("fried-net-15db", COMMITTED["delay_db"]["fried-net-15db"] + 3),
        ("sallen-key-paper", COMMITTED["delay_db"]["sallen-key-paper"] + 3),
    ],
)
def test_the_limit_is_the_target_plus_three_seed_spreads(check_scores, model, target):
    limit = target + 3 * seeds.spread(model)
    check_scores("cpu", {model: limit - 0.01})
    for error in (limit + 0.01, float("nan")):
        with pytest.raises(FriError, match=f"allows: {model}$"):
            check_scores("cpu", {model: error})


def test_a_quick_build_is_not_judged_nor_a_model_that_was_not_trained(check_scores, capsys):
    check_scores("quick", {"pair-5db": 0.0}, signals=500)
    assert "not judged" in capsys.readouterr().out
    check_scores("short", {"fried-net-mse-5db": 0.0})
    assert "fried-net" not in capsys.readouterr().out
