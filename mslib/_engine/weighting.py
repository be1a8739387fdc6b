"""`Weighting`: the weight W(t) of every block of strata, in room that does not grow with them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.clock import Floats, Ints, distinct, reached_at


@dataclass(frozen=True)
class Weighting:
    """A weight at each point of a grid: one `common` to all blocks, times each block's own, if any.

    Block b's own factor is values[b][j] from its point points[b][j] on. Its first point is 0.
    """

    grid: Floats
    common: Floats
    points: Sequence[Ints] = ()
    values: Sequence[Floats] = ()

    @classmethod
    def constant(cls, grid: Floats) -> Weighting:
        """Weigh every time alike."""
        return cls(grid, np.ones(len(grid)))

    def own(self, block: int, points: Ints) -> Floats:
        """Read a block's own factor at some points."""
        if not self.points:
            return np.ones(len(points))
        return self.values[block][latest_of(self.points[block], points)]

    def in_full(self, blocks: int) -> list[Floats]:
        """Give each block's weight at every point."""
        if not self.points:
            return [self.common] * blocks
        every = np.arange(len(self.grid))
        return [self.common * self.own(block, every) for block in range(blocks)]

    def changes(self, times: Sequence[Floats]) -> list[Ints]:
        """Give each block's points: the first, and all at which its factor or its curves change.

        `times` holds the times at which each block's curves do.
        """
        ends = np.cumsum(list(map(len, times)))[:-1]
        reached = np.split(reached_at(self.grid, np.concatenate(times)), ends)
        return [
            joined_points(len(self.grid), own, *self.points[block : block + 1])
            for block, own in enumerate(reached)
        ]

    def integrals(self, block: int, points: Ints) -> Floats:
        """Integrate a block's weight from each of its `changes` to the next, or to the end."""
        return self.own(block, points) * np.diff(self._running[points], append=self._running[-1])

    def total(self, shares: Floats) -> float:
        """Integrate the weight, averaged over blocks with these shares."""
        if not self.points:
            return float(self._running[-1])
        return float(shares @ [self.integrals(*own).sum() for own in enumerate(self.points)])

    @cached_property
    def _running(self) -> Floats:
        """The integral of `common` up to each point."""
        return np.concatenate(
            [[0.0], (self.common[:-1] * (self.grid[1:] - self.grid[:-1])).cumsum()]
        )


def joined_points(count: int, *lists: Ints) -> Ints:
    """Give the first of `count` points, and those that any of the lists holds, in order."""
    every = distinct(np.concatenate([np.zeros(1, np.int64), *lists]))
    return every[: every.searchsorted(count)]


def latest_of(own: Ints, common: Ints) -> Ints:
    """Read a sorted list of a block's `own` indices: give its last place at or before each one."""
    return own.searchsorted(common, "right") - 1


def on_grid(grid: Ints, clocks: Sequence[Ints], in_full: bool = False) -> tuple[Ints, list[Ints]]:
    """Find the points of the grid at which any of a block's `clocks` moves, and read each there.

    The grid and the clocks hold indices of the common clock. `in_full` reads them at every point.
    """
    moves = [np.arange(len(grid))] if in_full else [grid.searchsorted(own) for own in clocks]
    points = joined_points(len(grid), *moves)
    return points, [latest_of(own, grid[points]) for own in clocks]
