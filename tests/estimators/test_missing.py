import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from slow import awkward, stays

import mslib
from mslib import DataError, DataWarning, Histories, MissingState

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")


def deaths(seed, n=400, log_odds=lambda age: age):
    rng = np.random.default_rng(seed)
    age, stop = rng.normal(size=n), rng.exponential(size=n)
    cause = np.where(rng.random(n) < special.expit(log_odds(age)), "y", "x")
    seen = np.where(rng.random(n) < special.expit(age - 1), "unknown", cause)
    return stays(*[(i, 0, stop[i], "alive", seen[i]) for i in range(n)], age=age)


def fit(frame, covariates=("age",), states=("x", "y"), **options):
    missing = MissingState("unknown", states, covariates, **options)
    return mslib.estimate(Histories(frame), missing=missing)


def test_shares_worked_by_hand():
    causes = ["x", "x", "x", "y", "unknown", "censored"]
    result = fit(stays(*[(i, 0, 1, "alive", cause) for i, cause in enumerate(causes)]), ())
    assert result.states == ("alive", "x", "y")
    np.testing.assert_allclose(result.probability(1).squeeze() * 6, [1, 3.75, 1.25])
    row = result.missing_model.table.loc["y", "intercept"]
    assert row["coefficient"] == pytest.approx(np.log(1 / 3))
    assert row["std_error"] == pytest.approx(np.sqrt(1 / 3 + 1 / 1))
    assert (result.missing_model.n_known, result.missing_model.n_unknown) == (4, 1)


def test_three_states_against_a_general_optimiser():
    frame = awkward(1, n=300, hide=0.3)
    cases = frame[frame["to_state"].isin(["x", "y", "z", "unknown"])]
    design = np.column_stack([np.ones(len(cases)), cases["age"] / 10, cases["site"] == "south"])
    outcome = cases["to_state"].to_numpy()[:, None] == np.array(["x", "y", "z"])

    def shares(beta):
        linear = np.column_stack([np.zeros(len(cases)), design @ beta.reshape(2, 3).T])
        linear[cases["from_state"] == "ill", 2] = -np.inf  # "z" cannot follow "ill"
        return special.softmax(linear, axis=1)

    def score(beta):
        known = outcome.any(axis=1)
        return ((outcome - shares(beta))[known, 1:].T @ design[known]).ravel()

    beta = optimize.root(score, np.zeros(6), tol=1e-12).x
    result = fit(frame, ["age", "site"], ["x", "y", "z"])
    table = result.missing_model.table
    assert list(table.loc["y"].index) == ["intercept", "age", "site = south"]
    np.testing.assert_allclose(table["coefficient"], beta / np.tile([1, 10, 1], 2), rtol=1e-7)

    # Nelson-Aalen's sum, with an unknown absorption counted as its share.
    jumps = np.where(outcome.any(axis=1, keepdims=True), outcome, shares(beta))
    well = frame[frame["from_state"] == "well"]
    entered = np.where(
        (well["start"] == 0) & ~frame["id"].duplicated()[well.index], -1, well["start"]
    )
    total = sum(
        jump / ((entered < t) & (t <= well["stop"])).sum()
        for jump, t, state in zip(jumps, cases["stop"], cases["from_state"], strict=True)
        if state == "well" and t <= 4
    )
    found = result.cumulative_intensity(4)["well"][["x", "y", "z"]]
    np.testing.assert_allclose(found.squeeze(), total, rtol=1e-7)


def test_a_state_that_cannot_be_reached_gets_no_share():
    rows = [(i, 0, 1, "well", cause) for i, cause in enumerate(["x", "x", "y"])]
    rows += [(3, 0, 1, "ill", "z"), (4, 0, 1, "ill", "unknown"), (5, 0, 1, "well", "unknown")]
    result = fit(stays(*rows), (), ["z", "x", "y"])
    np.testing.assert_allclose(result.probability(1)[["x", "y", "z"]] * 6, [[8 / 3, 4 / 3, 2]])
    assert list(result.missing_model.table.index) == [("y", "intercept")]


def test_with_nothing_missing_the_result_is_the_ordinary_one():
    frame = awkward(0)
    result = fit(frame, ["stop", "age"], ["x", "y", "z"])
    assert result.missing_model is None
    pd.testing.assert_frame_equal(result.std_error(), mslib.estimate(Histories(frame)).std_error())


def test_an_unknown_label_without_a_model_is_kept_and_warned_of():
    frame = deaths(0)
    with pytest.warns(DataWarning, match="absorbing state of its own"):
        assert mslib.estimate(Histories(frame)).n == 400
    with pytest.warns(DataWarning, match='"not known" is being treated'):
        fit(frame.replace("unknown", "not known"))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f.assign(age=(f["to_state"] == "y") + f["id"] / 1e4), {}, "separation"),
        (lambda f: f.assign(age=(f["to_state"] == "y") & (f["id"] < 50)), {}, "separation"),
        (
            lambda f: f.assign(age=f["age"].mask(f["id"] == 7)),
            {},
            "subject 7, row 7: the covariate",
        ),
        (lambda f: f.assign(age=1.0), {}, "is constant"),
        (lambda f: f.assign(age=f["to_state"] == "unknown"), {}, "is constant"),
        (lambda f: f.assign(age=f["age"].astype(str)), {}, "Convert it to numbers"),
        (lambda f: f, {"max_iterations": 2}, "did not converge"),
        (lambda f: f, {"covariates": ["Age"]}, 'Did you mean "age"'),
        (lambda f: f, {"states": ["x"]}, "two or more"),
        (lambda f: f, {"states": ["x", "alive"]}, "is not absorbing"),
        (lambda f: f, {"states": ["x", "unknown"]}, "Remove it from states"),
    ],
)
def test_a_model_that_cannot_be_fitted_says_why(change, options, message):
    with pytest.raises(DataError, match=message):
        fit(change(deaths(0)), **options)


@pytest.mark.parametrize(
    ("hidden", "message"),
    [(["x", "y"], 'No absorption in group "B" has a known'), (["y"], 'separation in group "B"')],
)
def test_a_group_without_known_cases_is_named(hidden, message):
    frame = deaths(0).assign(arm=["A", "B"] * 200)
    frame.loc[(frame["arm"] == "B") & frame["to_state"].isin(hidden), "to_state"] = "unknown"
    with pytest.raises(DataError, match=message):
        mslib.compare(
            Histories(frame), "arm", to_state="x", missing=MissingState("unknown", ["x", "y"])
        )


def test_cumulative_residuals_find_a_wrong_model_and_hold_their_level():
    def p_value(seed, **options):
        check = fit(deaths(seed, **options)).missing_model.goodness_of_fit(draws=199, seed=seed)
        return check.table.loc[("y", "age"), "p_value"]

    assert p_value(0, log_odds=lambda age: 2 * age**2 - 1) <= 0.01
    null = np.array([p_value(seed) for seed in range(120)])
    # Uniform p-values have this standard error.
    assert null.mean() == pytest.approx(0.5, abs=3.5 * np.sqrt(1 / 12 / 120))
