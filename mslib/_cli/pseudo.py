"""``mslib pseudo``: each subject's pseudo-values, as CSV for a regression."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING, Any

from .._base.errors import DataError
from .._options.kinds import FILE, LAYOUT
from .options import add_settings, save_settings, settings_from

if TYPE_CHECKING:
    import pandas as pd

    from .._estimators.estimate import Estimate

_DESIGN = ("from_state", "s", "landmark", "weights", "frequency")
_MISSING = ("missing_label", "missing_states", "missing_covariates")


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "pseudo",
        usage="%(prog)s FILE [--times TIME ...] [--horizon TIME] [options] > pseudo.csv",
        help="write each subject's pseudo-values, for a regression",
        description="Write a CSV table to standard output, with a row for each subject: its id, "
        "the columns that are constant within subjects, and its pseudo-values. They come from one "
        "estimate of all the subjects; --where chooses those.",
    )
    parser.add_argument(
        "--times", nargs="+", type=float, metavar="TIME", help="for each state's probability then"
    )
    parser.add_argument(
        "--horizon", type=float, metavar="TIME", help="for the time in each state up to then"
    )
    add_settings(parser, (LAYOUT, FILE), _DESIGN + _MISSING)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Read the data, estimate, and print the table."""
    from .._estimators.estimate import estimate
    from .._estimators.pseudo import PSEUDO_OPTIONS
    from .._publishing.report.export import csv

    if arguments.times is None and arguments.horizon is None:
        raise DataError("Give --times for probabilities, --horizon for time in a state, or both.")
    settings = settings_from(arguments)
    histories = settings.read()
    for note in histories.notes:
        print(f"note: {note}", file=sys.stderr)
    question = settings.question(histories)
    fit = estimate(histories, **{name: question[name] for name in PSEUDO_OPTIONS})
    sys.stdout.buffer.write(csv(_table(fit, arguments.times, arguments.horizon)))
    save_settings(settings, arguments)
    return 0


def _table(fit: Estimate, times: list[float] | None, horizon: float | None) -> pd.DataFrame:
    """Set each subject's own columns beside its pseudo-values."""
    from .._data.histories import records_of
    from .._data.records import STANDARD_COLUMNS

    rows, stays = fit.histories.to_frame(), records_of(fit.histories).stays
    rows = rows.drop(columns=list(STANDARD_COLUMNS[1:]))
    constant = rows.groupby(stays.subject).nunique(dropna=False).max() == 1
    table = rows.loc[stays.first, constant].reset_index(drop=True)
    values: dict[str, Any] = {}
    if times is not None:
        chances = fit.pseudo_values(times)
        names = (f"pseudo_{state}_at_{time:.12g}" for state in fit.states for time in times)
        values |= dict(zip(names, chances.to_numpy().T, strict=True))
    if horizon is not None:
        spent = fit.pseudo_time_in_state(horizon)
        values |= {f"pseudo_time_in_{state}": spent[state].to_numpy() for state in spent}
    if taken := set(values).intersection(table):
        raise DataError(f"The data already have a column {min(taken)}. Rename it.")
    return table.assign(**values)
