"""Groups made from several columns, such as "arm / sex" with the labels "Obs / F" and so on."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._base.errors import DataError, listing, nearest, quote
from .._base.labels import encode, plain
from .._base.spelling import JOINT, respell


def crossed_name(name: Any) -> Any:
    """Write several columns, or their several labels, as one."""
    if not isinstance(name, list | tuple):
        return name
    return name[0] if len(name) == 1 else JOINT.join(str(plain(part)) for part in name)


def crossed_columns(name: object, columns: Iterable[Hashable]) -> list[Hashable]:
    """Find the columns that a name joins; none, if it is not such a name."""
    if not isinstance(name, str) or JOINT not in name or name in (names := list(columns)):
        return []
    parts = [respell(part, names, column=True) for part in name.split(JOINT)]
    for part in parts:
        if part not in names:
            raise DataError(f"There is no column {quote(part)}. {nearest(part, names)}")
    return parts


def crossed(frame: pd.DataFrame, names: Sequence[Hashable]) -> pd.Series:
    """Join the columns' labels row by row. A row with any of them missing has none."""
    coded = [encode(frame[name]) for name in names]
    present, rows = np.unique(
        np.column_stack([codes for codes, _ in coded]), axis=0, return_inverse=True
    )
    labels = [
        None
        if (codes < 0).any()
        else crossed_name([found[code] for code, (_, found) in zip(codes, coded, strict=True)])
        for codes in present
    ]
    written = [label for label in labels if label is not None]
    if len(set(written)) < len(written):
        raise DataError(f"The labels of {listing(names)} cannot be told apart once joined.")
    return pd.Series(np.array(labels, dtype=object)[rows.ravel()], index=frame.index)
