"""The options that leave the multipliers as the only null distribution for few events."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._estimators.fit import GroupFit


def obstacle(groups: Sequence[GroupFit]) -> str | None:
    """Name the option that rules out the bootstrap or, with `adjust`, redrawing the groups.

    Both take subjects to be independent, to count alike, and to have known states.
    """
    sample, design = groups[0].sample, groups[0].sample.design
    alike = [sample.chosen] if design.adjust else (sample.group == g for g in range(len(groups)))
    used = {
        "censoring": design.censoring
        and (not design.adjust or np.ptp(sample.landmark_weight[sample.chosen])),
        "cluster": design.cluster is not None and len(sample.units) < sample.n_subjects.sum(),
        "weights": design.weights is not None and any(np.ptp(sample.case_weight[a]) for a in alike),
        "missing": any(fit.model is not None for group in groups for fit in group.fits),
    }
    return next((name for name, value in used.items() if value), None)
