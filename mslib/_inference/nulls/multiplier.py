"""The paper's null distribution: the influence functions, times normal multipliers."""

from __future__ import annotations

import numpy as np

from ..._base.errors import DataError
from ..._engine.resampling import Resampling
from ..differences import GroupDifferences
from ..evidence import LINEAR, Evidence, from_norms


def multiplier_null(
    differences: GroupDifferences, resampling: Resampling, needed: list[int] | None = None
) -> Evidence:
    """Set the statistics beside those of the curves perturbed by normal multipliers.

    Only the `needed` pairs, or by default all, must have a variance.
    """
    process, statistics = differences.process, differences.statistics
    fixed = (statistics.errors == 0) & (statistics.pairs[:, LINEAR] != 0)
    if fixed[slice(None) if needed is None else needed].any():
        raise DataError(
            "The curves differ, but their estimated variance is zero, because within each group "
            "everyone at risk did the same thing at the same time. The large-sample tests cannot "
            'judge that; use method="permutation".'
        )
    drawn = from_norms(process.draw(differences.contrasts, resampling))
    every = np.concatenate([statistics.pairs[None], drawn])
    return Evidence(statistics.scores(every, statistics.covariance), statistics.linear_p_values())
