"""The null distributions. Each maps `GroupDifferences` and a number of draws to `Evidence`."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..._base.choices import Method
from ..._engine.resampling import Resampling
from ..._estimators.event_counts import EventCounts
from ..._estimators.fit import GroupFit
from ..differences import GroupDifferences
from ..evidence import Evidence
from .bootstrap import bootstrap_null
from .multiplier import multiplier_null
from .obstacles import obstacle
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
    if counts.through_overlap:  # a draw seldom repeats the freak weight that the data have
        return "multiplier", f"{counts.cause}. Redrawn groups would not allow for such weights."
    adjusted = groups[0].sample.design.adjust
    if option := obstacle(groups):
        other = "the groups cannot be redrawn" if adjusted else "the bootstrap cannot be used"
        return "multiplier", f"{counts.cause}, but {other} with {option}."
    reason = f"{counts.cause}, so the normal approximation is not reliable."
    return "permutation" if adjusted else "bootstrap", reason
