"""``mslib course``: write a folder to teach from."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from .._base.errors import DataError

_MOST_STUDENTS = 10_000


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "course",
        help="write notebooks, data and slides for a course",
        description="Write a course folder: the students' notebooks without solutions, the "
        "instructor's with them, the data, and slides that need no network. With --students or "
        "--roster, each student also gets a synthetic trial, and the instructor a key for "
        "`mslib mark`.",
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="a new or empty folder")
    who = parser.add_mutually_exclusive_group()
    who.add_argument("--students", type=int, metavar="N", help="make N numbered trials")
    who.add_argument(
        "--roster", type=Path, metavar="FILE", help="make a trial for each name, one a line"
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        help="with the roster, it fixes the trials; keep yours secret (default: 0)",
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Write the course and print where its guide is."""
    from .._publishing.book.pages import find_root
    from .._publishing.course.write import write_course
    from .._publishing.notebooks.runner import BuildError
    from .manual import command_line_page

    commands = command_line_page(arguments.parser)
    try:
        write_course(find_root(), arguments.folder, _students(arguments), arguments.seed, commands)
    except BuildError as error:
        print(error, file=sys.stderr)
        return 1
    print(f"The course is described in {arguments.folder / 'README.md'}")
    return 0


def _students(arguments: argparse.Namespace) -> list[str]:
    if arguments.roster:
        try:
            lines = arguments.roster.read_text(encoding="utf-8-sig").splitlines()
        except (OSError, UnicodeDecodeError) as error:
            raise DataError(f"The roster must be a UTF-8 text file: {error}") from error
        students = [line for line in lines if line.strip()]
        count = len(students)
    elif arguments.students is not None:
        count = arguments.students
        students = [f"student {i:02}" for i in range(1, min(count, _MOST_STUDENTS) + 1)]
    else:
        return []
    if not 1 <= count <= _MOST_STUDENTS:
        raise DataError(f"A course takes 1 to {_MOST_STUDENTS:,} students, not {count:,}.")
    return students
