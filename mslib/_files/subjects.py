"""A table with one row a subject: find each event's columns and codes, and make the histories."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from .._base.errors import DataError, quote
from .._base.spelling import label_key
from .._data.censoring import sounds_censored
from .._data.histories import Histories, of_wide
from .._data.wide import Rules, Source, event_columns, is_yes_or_no, stays_from_wide
from .table import Table


def events_given(events: object) -> dict[Hashable, Source]:
    """Check the form of `transient` or `absorbing`."""
    if events and not isinstance(events, Mapping):
        raise DataError(
            "With one row a subject, every event needs its columns, as in "
            'absorbing={"death": ("death_time", "death")} (--absorbing death=death_time,death).'
        )
    items = events.items() if isinstance(events, Mapping) else ()
    return {state: event_columns(state, columns) for state, columns in items}


def from_subjects(
    table: Table,
    initial: Hashable,
    events: Mapping[Hashable, Source],
    absorbing: Sequence[Hashable],
    columns: Mapping[str, Hashable],
    rules: Rules,
    unsure_of_id: bool,
) -> Histories:
    """Make the histories. `unsure_of_id` says that the user did not say what a subject is."""
    located = {state: locate(table, source) for state, source in events.items()}
    for source in located.values():
        rules = replace(rules, censored=as_held(table, source.status, rules.censored))
    table.set_aside_faulty_subjects()
    found = table.id in (None, "id") and unsure_of_id
    stays = stays_from_wide(
        table.frame,
        initial,
        {state: source for state, source in located.items() if state not in absorbing},
        {state: source for state, source in located.items() if state in absorbing},
        None if found else table.id or "",
        columns.get("entry"),
        columns.get("follow_up"),
        rules,
    )
    stays = stays._replace(
        notes=[*table.notes, *stays.notes], warnings=[*table.warnings, *stays.warnings]
    )
    return of_wide(stays, table.unit)


def locate(table: Table, source: Source, example: str | None = None) -> Source:
    """Let a status with value labels be read by its labels or its codes, whichever is meant."""
    time, status = table.column(source.time), table.column(source.status)
    labels = table.value_labels.get(status, {})
    if source.codes:
        codes = [part for code in source.codes for part in _split(table, status, code)]
        return Source(time, status, tuple(as_held(table, status, codes)))
    if labels and not is_yes_or_no(labels.values()):
        table.use_codes(status)
        del table.value_labels[status]
        if 1 in labels:
            reading = f"In {quote(status)}, the event is 1, labelled {quote(labels[1])}."
            table.notes.append(reading)
            if sounds_censored(labels[1]):
                table.warn(
                    "inverted-status",
                    f"{reading} If that means no event, give the event's code, as in "
                    f"{example or f'STATE={time},{status},0'}.",
                )
    return Source(time, status)


def as_held(table: Table, status: Hashable, codes: Sequence[Hashable]) -> list[Hashable]:
    """Give codes as a column holds them, which is by their value labels if it has any."""
    labels = {label_key(old): new for old, new in table.value_labels.get(status, {}).items()}
    return [labels.get(label_key(code), code) for code in codes]


def _split(table: Table, status: Hashable, code: Hashable) -> list[Hashable]:
    """Part the command line's "1,2" into two codes, but leave a comma that is part of a value."""
    if not isinstance(code, str) or "," not in code:
        return [code]
    held = {re.sub(", ?", ",", label_key(v)): v for v in table.frame[status].dropna().unique()}
    pieces, codes = [piece.strip() for piece in code.split(",")], []
    while pieces:
        keys = {n: label_key(",".join(pieces[:n])) for n in range(1, min(len(pieces), 10) + 1)}
        length = max((n for n, key in keys.items() if key in held), default=1)
        codes.append(held.get(keys[length], pieces[0]))
        del pieces[:length]
    return codes
