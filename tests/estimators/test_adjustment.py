"""Propensity weights, utilities and rankings."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from slow import awkward, stays

import mslib
from mslib import DataError, DataWarning, Histories, MissingState, Ranking
from mslib._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")
ORDER = Ranking(["well", "ill", "x", "y", "z"])
OUTCOMES = {"state": "ill", "utilities": {"well": 1, "ill": 0.4, "z": -0.2}, "ranking": ORDER}
DESIGNS = {
    "occupation": {},
    "late entry": {"from_state": "well"},
    "landmark": {"from_state": "well", "s": 1, "landmark": True},
    "clusters": {"cluster": "centre"},
    "typical member": {"cluster": "centre", "cluster_target": "typical"},
    "missing states": {"missing": MissingState("unknown", list("xyz"), ["age"])},
    "three groups": {"groups": list("ABC")},
}
ADJUSTED = {"adjust": ["age", "site"]}


def compare(frame, **options):
    options = {
        "to_state": "ill",
        "interval": (None, 4),
        "draws": 1,
        "method": "multiplier",
    } | options
    return mslib.compare(Histories(frame), "arm", **options)


@pytest.mark.parametrize("population", [None, "all", "overlap", "B"])
@pytest.mark.parametrize("outcome", OUTCOMES)
@pytest.mark.parametrize("design", DESIGNS)
def test_influence_is_the_derivative_with_the_logit_refitted(design, outcome, population):
    options = {"weights": "w", "to_state": OUTCOMES[outcome], **DESIGNS[design]}
    options |= {} if population is None else {**ADJUSTED, "population": population}
    arms = "ABC" if "groups" in options else "AB"
    frame = awkward(1, n=240, arms=arms, hide=0.3 if "missing" in options else 0)
    pair, direction = list(arms[-2:]), np.random.default_rng(0).normal(size=240)
    units = frame[options.get("cluster", "id")]

    def area(step):
        nudged = frame.assign(w=frame["w"] * (1 + step * direction[units]))
        return compare(nudged, **options).pairwise.loc[(*pair, "linear"), "statistic"]

    influence = compare(frame, **options).area_influence(pair=pair)
    derivative = (area(1e-5) - area(-1e-5)) / 2e-5
    assert direction[influence.index] @ influence == pytest.approx(derivative, abs=1e-8)


@pytest.mark.parametrize("design", [{}, {"cluster": "centre", "few_clusters": True}])
def test_the_forward_map_is_the_transpose_of_the_backward_one(design):
    result = compare(awkward(1, n=200), **ADJUSTED, **design)
    curve, rng = result.estimates["A"].curve("ill"), np.random.default_rng(0)
    multipliers, weights = rng.normal(size=(curve.n, 3)), rng.normal(size=len(curve.times))
    np.testing.assert_allclose(
        weights @ curve.perturb(multipliers), curve.integrate(weights) @ multipliers
    )


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_the_draws_of_the_area_have_its_standard_error(outcome):
    result = compare(awkward(1, n=200), **ADJUSTED, to_state=OUTCOMES[outcome], draws=8000)
    spread = np.sqrt((result.null_draws["linear"] ** 2).mean())
    assert spread == pytest.approx(result.table.loc["linear", "std_error"], rel=0.035)


def test_the_propensities_are_those_of_statsmodels():
    frame = awkward(2, n=300, arms="ABC")
    result = compare(frame, groups=list("ABC"), **ADJUSTED)
    first = frame.groupby("id").first()
    design = sm.add_constant(np.column_stack([first["age"], first["site"] == "south"]))
    expected = sm.MNLogit(first["arm"].map("ABC".index), design).fit(disp=0).predict()
    np.testing.assert_allclose(result.propensities.filter(like="propensity_"), expected, atol=1e-7)


def test_overlap_weights_balance_every_mean_exactly():
    cohort = mslib.datasets.rotterdam()
    result = mslib.compare(
        cohort, "chemo", to_state="death", adjust=["age", "nodes"], population="overlap", draws=1
    )
    assert result.balance["after"].abs().max() < 1e-9
    age = cohort.to_frame().groupby("id").first().groupby("chemo")["age"]
    expected = -age.mean().diff().iloc[1] / np.sqrt(age.var(ddof=0).mean())
    assert result.balance.loc["age", "before"] == pytest.approx(expected)
    assert result.warning_codes == ("imbalance",)  # equal means are not equal distributions
    assert "no unmeasured confounding" in repr(result)


def test_poor_overlap_and_imbalance_point_to_the_overlap_population():
    with pytest.warns(DataWarning) as heard:
        mslib.compare(
            mslib.datasets.rotterdam(),
            "chemo",
            to_state="death",
            adjust=["age", "meno", "year", "nodes"],
        )
    text = " ".join(str(warning.message) for warning in heard)
    assert "overlap poorly" in text
    assert 'Add "spline(age)"' in text
    assert 'population="overlap"' in text


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda f: 3, '"x" has one value'),
        (lambda f: "north", '"x" has one value'),
        (lambda f: 2 * f["age"] + 1, '"x" is determined by'),
        (lambda f: (f["arm"] == "A") + f["w"] / 10, 'separation: "x"'),
        (lambda f: np.where(f["id"].isin([0, 2]), "rare", "common"), 'separation: "x = rare"'),
        (lambda f: f["w"].mask(f["id"] == 7), "subject 7, row .* x is missing"),
        (lambda f: f["site"].mask(f["id"] == 7, " "), "subject 7, row .* x is missing"),
        (lambda f: f["stop"], "x differs from the subject's first row"),
        (lambda f: pd.Timestamp("2020-01-01"), "holds dates"),
    ],
)
def test_a_covariate_that_cannot_serve_is_named(column, message):
    with pytest.raises(DataError, match=message):
        compare(awkward(0, n=100).assign(x=column), adjust=["age", "x"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"adjust": "age", "cluster": "centre", "method": "permutation"}, "done with cluster"),
        ({"censoring": "age", "method": "permutation"}, "censored alike"),
        ({"censoring": "age", "method": "bootstrap"}, "cannot be used with censoring"),
        ({"adjust": "age", "method": "bootstrap"}, "cannot be used with adjust"),
        ({"adjust": "age", "population": "overlab"}, 'Did you mean "overlap"'),
        ({"adjust": "stop"}, "describes the follow-up"),
        ({"population": "overlap"}, "Give adjust="),
        ({"to_state": Ranking(["well", "ill"])}, 'lacks "x", "y", "z"'),
        ({"to_state": Ranking(["well", "well", "ill"])}, "twice"),
        ({"to_state": {"well": "high"}}, "must be a number"),
        ({"to_state": {"well": 0}}, "Every state has the utility 0"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(options, message):
    with pytest.raises(DataError, match=message):
        compare(awkward(0, n=100), **options)


def test_a_missing_covariate_outside_the_compared_groups_does_not_matter():
    frame = awkward(0, n=150, arms="ABC")
    holed = frame.assign(age=frame["age"].mask(frame["arm"] == "C"))
    found, expected = (compare(f, groups=["A", "B"], adjust="age").table for f in (holed, frame))
    pd.testing.assert_frame_equal(found, expected)


def complete_trial():
    rng = np.random.default_rng(3)
    ill, dead = rng.exponential(size=(2, 90))
    rows = [(i, 0, ill[i], "well", "ill") for i in range(90)]
    rows += [(i, ill[i], ill[i] + dead[i], "ill", "dead") for i in range(90)]
    return stays(*rows).assign(arm=lambda f: f["id"] % 3), ill, ill + dead


def test_without_censoring_the_time_in_favour_is_a_mean_over_pairs_of_subjects():
    frame, ill, dead = complete_trial()
    order = Ranking(["well", "ill", "dead"])
    result = compare(frame, groups=[0, 1, 2], to_state=order, interval=(0, 2), draws=99)
    a, b = np.minimum([ill, dead], 2)[:, 1::3, None], np.minimum([ill, dead], 2)[:, None, 2::3]
    # One is well while the other is ill and alive, or one is alive while the other is dead.
    by_illness = (np.minimum(a[0], b[1]) - b[0]).clip(0) - (np.minimum(b[0], a[1]) - a[0]).clip(0)
    expected = [by_illness.mean(), (a[1] - b[1]).mean()]
    stages = result.time_in_favour().xs("1 - 2", level="groups")["estimate"]
    np.testing.assert_allclose(stages, [*expected, sum(expected)])
    assert result.pairwise.loc[(1, 2, "linear"), "statistic"] == pytest.approx(sum(expected))
    assert result.band(pair=[2, 1])["estimate"].equals(-result.band(pair=[1, 2])["estimate"])


def test_utilities_weigh_the_times_in_each_state():
    utilities = pd.Series({"well": 1, "ill": 0.4, "x": 0, "y": 0, "z": -0.2})
    result = compare(awkward(1, n=200), to_state=OUTCOMES["utilities"])
    times = result.time_in_state().xs("difference", level="quantity").droplevel("groups")
    area, error, _ = result.table.loc["linear"]
    assert area == pytest.approx(utilities @ times["estimate"])
    assert error**2 == pytest.approx(utilities @ result.time_covariance() @ utilities)
    assert result.curve("A")[["lower", "upper"]].stack().between(-0.2, 1).all()


@pytest.mark.parametrize("method", ["multiplier", "bootstrap", "permutation"])
def test_with_two_states_every_outcome_is_the_same_test(method):
    frame = complete_trial()[0].query("from_state == 'well' and arm < 2")
    options = {"method": method, "draws": 200, "interval": (0, 1.5)}
    plain = compare(frame, to_state="well", **options).table
    for outcome in (Ranking(["well", "ill"]), {"well": 3, "ill": 2}):
        pd.testing.assert_frame_equal(compare(frame, to_state=outcome, **options).table, plain)


@pytest.mark.parametrize(
    ("flags", "area"),
    [
        (["--to", "healthy=1", "Relapse=0.5"], 273.3786),
        (["--ranking", "healthy", "relapse", "death"], 325.5282),
        (["--to", "healthy", "--adjust", "sex", "node4", "AGE", "obstruct", "extent"], 331.6858),
    ],
)
def test_the_flags_and_their_settings_file_give_the_reference_values(flags, area, tmp_path, capsys):
    question = ["--by", "arm", "--groups", "Lev+5FU", "Obs", "--interval", "0", "2555", *flags]
    saved = str(tmp_path / "settings.yml")
    for command in (["dataset:colon", *question, "--save-settings", saved], ["--settings", saved]):
        assert main(["compare", *command, "--json"]) == 0
        found = json.loads(capsys.readouterr().out)["linear"]["statistic"]
        assert found == pytest.approx(area, abs=1e-4)


def test_no_warning_recommends_the_permutations_that_adjust_refuses():
    result = compare(awkward(0), adjust="age", cluster="centre", few_clusters=True)
    text = " ".join(result.warnings)
    assert "only 8 clusters" in text
    assert "no other method allows for adjust" in text
    assert "permutation" not in text


def test_adjusted_curves_are_not_taken_as_independent_in_silence():
    result = compare(awkward(0, n=200), adjust="age")
    curves = [fit.curve("ill") for fit in result.estimates.values()]
    with pytest.warns(DataWarning, match="taken to be independent"):
        mslib.compare_estimates(*curves, interval=(0, 4), draws=1)
    paired = mslib.compare_estimates(*curves, interval=(0, 4), draws=1, paired=True)
    assert paired.warnings == ()
    assert paired.table.loc["linear"].tolist() == pytest.approx(result.table.loc["linear"].tolist())


def test_a_ranking_of_three_groups_has_two_degrees_of_freedom():
    result = compare(awkward(0, n=200, arms="ABC"), groups=list("ABC"), to_state=ORDER)
    statistic, _, p_value = result.table.loc["linear"]
    assert p_value == pytest.approx(np.exp(-statistic / 2))
