"""Re-estimate the curves under many assignments to groups, with their variance over time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base.clock import Floats, Ints
from . import glue, kernel
from .logit import UNKNOWN, Absorptions, fit_logit, shared_moves
from .program import Moves, aalen_johansen, observed_moves
from .risk import Rows, default_end, harmonic, under_observation
from .variance import add_at_probes, add_in_full, covariances, own_lanes


class Clocks(NamedTuple):
    """Each stratum's own clock, so that work on one costs no more than its size.

    Stratum s owns the entries from ``first[s]`` to ``first[s + 1]`` of each list. `time_index`
    gives its times on the common clock. It is read at each `point` of the grid, which is
    `point_index` on its own.
    """

    first_time: Ints
    time_index: Ints
    origin: Ints
    first_point: Ints
    point: Ints
    point_index: Ints


class Problem(NamedTuple):
    """All that stays the same from one permutation to the next.

    `rows` are sorted by stratum, and each is timed by that stratum's clock. `rows.unit` holds
    subjects here, and `unit` each subject's independent unit. The curves are read at `grid_index`,
    which has the times `grid_time` and the weights `grid_weight`.
    `paired` tells whether any unit has subjects in two groups. The outcome adds up *levels*: the
    probability of the first `level_size` states in each row of `level_states`, times its row of
    `level_factor` at each time. Each stratum has its entry of `floors` for the default interval.
    """

    rows: Rows
    unit: Ints
    stratum: Ints
    groups: int
    strata: int
    paired: bool
    clocks: Clocks
    from_state: int
    level_states: Ints
    level_size: Ints
    level_factor: Floats
    floors: Ints
    states: int
    clock_time: Floats
    grid_index: Ints
    grid_time: Floats
    grid_weight: Floats
    at_risk_weight: bool
    default_interval: bool
    pairs: Ints


class Summaries(NamedTuple):
    """For each permutation: each group's area and their covariance, then four numbers a pair.

    Those are the integral of D squared, the integral of its variance, the supremum of D squared
    and the largest variance.
    """

    area: Floats
    covariance: Floats
    norms: Floats


@glue
def _select(rows: Rows, chosen: Ints, lane: Ints, weight: Floats) -> Rows:
    count = len(chosen)
    part = Rows(
        np.zeros(count, np.int64),
        np.zeros(count),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
    )
    for slot in range(count):
        row = chosen[slot]
        part.unit[slot], part.weight[slot] = lane[rows.unit[row]], weight[rows.unit[row]]
        part.start[slot], part.stop[slot] = rows.start[row], rows.stop[row]
        part.source[slot], part.target[slot] = rows.source[row], rows.target[row]
    return part


@glue
def _moves(rows: Rows, chosen: Ints, absorptions: Absorptions | None) -> Moves:
    if absorptions is not None:
        outcome, case = np.zeros(len(chosen), np.int64), np.zeros(len(chosen), np.int64)
        unknown = False
        for slot in range(len(chosen)):
            outcome[slot] = absorptions.outcome[chosen[slot]]
            case[slot] = absorptions.case[chosen[slot]]
            unknown |= outcome[slot] == UNKNOWN
        if unknown:
            _, _, design, allowed, states, iterations = absorptions
            data = Absorptions(outcome, case, design, allowed, states, iterations)
            return shared_moves(rows, data, fit_logit(rows, data))
    return observed_moves(rows)


@glue
def _assign_lanes(problem: Problem, group: Ints) -> tuple[Ints, int]:
    """Give each subject its unit's lane. Groups that share no unit can reuse the same lanes."""
    taken = np.zeros(problem.groups, np.int64)
    after_lane = np.zeros(len(group), np.int64)
    lane, lanes = np.zeros(len(group), np.int64), 0
    for subject in problem.rows.unit:
        unit, family = problem.unit[subject], 0 if problem.paired else group[subject]
        if after_lane[unit] == 0:
            taken[family] += 1
            after_lane[unit] = taken[family]
        lane[subject], lanes = after_lane[unit] - 1, max(lanes, taken[family])
    return lane, lanes


@glue
def _by_cell(problem: Problem, group: Ints) -> tuple[Ints, Ints]:
    """Sort the rows by stratum and group, by counting. Give their order and each cell's first."""
    subjects = problem.rows.unit
    first = np.zeros(problem.strata * problem.groups + 2, np.int64)
    for subject in subjects:
        first[problem.stratum[subject] * problem.groups + group[subject] + 2] += 1
    for cell in range(2, len(first)):
        first[cell] += first[cell - 1]
    order = np.zeros(len(subjects), np.int64)
    for row in range(len(subjects)):
        counter = problem.stratum[subjects[row]] * problem.groups + group[subjects[row]] + 1
        order[first[counter]] = row
        first[counter] += 1
    return order, first


@glue
def _lengths(problem: Problem, cells: list[Rows]) -> Floats:
    """Give the length of each step of the grid, up to the end of this assignment's interval."""
    clocks, end = problem.clocks, len(problem.clock_time)
    for cell in range(len(cells) if problem.default_interval else 0):
        stratum = cell // problem.groups
        first, last = clocks.first_time[stratum], clocks.first_time[stratum + 1]
        own = default_end(
            cells[cell], clocks.origin[stratum], last - first, problem.floors[stratum]
        )
        end = min(end, clocks.time_index[first + own])
    points = 1
    while points < len(problem.grid_index) and problem.grid_index[points] <= end:
        points += 1
    lengths = np.zeros(points)
    for t in range(points - 1):
        lengths[t] = problem.grid_time[t + 1] - problem.grid_time[t]
    if problem.default_interval:
        lengths[-1] = max(problem.clock_time[end] - problem.grid_time[points - 1], 0.0)
    return lengths


@glue
def _curves(
    problem: Problem,
    absorptions: Absorptions | None,
    group: Ints,
    weight: Floats,
    share: Floats,
    probes: int | None,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Give each group's weighted curve and its steps' lengths, then the same of its influence.

    That is (group, time, lane), or with probes (group, lane, probe) and the area as a last probe.
    Probes lie in the middles of equal runs of points. With them, a stratum is read only where it
    changes, and adds its changes to the curve.
    """
    groups, strata, clocks = problem.groups, problem.strata, problem.clocks
    lane, lanes = _assign_lanes(problem, group)
    total = np.zeros((groups, strata))
    for subject in range(len(group)):
        total[group[subject], problem.stratum[subject]] += weight[subject]
    cells, members = [], []
    order, first = _by_cell(problem, group)
    for cell in range(strata * groups):
        members.append(order[first[cell] : first[cell + 1]])
        cells.append(_select(problem.rows, members[cell], lane, weight))
    lengths = _lengths(problem, cells)
    points, levels = len(lengths), len(problem.level_factor)

    curve = np.zeros((groups, points))
    if probes is not None:
        spans, influence = np.zeros(probes), np.zeros((groups, lanes, probes + 1))
        changes = np.zeros((groups, levels, points))
        over_time, running = np.zeros((levels, points)), np.zeros((levels, points + 1))
        for t in range(points):
            spans[(2 * t + 1) * probes // (2 * points)] += lengths[t]
            for level in range(levels):
                over_time[level, t] = problem.grid_weight[t] * problem.level_factor[level, t]
                running[level, t + 1] = running[level, t] + over_time[level, t] * lengths[t]
    else:
        spans, influence = lengths, np.zeros((groups, points, lanes))
    for stratum in range(strata):
        n_times = clocks.first_time[stratum + 1] - clocks.first_time[stratum]
        low, high = clocks.first_point[stratum], clocks.first_point[stratum + 1]
        while clocks.point[high - 1] >= points:
            high -= 1
        point, time_index = clocks.point[low:high], clocks.point_index[low:high]
        observed, steps = np.zeros((groups, len(point))), np.zeros(len(point), np.int64)
        for g in range(groups if problem.at_risk_weight else 0):
            counts = under_observation(
                cells[stratum * groups + g], problem.from_state, n_times, True
            )
            for j in range(len(point)):
                observed[g, j] = counts[time_index[j]] / total[g, stratum]
        factor = harmonic(observed) if problem.at_risk_weight else observed[0]
        for j in range(len(point)):
            factor[j] = (factor[j] if problem.at_risk_weight else 1.0) * share[stratum]
        for g in range(groups):
            rows = cells[stratum * groups + g]
            if probes is None:
                bounds = own_lanes(rows, lanes if strata == 1 else 0)
            moves = _moves(rows, members[stratum * groups + g], absorptions)
            program = aalen_johansen(
                rows, moves, clocks.origin[stratum], problem.from_state, problem.states, n_times
            )
            k = 0
            for j in range(len(point)):
                while (
                    k + 1 < len(program.time_index) and program.time_index[k + 1] <= time_index[j]
                ):
                    k += 1
                steps[j] = k
            for level in range(levels):
                states = problem.level_states[level, : problem.level_size[level]]
                if probes is None:
                    scaled = np.zeros(points)
                    for t in range(points):
                        scaled[t] = problem.grid_weight[t] * factor[t]
                        scaled[t] *= problem.level_factor[level, t]
                        for state in states:
                            curve[g, t] += scaled[t] * program.probability[steps[t], state]
                    add_in_full(program, states, steps, scaled, bounds, influence[g])
                else:
                    before = 0.0
                    for j in range(len(point)):
                        now = 0.0
                        for state in states:
                            now += factor[j] * program.probability[steps[j], state]
                        changes[g, level, point[j]] += now - before
                        before = now
                    over, mass = over_time[level], running[level]
                    add_at_probes(program, states, steps, point, factor, over, mass, influence[g])
    if probes is not None:
        for g in range(groups):
            for level in range(levels):
                height = 0.0
                for t in range(points):
                    height += changes[g, level, t]
                    curve[g, t] += over_time[level, t] * height
    return curve, lengths, influence, spans


@kernel
def summarise(
    problem: Problem,
    absorptions: Absorptions | None,
    labels: Ints,
    weights: Floats,
    shares: Floats,
    probes: int | None,
) -> Summaries:
    """Summarise each assignment: a row of `labels` (groups), `weights` and strata's `shares`."""
    count, groups = len(labels), problem.groups
    out = Summaries(
        np.zeros((count, groups)),
        np.zeros((count, groups, groups)),
        np.zeros((count, len(problem.pairs), 4)),
    )
    for r in range(count):
        curve, lengths, influence, spans = _curves(
            problem, absorptions, labels[r], weights[r], shares[r], probes
        )
        covariance = covariances(influence, spans, problem.paired, probes)
        for a in range(groups):
            for t in range(len(lengths)):
                out.area[r, a] += lengths[t] * curve[a, t]
            for b in range(groups):
                out.covariance[r, a, b] = covariance[a, b, -1]
        for pair in range(len(problem.pairs)):
            a, b, norms = problem.pairs[pair, 0], problem.pairs[pair, 1], out.norms[r, pair]
            whole = spread = 0.0
            for t in range(len(lengths)):
                square = (curve[a, t] - curve[b, t]) ** 2
                norms[0] += lengths[t] * square
                norms[2] = max(norms[2], square)
                whole += lengths[t]
            for t in range(len(spans) + 1):
                spread = covariance[a, a, t] + covariance[b, b, t] - 2 * covariance[a, b, t]
                if t < len(spans):
                    norms[1] += spans[t] * spread
                    norms[3] = max(norms[3], spread)
            if probes is not None and whole > 0:
                # Probes can miss a brief variation. By Cauchy-Schwarz, the area's variance (the
                # last `spread`) bounds both from below.
                norms[1] = max(norms[1], spread / whole)
                norms[3] = max(norms[3], spread / whole**2)
    return out
