"""The null bootstrap: redraw each group from the pooled intensities, with its own follow-up.

The multipliers estimate each group's variance from its own events, and a group with none seems to
have no variance. Here every group is drawn from the pooled estimate, which does not have that
fault, and the draws have the skewness of small counts.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..._base.clock import Floats, Ints, step_at
from ..._base.errors import DataError
from ..._engine.kernels.bootstrap import CERTAIN, POOLED_START, NullModel, add_gaps
from ..._engine.kernels.norms import accumulate, sum_changes
from ..._engine.kernels.program import Program
from ..._engine.kernels.risk import ANY_STATE
from ..._engine.resampling import Resampling
from ..._engine.weighting import Weighting
from ..._estimators.fit import Fit
from ..._estimators.outcome import RANKING
from ..._estimators.sample import Cell, Sample
from ..differences import GroupDifferences
from ..evidence import Evidence, all_pairs, from_norms
from .obstacles import obstacle
from .widening import widening

_BLOCK = 32


def bootstrap_null(differences: GroupDifferences, resampling: Resampling) -> Evidence:
    """Set the statistics beside those of data drawn with equal intensities in every group."""
    if option := "adjust" if differences.propensity else obstacle(differences.groups):
        raise DataError(
            f'method="bootstrap" draws independent subjects who count alike and whose states are '
            f'known, so it cannot be used with {option}. Use method="auto".'
        )
    sample, outcome, process = (
        differences.groups[0].sample,
        differences.outcome,
        differences.process,
    )
    assert outcome is not None
    weights = differences.over_time
    pooled = [_pooled(sample, cells) for cells in zip(*sample.cells, strict=True)]
    changes = weights.changes([fit.times for fit in pooled])
    null_models = [
        _null_model(fit, block, weights, changes[block]) for block, fit in enumerate(pooled)
    ]
    transient = ~sample.stays.absorbing
    place = np.where(transient, np.cumsum(transient) - 1, -1)
    pairs, ranked = np.array(all_pairs(len(differences.groups))), outcome.kind == RANKING
    norms, points = np.zeros((resampling.draws, len(pairs), 3)), len(process.grid)
    areas = np.zeros((resampling.draws, len(differences.groups)))
    outcome_of = sample.from_state, place, outcome.utility, ranked

    def do(generator: np.random.Generator, draws: slice) -> None:
        gaps = np.zeros((len(pairs) + 1, points, draws.stop - draws.start))
        for null_model in null_models:
            add_gaps(generator, null_model, *outcome_of, pairs, gaps, areas[draws])
        for pair in range(len(pairs)):
            out = np.zeros((3, gaps.shape[2]))
            sum_changes(gaps[pair])
            accumulate(gaps[pair], gaps[-1], weights.common, process.lengths, out)
            norms[draws, pair] = out.T

    def worker() -> Callable[[np.random.Generator, slice], None]:
        return do

    cost = int(sample.n_subjects.sum()) + sum(map(len, changes))
    resampling.run(worker, _BLOCK, cost, memory=8 * _BLOCK * points * (len(pairs) + 1))
    return differences.statistics.among(from_norms(norms) * widening(differences, areas))


def _pooled(sample: Sample, cells: Sequence[Cell]) -> Fit:
    """Fit one block's groups as one."""
    stays = np.sort(np.concatenate([cell.stays for cell in cells]), kind="stable")
    everyone = sample.cell_of("the pooled groups", stays)
    # A group's curve ignores the scale of its weights, so it counts in the pool by its size.
    means = np.array([sample.weight[cell.subjects].mean() for cell in cells])
    rows = everyone.rows._replace(
        weight=everyone.rows.weight / means[sample.group[everyone.owners]]
    )
    return Fit.of(sample, replace(everyone, rows=rows), None)


def _null_model(pooled: Fit, block: int, weights: Weighting, points: Ints) -> NullModel:
    """Describe a block's pooled process, how each group is followed, and where it is read."""
    sample, share = pooled.sample, pooled.sample.shares[block]
    steps = np.maximum(step_at(pooled.times, weights.grid[points]), 0)
    time_indices = pooled.program.time_index[: steps[-1] + 1]
    start = np.cumsum(pooled.program.probability[0])
    start[np.flatnonzero(pooled.program.probability[0])[-1] :] = np.inf
    censoring, step, state, weight = zip(
        *(_follow_up(sample, cells[block], time_indices) for cells in sample.cells), strict=True
    )
    before = np.cumsum([0, *map(len, step)])[:-1, None]
    first_entrant = before + [
        np.searchsorted(own, np.arange(len(time_indices) + 1)) for own in step
    ]
    return NullModel(
        *_exits(pooled.program, len(time_indices)),
        start,
        np.array(censoring),
        first_entrant,
        np.concatenate(state),
        np.concatenate(weight),
        points,
        steps,
        share * weights.own(block, points),
        np.bincount(steps, share * weights.integrals(block, points)).astype(float),
    )


def _exits(program: Program, steps: int) -> tuple[Ints, Ints, Floats, Ints, Ints, Floats]:
    """Gather each step's flows by the state that they leave."""
    step = np.repeat(np.arange(steps), np.diff(program.first_flow[: steps + 1]))
    key = step * program.probability.shape[1] + program.flow_source[: len(step)]
    order = np.argsort(key, kind="stable")
    _, first, way = np.unique(key[order], return_index=True, return_inverse=True)
    increment = program.flow_increment[order]
    chance, running = np.bincount(way, increment).astype(float), np.cumsum(increment)
    share = (running - (running - increment)[first][way]) / chance[way]
    first_flow = np.append(first, len(order))
    share[first_flow[1:] - 1] = np.inf
    first_exit = np.searchsorted(step[order][first], np.arange(steps + 1))
    source, target = program.flow_source[order][first], program.flow_target[order]
    return first_exit, source.astype(int), _rate(chance), first_flow, target.astype(int), share


def _follow_up(sample: Sample, cell: Cell, time_indices: Ints) -> tuple[Floats, Ints, Ints, Floats]:
    """Give a cell's censoring rate before each step, and its entrants' steps, states and weights.

    An entrant is a *spell*: a run of stays with no gap in observation.
    """
    stays, steps = sample.stays, len(time_indices)
    own = cell.stays[cell.rows.stop > sample.origin]
    subject, start, stop = stays.subject[own], stays.start[own], stays.stop[own]
    breaks = (subject[1:] != subject[:-1]) | (start[1:] != stop[:-1])
    first, last = own[np.append(True, breaks)], own[np.append(breaks, True)]
    joins = np.searchsorted(time_indices, stays.start[first], side="right")
    joins[stays.start[first] <= sample.origin] = 0
    leaves = np.searchsorted(time_indices, stays.stop[last], side="right")
    seen = np.flatnonzero(joins < leaves)
    seen = seen[np.argsort(joins[seen], kind="stable")]
    first, last, joins, leaves = first[seen], last[seen], joins[seen], leaves[seen]

    def count(step: Ints) -> Ints:
        return np.bincount(step, minlength=steps + 1)[:steps]

    absorbed = (stays.target[last] >= 0) & stays.absorbing[stays.target[last]]
    censored = count(leaves[~absorbed])
    remaining = np.cumsum(count(joins) - count(leaves)) - count(joins)
    state = stays.source[first]
    if sample.from_state == ANY_STATE:
        state = np.where(joins == 0, POOLED_START, state)
    chance = censored / np.maximum(remaining + censored, 1)
    return _rate(chance), joins, state, sample.weight[stays.subject[first]]


def _rate(chance: Floats) -> Floats:
    return np.where(chance < 1 - 1e-12, -np.log1p(-np.minimum(chance, 1 - 1e-12)), CERTAIN)
