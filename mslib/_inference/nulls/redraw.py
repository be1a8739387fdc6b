"""The null distribution of an adjusted comparison: draw each subject's group again.

Under the null hypothesis a subject's history does not depend on the group, given the covariates. So
the histories, and their influence on the pooled curve, stay fixed while the groups are drawn from
the propensities. A group that happens to have had no events does not then seem to have no
variance, and the draws have the skewness of a few heavily weighted events.

With A_ig whether subject i is drawn into group g, that group's curve moves by the sum over i of the
pooled influence times

    (A_ig - pi_ig) / (e_ig r_ig) - (the change in log e_ig when the logit is fitted to the draw).

Here e is the propensity. Where censoring differs, r is the group's chance of still being observed
at the subject's first transition, relative to the pool's, and pi is in proportion to e r.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..._base.clock import Flags, Floats, step_at
from ..._base.errors import DataError
from ..._engine.kernels.norms import accumulate
from ..._engine.kernels.risk import ANY_STATE, Rows, under_observation
from ..._engine.process import Term
from ..._engine.resampling import Resampling
from ..._estimators.fit import Fit, GroupFit
from ..._estimators.propensity import information
from ..._estimators.sample import Cell, Sample
from ..differences import GroupDifferences
from ..evidence import Evidence, all_pairs, from_norms
from .obstacles import obstacle

_BLOCK = 32


def redraw_null(
    differences: GroupDifferences, resampling: Resampling, among: Sequence[int] = ()
) -> Evidence:
    """Set the statistics beside those of redrawn groups: all of them, or `among` one pair."""
    sample, process = differences.groups[0].sample, differences.process
    if option := obstacle(differences.groups):
        raise DataError(
            "With adjust, permutations draw each subject's group again from its propensity, which "
            f'cannot be done with {option}. Use method="auto".'
        )
    assert sample.propensity is not None
    groups = list(among or range(len(differences.groups)))
    own = np.isin(sample.group[sample.chosen], groups)
    chances, design = sample.propensity.chances[own][:, groups], sample.propensity.design[own]
    chances /= chances.sum(axis=1, keepdims=True)
    weight = _pooled_weights(sample, groups, own, chances)
    terms = _pooled_terms(differences, groups, weight)
    observed = chances * _relative_follow_up(differences.groups, groups, own, weight)
    drawn_with = observed / observed.sum(axis=1, keepdims=True)
    edges, leverage = drawn_with.cumsum(axis=1)[:, :-1], 1 / np.maximum(observed, 1e-12)
    inverse = np.linalg.pinv(information(design, chances, np.ones(len(design))), hermitian=True)
    pairs, scale = all_pairs(len(groups)), np.ones(len(process.grid))
    norms = np.zeros((resampling.draws, len(pairs), 3))

    def do(generator: np.random.Generator, draws: slice) -> None:
        lanes = draws.stop - draws.start
        uniform = generator.random((len(design), lanes))
        group = sum(uniform >= edge[:, None] for edge in edges.T)
        residuals = [(group == g) - drawn_with[:, g, None] for g in range(len(groups))]
        change = inverse @ np.vstack([design.T @ residual for residual in residuals[1:]])
        predictors = [
            np.zeros_like(uniform),
            *(design @ b for b in np.split(change, len(groups) - 1)),
        ]
        mean = sum(chances[:, g, None] * predictors[g] for g in range(1, len(groups)))
        paths = np.zeros((len(groups), len(scale), lanes))
        multipliers = np.zeros((len(own), lanes), np.float32)
        for g, path in enumerate(paths):
            multipliers[own] = residuals[g] * leverage[:, g, None] - predictors[g] + mean
            for term in terms:
                term.curve.perturbed(multipliers)(term.steps, term.loading, path)
        for place, (a, b) in enumerate(pairs):
            out = np.zeros((3, lanes))
            accumulate(paths[a], paths[b], scale, process.lengths, out)
            norms[draws, place] = out.T

    def worker() -> Callable[[np.random.Generator, slice], None]:
        return do

    size = len(groups) * (len(own) + len(scale))
    resampling.run(worker, _BLOCK, cost=size, memory=32 * _BLOCK * size)
    statistics = differences.statistics
    if among:
        place = all_pairs(len(differences.groups)).index((among[0], among[1]))
        statistics = replace(statistics, pairs=statistics.pairs[place : place + 1])
    return statistics.among(from_norms(norms))


def _pooled_weights(sample: Sample, groups: list[int], own: Flags, chances: Floats) -> Floats:
    """Weigh the groups' subjects, as one sample, to the population that the curves describe."""
    assert sample.propensity is not None
    place = np.searchsorted(groups, sample.group[sample.chosen][own])
    tilt = sample.propensity.factor[own] * chances[np.arange(len(place)), place]
    stratum, weight = sample.stratum[sample.chosen][own], np.zeros(len(sample.group))
    shares = np.bincount(stratum, sample.sizes[own]) / len(groups)
    weight[np.flatnonzero(sample.chosen)[own]] = (
        tilt * (shares / np.bincount(stratum, tilt))[stratum]
    )
    return weight


def _pooled_terms(differences: GroupDifferences, groups: list[int], weight: Floats) -> list[Term]:
    """Fit the groups as one in each block, and put the outcome's weighted curve on the grid."""
    sample, outcome, grid = (
        differences.groups[0].sample,
        differences.outcome,
        differences.process.grid,
    )
    assert outcome is not None
    terms, every = [], np.arange(len(grid))
    for block, share in enumerate(sample.shares):
        cell = sample.cell_of("", np.concatenate([sample.cells[g][block].stays for g in groups]))
        rows = cell.rows._replace(weight=weight[cell.owners])
        fit = Fit.of_rows(sample, Cell(cell.name, cell.owners, cell.stays, rows), None)
        factor = share * differences.over_time.common * differences.over_time.own(block, every)
        for states, level in outcome.first_order(fit.program.probability[step_at(fit.times, grid)]):
            terms.append(Term.on(grid, fit.curve(states), factor * level))
    return terms


def _relative_follow_up(
    fits: Sequence[GroupFit], groups: list[int], own: Flags, weight: Floats
) -> Floats:
    """Give r (subjects, groups), at each subject's first transition, or else its last time."""
    sample, stays = fits[0].sample, fits[0].sample.stays
    last = np.append(~stays.follows[1:], True)
    marked = np.flatnonzero(last | ((stays.target >= 0) & (stays.stop > sample.origin)))
    stay = marked[np.unique(stays.subject[marked], return_index=True)[1]][sample.chosen][own]
    end = int(step_at(stays.clock.times, sample.window[1]))
    before = np.clip(stays.stop[stay] - 1, sample.origin, max(end - 1, sample.origin))

    def observed(rows: Rows) -> Floats:
        return under_observation(rows, ANY_STATE, sample.n_times, True)[before]

    columns = stays.start, stays.stop, stays.source, stays.target
    pooled, relative = observed(Rows(stays.subject, weight[stays.subject], *columns)), []
    for group in groups:
        cells = [
            fit.cell.rows._replace(
                weight=fit.cell.rows.weight * share / sample.weight[fit.cell.subjects].sum()
            )
            for fit, share in zip(fits[group].fits, sample.shares, strict=True)
        ]
        seen = observed(Rows._make(map(np.concatenate, zip(*cells, strict=True))))
        if sample.design.censoring:
            model = sample.censoring
            hazard = model.hazard(group, model.block[stays.subject[stay]], before)
            seen /= model.weight_at(group, stay, hazard)
        relative.append(np.where(pooled > 0, seen / np.maximum(pooled, 1e-300), 1.0))
    return np.array(relative).T
