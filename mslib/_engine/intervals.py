"""Confidence intervals and simultaneous bands for the curves of a process."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base.clock import Floats, Ints
from .._base.errors import DataError, nearest
from . import limits
from .kernels.norms import PEAK
from .limits import MANY_EVENTS, Limits
from .process import ALONE, Pair, Process, Reading, contrast_error, members
from .resampling import TIE, Resampling

COLUMNS = ["estimate", "std_error", "lower", "upper"]

# Long curves get their errors at a grid of times: with fitted weights each costs a sweep, and
# released bands rest on this grid.
_ALL_TIMES_UP_TO, _GRID_TIMES = 2000, 300
# Where few events have happened the estimated error is near zero. A symmetric band that follows
# it never narrows below the first share of its greatest width; with exact limits, the second only
# keeps the critical value finite.
_NARROWEST, _NARROWEST_EXACT = 0.5, 0.1
# The events at a curve's peak before such a symmetric band covers as it should: round one curve,
# and in each curve of a difference.
_EVENTS_FOR_SYMMETRY, _EVENTS_IN_EACH = 250, 20
# Draws from a few events understate how often a curve can stray, so a critical value is at least
# Bonferroni's for this many looks. Two is right for the supremum of a Brownian motion.
_LOOKS = {"constant": 2, "variance": 8}
# A standard error as large as this many subjects could move the mean needs no allowance for more.
_SUBJECTS_THAT_MATTER = 4
# A difference needs only this share of the allowance, less half of the other group's variance: the
# two groups' skewness cancels as far as they are alike.
_IN_A_DIFFERENCE = 0.65
_LEAST_FREEDOM = 8.0


def thinned(count: int) -> Ints:
    """Choose which of `count` times get a standard error: all, or 300 evenly spaced by rank."""
    if count <= _ALL_TIMES_UP_TO:
        return np.arange(count)
    return np.linspace(0, count - 1, _GRID_TIMES).round().astype(np.int64)


class _Outline(NamedTuple):
    """A band's `shape`, the covariance at its `thinned` times, and whether events are `few`."""

    shape: Floats
    covariance: Floats
    few: bool


@dataclass(frozen=True)
class Intervals:
    """The confidence limits of a process's curves, and of their differences and areas.

    The library's curves lie between `least` and `greatest`, and `size(group, times)` is the number
    of subjects that stand behind one. At their `start` a value without variation is certain. A
    user's own curves have no size, and symmetric limits.

    For a mean utility, `unseen(group, times)` is the variance to add below and above, for states
    that few were seen in. Under uneven weights each group's variance has `weights_freedom`.
    """

    process: Process
    size: Callable[[int, Floats], Floats] | None = None
    least: float = 0.0
    greatest: float = 1.0
    start: float = 0.0
    unseen: Callable[[int, Floats | None], Floats] | None = None
    weights_freedom: Floats | None = None
    #: Each draw's supremum, for the bands (pair, kind, resampling) that have been drawn.
    peaks: dict[tuple[Pair, str, Resampling], Floats] = field(default_factory=dict, init=False)
    _covariances: dict[tuple[int, ...], Floats] = field(default_factory=dict, init=False)
    _known_sizes: dict[int, float] = field(default_factory=dict, init=False)

    def pointwise(self, pair: Pair, times: Floats, level: float) -> pd.DataFrame:
        """Tabulate a curve or a difference at some times, with its standard errors and limits."""
        reach = limits.quantile(level, self.process.pool.freedom)
        groups, points = members(pair), self.process.points(times)
        values, covariance = self.process.values[:, points], self.process.covariance(groups, points)
        centre, error = values[pair[0]] - values[pair[1]], contrast_error(covariance)
        found = limits.symmetric(centre, error, reach)
        if self.size is not None:
            p, size = self._proportion(values[groups]), self._sizes(groups, times)
            if pair[1] == ALONE:
                scaled = contrast_error(covariance) / self._span
                usual = limits.log_minus_log(p[0], scaled, reach)
                found = limits.of_proportion(p[0], scaled, size[0], reach, usual, worth=5)
            else:
                found = limits.of_difference(p, covariance / self._span**2, size, reach)
            certain = (times == self.start) & (error == 0)
            found = self._restored(pair, found)
            found = self._towards_unseen(pair, centre, covariance, times, reach, found)
            lower, upper = (np.where(certain, centre, end) for end in found)
            found = lower, upper
        table = np.column_stack([centre, error, *found])
        return pd.DataFrame(table, index=pd.Index(times, name="time"), columns=COLUMNS)

    def area(self, pair: Pair, level: float, total: float | None = None) -> list[float]:
        """Give a curve's area or a difference of areas, its standard error and its limits.

        An area is a proportion of the `total` weight, which is by default the interval's length.
        """
        reach, groups = limits.quantile(level, self.process.pool.freedom), members(pair)
        areas, covariance = self._areas[0][groups], self._areas[1][np.ix_(groups, groups)]
        centre, error = areas[0] - areas[1:].sum(), contrast_error(covariance)
        if self.size is None:
            return [float(x) for x in (centre, error, *limits.symmetric(centre, error, reach))]
        total = self._length if total is None else total
        p, size = self._proportion(areas / total), self._mean_sizes(groups)
        if pair[1] == ALONE:
            scaled = contrast_error(covariance) / (total * self._span)
            usual = limits.symmetric(p[0], scaled, reach)
            found = limits.of_proportion(p[0], scaled, size[0], reach, usual)
        else:
            found = limits.of_difference(p, covariance / (total * self._span) ** 2, size, reach)
        found = self._restored(pair, found)
        found = self._towards_unseen(
            pair, centre / total, covariance / total**2, None, reach, found
        )
        return [float(x) for x in (centre, error, total * found[0], total * found[1])]

    def ratio(self, pair: Pair, level: float) -> list[float] | None:
        """Give the ratio of two areas as `area` does, or None unless both are above zero."""
        reach, groups = limits.quantile(level, self.process.pool.freedom), list(pair)
        areas, covariance = self._areas[0][groups], self._areas[1][np.ix_(groups, groups)]
        if self.least < 0 or areas.min() <= 1e-11 * self._length:
            return None
        scale = self._length * self._span
        error, relative = np.sqrt(np.diag(covariance)), covariance / np.outer(areas, areas)
        on_log_scale = np.exp(limits.symmetric(np.log(areas), error / areas, reach)) / self._length
        usual = (on_log_scale - self.least) / self._span
        p, size = self._proportion(areas / self._length), self._mean_sizes(groups)
        each = limits.of_proportion(p, error / scale, size, reach, (usual[0], usual[1]))
        means = self.least + self._span * np.array(each)
        for place, group in enumerate(groups):
            own = covariance[place : place + 1, place : place + 1] / self._length**2
            centre, ends = areas[place] / self._length, (means[0, place], means[1, place])
            means[:, place] = self._towards_unseen((group, ALONE), centre, own, None, reach, ends)
        logs = np.log(np.maximum(self._length * means, 1e-100))
        found = np.exp(limits.square_and_add(np.log(areas), (logs[0], logs[1]), relative))
        ratio = areas[0] / areas[1]
        return [float(x) for x in (ratio, ratio * contrast_error(relative), *found)]

    def bands(
        self, pairs: Sequence[Pair], kind: str, level: float, resampling: Resampling
    ) -> list[pd.DataFrame]:
        """Give bands that each hold a whole curve, or a difference, with probability `level`."""
        rank = _rank(level, resampling.draws)
        if kind not in ("constant", "variance"):
            raise DataError(f"There is no band {kind!r}. {nearest(kind, ['constant', 'variance'])}")
        if readings := self.readings(pairs, kind, resampling):
            self.keep(readings, kind, resampling, self.process.draw(readings, resampling))
        peaks = (self.peaks[pair, kind, resampling] for pair in pairs)
        return [
            self._band(pair, kind, level, np.sort(own)[-rank] / TIE)
            for pair, own in zip(pairs, peaks, strict=True)
        ]

    def readings(self, pairs: Sequence[Pair], kind: str, resampling: Resampling) -> list[Reading]:
        """Say what is still to be drawn for some bands."""
        grid, new = self.process.grid, [p for p in pairs if (p, kind, resampling) not in self.peaks]
        if kind == "constant":
            return [Reading(new, None, grid)] if new else []
        return [Reading([pair], 1 / self._outline(pair, kind).shape, grid) for pair in new]

    def keep(
        self,
        readings: Sequence[Reading],
        kind: str,
        resampling: Resampling,
        norms: Sequence[Floats],
    ) -> None:
        """Keep the `peaks` of the `norms` that were drawn for some `readings`."""
        for reading, own in zip(readings, norms, strict=True):
            for pair, peaks in zip(reading.pairs, own[:, :, PEAK].T, strict=True):
                self.peaks[pair, kind, resampling] = peaks.copy()

    def band_covariance(self, groups: Sequence[int]) -> Floats:
        """Give some groups' covariance at the `thinned` times. It serves later for any of them."""
        for known, covariance in self._covariances.items():
            if set(groups) <= set(known):
                places = [known.index(group) for group in groups]
                return covariance[np.ix_(places, places)]
        points = thinned(len(self.process.grid))
        covariance = self._covariances[tuple(groups)] = self.process.covariance(groups, points)
        return covariance

    def _outline(self, pair: Pair, kind: str) -> _Outline:
        process, groups = self.process, members(pair)
        points, every = thinned(len(process.grid)), np.arange(len(process.grid))
        covariance, few = np.zeros((len(groups), len(groups), len(points))), False
        if self.size is not None or kind == "variance":
            covariance = self.band_covariance(groups)
        if self.size is not None:
            p = self._proportion(process.values[groups][:, points])
            size = self._sizes(groups, process.grid[points])
            few = self._has_few_events(p, covariance, size, kind)
        error, shape = contrast_error(covariance), np.ones(len(every))
        if kind == "variance" and error.max() > 0:
            floor = (_NARROWEST_EXACT if few else _NARROWEST) * error.max()
            shape = np.interp(every, points, np.maximum(error, floor))
        return _Outline(shape, covariance, few)

    def _band(self, pair: Pair, kind: str, level: float, critical: float) -> pd.DataFrame:
        process, groups = self.process, members(pair)
        shape, covariance, few = self._outline(pair, kind)
        points, every = thinned(len(process.grid)), np.arange(len(process.grid))
        centre = process.values[pair[0]] - process.values[pair[1]]
        critical *= self._for_uneven_weights(level, kind)
        lower, upper = limits.symmetric(centre, shape, critical)
        least = limits.quantile(1 - (1 - level) / _LOOKS[kind], process.pool.freedom)
        if few:
            largest = contrast_error(covariance).max()
            reach = critical * shape.max() / largest if largest > 0 else 0.0
            found = self._exact(groups, points, covariance, max(reach, least))
            lower, upper = self._restored(pair, found)
        if self.unseen is not None:
            at, own = process.grid[points], centre[points]
            ends = self._towards_unseen(pair, own, covariance, at, least, (own, own))
            below, above = (np.interp(every, points, np.abs(end - own)) for end in ends)
            few = few or bool((centre - below < lower).any() or (centre + above > upper).any())
            lower, upper = np.minimum(lower, centre - below), np.maximum(upper, centre + above)
        if few and kind == "constant":
            lower, upper = centre - (centre - lower).max(), centre + (upper - centre).max()
        table = np.column_stack([centre, lower, upper])
        return pd.DataFrame(
            table if self.size is None else table.clip(*self._range(pair)),
            index=pd.Index(process.grid, name="time"),
            columns=["estimate", "lower", "upper"],
        )

    def _towards_unseen(
        self,
        pair: Pair,
        centre: Floats,
        covariance: Floats,
        times: Floats | None,
        reach: float,
        found: Limits,
    ) -> Limits:
        """Extend a mean utility's limits, if a few subjects in an extreme state would matter."""
        if self.unseen is None:
            return found
        groups, extra = members(pair), np.zeros((2, *np.shape(centre)))
        size = self._mean_sizes(groups) if times is None else self._sizes(groups, times)
        matters = limits.std_errors(covariance) < _SUBJECTS_THAT_MATTER * self._span / size
        for group, sign, own in zip(groups, (1, -1), matters, strict=False):
            if own.any():
                needed = own * self.unseen(group, times)[::sign]
                if len(groups) == 2:
                    other = covariance[1, 1] if sign == 1 else covariance[0, 0]
                    needed = np.maximum(_IN_A_DIFFERENCE * needed - other / 2, 0.0)
                extra += needed
        below, above = reach * np.sqrt(contrast_error(covariance) ** 2 + extra) * (extra > 0)
        lower, upper = np.minimum(found[0], centre - below), np.maximum(found[1], centre + above)
        return np.clip(lower, *self._range(pair)), np.clip(upper, *self._range(pair))

    def _for_uneven_weights(self, level: float, kind: str) -> float:
        """Widen a variance band as t does the normal, if a few heavy subjects set its shape."""
        if kind != "variance" or self.weights_freedom is None or self.process.pool.freedom:
            return 1.0
        each = 1 - (1 - level) / _LOOKS[kind]
        freedom = max(float(self.weights_freedom.min()), _LEAST_FREEDOM)
        return limits.quantile(each, freedom) / limits.quantile(each, None)

    def _has_few_events(self, p: Floats, covariance: Floats, size: Floats, kind: str) -> bool:
        """Tell whether the curves, where they are best known, have too few events for symmetry."""
        scaled = covariance / self._span**2
        if len(p) == 2:
            counts = limits.events(p, limits.std_errors(scaled), size)
            best = int(counts.min(axis=0).argmax())
            if kind == "variance" and counts[:, best].min() < _EVENTS_IN_EACH:
                return True
            return bool(limits.asymmetry(p, scaled, size, limits.quantile(0.95, None))[best] > 0)
        counts = limits.events(p[0], np.sqrt(scaled[0, 0]), size[0])
        return bool(counts.max() < (_EVENTS_FOR_SYMMETRY if kind == "variance" else MANY_EVENTS))

    def _exact(self, groups: list[int], points: Ints, covariance: Floats, reach: float) -> Limits:
        """Give exact limits at every time, from effective sizes interpolated between `points`."""
        every = np.arange(len(self.process.grid))
        p, size = (
            self._proportion(self.process.values[groups]),
            self._sizes(groups, self.process.grid),
        )
        error = limits.std_errors(covariance) / self._span
        known = limits.effective_size(p[:, points], error, size[:, points])
        filled = np.sqrt(p * (1 - p) / np.array([np.interp(every, points, row) for row in known]))
        if len(groups) == 1:
            return limits.exact(p[0], filled[0], size[0], reach)
        correlation = covariance[0, 1] / self._span**2 / np.maximum(error.prod(axis=0), 1e-24)
        shared = np.interp(every, points, correlation) * filled.prod(axis=0)
        whole = np.array([[filled[0] ** 2, shared], [shared, filled[1] ** 2]])
        return limits.exact_difference(p, whole, size, reach)

    @cached_property
    def _areas(self) -> tuple[Floats, Floats]:
        return self.process.areas()

    @property
    def _span(self) -> float:
        return self.greatest - self.least

    @property
    def _length(self) -> float:
        return float(self.process.grid[-1] - self.process.grid[0])

    def _proportion(self, values: Floats) -> Floats:
        return np.clip((values - self.least) / self._span, 0.0, 1.0)

    def _range(self, pair: Pair) -> tuple[float, float]:
        return (self.least, self.greatest) if pair[1] == ALONE else (-self._span, self._span)

    def _restored(self, pair: Pair, found: Limits) -> Limits:
        """Turn limits for proportions back into limits for the curves."""
        shift = self.least if pair[1] == ALONE else 0.0
        lower, upper = (np.clip(shift + self._span * end, *self._range(pair)) for end in found)
        return lower, upper

    def _sizes(self, groups: list[int], times: Floats) -> Floats:
        assert self.size is not None
        return np.array([self.size(group, times) for group in groups])

    def _mean_sizes(self, groups: list[int]) -> Floats:
        for group in set(groups) - self._known_sizes.keys():
            over_time = self._sizes([group], self.process.grid) @ self.process.lengths
            self._known_sizes[group] = over_time[0] / self._length
        return np.array([self._known_sizes[group] for group in groups])


def _rank(level: float, draws: int) -> int:
    """Give the rank, from the top, of the draw beyond which a test rejects at 1 - level."""
    limits.check_level(level)
    rank = math.floor((1 - level) * (1 + draws) + 1e-9)
    if rank < 1:
        raise DataError(
            f"{draws} draws are too few for a band at level {level:g}. "
            f"Use at least {math.ceil(1 / (1 - level))}."
        )
    return rank
