"""The kinds of value that only the question takes: outcomes, an interval, strata and draws."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._base.labels import as_number
from .kinds import COUNT, CROSSED, INTERVAL, LABELS, NUMBER, TARGET, TEXT, Kind


def _outcome(value: Any) -> object:
    """Take states, a mapping of states to utilities, ``{"ranking": [...]}`` or ``{"ever": ...}``.

    Words of the form STATE=UTILITY stay words here, because a state's own name may look like one.
    """
    if hasattr(value, "states") and not isinstance(value, Mapping):
        value = {"ranking": value.states}
    if type(value).__name__ == "Ever":
        value = {"ever": LABELS.convert(value.state)}
    if not isinstance(value, Mapping):
        return TARGET.convert(value)
    if list(value) == ["ranking"] and isinstance(value["ranking"], list | tuple):
        return {"ranking": _ranks(value["ranking"])}
    if list(value) == ["ever"] and (
        isinstance(value["ever"], list | tuple) or as_number(value["ever"]) is None
    ):
        return {"ever": LABELS.convert(value["ever"])}
    return {
        TEXT.convert(state): NUMBER.convert(utility) for state, utility in value.items()
    } or None


def _ranks(value: Any) -> object:
    """Take states in order, where a list within the list is a tie."""
    if not isinstance(value, list | tuple):
        return LABELS.convert(value)
    return [TARGET.convert(rank) for rank in value] or None


def _interval(value: Any) -> object:
    late = isinstance(value, list | tuple) and len(value) == 2 and str(value[1]).lower() == "late"
    ends: Any = INTERVAL.convert([value[0], None] if late else value)
    return [ends[0], "late"] if late else ends


def _draws(value: Any) -> object:
    return "auto" if isinstance(value, str) and value.lower() == "auto" else COUNT.convert(value)


OUTCOME = Kind(_outcome, "a state, a list of states, or a number for each state", TARGET.flag)
DRAWS = Kind(_draws, "a whole number, or auto")
RANKS = Kind(_ranks, "a list of states, with any ties as lists within it", LABELS.flag)
ENDS = Kind(_interval, "two numbers, the start and the end, which may be late", INTERVAL.flag)
STRATA = replace(CROSSED, flag=LABELS.flag)
