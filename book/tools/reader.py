"""The notebook that a reader downloads: a chapter that runs with only the library installed.

The cells that the page shows stay as code. The folded ones need the book's own modules, so they
give way to the text and pictures that they made. Sphinx's markup becomes plain Markdown.
"""

import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell
from sphinx.util.inventory import InventoryFile

from tools import notebooks

_HIDDEN = {"hide-input", "remove-input", "remove-cell", "parameters"}
_EQUATION = re.compile(r'id="equation-([^"]+)">\s*<span class="eqno">\((\d+)\)')
_ROLE = re.compile(r"\{([a-z:-]+)\}`([^`]*?)(?:\s*<([^<>`]+)>)?`")


def is_shown(cell: NotebookNode) -> bool:
    """Say whether this is code that the reader is meant to run."""
    return cell.cell_type == "code" and not _HIDDEN & set(cell.metadata.get("tags", []))


class Names:
    """What the built pages in `html` call each page, label and equation."""

    def __init__(self, html: Path) -> None:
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
                return f"[{words}]"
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


def edition(executed: NotebookNode, page: str, names: Names) -> NotebookNode:
    """Return the reader's edition of a chapter that has been run."""
    cells = []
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
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    return nbformat.v4.new_notebook(cells=cells, metadata=executed.metadata)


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


def offer(html: Path) -> None:
    """Put each chapter's edition behind the download button of its built page."""
    names = Names(html)
    for path in (html / "_sources").glob("*.ipynb"):
        notebooks.write(edition(notebooks.read(path), path.stem, names), path)
