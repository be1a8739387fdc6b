"""Censoring weights, the checks of an adjustment, and its null distribution for few events."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit
from slow import awkward, stays

import mslib
from mslib import Histories

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")
FOLDER = Path(__file__).parents[1] / "reference"


def cohort(logit, log_risk, censoring=None, n=2000, seed=0):
    """One way to die. Each function takes the subjects' table, with x, z and a code from 1 to 4."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"x": rng.normal(size=n), "z": rng.normal(size=n)})
    table["code"] = rng.integers(1, 5, n)
    table["arm"] = (rng.random(n) < expit(logit(table))).astype(int)
    death = rng.exponential(5, n) / np.exp(log_risk(table))
    leaves = rng.exponential(10, n) if censoring is None else censoring(table, rng)
    ends = {
        "stop": np.minimum(death, leaves),
        "to_state": np.where(death < leaves, "dead", "censored"),
    }
    return table.assign(id=np.arange(n), start=0.0, from_state="alive", **ends)


def compare(frame, **options):
    options = {"to_state": "dead", "interval": (0, 5), "draws": 1} | options
    return mslib.compare(Histories(frame), "arm", **options)


def by_x(table):
    return 0.7 * table["x"]


def dropout(table, rng):
    return rng.exponential(size=len(table)) / (0.05 + 0.2 * table["arm"]) / np.exp(by_x(table))


def test_the_reference_areas_under_censoring_weights():
    case = json.loads((FOLDER / "questions.json").read_text())["dropout"]
    means = mslib.compare(mslib.read(FOLDER / case["file"]), **case["call"]).areas().loc["mean"]
    assert ((means["estimate"] - case["areas"]).abs() < 0.15 * means["std_error"]).all()


@pytest.mark.parametrize("late", [False, True])
def test_censoring_weights_are_those_of_statsmodels_cox_model(late):
    frame = cohort(by_x, by_x, dropout, n=300)
    frame["stop"] = np.ceil(2 * frame["stop"]) / 2  # few times, so that the weights are exact
    if late:
        frame["start"] = np.where((frame["id"] % 3 == 0) & (frame["stop"] > 1), 1.0, 0.0)
    found = compare(frame, censoring=["x", "z"]).curve(1, [2, 5])["estimate"]

    own = frame[frame["arm"] == 1]
    dead, start, stop = (
        (own["to_state"] == "dead").to_numpy(),
        own["start"].to_numpy(),
        own["stop"].to_numpy(),
    )
    until, censored = stop - 0.1 * dead, ~dead & (stop < 5)  # a death comes first
    x = own[["x", "z"]].to_numpy()
    risk = np.exp(x @ sm.PHReg(until, x, censored, entry=start + 0.01, ties="breslow").fit().params)
    hazard, alive, expected = np.zeros(len(own)), 1.0, {}
    for time in np.arange(0.5, 5.1, 0.5):
        weight = np.exp(hazard) * (start < time) * (time <= stop)
        alive *= 1 - weight[dead & (stop == time)].sum() / weight.sum()
        expected[time], at_risk = 1 - alive, (start < time) & (time <= until)
        hazard += at_risk * risk * (censored & (stop == time)).sum() / risk[at_risk].sum()
    assert found.tolist() == pytest.approx([expected[2], expected[5]], rel=1e-6)


def test_censoring_weights_remove_the_bias_that_is_warned_of():
    frame = cohort(by_x, by_x, dropout, n=12_000)
    truth = 1 - np.exp(-0.8 * np.exp(0.7 * stats.norm.ppf(np.arange(0.5, 999) / 999))).mean()
    adjusted = compare(frame, adjust="x")
    assert adjusted.warning_codes == ("dependent-censoring",)
    assert 'censoring=["x"]' in adjusted.warnings[0]
    estimate, error, *_ = adjusted.curve(1, [4]).iloc[0]
    assert truth - estimate > 4 * error
    weighted = adjusted.rerun(censoring="x")
    estimate, error, *_ = weighted.curve(1, [4]).iloc[0]
    assert abs(truth - estimate) < 3 * error
    assert weighted.warnings == ()
    assert "dependent-censoring" in adjusted.rerun(censoring="z").warning_codes


def twins(leaves, n=6000, seed=1):
    """The same illness-death histories in both arms. Only arm 0 drops out, by x or by site."""
    rng = np.random.default_rng(seed)
    x = rng.integers(2, size=n)
    table = pd.DataFrame({"x": x, "u": rng.normal(size=n)})
    table["site"] = 1 * (rng.random(n) < 0.2 + 0.6 * x)
    ill, dead, after = rng.exponential(size=(3, n)) / np.exp(1.5 * x - 1) / [[0.4], [0.1], [0.4]]
    table["t_ill"] = np.where(ill < dead, ill, np.inf)
    table["t_dead"] = np.where(ill < dead, ill + after, dead)
    both = pd.concat([table.assign(arm=0, c=leaves(table, rng)), table.assign(arm=1, c=9.0)])
    both = both.assign(id=np.arange(2 * n), c=both["c"].clip(upper=9.0))
    first = both[["t_ill", "t_dead", "c"]].to_numpy()
    well = both.assign(start=0.0, stop=first.min(axis=1), from_state="well")
    well["to_state"] = np.array(["ill", "dead", "censored"])[first.argmin(axis=1)]
    ill = well.query("to_state == 'ill'").assign(start=lambda f: f["stop"], from_state="ill")
    ill["stop"] = ill[["t_dead", "c"]].min(axis=1)
    ill["to_state"] = np.where(ill["t_dead"] < ill["c"], "dead", "censored")
    return pd.concat([well, ill], ignore_index=True)


def by(column):
    return lambda table, rng: rng.exponential(1 / np.where(table[column], 0.6, 0.05))


LANDMARK = {"s": 1, "from_state": "well", "landmark": True, "interval": (1, 4), "censoring": "x"}


@pytest.mark.parametrize(
    ("cause", "options"),
    [
        ("x", LANDMARK | {"adjust": "u"}),
        ("x", LANDMARK | {"adjust": "u", "strata": "site"}),
        ("x", LANDMARK | {"strata": "site"}),
        ("x", LANDMARK | {"to_state": mslib.Ever("dead")}),
        ("x", {"censoring": "x", "strata": "site"}),
        ("site", {"censoring": "x", "strata": "site"}),
        ("site", {"censoring": "site", "strata": "site"}),
        ("site", {"adjust": "x", "strata": "site"}),
    ],
)
def test_arms_with_the_same_histories_do_not_differ_whatever_their_dropout(cause, options):
    result = compare(twins(by(cause)), **options)
    area, error, _ = result.table.loc["linear"]
    assert abs(area) < 1.5 * error  # the arms share their histories, so this is over 2 of its own
    assert not result.warnings
    area, error, _ = result.rerun(censoring=None, strata=None, adjust=None).table.loc["linear"]
    assert abs(area) > 3 * error


def test_ever_from_a_later_time_models_the_dropout_of_those_who_miss_it():
    frame = twins(by("x"))
    ever, plain = (compare(frame, **LANDMARK, to_state=to) for to in (mslib.Ever("dead"), "dead"))
    assert "of 12,000 subjects reach it" in repr(ever)
    assert ever.steps().iloc[-1, 0] == pytest.approx(plain.steps().iloc[-1, 0], abs=0.005)


def test_heavy_ties_in_dropout_are_warned_of_and_the_advice_works():
    def yearly(table, rng):
        return rng.geometric(np.where(table["x"], 0.5, 0.05)) * 1.0

    def untied(table, rng):
        return yearly(table, rng) + 1e-6 * rng.random(len(table))

    tied, mended = (compare(twins(leaves), censoring="x") for leaves in (yearly, untied))
    assert (tied.warning_codes, mended.warning_codes) == (("tied-censoring",), ())
    assert abs(mended.table.iloc[0, 0]) < abs(tied.table.iloc[0, 0])


@pytest.mark.parametrize("size", [2, 8])
@pytest.mark.parametrize("population", ["all", "overlap"])
def test_adjustment_works_within_tiny_strata(size, population):
    frame, rng = cohort(lambda table: 0, by_x, n=800), np.random.default_rng(1)
    pull = (1.5 * frame["x"] + rng.logistic(size=800)).groupby(frame["id"] // size).rank()
    frame = frame.assign(arm=1 * (pull > size / 2), centre=frame["id"] // size)
    crude = compare(frame, strata="centre")
    adjusted = crude.rerun(adjust="x", population=population)
    assert abs(crude.table.iloc[0, 0]) > 3 * crude.table.iloc[0, 1]
    assert abs(adjusted.table.iloc[0, 0]) < 2 * adjusted.table.iloc[0, 1]
    assert abs(adjusted.balance.loc["x", "after"]) < (1e-6 if population == "overlap" else 0.15)


def test_weights_do_not_make_the_only_living_state_predict_a_cause():
    frame, rng = cohort(by_x, by_x, n=6000), np.random.default_rng(2)
    cause = np.where(rng.random(6000) < expit(2 * frame["x"]), "a", "b")
    cause = np.where(rng.random(6000) < 0.4, "unknown", cause)
    frame["to_state"] = np.where(frame["to_state"] == "dead", cause, "censored")
    options = {"to_state": "a", "missing": mslib.MissingState("unknown", ["a", "b"])}
    assert "state-left-omitted" not in compare(frame, adjust="x", **options).warning_codes


def test_the_advice_on_blank_text_leaves_those_subjects_out():
    frame = cohort(by_x, by_x, n=200)
    trial = Histories(frame.assign(kind=np.array(["a", "b", "", " ", None])[frame["id"] % 5]))
    with pytest.raises(mslib.DataError) as raised:
        mslib.compare(trial, "arm", to_state="dead", adjust="kind")
    assert trial.query(re.search(r'query\("(.*?)"\)', str(raised.value))[1]).n == 80


def test_a_dominant_censoring_weight_is_warned_of():
    frame = cohort(lambda table: 0, lambda table: -1, dropout, n=400)
    assert "uneven-weights" not in compare(frame, censoring="x", interval=(0, 2)).warning_codes
    frame.loc[frame.query("arm == 1")["x"].idxmax(), ["stop", "to_state"]] = 6.0, "censored"
    assert "uneven-weights" in compare(frame, censoring="x").warning_codes


def test_censoring_that_cannot_matter_is_not_warned_of():
    frame = cohort(by_x, lambda table: 0.7 * table["z"], dropout)
    checks = compare(frame, adjust=["x", "z"]).adjustment_checks.loc["censoring"]
    assert (checks["p_value"] < 1e-6).all()
    assert not checks["failed"].any()


def test_a_date_of_entry_that_has_no_bearing_on_the_outcome_is_not_warned_of():
    def closes(table, rng):
        return 7 - 5 * stats.norm.cdf(table["x"])

    trials = (cohort(lambda t: 0, lambda t: 0, closes, n=600, seed=seed) for seed in range(10))
    assert sum(bool(compare(trial, adjust="x").warnings) for trial in trials) <= 1


def test_a_subgroup_keeps_what_varies_of_a_product_and_survives_absorbed_terms():
    frame = cohort(by_x, by_x, n=800).assign(half=lambda f: 1 * (f["z"] > 0))
    table = mslib.compare_subgroups(compare(frame, adjust=["half", "x:half"]), "half").table
    within = compare(frame.query("half == 1"), adjust="x").table.loc["linear", "statistic"]
    assert table["estimate"].iloc[1] == pytest.approx(within)
    absorbed, plain = (compare(frame, strata="half", adjust=terms) for terms in ("half", None))
    pd.testing.assert_frame_equal(absorbed.steps(), plain.steps())


@pytest.mark.parametrize("options", [{"adjust": "x"}, {"censoring": "x"}])
def test_late_recruits_get_an_end_that_they_can_reach(options):
    def recruited(table, rng):
        return 9 - 8 * stats.norm.cdf(table["x"]) + rng.random(len(table))

    result = compare(cohort(by_x, by_x, recruited), **options)
    (warning,) = (w for w in result.warnings if w.endswith("[end-out-of-reach]"))
    end = float(re.search(r"End the interval by ([\d.]+),", warning)[1])
    assert 1 < end < 2.5  # the last recruits are followed for 1 to 2
    assert "end-out-of-reach" not in result.rerun(interval=(0, end)).warning_codes


@pytest.mark.parametrize(
    ("shape", "term"),
    [
        (lambda table: 0.4 * (1 - table["x"] ** 2), "spline(x)"),
        (lambda table: 1.0 * (table["code"] % 3 == 1), "factor(code)"),
        (lambda table: 0.6 * table["x"] * table["z"], "x:z"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"cluster": "id"}])
def test_the_warning_of_imbalance_names_the_term_that_mends_it(shape, term, options):
    adjust = ["x", "z", "code"]
    result = compare(cohort(shape, shape), adjust=adjust, **options)
    assert result.balance["after"].abs().max() < 0.05
    assert result.warning_codes == ("imbalance",)
    assert f'Add "{term}"' in result.warnings[0]
    area, error, _ = result.table.loc["linear"]  # which is all bias
    assert result.adjustment_checks.loc[("balance", term), "bias"] == pytest.approx(
        abs(area) / error, abs=2.5
    )
    mended = [name for name in adjust if f"({name})" not in term] + [term]
    assert "imbalance" not in result.rerun(adjust=mended).warning_codes
    # The same imbalance cannot matter to an outcome that does not depend on it.
    assert compare(cohort(shape, lambda table: 0), adjust=adjust).warnings == ()


def test_the_score_test_of_a_term_is_statsmodels():
    frame = cohort(by_x, by_x, n=500)
    checks = compare(frame, adjust=["code"]).adjustment_checks.loc["balance"]
    fit = sm.GLM(frame["arm"], sm.add_constant(frame["code"]), sm.families.Binomial()).fit()
    extra = np.column_stack([frame["code"] == 2, frame["code"] == 3]) * 1.0
    expected = min(1, len(checks) * float(np.squeeze(fit.score_test(exog_extra=extra)[1])))
    assert checks.loc["factor(code)", "p_value"] == pytest.approx(expected, rel=1e-5)


def test_chance_differences_in_a_few_hundred_are_not_warned_of():
    results = [
        compare(cohort(by_x, by_x, n=250, seed=seed), adjust=["x", "z"]) for seed in range(25)
    ]
    assert max(result.balance["after"].abs().max() for result in results) > 0.1
    assert sum("imbalance" in result.warning_codes for result in results) <= 1


def test_poor_overlap_is_not_blamed_on_events():
    options = {"to_state": "death", "adjust": ["age", "meno", "year", "nodes", "chemo"], "draws": 9}
    result = mslib.compare(mslib.datasets.rotterdam(), "hormon", **options)
    assert "overlap poorly" in result.method_reason
    assert "Events are few" not in " ".join(result.rerun(method="multiplier").warnings)


def test_a_freak_weight_does_not_make_a_discovery():
    frame = cohort(lambda table: 2 * table["x"], by_x, n=1000)
    frame.loc[frame["x"].idxmax(), "arm"] = 0  # against odds of hundreds to one
    result = compare(frame, adjust="x")
    assert (result.method, result.warning_codes[-1]) == ("multiplier", "poor-overlap")
    assert "few-events" not in result.warning_codes
    area, error, _ = result.table.loc["linear"]
    redrawn = result.rerun(method="permutation").null_draws["linear"]
    assert error > 1.2 * np.sqrt((redrawn**2).mean())
    assert result.p_values["linear"] == pytest.approx(2 * stats.norm.sf(abs(area) / error))


def two_sites(events):
    """Arm 0 has a tenth of site a's 400, and half of site b's. `events` counts them by cell."""
    cells = [("a", 0, 40), ("a", 1, 360), ("b", 0, 200), ("b", 1, 200)]
    rows = [
        (site, arm, i < count)
        for (site, arm, n), count in zip(cells, events, strict=True)
        for i in range(n)
    ]
    site, arm, dead = map(np.array, zip(*rows, strict=True))
    made = [(i, 0, 1 if d else 5, "alive", "dead" if d else "censored") for i, d in enumerate(dead)]
    return stays(*made, site=site, arm=arm)


def test_redrawn_groups_have_the_hypergeometric_variance_and_the_skew_of_rare_events():
    result = compare(two_sites([0, 12, 3, 3]), adjust="site", draws=20_000)
    assert (result.method, result.warnings) == ("permutation", ())
    # Each site is half of the population, and its events fall in the arms at random.
    variance = sum(
        (4 * 0.5 * (1 / n + 1 / (400 - n))) ** 2 * stats.hypergeom(400, events, n).var()
        for n, events in [(40, 12), (200, 6)]
    )
    assert (result.null_draws["linear"] ** 2).mean() == pytest.approx(variance, rel=0.05)
    assert result.rerun(method="multiplier").p_values["linear"] < 0.05 < result.p_values["linear"]


def test_redrawn_groups_allow_for_a_group_that_is_soon_censored():
    frame = two_sites([0, 0, 5, 10]).query("site == 'b'").assign(x=lambda f: f["id"] % 2)
    lost = (frame["arm"] == 0) & (frame["to_state"] == "censored") & (frame["id"] % 4 < 2)
    frame["stop"] = np.where(lost, 0.5, frame["stop"])
    n = 200 - lost.sum()
    variance = (4 * (1 / n + 1 / 200)) ** 2 * stats.hypergeom(n + 200, 15, n).var()
    draws = compare(frame, adjust="x", draws=20_000).null_draws["linear"]
    assert (draws**2).mean() == pytest.approx(variance, rel=0.06)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"strata": "site"},
        {"to_state": mslib.Ranking(["well", "ill", ["x", "y", "z"]])},
        {"to_state": {"well": 1, "ill": 0.5}, "weight": "at_risk"},
        {"censoring": "age", "population": "overlap"},
    ],
)
def test_with_many_events_redrawn_groups_vary_as_the_standard_error_says(options):
    options = {"to_state": "ill", "interval": (0, 3), "adjust": "age", "draws": 3000} | options
    result = compare(awkward(2, n=900), method="permutation", **options)
    spread = np.sqrt((result.null_draws["linear"] ** 2).mean())
    assert spread == pytest.approx(result.table.loc["linear", "std_error"], rel=0.08)
