import subprocess
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import mslib
from mslib._base.home import HOME
from mslib._publishing.book.pages import read_book
from mslib._publishing.course.assignments import file_names
from mslib._publishing.course.write import has_exercises, without_solutions, write_course
from mslib._publishing.notebooks.runner import read_notebook

TEACHING = [p for p in sorted(HOME.glob("notebooks/*.ipynb")) if has_exercises(read_notebook(p))]


def test_solutions_reach_only_the_instructor(project, tmp_path, capsys):
    project.lesson()
    project.deck()
    (project.root / "book" / "teaching.md").write_text("# Teaching\n\nOne trial in three crosses.")
    (project.root / "book" / "index.md").write_text("# Front\n\nSee [teaching](teaching.md).")
    project.contents("index", "lesson", "teaching")
    course = tmp_path / "my course"
    write_course(project.root, course, ["Ada Lovelace"], seed=3)

    solved = (course / "instructor/notebooks/lesson.ipynb").read_text()
    assert all(text in solved for text in ("Use a star", "1234", "image/png"))
    handout = read_notebook(course / "students/notebooks/lesson.ipynb")
    assert [cell.source for cell in handout.cells[-3:-1]] == [
        "**Exercise 1.** Multiply.",
        "# Your answer",
    ]
    for attempt, verdict in [
        ("...", "Put one"),
        ("0.333", "Right"),
        ("0.334", "Not yet: too high"),
    ]:
        exec(handout.cells[-1].source.replace("...", attempt), {})
        assert capsys.readouterr().out.startswith(verdict)
    assert not any(cell.get("outputs") for cell in handout.cells)
    assert (course / "students/trials/ada-lovelace.csv").exists()
    assert [path.parent.name for path in course.rglob("answer_key.csv")] == ["instructor"]

    assert (course / "slides/talk.html").exists()
    assert (course / "instructor/book/slides/talk.md").exists()
    assert (course / "instructor/book/teaching.md").exists()
    handed_out = b"".join(x.read_bytes() for x in (course / "students").rglob("*") if x.is_file())
    for secret in (b"Then pause", b"One trial in three", b"teaching.md", b"Use a star"):
        assert secret not in handed_out
    assert read_book(course / "students").names == ["index", "lesson", "bibliography"]


@pytest.mark.parametrize(
    ("kind", "cells"),
    [
        ("a proof", ["markdown"]),
        ("by code", ["code"]),
        ("by pencil and code", ["markdown", "code"]),
    ],
)
def test_the_answer_cell_suits_the_exercise(project, kind, cells):
    exercise = ("md", f"**Exercise 1 ({kind}).** Do it.", "exercise")
    path = project.notebook("one", exercise, ("py", "1 + 1", "solution"))
    assert [cell.cell_type for cell in without_solutions(read_notebook(path)).cells[1:]] == cells


def test_names_become_safe_and_distinct():
    assert file_names(["=1+1", "../Zoë O'Neil", "李 明"]) == ["1-1", "zoë-o-neil", "李-明"]
    marked = ["มาลี", "มาลิ", "ปู", "ปู่", "कमल", "कमला"]
    assert file_names(marked) == marked
    for same in (["Ann Lee", "ann  lee"], ["Zoë", "Zoe\N{COMBINING DIAERESIS}"]):
        with pytest.raises(mslib.DataError, match="repeats"):
            file_names(same)


def test_no_students_notebook_uses_a_name_from_a_solution(tmp_path):
    """Since nbval runs the notebooks whole, it is enough to look for undefined names."""

    def undefined_names():
        command = [sys.executable, "-m", "ruff", "check", "--isolated", "--select=F821", "--quiet"]
        return subprocess.run([*command, tmp_path], capture_output=True, text=True, check=False)

    assert TEACHING
    for path in TEACHING:
        nbformat.write(without_solutions(read_notebook(path)), tmp_path / path.name)
    found = undefined_names()
    assert found.returncode == 0, found.stdout + found.stderr
    nbformat.write(new_notebook(cells=[new_code_cell("solved")]), tmp_path / "wrong.ipynb")
    assert "solved" in undefined_names().stdout
