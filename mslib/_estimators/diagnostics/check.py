"""What the checks of an adjustment share: their result, and each subject's own outcome."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._base.clock import Floats
from ..._engine.pool import Pool
from ..._engine.process import Process
from ..fit import GroupFit
from ..outcome import Outcome
from ..sample import Sample

# A check fails if chance hardly explains what it found, and the bias is both large enough to matter
# (in standard errors of the estimate) and clear of zero (in its own).
LEVEL, MATTERS, CLEAR = 0.01, 0.25, 2.3
# A larger bias needs less evidence.
LENIENT, LARGE = 0.1, 0.6


@dataclass(frozen=True)
class Check:
    """A `kind` of check of one `term`. Its `p_value` allows for the number of its kind.

    `measure` gives the bias that it implies and that bias's own error, both in standard errors of
    the estimate. That costs more, and is needed only where the p-value is small.
    """

    kind: str
    term: str
    p_value: float
    measure: Callable[[], tuple[float, float]]

    @cached_property
    def bias(self) -> tuple[float, float]:
        """The bias, and its error."""
        return self.measure()

    @property
    def fails(self) -> bool:
        """Whether to warn."""
        enough = MATTERS if self.p_value < LEVEL else LARGE
        return self.p_value < LENIENT and self.bias[0] > max(enough, CLEAR * self.bias[1])


@dataclass(frozen=True)
class Checked:
    """The `groups` whose curves of an `outcome` are checked, over a `grid`."""

    groups: Sequence[GroupFit]
    outcome: Outcome
    grid: Floats

    @property
    def sample(self) -> Sample:
        """Who is analysed."""
        return self.groups[0].sample

    @cached_property
    def process(self) -> Process:
        """Each group's own curve."""
        return self.outcome.by_group.process(self.groups, self.grid)

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the groups' areas."""
        return self.process.areas()[1]

    @cached_property
    def own_areas(self) -> Floats:
        """Each subject's pseudo-value of the area, less the group's mean. It needs `adjust`."""
        plain = replace(self.process, pool=Pool(self.process.pool.curve_units))
        influence = sum(plain.integrate(g, plain.lengths) for g in range(len(self.groups)))
        return influence / self.sample.sizes

    def regression(self, design: Floats, contrasts: Floats) -> tuple[Floats, Floats]:
        """Regress `own_areas` on some columns, within groups. Give contrasts, and their errors."""
        members = np.eye(len(self.groups))[self.sample.group[self.sample.chosen]]
        design = design - members @ (members.T @ design / members.sum(axis=0)[:, None])
        areas = self.own_areas - members @ (self.own_areas @ members / members.sum(axis=0))
        inverse = np.linalg.pinv(design.T @ design, rcond=1e-10, hermitian=True)
        residuals = areas - design @ (inverse @ (areas @ design))
        loadings = contrasts @ inverse @ design.T
        return loadings @ areas, np.sqrt(loadings**2 @ residuals**2)
