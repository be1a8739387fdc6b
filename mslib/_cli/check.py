"""``mslib check``: show how a file is read, and every problem in it."""

from __future__ import annotations

import argparse
from collections.abc import Iterable

from .._base.errors import DataError, listing, quote
from .._base.spelling import counted, respell
from .._options.kinds import FILE, LAYOUT
from .options import add_settings, save_settings, settings_from


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "check",
        usage="%(prog)s FILE [options]",
        help="show how a data file is read, and every problem in it",
        description="Read a data file and print what was read, each rule that was applied, the "
        "table of transitions, and every problem with its subject and its row. The exit status "
        "is 2 if there are problems.",
    )
    parser.add_argument(
        "--by",
        action="append",
        default=argparse.SUPPRESS,
        metavar="COLUMN",
        help="also check this column of groups, and count the transitions in each",
    )
    add_settings(parser, (LAYOUT, FILE))
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Print what was read, and raise an error that lists every problem, if there are any."""
    settings = settings_from(arguments)
    try:
        histories = settings.read()
    except DataError as error:
        _print_list("How it was read", getattr(error, "__notes__", ()))
        raise _listed_in_full(error) from None

    frame = histories.to_frame()
    _print_list("How it was read", histories.notes)
    print(
        f"{counted(histories.n, 'subject')} in {counted(len(frame), 'stay')}, from time "
        f"{frame['start'].min():g} to {frame['stop'].max():g}.\n"
        f"States: {listing(histories.states)}. Absorbing: {listing(histories.absorbing) or 'none'}."
        f"\nOther columns: {listing(frame.columns[5:]) or 'none'}.\n\n"
        f"Transitions:\n{histories.summary().to_string()}\n"
    )
    if settings.by is not None:
        by = str(respell(settings.by, frame.columns, column=True))
        try:
            groups = histories.split(by)
        except DataError as error:
            raise _listed_in_full(error) from None
        for label, group in groups.items():
            size = counted(group.n, "subject")
            print(f"{by} {quote(label)}, {size}:\n{group.summary().to_string()}\n")
    warnings = counted(len(histories.warnings), "warning")
    print(
        f"No problems found, but see the {warnings}."
        if histories.warnings
        else "No problems found."
    )
    save_settings(settings, arguments)
    return 0


def _print_list(heading: str, lines: Iterable[str]) -> None:
    if text := "".join(f"  {line}\n" for line in lines):
        print(f"{heading}:\n{text}", flush=True)


def _listed_in_full(error: DataError) -> DataError:
    """An error's own message stops after twenty problems."""
    return DataError("\n  ".join([f"{counted(len(error.problems), 'problem')}:", *error.problems]))
