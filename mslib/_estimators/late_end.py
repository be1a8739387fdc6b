"""The end that ``interval=(start, "late")`` asks for: the latest at which the tests hold."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._base.clock import Floats
from .._engine.kernels.risk import ANY_STATE, Rows, on_own_clock, under_observation

# A group keeps this multiple of the root of its largest risk set: the larger it is, the more its
# last few subjects dominate the supremum, and the less normal that is. Each of its cells keeps the
# fewest. With one in each of ten strata the KS test rejected 8%, and with two 7%.
_FEWEST, _PER_ROOT = 3, 0.7


def late_end(cells: Sequence[Rows], n_times: int, origin: int) -> int:
    """Give one group's end, as a time index."""
    whole = Rows._make(map(np.concatenate, zip(*cells, strict=True)))
    at_risk = under_observation(whole, ANY_STATE, n_times, False)
    ends = [_last_with(at_risk, int(_PER_ROOT * math.sqrt(at_risk[origin:].max())))]
    for rows in cells:
        kept, own = on_own_clock(rows, n_times)
        ends.append(kept[_last_with(under_observation(own, ANY_STATE, len(kept), False), _FEWEST)])
    return int(min(ends))


def _last_with(at_risk: Floats, needed: int) -> int:
    enough = np.flatnonzero(at_risk >= needed)
    return int(enough[-1]) + 1 if len(enough) else 0
