"""Restricted means: areas under curves, with their differences and ratios between groups."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._base.clock import Floats
from .._base.errors import warn
from .._engine.grid import checked_interval, merged_grid
from .._engine.intervals import COLUMNS
from .._engine.process import ALONE, Pair
from .._estimators.diagnostics.curves import past_follow_up
from .._estimators.fit import GroupFit
from .._estimators.outcome import Outcome


@dataclass(frozen=True)
class Effects:
    """The areas of some groups' curves, from their start to a `horizon`.

    `made` keeps each table, since a report asks for the same ones several times.
    """

    labels: Sequence[Hashable]
    groups: Sequence[GroupFit]
    horizon: float
    made: dict[tuple, pd.DataFrame]

    @cached_property
    def grid(self) -> Floats:
        """The times at which a curve changes."""
        start = self.groups[0].sample.design.s
        low, high = checked_interval((None, self.horizon), start, self.horizon)
        for fit in (fit for group in self.groups for fit in group.fits):
            for warning in past_follow_up(fit, high):
                warn(warning)
        return merged_grid([group.times for group in self.groups], low, high)

    def of(self, outcome: Outcome, pairs: Sequence[Pair], level: float) -> pd.DataFrame:
        """Tabulate an outcome's mean by group, then each pair's difference and ratio."""
        key = (self.grid[-1], outcome.kind, outcome.utility.tobytes(), *pairs, level)
        if key not in self.made:
            self.made[key] = self._tabulated(outcome, pairs, level)
        return self.made[key].copy()

    def _tabulated(self, outcome: Outcome, pairs: Sequence[Pair], level: float) -> pd.DataFrame:
        intervals, rows = (
            outcome.intervals(self.groups, outcome.process(self.groups, self.grid)),
            {},
        )
        for group, label in enumerate(self.labels):
            rows["mean", str(label)] = intervals.area((group, ALONE), level)
        for a, b in pairs:
            both = outcome.rows((a, b), len(self.groups))
            rows["difference", f"{self.labels[a]} - {self.labels[b]}"] = intervals.area(both, level)
            if ratio := intervals.ratio(both, level):
                rows["ratio", f"{self.labels[a]} / {self.labels[b]}"] = ratio
        return _table(rows, ["quantity", "groups"])

    def of_each(
        self, outcomes: Mapping[Hashable, Outcome], pairs: Sequence[Pair], level: float
    ) -> pd.DataFrame:
        """Stack the tables of several outcomes, each under its name."""
        rows: dict[tuple, list[float]] = {}
        for name, outcome in outcomes.items():
            table = self.of(outcome, pairs, level)
            rows |= {
                (name, *key): row
                for key, row in zip(table.index, table.to_numpy().tolist(), strict=True)
            }
        return _table(rows, ["state", "quantity", "groups"])

    def by_stage(self, ranking: Outcome, pairs: Sequence[Pair], level: float) -> pd.DataFrame:
        """Split each pair's time in favour by the state of whoever is worse off."""
        states, rows = self.groups[0].sample.stays.states, {}
        tiers = ([states[code] for code in tier] for tier in ranking.tiers)
        names = [tier[0] if len(tier) == 1 else " or ".join(map(str, tier)) for tier in tiers]
        stages = [(name, [place]) for place, name in enumerate(names)][1:]
        total = "total" if "total" not in states else "all stages"
        for name, chosen in [*stages, (total, None)]:
            process = ranking.process(self.groups, self.grid, stages=chosen)
            intervals = ranking.intervals(self.groups, process)
            for a, b in pairs:
                area = intervals.area(ranking.rows((a, b), len(self.groups)), level)
                rows[name, f"{self.labels[a]} - {self.labels[b]}"] = area
        return _table(rows, ["stage", "groups"])

    def covariance(self, pair: Pair) -> pd.DataFrame:
        """Give the covariance of a pair's differences in the mean time in each state."""
        states, influence = self.groups[0].states, []
        for state in states:
            process = Outcome.of(state, self.groups[0]).process(self.groups, self.grid)
            first, second = (process.integrate(group, process.lengths) for group in pair)
            influence.append(first - second)
        index = pd.Index(states, name="state")
        return pd.DataFrame(np.inner(influence, influence), index=index, columns=index)


def _table(rows: Mapping[tuple, list[float]], names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(
        list(rows.values()), index=ordered_index(list(rows), names), columns=COLUMNS
    )


def ordered_index(keys: Sequence[tuple[Hashable, ...]], names: list[str]) -> pd.MultiIndex:
    """Index rows so that their own order counts as sorted, and pandas looks them up quietly."""
    levels = [list(dict.fromkeys(labels)) for labels in zip(*keys, strict=True)]
    codes = [[level.index(key[depth]) for key in keys] for depth, level in enumerate(levels)]
    return pd.MultiIndex([pd.Index(level, dtype=object) for level in levels], codes, names=names)
