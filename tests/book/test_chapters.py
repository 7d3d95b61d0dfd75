"""What every chapter owes its reader."""

import ast
import builtins
import re
import symtable
from fnmatch import fnmatch

import nbformat
import pytest
import yaml
from nbformat.v4 import new_code_cell

import fri
from fri.runs.catalogue import catalogue
from tools import notebooks, reader
from tools.build import Book
from tools.environment import ROOT

CHAPTERS = Book().chapters
# These pages report on the project, and teach no method.
WITHOUT_EXERCISES = {"index"}
RELEASED = [
    *("index", "00_sampling_pulses", "01_fixed_kernels", "02_joint_learning", "03_eleven_samples"),
    *("04_high_order", "05_sallen_key", "06_beyond", "07_your_capture", "explorer", "reading"),
    *("training", "bibliography", "manual/setup", "manual/budgets", "manual/commands"),
    *("manual/recovery", "manual/circuit", "manual/captures", "manual/api", "manual/formats"),
    *("manual/benchmarks", "manual/code"),
]


def unshipped_models():
    # Read, not imported: the hook needs the build backend.
    hook = ast.parse((ROOT / "book" / "tools" / "wheel_data.py").read_text())
    (patterns,) = (
        ast.literal_eval(node.value)
        for node in hook.body
        if isinstance(node, ast.Assign) and node.targets[0].id == "SHIPPED"
    )
    return {
        name
        for name in catalogue("cpu")
        if not any(fnmatch(f"models/{name}.safetensors", pattern) for pattern in patterns)
    }


def globals_read(table):
    names = {s.get_name() for s in table.get_symbols() if s.is_referenced() and s.is_global()}
    return names.union(*map(globals_read, table.get_children()))


def private_uses(source, models):
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names):
                paths = [alias.name for alias in names]
            case ast.ImportFrom(module, names):
                paths = [f"{module}.{alias.name}" for alias in names]
            case ast.Attribute(ast.Name("fri"), name):
                paths = [f"fri.{name}"]
            case ast.Attribute(_, name) if re.match("_[^_]", name):
                yield f"private: {name}"
                continue
            case ast.Constant(str()) | ast.JoinedStr():
                parts = getattr(node, "values", [node])
                pattern = "".join(
                    re.escape(part.value) if isinstance(part, ast.Constant) else r"\d+"
                    for part in parts
                )
                yield from (f"not shipped: {m}" for m in models if re.fullmatch(pattern, m))
                continue
            case _:
                continue
        for path in paths:
            package, _, name = path.partition(".")
            if package in ("support", "tools") or (
                package == "fri" and name not in ["", *fri.__all__]
            ):
                yield f"private: {path}"


def obstacles(cells):
    """Say what would stop the shown cells from running alone, or change what they compute."""
    known, found, models = set(dir(builtins)), [], unshipped_models()
    for cell in cells:
        if cell.cell_type != "code":
            continue
        table = symtable.symtable(cell.source, "cell", "exec")
        assigned = {s.get_name() for s in table.get_symbols() if s.is_assigned()}
        if reader.is_shown(cell):
            known |= assigned | {s.get_name() for s in table.get_symbols() if s.is_imported()}
            found += [f"from a folded cell: {name}" for name in sorted(globals_read(table) - known)]
            found += private_uses(cell.source, models)
        else:
            known -= assigned
    return found


@pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda path: path.stem)
def test_shown_cells_need_only_public_names_and_shipped_models(chapter):
    assert obstacles(notebooks.read_chapter(chapter).cells) == []


@pytest.mark.parametrize(
    ("source", "obstacle"),
    [
        ("from fri.metrics import mean_db", "private"),
        ("import support.page", "private"),
        ("fri.storage", "private"),
        ("fri.load('designed')._sampler", "private"),
        ("fri.load('pair-5db')", "not shipped"),
        ("fri.load(f'pair-{5}db')", "not shipped"),
        ("def f(): return page", "from a folded cell"),
        ("print(x)", "from a folded cell"),
    ],
)
def test_each_kind_of_obstacle_is_noticed(source, obstacle):
    folded = new_code_cell("page = x = 2", metadata={"tags": ["hide-input"]})
    cells = [new_code_cell("import fri; x = 1"), folded, new_code_cell(source)]
    assert {line.partition(":")[0] for line in obstacles(cells)} == {obstacle}


@pytest.mark.parametrize(
    "chapter", [c for c in CHAPTERS if c.stem not in WITHOUT_EXERCISES], ids=lambda path: path.stem
)
def test_a_chapter_has_exercises_each_with_a_folded_solution(chapter):
    cells = notebooks.read_chapter(chapter).cells
    asked = [i for i, cell in enumerate(cells) if re.search(r"\*\*Exercise \d", cell.source)]
    assert len(asked) >= 2
    for place in asked:
        assert {"solution", "hide-cell"} <= set(cells[place + 1].metadata.get("tags", []))


def test_the_contents_hold_every_page_and_every_released_address():
    toc = yaml.safe_load((ROOT / "_toc.yml").read_text())
    listed = {toc["root"], *(entry["file"] for part in toc["parts"] for entry in part["chapters"])}
    book = ROOT / "book"
    sources = [*CHAPTERS, *book.glob("*.md"), *book.glob("manual/*.md")]
    assert listed == {path.relative_to(book).with_suffix("").as_posix() for path in sources}
    assert listed >= set(RELEASED)


def test_the_download_has_the_results_and_none_of_the_books_machinery(book):
    (chapter,) = book.chapters
    text = chapter.read_text().replace("# %%\n", '# %% tags=["hide-input"]\n')
    prose = "(here)=\n# ## A part\n#\n# $$ x = 1 $$ (one)\n#\n# See {eq}`one` in {ref}`here`."
    chapter.write_text(f"{text}\n# %% [markdown]\n# {prose}\n")
    book.render()
    download = notebooks.read(book.root / "_build/html/_sources/01_small.ipynb")
    nbformat.validate(download)
    assert [cell.cell_type for cell in download.cells] == ["markdown"] * 3
    assert download.cells[1].source == "The error is -40.25 dB."
    assert download.cells[2].source == "## A part\n\n$$ x = 1 \\tag{1} $$\n\nSee (1) in *A part*."
