"""A Cox model of one transition on the group alone, stratified by block, with Breslow's ties."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from .._base.clock import Flags, Floats
from .._engine import limits
from .._engine.limits import FEW_EVENTS, MANY_EVENTS
from .._engine.pool import Pool
from .._estimators.flows import Flows

_WIDEST = 200.0  # no log hazard ratio of two finite weights lies further out


class Stratum(NamedTuple):
    """A block's `flows` in two groups, those `chosen` for the model, and its weights' `scale`."""

    flows: Flows
    chosen: Flags
    scale: float


def log_hazard_ratio(strata: Sequence[Stratum], pool: Pool) -> tuple[float, Floats] | None:
    """Give the estimate and each unit's influence on it, or None if it is not finite.

    It solves U = sum of dN1 - (dN1 + dN2) share = 0, where share = Y1 e^b / (Y1 e^b + Y2).
    """
    shared = [
        np.flatnonzero(chosen & (flows.counts[0].at_risk > 0) & (flows.counts[1].at_risk > 0))
        for flows, chosen, _ in strata
    ]
    events, at_risk = np.concatenate(
        [
            scale * np.array([[c.events[at], c.at_risk[at]] for c in flows.counts]).swapaxes(0, 1)
            for (flows, _, scale), at in zip(strata, shared, strict=True)
        ],
        axis=2,
    )
    total, odds = events.sum(axis=0), at_risk[0] / at_risk[1]
    if events.sum(axis=1).min() <= 1e-9 * total.sum():
        return None

    low, high, estimate = -_WIDEST, _WIDEST, 0.0
    for _ in range(200):  # Newton's method, with bisection where it would leave the bracket
        rest = 1 / (1 + odds * math.exp(estimate))
        share = odds * math.exp(estimate) * rest
        score, information = events[0] @ rest - events[1] @ share, total @ (share * rest)
        if abs(score) <= 1e-12 * information:
            break
        low, high = (estimate, high) if score > 0 else (low, estimate)
        estimate += score / information
        estimate = estimate if low < estimate < high else (low + high) / 2

    by_risk = total * share * rest / at_risk
    derivatives = np.array([[rest, -by_risk[0]], [-share, by_risk[1]]]) / information
    influence = np.zeros((pool.curve_units, 1))
    each = np.split(derivatives, np.cumsum([len(at) for at in shared])[:-1], axis=2)
    for (flows, _, scale), at, block in zip(strata, shared, each, strict=True):
        for counts, own in zip(flows.counts, block, strict=True):
            full = np.zeros((2, counts.size))
            full[:, at] = scale * own
            counts.add_influence(full[0], full[1], influence[:, 0])
    return estimate, pool.to_units(influence)[:, 0]


def ratio_limits(
    estimate: float, error: float, events: Floats, level: float, freedom: float | None
) -> list[float]:
    """Give a hazard ratio, its limits and its p-value, from its logarithm and each group's events.

    With many events they are Wald's. With few they are the exact ones for a ratio of two Poisson
    counts, which are the `events`, reduced if the standard error shows them to be worth less.
    """
    reach = limits.quantile(level, freedom)
    if events.min() >= MANY_EVENTS:
        ratios = np.exp(estimate + reach * error * np.array([0, -1, 1]))
        return [*ratios, limits.two_sided(estimate / error if error else 0.0, freedom)]

    from scipy.special import betainc, betaincinv

    counts = events / max(1.0, error**2 / (1 / events).sum())
    # The correction for continuity fades as events grow many, so the limits join Wald's.
    shift = min(1.0, (MANY_EVENTS - events.min()) / (MANY_EVENTS - FEW_EVENTS)) / 2
    own, other = counts + 0.5 - shift, counts[::-1] + 0.5 + shift
    offsets = np.exp([estimate, -estimate]) * counts[::-1] / counts
    shares = np.maximum(betaincinv(own, other, math.erfc(reach / math.sqrt(2)) / 2), 1e-100)
    lower = offsets * shares / (1 - shares)  # of the ratio, and of its inverse
    tail = float(np.clip(betainc(own, other, 1 / (1 + offsets)).min(), 1e-300, 0.5))
    p_value = limits.two_sided(NormalDist().inv_cdf(tail), freedom)
    return [math.exp(estimate), lower[0], 1 / lower[1], p_value]
