"""The covariance of the states' probabilities at every step, in one forward pass.

Give unit i the vector z_i = (U_i, r_i): its influence on each state's probability, then its weight
at risk in each state. Between its own changes and moves, every z_i goes by the same linear map,

    the flow from l to m carries dA_lm (U_l - r_l p_l / Y_l) out of U_l and into U_m,

so the *moments*, the sum of the outer products z_i z_i', go by that map too. A unit that changes or
moves corrects them, for which its own vector is first brought up to date. That takes products of
the maps over ranges of steps, which a binary tree holds. No matrix is inverted.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._base.clock import Floats, Ints
from . import loop
from .program import Program, Small


class Units(NamedTuple):
    """Unit j of a program counts, times `scale[j]`, towards the independent unit `owner[j]`.

    Each independent unit has its `vector` z, as a column, which is as it was before step
    ``due - 1``. Both begin as zeros.
    """

    owner: Ints
    scale: Floats
    vector: Floats
    due: Ints


class _Maps(NamedTuple):
    """The steps' maps, and a `tree` of their products, whose leaves span `leaf` steps each.

    The node for the w leaves from leaf b on is number 2 b + w - 1. `spare` is room to work in.
    """

    first_flow: Ints
    source: Small
    target: Small
    increment: Floats
    leverage: Floats
    start: Floats
    leaf: int
    tree: Floats
    spare: Floats


def covariance_at(
    program: Program, units: Units, steps: Ints, loadings: Floats
) -> tuple[Floats, Floats]:
    """Give the covariance (rows, rows, times) of some sums of the states, at sorted `steps`.

    `loadings` (times, rows, states) weighs the states. Variances are found by cancellation, so the
    size of what went into each (rows, times) is given too: its rounding error is 1e-16 of that.
    """
    times, rows, states = loadings.shape
    # A leaf takes about as long to go through, a flow at a time, as a node does to apply.
    leaf = 1 + 2 * states**2 * len(program.time_index) // (len(program.flow_source) + 1)
    leaves = (int(steps[-1]) + 1) // leaf
    tree = np.tile(np.eye(2 * states), (2 * leaves, 1, 1))
    maps = _Maps(
        program.first_flow,
        program.flow_source,
        program.flow_target,
        program.flow_increment,
        program.flow_leverage,
        program.start_leverage * (np.eye(states) - program.probability[0][:, None]),
        leaf,
        tree,
        np.zeros(max(program.busiest, states)),
    )
    covariance, magnitude = np.zeros((rows, rows, times)), np.zeros((rows, times))
    moments, lost = np.zeros((2 * states, 2 * states)), np.zeros((states, states))
    sizes, counts = np.zeros((3, states)), np.zeros((2, states), np.int64)
    _grow(maps)
    _carry(
        program, maps, units, steps, loadings, covariance, magnitude, moments, lost, sizes, counts
    )
    return covariance, magnitude


@loop
def _advance(maps: _Maps, first: int, end: int, columns: Floats) -> None:
    """Take each column through the steps from `first` up to `end`. Step 0 estimates the start."""
    states, moved = len(maps.start), maps.spare
    for column in range(columns.shape[1]):
        for state in range(states if first == 0 < end else 0):
            for other in range(states):
                columns[state, column] += maps.start[state, other] * columns[states + other, column]
        for k in range(first, end):
            low, high = maps.first_flow[k], maps.first_flow[k + 1]
            if high == low + 1:  # no tie: the loops below fit in one
                source, target = np.uint32(maps.source[low]), np.uint32(maps.target[low])
                expected = maps.leverage[low] * columns[states + source, column]
                carried = maps.increment[low] * (columns[source, column] - expected)
                columns[source, column] -= carried
                columns[target, column] += carried
                continue
            for flow in range(low, high):
                source = maps.source[flow]
                expected = maps.leverage[flow] * columns[states + source, column]
                moved[flow - low] = maps.increment[flow] * (columns[source, column] - expected)
            for flow in range(low, high):
                columns[maps.source[flow], column] -= moved[flow - low]
                columns[maps.target[flow], column] += moved[flow - low]


@loop
def _multiply(node: Floats, spare: Floats, columns: Floats) -> None:
    """Take each column through all the steps of a node."""
    states = len(node) // 2
    for column in range(columns.shape[1]):
        for state in range(states):
            total = 0.0
            for other in range(2 * states):
                total += node[state, other] * columns[other, column]
            spare[state] = total
        for state in range(states):
            columns[state, column] = spare[state]


@loop
def _grow(maps: _Maps) -> None:
    """Fill in the tree, whose nodes begin as the identity."""
    for leaf in range(len(maps.tree) // 2):
        node, width = 2 * leaf, 1
        _advance(maps, leaf * maps.leaf, (leaf + 1) * maps.leaf, maps.tree[node])
        while (leaf + 1) % (2 * width) == 0:
            node -= width
            _multiply(maps.tree[node - width], maps.spare, maps.tree[node])
            _multiply(maps.tree[node + width], maps.spare, maps.tree[node])
            width *= 2


@loop
def _catch_up(maps: _Maps, first: int, end: int, vector: Floats) -> None:
    """Do as `_advance` does, by the largest nodes that fit."""
    leaf, last = -(-first // maps.leaf), end // maps.leaf
    if leaf < last:
        _advance(maps, first, leaf * maps.leaf, vector)
        first, width = last * maps.leaf, 1
        while leaf < last:
            while leaf & width == 0 and leaf + 2 * width <= last:
                width *= 2
            while leaf + width > last:
                width //= 2
            _multiply(maps.tree[2 * leaf + width - 1], maps.spare, vector)
            leaf += width
    _advance(maps, first, end, vector)


@loop
def _shift(moments: Floats, lost: Floats, vector: Floats, entry: Any, amount: float) -> None:
    """Add to one entry of a unit's vector, and correct the moments.

    The sums of products of weights fall from n to nothing, so they keep what rounding has `lost`
    (Knuth's two-sum), and a unit takes out the very number that it put in.
    """
    states, before = len(lost), vector[entry, 0]
    vector[entry, 0] += amount
    for other in range(2 * states):
        now, total = vector[other, 0], moments[entry, other]
        then = before if other == entry else now
        if min(entry, other) < states:
            total += amount * (now + then if other == entry else now)
        elif now != 0 or then != 0:
            rest = lost[entry - states, other - states]
            for term in (-before * then, vector[entry, 0] * now):
                added = total + term
                rest += (total - (added - (added - total))) + (term - (added - total))
                total = added + rest
                rest -= total - added
            lost[entry - states, other - states] = lost[other - states, entry - states] = rest
        moments[entry, other] = moments[other, entry] = total


@loop
def _carry(
    program: Program,
    maps: _Maps,
    units: Units,
    steps: Ints,
    loadings: Floats,
    covariance: Floats,
    magnitude: Floats,
    moments: Floats,
    lost: Floats,
    sizes: Floats,
    counts: Ints,
) -> None:
    """Do the pass, with room for the moments and for a few numbers about each state.

    A state's `size` is the root of the magnitude of its variance. It flows as probability does,
    and gains the variances that are rounded at each step, as independent errors add.
    """
    states, t = len(lost), 0
    size, earlier, rounded = sizes[0], sizes[1], sizes[2]
    n_at_risk, staying = counts[0], counts[1]
    for k in range(steps[-1] + 1):
        for change in range(program.first_change[k], program.first_change[k + 1]):
            state, weight = program.change_state[change], program.change_weight[change]
            unit = program.change_unit[change]
            owner = units.owner[unit]
            if 0 < units.due[owner] <= k:
                _catch_up(maps, units.due[owner] - 1, k, units.vector[owner])
            units.due[owner] = k + 1
            _shift(moments, lost, units.vector[owner], states + state, weight * units.scale[unit])
            n_at_risk[state] += 1 if weight > 0 else -1

        for state in range(states):
            earlier[state], staying[state] = size[state], n_at_risk[state]
        for flow in range(program.first_flow[k], program.first_flow[k + 1]):
            source = program.flow_source[flow]
            size[source] -= earlier[source] * program.flow_increment[flow]
            size[program.flow_target[flow]] += earlier[source] * program.flow_increment[flow]
            rounded[source] += moments[source, source] ** 2
        _advance(maps, k, k + 1, moments)
        for row in range(2 * states):
            for column in range(row):
                below = moments[row, column]
                moments[row, column], moments[column, row] = moments[column, row], below
        _advance(maps, k, k + 1, moments)

        for move in range(program.first_move[k], program.first_move[k + 1]):
            flow, unit = program.move_flow[move], program.move_unit[move]
            owner, mass = units.owner[unit], program.move_mass[move]
            _catch_up(maps, units.due[owner] - 1, k + 1, units.vector[owner])
            units.due[owner] = k + 2
            for sign in (-1, 1):
                state = program.flow_source[flow] if sign < 0 else program.flow_target[flow]
                entry, before = np.int64(state), moments[state, state]
                _shift(moments, lost, units.vector[owner], entry, sign * mass * units.scale[unit])
                rounded[state] += before**2 + moments[state, state] ** 2
                staying[state] += sign * (mass > 0)

        likeliest = 0
        for state in range(states):
            if staying[state] == 0 < n_at_risk[state]:  # it has emptied, whatever the weights
                size[state] = 0.0
                for other in range(2 * states):
                    moments[state, other] = moments[other, state] = 0.0
            elif rounded[state] or k == 0:
                fourth = size[state] ** 4 + rounded[state] + moments[state, state] ** 2
                size[state] = math.sqrt(math.sqrt(fourth))
            rounded[state] = 0.0
            if program.probability[k, state] > program.probability[k, likeliest]:
                likeliest = state

        # The probabilities add up to one, so loadings can be measured from that of any state.
        # From the likeliest, a probability near one has the precision of its complement.
        while t < len(steps) and steps[t] == k:
            for a in range(len(magnitude)):
                reach = 0.0
                for state in range(states):
                    load = loadings[t, a, state] - loadings[t, a, likeliest]
                    reach += abs(load) * size[state]
                    for b in range(len(magnitude) if load else 0):
                        for other in range(states):
                            second = loadings[t, b, other] - loadings[t, b, likeliest]
                            covariance[a, b, t] += load * moments[state, other] * second
                magnitude[a, t] = reach**2
            t += 1
