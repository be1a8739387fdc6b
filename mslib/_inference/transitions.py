"""Why two curves differ: each transition's events, hazard ratio and part of the area."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._base.clock import Floats, step_at
from .._base.errors import coded, quote, warn
from .._engine import limits
from .._engine.limits import FEW_EVENTS, MANY_EVENTS
from .._engine.weighting import Weighting
from .._estimators.fit import GroupFit
from .._estimators.flows import Flows, Transition
from .duhamel import Split
from .effects import ordered_index
from .hazard_ratio import Stratum, log_hazard_ratio, ratio_limits

START = "(start)"
_COLUMNS = [
    *("events_first", "events_second"),
    *("hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper", "p_value"),
    *("contribution", "std_error", "lower", "upper"),
]


class _Row(NamedTuple):
    """What is known of a transition before a level is chosen. `freedom` is that of its `error`."""

    events: Floats
    log_ratio: tuple[float, float] | None
    contribution: float
    error: float
    freedom: float | None


ByTransition = dict[tuple[Hashable, Hashable], _Row]


@dataclass(frozen=True)
class Transitions:
    """Two `groups`' transitions, for the area under a `utility` of the states times a `weight`."""

    groups: Sequence[GroupFit]
    utility: Floats
    weight: Weighting

    def contribution(self, transition: Transition | None) -> tuple[float, Floats]:
        """Give a transition's part of the area, or the starts', and each unit's influence on it."""
        pool = self.groups[0].sample.pool
        influence = np.zeros((pool.curve_units, 1))
        total = sum(split.part(transition, influence[:, 0]) for split in self._splits)
        return total, pool.to_units(influence)[:, 0]

    def log_hazard_ratio(self, transition: Transition) -> tuple[float, Floats] | None:
        """Give a transition's log hazard ratio over the interval, and each unit's influence."""
        blocks = [split.flows for split in self._splits]
        strata = [
            Stratum(flows, flows.are(transition) & (flows.time_index > self._begins), scale)
            for flows, scale in zip(blocks, self._scales, strict=True)
        ]
        return log_hazard_ratio(strata, self.groups[0].sample.pool)

    def rows(self) -> ByTransition:
        """Work out every transition that either group makes, from a state that can be reached."""
        first, states = self.groups[0], len(self.utility)
        labels = dict(zip(first.shown, first.states, strict=True))
        seen = np.zeros((states, states), dtype=bool)
        rows: ByTransition = {}
        for split in self._splits:
            seen[split.flows.source, split.flows.target] = True
        if any(split.has_mixed_start for split in self._splits):
            rows[START, START] = self._row(None)
        for source, target in np.argwhere(seen).tolist():
            rows[labels[source], labels[target]] = self._row((source, target))
        return rows

    def _row(self, transition: Transition | None) -> _Row:
        part, influence = self.contribution(transition)
        events, log_ratio = np.zeros(2), None
        if transition is not None:
            events = self._events[:, transition[0], transition[1]]
            if found := self.log_hazard_ratio(transition):
                log_ratio = found[0], float(np.linalg.norm(found[1]))
        freedom = _freedom(influence, self.groups[0].sample.pool.freedom)
        return _Row(events, log_ratio, part, float(np.linalg.norm(influence)), freedom)

    @cached_property
    def _splits(self) -> list[Split]:
        first, weight, sample = self.groups[0], self.weight, self.groups[0].sample
        blocks = list(zip(*(group.fits for group in self.groups), strict=True))
        wanted = np.outer(first.live, first.live)
        flows = [Flows.of(fits, weight.grid[-1], wanted, sample.origin) for fits in blocks]
        steps = [Split.steps_of(own, sample.origin) for own in flows]
        times = [sample.stays.clock.times[own] for own in steps]
        splits = []
        for block, points in enumerate(weight.changes(times)):
            held = step_at(times[block], weight.grid[points])
            loads = np.bincount(held, weight.integrals(block, points), len(steps[block]))
            shared = loads.astype(float) * first.shares[block]
            splits.append(Split(blocks[block], flows[block], steps[block], shared, self.utility))
        return splits

    @cached_property
    def _begins(self) -> int:
        """The time index after which events lie in the interval."""
        sample = self.groups[0].sample
        return max(sample.stays.clock.origin(self.weight.grid[0]), sample.moves_after)

    @cached_property
    def _events(self) -> Floats:
        """Each group's observed transitions in the interval, from each state to each."""
        last = step_at(self.groups[0].sample.stays.clock.times, self.weight.grid[-1])
        events = np.zeros((2, len(self.utility), len(self.utility)))
        for own, group in zip(events, self.groups, strict=True):
            for rows in (fit.cell.rows for fit in group.fits):
                inside = (rows.target >= 0) & (self._begins < rows.stop) & (rows.stop <= last)
                np.add.at(own, (rows.source[inside], rows.target[inside]), 1.0)
        return events

    @cached_property
    def _scales(self) -> Floats:
        """Put the pooled strata's weights, whose scale is arbitrary, on that of the others'."""
        sample, scales = self.groups[0].sample, np.ones(len(self._splits))
        if sample.strata.pooled.any() and len(scales) > 1:
            both = np.flatnonzero(self.groups[0].subjects | self.groups[1].subjects)
            weight, pooled = sample.weight[both], sample.strata.pooled[sample.stratum[both]]
            scales[-1] = weight[~pooled].mean() / weight[pooled].mean()
        return scales


def table_of(found: ByTransition, level: float, freedom: float | None) -> pd.DataFrame:
    """Give a row for each transition. See `Comparison.transitions`."""
    limits.check_level(level)
    rows = []
    for events, log_ratio, part, error, own_freedom in found.values():
        ratio = [np.nan] * 4
        if log_ratio is not None:
            ratio = ratio_limits(*log_ratio, np.maximum(events, 1), level, freedom)
        reach = limits.quantile(level, own_freedom) * error
        rows.append([*events, *ratio, part, error, part - reach, part + reach])
    keys = [key for key, row in found.items() if row.log_ratio is None]
    if unrated := [f"{quote(a)} to {quote(b)}" for a, b in keys if a != b]:
        warn(
            coded(
                "no-hazard-ratio",
                f"There is no hazard ratio for {', '.join(unrated)}: one group has no such "
                "event in the interval while the other has subjects at risk of it. The limits "
                "of its contribution take that group's rate to be zero for certain, so they are "
                "too narrow, and may exclude zero by chance. Judge it by the counts of events.",
            )
        )
    names, columns = ["from_state", "to_state"], np.reshape(rows, (-1, len(_COLUMNS))).T
    index = (
        ordered_index(list(found), names) if rows else pd.MultiIndex.from_tuples([], names=names)
    )
    typed = [*columns[:2].astype(int), *columns[2:]]
    return pd.DataFrame(dict(zip(_COLUMNS, typed, strict=True)), index=index)


def _freedom(influence: Floats, most: float | None) -> float | None:
    """Give a variance that few units dominate as many degrees of freedom as there are of them.

    That is half of Satterthwaite's number, which leaves too little room for skewness.
    """
    squares = (influence / max(np.abs(influence).max(), 1e-300)) ** 2
    if not squares.any():
        return most
    effective = squares.sum() ** 2 / (squares @ squares)
    share = min((MANY_EVENTS - effective) / (MANY_EVENTS - FEW_EVENTS), 1.0)
    return most if share <= 0 else min(effective / share, most or np.inf)
