"""One random trial gives one adjusted analysis, in every layout and format and by every way in."""

import functools
import json
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from forms import ANY_PATH, ONE_WAY, WRITERS, as_wide, random_stays

import mslib
from mslib._cli import main

LAYOUTS = ANY_PATH + ONE_WAY
FORMATS = ["frame", "arrow", "csv", "xlsx", "parquet", "xpt", "dta", "sav", "rds"]
UNTYPED = ("csv", "xlsx")  # in which the codes of sites can only be numbers
WHERE = "day0 >= '2019-01-15' and site != 7"
ADJUST = ["mass", "nodes", "smoker", "sex", "site", "grade"]
QUESTION = {"by": "arm", "to_state": "ill", "interval": (0, 9), "adjust": ADJUST, "draws": 19}
QUESTION["method"] = "multiplier"


@functools.cache
def trial(recovery):
    """Give the stays, and each subject's covariates."""
    rng = np.random.default_rng(1)
    stays = random_stays(rng, recovery, size=161)
    days = pd.Timestamp("2019-01-01") + pd.to_timedelta(rng.integers(300, size=160), "D")
    subjects = {
        "mass": rng.normal(70, 9, 160).round(2),
        "nodes": rng.poisson(3, 160),
        "smoker": rng.random(160) < 0.4,
        "sex": rng.choice(["F", "M"], 160),
        "site": rng.choice(["1", "2", "10", "7"], 160, p=[0.3, 0.3, 0.3, 0.1]),
        "grade": rng.choice(["3", "1", "2"], 160),
        "day0": days,
    }
    subjects = pd.DataFrame(subjects, index=range(1, 161))
    grades = pd.Categorical(subjects["grade"], pd.Index(["3", "1", "2"], dtype=object))
    return stays, subjects.assign(grade=grades)


def analyse(histories):
    with warnings.catch_warnings(action="ignore", category=mslib.DataWarning):
        result = mslib.compare(histories, **QUESTION)
        within = mslib.compare_subgroups(result, ["site", "mass < 70"])
    tests = result.table.loc[["linear", "l2", "ks"], ["statistic", "p_value"]].to_numpy().ravel()
    return [*tests, *within.table["estimate"], *within.interactions["p_value"]]


def chosen(frame):
    return frame[(frame["day0"] >= "2019-01-15") & (frame["site"] != "7")]


@functools.cache
def expected(recovery, typed):
    """Analyse a plain table, in which categories are words, without the readers."""
    stays, subjects = trial(recovery)
    frame = chosen(stays.join(subjects, on="id"))
    codes = {name: frame[name].astype(str).astype(int) for name in ("site", "grade")}
    words = {name: column.map("level {:02}".format) for name, column in codes.items()}
    return analyse(mslib.Histories(frame.assign(**(words if typed else codes))))


def _writes_underscores(kind, folder):
    try:
        WRITERS[kind](pd.DataFrame({"_from": [1]}), folder / f"probe.{kind}")
    except Exception as error:  # its class is private in the oldest pyreadstat
        return "illegal" not in str(error)
    return True


def written(layout, kind, folder):
    stays, subjects = trial(layout in ANY_PATH)
    frame, options = layout(stays)
    subject = next(name for name in ("id", "record_id", "USUBJID") if name in frame)
    frame = frame.reset_index(drop=True).join(subjects, on=subject)
    if kind in ("frame", "arrow"):
        return (frame if kind == "frame" else pa.table(frame)), options
    if kind in ("xpt", "dta", "sav"):  # these hold no categories, and SPSS reserves some names
        frame = frame.astype({"grade": str, "smoker": int})
    if kind == "sav":
        frame = frame.rename(
            columns=lambda n: f"{n.strip('_')}_" if n[0] == "_" or n == "to" else n
        )
        frame = frame.drop(columns="status") if "status_" in frame else frame
    if kind in ("xpt", "dta") and "_from" in frame and not _writes_underscores(kind, folder):
        pytest.skip("this pyreadstat cannot write a name that starts with an underscore")
    if kind == "rds":
        frame = frame.fillna(dict.fromkeys(frame.select_dtypes(exclude=["number", "category"]), ""))
    WRITERS[kind](frame, path := folder / f"trial.{kind}")
    return path, options


@pytest.mark.filterwarnings("error::mslib.DataWarning")
@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda layout: layout.__name__)
def test_one_analysis(tmp_path, capsys, layout, kind):
    source, options = written(layout, kind, tmp_path)
    right = expected(layout in ANY_PATH, kind not in UNTYPED)
    way = 0 if kind in ("frame", "arrow") else (LAYOUTS.index(layout) + FORMATS.index(kind)) % 3
    if way == 0:
        histories = mslib.read(source, where=WHERE, **options)
    else:
        settings = mslib.Settings(data=source, where=WHERE, **options, **QUESTION)
        (tmp_path / "trial.yml").write_text(settings.to_yaml())
        histories = mslib.Settings.from_file(tmp_path / "trial.yml").read()
    np.testing.assert_allclose(analyse(histories), right, rtol=1e-7)
    if way == 2:
        assert main(["compare", "--settings", str(tmp_path / "trial.yml"), "--json"]) == 0
        linear = json.loads(capsys.readouterr().out)["linear"]
        np.testing.assert_allclose([linear["statistic"], linear["p_value"]], right[:2], rtol=1e-7)


@pytest.mark.parametrize("convert", [pd.DataFrame, pa.table])
def test_tables_that_are_not_read(convert):
    stays, subjects = trial(False)
    wide, events = as_wide(stays)
    long, wide = (convert(chosen(frame.join(subjects, on="id"))) for frame in (stays, wide))
    for histories in (mslib.Histories(long), mslib.Histories.from_wide(wide, **events)):
        np.testing.assert_allclose(analyse(histories), expected(False, True), rtol=1e-7)


def test_the_analysis_depends_on_whether_codes_are_categories():
    assert abs(expected(False, True)[0] - expected(False, False)[0]) > 1e-3
