"""The tests, of groups in some histories or of a user's own two curves."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Literal

import numpy as np

from .._base.choices import ClusterTarget, Draws, Method
from .._base.errors import DataError, warn
from .._base.labels import as_list, plain
from .._data.histories import Histories
from .._engine.grid import checked_interval, merged_grid
from .._engine.pool import Pool
from .._engine.process import Process, Term
from .._engine.protocol import ForeignCurve, LinearEstimate
from .._engine.resampling import Resampling
from .._engine.weighting import Weighting
from .._estimators.diagnostics.p_values import no_difference, past_last_time, taken_as_independent
from .._estimators.missing import MissingState
from .._estimators.outcome import Target
from .differences import GroupDifferences
from .evidence import draw_enough
from .nulls import NULLS
from .pipeline import Pending, check_weight
from .result import Comparison, TestSettings
from .weights import Weight, function_weights, weight_name

Interval = Sequence[float | Literal["late"] | None]


def compare(
    histories: Histories,
    by: str | Sequence[str],
    groups: Sequence[Hashable] | None = None,
    *,
    from_state: Hashable | None = None,
    to_state: Target,
    s: float = 0,
    interval: Interval | None = None,
    weight: Weight = "constant",
    draws: Draws = 1000,
    seed: int | None = 0,
    landmark: bool = False,
    missing: MissingState | None = None,
    cluster: str | None = None,
    cluster_target: ClusterTarget = "all",
    few_clusters: bool = False,
    weights: str | None = None,
    strata: str | Sequence[str] | None = None,
    control: Hashable | None = None,
    method: Method = "auto",
    threads: int | None = None,
    progress: bool | None = None,
    adjust: str | Sequence[str] | None = None,
    population: Hashable = "all",
    frequency: str | None = None,
    censoring: str | Sequence[str] | None = None,
) -> Comparison:
    """Test whether the probability of being in a state differs between groups.

    The null hypothesis is that the groups' curves are equal throughout the interval. With D(t)
    the weighted difference, first group minus second, the linear test uses its integral Z, the L2
    test the root of the integral of its square, Q1, and the Kolmogorov-Smirnov test its largest
    absolute value, Q2. The last two can see curves that cross.

    Parameters
    ----------
    histories : Histories
    by : str or list of str
        The column that holds each subject's group. Several columns make a group of each
        combination, labelled as in "Obs / F".
    groups : sequence of labels, optional
        The groups to compare, in order. Left out, there must be just two, and they are sorted.
        Three or more give a global form of each test, and `Comparison.pairwise`.
    from_state, s, landmark, missing, cluster, cluster_target, few_clusters, weights, frequency
        What each group's curve is, as in `estimate`. A cluster may hold one group or several.
    to_state : label, list of labels, dict, Ranking or Ever
        The state whose probability is compared, or several for being in any of them. A dict gives
        each state a utility, zero if left out: the curve is the mean utility, and its area the
        quality-adjusted time. A `Ranking` compares the chances of being in a better state,
        and `Ever` those of having entered one.
    interval : (start, end), optional
        The times compared; either may be None. The default runs from `s` to the last time at
        which every group has a tenth of its largest risk set, and 10 subjects (or half of a
        smaller set), still at risk. The end "late" is the latest at which the tests hold their
        level, which keeps more events in a small trial or one with small strata.
    weight : {"constant", "at_risk"} or function of time
        "at_risk" favours times at which every group has many under observation in `from_state`.
        A function is read at the interval's start and at each event time, and held until the next.
    draws : int or "auto"
        The number of draws from the null distribution. "auto" makes 1,000, then 10,000, then
        100,000, until the Monte Carlo error of every p-value no longer matters.
    seed : int
        The seed of the draws. With None one is picked, and reported.
    strata : str or list of str, optional
        A column, or several to cross. Groups are compared within its levels, weighted by
        n1 n2 / (n1 + n2). Strata with under 20 subjects of some group are fitted together, with
        weights that keep them level.
    control : label, optional
        Limit `Comparison.pairwise`, and its adjustment, to the pairs that hold this group.
    method : {"auto", "multiplier", "bootstrap", "permutation"}
        "multiplier" is the paper's, and rejects too often with a small group or few events.
        "bootstrap" redraws every group from the pooled intensities, and holds its level there.
        "auto" chooses between those two from the sizes, the pooled events and the design.
        "permutation" permutes subjects within strata and clusters, or whole clusters that lie in
        one group, and studentises each statistic. It is exact when the groups are alike in every
        way, censoring included, and approximate when only their curves are. With `adjust` it draws
        each subject's group again from its propensity, and "auto" takes it in the bootstrap's
        place.
    threads : int, optional
        By default, every core when the work is large enough. Results never depend on it.
    progress : bool, optional
        Show a progress bar on standard error. By default it appears for long runs.
    adjust : term or list of terms, optional
        Baseline covariates: a column, ``"factor(x)"`` for its levels, ``"spline(x)"`` for a smooth
        curve, or ``"a:b"`` for a product. Subjects are weighted by a multinomial logit of the group
        on these, and standard errors allow for its fit. In a cohort that removes their confounding;
        in a randomised trial it narrows the intervals. It assumes that no confounder is left out.
        See `Comparison.balance` and `Comparison.adjustment_checks`.
    population : {"all", "overlap"} or a group's label
        Whom the adjusted curves describe: all the analysed subjects, those who could well have
        been in any group, or those of one group.
    censoring : term or list of terms, optional
        Baseline covariates that censoring depends on, written as for `adjust`. Subjects are
        weighted by one over their chance of still being followed, from a Cox model in each group.

    Returns
    -------
    Comparison

    References
    ----------
    Bakoyannis, G. (2020). Nonparametric tests for transition probabilities in nonhomogeneous
    Markov processes. Journal of Nonparametric Statistics 32(1), 131-156.

    Examples
    --------
    >>> import mslib
    >>> result = mslib.compare(
    ...     mslib.datasets.colon(), by="arm", groups=["Obs", "Lev+5FU"],
    ...     from_state="healthy", to_state="relapse", interval=(0, 2555),
    ... )
    >>> result.table["statistic"].round(3).tolist()
    [145.972, 3.149, 0.118]
    """
    return Pending.of(dict(locals())).finished()


def compare_estimates(
    first: LinearEstimate,
    second: LinearEstimate,
    *,
    groups: Sequence[Hashable] = ("first", "second"),
    interval: Sequence[float | None] | None = None,
    weight: Weight = "constant",
    paired: bool = False,
    draws: Draws = 1000,
    seed: int | None = 0,
) -> Comparison:
    """Run the three tests on two curves from any asymptotically linear estimator.

    Parameters
    ----------
    first, second : LinearEstimate
        For instance a `DenseEstimate`, or an estimate's ``curve(state)``.
    groups : two labels
        Their names in the result.
    interval : (start, end), optional
        By default, the times that both cover. The risk sets are not known here, so choose an end
        at which enough subjects remain: the last few make the tests reject too often.
    weight : "constant" or function of time
    paired : bool
        True if the two estimates rest on the same subjects, in the same order. Otherwise they
        are taken to be independent.
    draws : int or "auto"
    seed : int

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import mslib
    >>> arms = mslib.datasets.colon().split("arm")
    >>> curves = [mslib.estimate(arms[a], "healthy").curve("relapse") for a in ("Obs", "Lev+5FU")]
    >>> result = mslib.compare_estimates(*curves, interval=(0, 2555))
    >>> result.table["statistic"].round(3).tolist()
    [145.972, 3.149, 0.118]
    """
    resampling = Resampling.checked(draws, seed)
    weight_name(weight, ["constant"])
    labels = [plain(label) for label in dict.fromkeys(as_list(groups))]
    if len(labels) != 2:
        raise DataError(f"groups must be two different labels, not {groups!r}.")
    curves = [ForeignCurve.of(first, 0)]
    curves.append(ForeignCurve.of(second, 0 if paired else first.n))
    if paired and first.n != second.n:
        raise DataError(f"Paired estimates need the same subjects, not {first.n} and {second.n}.")

    events = [curve.times for curve in curves]
    covered = min(times[-1] for times in events)
    low, high = checked_interval(interval, max(times[0] for times in events), covered)
    grid = merged_grid(events, low, high)
    over_time = Weighting(grid, function_weights(weight, grid, events))

    terms = [[Term.on(grid, curve, over_time.common)] for curve in curves]
    process = Process(grid, terms, Pool(curves[1].units.stop))
    differences = GroupDifferences(
        process, np.array([first.n, second.n], dtype=float), weight, over_time
    )
    check_weight(differences)
    evidence, resampling = draw_enough(partial(NULLS["multiplier"], differences), resampling)
    warnings = no_difference(differences.statistics.pairs, differences.statistics.errors)
    warnings += past_last_time(covered, high)
    warnings += [] if paired else taken_as_independent(first, second)
    for warning in warnings:
        warn(warning)
    estimates = dict(zip(labels, (first, second), strict=True))
    settings = TestSettings(
        None, {}, "multiplier", "The other methods need the subjects' histories.", None, resampling
    )
    return Comparison(settings, estimates, differences, evidence, warnings)
