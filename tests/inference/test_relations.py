"""Relations that must hold between analyses, over the options and their combinations."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from slow import awkward

import mslib
from mslib import Ever, Histories, MissingState, Ranking

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")
OUTCOMES = {
    "state": "ill",
    "utilities": {"well": 1, "ill": 0.4, "z": -0.2},
    "ranking": Ranking(["well", "ill", ["x", "y"], "z"]),
    "ever": Ever("ill"),
}
DESIGNS = {
    "plain": {},
    "later start": {"from_state": "well", "s": 1},
    "landmark, weights": {"from_state": "well", "s": 0.5, "landmark": True, "weights": "w"},
    "strata, at-risk weight": {"strata": ["site", "half"], "weight": "at_risk"},
    "clusters": {"cluster": "ward", "few_clusters": True},
    "adjust, strata": {"adjust": ["spline(age)", "factor(half):age"], "strata": "site"},
    "censoring": {"censoring": ["age", "site"]},
    "adjust, censoring": {"adjust": "age", "censoring": "age", "population": "overlap"},
}
every = pytest.mark.parametrize(("design", "outcome"), list(product(DESIGNS, OUTCOMES)))


@cache
def data(arms="AB"):
    frame = awkward(4, n=150 * len(arms), arms=arms)
    return frame.assign(half=frame["centre"] % 2)


def compare(frame, design="plain", outcome="state", **options):
    options = (
        {"to_state": OUTCOMES[outcome], "interval": (None, 4), "draws": 49}
        | DESIGNS[design]
        | options
    )
    return mslib.compare(Histories(frame), "arm", **options)


@cache
def usual(design, outcome):
    return compare(data(), design, outcome)


def numbers(result):
    """The area and its error and limits, the other two statistics, and a difference with limits."""
    table, at = result.table, np.mean(result.interval)
    return np.array(
        [
            *table.iloc[0, :2],
            *result.area_interval(),
            *table.iloc[1:, 0],
            *result.difference([at]).iloc[0],
        ]
    )


@every
def test_swapping_the_groups_flips_the_sign(design, outcome):
    found = numbers(compare(data(), design, outcome, groups=["B", "A"]))
    flipped = found[[0, 1, 3, 2, 4, 5, 6, 7, 9, 8]] * [-1, 1, -1, -1, 1, 1, -1, 1, -1, -1]
    np.testing.assert_allclose(flipped, numbers(usual(design, outcome)), rtol=1e-6)


@every
def test_rescaling_time_rescales_the_areas(design, outcome):
    frame = data().assign(start=lambda f: 16 * f["start"], stop=lambda f: 16 * f["stop"])
    found = compare(frame, design, outcome, interval=(None, 64), s=16 * DESIGNS[design].get("s", 0))
    expected = usual(design, outcome)
    np.testing.assert_allclose(
        numbers(found) / [16, 16, 16, 16, 4, 1, 1, 1, 1, 1], numbers(expected), rtol=1e-6
    )
    assert found.p_values == pytest.approx(expected.p_values)
    assert found.warning_codes == expected.warning_codes


@every
def test_names_units_and_the_order_of_rows_change_nothing(design, outcome):
    frame = data().sample(frac=1, random_state=0)
    frame = frame.assign(
        arm=frame["arm"].map({"A": "z", "B": "a"}),
        id=999 - frame["id"],
        age=frame["age"] / 12,
        w=frame["w"] * 7,
    )
    options = {"to_state": OUTCOMES[outcome], "interval": (None, 4), "draws": 1} | DESIGNS[design]
    found = mslib.compare(
        Histories(frame, states=["z", "ill", "y", "well", "x"]), "arm", ["z", "a"], **options
    )
    np.testing.assert_allclose(numbers(found), numbers(usual(design, outcome)), rtol=1e-6)


@pytest.mark.parametrize(("design", "outcome"), list(product(DESIGNS, ["state", "ever"])))
def test_splitting_an_absorbing_state_changes_no_other_curve(design, outcome):
    merged = data().assign(to_state=lambda f: f["to_state"].replace({"y": "x", "z": "x"}))
    np.testing.assert_allclose(
        numbers(compare(merged, design, outcome)), numbers(usual(design, outcome))
    )


@pytest.mark.parametrize("design", DESIGNS)
def test_outcomes_that_say_the_same_give_the_same(design):
    expected = usual(design, "state")
    for same in ({"ill": 1, "well": 0}, {"ill": 6, "well": 5, "x": 5, "y": 5, "z": 5}):
        found = compare(data(), design, to_state=same)
        np.testing.assert_allclose(numbers(found), numbers(expected), rtol=1e-6)
        assert found.p_values == pytest.approx(expected.p_values)
    outside = numbers(compare(data(), design, to_state=["well", "x", "y", "z"]))
    assert [-outside[0], outside[1], -outside[3]] == pytest.approx(numbers(expected)[:3])
    if "strata" not in DESIGNS[design]:
        two_ranks = compare(data(), design, to_state=Ranking(["ill", ["well", "x", "y", "z"]]))
        assert numbers(two_ranks)[:2] == pytest.approx(numbers(expected)[:2])


@pytest.mark.parametrize(
    ("design", "outcome"), list(product(["plain", "adjust, strata", "censoring"], OUTCOMES))
)
def test_cutting_a_stay_in_two_changes_nothing(design, outcome):
    frame = data()
    long = frame["stop"] - frame["start"] > 0.5
    halves = [
        frame[long].assign(stop=frame["start"] + 0.25, to_state=frame["from_state"]),
        frame.assign(start=frame["start"] + 0.25 * long),
    ]
    found = compare(pd.concat(halves, ignore_index=True), design, outcome)
    np.testing.assert_allclose(numbers(found), numbers(usual(design, outcome)), rtol=1e-6)


@pytest.mark.parametrize("design", ["plain", "adjust, strata", "censoring"])
def test_a_frequency_is_repeated_subjects(design):
    frame = data().assign(n=lambda f: 1 + f["id"] % 3 // 2)
    twice = pd.concat([frame, frame[frame["n"] == 2].assign(id=lambda f: f["id"] + 1000)])
    np.testing.assert_allclose(
        numbers(compare(frame, design, frequency="n")), numbers(compare(twice, design)), rtol=1e-6
    )


@pytest.mark.parametrize("method", ["multiplier", "bootstrap", "permutation"])
def test_a_landmark_is_the_transition_probability_where_no_one_else_can_help(method):
    trial, options = mslib.datasets.colon(), {"s": 365, "interval": (365, 2000), "draws": 9}
    options |= {"from_state": "healthy", "to_state": "healthy", "method": method}
    markov, landmark = (
        mslib.compare(trial, "sex", landmark=flag, **options) for flag in (False, True)
    )
    np.testing.assert_allclose(numbers(markov), numbers(landmark))


@pytest.mark.parametrize("method", ["auto", "bootstrap", "permutation"])
@pytest.mark.parametrize("design", [{}, {"weight": "at_risk", "from_state": "well"}])
@pytest.mark.parametrize("outcome", OUTCOMES)
def test_a_third_arm_leaves_a_drawn_pairs_test_alone(design, outcome, method):
    frame = data("ABC").query("id < 120 or arm == 'C'")
    frame = frame[
        (frame["arm"] != "C") | ~frame["id"].isin(frame["id"][frame["to_state"] == "ill"])
    ]
    options = {"method": method, "draws": 39} | design
    three = compare(frame, "plain", outcome, groups=list("ABC"), **options).pairwise
    alone = compare(frame, "plain", outcome, groups=list("AB"), **options).table
    assert three.loc[("A", "B"), "p_value"].tolist() == alone["p_value"].tolist()
    for _, family in three.groupby(level="test", observed=True):
        holm = (family["p_value"].sort_values() * [3, 2, 1]).cummax().clip(upper=1)
        assert family["p_adjusted"].tolist() == pytest.approx(holm[family.index].tolist())


@pytest.mark.parametrize("design", ["plain", "later start", "landmark, weights", "censoring"])
def test_a_third_arm_leaves_a_pairs_multiplier_test_alone(design):
    options = {"method": "multiplier", "draws": 2000}
    three = compare(data("ABC"), design, groups=list("ABC"), **options).pairwise.loc[("A", "B")]
    alone = compare(data("ABC"), design, groups=list("AB"), **options).table
    np.testing.assert_allclose(
        three["statistic"], alone["statistic"], rtol=0.01 if design == "censoring" else 1e-9
    )
    np.testing.assert_allclose(three["p_value"], alone["p_value"], atol=0.07)


@pytest.mark.parametrize("method", ["bootstrap", "permutation"])
@pytest.mark.parametrize("strata", ["site", "centre"], ids=["large", "pooled"])
def test_with_strata_a_drawn_pair_tests_the_statistic_that_is_printed(strata, method):
    frame = data("ABC").query("arm != 'C' or half == 0 or id % 2 == 0")
    options = {"groups": list("ABC"), "strata": strata, "method": method}
    result = compare(frame, **options)
    other = compare(
        frame.assign(
            to_state=frame["to_state"].mask(
                (frame["arm"] == "C") & frame["to_state"].isin(["x", "y"]), "censored"
            )
        ),
        **options,
    )
    own = result.pairwise.loc[("A", "B"), ["statistic", "std_error", "p_value"]]
    pd.testing.assert_frame_equal(own, other.pairwise.loc[("A", "B"), own.columns])
    area, error, _ = own.loc["linear"]
    tested = result._evidence.apart[0].scores[0, 0, 0]
    if method == "bootstrap" or strata == "site":
        assert tested == pytest.approx(abs(area) / (error if method == "permutation" else 1))


def test_hidden_states_change_no_living_state():
    frame = awkward(4, n=400, hide=0.3)
    shared = compare(frame, missing=MissingState("unknown", list("xyz"), ["factor(site)"]))
    np.testing.assert_allclose(numbers(shared), numbers(compare(frame)))
