"""Marks the sheets that students hand in, against the answer key."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..._base.errors import DataError, listing, quote
from . import typed
from .sheet import (
    FORMAT,
    LARGEST,
    QUESTIONS,
    REPORT,
    TRIAL,
    VERSION,
    SheetQuestion,
    read_sheet,
)

_WITHIN = 0.001 + 1e-12  # one unit of the third decimal, so that cutting off is as good as rounding
_LOOSEST_BOUND = 0.01  # "< 0.01" may stand for any smaller p-value, and "> 0.99" for any larger
#: For each difference, the answer whose negative it becomes when the arms change places.
_MIRRORED = {
    "area": "area",
    "area_lower": "area_upper",
    "area_upper": "area_lower",
    "area_healthy": "area_healthy",
    "area_dead": "area_dead",
}
_FOR_THE_MARKER = ["summary", "true_effect", "chance_finding"]

_Sheet = tuple[Path, dict[str, str]]


def mark(key_file: Path, sheets: Iterable[Path]) -> tuple[pd.DataFrame, list[str]]:
    """Give a row of marks for each student in the key, and say why any sheet was not marked."""
    key = _read_key(key_file)
    trials = {_spelling(trial): trial for trial in key}
    handed_in: dict[str, list[_Sheet]] = {trial: [] for trial in key}
    refused, problems = {}, []
    for path in sheets:
        answers = read_sheet(path)
        trial = trials.get(_spelling(answers.get(TRIAL, "")))
        if refusal := _refusal(path, answers, trial):
            refused[trial], advice = refusal
            problems.append(f"{quote(str(path))} was not marked: {advice}")
        elif trial:
            handed_in[trial].append((path, answers))
    rows = []
    for trial, every in handed_in.items():
        row: dict[str, Any] = {"file": trial, "status": refused.get(trial, "not handed in")}
        found = _without_copies(every)
        if len(found) > 1:
            row["status"] = "handed in more than once"
            files = listing(str(path) for path, _ in found)
            problems.append(
                f"{files} answer {quote(trial)} differently, so none was marked. Keep one."
            )
        elif found and (trial not in refused or _is_answered(found[0])):
            path, answers = found[0]
            row |= {"status": "marked", "sheet": path.name, **_score(answers, key[trial])}
        rows.append(row)
    tasks = [f"task_{task}" for task in dict.fromkeys(question.task for question in QUESTIONS)]
    columns = ["file", "status", "sheet", "right", "out_of", *tasks, "wrong", REPORT]
    marks = pd.DataFrame(rows, columns=[*columns, *_FOR_THE_MARKER, "note"], dtype=object)
    return marks, problems


def _read_key(path: Path) -> dict[str, dict[Any, Any]]:
    needed = ["file", *(question.name for question in QUESTIONS), *_FOR_THE_MARKER]
    try:
        key = pd.read_csv(path, keep_default_na=False, dtype=str)
        if later := sorted(set(key.get(FORMAT, [])) - {VERSION}):
            raise DataError(f"{quote(str(path))} cannot be used: {_other_format(later[0])}")
        numbers = {x.name: float for x in QUESTIONS if x.kind != "yes or no"}
        return {row["file"]: row for row in key[needed].astype(numbers).to_dict("records")}
    except DataError:
        raise
    except (ValueError, KeyError):
        raise DataError(
            f"{quote(str(path))} is not an answer key. Give the file instructor/answer_key.csv "
            "first, as `mslib course` wrote it, and then the sheets."
        ) from None


def _other_format(version: str) -> str:
    return (
        f"it has format {quote(_short(version))}, and this version of mslib reads format "
        f"{VERSION}. Mark with the version that made the course, or a later one."
    )


def _spelling(trial: str) -> str:
    """Ignore what an editor, a file system or a student may change in a trial's name."""
    name = trial.partition("#")[0].strip("`'\" ").casefold().removesuffix(".csv")
    return unicodedata.normalize("NFC", name)


def _refusal(path: Path, answers: Mapping[str, str], trial: str | None) -> tuple[str, str] | None:
    """Give the student's status and the marker's advice, if a sheet cannot be marked."""
    version = (answers.get(FORMAT, "").split() or [VERSION])[0]
    if version != VERSION:
        return "sheet of another format", _other_format(version)
    if path.stat().st_size > LARGEST:
        return "sheet too large", (
            f"a sheet is plain text of at most {LARGEST:,} bytes, and this file has "
            f"{path.stat().st_size:,}. If it is a sheet, shorten it."
        )
    if trial is None:
        return "", (
            f"it has no line `{TRIAL}: NAME.csv` that names a trial in the key. Restore that line, "
            "in a plain text file."
        )
    return None


def _is_answered(sheet: _Sheet) -> bool:
    return bool(_work(sheet))


def _work(sheet: _Sheet) -> frozenset[tuple[str, str]]:
    return frozenset((k, text) for k, text in sheet[1].items() if k not in (TRIAL, FORMAT))


def _without_copies(sheets: list[_Sheet]) -> list[_Sheet]:
    """Set aside Jupyter's earlier saves, the blank that was handed out, and identical copies."""
    sheets = [x for x in sheets if x[0].parent.name != ".ipynb_checkpoints"] or sheets
    sheets = list(filter(_is_answered, sheets)) or sheets
    return list({_work(sheet): sheet for sheet in reversed(sheets)}.values())[::-1]


def _score(answers: Mapping[str, str], key: Mapping[str, Any]) -> dict[str, Any]:
    given = {x.name: answers.get(x.name, "") for x in QUESTIONS}
    missed = [x for x in QUESTIONS if not _is_right(x, given[x.name], key[x.name])]
    mirrored = [
        x
        for x in missed
        if x.name in _MIRRORED and _is_right(x, given[x.name], -key[_MIRRORED[x.name]])
    ]
    lost = [x for x in missed if x not in mirrored[1:]]  # One slip costs one mark.

    def fault(question: SheetQuestion) -> str:
        right = key[question.name]
        written = right if isinstance(right, str) else f"{right:.4g}"
        text = f"{question.name} is {written}, not {_short(given[question.name]) or 'blank'}"
        if question in mirrored:
            names = ", ".join(x.name for x in mirrored)
            text += f" (subtraction reversed, to treated minus control, in {names}: one mark lost)"
        return text

    score: dict[str, Any] = {f"task_{question.task}": 0 for question in QUESTIONS}
    for question in QUESTIONS:
        score[f"task_{question.task}"] += question not in lost
    return score | {
        "right": len(QUESTIONS) - len(lost),
        "out_of": len(QUESTIONS),
        "wrong": "; ".join(map(fault, lost)),
        REPORT: answers.get(REPORT, ""),
        **{column: key[column] for column in _FOR_THE_MARKER},
        "note": "subtraction reversed" if mirrored else "",
    }


def _short(text: str) -> str:
    return text if len(text) <= typed.LONGEST else f"{text[:20]}... ({len(text):,} characters)"


def _is_right(question: SheetQuestion, given: str, right: Any) -> bool:
    if question.kind == "yes or no":
        return typed.verdict(given) == str(right)
    found = typed.number(given)
    if found is None:
        return False
    relation, value = found
    gap = value - float(right)
    if relation == "=":
        return abs(gap) <= (0 if question.kind == "count" else _WITHIN)
    holds, room = (gap >= 0, value) if relation == "<" else (gap <= 0, 1 - value)
    tight = abs(gap) <= _WITHIN or round(room, 9) <= _LOOSEST_BOUND
    return question.kind == "p-value" and holds and tight
