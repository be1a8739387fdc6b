"""Turns a plain notebook into the MyST notebook that Jupyter Book renders."""

from __future__ import annotations

import hashlib
import html
import json
import re
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from ..notebooks.blocks import Block, Code, Html, Picture, Prose, answers, blocks
from ..notebooks.runner import tags

_CITATION = re.compile(r"\[([^\[\]]*)\]\([\w./]*references\.bib#([^)\s]+)\)")
_PAGE_LINK = re.compile(
    r"\[([^\[\]]*)\]\((?:\.\./)?(?:book/|notebooks/)?(?:runs/)?"
    r"([\w-]+)\.(?:md|ipynb|yml)(#[^)\s]*)?\)"
)
_DECK_LINK = re.compile(r"\[([^\[\]]*)\]\(slides/([\w-]+)\.md\)")
#: The files of a checkout that stand for the generated pages, so that links work there too.
_STAND_INS = {
    "../data/README.md": "datasets.md",
    "../docs/command-line.md": "command_line.md",
    "../mslib/__init__.pyi": "api.md",
}
_REDUCED = (
    "**Reduced study.** This page was built with the quick profile, so its simulations are smaller "
    "and less precise than the book's own. `mslib book` runs them at full size."
)
_FOLDING_TAGS = {"hide-input", "hide-output", "hide-cell", "remove-output"}


def translate_links(markdown: str, files: Mapping[str, str]) -> str:
    """Turn links to the bibliography into citations, and point the rest at the pages' `files`."""

    def citation(link: re.Match[str]) -> str:
        return f"{{cite:{'p' if link[1].startswith('(') else 't'}}}`{link[2]}`"

    def page(link: re.Match[str]) -> str:
        return f"[{link[1]}]({files[link[2]]}{link[3] or ''})" if link[2] in files else link[0]

    for file, generated in _STAND_INS.items():
        markdown = markdown.replace(f"]({file}", f"]({generated}")
    markdown = _DECK_LINK.sub(r'<a href="slides/\2.html">\1</a>', markdown)
    return _PAGE_LINK.sub(page, _CITATION.sub(citation, markdown))


def page_notebook(
    notebook: NotebookNode, files: Mapping[str, str], folder: Path, *, reduced: bool
) -> NotebookNode:
    """Make the page for an executed notebook, and write its figures into `folder`."""
    cells = []
    for is_solution, group in groupby(
        _summary_first(notebook), lambda cell: "solution" in tags(cell)
    ):
        run = list(group)
        shown = [new for cell in run for new in _shown(cell, folder)]
        if is_solution:
            opening, closing = _fold("solution", "Solution")
            shown = [
                *map(_check, answers(run)),
                new_markdown_cell(opening),
                *shown,
                new_markdown_cell(closing),
            ]
        cells += shown
    _join_parameters(cells)
    _lead_with_title(cells, _box(Prose(_REDUCED, "warning")) if reduced else "")
    for cell in cells:
        if cell.cell_type == "markdown":
            cell.source = translate_links(cell.source, files)
    return new_notebook(cells=cells, metadata=notebook.metadata)


def _summary_first(notebook: NotebookNode) -> list[NotebookNode]:
    """Move the cells tagged ``summary`` up, to follow the one that opens the notebook."""
    return notebook.cells[:1] + sorted(notebook.cells[1:], key=lambda x: "summary" not in tags(x))


def _shown(cell: NotebookNode, folder: Path) -> list[NotebookNode]:
    """Make the page's cells for one of the notebook's. MyST-NB itself folds only plain outputs."""
    found = blocks(cell)
    shown = [new for block in found for new in _cells(block, cell, folder)]
    rich = (place for place, block in enumerate(found) if not isinstance(block, Code))
    if "hide-output" not in tags(cell) or (first := next(rich, None)) is None:
        return shown
    opening, closing = map(new_markdown_cell, _fold("output", "Show the results in full"))
    return [*shown[:first], opening, *shown[first:], closing]


def _cells(block: Block, origin: NotebookNode, folder: Path) -> Iterator[NotebookNode]:
    match block:
        case Prose():
            yield new_markdown_cell(_box(block) if block.box else block.text)
        case Picture():
            yield new_markdown_cell(_figure(block, folder))
        case Html():
            if block.caption:
                yield new_markdown_cell(_directive("container", "table-caption", block.caption))
            raw = f'<div class="html-output mathjax_ignore" tabindex="0">\n{block.html}\n</div>'
            yield new_markdown_cell(_directive("raw", "html", raw))
        case Code():
            kept = [tag for tag in tags(origin) if tag in _FOLDING_TAGS or "parameters" in tag]
            metadata = {"tags": kept if block.source else ["remove-input"]}
            # MyST-NB skips a cell that has no source, and its outputs with it.
            yield new_code_cell(block.source or "pass", outputs=block.outputs, metadata=metadata)


def _check(answer: Mapping[str, str]) -> NotebookNode:
    """Make the field in which a reader tries a number. ``_static/check.js`` marks it."""
    form = (
        f'<form class="check mathjax_ignore" data-key="{answer["key"]}">'
        f'<label>{html.escape(answer["question"])}<input size="8" autocomplete="off"></label>'
        "<button>Check</button><output></output></form>"
    )
    return new_markdown_cell(_directive("raw", "html", form))


def _join_parameters(cells: list[NotebookNode]) -> None:
    """Fold the defaults and the values of this run into one cell."""
    defaults = next((cell for cell in cells if "parameters" in tags(cell)), None)
    if defaults is None:
        return
    for cell in [cell for cell in cells if "injected-parameters" in tags(cell)]:
        defaults.source += "\n\n" + cell.source.replace("# Parameters", "# This page's values", 1)
        cells.remove(cell)
    defaults.metadata["tags"] = ["hide-input"]
    prompts = {"code_prompt_show": "Show parameters", "code_prompt_hide": "Hide parameters"}
    defaults.metadata["mystnb"] = prompts


def _lead_with_title(cells: list[NotebookNode], notice: str) -> None:
    """Put the title first, since a computed one follows its code, and `notice` right under it."""
    for cell in cells:
        if cell.cell_type == "markdown" and cell.source.lstrip().startswith("# "):
            title, _, rest = cell.source.lstrip().partition("\n")
            cell.source = f"{title}\n\n{notice}\n\n{rest}"
            cells.remove(cell)
            cells.insert(0, cell)
            return


def _box(prose: Prose) -> str:
    title, body = prose.title_and_body()
    if prose.box == "proof":
        opening, closing = _fold("proof", title)
        return f"{opening}\n\n{body}\n\n{closing}"
    return _directive("admonition", title, body, {"class": str(prose.box)})


def _fold(kind: str, title: str) -> tuple[str, str]:
    return f'<details class="fold {kind}"><summary>\n\n{title}\n\n</summary>', "</details>"


def _figure(picture: Picture, folder: Path) -> str:
    name = f"{hashlib.sha256(picture.png).hexdigest()[:16]}.png"
    (folder / name).write_bytes(picture.png)
    options = {"alt": picture.alt} | ({"width": f"{picture.width}px"} if picture.width else {})
    return _directive("figure", name, picture.caption, options)


def _directive(
    name: str, argument: str, body: str, options: Mapping[str, str] | None = None
) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", body))])
    # A fence of backticks cannot have a backtick in its first line.
    fence = "~" * 8 if "`" in argument else fence
    lines = [f":{key}: {json.dumps(x, ensure_ascii=False)}\n" for key, x in (options or {}).items()]
    return f"{fence}{{{name}}} {argument}\n{''.join(lines)}\n{body}\n{fence}"
