"""A baseline row for each subject and further rows below it, as REDCap exports its instruments."""

from __future__ import annotations

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from .._base.clock import Flags
from .._base.spelling import counted, name_key
from .cells import Cells, is_text
from .table import Table

_REDCAP = {"redcaprepeatinstrument", "redcaprepeatinstance", "redcapeventname"}
_REDCAP |= {"repeatinstrument", "repeatinstance"}  # as in an export of labels


def redcap_columns(table: Table) -> list[Hashable]:
    """List the columns that REDCap adds to an export with several rows a record."""
    names: list[Hashable] = list(table.frame.columns)
    found = [name for name in names if name_key(name) in _REDCAP]
    # Other tables have an event's name too, but not as REDCap writes and places it.
    labelled = found or table.has("record_id") or any("Complete?" in str(name) for name in names)
    return found + [
        name
        for name in names[1:3]
        if name_key(name) == "eventname" and (labelled or name in ("Event Name", "Event.Name"))
    ]


def redcap_id(table: Table) -> Hashable:
    """Find the record's name, which REDCap puts first. R and pandas may put row names before it."""
    own = [name for name in table.frame if name != "row_names" and str(name)[:8] != "(column "]
    return table.column("record_id") if table.has("record_id") else own[0]


def filled(column: pd.Series) -> Flags:
    """Say which cells hold something."""
    return Cells.of(column).filled() if is_text(column) else column.notna().to_numpy()


def empty_rows(table: Table, columns: Collection[Hashable]) -> Flags:
    """Say which rows have nothing in any of these columns."""
    return ~np.any([filled(table.frame[name]) for name in columns], axis=0)


def carry_down(table: Table, own: Collection[Hashable]) -> bool:
    """Copy baseline values to a subject's other rows, and say whether the table has such rows.

    Baseline rows are those with nothing in the layout's `own` columns. Unless the table is from
    REDCap, every subject must have one.
    """
    redcap = bool(redcap_columns(table))
    if table.id is None or not (redcap or table.frame[list(own)].iloc[:1000].isna().any(axis=None)):
        return False
    baseline, subject = empty_rows(table, own), table.subjects()
    if not (baseline.any() if redcap else np.isin(subject, subject[baseline]).all()):
        return False
    others = [name for name in table.frame if name not in {*own, table.id, *redcap_columns(table)}]
    if carried := [name for name in others if _spread(table, name, subject, baseline)]:
        table.notes.append(
            f"The baseline values of {counted(len(carried), 'column')} were carried down each "
            "subject's rows."
        )
    return True


def drop_baseline_rows(table: Table, own: Collection[Hashable]) -> None:
    """Go on with the rows that are stays, once the others have given their values."""
    baseline, subject = empty_rows(table, own), table.subjects()
    alone = ~np.isin(subject, subject[~baseline])
    table.report(
        alone & ~pd.Series(subject).duplicated().to_numpy(),
        "the subject has a baseline row and no stay. Add one, or leave it out with where=.",
    )
    table.keep(~baseline)
    table.set_aside_faulty_subjects()


def collapse(table: Table, used: Collection[Hashable]) -> None:
    """Make one row of each REDCap record, unless the events' columns have several values."""
    if table.id is None or not redcap_columns(table):
        return
    subject, everywhere = table.subjects(), np.ones(len(table.frame), dtype=bool)
    first = ~pd.Series(subject).duplicated().to_numpy() | (subject < 0)
    if first.all():
        return
    varying = [name for name in table.frame if not _is_fixed(table.frame[name], subject)]
    if set(varying) & set(used):
        return
    for name in table.frame.columns.drop(varying):
        _spread(table, name, subject, everywhere)
    table.frame = table.frame.drop(columns=varying)
    table.keep(first)
    table.notes.append(
        f"Each record's rows were joined into one, without the {counted(len(varying), 'column')} "
        "that vary between them."
    )


def _is_fixed(column: pd.Series, subject: np.ndarray) -> bool:
    given = filled(column)
    return not given.any() or column[given].groupby(subject[given]).nunique().max() <= 1


def _spread(table: Table, name: Hashable, subject: np.ndarray, donors: Flags) -> bool:
    """Fill a column's empty cells with the one value that each subject's `donors` hold."""
    column = table.frame[name]
    given = filled(column)
    donors = donors & given & (subject >= 0)
    if not _is_fixed(column[donors], subject[donors]):
        return False
    donor = np.full(subject.max() + 2, -1)
    donor[subject[donors]] = np.flatnonzero(donors)
    needy = ~given & (donor[subject] >= 0)
    source = np.where(needy, donor[subject], np.arange(len(column)))
    table.frame[name] = column.array.take(source)
    if name in table.codes:
        table.codes[name] = table.codes[name].loc[column.index[source]].set_axis(column.index)
    return bool(needy.any())
