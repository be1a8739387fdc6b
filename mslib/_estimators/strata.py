"""Which strata are fitted on their own and which together, and how much each counts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base.clock import Flags, Floats, Ints
from .._engine.kernels.risk import harmonic
from .propensity import Propensity, tilt

# A cell with fewer subjects has no reliable curve or variance of its own.
SMALL_CELL = 20
# The default interval keeps ten at risk in each cell. Blocks with a cell of under 50, if together
# they count for little, need only three, or they would cut it short for all the others.
_FLOOR, _MINOR_FLOOR, _MINOR_CELL, _MINOR_SHARE = 10, 3, 50, 0.2


@dataclass(frozen=True)
class Strata:
    """The *blocks* in which a group's curve is fitted: each large stratum, and the rest `pooled`.

    `n_subjects` counts the subjects of each group (rows) in each stratum (columns). A pair taken
    from several groups keeps their `fixed_shares`.
    """

    n_subjects: Floats
    pooled: Flags
    fixed_shares: Floats | None = None

    @classmethod
    def of(cls, n_subjects: Floats, units: Floats, together: Flags | None = None) -> Strata:
        """Pool the small strata, and then the next smallest until the pool is not small.

        `units` counts independent units as `n_subjects` counts subjects. The strata marked
        `together` are pooled whatever their size.
        """
        if n_subjects.shape[1] == 1:
            return cls(n_subjects, np.zeros(1, dtype=bool))
        least = n_subjects.min(axis=0)
        pooled = (least < SMALL_CELL) | (units.min(axis=0) < 2)
        pooled |= False if together is None else together
        for stratum in np.argsort(least, kind="stable") if pooled.any() else ():
            if pooled.sum() > 1 and n_subjects[:, pooled].sum(axis=1).min() >= SMALL_CELL:
                break
            pooled[stratum] = True
        return cls(n_subjects, pooled)

    @cached_property
    def block(self) -> Ints:
        """Each stratum's block. The pool comes last."""
        apart = ~self.pooled
        return np.where(apart, np.cumsum(apart) - 1, apart.sum())

    @cached_property
    def floors(self) -> Ints:
        """The number that each block's cells must keep at risk in the default interval."""
        if len(self.pooled) == 1:
            return np.array([_FLOOR])
        n_subjects = np.array([np.bincount(self.block, row) for row in self.n_subjects])
        minor, shares = n_subjects.min(axis=0) < _MINOR_CELL, harmonic(n_subjects)
        negligible = shares[minor].sum() <= _MINOR_SHARE * shares.sum()
        return np.where(minor & negligible, _MINOR_FLOOR, _FLOOR)

    def weigh(
        self, group: Ints, stratum: Ints, weight: Floats, propensity: Propensity | None = None
    ) -> tuple[Floats, Floats]:
        """Give the subjects' weights, standardised within the pool, and each block's share.

        A stratum's share is in proportion to n1 n2 / (n1 + n2), where n is a cell's total weight
        once each group's weights average one. In the pool, a cell's weights add up to that share.

        A `propensity` multiplies the weights, and leaves the shares alone. A pooled cell is not
        scaled back to its share afterwards: among a few subjects that would undo the adjustment.
        """
        groups, strata = self.n_subjects.shape
        factor = 1.0 if propensity is None else propensity.factor
        if strata == 1:
            return weight * factor, np.ones(1)
        cell = group * strata + stratum
        totals = np.bincount(cell, weight, groups * strata).reshape(groups, strata)
        mean = totals.sum(axis=1) / np.bincount(group, minlength=groups)
        shares = (
            harmonic(totals / mean[:, None]) if self.fixed_shares is None else self.fixed_shares
        )
        if propensity is not None:  # the totals that it would give if no covariate mattered
            whole = totals.sum(axis=0)
            totals = np.tile(whole * tilt((totals / whole).T, propensity.population), (groups, 1))
        weight = weight * factor
        if self.pooled.any():
            weight = np.where(self.pooled[stratum], shares[stratum] / totals.flat[cell], 1) * weight
        return weight, np.bincount(self.block, shares) / shares.sum()
