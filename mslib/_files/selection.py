"""Leaving data out, which happens only on request and is always counted."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Iterator

import numpy as np

from .._base.clock import Flags
from .._base.errors import DataError, listing, quote
from .._base.spelling import counted, in_condition, label_key, where_option
from .._data.absent import by_ids, own_ids, some
from .._data.checked_table import is_empty_cell, row_number
from .._data.wide import names_endpoints
from .cells import MISSING
from .table import Table
from .times import Timing
from .where import Condition, column_value, is_missing

_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")


def skip(table: Table, rows: Iterable[int]) -> None:
    """Leave out rows by their numbers in the file."""
    rows = sorted(set(rows))
    if absent := [row for row in rows if row not in table.frame.index]:
        raise DataError(f"skip_rows has {listing(absent)}, and there is no such row of data.")
    if rows:
        table.keep(~table.frame.index.isin(rows))
        table.notes.append(f"{counted(len(rows), 'row')} left out by skip_rows: {listing(rows)}.")


def refuse_totals(table: Table) -> None:
    """A last row of totals can look like one more subject."""
    for name, cell in table.frame.iloc[-1].items():
        if label_key(cell).removesuffix(":") in _TOTALS and (table.frame[name] == cell).sum() == 1:
            row = table.frame.index[-1]
            raise DataError(
                f"Row {row} says {quote(cell)}, so it seems to hold totals and not a subject. "
                f"Leave it out with skip_rows=[{row}] (--skip-rows {row}), or relabel it."
            )


def suggest_skipping(error: DataError, first: Hashable, last: Hashable) -> DataError:
    """Several problems in the first or last row, and nowhere else, suggest it is not data."""
    rows = set(map(row_number, error.problems))
    if len(error.problems) == 1 or len(rows) > 1 or not rows <= {first, last}:
        return error
    row = rows.pop()
    hint = (
        f" If row {row} is not data, but units or a footnote, leave it out with skip_rows=[{row}] "
        f"(--skip-rows {row})."
    )
    return DataError.from_problems([*error.problems[:-1], error.problems[-1] + hint])


def suggest_leaving_out(
    error: DataError, table: Table, timing: Timing, used: Iterable[Hashable], where: str | None
) -> DataError:
    """Give the condition that leaves out the subjects whose problem is an empty cell."""
    empty = [p for p in error.problems if is_empty_cell(p)]
    rows, subject = table.frame.index.isin([*map(row_number, empty)]), table.subjects()
    if not rows.any():
        return error
    rows |= np.isin(subject, subject[rows & (subject >= 0)])
    name = table.named_by
    ids = [] if name is None else own_ids(table.frame[name][rows])
    condition = next(_tests_of_values(table, timing, [table.id, *used], rows), None)
    if condition is None and (subject[rows] >= 0).all():
        condition = by_ids(name, ids)
    if condition is None or rows.all():
        return error
    count = counted(len(np.unique(subject[rows])), "subject") if ids or name is None else "the rows"
    advice = (
        f" If the value was never recorded, leave out {count}{f' ({some(ids)})' if ids else ''} "
        f"with {where_option(condition, where)}."
    )
    return DataError.from_problems(p + advice if p is empty[0] else p for p in error.problems)


def _tests_of_values(
    table: Table, timing: Timing, names: Iterable[Hashable], rows: Flags
) -> Iterator[str]:
    """Find the conditions on one column that fail in just these rows."""
    for name in filter(None, dict.fromkeys(names)):
        column = table.frame[name]
        if np.array_equal(is_missing(column_value(table, name, timing)), rows):
            yield f"{in_condition(name)}.notna()"
        label = column[rows].iloc[0]
        unknown = isinstance(label, str) and re.fullmatch(MISSING, label)
        if unknown and np.array_equal(column.isin([label]), rows):
            yield f"{in_condition(name)} != {label!r}"


def select(table: Table, where: str, timing: Timing, match_case: bool, by_row: bool) -> None:
    """Keep the rows for which a condition holds.

    They must be whole subjects, unless the layout goes `by_row` or the condition picks an endpoint.
    """
    if not isinstance(where, str):
        raise DataError(f'where is {where!r}. It must be text, such as "age < 70".')
    condition = Condition(where, table, timing, match_case)
    keep = condition.holds()
    if not keep.any():
        raise DataError(f"The condition {where!r} holds for no row. Check its values.")
    subjects = table.subjects()
    partial = ~keep & (subjects >= 0) & np.isin(subjects, subjects[keep])
    if not (by_row or any(names_endpoints(name, table.frame[name]) for name in condition.columns)):
        table.report(
            partial,
            f"the condition {where!r} fails here but holds in another of the subject's rows. "
            "Select on columns that are fixed at baseline.",
        )
    gone, parts = ~keep & ~partial, []
    if gone.any() or not partial.any():
        subjects_gone = counted(len(np.unique(subjects[gone])), "subject")
        parts.append(f"{subjects_gone} ({counted(int(gone.sum()), 'row')})")
    if partial.any():
        parts.append(f"{counted(int(partial.sum()), 'row')} of subjects who are kept")
    left_out = " and ".join(parts)
    table.notes.append(f"{left_out} left out, for not meeting the condition: {where}")
    for name, value in condition.columns.items():
        empty = is_missing(value) & ~partial
        if empty.any() and not re.search(r"\.\s*(is|not)na", where):
            kept = len(np.unique(subjects[empty & keep]))
            table.note(empty, f"{quote(name)} is empty, and the condition keeps {kept:,} of them.")
    table.keep(keep)
