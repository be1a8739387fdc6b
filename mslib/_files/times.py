"""Turn the time columns into numbers: from text, from durations, or from dates and an origin."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._base.clock import Flags, Floats
from .._base.errors import DataError, listing, nearest, quote
from .._base.spelling import label_key
from .cells import Cells, is_text
from .dates import has_offset, looks_like_date, parse_dates, settle_order, since_1970
from .precision import match_precision
from .table import Table

_DAY = 86_400.0
SECONDS = {
    "minutes": 60.0,
    "hours": 3600.0,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 / 12 * _DAY,
    "years": 365.25 * _DAY,
}
_LATEST = 231 * SECONDS["years"]  # past this, a date such as 9999-12-31 is a placeholder
_SPREADSHEET_DAYS = (10_000, 73_050)  # from 1927 to 2099


@dataclass(frozen=True)
class Timing:
    """The columns of times, and the options of `read` that say how to read them."""

    names: Sequence[Hashable]
    origin: Hashable | None
    unit: str | None
    date_order: str | None

    @property
    def columns(self) -> list[Hashable]:
        """The times, after the origin if there is one."""
        return list(dict.fromkeys([*([] if self.origin is None else [self.origin]), *self.names]))


def convert_times(table: Table, timing: Timing) -> None:
    """Make numbers of the time columns. An empty cell becomes NaN and any other text a problem."""
    names, origin, columns = timing.names, timing.origin, timing.columns
    table.unit = timing.unit or table.unit
    for name in columns:
        table.use_codes(name)
    if origin is None:
        for name in names:
            table.frame[name] = _read_numbers(table, name, timing.unit)
        match_precision(table, names)
        return

    unit, length = unit_of(timing.unit)
    _on_one_clock(table, columns)
    cells = {name: Cells.of(table.frame[name]) for name in columns if is_text(table.frame[name])}
    written = {name: column.as_written() for name, column in cells.items()}
    order, notes = settle_order(written, timing.date_order)
    read = {name: _read_dates(table, name, cells.get(name), order) for name in columns}
    seconds = _on_one_calendar(table, read)
    for name in columns:
        table.report(
            seconds[name] > _LATEST,
            f"{name} is after the year 2200. Give the real date, or leave the cell empty.",
        )
    zero = _origins(table, origin, seconds[origin], varies=origin in names)
    for name in names:
        table.frame[name] = (seconds[name] - zero) / length
        table.report(
            (seconds[name] < zero) & ~table.faulty,
            f"{name} is before {origin}. Correct one of the dates.",
        )
    table.day, table.unit = _DAY / length, unit
    exact = f" of {length / _DAY:g} days" if unit in ("months", "years") else ""
    since = f"each subject's earliest {quote(origin)}" if origin in names else quote(origin)
    table.notes += [*notes, f"Dates were turned into {unit}{exact} since {since}."]


def unit_of(unit: str | None) -> tuple[str, float]:
    """Give a unit's name and its length in seconds."""
    name = label_key(unit or "days").removesuffix("s") + "s"
    if name not in SECONDS:
        raise DataError(f"Dates cannot be turned into {quote(unit)}. {nearest(unit, SECONDS)}")
    return name, SECONDS[name]


def _read_numbers(table: Table, name: Hashable, unit: str | None) -> Floats | pd.Series:
    column = table.frame[name]
    if column.dtype.kind == "m":
        unit, length = unit_of(unit)
        table.unit = unit
        table.notes.append(f"The durations in {quote(name)} were turned into {unit}.")
        return column.dt.total_seconds() / length
    cells = Cells.of(column) if is_text(column) else None
    if column.dtype.kind == "M" or (
        cells and looks_like_date(cells.text[:200]).sum() > min(len(cells.text), 200) / 2
    ):
        raise DataError(
            f"The column {quote(name)} holds dates. Name the column with each subject's time "
            'zero, and a unit: origin="randomised", unit="days" (--origin, --unit).'
        )
    if cells is None:
        return column
    numbers, other, ambiguous = cells.numbers(table)
    if ambiguous.any():
        first = np.flatnonzero(cells.spread(ambiguous, False))[0]
        raise DataError(
            f"Row {table.frame.index[first]}: {name} is {cells.text[cells.rows[first]]}, where the "
            "mark could be a decimal mark or part the thousands. Say which mark is the decimal "
            'one: decimal="." or decimal="," (--decimal).'
        )
    _report_cells(table, name, cells, other, "a number")
    return cells.spread(numbers, np.nan)


def _report_cells(table: Table, name: Hashable, cells: Cells, bad: Flags, expected: str) -> None:
    table.report(
        cells.spread(bad, False),
        lambda i: f"{name} is {quote(cells.text[cells.rows[i]])}, not {expected}. Correct it.",
    )


def _on_one_clock(table: Table, names: Sequence[Hashable]) -> None:
    """Bring the columns that have time zones to one clock, so that differences are elapsed time.

    Midnights in one zone are calendar dates. Beside a column with no zone, one zone is its too.
    """
    frame = table.frame
    zoned = [name for name in names if isinstance(frame[name].dtype, pd.DatetimeTZDtype)]
    texts = [name for name in names if is_text(frame[name])]
    offset = [name for name in texts if has_offset(Cells.of(frame[name]).text).any()]
    bare = [name for name in names if name not in zoned + offset and frame[name].notna().any()]
    zones = {str(frame[name].dt.tz) for name in zoned}
    if len(zones) == 1 and not offset:
        if bare or not any(np.nansum(since_1970(frame[name]) % _DAY) for name in zoned):
            return
    elif bare and (zoned or offset):
        table.warn(
            "time-zones",
            f"The times in {listing(zoned + offset)} have time zones and those in {listing(bare)} "
            "have none, so they were read as UTC. If they are local, times are out by some hours.",
        )
    for name in zoned:
        frame[name] = frame[name].dt.tz_convert("UTC")


def _read_dates(
    table: Table, name: Hashable, cells: Cells | None, order: str
) -> tuple[Floats, Floats]:
    """Give a column's dates as seconds since 1970 and, apart from them, its bare numbers."""
    column = table.frame[name]
    nothing = np.full(len(column), np.nan)
    if column.dtype.kind == "M":
        return since_1970(column), nothing
    if cells is None:
        return nothing, column.to_numpy(dtype=float, na_value=np.nan)
    numbers, other, _ = cells.numbers(table)
    seconds = since_1970(parse_dates(cells.as_written(), order))
    _report_cells(table, name, cells, other & np.isnan(seconds), "a whole, valid date")
    return cells.spread(seconds, np.nan), cells.spread(numbers, np.nan)


def _on_one_calendar(
    table: Table, read: dict[Hashable, tuple[Floats, Floats]]
) -> dict[Hashable, Floats]:
    """Read bare numbers as dates: 20240131, or a count of days as spreadsheets and SAS keep."""
    bare = {name: numbers[~np.isnan(numbers)] for name, (_, numbers) in read.items()}
    bare = {name: numbers for name, numbers in bare.items() if len(numbers)}
    with_dates = any(not np.isnan(seconds).all() for seconds, _ in read.values())
    seconds = {name: dates for name, (dates, _) in read.items()}
    serial = []
    for name, values in bare.items():
        numbers = read[name][1]
        if np.all((values >= 1800_01_01) & (values <= 2200_12_31)):
            text = pd.Series(numbers).map("{:.0f}".format)
            dates = since_1970(pd.to_datetime(text, format="%Y%m%d", errors="coerce"))
            table.report(
                np.isnan(dates) & ~np.isnan(numbers),
                f"{name} is no date of the form 20240131. Correct it.",
            )
        else:
            outside = (values < _SPREADSHEET_DAYS[0]) | (values > _SPREADSHEET_DAYS[1])
            # SAS and Stata count from 1960, and beside real dates only a known count will do.
            if outside.any() or (with_dates and values.min() < 30_000):
                raise DataError(
                    f"origin is given, so every time must be a date, but {quote(name)} holds "
                    f"{values[outside.argmax()]:g}. Write it as a date; or, if the times are "
                    "already counted from time zero, leave origin out."
                )
            dates = (numbers - table.epoch) * _DAY
            serial.append(name)
        seconds[name] = np.fmax(seconds[name], dates)
    if serial:
        table.notes.append(f"The numbers in {listing(serial)} were read as dates counted in days.")
    return seconds


def _origins(table: Table, name: Hashable, seconds: Floats, varies: bool) -> Floats:
    """Give each row its subject's time zero, which may be written on one of its rows alone."""
    zero = pd.Series(seconds).groupby(table.subjects()).transform("min").to_numpy()
    table.report(np.isnan(zero) & ~table.faulty, f"{name} is empty. Fill in the date.")
    if not varies:
        table.report(
            (seconds > zero) & ~table.faulty,
            f"{name} differs between this subject's rows. A subject has one time zero.",
        )
    return zero
