"""Runs the notebooks, and gathers every page in one folder that Jupyter Book can render."""

from __future__ import annotations

import json
from pathlib import Path

import nbformat
import yaml

from ..folders import copy_tree
from ..notebooks import progress
from . import ADDED, BUTTONS
from .cache import run_all
from .contents import unlink
from .myst import page_notebook, translate_links
from .pages import TEACHING, Book, Run, find_decks
from .repository import COLAB_FOLDER, Repository
from .slides import write_slides


def gather(book: Book, folder: Path, output: Path, *, quick: bool) -> None:
    """Write the pages into `folder`, keeping the notebooks' outputs under `output`."""
    repository = Repository.of(book.config)
    decks = find_decks(book.root) if "](slides/" in book.prose.get(TEACHING, "") else {}
    runs = book.runs | {f"slides-{name}": Run(path) for name, path in decks.items()}
    notebooks = run_all(runs, output / ".notebook-cache", quick=quick)
    progress(f"Rendering {len(book.names)} pages")

    copy_tree(book.root / "book", folder, without=("slides",))
    for unlisted in folder.glob("*.md"):
        unlisted.unlink()
    (folder / "_toc.yml").write_text(yaml.safe_dump(book.contents))
    absent = set(book.left_out) - book.files.keys()
    for name, markdown in book.prose.items():
        text = unlink(translate_links(markdown, book.files), absent)
        (folder / f"{name}.md").write_text(text, encoding="utf-8")
    downloads = folder / ADDED / "_sources"
    downloads.mkdir(parents=True)
    for name, run in book.runs.items():
        reduced = quick and bool(run.quick)
        page = page_notebook(notebooks[name], book.files, folder, reduced=reduced)
        for cell in page.cells:
            if cell.cell_type == "markdown":
                cell.source = unlink(cell.source, absent)
        nbformat.write(page, folder / f"{name}.ipynb")
        # A page's download button gives the plain notebook, not its translation into MyST.
        nbformat.write(notebooks[name], downloads / f"{name}.ipynb")
    if decks:
        write_slides({x: notebooks[f"slides-{x}"] for x in decks}, folder / ADDED / "slides")

    buttons = {}
    if repository:
        (folder / ADDED / COLAB_FOLDER).mkdir()
        buttons = {name: repository.buttons(name, book.source(name)) for name in book.public}
        for name in book.runs.keys() & book.public:
            runnable = repository.for_colab(notebooks[name])
            nbformat.write(runnable, folder / ADDED / COLAB_FOLDER / f"{name}.ipynb")
    (folder / BUTTONS).write_text(json.dumps(buttons))
