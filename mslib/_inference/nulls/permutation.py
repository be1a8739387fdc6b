"""Studentised permutation tests: reassign the groups as the trial could have, and start again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..._base.clock import Flags, Floats, Ints, step_at
from ..._base.errors import DataError, quote
from ..._base.labels import plain
from ..._engine.kernels.permutation import Clocks, Problem, Summaries, summarise
from ..._engine.kernels.risk import Rows, on_own_clock
from ..._engine.resampling import Resampling
from ..._engine.weighting import on_grid
from ..._estimators.fit import Fit
from ..._estimators.groups import LEFT_OUT
from ..._estimators.missing import gather_cases
from ..._estimators.outcome import RANKING
from ..._estimators.sample import Cell, Sample
from ..differences import GroupDifferences
from ..evidence import NEGLIGIBLE, Evidence, all_pairs, contrast_covariance, pair_weights, wald
from ..weights import function_weights, grid_for
from .redraw import redraw_null

# The variance at every time takes a matrix of units by times for each group. Where that is too
# large, it is taken at a few probes, and the permutations are drawn singly. Any way of studentising
# keeps the test exact. Changing these numbers changes seeded p-values.
_MOST_ENTRIES, _BLOCK, _PROBES = 20_000_000, 20, 7


@dataclass(frozen=True)
class _Randomisation:
    """The items that were assigned to groups, sorted into sets within which they can be swapped.

    An item is a whole cluster where the cluster lies in one group, and otherwise a subject.
    """

    item: Ints  # of each subject
    within_cluster: Flags  # of each subject
    swap_set: Ints  # of each item
    member: Ints  # one subject of each item

    @classmethod
    def of(cls, unit: Ints, group: Ints, stratum: Ints, sample: Sample) -> _Randomisation:
        _, first = np.unique(unit, return_index=True)
        mixed = (np.bincount(unit, group != group[first][unit]) > 0)[unit]
        straddles = ~mixed & (stratum != stratum[first][unit])
        if straddles.any():
            raise DataError(
                f"Cluster {quote(plain(sample.units[unit[straddles][0]]))} lies in one group but "
                "in several strata, so it cannot be permuted within a stratum. Use strata that "
                'hold whole clusters, or method="multiplier".'
            )
        swap_set = np.where(mixed, 1 + unit, 0) * len(sample.stratum_labels) + stratum
        key = swap_set * len(unit) + np.where(mixed, np.arange(len(unit)), unit)
        _, member, item = np.unique(key, return_index=True, return_inverse=True)
        return cls(item, mixed, swap_set[member], member)

    def donors(self, generator: np.random.Generator, count: int) -> Ints:
        """Give, for each permutation and subject, the subject whose place it takes."""
        keys = self.swap_set + generator.random((count, len(self.swap_set)))
        return self.member[np.argsort(keys, axis=1)][:, self.item]


def permutation_null(differences: GroupDifferences, resampling: Resampling) -> Evidence:
    """Set the studentised statistics beside those of permutations.

    Unless the user chose the interval's end, each permutation finds its own by the default rule.
    """
    sample, missing = differences.groups[0].sample, differences.groups[0].missing
    if sample.design.adjust:
        return redraw_null(differences, resampling)
    if sample.design.censoring:
        raise DataError(
            "Permutations take the groups to be censored alike, and censoring= fits a model in "
            'each. Use method="auto".'
        )
    events, weight = differences.events, differences.weight
    chosen, times = sample.group != LEFT_OUT, sample.stays.clock.times
    pooled = sample.cell("the compared groups", chosen)
    low, high = (
        differences.process.grid[0],
        differences.process.grid[-1] if differences.fixed_end else None,
    )
    grid = grid_for(sample, events, weight, low, high or times[pooled.rows.stop.max()])
    group, unit, stratum = sample.group[chosen], sample.unit[chosen], sample.stratum[chosen]
    groups = len(sample.cells)
    entries = len(grid) * len(sample.units) * (groups if sample.paired else 1)
    identity = len(sample.units) ** 2 // (1 if sample.paired else groups**2)
    probes = _PROBES if max(entries, identity) > _MOST_ENTRIES else None
    # In order of time, the kernel reads a large sample's memory nearly in sequence.
    block = sample.strata.block[sample.stratum[pooled.owners]]
    order = np.argsort(block * len(times) + (pooled.rows.stop if probes else 0), kind="stable")
    pooled = sample.cell_of(pooled.name, pooled.stays[order])
    rows, clocks = _on_clocks(sample, pooled.rows, np.bincount(block), grid, probes is None)
    subject = (np.cumsum(chosen) - 1)[pooled.owners]
    level_states, level_factor = _levels(differences, pooled, grid)
    problem = Problem(
        rows=rows._replace(unit=subject),
        unit=unit,
        stratum=sample.strata.block[stratum],
        groups=groups,
        strata=len(sample.shares),
        paired=sample.paired,
        clocks=clocks,
        from_state=sample.from_state,
        level_states=np.argsort(~level_states, axis=1, kind="stable"),
        level_size=level_states.sum(axis=1),
        level_factor=level_factor,
        floors=sample.strata.floors,
        states=len(sample.stays.states),
        clock_time=times,
        grid_index=step_at(times, grid),
        grid_time=grid,
        grid_weight=function_weights(weight, grid, events),
        at_risk_weight=weight == "at_risk",
        default_interval=high is None,
        pairs=np.array(all_pairs(groups)),
    )
    cases = None if missing is None else gather_cases(sample, pooled, missing)
    randomisation = _Randomisation.of(unit, group, stratum, sample)
    case_weight, size_weight = sample.case_weight[chosen], sample.size_weight[chosen]
    negligible = (NEGLIGIBLE * problem.grid_weight.max() * np.abs(level_factor).max()) ** 2

    def score(donors: Ints) -> Floats:
        # A subject who changes group within a cluster takes on the size of its new half.
        sizes = np.where(randomisation.within_cluster, size_weight[donors], size_weight)
        labels, weights = (
            np.ascontiguousarray(group[donors]),
            np.ascontiguousarray(case_weight * sizes),
        )
        shares = np.ones((len(donors), problem.strata))
        for row in range(len(donors) if len(sample.stratum_labels) > 1 else 0):
            weights[row], shares[row] = sample.strata.weigh(labels[row], stratum, weights[row])
        summaries = summarise(
            problem, cases.data if cases else None, labels, weights, shares, probes
        )
        return _studentise(summaries, labels, negligible)

    scores = np.empty((1 + resampling.draws, 1 + len(problem.pairs), 3))
    scores[:1] = score(np.arange(len(group))[None])

    def do(generator: np.random.Generator, draws: slice) -> None:
        scores[1:][draws] = score(randomisation.donors(generator, draws.stop - draws.start))

    def worker() -> Callable[[np.random.Generator, slice], None]:
        return do

    if probes is None:
        resampling.run(worker, _BLOCK, cost=len(group) * 10 + entries // 5, memory=8 * entries)
    else:
        # Each permutation makes and frees the same arrays. Once glibc has freed a larger one it
        # keeps such memory, where it would spend a third of the time getting it back.
        np.empty(30_000_000, np.uint8)
        resampling.run(worker, 1, cost=30 * len(group), memory=600 * len(group))
    return Evidence(scores)


def _on_clocks(
    sample: Sample, rows: Rows, sizes: Ints, grid: Floats, in_full: bool
) -> tuple[Rows, Clocks]:
    """Time each block's rows by a clock of its own. `sizes` counts them, block after block.

    A block is read at the points of the grid at which it may change or, `in_full`, at all.
    """
    grid_index, blocks = step_at(sample.stays.clock.times, grid), []
    for first, last in pairwise([0, *sizes.cumsum()]):
        part = Rows._make(column[first:last] for column in rows)
        kept, own = on_own_clock(part, sample.n_times, sample.origin)
        points, (time_indices,) = on_grid(grid_index, [kept], in_full)
        blocks.append(
            (kept, kept.searchsorted([sample.origin]), points, time_indices, own.start, own.stop)
        )
    lists = list(zip(*blocks, strict=True))
    time_index, origin, point, point_index, start, stop = map(np.concatenate, lists)
    first_time, first_point = (np.cumsum([0, *map(len, lists[k])]) for k in (0, 2))
    clocks = Clocks(first_time, time_index, origin, first_point, point, point_index)
    return rows._replace(start=start, stop=stop), clocks


def _levels(differences: GroupDifferences, pooled: Cell, grid: Floats) -> tuple[Flags, Floats]:
    """Give the outcome's `first_order` form: which states each level holds, and its factors."""
    outcome, group = differences.outcome, differences.groups[0]
    assert outcome is not None
    probability = np.empty((len(grid), 0))  # only a ranking reads it
    if outcome.kind == RANKING:
        fit = Fit.of(group.sample, pooled, group.missing)
        probability = fit.program.probability[step_at(fit.times, grid)]
    levels = outcome.first_order(probability)
    every = np.arange(len(outcome.utility))
    return np.array([np.isin(every, s) for s, _ in levels]), np.array([f for _, f in levels])


def _studentise(summaries: Summaries, labels: Ints, negligible: float) -> Floats:
    """Divide Z by its standard error, Q1 by the root integrated variance, Q2 by the top error."""
    groups = summaries.area.shape[1]
    first, second = np.array(all_pairs(groups)).T
    squares, spread, peak, top = np.moveaxis(summaries.norms, -1, 0)
    flat = peak <= negligible
    area = np.where(flat, 0.0, summaries.area[:, first] - summaries.area[:, second])
    squares, peak = np.where(flat, 0.0, squares), np.where(flat, 0.0, peak)
    fixed = top <= negligible
    covariance = contrast_covariance(summaries.covariance, all_pairs(groups))
    variance = np.where(fixed, 0.0, np.diagonal(covariance, axis1=1, axis2=2))
    spread, top = np.where(fixed, 0.0, spread), np.where(fixed, 0.0, top)

    pairs = np.stack([_ratio(area**2, variance), _ratio(squares, spread), _ratio(peak, top)], -1)
    overall = pairs[:, 0]
    if groups > 2:
        sizes = (labels[:, :, None] == np.arange(groups)).sum(axis=1)
        weights = np.array([pair_weights(row) for row in sizes])
        chi_squared = np.where(
            np.isinf(pairs[..., 0]).any(1), np.inf, wald(area, covariance, groups)
        )
        l2 = _ratio((weights * squares).sum(axis=1), (weights * spread).sum(axis=1))
        overall = np.stack([chi_squared, l2, pairs[..., 2].max(axis=1)], axis=-1)
    return np.concatenate([overall[:, None], pairs], axis=1)


def _ratio(square: Floats, variance: Floats) -> Floats:
    """Give sqrt(square / variance): 0 with no difference, infinite with one that never varies."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(square > 0, np.sqrt(square / np.maximum(variance, 0.0)), 0.0)
