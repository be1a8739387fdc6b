"""What the applied chapters share."""

import warnings

import pytest
from scipy.stats import binomtest

import mslib
from mslib.chapters import Chapter, _rates, describe_size, show_rates, show_warnings

EXAMPLE = {"data": "dataset:colon", "by": "arm", "groups": ["Obs", "Lev"], "s": 365}
COLON = {"data": "dataset:colon", "by": "arm", "to_state": "death"}


def test_the_examples_times_and_unit_never_reach_other_data():
    chapter = Chapter({"data": "dataset:diabetic", "by": "trt", "to_state": "blind"}, EXAMPLE)
    assert chapter["s"] is None
    assert chapter.unit == "months"
    assert not chapter.is_example
    assert "s" not in chapter.question
    assert chapter.question["groups"] == [0, 1]


def test_a_parameter_wins_over_the_example():
    chapter = Chapter(COLON | {"s": 100}, EXAMPLE)
    assert chapter.question["s"] == 100
    assert chapter.is_example


@pytest.mark.parametrize("change", [{"by": "sex"}, {"where": "age < 50"}])
def test_another_grouping_or_subgroup_is_not_the_example(change):
    chapter = Chapter(COLON | change, EXAMPLE)
    assert not chapter.is_example
    assert chapter.unit == "days"


def test_an_option_that_the_chapter_would_ignore_is_refused():
    with pytest.raises(mslib.DataError, match='no use for "strata"'):
        Chapter(COLON | {"strata": "sex"}, EXAMPLE)


def test_three_groups_are_refused_where_two_are_compared():
    with pytest.raises(mslib.DataError, match="Choose two with the parameter groups"):
        Chapter(COLON, {"data": "dataset:colon", "by": "arm"}, two_groups=True)


def study_with(rejections, replicates):
    p_values = iter([0.0] * rejections + [1.0] * (replicates - rejections))
    analysis = {"only": lambda data, seed: {"p_combined": next(p_values)}}
    return mslib.run_study({"null": int}, analysis, replicates=replicates, workers=1)


@pytest.mark.parametrize(
    ("rejections", "replicates", "verdict"),
    [
        # Against 5% of 1,000, P(69 or more) is just over 0.005, and P(70 or more) under it.
        (58, 1000, "time, within chance"),
        (69, 1000, "time, within chance"),
        (70, 1000, "time, a little too often"),
        (76, 1000, "time, too often"),
        (34, 1000, "time, within chance"),
        (32, 1000, "time, less often"),
        (28, 400, "time, in too few"),
        (10, 20, "time, too often"),
    ],
)
def test_a_verdict_claims_no_more_than_the_study_shows(rejections, replicates, verdict):
    assert verdict in describe_size(study_with(rejections, replicates))


def test_several_tests_get_the_gravest_verdict():
    both = {"only": lambda data, seed: {"p_linear": 0.0, "p_ks": 1.0}}
    study = mslib.run_study({"null": int}, both, replicates=20, workers=1)
    said = describe_size(study, ["linear", "ks"])
    assert said == "rejected 0.0% to 100.0% of the time, in some cases too often"


@pytest.mark.parametrize(("rejections", "mark"), [(69, ""), (70, "△"), (76, "▲"), (32, "▽")])
def test_a_table_marks_a_rate_as_the_sentence_words_it(rejections, mark, capsys):
    show_rates(study_with(rejections, 1000), "Size.", null=True)
    assert "".join(c for c in capsys.readouterr().out if c in "▲△▽") == 2 * mark


def test_scenarios_are_pooled_in_a_verdict():
    p_values = iter([0.0] * 10 + [1.0] * 90)
    analysis = {"only": lambda data, seed: {"p_combined": next(p_values)}}
    study = mslib.run_study({"a": int, "b": int}, analysis, replicates=50, workers=1)
    assert describe_size(study).startswith("rejected 10.0% of the time")


def test_a_table_of_rates_is_in_percent_and_has_no_empty_column(capsys):
    show_rates(study_with(3, 40), "Size.")
    assert capsys.readouterr().out.split()[-4:] == ["Scenario", "Combined", "null", "7.5"]


def test_a_warning_is_shown_once_and_as_text(capsys):
    with warnings.catch_warnings():
        show_warnings()
        for _ in range(2):
            warnings.warn("Group <b> is small", mslib.DataWarning, stacklevel=1)
    assert capsys.readouterr().out == "> **Warning.** Group &#60;b&#62; is small\n"


@pytest.mark.parametrize(("hits", "count"), [(0, 20), (20, 20), (1, 7), (53, 1000)])
def test_a_rates_limits_are_clopper_and_pearsons(hits, count):
    expected = binomtest(hits, count).proportion_ci(0.99)
    assert _rates._limits(hits / count, count, 0.99) == pytest.approx(tuple(expected), abs=1e-10)
