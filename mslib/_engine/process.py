"""Weighted sums of curves on one grid of times, with their influence and their multiplier draws.

This is the one engine behind standard errors, bands, time in state and the tests.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.clock import Flags, Floats, Ints, step_at
from .._base.memory import check_room
from .carried import carried_covariance
from .curves import Curve, Summand
from .kernels.normals import fill_normal
from .kernels.norms import accumulate
from .pool import Pool
from .resampling import Resampling

# A pair of groups stands for the first one's curve minus the second's; ALONE subtracts nothing.
Pair = tuple[int, int]
ALONE = -1

_LANES = 32
_CACHED_VALUES = 2**15  # of one group's perturbed curve, at a time
# Carrying a covariance forward costs what sweeps do for this many points a state. Below this many
# points times subjects, sweeps are over before the other kernel has loaded.
_POINTS_A_STATE, _WORTH_CARRYING = 64, 2_000_000


@dataclass(frozen=True)
class Term:
    """A curve, read at `steps` and multiplied by `factor`: one entry for each time of the grid.

    `loading` multiplies its influence. It is `factor`, unless the term is part of a product.
    """

    curve: Curve
    steps: Ints
    factor: Floats
    loading: Floats

    @classmethod
    def on(cls, grid: Floats, curve: Curve, factor: Floats | float) -> Term:
        """Read a curve on a grid."""
        factor = np.full(len(grid), factor)
        return cls(curve, np.maximum(step_at(curve.times, grid), 0), factor, factor)

    @property
    def heights(self) -> Floats:
        """The curve itself at each time of the grid."""
        return self.curve.values[self.steps]


class Reading(NamedTuple):
    """Some pairs' differences times a `scale`, over the process's grid or a `grid` within it."""

    pairs: Sequence[Pair]
    scale: Floats | None = None
    grid: Floats | None = None


@dataclass(frozen=True)
class Process:
    """One step function for each group: the sum of its terms, constant between times of `grid`.

    The terms share a `pool` of independent units.
    """

    grid: Floats
    groups: Sequence[Sequence[Term]]
    pool: Pool

    @cached_property
    def lengths(self) -> Floats:
        """How long each value is held. The last counts in a supremum but not in an integral."""
        return np.concatenate([self.grid[1:] - self.grid[:-1], [0.0]])

    @cached_property
    def values(self) -> Floats:
        """Each group's values, then a row of zeros, which `ALONE` finds."""
        values = np.zeros((len(self.groups) + 1, len(self.grid)))
        for group, terms in enumerate(self.groups):
            for term in terms:
                values[group] += term.factor * term.heights
        return values

    def integrate(self, group: int, weights: Floats) -> Floats:
        """Give each unit's influence on a weighted sum of a group's values."""
        influence = np.zeros((self.pool.curve_units, 1))
        lanes = np.zeros(len(self.grid), dtype=np.int64)
        for term in self.groups[group]:
            term.curve.add_influence(term.steps, lanes, term.loading * weights, influence)
        return self.pool.to_units(influence)[:, 0]

    def areas(self) -> tuple[Floats, Floats]:
        """Give each group's integral, and the covariance matrix of those."""
        influence = np.array([self.integrate(g, self.lengths) for g in range(len(self.groups))])
        covariance = np.einsum("ai,bi->ab", influence, influence)
        return (self.values[:-1] * self.lengths).sum(axis=1), covariance

    def influence(self, group: int, points: Ints, room: Floats | None = None) -> Floats:
        """Give each unit's influence (rows) on a group's values at sorted points of the grid.

        A flat array of `room` is used instead of a new one, which is slow to get if it is large.
        """
        shape, lanes = (self.pool.curve_units, len(points)), np.arange(len(points))
        if room is None:  # the caller's table takes a copy or two
            job = f"The influence of {shape[0]:,} subjects at {shape[1]:,} times"
            check_room(job, shape[1], "times", 3 * 8 * shape[0], "Ask for fewer times.")
        influence = np.empty(shape) if room is None else room[: math.prod(shape)].reshape(shape)
        influence.fill(0.0)
        for term in self.groups[group] if len(points) else ():
            term.curve.add_influence(term.steps[points], lanes, term.loading[points], influence)
        return self.pool.to_units(influence)

    def covariance(self, groups: Sequence[int], points: Ints) -> Floats:
        """Give some groups' exact covariance at each point.

        At many points it is carried forward, where the design allows that and it stays precise.
        """
        points, places = np.unique(points, return_inverse=True)
        carried = self._carried_covariance(groups, points)
        if carried is None:
            return self._swept_covariance(groups, points)[:, :, places]
        covariance, precise = carried
        covariance[:, :, ~precise] = self._swept_covariance(groups, points[~precise])
        return covariance[:, :, places]

    def _carried_covariance(
        self, groups: Sequence[int], points: Ints
    ) -> tuple[Floats, Flags] | None:
        if len(points) * self.pool.curve_units < _WORTH_CARRYING or len(points) <= _LANES:
            return None
        rows: list[list[Summand]] = [[] for _ in groups]
        outside = np.ones((len(groups), len(points)))
        for row, group in enumerate(groups):
            for term in self.groups[group]:
                summands, loading = term.curve.summands(term.steps[points]), term.loading[points]
                if not summands or len(points) < _POINTS_A_STATE * summands[0].states:
                    return None
                if len(self.groups[group]) == 1:  # so that many strata need not each be weighted
                    rows[row], outside[row] = summands, loading
                else:
                    rows[row] += [summand.times(loading) for summand in summands]
        carried = carried_covariance(rows, len(points), self.pool)
        return carried and (carried[0] * outside * outside[:, None], carried[1])

    def _swept_covariance(self, groups: Sequence[int], points: Ints) -> Floats:
        """Give the covariance at sorted points, by a backward sweep for each few."""
        covariance = np.zeros((len(groups), len(groups), len(points)))
        room = {
            group: np.empty(self.pool.curve_units * min(len(points), _LANES)) for group in groups
        }
        for first in range(0, len(points), _LANES):
            part = slice(first, first + _LANES)
            influence = [self.influence(group, points[part], room[group]) for group in groups]
            for a, b in combinations_with_replacement(range(len(groups)), 2):
                products = np.einsum("ij,ij->j", influence[a], influence[b])
                covariance[a, b, part] = covariance[b, a, part] = products
        return covariance

    def std_error(self, pair: Pair, points: Ints) -> Floats:
        """Give the standard error of a pair's difference at some points."""
        return contrast_error(self.covariance(members(pair), points))

    def points(self, times: Floats) -> Ints:
        """Find the point of the grid whose value holds at each time."""
        return np.maximum(step_at(self.grid, times), 0)

    def norms(self, pairs: Sequence[Pair]) -> Floats:
        """Give each pair's integral, integral of the square and supremum, as observed."""
        norms = np.zeros((len(pairs), 3, 1))
        values, scale = self.values[:, :, None].copy(), np.ones(len(self.grid))
        for (first, second), out in zip(pairs, norms, strict=True):
            accumulate(values[first], values[second], scale, self.lengths, out)
        return norms[:, :, 0]

    def draw(self, readings: Sequence[Reading], resampling: Resampling) -> list[Floats]:
        """Give each reading's `norms` of each multiplier draw (draws, pairs, 3), from one pass."""
        pairs = [pair for reading in readings for pair in reading.pairs]
        measures = [self._measure(reading) for reading in readings]
        measures = [own for own, one in zip(measures, readings, strict=True) for _ in one.pairs]
        units, freedom = self.pool.units, self.pool.freedom
        width = block_width(units)
        swept = min(width, block_width(self.pool.curve_units))  # lanes at a time
        stretch = min(_CACHED_VALUES // swept, len(self.grid))
        used = {group: self.groups[group] for pair in pairs for group in members(pair)}
        result = np.empty((resampling.draws, len(pairs), 3))

        def sweep(multipliers: NDArray[np.float32], canvas: dict[int, Floats]) -> Floats:
            lanes = multipliers.shape[1]
            readers = {g: [t.curve.perturbed(multipliers) for t in used[g]] for g in used}
            paths = {g: row[: stretch * lanes].reshape(stretch, lanes) for g, row in canvas.items()}
            norms = np.zeros((len(pairs), 3, lanes))
            for first in range(0, len(self.grid), stretch):
                part = slice(first, first + stretch)
                for group, terms in used.items():
                    paths[group].fill(0.0)
                    for term, read in zip(terms, readers[group], strict=True):
                        read(term.steps[part], term.loading[part], paths[group])
                for (a, b), (scale, lengths), out in zip(pairs, measures, norms, strict=True):
                    accumulate(paths[a], paths[b], scale[part], lengths[part], out)
            return norms.transpose(2, 0, 1)

        def worker() -> Callable[[np.random.Generator, slice], None]:
            store = np.empty(units * width, dtype=np.float32)
            canvas = {group: np.zeros(stretch * swept) for group in (*used, ALONE)}

            def do(generator: np.random.Generator, draws: slice) -> None:
                lanes, out = draws.stop - draws.start, result[draws]
                fill_normal(generator, store[: units * lanes])
                multipliers = store[: units * lanes].reshape(units, lanes)
                for first in range(0, lanes, swept):
                    part = slice(first, first + swept)
                    out[part] = sweep(
                        self.pool.to_curve_units(multipliers[:, part], overwrite=True), canvas
                    )
                if freedom is not None:  # as a t variate is a normal over an estimated scale
                    spread = np.sqrt(freedom / generator.chisquare(freedom, lanes))
                    out *= np.column_stack([spread, spread**2, spread])[:, None]

            return do

        mixed = 0 if self.pool.mixing is None else self.pool.curve_units * swept
        resampling.run(
            worker, width, cost=self.pool.curve_units, memory=4 * (units * width + mixed)
        )
        return np.split(result, np.cumsum([len(one.pairs) for one in readings[:-1]], dtype=int), 1)

    def _measure(self, reading: Reading) -> tuple[Floats, Floats]:
        """Give a reading's scale and lengths at each point, which are zero outside its own grid."""
        grid = self.grid if reading.grid is None else reading.grid
        scale = np.ones(len(grid)) if reading.scale is None else reading.scale
        if grid is self.grid:
            return scale, self.lengths
        held = self.grid.clip(grid[0], grid[-1])
        return scale[step_at(grid, held)] * (held == self.grid), np.diff(held, append=grid[-1])


def members(pair: Pair) -> list[int]:
    """List the one or two groups of a pair."""
    return [group for group in pair if group != ALONE]


def contrast_error(covariance: Floats) -> Floats:
    """Give the standard error of one value, or of the difference of two, from their covariance."""
    signs = np.array([1.0, -1.0])[: len(covariance)]
    return np.sqrt(np.maximum(np.einsum("a,ab...,b->...", signs, covariance, signs), 0.0))


def block_width(units: int) -> int:
    """Give the number of draws in a block. Changing this rule changes every seed's p-values.

    A block has its own random stream, from which each unit in turn takes one multiplier for each
    of the block's draws. Small samples get wide blocks, because a block has a fixed cost.
    """
    return 256 if units <= 1024 else 64 if units <= 8192 else _LANES
