"""A transition's cumulative intensity, with its standard errors and limits."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from .._base.clock import Floats, step_at
from .._engine import limits
from .._engine.intervals import COLUMNS
from .._engine.kernels.risk import under_observation
from .fit import GroupFit
from .flows import Flows, Transition

_TINY = 1e-100


def intensity_table(
    group: GroupFit, transition: Transition, times: Floats, level: float
) -> pd.DataFrame:
    """Tabulate the Nelson-Aalen estimate, with gamma limits."""
    sample, clock = group.sample, group.sample.stays.clock.times
    tail = math.erfc(limits.quantile(level, sample.pool.freedom) / math.sqrt(2)) / 2
    wanted = np.zeros((len(group.live),) * 2, dtype=bool)
    wanted[transition] = True
    until = times.max(initial=0)
    blocks = [Flows.of([fit], until, wanted, sample.moves_after) for fit in group.fits]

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

    # The estimate is as precise as a Poisson count of events that add `each`. The upper limit
    # allows for one more (Fay and Feuer, 1997), which may have come when few were at risk.
    estimate, error = estimate[places], error[places]
    each = np.maximum(
        error**2 / np.maximum(estimate, _TINY), estimate / np.maximum(events[places], 1)
    )
    extra = np.maximum(each, _one_event(group, transition[0], times))
    lower = _gamma_quantile(estimate, estimate * each, tail)
    upper = _gamma_quantile(estimate + extra, estimate * each + extra**2, 1 - tail)
    table = np.column_stack([estimate, error, lower, upper])
    return pd.DataFrame(table, index=pd.Index(times, name="time"), columns=COLUMNS)


def _gamma_quantile(mean: Floats, variance: Floats, chance: float) -> Floats:
    from scipy.special import gammaincinv

    scale = np.maximum(variance, _TINY) / np.maximum(mean, _TINY)
    return np.where(mean > 0, scale * gammaincinv(np.maximum(mean / scale, _TINY), chance), 0.0)


def _one_event(group: GroupFit, state: int, times: Floats) -> Floats:
    """Give what an event at a random moment before each time would add: the mean of 1 / Y."""
    sample, start = group.sample, group.sample.design.s
    efficiency = sample.effective_sizes[group.group] / sample.n_subjects[group.group].sum()
    at_risk = efficiency * under_observation(group.rows, state, sample.n_times, False)
    clock = np.maximum(sample.stays.clock.times, start)
    running = np.append(0.0, np.cumsum(np.diff(clock) / np.maximum(at_risk[:-1], 1.0)))
    return np.interp(times, clock, running) / np.maximum(times - start, _TINY)
