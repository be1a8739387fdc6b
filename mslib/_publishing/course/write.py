"""Writes a course folder: notebooks for students and instructor, data, trials and slides."""

from __future__ import annotations

import copy
import re
import tempfile
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from ..book.cache import run_all
from ..book.contents import drop_page, unlink
from ..book.pages import TEACHING, Run, find_decks, read_book
from ..book.slides import write_slides
from ..folders import check_folder, copy_sources, writing
from ..notebooks.blocks import Prose, answers
from ..notebooks.runner import read_notebook, tags
from .assignments import file_names, write_trials

_IN_WORDS = re.compile("proof|pencil|words", re.IGNORECASE)
_GUIDE = """\
# Comparing multi-state outcomes: course folder

| Folder | For | Holds |
| --- | --- | --- |
| `students/` | handing out | `notebooks/` without solutions or outputs, and `data/` |
| `instructor/` | you alone | the same with solutions and outputs, and `book/teaching.md` |
| `slides/` | you alone | a deck for each lecture, with your notes: open `index.html` |

Open the notebooks with `jupyter lab`, in an environment that has `mslib`. In the slides, the arrow
keys move, N shows the notes, S opens them in a second window, and printing gives a handout without
the notes. To change a deck, edit it in `instructor/book/slides/`. Then, in `instructor/`, run
`mslib slides -o ..`.
"""
_GUIDE_TO_TRIALS = """
`students/trials/` holds the tasks, and each student's synthetic trial and answer sheet, drawn with
`--seed {seed}`. Anyone who knows the seed can make the key. `instructor/answer_key.csv` has a row
for each student: what is true of their trial, the answer to every task, and in `chance_finding`
whatever a right analysis gets wrong by chance. Put the sheets that come back in a folder, and run

    mslib mark instructor/answer_key.csv FOLDER -o marks.csv
"""


def write_course(
    root: Path, target: Path, students: Sequence[str] = (), seed: int = 0, commands: str = ""
) -> None:
    """Write the course for the book under `root` into a new folder."""
    names = file_names(students)
    paths = dict.fromkeys(run.notebook for run in read_book(root).runs.values())
    teaching = {path.stem: Run(path) for path in paths if has_exercises(read_notebook(path))}
    decks = {f"slides-{name}": Run(path) for name, path in find_decks(root).items()}
    check_folder(target)
    with tempfile.TemporaryDirectory() as scratch:
        executed = run_all(teaching | decks, Path(scratch), quick=False)
    slides = {run.notebook.stem: executed.pop(name) for name, run in decks.items()}
    with writing(target) as new:
        copy_sources(root, new / "instructor", commands)
        copy_sources(root, new / "students", commands, without=("slides", f"{TEACHING}.md"))
        for name, notebook in executed.items():
            nbformat.write(notebook, new / "instructor" / "notebooks" / f"{name}.ipynb")
        for path in (new / "students" / "notebooks").glob("*.ipynb"):
            nbformat.write(without_solutions(executed.get(path.stem) or read_notebook(path)), path)
        _forget_teaching(new / "students")
        write_slides(slides, new / "slides")
        guide = _GUIDE
        if names:
            key = new / "instructor" / "answer_key.csv"
            write_trials(names, seed, new / "students" / "trials", key)
            guide += _GUIDE_TO_TRIALS.format(seed=seed)
        (new / "README.md").write_text(guide, encoding="utf-8")


def _forget_teaching(folder: Path) -> None:
    """Leave no link to the teachers' page, so that the students' copy still builds as a book."""
    for path in folder.glob("book/*.md"):
        path.write_text(unlink(path.read_text(encoding="utf-8"), [TEACHING]), encoding="utf-8")
    for path in folder.glob("notebooks/*.ipynb"):
        notebook = read_notebook(path)
        for cell in notebook.cells:
            cell.source = unlink(cell.source, [TEACHING])
        nbformat.write(notebook, path)
    drop_page(folder, TEACHING)


def has_exercises(notebook: NotebookNode) -> bool:
    """Tell whether a notebook is a teaching chapter."""
    return any("exercise" in tags(cell) for cell in notebook.cells)


def without_solutions(notebook: NotebookNode) -> NotebookNode:
    """Make the students' version of an executed notebook: cells to answer in, and no outputs."""
    stripped = copy.deepcopy(notebook)
    cells: list[NotebookNode] = []
    for is_solution, group in groupby(stripped.cells, lambda cell: "solution" in tags(cell)):
        run = list(group)
        exercise = next((cell.source for cell in cells[::-1] if "exercise" in tags(cell)), "")
        cells += _answer_cells(exercise, run) if is_solution else run
    for cell in cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    stripped.cells = cells
    return stripped


def _answer_cells(exercise: str, solution: list[NotebookNode]) -> list[NotebookNode]:
    """Give a cell for words, for code or for both, and then a check of any numbers."""
    title, _ = Prose(exercise, "exercise").title_and_body()
    has_code = any(cell.cell_type == "code" for cell in solution)
    cells = []
    if _IN_WORDS.search(title) or not has_code:
        cells.append(new_markdown_cell("*Your answer.*"))
    if has_code and (not cells or "code" in title):
        cells.append(new_code_cell("# Your answer"))
    checks = [f'# {x["question"]}\ncheck(..., key="{x["key"]}")' for x in answers(solution)]
    if checks:
        cells.append(new_code_cell("\n\n".join(["from mslib.display import check", *checks])))
    return cells
