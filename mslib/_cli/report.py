"""``mslib report``: from a data file to a finished report."""

from __future__ import annotations

import argparse
import sys
from dataclasses import fields
from pathlib import Path

from .._base.errors import DataError
from .options import add_settings, save_settings, settings_from


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "report",
        usage="%(prog)s FILE --by COLUMN --to STATE [-o HTML] [options]",
        help="write the whole analysis as one HTML file",
        description="Run the analysis notebook on a data file, and write one self-contained HTML "
        "file with the executed notebook beside it. They hold no subject's rows.",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("report.html"),
        metavar="HTML",
        help="the report (default: report.html)",
    )
    parser.add_argument(
        "--export",
        type=Path,
        metavar="FOLDER",
        help="also write each table as CSV and LaTeX, and each figure as SVG and PDF",
    )
    parser.add_argument(
        "--pseudo-values",
        action="store_true",
        help="add to the export a file of pseudo-values, with a row for each subject",
    )
    parser.add_argument(
        "--notebook",
        type=Path,
        metavar="IPYNB",
        help="run your edited copy of the analysis notebook; settings override its parameters",
    )
    add_settings(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Write the report, and say where it is."""
    from .._publishing.notebooks.runner import BuildError
    from .._publishing.report.write import ReportRequest, write_files
    from .._publishing.settings_file import load_yaml

    settings, output = settings_from(arguments), arguments.output
    saved = arguments.save_settings
    if saved and saved.resolve() in (output.resolve(), output.resolve().with_suffix(".ipynb")):
        raise DataError("--save-settings names the report's own file. Give it another name.")
    given = {*vars(arguments), *(load_yaml(arguments.settings) if arguments.settings else ())}
    named = [field.name for field in fields(settings) if field.name in given]
    request = ReportRequest(
        settings, output, arguments.export, arguments.notebook, arguments.pseudo_values, named
    )
    try:
        page, notebook, *exported = write_files(request, [arguments.settings])
    except BuildError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    more = f", and {len(exported)} files in {arguments.export}" if exported else ""
    print(f"Wrote {page} and {notebook}{more}.")
    save_settings(settings, arguments)
    return 0
