"""The table of baseline characteristics."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ..._base.errors import DataError, quote
from ..._base.labels import encode, plain
from ..._base.spelling import respell
from ..._data.histories import Histories, records_of
from ..._estimators.levels import MOST_LEVELS
from ..._plots.numbers import number

_MOST_CODES = 5  # a column of more different numbers is a measurement
_NUMBERS = ["count", "percent", "median", "lower_quartile", "upper_quartile"]

#: A level's name, and for each group its cell and the numbers in that.
_Line = tuple[str, list[tuple[str, dict[str, float]]]]


def characteristics(
    groups: Mapping[str, Histories], columns: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Summarise each subject's first row, as text for a reader and as plain numbers."""
    sizes = [histories.n for histories in groups.values()]
    group = np.repeat(np.arange(len(sizes)), sizes)
    rows, values = [], []
    for column in dict.fromkeys(columns):
        cells = pd.concat([_first_cells(histories, column) for histories in groups.values()])
        for place, (level, line) in enumerate(_lines(cells, group)):
            rows.append(("" if place else str(cells.name), level, *(text for text, _ in line)))
            about = {"column": cells.name, "level": level}
            values += [about | {"group": g} | own for g, (_, own) in zip(groups, line, strict=True)]
    headings = [f"{name} (n = {n:,})" for name, n in zip(groups, sizes, strict=True)]
    return (
        pd.DataFrame(rows, columns=["Characteristic", "", *headings]),
        pd.DataFrame(values, columns=["column", "level", "group", *_NUMBERS]),
    )


def _first_cells(histories: Histories, column: str) -> pd.Series:
    records = records_of(histories)
    name = str(respell(column, [*records.frame.columns, *records.aliases], column=True))
    cells = records.column(name, "baseline table")
    if cells.name == "id":
        raise DataError(f"{quote(name)} names the subjects, so a report does not list it.")
    return cells.iloc[records.stays.row[records.stays.first]].rename(name)


def _lines(cells: pd.Series, group: np.ndarray) -> Iterator[_Line]:
    codes, labels = encode(cells)
    groups = [codes[group == place] for place in range(group.max() + 1)]
    known = [own[own >= 0] for own in groups]
    numbers = pd.to_numeric(pd.Series(labels), errors="coerce").to_numpy(dtype=float)
    declared = isinstance(cells.dtype, pd.CategoricalDtype) and len(labels) <= MOST_LEVELS
    numeric = labels.dtype.kind not in "mM" and np.isfinite(numbers).all() and not declared
    if numeric and len(labels) > _MOST_CODES:
        yield "median (quartiles)", [_quartiles(numbers[own]) for own in known]
    elif len(labels) > MOST_LEVELS:
        raise DataError(
            f"{quote(cells.name)} has {len(labels):,} different values that are not all numbers, "
            f"and a baseline table lists at most {MOST_LEVELS}. Correct or merge some, or leave "
            "the column out."
        )
    else:
        for code, label in enumerate(labels):
            yield str(plain(label)), [_share(int((own == code).sum()), len(own)) for own in known]
    if (codes < 0).any():
        counts = [int((own < 0).sum()) for own in groups]
        yield "missing", [(f"{count:,}", {"count": count}) for count in counts]


def _quartiles(values: np.ndarray) -> tuple[str, dict[str, float]]:
    if not len(values):
        return "", {}
    median, low, high = np.quantile(values, [0.5, 0.25, 0.75])
    numbers = dict(zip(_NUMBERS[2:], (median, low, high), strict=True))
    return f"{number(median)} ({number(low)} to {number(high)})", {"count": len(values), **numbers}


def _share(count: int, total: int) -> tuple[str, dict[str, float]]:
    percent = 100 * count / max(total, 1)
    return f"{count:,} ({percent:.1f}%)", {"count": count, "percent": percent}
