"""Notice two events whose times are in different units, though nothing in the table says so."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from ..._base.errors import quote
from ..checked_table import CheckedTable
from .events import Event

_RATIOS = {
    "weeks and days": 7,
    "months and days": 30.3,
    "years and days": 365,
    "months and weeks": 4.35,
    "years and weeks": 52,
    "years and months": 12,
    "days and hours": 24,
}
_SAMPLE = 2000
_FEWEST = 10


def warn_of_units(table: CheckedTable, events: Sequence[Event]) -> None:
    """Follow-up for two events often ends together. Warn if it does so only after a conversion."""
    step = 1 + len(table.frame) // _SAMPLE
    for one, other in permutations(events, 2):
        short, long = one.time[::step], other.time[::step]
        known = (short > 0) & (long > 0)
        ratios = long[known] / short[known]
        if len(ratios) < _FEWEST or np.isclose(ratios, 1).any():
            continue
        for units, ratio in _RATIOS.items():
            close = np.abs(ratios / ratio - 1) < 0.015
            # Among a few whole numbers, 7 and 1 are no conversion.
            if close.mean() > 0.2 and len(np.unique(short[known][close])) >= _FEWEST / 2:
                table.warn(
                    "different-units",
                    f"{quote(other.column)} is about {ratio:.0f} times {quote(one.column)} for "
                    f"{close.mean():.0%} of the subjects and never equals it, as if they were in "
                    f"{units}. Give all times in one unit.",
                )
