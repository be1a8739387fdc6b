"""Keep ties that rounding would break: in single precision, as Stata has it, or in arithmetic."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from .._base.clock import Flags, Floats, same_time
from .._base.errors import listing
from .table import Table

_SAMPLE = 2000
_ROUNDING = 2.0**-23
_PRINTED = 6e-7  # a single-precision number written with seven digits or more


def match_precision(table: Table, names: Sequence[Hashable]) -> None:
    """Give a time in single precision the digits that the same time has in double precision.

    Otherwise progression on the day of death would fall a few seconds before or after it.
    """
    floats = [name for name in names if table.frame[name].dtype.kind == "f"]
    step = 1 + len(table.frame) // _SAMPLE
    if any(_slack(_values(table.frame[name].iloc[::step])).any() for name in floats):
        _match(table, floats)
    for name in floats:
        if is_single(table.frame[name]):
            table.frame[name] = shortest(_values(table.frame[name]))


def without_noise(values: Floats, largest: float) -> Floats:
    """Undo the rounding in differences of numbers up to `largest`: 2004.13 - 2002.6 is 1.53."""
    slack = 2e-14 * max(largest, 1e-100)  # a CSV file keeps 15 digits
    short = np.round(values, -int(np.log10(slack)) - 3)
    with np.errstate(invalid="ignore"):
        distinct, places = np.unique(
            np.where(abs(short - values) <= slack, short, values), return_inverse=True
        )
        new = ~(np.diff(distinct, prepend=np.nan) <= slack)
    return distinct[new][np.cumsum(new) - 1][places].reshape(values.shape) + 0.0


def is_single(column: pd.Series) -> bool:
    """Say whether a column is held in single precision."""
    return str(column.dtype).lower() == "float32"


def _values(column: pd.Series) -> Floats:
    return column.to_numpy(dtype=float, na_value=np.nan)


def shortest(values: Floats) -> Floats:
    """Read single precision by its decimals, or 0.3 would be 0.30000001 and fall after s = 0.3."""
    return values.astype(np.float32).astype(str).astype(float)


def _has_digits(values: Floats, digits: int) -> Flags:
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(values)))
    return np.abs(np.round(values * scale) / scale - values) <= 1e-14 * values


def _slack(values: Floats) -> Floats:
    """Give how far rounding to single precision may have moved each value: 0 if it has not."""
    with np.errstate(all="ignore"):
        broken = np.isfinite(values) & (values > 0) & (values * 64 % 1 != 0)
        single = broken & (values.astype(np.float32) == values)
        some = values[broken]
        printed = _has_digits(some, 9).all() and not _has_digits(some, 6).all()
    return np.where(broken & printed, _PRINTED, np.where(single, _ROUNDING, 0.0)) * values.clip(0)


def _match(table: Table, names: Sequence[Hashable]) -> None:
    columns = [_values(table.frame[name]) for name in names]
    cells = pd.DataFrame(
        {
            "subject": np.tile(table.subjects(), len(names)),
            "time": np.concatenate(columns),
            "slack": np.concatenate([_slack(values) for values in columns]),
        }
    )
    known = cells[np.isfinite(cells["time"])].sort_values("time")
    coarse, fine = known[known["slack"] > 0], known[known["slack"] == 0]
    fine = fine.assign(full=fine["time"])[["subject", "time", "full"]]

    def nearest(by: str | None) -> pd.Series:
        found = pd.merge_asof(coarse, fine, on="time", by=by, direction="nearest")
        full = found["full"].where((found["full"] - found["time"]).abs() <= found["slack"])
        return full.set_axis(coarse.index)

    own = nearest("subject")
    if (own.isna() | same_time(own, coarse["time"])).all():
        return
    full = own.fillna(nearest(None)).dropna()
    times = cells["time"].to_numpy(copy=True)
    times[full.index] = full
    changed = []
    for name, old, new in zip(names, columns, times.reshape(len(names), -1), strict=True):
        if (moved := np.abs(new - old) > 0).any():
            rest = shortest(old) if is_single(table.frame[name]) else old
            table.frame[name] = np.where(moved, new, rest)
            changed.append(name)
    table.notes.append(
        f"Times in {listing(changed)} have single precision, and were matched to the same times "
        "in double precision."
    )
