"""`markov_test`: choose subjects and landmarks, add up the scores, and resample them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from itertools import islice

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._base.choices import ClusterTarget
from ..._base.clock import Floats, Ints
from ..._base.errors import DataError, warn, without_code
from ..._data.histories import Histories, records_of
from ..._data.stays import NO_TRANSITION
from ..._engine.grid import checked_times
from ..._engine.process import block_width
from ..._engine.resampling import Resampling
from ..._estimators.design import Design
from ..._estimators.diagnostics.p_values import ALPHA, of_markov_test
from ..._estimators.groups import LEFT_OUT, Groups
from ..._estimators.sample import Sample
from ..._estimators.selection import choose_sample, subjects_of
from ..evidence import NEGLIGIBLE, Evidence, draw_enough
from .result import MarkovTest, conclude
from .scores import log_rank_scores

_MOVE = ("from_state", "to_state")
_LANDMARKS = 12
_HELD_VALUES, _LEAST_HELD_SCORES = 2**24, 32


def markov_test(
    histories: Histories,
    by: str | Sequence[str] | None = None,
    groups: Sequence[Hashable] | None = None,
    *,
    times: ArrayLike | None = None,
    cluster: str | None = None,
    cluster_target: ClusterTarget = "all",
    weights: str | None = None,
    strata: str | Sequence[str] | None = None,
    draws: int | str = 1000,
    seed: int | None = 0,
    frequency: str | None = None,
) -> MarkovTest:
    """Test whether the rates of transition depend on the past, given the present state.

    The null hypothesis is that the process is Markov. Then, among those at risk of a transition
    after a landmark time, its rate is the same whichever state they were in at that time. Each
    transition, earlier state and landmark gives a log-rank score. A transition's statistic is the
    sum of its absolute scores over the sum of their standard errors, and its null distribution
    comes from giving each subject's share of the scores, or each cluster's, a random sign.

    This follows Titman and Putter, with three changes: the variance is robust, so that clusters
    and weights are allowed for; a subject who is not under observation at a landmark is left out
    of its scores; and so is any score that rests on very few events.

    Parameters
    ----------
    histories : Histories
    by : str, optional
        A column of groups, each with its own rates. Give it whenever you compare groups: a mixture
        of two Markov processes is not Markov.
    groups : sequence of labels, optional
        The groups to use. By default, all.
    times : array, optional
        The landmarks. By default, time 0 and 12 evenly spaced quantiles of the times at which
        subjects move into a transient state.
    cluster, cluster_target, weights, frequency
        As in `estimate`.
    strata : str or list of str, optional
        A column, or several to cross. Each group has its own rates in each stratum.
    draws, seed
        As in `compare`.

    Returns
    -------
    MarkovTest

    References
    ----------
    Titman, A. C. and Putter, H. (2022). General tests of the Markov property in multi-state
    models. Biostatistics 23(2), 380-396.

    Examples
    --------
    In the colon trial, an early relapse is followed by a faster death than a late one:

    >>> check = mslib.markov_test(mslib.datasets.colon(), by="arm")
    >>> list(check.table.index), check.p_value < 0.05
    ([('relapse', 'death')], True)
    """
    arguments, records = dict(locals()), records_of(histories)
    resampling, stays = Resampling.checked(draws, seed), records.stays
    # Any state will do for the design's start: without a landmark it selects nobody.
    start = stays.states[stays.source[0]]
    design = Design.among(arguments | {"from_state": start})
    records = subjects_of(histories, design)
    if by is None and groups is not None:
        raise DataError("groups needs by=, the column that holds them.")
    chosen = Groups.everyone(records) if by is None else Groups.of(records, by, groups)
    sample = choose_sample(records, design, chosen)
    origins = _landmarks(sample, times)

    trace: dict[tuple[int, int, int, int], float] = {}
    moves: dict[tuple[int, int], float] = {}  # each transition's sum of standard errors
    stakes = np.zeros(len(sample.units))

    def null(resampling: Resampling) -> Evidence:
        # Each transition's sum of absolute scores, observed and then drawn.
        totals: dict[tuple[int, int], Floats] = {}
        moves.clear()
        scores, most = log_rank_scores(sample, origins), _HELD_VALUES // len(sample.units)
        while held := list(islice(scores, max(_LEAST_HELD_SCORES, most))):
            drawn = _draw(np.array([score.residuals for score in held]), resampling)
            for score, own in zip(held, drawn, strict=True):
                move, error = (score.source, score.target), float(np.linalg.norm(score.residuals))
                if error > NEGLIGIBLE * sample.known_weight.max():
                    totals[move] = totals.get(move, 0.0) + np.abs(np.append(score.value, own))
                    moves[move] = moves.get(move, 0.0) + error
                    trace[*move, score.state, origins[score.landmark]] = score.value / error
                    stakes[:] += np.abs(score.residuals) / error
        columns = [totals[move] / moves[move] for move in moves] or [np.zeros(1 + resampling.draws)]
        return Evidence(np.column_stack(columns)[:, None])

    evidence, resampling = draw_enough(null, resampling)
    p_value, table = evidence.combined.value, _tabulate(sample, list(moves), evidence)
    keys = [
        (*(stays.states[code] for code in codes), float(stays.clock.times[time_index]))
        for *codes, time_index in sorted(trace)
    ]
    z = pd.DataFrame(keys, columns=[*_MOVE, "earlier_state", "time"])
    z["z"] = [trace[key] for key in sorted(trace)]
    warnings = []
    if moves and p_value > ALPHA:
        units = stakes.sum() ** 2 / (stakes**2).sum()
        warnings = of_markov_test(units, cluster is not None, resampling.draws)
    for warning in warnings:
        warn(warning)
    transient = int((~stays.absorbing).sum())
    conclusion = (
        without_code(warnings[0]) if warnings else conclude(p_value, bool(moves), transient)
    )
    n, every = int(np.count_nonzero(sample.chosen)), (*records.warnings, *warnings)
    return MarkovTest(p_value, table, z, conclusion, n, resampling.draws, resampling.seed, every)


def _landmarks(sample: Sample, times: ArrayLike | None) -> Ints:
    """Give the landmarks as time indices of the clock."""
    stays = sample.stays
    if times is not None:
        chosen = checked_times(times, 0)
        if not len(chosen):
            raise DataError("times is empty. Give at least one landmark, or leave it out.")
        return np.unique([stays.clock.origin(time) for time in chosen])
    moved = (stays.target != NO_TRANSITION) & (sample.group[stays.subject] != LEFT_OUT)
    entries = np.sort(stays.stop[moved & ~stays.absorbing[stays.target]])
    places = np.arange(1, _LANDMARKS + 1) * len(entries) // (_LANDMARKS + 1)
    return np.union1d([0], entries[places] if len(entries) else entries)


def _draw(residuals: Floats, resampling: Resampling) -> Floats:
    """Give each score (rows) under each draw of a random sign for every unit (columns).

    The signs depend on the seed alone, so scores that are drawn in turn still share them.
    """
    units = residuals.shape[1]
    width = block_width(units)
    drawn = np.empty((len(residuals), resampling.draws))

    def do(generator: np.random.Generator, draws: slice) -> None:
        count = units * (draws.stop - draws.start)
        bits = np.unpackbits(generator.integers(256, size=-(-count // 8), dtype=np.uint8))[:count]
        drawn[:, draws] = residuals @ np.where(bits, 1.0, -1.0).reshape(units, -1)

    def worker() -> Callable[[np.random.Generator, slice], None]:
        return do

    resampling.run(worker, width, cost=units // 4, memory=9 * units * width)
    return drawn


def _tabulate(sample: Sample, moves: list[tuple[int, int]], evidence: Evidence) -> pd.DataFrame:
    """Give each tested transition's number of events, statistic and p-value."""
    stays = sample.stays
    labels = [(stays.states[source], stays.states[target]) for source, target in moves]
    index = pd.MultiIndex.from_tuples(labels, names=_MOVE)
    if not moves:
        return pd.DataFrame(index=index, columns=["events", "statistic", "p_value"])
    sources = np.where(sample.chosen[stays.subject], stays.source, LEFT_OUT)
    table = {
        "events": [np.count_nonzero((sources == a) & (stays.target == b)) for a, b in moves],
        "statistic": evidence.scores[0, 0],
        "p_value": evidence.p_values[0],
    }
    return pd.DataFrame(table, index=index)
