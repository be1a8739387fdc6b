"""Prepare a table for a pandas query, and say why one selects nothing."""

from __future__ import annotations

import re

import pandas as pd

from .._base.errors import listing, nearest, quote
from .._base.labels import plain

_NAME = re.compile(r"`([^`]+)`|(\w+)")
_TEXT = re.compile(r"'([^']*)'|\"([^\"]*)\"")


def as_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn numbered categories that have no order of their own into numbers, for < and >."""
    for name, dtype in frame.dtypes.items():
        unordered = isinstance(dtype, pd.CategoricalDtype) and not dtype.ordered
        if unordered and frame[name].cat.categories.dtype.kind in "iuf":
            frame[name] = frame[name].to_numpy()
    return frame


def why_empty(query: str, frame: pd.DataFrame) -> str:
    """Set the values that a query asks for beside those that its columns hold."""
    asked = ["".join(match) for match in _TEXT.findall(query)]
    names = dict.fromkeys("".join(match) for match in _NAME.findall(_TEXT.sub("", query)))
    held = {name: frame[name].dropna() for name in names if name in frame.columns}
    known = {value for column in held.values() for value in column.unique()}
    unknown, said = [text for text in asked if text not in known], []
    for name, column in held.items():
        values = [plain(value) for value in column.unique()]
        if column.dtype.kind in "iuf" and values:
            said.append(f"{quote(name)} holds numbers, from {min(values):g} to {max(values):g}.")
        elif unknown:
            said.append(
                f"{quote(name)} never is {quote(unknown[0])}. {nearest(unknown[0], values)}"
            )
        else:
            said.append(f"{quote(name)} holds {listing(values)}.")
    if unknown:
        said.append("A query matches values exactly, while read's where= ignores case and spaces.")
    return " ".join(said) or "Check its values."
