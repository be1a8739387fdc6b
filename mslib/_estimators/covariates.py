"""From a user's columns and terms to the design matrix of a regression."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._base.clock import Flags, Floats, Ints
from .._base.errors import DataError, quote
from .._base.labels import encode, plain
from .._data.absent import advice_on_missing
from .._data.records import STANDARD_COLUMNS, Records
from .terms import FACTOR, PLAIN, SPLINE, ModelTerm, parse_terms

_MOST_LEVELS, _MOST_COLUMNS = 50, 500
_KNOTS = (5, 35, 65, 95)  # percentiles: Harrell's, for four knots
_WHAT_EACH_COURSE_ASSUMES = (
    "That assumes that, given the covariates, a missing value says nothing of the outcome, and the "
    "result then describes those who are kept. Dropping the covariate assumes that it does not "
    "matter. Multiple imputation, with the group and the outcome in its model, assumes that values "
    "are missing at random. Filling in the mean leaves confounding, and is no remedy."
)


@dataclass(frozen=True)
class CovariateValues:
    """A column, for some cases: `numbers`, or the codes of its `levels`. NaN is missing."""

    numbers: Floats
    levels: Sequence[Hashable] | None = None

    @classmethod
    def of(cls, name: str, column: pd.Series, rows: Ints) -> CovariateValues:
        """Read some rows. Whatever is not declared as numbers is categories."""
        values = column.iloc[rows]
        if column.dtype.kind in "mM":
            raise DataError(f"The covariate {quote(name)} holds dates. Turn it into a number.")
        if column.dtype == object:
            values = values.infer_objects()
        if values.dtype.kind in "iuf":
            numbers = values.to_numpy(dtype=float, na_value=np.nan)
            return cls(np.where(np.isfinite(numbers), numbers, np.nan))
        codes, levels = encode(values)
        return cls(np.where(codes < 0, np.nan, codes), [plain(level) for level in levels])

    def as_factor(self) -> CovariateValues:
        """Take each distinct value as a level."""
        if self.levels is not None:
            return self
        levels, codes = np.unique(self.numbers, return_inverse=True)
        return CovariateValues(
            codes.astype(float), [int(x) if x % 1 == 0 else float(x) for x in levels]
        )


@dataclass(frozen=True)
class Covariates:
    """A model's `columns`, by name, from the `values` that its `terms` read.

    `entered` says in words how each term entered. `references` holds a factor's first level, which
    has no column, under the name of the column that it precedes.
    """

    terms: Sequence[ModelTerm]
    values: Mapping[str, CovariateValues]
    columns: dict[str, Floats] = field(default_factory=dict)
    entered: dict[str, str] = field(default_factory=dict)
    references: dict[str, tuple[str, Floats]] = field(default_factory=dict)

    @classmethod
    def of(cls, terms: Sequence[ModelTerm], values: Mapping[str, CovariateValues]) -> Covariates:
        """Expand each term into its columns."""
        model = cls(terms, values)
        for term in terms:
            parts = [_expand(form, name, values[name]) for form, name in term.parts]
            columns, words = parts[0]
            for other, _ in parts[1:]:
                _check_size(term, len(columns) * len(other))
                columns = {f"{a}:{b}": x * y for a, x in columns.items() for b, y in other.items()}
                words = "product"
            form, name = term.parts[0]
            if len(parts) == 1 and len(columns) > 1 and form != SPLINE:
                factor = values[name].as_factor()
                first = f"{name} = {(factor.levels or ())[0]}", 1.0 * (factor.numbers == 0)
                model.references[next(iter(columns))] = first
            model.columns.update(columns)
            model.entered[term.written] = words
            _check_size(term, len(model.columns))
        return model

    def design(self, *before: Floats) -> Floats:
        """Give an intercept, any further columns and then the model's own, standardised."""
        ones = np.ones(len(next(iter(self.values.values())).numbers))
        return standardised(np.array([ones, *before, *self.columns.values()]).T)[0]


def at_baseline(records: Records, written: Sequence[str], chosen: Flags, option: str) -> Covariates:
    """Read the terms of an `option`, which need one value for each `chosen` subject."""
    stays, problems, terms = records.stays, records.problems(), parse_terms(records, written)
    own = chosen[stays.subject]
    rows, first = stays.row[own], np.flatnonzero(~stays.follows[own])
    subject, values, advised = np.cumsum(~stays.follows[own]) - 1, {}, False
    for name in dict.fromkeys(column for term in terms for column in term.columns):
        column = records.column(name, "covariate")
        if column.name in STANDARD_COLUMNS:
            raise DataError(
                f"{quote(name)} describes the follow-up itself. {option} takes columns that were "
                "known at the start."
            )
        read = CovariateValues.of(name, column, rows)
        differs = read.numbers != read.numbers[first][subject]  # as NaN always does
        if differs.any():
            lacking = np.zeros(records.n, dtype=bool)
            lacking[chosen] = np.bincount(subject, ~np.isnan(read.numbers)) == 0
            wholly, empty = lacking[stays.subject[own]], np.isnan(read.numbers)
            if lacking.any():
                advice = advice_on_missing(records, name, lacking)
                problems.report(
                    rows == rows[wholly].min(),
                    f"the covariate {name} is missing or infinite, and {option} needs it for every "
                    f"subject. {advice} {'' if advised else _WHAT_EACH_COURSE_ASSUMES}".strip(),
                    rows,
                )
                advised = True
            for faulty, fault in (
                (empty, "is missing or infinite in this row"),
                (differs & ~empty & ~empty[first][subject], "differs from the subject's first row"),
            ):
                problems.report(
                    faulty & ~wholly & ~problems.faulty[rows],
                    f"the covariate {name} {fault}. {option} is for baseline values: put the value "
                    "at the start on every row, or drop the covariate.",
                    rows,
                )
        values[name] = CovariateValues(read.numbers[first], read.levels)
    problems.raise_problems()
    return Covariates.of(terms, values)


def spline_basis(x: Floats, knots: Floats) -> list[Floats]:
    """Give the columns that, with x, span the cubic splines that are straight beyond the knots."""

    def cubic(knot: float) -> Floats:
        past, past_last = np.maximum(x - knot, 0), np.maximum(x - knots[-1], 0)
        return (past * past * past - past_last * past_last * past_last) / (knots[-1] - knot)

    last = cubic(knots[-2])
    return [cubic(knot) - last for knot in knots[:-2]]


def spline_knots(x: Floats) -> Floats:
    """Give the distinct knots of ``spline(x)``."""
    return np.unique(np.percentile(x, _KNOTS))


def _expand(form: str, name: str, values: CovariateValues) -> tuple[dict[str, Floats], str]:
    """Give one part's columns, and the words for how it entered."""
    if form == SPLINE:
        x = _as_numbers(name, values)
        knots = spline_knots(x)
        if len(knots) < 3:
            raise DataError(
                f"spline({name}) needs three different knots, and most of {quote(name)} is one or "
                f"two values. Use {name} or factor({name})."
            )
        bends = {f"spline({name}) {k}": b for k, b in enumerate(spline_basis(x, knots), 2)}
        at = ", ".join(f"{knot:.4g}" for knot in knots)
        return {name: x, **bends}, f"natural cubic spline, knots at {at}"
    if form == PLAIN and values.levels is None:
        return {name: values.numbers}, "linear"
    factor = values.as_factor()
    levels = factor.levels or ()
    if len(levels) > _MOST_LEVELS:
        cause = f"{FACTOR}({name})" if form else f"The covariate {quote(name)} is not numeric and"
        raise DataError(
            f"{cause} has {len(levels):,} levels; the limit is {_MOST_LEVELS}. Convert it to "
            "numbers, or merge levels."
        )
    columns = {f"{name} = {x}": 1.0 * (factor.numbers == k) for k, x in enumerate(levels) if k}
    return columns or {name: factor.numbers}, f"{len(levels)} categories"


def _as_numbers(name: str, values: CovariateValues) -> Floats:
    if values.levels is None:
        return values.numbers
    numbers = pd.to_numeric(pd.Series(list(values.levels), dtype=object), errors="coerce").to_numpy(
        dtype=float
    )
    if not np.isfinite(numbers).all():
        raise DataError(f"spline({name}) needs numbers, and {quote(name)} holds text. Use {name}.")
    return numbers[values.numbers.astype(np.int64)]


def _check_size(term: ModelTerm, columns: int) -> None:
    if columns > _MOST_COLUMNS:
        raise DataError(
            f"With {quote(term.written)} the model has {columns:,} columns; the limit is "
            f"{_MOST_COLUMNS}. Use fewer terms, or merge levels."
        )


def standardised(design: Floats) -> tuple[Floats, Floats]:
    """Centre and scale the columns after the intercept in place. ``@ unscale`` undoes that."""
    unscale = np.diag(np.where(np.ptp(design, axis=0) > 0, design.std(axis=0), 1.0))
    unscale[0, 1:] = design.mean(axis=0)[1:]
    design[:, 1:] -= unscale[0, 1:]
    design[:, 1:] /= np.diag(unscale)[1:]
    return design, unscale


def first_dependent(design: Floats) -> int | None:
    """Find the first standardised column that those before it determine, if any."""
    triangle = np.abs(np.diag(np.linalg.qr(design, mode="r")))
    for column in range(design.shape[1]):
        if column >= len(triangle) or triangle[column] < 1e-5 * triangle[0]:
            return column
    return None
