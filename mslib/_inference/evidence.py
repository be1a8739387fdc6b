"""From curves to statistics, and from statistics and their null draws to p-values."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from .._base.choices import TestName
from .._base.clock import Floats, Ints
from .._engine.kernels.norms import AREA, PEAK, SQUARES
from .._engine.limits import two_sided
from .._engine.process import Pair, Process
from .._engine.resampling import AUTO_DRAWS, TIE, Resampling
from .p_value import PValue

TESTS: tuple[TestName, ...] = ("linear", "l2", "ks")
LINEAR, L2, KS = AREA, SQUARES, PEAK
# A difference or an error below this share of its greatest possible size is rounding.
NEGLIGIBLE = 1e-11
_FEW_DRAWS = 10  # a share of fewer is at the draws' resolution


def all_pairs(groups: int) -> list[Pair]:
    """List the pairs of groups. The first group's come first."""
    return list(combinations(range(groups), 2))


def reported_pairs(labels: Sequence[Hashable], control: Hashable | None) -> list[int]:
    """Give the places among `all_pairs` of those that hold the control, or of all without one."""
    pairs = enumerate(combinations(labels, 2))
    return [place for place, pair in pairs if control is None or control in pair]


def pair_weights(sizes: Floats) -> Floats:
    """Weigh each pair in a global test by n1 n2 / (n1 + n2), with 1 for the largest."""
    weights = np.array([1 / (1 / sizes[a] + 1 / sizes[b]) for a, b in all_pairs(len(sizes))])
    return weights / weights.max()


def contrast_covariance(covariance: Floats, pairs: Sequence[Pair]) -> Floats:
    """Turn the covariance of some areas into that of pairs' differences."""
    identity = np.eye(covariance.shape[-1])
    contrasts = np.array([identity[a] - identity[b] for a, b in pairs])
    return contrasts @ covariance @ contrasts.T


def wald(areas: Floats, covariance: Floats, groups: int) -> Floats:
    """Give the chi-squared form of the pairs' differences; the first group's pairs span them."""
    own = slice(groups - 1)
    precision = np.linalg.pinv(covariance[..., own, own], rcond=NEGLIGIBLE, hermitian=True)
    return np.einsum("...a,...ab,...b->...", areas[..., own], precision, areas[..., own])


def wald_p_value(statistic: float, rank: int, freedom: float | None) -> float:
    """Refer Wald's statistic to chi-squared, or to F if its covariance has few degrees of freedom.

    With v degrees and rank k it is Hotelling's T2, and T2 (v - k + 1) / (k v) is F(k, v - k + 1).
    """
    from scipy.special import chdtrc, fdtrc

    if freedom is None:
        return float(chdtrc(rank, statistic))
    left = max(1, freedom - rank + 1)
    return float(fdtrc(rank, left, statistic * left / (rank * freedom)))


@dataclass(frozen=True)
class Statistics:
    """What was observed: `pairs` holds Z, Q1 and Q2 for each pair, `covariance` that of the Z."""

    pairs: Floats
    covariance: Floats
    sizes: Floats
    freedom: float | None

    @classmethod
    def of(cls, process: Process, contrasts: Sequence[Pair], sizes: Floats) -> Statistics:
        """Measure the differences between the groups' weighted curves."""
        pairs = from_norms(process.norms(contrasts))
        covariance = contrast_covariance(process.areas()[1], contrasts)
        scale = np.abs(process.values).max()
        pairs[pairs[:, KS] <= NEGLIGIBLE * scale] = 0.0
        error = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
        fixed = error <= NEGLIGIBLE * scale * (process.grid[-1] - process.grid[0])
        covariance[fixed] = covariance[:, fixed] = 0.0
        return cls(pairs, covariance, sizes, process.pool.freedom)

    @cached_property
    def errors(self) -> Floats:
        """The standard error of each pair's Z."""
        return np.sqrt(self.covariance.diagonal())

    @cached_property
    def overall(self) -> Floats:
        """The three statistics: a lone pair's own, or the global forms."""
        return self.pairs[0] if len(self.pairs) == 1 else self.globally(self.pairs, self.covariance)

    def scores(self, pairs: Floats, covariance: Floats) -> Floats:
        """Lay out rows of the pairs' statistics as `Evidence` takes them."""
        overall = pairs[:, 0] if pairs.shape[1] == 1 else self.globally(pairs, covariance)
        return np.abs(np.concatenate([overall[:, None], pairs], axis=1))

    def among(self, drawn: Floats) -> Evidence:
        """Set the statistics beside drawn ones, which also give Wald's statistic its covariance."""
        drawn[drawn[..., KS] <= NEGLIGIBLE * drawn[..., KS].max()] = 0.0
        every = np.concatenate([self.pairs[None], drawn])
        # The observed row counts towards the covariance, so that it is exchangeable with the rest.
        covariance = np.einsum("ra,rb->ab", every[..., LINEAR], every[..., LINEAR]) / len(every)
        return Evidence(self.scores(every, covariance))

    def globally(self, pairs: Floats, covariance: Floats) -> Floats:
        """Give the global forms: Wald's, the root of a weighted sum of squares, and a maximum."""
        weights = pair_weights(self.sizes)
        return np.stack(
            [
                wald(pairs[..., LINEAR], covariance, len(self.sizes)),
                np.sqrt((weights * pairs[..., L2] ** 2).sum(axis=-1)),
                (np.sqrt(weights) * pairs[..., KS]).max(axis=-1),
            ],
            axis=-1,
        )

    def linear_p_values(self) -> Floats:
        """Give the large-sample p-value of the overall linear test, then of each pair's."""
        pairs = [
            two_sided(area / error, self.freedom) if error else 1.0
            for area, error in zip(self.pairs[:, LINEAR], self.errors, strict=True)
        ]
        if len(pairs) == 1:
            return np.array(pairs * 2)
        own = slice(len(self.sizes) - 1)  # as in `wald`: a ranking's other pairs add to the rank
        spectrum = np.abs(np.linalg.eigvalsh(self.covariance[own, own]))
        rank = max(1, int(np.count_nonzero(spectrum > NEGLIGIBLE * spectrum.max())))
        return np.array([wald_p_value(self.overall[LINEAR], rank, self.freedom), *pairs])


def from_norms(norms: Floats) -> Floats:
    """Turn an integral, an integral of the square and a supremum into Z, Q1 and Q2."""
    statistics = norms.copy()
    np.sqrt(norms[..., SQUARES], out=statistics[..., L2])
    return statistics


@dataclass(frozen=True)
class Evidence:
    """Scores that grow with the evidence against the null: (1 + draws, 1 + pairs, 3 tests).

    The first row was observed and the others were drawn. The first column is the overall test.
    `linear` holds p-values from a formula, which stand in for the linear test's drawn ones. A pair
    in `apart` was tested by itself, and takes its p-values from that evidence instead.
    """

    scores: Floats
    linear: Floats | None = None
    apart: Mapping[int, Evidence] = field(default_factory=dict)

    @cached_property
    def p_values(self) -> Floats:
        """(1 + draws at least as large) / (1 + draws), for the overall tests and each pair's."""
        p_values = (self.scores >= TIE * self.scores[0]).mean(axis=0)
        if self.linear is not None:
            p_values[:, LINEAR] = self.linear
        for place, own in self.apart.items():
            p_values[1 + place] = own.p_values[0]
        return p_values

    @property
    def draws(self) -> int:
        """The number of draws."""
        return len(self.scores) - 1

    @cached_property
    def combined(self) -> PValue:
        """The smallest of the overall p-values, calibrated on the draws; at most Bonferroni's."""
        ranks, own = _ranks(self.scores[:, 0]), self.p_values[0]
        smallest = ranks.min(axis=1)
        drawn = max((smallest <= smallest[0]).mean(), own.min())
        cap, by_formula = len(own) * own.min(), self._by_formula(int(own.argmin()))
        return self._capped(drawn, cap, smallest[0] == 1, by_formula)

    def single(self, column: int, test: int) -> PValue:
        """Give one of `p_values`."""
        if column - 1 in self.apart:
            return self.apart[column - 1].single(0, test)
        p = float(self.p_values[column, test])
        if self._by_formula(test):
            return PValue(p, None, False)
        return PValue(p, self.draws, p * len(self.scores) < 1.5)

    def adjusted(self, pairs: Sequence[int], test: int) -> list[PValue]:
        """Adjust a test's p-values over some pairs: by step-down on the draws, at most Holm's."""
        if len(pairs) == 1:
            return [self.single(1 + pairs[0], test)]
        if not self.apart.keys().isdisjoint(pairs):  # separate draws say nothing of dependence
            each = [self.single(1 + pair, test) for pair in pairs]
            adjusted = _holm(np.array([p.value for p in each]))
            return [
                replace(p, value=min(1.0, a), bound=p.bound and a < 1)
                for p, a in zip(each, adjusted.tolist(), strict=True)
            ]
        own, ranks = self.p_values[1:][pairs, test], _ranks(self.scores[:, 1:][:, pairs, test])
        order, drawn, holm = np.lexsort((own, ranks[0])), own.copy(), _holm(own)
        for place, pair in enumerate(order):
            among_rest = (ranks[:, order[place:]].min(axis=1) <= ranks[0, pair]).mean()
            drawn[pair] = max(own[pair], among_rest)
        drawn[order] = np.maximum.accumulate(drawn[order])
        return [
            self._capped(drawn[k], holm[k], ranks[0, k] == 1, self._by_formula(test))
            if holm[k] > own[k]
            else self.single(1 + pair, test)
            for k, pair in enumerate(pairs)
        ]

    def of_pair(self, place: int) -> Evidence:
        """Keep one pair's column, as if it were the overall test."""
        columns = [1 + place] * 2
        return Evidence(
            self.scores[:, columns], None if self.linear is None else self.linear[columns]
        )

    def reported(self, pairs: Sequence[int]) -> list[PValue]:
        """List the overall p-values, the combined one, and any adjusted ones."""
        tests = range(self.scores.shape[2])
        found = [*(self.single(0, test) for test in tests), self.combined]
        return found + [p for t in tests for p in (self.adjusted(pairs, t) if pairs[1:] else ())]

    def _by_formula(self, test: int) -> bool:
        return test == LINEAR and self.linear is not None

    def _capped(self, drawn: float, cap: float, beats_all: bool, by_formula: bool) -> PValue:
        if cap >= drawn:
            return PValue(float(drawn), self.draws, bool(beats_all))
        unresolved = beats_all or drawn * len(self.scores) < _FEW_DRAWS
        return PValue(float(cap), None if by_formula else self.draws, bool(unresolved))


def draw_enough(
    null: Callable[[Resampling], Evidence], resampling: Resampling, pairs: Sequence[int] = ()
) -> tuple[Evidence, Resampling]:
    """Draw once or, with ``draws="auto"``, until the p-values are settled or the limit is reached.

    The result is the one that its number of draws and its seed would give if asked for.
    """
    evidence = null(resampling)
    for draws in AUTO_DRAWS[1:] if resampling.automatic else ():
        if all(p.is_settled for p in evidence.reported(pairs)):
            break
        resampling = replace(resampling, draws=draws)
        evidence = null(resampling)
    return evidence, resampling


def _holm(p_values: Floats) -> Floats:
    order, adjusted = np.argsort(p_values, kind="stable"), p_values.copy()
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return adjusted


def _ranks(scores: Floats) -> Ints:
    """Count, for each score, those in its column that are at least as large."""
    ranks = np.empty(scores.T.shape, dtype=np.int64)
    for column, own in zip(scores.T, ranks, strict=True):
        order = column.argsort()  # A search is much quicker for keys that come in order.
        ordered = column[order]
        own[order] = len(column) - ordered.searchsorted(TIE * ordered)
    return ranks.T
