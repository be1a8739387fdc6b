"""``mslib mark``: mark the students' answer sheets against a course's key."""

from __future__ import annotations

import argparse
import re
from pathlib import Path

from .._base.errors import DataError, coded, quote, warn

# What Jupyter, Git, editors and archivers leave beside a student's own file.
_BY_PROGRAMS = re.compile(r"\.|~\$|__MACOSX$|.*~$|#.*#$|.*\.bak$")


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "mark",
        help="mark students' answer sheets against a course's key",
        description="Mark the answer sheets for the students' own trials. Each student gets a row: "
        "the marks for each task, every wrong answer, and their report beside a model one. "
        "A sheet is plain text of at most 32,000 bytes.",
    )
    parser.add_argument("key", type=Path, metavar="KEY", help="instructor/answer_key.csv")
    parser.add_argument(
        "sheets", type=Path, nargs="+", metavar="SHEETS", help="answer sheets, or folders of them"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="CSV",
        help="also write the marks in full, to a new file",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Print each student's total, and write the marks in full if asked to."""
    from .._publishing.course.marking import mark
    from .._publishing.outputs import replace_files
    from .._publishing.report.export import csv

    if arguments.output and arguments.output.exists():  # It may hold the teacher's own marks.
        raise DataError(f"{quote(str(arguments.output))} exists. Give a new file's name.")
    sheets = list({x.resolve(): x for path in arguments.sheets for x in _files(path)}.values())
    marks, problems = mark(arguments.key, sheets)
    for problem in problems:
        warn(coded("not-marked", problem))
    width = max(map(len, marks["file"]), default=0)
    for row in marks.to_dict("records"):
        total = f"{row['right']} of {row['out_of']}" if row["status"] == "marked" else row["status"]
        note = f" ({row['note']})" if row["status"] == "marked" and row["note"] else ""
        print(f"{row['file']:{width}}  {total}{note}")
    if arguments.output:
        replace_files({arguments.output: csv(marks)}, [])
        print(f"The marks in full are in {arguments.output}")
    return 0


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return sorted(
        file
        for file in path.rglob("*")
        if file.is_file() and not any(map(_BY_PROGRAMS.match, file.relative_to(path).parts))
    )
