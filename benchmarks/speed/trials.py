"""The synthetic trials that are timed, and the calls that are timed on them."""

from __future__ import annotations

import io
from collections.abc import Callable
from copy import copy
from functools import lru_cache
from itertools import pairwise
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

import mslib
from mslib._inference.differences import GroupDifferences

DRAWS = 1000
PEERS_END = 3.0  # the peers have no default interval
QUESTION = {"by": "arm", "from_state": "healthy", "to_state": "ill"}
COVARIATES = [f"x{number}" for number in range(10)]
UNKNOWN = mslib.MissingState("unknown", ["dead", "other"], ["stop", "x0"])
RANKING = mslib.Ranking(["healthy", "ill", "dead"])
Call = Callable[[], Any]
Prepare = Callable[..., Call]  # from a table and a number of draws, the call that is timed


@lru_cache(maxsize=4)
def trial(subjects: int, shape: str = "") -> pd.DataFrame:
    """Simulate a null illness-death trial, and give it as `pandas.read_csv` would.

    `shape` may mention "10 states", "tied" (about 50 distinct times), "hidden" (a second
    absorbing state, and 30% of absorptions unknown), "3 arms", "late" (entry up to time 1),
    "rare" (15 illnesses expected, in arms of 1 to 10), "covariates", "dropout" (which depends on
    two of them) and "design" (its columns).
    """
    rates = {("healthy", "ill"): 0.6, ("healthy", "dead"): 0.5, ("ill", "dead"): 0.25}
    labels = "ABC" if "3 arms" in shape else "AB"
    design: dict[str, Any] = {"n": subjects // len(labels), "dropout": 0.25}
    if "10 states" in shape:
        stages = ["ill", *(f"stage {number}" for number in range(2, 9))]
        for before, after in pairwise(stages):
            rates |= {(before, after): 0.8, (after, before): 0.2, (after, "dead"): 0.25}
    if "hidden" in shape:
        rates |= {("healthy", "other"): 0.1, ("ill", "other"): 0.1}
        design |= {"hidden": 0.3, "covariates": {"x0": mslib.Covariate.normal()}}
    if "rare" in shape:
        rates |= {("healthy", "ill"): 15 / (2.256 * subjects), ("healthy", "dead"): 0.1}
        design = {"n": (subjects // 11, 10 * subjects // 11), "dropout": 0.1, "follow_up": 3}
    if "late" in shape:
        design["entry"] = lambda rng, size: np.maximum(rng.uniform(-1, 1, size), 0)
    if "covariates" in shape:
        confounder = mslib.Covariate.normal({"A": 0, "B": 0.1}, hazard_ratio=1.1)
        design["covariates"] = dict.fromkeys(COVARIATES, confounder)
    if "dropout" in shape:
        cause = mslib.Covariate.normal({"A": 0, "B": 0.1}, hazard_ratio=1.1, dropout_ratio=1.5)
        design["covariates"] |= dict.fromkeys(COVARIATES[:2], cause)
    frame = mslib.simulate(dict.fromkeys(labels, mslib.Model(rates)), **design).to_frame()
    if "tied" in shape:
        stay = np.ceil((frame["stop"] - frame["start"]) * 4)
        frame["stop"] = stay.groupby(frame["id"]).cumsum()
        frame["start"] = frame["stop"] - stay
    if "design" in shape:
        subject = frame["id"].to_numpy() - 1
        frame = frame.assign(
            centre=subject % 200,
            region=subject % 4,
            matched=subject % (subjects // 10),
            site=subject % (subjects // 200),
            sampling=np.random.default_rng(0).uniform(0.5, 2, subjects)[subject],
            count=1 + (subject % 10 == 0),
        )
    return frame


def compare(frame: pd.DataFrame, **options: Any) -> mslib.Comparison:
    """The public call, from a DataFrame to the table of results."""
    options = {**QUESTION, "draws": DRAWS, "progress": False, **options}
    result = mslib.compare(mslib.Histories(frame), **options)
    _ = result.table  # built on request, and part of what is timed
    return result


def _fits(frame: pd.DataFrame) -> list[mslib.Estimate]:
    return [mslib.estimate(arm, "healthy") for arm in mslib.Histories(frame).split("arm").values()]


def _checked(frame: pd.DataFrame, draws: int = DRAWS) -> Call:
    histories = mslib.Histories(frame)
    return lambda: mslib.compare(histories, **QUESTION, draws=draws, progress=False).table


def _own_curves(frame: pd.DataFrame, draws: int = DRAWS) -> Call:
    def call() -> pd.DataFrame:
        curves = [fit.curve("ill") for fit in _fits(frame)]
        return mslib.compare_estimates(*curves, interval=(0, 3), draws=draws).table

    return call


def _dense_estimates(frame: pd.DataFrame, draws: int = DRAWS) -> Call:
    times = np.linspace(0, 3, 100)
    parts = [(fit.probability(times)["ill"], fit.influence("ill", times)) for fit in _fits(frame)]
    return lambda: mslib.compare_estimates(
        *(mslib.DenseEstimate(times, *part) for part in parts), draws=draws
    )


def _markov_test(frame: pd.DataFrame, draws: int = DRAWS) -> Call:
    return lambda: mslib.markov_test(mslib.Histories(frame), "arm", draws=draws)


def _plots(frame: pd.DataFrame) -> Call:
    return lambda: compare(frame, draws=32).plot().savefig(io.BytesIO(), format="png")


def _unchecked(frame: pd.DataFrame, draws: int = DRAWS) -> Call:
    def call() -> mslib.Comparison:
        with patch.object(GroupDifferences, "checks", ([], [])):
            return compare(frame, draws=draws, adjust=COVARIATES)

    return call


def _at_every_time(**options: Any) -> Prepare:
    def call(frame: pd.DataFrame) -> pd.DataFrame:
        fit = mslib.estimate(mslib.Histories(frame), "healthy", **options)
        return fit.std_error(fit.times)

    return lambda frame, draws=DRAWS: lambda: call(frame)


def _difference_throughout(result: mslib.Comparison) -> pd.DataFrame:
    times = np.concatenate([fit.times for fit in result.estimates.values()])
    return result.difference(np.unique(times[times <= result.interval[1]]))


def _comparing(**options: Any) -> Prepare:
    return lambda frame, draws=DRAWS: lambda: compare(frame, **{"draws": draws, **options})


def _after_tests(then: Callable[[mslib.Comparison], Any], **options: Any) -> Prepare:
    def prepare(frame: pd.DataFrame, draws: int = DRAWS) -> Call:
        result = compare(frame, draws=draws, **options)
        return lambda: then(copy(result))  # a result remembers what it has worked out

    return prepare


def _estimating(then: Callable[[mslib.Estimate], Any], rows: str = "id > 0") -> Prepare:
    def prepare(frame: pd.DataFrame, draws: int = DRAWS) -> Call:
        chosen = frame.query(rows)
        return lambda: then(mslib.estimate(mslib.Histories(chosen), "healthy"))

    return prepare


# By name, the shape of the trial and what prepares the call. These cost about one comparison.
DESIGNS: dict[str, tuple[str, Prepare]] = {
    "plain": ("", _comparing()),
    "plain, on checked histories": ("", _checked),
    "at-risk weight": ("", _comparing(weight="at_risk")),
    "weight function": ("", _comparing(weight=lambda t: 1 / (1 + t))),
    "occupation": ("", _comparing(from_state=None)),
    "landmark": ("", _comparing(landmark=True, s=0.25)),
    "utilities": ("", _comparing(to_state={"healthy": 1, "ill": 0.5})),
    "ranking": ("", _comparing(to_state=RANKING)),
    "own estimator, through the protocol": ("", _own_curves),
    "own estimator, dense at 100 times": ("", _dense_estimates),
    "constant band, after the tests": ("", _after_tests(lambda r: r.band())),
    "variance-weighted band, after the tests": (
        "",
        _after_tests(lambda r: r.band(kind="variance")),
    ),
    "time in state, after the tests": ("", _after_tests(lambda r: r.time_in_state())),
    "late entry": ("late", _comparing()),
    "3 arms": ("3 arms", _comparing(groups=["A", "B", "C"])),
    "missing states": ("hidden", _comparing(missing=UNKNOWN)),
    "landmark, missing states": ("hidden", _comparing(missing=UNKNOWN, landmark=True, s=0.25)),
    "adjusted for ten covariates": ("covariates", _comparing(adjust=COVARIATES)),
    "200 clusters": ("design", _comparing(cluster="centre")),
    "200 clusters, corrected": ("design", _comparing(cluster="centre", few_clusters=True)),
    "case weights": ("design", _comparing(weights="sampling")),
    "frequencies": ("design", _comparing(frequency="count")),
    "4 strata": ("design", _comparing(strata="region")),
    "200 strata": ("design", _comparing(strata="centre")),
    "strata of 5 and 5": ("design", _comparing(strata="matched")),
    "strata of 100 and 100": ("design", _comparing(strata="site")),
}
# Standard errors at every time: of all the states in one estimate, or of a difference.
EVERY_TIME: dict[str, tuple[str, Prepare]] = {
    "every state at every time": ("", _at_every_time()),
    "every state at every time, case weights": ("design", _at_every_time(weights="sampling")),
    "the difference at every time": ("", _after_tests(_difference_throughout)),
    "the difference at every time, 200 strata": (
        "design",
        _after_tests(_difference_throughout, strata="centre"),
    ),
}
# These do other work than one comparison, and are checked for growth alone.
OTHERS: dict[str, tuple[str, Prepare]] = {
    "4 subgroups": ("design", _after_tests(lambda r: mslib.compare_subgroups(r, "region"))),
    "16 permutations": ("", _comparing(method="permutation", draws=16)),
    "null bootstrap": ("", _comparing(method="bootstrap")),
    "strata of 100 and 100, at-risk weight": (
        "design",
        _comparing(strata="site", weight="at_risk"),
    ),
    "strata of 100 and 100, 16 permutations": (
        "design",
        _comparing(strata="site", method="permutation", draws=16),
    ),
    "strata of 100 and 100, null bootstrap": (
        "design",
        _comparing(strata="site", method="bootstrap"),
    ),
    "Markov test": ("", _markov_test),
    "standard errors": ("", _estimating(lambda fit: fit.std_error())),
    "pseudo-values": ("", _estimating(lambda fit: fit.pseudo_values([0.5, 1, 2]))),
    "10 states": ("10 states", _comparing()),
    "transitions, after the tests": ("", _after_tests(lambda r: r.transitions())),
    "censoring weights": ("covariates, dropout", _comparing(censoring=COVARIATES[:2])),
    "adjusted, with censoring weights": (
        "covariates, dropout",
        _comparing(adjust=COVARIATES, censoring=COVARIATES[:2]),
    ),
    "adjusted for terms, in 4 strata": (
        "covariates, design",
        _comparing(adjust=["spline(x0)", "x1", "x2", "x1:x2"], strata="region"),
    ),
    "adjusted, groups redrawn": ("covariates", _comparing(adjust=COVARIATES, method="permutation")),
    **EVERY_TIME,
}
_ONE_ARM: dict[str, Callable[[mslib.Estimate], pd.DataFrame]] = {
    "one arm's curves": lambda fit: fit.probability(fit.times),
    "one arm's first event": lambda fit: fit.probability([0.5, 1, 2]),
    "standard errors at 300 times": lambda fit: fit.std_error(np.arange(1, 301) / 100),
    "standard errors at every time": lambda fit: fit.std_error(fit.times),
}
CALLS = {name: prepare for name, (_, prepare) in (DESIGNS | OTHERS).items()} | {
    "three tests": _comparing(interval=(0, PEERS_END), method="multiplier"),
    "100,000 draws": _comparing(draws=100_000),
    "plots": _plots,
    "adjusted, without its checks": _unchecked,
    **{name: _estimating(then, "arm == 'A'") for name, then in _ONE_ARM.items()},
}
