"""Each transition's part of the area between two curves, by Duhamel's equation.

With p a group's probabilities, dA its increments and V the area still to come from each state, the
transition from l to m contributes the sum over its flows of

    (dA1 - dA2) [p1_l (V2_m - V2_l) + p2_l (V1_m - V1_l)] / 2,

and the starts contribute (p1 - p2) . (V1 + V2) / 2.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.clock import Flags, Floats, Ints, distinct
from .._engine.kernels.duhamel import Schedule, carry_back, carry_forward
from .._estimators.fit import Fit
from .._estimators.flows import Counts, Flows, Transition


class _Side(NamedTuple):
    """One group: p and V at the start, and p_l before and V_m - V_l after each flow."""

    fit: Fit
    counts: Counts
    start: Floats
    worth: Floats
    before: Floats
    gain: Floats


@dataclass(frozen=True)
class Split:
    """Two groups' `fits` in one block. Their curves count by `loads`, one for each of `steps`."""

    fits: Sequence[Fit]
    flows: Flows
    steps: Ints
    loads: Floats
    utility: Floats

    @staticmethod
    def steps_of(flows: Flows, origin: int) -> Ints:
        """Give the time index of the start, and of every event time."""
        return distinct(np.append(origin, flows.time_index))

    def part(self, transition: Transition | None, influence: Floats) -> float:
        """Give a transition's part, or with None the starts', and add to the units' `influence`.

        A group's increments act directly, through its p (a pass backwards, whose worth is the
        derivative in p) and through its V (a pass forwards, whose mass is the derivative in V).
        """
        flows, halves, at_start = self.flows, [], transition is None
        chosen = self._starts if transition is None else flows.are(transition) & ~self._starts
        for sign, (own, other) in ((0.5, self._sides), (-0.5, self._sides[::-1])):
            gap = chosen * (own.counts.increments - other.counts.increments)
            lead = at_start * (own.start - other.start)
            halves.append(sign * (gap @ (own.before * other.gain) + lead @ other.worth))

            by_start, gain = self._back(own.counts, gap * other.gain, np.zeros(0))
            mass = self._forward(own.counts, gap * other.before, lead)
            direct = chosen * (own.before * other.gain + other.before * own.gain)
            gradient = direct + own.before * gain + mass * own.gain
            own.counts.add_through_increments(sign * gradient, influence)
            if leverage := own.fit.program.start_leverage:
                by_start += at_start * (own.worth + other.worth)
                rows, origin = own.fit.cell.rows, self.steps[0]
                there = np.flatnonzero((rows.start <= origin) & (origin < rows.stop))
                centred = sign * leverage * (by_start - by_start @ own.start)
                np.add.at(
                    influence, rows.unit[there], rows.weight[there] * centred[rows.source[there]]
                )
        return float(sum(halves))

    @property
    def has_mixed_start(self) -> bool:
        """Whether the two groups' subjects start in more than one state."""
        states = np.count_nonzero(self._sides[0].start + self._sides[1].start)
        return bool(states > 1 or self._starts.any())

    @property
    def _starts(self) -> Flags:
        """The flows that only put subjects where they start."""
        return self.flows.time_index <= self.fits[0].sample.moves_after

    @cached_property
    def _sides(self) -> list[_Side]:
        sides, nothing = [], np.zeros(len(self.flows.source))
        for fit, counts in zip(self.fits, self.flows.counts, strict=True):
            start = fit.program.probability[0]
            worth, gain = self._back(counts, nothing, self.utility)
            sides.append(
                _Side(fit, counts, start, worth, self._forward(counts, nothing, start), gain)
            )
        return sides

    @cached_property
    def _schedule(self) -> Schedule:
        flows = self.flows
        order = flows.time_index.argsort(kind="stable")
        first = np.append(flows.time_index[order].searchsorted(self.steps), len(order))
        return Schedule(first, order, flows.source, flows.target)

    def _forward(self, counts: Counts, added: Floats, start: Floats) -> Floats:
        before = np.zeros(counts.size)
        carry_forward(self._schedule, counts.increments, added, start.copy(), before)
        return before

    def _back(self, counts: Counts, added: Floats, utility: Floats) -> tuple[Floats, Floats]:
        worth, gain = np.zeros(len(self.utility)), np.zeros(counts.size)
        carry_back(self._schedule, counts.increments, added, self.loads, utility, worth, gain)
        return worth, gain
