"""Calendar dates in their usual spellings."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd

from .._base.clock import Floats
from .._base.errors import DataError, quote
from .numbers import matches

_CLOCK = r"(?:[ T,:]+(?P<clock>[0-9]{1,2}:[0-9]{2}.*))?"
_YEAR_FIRST = r"[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}(?:[ T].*)?"
_YEAR_LAST = (
    r"(?P<first>[0-9]{1,2})(?P<mark>[-/.]) ?(?P<second>[0-9]{1,2})[-/.] ?"
    rf"(?P<year>[0-9]{{4}}|[0-9]{{2}}){_CLOCK}"
)
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_MONTH_NAME = (
    rf"(?i)(?:[0-9]{{1,2}}(?:st|nd|rd|th)?[-/. ]*{_MONTH}|{_MONTH}[. ]+[0-9]{{1,2}}[a-z]*[, ])"
    rf"[-/., ]*(?:[0-9]{{4}}|[0-9]{{2}}){_CLOCK}"
)
_ORDERS = {"dmy": "day first", "mdy": "month first"}


def looks_like_date(text: pd.Series) -> np.ndarray:
    """Say which cells are spelt as a date."""
    return matches(text, _YEAR_FIRST) | matches(text, _YEAR_LAST) | matches(text, _MONTH_NAME)


def has_offset(text: pd.Series) -> np.ndarray:
    """Say which cells have a clock time with its offset from UTC."""
    return matches(text, r".*:[0-9.]+ ?(?:Z|UTC|GMT|(?:UTC|GMT)?[-+][0-9]{1,2}:?(?:[0-9]{2})?)")


def since_1970(dates: pd.Series) -> Floats:
    """Give dates in seconds, as their own zone's clock shows them."""
    stamps = dates.dt.tz_localize(None).to_numpy()
    return (stamps - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def settle_order(columns: Mapping[object, pd.Series], given: str | None) -> tuple[str, list[str]]:
    """Decide from all the date columns together whether 01/02/2024 has the day or month first."""
    if given is not None:
        if given not in _ORDERS:
            raise DataError(f'date_order is {quote(given)}. It must be "dmy" or "mdy".')
        return given, []
    cells = pd.concat([pd.Series([], dtype="string"), *columns.values()], ignore_index=True)
    cells = cells[matches(cells, _YEAR_LAST)]
    if cells.empty:
        return "dmy", []
    parts = cells.str.extract(_YEAR_LAST)
    first, second = parts["first"].astype(int), parts["second"].astype(int)
    proof = {
        "dmy": cells[(first > 12) & (second <= 12)],
        "mdy": cells[(second > 12) & (first <= 12)],
    }
    shown = [order for order, examples in proof.items() if len(examples)]
    if len(shown) == 2:
        raise DataError(
            f"The dates mix day first ({proof['dmy'].iloc[0]}) and month first "
            f"({proof['mdy'].iloc[0]}). Write them one way, best as 2024-01-31; date_order= "
            "(--date-order dmy or mdy) lists those that do not fit."
        )
    if shown:
        return shown[0], [f"Dates have the {_ORDERS[shown[0]]}."]
    ambiguous = cells[(first != second) & (parts["mark"] != ".")]
    if len(ambiguous):
        raise DataError(
            f"The date {ambiguous.iloc[0]} could have the day or the month first, and no "
            'other date settles it. Give date_order="dmy" or "mdy" (--date-order).'
        )
    return "dmy", ["Dates have the day first."]


def parse_dates(text: pd.Series, order: str) -> pd.Series:
    """Give the cells' dates, with NaT for anything else. A time zone is converted to UTC."""
    iso = text.where(matches(text, _YEAR_FIRST)).astype(object)
    year_last = matches(text, _YEAR_LAST)
    if year_last.any():
        parts = text[year_last].str.extract(_YEAR_LAST)
        day, month = ("first", "second") if order == "dmy" else ("second", "first")
        year = parts["year"].astype(int)
        year = year.where(year > 99, year + np.where(year < 69, 2000, 1900))
        clock = (" " + parts["clock"]).fillna("")
        iso[year_last] = year.astype(str) + "-" + parts[month] + "-" + parts[day] + clock
    dates = _in_utc(iso, "ISO8601")

    named = text.where(matches(text, _MONTH_NAME)).str.replace(
        r"(?i)^([0-9]+)([a-z]{3})([0-9]+):?", r"\1 \2 \3 ", regex=True
    )
    # What is left has a month's name, or a clock time such as 2:30 PM after a valid date.
    with_clock = iso.where(iso.str.contains(r"^[0-9]{4}\D(?:0?[1-9]|1[0-2])\D.*:", na=False))
    rest = np.where(named.notna(), named.astype(object), with_clock)
    unread = np.isnat(dates) & pd.notna(rest)
    if unread.any():
        dates[unread] = _in_utc(pd.Series(rest[unread]), "mixed")

    # pandas 2 reads no year after 2262, and 9999-12-31 is a common code for "not yet".
    for place in np.flatnonzero(np.isnat(dates) & iso.notna().to_numpy()):
        with suppress(ValueError):
            dates[place] = datetime.strptime(iso.iloc[place], "%Y-%m-%d")
    return pd.Series(dates, index=text.index)


def _in_utc(text: pd.Series, spelling: str) -> np.ndarray:
    dates = pd.to_datetime(text, format=spelling, errors="coerce", utc=True)
    return dates.dt.tz_localize(None).to_numpy(dtype="datetime64[us]", copy=True)
