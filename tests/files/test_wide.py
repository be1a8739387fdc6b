"""One row a subject: each rule on a case worked by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mslib import DataError, DataWarning, Histories, estimate

REFERENCE = Path(__file__).parents[1] / "reference"
ILLNESS_DEATH = {
    "initial": "well",
    "transient": {"ill": ("ill_time", "ill")},
    "absorbing": {"dead": ("dead_time", "dead")},
}


def table(*rows, extra=()):
    return pd.DataFrame(rows, columns=["ill_time", "ill", "dead_time", "dead", *extra])


def wide(*rows, extra=(), **options):
    return Histories.from_wide(table(*rows, extra=extra), **ILLNESS_DEATH | options)


def test_colon_wide_gives_what_colon_gives():
    from_wide = Histories.from_wide(
        pd.read_csv(REFERENCE / "colon_wide.csv"),
        initial="healthy",
        transient={"relapse": ("relapse_time", "relapse")},
        absorbing={"death": ("death_time", "death")},
    )
    expected = Histories(pd.read_csv(REFERENCE / "colon.csv"))
    pd.testing.assert_frame_equal(from_wide.to_frame(), expected.to_frame())
    assert [note.split(":")[0] for note in from_wide.notes] == ["5 subjects", "2 subjects"]


@pytest.mark.parametrize(
    ("row", "path", "rule"),
    [
        ((3, 1, 8, 1), [(0, 3, "well", "ill"), (3, 8, "ill", "dead")], None),
        ((3, 1, 8, 0), [(0, 3, "well", "ill"), (3, 8, "ill", "censored")], None),
        ((None, 0, 8, 0), [(0, 8, "well", "censored")], None),
        ((0, 0, 0, 0), [(0, 0, "well", "censored")], None),
        ((8, 1, 8, 1), [(0, 8, "well", "dead")], "direct move"),
        ((0.1 + 0.2, 1, 0.3, 1), [(0, 0.3, "well", "dead")], "direct move"),
        ((8, 1, 8, 0), [(0, 8, "well", "ill")], "last time seen"),
        ((5, 0, 8, 1), [(0, 8, "well", "dead")], "absorbing event, which counts"),
        ((5, 0, 8, 0), [(0, 8, "well", "censored")], "stay free of it"),
        ((9, 0, 8, 1), [(0, 8, "well", "dead")], "past an absorbing event"),
        ((0, 1, 8, 1), [(0, 0, "well", "ill"), (0, 8, "ill", "dead")], "time zero"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*censor_at")
def test_each_rule_is_applied_and_reported(stays, row, path, rule):
    histories = wide(row)
    assert stays(histories) == [(1, *stay) for stay in path]
    assert len(histories.notes) == (rule is not None)
    assert all(note.startswith("1 subject: ") and rule in note for note in histories.notes)


def test_censoring_at_the_first_end_of_follow_up(stays):
    histories = wide((5, 0, 8, 1), (5, 0, 8, 0), (5, 1, 8, 1), censor_at="first")
    assert stays(histories) == [
        (1, 0, 5, "well", "censored"),
        (2, 0, 5, "well", "censored"),
        (3, 0, 5, "well", "ill"),
        (3, 5, 8, "ill", "dead"),
    ]
    assert "1 subject" in histories.notes[0]
    assert "does not count" in histories.notes[0]


def test_one_death_at_zero_among_four():
    histories = wide((0, 0, 0, 1), *[(5, 0, 5, 0)] * 3)
    assert estimate(histories, "well").probability([0])["dead"].item() == 0.25


def test_late_entry(stays):
    histories = wide((3, 1, 8, 1, 2), (3, 1, 8, 1, 3), (3, 1, 8, 0, 5), extra=["in"], entry="in")
    assert stays(histories) == [
        (1, 2, 3, "well", "ill"),
        (1, 3, 8, "ill", "dead"),
        (2, 3, 8, "ill", "dead"),
        (3, 5, 8, "ill", "censored"),
    ]
    assert histories.notes == ('2 subjects: "ill" at or before entry. They enter in "ill".',)


def test_every_problem_is_found_in_one_pass():
    rows = [
        (9, 1, 8, 1, 0),
        (9, 1, 8, 0, 0),
        (None, 1, 8, 1, 0),
        (3, None, 8, 1, 0),
        (-1, 1, 8, 1, 0),
        (3, 0, np.inf, 0, 0),
        (3, 0, 3, 1, 4),
        (3, 0, 3, 1, 3),
        (None, 0, None, 0, 0),
        (3, 1, 8, 1, 0),
    ]
    with pytest.raises(DataError) as caught:
        wide(*rows, extra=["in"], entry="in")
    expected = [
        '"ill" at 9 (ill_time) comes after "dead" at 8',
        "after the end of follow-up at 8",
        "ill_time is empty",
        "ill is empty",
        "ill_time is -1",
        "dead_time is inf",
        "before entry at 4",
        "never at risk",
        "when follow-up ended",
    ]
    for row, (problem, text) in enumerate(zip(caught.value.problems, expected, strict=True)):
        assert problem.startswith(f"row {row}: ")
        assert text in problem


def test_lone_times_need_the_time_last_seen(stays):
    frame = pd.DataFrame({"ill": [3, None, 2], "dead": [8, None, None], "seen": [None, 9, 4]})
    events = {"initial": "well", "transient": {"ill": "ill"}, "absorbing": {"dead": "dead"}}
    with pytest.raises(DataError, match="follow_up="):
        Histories.from_wide(frame, **events)
    assert stays(Histories.from_wide(frame, **events, follow_up="seen"))[2:] == [
        (2, 0, 9, "well", "censored"),
        (3, 0, 2, "well", "ill"),
        (3, 2, 4, "ill", "censored"),
    ]


def test_a_lone_time_that_is_never_empty_is_warned_of():
    with pytest.warns(DataWarning, match="never empty"):
        wide((3, 0, 8, 0), (3, 0, 9, 1), absorbing={"dead": "dead_time"}, censor_at="last")


def competing(status, **codes):
    frame = pd.DataFrame({"time": range(1, len(status) + 1), "cause": status})
    events = {state: ("time", "cause", code) for state, code in codes.items()}
    return Histories.from_wide(frame, initial="well", absorbing=events)


def test_coded_status():
    histories = competing([0, 1, 2, 2], cancer=1, other="2")
    assert histories.to_frame()["to_state"].tolist() == ["censored", "cancer", "other", "other"]
    with pytest.warns(DataWarning, match="0, 3 .* all read as censoring"):
        competing([0, 1, 2, 3], cancer=1, other=2)
    with pytest.raises(DataError, match='Did you mean "Cancer"'):
        competing(["alive", "Cancer"], cancer="cancre")


@pytest.mark.parametrize("status", [[1, 2], [2, 2], ["A", "D"]])
def test_a_status_that_is_not_yes_or_no_asks_for_its_code(status):
    with pytest.raises(DataError, match="dead=dead_time,dead,CODE"):
        wide(*[(3, 0, 3, value) for value in status])


def test_a_censoring_flag_is_warned_of():
    frame = pd.DataFrame({"AVAL": [3, 4], "CNSR": [0, 1]})
    with pytest.warns(DataWarning, match="censored"):
        Histories.from_wide(frame, initial="well", absorbing={"dead": ("AVAL", "CNSR")})


def test_repeated_ids_and_misspelt_columns():
    with pytest.raises(DataError, match="subject 4, row 1: an earlier row has the same id"):
        wide((3, 1, 8, 1, 4), (3, 1, 8, 1, 4), extra=["id"])
    with pytest.raises(DataError, match='Did you mean "dead_time"'):
        wide((3, 1, 8, 1), absorbing={"dead": ("daed_time", "dead")})


def test_random_tables_match_a_walk_through_each_subject(stays):
    rng = np.random.default_rng(0)
    states = ["a", "b", "c", "x", "y"]
    frame = pd.DataFrame(rng.integers(0, 7, (400, 5)).astype(float), columns=states)
    frame = frame.mask(rng.random(frame.shape) < 0.5)
    end = frame[["x", "y"]].min(axis=1).fillna(6)
    frame[states[:3]] = frame[states[:3]].where(frame[states[:3]].le(end, axis=0))

    expected = []
    for subject, row in enumerate(frame.to_dict("records"), start=1):
        time, state = 0, "start"
        for now in range(7):
            if state not in "xy" and (events := [event for event in states if row[event] == now]):
                expected.append((subject, time, now, state, events[-1]))
                time, state = now, events[-1]
        if state not in "xy" and time < 6:
            expected.append((subject, time, 6, state, "censored"))

    histories = Histories.from_wide(
        frame.assign(seen=6),
        initial="start",
        transient={state: state for state in "abc"},
        absorbing={state: state for state in "xy"},
        follow_up="seen",
        same_time="merge",
    )
    assert stays(histories) == expected
