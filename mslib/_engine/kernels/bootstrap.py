"""Redraw every group from the pooled intensities, and estimate the curves again.

Each subject at risk takes a Bernoulli trial at each step, for censoring and then for moving. Most
trials fail, so they are skipped: with rate = -log(1 - chance), one exponential *budget* pays for
failures at their rates, and the trial that it cannot pay for succeeds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base.clock import Floats, Ints
from . import kernel

CERTAIN = 50.0  # the rate of a trial that cannot fail
POOLED_START = -1


class NullModel(NamedTuple):
    """One stratum under the null hypothesis. Step k owns entries first[k] to first[k + 1].

    At a step, each *exit* is a state that can be left, at `exit_rate`. Its flows, from
    `first_flow[exit]` on, have the cumulative shares `flow_share`. `start` is the cumulative
    distribution of the starting state. Each group (rows) has its own `censoring` rate before each
    step, and its own entrants, sorted by step; one whose state is `POOLED_START` draws it.
    `steps` and `factor` give the step and the stratum's own weight from each of its `points` of the
    grid to the next, and `exposure` the integral of the whole weight over each step.
    """

    first_exit: Ints
    exit_state: Ints
    exit_rate: Floats
    first_flow: Ints
    flow_target: Ints
    flow_share: Floats
    start: Floats
    censoring: Floats
    first_entrant: Ints
    entrant_state: Ints
    entrant_weight: Floats
    points: Ints
    steps: Ints
    factor: Floats
    exposure: Floats


@kernel
def _redraw(
    generator: np.random.Generator,
    null_model: NullModel,
    group: int,
    place: Ints,
    lists: Floats,
    movers: Floats,
    p: Floats,
) -> None:
    """Fill p (steps, states) with the Aalen-Johansen estimate of one simulated group.

    lists[place[state]] holds the weights of those at risk in a state; an absorbing one has none.
    `movers` is room for the state and the weight of each who moves at one step.
    """
    states = p.shape[1]
    n_at_risk, at_risk = np.zeros(states, np.int64), np.zeros(states)
    budget = generator.standard_exponential()
    for k in range(len(p)):
        rate = null_model.censoring[group, k]
        for state in range(states if rate > 0 else 0):
            own, count, i = place[state], n_at_risk[state], 0
            while budget < (count - i) * rate:
                i = min(i + int(budget / rate), count - 1)
                count -= 1
                at_risk[state] -= lists[own, i]
                lists[own, i] = lists[own, count]
                budget = generator.standard_exponential()
            budget -= (count - i) * rate
            n_at_risk[state] = count
        for entrant in range(
            null_model.first_entrant[group, k], null_model.first_entrant[group, k + 1]
        ):
            state, weight = null_model.entrant_state[entrant], null_model.entrant_weight[entrant]
            if state == POOLED_START:
                state, chance = 0, generator.random()
                while null_model.start[state] <= chance:
                    state += 1
            lists[place[state], n_at_risk[state]] = weight
            at_risk[state] = at_risk[state] + weight if n_at_risk[state] else weight
            n_at_risk[state] += 1
        if k == 0:
            total = 0.0
            for state in range(states):
                total += at_risk[state]
            for state in range(states if p[0, 0] == POOLED_START else 0):
                p[0, state] = at_risk[state] / total
            continue
        for state in range(states):
            p[k, state] = p[k - 1, state]
        moved = 0
        for way in range(null_model.first_exit[k], null_model.first_exit[k + 1]):
            state, rate = null_model.exit_state[way], null_model.exit_rate[way]
            own, count, i, before = place[state], n_at_risk[state], 0, at_risk[state]
            while budget < (count - i) * rate:
                i = min(i + int(budget / rate), count - 1)
                count -= 1
                weight, flow = lists[own, i], null_model.first_flow[way]
                lists[own, i] = lists[own, count]
                if null_model.first_flow[way + 1] > flow + 1:
                    chance = generator.random()
                    while null_model.flow_share[flow] <= chance:
                        flow += 1
                target, carried = null_model.flow_target[flow], p[k - 1, state] * weight / before
                p[k, state] -= carried
                p[k, target] += carried
                at_risk[state] -= weight
                if place[target] >= 0:
                    movers[moved, 0], movers[moved, 1] = target, weight
                    moved += 1
                budget = generator.standard_exponential()
            budget -= (count - i) * rate
            n_at_risk[state] = count
        for mover in range(moved):
            state, weight = int(movers[mover, 0]), movers[mover, 1]
            lists[place[state], n_at_risk[state]] = weight
            at_risk[state] = at_risk[state] + weight if n_at_risk[state] else weight
            n_at_risk[state] += 1


@kernel
def add_gaps(
    generator: np.random.Generator,
    null_model: NullModel,
    from_state: int,
    place: Ints,
    utility: Floats,
    ranked: bool,
    pairs: Ints,
    gaps: Floats,
    areas: Floats,
) -> None:
    """Add the changes in the stratum's difference to gaps[pair, point, lane], one draw a lane.

    The difference is the sum of p_a[j] p_b[k] (u_j - u_k), or of its sign if states are `ranked`.
    Each group's area under its mean utility is added to areas[lane, group].
    """
    groups, steps = null_model.censoring.shape
    states, most = len(place), 0
    for group in range(groups):
        most = max(
            most, null_model.first_entrant[group, steps] - null_model.first_entrant[group, 0]
        )
    lists, movers = np.empty((place.max() + 1, most)), np.empty((most, 2))
    p, gap = np.zeros((groups, steps, states)), np.zeros(steps)
    for lane in range(gaps.shape[2]):
        for group in range(groups):
            for state in range(states):
                p[group, 0, state] = POOLED_START if from_state < 0 else state == from_state
            _redraw(generator, null_model, group, place, lists, movers, p[group])
            for k in range(steps):
                for state in range(states):
                    areas[lane, group] += (
                        null_model.exposure[k] * utility[state] * p[group, k, state]
                    )
        for pair in range(len(pairs)):
            a, b = pairs[pair, 0], pairs[pair, 1]
            for k in range(steps):
                total = 0.0
                for j in range(states):
                    if ranked:
                        for m in range(states):
                            total += p[a, k, j] * p[b, k, m] * np.sign(utility[j] - utility[m])
                    else:
                        total += utility[j] * (p[a, k, j] - p[b, k, j])
                gap[k] = total
            before = 0.0
            for t in range(len(null_model.steps)):
                now = null_model.factor[t] * gap[null_model.steps[t]]
                gaps[pair, null_model.points[t], lane] += now - before
                before = now
