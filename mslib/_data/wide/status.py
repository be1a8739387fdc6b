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
YES = _TRUE | {"event", "dead", "died", "deceased", "checked", "recurred/progressed"}
_FALSE = frozenset({"0", "false", "f", "no", "n"})
_NO = _FALSE | {"no event", "censored", "censor", "alive", "living", "unchecked", "diseasefree"}
_NOT_RECORDED = frozenset({"", "na", "n/a", "[not available]"})
_CODE_AND_LABEL = re.compile(r"([0-9]+) ?: ?(\D.*)")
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
        """Say which rows hold one of the values; "1:deceased" answers to either part too."""
        keys = set(wanted)
        return np.array([not keys.isdisjoint(_spellings(key)) for key in self.keys])[self.places]

    def means(self, wanted: Iterable[str]) -> Flags:
        """Say which rows mean one of the words for yes or no."""
        return np.isin([*map(_meaning, self.keys)], list(wanted))[self.places]

    def cell(self, row: int) -> str:
        return quote([*self.values, ""][self.places[row]])


def _spellings(key: str) -> tuple[str, ...]:
    return (key, *found.groups()) if (found := _CODE_AND_LABEL.fullmatch(key)) else (key,)


def _meaning(key: str) -> str:
    """Read cBioPortal's "1:deceased" by its label if that says yes or no, and else by its code."""
    if found := _CODE_AND_LABEL.fullmatch(key):
        return found[2] if found[2] in YES | _NO else found[1]
    return key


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
        ~status.means(YES | _NO), lambda i: f"{name} is {status.cell(i)}. It must be 0 or 1."
    )
    return status.means(YES)


def _code_keys(codes: Iterable[Hashable]) -> set[str]:
    keys = set(map(label_key, codes))
    return keys.union(*(same for same in ({"1", "true"}, {"0", "false"}) if keys & same))


def read_status(
    table: CheckedTable,
    state: Hashable,
    columns: tuple[Hashable, Hashable, Sequence[Hashable]],
    time: Floats,
    censored: Collection[Hashable],
    remedy: str,
) -> Flags:
    """Say who had an event, from its status column and codes. `remedy` says how to give a code."""
    _, name, codes = columns
    status, ends = _Status.of(table.frame[name]), _code_keys(censored)
    empty = ({""} if codes else _NOT_RECORDED) - ends
    table.report(
        status.among(empty), f"{name} is empty, so it is not known whether the event happened."
    )
    if both := ends & (_code_keys(codes) or YES) & set(status.keys):
        raise DataError(
            f"In {quote(name)}, {listing(sorted(both))} would mean both censoring and "
            f"{quote(state)}. {remedy}"
        )
    if codes:
        return status.among(_code_keys(codes))

    unknown = ~status.means(YES | _NO) & ~status.among(ends | empty)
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
    occurred = status.means(YES) & ~status.among(ends)
    bare = set(map(_meaning, status.keys)) <= _TRUE | _FALSE | {""}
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
    explained = status.means(_NO) | status.among(_code_keys(censored))
    unexplained = (no_event & ~explained).any()
    for code in codes:
        if unexplained and not status.among(_code_keys([code])).any():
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
    spelt = [spelling for value in held for spelling in _spellings(label_key(value))]
    for label in censored:
        if _code_keys([label]).isdisjoint(["", *spelt]):
            raise DataError(
                f"censored is {quote(label)}, which no event's status holds. "
                f"{nearest(label, dict.fromkeys(held))}"
            )
