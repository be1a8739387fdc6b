"""Builds the book: gathers the pages, and hands them to Jupyter Book."""

from __future__ import annotations

import copy
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Collection
from pathlib import Path

import yaml

from ..folders import check_folder, writing
from ..notebooks import progress
from ..notebooks.runner import BuildError
from ..outputs import check_targets
from .cache import run_all
from .gather import gather
from .pages import Book, Run, find_decks, read_book
from .pdf import find_browser, write_pdf
from .slides import MARK, write_slides

PDF = "book.pdf"


def build_book(
    root: Path,
    output: Path,
    *,
    quick: bool = False,
    only: Collection[str] = (),
    commands: str = "",
    pdf: bool = False,
) -> Path:
    """Build the book under `root` into ``output/html``, and return its first page.

    Any warning from Sphinx fails the build, and a failed build leaves the earlier one as it was.
    """
    book, site = read_book(root, only, commands), output / "html"
    check_folder(site, replace_if=".buildinfo")
    if pdf:
        find_browser()
        check_targets([output / PDF], [])
    with tempfile.TemporaryDirectory() as scratch:
        pages = Path(scratch).resolve()
        gather(book, pages, output, quick=quick)
        _configure(book, pages, partial=bool(only))
        _render(pages)
        with writing(site, replace_if=".buildinfo") as new:
            shutil.copytree(pages / "_build" / "html", new, dirs_exist_ok=True)
    if pdf:
        progress("Printing the PDF")
        write_pdf(book, site, output / PDF)
    return site / f"{book.names[0]}.html"


def build_slides(root: Path, output: Path) -> Path:
    """Build the decks under `root` into ``output/slides``, and return their index."""
    check_folder(output / "slides", replace_if=MARK)
    runs = {f"slides-{name}": Run(path) for name, path in find_decks(root).items()}
    decks = run_all(runs, output / ".notebook-cache", quick=False)
    with writing(output / "slides", replace_if=MARK) as new:
        write_slides({run.notebook.stem: decks[name] for name, run in runs.items()}, new)
    return output / "slides" / "index.html"


def _configure(book: Book, folder: Path, *, partial: bool) -> None:
    settings = copy.deepcopy(book.config)
    sphinx = settings["sphinx"]["config"]
    # The pages are gathered already, and an older copy names an extension that has moved since.
    others = [name for name in sphinx["extensions"] if not name.startswith("mslib.")]
    sphinx["extensions"] = [*others, f"{__package__}.extension"]
    if partial:  # Links to the pages that are left out lead nowhere.
        sphinx["suppress_warnings"] = ["myst.domains", "myst.xref_missing"]
    (folder / "_config.yml").write_text(yaml.safe_dump(settings))


def _render(folder: Path) -> None:
    # Sphinx keeps most of what it makes, so frequent collections only slow it.
    script = "import gc; gc.set_threshold(50_000); from jupyter_book.cli.main import main; main()"
    jupyter_book = [sys.executable, "-c", script]
    done = subprocess.run(
        [*jupyter_book, "build", ".", "--quiet", "--warningiserror", "--keep-going"],
        cwd=folder,
        env={**os.environ, "NO_COLOR": "1"},
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    if done.returncode != 0:
        reasons = done.stderr.partition("Traceback")[0].strip() or done.stderr + done.stdout
        raise BuildError(
            "Jupyter Book could not render the pages:\n" + reasons.replace(f"{folder}{os.sep}", "")
        )
