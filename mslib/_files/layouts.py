"""The layouts with several rows a subject: recognise each by its columns, and make stays of it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._base.clock import Flags
from .._base.errors import DataError, listing, nearest, quote
from .._base.spelling import counted
from .._data.wide import happened
from .log import stays_from_log
from .misfits import UnclearLayoutError
from .recipes import STATE_AS_COVARIATE, dropped_repeats
from .state_labels import CENSORED, StateLabels
from .table import Table

DEFAULT_INITIAL = "initial"

Columns = dict[str, Hashable]
"""The table's column for each of the keywords of `read` that name one."""


@dataclass(frozen=True)
class Layout:
    """A way to lay out histories in a table.

    Attributes
    ----------
    forms : the usual name of each column, by its keyword; a layout may have several forms.
    to_stays : turns the table into stays, and gives their columns and the state labels.
    """

    description: str
    forms: tuple[Mapping[str, str], ...]
    to_stays: Callable[[Table, Columns, StateLabels], tuple[Columns, StateLabels]]


def _from_stays(table: Table, columns: Columns, labels: StateLabels) -> tuple[Columns, StateLabels]:
    """Take the rows as they are, but warn of a status column where no row is censored."""
    frame = table.frame
    for name in map(table.column, ("status", "event")):
        if name in frame and name not in columns.values() and set(frame[name].unique()) == {0, 1}:
            left, entered = (frame[columns[role]].astype(object) for role in _FROM_TO)
            if ((entered == CENSORED) | (entered == left)).any():
                continue
            if not set(left) & set(entered) and left.groupby(table.subjects()).nunique().max() > 1:
                raise DataError(
                    f"{quote(columns['from_state'])} changes between a subject's rows, but "
                    f"{quote(columns['to_state'])} never enters its states, and {quote(name)} is "
                    "not used. If the state is a time-dependent covariate, see "
                    f"{STATE_AS_COVARIATE}."
                )
            table.warn(
                "unused-status",
                f"No row is censored, and the column {quote(name)} is not used. If 0 there "
                f'means that the transition was not made, give layout="mstate" and '
                f"status={quote(name)} (--layout mstate --status {name}).",
            )
    return columns, labels


def _from_mstate(
    table: Table, columns: Columns, labels: StateLabels
) -> tuple[Columns, StateLabels]:
    """Keep one row of each stay's set: the transition that was made, or else any."""
    stay_columns = [table.id, columns["start"], columns["stop"], columns["from_state"]]
    status, to_state = columns.pop("status"), columns["to_state"]
    moved = happened(table, status)
    _warn_of_recoded_ties(table)
    stay = table.frame.groupby(stay_columns, dropna=False, observed=True).ngroup().to_numpy()
    table.report(
        moved & (np.bincount(stay, weights=moved)[stay] > 1),
        f"{status} is 1 in more than one row of this stay. Only one transition is made.",
    )
    order = np.lexsort((~moved, stay))
    kept = np.sort(order[np.diff(stay[order], prepend=-1) != 0])
    table.frame[to_state] = table.frame[to_state].astype(object).where(moved, CENSORED)
    table.keep(kept)
    table.frame = table.frame.drop(columns=[status, "trans", "_trans"], errors="ignore")
    # The status says who is censored, so a state that is entered and never left is beyond doubt.
    left, entered = (table.frame[columns[role]].dropna().unique().tolist() for role in _FROM_TO)
    final = [state for state in entered if state not in [*left, CENSORED]]
    final = [state for state in final if state in (labels.states or final)]
    return columns, replace(labels, absorbing=[*labels.absorbing, *final])


def _warn_of_recoded_ties(table: Table) -> None:
    """Of two events at one time, Stata's msset censors the later-listed and sets _flag."""
    flag = table.column("_flag")
    if flag in table.frame and (str(flag).startswith("_") or table.has("_trans", "_start")):
        marks = table.frame[flag].astype(object)
        marked = (marks.notna() & ~marks.isin([0, "0"])).to_numpy()
        if count := table.frame[table.id][marked].nunique():
            table.warn(
                "recoded-ties",
                f"{quote(flag)} marks {counted(count, 'subject')} with two events at one time, of "
                "which msset turned the later-listed, often a death, into censoring. To count it, "
                "read the table from before msset, with transient= and absorbing=.",
            )


def _from_etm(table: Table, columns: Columns, labels: StateLabels) -> tuple[Columns, StateLabels]:
    """Where there is only a time of exit, each stay starts when the one before it ends."""
    if "time" not in columns:
        return columns, labels
    stop = columns.pop("time")
    first = table.sort_by_time(stop)
    start = table.add_column("start", table.frame[stop].shift().mask(first, 0))
    return {**columns, "start": start, "stop": stop}, labels


def _from_survival(
    table: Table, columns: Columns, labels: StateLabels
) -> tuple[Columns, StateLabels]:
    """Without `istate`, a subject is in the state of its latest event, or the initial one."""
    if "from_state" in columns and not _repeats_first_state(table, columns):
        return columns, labels
    first = table.sort_by_time(columns["start"], columns["stop"])
    if "from_state" in columns:
        initial = table.frame.pop(name := str(columns["from_state"])).astype(object).to_numpy()
        table.warn(
            "baseline-state",
            f"{quote(name)} never changes within a subject, so it is read as the baseline state, "
            "and each event as a move into a state that lasts. If subjects return to the first "
            "state after an event, give each such return a row.",
        )
    else:
        state = DEFAULT_INITIAL if labels.initial is None else labels.initial
        initial = np.array(state, dtype=object)
        table.notes.append(
            f"No column gives the first state, so everyone starts in {quote(state)}."
        )
        if labels.states is not None and state not in labels.states:
            labels = replace(labels, states=[state, *labels.states])
    entered = table.frame[columns["to_state"]].astype(object).to_numpy()
    before = np.where(first, initial, np.roll(entered, 1))
    known: Flags = first | ((before != CENSORED) & pd.notna(before))
    latest = np.maximum.accumulate(np.where(known, np.arange(len(known)), 0))
    repeats = before[latest] == entered
    table.note(repeats, "an event that repeats their state, so no transition.")
    again = pd.unique(entered[repeats]).tolist()
    # A column that gives the state at each row's end repeats the first states too.
    if repeats.sum() > 0.02 * first.sum() and set(again).isdisjoint(before[first]):
        total = int(pd.Series(entered).isin(again).sum())
        table.warn("repeated-events", dropped_repeats(int(repeats.sum()), total, again))
    return {**columns, "from_state": table.add_column("from_state", before[latest])}, labels


def _repeats_first_state(table: Table, columns: Columns) -> bool:
    """Say whether `istate` stays the same in every subject's rows, even straight after a move."""
    frame, subject = table.frame, table.subjects()
    if frame[columns["from_state"]].groupby(subject).nunique().max() > 1:
        return False
    left, entered = (frame[columns[role]].astype(object) for role in _FROM_TO)
    moved = ((entered != CENSORED) & (entered != left)).to_numpy()
    stops = pd.MultiIndex.from_arrays([subject[moved], frame[columns["stop"]][moved]])
    starts = pd.MultiIndex.from_arrays([subject, frame[columns["start"]]])
    return bool(stops.isin(starts).sum() > 1)


_FROM_TO = {"from_state": "from", "to_state": "to"}
_ETM_TIMES = (("entry", "exit"), ("entry", "time"), ("start", "time"))
_COUNTING = {"start": "tstart", "stop": "tstop", "to_state": "event"}
LAYOUTS = {
    "stays": Layout(
        "one row a stay",
        ({name: name for name in ("start", "stop", "from_state", "to_state")},),
        _from_stays,
    ),
    "mstate": Layout(
        "the long format of R's mstate",
        ({**_FROM_TO, "start": "Tstart", "stop": "Tstop", "status": "status"},),
        _from_mstate,
    ),
    "msset": Layout(
        "the long format of Stata's msset",
        (
            {"from_state": "_from", "to_state": "_to"}
            | {role: f"_{role}" for role in ("start", "stop", "status")},
        ),
        _from_mstate,
    ),
    "etm": Layout(
        "the format of R's etm",
        (
            *({**_FROM_TO, "start": start, "stop": stop} for start, stop in _ETM_TIMES),
            {**_FROM_TO, "time": "time"},
        ),
        _from_etm,
    ),
    "survival": Layout(
        "the counting-process format of R's survival",
        (
            *({**_COUNTING, "from_state": name} for name in ("istate", "from", "from_state")),
            _COUNTING,
        ),
        _from_survival,
    ),
    "log": Layout(
        "a log with one row an observation",
        tuple({"time": time, "state": "state"} for time in ("time", "date", "day")),
        stays_from_log,
    ),
}
USUAL_NAMES = frozenset(
    name for layout in LAYOUTS.values() for form in layout.forms for name in form.values()
)
_FLAGS = {"from_state": "from-column", "to_state": "to-column"}


def recognise(table: Table, layout: str | None, given: Columns) -> tuple[str, Columns]:
    """Find the layout and its columns, from those that were named and the table's own names."""
    if layout is not None and layout not in LAYOUTS:
        raise DataError(
            f"There is no layout {quote(layout)}. {nearest(layout, [*LAYOUTS, 'wide', 'adtte'])}"
        )
    table.require(map(table.column, given.values()))
    candidates = [
        (name, {role: table.column(given.get(role, usual)) for role, usual in form.items()})
        for name in ([layout] if layout else LAYOUTS)
        for form in LAYOUTS[name].forms
        if set(given) <= set(form)
    ]
    if not candidates:
        raise DataError(
            f"The columns given as {', '.join(given)} do not belong to "
            f"{LAYOUTS[layout].description if layout else 'any one layout'}. Leave some out."
        )
    for name, columns in candidates:
        if not table.has(*columns.values()):
            continue
        if name == "etm" and layout is None and table.has("status"):
            raise DataError(
                'The table has the columns of R\'s etm and also "status". If each row is a stay, '
                'give layout="etm"; if status marks the transitions made, give layout="mstate" '
                "with start= and stop= (--layout, --start, --stop)."
            )
        return name, columns

    # Names match without their underscores, so start, stop and status alone would suggest msset.
    if layout is None and not any(str(name).startswith("_") for name in table.frame):
        candidates = [found for found in candidates if found[0] != "msset"]
    name, columns = max(candidates, key=lambda found: sum(map(table.has, found[1].values())))
    absent = {role: column for role, column in columns.items() if not table.has(column)}
    if (len(columns) - len(absent) < 2 or len(absent) > 1) and layout is None and not given:
        raise UnclearLayoutError(
            f"The layout is not clear from the columns {listing(table.frame.columns)}."
        )
    raise DataError.from_problems(
        f"There is no column {quote(column)}, which {LAYOUTS[name].description} needs. Name it "
        f"with {role}= (--{_FLAGS.get(role, role)}). {nearest(column, table.frame.columns)}"
        for role, column in absent.items()
    )
