"""Check that the propensity weights balance each covariate's whole distribution.

Means can agree while spreads or single levels do not. So each way in which the logit could be
wrong gets a score test, and where one is clear, a regression of the outcome says what it costs.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import combinations

import numpy as np

from ..._base.clock import Floats
from ..._base.errors import coded, listing
from ..covariates import CovariateValues, spline_basis
from ..propensity import OVERLAP, standardised_differences
from ..sample import Sample
from .check import Check, Checked

BALANCE = "balance"
USUAL_LIMIT = 0.1  # of a standardised difference
_FEW_CODES = 10
_CUTS = (5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 95)  # percentiles
_MOST_MULTIPLIED = 15  # columns whose products are tried
_STEPS, _MEANS = "ranges of ", "means"


def balance_checks(checked: Checked) -> list[Check]:
    """Try each term that the propensity model lacks."""
    sample, found = checked.sample, []
    test = _ScoreTest(sample)
    for term, make in _candidates(sample):
        found.append((term, test.p_value(make()), make))
    found += test.of_products()
    found.append((_MEANS, _p_of_means(sample), partial(np.zeros, (0, len(sample.sizes)))))
    found = [each for each in found if not np.isnan(each[1])]
    return [
        Check(BALANCE, term, min(1.0, p * len(found)), partial(_bias, checked, make))
        for term, p, make in found
    ]


def of_balance(sample: Sample, checks: list[Check]) -> list[str]:
    """Warn of the failed checks, and name the terms to add."""
    failed = [check for check in checks if check.kind == BALANCE and check.fails]
    if not failed:
        return []
    failed.sort(key=lambda check: check.p_value)
    terms = [c.term for c in failed if c.term != _MEANS and not c.term.startswith(_STEPS)]
    stepped = [c.term.removeprefix(_STEPS) for c in failed if c.term.startswith(_STEPS)]
    if terms:
        what = "ways that the means of the covariates do not show"
        remedy = f"Add {listing(terms[:1])} to adjust"
        remedy += f", and then, if this warning stays, {listing(terms[1:4])}." if terms[1:] else "."
    elif stepped:
        what, name = f"the distribution of {listing(stepped)}", stepped[0]
        remedy = f"Cut {name} into ranges in a new column, and add its factor() to adjust."
        if sample.propensity and f"spline({name}) 2" not in sample.propensity.covariates.columns:
            remedy = f'Add "spline({name})" to adjust.'
        elif sample.population != OVERLAP:
            remedy += ' Or use population="overlap", which depends less on the model.'
    else:
        what = "the means of the covariates, as `balance` shows"
        remedy = 'Add splines or products, merge small strata, or use population="overlap".'
    return [
        coded(
            "imbalance",
            f"After adjustment the groups still differ, by more than chance explains, in {what}. "
            "That bears on the outcome, and may bias the area between the curves by about "
            f"{max(check.bias[0] for check in failed):.1f} standard errors. {remedy}",
        )
    ]


def _candidates(sample: Sample) -> Iterator[tuple[str, partial[Floats]]]:
    """Give each term to try, with a function for its columns (as rows)."""
    assert sample.propensity is not None
    covariates = sample.propensity.covariates
    for name, values in covariates.values.items():
        if values.levels is not None or any(c.startswith(f"{name} = ") for c in covariates.columns):
            continue
        ordered = np.sort(values.numbers)
        distinct = ordered[np.append(True, ordered[1:] > ordered[:-1])]
        if len(distinct) <= 2:
            continue
        if len(distinct) <= _FEW_CODES:
            yield f"factor({name})", partial(_above, values, distinct[:-1])
            continue
        cuts = ordered[(np.array(_CUTS) * (len(ordered) - 1)) // 100]
        knots = np.unique(ordered[(np.array([5, 35, 65, 95]) * (len(ordered) - 1)) // 100])
        if len(knots) > 2 and f"spline({name}) 2" not in covariates.columns:
            yield f"spline({name})", partial(_bends, values, knots)
        yield f"{_STEPS}{name}", partial(_above, values, np.unique(cuts))


def _above(values: CovariateValues, cuts: Floats) -> Floats:
    return (values.numbers > cuts[:, None]).astype(float)


def _bends(values: CovariateValues, knots: Floats) -> Floats:
    return np.array(spline_basis(values.numbers, knots)) / np.ptp(knots) ** 2


def _product(first: Floats, second: Floats) -> Floats:
    return (first * second)[None]


class _ScoreTest:
    """Score tests of further columns in the logit, of each group against the rest."""

    def __init__(self, sample: Sample) -> None:
        assert sample.propensity is not None
        self.sample, self.design = sample, sample.propensity.design
        self.covariates = sample.propensity.covariates
        chances, chosen = sample.propensity.chances.T, sample.chosen
        weight = sample.known_weight[chosen] / sample.known_weight[chosen].mean()
        self.is_plain = sample.design.cluster is None and not np.ptp(weight)
        self.parts = []
        # Each stratum's intercept costs a degree of freedom, which in matched pairs is half of all.
        kept = np.sqrt(1 - (len(sample.stratum_labels) - 1) / len(weight))
        for group in range(len(chances) == 2, len(chances)):  # two groups mirror each other
            residual = kept * weight * ((sample.group[chosen] == group) - chances[group])
            curvature = weight * chances[group] * (1 - chances[group])
            weighted = self.design * curvature[:, None]
            inverse = np.linalg.pinv(self.design.T @ weighted, hermitian=True)
            self.parts.append((residual, curvature, weighted, inverse))

    def p_value(self, columns: Floats) -> float:
        """Test some columns (as rows) together. It is NaN if the model spans them already."""
        from scipy.special import chdtrc

        p_values = []
        for residual, curvature, weighted, inverse in self.parts:
            cross, whole = columns @ weighted, (columns * curvature) @ columns.T
            variance = whole - cross @ inverse @ cross.T
            values, vectors = np.linalg.eigh(variance)
            new = vectors[:, values > 1e-8 * np.abs(whole).max()]
            if not new.shape[1]:
                return np.nan
            if not self.is_plain:  # the sandwich, by unit
                each = (columns - cross @ inverse @ self.design.T) * residual
                unit = self.sample.unit[self.sample.chosen]
                each = np.array([np.bincount(unit, row) for row in each])
                variance = each @ each.T
            score, variance = columns @ residual @ new, new.T @ variance @ new
            statistic = score @ np.linalg.pinv(variance, hermitian=True) @ score
            p_values.append(chdtrc(new.shape[1], statistic))
        return float(min(p_values) * len(p_values))

    def of_products(self) -> list[tuple[str, float, partial[Floats]]]:
        """Try the product of each two covariates' columns. A pair of covariates is one check."""
        from scipy.special import chdtrc

        owners, rows = [], []
        for name, values in self.covariates.values.items():
            factor = [x for c, x in self.covariates.columns.items() if c.startswith(f"{name} = ")]
            label = f"factor({name})" if factor and values.levels is None else name
            for column in factor or [values.numbers]:
                owners.append(label)
                rows.append((column - column.mean()) / (column.std() or 1.0))
        columns = np.array(rows[:_MOST_MULTIPLIED])
        found: dict[str, list[tuple[float, int, int]]] = {}
        smallest = np.full((len(columns),) * 2, np.nan)
        for residual, curvature, weighted, inverse in self.parts:
            score, squares = (columns * residual) @ columns.T, columns * columns
            whole = (squares * curvature) @ squares.T
            for a in range(1, len(columns)):
                cross = (columns[:a] * columns[a]) @ weighted
                variance = whole[a, :a] - ((cross @ inverse) * cross).sum(axis=1)
                variance[variance <= 1e-8 * whole[a, :a]] = np.nan
                p = chdtrc(1, score[a, :a] ** 2 / variance) * len(self.parts)
                smallest[:a, a] = np.fmin(smallest[:a, a], p)
        for a, b in combinations(range(len(columns)), 2):
            if owners[a] != owners[b] and not np.isnan(smallest[a, b]):
                found.setdefault(f"{owners[a]}:{owners[b]}", []).append((smallest[a, b], a, b))
        checks = []
        for term, tried in found.items():
            p, a, b = min(tried)
            make = partial(_product, columns[a], columns[b])
            checks.append((term, len(tried) * (p if self.is_plain else self.p_value(make())), make))
        return checks


def _p_of_means(sample: Sample) -> float:
    """Test the model's own columns, if the weights leave one beyond the usual limit."""
    from scipy.special import chdtrc

    assert sample.propensity is not None
    before, after = sample.group_weights
    columns, smallest = sample.propensity.covariates.columns, 1.0
    for values in columns.values():
        if abs(standardised_differences(values, before, after)[1]) > USUAL_LIMIT:
            means = values @ after
            first, second = means.argmax(), means.argmin()
            # The weights are taken as known: chance is what a randomised trial would show.
            own = (after * (values[:, None] - means))[:, [first, second]] @ [1.0, -1.0]
            variance = (np.bincount(sample.unit[sample.chosen], own) ** 2).sum()
            smallest = min(smallest, chdtrc(1, np.ptp(means) ** 2 / variance) * len(columns))
    return float(smallest)


def _bias(checked: Checked, make: partial[Floats]) -> tuple[float, float]:
    """Give what the imbalance left in the model's columns, and these, adds to a pair's area."""
    sample, covariance = checked.sample, checked.covariance
    assert sample.propensity is not None
    design = np.hstack([sample.propensity.design, make().T])
    means = sample.group_weights[1].T @ design
    first, second = np.array(list(combinations(range(len(means)), 2))).T
    bias, error = checked.regression(design, means[first] - means[second])
    variance = covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
    scale = np.sqrt(np.where(variance > 0, variance, np.inf))
    worst = np.abs(bias / scale).argmax()
    return float(abs(bias / scale)[worst]), float((error / scale)[worst])
