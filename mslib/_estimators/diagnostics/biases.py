"""Biases that the data can show: coarse times, and hidden states that depend on the state left."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._base.clock import Floats, step_at
from ..._base.errors import coded, quote
from ..._data.stays import NO_TRANSITION
from ..._engine.kernels.logit import UNKNOWN, shares
from ..._engine.kernels.risk import Rows
from ..fit import Fit, GroupFit
from ..outcome import Outcome
from ..sample import Cell

# In standard errors. A shift of 0.4 takes a test's level from 0.05 to 0.068.
_COARSE_SHIFT = 0.4
# Times are fine enough while a censoring meets, on average, under this share of its group at its
# own time. The share is divided by the root of the number of subjects, as a standard error is.
_FINE = 0.25
_BEYOND_CHANCE, _MISPLACED = 2.8, 0.3  # standard errors of the residuals, and of a state's count


def of_coarse_times(groups: Sequence[GroupFit], outcome: Outcome, grid: Floats) -> list[str]:
    """Warn if it matters that the censored count as at risk for the whole of their last step.

    They are given half of their weight there, as in a life table, to see how far an area moves.
    """
    sample, stays, outcome = groups[0].sample, groups[0].sample.stays, outcome.by_group
    within = sample.chosen[stays.subject] & (stays.stop > sample.origin)
    within &= stays.stop <= step_at(stays.clock.times, sample.window[1])
    ends = within & (stays.target == NO_TRANSITION)
    ends[:-1] &= ~stays.follows[1:] | (stays.start[1:] != stays.stop[:-1])
    events = np.bincount(stays.stop[within & (stays.target >= 0)], minlength=sample.n_times)
    tied = events[stays.stop[ends]]
    n = sample.n_subjects.sum()
    if tied.sum() < _FINE * events.sum() * np.sqrt(n) or not tied.any():
        return []

    def halved(fit: Fit) -> Fit:
        cell, rows = fit.cell, fit.cell.rows
        own = ends[cell.stays] & (rows.stop == stays.stop[cell.stays])
        own &= rows.stop < rows.stop.max()  # where follow-up closes, all were there to the end
        rows = rows._replace(weight=np.where(own, rows.weight / 2, rows.weight))
        again = np.flatnonzero(own & (rows.start < rows.stop - 1))
        order = np.append(np.arange(len(own)), again)
        both = Rows._make(column[order] for column in rows)
        both.stop[len(own) :] -= 1
        cell = Cell(cell.name, cell.owners[order], cell.stays[order], both)
        return Fit.of_rows(sample, cell, groups[0].missing)

    actuarial = [replace(group, fits=[halved(fit) for fit in group.fits]) for group in groups]
    usual = outcome.process(groups, grid)
    areas, covariance = usual.areas()
    moved = outcome.process(actuarial, grid).values[:-1] @ usual.lengths - areas
    variance = np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance
    shift = (
        np.subtract.outer(moved, moved) / np.sqrt(np.where(variance > 0, variance, np.inf))
    ).max()
    if shift < _COARSE_SHIFT:
        return []
    return [
        coded(
            "coarse-times",
            f"Times are coarse: {np.count_nonzero(tied):,} of the {len(tied):,} censorings tie "
            "with an event, and the groups' censoring differs. The censored count as at risk "
            "until that time. If they really left earlier, as when times are rounded up, the area "
            f"between the curves is biased by about {shift:.1f} standard errors, and the tests "
            "reject too often. Use finer times; no method here removes the bias.",
        )
    ]


def of_state_left(group: GroupFit) -> list[str]:
    """Warn if the state left predicts the absorbing state, and the model for unknown ones lacks it.

    The known absorptions' residuals, summed by the state left, show how many unknown ones go
    astray.
    """
    sample, missing = group.sample, group.missing
    if missing is None:
        return []
    stays = getattr(sample.records, "whole", sample.records).stays
    source = np.zeros(len(sample.records.frame), dtype=np.int64)
    source[stays.row] = stays.source
    totals: Floats = np.zeros((4, len(stays.states), len(sample.stays.states)))
    for fit in group.fits:
        if fit.logit is None:
            continue
        data = fit.logit[0].data
        fitted = shares(data, fit.logit[1].coefficients)
        absorbed = (data.outcome >= 0) | (data.outcome == UNKNOWN)
        left, outcome = source[sample.stays.row[fit.cell.stays[absorbed]]], data.outcome[absorbed]
        known = (outcome >= 0)[:, None] * np.ones_like(fitted)
        residual = (outcome[:, None] == np.arange(len(data.states))) - fitted
        weight = fit.cell.rows.weight[absorbed, None]  # the logit was fitted with these
        weight = known * weight / weight.mean()
        columns = weight * residual, weight**2 * fitted * (1 - fitted), weight, 1 - known
        for total, values in zip(totals, columns, strict=True):
            np.add.at(total, (left[:, None], data.states), values)
    residuals, variance, known, unknown = totals
    astray = np.abs(residuals) / np.maximum(known, 1) * unknown
    # Residuals sum to zero over the states left, which takes this much of their variance.
    variance = variance * (1 - variance / np.maximum(variance.sum(axis=0), 1e-12))
    clear = (np.abs(residuals) > _BEYOND_CHANCE * np.sqrt(variance) + 0.5).any(axis=0)
    entries = sample.stays.target[group.subjects[sample.stays.subject]]
    scale = np.sqrt(np.bincount(entries[entries >= 0], minlength=len(clear)) + 1.0)
    if not (clear & (astray.max(axis=0) > _MISPLACED * scale)).any():
        return []
    state, target = np.unravel_index((astray * clear).argmax(), astray.shape)
    return [
        coded(
            "state-left-omitted",
            f"In {sample.group_names[group.group]}, the state that a subject leaves predicts the "
            "absorbing state, and the model for unknown ones does not use it. Of the "
            f"{unknown[state, target]:,.0f} unknown ones from {quote(stays.states[state])}, about "
            f"{astray[state, target]:,.0f} too {'few' if residuals[state, target] > 0 else 'many'} "
            f"go to {quote(sample.stays.states[target])}, which biases its curve. Add "
            '"from_state" to the covariates of MissingState (--missing-covariates).',
        )
    ]
