"""Ratios at fixed times, quantiles, and the area against a margin."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mslib
from mslib import DataError, Histories

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")
CASES = json.loads((Path(__file__).parents[1] / "reference" / "questions.json").read_text())


def colon(groups=("Lev+5FU", "Obs"), **options):
    options = {"to_state": "death", "interval": (0, 2555), "draws": 1} | options
    return mslib.compare(mslib.datasets.colon(), "arm", groups, **options)


def deaths(stop, died, **options):
    """Compare the first half of some subjects with the second."""
    arm, target = np.arange(len(stop)) * 2 // len(stop), np.where(died, "dead", "censored")
    columns = {"start": 0, "stop": stop, "from_state": "alive", "to_state": target, "arm": arm}
    frame = pd.DataFrame({"id": range(len(stop)), **columns})
    options = {"to_state": "dead", "draws": 1, "method": "multiplier"} | options
    return mslib.compare(Histories(frame), "arm", **options)


def counted(first, second, **options):
    """Arms of 100, in which these many die at time 1."""
    died = np.concatenate([np.arange(100) < first, np.arange(100) < second])
    return deaths(np.where(died, 1, 3), died, interval=(0, 2), **options)


def test_reference_values_of_first_entries():
    case, result = CASES["colon_ever"], colon(to_state=mslib.Ever("relapse"))
    expected = pd.DataFrame(case["ratio"])
    np.testing.assert_allclose(result.ratio(case["times"])[expected.columns], expected, rtol=1e-6)
    found = result.quantile(case["quantile"]["q"])  # Obs is at 63 / 315 from day 245 to day 256
    assert result.quantile(0.2 - 1e-9)["estimate"].tolist() == [458, 245]
    assert found["estimate"].tolist() == case["quantile"]["estimate"]
    assert tuple(found.index) == result.groups


def test_a_ratio_turns_over_with_the_pair():
    result, columns = colon(["Obs", "Lev", "Lev+5FU"]), ["estimate", "lower", "upper"]
    ratio = result.ratio([150, 2000], pair=["Lev", "Obs"])
    turned = result.ratio([150, 2000], pair=["Obs", "Lev"])
    np.testing.assert_allclose(turned[columns], 1 / ratio[["estimate", "upper", "lower"]])


def test_a_ratio_with_no_events_has_one_limit():
    exact = [stats.binomtest(count, 100).proportion_ci() for count in (0, 8)]
    upper = exact[0].high / np.sqrt(exact[1].low * (0.16 - exact[1].low))
    columns = ["estimate", "lower", "upper"]
    np.testing.assert_allclose(
        counted(0, 8).ratio([0.5, 2])[columns], [[np.nan, 0, np.inf], [0, 0, upper]], rtol=1e-6
    )
    np.testing.assert_allclose(counted(8, 0).ratio(2)[columns], [[np.nan, 1 / upper, np.inf]])


def test_a_ratio_of_survival_allows_for_unseen_deaths_except_at_the_start():
    start, later = counted(0, 1, to_state="alive").ratio([0, 0.5]).itertuples()
    assert (start.lower, start.upper) == (1, 1)
    assert later.lower == pytest.approx(0.025 ** (1 / 100))


def test_a_ratio_of_your_own_curves_is_on_the_log_scale():
    result = colon()
    curves = [fit.curve("death") for fit in result.estimates.values()]
    own = mslib.compare_estimates(*curves, interval=(0, 2555), draws=1)
    pd.testing.assert_frame_equal(own.ratio([2000]), result.ratio([2000]))
    assert own.ratio(0).isna().all(axis=None)


def test_a_ratio_of_negative_utilities_is_refused():
    with pytest.raises(DataError, match="negative"):
        colon(to_state={"healthy": 1, "death": -1}).ratio(365)


def test_the_median_is_that_of_survfit_whichever_way_the_curve_runs():
    # R: survfit(Surv(time, status) ~ rx, colon, subset = etype == 2, conf.type = "log-log")
    trial = Histories.from_wide(
        mslib.datasets.colon_wide(), initial="alive", absorbing={"death": ("death_time", "death")}
    )
    falling = colon().rerun(histories=trial, to_state="alive").quantile(0.5)
    np.testing.assert_array_equal(falling, [[np.nan] * 3, [2083, 1548, 2552]])
    assert colon().rerun(histories=trial).quantile()["estimate"].equals(falling["estimate"])
    assert colon(interval=(2300, 2555)).quantile().equals(colon().quantile())


@pytest.mark.parametrize("q", [0.001, 0.3, 0.5, 0.93])
def test_a_long_curve_has_the_quantile_that_all_its_limits_give(q):
    rng = np.random.default_rng(0)
    result = deaths(rng.exponential(size=2600), rng.random(2600) < 0.9)
    times = result.steps().index.to_numpy()
    assert len(times) > 2000
    reached = result.curve(0, times)[["estimate", "upper", "lower"]] >= q
    np.testing.assert_array_equal(result.quantile(q).loc[0], reached.idxmax().where(reached.any()))


def test_a_curve_that_lands_on_q_has_reached_it():
    stop = np.tile(np.arange(1, 11), 2)
    assert deaths(stop, stop > 0, interval=(0, 10)).quantile(0.3)["estimate"].tolist() == [3, 3]


@pytest.mark.parametrize(
    ("options", "q", "message"),
    [
        ({"to_state": "relapse"}, 0.1, "rise and fall"),
        ({"to_state": {"healthy": 1, "relapse": 0.5}}, 0.5, "utilities and rankings have none"),
        ({}, 50, "between 0 and 1"),
    ],
)
def test_other_quantiles_are_refused(options, q, message):
    with pytest.raises(DataError, match=message):
        colon(**options).quantile(q)


def test_a_state_that_can_no_longer_be_entered_has_a_quantile():
    result = colon(from_state="relapse", s=365, to_state="relapse", interval=None)
    dying = result.rerun(to_state="death").quantile()
    assert result.quantile()["estimate"].tolist() == dying["estimate"].tolist()


def test_with_many_events_a_margin_has_the_normal_test():
    result = colon(["Lev", "Obs"])
    area, error = result.table.loc["linear", ["statistic", "std_error"]]
    assert result.noninferiority(150) == pytest.approx(stats.norm.cdf((area - 150) / error))
    assert result.noninferiority(-150) == pytest.approx(stats.norm.sf((area + 150) / error))
    better = colon()
    assert better.table.loc["linear", "statistic"] < -50
    assert better.noninferiority(-50) > 0.5 > better.noninferiority(50)


@pytest.mark.parametrize("level", [0.8, 0.95, 0.999])
@pytest.mark.parametrize(
    "make",
    [
        lambda: counted(1, 3),
        lambda: counted(0, 1),
        lambda: colon(["Lev", "Obs"], weight="at_risk"),
        lambda: colon(["Lev", "Obs"], cluster="age", few_clusters=True),
    ],
)
def test_a_margin_at_a_limit_has_half_the_error_of_the_interval(make, level):
    result = make()
    for limit in result.area_interval(level):
        assert result.noninferiority(limit) == pytest.approx((1 - level) / 2, rel=1e-6)


@pytest.mark.parametrize("margin", [0, np.nan, "30", None])
def test_a_margin_is_a_number_on_one_side_of_zero(margin):
    with pytest.raises(DataError, match="below or above zero"):
        counted(1, 3).noninferiority(margin)
