"""The pipeline: choose subjects, estimate, weigh, measure, resample."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np

from .._clock import Floats, Ints, step_at
from .._core.blocks import Resampling
from .._core.estimate import Estimate, States, check_histories, estimate_groups
from .._core.grid import checked_interval, merged_grid
from .._core.groups import LEFT_OUT, Groups
from .._core.missing import MissingState
from .._core.process import Process, Term
from .._core.protocol import ForeignCurve, LinearEstimate
from .._core.sample import Design, Sample, choose_sample
from .._errors import DataError, listing, nearest, quote, warn
from .._histories import Histories
from .._labels import as_list, find, plain
from .._stays import reachable
from .evidence import Statistics, multiplier_evidence
from .result import Comparison, Question
from .weights import Weight, at_risk_weights, function_weights, grid_for, weight_name

_METHODS = ("multiplier", "permutation")
_MOST_GROUPS = 20
_SMALL_GROUP = 50  # the smallest in the paper's simulations


def compare(
    histories: Histories,
    by: str,
    groups: Sequence[Hashable] | None = None,
    *,
    from_state: Hashable | None = None,
    to_state: States,
    s: float = 0,
    interval: Sequence[float | None] | None = None,
    weight: Weight = "constant",
    draws: int = 1000,
    seed: int | None = 0,
    landmark: bool = False,
    missing: MissingState | None = None,
    cluster: str | None = None,
    cluster_target: str = "all",
    few_clusters: bool = False,
    weights: str | None = None,
    strata: str | None = None,
    control: Hashable | None = None,
    method: str = "multiplier",
    threads: int | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Test whether the probability of being in a state differs between groups.

    The null hypothesis is that the groups' curves are equal throughout the interval. With D(t)
    the weighted difference, first group minus second, the linear test uses its integral Z, the L2
    test the root of the integral of its square, Q1, and the Kolmogorov-Smirnov test its largest
    absolute value, Q2. The last two can see curves that cross.

    Parameters
    ----------
    histories : Histories
    by : str
        The column that holds each subject's group.
    groups : sequence of labels, optional
        The groups to compare, in order. Left out, there must be just two, and they are sorted.
        Three or more give a global form of each test, and `Comparison.pairwise`.
    from_state, s, landmark, missing, cluster, cluster_target, few_clusters, weights
        What each group's curve is, as in `estimate`. A cluster may hold one group or several.
    to_state : label or list of labels
        The state whose probability is compared, or several for being in any of them.
    interval : (start, end), optional
        The times compared; either may be None. The default runs from `s` to the last time at
        which every group has a tenth of its largest risk set, and 10 subjects (or half of a
        smaller set), still at risk.
    weight : {"constant", "at_risk"} or function of time
        "at_risk" favours times at which every group has many under observation in `from_state`.
        A function is read at the interval's start and at each event time, and held until the next.
    draws, seed : int
        The number of draws from the null distribution, and their seed. With ``seed=None`` one is
        picked, and reported.
    strata : str, optional
        A column. Groups are compared within its levels, weighted by n1 n2 / (n1 + n2).
    control : label, optional
        Limit `Comparison.pairwise`, and its adjustment, to the pairs that hold this group.
    method : {"multiplier", "permutation"}
        "multiplier" is the paper's. "permutation" holds its level better in small samples. It
        permutes subjects within strata and clusters, or whole clusters that lie in one group, and
        studentises each statistic. It is exact when the groups are alike in every way, censoring
        included, and approximate when only their curves are.
    threads : int, optional
        By default, every core when the work is large enough. Results never depend on it.
    progress : bool, optional
        Show a progress bar on standard error. By default it appears for long runs.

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
    check_histories(histories)
    if method not in _METHODS:
        raise DataError(f"There is no method {method!r}. {nearest(method, _METHODS)}")
    resampling, weight_label = (
        Resampling.checked(draws, seed, threads, progress),
        weight_name(weight),
    )
    design = Design(from_state, s, landmark, cluster, cluster_target, few_clusters, weights, strata)
    chosen = Groups.of(histories, by, groups)
    _check_groups(chosen, by, named=groups is not None)
    labels = chosen.labels
    control = None if control is None else labels[find(control, labels, "compared group")]

    sample = choose_sample(histories, design, chosen)
    estimates = estimate_groups(sample, missing)
    to_states = _reachable_states(sample, estimates[0], to_state)

    low, high = checked_interval(interval, s, sample.default_end(range(len(labels))))
    events = [fit.times for estimate in estimates for fit in estimate._fits]
    grid = grid_for(sample, events, weight, low, high)
    over_time = (
        at_risk_weights(sample, grid)
        if weight == "at_risk"
        else [function_weights(weight, grid, events)] * len(sample.strata)
    )
    doubts = _doubts(sample, estimates, events, grid, method)
    _check_weights(over_time)

    terms = [estimate._terms(to_states, grid, over_time) for estimate in estimates]
    process = Process(grid, terms, len(sample.units), sample.freedom)
    statistics = Statistics.of(process, sample.heads.sum(axis=1))
    if method == "multiplier":
        evidence = multiplier_evidence(process, statistics, resampling)
    else:
        from .permutation import permutation_evidence

        fixed_end = None if interval is None or tuple(interval)[1] is None else high
        evidence = permutation_evidence(
            sample, missing, to_states, events, weight, (low, fixed_end), resampling
        )

    doubts += _no_difference(statistics)
    for doubt in doubts:
        if doubt not in histories._doubts:
            warn(doubt)
    return Comparison(
        Question(by, chosen.left_out, to_states, weight_label, method, control, resampling),
        dict(zip(labels, estimates, strict=True)),
        process,
        statistics,
        evidence,
        doubts,
    )


def compare_estimates(
    first: LinearEstimate,
    second: LinearEstimate,
    *,
    groups: Sequence[Hashable] = ("first", "second"),
    interval: Sequence[float | None] | None = None,
    weight: Weight = "constant",
    paired: bool = False,
    draws: int = 1000,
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
    draws, seed : int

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
    weight_label = weight_name(weight, ["constant"])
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
    over_time = function_weights(weight, grid, events)
    _check_weights([over_time])

    terms = [[Term.on(grid, curve, over_time)] for curve in curves]
    process = Process(grid, terms, curves[1].units.stop)
    statistics = Statistics.of(process, np.array([first.n, second.n], dtype=float))
    evidence = multiplier_evidence(process, statistics, resampling)
    doubts = _no_difference(statistics)
    if step_at(np.array([high]), covered) < 0:
        doubts.append(
            f"One curve's last time is {covered:g}, before {high:g}, so it is carried forward "
            "unchanged. If it is known to hold that long, add that time to it."
        )
    for doubt in doubts:
        warn(doubt)
    return Comparison(
        Question(None, {}, None, weight_label, "multiplier", None, resampling),
        dict(zip(labels, (first, second), strict=True)),
        process,
        statistics,
        evidence,
        doubts,
    )


def _check_groups(chosen: Groups, by: str, named: bool) -> None:
    present = [*chosen.labels, *chosen.left_out]
    if len(present) == 1:
        raise DataError(
            f"The column {quote(by)} holds one group only, {quote(present[0])}. A comparison needs "
            "two; for one group's curves, use estimate."
        )
    if not named and len(present) > 2:
        raise DataError(
            f"The column {quote(by)} holds {len(present):,} groups: {listing(present)}. Choose two "
            "with groups= (--groups on the command line), or list more for a global test."
        )
    if not 2 <= len(chosen.labels) <= _MOST_GROUPS:
        raise DataError(
            f"groups must list from two to {_MOST_GROUPS} different groups, not "
            f"{listing(chosen.labels)}. The column {quote(by)} holds {listing(present)}."
        )


def _reachable_states(sample: Sample, estimate: Estimate, to_state: States) -> Ints:
    stays, codes = sample.stays, estimate._codes(to_state)
    if sample.design.from_state is not None:
        reach = reachable(stays.transitions > 0)[sample.from_state]
        if not reach[codes].any():
            raise DataError(
                f"{listing(stays.states[code] for code in codes)} cannot be reached from "
                f"{quote(estimate.from_state)}: no path of observed transitions leads there, so "
                "the probability is zero in every group. The states that can be reached are "
                f"{listing(stays.states[code] for code in np.flatnonzero(reach))}."
            )
    return codes


def _check_weights(over_time: Sequence[Floats]) -> None:
    if not any(weights[:-1].any() for weights in over_time):
        raise DataError(
            "The weight is zero throughout the interval, so there is nothing to compare. The "
            "at-risk weight is zero while any group has nobody under observation in from_state. "
            "Choose another weight or interval."
        )


def _doubts(
    sample: Sample,
    estimates: Sequence[Estimate],
    events: Sequence[Floats],
    grid: Floats,
    method: str,
) -> list[str]:
    low, high = grid[0], grid[-1]
    for fit in (fit for estimate in estimates for fit in estimate._fits):
        if low >= fit.end and fit.outlasts_follow_up(high):
            raise DataError(
                f"The interval starts at {low:g}, but follow-up of {fit.cell.name} ends at "
                f"{fit.end:g}. Choose an earlier interval."
            )
    doubts = [doubt for estimate in estimates for doubt in estimate._doubts(high)]
    if not any(((low <= times[1:]) & (times[1:] <= high)).any() for times in events):
        doubts.append(
            f"There are no events between {low:g} and {high:g}, so the curves are flat there and "
            f"the tests compare only their values at {low:g}."
        )
    stays = sample.stays
    followed = stays.stop[np.append(stays.first[1:], 0) - 1] > sample.origin
    sizes = np.bincount(sample.group[followed & (sample.group != LEFT_OUT)])
    if method == "multiplier" and sizes.min() < _SMALL_GROUP:
        name = sample.group_names[int(sizes.argmin())]
        since = f" who are followed after {sample.design.s:g}" if sample.design.s else ""
        doubts.append(
            f"There are only {sizes.min()} subjects in {name}{since}. With fewer than "
            f"{_SMALL_GROUP}, the multiplier tests reject a true null too often; "
            'method="permutation" is recommended.'
        )
    return list(dict.fromkeys(doubts))


def _no_difference(statistics: Statistics) -> list[str]:
    if statistics.pairs.any() or statistics.errors.any():
        return []
    return [
        "The curves are equal and have no sampling variation in the interval, so the data hold no "
        "evidence either way and every p-value is 1."
    ]
