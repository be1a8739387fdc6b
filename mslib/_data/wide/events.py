"""Read each event's time and status from a table with one row per subject."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._base.clock import Flags, Floats, same_time
from ..._base.errors import DataError, listing, quote
from ..._base.labels import as_list
from ..checked_table import CheckedTable
from .status import check_censoring_labels, explain_other_codes, read_status

EventColumns = str | Sequence[Any]
"""``(time, status)``, ``(time, status, code or codes)`` or a lone time column."""


class Source(NamedTuple):
    """Where an event is recorded: its columns, and the values of the status that mean it."""

    time: Hashable
    status: Hashable = None
    codes: tuple[Hashable, ...] = ()


@dataclass(frozen=True)
class Event:
    """One event for every subject: its time if it happened, else the end of the watch for it."""

    state: Hashable
    column: Hashable
    time: Floats
    happened: Flags


def event_columns(state: Hashable, columns: EventColumns) -> Source:
    """Check the form in which an event is given. Several codes may be listed, or follow in turn."""
    parts = list(columns) if isinstance(columns, list | tuple) else [columns]
    codes = [code for part in parts[2:] if part is not None for code in as_list(part)]
    if not parts or not all(isinstance(part, Hashable) for part in [*parts[:2], *codes]):
        raise DataError(
            f"The event {quote(state)} is given as {columns!r}. Give (time, status), "
            "(time, status, code), or a lone time column that is empty where it never happened."
        )
    return Source(parts[0], parts[1] if len(parts) > 1 else None, tuple(codes))


def read_times(table: CheckedTable, name: Hashable) -> Floats:
    """Read a column of times, with NaN where it is empty or at fault."""
    column = table.frame[name]
    if column.dtype.kind in "mM":
        raise DataError(
            f"The column {quote(name)} holds dates or durations, and times must be numbers. "
            'Use mslib.read(frame, ..., origin=COLUMN, unit="days"), which converts them.'
        )
    if column.dtype.kind == "b":
        raise DataError(
            f"The column {quote(name)} is true or false, not a time. Give (time, status)."
        )
    times = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    given = column.notna().to_numpy()
    if column.dtype.kind == "O":
        given = given & (column.astype(str).str.strip() != "").to_numpy()
    bad = given & ~(np.isfinite(times) & (times >= 0))
    table.report(
        bad, lambda i: f"{name} is {quote(column.iloc[i])}. A time is a finite number, 0 or more."
    )
    return np.where(bad, np.nan, times)


def read_events(
    table: CheckedTable,
    events: Mapping[Hashable, Source],
    censored: Collection[Hashable],
    endpoints: Mapping[Hashable, Hashable] | None = None,
) -> list[Event]:
    """Read the events, in the order given. `censored` are values of a status that mean none.

    If the user named the events by their `endpoints`, and not by columns, so do the messages.
    """
    statuses = [source.status for source in events.values() if source.status is not None]
    check_censoring_labels(table, statuses, censored)
    read = [
        _read_event(table, state, source, censored, [endpoints[state]] if endpoints else source[:2])
        for state, source in events.items()
    ]
    coded = {source.status: source.time for source in events.values() if source.codes}
    for status, time_column in coded.items():
        time = next(event.time for event in read if event.column == time_column)
        some_event = np.any([e.happened & same_time(e.time, time) for e in read], axis=0)
        codes = [code for one in events.values() if one.status == status for code in one.codes]
        explain_other_codes(table, status, codes, ~some_event & ~table.faulty, censored)
    return read


def _read_event(
    table: CheckedTable,
    state: Hashable,
    source: Source,
    censored: Collection[Hashable],
    named: Sequence[Hashable],
) -> Event:
    time = read_times(table, source.time)
    if source.status is None:
        if not np.isnan(time).any() and len(time) > 1:
            table.warn(
                "time-never-empty",
                f"{source.time} is never empty, so every subject is taken to reach {quote(state)}. "
                "If it also holds censoring times, give the event as (time, status).",
            )
        return Event(state, source.time, time, ~np.isnan(time))
    remedy = (
        f"Say which value means {quote(state)}: ({listing(named)}, CODE) in Python, "
        f"{state}={','.join(map(str, named))},CODE on the command line."
    )
    occurred = read_status(table, state, source, time, censored, remedy)
    table.report(
        occurred & np.isnan(time) & ~table.faulty,
        f"{source.status} records {quote(state)}, but {source.time} is empty.",
    )
    return Event(state, source.time, time, occurred & ~np.isnan(time))
