"""Who is analysed, in which group and stratum, with what weight, and as part of which unit."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, pairwise

import numpy as np
import pandas as pd

from .._base.clock import Flags, Floats, Ints, distinct
from .._base.errors import DataError, listing, nearest, quote
from .._base.labels import find, plain, position
from .._data.histories import Histories, records_of
from .._data.records import Records
from .._data.stays import Stays
from .._engine.kernels.risk import ANY_STATE, Rows, default_end, on_own_clock
from .._engine.pool import Pool
from .design import Design
from .groups import LEFT_OUT, Groups
from .propensity import EVERYONE, OVERLAP, Propensity, fit_propensity
from .strata import Strata
from .units import Parts, correction_for, pool_of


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


@dataclass(frozen=True)
class Sample:
    """The analysed subjects. Arrays have an entry for every subject of `records`.

    `group` is `LEFT_OUT` for the others. A subject's weight is its `case_weight`, times its
    `size_weight` (one over its cluster's size when the target is the typical member), times what
    adjustment or the pooling of small strata adds. `weightless` counts those left out for a weight
    of zero. `population` is the one that adjustment describes.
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

    @property
    def stays(self) -> Stays:
        """The stays of every subject, analysed or not."""
        return self.records.stays

    @property
    def n_times(self) -> int:
        """The number of time indices on the clock."""
        return len(self.stays.clock.times)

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
        if self.design.cluster is None or self.design.strata is None:
            return Strata.of(self.n_subjects, self.n_subjects)
        parts = np.unique(self.unit[self.chosen] * self.n_subjects.size + self._cell_codes)
        return Strata.of(self.n_subjects, self._by_cell(parts % self.n_subjects.size))

    @cached_property
    def propensity(self) -> Propensity | None:
        """The adjustment, if there is one."""
        if not self.design.adjust:
            return None
        chosen, weight = self.chosen, self.known_weight[self.chosen]
        return fit_propensity(
            self.records, self.design.adjust, chosen, self.group[chosen], weight, self.population
        )

    @cached_property
    def known_weight(self) -> Floats:
        """Each subject's weight before adjustment or pooling."""
        return self.case_weight * self.size_weight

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
                kept, rows = on_own_clock(cell.rows, self.n_times, self.origin)
                origin = int(kept.searchsorted(self.origin))
                ends.append(kept[default_end(rows, origin, len(kept), floor)])
        time_index = min(ends)
        return float(self.stays.clock.times[time_index])

    @cached_property
    def _weighed(self) -> tuple[Floats, Floats]:
        if self.propensity is None and self.design.strata is None:
            return self.known_weight, np.ones(1)
        chosen, weight = self.chosen, self.known_weight.copy()
        own = weight[chosen] * (1.0 if self.propensity is None else self.propensity.factor)
        weight[chosen], shares = self.strata.weigh(self.group[chosen], self.stratum[chosen], own)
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


def subjects_of(histories: Histories, design: Design) -> Records:
    """Give the records to analyse, with each subject as often as its frequency says."""
    records = records_of(histories)
    return records if design.frequency is None else records.repeated(design.frequency)


def choose_sample(records: Records, design: Design, groups: Groups) -> Sample:
    """Apply a design to the subjects of the chosen groups."""
    group, group_names = groups.code, groups.names
    stays, weightless = records.stays, 0
    origin = stays.clock.origin(design.s)
    from_state = _from_state(stays, design.from_state)
    chosen = group != LEFT_OUT

    case_weight = np.ones(records.n)
    if design.weights is not None:
        case_weight = records.case_weights(design.weights, chosen)
        weightless = int(np.count_nonzero(chosen & (case_weight == 0)))
        chosen &= case_weight != 0

    unit, units = np.arange(records.n), stays.ids
    size_weight = np.ones(records.n)
    if design.cluster is not None:
        unit, units = records.per_subject(design.cluster, "cluster", chosen)
        if design.cluster_target == "typical":
            part = unit[chosen] * len(group_names) + group[chosen]
            size_weight[chosen] = 1 / np.bincount(part)[part]

    eligible = np.bincount(group[chosen], minlength=len(group_names)).tolist()
    if design.landmark:
        there = (stays.start <= origin) & (origin < stays.stop) & (stays.source == from_state)
        chosen &= np.bincount(stays.subject[there], minlength=records.n) > 0
    for code, name in enumerate(group_names):
        if not (chosen & (group == code)).any():
            raise DataError(
                f"The landmark set is empty: nobody in {name} is under observation in "
                f"{quote(stays.states[from_state])} just after s = {design.s:g}. Choose another "
                "s or from_state."
                if design.landmark and eligible[code]
                else f"Every subject in {name} has weight zero. Check {design.weights}."
            )

    stratum, strata = np.zeros(records.n, dtype=np.int64), [None]
    if design.strata is not None:
        stratum, labels = _in_use(*records.per_subject(design.strata, "stratum", chosen), chosen)
        strata = [plain(label) for label in labels]
    if not chosen.all() or None not in (design.frequency, design.cluster):
        unit, units = _in_use(unit, units, chosen)

    sample = Sample(
        records=records,
        design=design,
        from_state=from_state,
        origin=origin,
        group=np.where(chosen, group, LEFT_OUT),
        group_names=group_names,
        eligible=eligible,
        stratum=stratum,
        stratum_labels=strata,
        unit=unit,
        units=units,
        case_weight=case_weight,
        size_weight=size_weight,
        weightless=weightless,
        population=_population(design, groups),
    )
    _check_cells(sample)
    return sample


def _population(design: Design, groups: Groups) -> int:
    named = {"all": EVERYONE, "overlap": OVERLAP}
    if isinstance(design.population, str) and design.population in named:
        return named[design.population]
    if (group := position(design.population, groups.labels)) is None:
        choices = nearest(design.population, [*named, *groups.labels])
        raise DataError(f"There is no population {quote(design.population)}. {choices}")
    return group


def _from_state(stays: Stays, label: Hashable | None) -> int:
    if label is None:
        return ANY_STATE
    state = find(label, stays.states, "state")
    if stays.absorbing[state]:
        transient = (name for index, name in enumerate(stays.states) if not stays.absorbing[index])
        raise DataError(
            f"from_state is {quote(stays.states[state])}, which nobody is seen to leave, so its "
            f"probabilities never change. Choose among {listing(transient)}."
        )
    return state


def _in_use(codes: Ints, labels: pd.Index, chosen: Flags) -> tuple[Ints, pd.Index]:
    """Renumber codes, in order, so that only the chosen subjects' are counted."""
    used = np.bincount(codes[chosen], minlength=len(labels)) > 0
    return np.where(chosen, np.cumsum(used)[codes] - 1, LEFT_OUT), labels[used]


def _check_cells(sample: Sample) -> None:
    design = sample.design
    problems = [
        f"There are no analysed subjects of {sample.group_names[group]} in stratum "
        f"{quote(sample.stratum_labels[stratum])}. Every stratum needs every group: merge it with "
        "another, or leave it out with query()."
        for group, stratum in zip(*(sample.n_subjects == 0).nonzero(), strict=True)
    ]
    problems += [
        f"All of {name} is in one cluster, so its variance cannot be estimated. "
        f"Check {design.cluster}."
        for group, name in enumerate(sample.group_names)
        if design.cluster is not None and len(sample.units_of[group]) < 2
    ]
    for cells in () if problems else sample.cells:
        for cell in cells:
            later = cell.rows.stop > sample.origin
            if not later.any():
                end = sample.stays.clock.times[cell.rows.stop.max()]
                problems.append(
                    f"Follow-up of {cell.name} ends at {end:g}, so nobody is at risk after "
                    f"s = {design.s:g}. Choose an earlier s."
                )
            elif design.from_state is None and cell.rows.start[later].min() > sample.origin:
                entry = sample.stays.clock.times[cell.rows.start[later].min()]
                problems.append(
                    f"Nobody in {cell.name} is under observation just after s = {design.s:g}, so "
                    "occupation probabilities have no starting distribution. Give from_state, or "
                    f"an s of {entry:g} or later."
                )
    if problems:
        raise DataError.from_problems(problems)
