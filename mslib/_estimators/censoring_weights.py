"""Inverse-probability-of-censoring weights, from a Cox model in each group.

At time t a subject's weight is multiplied by exp(exp(x . beta) H), with H the baseline hazard of
censoring that has accumulated just before t while the subject was observed. Each block of strata
has a baseline of its own. The weights are held constant between a few *knots*, so each stay becomes
a few rows and the estimator is unchanged. Standard errors take the weights as known, which makes
them somewhat too large.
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
_TIED = 5  # censorings at one time


@dataclass(frozen=True)
class CensoringModel:
    """The censoring of the subjects whose `group` is not negative, fitted before the index `end`.

    `design` has a row for each of those subjects. Other arrays have one for every subject.
    """

    stays: Stays
    group: Ints
    block: Ints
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
        The blocks follow one another on the clock, so that no risk set holds two.
        """
        stays, (first, last) = self.stays, self._spells
        own = self.group[stays.subject[first]] == group
        subject, target = stays.subject[first[own]], stays.target[last[own]]
        absorbed = (target != NO_TRANSITION) & stays.absorbing[target]
        stop = stays.stop[last[own]] - absorbed
        event = ~absorbed & (whole | (stop < self.end))
        design = self.design.T.take(self._row[subject], axis=1).T
        shift = self.block[subject] * self._span
        return Cox(
            shift + stays.start[first[own]], shift + stop, event, self.weight[subject], design
        )

    @cached_property
    def coefficients(self) -> Floats:
        """The log hazard ratios of each group (rows)."""
        return np.array([self.cox(group).fit() for group in self.groups])

    def hazard(self, group: Ints | int, block: Ints, time: Ints | int) -> Floats:
        """Give the baseline cumulative hazard, up to and including a time index."""
        keys, _, cumulative = self._baselines
        cell = group * self._blocks + block
        return cumulative[keys.searchsorted(cell * self._span + time, "right") - 1]

    @cached_property
    def risk(self) -> Floats:
        """The relative risk of censoring that every subject (columns) would have in each group."""
        return np.array([relative_risk(self.design, b)[self._row] for b in self.coefficients])

    def weight_at(self, group: Ints | int, stay: Ints, hazard: Floats) -> Floats:
        """Give the weight that some stays would have in a group, when its hazard is as given."""
        subject = self.stays.subject[stay]
        since = hazard - self.hazard(group, self.block[subject], self._entry[stay])
        exponent = self.risk[group, subject] * since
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
        subject = self.stays.subject[stay[row]]
        group, block = self.group[subject], self.block[subject]
        weight = rows.weight[row] * self.weight_at(group, stay[row], levels[group, block, part])
        target = np.where(stop == rows.stop[row], rows.target[row], NO_TRANSITION)
        return Rows(rows.unit[row], weight, start, stop, rows.source[row], target), row

    def lost_in_ties(self, group: int) -> Floats:
        """Give what ties cost each of a group's log weights by the end, to second order.

        Where a share h leaves at one time, the others should gain 1 / (1 - h), and gain exp(h).
        """
        cox, own = self.cox(group), self.group == group
        tied = cox.counts >= _TIED
        squares = cox.increments(self.coefficients[group])[tied] ** 2
        by_block = np.bincount(cox.times[tied] // self._span, squares, self._blocks)
        return np.minimum(self.risk[group, own] ** 2 * by_block[self.block[own]] / 2, 1.0)

    def with_columns(self, design: Floats) -> CensoringModel:
        """Give the model that has further columns, after its own."""
        return replace(self, design=np.vstack([self.design.T, design.T]).T)

    @property
    def _span(self) -> int:
        return len(self.stays.clock.times)

    @cached_property
    def _blocks(self) -> int:
        return int(self.block.max()) + 1

    @cached_property
    def _baselines(self) -> tuple[Ints, Floats, Floats]:
        """Each jump's place (by group, block and time), its size, and its block's sum so far."""
        keys, jumps, firsts = [], [], np.arange(self._blocks) * self._span
        for group, beta in enumerate(self.coefficients):
            cox = self.cox(group, whole=True)
            places = cox.times.searchsorted(firsts)  # every block starts with a jump of zero
            keys.append(group * self._blocks * self._span + np.insert(cox.times, places, firsts))
            own = np.insert(cox.increments(beta), places, 0.0)
            jumps += np.split(own, (places + np.arange(self._blocks))[1:])
        sums = [own.cumsum() for own in jumps]
        return np.concatenate(keys), np.concatenate(jumps), np.concatenate(sums)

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
        keys, sizes, _ = self._baselines
        total = np.bincount(keys % self._span, sizes, self._span).cumsum()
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
        """The hazard by group, block and part: its mean just before the part's transitions."""
        stays, knots, blocks = self.stays, self._knots, self._blocks
        moved = (stays.target != NO_TRANSITION) & (self.group[stays.subject] >= 0)
        parts = len(knots) - 1
        before = np.append(stays.stop[moved] - 1, np.tile(knots[:-1], blocks))
        block = np.append(self.block[stays.subject[moved]], np.arange(blocks).repeat(parts))
        counts = np.append(np.ones(moved.sum()), np.full(blocks * parts, 1e-9))  # for empty parts
        place = block * parts + knots.searchsorted(before, "right") - 1
        sums = [np.bincount(place, counts * self.hazard(g, block, before)) for g in self.groups]
        return (np.array(sums) / np.bincount(place, counts)).reshape(-1, blocks, parts)
