"""Gives each student a synthetic trial of their own, and the instructor the answers."""

from __future__ import annotations

import hashlib
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import trapezoid
from scipy.optimize import brentq

from ..._base.errors import DataError, listing
from ..._base.text import format_p
from ..._data.histories import Histories
from ..._inference.compare import compare
from ..._simulation.model import Model
from ..._simulation.scenario import simulate
from .sheet import ARMS, EARLY, FORMAT, HORIZON, MOVES, TASKS, VERSION, blank_sheet

# Not "null", which pandas would read from the key as a missing value.
_KINDS = ["no effect", "plain", "crossing"]
#: The key's column for the difference in mean time in each state.
_AREAS = {"ill": "area", "healthy": "area_healthy", "dead": "area_dead"}
_LEVEL = 0.05
_LONGEST_NAME = 240  # bytes


def file_names(students: Iterable[str]) -> list[str]:
    """Turn students' names into distinct names that are safe for files and spreadsheets."""
    names = list(map(_file_name, students))
    if "" in names:
        raise DataError("Every line of the roster needs a letter or a digit.")
    if long := [name for name in names if len(name.encode()) > _LONGEST_NAME]:
        raise DataError(f"{listing(long)} is too long for a file's name. Give one name per line.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise DataError(f"The roster repeats {listing(repeated)}. Add an initial or a number.")
    return names


def _file_name(student: str) -> str:
    """Keep letters, digits and the marks on them, which in Thai or Hindi are vowels and tones."""
    kept = " "
    for character in unicodedata.normalize("NFC", student.casefold()):
        is_mark = unicodedata.category(character).startswith("M") and kept[-1] != " "
        kept += character if character.isalnum() or is_mark else " "
    return "-".join(kept.split())


def write_trials(names: Iterable[str], seed: int, folder: Path, key: Path) -> None:
    """Write each student's trial and sheet into `folder`, and their answers into `key`."""
    folder.mkdir()
    (folder / "README.md").write_text(TASKS, encoding="utf-8")
    rows = []
    for place, name in enumerate(names):
        # Permuted blocks balance the class, and a name added at the end changes nobody's trial.
        block, within = divmod(place, len(_KINDS))
        kind = str(_generator(seed, f"block {block}").permutation(_KINDS)[within])
        trial, truth = _draw(kind, _generator(seed, name))
        trial.to_frame().to_csv(folder / f"{name}.csv", index=False)
        (folder / f"{name}.txt").write_text(blank_sheet(f"{name}.csv"), encoding="utf-8")
        rows.append({"file": f"{name}.csv", **truth, **_answers(trial, truth)})
    pd.DataFrame(rows).assign(**{FORMAT: VERSION}).to_csv(key, index=False, float_format="%.6g")


def _generator(seed: int, label: str) -> np.random.Generator:
    return np.random.default_rng(list(hashlib.sha256(f"{seed} {label}".encode()).digest()))


def _draw(kind: str, rng: np.random.Generator) -> tuple[Histories, dict[str, Any]]:
    """Draw a trial of one kind, and say what is true of it."""
    illness, death, after = map(float, rng.uniform([0.3, 0.08, 0.3], [0.5, 0.15, 0.5]))
    control = Model.illness_death(illness, death, after)

    def hastened(rate: float) -> Model:
        return Model.illness_death(3 * illness, death, rate)

    if kind == "no effect":
        effect, treated = "none", control
    elif kind == "crossing":
        effect = "earlier illness and earlier death, with the same mean time ill"
        treated = hastened(brentq(lambda x: _true_areas(control, hastened(x))["ill"], after, 5))
    elif rng.random() < 0.5:
        effect, treated = "less illness", Model.illness_death(0.5 * illness, death, after)
    else:
        effect, treated = "longer life when ill", Model.illness_death(illness, death, 0.3 * after)
    arms = dict(zip(ARMS, [control, treated], strict=True))
    size, seed = int(rng.integers(200, 301)), int(rng.integers(2**32))
    areas = _true_areas(control, treated).round(6) + 0.0  # so that zero is exact, and has no sign
    truth = {f"true_{column}": areas[state] for state, column in _AREAS.items()}
    trial = simulate(arms, size, seed=seed, dropout=0.05, follow_up=5)
    return trial, {"kind": kind, "true_effect": effect, **truth}


def _true_areas(control: Model, treated: Model) -> pd.Series[float]:
    times = np.linspace(0, HORIZON, 401)
    gap = control.probability(times, "healthy") - treated.probability(times, "healthy")
    return pd.Series(trapezoid(gap, times, axis=0), index=gap.columns)


def _answers(trial: Histories, truth: Mapping[str, Any]) -> dict[str, Any]:
    """Do the tasks as a student should."""
    result = compare(
        trial, "arm", ARMS, from_state="healthy", to_state="ill", interval=(0, HORIZON)
    )
    stays = trial.to_frame()
    counts = Counter(zip(stays["arm"], stays["from_state"], stays["to_state"], strict=True))
    ill = {arm: result.curve(arm, [EARLY, HORIZON])["estimate"] for arm in ARMS}
    early, late = ill[ARMS[0]] - ill[ARMS[1]]
    p_values = {**result.table["p_value"].to_dict(), "combined": result.combined.p_value}
    areas = result.time_in_state().xs("difference", level="quantity").droplevel("groups")
    answers: dict[str, Any] = {
        "n_per_arm": result.n[0],
        **{f"{arm}_{x}_{y}": counts[arm, x, y] for arm in ARMS for x, y in MOVES},
        **{f"{arm}_ill_at_{year:g}": p for arm in ARMS for year, p in ill[arm].items()},
        "curves_cross": "yes" if early * late < 0 else "no",
        **{f"p_{test}": p_value for test, p_value in p_values.items()},
        "curves_differ": "yes" if p_values["combined"] <= _LEVEL else "no",
    }
    for state, column in _AREAS.items():
        estimate, lower, upper = (areas[part][state] for part in ("estimate", "lower", "upper"))
        answers |= {column: estimate, f"{column}_lower": lower, f"{column}_upper": upper}
    chance = "; ".join(chance_findings({**truth, **answers}))
    return answers | {"summary": _summary(answers), "chance_finding": chance}


def chance_findings(row: Mapping[str, Any]) -> Iterator[str]:
    """Say where a right analysis of the trial in a `row` of the key points away from the truth."""
    for test in ("linear", "l2", "ks", "combined"):
        no_difference = row["true_area"] == 0 if test == "linear" else row["kind"] == "no effect"
        if no_difference and row[f"p_{test}"] <= _LEVEL:
            yield f"the {test} test rejects by chance"
    if row["kind"] != "no effect" and row["p_combined"] > _LEVEL:
        yield "the combined test misses a true difference"
    for state, column in _AREAS.items():
        if not row[f"{column}_lower"] <= row[f"true_{column}"] <= row[f"{column}_upper"]:
            yield f"the confidence interval for time {state} misses the true difference"
    crosses = row["curves_cross"] == "yes"
    # Curves that are not shown to differ cross half the time, and that is no finding.
    if row["p_combined"] <= _LEVEL and crosses != (row["kind"] == "crossing"):
        yield "the curves cross by chance" if crosses else "the true crossing does not show"


def _summary(answers: Mapping[str, Any]) -> str:
    """Write a model of the three sentences."""

    def years(column: str) -> str:
        estimate, lower, upper = (answers[f"{column}{end}"] for end in ("", "_lower", "_upper"))
        return f"{estimate:z.2f} years (95% confidence interval {lower:z.2f} to {upper:z.2f})"

    differ = answers["curves_differ"] == "yes"
    found = "differed" if differ else "was not shown to differ"
    crossed = ", and the curves crossed" if differ and answers["curves_cross"] == "yes" else ""
    return (
        f"The probability of being alive and ill {found} between the arms (combined test, p-value "
        f"{format_p(answers['p_combined'])}){crossed}. Over {HORIZON} years, the mean time ill, "
        f"control minus treated, was {years('area')}. The difference in time healthy was "
        f"{years('area_healthy')}, and in time lost to death {years('area_dead')}."
    )
