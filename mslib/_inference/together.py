"""Reruns and bands of one comparison, drawn in one pass over the multipliers.

Another interval or weight perturbs the same curves by the same multipliers, and only measures them
otherwise. Each result is the one that it would be alone.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from .._engine.process import ALONE, Reading
from .differences import GroupDifferences
from .nulls.multiplier import multiplier_null
from .pipeline import Pending
from .plan import NullPlan
from .result import Comparison

_FEW_GROUPS = 4  # whose joint covariance takes little more room than a pair's


def rerun_together(
    result: Comparison,
    changes: Mapping[str, Mapping[str, Any]],
    groups_band: str | None,
    pairs_band: str | None,
) -> dict[str, Comparison]:
    """Give `result.rerun` of each row's changes, and draw ahead for the kinds of band named."""
    settings, differences = result._settings, result._differences  # noqa: SLF001
    intervals, resampling = result._intervals, settings.resampling  # noqa: SLF001
    assert settings.changed is not None
    assert differences.outcome is not None
    done, waiting, fixed = {}, {}, not resampling.automatic
    for name, own in changes.items():
        pending: Pending = settings.changed(own)
        if fixed and pending.resampling == resampling and _only_measures(pending.plan, differences):
            waiting[name] = pending
        else:
            done[name] = pending.finished()
    if not waiting:
        return done

    groups = range(len(result.groups))
    if groups_band and pairs_band and len(groups) <= _FEW_GROUPS:
        intervals.band_covariance(groups)
    alone = [(group, ALONE) for group in groups]
    wanted = [(groups_band, alone), (pairs_band, differences.contrasts)]
    bands = [(kind, intervals.readings(rows, kind, resampling)) for kind, rows in wanted if kind]
    readings = [
        Reading(own.contrasts, own.over_time.in_full(1)[0], own.process.grid)
        for own in (pending.plan.differences for pending in waiting.values())
    ]
    readings += [reading for _, own in bands for reading in own]
    grid = np.unique(np.concatenate([reading.grid for reading in readings]))
    drawn = iter(differences.outcome.process(differences.groups, grid).draw(readings, resampling))
    for name, pending in waiting.items():
        null = partial(multiplier_null, pending.plan.differences, norms=next(drawn))
        done[name] = pending.finished(null)
    for kind, asked in bands:
        intervals.keep(asked, kind, resampling, list(islice(drawn, len(asked))))
    return {name: done[name] for name in changes}


def _only_measures(plan: NullPlan, main: GroupDifferences) -> bool:
    """Tell whether a plan's draws are those of the `main` curves, times one weight over time."""
    own = plan.differences
    assert own.outcome is not None
    assert main.outcome is not None
    return (
        own.groups[0].fits[0].program is main.groups[0].fits[0].program
        and own.outcome.kind == main.outcome.kind
        and np.array_equal(own.outcome.utility, main.outcome.utility)
        and len(own.over_time.points) <= 1
        and {plan.overall[0], *plan.of_pairs} == {"multiplier"}
    )
