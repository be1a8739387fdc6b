"""One clock for a data set: its distinct times, numbered.

Everything behind `Histories` works on these numbers, the *time indices*, so times are sorted once
and ties are exact. Index 0 is the instant before time zero and index 1 is time zero itself. That is
how an event at time zero counts: a subject who enters at zero starts at index 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

# Wide enough for the error in a difference such as 2020.3 - 2020.0, and narrow enough that a
# million continuous times keep their order.
_ROUNDING = 1e-11
# Near zero the error is set by the size of the numbers that were subtracted, not by the result.
_NEAR_ZERO = 0.01
_PROBED = 40_000


def same_time(a: ArrayLike, b: ArrayLike) -> Flags:
    """Tell whether times differ by no more than floating-point rounding."""
    a, b = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    with np.errstate(invalid="ignore"):
        return np.abs(a - b) <= _ROUNDING * np.minimum(np.abs(a), np.abs(b))


def step_at(steps: Floats, times: ArrayLike) -> Ints:
    """Find the last of the sorted `steps` at or before each time, allowing for rounding."""
    times = np.asarray(times, dtype=float)
    return steps.searchsorted(times + _ROUNDING * abs(times), "right") - 1


def reached_at(times: Floats, steps: Floats) -> Ints:
    """Find the first of the sorted `times` for which `step_at` gives each step, or a later one."""
    return np.searchsorted(times + _ROUNDING * np.abs(times), steps)


def distinct(numbers: Ints) -> Ints:
    """Give what `numpy.unique` does, in linear time where the numbers are a few sorted runs."""
    numbers = np.sort(numbers, kind="stable")
    is_new = np.ones(len(numbers), dtype=bool)
    is_new[1:] = numbers[1:] != numbers[:-1]
    return numbers[is_new]


def _sorted(values: Floats, places: Ints) -> tuple[Ints, Floats]:
    """Put some places in the order of their values, and give the values too.

    NumPy sorts integers several times faster than it finds an order. Positive floats sort as their
    bits do, so each place rides in the last bits of its value, and a second sort mends the few
    neighbours that differ only there.
    """
    some = values[places]
    if len(places) < _PROBED or some.min() < 0:
        order = some.argsort()
        return places[order], some[order]
    last_bits = (1 << len(values).bit_length()) - 1
    order = some.view(np.int64)
    order &= ~last_bits
    order |= places
    order.sort()
    close = np.zeros(len(order), dtype=bool)
    close[1:] = (order[1:] ^ order[:-1]) <= last_bits
    close[:-1] |= close[1:]
    order &= last_bits
    ordered = values[order]
    mended = ordered[close].argsort(kind="stable")
    order[close], ordered[close] = order[close][mended], ordered[close][mended]
    return order, ordered


@dataclass(frozen=True)
class Clock:
    """The time of each time index."""

    times: Floats

    @classmethod
    def of(cls, values: Floats) -> tuple[Clock, Ints]:
        """Make the clock of some finite times, and give each its time index.

        A time below zero by more than rounding gets time index -1.
        """
        if len(values) > 4 * _PROBED:
            probe = values[:: len(values) // _PROBED]
            if 2 * len(np.unique(probe[probe != 0])) < np.count_nonzero(probe):
                codes, times = pd.factorize(values)  # under heavy ties, hashing beats sorting
                clock, time_indices = cls._by_sorting(times)
                return clock, time_indices[codes]
        return cls._by_sorting(values)

    @classmethod
    def _by_sorting(cls, values: Floats) -> tuple[Clock, Ints]:
        moved = (values != 0).nonzero()[0]
        order, ordered = _sorted(values, moved)
        typical = abs(ordered[len(ordered) // 2]) if len(ordered) else 0.0
        slack = np.maximum(ordered, _NEAR_ZERO * typical)
        slack *= _ROUNDING
        negative = int(ordered.searchsorted(0.0))
        gaps = np.zeros(len(ordered))
        gaps[negative:] = ordered[negative:]
        gaps[negative + 1 :] -= ordered[negative:-1]
        is_new = gaps > slack
        counted = is_new.cumsum(dtype=np.int64)
        counted += 1
        counted[:negative][ordered[:negative] < -slack[:negative]] = -1
        del slack, gaps  # Fresh memory is slow, and theirs can be used again.
        time_indices = np.ones(len(values), dtype=np.int64)
        time_indices[order] = counted
        return cls(np.concatenate([[0.0, 0.0], ordered[is_new]])), time_indices

    def origin(self, s: float) -> int:
        """Give the time index after which events count, for a curve that starts at `s`."""
        return 0 if s == 0 else int(step_at(self.times, s))
