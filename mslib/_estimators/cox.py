"""A Cox model for the hazard of censoring, with Breslow's ties, in time linear in the subjects."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.clock import Flags, Floats, Ints

_MOST_STEPS = 30
_LARGEST_LOG_RISK = 100.0  # reached only where a covariate foretells censoring perfectly


@dataclass(frozen=True)
class Cox:
    """Spells that are at risk at the time indices after `start`, up to and including `stop`.

    Those marked `event` end in one. `design` has a row for each spell, and no intercept.
    """

    start: Ints
    stop: Ints
    event: Flags
    weight: Floats
    design: Floats

    @cached_property
    def counts(self) -> Ints:
        """The number of events at each of `times`."""
        return np.bincount(self._places[1][self.event] - 1, minlength=len(self.times))

    @cached_property
    def times(self) -> Ints:
        """The distinct times of the events."""
        return np.unique(self.stop[self.event])

    def fit(self) -> Floats:
        """Maximise the partial likelihood by Newton's method. What nothing informs stays zero."""
        beta = np.zeros(self.design.shape[1])
        value = self._log_likelihood(beta)
        for _ in range(_MOST_STEPS if len(self.times) else 0):
            score, information = self.derivatives(beta)
            step = np.linalg.pinv(information, rcond=1e-10, hermitian=True) @ score
            if not score @ step > 1e-10 * self.weight.mean():
                break
            for halvings in range(30):
                if (trial := self._log_likelihood(beta + step / 2**halvings)) >= value:
                    beta, value = beta + step / 2**halvings, trial
                    break
            else:
                break
        return beta

    def increments(self, beta: Floats) -> Floats:
        """Give Breslow's estimate of the baseline hazard at each of `times`."""
        return self._events / self._at_risk(self.weight * relative_risk(self.design, beta))

    def derivatives(self, beta: Floats) -> tuple[Floats, Floats]:
        """Give the score, sum of w x (event - expected), and the information."""
        risk = self.weight * relative_risk(self.design, beta)
        total = self._at_risk(risk)
        hazard = np.append(0.0, np.cumsum(self._events / total))
        expected = risk * (hazard[self._places[1]] - hazard[self._places[0]])
        means = np.array([self._at_risk(risk * x) for x in self.design.T]) / total
        information = (self.design.T * expected) @ self.design - (means * self._events) @ means.T
        return (self.weight * self.event - expected) @ self.design, information

    def _log_likelihood(self, beta: Floats) -> float:
        risk = relative_risk(self.design, beta)
        with np.errstate(invalid="ignore", divide="ignore"):
            at_risk = np.log(self._at_risk(self.weight * risk))
        return float((self.weight * np.log(risk))[self.event].sum() - self._events @ at_risk)

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """How many of `times` each spell's start, and its stop, have reached."""
        times = self.times
        return times.searchsorted(self.start, "right"), times.searchsorted(self.stop, "right")

    @cached_property
    def _events(self) -> Floats:
        places, weights = self._places[1][self.event] - 1, self.weight[self.event]
        return np.bincount(places, weights, len(self.times)).astype(float)

    def _at_risk(self, values: Floats) -> Floats:
        """Sum over each risk set, from the last one back, so that small sums keep their digits."""
        joins, leaves = self._places
        changes = np.bincount(leaves, values, len(self.times) + 1).astype(float)
        if joins.any():
            changes -= np.bincount(joins, values, len(changes))
        return changes[:0:-1].cumsum()[::-1]


def relative_risk(design: Floats, beta: Floats) -> Floats:
    """Give exp(x . beta), kept finite."""
    return np.exp(np.clip(design @ beta, -_LARGEST_LOG_RISK, _LARGEST_LOG_RISK))
