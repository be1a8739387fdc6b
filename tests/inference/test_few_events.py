"""The null bootstrap, the choice of method, and limits where events are few."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from slow import awkward, binomial, stays

import mslib
from mslib import DataError, DataWarning, Histories

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")


def compare(frame, **options):
    return mslib.compare(
        Histories(frame), "arm", **{"to_state": "ill", "interval": (0, 2)} | options
    )


@pytest.mark.parametrize("arms", [((0, 100), (15, 1000)), ((4, 60), (5, 400)), ((9, 20), (5, 30))])
def test_the_bootstrap_of_two_proportions_has_the_binomial_distribution(arms):
    (x1, n1), (x2, n2) = arms
    pooled, first, second = (x1 + x2) / (n1 + n2), np.arange(n1 + 1), np.arange(n2 + 1)
    chance = np.outer(stats.binom.pmf(first, n1, pooled), stats.binom.pmf(second, n2, pooled))
    gaps = np.abs(np.subtract.outer(first / n1, second / n2))
    exact = chance[gaps >= abs(x1 / n1 - x2 / n2) - 1e-12].sum()
    result = compare(binomial(*arms), draws=20_000)
    assert (result.method, result.warnings) == ("bootstrap", ())
    allowed = 4.5 * np.sqrt(exact * (1 - exact) / 20_000)
    np.testing.assert_allclose(result.table["p_value"], exact, atol=allowed)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"from_state": "ill", "s": 0.5, "interval": (1, 4), "to_state": ["well", "x"]},
        {"from_state": "well", "s": 1, "landmark": True, "interval": (1, 4)},
        {"strata": "site", "weight": "at_risk"},
        {"groups": list("ABC"), "to_state": mslib.Ranking(["well", "ill", "x", "y", "z"])},
    ],
)
def test_in_a_large_sample_the_bootstrap_and_the_multipliers_draw_alike(options):
    """With recovery, ties, gaps, late entry and mixed starts."""
    frame = awkward(0, n=3000, arms="ABC" if "groups" in options else "AB")
    options = {"interval": (0, 4), "draws": 1500} | options
    drawn, usual = (compare(frame, method=m, **options) for m in ("bootstrap", "multiplier"))
    np.testing.assert_allclose(drawn.null_draws.mean(), usual.null_draws.mean(), rtol=0.1)


def test_the_bootstrap_depends_on_neither_threads_nor_the_order_of_rows():
    frame = awkward(3)
    expected = compare(frame, threads=1).null_draws
    pd.testing.assert_frame_equal(
        compare(frame.sample(frac=1, random_state=0), threads=3).null_draws, expected
    )


@pytest.mark.parametrize(
    ("sizes", "events", "method"),
    [
        ((100, 1000), 15, "bootstrap"),
        ((100, 1000), 150, "bootstrap"),
        ((500, 500), 12, "bootstrap"),
        ((30, 30), 30, "bootstrap"),
        ((500, 500), 40, "multiplier"),
        ((60, 60), 50, "multiplier"),
    ],
)
def test_the_choice_does_not_look_at_whose_events_they_are(sizes, events, method):
    for first in (0, min(events, sizes[0]) // 2, min(events, sizes[0])):
        result = compare(binomial((first, sizes[0]), (events - first, sizes[1])), draws=1)
        assert result.method == result.to_dict()["method"] == method
        assert result.method_reason in repr(result)


def test_few_survivors_are_as_scarce_as_few_events():
    assert compare(binomial((100, 100), (985, 1000)), interval=(1, 2)).method == "bootstrap"


def test_where_the_multipliers_must_serve_they_warn():
    frame = binomial((0, 100), (15, 1000)).assign(
        ward=lambda f: f.index // 2, w=lambda f: 1 + f.index % 2 / 2
    )
    with pytest.warns(DataWarning, match='Events are few.*method="auto" is recommended'):
        assert compare(frame, method="multiplier").table.loc["linear", "p_value"] < 0.001
    for name, column in (("cluster", "ward"), ("weights", "w")):
        with pytest.warns(DataWarning, match=f"bootstrap cannot be used with {name}"):
            assert compare(frame, **{name: column}).method == "multiplier"
        with pytest.raises(DataError, match=f"cannot be used with {name}"):
            compare(frame, method="bootstrap", **{name: column})


def test_permutations_warn_of_few_events_under_unequal_follow_up():
    frame = binomial((1, 100), (5, 100)).astype({"stop": float})
    assert compare(frame, method="permutation", draws=9).warnings == ()
    frame.loc[50:99, "stop"] = 0.5
    with pytest.warns(DataWarning, match="not interchangeable"):
        compare(frame, method="permutation", draws=9)


@pytest.mark.parametrize("events", [0, 1, 2, 100])
def test_a_rare_proportion_has_clopper_and_pearsons_limits(events):
    result = compare(binomial((events, 100), (5, 400)))
    expected = stats.binomtest(events, 100).proportion_ci()
    np.testing.assert_allclose(result.curve(0, [1.5])[["lower", "upper"]], [expected], atol=1e-9)
    assert result.curve(0, [0])[["lower", "upper"]].eq(0).all(axis=None)
    for kind in ("constant", "variance"):
        last = result.band(0, kind=kind).iloc[-1]
        assert last["lower"] <= expected.low + 1e-9
        assert last["upper"] >= expected.high - 1e-9


def test_a_rare_difference_has_newcombes_limits():
    result = compare(binomial((0, 100), (15, 1000)))
    first, second = (stats.binomtest(*arm).proportion_ci() for arm in ((0, 100), (15, 1000)))
    expected = [-second.high, -0.015 + np.hypot(first.high, 0.015 - second.low)]
    np.testing.assert_allclose(result.difference([1.5])[["lower", "upper"]], [expected])
    lower, upper = result.area_interval()
    assert lower < 0 < upper
    assert result.time_in_state().loc[("ill", "mean", "0"), "upper"] > 0


def test_counts_give_the_result_of_the_repeated_rows():
    frame = awkward(3).assign(count=lambda f: f["id"] % 4)
    copies = [frame[frame["count"] > k].assign(id=lambda f, k=k: 4 * f["id"] + k) for k in range(3)]
    for options in ({}, {"method": "permutation", "draws": 30}, {"cluster": "centre"}):
        counted, repeated = (
            compare(frame, frequency="count", **options),
            compare(pd.concat(copies), **options),
        )
        assert counted.n == repeated.n
        pd.testing.assert_frame_equal(counted.table, repeated.table)
    assert counted.rerun(histories=counted.sample.histories).n == counted.n
    with pytest.warns(DataWarning, match="look like counts"):
        compare(frame, weights="count")
    with pytest.raises(DataError, match=r"subject 0, row 0: its frequency \(w\)"):
        compare(frame, frequency="w")


def test_the_draws_widen_where_subjects_stay_longer_than_a_markov_process_would():
    """Half never fall ill, and the rest do so again and again, so their times ill differ widely."""
    rng, rows = np.random.default_rng(0), []
    for subject in range(400):
        times = np.append(0, np.cumsum(rng.exponential(0.2, 40))) if subject % 4 < 2 else [0, 9]
        for k, (start, stop) in enumerate(pairwise(times)):
            source, target = ("ill", "well") if k % 2 else ("well", "ill")
            rows.append((subject, start, stop, source, "censored" if stop == 9 else target))
    frame = stays(*rows).assign(arm=lambda f: f["id"] % 2)
    result = compare(frame, method="bootstrap", interval=(0, 4))
    spread = np.sqrt((result.null_draws["linear"] ** 2).mean())
    assert spread == pytest.approx(result.table.loc["linear", "std_error"], rel=0.05)


def test_the_reason_says_which_subjects_are_few():
    reason = compare(awkward(0, n=120), from_state="ill", draws=1).method_reason
    assert 'who are seen in "ill", so' in reason
    reason = compare(binomial((0, 1), (5, 60)), from_state="well", draws=1).method_reason
    assert reason.startswith("There is only 1 subject in group 0, so")


@pytest.mark.parametrize("options", [{"weights": "w"}, {"strata": "site"}])
def test_each_group_counts_in_the_bootstraps_pool_by_its_size(options):
    frame = binomial((0, 100), (15, 1000))
    frame = frame.assign(w=np.where(frame["arm"] == 0, 50, 1), site=np.arange(1100) % 10)
    result = compare(frame, draws=2000, **options)
    assert result.method == "bootstrap"
    assert result.combined.p_value == pytest.approx(0.226, abs=0.03)


@pytest.mark.parametrize(
    "outcome", [{"best": 1, "well": 0.5}, mslib.Ranking(["best", "well", "ill"])]
)
def test_staying_in_a_middle_state_is_no_event(outcome):
    trial = Histories(binomial((0, 100), (15, 1000)), states=["best", "well", "ill"])
    result = mslib.compare(trial, "arm", from_state="well", to_state=outcome, interval=(0, 2))
    lower, upper = result.area_interval()
    assert result.method == "bootstrap"
    assert result.combined.p_value > 0.15
    assert lower < 0 < upper


def test_a_group_that_stays_in_a_middle_state_has_limits_of_some_width():
    frame = binomial((0, 100), (15, 1000))
    frame.loc[200:203, "to_state"] = "cured"
    result = compare(frame, to_state={"cured": 1, "well": 0.5})
    # With no events among 100, as many as 3.6% could have fallen ill, at a cost of 0.5 each.
    plausible = 0.5 - 0.5 * stats.binomtest(0, 100).proportion_ci().high
    for limits in (result.curve(0, [1.5]), result.band(0), result.band(0, kind="variance")):
        assert limits["lower"].iloc[-1] <= plausible
    lower, upper = result.area_interval()
    assert lower < 0 < upper
