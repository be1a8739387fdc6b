"""The options that shape a report."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from .._base.choices import TestName
from .kinds import LABELS, NAMES, NUMBER, TEXT, WORDING, Kind, one_of, option


def _numbers(values: Any) -> list[object] | None:
    labels: Any = LABELS.convert(values)
    return labels and [NUMBER.convert(label) for label in labels]


def _sides(values: Any) -> list[object]:
    width, height = _numbers(values) or []
    return [width, height]


_DATE = Kind(lambda day: str(day) if isinstance(day, dt.date) else TEXT.convert(day), "text")
_TIMES = Kind(_numbers, "a list of times", LABELS.flag)
_SIZE = Kind(_sides, "two numbers, the width and the height in inches", {"nargs": 2})


@dataclass(frozen=True, kw_only=True)
class WordingOptions:
    """A report's words, its further analyses, and its figures."""

    title: str | None = option(WORDING, TEXT, "TEXT", "the title of a report or chapter")
    author: str | None = option(WORDING, TEXT, "TEXT", "the author, to put under the title")
    date: str | None = option(WORDING, _DATE, "TEXT", "the date, to put under the title")
    description: str | None = option(WORDING, TEXT, "TEXT", "plain text to put under the title")

    primary: TestName = option(
        WORDING,
        one_of(*get_args(TestName)),
        None,
        "the test, chosen in advance, that gives the verdict",
        "combined",
    )
    margin: float | None = option(
        WORDING,
        NUMBER,
        "AREA",
        "test non-inferiority: the difference in mean time, first group minus second and in the "
        "data's unit, that is to be ruled out",
    )
    times: Sequence[float] | None = option(
        WORDING, _TIMES, "TIME", "the times of the table of probabilities, in the data's unit"
    )
    baseline: Sequence[str] | None = option(
        WORDING, LABELS, "COLUMN", "the columns of a table of baseline characteristics"
    )
    subgroups: Sequence[str] | None = option(
        WORDING, LABELS, "COLUMN", 'columns for a forest plot; cut a number as in "age < 65"'
    )
    further_states: Sequence[str | int] | None = option(
        WORDING, LABELS, "STATE", "states to compare beside the main outcome"
    )
    horizons: Sequence[float] | None = option(
        WORDING, _TIMES, "TIME", "other ends of the interval, for the sensitivity table"
    )

    band: str = option(
        WORDING,
        one_of("variance", "constant", "pointwise", "none"),
        None,
        "the limits round each group's curve: a simultaneous band, pointwise intervals or none",
        "variance",
    )
    display_unit: str | None = option(
        WORDING, TEXT, "UNIT", "the unit to show times in, such as months or years"
    )
    xlabel: str | None = option(WORDING, TEXT, "TEXT", "the label of every time axis")
    ylabel: str | None = option(WORDING, TEXT, "TEXT", "the label of the main curves' other axis")
    group_labels: Mapping[Any, str] | None = option(
        WORDING, NAMES, "GROUP=NAME", "the names to print for groups"
    )
    state_labels: Mapping[Any, str] | None = option(
        WORDING, NAMES, "STATE=NAME", "the names to print for states"
    )
    colors: Sequence[str] | None = option(WORDING, LABELS, "COLOR", "a colour for each group")
    state_colors: Sequence[str] | None = option(
        WORDING, LABELS, "COLOR", "a colour for each state, where they are stacked"
    )
    figsize: Sequence[float] | None = option(
        WORDING, _SIZE, ("WIDTH", "HEIGHT"), "the size of the figures over time, in inches"
    )
