"""The assignment: its tasks, and the sheet on which a student answers them."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from charset_normalizer import from_bytes

ARMS = ["control", "treated"]
HORIZON, EARLY = 4, 1
MOVES = [("healthy", "ill"), ("healthy", "dead"), ("ill", "dead")]
#: The lines of a sheet that are not marked.
FORMAT, TRIAL, REPORT = "format", "trial", "report"
#: The format of the sheets and of the key. Files that state none have format 1.
VERSION = "1"
#: A sheet's size in bytes, at which its report still fits in one cell of a spreadsheet.
LARGEST = 32_000

TASKS = f"""\
# Your own trial

`NAME.csv`, with your name, is a synthetic randomised trial: no real patient is in it. Patients
start `healthy`, may become `ill`, and may die in either state. Time is in years, and `arm` is
`control` or `treated`. Some students' trials have no treatment effect at all.

Load it with `trial = mslib.read("NAME.csv")`. Write your answers in `NAME.txt`, and hand that in,
as plain text of at most {LARGEST:,} bytes. Give numbers to three decimals, and p-values as `mslib`
prints them. Every difference is control minus treated, from year 0 to {HORIZON}.

1. Count the patients and the transitions in each arm.
2. Plot the probability of being alive and ill in each arm, and read it at years {EARLY} and
   {HORIZON}. Have the two curves changed places between those times?
3. Compare these curves with the three tests and the combined test. Use `from_state="healthy"` and
   `interval=(0, {HORIZON})`, and keep the default weight, method, draws and seed.
4. Give the difference in mean time spent ill, with its 95% confidence interval.
5. Give the differences in mean time spent healthy and in time lost to death. Then write three
   sentences for the trial's investigators.
"""


@dataclass(frozen=True)
class SheetQuestion:
    """A line of the sheet, and the column of the key that has the same `name`."""

    task: int
    name: str
    kind: Literal["count", "number", "p-value", "yes or no"]
    hint: str


_TESTS = {"linear": "linear", "l2": "L2", "ks": "Kolmogorov-Smirnov", "combined": "combined"}
QUESTIONS = [
    SheetQuestion(1, "n_per_arm", "count", "patients in each arm"),
    *(
        SheetQuestion(
            1, f"{arm}_{origin}_{to}", "count", f"{arm} arm: transitions from {origin} to {to}"
        )
        for arm in ARMS
        for origin, to in MOVES
    ),
    *(
        SheetQuestion(2, f"{arm}_ill_at_{year}", "number", f"{arm} arm: probability at year {year}")
        for year in (EARLY, HORIZON)
        for arm in ARMS
    ),
    SheetQuestion(2, "curves_cross", "yes or no", "have the curves changed places? yes or no"),
    *(
        SheetQuestion(3, f"p_{x}", "p-value", f"p-value of the {name} test")
        for x, name in _TESTS.items()
    ),
    SheetQuestion(
        3, "curves_differ", "yes or no", "does the combined test reject at 5%? yes or no"
    ),
    SheetQuestion(4, "area", "number", "difference in mean years spent ill"),
    SheetQuestion(4, "area_lower", "number", "its lower limit"),
    SheetQuestion(4, "area_upper", "number", "its upper limit"),
    SheetQuestion(5, "area_healthy", "number", "difference in mean years spent healthy"),
    SheetQuestion(5, "area_dead", "number", "difference in mean years lost to death"),
]


def blank_sheet(trial: str) -> str:
    """Write the sheet for the trial in the file called `trial`."""
    lines = ["# Put each answer after its colon, and leave the rest."]
    lines += [f"{FORMAT}: {VERSION}", f"{TRIAL}: {trial}"]
    for question in QUESTIONS:
        lines += ["", f"# Task {question.task}, {question.hint}", f"{question.name}: "]
    lines += ["", "# Task 5, your three sentences, on as many lines as you like", f"{REPORT}: "]
    return "\n".join(lines) + "\n"


def read_sheet(path: Path) -> dict[str, str]:
    """Give the text that follows each name, from no more than the first `LARGEST` bytes."""
    with path.open("rb") as file:
        content = file.read(LARGEST)
    hints = {line for line in blank_sheet("").splitlines() if line.startswith("#")}
    names = {FORMAT, TRIAL, REPORT, *(question.name for question in QUESTIONS)}
    entries: list[tuple[str, list[str]]] = [("", [])]
    in_report = False
    for line in map(str.strip, _decode(content).splitlines()):
        before, colon, after = line.replace("\N{FULLWIDTH COLON}", ":").partition(":")
        name = before.strip().lower()
        # A sentence of the report may open with any word, or with "#".
        is_prose = in_report and (
            name in dict(entries) or (name == FORMAT and TRIAL in dict(entries))
        )
        if colon and name in names and not is_prose:
            entries.append((name, [after.strip()]))
            in_report = name == REPORT
        elif line not in hints and (in_report or not line.startswith("#")):
            entries[-1][1].append(line)
    written = {name: list(filter(None, lines)) for name, lines in entries[1:] if any(lines)}
    # Lines under an answer are the student's working.
    return {
        name: " ".join(lines) if name == REPORT else lines[0] for name, lines in written.items()
    }


def _decode(content: bytes) -> str:
    # The limit may have cut the last character in two.
    errors = "ignore" if len(content) == LARGEST and b"\0" not in content else "strict"
    try:
        return content.decode("utf-8-sig", errors)
    except UnicodeDecodeError:  # as Notepad may save it
        return str(from_bytes(content, cp_isolation=["utf_16", "cp1252"]).best() or "")
