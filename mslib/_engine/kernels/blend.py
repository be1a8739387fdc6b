"""The forward sweep of a sum of many curves, each of which changes at only a few of its points."""

from __future__ import annotations

from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..._base.clock import Floats, Ints
from . import loop
from .norms import sum_changes
from .program import Program
from .sweeps import Sweep, forward, start


class Summands(NamedTuple):
    """The curves, with their programs laid end to end as one.

    Part j owns the entries from ``first[j]`` to ``first[j + 1]`` of each list. From each of its
    points to the next, it is its `states` at that entry's `step`, times the `loading`.
    """

    program: Program
    first_step: Ints
    first_score: Ints
    start_leverage: Floats
    first_state: Ints
    states: Ints
    first_entry: Ints
    point: Ints
    step: Ints
    loading: Floats


@loop
def next_window(
    summands: Summands,
    sweeps: Sweep,
    entry: Ints,
    latest: Floats,
    multipliers: NDArray[Any],
    first: int,
    readings: Floats,
    window: Floats,
) -> None:
    """Fill window[1:] with the sum at the points from `first` on. window[0] is the sum before.

    Each part adds its changes, and the changes are then summed. The arrays of `sweeps` have a
    leading axis for the parts, each of which keeps its next `entry` and its `latest` reading.
    """
    lanes, end = window.shape[1], first + len(window) - 1
    for part in range(len(entry)):
        low = high = entry[part]
        while high < summands.first_entry[part + 1] and summands.point[high] < end:
            high += 1
        if low == high:
            continue
        value, risk, moved, coefficients, done = sweeps
        sweep = Sweep(value[part], risk[part], moved[0], coefficients[part], done[part])
        if low == summands.first_entry[part]:
            scores = summands.first_score[part], summands.first_score[part + 1]
            leverage = summands.start_leverage[part]
            start(summands.program, sweep, multipliers, summands.first_step[part], leverage, scores)
        states = summands.states[summands.first_state[part] : summands.first_state[part + 1]]
        step, loading = summands.step[low:high], summands.loading[low:high]
        forward(summands.program, sweep, multipliers, states, step, loading, readings)
        before = latest[part]
        for row in range(high - low):
            change, reading = window[1 + summands.point[low + row] - first], readings[row]
            for lane in range(lanes):
                change[lane] += reading[lane] - before[lane]
            for lane in range(lanes):
                before[lane], reading[lane] = reading[lane], 0.0
        entry[part] = high
    sum_changes(window)


@loop
def add_rows(window: Floats, rows: Ints, factor: Floats, out: Floats) -> None:
    """Add factor[t] * window[rows[t]] to out[t]."""
    for t in range(len(rows)):
        row, scale = rows[t], factor[t]
        for lane in range(out.shape[1]):
            out[t, lane] += scale * window[row, lane]
