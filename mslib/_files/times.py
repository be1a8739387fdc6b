"""Turn the time columns into numbers: from text, from durations, or from an origin."""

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
from .precision import match_precision, without_noise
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
_COMPACT_DATES = (1800_01_01, 2200_12_31)
_YEARS = (1800, 2200)
_PLACEHOLDERS = (0, 99, 999, 8888, 9998, 9999, 99999)
_REAL_DATE = "Give the real date, or leave the cell empty."


@dataclass(frozen=True)
class Timing:
    """The columns of times, and the options of `read` that say how to read them.

    `duration` holds the lengths of stays, which are not counted from the origin.
    """

    names: Sequence[Hashable]
    origin: Hashable | None
    unit: str | None
    date_order: str | None
    duration: Hashable | None = None

    @property
    def columns(self) -> list[Hashable]:
        """The times, after the origin if there is one."""
        names = [self.origin, *self.names, self.duration]
        return list(dict.fromkeys(name for name in names if name is not None))


def convert_times(table: Table, timing: Timing) -> None:
    """Make numbers of the time columns. An empty cell becomes NaN and any other text a problem."""
    table.unit = timing.unit or table.unit
    for name in timing.columns:
        table.use_codes(name)
    if timing.duration is not None:
        table.frame[timing.duration] = _read_numbers(table, timing.duration, timing.unit)
        match_precision(table, [timing.duration])
    columns = [name for name in timing.columns if name != timing.duration]
    if timing.origin is not None and _are_dates(table, timing.origin, columns):
        _from_dates(table, timing, columns)
        return
    for name in columns:
        table.frame[name] = _read_numbers(table, name, timing.unit)
    match_precision(table, columns)
    if timing.origin is not None:
        _subtract_origin(table, timing)


def _are_dates(table: Table, origin: Hashable, columns: Sequence[Hashable]) -> bool:
    """Tell dates, which may be written as 20240131 or 45322, from years, ages and the like."""
    if any(_holds_dates(table.frame[name]) for name in columns):
        return True
    column = table.frame[origin]
    if column.dtype.kind == "m":
        return False
    if is_text(column):
        values = Cells.of(column).numbers(table)[0]
    else:
        values = column.to_numpy(dtype=float, na_value=np.nan)
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return False
    if np.all((values // 100 >= 1800) & (values // 100 <= 2200) & np.isin(values % 100, range(13))):
        raise DataError(
            f"{quote(origin)} holds {values[0]:.0f}, which seems to be a year and a month. Write "
            "whole dates, or years with decimals."
        )
    usual = np.median(values)
    return any(low <= usual <= high for low, high in (_SPREADSHEET_DAYS, _COMPACT_DATES))


def _holds_dates(column: pd.Series) -> bool:
    if not is_text(column):
        return column.dtype.kind == "M"
    text = Cells.of(column.dropna().iloc[:1000]).as_written()[:200]
    return bool(looks_like_date(text).sum() > len(text) / 2)


def _subtract_origin(table: Table, timing: Timing) -> None:
    """Count times that are numbers, such as calendar years or ages, from each subject's origin."""
    origin, names = timing.origin, timing.names
    own = {
        name: table.frame[name].to_numpy(dtype=float, na_value=np.nan) for name in [origin, *names]
    }
    zero = _origins(table, origin, own[origin], varies=origin in names)
    times = np.array([own[name] for name in names])
    known = np.isfinite(times - zero)
    if not known.any():
        return
    if 2 * (times < zero).sum() > known.sum():
        raise DataError(
            f"Most times in {listing(names)} are before {quote(origin)}, so they are not on its "
            "scale. If they are already counted from time zero, leave origin out."
        )
    usual = np.nanmedian(zero)
    if (
        _YEARS[0] <= usual <= _YEARS[1]
        and np.nanmedian(times) <= _YEARS[1]
        and timing.unit in (None, "years")
    ):
        for name, values in own.items():
            table.report(np.isin(values, _PLACEHOLDERS), f"{name} is no year. {_REAL_DATE}")
    elif usual > _YEARS[1] and label_key(timing.unit).removesuffix("s") in (
        "week",
        "month",
        "year",
    ):
        table.warn(
            "different-units",
            f"The times are numbers, so they are taken to be in {timing.unit} already, but "
            f"{quote(origin)} is about {usual:.0f}. If they count days, leave unit out.",
        )
    elapsed = without_noise(times - zero, np.abs(times[known]).max())
    for name, values in zip(names, elapsed, strict=True):
        table.frame[name] = values
        table.report(
            (values < 0) & ~table.faulty, f"{name} is before {origin}. Correct one of them."
        )
    since = f"Each subject's earliest {quote(origin)}" if origin in names else quote(origin)
    table.notes.append(f"{since} was subtracted from the times, which keep their unit.")


def _from_dates(table: Table, timing: Timing, columns: Sequence[Hashable]) -> None:
    names, origin = timing.names, timing.origin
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
            f"{name} is after the year 2200. {_REAL_DATE}",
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
    if _holds_dates(column):
        raise DataError(
            f"The column {quote(name)} holds dates. Name the column with each subject's time "
            'zero, and a unit: origin="randomised", unit="days" (--origin, --unit).'
        )
    if not is_text(column):
        return column
    cells = Cells.of(column)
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
        if np.all((values >= _COMPACT_DATES[0]) & (values <= _COMPACT_DATES[1])):
            text = pd.Series(numbers).map("{:.0f}".format)
            dates = since_1970(pd.to_datetime(text, format="%Y%m%d", errors="coerce"))
            table.report(
                np.isnan(dates) & ~np.isnan(numbers),
                f"{name} is no date of the form 20240131. Correct it.",
            )
        else:
            early = values < _SPREADSHEET_DAYS[0]
            if not with_dates and early.mean() <= 0.5:  # ages in days, or SAS's dates before 1987
                early &= (values < 0) | np.isin(values, _PLACEHOLDERS)
            outside = early | (values > _SPREADSHEET_DAYS[1])
            # SAS and Stata count from 1960, and beside real dates only a known count will do.
            if outside.any() or (with_dates and values.min() < 30_000):
                raise DataError(
                    "Some of the times or the origin are dates, so all must be, but "
                    f"{quote(name)} holds {values[outside.argmax()]:g}. Write it as a date; or, "
                    "if the times are already counted from time zero, leave origin out; if they "
                    "are years or ages, give the origin as one too."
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
    table.report(np.isnan(zero) & ~table.faulty, f"{name} is empty.")
    if not varies:
        table.report(
            (seconds > zero) & ~table.faulty,
            f"{name} differs between this subject's rows. A subject has one time zero.",
        )
    return zero
