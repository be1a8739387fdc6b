from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from slow import awkward, stays

import mslib
from mslib import DataError, Histories, MissingState
from mslib._engine.kernels import risk
from mslib._inference.nulls import permutation

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")


def compare(frame, **options):
    return mslib.compare(Histories(frame), "arm", **({"to_state": "ill", "draws": 3} | options))


def studentised(frame, **options):
    """Work the studentised statistics out of an ordinary analysis."""
    result = compare(frame, **options)
    process, table = result._process, result.table
    error = process.std_error((0, 1), np.arange(len(process.grid)))
    scales = [table.loc["linear", "std_error"], np.sqrt(error**2 @ process.lengths), error.max()]
    return table["statistic"].abs().to_numpy() / scales


@pytest.fixture
def assignments(monkeypatch):
    """Record the groups that each permutation gives to the analysed subjects."""
    seen, summarise = [], permutation.summarise

    def record(problem, absorptions, labels, *weights):
        seen.extend(labels)
        return summarise(problem, absorptions, labels, *weights)

    monkeypatch.setattr(permutation, "summarise", record)
    return seen


@pytest.mark.parametrize(
    "options",
    [
        {"from_state": "well"},
        {"from_state": "well", "s": 0.6, "interval": (1.1, 3.3), "weight": lambda t: 1 + t},
        {"from_state": "well", "s": 0.75, "landmark": True},
        {"weight": "at_risk", "weights": "w", "strata": "site", "interval": (0.5, None)},
        {"to_state": ["ill", "x"], "cluster": "centre", "cluster_target": "typical"},
        {"cluster": "ward", "cluster_target": "typical"},
        {"to_state": "x", "missing": MissingState("unknown", ["x", "y", "z"], ["stop", "age"])},
    ],
)
def test_each_permutation_is_the_analysis_of_the_relabelled_data(options, assignments):
    frame = awkward(3, n=200, hide=0.2 if "missing" in options else 0)
    result = compare(frame, method="permutation", **options)
    if options.get("landmark"):
        there = frame.query("from_state == 'well' and start <= 0.75 < stop")["id"]
        frame = frame[frame["id"].isin(there)]
    subject = frame["id"].rank(method="dense").astype(int) - 1
    found = [result.observed, *result.null_draws.to_numpy()]
    for labels, scores in zip(assignments, found, strict=True):
        expected = studentised(frame.assign(arm=labels[subject]), **options)
        np.testing.assert_allclose(scores, expected, rtol=1e-8)
    pd.testing.assert_series_equal(
        result.table["statistic"], compare(frame, **options).table["statistic"]
    )


def test_p_values_approach_those_of_every_assignment():
    spent = [0.4, 0.9, 1.1, 1.9, 1.3, 2.1, 2.4, 2.9]
    frame = stays(*[(i, 0, t, "well", "ill") for i, t in enumerate(spent)])
    every = np.array(
        [
            studentised(frame.assign(arm=np.isin(range(8), chosen)), interval=(0, 3))
            for chosen in combinations(range(8), 4)
        ]
    )
    exact = (every >= every[0] - 1e-9).mean(axis=0)
    result = compare(
        frame.assign(arm=list("AAAABBBB")), interval=(0, 3), method="permutation", draws=8000
    )
    assert (
        np.abs(result.table["p_value"] - exact) < 4.5 * np.sqrt(exact * (1 - exact) / 8000)
    ).all()


def test_permutations_respect_strata_and_both_kinds_of_cluster(assignments):
    frame = awkward(3, n=120)
    frame["site"] = frame["id"] // 60
    # In each site, half of the subjects are in centres with both arms, half in wards with one.
    frame["unit"] = np.where(
        frame["id"] % 60 < 30, frame["id"] // 10, 100 + frame["id"] // 10 * 2 + frame["id"] % 2
    )
    compare(frame, method="permutation", cluster="unit", strata="site", draws=40)
    subjects = frame.drop_duplicates("id").reset_index()
    wards = subjects["unit"] >= 100
    for labels in assignments:
        by_unit = subjects.assign(label=labels).groupby(["site", "unit"])["label"].mean()
        assert (by_unit.loc[:, :99] == 0.5).all()
        assert by_unit.loc[:, 100:].isin([0, 1]).all()
        assert (by_unit.loc[:, 100:].groupby("site").mean() == 0.5).all()
    assert np.ptp(assignments, axis=0)[wards].all()
    assert np.ptp(assignments, axis=0)[~wards].all()


def test_three_groups_have_the_multiplier_methods_wald_statistic():
    frame, options = awkward(2, n=100, arms="ABC"), {"groups": list("ABC"), "cluster": "centre"}
    result = compare(frame, method="permutation", **options)
    assert result.observed["linear"] == pytest.approx(compare(frame, **options).observed["linear"])


def test_what_cannot_be_permuted_is_refused():
    with pytest.raises(DataError, match="several strata"):
        compare(awkward(3), method="permutation", cluster="ward", strata="site")


@pytest.fixture
def large(monkeypatch):
    """Treat every sample as one that is too large for the variance at every time."""
    monkeypatch.setattr(permutation, "_MOST_ENTRIES", 0)


@pytest.mark.usefixtures("large")
@pytest.mark.parametrize(
    "options",
    [
        {"from_state": "well"},
        {"weight": "at_risk", "weights": "w", "strata": "site", "interval": (0.5, None)},
        {"to_state": {"well": 1, "ill": 0.5}, "cluster": "centre"},
        {"cluster": "ward", "interval": (0, 0.3)},
    ],
)
def test_a_large_sample_is_studentised_at_seven_times(options, assignments):
    frame = awkward(3, n=200)
    result = compare(frame, method="permutation", **options)
    subject = frame["id"].rank(method="dense").astype(int) - 1
    found = [result.observed, *result.null_draws.to_numpy()]
    for labels, scores in zip(assignments, found, strict=True):
        again = compare(frame.assign(arm=labels[subject]), method="multiplier", **options)
        process, table = again._process, again.table
        # Unless the end is fixed, the grid of the permutations has no point there without an event.
        grid = process.grid[: len(process.grid) - (not has_point_at_end(again, frame, options))]
        runs = (2 * np.arange(len(grid)) + 1) * 7 // (2 * len(grid))
        spans = np.bincount(runs, np.diff(grid, append=process.grid[-1]), minlength=7)
        variance = process.std_error((0, 1), (2 * np.arange(7) + 1) * len(grid) // 14) ** 2
        error, whole = table.loc["linear", "std_error"], spans.sum()
        spread = max(variance @ spans, error**2 / whole), max(*variance, error**2 / whole**2)
        expected = table["statistic"].abs() / [error, *np.sqrt(spread)]
        np.testing.assert_allclose(scores, expected, rtol=1e-8)


@pytest.mark.parametrize("most_entries", [0, 10**9])
@pytest.mark.parametrize(
    "options",
    [
        {"from_state": "well", "s": 0.6, "interval": (1.1, 3.3), "weight": lambda t: 1 + t},
        {"weight": "at_risk", "weights": "w"},
        {"to_state": {"well": 1, "ill": 0.5}, "cluster": "centre"},
    ],
)
def test_strata_on_their_own_clocks(options, most_entries, assignments, monkeypatch):
    frame = awkward(4, n=400)
    frame["site"] = frame["id"] // 80
    frame[["start", "stop"]] = frame[["start", "stop"]].mul(1 + frame["site"] / 97, axis=0)
    options = {"strata": "site", **options}
    monkeypatch.setattr(permutation, "_MOST_ENTRIES", most_entries)
    monkeypatch.setattr(risk, "_SPARSE", 10**6)
    common = compare(frame, method="permutation", **options)
    monkeypatch.setattr(risk, "_SPARSE", 0)
    assignments.clear()
    own = compare(frame, method="permutation", **options)
    np.testing.assert_allclose(own.null_draws, common.null_draws, rtol=1e-9)
    tests = slice(None if most_entries else 1)  # Probes studentise the other two differently.
    for labels, scores in zip(assignments[1:], own.null_draws.to_numpy(), strict=True):
        expected = studentised(frame.assign(arm=labels[frame["id"]]), **options)
        np.testing.assert_allclose(scores[tests], expected[tests], rtol=1e-8)


def has_point_at_end(result, frame, options):
    if options.get("interval", (0, None))[1] or options.get("weight") == "at_risk":
        return True
    moved = frame[(frame["to_state"] != "censored") & (frame["to_state"] != frame["from_state"])]
    return np.isclose(moved["stop"], result.interval[1], rtol=1e-12).any()


def test_size_sets_no_limit_and_threads_change_nothing():
    model = mslib.Model.illness_death(0.6, 0.5, 0.25)
    trial = mslib.simulate({"a": model, "b": model}, 4000, dropout=0.25)
    options = {"to_state": "ill", "method": "permutation", "draws": 100}
    one, three = (mslib.compare(trial, "arm", threads=k, **options).null_draws for k in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)
    assert stats.kstest(one["linear"], "halfnorm").pvalue > 0.001
