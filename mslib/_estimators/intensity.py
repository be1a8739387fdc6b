"""A transition's cumulative intensity, with its standard errors and limits."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from .._base.clock import Floats, step_at
from .._engine import limits
from .._engine.intervals import COLUMNS
from .fit import GroupFit
from .flows import Flows, Transition


def intensity_table(
    group: GroupFit, transition: Transition, times: Floats, level: float
) -> pd.DataFrame:
    """Tabulate the Nelson-Aalen estimate, with Poisson limits at its effective number of events."""
    from scipy.special import gammaincinv

    sample, clock = group.sample, group.sample.stays.clock.times
    tail = math.erfc(limits.quantile(level, sample.pool.freedom) / math.sqrt(2)) / 2
    wanted = np.zeros((len(group.live),) * 2, dtype=bool)
    wanted[transition] = True
    blocks = [Flows.of([fit], group.missing, times.max(initial=0), wanted) for fit in group.fits]

    # Nothing changes between events, so each number of them is worked out once.
    happened = np.sort(np.concatenate([own.time_index[own.counts[0].flow] for own in blocks]))
    reached = step_at(clock, times)
    events, places = np.unique(happened.searchsorted(reached, "right"), return_inverse=True)
    estimate, error = np.zeros((2, len(events)))
    for place in np.flatnonzero(events):
        influence = np.zeros((sample.pool.curve_units, 1))
        for share, flows in zip(group.shares, blocks, strict=True):
            gradient = share * (flows.time_index <= happened[events[place] - 1])
            estimate[place] += gradient @ flows.counts[0].increments
            flows.counts[0].add_through_increments(gradient, influence[:, 0])
        error[place] = np.linalg.norm(sample.pool.to_units(influence))

    effective = np.minimum(events, (estimate / np.maximum(error, 1e-100)) ** 2)[places]
    estimate, error, none = estimate[places], error[places], effective == 0
    each = estimate / np.where(none, 1.0, effective)
    each[none] = _one_event(group, transition[0], times[none])
    lower = each * np.where(none, 0.0, gammaincinv(np.maximum(effective, 1e-12), tail))
    table = np.column_stack([estimate, error, lower, each * gammaincinv(effective + 1, 1 - tail)])
    return pd.DataFrame(table, index=pd.Index(times, name="time"), columns=COLUMNS)


def _one_event(group: GroupFit, state: int, times: Floats) -> Floats:
    """Give what one event would add by each time: one over the mean number at risk until then."""
    sample, rows, start = group.sample, group.rows, group.sample.design.s
    ends = [sample.stays.clock.times[end[rows.source == state]] for end in (rows.start, rows.stop)]
    exposure = [np.sum(ends[1].clip(start, t) - ends[0].clip(start, t)) for t in times]
    efficiency = sample.effective_sizes[group.group] / sample.n_subjects[group.group].sum()
    length = times - start
    return length / np.maximum(efficiency * np.array(exposure), np.maximum(length, 1e-100))
