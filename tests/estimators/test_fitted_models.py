"""The models behind the weights, and their checks, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mslib
from mslib._engine import process
from mslib._estimators.cox import Cox
from mslib._estimators.diagnostics import check
from mslib._estimators.diagnostics.balance import _candidates

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")


def histories(stop, to_state, **columns):
    rows = {"start": 0, "stop": stop, "from_state": "well", "to_state": to_state, **columns}
    return mslib.Histories(pd.DataFrame(rows), id=None)


def test_the_cox_score_and_information_with_ties():
    rng = np.random.default_rng(0)
    stop, event, x = rng.integers(1, 6, 40), rng.random(40) < 0.7, rng.normal(1, 1, (40, 2))
    beta, model = np.array([0.3, -0.2]), sm.PHReg(stop, x, event, ties="breslow")
    score, information = Cox(0 * stop, stop, event, np.ones(40), x).derivatives(beta)
    np.testing.assert_allclose(score, model.score(beta))
    np.testing.assert_allclose(information, -model.hessian(beta))


def test_censoring_weights_ignore_a_group_that_is_left_out():
    rng = np.random.default_rng(0)
    end = np.where(rng.random(450) < 0.5, "dead", "censored")
    trial = histories(
        rng.exponential(size=450), end, arm=np.arange(450) % 3, x=rng.normal(size=450)
    )
    among, alone = (
        mslib.compare(own, "arm", [0, 1], to_state="dead", censoring="x", draws=1).table.statistic
        for own in (trial, trial.query("arm < 2"))
    )
    np.testing.assert_allclose(among, alone, rtol=1e-9)


def test_the_balance_check_of_a_product_is_raos_score_test():
    rng = np.random.default_rng(0)
    a, b = rng.integers(2, size=(2, 300))
    arm = (rng.random(300) < np.where(a == b, 0.6, 0.4)).astype(int)
    trial = histories(rng.exponential(size=300), "dead", arm=arm, a=a, b=b)
    result = mslib.compare(trial, "arm", to_state="dead", adjust=["a", "b"], draws=1)
    fit = sm.GLM(arm, np.column_stack([np.ones(300), a, b]), sm.families.Binomial()).fit()
    checks = result.adjustment_checks.p_value["balance"]
    expected = fit.score_test(exog_extra=(a * b)[:, None])[1].item()
    assert checks["a:b"] == pytest.approx(len(checks) * expected, rel=1e-5)


def test_the_missing_models_cumulative_residuals_are_lin_wei_and_yings():
    rng = np.random.default_rng(0)
    age = np.sort(rng.normal(size=200))
    is_y, known = rng.random(200) < 1 / (1 + np.exp(-age)), rng.random(200) < 0.8
    end = np.where(known, np.where(is_y, "y", "x"), "unknown")
    missing = mslib.MissingState("unknown", states=["x", "y"], covariates=["age"])
    fit = mslib.estimate(histories(rng.exponential(size=200), end, age=age), missing=missing)
    check = fit.missing_model.goodness_of_fit(draws=4000)

    x = sm.add_constant(age[known])
    logit = sm.Logit(is_y[known].astype(float), x).fit(disp=0)
    residual, p = logit.resid_response, logit.predict()
    path = residual.cumsum() / len(x)
    np.testing.assert_allclose(check.paths["y", "age"]["observed"], path, atol=1e-8)
    drift = np.cumsum((p * (1 - p))[:, None] * x, axis=0) @ logit.cov_params() @ x.T
    paths = (np.tri(len(x)) - drift) * residual @ rng.normal(size=(len(x), 4000)) / len(x)
    expected = np.mean(np.abs(paths).max(axis=0) >= np.abs(path).max())
    allowed = 4 * np.sqrt(2 * expected * (1 - expected) / 4000)
    assert check.table.p_value["y", "age"] == pytest.approx(expected, abs=allowed)


def test_the_balance_check_cuts_a_covariate_at_its_percentiles():
    x = np.random.default_rng(0).normal(size=60)
    trial = histories(1 + np.arange(60), "dead", arm=np.arange(60) % 2, x=x)
    result = mslib.compare(trial, "arm", to_state="dead", adjust="x", draws=1)
    above = dict(_candidates(result._differences.groups[0].sample))["ranges of x"]()
    cuts = np.percentile(x, [5, *range(10, 100, 10), 95], method="lower")
    np.testing.assert_array_equal(above, x > cuts[:, None])


def test_a_check_with_weak_evidence_needs_a_larger_bias_to_fail():
    def fails(p_value, bias):
        return check.Check("balance", "x", p_value, lambda: (bias, 0.0)).fails

    weak, moderate = (check.LEVEL + check.LENIENT) / 2, (check.MATTERS + check.LARGE) / 2
    assert fails(check.LEVEL / 2, moderate)
    assert not fails(weak, moderate)
    assert fails(weak, 2 * check.LARGE)


@pytest.mark.parametrize("utilities", [{"well": 1}, {"well": 1, "x": 0.4}])
def test_a_process_of_several_terms_carries_the_variance_of_a_plain_mean(utilities, monkeypatch):
    monkeypatch.setattr(process, "_WORTH_CARRYING", 0)
    monkeypatch.setattr(process, "_POINTS_A_STATE", 0)
    rng, arm = np.random.default_rng(0), np.arange(400) % 2
    time, end = rng.exponential(size=400), rng.choice(["x", "y"], 400)
    result = mslib.compare(histories(time, end, arm=arm), "arm", to_state=utilities, draws=1)
    times = np.linspace(0.1, 1.5, 200)
    value = np.where(time > times[:, None], 1, (end == "x") * utilities.get("x", 0))[:, arm == 0]
    np.testing.assert_allclose(result.curve(0, times).std_error, value.std(axis=1) / np.sqrt(200))
