"""The two recursions behind the split of an area by transition, and behind its derivative.

Both go through flows in `order` of time. Step k owns the entries from ``first[k]`` to
``first[k + 1]`` of that order, and step 0, the start, owns none.
"""

from __future__ import annotations

from typing import NamedTuple

from ..._base.clock import Floats, Ints
from . import loop


class Schedule(NamedTuple):
    """When each flow happens, and between which states."""

    first: Ints
    order: Ints
    source: Ints
    target: Ints


@loop
def carry_forward(
    schedule: Schedule, increment: Floats, added: Floats, mass: Floats, before: Floats
) -> None:
    """Carry `mass` through time: each flow moves dA_lm mass_l, and what is `added`, from l to m.

    `before` receives the mass in each flow's source just before it.
    """
    first, order, source, target = schedule
    for k in range(len(first) - 1):
        for entry in range(first[k], first[k + 1]):
            before[order[entry]] = mass[source[order[entry]]]
        for entry in range(first[k], first[k + 1]):
            flow = order[entry]
            moved = increment[flow] * before[flow] + added[flow]
            mass[source[flow]] -= moved
            mass[target[flow]] += moved


@loop
def carry_back(
    schedule: Schedule,
    increment: Floats,
    added: Floats,
    loads: Floats,
    utility: Floats,
    worth: Floats,
    gain: Floats,
) -> None:
    """Carry `worth` back to the start: V(k - 1) = loads[k - 1] utility + (I + dA_k) V(k).

    Each flow also puts what is `added` into its source's worth. `gain` receives V_m - V_l just
    after each flow.
    """
    first, order, source, target = schedule
    for k in range(len(first) - 2, -1, -1):
        for state in range(len(utility)):
            worth[state] += loads[k] * utility[state]
        for entry in range(first[k], first[k + 1]):
            flow = order[entry]
            gain[flow] = worth[target[flow]] - worth[source[flow]]
        for entry in range(first[k], first[k + 1]):
            flow = order[entry]
            worth[source[flow]] += increment[flow] * gain[flow] + added[flow]
