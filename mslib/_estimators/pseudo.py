"""Pseudo-values: the estimate plus n times a subject's influence on it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.clock import Floats
from .._base.errors import DataError, warn
from .diagnostics.curves import of_pseudo_values
from .fit import Fit, GroupFit
from .groups import LEFT_OUT
from .outcome import Outcome, Target

# The options of a comparison that its pseudo-values keep. Covariates belong in the regression.
PSEUDO_OPTIONS = ("from_state", "s", "landmark", "weights", "frequency", "missing")


def pseudo_at(group: GroupFit, target: Target, times: Floats) -> Floats:
    """Give each subject's (rows) pseudo-value at each time, in a group fitted `by_subject`."""
    grid, places = np.unique(times, return_inverse=True)
    process = Outcome.of(target, group).process([group], grid)
    influence = process.influence(0, np.arange(len(grid)))
    return (process.values[0] + len(influence) * influence)[:, places]


def pseudo_area(group: GroupFit, target: Target, grid: Floats) -> Floats:
    """Give each subject's pseudo-value of the area over a grid."""
    process = Outcome.of(target, group).process([group], grid)
    influence = process.integrate(0, process.lengths)
    return process.values[0] @ process.lengths + len(influence) * influence


def by_subject(group: GroupFit) -> GroupFit:
    """Fit a group again with each subject as a unit of its own, and no correction."""
    sample, subjects = group.sample, group.subjects
    if (
        sample.design.adjust
        or sample.design.censoring
        or len(group.fits) > 1
        or sample.strata.pooled.any()
    ):
        raise DataError(
            "Pseudo-values belong to an estimate that is neither adjusted nor stratified. Take "
            "them from estimate() on all the subjects, and put the covariates in the regression."
        )
    for warning in of_pseudo_values(group):
        warn(warning)
    alone = replace(
        sample,
        design=replace(sample.design, few_clusters=False, strata=None),
        group=np.where(subjects, 0, LEFT_OUT),
        group_names=[group.fits[0].cell.name],
        stratum=np.zeros_like(sample.stratum),
        stratum_labels=[None],
        unit=np.cumsum(subjects) - 1,
        units=sample.stays.ids[subjects].rename("id"),
    )
    return GroupFit(alone, 0, [Fit.of(alone, alone.cells[0][0], group.missing)], group.missing)
