"""The Aalen-Johansen estimator, laid out as a program that the sweeps can run in either direction.

Step 0 is the start of the curve, and steps 1 to K are the event times after it. At each step some
*changes* alter the risk sets, and then probability runs along *flows*, one for each transition
that happens then. A flow is made of *moves*, one for each subject who takes it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.clock import Floats, Ints
from . import glue, kernel, loop
from .risk import ANY_STATE, Rows

Small = NDArray[np.int32]


class Moves(NamedTuple):
    """Transitions, each with the `mass` it adds to its counting process.

    An unknown absorption is several moves, one for each state's share. The shares depend on
    fitted coefficients, so coefficient c has moves too: their unit is -1 - c and their mass is the
    derivative of the share. Row r of `score` is the influence on the coefficients that
    `score_unit[r]` has. An entry with a negative `target` is no move, and is passed over.
    """

    unit: Ints
    mass: Floats
    time_index: Ints
    source: Ints
    target: Ints
    score_unit: Ints
    score: Floats


class Program(NamedTuple):
    """An estimate and all that its influence function needs, in the order the sweeps read it.

    Step k owns the entries from ``first[k]`` to ``first[k + 1]`` of each list. For a flow from l
    to m, `increment` is dA_lm and `leverage` is p_l / Y_l, with p taken before the step; a move's
    mass is multiplied by that leverage. `start_leverage` is one over the weight of those who give
    the starting distribution, or zero where the start is fixed. No step has more than `busiest`
    flows.
    """

    time_index: Ints
    probability: Floats
    start_leverage: float
    busiest: int
    first_change: Ints
    change_unit: Small
    change_state: Small
    change_weight: Floats
    first_flow: Ints
    flow_source: Small
    flow_target: Small
    flow_increment: Floats
    flow_leverage: Floats
    first_move: Ints
    move_unit: Small
    move_flow: Small
    move_mass: Floats
    score_unit: Ints
    score: Floats


@glue
def observed_moves(rows: Rows) -> Moves:
    """Give each observed transition one move, of its subject's weight."""
    unit, weight, _, stop, source, target = rows
    return Moves(unit, weight, stop, source, target, unit[:0], np.zeros((0, 0)))


@glue
def empty_moves(count: int, scores: int, coefficients: int) -> Moves:
    """Make room for moves."""
    return Moves(
        np.zeros(count, np.int64),
        np.zeros(count),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.zeros(scores, np.int64),
        np.zeros((scores, coefficients)),
    )


@glue
def set_move(
    moves: Moves, move: int, rows: Rows, row: int, unit: int, target: int, share: float
) -> None:
    """Send a share of the weight of a row to `target`, at the row's end."""
    moves.unit[move] = unit
    moves.mass[move] = rows.weight[row] * share
    moves.time_index[move] = rows.stop[row]
    moves.source[move] = rows.source[row]
    moves.target[move] = target


@glue
def aalen_johansen(
    rows: Rows, moves: Moves, origin: int, from_state: int, states: int, n_times: int
) -> Program:
    """Estimate p(k) = p(k - 1) (I + dA_k), where dA_lm = dN_lm / Y_l is Nelson-Aalen's increment.

    p(0) is `from_state`, or for `ANY_STATE` the states of those observed just after the origin.
    """
    program = _lay_out(rows, moves, origin, states, n_times, from_state == ANY_STATE)
    _estimate(program, from_state, np.zeros(states), np.zeros(states, np.int64))
    return program


@loop
def _estimate(program: Program, from_state: int, at_risk: Floats, n_at_risk: Ints) -> None:
    """Fill in the probabilities, increments and leverages, with room for each state's risk set."""
    p, states = program.probability, len(n_at_risk)
    for k in range(len(p)):
        for change in range(program.first_change[k], program.first_change[k + 1]):
            state, weight = program.change_state[change], program.change_weight[change]
            n_at_risk[state] += 1 if weight > 0 else -1
            at_risk[state] = at_risk[state] + weight if n_at_risk[state] else 0.0
        for state in range(states):
            if k > 0:
                p[k, state] = p[k - 1, state]
            elif from_state == ANY_STATE:
                everyone = 0 < n_at_risk[state] == program.first_change[1]  # 49 (1 / 49) is not 1
                p[0, state] = 1.0 if everyone else at_risk[state] * program.start_leverage
            else:
                p[0, state] = state == from_state
        for move in range(program.first_move[k], program.first_move[k + 1]):
            flow = program.move_flow[move]
            source = program.flow_source[flow]
            program.flow_leverage[flow] = p[k - 1, source] / at_risk[source]
            if program.move_unit[move] >= 0:
                program.flow_increment[flow] += program.move_mass[move]
            program.move_mass[move] *= program.flow_leverage[flow]
        for flow in range(program.first_flow[k], program.first_flow[k + 1]):
            program.flow_increment[flow] /= at_risk[program.flow_source[flow]]
            moved = p[k - 1, program.flow_source[flow]] * program.flow_increment[flow]
            p[k, program.flow_source[flow]] -= moved
            p[k, program.flow_target[flow]] += moved
        for state in range(states):
            if p[k, state] < 0 or p[k, state] > 1:  # rounding only
                p[k, state] = p[k, state] > 1


@glue
def _lay_out(
    rows: Rows, moves: Moves, origin: int, states: int, n_times: int, start_is_estimated: bool
) -> Program:
    """Put changes and moves in the order of their steps, and group the moves into flows."""
    passed, time_index = np.zeros(n_times, np.int64), np.zeros(len(moves.time_index) + 1, np.int64)
    steps, count = _number_steps(moves.time_index, moves.target, origin, passed, time_index)

    most, first_change = 2 * len(rows.unit), np.zeros(steps + 2, np.int64)
    unit, state, weight = np.zeros(most, np.int32), np.zeros(most, np.int32), np.zeros(most)
    starters = _sort_changes(rows, origin, passed, first_change, unit, state, weight)
    changes = first_change[steps]

    first_move, order = np.zeros(steps + 2, np.int64), np.zeros(count, np.int64)
    first_flow, latest = np.zeros(steps + 1, np.int64), np.zeros(states * states, np.int64)
    source, target = np.zeros(count, np.int32), np.zeros(count, np.int32)
    mover, flow, mass = np.zeros(count, np.int32), np.zeros(count, np.int32), np.zeros(count)
    _sort_moves(moves.time_index, moves.target, origin, passed, first_move, order)
    busiest = _gather_flows(
        moves, states, first_move, order, latest, first_flow, source, target, mover, flow, mass
    )
    flows = first_flow[steps]
    return Program(
        time_index[:steps],
        np.zeros((steps, states)),
        1.0 / starters if start_is_estimated and starters > 0 else 0.0,
        busiest,
        first_change[:-1],
        unit[:changes],
        state[:changes],
        weight[:changes],
        first_flow,
        source[:flows],
        target[:flows],
        np.zeros(flows),
        np.zeros(flows),
        first_move[:-1],
        mover,
        flow,
        mass,
        moves.score_unit,
        moves.score,
    )


@loop
def _number_steps(
    time_index: Ints, target: Ints, origin: int, passed: Ints, step_index: Ints
) -> tuple[int, int]:
    """Count the steps and their moves. Fill in the event times `passed` by each time index."""
    count = 0
    for move in range(len(time_index)):
        counts = (target[move] >= 0) & (time_index[move] > origin)
        passed[time_index[move]] |= counts
        count += counts
    step_index[0], steps = origin, 1
    for now in range(origin + 1, len(passed)):
        if passed[now]:
            step_index[steps] = now
            steps += 1
        passed[now] = steps - 1
    return steps, count


@loop
def _sort_changes(
    rows: Rows, origin: int, passed: Ints, first: Ints, unit: Small, state: Small, weight: Floats
) -> float:
    """Sort the changes by step, in a pass that counts and one that places; weigh the starters.

    A row joins its risk set before the first event after its start, and leaves it likewise.
    """
    steps, starters = len(first) - 2, 0.0
    for placing in range(2):
        for entry in range(2 * len(rows.unit)):
            row, leaving = entry >> 1, entry & 1
            joins = 0 if rows.start[row] <= origin else passed[rows.start[row]] + 1
            leaves = 0 if rows.stop[row] <= origin else passed[rows.stop[row]] + 1
            step = leaves if leaving else joins
            if joins < leaves and step < steps:
                slot = first[step + 2 - placing]
                first[step + 2 - placing] += 1
                if placing:
                    unit[slot], state[slot] = rows.unit[row], rows.source[row]
                    weight[slot] = -rows.weight[row] if leaving else rows.weight[row]
                    starters += 0.0 if step else rows.weight[row]
        for step in range(2, 0 if placing else steps + 2):
            first[step] += first[step - 1]
    return starters


@loop
def _sort_moves(
    time_index: Ints, target: Ints, origin: int, passed: Ints, first: Ints, order: Ints
) -> None:
    """Sort the moves by step, in a pass that counts and one that places."""
    for placing in range(2):
        for move in range(len(time_index)):
            if target[move] >= 0 and time_index[move] > origin:
                counter = passed[time_index[move]] + 2 - placing
                if placing:
                    order[first[counter]] = move
                first[counter] += 1
        for step in range(2, 0 if placing else len(first)):
            first[step] += first[step - 1]


@loop
def _gather_flows(
    moves: Moves,
    states: int,
    first_move: Ints,
    order: Ints,
    latest: Ints,
    first_flow: Ints,
    flow_source: Small,
    flow_target: Small,
    move_unit: Small,
    move_flow: Small,
    move_mass: Floats,
) -> int:
    """Give each step's transitions a flow each, and count the most at any step.

    `latest` holds, for each transition, one more than its latest flow.
    """
    flows = busiest = 0
    for k in range(len(first_flow) - 1):
        for slot in range(first_move[k], first_move[k + 1]):
            move = order[slot]
            transition = moves.source[move] * states + moves.target[move]
            if latest[transition] <= first_flow[k]:
                flow_source[flows], flow_target[flows] = moves.source[move], moves.target[move]
                flows += 1
                latest[transition] = flows
            move_unit[slot], move_mass[slot] = moves.unit[move], moves.mass[move]
            move_flow[slot] = latest[transition] - 1
        first_flow[k + 1] = flows
        if flows - first_flow[k] > busiest:
            busiest = flows - first_flow[k]
    return busiest


@kernel
def product_integral(program: Program, last: int) -> Floats:
    """Multiply I + dA_k over the steps up to `last`, which gives the whole matrix P(s, t)."""
    states = program.probability.shape[1]
    product, before = np.zeros((states, states)), np.zeros(states)
    for origin in range(states):
        p = product[origin]
        p[origin] = 1.0
        for k in range(1, last + 1):
            for state in range(states):
                before[state] = p[state]
            for flow in range(program.first_flow[k], program.first_flow[k + 1]):
                moved = before[program.flow_source[flow]] * program.flow_increment[flow]
                p[program.flow_source[flow]] -= moved
                p[program.flow_target[flow]] += moved
    return product
