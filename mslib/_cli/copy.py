"""``mslib copy``: put the notebooks and the data where the user can edit them."""

from __future__ import annotations

import argparse
from pathlib import Path


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "copy",
        help="copy the notebooks and the data into a folder, to edit",
        description="Copy the notebooks, the data and the book's other sources into a folder. "
        "`mslib book` or `jupyter-book build .`, run there, builds the book with your changes.",
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="a new or empty folder")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Copy the sources and print where the notebooks are."""
    from .._base.home import HOME
    from .._publishing.folders import copy_sources
    from .manual import command_line_page

    copy_sources(HOME, arguments.folder, command_line_page(arguments.parser))
    print(f"The notebooks are in {arguments.folder / 'notebooks'}")
    return 0
