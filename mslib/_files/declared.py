"""Keep a column that its file declares as categories or text from becoming a measurement."""

from __future__ import annotations

from collections.abc import Collection, Hashable

import pandas as pd
from pandas.api.types import infer_dtype

from .table import Table

MOST_TEXT_CODES = 20


def declared_kinds(table: Table) -> dict[Hashable, str]:
    """Say which columns are declared as "categories" or as "text", before they are cleaned."""
    kinds: dict[Hashable, str] = {}
    for name, column in table.frame.items() if table.typed else ():
        if name in table.codes and table.codes[name].dtype.kind in "iuf":
            # A measurement may have a label for one value, such as 99.
            if table.codes[name].dropna().isin(table.value_labels[name]).all():
                kinds[name] = "categories"
        elif isinstance(column.dtype, pd.CategoricalDtype):
            kinds[name] = "categories"
        elif column.dtype.kind == "O" and infer_dtype(column) == "string":
            kinds[name] = "text"
    return kinds


def numbered_categories(table: Table, kinds: dict[Hashable, str]) -> list[Hashable]:
    """List the declared columns that cleaning made numbers of, and that are categories."""
    return [
        name
        for name, column in table.frame.items()
        if name in kinds
        and column.dtype.kind in "iuf"
        and (kinds[name] == "categories" or column.nunique() <= MOST_TEXT_CODES)
    ]


def restore_categories(table: Table, names: Collection[Hashable]) -> None:
    """Make categories of these columns. Their labels stay numbers, as in ``groups=[1, 2]``."""
    for name in names:
        if name in table.frame:
            codes, found = pd.factorize(table.frame[name], sort=True)
            levels = found.to_numpy()
            # With empty cells, pandas would make nonsense of whole numbers in a table's to_numpy().
            whole = bool(
                (codes >= 0).all() and (levels % 1 == 0).all() and (abs(levels) < 2**53).all()
            )
            table.frame[name] = pd.Categorical.from_codes(
                codes, pd.Index(levels.astype("int64") if whole else levels)
            )
