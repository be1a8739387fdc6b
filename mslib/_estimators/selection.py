"""Apply a design to the records: choose the `Sample`, and check that it can be analysed."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._base.clock import Flags, Ints
from .._base.errors import DataError, listing, nearest, quote
from .._base.labels import find, plain, position
from .._base.spelling import counted, in_condition, where_option
from .._data.crossing import crossed_columns
from .._data.histories import Histories, records_of
from .._data.records import Records
from .._data.stays import Stays
from .._engine.kernels.risk import ANY_STATE
from .design import Design
from .groups import LEFT_OUT, Groups
from .propensity import EVERYONE, OVERLAP
from .sample import Sample


def subjects_of(histories: Histories, design: Design) -> Records:
    """Give the records to analyse, with each subject as often as its frequency says."""
    records = records_of(histories)
    return records if design.frequency is None else records.repeated(design.frequency)


def choose_sample(records: Records, design: Design, groups: Groups, interval: Any = None) -> Sample:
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

    before_landmark = np.where(chosen, group, LEFT_OUT)
    eligible = np.bincount(group[chosen], minlength=len(group_names)).tolist()
    if design.landmark:
        chosen &= records.seen_in(from_state, origin)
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
        before_landmark=before_landmark,
        interval=interval,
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
    problems = _incomplete_strata(sample)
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


def _incomplete_strata(sample: Sample) -> list[str]:
    """Name the strata that lack a group, and the condition that leaves them out."""
    lacking = (sample.n_subjects == 0).any(axis=0)
    if not lacking.any():
        return []
    records, name = sample.records, str(sample.design.strata)
    group, stratum = (own[0] for own in (sample.n_subjects == 0).nonzero())
    found = (
        f"There are no analysed subjects of {sample.group_names[group]} in stratum "
        f"{quote(sample.stratum_labels[stratum])}."
    )
    if lacking.all():
        return [f"{found} No stratum holds every group, so choose other strata, or none."]
    subjects = np.flatnonzero(sample.chosen & lacking[sample.stratum])
    _, first = np.unique(sample.stratum[subjects], return_index=True)
    rows = sample.stays.row[sample.stays.first[subjects[first]]]
    values = {
        in_condition(column): [
            plain(value) for value in records.column(column, "stratum").iloc[rows]
        ]
        for column in map(str, crossed_columns(name, records.frame.columns) or [name])
    }
    if len(values) == 1:
        condition = "{} not in {!r}".format(*values.popitem())
    else:
        each = zip(*([f"{c} != {x!r}" for x in own] for c, own in values.items()), strict=True)
        condition = " and ".join(f"({' or '.join(unequal)})" for unequal in each)
    return [
        f"{found} A stratum that lacks a group has nothing to compare. That is so of "
        f"{lacking.sum():,} of the {len(lacking):,}, with {counted(len(subjects), 'subject')}. "
        f"Merge strata, or leave those out with {where_option(condition, records.provenance.where)}"
        ", or with query() and the same condition."
    ]
