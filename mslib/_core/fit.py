"""Fit the Aalen-Johansen estimator to one cell, and say where it rests on too few subjects."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._clock import Floats, Ints, step_at
from .._errors import quote
from .curves import SweptCurve
from .kernels.logit import shared_moves
from .kernels.program import Program, aalen_johansen, observed_moves
from .kernels.thin import thin_stretch
from .missing import MissingState, fit_cases, gather_cases
from .missing_model import MissingModel
from .sample import Cell, Sample


@dataclass(frozen=True)
class Fit:
    """One cell's estimate. `times` holds the time of each step of `program`."""

    sample: Sample
    cell: Cell
    program: Program
    times: Floats
    model: MissingModel | None

    @classmethod
    def of(cls, sample: Sample, cell: Cell, missing: MissingState | None) -> Fit:
        """Estimate a cell's curves, sharing out its unknown absorptions if it has any."""
        logit = None
        if missing is not None and (cases := gather_cases(sample, cell, missing)):
            logit = (cases, fit_cases(cases, cell, missing))
            moves = shared_moves(cell.rows, cases.data, logit[1])
        else:
            moves = observed_moves(cell.rows)
        size = len(sample.stays.states)
        program = aalen_johansen(
            cell.rows, moves, sample.origin, sample.from_state, size, sample.ticks
        )
        times = sample.stays.clock.times[program.tick]
        times[0] = sample.design.s
        model = MissingModel(sample, cell, *logit, program) if logit else None
        return cls(sample, cell, program, times, model)

    def curve(self, states: Ints) -> SweptCurve:
        """Give the probability of being in any of `states`."""
        return SweptCurve(self.program, self.times, states)

    @property
    def end(self) -> float:
        """The end of follow-up."""
        return float(self.sample.stays.clock.times[self.cell.rows.stop.max()])

    def outlasts_follow_up(self, time: float) -> list[str]:
        """Doubt a curve that is read after follow-up has ended, unless all were absorbed."""
        unabsorbed = self.program.probability[-1, ~self.sample.stays.absorbing].sum()
        if step_at(np.array([time]), self.end) == 0 or unabsorbed < 1e-12:
            return []
        return [
            f"Follow-up of {self.cell.name} ends at {self.end:g}, before {time:g}. Its curve is "
            "carried forward unchanged, which the data do not support. Stop at or before "
            f"{self.end:g}."
        ]

    def thin_risk_sets(self, until: float) -> list[str]:
        """Doubt each state that carries much probability on few subjects before `until`."""
        sample, stays = self.sample, self.sample.stays
        last = int(step_at(stays.clock.times, min(until, self.end)))
        subjects, doubts = int(np.count_nonzero(self.cell.subjects)), []
        for state in stays.left_states:
            first, final, p, heads = thin_stretch(
                self.program, self.cell.rows, state, subjects, last, sample.ticks
            )
            if first <= final:
                begins, ends = stays.clock.times[[first, final + 1]]
                doubts.append(
                    f"In {self.cell.name}, {quote(stays.states[state])} carries much probability "
                    f"on few or no subjects at risk between {max(begins, self.times[0]):g} and "
                    f"{ends:g} (at worst {p:.2f} on {heads:.0f}), against the "
                    "paper's condition C4. Transitions there are missed or rest on single "
                    "subjects, which affects all later times. Choose a later s if this is early, "
                    "or end the interval sooner if it is late."
                )
        return doubts
