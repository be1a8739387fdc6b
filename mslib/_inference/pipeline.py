"""The pipeline: choose subjects, estimate, weigh, measure, resample."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.errors import DataError, listing, nearest, quote, warn
from .._base.labels import find
from .._data.crossing import crossed_name
from .._engine.resampling import Resampling
from .._estimators.design import Design
from .._estimators.diagnostics.biases import of_coarse_times, of_state_left
from .._estimators.diagnostics.p_values import no_difference, of_comparison
from .._estimators.estimate import Estimate
from .._estimators.ever import Ever, first_entries
from .._estimators.fit import GroupFit, fit_groups, over_interval
from .._estimators.groups import Groups
from .._estimators.outcome import Outcome
from .._estimators.selection import choose_sample, subjects_of
from .differences import GroupDifferences
from .evidence import Evidence, draw_enough, reported_pairs
from .nulls import AUTO, NULLS
from .plan import NullPlan
from .result import Comparison, TestSettings
from .weights import weight_name

_MOST_GROUPS = 20
# The arguments that leave each group's fit as it is.
_AFTER_THE_FIT = frozenset(
    {"to_state", "interval", "weight", "draws", "seed", "control", "method", "threads", "progress"}
)


@dataclass(frozen=True)
class Pending:
    """A comparison that lacks only its draws. `arguments` are those of `compare`, by name."""

    arguments: Mapping[str, Any]
    by: str
    chosen: Groups
    control: Hashable | None
    resampling: Resampling
    plan: NullPlan

    @classmethod
    def of(cls, arguments: Mapping[str, Any], fitted: Pending | None = None) -> Pending:
        """Check the arguments and measure the differences, between any curves already `fitted`."""
        to_state, interval, weight, method, missing = (
            arguments[name] for name in ("to_state", "interval", "weight", "method", "missing")
        )
        design = Design.among(arguments)
        records = (
            fitted.fits[0].sample.records if fitted else subjects_of(arguments["histories"], design)
        )
        if method not in (AUTO, *NULLS):
            raise DataError(f"There is no method {method!r}. {nearest(method, [AUTO, *NULLS])}")
        resampling = Resampling.checked(
            *(arguments[name] for name in ("draws", "seed", "threads", "progress"))
        )
        weight_name(weight)
        by = fitted.by if fitted else crossed_name(arguments["by"])
        groups, control = arguments["groups"], arguments["control"]
        chosen = fitted.chosen if fitted else Groups.of(records, by, groups)
        _check_groups(chosen, by, named=groups is not None)
        labels = chosen.labels
        resampling.check_room(len(labels))
        control = None if control is None else labels[find(control, labels, "compared group")]

        if isinstance(to_state, Ever):
            records, design, chosen = first_entries(to_state, records, design, chosen, missing)
            to_state = records.targets
        if fitted:
            fits = over_interval(fitted.fits, interval)
        else:
            fits = fit_groups(choose_sample(records, design, chosen, interval), missing)
        outcome = Outcome.of(to_state, fits[0])
        _check_reachable(fits[0], outcome)
        _check_follow_up(fits)
        differences = GroupDifferences.of(fits, outcome, weight)
        check_weight(differences)
        arguments = {**arguments, "seed": resampling.seed}
        return cls(arguments, by, chosen, control, resampling, NullPlan(differences, method))

    @property
    def fits(self) -> Sequence[GroupFit]:
        """Each group's fit."""
        return self.plan.differences.groups

    def changed(self, changes: Mapping[str, Any]) -> Pending:
        """Change some arguments, and fit the groups again only if the changes call for it."""
        for name in changes.keys() - self.arguments.keys():
            raise TypeError(f"compare() got an unexpected keyword argument {name!r}")
        arguments = {**self.arguments, **changes}
        cut = any(isinstance(own["to_state"], Ever) for own in (self.arguments, arguments))
        # Censoring is modelled only up to the end of the interval.
        refit = cut or self.fits[0].sample.design.censoring or changes.keys() - _AFTER_THE_FIT
        return Pending.of(arguments, None if refit else self)

    def finished(self, null: Callable[[Resampling], Evidence] | None = None) -> Comparison:
        """Draw from the planned null distribution, or from another, and issue any warnings."""
        plan, labels, records = self.plan, self.chosen.labels, self.fits[0].sample.records
        pairs = reported_pairs(labels, self.control)
        evidence, resampling = draw_enough(null or plan.draw, self.resampling, pairs)

        warnings = _warnings(plan, pairs) + self.chosen.warnings(records)
        for warning in warnings:
            if warning not in records.warnings:
                warn(warning)
        estimates = {label: Estimate(group) for label, group in zip(labels, self.fits, strict=True)}
        settings = TestSettings(
            self.by,
            self.chosen.left_out,
            plan.overall[0],
            plan.reason(labels, pairs),
            self.control,
            resampling,
            self.arguments,
            self.changed,
        )
        return Comparison(settings, estimates, plan.differences, evidence, warnings)


def _warnings(plan: NullPlan, pairs: list[int]) -> list[str]:
    differences, fits, outcome = plan.differences, plan.differences.groups, plan.differences.outcome
    assert outcome is not None
    warnings = of_comparison(fits, outcome) + differences.checks[1]
    warnings += of_coarse_times(fits, outcome, differences.process.grid)
    warnings += [warning for group in fits for warning in of_state_left(group)]
    statistics = differences.statistics
    return warnings + (no_difference(statistics.pairs, statistics.errors) or plan.warnings(pairs))


def _check_groups(chosen: Groups, by: str, named: bool) -> None:
    present = [*chosen.labels, *chosen.left_out]
    if len(present) == 1:
        raise DataError(
            f"The column {quote(by)} holds one group only, {quote(present[0])}. A comparison needs "
            "two; for one group's curves, use estimate."
        )
    if not named and len(present) > 2:
        raise DataError(
            f"The column {quote(by)} holds {len(present):,} groups: {listing(present)}. Choose two "
            "with groups= (--groups on the command line), or list more for a global test."
        )
    if not 2 <= len(chosen.labels) <= _MOST_GROUPS:
        raise DataError(
            f"groups must list from two to {_MOST_GROUPS} different groups, not "
            f"{listing(chosen.labels)}. The column {quote(by)} holds {listing(present)}."
        )


def _check_reachable(group: GroupFit, outcome: Outcome) -> None:
    states = group.sample.stays.states
    if not group.live[outcome.states].any():
        raise DataError(
            f"{listing(states[code] for code in outcome.states)} cannot be reached from "
            f"{quote(states[group.sample.from_state])}: no path of observed transitions leads "
            "there, so the probability is zero in every group. The states that can be reached "
            f"are {listing(states[code] for code in np.flatnonzero(group.live))}."
        )


def check_weight(differences: GroupDifferences) -> None:
    """Refuse a weight that leaves nothing to compare."""
    if not differences.total_weight:
        raise DataError(
            "The weight is zero throughout the interval, so there is nothing to compare. The "
            "at-risk weight is zero while any group has nobody under observation in from_state. "
            "Choose another weight or interval."
        )


def _check_follow_up(groups: Sequence[GroupFit]) -> None:
    low, high = groups[0].sample.window
    for fit in (fit for group in groups for fit in group.fits):
        if low >= fit.end and fit.is_carried_to(high):
            raise DataError(
                f"The interval starts at {low:g}, but follow-up of {fit.cell.name} ends at "
                f"{fit.end:g}. Choose an earlier interval."
            )
