from pathlib import Path

import pandas as pd
import pytest

import mslib
from mslib import datasets

REFERENCE = Path(__file__).parents[1] / "reference"


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("colon", "colon"),
        ("colon_wide", "colon_wide"),
        ("rotterdam", "rotterdam_node_positive"),
        ("icu", "icu_ventilation"),
        ("pregnancy", "pregnancy"),
        ("diabetic", "diabetic_eyes"),
    ],
)
def test_files_hold_the_reference_rows(name, reference):
    expected = pd.read_csv(REFERENCE / f"{reference}.csv")
    pd.testing.assert_frame_equal(pd.read_csv(datasets.path(name))[expected.columns], expected)


def test_mgus_is_the_reference_with_nothing_hidden():
    expected = pd.read_csv(REFERENCE / "mgus_states_hidden.csv")
    ours = pd.read_csv(datasets.path("mgus"))[expected.columns]
    hidden = expected["to_state"] == "unknown"
    assert set(ours.loc[hidden, "to_state"]) == {"death", "malignancy"}
    ours.loc[hidden, "to_state"] = "unknown"
    pd.testing.assert_frame_equal(ours, expected)


def test_myeloid_has_the_counts_of_the_vignette_of_survival():
    frame = datasets.myeloid().to_frame()
    assert frame.groupby("arm")["id"].nunique().to_dict() == {"A": 317, "B": 329}
    assert frame.query("to_state == 'response'")["arm"].value_counts().to_dict() == {
        "A": 206,
        "B": 248,
    }
    moves = frame.value_counts(["from_state", "to_state"])
    assert (moves["entry", "transplant"], moves["transplant", "response"]) == (106, 11)


def test_hiding_touches_only_absorptions_and_follows_age_and_seed():
    full = datasets.mgus().to_frame()
    hidden = datasets.mgus(hide_states=True)
    unknown = hidden.to_frame()["to_state"] == "unknown"
    absorbed = full["to_state"] != "censored"
    assert not (unknown & ~absorbed).any()
    old = full["age"] > 70
    assert unknown[absorbed & old].mean() > unknown[absorbed & ~old].mean() + 0.1
    assert "Synthetic" in hidden.notes[0]
    assert hidden.to_frame().equals(datasets.mgus(hide_states=True, seed=0).to_frame())
    assert not hidden.to_frame().equals(datasets.mgus(hide_states=True, seed=1).to_frame())


def test_every_column_is_documented():
    folder = datasets.path("colon").parent
    described = (folder / "README.md").read_text()
    for file in folder.glob("*.csv"):
        assert [name for name in pd.read_csv(file) if f"`{name}`" not in described] == []


def test_unknown_name_gets_the_nearest():
    with pytest.raises(mslib.DataError, match='Did you mean "colon"'):
        datasets.path("kolon")
