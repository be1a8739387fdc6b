"""The split of the area by transition, and the hazard ratios beside it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from slow import awkward
from statsmodels.duration.hazard_regression import PHReg

import mslib
from mslib import DataError, DataWarning, Histories, MissingState
from mslib._inference.hazard_ratio import ratio_limits

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")
CASES = json.loads((Path(__file__).parents[1] / "reference" / "questions.json").read_text())
OUTCOMES = {"state": "ill", "utilities": {"well": 1, "ill": 0.4, "z": -0.2}}
SMOOTH = {
    "occupation": {},
    "late entry": {"from_state": "well"},
    "later start": {"s": 0.75},
    "later interval": {"interval": (1.1, 3.9)},
    "landmark": {"from_state": "well", "s": 1, "landmark": True},
    "clusters": {"cluster": "centre"},
    "typical member": {"cluster": "centre", "cluster_target": "typical"},
    "missing states": {"missing": MissingState("unknown", list("xyz"), ["age"])},
    "three groups": {"groups": list("ABC"), "adjust": ["age"]},
    "adjusted": {"adjust": ["age", "site"], "population": "overlap"},
    "weight function": {"weight": lambda t: 1 / (1 + t)},
}
# The strata's shares, censoring weights and the at-risk weight count as fixed, as they do in the
# tests.
DESIGNS = SMOOTH | {
    "strata": {"strata": "site"},
    "pooled strata": {"strata": "small"},
    "some pooled": {"strata": "mixed"},
    "censoring weights": {"censoring": ["age"]},
    "censoring and missing": {"censoring": ["age"], **SMOOTH["missing states"]},
    "adjusted in strata": {"strata": ["mixed"], "adjust": ["age"]},
    "at risk": {"strata": "site", "weight": "at_risk"},
    "few clusters": {"cluster": "centre", "few_clusters": True},
}
RATIOS = ["hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper"]
PARTS = ["contribution", "lower", "upper"]


def trial(options, seed=1):
    arms = "ABC" if "groups" in options else "AB"
    frame = awkward(seed, n=240, arms=arms, hide=0.3 if "missing" in options else 0)
    small = frame["id"] // 12
    return frame.assign(small=small, mixed=np.maximum(small, 10)), list(arms[-2:])


def compare(frame, **options):
    usual = {"to_state": "ill", "interval": (None, 4), "weights": "w", "method": "multiplier"}
    return mslib.compare(Histories(frame), "arm", draws=1, **usual | options)


def workings(result, pair):
    """The object that holds the influence of each row, and each row's transition as codes."""
    from mslib._inference.transitions import Transitions

    differences, states = result._differences, result.arguments["histories"].states
    groups = [differences.groups[result.groups.index(label)] for label in pair]
    rows = result.transitions(pair=pair).index
    codes = [None if a == b else (states.index(a), states.index(b)) for a, b in rows]
    return Transitions(groups, differences.outcome.utility, differences.over_time), codes


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for name in CASES if "transitions" in CASES[name]])
def test_reference_values(name):
    case = CASES[name]
    result = mslib.compare(getattr(mslib.datasets, case["dataset"])(), **case["call"], draws=1)
    table = result.transitions()
    expected = pd.DataFrame(case["transitions"]).set_index(["from_state", "to_state"])
    assert set(table.index) == set(expected.index)
    for (source, target, column), value in expected.stack().dropna().items():
        assert table.loc[(source, target), column] == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("design", DESIGNS)
def test_parts_and_their_influence_add_up_to_the_area_and_its(design, outcome):
    frame, pair = trial(DESIGNS[design], seed=len(design))
    result = compare(frame, to_state=OUTCOMES[outcome], **DESIGNS[design])
    area = result.pairwise.loc[(*pair, "linear"), "statistic"]
    assert result.transitions(pair=pair)["contribution"].sum() == pytest.approx(area, abs=1e-12)
    found, codes = workings(result, pair)
    influence = sum(found.contribution(code)[1] for code in codes)
    np.testing.assert_allclose(influence, result.area_influence(pair=pair), atol=1e-12)


@pytest.mark.parametrize("design", SMOOTH)
def test_influence_is_the_derivative_in_the_case_weights(design):
    options = {"to_state": OUTCOMES["utilities"], **SMOOTH[design]}
    frame, pair = trial(options)
    direction = np.random.default_rng(0).normal(size=240)

    def nudged(step):
        weights = frame["w"] * (1 + step * direction[frame[options.get("cluster", "id")]])
        table = compare(frame.assign(w=weights), **options).transitions(pair=pair)
        return np.array([table["contribution"], np.log(table["hazard_ratio"])]).T

    result = compare(frame, **options)
    found, codes = workings(result, pair)
    own = direction[result.area_influence(pair=pair).index]
    for code, (part, log_ratio) in zip(codes, (nudged(1e-5) - nudged(-1e-5)) / 2e-5, strict=True):
        assert own @ found.contribution(code)[1] == pytest.approx(part, abs=1e-8)
        if not np.isnan(log_ratio):
            assert own @ found.log_hazard_ratio(code)[1] == pytest.approx(log_ratio, abs=1e-6)


@pytest.mark.parametrize("design", ["occupation", "landmark", "adjusted", "some pooled"])
def test_swapping_groups_rescaling_and_renaming_change_only_what_they_should(design):
    options = DESIGNS[design]
    frame, _ = trial(options)
    table = compare(frame, **options).transitions()

    swapped = compare(frame, groups=["B", "A"], **options).transitions()
    np.testing.assert_allclose(swapped[PARTS], -table[["contribution", "upper", "lower"]])
    np.testing.assert_allclose(swapped[RATIOS], 1 / table[[RATIOS[0], *RATIOS[:0:-1]]])
    np.testing.assert_allclose(swapped["p_value"], table["p_value"])
    pd.testing.assert_frame_equal(compare(frame, **options).transitions(pair=["B", "A"]), swapped)

    longer = frame.assign(start=frame["start"] * 0.1, stop=frame["stop"] * 0.1, w=frame["w"] * 10)
    times = {"s": options.get("s", 0) * 0.1, "interval": (None, 0.4)}
    rescaled = compare(longer, **options | times).transitions()
    rescaled[[*PARTS, "std_error"]] *= 10
    pd.testing.assert_frame_equal(rescaled, table)

    names = {"x": "1", "z": "0"}
    renamed = compare(frame.replace({"to_state": names})[::-1], **options).transitions()
    np.testing.assert_allclose(renamed.loc[table.rename(index=names).index], table)


def test_a_first_entry_is_split_between_itself_and_what_competes():
    colon = mslib.datasets.colon().query("arm != 'Lev'")
    result = mslib.compare(colon, "arm", to_state=mslib.Ever("relapse"), draws=1)
    table, whole = result.transitions(), result.rerun(to_state="relapse", interval=result.interval)
    assert table["contribution"].sum() == pytest.approx(result.table.loc["linear", "statistic"])
    np.testing.assert_allclose(table[RATIOS], whole.transitions()[RATIOS][:2])


def test_a_frequency_stands_for_that_many_subjects():
    frame, _ = trial({})
    twice = pd.concat([frame, frame.assign(id=frame["id"] + 1000)])
    counted = compare(frame.assign(count=2), frequency="count").transitions()
    pd.testing.assert_frame_equal(counted, compare(twice).transitions())


def test_the_hazard_ratio_is_that_of_a_stratified_cox_model_over_the_interval():
    colon = mslib.datasets.colon().query("arm != 'Lev'")
    result = mslib.compare(
        colon, "arm", to_state="death", strata="node4", interval=(400, 2000), draws=1
    )
    rows = colon.to_frame().query("from_state == 'relapse' and stop > 400 and start < 2000")
    died = (rows["to_state"] == "death") & (rows["stop"] <= 2000)
    first = (rows[["arm"]] == result.groups[0]).astype(float)
    model = PHReg(
        rows["stop"].clip(upper=2000), first, died, rows["start"] + 0.5, strata=rows["node4"]
    )
    found = result.transitions().loc["relapse", "death"]
    assert np.log(found["hazard_ratio"]) == pytest.approx(model.fit().params[0], rel=1e-6)
    assert found["events_first"] + found["events_second"] == died.sum()


def test_few_events_get_the_exact_limits_of_a_ratio_of_counts():
    ratio, lower, upper, p_value = ratio_limits(np.log(3 / 11), 0.1, np.array([3, 11]), 0.95, None)
    exact = stats.binomtest(3, 14)
    shares = np.array(exact.proportion_ci())
    assert [ratio, lower, upper] == pytest.approx([3 / 11, *shares / (1 - shares)])
    assert p_value == pytest.approx(exact.pvalue)


@pytest.mark.parametrize("freedom", [None, 6])
@pytest.mark.parametrize("events", [(2, 9), (20, 41), (60, 80)])
def test_a_limit_reaches_one_at_the_level_of_the_p_value(events, freedom):
    p_value = ratio_limits(-1.2, 0.5, np.array(events), 0.95, freedom)[3]
    assert ratio_limits(-1.2, 0.5, np.array(events), 1 - p_value, freedom)[2] == pytest.approx(1)


def test_a_transition_that_one_group_never_makes_has_no_ratio():
    frame, _ = trial({})
    lost = (frame["arm"] == "B") & (frame["to_state"] == "x")
    result = compare(frame.assign(to_state=frame["to_state"].mask(lost, "y")))
    with pytest.warns(DataWarning, match='no hazard ratio for .*"well" to "x"'):
        table = result.transitions()
    assert table.loc[("well", "x"), [*RATIOS, "p_value"]].isna().all()
    assert table.loc[("well", "x"), "events_second"] == 0
    assert not np.isinf(table.to_numpy()).any()


def test_only_transitions_that_can_matter_have_rows():
    colon = mslib.datasets.colon().query("arm != 'Lev'")
    result = mslib.compare(colon, "arm", from_state="relapse", s=365, to_state="death", draws=1)
    assert result.transitions().index.tolist() == [("relapse", "death")]
    assert result.rerun(from_state=None, s=0, interval=(0, 1)).transitions().empty


def test_what_cannot_be_split_is_refused():
    frame, _ = trial({})
    with pytest.raises(DataError, match="no split by transition"):
        compare(frame, to_state=mslib.Ranking(["well", "ill", *"xyz"])).transitions()
    with pytest.raises(DataError, match="Choose two"):
        compare(awkward(1, arms="ABC"), groups=list("ABC")).transitions()
    curves = [fit.curve("ill") for fit in compare(frame).estimates.values()]
    with pytest.raises(DataError, match="Only compare knows"):
        mslib.compare_estimates(*curves, draws=1).transitions()


@pytest.mark.parametrize("design", ["occupation", "landmark", "missing states", "adjusted"])
def test_a_cumulative_intensity_has_the_error_of_its_derivative(design):
    options = {"cluster": "centre", **DESIGNS[design]}
    frame, _ = trial(options)
    times, move = [3, 1.5, 3], ("well", "x")

    def nudged(centre, step):
        weights = frame["w"] * (1 + step * (frame["centre"] == centre))
        fit = compare(frame.assign(w=weights), **options).estimates["B"]
        return fit.cumulative_intensity(times)[move].to_numpy()

    influence = [(nudged(centre, 1e-5) - nudged(centre, -1e-5)) / 2e-5 for centre in range(8)]
    table = compare(frame, **options).estimates["B"].cumulative_intensity(times, move)
    np.testing.assert_allclose(table["estimate"], nudged(0, 0))
    np.testing.assert_allclose(table["std_error"], np.linalg.norm(influence, axis=0), rtol=1e-6)


def test_a_cumulative_intensity_has_poisson_limits():
    stop = np.where(np.arange(100) < 4, 2, 5)
    frame = pd.DataFrame({"id": range(100), "start": 0, "stop": stop, "from_state": "a"})
    fit = mslib.estimate(Histories(frame.assign(to_state=np.where(stop == 2, "b", "censored"))))
    table = fit.cumulative_intensity([0, 1, 2], ("a", "b"))
    np.testing.assert_allclose(table["lower"], [0, 0, stats.chi2.ppf(0.025, 8) / 200])
    np.testing.assert_allclose(table["upper"], [0, *stats.chi2.ppf(0.975, [2, 10]) / 200])
    with pytest.raises(DataError, match=r"no transition \('b', 'a'\). Choose \('a', 'b'\)"):
        fit.cumulative_intensity(1, ("b", "a"))
