"""A declared category stays one, and advice on subjects without a value works as it is given."""

import re
import shlex

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
import rdata

import mslib
from mslib import DataError
from mslib._data.absent import advice_on_missing
from mslib._data.histories import records_of

pytestmark = pytest.mark.filterwarnings("error::mslib.DataWarning")

DEATH = {"absorbing": {"dead": ("time", "dead")}}
ROWS = np.arange(60)
TRIAL = pd.DataFrame({"id": ROWS + 1, "time": 1 + ROWS * 7 % 23, "dead": 1 * (ROWS % 5 > 0)})
TRIAL["site"] = np.array([10, 2, 1])[ROWS % 3]
TEXT = TRIAL.assign(site=TRIAL["site"].astype(str).astype(object))
FACTOR = TRIAL.assign(site=pd.Categorical(TEXT["site"], pd.Index(["2", "10", "1"], dtype=object)))
LABELS = {"site": {1: "1", 2: "2", 10: "10"}}
DECLARED = {
    "text.parquet": TEXT.to_parquet,
    "factor.parquet": FACTOR.to_parquet,
    "numbers.parquet": TRIAL.astype({"site": "category"}).to_parquet,
    "text.rds": lambda path: rdata.write_rds(path, TEXT),
    "factor.rds": lambda path: rdata.write_rds(path, FACTOR),
    "text.xpt": lambda path: pyreadstat.write_xport(TEXT, path),
    "text.dta": lambda path: pyreadstat.write_dta(TEXT, path),
    "labels.sav": lambda path: pyreadstat.write_sav(TRIAL, path, variable_value_labels=LABELS),
}


def is_number(histories):
    return histories.to_frame()["site"].dtype.kind in "iuf"


def answer(histories):
    result = mslib.compare(histories, "site", [10, 1], to_state="dead", interval=(0, 9), draws=99)
    return list(result.groups), result.table.fillna(0).to_dict()


@pytest.mark.filterwarnings("ignore::mslib.DataWarning")
@pytest.mark.parametrize("name", DECLARED)
def test_declared_codes_are_categories_and_answer_to_numbers(tmp_path, name):
    DECLARED[name](tmp_path / name)
    histories = mslib.read(tmp_path / name, **DEATH)
    assert not is_number(histories)
    assert list(histories.split("site")) == [1, 2, 10]
    assert answer(histories) == answer(mslib.read(TRIAL, **DEATH))
    assert histories.query("site > 1.5").n == 40
    assert mslib.read(tmp_path / name, where="site > 1.5", **DEATH).n == 40


@pytest.mark.parametrize("frame", [TEXT, FACTOR, TEXT.astype("string"), pa.table(FACTOR)])
def test_declared_codes_in_frames(frame):
    assert not is_number(mslib.read(frame, **DEATH))
    assert not is_number(mslib.Histories.from_wide(frame, initial="well", **DEATH))


def test_what_is_not_declared_stays_numbers(tmp_path):
    TEXT.to_csv(tmp_path / "a.csv", index=False, quoting=1)
    TEXT.to_excel(tmp_path / "a.xlsx", index=False)
    pyreadstat.write_sav(TRIAL, tmp_path / "a.sav", variable_value_labels={"site": {99: "unknown"}})
    many = TRIAL.assign(site=(ROWS % 21).astype(str))
    for source in [*tmp_path.iterdir(), TRIAL.astype(object), many]:
        assert is_number(mslib.read(source, **DEATH))
    assert is_number(mslib.read(many, where="site < 5", **DEATH))
    assert not is_number(mslib.read(many.astype({"site": "category"}), **DEATH))


def advised(message):
    return shlex.split(re.search(r"\(--where (.*)\)\.", message)[1])[0]


@pytest.mark.parametrize("by", ["arm", "Trial arm", "class", ["arm", "site"]])
def test_a_missing_group_names_the_patient_and_the_way_out(by):
    column = by if isinstance(by, str) else by[0]
    frame = TRIAL.assign(**{column: np.where(np.isin(ROWS, [7, 30]), None, "A")})
    frame = frame.assign(PATIENT_ID=[f"P{row}" for row in ROWS]).drop(columns="id")
    with pytest.raises(DataError, match=r"subject P7, row 7: .*2 subjects of 40.*P7, P30") as error:
        mslib.read(frame, where="site > 1", **DEATH).split(by)
    assert mslib.read(frame, where=advised(error.value.problems[0]), **DEATH).n == 38


@pytest.mark.parametrize("x", [[np.nan, 1, 1, 1], [np.inf, np.inf, 1, 1], [np.nan] * 3 + [1]])
def test_where_a_test_of_the_value_will_not_do_the_ids_are_listed(x):
    frame = pd.DataFrame({"patient": ["a", "a", "b", "b"], "start": [0, 1] * 2, "stop": [1, 2] * 2})
    frame = frame.assign(from_state="well", to_state=["well", "dead"] * 2, x=x)
    for make in (mslib.read, mslib.Histories):
        histories = make(frame, id="patient")
        condition = advised(advice_on_missing(records_of(histories), "x", np.array([True, False])))
        for kept in (mslib.read(frame, id="patient", where=condition), histories.query(condition)):
            assert set(kept.to_frame()["id"]) == {"b"}
