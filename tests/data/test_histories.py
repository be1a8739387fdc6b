import numpy as np
import pandas as pd
import pytest
from slow import awkward, stays

import mslib
from mslib import DataError, DataWarning, Histories

GOOD = [(1, 0, 4, "well", "ill"), (1, 4, 9, "ill", "dead"), (2, 0, 7, "well", "censored")]


def problems(frame, **options):
    with pytest.raises(DataError) as caught:
        Histories(frame, **options)
    return caught.value.problems


def test_every_problem_is_found_in_one_pass():
    frame = stays(
        *GOOD,
        (3, 0, np.nan, "well", "ill"),
        (4, 0, np.inf, "well", "censored"),
        (5, 6, 2, "well", "dead"),
        (6, 0, 5, "well", "ill"),
        (6, 3, 8, "ill", "dead"),
        (7, 0, 5, "well", "ill"),
        (7, 5, 8, "well", "dead"),
        (8, 0, 5, "well", "dead"),
        (8, 6, 8, "well", "censored"),
        (9, 0, 5, "well", "ill"),
        (9, 5, 5, "ill", "dead"),
        (10, -1, 5, "well", "dead"),
        (None, 0, 5, "well", "dead"),
        (11, 0, "soon", "well", "dead"),
        (12, 0, 5, "well", None),
        (13, 0, 5, "censored", "dead"),
    )
    expected = [
        "subject 3, row 3: stop is missing",
        "subject 4, row 4: stop is infinite",
        "subject 5, row 5: stop (2) is before start (6)",
        "subject 6, row 7: starts at 3 and overlaps row 6",
        'subject 7, row 9: starts in "well" at 5, but its previous row ended in "ill"',
        'subject 8, row 11: starts in "well" at 6, but its previous row ended in "dead", which is',
        'subject 9, row 13: moves from "ill" to "dead" at 5 after no time at risk. Merge',
        "subject 10, row 14: start is -1, before time zero",
        "row 15: id is missing",
        'subject 11, row 16: stop is "soon", which is not a number',
        "subject 12, row 17: to_state is missing",
        'subject 13, row 18: from_state is "censored"',
    ]
    for found, start in zip(problems(frame), expected, strict=True):
        assert found.startswith(start)


def test_a_long_row_overlaps_every_row_inside_it():
    frame = stays((1, 0, 9, "a", "a"), (1, 1, 2, "a", "a"), (1, 3, 4, "a", "b"))
    assert ["overlaps row 0" in problem for problem in problems(frame)] == [True, True]


def test_a_repeated_row_is_refused():
    assert "overlaps" in problems(stays(*GOOD, GOOD[2]))[0]
    assert problems(stays(*GOOD, (3, 0, 0, "well", "dead"), (3, 0, 0, "well", "dead")))


def test_summary_counts_transitions_and_ignores_a_split():
    split = stays(*GOOD[:2], (2, 0, 3, "well", "censored"), (2, 3, 7, "well", "well"))
    assert Histories(split).summary().to_numpy().tolist() == [[0, 1, 0, 1], [0, 0, 1, 0]]


def test_columns_and_the_censoring_label_can_be_renamed():
    frame = stays(*GOOD).replace("censored", "alive").set_axis(list("pabft"), axis=1)
    frame["stop"] = "a rider"
    trial = Histories(
        frame, id="p", start="a", stop="b", from_state="f", to_state="t", censored="alive"
    )
    assert trial.summary().equals(Histories(stays(*GOOD)).summary())
    assert trial.to_frame()["stop_original"].eq("a rider").all()
    assert trial.query("p == 2").n == 1


@pytest.mark.parametrize("empty", [None, np.nan, pd.NA, ""])
def test_an_empty_cell_can_be_declared_to_mean_censored(empty):
    trial = Histories(stays(*GOOD[:2], (2, 0, 7, "well", empty)), censored=empty)
    assert trial.summary().equals(Histories(stays(*GOOD)).summary())


def test_a_misspelt_column_gets_the_nearest_name():
    assert 'Did you mean "Stop"?' in problems(stays(*GOOD).rename(columns={"stop": "Stop"}))[0]


def test_numbered_states_match_their_text():
    frame = stays((1, 0, 4, 1, "2"), (1, 4, 9, 2, "3"), (2, 0, 7, 1, "censored"))
    assert Histories(frame).states == (1, 2, 3)
    coded = Histories(frame.assign(to_state=[2.0, 3.0, 0.0]), censored=0)
    assert (coded.states, coded.absorbing) == ((1, 2, 3), (3,))


def test_a_censoring_label_is_not_taken_for_a_state_in_silence():
    assert "letter case" in problems(stays(*GOOD).replace("censored", "Censored"))[0]
    with pytest.warns(DataWarning, match='pass censored="cens"'):
        Histories(stays(*GOOD).replace("censored", "cens"))


def test_listed_states_fix_the_order_and_catch_slips():
    order = ["dead", "ill", "well", "never"]
    assert Histories(stays(*GOOD), states=order).states == tuple(order)
    assert 'Did you mean "Dead"' in problems(stays(*GOOD), states=["well", "ill", "Dead"])[0]
    assert "which is absorbing" in problems(stays(*GOOD), absorbing=["ill"])[0]


def test_an_unexplained_change_during_a_gap_is_warned_of():
    with pytest.warns(DataWarning, match="no observed path"):
        Histories(stays(*GOOD, (3, 0, 1, "ill", "censored"), (3, 2, 3, "well", "censored")))


def test_times_that_differ_by_rounding_are_one_time():
    frame = stays(
        (1, 0.1 + 0.2 - 0.3, 0.1 + 0.2, "a", "b"),
        (1, 0.3, 1, "b", "c"),
        (2, 0.3 - 0.1 - 0.2, 2020.3 - 2020, "a", "b"),
        (3, 0, 0.3000001, "a", "censored"),
    )
    fit = mslib.estimate(Histories(frame), "a")
    assert len(fit.times) == 3
    assert fit.probability(0.7 - 0.4)["b"].item() == pytest.approx(2 / 3)


def test_dates_and_too_many_states_are_refused():
    assert "mslib.read" in problems(stays(*GOOD).assign(stop=pd.Timestamp("2020-01-01")))[0]
    many = stays(*[(i, 0, 1, i, "censored") for i in range(300)])
    assert "limit is 200" in problems(many)[0]


def test_the_table_is_copied_and_comes_back_whole():
    frame = awkward(0)
    before = frame.copy()
    trial = Histories(frame)
    pd.testing.assert_frame_equal(frame, before)
    frame["age"] = 0
    pd.testing.assert_frame_equal(trial.to_frame(), before, check_dtype=False)


@pytest.mark.parametrize(
    ("ids", "order"),
    [
        (["10", "9", "007"], ["007", "9", "10"]),
        (["7", "007", "1"], ["1", "007", "7"]),
        (["b", "10", "9"], ["10", "9", "b"]),
    ],
)
@pytest.mark.parametrize("more", [0, 2000])
def test_subjects_are_in_order_of_id(ids, order, more):
    frame = stays(*[(i, 0, 1, "a", "b") for i in [*ids, *map(str, range(100, 100 + more))]])
    assert [i for i in Histories(frame).to_frame()["id"] if i in ids] == order


def test_large_tied_data_keep_their_times():
    stop = np.random.default_rng(0).integers(1, 50, 100_000) * 0.1
    frame = pd.DataFrame({"start": 0, "stop": stop, "from_state": "a", "to_state": "b"})
    np.testing.assert_array_equal(Histories(frame, id=None).to_frame()["stop"], stop)


def test_query_and_split():
    trial, wanted = Histories(awkward(0)), "A"
    chosen = trial.query("arm == @wanted")
    assert (chosen.n, chosen.states, wanted) == (30, trial.states, "A")
    pd.testing.assert_frame_equal(chosen.to_frame(), trial.split("arm")["A"].to_frame())
    with pytest.raises(DataError, match="selects no rows"):
        trial.query("arm == 'C'")
    with pytest.raises(DataError, match="The columns are"):
        trial.query("amr == 'A'")
    with pytest.warns(DataWarning, match="only some of the rows"):
        trial.query("stop < 3")


def test_labels_stay_text_in_a_notebook():
    page = Histories(stays(*GOOD).replace("ill", "<b>ill</b>"), notes=["<i>"])._repr_html_()
    assert "<b>" not in page
    assert "<i>" not in page


@pytest.mark.parametrize(
    ("query", "why"),
    [
        ("arm == 'obs'", 'Did you mean "Obs"'),
        ("age > 200", "numbers, from 18 to 85"),
        ("sex == '1'", '"sex" holds numbers'),
        ("arm == 'Obs' and arm == 'Lev'", '"arm" holds "Lev'),
    ],
)
def test_an_empty_query_says_why(query, why):
    with pytest.raises(mslib.DataError, match=why):
        mslib.datasets.colon().query(query)
