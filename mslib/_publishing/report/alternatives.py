"""Choose what a sensitivity table changes: the horizon, the weight, and any rule in doubt."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base.choices import CensorAt
from ..._base.errors import DataError, DataWarning
from ..._data.histories import Histories, histories_of, records_of
from ..._inference.result import Comparison
from ..._plots.numbers import number
from ..._plots.steps import tick_times
from ..._plots.subject import Subject
from ..settings import Settings

#: Where follow-up for one event ends before follow-up for another, the two values of `censor_at`.
RULES: dict[CensorAt, str] = {
    "first": "Censored when follow-up for any event ends",
    "last": "Held event-free until all follow-up ends",
}
_SHORTER = 2 / 3  # of the interval, for the default horizon
_LARGE = 10_000  # subjects in a group, from which a trial run is slow


@dataclass(frozen=True)
class Alternatives:
    """By name, the `changes` to give `Comparison.rerun`, and why any other was `refused`."""

    changes: dict[str, dict[str, Any]]
    refused: dict[str, str]

    @classmethod
    def of(cls, settings: Settings, subject: Subject) -> Alternatives:
        """List the alternatives, and try any that could be refused at the cost of one draw."""
        result, changes, refused = subject.result, {}, {}
        candidates, histories = (
            list(candidates_for(settings, subject)),
            result.arguments["histories"],
        )
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            if "unequal-follow-up" in histories.warning_codes:
                try:
                    candidates.append(_other_rule(settings, histories))
                except DataError as error:
                    refused["The other rule for censoring"] = error.problems[0]
            for name, change in candidates:
                whole = {"interval": result.interval} | change
                try:
                    if not _is_safe(result, whole):
                        result.rerun(**whole, draws=1)
                    changes[name] = whole
                except DataError as error:
                    refused[name] = error.problems[0]
        return cls(changes, refused)


def _is_safe(result: Comparison, change: dict[str, Any]) -> bool:
    """Tell whether only the end or the weight changes, in a large and plain comparison."""
    design, large = result.design, min(result.n) >= _LARGE and result.method == "multiplier"
    everyone = design["from_state"] is None or not result.sample.mixed_starts
    plain = everyone and not design["censoring"]
    return large and plain and set(change) <= {"interval", "weight"} and not result.interval[0]


def candidates_for(settings: Settings, subject: Subject) -> Iterator[tuple[str, dict[str, Any]]]:
    """Name each change that the design allows, and check the settings' horizons."""
    result, look = subject.result, subject.look
    start, end = result.interval
    ticks = tick_times(start, end, look)[1:]
    shorter = ticks[np.abs(ticks - start - _SHORTER * (end - start)).argmin()]
    for horizon in settings.horizons or [float(shorter)]:
        if not start < horizon < np.inf:
            raise DataError(f"The horizon {horizon:g} must be after the start, {start:g}.")
        name = f"Horizon of {number(look.shown(horizon))} {look.shown_unit or ''}"
        yield name.strip(), {"interval": (start, horizon)}
    if result.weight == "constant":
        yield "Weighted by the numbers at risk", {"weight": "at_risk"}
    else:
        yield "With a constant weight", {"weight": "constant"}
    if result.design["adjust"]:
        yield "Unadjusted", {"adjust": None, "population": "all"}
    if result.design["censoring"]:
        yield "Without censoring weights", {"censoring": None}


def _other_rule(settings: Settings, histories: Histories) -> tuple[str, dict[str, Any]]:
    """Read the data under each rule, and give the one that `histories` were not read under."""
    if settings.path is not None:
        read = {
            name: _same_subjects(replace(settings, censor_at=rule).read(), histories)
            for rule, name in RULES.items()
        }
        others = [name for name, own in read.items() if _observed(own) != _observed(histories)]
        if len(others) == 1:
            return others[0], {"histories": read[others[0]]}
    raise DataError("The settings do not give these data. Read them again with each censor_at.")


def _same_subjects(other: Histories, histories: Histories) -> Histories:
    """Keep those who are analysed, since a notebook's cell may have selected some."""
    records = records_of(other)
    kept = records.stays.ids.isin(records_of(histories).stays.ids)
    return histories_of(records.select(kept[records.stays.subject]))


def _observed(histories: Histories) -> float:
    stays = records_of(histories).stays
    return float((stays.clock.times[stays.stop] - stays.clock.times[stays.start]).sum())
