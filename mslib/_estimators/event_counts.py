"""Whether there are enough subjects and events for the normal approximation.

The judgement uses the groups' sizes, their numbers at risk and the pooled events. It never looks
at which group an event fell in, so acting on it does not disturb a test's level.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._base.clock import Floats, Ints, step_at
from .._base.errors import quote
from .._engine.grid import asks_late
from .._engine.kernels.exposure import DOWN, FOLLOWED, UP, expected_events
from .._engine.kernels.risk import ANY_STATE, Rows
from .fit import GroupFit
from .groups import LEFT_OUT
from .outcome import Outcome
from .sample import Sample

SMALL_GROUP = 50  # the smallest in the paper's simulations
_MODEST_GROUP = 150  # below it the multipliers' KS test is a little liberal
_FEW_EVENTS = 10
# The squared skewness of a difference in rates. A two-sided test's size grows by about half of it.
_SKEWED = 0.015
# Wald's test of many groups estimates a variance for each, and picks on the one that came out too
# small. It needs this many events in every group, for each group after the first.
_EVENTS_PER_GROUP = 15
# Weights are too uneven if they leave a small effective size, or if one subject holds much of the
# sum of their squares, from which the variance is estimated. The smaller the effective size is as
# a share of the real one, the less it takes: (that share, the size, the subject's part).
_UNEVEN = ((0.8, 50, 0.3), (0.5, 50, 0.15), (0.2, 200, 0.15))


@dataclass(frozen=True)
class EventCounts:
    """Some `groups`' numbers `followed`, and the events that each should see if they are alike.

    An event is a subject seen in the compared states or, if that is rarer, outside them. `counted`
    is their number, and `events` that reduced by unequal weights as the effective sample size is.
    """

    sample: Sample
    groups: list[int]
    followed: Floats
    counted: Floats

    @classmethod
    def of(cls, group: GroupFit, outcome: Outcome, among: Sequence[int] = ()) -> EventCounts:
        """Count over the interval, `among` some groups or all. `group` is any of the sample's."""
        sample, stays = group.sample, group.sample.stays
        groups = list(among or range(len(sample.n_subjects)))
        place = np.full(len(sample.n_subjects) + 1, LEFT_OUT)
        place[groups] = np.arange(len(groups))
        code = place[sample.group]
        followed, counted = _count(group, outcome, code, len(groups))
        if sample.from_state != ANY_STATE and followed.sum() < np.count_nonzero(code >= 0):
            # The curve starts with those in from_state. The others' events cannot make up for them.
            able = stays.subject[(stays.source == sample.from_state) & (stays.stop > sample.origin)]
            code = np.where(np.bincount(able, minlength=len(code)) > 0, code, LEFT_OUT)
            counted = np.minimum(counted, _count(group, outcome, code, len(groups))[1])
        return cls(sample, groups, followed, counted)

    @cached_property
    def events(self) -> Floats:
        """The events that each group has in effect."""
        efficiency = self.sample.effective_sizes / self.sample.n_subjects.sum(axis=1)
        return self.counted * efficiency[self.groups]

    @property
    def small_group(self) -> bool:
        """Whether some group is too small."""
        return bool(self.followed.min() < SMALL_GROUP)

    @property
    def modest(self) -> bool:
        """Whether the multipliers serve, though a group, a stratum or the late end has few."""
        sample = self.sample
        sizes = np.minimum(self.followed, sample.effective_sizes[self.groups])
        cells = sample.n_subjects[self.groups][:, ~sample.strata.pooled]
        few = sizes.min() < _MODEST_GROUP or (cells < SMALL_GROUP).any()
        return bool(few or asks_late(sample.interval)) and not self.cause

    @property
    def few_events(self) -> bool:
        """Whether some group expects too few events, given how unequal the groups are."""
        return _too_few(self.events)

    @property
    def many_groups(self) -> bool:
        """Whether the events are too few for a global test of so many groups."""
        count = len(self.groups)
        return bool(count > 2 and self.events.min() < _EVENTS_PER_GROUP * (count - 1))

    @property
    def through_weights(self) -> bool:
        """Whether there would be enough, but for uneven weights."""
        return self.few_events and not (self.small_group or _too_few(self.counted))

    @property
    def through_overlap(self) -> bool:
        """Whether there would be enough, but for propensity weights that are far too uneven."""
        if not (self.sample.design.adjust and self.through_weights):
            return False
        return any(has_uneven_weights(self.sample, group) for group in self.groups)

    @property
    def unequal_follow_up(self) -> bool:
        """Whether some group's subjects are at risk for much less time than another's."""
        each = self.events / self.sample.effective_sizes[self.groups]
        return bool(each.min() < 0.8 * each.max())

    @cached_property
    def cause(self) -> str:
        """Say what is scarce, as the start of a sentence; or nothing, if there is enough."""
        sample = self.sample
        names = [sample.group_names[group] for group in self.groups]
        if self.small_group:
            name, s = names[int(self.followed.argmin())], sample.design.s
            since = f" who are followed after {s:g}" if s else ""
            if sample.design.from_state is not None and self._some_never_start():
                state = quote(sample.stays.states[sample.from_state])
                since = f" who are seen in {state}" + (f" after {s:g}" if s else "")
            if self.followed.min() == 1:
                return f"There is only 1 subject in {name}{since.replace(' are ', ' is ', 1)}"
            return f"There are only {self.followed.min():.0f} subjects in {name}{since}"
        if not (self.few_events or self.many_groups):
            return ""
        place = int(self.events.argmin())
        name, least = names[place], self.events[place]
        if self.through_weights:
            weights = "The groups overlap poorly" if sample.design.adjust else "Weights are uneven"
            return (
                f"{weights}: the {self.counted[place]:.0f} or so events of {name} count for only "
                f"{least:.1f} once they are weighted"
            )
        purpose = " for groups so unequal" if least >= _FEW_EVENTS else ""
        if not self.few_events:
            purpose = f" for a test of {len(names)} groups at once"
        weighted = "" if sample.design.is_unweighted else ", once uneven weights are allowed for"
        return (
            f"Events are few{purpose}: if the groups are alike, {name} should see about "
            f"{least:.1f} of the {self.events.sum():.0f} that inform the outcome{weighted}"
        )

    def _some_never_start(self) -> bool:
        """Tell whether the smallest group follows others too, who are never in `from_state`."""
        sample, stays = self.sample, self.sample.stays
        later = np.unique(stays.subject[stays.stop > sample.origin])
        followed = np.count_nonzero(sample.group[later] == self.groups[self.followed.argmin()])
        return bool(followed > self.followed.min())


def has_uneven_weights(sample: Sample, group: int) -> bool:
    """Tell whether a few of a group's subjects hold too much of its weight."""
    squares = sample.sizes[sample.group[sample.chosen] == group] ** 2
    effective = 1 / squares.sum()
    return any(
        effective < share * len(squares) and (effective < size or squares.max() * effective > part)
        for share, size, part in _UNEVEN
    )


def _too_few(events: Floats) -> bool:
    least = events.min()
    if least < _FEW_EVENTS:
        return True
    ratio = least / events.max()
    return bool((1 - ratio) ** 2 / (1 + ratio) / least > _SKEWED)


def _count(group: GroupFit, outcome: Outcome, code: Ints, groups: int) -> tuple[Floats, Floats]:
    """Give the numbers followed, and the expected events, of the subjects who have a `code`."""
    sample, stays = group.sample, group.sample.stays
    first, last = step_at(stays.clock.times, sample.window).tolist()
    rows = Rows(stays.subject, np.empty(0), stays.start, stays.stop, stays.source, stays.target)
    scaled = (outcome.utility - outcome.least) / (outcome.greatest - outcome.least)
    scaled = np.minimum(np.maximum(scaled, 0.0), 1.0)
    # Each cut of the utilities has its own rarer side: staying in a middle state is no event.
    rarer = np.zeros(groups)
    for below, cut in pairwise(sorted({0.0, *scaled.tolist(), 1.0})):
        above = (scaled >= cut).astype(float)
        states = sample.from_state, above, stays.absorbing, group.live
        counts = expected_events(rows, code, groups, *states, sample.origin, first, last)
        rarer += (cut - below) * counts[UP if counts[UP].sum() < counts[DOWN].sum() else DOWN]
    return counts[FOLLOWED], rarer
