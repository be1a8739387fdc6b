"""Rows of stays as sorted arrays: what lies behind `Histories`."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._base.clock import Clock, Flags, Ints

NO_TRANSITION = -1


@dataclass(frozen=True)
class Stays:
    """Checked stays, sorted by subject and time.

    Attributes
    ----------
    row : the position of each stay in the table it came from.
    subject : its subject's position in `ids`.
    start, stop : time indices on `clock`. The stay is at risk at k when start < k <= stop.
    source, target : positions in `states`; `target` is `NO_TRANSITION` where there is none.
    absorbing : for each state, whether nobody can be observed in it.
    """

    row: Ints
    subject: Ints
    start: Ints
    stop: Ints
    source: Ints
    target: Ints
    ids: pd.Index
    clock: Clock
    states: tuple[Hashable, ...]
    absorbing: Flags

    @cached_property
    def follows(self) -> Flags:
        """Whether each stay has an earlier one of the same subject."""
        follows = np.zeros(len(self.subject), dtype=bool)
        follows[1:] = self.subject[1:] == self.subject[:-1]
        return follows

    def observed_after(self, origin: int) -> Flags:
        """Tell which stays are under observation just after a time index."""
        return (self.start <= origin) & (origin < self.stop)

    @cached_property
    def first(self) -> Ints:
        """Each subject's first stay."""
        return (~self.follows).nonzero()[0]

    @cached_property
    def left_states(self) -> list[int]:
        """The states that someone is seen to leave."""
        return [state for state, row in enumerate(self.transitions.tolist()) if any(row)]

    @cached_property
    def transitions(self) -> Ints:
        """The number of transitions from each state (rows) to each state (columns)."""
        size = len(self.states)
        moved = self.target != NO_TRANSITION
        cells = self.source[moved] * size + self.target[moved]
        return np.bincount(cells, minlength=size * size).reshape(size, size)

    def select(self, keep: Flags) -> Stays:
        """Keep some stays, to go with a table that holds just those, in this order."""
        present, subject = np.unique(self.subject[keep], return_inverse=True)
        return replace(
            self,
            row=np.arange(len(subject)),
            subject=subject,
            start=self.start[keep],
            stop=self.stop[keep],
            source=self.source[keep],
            target=self.target[keep],
            ids=self.ids[present],
        )

    def repeated(self, counts: Ints) -> Stays:
        """Give each subject `counts` times. The copies keep its id and its rows of the table."""
        original = np.repeat(np.arange(len(counts)), counts)
        lengths = np.bincount(self.subject)[original]
        subject = np.repeat(np.arange(len(original)), lengths)
        shift = self.first[original] - (np.cumsum(lengths) - lengths)
        stay = np.arange(len(subject)) + shift[subject]
        return replace(
            self,
            row=self.row[stay],
            subject=subject,
            start=self.start[stay],
            stop=self.stop[stay],
            source=self.source[stay],
            target=self.target[stay],
            ids=self.ids[original],
        )


def reachable(allowed: Flags) -> Flags:
    """Tell which states lead to which, in any number of steps, from the direct transitions."""
    reach = allowed | np.eye(len(allowed), dtype=bool)
    while True:
        wider = reach @ reach
        if np.count_nonzero(wider) == np.count_nonzero(reach):
            return reach
        reach = wider
