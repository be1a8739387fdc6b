"""How the independent units' multipliers reach the subjects, and the corrections for few units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.clock import Flags, Floats, Ints
from .._engine.kernels.mixing import NO_CELL, Mixing
from .._engine.pool import Pool
from .propensity import Propensity

EQUAL, LEVERAGE = "equal", "leverage"

# Clusters count as equal if the effective number of them is this share of their number, or is
# this large; and strata are ignored if they cost under this share of the variance.
_EVEN, _PLENTY, _SLIGHT = 0.7, 50, 0.04
_MATCHED_SETS = 20  # strata that serve as units need to be this many


@dataclass(frozen=True)
class Parts:
    """The *parts* of a sample: the subjects of one unit in one cell, a group's stratum.

    `part` has an entry for each analysed subject, and the rest one for each part. `leverage` is a
    part's share of its cell's weight, and `size` its share of its group's curve.
    """

    part: Ints
    unit: Ints
    cell: Ints
    leverage: Floats
    size: Floats

    @classmethod
    def of(cls, unit: Ints, cell: Ints, weight: Floats, size: Floats) -> Parts:
        """Gather subjects, who have these shares `size` of their groups' curves."""
        cells = cell.max() + 1
        keys, part = np.unique(unit * cells + cell, return_inverse=True)
        leverage = np.bincount(part, weight) / np.bincount(cell, weight)[keys % cells]
        return cls(
            part, keys // cells, keys % cells, leverage, np.bincount(part, size).astype(float)
        )

    @property
    def alone(self) -> Flags:
        """Whether each part is the only one in its cell."""
        return np.bincount(self.cell)[self.cell] == 1

    def effective_units(self, power: float) -> float:
        """Count the units by Satterthwaite's rule, if a part's variance is its size to a power."""
        variance = np.bincount(self.unit, self.size**power)
        return float(variance.sum() ** 2 / (variance**2).sum())

    @property
    def shortfall(self) -> float:
        """The share of the variance that is lost by centring each cell on its own mean."""
        return float(np.average(self.leverage * ~self.alone, weights=self.size))


def correction_for(parts: Parts, stratified: bool) -> str:
    """Tell whether few clusters can be treated as `EQUAL`, or need their `LEVERAGE`."""
    effective = parts.effective_units(1.5)
    even = effective >= min(_PLENTY, _EVEN * (parts.unit.max() + 1))
    return EQUAL if even and not (stratified and parts.shortfall > _SLIGHT) else LEVERAGE


def pool_of(
    parts: Parts,
    group: Ints,
    stratum: Ints,
    pooled: Flags,
    weight: Floats,
    *,
    clustered: bool,
    correction: str | None,
    propensity: Propensity | None,
) -> Pool:
    """Make the pool of a sample that needs mixing. Arrays have an entry for each subject.

    A `pooled` cell is centred on its own mean, as a cell fitted on its own is. One with a single
    unit cannot be: then its whole stratum takes one multiplier, as a matched set does, or if such
    strata are few it is left as it is, which overstates the variance.

    With a `propensity`, the strata's intercepts do the centring instead, and cost each pooled
    stratum one degree of freedom in all, or none where its units hold several groups. A
    stratum with a single subject in some cell then always takes one multiplier.
    """
    unit, cell, alone = parts.unit[parts.part], parts.cell[parts.part], parts.alone[parts.part]
    units, groups = int(unit.max()) + 1, int(group.max()) + 1
    matched = (np.bincount(stratum, alone) > 0)[stratum]
    adjusted = pooled & (propensity is not None) & (clustered | ~matched)
    centred = pooled & ~matched & ~adjusted
    _, first, place = np.unique(stratum[matched], return_index=True, return_inverse=True)
    if not clustered and (len(first) >= _MATCHED_SETS or propensity is not None):
        unit[matched] = unit[matched][first][place]

    leverage = np.where(parts.alone, 0.0, parts.leverage)[parts.part]
    if adjusted.any():
        in_stratum = parts.leverage / groups * (np.bincount(parts.unit)[parts.unit] == 1)
        leverage = np.where(adjusted, in_stratum[parts.part], leverage)
    own_cell = 1 / np.sqrt(1 - leverage)
    scale, freedom = np.where(adjusted | (centred & (not clustered)), own_cell, 1.0), None
    if correction == EQUAL:
        counts = np.array([len(np.unique(unit[group == g])) for g in range(groups)])
        scale = np.maximum(np.sqrt(counts / (counts - 1))[group], adjusted * own_cell)
        freedom = units - (1 if counts.sum() > units else groups)
    elif correction == LEVERAGE:
        share = np.minimum(parts.size[parts.part], 0.5)
        scale = np.where(pooled & matched, 1 / np.sqrt(1 - share), own_cell)
        fitted = len(np.unique(cell[~matched])) + groups * matched.any()
        kept = max(1 - fitted / len(parts.unit), 0.5)
        freedom = max(round(parts.effective_units(1.5) * kept), 1)

    share, slopes = weight / np.bincount(cell, weight)[cell], np.zeros((len(unit), 0))
    scores = slopes
    if propensity is not None:
        slopes, scores = propensity.slopes, propensity.scores
    mixing = Mixing(
        unit,
        scale,
        np.where(centred, cell, NO_CELL),
        share,
        int(cell.max()) + 1,
        slopes,
        scores,
    )
    return Pool(units, freedom, mixing)
