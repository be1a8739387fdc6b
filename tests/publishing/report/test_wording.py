"""An analysis's prose and tables are right for data whose answer is known."""

import html
import re

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from slow import awkward

import mslib
from mslib._publishing.report import alternatives
from mslib._publishing.report.analysis import _TEXTS
from mslib._publishing.report.figures import FIGURES
from mslib._publishing.report.tables import TABLES

COLON = {"data": "dataset:colon", "by": "arm", "groups": ["Obs", "Lev+5FU"], "to_state": "relapse"}


def analyse(**settings):
    return mslib.Analysis(mslib.Settings(**{"draws": 200} | settings))


def read(analysis, name):
    """Give a passage as a reader sees it."""
    page = MarkdownIt("commonmark").render(analysis.text(name))
    return " ".join(html.unescape(re.sub("<[^>]*>", "", page)).split())


def saved(frame, tmp_path):
    frame.to_csv(tmp_path / "trial.csv", index=False)
    return str(tmp_path / "trial.csv")


@pytest.mark.parametrize(
    ("groups", "difference", "shift"),
    [
        (
            ["Obs", "Lev+5FU"],
            "Obs minus Lev+5FU, is 146 days (95% confidence interval 78 to 214)",
            "Lev+5FU has more time spent in “healthy”",
        ),
        (
            ["Lev+5FU", "Obs"],
            "Lev+5FU minus Obs, is -146 days (95% confidence interval -214 to -78)",
            "Obs has less time spent in “healthy”",
        ),
    ],
)
def test_a_difference_in_either_direction(groups, difference, shift):
    analysis = analyse(**COLON | {"groups": groups}, interval=(0, 2555))
    summary = read(analysis, "summary")
    assert "The curves differ" in summary
    assert "from 0 to 2,555 days" in summary
    assert difference in summary  # the reference value is 145.97, with standard error 34.7
    assert shift in read(analysis, "states")
    assert "All three tests reject" in read(analysis, "tests")
    gap = re.search(
        r"is ([\d.]+)% in group Obs and ([\d.]+)% in group Lev", read(analysis, "curves")
    )
    assert float(gap[1]) - float(gap[2]) == pytest.approx(11.8, abs=0.11)
    assert "cross" not in summary + read(analysis, "curves")


def test_no_difference_is_not_called_equality():
    analysis = analyse(**COLON | {"groups": ["Obs", "Lev"]})
    assert "No difference between the curves was found" in read(analysis, "summary")
    assert "does not show that they are equal" in read(analysis, "summary")
    assert "None of the three" in read(analysis, "tests")
    assert "holds zero" in read(analysis, "states")


def test_crossing_curves():
    analysis = analyse(data="dataset:rotterdam", by="chemo", to_state="relapse")
    assert "chemo = 0 is higher earlier and group chemo = 1 is higher later" in read(
        analysis, "curves"
    )
    assert re.search(r"reject equal curves, and the linear test .* cancel", read(analysis, "tests"))
    assert "The curves cross" in read(analysis, "summary")
    assert analysis.warnings == ()


def test_three_groups_and_a_control():
    analysis = analyse(**COLON | {"groups": ["Obs", "Lev", "Lev+5FU"]}, control="Obs")
    assert "not all equal" in read(analysis, "summary")
    tests = read(analysis, "tests")
    assert "2 pairs compared, group Obs differs from group Lev+5FU (all three tests)." in tests
    summary = read(analysis, "summary")
    assert summary.count("95% confidence interval") == 2
    assert "Obs minus Lev, is" in summary
    assert "Obs minus Lev+5FU, is" in summary
    assert "each was compared with group Obs" in read(analysis, "methods")


@pytest.mark.parametrize(
    ("to_state", "reason"),
    [("relapse", "leave sooner"), ("death", "add up to one"), (["healthy", "relapse"], "add up")],
)
def test_why_the_other_states_matter(to_state, reason):
    assert reason in read(analyse(**COLON | {"to_state": to_state}), "states")


def test_the_markov_test_runs_when_it_bears_on_the_curves():
    assert "not tested" in read(analyse(**COLON), "markov")

    later = COLON | {"from_state": "healthy", "s": 365, "draws": 2000}
    assert "use the landmark estimator" in read(analyse(**later), "markov")
    assert "Markov" in analyse(**later).warnings[0]
    assert "Read the warning below" in read(analyse(**later), "summary")

    landmark = analyse(**later, landmark=True)
    assert "does not affect this analysis" in read(landmark, "markov")
    assert "478 who reach the landmark" in read(landmark, "data")
    assert landmark.warnings == ()

    icu = {"data": "dataset:icu", "by": "sex", "to_state": "ventilated"}
    assert read(analyse(**icu), "markov").startswith("These curves do not rest")
    assert read(analyse(**icu, from_state="ventilated"), "markov").startswith("These curves rest")

    late = analyse(data="dataset:pregnancy", by="group", to_state="induced", s=6)
    assert "nothing to test" in read(late, "markov")
    assert "late entry" in read(late, "methods")
    assert "another absorbing state" in read(late, "states")


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"weight": "at_risk"}, "follows the numbers at risk"),
        ({"method": "permutation", "draws": 30}, "30 permutations"),
        ({"strata": "sex"}, "within the 2 strata of sex"),
        ({"weights": "age"}, "Case weights (age) were treated as known"),
        ({"cluster": "age"}, "clusters (age) were the independent units"),
        ({"cluster": "age", "cluster_target": "typical"}, "one over the cluster's size"),
        ({"cluster": "age", "few_clusters": True}, "t distribution"),
        ({"from_state": "healthy", "s": 100, "landmark": True}, "landmark Aalen–Johansen"),
        ({"seed": 7}, "(seed 7)"),
        ({"method": "bootstrap"}, "200 draws of a bootstrap under the null"),
        ({"where": "age < 40"}, "so the normal approximation is not reliable"),
        ({"strata": "extent"}, "were fitted together"),
        ({"cluster": "age", "few_clusters": True, "strata": "sex"}, "leverage"),
        ({"frequency": "extent"}, "as often as its frequency (extent)"),
        ({"adjust": ["age"], "population": "overlap"}, "to describe the overlap population"),
        ({"adjust": ["age"]}, "no unmeasured confounding"),
        ({"to_state": {"healthy": 1, "relapse": 0.5}}, "0.5 for “relapse” and 0 for any other"),
        ({"to_state": None, "ranking": ["healthy", "relapse", "death"]}, "Mao L (2023)"),
        ({"adjust": ["spline(age)", "factor(extent)"]}, "factor(extent) (4 categories)"),
        ({"adjust": ["age"], "strata": "sex"}, "an intercept for each stratum"),
        ({"adjust": ["age"], "where": "age < 45"}, "drawn again from the fitted propensities"),
        ({"censoring": ["age"]}, "a Cox model in each group on age (linear)"),
        ({"interval": (0, "late")}, "The interval ends late"),
        ({"strata": ["sex", "node4"]}, "4 strata formed by every combination of sex and node4"),
        ({"groups": ["Obs", "Lev", "Lev+5FU"], "method": "bootstrap"}, "for that pair alone"),
        ({"to_state": None, "ever": "relapse"}, "so the curve is a cumulative incidence"),
        ({"primary": "ks"}, "The primary analysis was the Kolmogorov–Smirnov test"),
        ({"margin": 30}, "one-sided 2.5% level"),
        ({"subgroups": ["sex"]}, "Wald tests of interaction"),
    ],
)
def test_the_methods_fit_the_options(options, phrase):
    assert phrase in read(analyse(**COLON | options), "methods")
    assert phrase not in read(analyse(**COLON), "methods")


def test_a_poor_model_for_missing_states_is_a_warning(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 1500)
    cause = np.where(rng.random(1500) < np.where(abs(x) > 0.5, 0.9, 0.1), "a", "b")
    frame = pd.DataFrame({"id": range(1500), "start": 0, "stop": rng.exponential(size=1500)})
    frame = frame.assign(from_state="well", to_state=np.where(frame.id % 3, cause, "no record"))
    settings = {
        "data": saved(frame.assign(x=x, far=abs(x) > 0.5, arm=frame.id % 2), tmp_path),
        "by": "arm",
        "to_state": "a",
        "absorbing": ["a", "b", "no record"],
        "missing_label": "no record",
        "missing_states": ["a", "b"],
    }
    wrong = analyse(**settings, missing_covariates=["x"])
    assert "unknown for 500 absorptions" in read(wrong, "missing")
    assert "residuals speak against it" in read(wrong, "missing")
    assert "fits poorly" in wrong.warnings[0]
    assert list(TABLES["missing_model"](wrong._facts).shown["Term"]) == ["intercept", "x"] * 2

    right = analyse(**settings, missing_covariates=["far"])
    assert right.warnings == ()
    assert "multinomial logit on far" in read(right, "methods")


def test_tables_hold_the_results():
    analysis = analyse(**COLON, interval=(0, 2555))
    shown = {name: table(analysis._facts) for name, table in TABLES.items()}
    stays = mslib.datasets.colon().to_frame()
    counts = stays.replace("censored", "(censored)").value_counts(["arm", "from_state", "to_state"])
    for source, target, *cells in shown["transitions"].shown.itertuples(index=False):
        assert cells == [str(counts[arm, source, target]) for arm in COLON["groups"]]
    assert list(shown["tests"].shown["Statistic"]) == ["146", "3.149", "0.1181", ""]
    assert shown["time_differences"].shown["Difference (days)"][1] == "146 (78 to 214)"
    totals = shown["time_in_state"].values.groupby("group")["estimate"].sum()
    assert list(totals) == pytest.approx([2555, 2555])
    assert shown["pairwise"] is shown["markov"] is shown["missing_model"] is None


DEGENERATE = {
    "past follow-up": COLON | {"interval": (0, 5000)},
    "no events": COLON | {"interval": (0, 2)},
    "a later interval": COLON | {"interval": (400, 900), "band": "pointwise"},
    "too few draws": COLON | {"draws": 5},
    "from relapse": COLON | {"from_state": "relapse", "to_state": "death", "s": 365},
    "everything": COLON | {"to_state": ["healthy", "relapse", "death"]},
    "utilities": COLON | {"to_state": {"healthy": 1, "relapse": 0.5}, "subgroups": ["sex"]},
    "ranked and adjusted": COLON
    | {"groups": ["Lev", "Obs", "Lev+5FU"], "to_state": None, "adjust": ["age", "sex"]}
    | {"ranking": ["healthy", "relapse", "death"], "subgroups": ["sex"], "draws": 20},
    "ever": COLON
    | {"to_state": None, "ever": "relapse", "further_states": ["death"], "margin": 9, "s": 100},
    "tied ranks": COLON | {"to_state": None, "ranking": ["healthy", ["relapse", "death"]]},
    "negative utilities": COLON | {"to_state": {"relapse": -1}, "weight": "at_risk", "margin": -5},
    "paired": {"data": "dataset:diabetic", "by": "trt", "to_state": "blind", "cluster": "patient"},
    "three, permuted": COLON
    | {"groups": ["Lev", "Obs", "Lev+5FU"], "method": "permutation", "draws": 20, "strata": "sex"},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.usefixtures("rough_figures")
@pytest.mark.parametrize("settings", DEGENERATE.values(), ids=DEGENERATE)
def test_every_part_can_be_made(settings, capsys):
    analysis = analyse(**settings)
    analysis.show(*TABLES, *FIGURES)
    page = " ".join([capsys.readouterr().out, *(read(analysis, name) for name in _TEXTS)])
    assert not re.search(r"\b(nan|inf|None)\b(?! of the three)", page)
    assert all(warning in read(analysis, "warnings") for warning in analysis.result.warnings)


@pytest.mark.parametrize("settings", DEGENERATE.values(), ids=DEGENERATE)
def test_large_data_skip_only_trial_runs_that_would_pass(settings, monkeypatch):
    analysis = analyse(**settings | {"method": "multiplier"})
    tried = alternatives.Alternatives.of(analysis._facts.settings, analysis._facts.subject)
    monkeypatch.setattr(alternatives, "_LARGE", 1)
    assert analysis._facts.alternatives == tried


def test_numbered_states(tmp_path):
    stays = mslib.datasets.colon().to_frame().replace({"healthy": 1, "relapse": 2, "death": 3})
    analysis = analyse(data=saved(stays, tmp_path), by="sex", from_state=1, to_state=[2, 3])
    assert "in state 2 or state 3, for those in state 1 at time 0" in read(analysis, "summary")


def test_unknown_names():
    analysis = analyse(**COLON)
    with pytest.raises(mslib.DataError, match='Did you mean "methods"'):
        analysis.text("method")
    with pytest.raises(mslib.DataError, match='Did you mean "curves"'):
        analysis.show("curve")


def shown(analysis, name):
    return TABLES[name](analysis._facts).shown


def test_the_words_of_an_investigator():
    analysis = analyse(
        **COLON | {"to_state": "death"},
        interval=(0, 2555),
        display_unit="years",
        group_labels={"Obs": "Observation"},
        author="A. <b>Author</b>",
        date="4 May",
    )
    assert "A. <b>Author</b> · 4 May" in read(analysis, "title")
    days = analysis.result.table.loc["linear", "statistic"]
    summary = read(analysis, "summary")
    assert "The mean time lost to death from 0 to 7 years" in summary
    assert f"Observation minus Lev+5FU, is {days / 365.25:.2f} years" in summary
    assert list(shown(analysis, "probabilities")["Time (years)"]) == list("1234567")
    table = TABLES["time_differences"](analysis._facts).values.set_index(["state", "quantity"])
    ratio = analysis.result.time_in_state().loc["death", "ratio"].estimate.item()
    assert table.estimate["death", "difference"] == pytest.approx(days / 365.25)
    assert table.estimate["death", "ratio"] == ratio
    assert shown(analyse(**COLON), "tests")["p-value"][0] == "< 0.001"


def test_baseline_characteristics_count_subjects(tmp_path):
    stays = mslib.datasets.colon().to_frame()
    stays["age"] = stays.age.mask(stays.id % 10 == 0)
    stays["name"] = "patient " + stays.id.astype(str)
    settings = COLON | {"data": saved(stays, tmp_path)}
    own = stays.drop_duplicates("id").query("arm == 'Obs'")
    low, median, high = own.age.quantile([0.25, 0.5, 0.75])
    table = shown(analyse(**settings, baseline=["age", "sex"]), "baseline")
    assert list(table["Obs (n = 315)"]) == [
        f"{median:g} ({low:g} to {high:g})",
        str(own.age.isna().sum()),
        *(f"{(own.sex == sex).sum()} ({(own.sex == sex).mean():.1%})" for sex in (0, 1)),
    ]
    for column, message in [("name", "lists at most"), ("id", "names the subjects")]:
        with pytest.raises(mslib.DataError, match=message):
            shown(analyse(**settings, baseline=[column]), "baseline")


def test_the_sensitivity_table_changes_one_choice_at_a_time():
    analysis = analyse(**COLON, interval=(0, 2555), horizons=[60, 1000], further_states=["Death"])
    table = TABLES["sensitivity"](analysis._facts).values.set_index("analysis")
    for name, change in [
        ("Horizon of 1,000 days", {"interval": (0, 1000)}),
        ("Weighted by the numbers at risk", {"interval": (0, 2555), "weight": "at_risk"}),
    ]:
        own = mslib.compare(
            mslib.datasets.colon(), "arm", COLON["groups"], to_state="relapse", draws=200, **change
        )
        assert table.p_linear[name] == own.table.p_value["linear"]
    assert "changes for “Horizon of 60 days”" in read(analysis, "sensitivity")
    assert list(shown(analysis, "further_states")["State"]) == ["death (time lost)"]


def test_the_words_follow_the_results_that_are_handed_over():
    settings = mslib.Settings(**COLON, draws=200)
    trial, question = settings.load()
    result = mslib.compare(trial.query("sex == 1"), **question | {"strata": "node4"})
    analysis = mslib.Analysis(settings, result)
    analysis.use(time_in_state=result.time_in_state(1000))
    assert "(166 subjects)" in read(analysis, "summary")
    assert "mean time spent in “relapse” from 0 to 1,000 days" in read(analysis, "summary")
    assert "strata of node4" in read(analysis, "methods")
    with pytest.raises(mslib.DataError, match="95% confidence"):
        analysis.use(time_in_state=result.time_in_state(level=0.9))


def test_a_caption_describes_the_figure_that_was_drawn(capsys):
    analysis = analyse(**COLON)
    analysis.show(curves=analysis.result.plot("curves", band="pointwise", level=0.9))
    assert "a 90% confidence interval at each time" in capsys.readouterr().out
    analyse(**COLON, band="none").show("curves", "difference", "states")
    assert "%" not in capsys.readouterr().out


def test_both_rules_are_shown_when_one_follow_up_ends_first(tmp_path):
    rng = np.random.default_rng(0)
    arm, progression = np.arange(800) % 2, rng.exponential(400, 800)
    death = progression + rng.exponential(400, 800)
    last_scan = np.where(arm, rng.exponential(300, 800), np.inf).clip(0, 1000)
    frame = pd.DataFrame(
        {"arm": arm, "pfs": progression.clip(0, last_scan), "os": death.clip(0, 1000)}
    )
    frame = frame.assign(progressed=1 * (progression < last_scan), died=1 * (death < 1000))
    settings = {
        "data": saved(frame, tmp_path),
        "by": "arm",
        "to_state": "ill",
        "interval": (0, 700),
    }
    settings |= {"transient": {"ill": ["pfs", "progressed"]}, "absorbing": {"dead": ["os", "died"]}}
    first = analyse(**settings, censor_at="first")
    assert "rule for censoring" not in read(first, "summary")
    effect = re.search(r"The difference, .*?\)", read(first, "summary"))[0]
    both = read(analyse(**settings), "summary")
    assert "The conclusion depends on the rule for censoring" in both
    assert effect in both.partition("censor_at: first")[2]
    own_data = mslib.Analysis(mslib.Settings(), analyse(**settings).result)
    assert "The other rule for censoring: not possible" in read(own_data, "sensitivity")


def test_the_methods_follow_permutations_and_pooled_strata(tmp_path):
    analysis = analyse(
        data=saved(awkward(0, n=200, hide=0.2), tmp_path),
        by="arm",
        to_state="ill",
        draws=20,
        method="permutation",
        cluster="centre",
        few_clusters=True,
        strata="centre",
        missing_label="unknown",
        missing_states=list("xyz"),
    )
    text = read(analysis, "methods")
    assert ", and intervals were referred to a t distribution" in text
    assert "fitted in each group;" in text
