"""What a report says of the transitions, and of the rest of a trial's analysis plan."""

import numpy as np
import pandas as pd
import pytest
from test_wording import COLON, analyse, read, saved, shown

import mslib
from mslib._publishing.report.medians import median_follow_up
from mslib._publishing.report.tables import TABLES

SEVEN_YEARS = COLON | {"interval": (0, 2555)}
pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")


def test_the_report_says_why_the_curves_differ():
    analysis = analyse(**SEVEN_YEARS | {"groups": ["Lev+5FU", "Obs"]})
    assert (
        "-146 days is made up of -85 days from the rate of moving from “healthy” to “relapse”, "
        "which is lower in group Lev+5FU; -60 days from the rate of death in “relapse”"
    ) in read(analysis, "summary")
    assert "which is higher in group Lev+5FU (HR 1.29, 1.02 to 1.64)" in read(analysis, "why")
    for name in ("summary", "why"):
        assert "not a causal mediation" in read(analysis, name)
    assert shown(analysis, "contributions")["Part (days)"].iloc[-1] == "-146 (-214 to -78)"


def test_no_reason_is_given_for_a_difference_that_was_not_found():
    analysis = analyse(**COLON | {"groups": ["Obs", "Lev"]})
    assert "Why" not in read(analysis, "summary") + read(analysis, "why")
    assert "No single part is clearly different from zero" in read(analysis, "why")


def test_one_unit_throughout():
    days, months = analyse(**SEVEN_YEARS), analyse(**SEVEN_YEARS, display_unit="months")
    scale = 365.25 / 12
    converted = TABLES["tests"](months._facts).values["statistic"][:3]
    np.testing.assert_allclose(converted * [scale, scale**0.5, 1], days.result.table["statistic"])
    assert shown(months, "tests")["Statistic"][0] == "4.796"
    linear = months.result.plot("null", **months.style("null")).axes[0]
    assert linear.lines[0].get_xdata()[0] == pytest.approx(converted[0])
    for name, make in TABLES.items():
        if table := make(months._facts):
            assert "days" not in table.caption + table.shown.to_string(), name


def test_the_table_of_probabilities_has_the_chosen_times_and_the_contrasts():
    ever = {"to_state": None, "ever": "relapse", "groups": ["Lev+5FU", "Obs"]}
    table = shown(analyse(**SEVEN_YEARS | ever, times=[730, 365]), "probabilities")
    assert list(table["Time (days)"]) == ["365", "730"]
    assert list(table["Ratio"]) == ["0.56 (0.41 to 0.77)", "0.69 (0.55 to 0.86)"]
    first, second, gap = (float(cell.split()[0]) for cell in table.iloc[0, 1:4])
    assert gap == pytest.approx(first - second, abs=0.0011)


def test_the_primary_test_gives_every_verdict():
    crossing = {"data": "dataset:rotterdam", "by": "chemo", "to_state": "relapse"}
    assert "The curves differ (combined test" in read(analyse(**crossing), "summary")
    linear = analyse(**crossing, primary="linear", further_states=["death"])
    assert "was found at the 5% level (primary analysis: linear test" in read(linear, "summary")
    assert "report the combined" not in read(linear, "tests")
    for name in ("sensitivity", "further_states"):
        assert "linear test" in read(linear, name)
        assert "combined" not in read(linear, name)


@pytest.mark.parametrize(("beyond", "verdict"), [(1, "shown"), (-1, "not shown")])
def test_the_margin_is_set_against_the_interval(beyond, verdict):
    settings = SEVEN_YEARS | {"groups": ["Lev", "Obs"], "to_state": "death"}
    margin = analyse(**settings).result.area_interval()[1] + beyond
    summary = read(analyse(**settings, margin=margin), "summary")
    assert f"Non-inferiority is {verdict} for group Lev against group Obs" in summary
    assert "takes more time lost to death from 0 to 2,555 days to be worse" in summary


def test_medians():
    # R gives 2,332 days by survfit(Surv(time, 1 - status) ~ 1) on these patients' deaths.
    text = read(analyse(**COLON, interval=(0, 365)), "data")
    assert "Median follow-up is 2,332 days" in text
    assert "Median survival is 2,083 days in group Obs and not reached in group Lev+5FU" in text
    assert "survival" not in read(
        analyse(data="dataset:icu", by="sex", to_state="ventilated"), "data"
    )


def test_follow_up_by_hand():
    frame = pd.DataFrame({"id": range(5), "start": [0, 0, 0, 0, 3], "stop": [1, 2, 4, 5, 6]})
    ends = ["censored", "dead", "censored", "censored", "dead"]
    # The reverse curve is 3/4 after time 1, and 3/4 * 2/3 after time 4, with the late entrant.
    assert median_follow_up(mslib.Histories(frame.assign(from_state="a", to_state=ends))) == 4
    assert np.isnan(
        median_follow_up(mslib.Histories(frame.assign(from_state="a", to_state="dead")))
    )


def test_the_checks_of_adjustment_come_in_order_and_can_fail(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    arm = 1 * (rng.random(3000) < 1 / (1 + np.exp(1 - x**2)))
    frame = pd.DataFrame({"id": range(3000), "start": 0, "from_state": "well", "to_state": "dead"})
    frame = frame.assign(stop=rng.exponential(np.exp(-(x**2) / 2)), x=x, arm=arm)
    settings = {"data": saved(frame, tmp_path), "by": "arm", "to_state": "dead"}
    text = read(analyse(**settings, adjust=["x"]), "adjustment")
    assert text.index("1. Overlap") < text.index("2. Balance") < text.index("3. Censoring")
    assert "The groups are not balanced in spline(x)" in text
    assert "not balanced" not in read(analyse(**COLON, adjust=["age"]), "adjustment")


def test_a_declared_category_is_counted_by_level():
    frame = mslib.datasets.colon().to_frame()
    trial = mslib.Histories(frame.assign(site=pd.Categorical(frame["id"] % 8)))
    result = mslib.compare(trial, "sex", to_state="death", draws=1)
    table = shown(mslib.Analysis(mslib.Settings(baseline=["site"]), result), "baseline")
    assert list(table[""]) == list("01234567")


def test_first_entries_and_ties_are_worded_as_such():
    labels = {"state_labels": {"relapse": "Recurrence"}, "to_state": None}
    ever = analyse(**COLON | labels, ever="relapse")
    assert "ever having entered “Recurrence”" in read(ever, "summary")
    assert "mean time since first entering “Recurrence”" in read(ever, "summary")
    assert list(shown(ever, "time_in_state")["State"])[2] == "death without Recurrence"
    tied = analyse(**COLON | labels, ranking=["healthy", ["relapse", "death"]])
    assert "“healthy”, then “Recurrence” or “death” (tied)" in read(tied, "summary")
    assert list(shown(tied, "time_in_favour")["Stage"]) == ["Recurrence or death", "Total"]
