"""Designs in which a number once misled: many arms, late starts, short intervals and biases."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from slow import awkward, binomial, stays

import mslib
from mslib import DataError, Histories, MissingState, Model

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")


def proportions(*arms, **options):
    groups = list(range(len(arms)))
    trial = Histories(binomial(*arms))
    return mslib.compare(trial, "arm", groups, to_state="ill", interval=(0, 2), **options)


@pytest.mark.parametrize(
    ("groups", "events", "method"),
    [
        (2, 20, "multiplier"),
        (3, 29, "bootstrap"),
        (3, 31, "multiplier"),
        (6, 70, "bootstrap"),
        (6, 80, "multiplier"),
    ],
)
def test_more_groups_need_more_events(groups, events, method):
    result = proportions(*[(events, 200)] * groups, draws=9)
    assert (result.method, result.warnings) == (method, ())


def test_a_pair_with_few_events_gets_the_bootstrap_beside_an_arm_with_many():
    arms = (0, 200), (4, 200), (150, 300)
    result = proportions(*arms, draws=999)
    assert result.method == "multiplier"
    assert "take the bootstrap method: 0 against 1." in result.method_reason
    alone = proportions(*arms[:2], draws=999)
    assert alone.method == "bootstrap"
    assert result.written_p("linear", pair=(0, 1)) == alone.written_p("linear")
    assert result.pairwise.loc[(1, 2, "linear"), "p_value"] < 1e-20  # by the formula
    assert proportions(*arms, method="multiplier", draws=9).warning_codes == ("few-events",)


@pytest.mark.parametrize(
    ("sizes", "said"), [((70, 70), True), ((200, 200), False), ((20, 20), False)]
)
def test_the_reason_admits_that_the_ks_test_is_liberal_in_modest_groups(sizes, said):
    result = proportions(*[(size // 2, size) for size in sizes], draws=9)
    assert ("KS test can reject 7%" in repr(result)) == said
    assert not result.warnings


def test_limits_count_only_those_who_can_make_the_move():
    options = {"from_state": "entry", "to_state": "response", "s": 200, "interval": (200, 600)}
    markov, landmark = (
        mslib.compare(mslib.datasets.myeloid(), "arm", landmark=flag, draws=99, **options)
        for flag in (False, True)
    )
    assert markov.method == "bootstrap"
    found, expected = (result.curve("A", [201, 500])["upper"] for result in (markov, landmark))
    assert found.iloc[0] == pytest.approx(stats.binomtest(0, 14).proportion_ci().high)
    assert found.iloc[1] == pytest.approx(expected.iloc[1], abs=0.05)
    written = [text.get_text() for text in markov.plot("curves").axes[0].texts]
    assert "14" in written


def test_utilities_with_common_events_get_walds_limits():
    arms = {"a": Model.illness_death(0.2, 0.1, 0.52), "b": Model.illness_death(0.5, 0.1, 0.52)}
    trial = mslib.simulate(arms, 60, seed=0, dropout=0.1, follow_up=4)
    result = mslib.compare(trial, "arm", to_state={"healthy": 1, "ill": 0.5}, draws=9)
    area, error, _ = result.table.loc["linear"]
    assert result.area_interval() == pytest.approx(stats.norm.interval(0.95, area, error))
    assert result.interval_note == ""


def test_a_test_and_an_interval_that_disagree_say_so():
    result = proportions((1, 60), (7, 60), draws=4999)
    lower, upper = result.area_interval()
    assert result.p_values["linear"] < 0.05
    assert lower < 0 < upper
    assert "rejects at 5%, yet the area's interval holds zero" in repr(result)
    assert result.to_dict()["interval_note"] == result.interval_note


def deaths(n, strata=1):
    """In each arm and stratum, one subject dies at each of the times 1 to n, but the last."""
    rows = [(0, 0, t, "alive", "dead" if t < n else "censored") for t in range(1, n + 1)]
    frame = stays(*rows * 2 * strata).reset_index()
    return Histories(
        frame.assign(id=frame.index, arm=frame.index // n % 2, site=frame.index // (2 * n))
    )


@pytest.mark.parametrize(
    ("n", "strata", "default", "late"),
    [(20, 1, 11, 18), (400, 1, 361, 387), (20, 4, 11, 18), (20, 30, 11, 18), (4, 1, 3, 3)],
)
def test_the_late_end_worked_by_hand(n, strata, default, late):
    options = {"to_state": "dead", "strata": "site", "draws": 9}
    result = mslib.compare(deaths(n, strata), "arm", **options)
    later = result.rerun(interval=(0, "late"))
    assert (result.interval, later.interval) == ((0, default), (0, late))
    assert ("short-interval" in result.warning_codes) == (n == 20)
    assert "short-interval" not in later.warning_codes
    pd.testing.assert_frame_equal(later.table, result.rerun(interval=(0, late)).table)


def test_the_warning_counts_the_events_that_are_left_out():
    result = mslib.compare(deaths(20), "arm", to_state="dead", draws=9)
    assert "leaves out 14 of the 36 events up to 18" in result.warnings[0]
    assert 'interval=(0, "late")' in result.warnings[0]


@pytest.mark.parametrize(
    ("step", "rates", "warns"),
    [(1, (0.4, 0.1), True), (1 / 12, (0.4, 0.1), False), (1, (0.25, 0.25), False)],
)
def test_coarse_times_warn_only_where_censoring_differs(step, rates, warns):
    rng, arm = np.random.default_rng(0), np.arange(1000) % 2
    death, leaves = (
        rng.exponential(1 / 0.6, 1000),
        rng.exponential(size=1000) / np.array(rates)[arm],
    )
    ends = zip(np.ceil(np.minimum(death, leaves) / step) * step, death < leaves, strict=True)
    rows = [(i, 0, t, "alive", "dead" if dead else "censored") for i, (t, dead) in enumerate(ends)]
    result = mslib.compare(Histories(stays(*rows, arm=arm)), "arm", to_state="dead", draws=9)
    assert result.warning_codes == ("coarse-times",) * warns


def hidden(share_from_ill, n=600):
    """From well, 100 in 600 die of cancer. Every other death from well is hidden."""
    rng, rows = np.random.default_rng(0), []
    for i, time in enumerate(rng.uniform(1, 2, n)):
        ill = i % 4 < 2
        cause = "cancer" if rng.random() < (share_from_ill if ill else 1 / 6) else "other"
        rows += [(i, 0, time / 2, "well", "ill")] * ill
        hide = rng.random() < (0.1 if ill else 0.5)
        rows.append(
            (i, time / 2 * ill, time, "ill" if ill else "well", "unknown" if hide else cause)
        )
    rows += [(n + i, 0, 3, "well", "censored") for i in range(2)]
    return stays(*rows).assign(arm=lambda f: f["id"] % 2, site=lambda f: f["id"] % n // 48)


@pytest.mark.parametrize(
    ("share", "covariates", "warns"),
    [(5 / 6, [], True), (5 / 6, ["from_state"], False), (1 / 6, [], False)],
)
def test_a_state_left_that_predicts_the_hidden_cause_is_warned_of(share, covariates, warns):
    missing = MissingState("unknown", ["cancer", "other"], covariates)
    result = mslib.compare(
        Histories(hidden(share)), "arm", to_state="cancer", missing=missing, draws=9
    )
    assert set(result.warning_codes) == ({"state-left-omitted"} if warns else set())


def test_strata_that_cannot_fit_their_own_logit_are_pooled():
    frame, missing = hidden(1 / 6, n=960), MissingState("unknown", ["cancer", "other"])
    frame.loc[(frame["site"] == 3) & (frame["to_state"] == "cancer"), "to_state"] = "other"
    options = {"to_state": "cancer", "missing": missing, "draws": 9, "interval": (0, 1.7)}
    result = mslib.compare(Histories(frame), "arm", strata="site", **options)
    assert result.sample.pooled_strata > 1
    assert "few-known-states" not in result.warning_codes
    area, error, _ = result.rerun(strata=None).table.loc["linear"]
    assert result.table.loc["linear", "statistic"] == pytest.approx(area, abs=error / 2)


def test_several_columns_of_strata_are_their_combinations():
    frame = awkward(0, n=300).assign(half=lambda f: f["centre"] % 2)
    frame["both"] = frame["site"] + frame["half"].astype(str)
    found, expected = (
        mslib.compare(Histories(frame), "arm", to_state="ill", strata=strata, draws=99).table
        for strata in (["site", "half"], "both")
    )
    pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("strata", ["centre", ["site", "centre"]])
def test_strata_that_lack_a_group_get_a_condition_that_leaves_them_out(strata):
    frame = awkward(0, n=300).query("not (arm == 'A' and centre in [2, 5])")
    with pytest.raises(DataError, match="lacks a group") as error:
        mslib.compare(Histories(frame), "arm", to_state="ill", strata=strata)
    condition = re.search(r'--where "(.*?)"\)', str(error.value))[1]
    for kept in (mslib.read(frame, where=condition), Histories(frame).query(condition)):
        result = mslib.compare(kept, "arm", to_state="ill", strata=strata, draws=1)
        assert sum(result.n) == frame.query("centre not in [2, 5]")["id"].nunique()
