"""Propensity weights: a multinomial logit of the group, and each subject's influence on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, compress

import numpy as np
import pandas as pd

from .._base.clock import Floats, Ints
from .._base.errors import DataError, listing, quote
from .covariates import Covariates, first_dependent

EVERYONE, OVERLAP = -1, -2

_MOST_ENTRIES = 30_000_000  # subjects times strata
_MOST_STEPS = 60
_LOST_INFORMATION = 1e-9  # an eigenvalue of the information, relative to the largest at the start


@dataclass(frozen=True)
class Propensity:
    """A fitted adjustment. Arrays have a row for each analysed subject.

    `chances` holds e_g(x), and `factor` the weight h(x) / e_g(x) of the subject's own group.
    `slopes` is the gradient of that weight's logarithm in the coefficients, and `scores` the
    subject's influence on them. `design` is the logit's matrix, made from the `covariates`.
    """

    chances: Floats
    factor: Floats
    slopes: Floats
    scores: Floats
    design: Floats
    covariates: Covariates
    population: int


def fit_propensity(
    covariates: Covariates, group: Ints, stratum: Ints, weight: Floats, population: int
) -> Propensity:
    """Fit the logit, with an intercept for each stratum.

    `population` is a group's code, `EVERYONE` or `OVERLAP`.
    """
    design, names = _design(covariates, stratum)
    members = np.eye(group.max() + 1)[group]
    chances, inverse = _maximise(design, members, weight / weight.mean(), names)

    # With eta_k the linear predictor of group k, d log e_m / d eta_k = 1{m = k} - e_k.
    h = tilt(chances, population)
    if population == OVERLAP:
        tilt_slope = h[:, None] / chances - chances
    elif population == EVERYONE:
        tilt_slope = np.zeros_like(chances)
    else:
        tilt_slope = np.eye(members.shape[1])[population] - chances
    factor = h / chances[np.arange(len(group)), group]
    residuals = members - chances
    scores = _by_coefficient(residuals * (weight / weight.mean())[:, None], design) @ inverse
    slopes = _by_coefficient(tilt_slope - residuals, design)
    return Propensity(chances, factor, slopes, scores, design, covariates, population)


def tilt(chances: Floats, population: int) -> Floats:
    """Give h(x), by which a `population` weighs subjects who have these `chances` (rows)."""
    if population == OVERLAP:
        return 1 / (1 / chances).sum(axis=1)
    return np.ones(len(chances)) if population == EVERYONE else chances[:, population]


def information(design: Floats, chances: Floats, weight: Floats) -> Floats:
    """Give the logit's information matrix. The first group is the reference."""
    others, size = chances.shape[1] - 1, design.shape[1]
    blocks = np.zeros((others, size, others, size))
    for a in range(others):
        for b in range(a + 1):
            curvature = weight * chances[:, a + 1] * ((a == b) - chances[:, b + 1])
            blocks[a, :, b] = blocks[b, :, a] = (design.T * curvature) @ design
    return blocks.reshape(others * size, -1)


def _design(covariates: Covariates, stratum: Ints) -> tuple[Floats, list[str]]:
    """Give the matrix and its columns' names, without those that the strata adjust for already."""
    strata = int(stratum.max())
    if strata * max(len(stratum), 10 * strata) > _MOST_ENTRIES:
        raise DataError(
            f"The propensity model has an intercept for each stratum, and {strata + 1:,} are too "
            "many for it. Merge strata, or leave out either adjust or strata."
        )
    names = ["intercept", *["the strata"] * strata, *covariates.columns]
    design = covariates.design(*(1.0 * (stratum == code) for code in range(1, strata + 1)))
    if strata:
        _, first = np.unique(stratum, return_index=True)
        kept = (design != design[first][stratum]).any(axis=0) | (np.ptp(design, axis=0) == 0)
        kept[: strata + 1] = True
        design, names = design[:, kept], list(compress(names, kept))
    if (column := first_dependent(design)) is not None:
        cause = "is determined by the covariates before it"
        if np.ptp(design[:, column]) == 0:
            cause = "has one value for every analysed subject"
        raise DataError(f"The covariate {quote(names[column])} {cause}. Remove it from adjust.")
    return design, names


def _maximise(
    design: Floats, members: Floats, weight: Floats, names: Sequence[str]
) -> tuple[Floats, Floats]:
    """Give the fitted chances and the inverse information, by Newton's method with halving."""
    others, size = members.shape[1] - 1, design.shape[1]

    def evaluate(beta: Floats) -> tuple[float, Floats]:
        eta = np.vstack([np.zeros(len(design)), beta.reshape(others, size) @ design.T])
        eta -= eta.max(axis=0)
        odds = np.exp(eta)
        total = odds.sum(axis=0)
        return float(weight @ ((members.T * eta).sum(axis=0) - np.log(total))), (odds / total).T

    beta, largest, done = np.zeros(others * size), 0.0, False
    value, chances = evaluate(beta)
    for _ in range(_MOST_STEPS):
        values, vectors = np.linalg.eigh(information(design, chances, weight))
        largest = largest or values[-1]
        if values[0] < _LOST_INFORMATION * largest and beta.any():
            break
        inverse = (vectors / values) @ vectors.T
        if done:
            return chances, inverse
        step = inverse @ (((members - chances)[:, 1:].T * weight) @ design).ravel()
        done = np.abs(step).max() < 1e-7  # the step about to be taken squares this error
        for halvings in range(40):
            trial, chances = evaluate(beta + step / 2**halvings)
            if trial >= value - 1e-10 * abs(value):
                break
        beta, value = beta + step / 2**halvings, trial
    runaway = np.abs(beta.reshape(others, size)).max(axis=0)[1:]
    culprits = [name for name, b in zip(names[1:], runaway, strict=True) if b > runaway.max() / 2]
    raise DataError(
        f"The propensity model shows separation: {listing(dict.fromkeys(culprits))} tells the "
        "groups apart perfectly for some subjects, who therefore have nobody to be compared with. "
        "Merge rare levels, drop the covariate, or keep only the subjects who could have been in "
        "any group."
    )


def _by_coefficient(per_group: Floats, design: Floats) -> Floats:
    """Multiply each group's column but the first by each column of the design."""
    product = np.empty((len(design), per_group.shape[1] - 1, design.shape[1]))
    np.multiply(per_group[:, 1:, None], design[:, None, :], out=product)
    return product.reshape(len(design), -1)


def standardised_differences(values: Floats, before: Floats, after: Floats) -> Floats:
    """Give a difference in means before and after, over the pooled unadjusted standard deviation.

    The weights have a column for each group, which sums to one. With three or more groups it is the
    pair's that is largest in size.
    """
    first, second = np.array(list(combinations(range(before.shape[1]), 2))).T
    centred = values - values.mean()
    means = np.array([centred @ before, centred @ after])
    deviation = np.sqrt((centred**2 @ before - means[0] ** 2).mean())
    gaps = (means[:, first] - means[:, second]) / deviation
    return gaps[[0, 1], np.abs(gaps).argmax(axis=1)]


def balance_table(covariates: Covariates, before: Floats, after: Floats) -> pd.DataFrame:
    """Tabulate the standardised difference of each column, and of each reference level."""
    rows, references = {}, covariates.references
    for term in covariates.columns.items():
        for name, values in [references[term[0]], term] if term[0] in references else [term]:
            rows[name] = standardised_differences(values, before, after)
    index = pd.Index(list(rows), name="term")
    return pd.DataFrame(list(rows.values()), index=index, columns=["before", "after"])
