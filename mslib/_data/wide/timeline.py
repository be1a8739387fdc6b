"""Put each subject's events in order and cut follow-up into stays.

Arrays here are subjects by events, with the events in the order listed, absorbing states last.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._base.clock import Flags, Floats, same_time
from ..._base.errors import DataError, listing, quote
from ..._base.spelling import counted
from ..checked_table import CheckedTable
from .events import Event, EventColumns, event_columns, read_events, read_times
from .repeats import check_ids, warn_of_rows_as_subjects
from .units import warn_of_units
from .unobserved import Unobserved

_CENSORED = "censored"


@dataclass(frozen=True)
class Rules:
    """The user's choices of rule, with None where they made none, and the default to censor at."""

    censor_at: str | None = None
    same_time: str | None = None
    censored: Sequence[Hashable] = ()
    usual_censor_at: str = "last"

    def __post_init__(self) -> None:
        if self.censor_at not in (None, "last", "first"):
            raise DataError(f'censor_at is {quote(self.censor_at)}. It must be "last" or "first".')
        if self.same_time not in (None, "merge", "error"):
            raise DataError(f'same_time is {quote(self.same_time)}. It must be "merge" or "error".')


class WideStays(NamedTuple):
    """The arguments of `Histories`, and the warnings."""

    frame: pd.DataFrame
    states: list[Hashable]
    absorbing: list[Hashable]
    notes: list[str]
    warnings: list[str]
    unobserved: Unobserved | None
    id: Hashable | None


def stays_from_wide(
    frame: pd.DataFrame,
    initial: Hashable,
    transient: Mapping[Hashable, EventColumns],
    absorbing: Mapping[Hashable, EventColumns],
    id_column: Hashable | None,
    entry: Hashable | None,
    follow_up: Hashable | None,
    rules: Rules,
) -> WideStays:
    """Turn one row per subject into one row per stay; see `Histories.from_wide`."""
    _check_arguments(frame, initial, transient, absorbing)
    given = {s: event_columns(s, columns) for s, columns in {**transient, **absorbing}.items()}
    used = [name for source in given.values() for name in source[:2]]
    found = "id" if id_column is None and "id" in frame.columns else id_column
    table = CheckedTable(frame, None if found == "" else found)
    table.require([table.id, entry, follow_up, *used])
    check_ids(table, used)
    if id_column is None:
        warn_of_rows_as_subjects(table, used)

    events = read_events(table, given, rules.censored)
    warn_of_units(table, events)
    passing, final = events[: len(transient)], events[len(transient) :]
    entered = np.zeros(len(frame)) if entry is None else read_times(table, entry)
    last_seen = np.full(len(frame), np.nan) if follow_up is None else read_times(table, follow_up)
    table.report(
        np.isnan(entered) & ~table.faulty,
        f"{entry} is empty. Give the time of entry, or 0 if followed from the start.",
    )

    end = _end_of_follow_up(table, passing, final, last_seen)
    ids = np.arange(1, len(frame) + 1) if table.id is None else frame[table.id].array
    rule = rules.censor_at or rules.usual_censor_at
    unobserved = None if rules.censor_at else _unobserved(events, entered, end, ids, rule)
    if rule == "first":
        end = _censor_at_first_end(table, events, end)
    else:
        _note_unequal_follow_up(table, events, end, absorbed=~np.isnan(_earliest(final, end)))
    table.report(
        _before(end, entered),
        lambda i: f"follow-up ends at {end[i]:g}, before entry at {entered[i]:g}. Correct one.",
    )
    counts = _resolve_ties(table, events, len(passing), end, rules.same_time)
    start_state = _enter_late(table, events, len(passing), counts, entered)
    for event, kept in zip(passing, counts.T, strict=False):
        table.note(
            kept & same_time(event.time, end),
            f"{quote(event.state)} at the last time seen. It counts.",
        )
    table.raise_problems()
    table.pass_on(unobserved.warnings() if unobserved else ())

    states = [initial, *given]
    stays, subject = _cut_into_stays(events, len(passing), counts, start_state, entered, end)
    for side in ("from_state", "to_state"):
        stays[side] = np.array([*states, _CENSORED], dtype=object)[stays[side].to_numpy()]
    stays.insert(0, "id", ids[subject])
    stays.index = frame.index[subject]
    riders = frame.loc[:, ~frame.columns.isin([table.id, follow_up, *used])].iloc[subject]
    riders = riders.rename(columns={name: f"{name}_original" for name in stays.columns})
    stays = pd.concat([stays, riders], axis=1)
    return WideStays(
        stays, states, list(absorbing), table.notes, table.warnings, unobserved, table.id
    )


def _check_arguments(
    frame: pd.DataFrame, initial: Hashable, transient: object, absorbing: object
) -> None:
    if not (
        isinstance(transient, Mapping)
        and isinstance(absorbing, Mapping)
        and (transient or absorbing)
    ):
        raise DataError(
            "Name each event with its columns, in transient= or absorbing=, as in "
            'absorbing={"death": ("death_time", "death")}.'
        )
    states = [initial, *transient, *absorbing]
    if len({*states, _CENSORED}) <= len(states):
        raise DataError(
            f"The states are {listing(states)}. Give each its own name, other than "
            f"{quote(_CENSORED)}."
        )
    if frame.empty:
        raise DataError("The table has no rows.")


def _before(a: Floats, b: Floats) -> Flags:
    return (a < b) & ~same_time(a, b)


def _watch_end(event: Event) -> Floats:
    """When follow-up for an event ended without it; NaN where it happened or no time is given."""
    return np.where(event.happened, np.nan, event.time)


def _earliest(events: Iterable[Event], like: Floats) -> Floats:
    """The first time at which any of the events happened; NaN where none did."""
    times = (np.where(event.happened, event.time, np.nan) for event in events)
    return reduce(np.fmin, times, np.full_like(like, np.nan))


def _end_of_follow_up(
    table: CheckedTable, passing: list[Event], final: list[Event], last_seen: Floats
) -> Floats:
    """Return the time of absorption, or else the last time at which the subject was seen."""
    events = passing + final
    absorbed_at = _earliest(final, last_seen)
    absorbed = ~np.isnan(absorbed_at)
    stated = ~np.isnan(last_seen)
    latest_watch = reduce(np.fmax, map(_watch_end, events))
    latest_time = reduce(np.fmax, (event.time for event in events))
    end = np.where(absorbed, absorbed_at, np.where(stated, last_seen, latest_time))

    # An event with no time leaves follow-up open, unless another column says when it ended.
    awaited = np.any([np.isnan(event.time) for event in events], axis=0)
    first_event = _earliest(events, end)
    unknown = ~absorbed & ~stated & awaited & ~table.faulty
    unknown &= np.isnan(latest_watch) | _before(latest_watch, first_event)
    if unknown.any() and not stated.any() and np.isnan(latest_watch).all():
        raise DataError(
            "No column says when follow-up ended for those who had no event. Name the column "
            "with the time last seen: follow_up= in Python, --follow-up on the command line."
        )
    table.report(unknown, "no column says when follow-up ended: the time last seen is empty.")

    no_final_until = reduce(np.fmax, map(_watch_end, final), np.full_like(end, np.nan))
    limit = np.where(absorbed | stated, end, no_final_until)
    for event in passing:

        def too_late(i: int, event: Event = event) -> str:
            reached = [e.state for e in final if e.happened[i] and e.time[i] == limit[i]]
            bound = quote(reached[-1]) if reached else "the end of follow-up"
            return (
                f"{quote(event.state)} at {event.time[i]:g} ({event.column}) comes after {bound} "
                f"at {limit[i]:g}. Correct one of the times."
            )

        table.report(event.happened & _before(limit, event.time) & ~table.faulty, too_late)
    for first, later in permutations(final, 2):
        table.note(
            first.happened & later.happened & (first.time == end) & _before(end, later.time),
            f"{quote(later.state)} after {quote(first.state)}, which is absorbing. "
            "The first event ends the history.",
        )
    table.note(
        absorbed & _before(end, np.fmax(latest_watch, last_seen)),
        "follow-up is recorded past an absorbing event. The event ends the history.",
    )
    table.note(
        ~absorbed & _before(last_seen, latest_watch),
        "an event's censoring time lies after the time last seen. The time last seen is used.",
    )
    table.note(
        absorbed & _before(last_seen, end),
        "an absorbing event after the time last seen. The event counts.",
    )
    return end


def _lapses(events: list[Event], end: Floats) -> list[Floats]:
    """For each event, when follow-up for it stopped while it could still have happened."""
    lapses = []
    for position, event in enumerate(events):
        stopped = _watch_end(event)
        overtaken = _earliest(events[position + 1 :], end)
        matters = _before(stopped, end) & (np.isnan(overtaken) | _before(stopped, overtaken))
        lapses.append(np.where(matters, stopped, np.nan))
    return lapses


def _unobserved(
    events: list[Event], entered: Floats, end: Floats, ids: Any, rule: str
) -> Unobserved | None:
    lapses = _lapses(events, end)
    lapsed = [e.state for e, lapse in zip(events, lapses, strict=True) if not np.isnan(lapse).all()]
    if not lapsed:
        return None
    lapse = reduce(np.fmin, lapses)
    subjects = {
        "time": end - np.fmax(np.fmin(lapse, end), entered),
        "followed": end - entered,
        "later_event": _has_later_event(events, lapse).astype(float),
    }
    return Unobserved(lapsed, rule, pd.DataFrame(subjects, index=pd.Index(ids)))


def _has_later_event(events: list[Event], lapse: Floats) -> Flags:
    return np.any([event.happened & _before(lapse, event.time) for event in events], axis=0)


def _note_unequal_follow_up(
    table: CheckedTable, events: list[Event], end: Floats, absorbed: Flags
) -> None:
    option = 'censor_at="first" (--censor-at first) censors them there instead.'
    for event, lapse in zip(events, _lapses(events, end), strict=True):
        lapsed, ends = ~np.isnan(lapse), f"follow-up for {quote(event.state)} ends before"
        table.note(lapsed & absorbed, f"{ends} a recorded absorbing event, which counts; {option}")
        table.note(
            lapsed & ~absorbed,
            f"{ends} the time last seen, and they are taken to stay free of it; {option}",
        )


def _censor_at_first_end(table: CheckedTable, events: list[Event], end: Floats) -> Floats:
    lapse = reduce(np.fmin, _lapses(events, end))
    lost = _has_later_event(events, lapse)
    rule = "censored where follow-up for one of the events first ends"
    table.note(lost, f"{rule}, so that a later recorded event does not count.")
    table.note(~np.isnan(lapse) & ~lost, f"{rule}, before the time last seen.")
    return np.fmin(end, lapse)


def _resolve_ties(
    table: CheckedTable, events: list[Event], n_transient: int, end: Floats, rule: str | None
) -> Flags:
    """Return which events count: those within follow-up that no later-listed event ties with."""
    within = [event.happened & ~_before(end, event.time) for event in events]
    counts = np.column_stack(within)
    for (i, first), (j, second) in reversed(list(combinations(enumerate(events), 2))):
        both = counts[:, i] & counts[:, j]
        tied = both & same_time(first.time, second.time)
        counts[:, i] &= ~tied
        a, b = quote(first.state), quote(second.state)
        if rule == "error":
            table.report(
                tied,
                f"{a} and {b} are at the same time. Correct one, or count a direct move to {b} "
                'with same_time="merge" (--same-time merge).',
            )
        elif rule is None and i >= n_transient and tied.any():
            table.warn(
                "tied-absorptions",
                f"For {counted(int(tied.sum()), 'subject')}, the absorbing events {a} and {b} are "
                f"at the same time, and only {b} counts, since it is listed later. If {a} is one "
                f"kind of {b}, such as a cause of death, list it last. Then confirm the order with "
                'same_time="merge" (--same-time merge).',
            )
        table.note(tied, f"{a} and {b} at the same time, counted as a direct move to {b}.")
        table.note(
            both & _before(second.time, first.time),
            f"{b} before {a}, against the order listed. They move from {b} to {a}.",
        )
    return counts


def _enter_late(
    table: CheckedTable, events: list[Event], n_transient: int, counts: Flags, entered: Floats
) -> np.ndarray:
    """Return each subject's state at entry, and take the events up to entry out of `counts`."""
    state = np.zeros(len(entered), dtype=np.intp)
    reached = np.full(len(entered), -np.inf)
    for position, event in enumerate(events):
        early = counts[:, position] & (entered > 0) & ~_before(entered, event.time)
        if position >= n_transient:
            table.report(
                early & ~table.faulty,
                f"{quote(event.state)} at the time of entry, so the subject was never at risk. "
                "Move the entry earlier, or remove the row.",
            )
            continue
        counts[:, position] &= ~early
        latest = early & (event.time > reached)
        state[latest], reached[latest] = position + 1, event.time[latest]
    for position, event in enumerate(events[:n_transient], start=1):
        label = quote(event.state)
        table.note(state == position, f"{label} at or before entry. They enter in {label}.")
    table.note(
        (counts & (np.column_stack([event.time for event in events]) == 0)).any(axis=1),
        "an event at time zero. It counts.",
    )
    return state


def _cut_into_stays(
    events: list[Event],
    n_transient: int,
    counts: Flags,
    start_state: np.ndarray,
    entered: Floats,
    end: Floats,
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the stays, with states as positions, and the position of each one's subject."""
    times = np.where(counts, np.column_stack([event.time for event in events]), np.inf)
    order = np.argsort(times, axis=1)
    moves = counts.sum(axis=1)
    # Column k holds the time and the state after k moves; the column after the last, censoring.
    clock = np.column_stack([entered, np.take_along_axis(times, order, axis=1), end])
    state = np.column_stack([start_state, order + 1, start_state])
    everyone = np.arange(len(end))
    clock[everyone, moves + 1], state[everyone, moves + 1] = end, len(events) + 1

    alive = state[everyone, moves] <= n_transient
    censored = alive & ((moves == 0) | _before(clock[everyone, moves], end))
    subject, k = np.nonzero(np.arange(len(events) + 1) < (moves + censored)[:, None])
    stays = {
        "start": clock[subject, k],
        "stop": clock[subject, k + 1],
        "from_state": state[subject, k],
        "to_state": state[subject, k + 1],
    }
    return pd.DataFrame(stays), subject
