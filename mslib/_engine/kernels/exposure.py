"""Count the events that each group should see if the groups are alike."""

from __future__ import annotations

import numpy as np

from ..._base.clock import Flags, Floats, Ints
from . import glue, loop
from .risk import ANY_STATE, Rows

FOLLOWED, UP, DOWN = 0, 1, 2


def expected_events(
    rows: Rows,
    group: Ints,
    groups: int,
    from_state: int,
    utility: Floats,
    absorbing: Flags,
    live: Flags,
    origin: int,
    low: int,
    high: int,
) -> Floats:
    """Give each group's number followed, and its expected counts at each end of the outcome.

    `rows.unit` holds subjects, in order, and `utility` runs from 0 to 1. Each subject counts *up*
    by the highest utility that it shows from `low` to `high` on the clock, and *down* by one less
    the lowest. A count is shared among the groups by their numbers at risk when it arose, as in the
    log-rank test, so it does not matter whose it was. Only `live` states feed the curve.
    """
    result = np.zeros((3, groups))
    room = np.zeros((groups, high + 2)), np.zeros(3), np.zeros(3, np.int64)
    _count(rows, group, from_state, utility, absorbing, live, (origin, low, high), room, result)
    return result


@loop
def _count(
    rows: Rows,
    group: Ints,
    from_state: int,
    utility: Floats,
    absorbing: Flags,
    live: Flags,
    time_indices: tuple[int, int, int],
    room: tuple[Floats, Floats, Ints],
    result: Floats,
) -> None:
    (origin, low, high), (observed, best, when), groups = time_indices, room, result.shape[1]
    for row in range(len(rows.unit)):
        g = group[rows.unit[row]]
        if g >= 0 and live[rows.source[row]] and rows.start[row] <= high:
            observed[g, rows.start[row]] += 1
            observed[g, min(rows.stop[row], high + 1)] -= 1
    for g in range(groups):
        for time_index in range(1, high + 1):
            observed[g, time_index] += observed[g, time_index - 1]

    feeds, since = False, 0
    for row in range(len(rows.unit)):
        subject, start, stop = rows.unit[row], rows.start[row], rows.stop[row]
        source, target = rows.source[row], rows.target[row]
        if group[subject] >= 0 and stop > origin and live[source]:
            begins = source == from_state or (from_state == ANY_STATE and start <= origin)
            if begins or from_state == ANY_STATE:
                best[FOLLOWED] = 1
            if begins:
                feeds, since = True, max(start, origin)
            if feeds and start <= high and stop > low:
                _raise(best, when, utility[source], since)
            if target >= 0:
                feeds, since = True, stop - 1
                if stop <= high and (absorbing[target] or stop >= low):
                    _raise(best, when, utility[target], since)
        if row + 1 == len(rows.unit) or rows.unit[row + 1] != subject:
            if group[subject] >= 0:
                result[FOLLOWED, group[subject]] += best[FOLLOWED]
            for side in (UP, DOWN):
                everyone = 0.0
                for g in range(groups if best[side] else 0):
                    everyone += observed[g, when[side]]
                for g in range(groups if everyone else 0):
                    result[side, g] += best[side] * observed[g, when[side]] / everyone
            best[FOLLOWED] = best[UP] = best[DOWN] = 0.0
            feeds = False


@glue
def _raise(best: Floats, when: Ints, utility: float, time_index: int) -> None:
    if utility > best[UP]:
        best[UP], when[UP] = utility, time_index
    if 1 - utility > best[DOWN]:
        best[DOWN], when[DOWN] = 1 - utility, time_index
