"""Widen the null bootstrap's draws where the data vary more than a pooled Markov process does.

Equal curves fix the variance at each time, but not how long the same subjects stay in a state. If
they stay longer than in the pooled process (through frailty, or in one group), an area varies more
than its draws do. Unwidened, the tests rejected up to 15% of true nulls in such designs.

The steps are a rule of thumb, and no theorem. The rows on frailty and on unequal speeds under "Few
events" in docs/calibration.md measure them, and so does the search. Changing any of these numbers
changes seeded p-values.
"""

from __future__ import annotations

import numpy as np

from ..._base.clock import Floats
from ..._engine.limits import effective_size
from ..._estimators.outcome import RANKING
from ..differences import GroupDifferences
from ..evidence import NEGLIGIBLE, all_pairs

# A group's own dispersion counts as much as everyone's once it rests on this many events.
_CREDIBLE_EVENTS = 2.0
# An excess of variance up to this is put down to chance. Acting on every excess would widen half of
# all Markov data sets, and cost power there.
_BY_CHANCE = 1.1
# A curve with a third of the draws' dispersion had a supremum about a tenth larger: 3 ** 0.1.
_ROUGHNESS = 0.1


def widening(differences: GroupDifferences, areas: Floats) -> Floats:
    """Give the factors (pairs, tests) for the draws, whose groups' `areas` are (draws, groups)."""
    first, second = np.array(all_pairs(areas.shape[1])).T
    drawn, observed, events = _variances(differences, areas)
    if drawn.min() <= NEGLIGIBLE**2:
        return np.ones((len(first), 3))
    # The variance is estimated from few events. This allows for that, as t does beside the normal.
    cautious = observed * (1 + 2 / (events + _CREDIBLE_EVENTS))
    excess, widened = (
        (x[first] + x[second]) / (drawn[first] + drawn[second]) for x in (observed, cautious)
    )
    # Z is an area, and is widened to match. Q2 is a value at one time, whose variance is right
    # already. Q1 lies between the two, and gets the root of Z's factor.
    linear = np.where(excess > _BY_CHANCE, np.sqrt(widened), 1.0)
    # If instead subjects move in and out faster than in the draws, the curve is rougher and its
    # supremum larger. Pooled strata lower the dispersion too, but leave the curve smooth.
    rough = (excess < _BY_CHANCE**-2) & ~differences.groups[0].sample.strata.pooled.any()
    return np.column_stack([linear, np.sqrt(linear), np.where(rough, excess**-_ROUGHNESS, 1.0)])


def _variances(differences: GroupDifferences, areas: Floats) -> tuple[Floats, Floats, Floats]:
    """Give each group's variance in the draws, the one that its data imply, and its events.

    A group's own variance is near zero if it happens to have had few events. Its *dispersion*, the
    variance over p (1 - p) with p the area as a proportion, hardly depends on that. So the data's
    dispersion is set against the draws', and that ratio scales the draws' variance.
    """
    outcome, process = differences.outcome, differences.process
    assert outcome is not None
    if outcome.kind == RANKING:
        outcome = outcome.by_group
        process = outcome.process(differences.groups, process.grid, differences.over_time)
    total, span = differences.total_weight, outcome.greatest - outcome.least
    own, covariance = process.areas()
    p, drawn = ((x / total - outcome.least) / span for x in (own, areas))
    p, pooled, variance = np.clip(p, 0, 1), np.clip(drawn.mean(), 0, 1), drawn.var(axis=0)
    error = np.sqrt(np.diag(covariance)) / (total * span)
    sizes = effective_size(p, error, np.zeros(len(p)))
    events = np.maximum(sizes * np.minimum(p, 1 - p) - 1, 0.0)  # one event shows no dispersion
    ratios = pooled * (1 - pooled) / np.maximum(variance, NEGLIGIBLE**2) / np.maximum(sizes, 1.0)
    # Each ratio is shrunk towards the groups' common one, and that towards 1, as events are few.
    common = (events @ ratios + _CREDIBLE_EVENTS) / (events.sum() + _CREDIBLE_EVENTS)
    shrunk = (events * ratios + _CREDIBLE_EVENTS * common) / (events + _CREDIBLE_EVENTS)
    return variance, variance * shrunk, events
