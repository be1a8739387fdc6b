"""CDISC ADTTE: a row for each subject and endpoint."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from statsmodels.duration.survfunc import SurvfuncRight

import mslib
from mslib import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::mslib.DataWarning")

EVENTS = {"initial": "free", "transient": {"ill": "PFS"}, "absorbing": {"dead": "OS"}}


def adtte(*subjects):
    """Each subject is PFS's time and CNSR, then those of OS."""
    rows = [
        (f"S-{number}", "A", code, *cells)
        for number, subject in enumerate(subjects, start=1)
        for code, cells in (("PFS", subject[:2]), ("OS", subject[2:]))
    ]
    return pd.DataFrame(rows, columns=["USUBJID", "TRT01P", "PARAMCD", "AVAL", "CNSR"])


@pytest.mark.parametrize(
    ("subject", "path"),
    [
        ((3, 0, 8, 0), [(0, 3, "free", "ill"), (3, 8, "ill", "dead")]),
        ((8, 0, 8, 0), [(0, 8, "free", "dead")]),
        ((8, 2, 8, 3), [(0, 8, "free", "censored")]),
        ((3, 1, 8, 0), [(0, 3, "free", "censored")]),
        ((9, 1, 8, 1), [(0, 9, "free", "censored")]),
        ((9, 0, 8, 1), [(0, 9, "free", "ill")]),
    ],
)
def test_each_rule(stays, subject, path):
    histories = mslib.read(adtte(subject), censor_at="first", **EVENTS)
    assert stays(histories) == [("S-1", *stay) for stay in path]


def test_the_first_state_is_the_kaplan_meier_curve_of_pfs(tmp_path):
    rng = np.random.default_rng(0)
    ill, dead, unseen, lost = np.ceil(rng.exponential([[20], [40], [40], [90]], (4, 300)))
    pfs, assessed = np.minimum(ill, dead), np.minimum(unseen, lost)
    cells = [
        np.minimum(pfs, assessed),
        1 * (pfs > assessed),
        np.minimum(dead, lost),
        1 * (dead > lost),
    ]
    frame = adtte(*zip(*cells, strict=True)).assign(AVALU="DAYS").rename(columns=str.lower)
    pyreadstat.write_xport(frame, tmp_path / "adtte.xpt")
    with pytest.warns(DataWarning, match=r"They are censored there.*censor_at"):
        histories = mslib.read(tmp_path / "adtte.xpt", **EVENTS)
    curve = SurvfuncRight(cells[0], 1 - cells[1])
    early = curve.surv_times < 30
    with pytest.warns(DataWarning, match="condition C4"):  # few are left at the very end
        fit = mslib.estimate(histories)
    found = fit.probability(curve.surv_times[early])["free"]
    np.testing.assert_allclose(found, curve.surv_prob[early], rtol=1e-12)
    assert histories.unit == "days"
    last = mslib.read(frame, censor_at="last", **EVENTS)
    assert last.summary()["dead"].sum() == (dead <= lost).sum()


def test_other_columns_ride_along():
    frame = adtte((3, 0, 8, 0)).assign(EVNTDESC=["Progression", "Death"], AGE=[None, 61])
    row = mslib.read(frame, **EVENTS).to_frame().iloc[0, 5:].to_dict()
    assert row == {"TRT01P": "A", "EVNTDESC_PFS": "Progression", "EVNTDESC_OS": "Death", "AGE": 61}


def test_an_endpoint_assessed_twice():
    frame = adtte((3, 0, 8, 0), (5, 0, 9, 1)).assign(PARQUAL="local")
    review = frame[frame["PARAMCD"] == "PFS"].assign(PARQUAL="central", AVAL=2)
    frame = pd.concat([frame, review], ignore_index=True)
    with pytest.raises(DataError, match=r'differ in .*"PARQUAL"'):
        mslib.read(frame, **EVENTS)
    histories = mslib.read(frame, where="PARAMCD == 'OS' or PARQUAL == 'central'", **EVENTS)
    assert histories.to_frame()["stop"].tolist() == [2, 8, 2, 9]


TWO = adtte((3, 0, 8, 0), (5, 0, 9, 1))


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (TWO, {}, 'named by its PARAMCD.*"PFS", "OS"'),
        (TWO, {"absorbing": {"dead": "0S"}}, 'never holds "0S"'),
        (TWO[:3], EVENTS, 'subject S-2, row 2: .* no row for "OS"'),
        (TWO.assign(CNSR=[0, 0, -1, 0]), EVENTS, "subject S-2, row 2: CNSR is -1"),
        (TWO.assign(AVAL=[3, None, 5, 9]), EVENTS, "subject S-1, row 1: AVAL is empty"),
        (adtte((9, 0, 8, 0)), EVENTS, '"ill" at 9 .* comes after "dead"'),
        (TWO.assign(AVALU=["DAYS", "MONTHS"] * 2), EVENTS, "different units"),
        (TWO.assign(AVALU="DAYS"), EVENTS | {"unit": "years"}, "does not convert"),
    ],
)
def test_refusals(frame, options, message):
    with pytest.raises(DataError, match=message):
        mslib.read(frame, **options)


def test_endpoints_from_different_origins_are_warned_of():
    with pytest.warns(DataWarning, match="STARTDT differs"):
        mslib.read(TWO.assign(STARTDT=["2020-01-01", "2020-02-01"] * 2), **EVENTS)


def test_subjects_without_the_endpoint_are_not_left_out_in_silence():
    with pytest.warns(DataWarning, match='1 of the 2 subjects have no row for "OS"'):
        assert mslib.read(TWO[:3], absorbing={"dead": "OS"}).n == 1


def test_startdtm_is_checked_too():
    with pytest.warns(DataWarning, match="STARTDTM differs"):
        mslib.read(TWO.assign(STARTDTM=["2020-01-01T08:00", "2020-02-01T08:00"] * 2), **EVENTS)


@pytest.mark.parametrize(
    "pfs", ["PFS (months)", "PFS [Mos]", "PFS in months", "Months to progression", "PFS, weeks"]
)
def test_units_in_param(pfs):
    frame = TWO.assign(PARAM=[pfs, "Overall Survival (Days)"] * 2)
    with pytest.raises(DataError, match="different units: PARAM"):
        mslib.read(frame, **EVENTS)
    with pytest.warns(DataWarning, match="disagree on the unit"):
        mslib.read(frame.assign(AVALU="DAYS"), **EVENTS)
    assert mslib.read(frame, absorbing={"dead": "OS"}).unit == "days"


@pytest.mark.parametrize("pfs", ["PFS at 6 months", "Two-year PFS (days)", "PFS (Month 12)", "PFS"])
def test_a_time_in_an_endpoints_name_is_no_unit(pfs):
    assert mslib.read(TWO.assign(PARAM=[pfs, "OS (days)"] * 2), **EVENTS).unit == "days"


def test_a_pfs_event_called_death_at_another_time():
    frame = adtte((3, 0, 8, 0), (5, 0, 9, 1), (4, 0, 4, 0))
    with pytest.warns(DataWarning, match='For 2 subjects, the event of "PFS" is described as'):
        mslib.read(frame.assign(EVNTDESC="Death without progression"), **EVENTS)
    assert mslib.read(frame.assign(EVNTDESC="Progression or death"), **EVENTS).n == 3


def test_adtte_is_a_table_of_endpoints():
    expected = mslib.read(TWO, **EVENTS).to_frame()
    assert mslib.read(TWO, endpoint="PARAMCD", **EVENTS).to_frame().equals(expected)
    dated = TWO.assign(STARTDT="2020-01-01", ADT=[f"2020-01-{1 + day:02}" for day in TWO["AVAL"]])
    found = mslib.read(dated, time="ADT", origin="STARTDT", **EVENTS).to_frame()
    assert found["stop"].tolist() == expected["stop"].tolist()
