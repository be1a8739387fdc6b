"""`where` sees values as the reader understood them, or refuses; and it never runs code."""

import builtins
import operator
import random
from contextlib import suppress

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import mslib
from mslib import DataError, DataWarning
from mslib._files.table import Table
from mslib._files.times import Timing
from mslib._files.where import Condition

pytestmark = pytest.mark.filterwarnings("error")

DEATH = {"absorbing": {"dead": ("time", "dead")}}
TEXT = """\
id;time;dead;age;seen;site;sex;stage;risk;ok;dose;body mass;code;note
1;1,5;1;40;09/06/2020;001;F;I;low;TRUE;5;20,5;1;a & b
2;2,5;0;50;22/01/2019;002;f;IIA;high;FALSE;None;25;001;`age`
3;10;1;;02/02/2021;010;M;III;low;TRUE;10;30,25;2;
4;20;1;70;;001;F;IV;medium;FALSE;10;NA;2;it's
"""


def kept(histories):
    return histories.to_frame()["id"].tolist()


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ("seen >= '2020-01-01'", [1, 3]),
        ("'2020-06-09' == seen", [1]),
        ("seen < '1 Feb 2021'", [1, 2]),
        ("seen in ['09/06/2020', '2019-01-22']", [1, 2]),
        ("seen - '2020-06-01' > 10", [3]),
        ("seen.isna()", [4]),
        ("time > 2", [2, 3, 4]),
        ("time == 1.5", [1]),
        ("site in [1, '002']", [1, 2, 4]),
        ("site > 2", [3]),
        ("age == '50'", [2]),
        ("40 < AGE <= 70", [2, 4]),
        ("age > 45 & sex == 'f' | id == 1", [1, 2, 4]),
        ("~(age > 45)", [1, 3]),
        ("age not in (40, -1)", [2, 3, 4]),
        ("age.notna() and age % 20 == 10", [2, 4]),
        ("stage >= 'II'", [2, 3, 4]),
        ("ok", [1, 3]),
        ("ok == 'false'", [2, 4]),
        ("ok == 1", [1, 3]),
        ("dose == 10", [3, 4]),
        ("dose != 'None' and dose > 5", [3, 4]),
        ("`body mass` / 2 > 12", [2, 3]),
        ("code == '001'", [2]),
        ("note == 'a & b'", [1]),
        ("note == '`age`'", [2]),
        ('note == "it\'s"', [4]),
        ("note != ''", [1, 2, 4]),
    ],
)
def test_values_are_compared_as_what_they_are(read_text, where, ids):
    assert kept(read_text(TEXT, where=where, **DEATH)) == ids


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("seen > 2020", "no date"),
        ("seen > 2020-01-01", "failed"),
        ("seen > 2020-10-10", "no date"),
        ("seen > '2020'", "no date"),
        ("seen > '2020-02-30'", "no date"),
        ("sex != 1", "holds text"),
        ("age == 'old'", "where a number is needed"),
        ("risk > 'low'", "gives them no order"),
        ("dose > 5", "cannot be decided for row 3"),
        ("code == 1", 'could mean "1" or "001"'),
        ("'sex' == 'F'", "takes no quotes"),
        ("age", "true or false"),
        ("1 < 2", "names no column"),
        ("age == None", r"\.isna\(\)"),
        ("age < 9**9**9", "no finite number"),
        ("1/0 > age", "no finite number"),
        ("sex * 10**9 == 'F'", "holds text"),
        ("age < 1 << 99", "may hold only"),
        (" or ".join(["age > 1"] * 200), "more than 300 parts"),
        ("not " * 5000 + "ok", "failed|more than 300"),
        ("(" * 5000 + "ok" + ")" * 5000, "failed"),
        ("ok" + " " * 60_000, "longer than"),
    ],
    ids=lambda value: value[:30],
)
def test_what_has_no_clear_meaning_is_refused(read_text, where, message):
    with pytest.raises(DataError, match=message):
        read_text(TEXT, where=where, **DEATH)


def test_a_long_list_of_ids(read_text):
    assert kept(read_text(TEXT, where=f"id in {list(range(3, 5000))}", **DEATH)) == [3, 4]


def test_a_misspelt_label_is_warned_of(read_text):
    with pytest.warns(DataWarning, match='"medum", which "risk" never holds'):
        assert read_text(TEXT, where="risk != 'medum'", **DEATH).n == 4


def test_subjects_with_no_value_are_counted(read_text):
    notes = read_text(TEXT, where="age < 60", **DEATH).notes
    assert '1 subject: "age" is empty, and the condition keeps 0 of them.' in notes


@pytest.mark.parametrize(
    ("where", "ids"),
    [
        ("size != 1", [2, 3]),
        ("size == 'small'", [1]),
        ("size == '3'", [3]),
        ("size >= 'medium'", [2, 3]),
        ("bmi == 26.9", [2]),
    ],
)
def test_labelled_columns_answer_to_codes_and_labels(tmp_path, where, ids):
    frame = pd.DataFrame({"id": [1, 2, 3], "time": 5, "dead": 1, "size": [1, 2, 3]})
    frame["bmi"] = np.array([20.1, 26.9, 30], dtype="float32")
    labels = {"size": {1: "small", 2: "medium", 3: "large"}}
    frame.to_stata(tmp_path / "trial.dta", write_index=False, value_labels=labels)
    assert pyreadstat.read_dta(tmp_path / "trial.dta")[0]["size"].tolist() == [1, 2, 3]
    assert kept(mslib.read(tmp_path / "trial.dta", where=where, **DEATH)) == ids


def test_typed_dates_and_durations():
    seen = pd.to_datetime(["2020-01-01 23:00", "2020-01-02 01:00"]).tz_localize("Asia/Tokyo")
    frame = pd.DataFrame({"id": [1, 2], "time": pd.to_timedelta([2, 9], "D"), "dead": 1})
    frame["seen"] = seen
    for where in ("seen >= '2020-01-02'", "seen > '2020-01-01T15:00Z'", "time > 5"):
        assert kept(mslib.read(frame, where=where, **DEATH)) == [2]


RELATIONS = {"<": operator.lt, ">=": operator.ge, "==": operator.eq, "!=": operator.ne}
SUMS = {"+": operator.add, "-": operator.sub, "*": operator.mul}


def random_number(rng, depth):
    """Give an expression's text, and the same as a function of a row."""
    if depth and rng.random() < 0.5:
        (a, f), (b, g) = random_number(rng, depth - 1), random_number(rng, depth - 1)
        sign = rng.choice(list(SUMS))
        return f"({a} {sign} {b})", lambda row: SUMS[sign](f(row), g(row))
    term = rng.choice(["a", "b", 0, 1, 2])
    return str(term), lambda row: row.get(term, term)


def random_condition(rng, depth):
    if depth == 0:
        (text, f), sign = random_number(rng, 2), rng.choice(list(RELATIONS))
        return rng.choice(
            [
                (f"a {sign} {text}", lambda row: RELATIONS[sign](row["a"], f(row))),
                ("`c d` in ['x', 'y|z']", lambda row: row["c d"] in ("x", "y|z")),
                ("b.isna()", lambda row: np.isnan(row["b"])),
            ]
        )
    (a, f), (b, g) = random_condition(rng, depth - 1), random_condition(rng, rng.randrange(depth))
    return rng.choice(
        [
            (f"({a} {rng.choice(['and', '&'])} {b})", lambda row: f(row) and g(row)),
            (f"({a} {rng.choice(['or', '|'])} {b})", lambda row: f(row) or g(row)),
            (f"(not {a})", lambda row: not f(row)),
        ]
    )


CELLS = [(a, b, c) for a in (-1, 0, 2) for b in (0, 1, np.nan) for c in ("x", "y|z", "w")]
GRID = pd.DataFrame(CELLS, columns=["a", "b", "c d"])


def evaluate(text, table):
    return Condition(text, table, Timing([], None, None, None), match_case=False).holds().tolist()


def test_random_conditions_agree_with_python_row_by_row():
    rng, table, rows = random.Random(0), Table(GRID), GRID.to_dict("records")
    for _ in range(150):
        text, holds = random_condition(rng, 3)
        assert evaluate(text, table) == [holds(row) for row in rows], text


PIECES = [
    *"`'\"\\()[]{},.@#:;~&|<>=*/%-\n\0 ",
    *["a", "b", "`c d`", "'x'", "9", "**", "==", " in ", " and ", " if ", " for ", "lambda", ":="],
    *["'''", "f'{", "r'", ".isna()", ".notna", ".to_csv('escaped')", ".pipe(print)", ".__class__"],
    *["__import__('os')", "print(1)", "1e999", "2j", "b'x'", "...", "\ud800", "ａ", "None"],
]
# The first hides a call between backticks that are inside quotes.
SEEDS = ["`c d` == '`' or a.to_csv('escaped') == '`'", "a.isna(print(1))", "a > 0 and b in [1, 2]"]


def test_no_text_escapes(tmp_path, monkeypatch):
    """Any text gives rows or a DataError. Nothing is evaluated by Python, printed or written."""
    monkeypatch.chdir(tmp_path)
    escapes = []
    watched = [(pd, "eval"), (pd.DataFrame, "eval"), (pd.Series, "to_csv"), (pd.Series, "pipe")]
    for owner, name in [*watched, (builtins, "print"), (builtins, "eval")]:
        monkeypatch.setattr(owner, name, lambda *_, name=name, **__: escapes.append(name))
    rng, table, accepted = random.Random(1), Table(GRID), 0
    for number in range(3000):
        parts = list(SEEDS[number % 3]) if number % 2 or number < 3 else []
        for _ in range(0 if number < 3 else rng.randint(1, 2 if parts else 8)):
            parts.insert(rng.randint(0, len(parts)), rng.choice(PIECES))
        with suppress(DataError, DataWarning):
            accepted += len(evaluate("".join(parts), table)) == len(GRID)
    assert escapes == []
    assert list(tmp_path.iterdir()) == []
    assert accepted > 1
