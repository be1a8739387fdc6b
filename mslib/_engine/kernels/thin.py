"""Find where a curve rests on too few subjects: the paper's condition C4."""

from __future__ import annotations

from ..._base.clock import Floats, Ints
from . import loop
from .program import Program
from .risk import Rows, on_own_clock, under_observation

# Condition C4 fails where a state with some real probability has few at risk, and each of
# them carries many times the 1 / n that a subject carries in complete data. An empty state counts
# as half a subject, and fails it at any n once it holds a large share of the probability.
_FEW, _SOME_PROBABILITY, _MANY_TIMES, _LARGE_SHARE = 10, 0.02, 10, 0.25


def thin_stretch(
    program: Program, rows: Rows, state: int, subjects: int, until: int, n_times: int
) -> tuple[int, int, float, float]:
    """Give the first and last times before `until` after which a state's risk set is too thin.

    The probability and the number at risk at the worst of them follow. With none, first > last.
    """
    kept, own = on_own_clock(rows, n_times, program.time_index[0], until)
    observed = under_observation(own, state, len(kept), False)
    return _search(program.time_index, program.probability, state, subjects, until, kept, observed)


@loop
def _search(
    step_index: Ints,
    probability: Floats,
    state: int,
    subjects: int,
    until: int,
    kept: Ints,
    observed: Floats,
) -> tuple[int, int, float, float]:
    first, last, worst, worst_p, worst_at_risk, k = until, -1, 0.0, 0.0, 0.0, 0
    for place in range(len(kept)):
        time_index, n_at_risk = kept[place], observed[place]
        if n_at_risk >= _FEW or not step_index[0] <= time_index < until:
            continue
        while k + 1 < len(step_index) and step_index[k + 1] <= time_index:
            k += 1
        p = probability[k, state]
        load = subjects * p / (n_at_risk or 0.5)
        if (p >= _SOME_PROBABILITY and load > _MANY_TIMES) or (
            n_at_risk == 0 and p >= _LARGE_SHARE
        ):
            first, last = time_index if last < 0 else first, kept[place + 1] - 1
            if load > worst:
                worst, worst_p, worst_at_risk = load, p, n_at_risk
    return first, last, worst_p, worst_at_risk
