"""Users' labels for subjects, states and groups: coding, ordering and finding them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from .clock import Ints
from .errors import DataError, nearest, quote

_FEW = 1000  # rows of text, which Python goes through faster than pandas starts up


def plain(label: Any) -> Any:
    """Turn a NumPy scalar into the Python one, and a whole float into an integer."""
    if isinstance(label, np.generic):
        label = label.item()
    return int(label) if isinstance(label, float) and label.is_integer() else label


def as_number(label: object) -> int | float | None:
    """Read a label as a finite number, or give None."""
    if not isinstance(label, str | int | float) or (isinstance(label, str) and "_" in label):
        return None
    try:
        number = float(label)
    except ValueError:
        return None
    return plain(number) if math.isfinite(number) else None


def as_list(labels: Any) -> list[Any]:
    """Take one label or several."""
    several = isinstance(labels, Iterable) and not isinstance(labels, str | bytes)
    return list(labels) if several else [labels]


def factorize(column: pd.Series) -> tuple[Ints, Any]:
    """Number a column's values as they come, with -1 for a missing one; give them as an array."""
    values: Any = column.array
    if len(values) <= _FEW and isinstance(values.dtype, pd.StringDtype):
        cells = np.asarray(values).tolist()
        labels = [cell for cell in dict.fromkeys(cells) if isinstance(cell, str)]
        places = {label: place for place, label in enumerate(labels)}
        codes = np.fromiter(map(places.get, cells, repeat(-1)), np.int64, len(cells))
        return codes, np.array(labels, dtype=object)
    # pandas 2 warns when it is given its own wrapper round a NumPy array.
    if type(values) is pd.arrays.NumpyExtensionArray:
        values = np.asarray(values)
    codes, found = pd.factorize(values)
    return codes, np.asarray(found) if isinstance(found, pd.Categorical) else found


def encode(column: pd.Series) -> tuple[Ints, pd.Index]:
    """Number a column's values in their natural order; a missing or blank value gets -1.

    The order is numerical where every value is a number, even one written as text, and
    alphabetical otherwise. It never depends on the order of the rows.
    """
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu":
        ids = column.to_numpy()
        if len(ids) and (ids[1:] >= ids[:-1]).all():  # as ids usually come
            codes, numbers = _runs(ids)
        else:
            numbers, codes = np.unique(ids, return_inverse=True)
        return codes, pd.Index(numbers, copy=False)
    in_runs = _is_text_in_runs(column)
    codes, found = _runs(column.array) if in_runs else factorize(column)
    order = _index(found).argsort() if found.dtype.kind in "biufmM" else _text_order(found)
    rank = np.full(len(found) + 1, -1, dtype=np.int64)
    # An id can have several runs, which sorting brings together.
    rank[order], found = _runs(found[order]) if in_runs else (np.arange(len(order)), found[order])
    return rank[codes], _index(found)


def _index(labels: Any) -> pd.Index:
    return pd.Index(labels, dtype=labels.dtype, tupleize_cols=False, copy=False)


def _runs(values: Any) -> tuple[Ints, Any]:
    """Number the runs of equal values, and give each run's value."""
    is_new = np.ones(len(values), dtype=bool)
    is_new[1:] = np.asarray(values[1:] != values[:-1], dtype=bool)
    codes = is_new.cumsum(dtype=np.int64)
    codes -= 1
    return codes, values[is_new]


def _is_text_in_runs(column: pd.Series) -> bool:
    """Tell whether text seems to be ids, each in rows that adjoin. Sorting those beats hashing."""
    if len(column) <= _FEW or not isinstance(column.dtype, pd.StringDtype) or column.hasnans:
        return False
    firsts = _runs(column.array[:_FEW])[1]
    return len(firsts.unique()) == len(firsts)


def _text_order(labels: Any) -> Ints:
    """Sort labels that are not blank, as numbers if they all are, then as text ("007" and "7")."""
    if len(labels) > _FEW and isinstance(labels.dtype, pd.StringDtype):
        in_order = (labels[1:] > labels[:-1]).all()
        order = np.arange(len(labels)) if in_order else labels.argsort()
        blank = np.asarray(_index(labels).str.strip() == "")
    else:
        text = [str(label) for label in labels.tolist()]
        order = np.array(sorted(range(len(text)), key=text.__getitem__), dtype=np.int64)
        blank = np.array([not label.strip() for label in text], dtype=bool)
    order = order[~blank[order]]
    if len(order) == 0 or as_number(plain(labels[order[-1]])) is None:
        return order
    numbers = pd.to_numeric(pd.Series(_index(labels[order])), errors="coerce")
    return order if numbers.hasnans else order[np.argsort(numbers.to_numpy(), kind="stable")]


def position(label: object, choices: Sequence[Hashable]) -> int | None:
    """Find a label among choices. Text finds the number it spells, and the reverse."""
    label = plain(label)
    for index, choice in enumerate(choices):
        if choice == label:
            return index
    number = as_number(label)
    found = [
        index
        for index, choice in enumerate(choices)
        if isinstance(choice, str) != isinstance(label, str)
        and (str(choice) == str(label) or (number is not None and as_number(choice) == number))
    ]
    return found[0] if len(found) == 1 else None


def find(label: object, choices: Sequence[Hashable], what: str) -> int:
    """Find a label among choices, or say that there is no such `what`."""
    index = position(label, choices)
    if index is None:
        raise DataError(f"There is no {what} {quote(plain(label))}. {nearest(label, choices)}")
    return index
