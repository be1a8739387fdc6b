"""Check a table of stays once, at the door, and turn it into arrays."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from .._base.clock import Clock, Flags, Floats, Ints
from .._base.errors import DataError, coded, nearest, quote
from .._base.labels import encode, plain
from .censoring import censoring_warnings
from .checked_table import CheckedTable
from .states import BLANK, UNLISTED, StateCodes, code_states
from .stays import NO_TRANSITION, Stays, reachable


def check_stays(
    frame: pd.DataFrame,
    names: Mapping[str, str],
    censored: Sequence[Hashable],
    states: Sequence[Hashable] | None,
    absorbing: Sequence[Hashable],
) -> tuple[Stays, list[str]]:
    """Give the stays of a table that has the five standard columns, and any warnings on them.

    `names` holds the user's own names for those columns, for messages.
    """
    problems = CheckedTable(frame, "id")
    subject, ids = encode(frame["id"])
    problems.report(subject < 0, f"{names['id']} is missing. Give each row its subject.")
    clock, start, stop, timed = _read_times(frame, names, problems)
    earliest = start == start.min()
    codes = code_states(
        frame["from_state"], frame["to_state"], earliest, censored, states, absorbing
    )
    _check_states(frame, names, censored[0], codes, problems)

    usable = timed & (subject >= 0) & (codes.source >= 0) & (codes.target >= NO_TRANSITION)
    key = subject * len(clock.times)
    key += start
    row: Ints | slice = slice(None)  # A table that is in order needs no copy of its columns.
    if not (usable.all() and (key[1:] > key[:-1]).all()):
        row = np.flatnonzero(usable)
        order = np.argsort(key[row], kind="stable")
        if not np.diff(key[row[order]]).all():  # together: shorter rows first, and moves first
            order = np.lexsort((2 * stop[row] + (codes.target[row] == NO_TRANSITION), key[row]))
        row = row[order]
    stays = Stays(
        row=np.arange(len(key))[row],
        subject=subject[row],
        start=start[row],
        stop=stop[row],
        source=codes.source[row],
        target=codes.target[row],
        ids=ids,
        clock=clock,
        states=codes.states,
        absorbing=codes.absorbing,
    )
    stays.start[stays.first[stays.start[stays.first] == 1]] = 0
    _check_each(stays, problems)
    odd = _any_out_of_step(stays)
    if odd:
        _check_sequences(stays, problems)
    problems.raise_problems()
    warnings = censoring_warnings(stays, [plain(label) for label in [*(states or ()), *absorbing]])
    return stays, warnings + (_unexplained_gaps(stays, problems) if odd else [])


def _read_times(
    frame: pd.DataFrame, names: Mapping[str, str], problems: CheckedTable
) -> tuple[Clock, Ints, Ints, Flags]:
    values = np.concatenate([_numbers(frame, end, names[end], problems) for end in _ENDS])
    finite = np.isfinite(values)
    # A start that repeats the stop above it need not be sorted again.
    count = len(finite) // 2
    repeats = 1 + (values[1:count] == values[count:-1]).nonzero()[0]
    values[~finite] = values[repeats] = 0.0
    clock, time_indices = Clock.of(values)
    time_indices[repeats] = time_indices[count + repeats - 1]
    for end, negative in zip(_ENDS, (time_indices < 0).reshape(2, -1), strict=True):

        def describe(row: int, end: str = end) -> str:
            return (
                f"{names[end]} is {problems.cell(end, row)}, before time zero. "
                "Correct it, or measure all times from an earlier origin."
            )

        problems.report(negative, describe)
    start, stop = time_indices.reshape(2, -1)
    timed = (finite & (time_indices >= 0)).reshape(2, -1).all(axis=0)
    backwards = timed & (stop < start)
    problems.report(
        backwards,
        lambda row: (
            f"{names['stop']} ({problems.cell('stop', row)}) is before {names['start']} "
            f"({problems.cell('start', row)}). Correct one of them."
        ),
    )
    return clock, start, stop, timed & ~backwards


_ENDS = ("start", "stop")


def _numbers(frame: pd.DataFrame, end: str, name: str, problems: CheckedTable) -> Floats:
    column = frame[end]
    if column.dtype.kind in "mMb":
        raise DataError(
            f"The column {quote(name)} holds {column.dtype} values, not numbers. Give times as "
            "numbers, such as days since randomisation; mslib.read converts dates."
        )
    if column.dtype.kind not in "iuf":
        column = pd.to_numeric(column.astype(object), errors="coerce")
    values = column.to_numpy(dtype=float, na_value=np.nan)

    def describe(row: int) -> str:
        if pd.isna(frame[end].iloc[row]):
            return f"{name} is missing. Give the recorded time."
        if np.isinf(values[row]):
            return f"{name} is infinite. Give the time at which observation began or ended."
        return f"{name} is {problems.cell(end, row)}, which is not a number. Correct it."

    problems.report(~np.isfinite(values), describe)
    return values


def _check_states(
    frame: pd.DataFrame,
    names: Mapping[str, str],
    censored: Hashable,
    codes: StateCodes,
    problems: CheckedTable,
) -> None:
    problems.problems += codes.problems
    problems.report(
        codes.source == BLANK,
        f"{names['from_state']} is missing. Give the state that the subject was in.",
    )
    problems.report(
        codes.target == BLANK,
        (
            f"{names['to_state']} is missing. Give the state entered, or {quote(censored)} if "
            "follow-up ended."
        ),
    )
    problems.report(
        codes.source == NO_TRANSITION,
        lambda row: (
            f"{names['from_state']} is {problems.cell('from_state', row)}, which means censoring. "
            "Give the state that the subject was in, or pass another label as censored=."
        ),
    )
    for column, own in (("from_state", codes.source), ("to_state", codes.target)):

        def describe(row: int, column: str = column) -> str:
            return (
                f"{names[column]} is {problems.cell(column, row)}, which is not among the "
                f"states. {nearest(frame[column].iloc[row], codes.states)}"
            )

        problems.report(own == UNLISTED, describe)


def _before(values: Ints) -> Ints:
    """Give each stay the value of the one above it; the first keeps its own."""
    return np.concatenate([values[:1], values[:-1]])


def _ended_in(stays: Stays) -> Ints:
    return np.where(stays.target == NO_TRANSITION, stays.source, stays.target)


def _any_out_of_step(stays: Stays) -> bool:
    """Tell whether a stay begins before its subject's last one ended, or in another state."""
    odd = (stays.start[1:] < stays.stop[:-1]) | (stays.source[1:] != _ended_in(stays)[:-1])
    return bool((odd & stays.follows[1:]).any())


def _state(stays: Stays, code: int) -> str:
    return quote(stays.states[code])


def _began(stays: Stays, problems: CheckedTable, stay: int) -> str:
    return problems.cell("start", stays.row[stay])


def _check_each(stays: Stays, problems: CheckedTable) -> None:
    """Check each stay on its own."""
    state, began = partial(_state, stays), partial(_began, stays, problems)
    problems.report(
        (stays.start == stays.stop) & (stays.target != NO_TRANSITION),
        lambda stay: (
            f"moves from {state(stays.source[stay])} to {state(stays.target[stay])} at "
            f"{began(stay)} after no time at risk. Merge moves at one time into one direct "
            'transition, as mslib.read does with same_time="merge" (--same-time merge), or give '
            "their real times. An event at the time of entry cannot be used."
        ),
        stays.row,
    )
    problems.report(
        stays.absorbing[stays.source],
        lambda stay: (
            f"starts in {state(stays.source[stay])}, which is absorbing. Remove the row, or "
            "correct from_state."
        ),
        stays.row,
    )


def _check_sequences(stays: Stays, problems: CheckedTable) -> None:
    """Check each stay against the same subject's earlier stays."""
    state, began = partial(_state, stays), partial(_began, stays, problems)
    follows = stays.follows
    offset = stays.subject * len(stays.clock.times)
    reach = np.maximum.accumulate(offset + stays.stop)
    overlaps = follows & (offset + stays.start < _before(reach))

    def describe_overlap(stay: int) -> str:
        other = stays.row[np.searchsorted(reach, reach[stay - 1])]
        return (
            f"starts at {began(stay)} and overlaps row {problems.frame.index[other]}, which runs "
            f"to {problems.cell('stop', other)}. Correct the times, or remove one row; two "
            "subjects need two ids."
        )

    problems.report(overlaps, describe_overlap, stays.row)

    previous = _before(_ended_in(stays))
    moved_on = follows & ~overlaps & (stays.source != previous)
    problems.report(
        moved_on & stays.absorbing[previous],
        lambda stay: (
            f"starts in {state(stays.source[stay])} at {began(stay)}, but its previous row ended "
            f"in {state(previous[stay])}, which is absorbing. Correct the states, or remove one "
            "row."
        ),
        stays.row,
    )
    problems.report(
        moved_on & ~stays.absorbing[previous] & (stays.start == _before(stays.stop)),
        lambda stay: (
            f"starts in {state(stays.source[stay])} at {began(stay)}, but its previous row ended "
            f"in {state(previous[stay])}. Correct from_state, or remove one row."
        ),
        stays.row,
    )


def _unexplained_gaps(stays: Stays, problems: CheckedTable) -> list[str]:
    """Warn of a change of state during a gap in observation that nobody was ever seen to make."""
    previous = _ended_in(stays)[:-1]
    changed = np.flatnonzero(stays.follows[1:] & (stays.source[1:] != previous))
    if len(changed) == 0:
        return []
    odd = changed[~reachable(stays.transitions > 0)[previous[changed], stays.source[changed + 1]]]
    if len(odd) == 0:
        return []
    return [
        coded(
            "unexplained-gap",
            f"Row {problems.frame.index[stays.row[odd[0] + 1]]} returns from a gap in observation "
            f"in {quote(stays.states[stays.source[odd[0] + 1]])}, which no observed path reaches "
            f"from {quote(stays.states[previous[odd[0]]])} ({len(odd):,} such rows). Check the "
            "states.",
        )
    ]
