"""Risk sets, and the two rules that rest on them: the default interval and the at-risk weight."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base.clock import Floats, Ints, distinct
from . import glue, kernel, loop

ANY_STATE = -1
_SPARSE = 16  # times per row, from which sorting the rows' own is quicker than going through all


class Rows(NamedTuple):
    """The stays that one curve is estimated from.

    `unit` is the independent unit that a stay belongs to (its subject, or its cluster), and
    `weight` its case weight. The rest is as in `Stays`.
    """

    unit: Ints
    weight: Floats
    start: Ints
    stop: Ints
    source: Ints
    target: Ints


def on_own_clock(rows: Rows, n_times: int, *marks: int) -> tuple[Ints, Rows]:
    """Give the time indices that matter to some rows, and the rows with those numbered afresh.

    The `marks` are kept too. Work on one of many strata then costs no more than its size.
    """
    if n_times < _SPARSE * len(rows.unit):
        return np.arange(n_times), rows
    kept = distinct(np.concatenate([rows.start, rows.stop, np.array([0, *marks])]))
    start, stop = kept.searchsorted(rows.start), kept.searchsorted(rows.stop)
    return kept, Rows(rows.unit, rows.weight, start, stop, rows.source, rows.target)


@glue
def under_observation(rows: Rows, state: int, n_times: int, weighted: bool) -> Floats:
    """Count those in `state` just after each time index, who are those at risk at the next one."""
    total = np.zeros(n_times)
    _count(rows, np.int64(state), np.bool_(weighted), np.zeros(n_times, np.int64), total)
    return total


@loop
def _count(rows: Rows, state: np.int64, weighted: np.bool_, n_at_risk: Ints, total: Floats) -> None:
    for row in range(len(rows.unit)):
        if state == ANY_STATE or rows.source[row] == state:
            weight = rows.weight[row] if weighted else 1.0
            n_at_risk[rows.start[row]] += 1
            n_at_risk[rows.stop[row]] -= 1
            total[rows.start[row]] += weight
            total[rows.stop[row]] -= weight
    for time_index in range(1, len(total)):
        n_at_risk[time_index] += n_at_risk[time_index - 1]
        # An empty risk set is exactly zero, whatever rounding has left in the sum of weights.
        total[time_index] = (
            total[time_index] + total[time_index - 1] if n_at_risk[time_index] else 0.0
        )


@glue
def default_end(rows: Rows, origin: int, n_times: int, floor: int) -> int:
    """Find the last time index at which m are at risk in any state, or `origin` if nobody ever is.

    With N the largest risk set after the origin, m = max(ceil(N / 10), min(floor, ceil(N / 2))).
    """
    return _last_with_enough(under_observation(rows, ANY_STATE, n_times, False), origin, floor)


@loop
def _last_with_enough(observed: Floats, origin: int, floor: int) -> int:
    largest = 0.0
    for time_index in range(origin, len(observed)):
        largest = max(largest, observed[time_index])
    for time_index in range(len(observed) - 1, origin, -1):
        n_at_risk = observed[time_index - 1]
        if (
            n_at_risk > 0
            and 10 * n_at_risk >= largest
            and (n_at_risk >= floor or 2 * n_at_risk >= largest)
        ):
            return time_index
    return origin


@kernel
def harmonic(values: Floats) -> Floats:
    """Give 1 / sum(1 / value) down each column, or 0 where a value is 0.

    For two rows this is a b / (a + b): the at-risk weight, and the weight of a stratum.
    """
    result = np.zeros(values.shape[1])
    for column in range(values.shape[1]):
        total = 0.0
        for row in range(values.shape[0]):
            total += 1.0 / values[row, column] if values[row, column] > 0 else np.inf
        result[column] = 1.0 / total
    return result
