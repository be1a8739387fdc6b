"""CDISC ADTTE: a row for each subject and endpoint, turned into one row a subject."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from .._base.clock import same_time
from .._base.errors import DataError, listing, nearest, quote
from .._base.spelling import label_key, respell
from .._data.wide import Source
from .table import Table
from .times import SECONDS

ADTTE_NAMES = ("USUBJID", "PARAMCD", "AVAL", "CNSR")
Events = dict[Hashable, Source]


def is_adtte(table: Table, events: Mapping[Hashable, Source]) -> bool:
    """Say whether the table has the columns of ADTTE, and some event names no column."""
    lone = [source.time for source in events.values() if source.status is None]
    return table.has(*ADTTE_NAMES) and not (events and table.has(*lone))


def choose_endpoints(table: Table, events: Mapping[Hashable, Source]) -> dict[Hashable, Hashable]:
    """Find each event's PARAMCD."""
    name = table.column("PARAMCD")
    present = table.frame[name].dropna().unique().tolist()
    if not events or any(source.status is not None for source in events.values()):
        raise DataError(
            "The table is CDISC ADTTE, in which each event is named by its PARAMCD, as in "
            'transient={"progressed": "PFS"}, absorbing={"death": "OS"} (--transient '
            f"progressed=PFS --absorbing death=OS). The choices are {listing(present)}."
        )
    chosen = {state: respell(source.time, present) for state, source in events.items()}
    if absent := [code for code in chosen.values() if code not in present]:
        raise DataError.from_problems(
            f"{name} never holds {quote(code)}. {nearest(code, present)}" for code in absent
        )
    if len(set(chosen.values())) < len(chosen):
        raise DataError(f"Two events have the same {name}. Give each its own.")
    return chosen


def keep_endpoints(table: Table, endpoints: Mapping[Hashable, Hashable], unit: str | None) -> None:
    """Go on with the rows of these endpoints, and check that each subject has one of each."""
    name, codes = table.column("PARAMCD"), list(endpoints.values())
    for column in (table.id, name):
        table.report(table.frame[column].isna().to_numpy(), f"{column} is empty. Fill it in.")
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
        others = table.frame[name][~used].dropna().unique()
        table.notes.append(f"The {(~used).sum():,} rows for {listing(others)} are not used.")
    table.set_aside_faulty_subjects()
    table.keep(table.frame[name].isin(codes).to_numpy())
    _check_one_clock(table, unit)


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


def _check_one_clock(table: Table, unit: str | None) -> None:
    if table.has("AVALU"):
        name = table.column("AVALU")
        units = {label_key(u).removesuffix("s"): u for u in table.frame[name].dropna().unique()}
        if len(units) > 1:
            raise DataError(
                f"The endpoints are in different units: {name} is {listing(units.values())}. "
                "Give AVAL in one unit."
            )
        for found in SECONDS.keys() & {f"{key}s" for key in units}:
            table.unit = found
            if (asked := label_key(unit).removesuffix("s") + "s") in SECONDS and asked != found:
                raise DataError(
                    f"{name} says that the times are in {found}, and unit does not convert them "
                    f"to {asked}. Leave unit out."
                )
    if table.has("STARTDT"):
        name = table.column("STARTDT")
        starts = table.frame[name].groupby(table.subjects()).nunique()
        if count := int((starts > 1).sum()):
            table.warn(
                "different-origins",
                f"{name} differs between the endpoints of {count:,} subjects, and their times are "
                "read as if counted from one day. Choose endpoints with the same time zero.",
            )


def one_row_a_subject(
    table: Table, endpoints: Mapping[Hashable, Hashable], absorbing: Mapping[Hashable, Source]
) -> Events:
    """Put each subject's rows side by side, and give each event's new columns."""
    name, value, flag = map(table.column, ADTTE_NAMES[1:])
    table.use_codes(flag)
    reason = pd.to_numeric(table.frame[flag].astype(object), errors="coerce").to_numpy(dtype=float)
    table.report(
        ~(reason >= 0),
        lambda i: f"{flag} is {table.cell(flag, i)}. It must be 0 for the event, or 1 or more.",
    )
    table.report(
        table.frame[value].isna().to_numpy() & ~table.faulty, f"{value} is empty. Fill in the time."
    )
    table.frame[flag] = np.where(reason == 0, "event", "censored")
    table.set_aside_faulty_subjects()

    frame, subject = table.frame, table.subjects()
    places = {}
    for code in endpoints.values():
        rows = np.flatnonzero(frame[name] == code)
        places[code] = rows[np.argsort(subject[rows])]
    columns = {}
    for column in frame.columns.drop([name]):
        parts = {code: frame[column].array.take(rows) for code, rows in places.items()}
        merged = pd.Series(next(iter(parts.values())))
        for part in parts.values():
            merged = merged.fillna(pd.Series(part)) if merged.hasnans else merged
        same = all(((pd.Series(part) == merged) | pd.isna(part)).all() for part in parts.values())
        if same and column not in (value, flag):
            columns[column] = merged.array
        else:
            columns |= {f"{column}_{code}": part for code, part in parts.items()}
    table.keep(next(iter(places.values())))
    table.frame = pd.DataFrame(columns, index=table.frame.index)

    events = {s: Source(f"{value}_{code}", f"{flag}_{code}") for s, code in endpoints.items()}
    _alive_until_assessed(table, events, absorbing)
    return events


def _alive_until_assessed(
    table: Table, events: Events, absorbing: Mapping[Hashable, Source]
) -> None:
    """Whoever is assessed for progression is alive, even past the day that OS gives."""
    frame = table.frame
    passing = [source.time for state, source in events.items() if state not in absorbing]
    if not passing:
        return
    assessed = frame[passing].max(axis=1).to_numpy(dtype=float)
    for state in absorbing:
        time, flag, _ = events[state]
        ended = frame[time].to_numpy(dtype=float)
        short = (
            (frame[flag] != "event").to_numpy() & (ended < assessed) & ~same_time(ended, assessed)
        )
        frame[time] = np.where(short, assessed, ended)
        table.note(
            short,
            f"censored for {quote(state)} before another endpoint's time. They are taken to be "
            "free of it until then.",
        )
