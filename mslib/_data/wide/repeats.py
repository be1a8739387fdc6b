"""Notice a table that has several rows a subject, one for each endpoint, where one is expected."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ..._base.errors import DataError, listing, quote
from ..._base.labels import plain
from ..._base.spelling import in_condition, label_key, name_key, where_option
from ..checked_table import SUBJECT, CheckedTable

_CLUSTER = re.compile(r"pair|match|set|block|clust|site|cent|hosp|famil|litter|strat|house|ward")
_ENDPOINT = re.compile(r"param|paramcd|paramn|parameter|parqual|etype|endpoint(name|type|code|cd)?")
_ENDPOINTS = re.compile(r"[iro]?(os|pfs|dfs|efs|rfs|dss|mfs|ttp|ttf|dor)|.*(overall|free).surv.*")
_MOST_ENDPOINTS = 30
_FEWEST_SUBJECTS = 10


def names_endpoints(name: Hashable, column: pd.Series) -> bool:
    """Say whether a column tells endpoints apart, by its name or by values such as OS and PFS."""
    if _ENDPOINT.fullmatch(name_key(name)):
        return True
    if column.dtype.kind != "O" or column.iloc[:1000].nunique() > _MOST_ENDPOINTS:
        return False
    values = column.dropna().unique()[:_MOST_ENDPOINTS]
    return sum(bool(_ENDPOINTS.fullmatch(label_key(value))) for value in values) > 1


def check_ids(table: CheckedTable, used: Collection[Hashable]) -> None:
    """Refuse an empty or repeated id, and point to the column of endpoints if there is one."""
    if table.id is None:
        return
    ids = table.frame[table.id]
    table.report(ids.isna().to_numpy(), f"{table.id} is empty.")
    repeated = (ids.duplicated() & ids.notna()).to_numpy()
    if repeated.sum() >= max(_FEWEST_SUBJECTS, len(ids) / 4):
        for name in _crossing(_others(table, used), ids):
            raise DataError(
                f"{quote(table.id)} repeats, with a row for each value of {quote(name)}, and this "
                f"layout has one row per subject. {_keep_one(name, table.frame[name])}"
            )
    table.report(
        repeated,
        f"an earlier row has the same {table.id}, and this layout has one row per subject. "
        "Remove one row, or name the column that tells subjects apart with id=.",
    )


def warn_of_rows_as_subjects(table: CheckedTable, used: Collection[Hashable]) -> None:
    """Warn where each row is taken for a subject, and other columns suggest that it is not."""
    others = _others(table, used)
    named = [name for name in others if SUBJECT.fullmatch(name_key(name))]
    repeated = [name for name in named if others[name].dropna().duplicated().any()]
    # A number within a site may repeat, beside an identifier that does not.
    if any(not name_key(name).startswith("record") for name in named if name not in repeated):
        return
    endpoints = [name for name, column in others.items() if _stacks(name, column, bool(repeated))]
    if table.id is not None and not (endpoints and repeated):
        return
    if not (endpoints or repeated):
        repeated = [name for name in others if _repeats_evenly(others, name)][:1]
    if not (endpoints or repeated):
        return
    found = [f"{quote(name)} repeats" for name in repeated[:1]]
    found += [f"{quote(name)} holds several endpoints" for name in endpoints[:1]]
    remedy = (
        _keep_one(endpoints[0], others[endpoints[0]])
        if endpoints
        else "If a subject has a row for each endpoint, keep one endpoint with where= (--where)."
    )
    table.warn(
        "rows-as-subjects",
        f"Each row is counted as a subject, but {' and '.join(found)}. {remedy} If the rows are "
        'different units, such as eyes, say so with id="" (--id "") and give cluster= too.',
    )


def _others(table: CheckedTable, used: Collection[Hashable]) -> dict[Hashable, pd.Series]:
    """The columns that describe no event, and hold plain values."""
    return {
        name: column
        for name, column in table.frame.items()
        if name != table.id and name not in used and not infer_dtype(column).startswith("mixed")
    }


def _keep_one(name: Hashable, column: pd.Series) -> str:
    values = [plain(value) for value in column.dropna().unique()]
    option = where_option(f"{in_condition(name)} == {values[0]!r}")
    return f"Keep one of {listing(values)} with {option}." + (
        " Or name each event by its PARAMCD, as in death=OS."
        if name == "PARAMCD"
        else f" Or give endpoint={quote(name)} (--endpoint), and name each event by its "
        f"value there, as in death={values[-1]}."
    )


def _stacks(name: Hashable, column: pd.Series, ids_repeat: bool) -> bool:
    """A column called "endpoint" may say how each subject ended; stacked ones are equally many."""
    if not names_endpoints(name, column):
        return False
    counts = column.value_counts()
    counts = counts[counts > 0]
    if not 1 < len(counts) <= _MOST_ENDPOINTS:
        return False
    return ids_repeat or name_key(name).startswith("param") or counts.iloc[0] == counts.iloc[1]


def _crossing(others: dict[Hashable, pd.Series], ids: pd.Series) -> list[Hashable]:
    """The columns with few values that tell each subject's rows apart, likeliest first."""
    subject = pd.factorize(ids)[0]
    most, found = np.bincount(subject + 1).max(), []
    for name, column in others.items():
        codes, values = pd.factorize(column)
        if 1 < len(values) <= most + 1 and pd.Index(subject * (most + 2) + codes).is_unique:
            found.append(name)
    return sorted(found, key=lambda name: not names_endpoints(name, others[name]))


def _repeats_evenly(others: dict[Hashable, pd.Series], name: Hashable) -> bool:
    """Recognise an identifier by its shape: each value on equally many rows, in one group."""
    ids = others[name]
    if _CLUSTER.search(name_key(name)) or ids.dtype.kind not in "iuO":
        return False
    counts = ids.value_counts()
    if len(counts) < _FEWEST_SUBJECTS or not 1 < counts.min() == counts.max() <= _MOST_ENDPOINTS:
        return False
    rest = {other: column for other, column in others.items() if other != name}
    return bool(_crossing(rest, ids)) and any(
        column.nunique() > 1 and column.groupby(ids.to_numpy()).nunique().max() == 1
        for column in rest.values()
    )
