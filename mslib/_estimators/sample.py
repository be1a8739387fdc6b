"""Who is analysed, in which group and stratum, with what weight, and as part of which unit."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, pairwise
from typing import Any

import numpy as np
import pandas as pd

from .._base.clock import Flags, Floats, Ints, distinct
from .._base.errors import quote
from .._data.records import Records
from .._data.stays import Stays
from .._engine.grid import asks_late, checked_interval
from .._engine.kernels.risk import Rows, default_end, on_own_clock
from .._engine.pool import Pool
from .censoring_weights import CensoringModel
from .covariates import Covariates, at_baseline
from .design import Design
from .groups import LEFT_OUT
from .late_end import late_end
from .propensity import Propensity, fit_propensity
from .strata import Strata
from .units import Parts, correction_for, pool_of

_EVEN = 0.9  # of a group, as its effective size


@dataclass(frozen=True)
class Cell:
    """The analysed subjects of one group in one block of strata, and their stays.

    `owners` holds each stay's subject.
    """

    name: str
    owners: Ints
    stays: Ints
    rows: Rows

    @cached_property
    def subjects(self) -> Ints:
        """The cell's subjects, in order."""
        return distinct(self.owners)

    def weighted_by(self, censoring: CensoringModel) -> Cell:
        """Cut each stay into pieces that carry its censoring weights."""
        rows, own = censoring.split(self.rows, self.stays)
        return Cell(self.name, self.owners[own], self.stays[own], rows)


@dataclass(frozen=True)
class Sample:
    """The analysed subjects. Arrays have an entry for every subject of `records`.

    `group` is `LEFT_OUT` for the others. A subject's weight is its `case_weight`, times its
    `size_weight` (one over its cluster's size when the target is the typical member), times what
    adjustment or the pooling of small strata adds. `weightless` counts those left out for a weight
    of zero. `population` is the one that adjustment describes. `before_landmark` is `group` with
    those who miss the landmark. `interval` is as the user gave it, and the strata marked `together`
    are pooled whatever their size. A pair of groups has the `given_strata` of all.
    """

    records: Records
    design: Design
    from_state: int
    origin: int
    group: Ints
    group_names: Sequence[str]
    eligible: Sequence[int]
    stratum: Ints
    stratum_labels: Sequence[Hashable]
    unit: Ints
    units: pd.Index
    case_weight: Floats
    size_weight: Floats
    weightless: int
    population: int
    before_landmark: Ints
    interval: Any = None
    together: Flags | None = None
    given_strata: Strata | None = None

    @property
    def stays(self) -> Stays:
        """The stays of every subject, analysed or not."""
        return self.records.stays

    @property
    def n_times(self) -> int:
        """The number of time indices on the clock."""
        return len(self.stays.clock.times)

    @property
    def moves_after(self) -> int:
        """The time index after which a move is real, and not a start in the state of `Ever`."""
        return max(self.origin, int(getattr(self.records, "starts_inside", False)))

    @cached_property
    def chosen(self) -> Flags:
        """Whether each subject is analysed."""
        return self.group != LEFT_OUT

    @cached_property
    def n_subjects(self) -> Floats:
        """The number of subjects in each group (rows) and stratum (columns)."""
        return self._by_cell(self._cell_codes)

    @cached_property
    def strata(self) -> Strata:
        """The blocks of strata in which curves are fitted."""
        if self.given_strata is not None:
            return self.given_strata
        if self.design.cluster is None or self.design.strata is None:
            return Strata.of(self.n_subjects, self.n_subjects, self.together)
        parts = np.unique(self.unit[self.chosen] * self.n_subjects.size + self._cell_codes)
        return Strata.of(
            self.n_subjects, self._by_cell(parts % self.n_subjects.size), self.together
        )

    @cached_property
    def propensity(self) -> Propensity | None:
        """The adjustment, if there is one."""
        if not self.design.adjust:
            return None
        chosen, weight = self.chosen, self.known_weight[self.chosen]
        covariates = at_baseline(self.records, self.design.adjust, chosen, "adjust")
        return fit_propensity(
            covariates, self.group[chosen], self.stratum[chosen], weight, self.population
        )

    @cached_property
    def group_weights(self) -> tuple[Floats, Floats]:
        """Each analysed subject's share of each group (columns), before adjustment and after."""
        members = np.eye(len(self.group_names))[self.group[self.chosen]]
        before = members * self.known_weight[self.chosen, None]
        return before / before.sum(axis=0), members * self.sizes[:, None]

    @cached_property
    def censoring_covariates(self) -> Covariates | None:
        """The terms of the model for censoring, if there is one."""
        if not self.design.censoring:
            return None
        return at_baseline(self.records, self.design.censoring, self._censored >= 0, "censoring")

    @cached_property
    def censoring(self) -> CensoringModel:
        """The model for censoring. Without terms it has no columns, and gives no weights."""
        covariates, group = self.censoring_covariates, self._censored
        design = covariates.design()[:, 1:] if covariates else np.zeros((self.chosen.sum(), 0))
        end = int(self.stays.clock.times.searchsorted(self.window[1] * (1 - 1e-11)))
        blocks, weight = self._blocks, self.known_weight
        return CensoringModel(self.stays, group, blocks, weight, design, self.origin, end)

    @property
    def _censored(self) -> Ints:
        """The groups whose censoring is modelled. See `landmark_weight` for adjusted ones."""
        return self.group if self.design.adjust else self.before_landmark

    @cached_property
    def landmark_weight(self) -> Floats:
        """One over each subject's chance of not dropping out before the landmark, or else 1.

        With `adjust`, the propensities need this part of the censoring weights before the rest.
        """
        design, stays, group = self.design, self.stays, self.before_landmark
        weight = np.ones(len(group))
        if not (design.landmark and design.adjust and design.censoring and self.origin):
            return weight
        columns = at_baseline(self.records, design.censoring, group >= 0, "censoring").design()
        known, end = self.case_weight * self.size_weight, self.origin + 1
        model = CensoringModel(stays, group, self._blocks, known, columns[:, 1:], 0, end)
        stay = np.flatnonzero(stays.observed_after(self.origin) & self.chosen[stays.subject])
        own = stays.subject[stay]
        hazard = model.hazard(group[own], self._blocks[own], self.origin)
        weight[own] = model.weight_at(group[own], stay, hazard)
        return weight

    @cached_property
    def _blocks(self) -> Ints:
        """Each subject's block of strata, analysed or not. Strata of others only are one more."""
        if self.design.strata is None:
            return np.zeros(len(self.group), dtype=np.int64)
        codes, labels = self.records.per_subject(self.design.strata, "stratum", self.chosen)
        blocks = np.full(len(labels) + 1, self.strata.block.max() + 1)
        blocks[codes[self.chosen]] = self.strata.block[self.stratum[self.chosen]]
        return blocks[codes]

    @cached_property
    def window(self) -> tuple[float, float]:
        """The two ends of the interval that is compared."""
        interval, everyone = self.interval, range(len(self.group_names))
        if asks_late(interval):
            return checked_interval((interval[0], None), self.design.s, self.late_end)
        given = isinstance(interval, tuple) and len(interval) == 2 and interval[1] is not None
        end = np.nan if given else self.default_end(everyone)
        return checked_interval(interval, self.design.s, end)

    @cached_property
    def known_weight(self) -> Floats:
        """Each subject's weight before adjustment or pooling."""
        return self.case_weight * self.size_weight * self.landmark_weight

    @property
    def weight(self) -> Floats:
        """Each subject's weight."""
        return self._weighed[0]

    @property
    def shares(self) -> Floats:
        """Each block's share of a curve."""
        return self._weighed[1]

    @cached_property
    def sizes(self) -> Floats:
        """Each analysed subject's share of its group's curve."""
        chosen = self.chosen
        block, weight = self.strata.block[self.stratum[chosen]], self.weight[chosen]
        cell = self.group[chosen] * len(self.shares) + block
        return self.shares[block] * weight / np.bincount(cell, weight)[cell]

    @cached_property
    def effective_sizes(self) -> Floats:
        """Each group's number of equally weighted subjects that would be as precise (Kish)."""
        if self.design.is_unweighted and self.design.strata is None:
            return self.n_subjects[:, 0]
        return 1 / np.bincount(self.group[self.chosen], self.sizes**2)

    @cached_property
    def weights_freedom(self) -> Floats | None:
        """Each group's degrees of freedom for a variance, if its weights are markedly uneven.

        A variance is a sum over squared weights, so Satterthwaite's count is in their squares.
        """
        if (self.effective_sizes > _EVEN * self.n_subjects.sum(axis=1)).all():
            return None
        return self.effective_sizes**-2 / np.bincount(self.group[self.chosen], self.sizes**4)

    @cached_property
    def parts(self) -> Parts:
        """The units' subjects in each cell."""
        chosen = self.chosen
        return Parts.of(self.unit[chosen], self._cell_codes, self.weight[chosen], self.sizes)

    @cached_property
    def correction(self) -> str | None:
        """The correction for few clusters, if one was asked for."""
        if not self.design.few_clusters:
            return None
        return correction_for(self.parts, len(self.stratum_labels) > 1)

    @cached_property
    def pool(self) -> Pool:
        """The independent units."""
        if not (self.design.few_clusters or self.design.adjust or self.strata.pooled.any()):
            return Pool(len(self.units))
        chosen = self.chosen
        return pool_of(
            self.parts,
            self.group[chosen],
            self.stratum[chosen],
            self.strata.pooled[self.stratum[chosen]],
            self.weight[chosen],
            clustered=self.design.cluster is not None,
            correction=self.correction,
            propensity=self.propensity,
        )

    @cached_property
    def cells(self) -> list[list[Cell]]:
        """The cell of each group (outer) in each block of strata (inner)."""
        places = [""]
        if self.design.strata is not None:
            apart = compress(self.stratum_labels, ~self.strata.pooled)
            places = [f" in stratum {quote(label)}" for label in apart]
            if self.strata.pooled.any():
                places.append(" in the pooled strata" if places else "")
        count, code = len(self.group_names) * len(places), self.group
        if len(places) > 1:
            code = np.where(self.chosen, code * len(places) + self.strata.block[self.stratum], -1)
        # NumPy sorts small integers by counting. Those left out come first.
        of_stay = (code + 1).astype(np.min_scalar_type(count))[self.stays.subject]
        order = of_stay.argsort(kind="stable")
        ends = np.bincount(of_stay, minlength=count + 1).cumsum().tolist()
        own = (order[first:last] for first, last in pairwise(ends))
        return [
            [self.cell_of(name + place, next(own)) for place in places] for name in self.group_names
        ]

    def cell(self, name: str, subjects: Flags) -> Cell:
        """Gather the stays of some subjects."""
        return self.cell_of(name, np.flatnonzero(subjects[self.stays.subject]))

    def cell_of(self, name: str, chosen: Ints) -> Cell:
        """Gather some stays, in the order given."""
        stays = self.stays
        owners = stays.subject[chosen]
        columns = (stays.start, stays.stop, stays.source, stays.target)
        rows = Rows(
            self._curve_unit[owners], self.weight[owners], *(column[chosen] for column in columns)
        )
        return Cell(name, owners, chosen, rows)

    @cached_property
    def units_of(self) -> list[Ints]:
        """The units that have subjects in each group."""
        return [np.unique(self.unit[self.group == group]) for group in range(len(self.n_subjects))]

    @property
    def paired(self) -> bool:
        """Whether any cluster has subjects in two groups."""
        return self.design.cluster is not None and sum(map(len, self.units_of)) > len(self.units)

    def default_end(self, groups: Sequence[int]) -> float:
        """Give the end of the default interval: the earliest among these groups' cells."""
        ends = []
        for group in groups:
            for cell, floor in zip(self.cells[group], self.strata.floors.tolist(), strict=True):
                kept, rows = on_own_clock(cell.rows, self.n_times, self.moves_after)
                origin = int(kept.searchsorted(self.moves_after))
                ends.append(kept[default_end(rows, origin, len(kept), floor)])
        time_index = min(ends)
        return float(self.stays.clock.times[time_index])

    @cached_property
    def late_end(self) -> float:
        """The latest end at which the tests hold their level. It is never before the default."""
        ends = [
            late_end([cell.rows for cell in cells], self.n_times, self.moves_after)
            for cells in self.cells
        ]
        default = self.default_end(range(len(ends)))
        return max(float(self.stays.clock.times[min(ends)]), default)

    @cached_property
    def _weighed(self) -> tuple[Floats, Floats]:
        if self.propensity is None and self.design.strata is None:
            return self.known_weight, np.ones(1)
        chosen, weight = self.chosen, self.known_weight.copy()
        group, stratum = self.group[chosen], self.stratum[chosen]
        weight[chosen], shares = self.strata.weigh(group, stratum, weight[chosen], self.propensity)
        return weight, shares

    @cached_property
    def _curve_unit(self) -> Ints:
        return self.unit if self.pool.mixing is None else np.cumsum(self.chosen) - 1

    @cached_property
    def _cell_codes(self) -> Ints:
        return (self.group * len(self.stratum_labels) + self.stratum)[self.chosen]

    def _by_cell(self, codes: Ints) -> Floats:
        shape = len(self.group_names), len(self.stratum_labels)
        return np.bincount(codes, minlength=shape[0] * shape[1]).reshape(shape).astype(float)
