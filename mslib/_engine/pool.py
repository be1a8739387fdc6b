"""`Pool`: the independent units that take multipliers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.clock import Floats
from .kernels.mixing import Mixing, gather, spread


@dataclass(frozen=True)
class Pool:
    """Some independent `units`, and how their multipliers reach the curves.

    With a `mixing`, curves know their rows by subject, and otherwise by unit. `freedom` is the
    degrees of freedom of a t reference, or None for the normal.
    """

    units: int
    freedom: float | None = None
    mixing: Mixing | None = None

    @property
    def curve_units(self) -> int:
        """The number of multipliers that the curves take: one a subject, or one a unit."""
        return self.units if self.mixing is None else len(self.mixing.unit)

    def to_curve_units(self, multipliers: NDArray[Any], overwrite: bool = False) -> NDArray[Any]:
        """Turn the units' multipliers into the curves', in place if allowed and possible."""
        if self.mixing is None:
            return multipliers
        mixed = multipliers = np.ascontiguousarray(multipliers)
        if not (overwrite and self._one_each):
            mixed = np.empty((self.curve_units, multipliers.shape[1]), multipliers.dtype)
        spread(self.mixing, multipliers, mixed)
        return mixed

    def to_units(self, influence: Floats) -> Floats:
        """Turn the influence that the curves give into the units'."""
        if self.mixing is None:
            return influence
        gathered = np.zeros((self.units, influence.shape[1]))
        gather(self.mixing, influence, gathered)
        return gathered

    @cached_property
    def _one_each(self) -> bool:
        """Whether each subject is the unit of its own number, and so reads only its own row."""
        return self.mixing is not None and np.array_equal(self.mixing.unit, np.arange(self.units))
