"""Text files as people save them: the same histories, or a message that names the remedy."""

import subprocess
import sys

import pandas as pd
import pytest

import mslib
from mslib import DataError, DataWarning

HEADER = "id,start,stop,from_state,to_state,arm\n"
CLEAN = (
    HEADER
    + "1,0,1200.5,well,ill,Témoin\n"
    + "1,1200.5,1300,ill,dead,Témoin\n"
    + "2,0,40,well,censored,None\n"
    + "3,0,55,well,dead,NA\n"
    + "4,0,60,well,dead,Témoin\n"
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "cp1252": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("é".encode(), b"\xe9", 1),
    "combining accent": CLEAN.replace("é", "e\u0301", 1),
    "old mac": CLEAN.replace("\n", "\r"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "decimal comma": EUROPEAN,
    "thousands points": EUROPEAN.replace("1200", "1.200").replace("1300", "1.300"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"').replace("1300", '"1,300"'),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "title": "Trial 7, final export\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n2,", "\n\n,,,,,\n  \n2,") + "\n,,,,,\n",
    "stray spaces": CLEAN.replace(",", " , "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "header case": CLEAN.replace("id,start,stop,from_state", "ID,Start,STOP,From state"),
    "label case": CLEAN.replace("60,well,dead,Témoin", "60,Well,DEAD,témoin"),
    "cens": CLEAN.replace("censored", "Cens"),
    "full-width digits": CLEAN.replace("40", "４０"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variant", SAME)
def test_the_same_histories(read_text, variant):
    frame = read_text(SAME[variant]).to_frame()
    assert frame.to_dict("list") == {
        "id": [1, 1, 2, 3, 4],
        "start": [0, 1200.5, 0, 0, 0],
        "stop": [1200.5, 1300, 40, 55, 60],
        "from_state": ["well", "ill", "well", "well", "well"],
        "to_state": ["ill", "dead", "censored", "dead", "dead"],
        "arm": ["Témoin", "Témoin", "None", "NA", "Témoin"],
    }


@pytest.mark.parametrize("ids", [["007", "7"], ["1.1", "1.10"], ["1000", "1e3"]])
def test_ids_survive(read_text, ids):
    text = HEADER + "".join(f"{subject},0,5,well,dead,A\n" for subject in ids)
    assert sorted(read_text(text).to_frame()["id"]) == ids


def test_ids_that_differ_in_case_are_warned_of(read_text):
    with pytest.warns(DataWarning, match="Row 3 .* letter case"):
        assert read_text(HEADER + "P1,0,5,well,ill,A\np1,5,9,ill,dead,A\n").n == 2


def test_missing_numbers_and_labels(read_text):
    text = "id,start,stop,from_state,to_state,age,dose,site\n" + "".join(
        f"{n},0,5,well,dead,{rest}\n" for n, rest in enumerate(["NA,None,01", ".,10,.", "61,5,1"])
    )
    frame = read_text(text).to_frame()
    assert frame["age"].fillna(-1).tolist() == [-1, -1, 61]
    assert frame["dose"].tolist() == ["None", "10", "5"]
    assert frame["site"].fillna("?").tolist() == ["01", "?", "1"]


@pytest.mark.parametrize(
    ("yes", "no"), [("Yes", "no"), ("TRUE", "FALSE"), ("1.0", "0"), ("Y", "N")]
)
def test_spellings_of_a_status(read_text, stays, yes, no):
    histories = read_text(f"t,d\n3,{yes}\n4,{no}\n", absorbing={"dead": ("t", "d")})
    assert stays(histories) == [(1, 0, 3, "initial", "dead"), (2, 0, 4, "initial", "censored")]


def test_short_labels_are_not_merged_in_silence(read_text):
    text = HEADER + "1,0,5,well,dead,AA\n2,0,5,well,dead,Aa\n"
    with pytest.warns(DataWarning, match="match_case"):
        read_text(text)
    assert list(read_text(text, match_case=True).split("arm")) == ["AA", "Aa"]


def test_other_code_pages(read_text):
    data = CLEAN.replace("Témoin", "Контрольная группа").encode("cp1251")
    with pytest.warns(DataWarning, match="encoding="):
        assert read_text(data).n == 4
    assert "Контрольная группа" in read_text(data, encoding="cp1251").split("arm")


@pytest.mark.parametrize(("decimal", "stop"), [(".", 1.234), (",", 1234)])
def test_an_ambiguous_number_is_settled_by_decimal(read_text, decimal, stop):
    text = "id;start;stop;from_state;to_state\n1;0;1.234;well;dead\n"
    with pytest.raises(DataError, match=r"Row 2: stop is 1\.234.*--decimal"):
        read_text(text)
    assert read_text(text, decimal=decimal).to_frame()["stop"].item() == stop


def test_one_column_shows_the_decimal_mark_for_all(read_text):
    text = HEADER + "1,0,1.234,well,ill,A\n1,1.234,2.5,ill,dead,A\n"
    assert read_text(text.replace(",", "\t")).to_frame()["start"].tolist() == [0, 1.234]


def test_problems_of_every_kind_come_together_with_their_rows_in_the_file(read_text):
    text = (
        "A title\n"
        + HEADER
        + "1,0,about 5,well,dead,A\n\n2,0,5,well,NA,A\n3,6,5,well,dead,A\n4,0,.,well,dead,A\n"
    )
    with pytest.raises(DataError) as caught:
        read_text(text)
    assert [problem.split(":")[0] for problem in caught.value.problems] == [
        "subject 1, row 3",
        "subject 2, row 5",
        "subject 3, row 6",
        "subject 4, row 7",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (CLEAN.replace("stop", "stpo"), 'Did you mean "stpo"'),
        (CLEAN.replace("id,", "patient,"), "--id"),
        (CLEAN.replace("arm", "stop"), r"stop \(column 3\)"),
        (CLEAN.replace(",55,", ",55,5,"), "Row 5 has more cells"),
        (CLEAN.replace("None", '"None'), "Row 4 opens a quote"),
        (CLEAN.replace("None", '"None').replace("NA", 'NA"'), "Row 4 opens a quote"),
        (CLEAN.replace(HEADER, HEADER + ",days,days,,,\n"), "--skip-rows 2"),
        (CLEAN + "Total,,2655.5,,,\n", "--skip-rows 7"),
        ("a,b\n1,2\n", "layout is not clear"),
        (bytes(range(256)), "not text"),
    ],
)
def test_refusals_name_the_cause(read_text, text, message):
    with pytest.raises(DataError, match=message):
        read_text(text)


def test_what_is_left_out_is_counted(read_text):
    histories = read_text(CLEAN + "Total,,2655.5,,,\n", skip_rows=[7], where="ARM != 'Témoin'")
    assert histories.n == 2
    assert "1 row left out by skip_rows: 7." in histories.notes
    assert (
        "2 subjects (3 rows) left out, for not meeting the condition: ARM != 'Témoin'"
        in histories.notes
    )


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("start == 0", "subject 1, row 3"),
        ("arm == Obs", "text needs quotes"),
        ("arm == 'Obs'", "holds for no row"),
        ("arm.to_csv('x')", "may hold only"),
        ("arm = 1", "failed"),
    ],
)
def test_conditions_that_are_refused(read_text, where, message):
    with pytest.raises(DataError, match=message):
        read_text(CLEAN, where=where)


def dates(origin, stop, **options):
    frame = pd.DataFrame({"origin": [origin], "last": [stop], "dead": [1]})
    histories = mslib.read(frame, absorbing={"dead": ("last", "dead")}, origin="origin", **options)
    return histories.to_frame()["stop"].item()


@pytest.mark.parametrize(
    ("origin", "stop"),
    [
        ("2024-01-31", "2024-03-02"),
        ("2024/1/31", "2024.03.02"),
        ("2024-01-31T08:00:00", "2024-03-02 08:00"),
        ("31/01/2024", "02/03/2024"),
        ("1/31/24", "3/2/24"),
        ("1/31/2024 2:30 PM", "3/2/2024 14:30"),
        ("31.01.2024", "2.3.2024"),
        ("31JAN2024", "02mar2024"),
        ("31 Jan 2024", "March 2, 2024"),
        ("31-Jan-24", "02-Mar-24"),
        (20240131, 20240302),
        (45322, "2024-03-02"),
        (23406, 23437),
        (pd.Timestamp("2024-01-31"), "2 March 2024"),
    ],
)
def test_spellings_of_a_date(origin, stop):
    assert dates(origin, stop) == 31


def test_units_and_the_order_of_day_and_month():
    assert dates("2020-01-01", "2024-01-01", unit="years") == 4
    assert dates("2020-01-01", "2020-01-15", unit="Week") == 2
    assert dates("01/02/2024", "01/03/2024", date_order="dmy") == 29
    assert dates("01/02/2024", "01/03/2024", date_order="mdy") == 1


@pytest.mark.parametrize(
    ("origin", "stop", "message"),
    [
        ("01/02/2024", "01/03/2024", "--date-order"),
        ("13/02/2024", "02/14/2024", "mix day first"),
        ("2024-01-01", "2024-02-30", "not a whole, valid date"),
        ("2024-01-01", "March 2024", "not a whole, valid date"),
        ("2024-01-01", "2023-02-01", "last is before origin"),
        ("2024-01-01", 31, "leave origin out"),
        ("2024-01-01", "9999-12-31", "after the year 2200"),
        (None, "2024-01-01", "origin is empty"),
    ],
)
def test_dates_that_are_refused(origin, stop, message):
    with pytest.raises(DataError, match=message):
        dates(origin, stop)


def test_dates_without_an_origin(read_text):
    with pytest.raises(DataError, match="--origin"):
        read_text(HEADER + "1,2024-01-01,2024-02-01,well,dead,A\n")


def test_a_clean_csv_loads_no_heavy_library():
    heavy = "charset_normalizer matplotlib numba pyreadstat python_calamine rdata scipy yaml"
    script = (
        "import sys, mslib; mslib.read(mslib.datasets.path('colon'));"
        f"print([name for name in {heavy.split()} if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
