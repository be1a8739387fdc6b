"""Files as users bring them: the right value, or a message that leads to it.

The files in `samples` are synthetic, or rewritten from the colon trial. Their values come from R's
`survfit`, or from the same data written cleanly.
"""

import json
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import mslib
from mslib import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::mslib.DataWarning")

SAMPLES = Path(__file__).parent / "samples"
CHAPTER = Path(__file__).parents[2] / "notebooks" / "your_own_data.ipynb"
DEATH = {"absorbing": {"death": ("os", "dead")}}
YEARS = {"absorbing": {"death": "dodth"}, "follow_up": "dox"}
LEXIS = {"id": "lex.id", "duration": "lex.dur", "from_state": "lex.Cst", "to_state": "lex.Xst"}
ETYPE = {"endpoint": "etype", "transient": {"rel": 1}, "absorbing": {"death": 2}}
DOTTED = {"absorbing": {"d": ("OS.time", "OS")}, "where": "OS.time > 30"}
SEVERE = DEATH | {"where": "severity >= 'moderate'"}
CBIO = {"transient": {"rel": ("RFS_MONTHS", "RFS_STATUS")}}
CBIO |= {"absorbing": {"death": ("OS_MONTHS", "OS_STATUS")}}


def sample(name):
    return pd.read_csv(SAMPLES / name)


def area(histories, by, state, end, **options):
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        result = mslib.compare(histories, by, to_state=state, interval=(0, end), draws=1, **options)
    return result.table.loc["linear", "statistic"]


def advised(error):
    return shlex.split(re.search(r"\(--where (.*?)\)\.$", str(error.value), re.MULTILINE)[1])[0]


@pytest.mark.parametrize(
    ("name", "options", "question", "expected"),
    [
        ("cstate.csv", {}, ("sex", "2mc", 2000), "631.67"),
        ("decimal_years.csv", YEARS | {"origin": "dodx"}, ("arm", "death", 3), "-0.5587"),
        ("lexis.rds", LEXIS | {"start": "tfd"}, ("arm", "rel", 3), "0.0223"),
        ("lexis.rds", {"start": "tfd"}, ("arm", "rel", 3), "0.0223"),
        ("etype.csv", ETYPE, ("arm", "rel", 1200), "19.08"),
        ("ordered.parquet", SEVERE, ("arm", "death", 1200), "-267.98"),
        ("dotted.csv", DOTTED, ("gender", "d", 1200), "-258.96"),
    ],
)
def test_right_values(name, options, question, expected):
    found = area(mslib.read(SAMPLES / name, **options), *question)
    assert f"{found:.{len(expected.split('.')[1])}f}" == expected


@pytest.mark.parametrize("name", ["site_factor.rds", "site_text.xpt"])
def test_numbered_sites_are_adjusted_for_as_a_factor(name):
    histories = mslib.read(SAMPLES / name, **DEATH)
    assert round(area(histories, "arm", "death", 1200, adjust=["age", "site"]), 2) == 55.67


@pytest.mark.parametrize(
    ("heading", "name", "end", "expected"),
    [
        ("The state as a covariate", "state_as_covariate.csv", 1200, 19.08),
        ("One column per day", "daily_wide.csv", 21, 2.95),
        ("Empty days", "daily_na.csv", 21, 2.95),
    ],
)
def test_the_error_points_to_a_recipe_that_works(heading, name, end, expected):
    with pytest.raises(DataError, match=f'recipe "{heading}"') as error:
        mslib.read(SAMPLES / name, state="score" if heading == "Empty days" else None)
    assert len(error.value.problems) == 1
    cells = ["".join(cell["source"]) for cell in json.loads(CHAPTER.read_bytes())["cells"]]
    section = next(place for place, text in enumerate(cells) if f"### {heading}" in text)
    recipe = next(text for text in cells[section:] if "histories = " in text)
    exec(recipe, names := {"pd": pd, "mslib": mslib, "rows": sample(name)})
    assert round(area(names["histories"], "arm", 1, end), 2) == expected


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("leader.csv", {}, "--layout survival --start start --stop stop --to-column status"),
        ("state_as_covariate.csv", {"from_state": "pneu", "to_state": "event"}, "as a covariate"),
        ("state_as_covariate.csv", {"from_state": "pneu", "to_state": "status"}, "146 rows do not"),
        ("lexis.rds", {}, "--duration lex.dur"),
        ("lexis.rds", LEXIS | {"start": "tfd", "duration": None, "stop": "lex.dur"}, "--duration"),
        ("etype.csv", {}, "--endpoint etype"),
        ("etype.csv", {"absorbing": {"death": 2}}, "--endpoint etype"),
        ("etype.csv", {"absorbing": {"death": ("time", "status")}}, 'endpoint="etype"'),
        ("cbio_patient.txt", {}, "--absorbing death=OS_MONTHS,OS_STATUS"),
    ],
)
def test_a_table_that_does_not_fit_is_told_what_it_could_be(name, options, message):
    with pytest.raises(DataError, match=message) as error:
        mslib.read(SAMPLES / name, **options)
    assert len(error.value.problems) == 1
    assert "msset" not in str(error.value)


def test_a_layout_that_is_given_has_all_its_rows_listed():
    with pytest.raises(DataError, match="146 problems"):
        mslib.read(
            sample("state_as_covariate.csv"), layout="stays", from_state="pneu", to_state="status"
        )


# The current state

CURRENT = sample("cstate.csv")
NUMBERS = {"censored": 0, "0mc": 1, "1mc": 2, "2mc": 3, "3mc": 4, "death": 5}


@pytest.mark.parametrize(
    "frame",
    [
        CURRENT.sample(frac=1, random_state=0),
        CURRENT.assign(cstate=CURRENT["cstate"].str.upper()),
        CURRENT.astype({"cstate": "category", "event": "category"}),
        CURRENT.assign(cstate=CURRENT["cstate"].map(NUMBERS), event=CURRENT["event"].map(NUMBERS)),
        CURRENT.assign(next=CURRENT["event"], visit=CURRENT.groupby("id").cumcount()),
    ],
)
def test_the_current_state_is_known_by_what_it_holds(frame):
    frame = frame.rename(columns={"cstate": "x"})
    assert mslib.read(frame).summary().equals(mslib.read(frame, from_state="x").summary())


@pytest.mark.filterwarnings("ignore:.*repeated-events")
@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (CURRENT, {"initial": "0mc"}),
        (CURRENT.assign(cstate=CURRENT["cstate"].map(NUMBERS)), {}),
        (CURRENT.assign(cstate=CURRENT.groupby("id")["cstate"].transform("first")), {}),
        (CURRENT.drop_duplicates("id"), {}),
    ],
)
def test_a_state_that_cannot_be_used_is_warned_of(frame, options):
    with pytest.warns(DataWarning) as caught:
        mslib.read(frame, **options)
    assert any('"cstate" seems to hold the state' in str(one.message) for one in caught)


def test_one_subject_among_very_many_who_starts_elsewhere(monkeypatch):
    monkeypatch.setattr("mslib._files.current_state._SAMPLE", 40)
    start = CURRENT.groupby("id")["cstate"].transform("first")
    frame = pd.concat([CURRENT[start == "0mc"], CURRENT[CURRENT["id"] == 2]])
    assert mslib.read(frame).to_frame().query("id == 2")["from_state"].item() == "2mc"


def test_a_first_state_that_all_share_keeps_its_name():
    alike = CURRENT[CURRENT.groupby("id")["cstate"].transform("first") == "0mc"]
    assert mslib.read(alike).states[0] == "initial"


def test_a_covariate_that_changes_is_no_state():
    frame = sample("state_as_covariate.csv")
    frame.loc[frame["id"] % 9 == 0, "pneu"] = 1
    notes = mslib.read(frame, start="start", stop="stop", to_state="status").notes
    assert any(note.startswith('Changes in "pneu" are not read') for note in notes)


# Origins and durations

DECIMAL = sample("decimal_years.csv")
DATES = ["dodx", "dorel", "dodth", "dox"]


def moved(change):
    return DECIMAL.assign(**{name: change(DECIMAL[name]) for name in DATES})


@pytest.mark.parametrize(
    "frame",
    [
        DECIMAL,
        moved(np.floor),
        moved(lambda t: t - 1965 + DECIMAL["id"] % 45),
        moved(lambda t: 365 * (t - 1900)),
    ],
)
def test_a_forgotten_origin_is_warned_of(frame):
    with pytest.warns(DataWarning, match=r"nothing happens until.*origin="):
        mslib.read(frame, **YEARS)
    with pytest.warns(DataWarning, match="late-first-event"):
        mslib.Histories.from_wide(frame, initial="well", **YEARS)
    assert mslib.read(frame, origin="dodx", **YEARS).n == 240


def test_ordinary_times_seldom_look_as_if_an_origin_were_forgotten():
    rng = np.random.default_rng(0)
    for size in [10, 30, 100, 3000] * 6:
        times, age = np.ceil(90 * rng.weibull(rng.uniform(0.5, 2.5), size)), rng.normal(60, 9, size)
        frame = pd.DataFrame({"os": times.clip(max=100), "dead": times < 100, "age": age})
        assert not mslib.Histories.from_wide(frame, initial="well", **DEATH).warnings


def test_subtracting_an_origin_keeps_ties_and_the_unit(read_text):
    text = "zero;os;dead\n2001,001;2001,002;1\n1987,314;1987,315;0\n"
    histories = read_text(text, origin="zero", unit="years", decimal=",", **DEATH)
    assert histories.to_frame()["stop"].tolist() == [0.001, 0.001]
    assert histories.unit == "years"


@pytest.mark.parametrize(
    ("zero", "end", "message"),
    [
        ([2001, 2002, 2003], [3.5, 1, 2], "leave origin out"),
        ([2001, 2002, 2003], [2004, 2001, 2005], "row 1: os is before zero"),
        ([2001, 2002, 2003], [2004, 9999, 2005], "row 1: os is no year"),
        ([200101, 200112, 200203], [200201, 200202, 200204], "a year and a month"),
        ([40000, 0, 41000], [42000] * 3, "holds 0"),
        ([2001, 2002, 2003], ["2004-01-01"] * 3, "all must be"),
    ],
)
def test_origins_that_are_refused(zero, end, message):
    with pytest.raises(DataError, match=message):
        mslib.read(pd.DataFrame({"zero": zero, "os": end, "dead": 1}), origin="zero", **DEATH)


def test_days_that_are_not_turned_into_the_unit_are_warned_of():
    frame = pd.DataFrame({"zero": [7000, 8000], "os": [7400, 8900], "dead": 1})
    with pytest.warns(DataWarning, match="If they count days"):
        mslib.read(frame, origin="zero", unit="years", **DEATH)


STAYS = pd.DataFrame({"id": 1, "from_state": ["a", "b", "c"], "to_state": ["b", "c", "c"]})


@pytest.mark.parametrize(
    ("start", "length", "options", "stops"),
    [
        ([0, 0.33, 0.67], [0.33, 0.33, 0.33], {}, [0.33, 0.67, 1]),
        ([0, 0.34, 0.67], [0.34, 0.34, 0.33], {}, [0.34, 0.67, 1]),
        ([0, 3, 7], [3, 3, 3], {}, [3, 6, 10]),
        ([0, 3, 7], pd.to_timedelta([3, 4, 1], "D"), {}, [3, 7, 8]),
        (["2020-01-30", "2020-02-02", "2020-02-03"], [3, 1, 2], {"origin": "start"}, [3, 4, 6]),
    ],
)
def test_durations(start, length, options, stops):
    histories = mslib.read(STAYS.assign(start=start, length=length), duration="length", **options)
    assert histories.to_frame()["stop"].tolist() == stops


@pytest.mark.parametrize(
    ("length", "options", "message"),
    [([3, -1, 1], {}, "row 1: length is -1"), ([3, 4, 1], {"stop": "start"}, "Leave one out")],
)
def test_durations_that_are_refused(length, options, message):
    with pytest.raises(DataError, match=message):
        mslib.read(STAYS.assign(start=[0, 3, 7], length=length), duration="length", **options)


# Endpoints

STACKED = sample("etype.csv")


def test_endpoints_in_other_spellings(tmp_path):
    expected = mslib.read(STACKED, **ETYPE).to_frame()
    labels = {"etype": {1: "Recurrence", 2: "Death"}, "status": {0: "censored", 1: "failed"}}
    pyreadstat.write_sav(STACKED, tmp_path / "a.sav", variable_value_labels=labels)
    zero = pd.Timestamp("2001-01-01")
    dated = STACKED.assign(zero=zero, time=zero + pd.to_timedelta(STACKED["time"], "D"))
    for source, options in [
        (tmp_path / "a.sav", {}),
        (tmp_path / "a.sav", {"transient": {"rel": "recurrence"}}),
        (STACKED.assign(CNSR=2 - 2 * STACKED["status"]), {"status": "CNSR"}),
        (
            STACKED.assign(status=STACKED["status"] + 1),
            {"transient": {"rel": (1, 2)}, "absorbing": {"death": (2, 2)}},
        ),
        (STACKED.assign(time_1=0, status_2=7), {}),
        (dated, {"origin": "zero"}),
    ]:
        found = mslib.read(source, **ETYPE | options).to_frame()
        assert found[expected.columns].to_numpy().tolist() == expected.to_numpy().tolist()
    with pytest.raises(DataError, match="rel=1,CODE"):
        mslib.read(STACKED.assign(status=STACKED["status"] + 1), **ETYPE)


def test_units_that_nothing_states_are_noticed():
    months = STACKED["time"].mask(STACKED["etype"] == 1, (STACKED["time"] / 30.4375).round(2))
    with pytest.warns(DataWarning) as caught:
        mslib.read(STACKED.assign(time=months), **ETYPE)
    assert any("as if they were in months and days" in str(one.message) for one in caught)


def test_a_subject_with_an_empty_endpoint_is_left_out_whole():
    frame = STACKED.assign(time=STACKED["time"].mask(STACKED.index == 4))
    with pytest.raises(DataError, match="subject 5, row 4: time is empty") as error:
        mslib.read(frame, where="id > 1  # as planned", **ETYPE)
    assert mslib.read(frame, where=advised(error), **ETYPE).n == 238


# Repeated events, and ties that msset recoded


def test_repeated_admissions_are_counted():
    frame, message = sample("admissions.csv"), '188 of the 298 .*"Recurrent events"'
    with pytest.warns(DataWarning, match=message):
        mslib.read(frame, initial="well")
    with pytest.warns(DataWarning, match=message):
        mslib.read(frame.assign(time=frame["time"] / 1000), initial="well")
    counting = frame.set_axis(["id", "arm", "tstop", "event"], axis=1)
    with pytest.warns(DataWarning, match=message):
        mslib.read(counting.assign(tstart=frame.groupby("id")["time"].shift(fill_value=0)))


def test_ties_that_msset_censored_are_counted(read_text):
    rows = "1,1,2,0,5,1,1\n1,1,3,0,5,0,1\n1,2,3,5,5,0,1\n2,1,2,0,7,0,0\n2,1,3,0,7,1,0\n"
    with pytest.warns(DataWarning, match='"_flag" marks 1 subject with two events'):
        read_text("id,_from,_to,_start,_stop,_status,_flag\n" + rows)


# cBioPortal and REDCap

PATIENTS = (SAMPLES / "cbio_patient.txt").read_text()


@pytest.mark.parametrize(
    "text",
    [
        PATIENTS,
        PATIENTS.replace("\t", ","),
        PATIENTS.replace("0:LIVING", "LIVING").replace("1:DECEASED", "DECEASED"),
        PATIENTS.replace("1:Recurred", "1:Recurred/Progressed"),
        "#id time status from to\n" + PATIENTS.split("\n", 4)[4],
    ],
    ids=range(5),
)
def test_cbioportal(read_text, text):
    counts = read_text(text, **CBIO).summary()
    assert counts["death"].sum() == PATIENTS.count("1:DECEASED")
    by_code = read_text(PATIENTS, absorbing={"death": ("OS_MONTHS", "OS_STATUS", 1)})
    assert by_code.summary()["death"].sum() == PATIENTS.count("1:DECEASED")


def test_names_that_begin_with_a_hash_are_still_names(read_text):
    assert read_text("#,os,dead\n1,5,1\n2,6,0\n", **DEATH).n == 2


@pytest.mark.parametrize("cells", ["1:Recurred\t", "1:Recurred\t[Not Available]", "NA\t1.91"])
@pytest.mark.parametrize("code", [(), ("1:Recurred",)])
def test_one_empty_cell_is_one_problem_with_its_remedy(read_text, cells, code):
    if code and cells.startswith("NA"):
        cells = "\t1.91"
    text = PATIENTS.replace("1:Recurred\t1.91\n", f"{cells}\n", 1)
    options = CBIO | {"transient": {"rel": ("RFS_MONTHS", "RFS_STATUS", *code)}}
    with pytest.raises(DataError, match=r"^subject P002, row 7: ") as error:
        read_text(text, **options)
    assert read_text(text, where=advised(error), **options).n == 79


@pytest.mark.parametrize("first", ["Record ID", "Study number"])
def test_redcap_with_labels_for_headings(read_text, stays, first):
    text = f"""\
"{first}","Event Name","Arm","Complete?","Days to death","Died?","Complete?"
1,"Baseline","A","Complete",,,
1,"Follow-up",,,5,"Yes","Complete"
2,"Baseline","B","Complete",,,
2,"Follow-up",,,7,"No","Complete"
"""
    histories = read_text(text, absorbing={"dead": ("Days to death", "Died?")})
    assert stays(histories) == [(1, 0, 5, "initial", "dead"), (2, 0, 7, "initial", "censored")]
    assert list(histories.split("Arm")) == ["A", "B"]


# Conditions


def test_a_comment_ends_with_its_line():
    histories, _ = mslib.Settings.from_file(SAMPLES / "two_lines.yml").load()
    assert (histories.n, round(area(histories, "arm", "death", 1200), 2)) == (145, -170.79)
    with pytest.warns(DataWarning, match='runs over a test of "ecog"'):
        mslib.read(sample("site_codes.csv"), where="age < 70 # as planned and ecog < 2", **DEATH)


@pytest.mark.parametrize(
    ("where", "count"),
    [
        ("# the patient's age\rph.ecog > 1.5 # it's high\r\n& os > 0", 1),
        ("ph.ecog > 0\n# and os > 99\nand `a#b` != '#1'", 1),
        ("ph.ecog.isna() or ph.ecog in (1.0, 2.)", 3),
        ("Age..years. >= 1.e1 and x.in.notna()", 2),
    ],
)
def test_comments_and_dotted_names(where, count):
    frame = pd.DataFrame({"os": 5, "dead": 1, "ph.ecog": [1, 2, None], "a#b": ["#1", "x", "y"]})
    frame[["Age..years.", "x.in"]] = [[9, 1], [10, 1], [11, 1]]
    assert mslib.read(frame, where=where, **DEATH).n == count


def test_an_alphabetical_order_counts_only_if_it_is_declared(tmp_path):
    frame = pd.read_parquet(SAMPLES / "ordered.parquet")
    assert mslib.read(frame, **SEVERE).n == 158
    with pytest.raises(DataError, match="no order"):
        mslib.read(frame.assign(severity=frame["severity"].cat.as_unordered()), **SEVERE)
    coded = frame.assign(severity=frame["severity"].cat.codes)
    labels = {
        "variable_value_labels": {"severity": dict(enumerate(frame["severity"].cat.categories))}
    }
    pyreadstat.write_sav(
        coded, tmp_path / "a.sav", variable_measure={"severity": "ordinal"}, **labels
    )
    assert mslib.read(tmp_path / "a.sav", **SEVERE).n == 158
    pyreadstat.write_dta(coded, tmp_path / "a.dta", **labels)
    with pytest.warns(DataWarning, match="follow the alphabet"):
        assert mslib.read(tmp_path / "a.dta", **SEVERE).n == 158


# Encodings


def labelled(labels):
    rows = [f"{n},1,{label}\n" for n, label in enumerate(labels.split() * 5, start=1)]
    return "os,dead,arm\n" + "".join(rows)


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        *(("gbk", labels) for labels in ("男 女", "A组 B组", "Placebo组 Drug药", "治疗组 对照组")),
        *(
            ("cp949", labels)
            for labels in ("남 여", "A군 B군", "Placebo군 Drug군", "치료군 대조군")
        ),
        ("cp932", "男 女"),
        ("cp950", "男 女"),
        ("cp1251", "м ж"),
        ("cp1250", "Łódź Kraków"),
    ],
)
def test_labels_are_never_garbled_without_a_warning(read_text, encoding, labels):
    with pytest.warns(DataWarning, match="--encoding"):
        read_text(labelled(labels).encode(encoding), **DEATH)
    histories = read_text(labelled(labels).encode(encoding), encoding=encoding, **DEATH)
    assert set(histories.split("arm")) == set(labels.split())


@pytest.mark.parametrize(
    "labels",
    [
        "Témoin Traité",
        "Größe Ärzte",
        "Não Intervenção",
        "5µg 37°C m²",
        "décédé créé à",
        "Ja Nej Två År",
        "Sí Niño",
        "d’accord £5",
    ],
)
def test_western_labels_need_no_warning(read_text, labels):
    assert set(read_text(labelled(labels).encode("cp1252"), **DEATH).split("arm")) == set(
        labels.split()
    )


@pytest.mark.parametrize(
    "writer", [pyreadstat.write_xport, pyreadstat.write_dta, pyreadstat.write_sav]
)
def test_garbled_labels_in_a_statistical_file(tmp_path, writer):
    path = tmp_path / f"a.{writer.__name__[6:].replace('xport', 'xpt')}"
    writer(pd.DataFrame({"os": [1, 2], "dead": 1, "arm": ["QQQQQQ", "B"]}), path)
    path.write_bytes(path.read_bytes().replace(b"QQQQQQ", "治疗组".encode("gbk")))
    with pytest.warns(DataWarning, match="--encoding"):
        mslib.read(path, **DEATH)
    assert "治疗组" in mslib.read(path, encoding="gbk", **DEATH).split("arm")


def test_garbled_labels_in_an_r_file(tmp_path):
    frame = pd.DataFrame({"os": [1, 2], "dead": 1, "arm": pd.Series(["QQQQ", "B"], dtype=object)})
    rdata.write_rds(path := tmp_path / "a.rds", frame, compression=None)
    # R marks each string as ASCII, or as in the native encoding.
    marked, native = (bytes([0, flag, 0, 9, 0, 0, 0, 4]) for flag in (4, 0))
    path.write_bytes(path.read_bytes().replace(marked + b"QQQQ", native + "治疗".encode("gbk")))
    with pytest.warns(DataWarning, match="--encoding"):
        mslib.read(path, **DEATH)
    assert "治疗" in mslib.read(path, encoding="gbk", **DEATH).split("arm")
