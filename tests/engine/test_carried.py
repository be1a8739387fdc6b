"""The covariance that is carried forward, against closed forms and each unit's own influence."""

import numpy as np
import pandas as pd
import pytest

import mslib
from mslib._base import memory
from mslib._engine import process as engine
from mslib._engine.curves import SweptCurve
from mslib._engine.kernels.program import aalen_johansen, observed_moves
from mslib._engine.kernels.risk import ANY_STATE, Rows
from mslib._engine.pool import Pool
from mslib._engine.process import Process, Term

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")

RATES = {("well", "ill"): 0.8, ("ill", "well"): 0.5, ("well", "x"): 0.3, ("ill", "y"): 0.4}
MODEL = mslib.Model(RATES, initial={"well": 0.7, "ill": 0.3})


@pytest.fixture(autouse=True)
def swept(monkeypatch):
    """Carry however small the job, and list how many points were left to the sweeps."""
    counts, sweep = [], Process._swept_covariance
    monkeypatch.setattr(engine, "_WORTH_CARRYING", 0)
    monkeypatch.setattr(engine, "_POINTS_A_STATE", 0)
    monkeypatch.setattr(
        Process, "_swept_covariance", lambda *a: counts.append(len(a[-1])) or sweep(*a)
    )
    return counts


def assert_agrees(process, groups):
    points = np.arange(len(process.grid))
    influence = np.array([process.influence(group, points) for group in groups])
    expected, found = (
        np.einsum("ait,bit->abt", influence, influence),
        process.covariance(groups, points),
    )
    error = np.sqrt(np.einsum("aat->at", expected))
    # Where nothing varies, the sweeps can leave the rounding error of a sum of weights.
    allowed = 1e-10 * error * error[:, None] + 1e-12 * (error + error[:, None] + 1e-12)
    assert (np.abs(found - expected) <= allowed).all()
    assert (np.einsum("aat->at", found)[error == 0] == 0).all()


def trial(n, tied=False, **design):
    entry = lambda rng, size: np.maximum(rng.uniform(-1, 1, size), 0)  # noqa: E731
    arms = dict.fromkeys("abc", MODEL)
    frame = mslib.simulate(arms, n, dropout=0.2, entry=entry, seed=3, **design).to_frame()
    if tied:
        stay = np.ceil((frame["stop"] - frame["start"]) * 16)
        entered = np.ceil(frame.groupby("id")["start"].transform("min") * 16)
        frame["stop"] = entered + stay.groupby(frame["id"]).cumsum()
        frame["start"] = frame["stop"] - stay
    rng, subject = np.random.default_rng(0), frame["id"].to_numpy()
    frame = frame.assign(
        w=rng.lognormal(size=subject.max() + 1)[subject],
        halves=subject % 2,
        ninths=subject % 9,
        uneven=np.where(subject % 3, -1, subject % 7),
        pairs=subject // 2 + 1000 * frame["arm"].map(ord).astype(int),
        centre=subject % 25,
    )
    return mslib.Histories(frame[rng.random(len(frame)) > 0.05])  # which leaves gaps


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"from_state": "well", "s": 0.3},
        {"weights": "w", "to_state": ["ill", "y"], "weight": "at_risk"},
        {"to_state": {"well": 1, "ill": 0.5, "x": -2}, "strata": "halves", "weights": "w"},
        {"to_state": {"well": 1, "ill": 0.5}, "strata": "ninths", "weight": "at_risk"},
        {"strata": "uneven", "weights": "w"},
        {"to_state": mslib.Ranking(["well", "ill", "x", "y"]), "groups": list("abc")},
        {"cluster": "pairs", "few_clusters": True},
    ],
    ids=str,
)
def test_it_is_the_sum_of_the_squares_of_influence(options, tied, swept):
    question = {"groups": ["a", "b"], "to_state": "ill", "method": "multiplier"} | options
    result = mslib.compare(trial(250, tied), "arm", interval=(None, 60), draws=1, **question)
    swept.clear()
    assert_agrees(result._process, [1, 0])
    assert swept == [0]


@pytest.mark.parametrize("options", [{"cluster": "centre"}, {"adjust": "w"}], ids=str)
def test_units_that_reach_into_two_cells_are_left_to_the_sweeps(options, swept):
    result = mslib.compare(trial(60), "arm", ["a", "b"], to_state="ill", draws=1, **options)
    assert_agrees(result._process, [0, 1])
    assert swept[-1] == len(result._process.grid)


@pytest.mark.parametrize("seed", range(40))
def test_tiny_risk_sets_that_empty_and_weights_that_change_over_time(seed):
    """Nearly every transition matrix is singular here. A unit's rows have weights of their own."""
    rng, rows = np.random.default_rng(seed), []
    states, spread = rng.integers(2, 6), rng.choice([0, 1, 2])
    for unit in range(rng.integers(2, 25)):
        now, state = rng.choice([0, rng.integers(40)]) if unit else 0, rng.integers(states - 1)
        while state < states - 1 and now < 60 and (not rows or rng.random() < 0.95):
            stop, target = now + rng.integers(1, 9), rng.integers(states)
            target = -1 if target == state else target
            rows.append((unit, rng.lognormal(0, spread), now, stop, state, target))
            now, state = stop + (rng.random() < 0.1), state if target < 0 else target
    rows = Rows(*map(np.array, zip(*rows, strict=True)))
    start = ANY_STATE if seed % 2 else 0
    program = aalen_johansen(rows, observed_moves(rows), 0, start, int(states), 70)
    grid = np.arange(70.0)
    curves = [SweptCurve(program, grid[program.time_index], np.array([s])) for s in range(states)]
    terms = [[Term.on(grid, curve, 1.0)] for curve in curves]
    assert_agrees(Process(grid, terms, Pool(25)), list(range(states)))


def test_without_censoring_it_is_binomial_to_the_last_subject(swept):
    n, rng = 3000, np.random.default_rng(1)
    ill = rng.uniform(0, 1, n)
    first = pd.DataFrame({"id": range(n), "start": 0.0, "stop": ill})
    second = pd.DataFrame({"id": range(n), "start": ill, "stop": ill + rng.exponential(3, n)})
    stays = [first.assign(from_state="well", to_state="ill")]
    stays.append(second.assign(from_state="ill", to_state="dead"))
    fit = mslib.estimate(mslib.Histories(pd.concat(stays, ignore_index=True)))
    count = (n * fit.probability(fit.times)).round()
    expected = np.sqrt(count * (n - count) / n**3)
    np.testing.assert_allclose(fit.std_error(fit.times), expected, rtol=1e-10, atol=0)
    assert sum(swept) == 0


def test_a_variance_that_cancels_is_left_to_the_sweeps(swept):
    """One subject outweighs all the others, so little varies until that subject leaves."""
    frame = pd.DataFrame({"id": range(80), "start": 0.0, "stop": np.arange(1.0, 81), "w": 1.0})
    frame.loc[20, "w"] = 1e7
    histories = mslib.Histories(frame.assign(from_state="well", to_state="dead"))
    fit = mslib.estimate(histories, "well", weights="w")
    expected = np.linalg.norm(fit.influence("well", fit.times), axis=0)
    np.testing.assert_allclose(fit.std_error(fit.times[:-1])["well"], expected[:-1], rtol=1e-9)
    assert 0 < swept[0] < 70


def test_errors_at_every_time_fit_where_the_influence_does_not(monkeypatch):
    monkeypatch.setattr(memory, "_room", lambda: 1e8)
    fit = mslib.estimate(mslib.simulate({"a": MODEL}, 3000))
    assert len(fit.std_error(fit.times)) > 5000
    with pytest.raises(mslib.DataError, match=r"3,000 subjects at .* About 830 times would fit"):
        fit.influence("ill", fit.times)


@pytest.mark.parametrize("n", [48, 49])
def test_a_start_that_everyone_shares_is_certain(n):
    frame = pd.DataFrame({"id": range(n), "start": 0.0, "stop": np.arange(1.0, n + 1)})
    fit = mslib.estimate(mslib.Histories(frame.assign(from_state="well", to_state="dead")))
    assert fit.std_error([0]).to_numpy().tolist() == [[0, 0]]
    assert fit.confidence_interval([0])[0].to_numpy().tolist() == [[1, 0]]
