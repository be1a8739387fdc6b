"""Marks the sheets that students hand in, against the answer key."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from charset_normalizer import from_bytes

from ..._base.errors import DataError, listing, quote
from .sheet import QUESTIONS, REPORT, TRIAL, SheetQuestion

_WITHIN = 0.001  # one unit of the third decimal, so that cutting off is as good as rounding
_SMALL_P = 0.01  # the largest bound that may stand for a p-value, as in "< 0.001"
_NUMBER = re.compile(r"([<≤]=?)?\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(%?)(?:years?)?")
_WORDS = {"yes": "yes", "y": "yes", "true": "yes", "no": "no", "n": "no", "false": "no"}
_FOR_THE_MARKER = ["summary", "true_effect", "chance_finding"]


def mark(key_file: Path, sheets: Iterable[Path]) -> tuple[pd.DataFrame, list[str]]:
    """Give a row of marks for each student in the key, and say why any sheet was not marked."""
    key = _read_key(key_file)
    handed_in: dict[str, list[tuple[Path, dict[str, str]]]] = {trial: [] for trial in key}
    problems = []
    for path in sheets:
        answers = _read_sheet(path)
        if answers.get(TRIAL) in key:
            handed_in[answers[TRIAL]].append((path, answers))
        else:
            problems.append(
                f"{quote(str(path))} was not marked: it has no line `{TRIAL}: NAME.csv` that names "
                "a trial in the key. Restore that line, in a plain text file."
            )
    rows = []
    for trial, found in handed_in.items():
        row: dict[str, Any] = {"file": trial, "status": "not handed in"}
        if len(found) > 1:
            row["status"] = "handed in more than once"
            files = listing(str(path) for path, _ in found)
            problems.append(f"{files} all answer {quote(trial)}, so none was marked. Keep one.")
        elif found:
            row |= {
                "status": "marked",
                "sheet": found[0][0].name,
                **_score(found[0][1], key[trial]),
            }
        rows.append(row)
    tasks = [f"task_{task}" for task in dict.fromkeys(question.task for question in QUESTIONS)]
    columns = ["file", "status", "sheet", "right", "out_of", *tasks, "wrong", REPORT]
    marks = pd.DataFrame(rows, columns=columns + _FOR_THE_MARKER, dtype=object)
    return marks, problems


def _read_key(path: Path) -> dict[str, dict[Any, Any]]:
    needed = ["file", *(question.name for question in QUESTIONS), *_FOR_THE_MARKER]
    try:
        key = pd.read_csv(path, keep_default_na=False, usecols=needed)
        key = key.astype({x.name: float for x in QUESTIONS if x.kind != "yes or no"})
    except ValueError:
        raise DataError(
            f"{quote(str(path))} is not an answer key of this version of mslib. Give the file "
            "instructor/answer_key.csv first, as `mslib course` wrote it, and then the sheets."
        ) from None
    return {row["file"]: row for row in key.to_dict("records")}


def _read_sheet(path: Path) -> dict[str, str]:
    content = path.read_bytes()
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:  # as Notepad may save it
        text = str(from_bytes(content, cp_isolation=["utf_16", "cp1252"]).best() or "")
    answers: dict[str, str] = {}
    known, name = {TRIAL, REPORT, *(question.name for question in QUESTIONS)}, ""
    for line in text.splitlines():
        before, colon, after = line.partition(":")
        if colon and before.strip().lower() in known and name != REPORT:
            name = before.strip().lower()
            answers[name] = after.strip()
        elif name and not line.lstrip().startswith("#"):
            answers[name] = f"{answers[name]} {line.strip()}".strip()
    return answers


def _score(answers: Mapping[str, str], key: Mapping[str, Any]) -> dict[str, Any]:
    score: dict[str, Any] = {f"task_{question.task}": 0 for question in QUESTIONS}
    wrong = []
    for question in QUESTIONS:
        given, right = answers.get(question.name, ""), key[question.name]
        if _is_right(question, given, right):
            score[f"task_{question.task}"] += 1
        else:
            written = right if isinstance(right, str) else f"{right:.4g}"
            wrong.append(f"{question.name} is {written}, not {given or 'blank'}")
    return score | {
        "right": len(QUESTIONS) - len(wrong),
        "out_of": len(QUESTIONS),
        "wrong": "; ".join(wrong),
        REPORT: answers.get(REPORT, ""),
        **{column: key[column] for column in _FOR_THE_MARKER},
    }


def _is_right(question: SheetQuestion, given: str, right: Any) -> bool:
    given = given.partition("#")[0].strip().lower().replace("−", "-").replace(",", ".").rstrip(".")
    if question.kind == "yes or no":
        return _WORDS.get(given) == right
    number = _NUMBER.fullmatch(given)
    if not number:
        return False
    bound, value = number[1], float(number[2]) / (100 if number[3] else 1)
    if bound:
        return question.kind == "p-value" and right <= value <= _SMALL_P
    return abs(value - right) <= (0 if question.kind == "count" else _WITHIN)
