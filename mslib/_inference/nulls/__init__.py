"""The null distributions. Each maps `GroupDifferences` and a number of draws to `Evidence`."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..._base.choices import Method
from ..._engine.resampling import Resampling
from ..._estimators.event_counts import EventCounts
from ..._estimators.fit import GroupFit
from ..differences import GroupDifferences
from ..evidence import Evidence
from .bootstrap import bootstrap_null, obstacle
from .multiplier import multiplier_null
from .permutation import permutation_null

AUTO = "auto"
NULLS: dict[str, Callable[[GroupDifferences, Resampling], Evidence]] = {
    "multiplier": multiplier_null,
    "permutation": permutation_null,
    "bootstrap": bootstrap_null,
}


def choose(method: Method, groups: Sequence[GroupFit], counts: EventCounts) -> tuple[Method, str]:
    """Give the method to run, and the reason as a sentence."""
    if method != AUTO:
        return method, "This method was asked for."
    if not counts.cause:
        return "multiplier", "There are enough subjects and events for the normal approximation."
    if option := obstacle(groups):
        return "multiplier", f"{counts.cause}, but the bootstrap cannot be used with {option}."
    return "bootstrap", f"{counts.cause}, so the normal approximation is not reliable."
