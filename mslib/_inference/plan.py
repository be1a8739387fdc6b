"""Which null distribution the overall test gets, and which each pair of groups gets."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from .._base.choices import Method
from .._engine.process import Pair
from .._engine.resampling import Resampling
from .._estimators.diagnostics.p_values import of_method
from .._estimators.event_counts import EventCounts
from .._estimators.fit import GroupFit
from .._estimators.groups import LEFT_OUT, Groups
from .._estimators.selection import choose_sample
from .._estimators.strata import Strata
from .differences import GroupDifferences
from .evidence import Evidence, all_pairs
from .nulls import NULLS, choose
from .nulls.multiplier import multiplier_null
from .nulls.obstacles import obstacle
from .nulls.redraw import redraw_null


@dataclass(frozen=True)
class NullPlan:
    """The null distributions for some `differences`, given the method that was `asked` for.

    The bootstrap and permutations make all the groups alike. That is the overall null hypothesis
    but not a pair's, which must hold whatever the other groups do. So each pair chooses its own
    method, and draws from its own two groups. The multipliers never mix groups, and serve as they
    are.
    """

    differences: GroupDifferences
    asked: Method

    @cached_property
    def overall(self) -> tuple[Method, str]:
        """The overall test's method, and the reason for it."""
        return choose(self.asked, self.differences.groups, self._counts[0])

    @cached_property
    def of_pairs(self) -> list[Method]:
        """Each pair's method, where there are three groups or more."""
        return [choose(self.asked, self.differences.groups, own)[0] for own in self._counts[1:]]

    def reason(self, labels: Sequence[Hashable], reported: list[int]) -> str:
        """Give the reason for the overall method, and name the pairs that have another."""
        (method, reason), pairs = self.overall, list(combinations(labels, 2))
        other = [place for place in reported if self.of_pairs and self.of_pairs[place] != method]
        if other:
            named = "; ".join("{} against {}".format(*pairs[place]) for place in other)
            reason += (
                " Each pair chooses by its own two groups, and these take the "
                f"{self.of_pairs[other[0]]} method: "
                f"{'all of them' if len(other) == len(reported) else named}."
            )
        if any(own == "multiplier" and counts.modest for own, counts in self._tests(reported)):
            reason += (
                " In groups or strata of this size, the multipliers' KS test can reject 7% of true "
                "nulls at the 5% level, and a constant band can cover 93%."
            )
        return reason

    def warnings(self, reported: list[int]) -> list[str]:
        """Warn of the overall test's method, or else of the first pair's that is not sound."""
        option = obstacle(self.differences.groups)
        for method, counts in self._tests(reported):
            if found := of_method(method, counts, option):
                return found
        return []

    def draw(self, resampling: Resampling) -> Evidence:
        """Draw for the overall test, and for the pairs that its draws cannot serve."""
        differences, method = self.differences, self.overall[0]
        plain = [place for place, own in enumerate(self.of_pairs) if own == "multiplier"]
        apart = {}
        if method == "multiplier" and self.asked == "auto" and len(plain) < len(self.of_pairs):
            evidence = multiplier_null(differences, resampling, plain)
        else:
            evidence = NULLS[method](differences, resampling)
        if plain and method != "multiplier":
            joint = multiplier_null(differences, resampling, plain)
            apart = {place: joint.of_pair(place) for place in plain}
        for place, pair in enumerate(all_pairs(len(differences.groups)) if self.of_pairs else ()):
            if place in plain:
                continue
            if differences.propensity is not None:  # its population is that of all the groups
                apart[place] = redraw_null(differences, resampling, pair)
            else:
                apart[place] = NULLS[self.of_pairs[place]](self._alone(pair), resampling)
        return replace(evidence, apart=apart) if apart else evidence

    def _tests(self, reported: list[int]) -> list[tuple[Method, EventCounts]]:
        """Give the method and the counts of the overall test, and then of each reported pair."""
        pairs = [(self.of_pairs[p], self._counts[1 + p]) for p in reported if self.of_pairs]
        return [(self.overall[0], self._counts[0]), *pairs]

    @cached_property
    def _counts(self) -> list[EventCounts]:
        """The counts of all the groups, and then of each pair's."""
        groups, outcome = self.differences.groups, self.differences.outcome
        assert outcome is not None
        pairs = all_pairs(len(groups)) if len(groups) > 2 else []
        return [EventCounts.of(groups[0], outcome, among) for among in [(), *pairs]]

    def _alone(self, pair: Pair) -> GroupDifferences:
        """Analyse two groups without the others, over the same interval and mix of strata."""
        first, outcome = self.differences.groups[0], self.differences.outcome
        assert outcome is not None
        sample = first.sample
        code = np.select([sample.before_landmark == group for group in pair], [0, 1], LEFT_OUT)
        groups = Groups(list(pair), [sample.group_names[group] for group in pair], code, {})
        own = choose_sample(sample.records, sample.design, groups, sample.window)
        shares = np.bincount(sample.stratum[sample.chosen], sample.sizes).astype(float)
        own = replace(own, given_strata=Strata(own.n_subjects, sample.strata.pooled, shares))
        fits = [GroupFit.of(own, group, first.missing) for group in (0, 1)]
        return GroupDifferences.of(fits, outcome, self.differences.weight)
