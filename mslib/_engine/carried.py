"""The covariance of sums of curves at many times, carried forward in one pass over each cell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._base.clock import Flags, Floats, Ints
from .curves import Summand
from .kernels.mixing import NO_CELL
from .kernels.moments import Units, covariance_at
from .kernels.program import Program
from .pool import Pool
from .weighting import joined_points, latest_of

# A variance above this share of its magnitude keeps ten digits.
_PRECISE = 1e-5


class _Squares(NamedTuple):
    """A sum of squares over some `owners`, which a variance gains or loses, by its `sign`."""

    sign: float
    owners: int
    owner: Ints
    scale: Floats


def carried_covariance(
    rows: Sequence[Sequence[Summand]], count: int, pool: Pool
) -> tuple[Floats, Flags] | None:
    """Give the covariance of some sums at `count` times, and the times at which it is precise.

    It adds up the cells' own. So it is None where a unit reaches into two cells, as a cluster can,
    and where fitted coefficients give every subject an influence on the others.
    """
    cells: dict[int, list[tuple[int, Summand]]] = {}
    for row, summands in enumerate(rows):
        for summand in summands:
            cells.setdefault(id(summand.curve.program), []).append((row, summand))
    programs = [own[0][1].curve.program for own in cells.values()]
    if not programs or any(len(p.score) or (p.move_unit < 0).any() for p in programs):
        return None
    squares = _sums_of_squares(pool)
    if not squares or not all(_are_apart(programs, each) for each in squares):
        return None

    width = 2 * programs[0].probability.shape[1]
    units = [
        Units(owner, scale, np.zeros((size, width, 1)), np.zeros(size, np.int64))
        for _, size, owner, scale in squares
    ]
    found = []
    for program, own in zip(programs, cells.values(), strict=True):
        points, steps, used, loadings = _read_together(own, count)
        # The last column holds the magnitudes.
        total = np.zeros((len(rows), len(rows) + 1, len(points)))
        for each, its_units in zip(squares, units, strict=True):
            if each.scale[program.change_unit].any():
                covariance, magnitude = covariance_at(program, its_units, steps, loadings)
                total[np.ix_(used, used)] += each.sign * covariance
                total[used, -1] += magnitude
        found.append((points, total))
    points, total = _added(found, count)
    total = total[..., latest_of(points, np.arange(count))]
    variance = np.einsum("aat->at", total[:, :-1])
    return total[:, :-1], (variance >= _PRECISE * total[:, -1]).all(axis=0)


def _sums_of_squares(pool: Pool) -> list[_Squares]:
    """Write the variance as sums of squares of the curves' influence U, or give none.

    A subject of a cell that is centred has the influence s_i (U_i - h_i T), where s is its scale,
    h its share and T the cell's total. With a^2 = sum (s_i h_i)^2 and Q = sum s_i^2 h_i U_i / a,
    their squares add up to sum (s_i U_i)^2 + (a T - Q)^2 - Q^2.
    """
    mixing = pool.mixing
    if mixing is None:
        return [_Squares(1.0, pool.units, np.arange(pool.units), np.ones(pool.units))]
    centred = mixing.cell != NO_CELL
    if mixing.slopes.shape[1] or (np.bincount(mixing.unit)[mixing.unit[centred]] > 1).any():
        return []
    squares = [_Squares(1.0, pool.units, mixing.unit, mixing.scale)]
    if centred.any():
        # The other subjects have no part in the last two sums, and a place each of their own.
        owner = np.where(centred, mixing.cell, mixing.cells + np.arange(len(centred)))
        part = mixing.scale * mixing.share
        a = np.sqrt(np.bincount(owner, part**2))[owner]
        q, count = mixing.scale * part / a, mixing.cells + len(centred)
        squares.append(_Squares(1.0, count, owner, centred * (a - q)))
        squares.append(_Squares(-1.0, count, owner, centred * q))
    return squares


def _are_apart(programs: Sequence[Program], squares: _Squares) -> bool:
    """Tell whether no owner has subjects in two programs."""
    taken = np.zeros(squares.owners, dtype=bool)
    for program in programs:
        owners = squares.owner[program.change_unit]
        if taken[owners].any():
            return False
        taken[owners] = True
    return True


def _read_together(
    summands: Sequence[tuple[int, Summand]], count: int
) -> tuple[Ints, Ints, list[int], Floats]:
    """Give the times at which one cell's summands change, its steps there, and its loadings.

    The loadings (times, rows, states) are for the rows that the cell is used in.
    """
    first, used = summands[0][1], sorted({row for row, _ in summands})
    points = joined_points(count, *(summand.points for _, summand in summands))
    loadings = np.zeros((len(points), len(used), first.states))
    for row, summand in summands:
        loading = summand.loading[latest_of(summand.points, points)]
        for state in summand.curve.states:
            loadings[:, used.index(row), state] += loading
    return points, first.steps[latest_of(first.points, points)], used, loadings


def _added(functions: Sequence[tuple[Ints, Floats]], count: int) -> tuple[Ints, Floats]:
    """Add step functions by halves. A running sum of their changes would lose small values."""
    if len(functions) == 1:
        return functions[0]
    half = len(functions) // 2
    (a, first), (b, second) = _added(functions[:half], count), _added(functions[half:], count)
    points = joined_points(count, a, b)
    return points, first[..., latest_of(a, points)] + second[..., latest_of(b, points)]
