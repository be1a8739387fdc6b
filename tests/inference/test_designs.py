"""Clusters, strata and several arms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from slow import awkward, stays

import mslib
from mslib import DataError, DataWarning, Histories

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")


def compare(frame, **options):
    options = {
        "to_state": "ill",
        "interval": (0, 3),
        "draws": 300,
        "method": "multiplier",
    } | options
    return mslib.compare(Histories(frame), "arm", **options)


@pytest.mark.parametrize("method", ["multiplier", "permutation"])
@pytest.mark.parametrize("options", [{"cluster": "id"}, {"strata": "one"}, {"weights": "one"}])
def test_trivial_designs_give_the_plain_result(options, method):
    frame = awkward(0).assign(one=3)
    plain = compare(frame, method=method, weight="at_risk").table
    pd.testing.assert_frame_equal(
        compare(frame, method=method, weight="at_risk", **options).table, plain
    )


def uncensored(values, **columns):
    return stays(*[(i, 0, t, "well", "ill") for i, t in enumerate(values.ravel())], **columns)


def test_pairs_with_the_correction_give_the_paired_t_test():
    spent = np.random.default_rng(0).uniform(0, 3, size=(2, 12))
    frame = uncensored(spent, arm=["A"] * 12 + ["B"] * 12, pair=[*range(12)] * 2)
    result = compare(frame, to_state="well", cluster="pair", few_clusters=True, draws=40_000)
    paired = stats.ttest_rel(*spent)
    assert result.table.loc["linear", "p_value"] == pytest.approx(paired.pvalue)
    assert result.area_interval() == pytest.approx(tuple(paired.confidence_interval()))
    drawn = result.null_draws["linear"] / result.table.loc["linear", "std_error"]
    assert (drawn > stats.t.ppf(0.975, 11)).mean() == pytest.approx(0.05, abs=0.005)


def test_randomised_clusters_with_the_correction_give_the_t_test_of_their_means():
    spent = np.random.default_rng(0).uniform(0, 3, size=(2, 8, 5))
    frame = uncensored(spent, arm=np.repeat(["A", "B"], 40), ward=np.repeat(range(16), 5))
    result = compare(frame, cluster="ward", few_clusters=True)
    expected = stats.ttest_ind(*spent.mean(axis=2)).pvalue
    assert result.table.loc["linear", "p_value"] == pytest.approx(expected)


def test_few_clusters_and_small_groups_are_warned_of():
    with pytest.warns(DataWarning, match="only 8 clusters.*few_clusters=True"):
        compare(awkward(0, n=200), cluster="centre")
    with pytest.warns(DataWarning, match='only 30 subjects.*"auto" is recommended'):
        compare(awkward(0))
    with pytest.warns(DataWarning, match="who are followed after 3"):
        compare(awkward(0, n=200), s=3, interval=None)
    with pytest.raises(DataError, match="in one cluster"):
        compare(awkward(0), cluster="arm")


@pytest.mark.parametrize("weight", ["constant", "at_risk"])
def test_strata_give_the_weighted_sum_of_their_differences(weight):
    frame = awkward(1, n=120)
    parts = [compare(part, weight=weight) for _, part in frame.groupby("site")]
    shares = np.array([np.prod(part.n) / sum(part.n) for part in parts])
    shares /= shares.sum()
    rows = pd.DataFrame([part.table.loc["linear"] for part in parts])
    result = compare(frame, strata="site", weight=weight)
    assert result.table.loc["linear", "statistic"] == pytest.approx(shares @ rows["statistic"])
    assert result.table.loc["linear", "std_error"] == pytest.approx(
        np.hypot(*shares * rows["std_error"])
    )
    curves = [part.estimates["A"].probability(2)["ill"].item() for part in parts]
    assert result.estimates["A"].probability(2)["ill"].item() == pytest.approx(shares @ curves)
    assert result.estimates["A"].strata["south"].probability(2)["ill"].item() == pytest.approx(
        curves[1]
    )


def test_strata_share_the_shortest_default_interval():
    frame = awkward(1, n=120)
    ends = [compare(part, interval=None).interval[1] for _, part in frame.groupby("site")]
    assert compare(frame, strata="site", interval=None).interval[1] == min(ends) < max(ends)


@pytest.mark.parametrize("option", ["cluster", "strata"])
def test_codes_read_as_decimals_are_warned_of(option):
    with pytest.warns(DataWarning, match="1.1 and 1.10"):
        compare(awkward(1).assign(code=lambda f: 1 + f["id"] // 20 / 10), **{option: "code"})


def test_a_stratum_that_lacks_a_group_is_named():
    frame = awkward(1).query("not (arm == 'B' and site == 'north')")
    with pytest.raises(DataError, match='group "B" in stratum "north"'):
        compare(frame, strata="site")


def test_the_global_linear_test_is_a_test_of_equal_means():
    spent = np.random.default_rng(0).uniform(0, 3, size=(3, 50))
    result = compare(uncensored(spent, arm=np.repeat(list("ABC"), 50)), groups=list("ABC"))
    means, precision = spent.mean(axis=1), 50 / spent.var(axis=1)
    cochran = precision @ (means - np.average(means, weights=precision)) ** 2
    assert result.table.loc["linear", "statistic"] == pytest.approx(cochran)
    assert result.table.loc["linear", "p_value"] == pytest.approx(stats.chi2.sf(cochran, 2))


def test_pairs_are_the_two_group_statistics_and_order_does_not_matter():
    frame = awkward(2, n=100, arms="ABC")
    result = compare(frame, groups=list("ABC"))
    for pair in ("AB", "AC", "BC"):
        alone = compare(frame, groups=list(pair))
        columns = ["statistic", "std_error"]
        np.testing.assert_allclose(result.pairwise.loc[tuple(pair)][columns], alone.table[columns])
        assert result.area_interval(pair=list(pair)) == pytest.approx(alone.area_interval())
    pd.testing.assert_frame_equal(compare(frame, groups=list("CAB")).table, result.table)
    with pytest.raises(DataError, match="pair="):
        result.band()


def test_the_adjustment_is_tukeys_for_all_pairs_and_dunnetts_for_a_control():
    spent = np.random.default_rng(0).uniform(0, 2, size=1000) + np.array([[0], [0.02], [0.055]])
    frame = uncensored(spent, arm=np.repeat(list("ABC"), 1000))
    options = {"groups": list("ABC"), "interval": (0, 2.1), "draws": 10_000}
    every = compare(frame, **options).pairwise.xs("linear", level="test")
    against = compare(frame, control="A", **options).pairwise.xs("linear", level="test")
    assert list(against.index) == [("A", "B"), ("A", "C")]
    for table, p in (
        (every, stats.tukey_hsd(*spent).pvalue[0, 2]),
        (against, stats.dunnett(*spent[1:], control=spent[0], random_state=0).pvalue[1]),
    ):
        allowed = 4.5 * np.sqrt(p * (1 - p) / 10_000)
        assert table.loc[("A", "C"), "p_adjusted"] == pytest.approx(p, abs=allowed)
        assert (table["p_adjusted"] >= table["p_value"]).all()


def test_strata_do_not_cancel_weights():
    frame = awkward(1, n=300).assign(heavy=lambda f: np.where(f["site"] == "north", 9, 1))
    parts = [compare(part) for _, part in frame.groupby("site")]
    totals = np.array([part.n for part in parts]) * [[9], [1]]
    shares = 1 / (1 / (totals / totals.sum(axis=0) * 150)).sum(axis=1)
    areas = [part.table.loc["linear", "statistic"] for part in parts]
    found = compare(frame, strata="site", weights="heavy").table.loc["linear", "statistic"]
    assert found == pytest.approx(np.average(areas, weights=shares))
    assert shares[0] > 7 * shares[1]


def test_small_strata_give_the_stratified_mean_and_its_unbiased_variance():
    rng = np.random.default_rng(0)
    spent = rng.uniform(0, 2, size=(12, 5)) + rng.uniform(0, 1, size=(12, 1))
    frame = uncensored(spent, arm=list("AABBB") * 12, site=np.repeat(range(12), 5))
    result = compare(frame, to_state="well", strata="site")
    first, second = spent[:, :2], spent[:, 2:]
    variance = (first.var(axis=1, ddof=1) / 2 + second.var(axis=1, ddof=1) / 3).sum() / 12**2
    area, error, _ = result.table.loc["linear"]
    assert (area, error**2) == pytest.approx((first.mean() - second.mean(), variance))
    assert result.sample.pooled_strata == 12
    own = result.estimates["A"].strata[3].time_in_state(3)
    assert own.loc["well", "estimate"] == pytest.approx(first[3].mean())


def test_strata_of_one_and_one_are_matched_pairs():
    spent = np.random.default_rng(0).uniform(0, 3, size=(2, 40))
    frame = uncensored(spent, arm=["A"] * 40 + ["B"] * 40, pair=[*range(40)] * 2)
    error = compare(frame, strata="pair").table.loc["linear", "std_error"]
    assert error == pytest.approx(stats.sem(spent[0] - spent[1], ddof=0))


@pytest.mark.parametrize("small", [2, 10, 25])
def test_one_small_stratum_does_not_shorten_the_default_interval(small):
    model = mslib.Model.illness_death(0.6, 0.5, 0.25)
    frame = mslib.simulate(dict.fromkeys("AB", model), 600, dropout=0.25).to_frame()
    frame["site"] = np.where((frame["id"] - 1) % 600 < small, 9, frame["id"] % 2)
    ends = [compare(frame, interval=None, strata=s).interval[1] for s in (None, "site")]
    assert ends[1] > 0.6 * ends[0]


def test_clusters_within_strata_give_the_two_way_analysis_of_their_means():
    spent = np.random.default_rng(0).uniform(0, 3, size=(10, 2, 2, 20))
    frame = uncensored(
        spent,
        arm=np.tile(np.repeat(["A", "B"], 40), 10),
        site=np.repeat(range(10), 80),
        ward=np.repeat(range(40), 20),
    )
    with pytest.warns(DataWarning, match="few_clusters=True"):
        compare(frame, strata="site", cluster="ward")
    result = compare(frame, strata="site", cluster="ward", few_clusters=True)
    means = spent.mean(axis=3)
    ratio = np.diff(means.mean(axis=(0, 2))) / np.sqrt(means.var(axis=2, ddof=1).mean() / 10)
    assert result.sample.degrees_of_freedom == 20
    assert result.table.loc["linear", "p_value"] == pytest.approx(2 * stats.t.sf(abs(ratio), 20))


def test_unequal_clusters_are_corrected_by_their_leverage():
    sizes = np.tile([40, 20, *[2] * 30], 2)
    ward, spent = np.repeat(range(64), sizes), np.random.default_rng(0).uniform(0, 3, 240)
    frame = uncensored(spent, arm=np.repeat(["A", "B"], 120), ward=ward)
    with pytest.warns(DataWarning, match="32 clusters.*so unequal that they count as about 7"):
        compare(frame, cluster="ward")
    result = compare(frame, cluster="ward", few_clusters=True)
    totals = np.bincount(ward, spent - spent.reshape(2, -1).mean(axis=1).repeat(120)) / 120
    expected = np.sqrt((totals**2 / (1 - sizes / 120)).sum())
    assert result.table.loc["linear", "std_error"] == pytest.approx(expected)
    assert result.sample.cluster_correction == "leverage"
    assert result.sample.degrees_of_freedom < 10


def test_a_small_effective_sample_size_is_warned_of():
    frame = awkward(0, n=400)
    with pytest.warns(DataWarning, match="effective sample size of 17"):
        compare(frame.assign(w=np.where(frame["id"] < 4, 50, 1)), weights="w")
    assert not any("effective" in warning for warning in compare(frame, weights="w").warnings)


def test_few_known_absorbing_states_are_warned_of():
    missing = mslib.MissingState("unknown", list("xyz"))
    with pytest.warns(DataWarning, match="from only .* known ones"):
        compare(awkward(0, n=200, hide=0.75), missing=missing)
    plenty = compare(awkward(0, n=400, hide=0.2), missing=missing)
    assert not any("known ones" in warning for warning in plenty.warnings)


def test_a_markov_test_that_cannot_reject_says_so():
    colon = mslib.datasets.colon().to_frame()
    with pytest.warns(DataWarning, match="almost no chance of rejecting"):
        check = mslib.markov_test(Histories(colon.assign(ward=colon["id"] % 4)), cluster="ward")
    assert "no evidence" not in check.conclusion
    assert (
        mslib.markov_test(Histories(colon.assign(ward=colon["id"] % 40)), cluster="ward").warnings
        == ()
    )


@pytest.mark.filterwarnings("ignore::mslib.DataWarning")
@pytest.mark.parametrize("absent", "AC")
def test_a_group_whose_frequencies_are_all_zero_is_not_in_the_data(absent):
    frame = awkward(0, n=90, arms="ABC").assign(count=lambda f: 1 * (f["arm"] != absent))
    expected = compare(frame[frame["count"] > 0])
    for groups in (None, expected.groups):
        result = compare(frame, groups=groups, frequency="count")
        assert result.groups == expected.groups
        assert result.table.equals(expected.table)


@pytest.mark.filterwarnings("ignore::mslib.DataWarning")
def test_a_cluster_whose_frequencies_are_all_zero_is_not_counted():
    frame = awkward(0, n=120).assign(count=lambda f: 1 * (f["centre"] != 3))
    design = {"cluster": "centre", "few_clusters": True}
    result = compare(frame, frequency="count", **design)
    assert result.sample.clusters == 7
    assert result.table.equals(compare(frame[frame["count"] > 0], **design).table)


def test_two_unequal_clusters_in_each_cell_are_warned_of_even_with_the_correction():
    sizes = np.tile([36, 4], 20)
    frame = uncensored(
        np.random.default_rng(0).uniform(0, 3, 800),
        arm=np.tile(np.repeat(["A", "B"], 40), 10),
        site=np.repeat(range(10), 80),
        ward=np.repeat(range(40), sizes),
    )
    with pytest.warns(DataWarning, match="Each stratum holds few clusters.*Even with"):
        compare(frame, strata="site", cluster="ward", few_clusters=True)


def test_a_later_start_is_warned_of_only_where_few_can_make_it():
    model = mslib.Model.illness_death(0.6, 0.5, 0.25)
    null = mslib.Scenario({"a": model, "b": model}, 400, dropout=0.25)
    starts = {
        "ordinary": {"from_state": "healthy", "to_state": "ill", "s": 1},
        "thin": {"from_state": "ill", "to_state": "dead", "s": 0.02},  # about five are ill by then
    }
    study = mslib.run_study(null, starts, draws=19, replicates=100, workers=1)
    warned = study.methods()["warned"].droplevel(0)
    assert warned["ordinary"] <= 0.05
    assert warned["thin"] >= 0.95
