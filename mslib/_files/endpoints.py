"""A row for each subject and endpoint, as in ADTTE or survival's colon, as one row a subject."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._base.clock import Flags, Ints, same_time
from .._base.errors import DataError, listing, nearest, quote
from .._base.labels import as_list, plain
from .._base.spelling import label_key, name_key, respell
from .._data.wide import Event, Source, read_events
from . import adtte
from .subjects import as_held, locate
from .table import Table

Events = Mapping[Hashable, Source]
Endpoints = Mapping[Hashable, Hashable]
"""For each state, the value that marks the rows of the event that enters it."""


def has_cnsr(columns: Mapping[str, Hashable]) -> bool:
    """Say whether the status is ADTTE's, in which 0 is the event."""
    return name_key(columns["status"]) == "cnsr"


def choose_endpoints(table: Table, columns: Mapping[str, Hashable], events: Events) -> Endpoints:
    """Find each event's endpoint, by its label or its code."""
    name = columns["endpoint"]
    present = [plain(value) for value in table.frame[name].dropna().unique()]
    coded = has_cnsr(columns) and any(source.status is not None for source in events.values())
    if not events or coded:
        first, last = (
            ("PFS", "OS") if has_cnsr(columns) or not present else (present[0], present[-1])
        )
        raise DataError(
            f"The table has a row for each endpoint, so each event is named by its {name}, as in "
            f'transient={{"progressed": {quote(first)}}}, absorbing={{"death": {quote(last)}}} '
            f"(--transient progressed={first} --absorbing death={last}). The choices are "
            f"{listing(present)}."
        )
    chosen = {
        state: respell(as_held(table, name, [source.time])[0], present)
        for state, source in events.items()
    }
    if absent := [code for code in chosen.values() if code not in present]:
        raise DataError.from_problems(
            f"{name} never holds {quote(code)}. {nearest(code, present)}" for code in absent
        )
    if len({(code, label_key(events[state].status)) for state, code in chosen.items()}) < len(
        chosen
    ):
        raise DataError(f"Two events have the same {name}. Give each its own.")
    return chosen


def keep_endpoints(table: Table, name: Hashable, endpoints: Endpoints) -> None:
    """Go on with the rows of these endpoints, and check that each subject has one of each."""
    codes = list(dict.fromkeys(endpoints.values()))
    for column in (table.id, name):
        table.report(table.frame[column].isna().to_numpy(), f"{column} is empty.")
    used = table.frame[name].isin(codes).to_numpy()
    subject = table.subjects()
    first = ~pd.Series(subject).duplicated().to_numpy() & (subject >= 0)
    covered = np.isin(subject, subject[used])
    table.note(
        ~covered & (subject >= 0), f"no row for {listing(codes)}, so they are not in the analysis."
    )
    if count := int((first & ~covered).sum()):
        table.warn(
            "absent-endpoint",
            f"{count:,} of the {first.sum():,} subjects have no row for {listing(codes)} and are "
            "left out. If that is intended, choose the population with where= (--where).",
        )
    for code in codes:
        rows = (table.frame[name] == code).to_numpy(dtype=bool, na_value=False)
        _refuse_repeats(table, rows & (subject >= 0), code)
        table.report(
            first & covered & ~np.isin(subject, subject[rows]),
            f"the subject has no row for {quote(code)}. Add it, or leave the subject out with "
            "where= (--where).",
        )
    if not used.all():
        others = map(plain, table.frame[name][~used].dropna().unique())
        table.notes.append(f"The {(~used).sum():,} rows for {listing(others)} are not used.")
    table.set_aside_faulty_subjects()
    table.keep(table.frame[name].isin(codes).to_numpy())


def _refuse_repeats(table: Table, rows: np.ndarray, code: Hashable) -> None:
    """An endpoint may be given twice, as by the investigator and by an independent review."""
    part = table.frame[rows]
    repeated = part[table.id].duplicated()
    if repeated.sum() > len(part) / 4:
        keys = [name for name in part if not part.duplicated([table.id, name]).any()]
        keys = [name for name in keys if part[name].nunique() < 10]
        raise DataError(
            f"Subjects have several rows for {quote(code)}"
            + (f", which differ in {listing(keys)}" if keys else "")
            + ". Keep one of each with where= (--where)."
        )
    table.report(
        repeated.to_numpy(),
        f"an earlier row has the subject's {quote(code)} too. Remove one.",
        np.flatnonzero(rows),
    )


def one_row_a_subject(
    table: Table,
    columns: Mapping[str, Hashable],
    given: Events,
    endpoints: Endpoints,
    absorbing: Collection[Hashable],
    censored: Collection[Hashable],
) -> Events:
    """Put each subject's rows side by side, and give each event's new time and status."""
    time, status = columns["time"], columns["status"]
    if has_cnsr(columns):
        _read_cnsr(table, status)
    located = {
        state: locate(table, Source(time, status, _codes(source)), f"STATE={endpoints[state]},0")
        for state, source in given.items()
    }
    ends = as_held(table, status, list(censored))
    for name in (time,) if "" in ends else (time, status):
        table.report(table.frame[name].isna().to_numpy() & ~table.faulty, f"{name} is empty.")
    table.set_aside_faulty_subjects()

    subject, places = table.subjects(), {}
    for code in endpoints.values():
        rows = np.flatnonzero(table.frame[columns["endpoint"]] == code)
        places[code] = rows[np.argsort(subject[rows])]
    deaths = adtte.described_as_death(table)
    names = _side_by_side(table, columns, places)
    sources = {
        state: Source(names[time, code], names[status, code], located[state].codes)
        for state, code in endpoints.items()
    }
    events = read_events(table, sources, ends, endpoints)
    final = [event for event in events if event.state in absorbing]
    passing = [event for event in events if event.state not in absorbing]
    for event in passing if final else ():
        code = endpoints[event.state]
        matched = np.any([end.happened & same_time(end.time, event.time) for end in final], axis=0)
        unmatched = deaths[places[code]] & event.happened & ~matched
        adtte.warn_of_deaths(table, unmatched, event.state, code)
    _alive_until_assessed(table, passing, final)

    table.frame = table.frame.drop(columns=list({source.status for source in sources.values()}))
    return {
        event.state: Source(
            event.column,
            table.add_column(str(sources[event.state].status), _in_words(event.happened)),
        )
        for event in events
    }


def _codes(source: Source) -> tuple[Hashable, ...]:
    """After the endpoint, an event may list the values of the status that mean it."""
    return () if source.status is None else (*as_list(source.status), *source.codes)


def _in_words(happened: Flags) -> Any:
    return pd.Categorical.from_codes(happened.astype(np.int8), pd.Index(["censored", "event"]))


def _read_cnsr(table: Table, flag: Hashable) -> None:
    table.use_codes(flag)
    table.value_labels.pop(flag, None)
    reason = pd.to_numeric(table.frame[flag].astype(object), errors="coerce").to_numpy(dtype=float)
    table.report(
        ~(reason >= 0) & table.frame[flag].notna().to_numpy(),
        lambda i: f"{flag} is {table.cell(flag, i)}. It must be 0 for the event, or 1 or more.",
    )
    table.frame[flag] = pd.Series(_in_words(reason == 0)).mask(np.isnan(reason)).array


def _side_by_side(
    table: Table, columns: Mapping[str, Hashable], places: Mapping[Hashable, Ints]
) -> dict[tuple[Hashable, Hashable], str]:
    """Join the endpoints' rows, and give the new name of each column that differs between them."""
    frame, joined = table.frame, {}
    names: dict[tuple[Hashable, Hashable], str] = {}
    for column in frame.columns.drop([columns["endpoint"]]):
        parts = {code: frame[column].array.take(rows) for code, rows in places.items()}
        merged = pd.Series(next(iter(parts.values())))
        for part in parts.values():
            merged = merged.fillna(pd.Series(part)) if merged.hasnans else merged
        same = all(((pd.Series(part) == merged) | pd.isna(part)).all() for part in parts.values())
        if same and column not in (columns["time"], columns["status"]):
            joined[column] = merged.array
            continue
        if column in (columns.get("entry"), columns.get("follow_up")):
            raise DataError(
                f"{quote(column)} differs between a subject's endpoints. Give each subject one "
                "value."
            )
        for code, part in parts.items():
            name = f"{column}_{code}"
            while name in frame.columns or name in joined:
                name += "_"
            joined[name], names[column, code] = part, name
    table.keep(next(iter(places.values())))
    table.frame = pd.DataFrame(joined, index=table.frame.index)
    return names


def _alive_until_assessed(table: Table, passing: list[Event], final: list[Event]) -> None:
    """Whoever is assessed for progression is alive, even past the day that OS gives."""
    if not passing:
        return
    assessed = np.fmax.reduce([event.time for event in passing])
    for event in final:
        ended = np.any([e.happened for e in final if e.column == event.column], axis=0)
        short = ~ended & (event.time < assessed) & ~same_time(event.time, assessed)
        table.frame[event.column] = table.frame[event.column].astype(float).mask(short, assessed)
        table.note(
            short,
            f"censored for {quote(event.state)} before another endpoint's time. They are taken to "
            "be free of it until then.",
        )
