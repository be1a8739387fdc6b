"""`write_report`: check the input, run the analysis notebook, and write what it made."""

from __future__ import annotations

import os
import sys
import tempfile
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from ..._base.errors import DataError, DataWarning, quote
from ..._base.home import HOME
from ..._engine.resampling import Resampling
from ..._inference.compare import compare
from ...display import escape
from ..notebooks.runner import (
    BuildError,
    CellError,
    read_notebook,
    run_notebook,
    standard_error,
    tags,
)
from ..outputs import check_targets, replace_files
from ..settings import Settings
from .alternatives import candidates_for
from .export import in_folder, read_export
from .facts import Facts
from .page import render
from .tables import TABLES

_NOTEBOOK = HOME / "notebooks" / "analysis.ipynb"
_MARK, _FORMAT = "mslib_report", 1
_EXPORTING, _NOTICE = "mslib-export", "mslib-edited"  # the tags of the cells that are added
_ALWAYS_EXPORTED = ("tests.csv", "tests.tex", "curves.svg", "curves.pdf")
_EXPORT = """\
import sys, warnings
with warnings.catch_warnings(record=True, action="always", category=UserWarning) as heard:
    analysis.export({!r}, pseudo_values={})
for message in dict.fromkeys(str(one.message) for one in heard):
    print("warning:", message, file=sys.stderr)
"""
_EDITED = (
    "**This report was made by an edited notebook, {}.** The settings alone may not repeat it: "
    "name that notebook with `--notebook` as well."
)


def write_report(
    settings: Settings | str | os.PathLike[str],
    output: str | os.PathLike[str] = "report.html",
    *,
    export: str | os.PathLike[str] | None = None,
    notebook: str | os.PathLike[str] | None = None,
    pseudo_values: bool = False,
) -> list[Path]:
    """Write an analysis as one self-contained HTML file, with the executed notebook beside it.

    The report holds no subject's rows. Nothing is written unless everything succeeds.

    Parameters
    ----------
    settings : Settings or path
        The analysis, or a YAML file of its settings.
    output : path
        The HTML file. The notebook gets the same name, ending in ``.ipynb``.
    export : path, optional
        A folder for each table as CSV and LaTeX, and each figure as SVG and PDF.
    notebook : path, optional
        Your edited copy of the analysis notebook, to run instead of it, in its own folder. The
        settings that are not at their defaults override its parameters. It is code, so run only
        one that you trust.
    pseudo_values : bool
        Add to the export a file of pseudo-values, which has a row for each subject.

    Returns
    -------
    list of Path
        The files written, starting with the report and its notebook.

    Raises
    ------
    DataError
        For bad data or settings, or an output that would overwrite an input or a notebook that
        is not an earlier report's. These are found before the notebook starts, unless it is
        your own.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> settings = mslib.Settings(data="dataset:rotterdam", by="chemo", to_state="relapse")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     written = mslib.write_report(settings, pathlib.Path(folder) / "chemo.html")
    >>> [path.name for path in written]
    ['chemo.html', 'chemo.ipynb']
    """
    inputs: list[Path | None] = []
    if not isinstance(settings, Settings):
        inputs.append(Path(settings))
        settings = Settings.from_file(settings)
    folder, own = (None if path is None else Path(path) for path in (export, notebook))
    return write_files(ReportRequest(settings, Path(output), folder, own, pseudo_values), inputs)


@dataclass(frozen=True)
class ReportRequest:
    """The arguments of `write_report`. Settings that were `named` count even at their defaults."""

    settings: Settings
    page: Path
    export: Path | None
    notebook: Path | None
    pseudo_values: bool
    named: Collection[str] = ()


def write_files(request: ReportRequest, inputs: Sequence[Path | None]) -> list[Path]:
    """Do the work of `write_report`, sparing some `inputs` as well as the data."""
    page, folder = request.page, request.export
    inputs = [*inputs, request.settings.path, _NOTEBOOK, request.notebook]
    check_targets([page], inputs)
    if page.suffix.lower() not in (".html", ".htm"):
        raise DataError(f"The report is HTML, so its name must end in .html: {quote(page.name)}.")
    beside = page.with_suffix(".ipynb")
    check_targets([beside], inputs)
    _check_replaceable(beside)
    if request.pseudo_values and folder is None:
        raise DataError("Pseudo-values are not part of the report. Name a folder with --export.")

    if request.notebook is None:
        _rehearse(request.settings)
    if folder is not None:
        check_targets(in_folder(folder, dict.fromkeys(_ALWAYS_EXPORTED, b"")), inputs)

    page.parent.mkdir(parents=True, exist_ok=True)
    notebook, contents = _execute(request)
    exports = {} if folder is None else in_folder(folder, contents)
    report = {page: render(notebook).encode(), beside: f"{nbformat.writes(notebook)}\n".encode()}
    replace_files({**exports, beside: report[beside], page: report[page]}, inputs)
    return [*report, *(path for path, content in exports.items() if content is not None)]


def _check_replaceable(path: Path) -> None:
    """The user names only the page, so the notebook beside it must not cost them one of theirs."""
    try:
        if not path.exists() or _MARK in read_notebook(path).metadata:
            return
    except BuildError:
        pass
    raise DataError(
        f"The report's notebook would overwrite {quote(str(path))}, which is not from an earlier "
        "report. Give the report another name, or move that file."
    )


def _rehearse(settings: Settings) -> None:
    """Meet the errors and warnings of the data and the question, at the cost of one draw."""
    Resampling.checked(settings.draws, settings.seed, settings.threads)
    histories, question = settings.load()
    facts = Facts(settings, compare(histories, **question | {"draws": 1}))
    facts.look.group_pens(facts.result.groups)
    facts.look.state_pens(facts.first.states)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        _ = facts.times, facts.margins, list(candidates_for(settings, facts.subject))
        for name in ("baseline", "subgroups", "further_states"):
            TABLES[name](facts)


def _execute(request: ReportRequest) -> tuple[NotebookNode, dict[str, bytes]]:
    """Run the notebook, and have it export what it showed. Take out what only the book needs."""
    source = request.notebook or _NOTEBOOK
    folder = (request.notebook or request.page).parent.resolve()
    notebook = _editable(source)
    with tempfile.TemporaryDirectory() as scratch:
        copy, parts = Path(scratch, source.name), Path(scratch, "parts")
        if request.export is not None:
            call = _EXPORT.format(str(parts), request.pseudo_values)
            notebook.cells.append(new_code_cell(call, metadata={"tags": [_EXPORTING]}))
        nbformat.write(notebook, copy)
        try:
            notebook = run_notebook(copy, _parameters(request, folder), cwd=folder)
        except CellError as error:
            if error.name == DataError.__name__:
                raise DataError(error.value) from None
            raise
        contents = read_export(parts)
    # Other libraries' warnings, such as one for a missing font, name files of this machine.
    print(standard_error(notebook), end="", file=sys.stderr)
    dropped = {"book-only", _EXPORTING}
    notebook.cells = [cell for cell in notebook.cells if not dropped & set(tags(cell))]
    if request.notebook is not None:
        name = escape(source.name)
        notebook.cells.append(new_markdown_cell(_EDITED.format(name), metadata={"tags": [_NOTICE]}))
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    notebook.metadata[_MARK] = {"format": _FORMAT}
    return notebook, contents


def _editable(source: Path) -> NotebookNode:
    """Read a notebook. In a copy of an earlier report's, that run's settings become defaults."""
    try:
        notebook = read_notebook(source)
    except BuildError as error:
        raise DataError(str(error)) from None
    parameters = [cell for cell in notebook.cells if "parameters" in tags(cell)]
    if not parameters:
        raise DataError(
            f"{quote(source.name)} has no cell tagged parameters. Start from a copy of "
            "notebooks/analysis.ipynb, which `mslib copy` gives."
        )
    for cell in notebook.cells:
        if "injected-parameters" in tags(cell):
            parameters[-1].source += f"\n\n{cell.source}"
    spent = {"injected-parameters", _NOTICE}
    notebook.cells = [cell for cell in notebook.cells if not spent & set(tags(cell))]
    return notebook


def _parameters(request: ReportRequest, folder: Path) -> dict[str, Any]:
    """Give the settings as a notebook that runs in `folder` needs them."""
    settings = request.settings
    parameters = settings.to_dict()
    if request.notebook is not None:
        parameters |= {name: getattr(settings, name) for name in request.named}
    if settings.path is not None:
        data = settings.path.parent.resolve() / settings.path.name
        same_drive = data.anchor == folder.anchor
        parameters["data"] = os.path.relpath(data, folder) if same_drive else str(data)
    return parameters
