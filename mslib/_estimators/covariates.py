"""From a user's columns to the design matrix of a logit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._base.clock import Flags, Floats, Ints
from .._base.errors import DataError, quote
from .._base.labels import encode, plain
from .._data.checked_table import CheckedTable

_MOST_LEVELS = 50


def expand(
    name: str, column: pd.Series, rows: Ints, problems: CheckedTable, need: str
) -> tuple[Floats, dict[str, Floats]]:
    """Give a covariate as one number a case, and as the columns that it adds to the design.

    `need` says, for an error, why it may not be missing.
    """
    values = column.iloc[rows]
    if column.dtype.kind in "mM":
        raise DataError(f"The covariate {quote(name)} holds dates. Turn it into a number.")
    if column.dtype == object:
        values = values.infer_objects()
    bad: Flags
    if values.dtype.kind in "iuf":
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        bad, terms = ~np.isfinite(numbers), {name: numbers}
    else:
        codes, levels = encode(values)
        if len(levels) > _MOST_LEVELS:
            raise DataError(
                f"The covariate {quote(name)} is not numeric and has {len(levels):,} levels; the "
                f"limit is {_MOST_LEVELS}. Convert it to numbers, or merge levels."
            )
        numbers, bad = codes.astype(float), codes < 0
        terms = {
            f"{name} = {plain(level)}": (codes == code).astype(float)
            for code, level in enumerate(levels)
            if code > 0
        }
    problems.report(
        bad,
        (
            f"the covariate {name} is missing or infinite, and {need}. Fill it in, or drop the "
            "covariate."
        ),
        rows,
    )
    return numbers, terms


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
