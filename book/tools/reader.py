"""The notebook that a reader downloads: a chapter that runs with only the library installed.

The cells that the page shows stay as code. The folded ones need the book's own modules, so they
give way to the text and pictures that they made. Sphinx's markup becomes plain Markdown.
"""

import re
from collections.abc import Iterable
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell
from pybtex.database import Entry, parse_file
from pybtex.richtext import Text
from sphinx.util.inventory import InventoryFile

from tools import notebooks

_HIDDEN = {"hide-input", "remove-input", "remove-cell", "parameters"}
_EQUATION = re.compile(r'id="equation-([^"]+)">\s*<span class="eqno">\((\d+)\)')
_ROLE = re.compile(r"\{([a-z:-]+)\}`([^`]*?)(?:\s*<([^<>`]+)>)?`")
_CITED = re.compile(r"\{cite[a-z:]*\}`([^`]*)`")
_INSTALL = """\
*To run this notebook, install the library. In a clone of the book's repository:*

```sh
pip install {package} jupyterlab
```

*The figures and tables that have no code here are as the book's build made them.{more}*"""
_NGSPICE = (
    " The simulations also need libngspice: `libngspice0` with apt, `libngspice` with dnf or "
    "Homebrew, or `ngspice-lib` with conda."
)


def is_shown(cell: NotebookNode) -> bool:
    """Say whether this is code that the reader is meant to run."""
    return cell.cell_type == "code" and not _HIDDEN & set(cell.metadata.get("tags", []))


class Names:
    """What the built pages in `html` call each page, label, equation and cited work."""

    def __init__(self, html: Path, bibliographies: Iterable[Path]) -> None:
        self.works = {
            key: entry
            for path in bibliographies
            for key, entry in parse_file(path, encoding="utf-8").entries.items()
        }
        with (html / "objects.inv").open("rb") as file:
            inventory = InventoryFile.load(file, "", lambda _, address: address)
        self.titles = {
            (role, name): entry[3]
            for role, kind in (("doc", "std:doc"), ("ref", "std:label"))
            for name, entry in inventory.get(kind, {}).items()
        }
        self.equations = {
            label: (page.stem, number)
            for page in html.glob("*.html")
            for label, number in _EQUATION.findall(page.read_text(encoding="utf-8"))
        }

    def plain(self, text: str, page: str) -> str:
        """Return one page's MyST as Markdown that Jupyter shows. Links into the book are words."""

        def role(match: re.Match[str]) -> str:
            kind, words, target = match.groups()
            if kind == "eq" and words in self.equations:
                home, number = self.equations[words]
                return f"({number})" + (f" of *{self.titles['doc', home]}*" if home != page else "")
            if kind.startswith("cite"):
                works = [self.works.get(key.strip()) for key in words.split(",")]
                names = [_author_and_year(work) for work in works if work]
                if kind == "cite:t":
                    return "; ".join(f"{author} ({year})" for author, year in names)
                return f"({'; '.join(', '.join(name) for name in names)})"
            if not target and (kind, words) in self.titles:
                return f"*{self.titles[kind, words]}*"
            return words

        def tag(match: re.Match[str]) -> str:
            return (
                rf"\tag{{{self.equations[match[1]][1]}}} $$" if match[1] in self.equations else "$$"
            )

        text = re.sub(r" ?\(\{download\}`[^`]*`\)", "", text)
        text = re.sub(r"(?m)^\([\w-]+\)=\n", "", text)
        text = re.sub(r"\$\$ \(([\w-]+)\)", tag, text)
        directive = r"(?ms)^([`~:]{3,})\{[\w-]+\} ?([^\n]*\n)(?::[\w-]+:[^\n]*\n)*(.*?)^\1$"
        while re.search(directive, text):
            text = re.sub(directive, r"\2\n\3", text)
        return re.sub(
            r"\[([^][]+)\]\((?!https?:|attachment:)[\w/.#-]+\)", r"\1", _ROLE.sub(role, text)
        )

    def references(self, text: str) -> list[str]:
        """Return a line for each work that this MyST cites."""
        keys = {key.strip() for cited in _CITED.findall(text) for key in cited.split(",")}
        return sorted(_reference(self.works[key]) for key in keys if key in self.works)


def _words(latex: str) -> str:
    return Text.from_latex(latex).render_as("text")


def _author_and_year(work: Entry) -> tuple[str, str]:
    people = work.persons.get("author", [])
    names = [_words(" ".join(person.prelast_names + person.last_names)) for person in people]
    author = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
    return author, work.fields.get("year", "undated")


def _reference(work: Entry) -> str:
    fields, (author, year) = work.fields, _author_and_year(work)
    parts = [f"{author} ({year})", f"*{_words(fields['title'])}*"]
    parts += [_words(fields[name]) for name in ("journal", "booktitle") if name in fields]
    address = f"https://doi.org/{fields['doi']}" if "doi" in fields else fields.get("url", "")
    return f"- {'. '.join(parts)}. {address}".strip()


def edition(executed: NotebookNode, page: str, names: Names) -> NotebookNode:
    """Return the reader's edition of a chapter that has been run."""
    cells = [_what_to_install(executed)]
    for cell in executed.cells:
        tags = cell.metadata.get("tags", [])
        if cell.cell_type == "markdown":
            cells.append(new_markdown_cell(names.plain(cell.source, page)))
        elif "solution" in tags:
            folded = {"jupyter": {"source_hidden": True}}
            cells.append(new_code_cell(f"# Solution\n{cell.source}", metadata=folded))
        elif is_shown(cell):
            cells.append(new_code_cell(cell.source, outputs=cell.outputs))
        elif cell.get("outputs") and "remove-cell" not in tags:
            cells.append(_results(cell, page, names))
    if references := names.references(nbformat.writes(executed)):
        cells.append(new_markdown_cell("\n".join(["## References", "", *references])))
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    return nbformat.v4.new_notebook(cells=cells, metadata=executed.metadata)


def _what_to_install(executed: NotebookNode) -> NotebookNode:
    if any(is_shown(cell) and ".simulate(" in cell.source for cell in executed.cells):
        return new_markdown_cell(_INSTALL.format(package='".[spice]"', more=_NGSPICE))
    return new_markdown_cell(_INSTALL.format(package=".", more=""))


def _results(cell: NotebookNode, page: str, names: Names) -> NotebookNode:
    """Return what a folded cell showed, as one Markdown cell."""
    parts, pictures = [], {}
    for output in cell.outputs:
        data = output.get("data", {})
        if "image/png" in data:
            name = f"figure-{len(pictures)}.png"
            pictures[name] = {"image/png": data["image/png"]}
            parts.append(f"![{output.metadata.get('alt', '')}](attachment:{name})")
        elif "text/markdown" in data:
            parts.append(names.plain(data["text/markdown"], page))
        elif "text/html" in data:
            parts.append("*The book's page has an interactive figure here.*")
        else:
            parts.append(f"```\n{output.get('text') or data.get('text/plain', '')}\n```")
    return new_markdown_cell("\n\n".join(parts), attachments=pictures)


def offer(html: Path, bibliographies: Iterable[Path]) -> None:
    """Put each chapter's edition behind the download button of its built page."""
    names = Names(html, bibliographies)
    for path in (html / "_sources").glob("*.ipynb"):
        notebooks.write(edition(notebooks.read(path), path.stem, names), path)
