"""`Chapter`: a notebook's data and question, from its parameters, and words for its results."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from .._base.choices import TestName
from .._base.errors import DataError, listing, quote
from .._base.labels import find
from .._base.spelling import respell
from .._inference.result import Comparison
from .._options.kinds import DESIGN, QUESTION
from .._publishing.settings import Settings
from ..display import escape, say, table
from ._rates import TEST_NAMES

_ALWAYS_ASKED = ("by", "groups", "from_state", "to_state", "draws", "seed")
# The example's values of these do not carry over to another column of groups.
_OF_THE_GROUPS = ("groups", "control", "population", "where")


class Chapter:
    """The data that a notebook analyses: its own example, or a reader's.

    Parameters
    ----------
    parameters : mapping
        The notebook's ``globals()``. Those named like a keyword of `Settings` say how to read the
        data and what to ask of them.
    example : mapping
        The example's ``data`` and ``by``, and its value for each parameter that is None by default,
        such as its groups and times. Other data never get these values. An option of
        `compare` beyond the groups, states, draws and seed is refused unless it has a key here.
    two_groups : bool
        Refuse to compare more than two groups.
    withheld : sequence of str
        Parameters that the notebook handles itself, although `Settings` has a keyword of the name.

    Attributes
    ----------
    histories : Histories
    question : dict
        The keywords for `compare` that were set, with labels spelt as in the data.
    is_example : bool
        Whether these are the example's subjects and grouping, so that prose about it applies.
    unit : str
        The unit of time, or "time units".

    Examples
    --------
    >>> from mslib.chapters import Chapter
    >>> example = {"data": "dataset:colon", "by": "arm", "groups": ["Obs", "Lev"]}
    >>> chapter = Chapter({"data": "dataset:colon", "by": "arm", "to_state": "death"}, example)
    >>> chapter.question["groups"], chapter.unit
    (['Obs', 'Lev'], 'days')
    >>> other = Chapter({"data": "dataset:diabetic", "by": "trt", "to_state": "blind"}, example)
    >>> other.question["groups"], other.unit, other.is_example
    ([0, 1], 'months', False)
    """

    def __init__(
        self,
        parameters: Mapping[str, Any],
        example: Mapping[str, Any],
        *,
        two_groups: bool = False,
        withheld: Sequence[str] = (),
    ) -> None:
        options = {option.name: option for option in fields(Settings)}
        values = {name: parameters.get(name) for name in (*options, *example)}
        same_data, same_column = (values[name] == example[name] for name in ("data", "by"))
        for name, value in example.items():
            if values[name] is None and same_data and (same_column or name not in _OF_THE_GROUPS):
                values[name] = value
        self._values = values
        self.is_example: bool = (
            same_data and same_column and values["where"] == example.get("where")
        )

        given = {name: value for name, value in values.items() if name not in withheld}
        self._settings = settings = Settings.from_namespace(given)
        asked = [
            name
            for name in settings.to_dict()
            if options[name].metadata["section"] in (QUESTION, DESIGN)
        ]
        if unused := [name for name in asked if name not in (*_ALWAYS_ASKED, *example)]:
            raise DataError(
                f"This chapter has no use for {listing(unused)}. Leave that out, or run "
                "analysis.ipynb, which takes every option."
            )
        self.histories, question = settings.load()
        self.unit: str = self.histories.unit or "time units"
        self.question: dict[str, Any] = {
            name: value
            for name, value in question.items()
            if value is not None and name in (*_ALWAYS_ASKED, *asked, "missing")
        }
        self._choose_groups(two_groups)

    def __getitem__(self, name: str) -> Any:
        """Give a parameter's value: the notebook's or, where that is None, the example's."""
        return self._values[name]

    def state(self, label: Hashable) -> Hashable:
        """Find a state of the data from a parameter's spelling of it."""
        states = self.histories.states
        return states[find(respell(label, states), states, "state")]

    def introduce(self, example: str) -> None:
        """Show Markdown about the example or, for other data, say what was read."""
        if self.is_example:
            say(example)
            return
        path, states = (
            self._settings.path,
            ", ".join(f"“{escape(s)}”" for s in self.histories.states),
        )
        say(
            f"The data are {escape(path.name if path else self._settings.data)}, with "
            f"{self.histories.n:,} subjects. The states are {states}, and the column "
            f"“{escape(self.question['by'])}” holds the groups. "
            + " ".join(map(escape, self.histories.notes))
        )

    def group(self, label: Hashable) -> str:
        """Name a group in Markdown. A code is given with its column, as in "chemo = 1"."""
        return escape(label if isinstance(label, str) else f"{self.question['by']} = {label}")

    def contrast(self, result: Comparison) -> str:
        """Say which way a difference between two groups is taken."""
        return " minus ".join(map(self.group, result.groups))

    def outcome(self, result: Comparison) -> str:
        """Name the state or states compared, in Markdown."""
        return " or ".join(f"“{escape(state)}”" for state in result.to_states)

    def time(self, value: float) -> str:
        """Write a time with its unit, in Markdown."""
        number = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        return f"{number.replace('-', '−')} {escape(self.unit)}"

    def difference(self, result: Comparison, pair: Sequence[Hashable] | None = None) -> str:
        """Write the area between two curves with its unit and confidence interval, in Markdown."""
        area, _, limits = _area(result, pair)
        return f"{area} {escape(self.unit)} (95% confidence interval {limits})"

    def p_value(self, result: Comparison, test: TestName = "combined") -> str:
        """Write "p = 0.048" or "p < 0.001"."""
        written = result.written_p(test, floor=0.001)
        return f"p = {written}" if written[0].isdigit() else f"p {written}"

    def show_results(self, results: Mapping[str, Comparison], caption: str) -> None:
        """Show named comparisons of two groups, a row each: the area, and the tests' p-values."""
        first, rows = next(iter(results.values())), {}
        shared = all(result.interval == first.interval for result in results.values())
        for name, result in results.items():
            rows[name] = {
                **({} if shared else {"Up to": f"{result.interval[1]:g}"}),
                **self._columns(result),
                **{f"{text} p": result.written_p(t, floor=0.001) for t, text in TEST_NAMES.items()},
            }
        start, end = first.interval
        span = f", from {start:g} to {self.time(end)}" if shared else ""
        _show(rows, f"{caption} Each difference is {self.contrast(first)}{span}.")

    def show_pairs(self, result: Comparison, caption: str, test: TestName = "linear") -> None:
        """Show each reported pair of groups: the area, and one test's p-values."""
        rows = {
            f"{pair[0]} minus {pair[1]}": {
                **self._columns(result, pair),
                "Unadjusted p": result.written_p(test, pair=pair, floor=0.001),
                "Adjusted p": result.written_p(test, pair=pair, adjusted=True, floor=0.001),
            }
            for pair in result.pairs
        }
        _show(rows, caption)

    def _columns(
        self, result: Comparison, pair: Sequence[Hashable] | None = None
    ) -> dict[str, str]:
        headings = f"Difference ({self.unit})", "Standard error", "95% CI"
        return dict(zip(headings, _area(result, pair), strict=True))

    def _choose_groups(self, only_two: bool) -> None:
        """Take every group if none was named. A column that is not there is for `compare`."""
        by = self.question["by"]
        if "groups" not in self.question and by in self.histories.to_frame():
            self.question["groups"] = list(self.histories.split(by))
        if only_two and len(groups := self.question.get("groups", ())) > 2:
            raise DataError(
                f"This chapter compares two groups, and {quote(by)} has {listing(groups)}. "
                "Choose two with the parameter groups."
            )


def _show(rows: Mapping[str, Mapping[str, str]], caption: str) -> None:
    """Show a table in which no number is broken over two lines."""
    cells = pd.DataFrame(rows).T.replace(" ", "\N{NO-BREAK SPACE}", regex=True)
    table(cells, caption=f"{caption} CI is confidence interval.")


def _area(result: Comparison, pair: Sequence[Hashable] | None = None) -> tuple[str, str, str]:
    """Write a pair's area, its standard error and its limits, to a thousandth of the interval."""
    start, end = result.interval
    decimals = max(0, 3 - math.floor(math.log10(2 * (end - start))))
    linear = result.pairwise.xs((*(pair or result.groups), "linear"))
    numbers = (linear["statistic"], linear["std_error"], *result.area_interval(pair=pair))
    area, error, lower, upper = (f"{x:z,.{decimals}f}".replace("-", "−") for x in numbers)
    return area, error, f"{lower} to {upper}"
