"""Events and risk sets, flow by flow, and the units' influence on any function of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.clock import Flags, Floats, Ints, step_at
from .._engine.kernels.logit import shared_moves
from .._engine.kernels.program import Moves, observed_moves
from .._engine.kernels.risk import Rows
from .fit import Fit

Transition = tuple[int, int]
_DENSE = 32  # places a row, under which a table of them all is quicker than a search for each row


@dataclass(frozen=True)
class Counts:
    """One cell's weighted events dN and risk sets Y at each of `size` flows.

    A row is at risk for the flows from `joins` up to `leaves`. Each of `moves` adds to its `flow`.
    """

    size: int
    rows: Rows
    joins: Ints
    leaves: Ints
    moves: Moves
    flow: Ints

    @cached_property
    def events(self) -> Floats:
        """The weighted events, dN."""
        mass = self.moves.mass * (self.moves.unit >= 0)
        return np.bincount(self.flow, mass, self.size).astype(float)

    @cached_property
    def at_risk(self) -> Floats:
        """Y, which is exactly zero for an empty risk set."""

        def running(weight: Floats | None) -> Floats:
            ends = [np.bincount(end, weight, self.size + 1) for end in (self.joins, self.leaves)]
            return np.cumsum(ends[0] - ends[1])[:-1]

        return np.where(running(None) > 0, running(self.rows.weight), 0.0)

    @cached_property
    def increments(self) -> Floats:
        """The increments of Nelson and Aalen, dA = dN / Y."""
        return self.events * self._inverse

    def add_influence(self, by_events: Floats, by_risk: Floats, out: Floats) -> None:
        """Add each unit's influence on a function that has these derivatives in dN and in Y."""
        running, moves = np.append(0.0, by_risk.cumsum()), self.moves
        exposed = self.rows.weight * (running[self.leaves] - running[self.joins])
        np.add.at(out, self.rows.unit, exposed)
        unit, moved = moves.unit, moves.mass * by_events[self.flow]
        if coefficients := moves.score.shape[1]:
            fitted = unit < 0
            gradient = np.bincount(-1 - unit[fitted], moved[fitted], coefficients)
            np.add.at(out, moves.score_unit, moves.score @ gradient)
            unit, moved = unit[~fitted], moved[~fitted]
        np.add.at(out, unit, moved)

    def add_through_increments(self, gradient: Floats, out: Floats) -> None:
        """Add each unit's influence on a function that has these derivatives in dA."""
        by_events = gradient * self._inverse
        self.add_influence(by_events, -by_events * self.increments, out)

    @cached_property
    def _inverse(self) -> Floats:
        return np.divide(1.0, self.at_risk, out=np.zeros(self.size), where=self.at_risk > 0)


@dataclass(frozen=True)
class Flows:
    """Each time and transition at which any of some cells has an event, by source and then time.

    `counts` has an entry for each cell.
    """

    time_index: Ints
    source: Ints
    target: Ints
    counts: Sequence[Counts]

    @classmethod
    def of(cls, fits: Sequence[Fit], until: float, wanted: Flags, after: int) -> Flows:
        """Gather the flows of `wanted` transitions, `after` an index and `until` a time."""
        sample, states = fits[0].sample, len(wanted)
        last, span = step_at(sample.stays.clock.times, until), sample.n_times
        moves = [_moves(fit, after, int(last), wanted) for fit in fits]
        keys = [(own.source * span + own.time_index) * states + own.target for own in moves]
        distinct, flow = np.unique(np.concatenate(keys), return_inverse=True)
        places, target = np.divmod(distinct, states)
        source, time_index = np.divmod(places, span)
        counts, flows = [], np.split(flow, np.cumsum([len(own) for own in keys])[:-1])
        for fit, own, own_flow in zip(fits, moves, flows, strict=True):
            feeds = wanted.sum(axis=1)[fit.cell.rows.source] > 0
            rows = Rows._make(column[feeds] for column in fit.cell.rows)
            ends = np.array([rows.start, rows.stop]) + rows.source * span
            if states * span < _DENSE * len(rows.unit):
                joins, leaves = np.bincount(places, minlength=states * span).cumsum()[ends]
            else:
                joins, leaves = places.searchsorted(ends, "right")
            counts.append(Counts(len(places), rows, joins, leaves, own, own_flow))
        return cls(time_index, source, target, counts)

    def are(self, transition: Transition) -> Flags:
        """Tell which flows are of a transition."""
        return (self.source == transition[0]) & (self.target == transition[1])


def _moves(fit: Fit, after: int, last: int, wanted: Flags) -> Moves:
    """Give a cell's moves with their own masses, which its program keeps only times p / Y."""
    moves = observed_moves(fit.cell.rows)
    if fit.logit is not None:
        moves = shared_moves(fit.cell.rows, fit.logit[0].data, fit.logit[1])
    unit, mass, when, source, target, score_unit, score = moves
    kept = (target >= 0) & (when > after) & (when <= last) & wanted[source, target]
    return Moves(unit[kept], mass[kept], when[kept], source[kept], target[kept], score_unit, score)
