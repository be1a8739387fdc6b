"""The variance over time that studentises a permutation.

The variance at every time needs each unit's whole influence function. That is the forward sweep
with one lane a unit and the identity for multipliers, which is quadratic. A large sample takes it
at a few *probes* instead, from one backward sweep.
"""

from __future__ import annotations

import numpy as np

from ..._base.clock import Floats, Ints
from . import glue
from .program import Program
from .risk import Rows
from .sweeps import backward, begin, forward


@glue
def own_lanes(rows: Rows, least: int) -> tuple[int, int]:
    """Bound the lanes of a cell, and renumber them from 0. A `least` keeps that many from 0."""
    low, high = 0 if least else rows.unit[0], least
    for lane in rows.unit:
        low, high = min(low, lane), max(high, lane + 1)
    for row in range(len(rows.unit)):
        rows.unit[row] -= low
    return low, high


@glue
def add_in_full(
    program: Program,
    states: Ints,
    steps: Ints,
    scaled: Floats,
    lanes: tuple[int, int],
    influence: Floats,
) -> None:
    """Add a cell's influence at every time, for the lanes from lanes[0] up to lanes[1]."""
    low, width = lanes[0], lanes[1] - lanes[0]
    identity = np.zeros((width, width), np.float32)
    for unit in range(width):
        identity[unit, unit] = 1
    whole = width == influence.shape[1]
    own = influence if whole else np.zeros((len(steps), width))
    forward(program, begin(program, identity), identity, states, steps, scaled, own)
    for t in range(0 if whole else len(steps)):
        for lane in range(width):
            influence[t, low + lane] += own[t, lane]


@glue
def add_at_probes(
    program: Program,
    states: Ints,
    steps: Ints,
    point: Ints,
    factor: Floats,
    over_time: Floats,
    running: Floats,
    influence: Floats,
) -> None:
    """Add a cell's influence at each probe and, in the last lane, on the area.

    From each `point` to the next, the cell is at that entry of `steps`, times that of `factor`,
    times `over_time`, whose integral up to each point is `running`.
    """
    points, probes = len(over_time), influence.shape[1] - 1
    at, lane = np.zeros(len(point) + probes, np.int64), np.zeros(len(point) + probes, np.int64)
    loads, probe = np.zeros(len(at)), 0
    for j in range(len(point)):
        end = point[j + 1] if j + 1 < len(point) else points
        for own in range(probe, probes):
            t = (2 * own + 1) * points // (2 * probes)
            if t >= end:
                break
            at[j + probe], lane[j + probe] = steps[j], probe
            loads[j + probe] = factor[j] * over_time[t]
            probe += 1
        at[j + probe], lane[j + probe] = steps[j], probes
        loads[j + probe] = factor[j] * (running[end] - running[point[j]])
    backward(program, states, at, lane, loads, influence)


@glue
def _inner(a: Floats, b: Floats) -> float:
    """Give an inner product. Four running sums let the additions overlap."""
    s0 = s1 = s2 = s3 = 0.0
    whole = len(a) - len(a) % 4
    for i in range(0, whole, 4):
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
    for i in range(whole, len(a)):
        s0 += a[i] * b[i]
    return s0 + s1 + s2 + s3


@glue
def covariances(influence: Floats, spans: Floats, paired: bool, probes: int | None) -> Floats:
    """Give the groups' covariance (a, b, time) at each time or probe, and last that of the area."""
    groups, times = len(influence), len(spans)
    covariance = np.zeros((groups, groups, times + 1))
    on_area = np.zeros((groups, influence.shape[2]))
    for a in range(groups):
        if probes is None:
            for t in range(times):
                length = spans[t]
                for lane in range(influence.shape[2]):
                    on_area[a, lane] += length * influence[a, t, lane]
        for b in range(0 if paired else a, a + 1):
            own = covariance[a, b]
            if probes is None:
                for t in range(times):
                    own[t] = _inner(influence[a, t], influence[b, t])
                own[times] = _inner(on_area[a], on_area[b])
            else:
                for lane in range(influence.shape[1]):
                    for t in range(times + 1):
                        own[t] += influence[a, lane, t] * influence[b, lane, t]
            for t in range(times + 1):
                covariance[b, a, t] = own[t]
    return covariance
