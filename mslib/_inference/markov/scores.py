"""Log-rank scores that compare a transition's rate between subjects with different pasts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._base.clock import Flags, Floats, Ints
from ..._estimators.groups import LEFT_OUT
from ..._estimators.sample import Sample

# A score is used if its null variance, the sum of e (1 - e) over the events, reaches this. That
# takes 8 events split evenly, or 22 where a tenth of the risk set has the past in question.
LEAST_INFORMATION = 2.0
_UNSEEN = -1


class Score(NamedTuple):
    """The log-rank score for having been in `state` at `landmark`, and each unit's residual."""

    source: int
    target: int
    state: int
    landmark: int
    value: float
    residuals: Floats


def log_rank_scores(sample: Sample, origins: Ints) -> Iterator[Score]:
    """Give the informative scores of every transition, at landmarks given as time indices.

    For a transition l -> m, a landmark s and a state j, take those at risk in l after s who were
    under observation just after s, and let x_i say whether subject i was then in j. Within each
    group and stratum, with e(t) the weighted share of the risk set that has x = 1, the score and
    subject i's residual are the integrals over t > s of

        sum_i w_i (x_i - e(t)) dN_i(t)    and    c(t) w_i (x_i - e(t)) (dN_i(t) - Y_i(t) dA(t)).

    With Y at risk, c = sqrt(Y / (Y - 1)) makes up for estimating dA, as the hypergeometric
    variance does. Without it the test rejects too often in small samples. Cumulative sums give
    each score in linear time.
    """
    stays = sample.stays
    analysed = sample.group[stays.subject] != LEFT_OUT
    # One clock runs through all the cells in turn, so that no risk set spans two of them.
    offset = (sample.group * len(sample.stratum_labels) + sample.stratum) * sample.n_times
    pasts = [_states_after(sample, origin) for origin in origins]

    for source, target in np.argwhere(stays.transitions).tolist():
        rows = np.flatnonzero(analysed & (stays.source == source))
        subject, moved = stays.subject[rows], stays.target[rows] == target
        start, stop = stays.start[rows], stays.stop[rows]
        events = np.unique((offset[subject] + stop)[moved])
        # A stay is at risk at the events numbered from `first` up to, but not including, `last`.
        first = np.searchsorted(events, offset[subject] + start, side="right")
        last = np.searchsorted(events, offset[subject] + stop, side="right")

        for landmark, (origin, past) in enumerate(zip(origins, pasts, strict=True)):
            kept = np.flatnonzero((stop > origin) & (past[subject] != _UNSEEN))
            own, before = subject[kept], past[subject[kept]]
            states = np.flatnonzero(np.bincount(before))
            if len(states) < 2:
                continue
            begins = np.maximum(first[kept], np.searchsorted(events, offset[own] + origin, "right"))
            risk = _RiskSets(begins, last[kept], moved[kept], sample.known_weight[own], len(events))
            for state in states.tolist():
                if found := risk.score(before == state):
                    by_unit = np.bincount(sample.unit[own], found[1], len(sample.units))
                    yield Score(source, target, state, landmark, found[0], by_unit.astype(float))


def _states_after(sample: Sample, origin: int) -> Ints:
    """Give each subject's state just after a time index."""
    stays = sample.stays
    states = np.full(len(sample.group), _UNSEEN)
    covering = stays.observed_after(origin)
    states[stays.subject[covering]] = stays.source[covering]
    return states


class _RiskSets:
    """The stays at risk of one transition after one landmark, and its Nelson-Aalen increments."""

    def __init__(self, first: Ints, last: Ints, moved: Flags, weight: Floats, events: int) -> None:
        self._first, self._last, self._moved, self._weight = first, last, moved, weight
        self._size = events + 1
        # Event k is kept at place k + 1, so that a cumulative sum starts from zero.
        self._counts = np.bincount(last[moved], minlength=self._size)
        self._at_risk = np.where(self._counts > 0, self._total(weight), np.inf)
        self._increments = np.bincount(last[moved], weight[moved], self._size) / self._at_risk
        n_subjects = np.maximum(self._total(np.ones(len(weight))), 2)
        self._correction = np.sqrt(n_subjects / (n_subjects - 1))

    def score(self, marked: Flags) -> tuple[float, Floats] | None:
        """Give the score for being `marked` and each stay's residual, or None on too few events."""
        share = self._total(self._weight * marked) / self._at_risk
        if self._counts @ (share * (1 - share)) < LEAST_INFORMATION - 1e-9:
            return None
        jumps = self._weight * self._moved * (marked - share[self._last])
        rates = self._correction * self._increments
        expected = self._weight * (marked * self._during(rates) - self._during(share * rates))
        return float(jumps.sum()), self._correction[self._last] * jumps - expected

    def _total(self, weight: Floats) -> Floats:
        entering = np.bincount(self._first + 1, weight, self._size + 1)
        leaving = np.bincount(self._last + 1, weight, self._size + 1)
        return np.cumsum(entering - leaving)[:-1]

    def _during(self, increments: Floats) -> Floats:
        running = np.cumsum(increments)
        return running[self._last] - running[self._first]
