"""The end that ``interval=(start, "late")`` asks for: the latest at which the tests hold."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._base.clock import Floats
from .._data.stays import Stays
from .._engine.kernels.program import aalen_johansen, observed_moves
from .._engine.kernels.risk import ANY_STATE, Rows, on_own_clock, under_observation

# A group keeps this many at risk, or this multiple of the root of its largest risk set. The larger
# the group, the more its last few subjects dominate the supremum, and the less normal that is.
_FEWEST, _PER_ROOT = 3, 0.7


def late_end(
    cells: Sequence[Rows], shares: Floats, stays: Stays, origin: int, from_state: int
) -> int:
    """Give one group's end, as a time index. Each of its cells keeps its share of the fewest."""
    n_times = len(stays.clock.times)
    whole = Rows._make(map(np.concatenate, zip(*cells, strict=True)))
    at_risk = under_observation(whole, ANY_STATE, n_times, False)
    needed = max(_FEWEST, int(_PER_ROOT * math.sqrt(at_risk[origin:].max())))
    ends = [_last_with(at_risk, needed)]
    for rows, share in zip(cells, shares, strict=True):
        kept, timed = on_own_clock(rows, n_times, origin)
        own = math.ceil(_FEWEST * share - 1e-9)
        if own == 1:  # a curve that ends with everyone absorbed needs nobody at risk
            start = int(kept.searchsorted(origin)), from_state, len(stays.states), len(kept)
            last = aalen_johansen(timed, observed_moves(timed), *start).probability[-1]
            if last[~stays.absorbing].sum() < 1e-12:
                continue
        ends.append(kept[_last_with(under_observation(timed, ANY_STATE, len(kept), False), own)])
    return int(min(ends))


def _last_with(at_risk: Floats, needed: int) -> int:
    enough = np.flatnonzero(at_risk >= needed)
    return int(enough[-1]) + 1 if len(enough) else 0
