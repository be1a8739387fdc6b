"""Notice times that are calendar years or ages, and so put everyone at risk long too early."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from .._base.clock import Floats
from .._base.errors import coded, quote
from .records import STANDARD_COLUMNS, Records
from .stays import NO_TRANSITION

_FEWEST_TIMES = 5
_EXPECTED_EVENTS = 7  # of which none at all has a chance of 0.001


def time_zero_warnings(records: Records) -> list[str]:
    """Warn if subjects are at risk from time zero, and nothing happens for a long stretch.

    A stretch is long if it spans several of the usual steps between times, and would hold events
    even if their rate rose with the square of time. Less will do beside a likely origin.
    """
    stays, times = records.stays, records.stays.clock.times
    first, last = times[stays.stop.min()], times[stays.stop.max()]
    if first <= 0.1 * last:
        return []
    exits = np.unique(times[stays.stop])
    from_zero = times[stays.start[stays.first]] == 0
    if from_zero.mean() < 0.5 or len(exits) < _FEWEST_TIMES:
        return []
    if first <= _FEWEST_TIMES * np.median(np.diff(exits)):
        return []
    share, events = first / last, np.count_nonzero(stays.target != NO_TRANSITION)
    origin = _likely_origin(records, times[stays.stop[stays.first]])
    long = share > 0.9 or (share > 0.2 and events * share**3 > _EXPECTED_EVENTS)
    if not (long or (origin is not None and events * share > _EXPECTED_EVENTS)):
        return []
    which = "" if origin is None else f", perhaps {quote(origin)},"
    return [
        coded(
            "late-first-event",
            f"Subjects are at risk from time 0, but nothing happens until {first:g}, and follow-up "
            f"ends at {last:g}. If the times are calendar years, dates or ages, name the column "
            f"with each subject's time zero{which} as origin= (--origin) when you read the table. "
            "To keep this time scale, give the times of entry.",
        )
    ]


def _likely_origin(records: Records, ends: Floats) -> Hashable | None:
    """Find a column that is on the scale of the times, and a little before each subject's first."""
    rows = records.stays.row[records.stays.first]
    for name, column in records.frame.items():
        if name not in STANDARD_COLUMNS and column.dtype.kind in "iuf":
            ratio = column.to_numpy(dtype=float, na_value=np.nan)[rows] / ends
            if (ratio <= 1).mean() > 0.98 and ((ratio > 0.5) & (ratio < 1)).mean() > 0.7:
                return name
    return None
