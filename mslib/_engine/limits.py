"""Confidence limits for proportions and their differences, with few events or many.

An estimate p with standard error e is as precise as a binomial proportion among p (1 - p) / e^2
subjects, its *effective size*. With few events on that scale the normal approximation fails, and
the limits are Clopper and Pearson's (as in Korn and Graubard, 1998). With many they are the usual
ones, and between the two they move from one to the other, so that they have no jump.
"""

from __future__ import annotations

import math
from statistics import NormalDist

import numpy as np

from .._base.clock import Flags, Floats
from .._base.errors import DataError
from .process import contrast_error

Limits = tuple[Floats, Floats]

FEW_EVENTS, MANY_EVENTS = 15, 30
_SLIGHT, _MARKED = 0.2, 0.3  # about what one proportion's limits gain with those many events
_TINY = 1e-12


def check_level(level: float) -> None:
    """Check a confidence level."""
    if not 0 < level < 1:
        raise DataError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")


def quantile(level: float, freedom: float | None) -> float:
    """Give the number of standard errors in half of a two-sided interval."""
    check_level(level)
    if freedom is None:
        return NormalDist().inv_cdf((1 + level) / 2)
    from scipy.special import stdtrit

    return float(stdtrit(freedom, (1 + level) / 2))


def two_sided(ratio: float, freedom: float | None) -> float:
    """Give the p-value of an estimate over its standard error."""
    if freedom is None:
        return math.erfc(abs(ratio) / math.sqrt(2))
    from scipy.special import stdtr

    return float(2 * stdtr(freedom, -abs(ratio)))


def effective_size(p: Floats, error: Floats, size: Floats) -> Floats:
    """Give p (1 - p) / e^2, or the `size` of the group where the estimate has no variation."""
    varies = (p > _TINY) & (p < 1 - _TINY) & (error > _TINY)
    return np.where(varies, p * (1 - p) / np.where(varies, error, 1.0) ** 2, size)


def events(p: Floats, error: Floats, size: Floats) -> Floats:
    """Count the rarer outcome on the scale of the effective size."""
    return effective_size(p, error, size) * np.minimum(p, 1 - p)


def exact(
    p: Floats, error: Floats, size: Floats, reach: float, needed: Flags | bool = True
) -> Limits:
    """Give Clopper-Pearson limits at the effective size, with the tails of `reach` normal errors.

    They always allow for the share of a group of this `size` that could have gone unseen. They are
    slow to find, so they are 0 and 1 where they are not `needed`.
    """
    from scipy.special import betaincinv

    tail = max(math.erfc(reach / math.sqrt(2)) / 2, 1e-100)
    n = np.clip(effective_size(p, error, size), 1.0, 1e12)
    x, rest = n * p, n * (1 - p)
    lower, upper = np.zeros(np.shape(x)), np.ones(np.shape(x))
    some, not_all = needed & (x > _TINY), needed & (rest > _TINY)
    lower[some] = betaincinv(x[some], rest[some] + 1, tail)
    upper[not_all] = 1 - betaincinv(rest[not_all], x[not_all] + 1, tail)
    seen = tail ** (1 / size)
    return np.minimum(lower, seen), np.maximum(upper, 1 - seen)


def exact_difference(
    p: Floats, covariance: Floats, size: Floats, reach: float, needed: Flags | bool = True
) -> Limits:
    """Combine two groups' exact limits by Newcombe's square-and-add rule."""
    return square_and_add(p, exact(p, std_errors(covariance), size, reach, needed), covariance)


def square_and_add(centre: Floats, limits: Limits, covariance: Floats) -> Limits:
    """Give limits for the first of two values minus the second, from the limits of each."""
    below, above = centre - limits[0], limits[1] - centre
    correlation = covariance[0, 1] / np.maximum(std_errors(covariance).prod(axis=0), _TINY**2)

    def length(a: Floats, b: Floats) -> Floats:
        return np.sqrt(np.maximum(a**2 + b**2 - 2 * correlation * a * b, 0.0))

    gap = centre[0] - centre[1]
    return gap - length(below[0], above[1]), gap + length(above[0], below[1])


def symmetric(centre: Floats, error: Floats, reach: float) -> Limits:
    """Go `reach` standard errors each way."""
    return centre - reach * error, centre + reach * error


def log_minus_log(p: Floats, error: Floats, reach: float) -> Limits:
    """Go `reach` standard errors each way on the log(-log p) scale, which stays inside [0, 1]."""
    inside = (p > _TINY) & (p < 1 - _TINY)
    safe = np.where(inside, p, 0.5)
    power = np.exp(np.minimum(reach * error / (-safe * np.log(safe)), 500.0))
    return np.where(inside, safe**power, p), np.where(inside, safe ** (1 / power), p)


def of_proportion(
    p: Floats, error: Floats, size: Floats, reach: float, usual: Limits, worth: float = 1.0
) -> Limits:
    """Give the `usual` limits where a proportion has many events, and exact ones where few.

    Limits on a scale that takes out some skewness need fewer events: each is `worth` more.
    """
    counts = worth * events(p, error, size)
    if (counts >= MANY_EVENTS).all():
        return usual
    exact_share = np.clip((MANY_EVENTS - counts) / (MANY_EVENTS - FEW_EVENTS), 0.0, 1.0)
    return _between(usual, exact(p, error, size, reach, exact_share > 0), exact_share)


def of_difference(p: Floats, covariance: Floats, size: Floats, reach: float) -> Limits:
    """Give symmetric limits for a difference where they will do, and Newcombe's where not."""
    usual = symmetric(p[0] - p[1], contrast_error(covariance), reach)
    exact_share = asymmetry(p, covariance, size, reach)
    if not exact_share.any():
        return usual
    return _between(
        usual, exact_difference(p, covariance, size, reach, exact_share > 0), exact_share
    )


def asymmetry(p: Floats, covariance: Floats, size: Floats, reach: float) -> Floats:
    """Tell, from 0 to 1, how much a difference needs Newcombe's limits.

    Two groups' skewness cancels as far as they are alike, so counting events will not do. What
    counts is how far Newcombe's limits reach beyond symmetric ones, as a share of those.
    """
    plenty = (events(p, std_errors(covariance), size) >= MANY_EVENTS).all(axis=0)
    if plenty.all():
        return np.zeros(plenty.shape)
    lower, upper = exact_difference(p, covariance, size, reach, np.asarray(~plenty))
    longer = np.maximum(upper - (p[0] - p[1]), p[0] - p[1] - lower)
    excess = longer / np.maximum(reach * contrast_error(covariance), _TINY) - 1
    return np.where(plenty, 0.0, np.clip((excess - _SLIGHT) / (_MARKED - _SLIGHT), 0.0, 1.0))


def _between(usual: Limits, few: Limits, exact_share: Floats) -> Limits:
    return usual[0] + exact_share * (few[0] - usual[0]), usual[1] + exact_share * (
        few[1] - usual[1]
    )


def std_errors(covariance: Floats) -> Floats:
    """Give each value's own standard error, from their covariance."""
    return np.sqrt(np.einsum("aa...->a...", covariance))
