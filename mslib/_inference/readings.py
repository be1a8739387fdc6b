"""What an analysis plan reads off the curves: ratios, quantiles, and an area against a margin."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from numbers import Real

import numpy as np
import pandas as pd

from .._base.clock import Floats
from .._base.errors import DataError, listing
from .._engine import limits
from .._engine.grid import merged_grid
from .._engine.intervals import COLUMNS, Intervals, thinned
from .._engine.process import ALONE, Pair, contrast_error
from .._estimators.fit import GroupFit
from .._estimators.outcome import PROBABILITY, Outcome

_ROUNDING = 1e-10
_FIRST_LOOKS = 8  # at a long curve's pointwise limits, each of which costs a pass over the data
_FURTHEST = 8.0  # standard errors, beyond which a level cannot be told from 1


def ratios(intervals: Intervals, pair: Pair, times: Floats, level: float) -> pd.DataFrame:
    """Tabulate one curve over another, with limits from those of each curve's logarithm."""
    if intervals.least < 0:
        raise DataError("A ratio means nothing where a utility is negative. Use difference().")
    process, rows = intervals.process, list(pair)
    reach, points = limits.quantile(level, process.pool.freedom), process.points(times)
    values, covariance = process.values[rows][:, points], process.covariance(rows, points)
    positive = values > _ROUNDING * (intervals.size is not None)
    safe, error = np.where(positive, values, 1.0), limits.std_errors(covariance)
    lower, upper = np.exp(limits.symmetric(np.log(safe), np.minimum(error / safe, 50), reach))
    if intervals.size is not None:
        lower, upper = _allowing_for_few(intervals, rows, times, level, error, (lower, upper))

    relative = covariance / (safe[:, None] * safe[None])
    logs = np.log(np.maximum([lower, upper], 1e-100))
    found = np.exp(limits.square_and_add(np.log(safe), (logs[0], logs[1]), relative))
    # Where a curve is zero there is no logarithm, and the limits are Donner and Zou's.
    nearest = np.sqrt(np.maximum(lower * (2 * safe - lower), 0.0)) * positive
    with np.errstate(divide="ignore", invalid="ignore"):
        at_zero = (
            np.where(positive[0], nearest[0] / upper[1], 0.0),
            np.where(positive[1], upper[0] / nearest[1], np.inf),
        )
    both = positive.all(axis=0)
    ratio = np.where(positive[1], positive[0] * safe[0] / safe[1], np.nan)
    ratio_error = np.where(both, ratio * contrast_error(relative), np.nan)
    table = np.column_stack([ratio, ratio_error, *np.where(both, found, at_zero)])
    if intervals.size is None:
        table[~both] = np.nan
    return pd.DataFrame(table, index=pd.Index(times, name="time"), columns=COLUMNS)


def _allowing_for_few(
    intervals: Intervals,
    rows: list[int],
    times: Floats,
    level: float,
    error: Floats,
    usual: limits.Limits,
) -> limits.Limits:
    """Move each curve's `usual` limits to exact ones where its events are few."""
    assert intervals.size is not None
    process, least, span = intervals.process, intervals.least, intervals.greatest - intervals.least
    values = process.values[rows][:, process.points(times)]
    reach = limits.quantile(level, process.pool.freedom)
    size = np.array([intervals.size(row, times) for row in rows])
    p, scaled = np.clip((values - least) / span, 0, 1), (np.array(usual) - least) / span
    ends = limits.of_proportion(p, error / span, size, reach, (scaled[0], scaled[1]))
    found = least + span * np.array(ends)
    if intervals.unseen is not None:  # a mean utility, whose extreme states few may have reached
        own = [intervals.pointwise((row, ALONE), times, level) for row in rows]
        wider = np.array([[table[end] for table in own] for end in ("lower", "upper")])
        found = np.where(wider[1] - wider[0] > 1.2 * (found[1] - found[0]), wider, found)
    found = np.where((times == intervals.start) & (error == 0), values, found)
    return found[0], found[1]


def quantiles(
    groups: Sequence[GroupFit], outcome: Outcome, until: float, q: float, level: float
) -> Floats:
    """Give each group's quantile and its limits (columns), with NaN for one not reached."""
    if not (isinstance(q, Real) and 0 < q < 1):
        raise DataError(f"q must lie between 0 and 1, such as 0.5 for the median, not {q!r}.")
    rises = _rises(groups, outcome)
    grid = merged_grid([group.times for group in groups], groups[0].sample.design.s, until)
    intervals = outcome.intervals(groups, outcome.process(groups, grid))
    points = [_crossings(intervals, group, rises, float(q), level) for group in range(len(groups))]
    return np.append(grid, np.nan)[np.array(points)]


def _rises(groups: Sequence[GroupFit], outcome: Outcome) -> bool:
    """Tell whether a curve can only rise, or only fall, and refuse any other."""
    if outcome.kind != PROBABILITY:
        raise DataError(
            "A quantile is the time by which a share of the subjects have had an event, so "
            "utilities and rankings have none. Compare a state, such as death."
        )
    first, changes = groups[0], set()
    for program in (fit.program for group in groups for fit in group.fits):
        change = outcome.utility[program.flow_target] - outcome.utility[program.flow_source]
        changes.update(np.unique(change[first.live[program.flow_source]]).tolist())
    if {-1, 1} <= changes:
        labels = dict(zip(first.shown, first.states, strict=True))
        raise DataError(
            f"Subjects both enter and leave {listing(labels[code] for code in outcome.states)}, so "
            "the curve can rise and fall, and has no quantile. For the time of the first entry, "
            "compare to_state=mslib.Ever(...)."
        )
    starts_inside = first.fits[0].program.probability[0] @ outcome.utility > 0.5
    return 1 in changes or not (-1 in changes or starts_inside)


def _crossings(intervals: Intervals, group: int, rises: bool, q: float, level: float) -> list[int]:
    """Find the points at which a curve and its two pointwise limits first reach q, or -1.

    A long curve's limits are interpolated, and worked out only round where they seem to cross.
    """
    grid, values = intervals.process.grid, intervals.process.values[group]
    every, sides = np.arange(len(grid)), ["upper", "lower"] if rises else ["lower", "upper"]
    margins, new = np.full((2, len(grid)), np.nan), thinned(len(grid))
    if len(new) < len(grid):
        new = np.linspace(0, len(grid) - 1, _FIRST_LOOKS).astype(np.int64)
    # On a stretch exactly at q, any time is a quantile. The curve is taken to be exact, and q as
    # the float that it is: 0.5 is reached at the stretch's start, and 0.2, just over 1/5, at its
    # end.
    bar = q + _ROUNDING * (1 if Fraction(q) > Fraction(q).limit_denominator(10**6) else -1)
    while len(new):
        table = intervals.pointwise((group, ALONE), grid[new], level)
        margins[:, new] = table[sides].to_numpy().T - values[new]
        known = np.flatnonzero(~np.isnan(margins[0]))
        curves = [values, *(values + np.interp(every, known, own[known]) for own in margins)]
        reached = np.array([(c if rises else 1 - c) >= bar for c in curves])
        points = np.where(reached.any(axis=1), reached.argmax(axis=1), -1)
        new = np.setdiff1d(np.maximum([points[1:] - 1, points[1:]], 0), known)
    return points.tolist()


def margin_p_value(intervals: Intervals, pair: Pair, total: float, margin: float) -> float:
    """Give the one-sided p-value at which a limit of the area reaches a margin."""
    if not (isinstance(margin, Real) and math.isfinite(margin) and margin):
        raise DataError(
            "The margin is the difference in area, first group minus second, that is to be ruled "
            f"out: a number below or above zero, such as -30, not {margin!r}."
        )
    estimate, error, *_ = intervals.area(pair, 0.95, total)
    distance, freedom = abs(margin - estimate), intervals.process.pool.freedom

    def extent(reach: float) -> float:
        level = min(max(1 - limits.two_sided(reach, freedom), 1e-12), 1 - 1e-15)
        return abs(intervals.area(pair, level, total)[2 + (margin > estimate)] - estimate)

    reach = distance / error if error else math.inf
    tried = min(reach, _FURTHEST / 2)
    if not (error and math.isclose(extent(tried), tried * error, rel_tol=1e-8)):
        reach, beyond = 0.0, _FURTHEST if freedom is None else 100 * _FURTHEST
        for _ in range(45):  # the limits are not symmetric, so search among them
            middle = (reach + beyond) / 2
            reach, beyond = (middle, beyond) if extent(middle) < distance else (reach, middle)
    tail = limits.two_sided(reach, freedom) / 2
    return tail if (margin > estimate) == (margin > 0) else 1 - tail
