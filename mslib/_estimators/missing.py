"""Absorbing states that were not ascertained: the user's model, and its fit to a set of stays."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.clock import Floats
from .._base.errors import DataError, listing, quote
from .._base.labels import as_list, find, position
from .._data.stays import Stays
from .._engine.kernels import logit
from .._engine.kernels.logit import NOT_ABSORBED, UNKNOWN, Absorptions, Logit
from .._engine.resampling import whole_number
from .covariates import Covariates, CovariateValues, first_dependent, standardised
from .sample import Cell, Sample
from .terms import parse_terms

# Known absorptions are few under the first count if outnumbered by the unknown ones, and under the
# second if those are a quarter as many.
_FEW_KNOWN, _VERY_FEW_KNOWN = 40, 20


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
        ``"from_state"`` is the state left. Terms such as ``"factor(site)"`` work as in `compare`.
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

    @property
    def counts(self) -> tuple[int, int]:
        """The numbers of known and of unknown absorptions."""
        return int((self.data.outcome >= 0).sum()), int((self.data.outcome == UNKNOWN).sum())


def few_are_known(known: int, unknown: int) -> bool:
    """Tell whether the shares of the unknown absorptions rest on too few known ones."""
    return (
        unknown >= known / 4 if known < _VERY_FEW_KNOWN else known < _FEW_KNOWN and unknown >= known
    )


def gather_cases(sample: Sample, cell: Cell, missing: MissingState) -> Cases | None:
    """Prepare a cell's absorptions, or give None if the state of each is known."""
    stays, rows = sample.stays, cell.rows
    terms = parse_terms(sample.records, missing.covariates)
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
    covariates, values = {"stop": stays.clock.times[stays.stop[where]]}, {}
    problems = sample.records.problems()
    for name in dict.fromkeys(column for term in terms for column in term.columns):
        column = sample.records.column(name, "covariate")
        if column.name == "stop":
            values[name] = CovariateValues(covariates["stop"])
            continue
        values[name] = CovariateValues.of(name, column, stays.row[where])
        covariates[name] = values[name].numbers
        problems.report(
            np.isnan(values[name].numbers),
            f"the covariate {name} is missing or infinite, and the model for unknown states needs "
            "it at every absorption. Drop the covariate, or make its missing values a category.",
            stays.row[where],
        )
    problems.raise_problems()
    # A category that has one level among these absorptions says nothing, and needs no column.
    lone = {name for name, own in values.items() if len(own.levels or ()) == 1}
    model = Covariates.of([term for term in terms if lone.isdisjoint(term.columns)], values)
    columns = {"intercept": np.ones(len(where)), **model.columns}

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
