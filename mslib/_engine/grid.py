"""Times that users ask about, and the grid of times on which curves are compared."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.clock import Floats, same_time, step_at
from .._base.errors import DataError


def checked_times(times: ArrayLike, start: float, end: float = np.inf) -> Floats:
    """Check times at which to read a curve that exists from `start` to `end`."""
    try:
        values = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError) as error:
        raise DataError(f"Times must be numbers, not {times!r}.") from error
    if values.ndim != 1 or not np.isfinite(values).all():
        raise DataError("Times must be one finite number, or a flat sequence of them.")
    outside = (values < start) & ~same_time(values, start) | (values > end) & ~same_time(
        values, end
    )
    if outside.any():
        span = f"starts at {start:g}" if end == np.inf else f"runs from {start:g} to {end:g}"
        raise DataError(f"The curve {span}, so it has no value at {values[outside][0]:g}.")
    return values


def asks_late(interval: Any) -> bool:
    """Tell whether an interval's end is the word "late"."""
    pair = isinstance(interval, list | tuple) and len(interval) == 2
    return pair and isinstance(interval[1], str) and interval[1].lower() == "late"


def checked_interval(interval: Any, start: float, default_end: float) -> tuple[float, float]:
    """Check an interval for curves that begin at `start`. An end that is None takes its default."""
    try:
        if isinstance(interval, str):
            raise TypeError
        first, last = (None, None) if interval is None else interval
        low = float(start if first is None else first)
        high = float(default_end if last is None else last)
    except (TypeError, ValueError):
        low = high = np.nan
    if not (math.isfinite(low) and math.isfinite(high)):
        raise DataError(
            f"interval must be two finite times, such as (0, 365), not {interval!r}. "
            'In compare, the end may also be "late".'
        )
    if low < start and not same_time(low, start):
        raise DataError(
            f"The interval starts at {low:g}, before the curves do, at {start:g}. "
            f"Start it at {start:g} or later."
        )
    if high <= low or same_time(low, high):
        raise DataError(
            f"The default interval is empty: it would end at {high:g}, after which too few are at "
            f"risk, and it starts at {low:g}. Start earlier, or give both ends of the interval."
            if last is None
            else f"The interval ends at {high:g}, which is not after its start, {low:g}."
        )
    return low, high


def merged_grid(times: Iterable[Floats], low: float, high: float) -> Floats:
    """Give both ends of an interval, and all the times between them, in order."""
    merged = np.concatenate(list(times))
    merged.sort(kind="stable")  # merges runs that are sorted already in linear time
    first, last = (step_at(merged, [low, high]) + 1).tolist()
    grid = np.concatenate([[low], merged[first:last], [high]])
    kept = np.concatenate([[True], grid[1:-1] > grid[:-2], [True]])
    grid = grid[kept]
    if len(grid) > 2 and same_time(grid[-2], high):
        grid = grid[:-1]
        grid[-1] = high
    return grid
