"""Reduce curves to their integral, squared integral and supremum."""

from __future__ import annotations

from ..._base.clock import Floats
from . import loop

AREA, SQUARES, PEAK = 0, 1, 2


@loop
def accumulate(first: Floats, second: Floats, scale: Floats, lengths: Floats, out: Floats) -> None:
    """Add a stretch of scale[t] (first[t] - second[t]) to each lane's three running norms."""
    area, squares, peak = out[AREA], out[SQUARES], out[PEAK]
    for t in range(len(lengths)):
        factor, length = scale[t], lengths[t]
        for lane in range(len(area)):
            gap = factor * (first[t, lane] - second[t, lane])
            area[lane] += length * gap
            squares[lane] += length * gap * gap
            peak[lane] = max(peak[lane], abs(gap))


@loop
def sum_changes(rows: Floats) -> None:
    """Turn each lane's first value and its later changes into its values, in place."""
    for place in range(1, len(rows)):
        before, here = rows[place - 1], rows[place]
        for lane in range(len(here)):
            here[lane] += before[lane]
