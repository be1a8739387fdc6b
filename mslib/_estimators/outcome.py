"""What is compared: a state's probability, a sum of utilities, or a ranking of the states."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import permutations
from numbers import Real
from typing import Any

import numpy as np

from .._base.clock import Floats, Ints
from .._base.errors import DataError, listing, quote
from .._base.labels import as_list
from .._engine.blend import Blend
from .._engine.intervals import Intervals
from .._engine.process import Pair, Process, Term
from .._engine.weighting import Weighting
from .ever import Ever
from .fit import GroupFit
from .unseen import UnseenStates

PROBABILITY, UTILITIES, RANKING = "probability", "utilities", "ranking"
# With fewer blocks of strata, or fewer points, it is quicker to read every block at every point.
_MANY_BLOCKS, _MANY_POINTS = 8, 32


@dataclass(frozen=True)
class Ranking:
    """Every state in order, best first, as the `to_state` of `compare`.

    The difference curve is then the chance that a subject of the first group is in a better state
    than one of the second, less the chance of the reverse. Its area is the restricted mean time in
    favour of the first group.

    Parameters
    ----------
    states : sequence of labels
        A list within it is a tie, such as two causes of death.

    References
    ----------
    Mao, L. (2023). On restricted mean time in favor of treatment. Biometrics 79(1), 61-72.

    Examples
    --------
    >>> order = Ranking(["healthy", "relapse", "death"])
    >>> result = mslib.compare(
    ...     mslib.datasets.colon(), "arm", ["Lev+5FU", "Obs"], to_state=order, interval=(0, 2555)
    ... )
    >>> round(float(result.table.loc["linear", "statistic"]), 1)
    325.5
    """

    states: Sequence[Any]

    def __post_init__(self) -> None:
        if isinstance(self.states, set | frozenset | Mapping):
            raise DataError("A Ranking takes a list of the states in order, best first.")
        ranks = (as_list(rank) for rank in as_list(self.states))
        object.__setattr__(self, "states", tuple(t[0] if len(t) == 1 else tuple(t) for t in ranks))


Target = Hashable | Sequence[Hashable] | Mapping[Any, float] | Ranking | Ever


@dataclass(frozen=True)
class Outcome:
    """An outcome over `states`, best first in a ranking, which are codes of the data's states.

    `utility` has an entry for each of the data's states; a ranking's fall evenly from 1 to 0.
    `least` and `greatest` bound a group's curve.
    """

    kind: str
    states: Ints
    utility: Floats
    least: float = 0.0
    greatest: float = 1.0

    @classmethod
    def of(cls, target: Target, group: GroupFit) -> Outcome:
        """Check what a user asked for."""
        utility = np.zeros(len(group.sample.stays.states))
        if isinstance(target, Ever):
            raise DataError("Ever cuts the histories at the first entry. Use it in compare.")
        if not isinstance(target, Ranking | Mapping):
            codes = group.codes(target)
            utility[codes] = 1.0
            return cls(PROBABILITY, codes, utility)
        ranks = [as_list(rank) for rank in target.states] if isinstance(target, Ranking) else []
        labels = (
            [label for rank in ranks for label in rank]
            if isinstance(target, Ranking)
            else list(target)
        )
        codes = np.array([group.codes([label])[0] for label in labels], dtype=np.int64)
        if len(set(codes.tolist())) < len(codes):
            raise DataError(f"A state appears twice among {listing(labels)}. Give each once.")
        if isinstance(target, Ranking):
            absent = [s for s, c in zip(group.states, group.shown, strict=True) if c not in codes]
            if absent:
                raise DataError(
                    f"A ranking lists every state, best first. This one lacks {listing(absent)}."
                )
            if len(ranks) < 2 or not all(ranks):
                raise DataError("A ranking needs two or more ranks, each with a state in it.")
            utility[codes] = np.linspace(1, 0, len(ranks)).repeat(list(map(len, ranks)))
            return cls(RANKING, codes, utility)
        for label, value in target.items():
            if not (isinstance(value, Real) and math.isfinite(value)):
                raise DataError(f"The utility of {quote(label)} is {value!r}. It must be a number.")
        utility[codes] = list(target.values())
        least, greatest = utility[group.shown].min(), utility[group.shown].max()
        if least == greatest:
            raise DataError(
                f"Every state has the utility {least:g}, so every group's curve is the same. "
                "States that are left out count zero."
            )
        reached = utility[[state for state in group.shown if group.live[state]]]
        if np.ptp(reached):  # a state that cannot be reached does not bound the curve
            least, greatest = reached.min(), reached.max()
        return cls(UTILITIES, codes, utility, float(least), float(greatest))

    @cached_property
    def levels(self) -> list[tuple[Ints, float]]:
        """Each utility but zero, with the states that have it."""
        values = dict.fromkeys(self.utility[self.states].tolist())
        return [((self.utility == value).nonzero()[0], value) for value in values if value]

    @cached_property
    def tiers(self) -> list[Ints]:
        """A ranking's states, rank by rank. Those of one rank are tied."""
        return np.split(self.states, np.flatnonzero(np.diff(self.utility[self.states])) + 1)

    @property
    def by_group(self) -> Outcome:
        """An outcome that each group has by itself: for a ranking, evenly spaced utilities."""
        return replace(self, kind=UTILITIES) if self.kind == RANKING else self

    def first_order(self, pooled: Floats) -> list[tuple[Ints, Floats]]:
        """Write the outcome as sets of states, each times a factor at each time.

        Between two groups a ranking is such a sum, with factors from their average curves. The
        `pooled` probabilities (times, states) stand in for those, since no reassignment moves them.
        """
        if self.kind != RANKING:
            return [(states, np.full(len(pooled), value)) for states, value in self.levels]
        p = [pooled[:, tier].sum(axis=1) for tier in self.tiers]
        return [(np.concatenate(self.tiers[:k]), p[k - 1] + p[k]) for k in range(1, len(p))]

    def process(
        self,
        groups: Sequence[GroupFit],
        grid: Floats,
        weights: Weighting | None = None,
        stages: Sequence[int] | None = None,
    ) -> Process:
        """Put each group's curve on a grid, times each block's weight over time, if any.

        In a ranking, a group's curve is its chance of being better off than the others, and one
        for each ordered pair follows. `stages` limits that to some of the worse state's `tiers`.
        """
        blocks, pool = len(groups[0].fits), groups[0].sample.pool
        if blocks >= _MANY_BLOCKS and len(grid) >= _MANY_POINTS:
            return Process(
                grid, self._blended(groups, weights or Weighting.constant(grid), stages), pool
            )
        in_full = weights.in_full(blocks) if weights else None
        return Process(grid, self._terms(groups, grid, in_full, stages), pool)

    def _blended(
        self, groups: Sequence[GroupFit], weights: Weighting, stages: Sequence[int] | None
    ) -> list[list[Term]]:
        """Give one term a row, made of the blocks' terms at only the points where they change."""
        grid, blocks = weights.grid, list(zip(*(group.fits for group in groups), strict=True))
        points = weights.changes([np.concatenate([fit.times for fit in fits]) for fits in blocks])
        rows = []
        for block, (fits, own) in enumerate(zip(blocks, points, strict=True)):
            factor = groups[0].shares[block] * weights.own(block, own)
            alone = [replace(group, fits=[fit]) for group, fit in zip(groups, fits, strict=True)]
            rows.append(self._terms(alone, grid[own], [factor], stages))
        blended = []
        for row in zip(*rows, strict=True):
            at = [own for terms, own in zip(row, points, strict=True) for _ in terms]
            blend = Blend(grid, [term for terms in row for term in terms], at)
            blended.append([Term(blend, np.arange(len(grid)), weights.common, weights.common)])
        return blended

    def _terms(
        self,
        groups: Sequence[GroupFit],
        grid: Floats,
        weights: Sequence[Floats] | None,
        stages: Sequence[int] | None,
    ) -> list[list[Term]]:
        if self.kind != RANKING:
            return [
                [
                    term
                    for states, value in self.levels
                    for term in group.terms(states, grid, weights, value)
                ]
                for group in groups
            ]
        chosen, count = stages or range(1, len(self.tiers)), len(groups)
        rows = [self._wins(a, b, grid, weights, chosen) for a, b in permutations(groups, 2)]
        if count > 2:
            means = [
                [
                    replace(t, factor=t.factor / (count - 1), loading=t.loading / (count - 1))
                    for row in rows[group * (count - 1) : (group + 1) * (count - 1)]
                    for t in row
                ]
                for group in range(count)
            ]
            rows = means + rows
        return rows

    def rows(self, pair: Pair, groups: int) -> Pair:
        """Find the two rows of `process` whose difference is that of a pair of groups."""
        if self.kind != RANKING or groups == 2:
            return pair
        ordered = list(permutations(range(groups), 2))
        return groups + ordered.index(pair), groups + ordered.index((pair[1], pair[0]))

    def intervals(self, groups: Sequence[GroupFit], process: Process) -> Intervals:
        """Give the confidence limits of a `process` of this outcome."""
        size = partial(self._size, groups)
        between = (self.least < self.utility) & (self.utility < self.greatest)
        unseen = None
        if self.kind == UTILITIES and between.any():
            unseen = UnseenStates(groups, self.utility, process.grid).variance
        sample = groups[0].sample
        return Intervals(
            process,
            size,
            self.least,
            self.greatest,
            sample.design.s,
            unseen,
            sample.weights_freedom,
        )

    def _size(self, groups: Sequence[GroupFit], row: int, times: Floats) -> Floats:
        """Count the subjects who stand behind a row of `process`."""
        if self.kind != RANKING:
            return groups[row].size(times)
        # A chance of being better off is near zero when the other group has had no events.
        count = len(groups)
        own, other = row, None
        if row >= count:
            own, other = list(permutations(range(count), 2))[row - count]
        others = [g for g in range(count) if g != own] if other is None else [other]
        return np.min([groups[g].size(times) for g in others], axis=0)

    def _wins(
        self,
        first: GroupFit,
        second: GroupFit,
        grid: Floats,
        weights: Sequence[Floats] | None,
        stages: Sequence[int],
    ) -> list[Term]:
        """Sum, over the stages k, P(first is better than k) P(second is in k).

        Each product is two terms. Each curve's influence is loaded by the other's height.
        """
        terms = []
        for stage in stages:
            better = first.terms(np.concatenate(self.tiers[:stage]), grid, weights)
            worse = second.terms(self.tiers[stage], grid, weights)
            for a, b in zip(better, worse, strict=True):
                product = a.factor * b.heights
                terms.append(replace(a, factor=product, loading=product))
                terms.append(replace(b, factor=0 * product, loading=b.factor * a.heights))
        return terms
