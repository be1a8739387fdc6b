"""The variance that a mean utility lacks because few subjects were seen in an extreme state.

A group that stays in middle states has a mean like that of many events, and next to no variance.
Its limits must still reach towards a state that hardly anyone happened to enter, and only that way.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base.clock import Floats
from .fit import GroupFit

# With no events the exact upper limit is 3.69 subjects, which is 1.96 times the root of about 3.6.
# The allowance fades out between the other two counts.
_EXTRA_SUBJECTS, _FEW, _ENOUGH = 3.6, 3.0, 10.0


@dataclass(frozen=True)
class UnseenStates:
    """Some `groups`' mean `utility` on a `grid`."""

    groups: Sequence[GroupFit]
    utility: Floats
    grid: Floats

    def variance(self, row: int, times: Floats | None) -> Floats:
        """Give the variance to add below and above (rows), at some times or for their mean."""
        group, at = self.groups[row], self.grid if times is None else times
        states = np.zeros(len(self.utility), dtype=bool)
        states[group.shown] = group.live[group.shown]
        values, size = np.unique(self.utility[states]), group.size(at)
        chances = np.array([group.chance(states & (self.utility == v), at) for v in values])
        mean, extra = values @ chances, []
        for sign, tails in ((-1, chances.cumsum(axis=0)), (1, chances[::-1].cumsum(axis=0)[::-1])):
            distance = np.maximum(sign * (values[:, None] - mean), 0.0)
            seen, step = tails * size, distance / size
            if times is None:
                seen, step = self._over_time(tails, size, step)
            fade = np.clip((_ENOUGH - seen) / (_ENOUGH - _FEW), 0.0, 1.0)
            extra.append((_EXTRA_SUBJECTS * fade * step**2).max(axis=0))
        return np.array(extra)

    def _over_time(self, tails: Floats, size: Floats, step: Floats) -> tuple[Floats, Floats]:
        """Count a state's visitors, and what one more would add to the mean over the interval.

        A visit lasts as long as those seen did, along with one of half of the interval.
        """
        lengths = np.diff(self.grid, append=self.grid[-1]) / np.ptp(self.grid)
        visitors = np.maximum(np.diff(tails, prepend=0.0), 0.0) @ size
        share = ((tails * size) @ lengths + 0.5) / (visitors + 1)
        return visitors, share * (step @ lengths)
