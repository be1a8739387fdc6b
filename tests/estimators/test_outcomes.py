"""First entries, tied ranks, and a curve that starts where nobody is."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from slow import stays

import mslib
from mslib import DataError, Ever, Histories, Ranking
from mslib._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")
CASES = json.loads((Path(__file__).parents[1] / "reference/questions.json").read_text())
# Subject 1 starts ill, 2 is ill twice, 3 dies without, 4 is censored, 5 is ill after a detour.
BY_HAND = [
    (1, 0, 9, "ill", "dead"),
    (2, 0, 1, "well", "ill"),
    (2, 1, 2, "ill", "well"),
    (2, 2, 6, "well", "ill"),
    (3, 0, 2, "well", "dead"),
    (4, 0, 3, "well", "censored"),
    (5, 0, 1, "well", "away"),
    (5, 1, 4, "away", "ill"),
    (6, 0, 8, "well", "censored"),
]


def ever(rows, target="ill", **options):
    twin = [(-subject, *rest) for subject, *rest in rows]
    frame = stays(*rows, *twin).assign(arm=lambda f: np.sign(f["id"]))
    options = {"interval": (None, 7), "draws": 9} | options
    return mslib.compare(Histories(frame), "arm", to_state=Ever(target), **options)


@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        ("colon_ever", Ever("relapse")),
        ("colon_tied_ranks", Ranking(["healthy", ["relapse", "death"]])),
    ],
)
def test_reference_values(name, outcome):
    call = CASES[name]["call"] | {"to_state": outcome}
    found = mslib.compare(mslib.datasets.colon(), **call, draws=1).table.loc["linear"]
    assert found.tolist()[:2] == pytest.approx(list(CASES[name]["linear"].values()), rel=1e-6)


def test_first_entries_worked_by_hand():
    result = ever(BY_HAND)
    curve = result.curve(1, [0, 1, 3, 4, 7])
    # At time 4, half are still free of both, and one of the two at risk falls ill.
    assert curve["estimate"].tolist() == pytest.approx([1 / 6, 2 / 6, 2 / 6, 7 / 12, 7 / 12])
    assert curve["std_error"].iloc[0] == pytest.approx(np.sqrt(1 / 6 * 5 / 6 / 6))
    assert (result.outcome, result.to_states, result.n) == ("ever", ("ill",), (6, 6))
    assert result.estimates[1].states == ("not yet ill", "ever ill", "dead without ill")
    assert len(result.sample.histories.to_frame()) == 2 * len(BY_HAND)
    assert ever(BY_HAND, ["ill", "away"]).curve(1, [1])["estimate"].item() == pytest.approx(0.5)


def test_those_who_start_in_the_state_make_no_transition():
    others = [row for row in BY_HAND if row[0] != 1]
    frame = stays(*BY_HAND, *[(-i, *rest) for i, *rest in others]).assign(arm=lambda f: f["id"] > 0)
    result = mslib.compare(Histories(frame), "arm", to_state=Ever("ill"), interval=(0, 7), draws=9)
    table, fit = result.transitions(), result.estimates[True]
    entry = table.loc[("not yet ill", "ever ill")]
    assert entry[["events_first", "events_second", "hazard_ratio"]].tolist() == pytest.approx(
        [2, 2, 1]
    )
    area = result.table.loc["linear", "statistic"]
    assert table.loc[("(start)", "(start)"), "contribution"] == pytest.approx(area)
    assert fit.at_risk([0]).sum(axis=1).item() == 5
    assert fit.cumulative_intensity([0, 1]).iloc[:, 0].tolist() == pytest.approx([0, 1 / 5])
    assert fit.cumulative_intensity(1, ("not yet ill", "ever ill"))["estimate"].item() == 0.2


def test_a_later_start_says_whom_it_leaves_out():
    assert "(4 subjects in the data)" in " ".join(ever(BY_HAND, s=1.5).warnings)
    assert "entered-before-start" not in ever(BY_HAND, s=1.5, from_state="well").warning_codes


def test_from_state_keeps_those_who_are_in_it():
    result = ever(BY_HAND, from_state="well")
    assert (result.n, result.from_state) == ((5, 5), "well")
    assert result.curve(1, [0, 4])["estimate"].tolist() == pytest.approx([0, 0.5])
    later = ever(BY_HAND, from_state="away", s=1.5)
    assert later.curve(1, [3, 4])["estimate"].tolist() == [0, 1]
    with pytest.raises(DataError, match="is fixed"):
        ever(BY_HAND, from_state="ill")


def test_an_entry_that_was_not_seen_is_never_counted_in_silence():
    result = ever([*BY_HAND, (7, 2, 5, "ill", "dead")])
    assert result.n == (6, 6)
    assert "2 subjects: first seen after time 0" in repr(result)
    gap = ever([*BY_HAND, (7, 0, 1, "well", "censored"), (7, 2, 5, "ill", "dead")])
    assert "unseen-entry" in gap.warning_codes
    assert "unseen-entry" not in ever(BY_HAND).warning_codes


@pytest.mark.parametrize("method", ["multiplier", "bootstrap", "permutation"])
def test_tied_states_are_one_state(method):
    frame = mslib.datasets.colon().to_frame().query("id < 200 and arm != 'Lev'")
    split = (
        frame["to_state"]
        .astype(str)
        .mask((frame["to_state"] == "death") & (frame["id"] % 2 == 0), "other")
    )
    options = {"method": method, "draws": 99 if method != "bootstrap" else 4000}
    tied = Ranking(["healthy", "relapse", ["death", "other"]])
    found = mslib.compare(Histories(frame.assign(to_state=split)), "arm", to_state=tied, **options)
    one = mslib.compare(
        Histories(frame), "arm", to_state=Ranking(["healthy", "relapse", "death"]), **options
    )
    pd.testing.assert_frame_equal(found.table, one.table, atol=0.04 * (method == "bootstrap"))
    np.testing.assert_allclose(found.time_in_favour(), one.time_in_favour())
    assert found.ranking == ("healthy", "relapse", ("death", "other"))


def test_a_tie_is_a_flag_and_a_setting(tmp_path, capsys):
    question = "--by arm --groups Lev+5FU Obs --interval 0 2555 --ranking healthy relapse,death"
    path = tmp_path / "tie.yml"
    tie = Ranking(["healthy", ["relapse", "death"]])
    settings = {"by": "arm", "groups": ["Lev+5FU", "Obs"], "interval": (0, 2555), "to_state": tie}
    path.write_text(mslib.Settings(data="dataset:colon", **settings).to_yaml())
    for command in (["dataset:colon", *question.split()], ["--settings", str(path)]):
        assert main(["compare", *command, "--json"]) == 0
        found = json.loads(capsys.readouterr().out)["linear"]["statistic"]
        assert found == pytest.approx(CASES["colon_tied_ranks"]["linear"]["statistic"])


def test_duration_of_response_is_not_what_from_state_gives():
    trial = mslib.datasets.myeloid()
    result = mslib.compare(trial, "arm", from_state="response", to_state="response", draws=9)
    assert 'Nobody in group "A" is in "response" at time s = 0' in result.warnings[0]
    assert "not the duration" in result.warnings[0]
    assert "empty-start" not in result.rerun(s=100).warning_codes
