"""The students' own trials, their key, and the marking of their sheets."""

import shutil
from functools import cache

import numpy as np
import pandas as pd
import pytest

import mslib
from mslib._base.text import with_p
from mslib._cli import main
from mslib._publishing.course.assignments import chance_findings, write_trials
from mslib._publishing.course.marking import mark
from mslib._publishing.course.sheet import LARGEST, QUESTIONS

NAMES = [f"s{number}" for number in range(7)]


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    write_trials(NAMES, 1, folder / "trials", folder / "key.csv")
    return folder


@cache
def solve(path):
    """Do the tasks by other routes than the key's."""
    rows, trial = pd.read_csv(path), mslib.read(path)
    found = {"n_per_arm": rows["id"].nunique() // 2}
    for move, count in rows.groupby(["arm", "from_state", "to_state"]).size().items():
        found["_".join(move)] = count
    fits = {arm: mslib.estimate(part, "healthy") for arm, part in trial.split("arm").items()}
    ill = {arm: fit.probability([1, 4])["ill"].to_numpy() for arm, fit in fits.items()}
    found |= {f"{arm}_ill_at_{t}": ill[arm][i] for arm in ill for i, t in enumerate([1, 4])}
    found["curves_cross"] = "Yes" if len(set(ill["control"] > ill["treated"])) == 2 else "No"
    control, treated = (fits[arm].time_in_state(4) for arm in ("control", "treated"))
    gap = control["estimate"] - treated["estimate"]
    half = 1.96 * np.hypot(control["std_error"], treated["std_error"])["ill"]
    found |= {"area": gap["ill"], "area_lower": gap["ill"] - half, "area_upper": gap["ill"] + half}
    found |= {"area_healthy": gap["healthy"], "area_dead": gap["dead"]}
    result = mslib.compare(trial, "arm", from_state="healthy", to_state="ill", interval=(0, 4))
    found |= {f"p_{test}": p for test, p in result.table["p_value"].items()}
    found["p_combined"] = result.combined.p_value
    found["curves_differ"] = "yes" if found["p_combined"] <= 0.05 else "no"
    return {name: f"{x:.3f}" if isinstance(x, float) else x for name, x in found.items()}


def fill(course, name, **changes):
    text = (course / "trials" / f"{name}.txt").read_text()
    for question, given in (solve(course / "trials" / f"{name}.csv") | changes).items():
        text = text.replace(f"\n{question}: \n", f"\n{question}: {given}\n")
    return text


def test_the_class_is_balanced_and_a_late_name_changes_no_trial(course, tmp_path):
    key = pd.read_csv(course / "key.csv")
    assert sorted(key["kind"].value_counts()) == [2, 2, 3]
    assert list(key["true_area"] == 0) == list(key["kind"] != "plain")
    assert (key["area"] - key["true_area"]).abs().max() < 0.45  # four standard errors

    def first_trial(seed):
        write_trials(NAMES[:1], seed, tmp_path / str(seed), tmp_path / "key.csv")
        return (tmp_path / str(seed) / "s0.csv").read_text()

    assert first_trial(1) == (course / "trials" / "s0.csv").read_text() != first_trial(2)


def test_the_key_flags_what_chance_did():
    row = {"kind": "no effect", "curves_cross": "no"}
    row |= {f"p_{test}": 0.5 for test in ("linear", "l2", "ks", "combined")}
    for area in ("area", "area_healthy", "area_dead"):
        row |= {f"true_{area}": 0, f"{area}_lower": -1, f"{area}_upper": 1}

    def flags(**changes):
        return "; ".join(chance_findings(row | changes))

    assert flags() == ""
    assert flags(p_ks=0.04) == "the ks test rejects by chance"
    assert flags(curves_cross="yes") == ""
    assert flags(kind="plain", p_combined=0.01, curves_cross="yes") == "the curves cross by chance"
    assert "time dead misses" in flags(area_dead_lower=0.1)
    assert "misses a true difference" in flags(kind="plain", true_area=0.5)
    crossing = {"kind": "crossing", "curves_cross": "yes", "p_combined": 0.01, "p_ks": 0.01}
    assert flags(**crossing) == ""
    assert flags(**crossing, p_linear=0.04) == "the linear test rejects by chance"


def test_one_command_marks_a_class(course, tmp_path, capsys):
    sheets, output = tmp_path / "sheets", tmp_path / "marks.csv"
    sheets.mkdir()
    right = solve(course / "trials" / "s1.csv")
    european = {"area": right["area"].replace(".", ",").replace("-", "−"), "report": "=1+1\nNo: é"}
    slips = {"n_per_arm": 1, "area_dead": "", "p_l2": "< 1"}
    (sheets / "renamed.txt").write_text(fill(course, "s0"))
    (sheets / "s1.txt").write_text(fill(course, "s1", **european), encoding="utf-16")
    (sheets / "s2.txt").write_text(fill(course, "s2", **slips))
    (sheets / "s3.txt").write_text(fill(course, "s3"))
    (sheets / "s3 again.txt").write_text(fill(course, "s3", area=9))
    (sheets / "s0 (1).txt").write_text(fill(course, "s0"))
    shutil.copy(course / "trials" / "s1.txt", sheets / "as handed out.txt")
    for copy in (".ipynb_checkpoints/s2-checkpoint.txt", "s2.txt~", "__MACOSX/s2.txt"):
        (sheets / copy).parent.mkdir(exist_ok=True)
        (sheets / copy).write_text(fill(course, "s2", area=9))
    (sheets / "essay.docx").write_bytes(bytes(range(256)))

    command = ["mark", str(course / "key.csv"), str(sheets), "-o", str(output)]
    assert main(command) == 0
    marks, every = pd.read_csv(output), len(QUESTIONS)
    assert list(marks["right"][:3]) == [every, every, every - 3]
    assert list(marks["status"][3:5]) == ["handed in more than once", "not handed in"]
    assert all(f"{name} is" in marks["wrong"][2] for name in slips)
    assert marks["report"][1] == "'=1+1 No: é"
    said = capsys.readouterr()
    assert f"s2.csv  {every - 3} of {every}" in said.out
    assert 'essay.docx" was not marked' in said.err

    assert main(command) == 2
    assert main(["mark", str(sheets / "s2.txt"), str(sheets)]) == 2
    assert "is not an answer key" in capsys.readouterr().err


def marked(course, folder, text, key=None):
    (folder / "sheet.txt").write_text(text, encoding="utf-8")
    marks, problems = mark(key or course / "key.csv", [folder / "sheet.txt"])
    return marks.iloc[0], problems


def by_the_library(trial, groups):
    """Paste what the library prints."""
    result = mslib.compare(
        trial, "arm", groups, from_state="healthy", to_state="ill", interval=(0, 4)
    )
    gap = result.time_in_state().xs("difference", level="quantity").droplevel("groups")
    lower, upper = result.area_interval()
    return {
        **{f"p_{x}": with_p(result.written_p(x)) for x in ("linear", "l2", "ks", "combined")},
        "area": f"{gap['estimate']['ill']:.3f} years (95% CI {lower:.3f} to {upper:.3f})",
        "area_lower": repr(np.float64(lower)),
        "area_upper": upper,
        "area_healthy": f"{gap['estimate']['healthy']:.3f}".replace("-", "\N{EN DASH}"),
        "area_dead": gap["estimate"]["dead"],
    }


@pytest.mark.parametrize("name", NAMES)
def test_pasted_answers_are_right_and_a_reversed_subtraction_costs_one(course, tmp_path, name):
    trial, rows = mslib.read(course / "trials" / f"{name}.csv"), []
    for groups in (["control", "treated"], ["treated", "control"]):
        (tmp_path / "sheet.txt").write_text(
            fill(course, name, **by_the_library(trial, groups)), encoding="utf-8"
        )
        marks, _ = mark(course / "key.csv", [tmp_path / "sheet.txt"])
        rows.append(marks.set_index("file").loc[f"{name}.csv"])
    assert [row["right"] for row in rows] == [22, 21], rows[1]["wrong"]
    assert [row["note"] for row in rows] == ["", "subtraction reversed"]
    assert "treated minus control" in rows[1]["wrong"]
    assert rows[1].filter(like="task_").sum() == 21


@pytest.mark.parametrize(
    ("question", "right", "accepted", "refused"),
    [
        (
            "p_l2",
            0.3472,
            "p = 0.347|P=.347|p-value = 0,347|0·347|34.7%|≈ 3.47e-1|**0.348**|０.３４７",
            "0.35|p < 0.5|p > 0.05|0.347 or 0.5|-0.347|nan|1e999|<> 0.347",
        ),
        (
            "p_ks",
            0.000999,
            "p < 0.001|<.001|p<=0.001|p ≤ 0.002|0.000|9.99 × 10⁻⁴|1.0e-03|< 0.01 # tiny",
            "p < 0.0001|p < 0.05|p > 0.001|significant",
        ),
        ("p_combined", 0.001998, "p ≤ 0.002|≤ 2.0e-03|0.002.", "p < 0.001"),
        ("area_dead", -1.0875, "−1.087|–1.088|— 1.087|‑1,087 yrs|(-1.087)", "1.087|< -1.087|-1.09"),
        (
            "n_per_arm",
            208,
            "208|(208, 208)|\n208\nfrom result.n|n = 208|208.0|208 patients per arm|๒๐๘",
            "416|(208, 209)|208.4|< 209|2 08",
        ),
        (
            "curves_cross",
            "no",
            "No.|n|np.False_|no, they do not|No (p = 0.3)",
            "no idea|no/yes|not",
        ),
        ("curves_differ", "yes", "YES|True|yes they do|`yes`", "yes or no|yes, no|no"),
    ],
)
def test_the_forms_that_students_type(course, tmp_path, question, right, accepted, refused):
    key = tmp_path / "key.csv"
    pd.read_csv(course / "key.csv").assign(**{question: right}).to_csv(key, index=False)

    def is_right(text):
        return marked(course, tmp_path, f"trial: S0\n{question}: {text}", key)[0]["right"] == 1

    assert [text for text in accepted.split("|") if not is_right(text)] == []
    assert [text for text in refused.split("|") if is_right(text)] == []


def test_a_report_keeps_every_line(course, tmp_path):
    report = "# Findings\nArea: none.\n#2 is short.\nFormat: free"
    row, _ = marked(course, tmp_path, fill(course, "s0", report=report))
    assert (row["right"], row["report"]) == (22, report.replace("\n", " "))
    row, _ = marked(course, tmp_path, "report: First.\n" + fill(course, "s0")[: -len("report: \n")])
    assert (row["right"], row["report"]) == (22, "First.")


def test_a_sheet_has_a_limit(course, tmp_path):
    row, _ = marked(course, tmp_path, fill(course, "s0", area="1" * 16_000 + "x"))
    assert row["right"] == 21
    assert row["wrong"].endswith("(16,001 characters)")
    row, (problem,) = marked(course, tmp_path, fill(course, "s0", report="ก" * LARGEST))
    assert row["status"] == "sheet too large"
    assert "at most 32,000 bytes" in problem


def test_a_later_format_is_refused(course, tmp_path):
    sheet = fill(course, "s0")
    assert marked(course, tmp_path, sheet.replace("format: 1\n", ""))[0]["right"] == 22
    row, (problem,) = marked(course, tmp_path, sheet.replace("format: 1", "format: 2"))
    assert row["status"] == "sheet of another format"
    assert 'format "2"' in problem

    key = pd.read_csv(course / "key.csv")
    assert set(key["format"]) == {1}
    key[["file"]].assign(format=2).to_csv(tmp_path / "key.csv", index=False)
    with pytest.raises(mslib.DataError, match=r'format "2".*reads format 1'):
        mark(tmp_path / "key.csv", [])
