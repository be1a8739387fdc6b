"""The synthetic trials that are timed, and the calls that are timed on them."""

from __future__ import annotations

import io
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

import mslib

DRAWS = 1000
PEERS_END = 3.0  # the peers have no default interval
QUESTION = {"by": "arm", "from_state": "healthy", "to_state": "ill"}
UNKNOWN = mslib.MissingState("unknown", ["dead", "other"], ["stop", "age"])
Call = Callable[[], Any]


def trial(subjects: int, shape: str = "3 states") -> pd.DataFrame:
    """Simulate a null trial, and give it as `pandas.read_csv` would.

    `shape` may mention "10 states", "tied" (about 50 distinct times), "hidden" (a second
    absorbing state, and 30% of absorptions unknown) and "3 arms".
    """
    rates = {("healthy", "ill"): 0.6, ("healthy", "dead"): 0.5, ("ill", "dead"): 0.25}
    if "10 states" in shape:
        stages = ["ill", *(f"stage {number}" for number in range(2, 9))]
        for before, after in pairwise(stages):
            rates |= {(before, after): 0.8, (after, before): 0.2, (after, "dead"): 0.25}
    if "hidden" in shape:
        rates |= {("healthy", "other"): 0.1, ("ill", "other"): 0.1}
    arms = dict.fromkeys("ABC" if "3 arms" in shape else "AB", mslib.Model(rates))
    hidden = 0.3 if "hidden" in shape else 0.0
    frame = mslib.simulate(arms, subjects // len(arms), dropout=0.25, hidden=hidden).to_frame()
    if "tied" in shape:
        stay = np.ceil((frame["stop"] - frame["start"]) * 4)
        frame["stop"] = stay.groupby(frame["id"]).cumsum()
        frame["start"] = frame["stop"] - stay
    return frame


def with_baseline_columns(frame: pd.DataFrame) -> pd.DataFrame:
    subject, rng = pd.factorize(frame["id"])[0], np.random.default_rng(0)
    size = subject.max() + 1
    return frame.assign(
        age=rng.normal(60, 10, size)[subject],
        centre=rng.integers(200, size=size)[subject],
        region=rng.integers(4, size=size)[subject],
        sampling=rng.uniform(0.5, 2, size)[subject],
    )


def compare(frame: pd.DataFrame, **options: Any) -> mslib.Comparison:
    """The public call, from a DataFrame to the table of results."""
    options = {**QUESTION, "draws": DRAWS, "progress": False, **options}
    result = mslib.compare(mslib.Histories(frame), **options)
    _ = result.table  # built on request, and part of what is timed
    return result


def _own_curves(frame: pd.DataFrame) -> Call:
    def call() -> pd.DataFrame:
        arms = mslib.Histories(frame).split("arm").values()
        curves = [mslib.estimate(arm, "healthy").curve("ill") for arm in arms]
        return mslib.compare_estimates(*curves, interval=(0, 3)).table

    return call


def _dense_estimates(frame: pd.DataFrame) -> Call:
    times = np.linspace(0, 3, 100)
    fits = [mslib.estimate(arm, "healthy") for arm in mslib.Histories(frame).split("arm").values()]
    parts = [(fit.probability(times)["ill"], fit.influence("ill", times)) for fit in fits]
    return lambda: mslib.compare_estimates(*(mslib.DenseEstimate(times, *p) for p in parts)).table


def _plots(frame: pd.DataFrame) -> Call:
    def call() -> None:
        compare(frame, draws=32).plot().savefig(io.BytesIO(), format="png")

    return call


def _standard_errors(frame: pd.DataFrame) -> Call:
    return lambda: mslib.estimate(mslib.Histories(frame), "healthy").std_error()


def _estimation(frame: pd.DataFrame) -> Call:
    first = frame[frame["arm"] == "A"]
    return lambda: mslib.estimate(mslib.Histories(first), "healthy").probability([0.5, 1, 2])


def _comparing(**options: Any) -> Callable[[pd.DataFrame], Call]:
    return lambda frame: lambda: compare(frame, **options)


def _then(method: str, **options: Any) -> Callable[[pd.DataFrame], Call]:
    def prepare(frame: pd.DataFrame) -> Call:
        result = compare(frame)
        return lambda: getattr(result, method)(**options)

    return prepare


# Each entry prepares a call; only the call is timed.
DESIGNS: dict[str, tuple[str, Callable[[pd.DataFrame], Call]]] = {
    "plain": ("3 states", _comparing()),
    "at-risk weight": ("3 states", _comparing(weight="at_risk")),
    "occupation": ("3 states", _comparing(from_state=None)),
    "landmark": ("3 states", _comparing(landmark=True, s=0.25)),
    "missing states": ("hidden", _comparing(missing=UNKNOWN)),
    "landmark, missing states": ("hidden", _comparing(missing=UNKNOWN, landmark=True, s=0.25)),
    "occupation, missing states": ("hidden", _comparing(missing=UNKNOWN, from_state=None)),
    "own estimator, through the protocol": ("3 states", _own_curves),
    "own estimator, dense at 100 times": ("3 states", _dense_estimates),
    "constant band, after the tests": ("3 states", _then("band")),
    "variance-weighted band, after the tests": ("3 states", _then("band", kind="variance")),
    "time in state, after the tests": ("3 states", _then("time_in_state")),
    "200 clusters": ("3 states", _comparing(cluster="centre")),
    "case weights": ("3 states", _comparing(weights="sampling")),
    "4 strata": ("3 states", _comparing(strata="region")),
    "3 arms": ("3 arms", _comparing(groups=["A", "B", "C"])),
}
CALLS = {name: prepare for name, (_, prepare) in DESIGNS.items()} | {
    "to the peers' end": _comparing(interval=(0, PEERS_END)),
    "100,000 draws": _comparing(draws=100_000),
    "permutation": _comparing(method="permutation"),
    "standard errors": _standard_errors,
    "plots": _plots,
    "estimation": _estimation,
}
