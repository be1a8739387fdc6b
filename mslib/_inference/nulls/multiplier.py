"""The paper's null distribution: the influence functions, times normal multipliers."""

from __future__ import annotations

import numpy as np

from ..._base.clock import Floats
from ..._base.errors import DataError
from ..._engine.process import Reading
from ..._engine.resampling import Resampling
from ..differences import GroupDifferences
from ..evidence import LINEAR, Evidence, from_norms


def multiplier_null(
    differences: GroupDifferences,
    resampling: Resampling,
    needed: list[int] | None = None,
    norms: Floats | None = None,
) -> Evidence:
    """Set the statistics beside those of the curves perturbed by normal multipliers.

    Only the `needed` pairs, or by default all, must have a variance. The draws' `norms` are given
    if they have been made already.
    """
    process, statistics = differences.process, differences.statistics
    fixed = (statistics.errors == 0) & (statistics.pairs[:, LINEAR] != 0)
    if fixed[slice(None) if needed is None else needed].any():
        raise DataError(
            "The curves differ, but their estimated variance is zero, because within each group "
            "everyone at risk did the same thing at the same time. The large-sample tests cannot "
            'judge that; use method="permutation".'
        )
    if norms is None:
        norms = process.draw([Reading(differences.contrasts)], resampling)[0]
    every = np.concatenate([statistics.pairs[None], from_norms(norms)])
    return Evidence(statistics.scores(every, statistics.covariance), statistics.linear_p_values())
