"""Fit the Aalen-Johansen estimator to each cell, and average a group's cells over the strata."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.clock import Flags, Floats, Ints, step_at
from .._base.errors import DataError
from .._base.labels import as_list, find, position
from .._data.stays import reachable
from .._engine.curves import SweptCurve
from .._engine.kernels.logit import Logit, shared_moves
from .._engine.kernels.program import Program, aalen_johansen, observed_moves
from .._engine.kernels.risk import ANY_STATE, Rows, on_own_clock, under_observation
from .._engine.process import Term
from .missing import Cases, MissingState, check_missing, few_are_known, fit_cases, gather_cases
from .missing_model import MissingModel
from .sample import Cell, Sample

_Held = TypeVar("_Held")


@dataclass(frozen=True)
class Fit:
    """One cell's estimate. `times` holds the time of each step of `program`."""

    sample: Sample
    cell: Cell
    program: Program
    times: Floats
    model: MissingModel | None
    logit: tuple[Cases, Logit] | None

    @classmethod
    def of(cls, sample: Sample, cell: Cell, missing: MissingState | None) -> Fit:
        """Estimate a cell's curves, under the design's censoring weights if it has any."""
        if sample.design.censoring:
            cell = cell.weighted_by(sample.censoring)
        return cls.of_rows(sample, cell, missing)

    @classmethod
    def of_rows(cls, sample: Sample, cell: Cell, missing: MissingState | None) -> Fit:
        """Estimate from a cell's rows as they are, sharing out any unknown absorptions."""
        kept, rows = on_own_clock(cell.rows, sample.n_times, sample.origin)
        origin, logit = int(kept.searchsorted(sample.origin)), None
        if missing is not None and (cases := gather_cases(sample, cell, missing)):
            logit = (cases, fit_cases(cases, cell, missing))
            moves = shared_moves(rows, cases.data, logit[1])
        else:
            moves = observed_moves(rows)
        size = len(sample.stays.states)
        program = aalen_johansen(rows, moves, origin, sample.from_state, size, len(kept))
        program.time_index[:] = kept[program.time_index]
        times = sample.stays.clock.times[program.time_index]
        times[0] = sample.design.s
        model = MissingModel(sample, cell, *logit, program) if logit else None
        return cls(sample, cell, program, times, model, logit)

    def curve(self, states: Ints) -> SweptCurve:
        """Give the probability of being in any of `states`."""
        return SweptCurve(self.program, self.times, states)

    @cached_property
    def end(self) -> float:
        """The end of follow-up."""
        return float(self.sample.stays.clock.times[self.cell.rows.stop.max()])

    def is_carried_to(self, time: float) -> bool:
        """Tell whether follow-up ends before a time, with some probability still unabsorbed."""
        if time <= self.end or step_at(np.array([time]), self.end) == 0:
            return False
        return bool(self.program.probability[-1, ~self.sample.stays.absorbing].sum() >= 1e-12)


@dataclass(frozen=True)
class GroupFit:
    """One group's estimate: the weighted average of its `fits`, one a block of strata."""

    sample: Sample
    group: int
    fits: Sequence[Fit]
    missing: MissingState | None
    stratum: int | None = None  # where the estimate is one stratum's alone

    @classmethod
    def of(cls, sample: Sample, group: int, missing: MissingState | None) -> GroupFit:
        """Fit each of a group's cells."""
        fits = [Fit.of(sample, cell, missing) for cell in sample.cells[group]]
        return cls(sample, group, fits, missing)

    @cached_property
    def shares(self) -> Floats:
        """Each fit's share of the average."""
        return self.sample.shares if len(self.fits) > 1 else np.ones(1)

    @cached_property
    def shown(self) -> list[int]:
        """The codes of the states, without the one for an unknown state."""
        states = self.sample.stays.states
        unknown = None if self.missing is None else position(self.missing.label, states)
        return [state for state in range(len(states)) if state != unknown]

    @property
    def states(self) -> tuple[Hashable, ...]:
        """The labels of the `shown` states."""
        return tuple(self.sample.stays.states[state] for state in self.shown)

    @cached_property
    def times(self) -> Floats:
        """The start, and every event time after it."""
        return np.unique(np.concatenate([fit.times for fit in self.fits]))

    @cached_property
    def units(self) -> Ints:
        """The independent units that influence the estimate."""
        sample, mixing = self.sample, self.sample.pool.mixing
        if sample.propensity is not None:
            return np.arange(len(sample.units))
        if mixing is None:
            return np.unique(sample.unit[self.subjects])
        return np.unique(mixing.unit[self.subjects[sample.chosen]])

    @cached_property
    def subjects(self) -> Flags:
        """Whether each subject of the records is in the estimate."""
        subjects = np.zeros(len(self.sample.group), dtype=bool)
        subjects[np.concatenate([fit.cell.owners for fit in self.fits])] = True
        return subjects

    @cached_property
    def rows(self) -> Rows:
        """The stays of those subjects."""
        alone = len(self.fits) == 1
        return (self.fits[0].cell if alone else self.sample.cell("", self.subjects)).rows

    @cached_property
    def live(self) -> Flags:
        """Whether each state can be reached from the start, and so feeds the curves."""
        sample, stays = self.sample, self.sample.stays
        if sample.from_state == ANY_STATE:
            return np.ones(len(stays.states), dtype=bool)
        return reachable(stays.transitions > 0)[sample.from_state]

    def flows(self) -> list[NDArray[Any]]:
        """Give each flow's time, source, target and weighted increment, in order of time."""
        each = [
            (
                fit.times.repeat(np.diff(fit.program.first_flow)),
                fit.program.flow_source,
                fit.program.flow_target,
                share * fit.program.flow_increment,
            )
            for share, fit in zip(self.shares, self.fits, strict=True)
        ]
        columns = [np.concatenate(column) for column in zip(*each, strict=True)]
        order = columns[0].argsort(kind="stable")
        return [column[order] for column in columns]

    def size(self, times: Floats) -> Floats:
        """Give the number of subjects whose state at each time is known, in effect.

        It is the number at risk over the chance of being unabsorbed: n, less those lost by then.
        """
        return self._sizes[np.maximum(step_at(self.sample.stays.clock.times, times) - 1, 0)]

    @cached_property
    def _sizes(self) -> Floats:
        """Give `size` just after each time index."""
        sample, stays = self.sample, self.sample.stays
        feeds = self.live[self.rows.source]
        feeding = Rows._make(column[feeds] for column in self.rows)
        observed = under_observation(feeding, ANY_STATE, sample.n_times, False)
        unabsorbed = 1 - self._chance(stays.absorbing)
        known = (observed > 0) & (unabsorbed > 1e-9)
        latest = np.maximum.accumulate(np.where(known, np.arange(sample.n_times), known.argmax()))
        n_subjects = np.count_nonzero(self.subjects)
        sizes = np.minimum(observed / np.maximum(unabsorbed, 1e-9), n_subjects)[latest]
        if (
            sample.from_state != ANY_STATE
            and (self.rows.source[self._arrivals] != sample.from_state).any()
        ):
            sizes = np.minimum(sizes, self._sizes_of_start)
        efficiency = sample.effective_sizes[self.group] / sample.n_subjects[self.group].sum()
        return np.maximum(sizes * efficiency, 1.0)

    @property
    def _arrivals(self) -> Flags:
        """Whether each row is one in which a subject is observed just after the origin."""
        return (self.rows.start <= self.sample.origin) & (self.sample.origin < self.rows.stop)

    @property
    def _sizes_of_start(self) -> Floats:
        """Count only those who can leave `from_state`, where the others are no help.

        It is their time at risk so far, over the time that the curve has spent in that state.
        """
        sample, start = self.sample, self.sample.from_state
        times = np.maximum(sample.stays.clock.times, sample.design.s)
        at_risk = under_observation(self.rows, start, sample.n_times, False)
        lengths = np.diff(times, append=times[-1])
        exposure, spent = np.cumsum(at_risk * lengths), np.cumsum(self._chance([start]) * lengths)
        return np.where(spent > 0, exposure / np.maximum(spent, 1e-300), at_risk[sample.origin])

    def _chance(self, states: Flags | list[int]) -> Floats:
        """Give the probability of some states just after each time index."""
        changes = np.zeros(self.sample.n_times)
        for share, fit in zip(self.shares, self.fits, strict=True):
            own = fit.program.probability[:, states].sum(axis=1)
            changes[fit.program.time_index] += share * np.diff(own, prepend=0.0)
        return np.cumsum(changes)

    def chance(self, states: Flags, times: Floats) -> Floats:
        """Give the probability of some states at some times."""
        return self._chance(states)[step_at(self.sample.stays.clock.times, times)].clip(0, 1)

    @property
    def name(self) -> str:
        """Name the estimator."""
        design = self.sample.design
        name = "Landmark Aalen-Johansen" if design.landmark else "Aalen-Johansen"
        kind = "occupation" if design.from_state is None else "transition"
        shared = "" if self.missing is None else ", with unknown absorbing states shared out,"
        return f"{name} {kind} probabilities{shared}"

    def codes(self, state: Hashable | Sequence[Hashable]) -> Ints:
        """Find a state, or several."""
        labels = as_list(state)
        if not labels:
            raise DataError("The list of states is empty. Name at least one.")
        return np.array(sorted({self.shown[find(label, self.states, "state")] for label in labels}))

    def terms(
        self,
        states: Ints,
        grid: Floats,
        weights: Sequence[Floats] | None = None,
        utility: float = 1.0,
    ) -> list[Term]:
        """Give a term for each block, times a utility and that block's weight over time, if any."""
        factors = self.shares if weights is None else self.shares[:, None] * np.asarray(weights)
        return [
            Term.on(grid, fit.curve(states), utility * factor)
            for fit, factor in zip(self.fits, factors, strict=True)
        ]


def fit_groups(sample: Sample, missing: MissingState | None) -> list[GroupFit]:
    """Fit each group of a sample.

    Strata whose known absorptions cannot support a logit of their own are pooled, with as many of
    the next smallest as it takes. The fits then belong to a new sample.
    """
    check_missing(sample.stays, missing)
    if missing is not None and len(sample.stratum_labels) > 1:
        while not (pooled := sample.strata.pooled).all():
            together = _unsupported(sample, missing)[sample.strata.block]
            if not together.any():
                break
            if not (together & ~pooled).any():  # the pool itself is too weak: double it
                order = np.argsort(
                    np.where(pooled, -1, sample.n_subjects.min(axis=0)), kind="stable"
                )
                together[order[: 2 * pooled.sum()]] = True
            sample = replace(sample, together=together | pooled)
    return [GroupFit.of(sample, group, missing) for group in range(len(sample.cells))]


def over_interval(groups: Sequence[GroupFit], interval: Any) -> list[GroupFit]:
    """Keep some fits for another interval. They must have no censoring weights."""
    old = groups[0].sample
    sample = _keeping(old, replace(old, interval=interval), "cells", "pool", "propensity")
    return [
        _keeping(
            group,
            replace(group, sample=sample, fits=[replace(fit, sample=sample) for fit in group.fits]),
            *("times", "_sizes"),
        )
        for group in groups
    ]


def _keeping(old: _Held, new: _Held, *names: str) -> _Held:
    """Hand on those of some cached properties that have been worked out."""
    vars(new).update({name: vars(old)[name] for name in names if name in vars(old)})
    return new


def _unsupported(sample: Sample, missing: MissingState) -> Flags:
    """Tell, for each block, whether some group's logit fails or rests on few known states."""

    def fails(cell: Cell) -> bool:
        try:
            if cases := gather_cases(sample, cell, missing):
                fit_cases(cases, cell, missing)
        except DataError:
            return True
        return cases is not None and few_are_known(*cases.counts)

    return np.array([any(map(fails, cells)) for cells in zip(*sample.cells, strict=True)])
