"""The weight W(t) of the tests, and the grid of times that it and the curves change at."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._base.choices import WeightName
from .._base.clock import Floats, Ints, same_time, step_at
from .._base.errors import DataError, nearest
from .._engine.grid import merged_grid
from .._engine.kernels.risk import harmonic, on_own_clock, under_observation
from .._engine.weighting import Weighting, on_grid
from .._estimators.sample import Cell, Sample

Weight = WeightName | Callable[[Any], Any]


def weight_name(weight: Weight, choices: Sequence[str] = ("constant", "at_risk")) -> str:
    """Check a weight, and name it for a result."""
    if callable(weight):
        return "function"
    if not isinstance(weight, str) or weight not in choices:
        raise DataError(
            f"There is no weight {weight!r}. {nearest(weight, choices)} A function of time works "
            "too; case weights go in weights=."
        )
    return weight


def grid_for(
    sample: Sample, events: Sequence[Floats], weight: Weight, low: float, high: float
) -> Floats:
    """Give the times in an interval at which a curve or the weight may change."""
    if weight == "at_risk":
        changes = np.zeros(sample.n_times, dtype=bool)
        for cell in (cell for cells in sample.cells for cell in cells):
            changes[cell.rows.start] = changes[cell.rows.stop] = True
        events = [sample.stays.clock.times[changes]]
    return merged_grid(events, low, high)


def weighting(sample: Sample, events: Sequence[Floats], weight: Weight, grid: Floats) -> Weighting:
    """Put the weight on the grid."""
    if weight != "at_risk":
        return Weighting(grid, function_weights(weight, grid, events))
    time_indices = step_at(sample.stays.clock.times, grid)
    blocks = (_at_risk(sample, cells, time_indices) for cells in zip(*sample.cells, strict=True))
    return Weighting(grid, np.ones(len(grid)), *zip(*blocks, strict=True))


def _at_risk(sample: Sample, cells: Sequence[Cell], time_indices: Ints) -> tuple[Ints, Floats]:
    """Give a block's Y1 Y2 / (Y1 + Y2), with Y a group's share observed just after t.

    `time_indices` are the grid's. The weight comes with the points at which it may change.
    """
    clocks = [on_own_clock(cell.rows, sample.n_times) for cell in cells]
    points, places = on_grid(time_indices, [kept for kept, _ in clocks])
    shares = []
    for cell, (kept, rows), own in zip(cells, clocks, places, strict=True):
        observed = under_observation(rows, sample.from_state, len(kept), True)
        shares.append(observed[own] / sample.weight[cell.subjects].sum())
    return points, harmonic(np.array(shares))


def function_weights(weight: Weight, grid: Floats, events: Sequence[Floats]) -> Floats:
    """Read a user's function at the start and at each event time; any other weight gives ones."""
    if not callable(weight):
        return np.ones(len(grid))
    ends_on_event = any(same_time(times[step_at(times, grid[-1])], grid[-1]) for times in events)
    times = grid.copy() if ends_on_event else grid[:-1].copy()
    try:
        values = np.asarray(weight(times.copy()), dtype=float)
    except (TypeError, ValueError):  # it takes one number at a time
        values = np.empty(0)
    if values.shape != times.shape:
        values = np.array([float(weight(float(time))) for time in times])
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        raise DataError(
            f"The weight function gives {values[bad][0]:g} at time {times[bad][0]:g}. "
            "A weight must be finite and not negative."
        )
    return values if ends_on_event else np.append(values, values[-1])
