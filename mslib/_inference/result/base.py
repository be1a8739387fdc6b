"""What was compared: the part of a result that all the others read."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from ..._base.errors import DataError, Warns, listing
from ..._base.labels import as_list, find
from ..._engine.process import Pair
from ..._engine.resampling import Resampling
from ..._estimators.ever import FirstEntries
from ..._estimators.fit import GroupFit
from ..._estimators.outcome import PROBABILITY, RANKING, UTILITIES, Outcome
from ..._estimators.propensity import balance_table
from ..._estimators.summary import SampleSummary
from ..differences import GroupDifferences
from ..effects import ordered_index
from ..evidence import Evidence, all_pairs, reported_pairs
from ..weights import weight_name


@dataclass(frozen=True)
class TestSettings:
    """What was asked, beyond what the estimates know. Users' estimates have no `by`.

    `changed` takes changes to the `arguments` of `compare`, and gives all but their draws.
    """

    by: str | None
    left_out: Mapping[Hashable, int]
    method: str
    reason: str
    control: Hashable | None
    resampling: Resampling
    arguments: Mapping[str, Any] = field(default_factory=dict)
    changed: Callable[[Mapping[str, Any]], Any] | None = None


class Compared(Warns):
    """The groups, the outcome and the design of a comparison."""

    def __init__(
        self,
        settings: TestSettings,
        estimates: Mapping[Hashable, Any],
        differences: GroupDifferences,
        evidence: Evidence,
        warnings: Sequence[str],
    ) -> None:
        self._settings, self._estimates, self._differences = settings, estimates, differences
        self._process, self._statistics = differences.process, differences.statistics
        self._evidence, self._warnings = evidence, tuple(warnings)

    @property
    def groups(self) -> tuple[Hashable, ...]:
        """The groups' labels. A difference is the earlier one minus the later."""
        return tuple(self._estimates)

    @property
    def n(self) -> tuple[int, ...]:
        """The number of subjects analysed in each group."""
        return tuple(int(size) for size in self._statistics.sizes)

    @property
    def interval(self) -> tuple[float, float]:
        """The times compared."""
        return float(self._process.grid[0]), float(self._process.grid[-1])

    @property
    def estimates(self) -> dict[Hashable, Any]:
        """Each group's `Estimate`, or the estimates given to `compare_estimates`."""
        return dict(self._estimates)

    @property
    def by(self) -> str | None:
        """The column that holds the groups."""
        return self._settings.by

    @property
    def from_state(self) -> Hashable | None:
        """The state at the start of the curves, or None for occupation probabilities."""
        return self.design.get("from_state")

    @property
    def to_states(self) -> tuple[Hashable, ...]:
        """The states whose probabilities were added, or that had utilities, ranks or entries."""
        return tuple(self.design.get("to_states", ()))

    @property
    def outcome(self) -> str:
        """What was compared: "probability", "utilities", "ranking" or "ever"."""
        return self.design.get("outcome", PROBABILITY)

    @property
    def utilities(self) -> dict[Hashable, float] | None:
        """The utilities that were given, or None. States that were left out count zero."""
        return self.design.get("utilities")

    @property
    def ranking(self) -> tuple[Hashable, ...] | None:
        """The states of a `Ranking`, best first and with ties as tuples; or None."""
        if self.outcome != RANKING:
            return None
        states = self._fits[0].sample.stays.states
        ranks = ([states[code] for code in tier] for tier in self._outcome.tiers)
        return tuple(rank[0] if len(rank) == 1 else tuple(rank) for rank in ranks)

    @property
    def balance(self) -> pd.DataFrame | None:
        """Each covariate's standardised difference `before` and `after` adjustment, or None.

        It is the first group's mean less the second's, over their pooled standard deviation before
        adjustment. With three or more groups it is that of the pair in which it is largest.
        """
        propensity = self._differences.propensity
        if propensity is None:
            return None
        return balance_table(propensity.covariates, *self._fits[0].sample.group_weights)

    @property
    def adjustment_checks(self) -> pd.DataFrame | None:
        """The checks of balance and of censoring that `adjust` makes, or None without it.

        A "balance" row tries a term that the propensity model lacks. A "censoring" row asks whether
        a group's censoring depends on the covariates, beyond what any censoring weights allow for.
        `p_value` allows for the number of such checks, and `bias` is what the finding may do to the
        estimate, in its standard errors, give or take `bias_error`. A check has `failed`, and
        warns, if chance hardly explains it and its bias is clearly more than slight.
        """
        if self._differences.propensity is None:
            return None
        checks = self._differences.checks[0]
        rows = [(check.p_value, *check.bias, check.fails) for check in checks]
        index = ordered_index([(check.kind, check.term) for check in checks], ["check", "term"])
        return pd.DataFrame(rows, index=index, columns=["p_value", "bias", "bias_error", "failed"])

    @property
    def propensities(self) -> pd.DataFrame | None:
        """Each adjusted subject's `group`, final `weight`, and chance of each group; or None."""
        if (propensity := self._differences.propensity) is None:
            return None
        sample, chosen = self._fits[0].sample, self._fits[0].sample.chosen
        chances = zip(self.groups, propensity.chances.T, strict=True)
        columns = {
            "group": pd.Series(self.groups).array.take(sample.group[chosen]),
            "weight": sample.weight[chosen],
            **{f"propensity_{label}": own for label, own in chances},
        }
        return pd.DataFrame(columns, index=sample.stays.ids[chosen].rename("id"))

    @property
    def control(self) -> Hashable | None:
        """The group that each of the others is compared with, if one was chosen."""
        return self._settings.control

    @property
    def pairs(self) -> tuple[tuple[Hashable, Hashable], ...]:
        """The pairs of groups that are reported: all, or those that hold the control."""
        return tuple((self.groups[a], self.groups[b]) for a, b in self._reported_places())

    @property
    def design(self) -> dict[str, Any]:
        """The options that define the curves, as in `to_dict`; empty for your own curves."""
        if not self._differences.groups:
            return {}
        first, outcome = self._fits[0], self._outcome
        design, missing = first.sample.design, first.missing
        start = {"from_state": self._estimates[self.groups[0]].from_state, "s": float(design.s)}
        states = [first.sample.stays.states[code] for code in outcome.states]
        utilities = dict(zip(states, outcome.utility[outcome.states].tolist(), strict=True))
        kind, records = outcome.kind, first.sample.records
        if isinstance(records, FirstEntries):
            kind, states, start["from_state"] = "ever", list(records.entered), records.from_state
        return {
            **start,
            **vars(design) | start,
            "to_states": states,
            "outcome": kind,
            "utilities": utilities if outcome.kind == UTILITIES else None,
            "missing": None if missing is None else dict(vars(missing)),
        }

    @cached_property
    def sample(self) -> SampleSummary:
        """Who was analysed: their `histories`, and counts that a write-up needs."""
        return SampleSummary(self._fits[0].sample)

    @property
    def weight(self) -> str:
        """The tests' weight: "constant", "at_risk" or "function"."""
        return weight_name(self._differences.weight)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Everything that puts the result in doubt."""
        return self._warnings

    @property
    def arguments(self) -> dict[str, Any]:
        """What `compare` was given, by name, `histories` included; empty for your own curves."""
        return dict(self._settings.arguments)

    @property
    def _fits(self) -> Sequence[GroupFit]:
        """Each group's fit. All that needs the subjects comes through here."""
        if not self._differences.groups:
            raise DataError(
                "Only compare knows the subjects and their states. For your own curves, "
                "area_interval() gives the difference in area."
            )
        return self._differences.groups

    @property
    def _outcome(self) -> Outcome:
        assert self._differences.outcome is not None
        return self._differences.outcome

    def _pair(self, pair: Sequence[Hashable] | None) -> Pair:
        if pair is None and len(self.groups) == 2:
            return 0, 1
        chosen = [] if pair is None else [find(g, self.groups, "group") for g in as_list(pair)]
        if not len(set(chosen)) == len(chosen) == 2:
            raise DataError(f"Choose two of {listing(self.groups)} with pair=.")
        return chosen[0], chosen[1]

    def _reported_pairs(self) -> list[int]:
        return reported_pairs(self.groups, self.control)

    def _reported_places(self) -> list[Pair]:
        pairs = all_pairs(len(self.groups))
        return [pairs[place] for place in self._reported_pairs()]
