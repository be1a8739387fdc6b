"""Rewrites the outputs stored in the notebooks: ``python -m mslib._book.refresh [NAME ...]``.

What is stored is what nbval compares: text and tables, with no image, timing or version.
"""

from __future__ import annotations

import hashlib
import sys
from collections import Counter
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from mslib._book.runner import BuildError, outputs, run_notebook, standard_error, tags
from mslib._home import HOME


def refresh(path: Path) -> None:
    """Run a notebook with its default parameters, and store its outputs in it."""
    notebook = run_notebook(path)
    if warning := standard_error(notebook):
        raise BuildError(
            f"{path.name} wrote to standard error. Remove the cause, or catch the warning and "
            f"show its text.\n{warning}"
        )
    for output in outputs(notebook):
        if output.get("data", {}).pop("image/png", None):
            output.metadata = {}
    for cell in notebook.cells:
        cell.metadata = nbformat.from_dict(_metadata(tags(cell)))
    _name_cells(notebook)
    nbformat.write(notebook, path)


def _metadata(cell_tags: list[str]) -> dict[str, object]:
    """Keep a cell's tags, and fold a solution in JupyterLab as the book does."""
    if "solution" in cell_tags:
        return {"jupyter": {"outputs_hidden": True, "source_hidden": True}, "tags": cell_tags}
    return {"tags": cell_tags} if cell_tags else {}


def _name_cells(notebook: NotebookNode) -> None:
    """Give each cell an id that changes only when the cell does."""
    seen: Counter[str] = Counter()
    notebook.nbformat_minor = 5
    for cell in notebook.cells:
        seen[cell.source] += 1
        cell.id = hashlib.sha256(f"{seen[cell.source]}{cell.source}".encode()).hexdigest()[:8]


def main(names: list[str]) -> int:
    """Refresh the notebooks named, or all of them."""
    folder = HOME / "notebooks"
    paths = [folder / f"{Path(name).stem}.ipynb" for name in names]
    failed = False
    for path in paths or sorted(folder.glob("*.ipynb")):
        try:
            refresh(path)
        except BuildError as error:
            print(error, file=sys.stderr)
            failed = True
        else:
            print(f"Refreshed {path.name}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
