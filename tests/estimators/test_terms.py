"""Terms of a model, declared categories, missing covariates, and adjustment within strata."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.interpolate import CubicSpline
from slow import awkward

import mslib
from mslib import DataError, Histories
from mslib._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")
CASES = json.loads((Path(__file__).parents[1] / "reference/questions.json").read_text())
FRAME = awkward(1, n=240)


def compare(frame=FRAME, **options):
    options = {"to_state": "ill", "interval": (0, 4), "draws": 1, "method": "multiplier"} | options
    return mslib.compare(Histories(frame), "arm", **options)


def linear(result):
    return result.table.loc["linear"].tolist()


@pytest.mark.parametrize("name", ["rotterdam_terms", "colon_factor"])
def test_reference_values(name):
    case = CASES[name]
    result = mslib.compare(getattr(mslib.datasets, case["dataset"])(), **case["call"], draws=1)
    assert linear(result)[:2] == pytest.approx(list(case["linear"].values()), rel=1e-6)


def test_a_spline_spans_scipys_natural_splines():
    knots = np.percentile(FRAME.groupby("id")["age"].first(), [5, 35, 65, 95])
    spline, inside = (
        CubicSpline(knots, np.eye(4)[:, 1:], bc_type="natural"),
        FRAME["age"].clip(*knots[::3]),
    )
    basis = spline(inside) + spline(inside, 1) * (FRAME["age"] - inside).to_numpy()[:, None]
    by_hand = compare(FRAME.assign(**dict(zip("abc", basis.T, strict=True))), adjust=list("abc"))
    assert linear(compare(adjust="spline(age)")) == pytest.approx(linear(by_hand))
    assert linear(compare(adjust=["age", "spline( age )"])) == pytest.approx(linear(by_hand))


def test_a_product_multiplies_columns_and_adds_no_main_effects():
    by_hand = FRAME.assign(p=FRAME["age"] * (FRAME["site"] == "south"), q=FRAME["age"] ** 2)
    found = compare(adjust=["site:age", "age:age"])
    assert linear(found) == pytest.approx(linear(compare(by_hand, adjust=["p", "q"])))


@pytest.mark.parametrize("declare", [pd.Categorical, lambda codes: codes.astype(str)])
def test_a_declared_category_is_a_factor_and_a_number_is_not(declare):
    factor = compare(adjust="factor(centre)")
    declared = compare(FRAME.assign(centre=declare(FRAME["centre"])), adjust="centre")
    assert linear(declared) == pytest.approx(linear(factor))
    assert declared.sample.adjust_terms == {"centre": "8 categories"}
    assert len(factor.balance) == 8
    assert "centre (linear)" in repr(compare(adjust="centre"))


def test_a_column_with_a_terms_name_wins():
    frame = FRAME.assign(**{"factor(centre)": FRAME["age"], "a:b": FRAME["w"]})
    found = compare(frame, adjust=["factor(centre)", "a:b:site"])
    assert linear(found) == pytest.approx(linear(compare(adjust=["age", "w:site"])))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("__import__('os').getcwd()", "nothing is evaluated"),
        ("age + w", "nothing is evaluated"),
        ("log(age)", "nothing is evaluated"),
        ("spline(aeg)", 'Did you mean "age"'),
        ("age:", 'no column ""'),
        ("spline(site)", "needs numbers"),
        ("spline(two)", "three different knots"),
        ("factor(age)", "240 levels"),
        ("spline(stop)", "describes the follow-up"),
    ],
)
def test_a_term_that_cannot_serve_is_named(term, message):
    with pytest.raises(DataError, match=message):
        compare(FRAME.assign(two=FRAME["id"] % 2), adjust=term)


def test_missing_covariates_are_counted_with_a_condition_that_works():
    holed = FRAME.assign(age=FRAME["age"].mask(FRAME["id"] % 10 == 3))
    with pytest.raises(DataError, match=r"24 subjects of 240.*mean leaves confounding") as error:
        compare(holed, adjust="spline(age)")
    condition = re.search(r'--where "(.*?)"', str(error.value))[1]
    kept = mslib.read(holed, where=condition)
    assert sum(mslib.compare(kept, "arm", to_state="ill", adjust="age", draws=1).n) == 216


def test_terms_and_the_new_options_are_flags(tmp_path, capsys):
    question = "--by arm --groups Lev+5FU Obs --ever Relapse --interval 0 late --strata sex node4"
    terms = ["--adjust", "factor(Extent)", "spline(age)", "--censoring", "age"]
    saved = str(tmp_path / "settings.yml")
    expected = mslib.compare(
        mslib.datasets.colon(),
        "arm",
        ["Lev+5FU", "Obs"],
        to_state=mslib.Ever("relapse"),
        interval=(0, "late"),
        strata=["sex", "node4"],
        adjust=["factor(extent)", "spline(age)"],
        censoring="age",
    )
    first = ["dataset:colon", *question.split(), *terms, "--save-settings", saved]
    for command in (first, ["--settings", saved]):
        assert main(["compare", *command, "--json"]) == 0
        found = json.loads(capsys.readouterr().out)["linear"]
        assert list(found.values()) == pytest.approx(linear(expected))


@pytest.mark.parametrize("strata", ["site", "centre"], ids=["large", "pooled"])
def test_with_strata_the_logit_has_an_intercept_for_each(strata):
    subjects = FRAME.groupby("id").first()
    design = pd.get_dummies(subjects[strata], dtype=float).assign(age=subjects["age"])
    chance = sm.Logit(subjects["arm"] == "B", design).fit(disp=0).predict()
    subjects["e"] = 1 / np.where(subjects["arm"] == "B", chance, 1 - chance)
    # Known weights that keep each cell's size give the same curves, and the same shares.
    within = strata
    if strata == "site":
        subjects["e"] /= subjects.groupby(["arm", strata])["e"].transform("mean")
    else:  # one fit, in which a stratum's share n1 n2 / n is spread over its n subjects
        sizes, within = pd.crosstab(subjects[strata], subjects["arm"]), None
        subjects["e"] *= subjects[strata].map(sizes.prod(axis=1) / sizes.sum(axis=1) ** 2)
    known = compare(FRAME.assign(e=FRAME["id"].map(subjects["e"])), weights="e", strata=within)
    found = compare(adjust=["age", f"factor({strata})"], strata=strata)
    pd.testing.assert_frame_equal(found.steps(), known.steps())


@pytest.mark.parametrize("strata", ["site", "centre"], ids=["large", "pooled"])
def test_influence_with_terms_and_strata_is_the_derivative(strata):
    frame = FRAME.assign(w=1.0)
    subjects = frame.groupby("id").first().assign(d=np.random.default_rng(0).normal(size=240))
    # Shares count as fixed, so the weights move within cells.
    direction = subjects["d"] - subjects.groupby(["arm", strata])["d"].transform("mean")
    options = {"adjust": ["spline(age)", "site:age"], "strata": strata, "weights": "w"}

    def area(step):
        return linear(compare(frame.assign(w=1 + step * frame["id"].map(direction)), **options))[0]

    influence = compare(frame, **options).area_influence()
    if strata == "centre":  # a pooled stratum of m is scaled by the root of about m / (m - 1)
        weight = compare(frame, **options).propensities["weight"]
        influence *= np.sqrt(
            1 - weight / 2 / weight.groupby([subjects["arm"], subjects[strata]]).transform("sum")
        )
    assert direction @ influence == pytest.approx((area(1e-5) - area(-1e-5)) / 2e-5, abs=1e-7)
