"""Inverse-probability-of-censoring weights, from a Cox model in each group.

At time t a subject's weight is multiplied by exp(exp(x . beta) H), with H the baseline hazard of
censoring that has accumulated just before t while the subject was observed. The weights are held
constant between a few *knots*, so each stay becomes a few rows and the estimator is unchanged.
Standard errors take the weights as known, which makes them somewhat too large.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base.clock import Floats, Ints
from .._data.stays import NO_TRANSITION, Stays
from .._engine.kernels.risk import Rows
from .cox import Cox, relative_risk

# The knots cut the cumulative hazard into this many equal parts within the interval, and a few
# more after it. Each part takes its weights from its middle, so the error is of second order.
# A small sample can afford finer parts, and needs them, since its heaviest subjects count for more.
_PARTS, _FINER, _SMALL_SAMPLE = 12, 24, 10_000
_LARGEST_LOG_WEIGHT = 15.0  # beyond it, a risk set's running sum would lose its digits


@dataclass(frozen=True)
class CensoringModel:
    """The censoring of the subjects whose `group` is not negative, fitted before the index `end`.

    `design` has a row for each of those subjects. Other arrays have one for every subject.
    """

    stays: Stays
    group: Ints
    weight: Floats
    design: Floats
    origin: int
    end: int

    @property
    def groups(self) -> range:
        """The groups' codes."""
        return range(self.group.max() + 1)

    def cox(self, group: int, whole: bool = False) -> Cox:
        """Give a group's spells of observation, up to the end or for the `whole` of follow-up.

        A transition comes before a censoring at its time, so whoever is absorbed is not at risk.
        """
        stays, (first, last) = self.stays, self._spells
        own = self.group[stays.subject[first]] == group
        subject, target = stays.subject[first[own]], stays.target[last[own]]
        absorbed = (target != NO_TRANSITION) & stays.absorbing[target]
        stop = stays.stop[last[own]] - absorbed
        event = ~absorbed & (whole | (stop < self.end))
        design = self.design.T.take(self._row[subject], axis=1).T
        return Cox(stays.start[first[own]], stop, event, self.weight[subject], design)

    @cached_property
    def coefficients(self) -> Floats:
        """The log hazard ratios of each group (rows)."""
        return np.array([self.cox(group).fit() for group in self.groups])

    @cached_property
    def hazard(self) -> Floats:
        """Each group's baseline cumulative hazard, up to and including each time index."""
        jumps = np.zeros((len(self.groups), len(self.stays.clock.times)))
        for group, beta in enumerate(self.coefficients):
            cox = self.cox(group, whole=True)
            jumps[group, cox.times] = cox.increments(beta)
        return jumps.cumsum(axis=1)

    @cached_property
    def risk(self) -> Floats:
        """The relative risk of censoring that every subject (columns) would have in each group."""
        return np.array([relative_risk(self.design, b)[self._row] for b in self.coefficients])

    def weight_at(self, group: Ints | int, stay: Ints, hazard: Floats) -> Floats:
        """Give the weight that some stays would have in a group, when its hazard is as given."""
        since = hazard - self.hazard[group, self._entry[stay]]
        exponent = self.risk[group, self.stays.subject[stay]] * since
        return np.exp(np.clip(exponent, 0.0, _LARGEST_LOG_WEIGHT))

    def split(self, rows: Rows, stay: Ints) -> tuple[Rows, Ints]:
        """Cut the rows of some stays at the knots. Give the weighted pieces, and each one's row."""
        knots, levels = self._knots, self._levels
        first = knots.searchsorted(rows.start, "right") - 1
        count = knots.searchsorted(rows.stop, "left") - first
        row = np.repeat(np.arange(len(stay)), count)
        part = np.arange(len(row)) + (first - count.cumsum() + count)[row]
        start = np.maximum(rows.start[row], knots[part])
        stop = np.minimum(rows.stop[row], knots[part + 1])
        group = self.group[self.stays.subject[stay]][row]
        weight = rows.weight[row] * self.weight_at(group, stay[row], levels[group, part])
        target = np.where(stop == rows.stop[row], rows.target[row], NO_TRANSITION)
        return Rows(rows.unit[row], weight, start, stop, rows.source[row], target), row

    def with_columns(self, design: Floats) -> CensoringModel:
        """Give the model that has further columns, after its own."""
        return replace(self, design=np.vstack([self.design.T, design.T]).T)

    @cached_property
    def _row(self) -> Ints:
        return np.cumsum(self.group >= 0) - 1

    @cached_property
    def _spells(self) -> tuple[Ints, Ints]:
        """The first and the last stay of each run that has no gap in observation."""
        stays = self.stays
        breaks = ~stays.follows[1:] | (stays.start[1:] != stays.stop[:-1])
        return np.flatnonzero(np.append(True, breaks)), np.flatnonzero(np.append(breaks, True))

    @cached_property
    def _entry(self) -> Ints:
        """When each stay's spell began."""
        first, last = self._spells
        return self.stays.start[first].repeat(last - first + 1)

    @cached_property
    def _knots(self) -> Ints:
        """Time indices. Up to the first censoring after the origin the weights are exact."""
        total = self.hazard.sum(axis=0)
        jumps = np.flatnonzero(np.diff(total, prepend=0.0) > 0)
        inside, after = jumps[(jumps > self.origin) & (jumps < self.end)], jumps[jumps >= self.end]
        knots = [np.array([0, self.origin, len(total)])]
        within = _FINER if len(self.design) <= _SMALL_SAMPLE else _PARTS
        for own, parts in ((inside, within), (after, _PARTS // 2)):
            if len(own) <= 2 * parts:
                knots.append(own)
                continue
            marks = np.linspace(total[own[0]], total[own[-1]], parts, endpoint=False)
            # Where the hazard soars at the end, equal counts keep the earlier parts fine too.
            even = np.linspace(0, len(own), parts // 3, endpoint=False).astype(np.int64)
            knots += [own[total[own].searchsorted(marks)], own[even]]
        return np.unique(np.concatenate(knots))

    @cached_property
    def _levels(self) -> Floats:
        """Each group's cumulative hazard in each part: its mean just before the transitions."""
        stays, knots = self.stays, self._knots
        moved = (stays.target != NO_TRANSITION) & (self.group[stays.subject] >= 0)
        before = np.concatenate([stays.stop[moved] - 1, knots[:-1]])
        counts = np.append(np.ones(moved.sum()), np.full(len(knots) - 1, 1e-9))  # for empty parts
        part = knots.searchsorted(before, "right") - 1
        sums = [np.bincount(part, counts * own[before]) for own in self.hazard]
        return np.array(sums) / np.bincount(part, counts)
