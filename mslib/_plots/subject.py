"""`Subject`: a comparison as its figures and its report name it."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .._base.errors import DataError, listing
from .._base.labels import as_list, find
from .._engine.process import Pair
from .._engine.resampling import side_by_side
from .._inference.result import Comparison
from .look import Look
from .style import Pen

_DEATH = re.compile(r"(?<![a-z])(death|dead|died|deceased)", re.IGNORECASE)
_DURATIONS = ("estimate", "std_error", "lower", "upper")
_Result = TypeVar("_Result")


class Limited(NamedTuple):
    """An estimate with its confidence limits."""

    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Subject:
    """A comparison, with the names and pens that a `look` gives its groups and states."""

    result: Comparison
    look: Look

    @classmethod
    def of(cls, result: Comparison, style: Mapping[str, Any]) -> Subject:
        """Check a plot's keywords against a comparison."""
        histories = result.arguments.get("histories")
        return cls(result, Look.of(style, None if histories is None else histories.unit))

    @cached_property
    def names(self) -> list[str]:
        """The name of each group."""
        return self.look.group_names(self.result.by, self.result.groups)

    @cached_property
    def pens(self) -> list[Pen]:
        """The pen of each group."""
        return self.look.group_pens(self.result.groups)

    @cached_property
    def states(self) -> dict[Hashable, str]:
        """The name of each state; none for a user's own curves."""
        histories = self.result.arguments.get("histories")
        if histories is None:
            return {}
        names = self.look.state_names(histories.states)
        # Histories cut at a first entry have states such as "ever relapse", named after the data's.
        words = {str(state): name for state, name in names.items()}
        pattern = "|".join(map(re.escape, sorted(words, key=len, reverse=True)))
        for state in self.result.estimates[self.result.groups[0]].states:
            if state not in names:
                names[state] = re.sub(rf"(?<!\S)({pattern})(?!\S)", lambda m: words[m[0]], state)
        return names

    def each(self, function: Callable[[Any], _Result], items: Iterable[Any]) -> list[_Result]:
        """Apply a function to some items, side by side if the groups are large."""
        threads = self.result.arguments.get("threads")
        return side_by_side(function, list(items), sum(self.result.n), threads)

    @property
    def ranks(self) -> list[str]:
        """The states of each rank of a ranking, quoted."""
        tiers = (rank if isinstance(rank, tuple) else [rank] for rank in self.result.ranking or ())
        return [self.quoted(tier) for tier in tiers]

    def quoted(self, states: Iterable[Hashable]) -> str:
        """Write “relapse” or “death”."""
        return " or ".join(f"“{self.states[state]}”" for state in states)

    def pairs(self, pair: Sequence[Hashable] | None = None) -> list[Pair]:
        """Give the places of the chosen pair of groups, or of each that is reported."""
        groups = self.result.groups
        if pair is None:
            return [(groups.index(a), groups.index(b)) for a, b in self.result.pairs]
        chosen = [find(group, groups, "group") for group in as_list(pair)]
        if not len(set(chosen)) == len(chosen) == 2:
            raise DataError(f"Choose two of {listing(groups)} with pair=.")
        return [(chosen[0], chosen[1])]

    def labels(self, pair: Pair) -> tuple[Hashable, Hashable]:
        """Give a pair's labels, as the comparison's methods take them."""
        return self.result.groups[pair[0]], self.result.groups[pair[1]]

    def minus(self, pair: Pair) -> str:
        """Name a pair's difference."""
        return f"{self.names[pair[0]]} minus {self.names[pair[1]]}"

    @property
    def quoted_states(self) -> str:
        """The compared states."""
        return self.quoted(self.result.to_states)

    @property
    def lost(self) -> bool:
        """Whether time in the compared states is time lost, as it is for any kind of death."""
        return all(map(self.is_death, self.result.to_states))

    @property
    def entered(self) -> bool:
        """Whether the outcome is having ever entered the compared states, which can be left."""
        return self.result.outcome == "ever" and not self.lost

    def is_death(self, state: Hashable) -> bool:
        """Tell whether a state is absorbing, and named as death is."""
        absorbing = self.result.arguments["histories"].absorbing
        return state in absorbing and bool(_DEATH.search(f"{state} {self.states[state]}"))

    @property
    def height(self) -> str:
        """What a group's curve measures."""
        if not self.states:
            return "Estimate"
        verb = "ever entering " if self.entered else "" if self.lost else "being in "
        usual = f"Probability of {verb}{self.quoted_states}"
        names = {"utilities": "Mean utility", "ranking": "Probability of being better off"}
        return names.get(self.result.outcome, usual)

    @property
    def gap(self) -> str:
        """What a difference of curves measures."""
        if not self.states:
            return "Difference"
        names = {"utilities": "Difference in mean utility", "ranking": "Net probability in favour"}
        return names.get(self.result.outcome, "Difference in probability")

    @property
    def effect(self) -> str:
        """What the area between two curves measures."""
        how = "since first entering" if self.entered else "lost to" if self.lost else "in"
        usual = f"Difference in mean time {how} {self.quoted_states}"
        names = {
            "utilities": "Difference in quality-adjusted time",
            "ranking": "Mean time in favour",
        }
        return names.get(self.result.outcome, usual)

    def in_shown_unit(self, table: pd.DataFrame) -> pd.DataFrame:
        """Convert a table of durations. A row that is a ratio has no unit, and stays."""
        scale = np.full(len(table), self.look.scale)
        if "quantity" in table.index.names:
            scale[table.index.get_level_values("quantity") == "ratio"] = 1.0
        return table.assign(**{name: table[name] / scale for name in _DURATIONS})

    def transition(self, source: Hashable, target: Hashable) -> str:
        """Name a row of `Comparison.transitions`."""
        if source == target:
            return "Starting states"
        return " to ".join(self.states.get(state, str(state)) for state in (source, target))

    def parts(self, pair: Pair, level: float = 0.95) -> pd.DataFrame:
        """Give a pair's transitions in the shown unit, with each contribution as its `estimate`."""
        table = self.result.transitions(level, self.labels(pair))
        return self.in_shown_unit(table.rename(columns={"contribution": "estimate"}))

    def area(self, pair: Pair, level: float = 0.95) -> Limited:
        """Give Z, the weighted area between a pair's curves, in the shown unit."""
        labels, result = self.labels(pair), self.result
        if labels in result.pairs:
            area = result.pairwise["statistic"].to_dict()[*labels, "linear"]
        else:
            area = result.transitions(level, labels)["contribution"].sum()
        found = np.array([area, *result.area_interval(level, pair=labels)])
        return Limited(*found / self.look.scale)

    def statistic_scale(self, test: str, overall: bool = True) -> float:
        """Give what a test's statistic is divided by, for time to be in the shown unit."""
        if test == "linear":  # Wald's statistic has no unit
            return 1.0 if overall and len(self.names) > 2 else self.look.scale
        return self.look.scale**0.5 if test == "l2" else 1.0

    def of_pair(self, table: pd.DataFrame, pair: Pair) -> pd.DataFrame:
        """Pick a pair's differences from a table whose index has the level `groups`."""
        name = " - ".join(map(str, self.labels(pair)))
        return table[table.index.get_level_values("groups") == name]
