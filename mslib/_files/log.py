"""A log of dated events or daily states: each row says what state a subject is in from then on."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._base.clock import Flags, Floats, Ints, same_time
from .._base.errors import quote
from .._base.spelling import counted, label_key
from .._data.censoring import name_warnings
from .recipes import EMPTY_DAYS, dropped_repeats
from .state_labels import CENSORED, StateLabels
from .table import Table

_END = -1
_FEW_ROWS = 5
_DEATH = ("death", "dead", "died")
_PANEL = (
    "If the state was seen only at visits (panel data), the times of the changes are unknown, the "
    "method's assumptions do not hold, and its estimates and p-values are not valid."
)


@dataclass(frozen=True)
class _Log:
    """Observations, each with its row of the table and its state's position or `_END`."""

    row: Ints
    subject: Ints
    time: Floats
    state: Ints

    def __getitem__(self, which: Flags | Ints) -> _Log:
        return _Log(self.row[which], self.subject[which], self.time[which], self.state[which])

    def __add__(self, more: _Log) -> _Log:
        return _Log(*map(np.append, vars(self).values(), vars(more).values()))

    @property
    def first(self) -> Flags:
        return np.diff(self.subject, prepend=-1) != 0

    @property
    def last(self) -> Flags:
        return np.roll(self.first, -1)

    @property
    def tied_with_next(self) -> Flags:
        return ~self.last & same_time(self.time, np.roll(self.time, -1))

    @property
    def repeats(self) -> Flags:
        return ~self.first & (self.state == np.roll(self.state, 1))

    def rows(self, which: Flags, table: Table) -> Flags:
        """Mark the table's rows for some of the observations."""
        return np.isin(np.arange(len(table.frame)), self.row[which])


def stays_from_log(
    table: Table, columns: dict[str, Hashable], labels: StateLabels
) -> tuple[dict[str, Hashable], StateLabels]:
    """Make a stay from each change of state to the next, or to the last time seen."""
    time, state = columns["time"], columns["state"]
    _report_empty_states(table, state)
    table.sort_by_time(time)
    seen = [label for label in table.frame[state].unique() if label != CENSORED]
    initial = [] if labels.initial is None else [labels.initial]
    states = list(dict.fromkeys([*initial, *(labels.states or ()), *seen]))
    log = _Log(
        np.arange(len(table.frame)),
        table.subjects(),
        table.frame[time].to_numpy(dtype=float),
        pd.Index(states, dtype=object).get_indexer(table.frame[state].astype(object)),
    )
    observed = log
    if initial:
        begun = log[log.first]
        log = replace(begun, time=0 * begun.time, state=0 * begun.state) + log
        table.notes.append(f"Everyone starts in {quote(initial[0])} at time zero.")
    absorbing = _absorbing(_in_order(log, np.zeros(len(states))), states, labels)
    _warn_of_repeats(table, observed, states, absorbing, bool(initial), "follow_up" in columns)
    final = [label for label, is_final in zip(states, absorbing, strict=True) if is_final]
    table.pass_on(name_warnings(label for label in final if label not in labels.declared))

    listed = labels.states is not None
    rank = len(states) * absorbing + (np.arange(len(states)) if listed else 0)
    if "follow_up" in columns:
        log = log + _ends_of_follow_up(table, log, absorbing, columns["follow_up"])
    log = _resolve_ties(table, _in_order(log, rank), states, rank, bool(initial), labels.same_time)
    _warn_of_open_ends(table, log, states, absorbing)
    stays = _cut_into_stays(table, log, states, absorbing)

    table.keep(stays.pop("row").to_numpy())
    table.frame = table.frame.drop(columns=list(set(columns.values())))
    for side in ("from_state", "to_state"):
        stays[side] = np.array([*states, CENSORED], dtype=object)[stays[side].to_numpy()]
    made: dict[str, Hashable] = {
        role: table.add_column(role, stays[role].to_numpy()) for role in map(str, stays)
    }
    return made, StateLabels(states if listed else None, final)


def end_baseline_rows(table: Table, columns: dict[str, Hashable]) -> None:
    """Drop the rows that hold no observation. One stands for a subject who has no other."""
    frame, subject = table.frame, table.subjects()
    time, state = columns["time"], columns["state"]
    empty = (frame[time].isna() & frame[state].isna()).to_numpy() & ~table.faulty
    alone = ~np.isin(subject, subject[~empty]) & ~pd.Series(subject).duplicated().to_numpy()
    if "follow_up" in columns:
        last_seen = frame[columns["follow_up"]].groupby(subject).transform("max")
        frame[columns["follow_up"]] = last_seen
        frame[time] = frame[time].mask(alone, last_seen)
    frame[state] = frame[state].astype(object).mask(alone, CENSORED)
    table.report(
        alone & frame[time].isna().to_numpy(),
        "the subject has no event and no time last seen. Give that time in a column, and name it "
        "with follow_up= (--follow-up).",
    )
    table.note(alone & ~table.faulty, "no event, so they are censored at the time last seen.")
    table.keep(~empty | alone)
    table.set_aside_faulty_subjects()


def _report_empty_states(table: Table, state: Hashable) -> None:
    """Report a few empty cells one by one. Many are days without a record, and one problem."""
    empty = table.frame[state].isna().to_numpy()
    advice = f"If the state was not recorded then, see {EMPTY_DAYS}."
    if (count := int(empty.sum())) <= _FEW_ROWS:
        table.report(empty, f"{state} is empty. {advice}")
        return
    table.report(
        empty & (empty.cumsum() == 1),
        f"{state} has no value here, nor in {count - 1:,} more rows. {advice}",
    )
    table.faulty |= empty


def _in_order(log: _Log, rank: Ints | Floats) -> _Log:
    """Sort by subject and time, and within one time by rank, with censoring last."""
    return log[np.lexsort((np.append(rank, np.inf)[log.state], log.time, log.subject))]


def _absorbing(log: _Log, states: list[Hashable], labels: StateLabels) -> Flags:
    """A state is absorbing if it is declared so, or if nobody leaves it or is censored in it."""
    left = log.state[~log.last & ~log.tied_with_next & ~np.roll(log.repeats, -1)]
    return np.array(
        [
            label in labels.absorbing
            or label_key(label) in _DEATH
            or (position not in left and label != labels.initial)
            for position, label in enumerate(states)
        ]
    )


def _ends_of_follow_up(table: Table, log: _Log, absorbing: Flags, name: Hashable) -> _Log:
    """Make a censoring observation for each subject who was last seen in a transient state."""
    ends = table.frame[name].astype(float).groupby(table.subjects()).max().to_numpy()
    log = _in_order(log, absorbing.astype(int))
    ended = np.isin(log.subject, log.subject[np.append(absorbing, False)[log.state]])
    still_open = log[log.last & ~ended & (log.state != _END)]
    end = ends[still_open.subject].astype(np.float64)
    bad = ~(end >= still_open.time) & ~same_time(end, still_open.time)
    table.report(
        still_open.rows(bad, table),
        f"{name} is empty, or before this observation. Give the time last seen.",
    )
    return replace(still_open, time=end, state=np.full(len(end), _END))[~bad]


def _resolve_ties(
    table: Table, log: _Log, states: list[Hashable], rank: Ints, from_zero: bool, rule: str | None
) -> _Log:
    """Of two states at one time keep the higher ranked; at time zero, keep the first too."""
    log = log[~(log.repeats & np.roll(log.tied_with_next, 1))]
    following = np.roll(log.state, -1)
    clash = log.tied_with_next & (following != _END)
    unchanged = clash & (log.repeats | (log.first & from_zero & (log.state == 0)))
    undecided = clash & ~unchanged & (rank[log.state] == rank[following])
    at_zero = log.first & (log.time == 0)
    if rule is not None:  # to merge, the later row of the file wins among equals
        undecided = clash & ~unchanged & ~at_zero & (rule == "error")
    elif (two_ends := clash & ~undecided & (rank[log.state] >= len(states))).any():
        table.warn(
            "tied-absorptions",
            f"For {counted(int(two_ends.sum()), 'subject')}, two absorbing states are recorded at "
            "the same time, and only the later-listed counts. Confirm the order with "
            'same_time="merge" (--same-time merge).',
        )
    names = {
        row: f"{quote(states[one])} and {quote(states[other])}"
        for row, one, other in zip(
            log.row[undecided], log.state[undecided], following[undecided], strict=True
        )
    }
    table.report(
        log.rows(undecided, table),
        lambda row: (
            f"{names[row]} are recorded at the same time. Correct one, or list the states in "
            "states= (--states), so that the later-listed wins, or let the later row win with "
            'same_time="merge" (--same-time merge).'
        ),
    )
    table.note(
        log.rows(clash & ~unchanged & ~undecided & ~at_zero, table),
        "two states at the same time, counted as a direct move to the absorbing or later-listed.",
    )
    table.note(log.rows(clash & at_zero, table), "an event at time zero. It counts.")
    return log[~clash | at_zero]


def _warn_of_repeats(
    table: Table, log: _Log, states: list[Hashable], absorbing: Flags, from_zero: bool, ended: bool
) -> None:
    """Count the rows that repeat a state, and warn if they seem to be new events, or visits.

    Visits also find subjects still in the state they began in, which a log of events never does.
    Unless follow-up is `ended` by a column, a subject's last row is only the time last seen.
    """
    table.notes.append(f"Each change of state is taken to happen at the time of its row. {_PANEL}")
    gaps = np.diff(log.time, prepend=np.nan)
    repeats, first, last = log.repeats, log.first, log.last
    dropped = repeats & (ended | ~last) & ~np.append(absorbing, True)[log.state]
    sentence = ""
    if count := int(dropped.sum()):
        repeated = np.flatnonzero(np.bincount(log.state[dropped]))
        total = int(np.isin(log.state, repeated).sum())
        sentence = dropped_repeats(count, total, [states[state] for state in repeated])
        began = [0] if from_zero else log.state[first]
        daily = count > 1 and np.ptp(gaps[dropped]) <= 1e-6 * gaps[dropped].max()
        if count > 0.02 * first.sum() and not daily and not np.isin(repeated, began).any():
            visits = " If the rows are visits (panel data), the results are not valid."
            table.warn("repeated-events", sentence + visits)
            return
        table.notes.append(f"{counted(count, 'row')} only repeated a state, and added no stay.")
        sentence = sentence if len(repeated) == 1 else ""
    before_change = gaps[~first & ~repeats & (log.state != _END)]
    step = table.day or 1.0
    if (repeats & ~last).sum() > 0.1 * first.sum() and np.any(before_change > 1.5 * step):
        table.warn(
            "panel-data",
            "The log repeats unchanged states, with gaps before changes of up to "
            f"{before_change.max():g}, as a record of visits does. {_PANEL} {sentence}".strip(),
        )


def _warn_of_open_ends(table: Table, log: _Log, states: list[Hashable], absorbing: Flags) -> None:
    """A log of events alone never says how long the living were followed after the last one."""
    alive = log.last & ~np.append(absorbing, False)[log.state]
    open_ended = alive & ~log.repeats & (log.state != _END)
    rule = "the last row enters a state that is not absorbing, and follow-up ends there."
    table.note(log.rows(open_ended, table), rule)
    if 2 * open_ended.sum() > alive.sum() or not alive.any():
        count = counted(int(open_ended.sum()), "subject")
        table.warn(
            "open-ends",
            (f"For {count}, {rule}" if alive.any() else "Every subject ends in an absorbing state.")
            + " If the log holds only events, the estimates are biased: add a row for the time "
            "last seen, or name a column for it with follow_up= (--follow-up).",
        )


def _cut_into_stays(
    table: Table, log: _Log, states: list[Hashable], absorbing: Flags
) -> pd.DataFrame:
    stopped = np.append(absorbing, True)
    table.report(
        log.rows(log.first & stopped[log.state], table),
        (
            "the subject's first row is censoring or an absorbing state, so there is no time at "
            "risk. Add an earlier row, or name the state at time zero with initial= (--initial)."
        ),
    )
    ends_stay = log.last | (np.roll(log.state, -1) == _END)
    log = log[~log.repeats | (ends_stay & ~stopped[log.state])]
    # Nothing is lost by dropping a note of censoring that follows absorption.
    log = log[~((log.state == _END) & ~log.first & stopped[np.roll(log.state, 1)])]
    target = np.where(log.last | np.roll(log.repeats, -1), _END, np.roll(log.state, -1))
    stop = np.where(log.last, log.time, np.roll(log.time, -1))
    empty = (target == _END) & same_time(log.time, stop)
    stays = {
        "row": log.row,
        "start": log.time,
        "stop": stop,
        "from_state": log.state,
        "to_state": target,
    }
    return pd.DataFrame(stays)[(log.state != _END) & (log.first | ~empty)]
