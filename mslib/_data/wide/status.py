"""Read whether an event happened from a status column, and warn of one that may be inverted."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._base.clock import Flags, Floats
from ..._base.errors import DataError, listing, nearest, quote
from ..._base.spelling import label_key
from ..checked_table import CheckedTable

_TRUE = frozenset({"1", "true", "t", "yes", "y"})
YES = _TRUE | {"event", "dead", "died", "deceased"}
_FALSE = frozenset({"0", "false", "f", "no", "n"})
_NO = _FALSE | {"no event", "censored", "censor", "alive"}
_FLAGS_CENSORING = re.compile(
    r"cnsr|(?<!un)(?<!not )(?<!non )[cz]ens(or|ur|ier)|\b(os|pfs|dfs|efs|rfs|is)?cens?d?\b"
    r"|\bcens(os|pfs|dfs|efs|rfs)\b|(?<!not )alive|\bliving\b|\bsurviv(ed|or|ing)\b|free$"
    r"|\bno ?event|\bnot (dead|died)|\bvivant|\bvivo\b|\blebt\b"
)
_AT_THE_END = 5, 0.05  # subjects, and their share of all


@dataclass(frozen=True)
class _Status:
    """A column as its distinct `values`, their `keys`, and each row's place among them.

    An empty cell has place -1, where the list of keys ends with an empty one.
    """

    places: NDArray[np.intp]
    values: list[object]
    keys: list[str]

    @classmethod
    def of(cls, column: pd.Series) -> _Status:
        places, distinct = pd.factorize(column)
        return cls(places, distinct.tolist(), [*map(label_key, distinct.tolist()), ""])

    def among(self, wanted: Iterable[str]) -> Flags:
        return np.isin(self.keys, list(wanted))[self.places]

    def cell(self, row: int) -> str:
        return quote([*self.values, ""][self.places[row]])


def is_yes_or_no(values: Iterable[object]) -> bool:
    """Say whether every value reads as "it happened" or "it did not"."""
    return {label_key(value) for value in values} <= YES | _NO


def flags_censoring(name: Hashable) -> bool:
    """Say whether a column is named for those who had no event, as CNSR_OS and isAlive are."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return bool(_FLAGS_CENSORING.search(re.sub(r"[\W\d_]+", " ", label_key(parted)).strip()))


def happened(table: CheckedTable, name: Hashable) -> Flags:
    """Read a column that must say yes or no in every row."""
    status = _Status.of(table.frame[name])
    table.report(
        ~status.among(YES | _NO), lambda i: f"{name} is {status.cell(i)}. It must be 0 or 1."
    )
    return status.among(YES)


def _code_keys(codes: Iterable[Hashable]) -> set[str]:
    keys = set(map(label_key, codes))
    return keys.union(*(same for same in ({"1", "true"}, {"0", "false"}) if keys & same))


def read_status(
    table: CheckedTable,
    state: Hashable,
    columns: tuple[Hashable, Hashable, Sequence[Hashable]],
    time: Floats,
    censored: Collection[Hashable],
) -> Flags:
    """Say who had an event, from its time column, status column and codes."""
    time_column, name, codes = columns
    status, ends = _Status.of(table.frame[name]), _code_keys(censored)
    table.report(
        status.among({""} - ends),
        f"{name} is empty, so it is not known whether the event happened. Fill it in.",
    )
    remedy = (
        f"Say which value means {quote(state)}: ({quote(time_column)}, {quote(name)}, CODE) "
        f"in Python, {state}={time_column},{name},CODE on the command line."
    )
    if both := ends & (_code_keys(codes) or YES) & set(status.keys):
        raise DataError(
            f"In {quote(name)}, {listing(sorted(both))} would mean both censoring and "
            f"{quote(state)}. {remedy}"
        )
    if codes:
        return status.among(_code_keys(codes))

    unknown = ~status.among(YES | _NO | ends | {""})
    if unknown.any() and (set(status.keys) <= {"1", "2", ""} or unknown.mean() > 0.1):
        raise DataError(
            f"The status {quote(name)} holds {listing(sorted(status.values, key=str))}, "
            f"where 0/1, yes/no or TRUE/FALSE is expected. {remedy}"
        )
    table.report(
        unknown,
        lambda i: (
            f"{name} is {status.cell(i)}, not 0/1, yes/no or TRUE/FALSE. "
            f"Correct it, unless the column holds codes. {remedy}"
        ),
    )
    occurred = status.among(YES)
    bare = set(status.keys) <= _TRUE | _FALSE | {""}
    if bare and (why := _why_inverted(name, occurred, time)):
        table.warn(
            "inverted-status",
            f"In {quote(name)}, 1 or yes was read as the event, but {why}. {remedy}",
        )
    return occurred


def _why_inverted(name: Hashable, occurred: Flags, time: Floats) -> str | None:
    if flags_censoring(name):
        return "a column of that name often marks those who were censored"
    at_end = time == np.fmax.reduce(time)
    count, (fewest, share) = int(at_end.sum()), _AT_THE_END
    if count < max(fewest, share * len(time)) or not occurred[at_end].all() or occurred.all():
        return None
    if count > 3 * np.count_nonzero(time == np.fmax.reduce(time[~at_end])):
        return (
            f"all {count:,} subjects who reach the latest time have it, as those censored at the "
            "end of a study would"
        )
    return None


def explain_other_codes(
    table: CheckedTable,
    name: Hashable,
    codes: Sequence[Hashable],
    no_event: Flags,
    censored: Collection[Hashable],
) -> None:
    """Say which values of a coded status were read as censoring, and warn if that looks wrong."""
    status = _Status.of(table.frame[name])
    no_event = no_event & (status.places >= 0)
    others = [status.values[place] for place in np.unique(status.places[no_event])]
    table.note(no_event, f"{name} is {listing(others)}, which was read as no event.")
    unexplained = [value for value in others if label_key(value) not in _NO | _code_keys(censored)]
    for code in codes:
        if unexplained and _code_keys([code]).isdisjoint(status.keys):
            raise DataError(
                f"{quote(name)} never holds {quote(code)}. {nearest(code, status.values)}"
            )
    reasons = flags_censoring(name) and _code_keys(codes) == {"0", "false"}
    if unexplained and len(others) > 1 and not reasons:
        table.warn(
            "codes-as-censoring",
            f"The values {listing(others)} of {quote(name)} were all read as censoring. If one of "
            "them is a competing event, add it as an absorbing state with its code: censoring it "
            "overstates the probability of the other events. If none is, list them in censored= "
            "(--censored).",
        )


def check_censoring_labels(
    table: CheckedTable, names: Iterable[Hashable], censored: Collection[Hashable]
) -> None:
    """Refuse a label for censoring that no status holds."""
    held = [value for name in names if censored for value in table.frame[name].dropna().unique()]
    for label in censored:
        if _code_keys([label]).isdisjoint(["", *map(label_key, held)]):
            raise DataError(
                f"censored is {quote(label)}, which no event's status holds. "
                f"{nearest(label, dict.fromkeys(held))}"
            )
