"""The medians that a trial's report gives: of follow-up, of survival, and of its own outcome."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import pandas as pd

from ..._base.errors import DataError
from ..._data.histories import Histories, records_of
from ..._data.stays import NO_TRANSITION
from ..._plots.subject import Subject

SURVIVAL = "Median survival"
_HALF = 0.5
_UNTESTED = {"draws": 1, "method": "multiplier", "weight": "constant"}


def median_follow_up(histories: Histories) -> float:
    """Give the median of the reverse Kaplan-Meier curve, or NaN if it stays above a half.

    There the end of follow-up is the event, and absorption censors it.
    """
    stays = records_of(histories).stays
    last, times = np.append(stays.first[1:], len(stays.subject)) - 1, stays.clock.times
    target, stop = stays.target[last], stays.stop[last]
    lost = (target == NO_TRANSITION) | ~stays.absorbing[target]
    entered, left = (
        np.bincount(end, minlength=len(times)) for end in (stays.start[stays.first], stop)
    )
    at_risk = np.append(0, np.cumsum(entered - left)[:-1])
    followed = np.cumprod(
        1 - np.bincount(stop[lost], minlength=len(times)) / np.maximum(at_risk, 1)
    )
    return float(np.append(times, np.nan)[np.count_nonzero(followed > _HALF + 1e-10)])


def median_times(subject: Subject) -> dict[str, pd.DataFrame]:
    """Give, by name, the median time to absorption, and that of the outcome if it is another."""
    result, found = subject.result, {}
    histories, unknown = result.arguments["histories"], result.design["missing"] or {"label": None}
    final = [state for state in histories.absorbing if str(state) != str(unknown["label"])]
    living = [state for state in histories.states if state not in histories.absorbing]

    if set(result.to_states) not in (set(final), set(living)):
        with suppress(DataError):  # the curve is no probability, or it rises and falls
            median, heights = result.quantile(_HALF), result.steps().to_numpy()
            how = "in" if heights[-1].sum() < heights[0].sum() else "to"
            found[f"Median time {how} {subject.quoted_states}"] = median
    if final:
        name = (
            SURVIVAL
            if all(map(subject.is_death, final))
            else f"Median time to {subject.quoted(final)}"
        )
        with suppress(DataError):  # none of them can be reached
            own = result.rerun(to_state=final, interval=(None, "late"), **_UNTESTED)
            if own.interval[1] < result.interval[1]:
                own = own.rerun(interval=(None, result.interval[1]))
            found[name] = own.quantile(_HALF)
    return found
