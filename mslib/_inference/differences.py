"""`GroupDifferences`: the groups' curves on one grid, ready for a null distribution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._base.clock import Floats
from .._engine.intervals import Intervals
from .._engine.process import Pair, Process, Term
from .._engine.weighting import Weighting
from .._estimators.diagnostics.balance import balance_checks, of_balance
from .._estimators.diagnostics.censoring import CensoringChecks
from .._estimators.diagnostics.check import Check, Checked
from .._estimators.fit import GroupFit
from .._estimators.outcome import Outcome
from .._estimators.propensity import Propensity
from .evidence import Statistics, all_pairs
from .weights import Weight, grid_for, weighting


@dataclass(frozen=True)
class GroupDifferences:
    """What is compared. `process` holds the weighted curves, of groups of these `sizes`.

    `over_time` is the weight on the grid, and `fixed_end` tells whether the user chose
    the interval's end. Users' own curves have no `groups` and no `outcome`.
    """

    process: Process
    sizes: Floats
    weight: Weight
    over_time: Weighting
    fixed_end: bool = True
    groups: Sequence[GroupFit] = ()
    outcome: Outcome | None = None

    @classmethod
    def of(cls, fits: Sequence[GroupFit], outcome: Outcome, weight: Weight) -> GroupDifferences:
        """Put the groups' weighted curves on one grid, over their sample's interval."""
        sample, events = fits[0].sample, [fit.times for group in fits for fit in group.fits]
        grid = grid_for(sample, events, weight, *sample.window)
        over_time = weighting(sample, events, weight, grid)
        fixed_end = sample.interval is not None and tuple(sample.interval)[1] is not None
        fixed_end |= sample.moves_after > sample.origin  # permutations could not find that default
        process, sizes = outcome.process(fits, grid, over_time), sample.n_subjects.sum(axis=1)
        return cls(process, sizes, weight, over_time, fixed_end, fits, outcome)

    @cached_property
    def contrasts(self) -> list[Pair]:
        """The two rows of `process` for each pair of groups."""
        return [self.rows(pair) for pair in all_pairs(len(self.sizes))]

    @cached_property
    def statistics(self) -> Statistics:
        """The observed differences."""
        return Statistics.of(self.process, self.contrasts, self.sizes)

    def rows(self, pair: Pair) -> Pair:
        """Find the rows of `process` for a pair of groups."""
        return pair if self.outcome is None else self.outcome.rows(pair, len(self.sizes))

    def intervals(self, process: Process) -> Intervals:
        """Give the confidence limits of the outcome's curves, weighted or not."""
        if self.outcome is None:
            return Intervals(process)
        return self.outcome.intervals(self.groups, process)

    @cached_property
    def unweighted(self) -> Process:
        """The curves themselves, whatever weight the tests use."""
        process = self.process
        if isinstance(self.weight, str) and self.weight == "constant":
            return process
        if self.outcome is not None:
            return self.outcome.process(self.groups, process.grid)
        terms = [[Term.on(process.grid, own[0].curve, 1.0)] for own in process.groups]
        return replace(process, groups=terms)

    @cached_property
    def total_weight(self) -> float:
        """The integral of the weight, averaged over the blocks."""
        return self.over_time.total(self.groups[0].shares if self.groups else np.ones(1))

    @property
    def events(self) -> list[Floats]:
        """Each cell's start and event times."""
        return [fit.times for group in self.groups for fit in group.fits]

    @property
    def propensity(self) -> Propensity | None:
        """The adjustment, if there is one."""
        return self.groups[0].sample.propensity if self.groups else None

    @property
    def units(self) -> pd.Index | None:
        """The labels of the independent units, where they are known."""
        return self.groups[0].sample.units if self.groups else None

    @property
    def notes(self) -> Sequence[str]:
        """How the data were read."""
        return self.groups[0].sample.records.notes if self.groups else ()

    @cached_property
    def checks(self) -> tuple[list[Check], list[str]]:
        """The checks of balance and of censoring, and the warnings that come of them."""
        design = self.groups[0].sample.design if self.groups else None
        if self.outcome is None or design is None or not (design.adjust or design.censoring):
            return [], []
        checked = Checked(self.groups, self.outcome, self.process.grid)
        balance, censoring = (
            balance_checks(checked) if design.adjust else [],
            CensoringChecks(checked),
        )
        return balance + censoring.checks, of_balance(checked.sample, balance) + censoring.warnings
