"""Say which subjects lack a value, and write the condition that leaves them out."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base.clock import Flags
from .._base.errors import quote
from .._base.labels import encode, plain
from .._base.spelling import counted, in_condition, where_option
from .crossing import crossed_columns

if TYPE_CHECKING:
    from .records import Records

_IDS_SHOWN = 5
_IDS_IN_CONDITION = 200


def advice_on_missing(records: Records, column: str, subjects: Flags) -> str:
    """Count the `subjects` who lack a value, name some, and give a `where` that leaves them out."""
    stays, named_by = records.stays, records.problems().named_by
    rows = np.unique(stays.row[stays.first[subjects]])
    ids = own_ids(records.frame[named_by].iloc[rows])
    count = int(subjects.sum())
    found = (
        f"{counted(count, 'subject')} of {records.n:,} {'has' if count == 1 else 'have'} no value "
        f"of {quote(column)} ({some(ids)})."
    )
    in_file = records.provenance.id if named_by == "id" else named_by
    condition = _by_value(records, column, subjects) or by_ids(in_file, ids)
    if condition is None:
        return f"{found} To leave them out, mark them in a column and use where= (--where)."
    if records.provenance.columns is None:
        return (
            f"{found} To leave them out, use histories.query({condition!r}), or read the table "
            f"with {where_option(condition)}."
        )
    return f"{found} To leave them out, use {where_option(condition, records.provenance.where)}."


def own_ids(column: pd.Series) -> list[Hashable]:
    """List the ids in some rows, as they come."""
    return [plain(label) for label in column.dropna().unique()]


def some(ids: list[Hashable]) -> str:
    """Write the first few ids."""
    return ", ".join(map(str, ids[:_IDS_SHOWN])) + (", ..." if len(ids) > _IDS_SHOWN else "")


def by_ids(column: Hashable | None, ids: list[Hashable]) -> str | None:
    """Write the condition that leaves out these ids, unless they are too many to print."""
    if column is None or not 0 < len(ids) <= _IDS_IN_CONDITION:
        return None
    return f"{in_condition(column)} not in {ids!r}"


def _by_value(records: Records, column: str, subjects: Flags) -> str | None:
    """Write "x.notna()", if that leaves out all the subjects and parts nobody's rows."""
    stays, in_file = records.stays, records.provenance.columns
    names = crossed_columns(column, records.frame.columns) or [column]
    empty = (encode(records.column(column, "analysis"))[0] < 0)[stays.row]
    share = np.bincount(stays.subject, empty) / np.bincount(stays.subject)
    if (share[subjects] < 1).any() or (share % 1).any():
        return None
    if in_file is not None and not set(names) <= set(in_file):
        return None
    conditions = [f"{in_condition(name)}.notna()" for name in names]
    for name in names:  # blank text counts as missing, but not to notna
        values = records.column(str(name), "analysis")
        if blanks := values[(encode(values)[0] < 0) & values.notna()].unique().tolist():
            conditions.append(f"{in_condition(name)} not in {blanks!r}")
    return " and ".join(conditions)
