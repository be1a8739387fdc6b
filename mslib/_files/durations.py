"""Stays given by their start and their length, as in the Lexis objects of R's Epi."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from .._base.clock import Floats
from .._base.errors import quote
from .precision import without_noise
from .table import Table

LEXIS = {"duration": "lex.dur", "from_state": "lex.Cst", "to_state": "lex.Xst"}


def add_stops(table: Table, start: Hashable, duration: Hashable) -> str:
    """Put each stay's end in the place of its duration, and give the new column's name."""
    began, length = (
        table.frame[name].to_numpy(dtype=float, na_value=np.nan) for name in (start, duration)
    )
    for name, values in ((start, began), (duration, length)):
        table.report(np.isnan(values) & ~table.faulty, f"{name} is empty.")
    table.report(length < 0, lambda i: f"{duration} is {length[i]:g}. A duration is 0 or more.")
    largest = np.abs(began + length)[np.isfinite(began + length)].max(initial=0)
    stop = without_noise(began + length, largest)

    # Two rounded numbers need not add up to the next stay's rounded start.
    subject = table.subjects()
    order = np.lexsort((stop, began, subject))
    this, following = order[:-1], order[1:]
    with np.errstate(invalid="ignore"):
        gap = np.abs(began[following] - stop[this])
    joins = (subject[this] == subject[following]) & (gap <= _rounding(began, length, largest))
    joins &= (began[following] > began[this]) & (length[this] > 0)
    stop[this[joins]] = began[following[joins]]
    unit = f", in {table.unit}" if table.day else ""
    table.notes.append(f"Each stay ends at {quote(start)} plus {quote(duration)}{unit}.")
    table.note(
        np.isin(np.arange(len(stop)), this[joins & (gap > 1e-9 * largest)]),
        "a stay ends within rounding of the next one's start, and is taken to end there.",
    )
    table.frame = table.frame.drop(columns=[duration])
    return table.add_column(f"{start} + {duration}", stop)


def _rounding(began: Floats, length: Floats, largest: float) -> float:
    """Give one unit of the last decimal. Whole numbers and tenths are taken to be exact."""
    values = np.concatenate([began[:1000], length[:1000]])
    values = values[np.isfinite(values)]
    for decimals in range(7):
        if np.allclose(values, np.round(values, decimals), rtol=1e-12, atol=0):
            return 1.01 * 10.0**-decimals if decimals > 1 else 1e-12 * largest
    return 1e-6 * largest
