"""Absorbing states that were not ascertained: the user's model, and its fit to a set of stays."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.clock import Floats
from .._base.errors import DataError, listing, quote
from .._base.labels import as_list, find, position
from .._data.checked_table import CheckedTable
from .._data.stays import Stays
from .._engine.kernels import logit
from .._engine.kernels.logit import NOT_ABSORBED, UNKNOWN, Absorptions, Logit
from .._engine.resampling import whole_number
from .covariates import expand, first_dependent, standardised
from .sample import Cell, Sample

_NEEDED = "the model for unknown states needs it at every absorption"


@dataclass(frozen=True)
class MissingState:
    """How to treat absorptions whose state is unknown, such as deaths of unknown cause.

    In each group, a multinomial logit with an intercept is fitted to the absorptions whose state
    is known, and each unknown one is shared among `states` by its fitted probabilities. This is
    valid if whether the state is known depends on nothing but the `covariates` (missing at
    random) and the logit is right; `MissingModel.goodness_of_fit` checks the second.

    Parameters
    ----------
    label : label
        The value of `to_state` that means "absorbed, state unknown".
    states : sequence of labels
        The two or more absorbing states that it may stand for. A state that nobody is seen to
        enter from the state left gets no share.
    covariates : sequence of str
        Columns, read on the row of the absorption. ``"stop"`` is the time of absorption. Text,
        true/false and categorical columns get an indicator for each level but the first.
    max_iterations : int
        The most Newton steps to take.

    Examples
    --------
    >>> MissingState("unknown", ["cancer", "other"], covariates=["stop", "age"]).states
    ('cancer', 'other')
    """

    label: Hashable
    states: Sequence[Hashable]
    covariates: Sequence[str] = ()
    max_iterations: int = 100

    def __post_init__(self) -> None:
        object.__setattr__(self, "states", tuple(dict.fromkeys(as_list(self.states))))
        object.__setattr__(self, "covariates", tuple(dict.fromkeys(as_list(self.covariates))))
        whole_number(self.max_iterations, "max_iterations", 1)
        if len(self.states) < 2:
            raise DataError(
                "MissingState needs two or more absorbing states. With one, an unknown "
                "absorption is that state: relabel it."
            )
        if position(self.label, self.states) is not None:
            raise DataError(
                f"{quote(self.label)} is the label for an unknown state, so it cannot be one of "
                "the states that it stands for. Remove it from states."
            )


def check_missing(stays: Stays, missing: MissingState | None) -> None:
    """Check that the unknown state, and those that it stands for, are absorbing."""
    if missing is None:
        return
    if not isinstance(missing, MissingState):
        raise TypeError(f"missing must be an mslib.MissingState, not {type(missing).__name__}.")
    unknown = position(missing.label, stays.states)
    listed = [find(state, stays.states, "state") for state in missing.states]
    for state in listed if unknown is None else [*listed, unknown]:
        if not stays.absorbing[state]:
            raise DataError(
                f"{quote(stays.states[state])} is not absorbing: some rows start in it. "
                "MissingState handles absorbing states only."
            )


@dataclass(frozen=True)
class Cases:
    """The absorptions among some stays, ready for the logit.

    `data.design` is standardised; ``data.design @ unscale`` undoes that. `covariates` holds each
    case's values as numbers or level codes, always with the time of absorption.
    """

    data: Absorptions
    terms: list[str]
    unscale: Floats
    covariates: dict[str, Floats]


def gather_cases(sample: Sample, cell: Cell, missing: MissingState) -> Cases | None:
    """Prepare a cell's absorptions, or give None if the state of each is known."""
    stays, rows = sample.stays, cell.rows
    for name in missing.covariates:
        sample.records.column(name, "covariate")
    unknown = position(missing.label, stays.states)
    if unknown is None or not (rows.target == unknown).any():
        return None
    states = np.array([find(state, stays.states, "state") for state in missing.states])
    reaches = stays.transitions[:, states] > 0
    # The reference state must be one that some absorption had a choice about.
    contested = reaches[reaches.sum(axis=1) > 1].any(axis=0)
    order = np.argsort(~contested, kind="stable")
    states, reaches = states[order], reaches[:, order]

    outcome_of = np.full(len(stays.states) + 1, NOT_ABSORBED)
    outcome_of[states], outcome_of[unknown] = np.arange(len(states)), UNKNOWN
    outcome = outcome_of[rows.target]
    absorbed = outcome != NOT_ABSORBED
    allowed = reaches[rows.source[absorbed]]
    if not (outcome >= 0).any():
        raise DataError(
            f"No absorption in {cell.name} has a known state, so the unknown ones cannot be "
            "shared out. The estimator needs some known cases in every group."
        )
    if not allowed.any(axis=1).all():
        left = stays.states[rows.source[absorbed][~allowed.any(axis=1)][0]]
        raise DataError(
            f"No absorption from {quote(left)} has a known state among {listing(missing.states)}, "
            "so the unknown ones from there cannot be shared out. Check MissingState's states."
        )

    where = cell.stays[absorbed]
    covariates = {"stop": stays.clock.times[stays.stop[where]]}
    columns = {"intercept": np.ones(len(where))}
    problems = CheckedTable(sample.records.frame, "id")
    for name in missing.covariates:
        column = sample.records.column(name, "covariate")
        if column.name == "stop":
            columns[name] = covariates["stop"]
        else:
            covariates[name], terms = expand(name, column, stays.row[where], problems, _NEEDED)
            columns.update(terms)
    problems.raise_problems()

    design, unscale = standardised(np.column_stack(list(columns.values())))
    data = Absorptions(
        outcome,
        np.cumsum(absorbed) - 1,
        design,
        np.ascontiguousarray(allowed),
        states,
        int(missing.max_iterations),
    )
    return Cases(data, list(columns), unscale, covariates)


def fit_cases(cases: Cases, cell: Cell, missing: MissingState) -> Logit:
    """Fit the logit, or say why it cannot be fitted."""
    data = cases.data
    known = data.design[data.case[data.outcome >= 0]]
    if (column := first_dependent(known)) is not None:
        raise DataError(
            f"Among the {len(known):,} known absorptions in {cell.name}, "
            f"{quote(cases.terms[column])} is constant or is determined by the other covariates, "
            "so its coefficient cannot be estimated. Drop a covariate, or merge rare levels."
        )
    fit = logit.fit_logit(cell.rows, data)
    if fit.status == logit.SEPARATED or _guesses(cases, fit):
        raise DataError(
            f"The model for unknown states shows separation in {cell.name}: among the known "
            f"absorptions, one of {listing(missing.states)} never occurs, or the covariates "
            "predict it perfectly. Drop a covariate, or merge rare levels or states."
        )
    if fit.status == logit.NOT_CONVERGED:
        raise DataError(
            f"The model for unknown states did not converge in {cell.name} after "
            f"{data.iterations} iterations. Raise max_iterations, or use fewer covariates."
        )
    return fit


def _guesses(cases: Cases, fit: Logit) -> bool:
    """Tell whether an unknown absorption's shares rest on a coefficient that nothing informs."""
    if not fit.unidentified.any():
        return False
    data = cases.data
    unknown = data.case[data.outcome == UNKNOWN]
    nudged = fit.coefficients + fit.unidentified @ np.sqrt(np.arange(2, len(fit.coefficients) + 2))
    change = logit.shares(data, nudged) - logit.shares(data, fit.coefficients)
    return bool(np.abs(change[unknown]).max() > 1e-6)
