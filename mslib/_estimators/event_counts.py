"""Whether there are enough subjects and events for the normal approximation.

The judgement uses the groups' sizes, their numbers at risk and the pooled events. It never looks
at which group an event fell in, so acting on it does not disturb a test's level.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._base.clock import Floats, step_at
from .._base.errors import quote
from .._engine.kernels.exposure import DOWN, FOLLOWED, UP, expected_events
from .._engine.kernels.risk import Rows
from .fit import GroupFit
from .outcome import Outcome
from .sample import Sample

SMALL_GROUP = 50  # the smallest in the paper's simulations
_FEW_EVENTS = 10
# The squared skewness of a difference in rates. A two-sided test's size grows by about half of it.
_SKEWED = 0.015


@dataclass(frozen=True)
class EventCounts:
    """Each group's number `followed`, and the `events` that it should see if the groups are alike.

    An event is a subject seen in the compared states or, if that is rarer, outside them. Under
    unequal weights, both are reduced as the effective sample size is.
    """

    sample: Sample
    followed: Floats
    events: Floats

    @classmethod
    def of(cls, group: GroupFit, outcome: Outcome, low: float, high: float) -> EventCounts:
        """Count over an interval. `group` is any of the sample's."""
        sample, stays = group.sample, group.sample.stays
        first, last = step_at(stays.clock.times, [low, high]).tolist()
        rows = Rows(stays.subject, np.empty(0), stays.start, stays.stop, stays.source, stays.target)
        scaled = (outcome.utility - outcome.least) / (outcome.greatest - outcome.least)
        scaled = np.minimum(np.maximum(scaled, 0.0), 1.0)
        # Each cut of the utilities has its own rarer side: staying in a middle state is no event.
        rarer = np.zeros(len(sample.n_subjects))
        for below, cut in pairwise(sorted({0.0, *scaled.tolist(), 1.0})):
            counts = expected_events(
                rows,
                sample.group,
                len(sample.n_subjects),
                sample.from_state,
                (scaled >= cut).astype(float),
                stays.absorbing,
                group.live,
                sample.origin,
                first,
                last,
            )
            rarer += (cut - below) * counts[UP if counts[UP].sum() < counts[DOWN].sum() else DOWN]
        efficiency = sample.effective_sizes / sample.n_subjects.sum(axis=1)
        return cls(sample, counts[FOLLOWED], rarer * efficiency)

    @property
    def small_group(self) -> bool:
        """Whether some group is too small."""
        return bool(self.followed.min() < SMALL_GROUP)

    @property
    def few_events(self) -> bool:
        """Whether some group expects too few events, given how unequal the groups are."""
        least = self.events.min()
        if least < _FEW_EVENTS:
            return True
        ratio = least / self.events.max()
        return bool((1 - ratio) ** 2 / (1 + ratio) / least > _SKEWED)

    @property
    def unequal_follow_up(self) -> bool:
        """Whether some group's subjects are at risk for much less time than another's."""
        each = self.events / self.sample.effective_sizes
        return bool(each.min() < 0.8 * each.max())

    @cached_property
    def cause(self) -> str:
        """Say what is scarce, as the start of a sentence; or nothing, if there is enough."""
        sample = self.sample
        if self.small_group:
            name, s = sample.group_names[int(self.followed.argmin())], sample.design.s
            since = f" who are followed after {s:g}" if s else ""
            if sample.design.from_state is not None and self._some_never_start():
                state = quote(sample.stays.states[sample.from_state])
                since = f" who are seen in {state}" + (f" after {s:g}" if s else "")
            if self.followed.min() == 1:
                return f"There is only 1 subject in {name}{since.replace(' are ', ' is ', 1)}"
            return f"There are only {self.followed.min():.0f} subjects in {name}{since}"
        if not self.few_events:
            return ""
        name, least = sample.group_names[int(self.events.argmin())], self.events.min()
        unequal = " for groups so unequal" if least >= _FEW_EVENTS else ""
        weighted = "" if sample.design.is_unweighted else ", once uneven weights are allowed for"
        return (
            f"Events are few{unequal}: if the groups are alike, {name} should see about "
            f"{least:.1f} of the {self.events.sum():.0f} that inform the outcome{weighted}"
        )

    def _some_never_start(self) -> bool:
        """Tell whether the smallest group follows others too, who are never in `from_state`."""
        sample, stays = self.sample, self.sample.stays
        later = np.unique(stays.subject[stays.stop > sample.origin])
        followed = np.count_nonzero(sample.group[later] == self.followed.argmin())
        return bool(followed > self.followed.min())
