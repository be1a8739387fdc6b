"""Propensity weights: a multinomial logit of the group, and each subject's influence on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from .._base.clock import Flags, Floats, Ints
from .._base.errors import DataError, listing, quote
from .._base.labels import encode, plain
from .._data.checked_table import CheckedTable
from .._data.records import STANDARD_COLUMNS, Records
from .covariates import expand, first_dependent, standardised

EVERYONE, OVERLAP = -1, -2

_NEEDED = "adjustment needs it for every subject"
_MOST_STEPS = 60
_LOST_INFORMATION = 1e-9  # an eigenvalue of the information, relative to the largest at the start


@dataclass(frozen=True)
class Propensity:
    """A fitted adjustment. Arrays have a row for each analysed subject.

    `chances` holds e_g(x), and `factor` the weight h(x) / e_g(x) of the subject's own group.
    `slopes` is the gradient of that weight's logarithm in the coefficients, and `scores` the
    subject's influence on them. `balance` holds the standardised differences.
    """

    chances: Floats
    factor: Floats
    slopes: Floats
    scores: Floats
    balance: pd.DataFrame


def fit_propensity(
    records: Records,
    columns: Sequence[str],
    chosen: Flags,
    group: Ints,
    weight: Floats,
    population: int,
) -> Propensity:
    """Fit the logit to the `chosen` subjects, whose `group` and `weight` are given.

    `population` is a group's code, `EVERYONE` or `OVERLAP`.
    """
    terms, references = _terms(records, columns, chosen)
    names = ["intercept", *terms]
    design = standardised(np.array([np.ones(len(group)), *terms.values()]).T)[0]
    if (column := first_dependent(design)) is not None:
        cause = "is determined by the covariates before it"
        if np.ptp(design[:, column]) == 0:
            cause = "has one value for every analysed subject"
        raise DataError(f"The covariate {quote(names[column])} {cause}. Remove it from adjust.")
    members = np.eye(group.max() + 1)[group]
    chances, inverse = _maximise(design, members, weight / weight.mean(), names)

    # With eta_k the linear predictor of group k, d log e_m / d eta_k = 1{m = k} - e_k.
    if population == OVERLAP:
        tilt = 1 / (1 / chances).sum(axis=1)
        tilt_slope = tilt[:, None] / chances - chances
    elif population == EVERYONE:
        tilt, tilt_slope = np.ones(len(group)), np.zeros_like(chances)
    else:
        tilt, tilt_slope = chances[:, population], np.eye(members.shape[1])[population] - chances
    factor = tilt / chances[np.arange(len(group)), group]
    residuals = members - chances
    scores = _by_coefficient(residuals * (weight / weight.mean())[:, None], design) @ inverse
    slopes = _by_coefficient(tilt_slope - residuals, design)
    balance = _balance(terms, references, members * weight[:, None], factor)
    return Propensity(chances, factor, slopes, scores, balance)


def _terms(
    records: Records, columns: Sequence[str], chosen: Flags
) -> tuple[dict[str, Floats], dict[str, tuple[str, Floats]]]:
    """Give the design's columns and, by the term that it precedes, each reference level."""
    stays, problems = records.stays, CheckedTable(records.frame, "id")
    own = chosen[stays.subject]
    rows, first = stays.row[own], np.flatnonzero(~stays.follows[own])
    subject = np.cumsum(~stays.follows[own]) - 1
    terms: dict[str, Floats] = {}
    references = {}
    for name in columns:
        column = records.column(name, "covariate")
        if column.name in STANDARD_COLUMNS:
            raise DataError(
                f"{quote(name)} describes the follow-up itself. adjust takes columns that were "
                "known at the start."
            )
        numbers, found = expand(name, column, rows, problems, _NEEDED)
        problems.report(
            (numbers != numbers[first][subject]) & ~problems.faulty[rows],
            f"the covariate {name} differs from the subject's first row. Adjustment is for "
            "baseline values: put the value at the start on every row, or drop the covariate.",
            rows,
        )
        if not found:
            found = {name: numbers}  # one level only, which the caller refuses
        elif name not in found and len(found) > 1:
            level = plain(encode(column.iloc[rows])[1][0])
            references[next(iter(found))] = (f"{name} = {level}", 1.0 * (numbers[first] == 0))
        terms |= {term: values[first] for term, values in found.items()}
    problems.raise_problems()
    return terms, references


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
        information = np.zeros((others, size, others, size))
        for a in range(others):
            for b in range(a + 1):
                curvature = weight * chances[:, a + 1] * ((a == b) - chances[:, b + 1])
                information[a, :, b] = information[b, :, a] = (design.T * curvature) @ design
        values, vectors = np.linalg.eigh(information.reshape(len(beta), -1))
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
        f"The propensity model shows separation: {listing(culprits)} tells the groups apart "
        "perfectly for some subjects, who therefore have nobody to be compared with. Merge rare "
        "levels, drop the covariate, or keep only the subjects who could have been in any group."
    )


def _by_coefficient(per_group: Floats, design: Floats) -> Floats:
    """Multiply each group's column but the first by each column of the design."""
    product = np.empty((len(design), per_group.shape[1] - 1, design.shape[1]))
    np.multiply(per_group[:, 1:, None], design[:, None, :], out=product)
    return product.reshape(len(design), -1)


def _balance(
    terms: dict[str, Floats],
    references: dict[str, tuple[str, Floats]],
    weights: Floats,
    factor: Floats,
) -> pd.DataFrame:
    """Give each term's difference in means over its pooled unadjusted standard deviation.

    With three or more groups it is the pair's that is largest in size.
    """
    first, second = np.array(list(combinations(range(weights.shape[1]), 2))).T
    before, after = (w / w.sum(axis=0) for w in (weights, weights * factor[:, None]))
    rows = {}
    for term in terms.items():
        for name, values in [references[term[0]], term] if term[0] in references else [term]:
            centred = values - values.mean()
            means = np.array([centred @ before, centred @ after])
            deviation = np.sqrt((centred**2 @ before - means[0] ** 2).mean())
            gaps = (means[:, first] - means[:, second]) / deviation
            rows[name] = gaps[[0, 1], np.abs(gaps).argmax(axis=1)]
    index = pd.Index(list(rows), name="term")
    return pd.DataFrame(list(rows.values()), index=index, columns=["before", "after"])
