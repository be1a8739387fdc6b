"""R's .rds and .rda files."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import SimpleConverter
from rdata.parser import RObject, RObjectType, parse_data

from .._base.errors import quote
from .encoding import WESTERN, warn_if_garbled
from .table import FileOptions, Table, choose_table, unpack

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


def read_r(data: bytes, options: FileOptions) -> Table:
    """Read the data frame that an R file holds, with its factors, dates and value labels."""
    for magic, opener in _OPENERS.items():
        if data.startswith(magic):
            data = unpack(opener(io.BytesIO(data)))
            break
    with warnings.catch_warnings(action="ignore"):  # about classes that are read as plain vectors
        parsed = parse_data(data, extension=".rda" if data.startswith(b"RD") else ".rds")
        converter = SimpleConverter(_CLASSES, default_encoding=options.encoding or "utf-8")
        frames = dict(_frames(parsed.object))
        headers = {name: _attribute(frame, "names", converter) for name, frame in frames.items()}
        name = choose_table(
            {name: [] if names is None else names for name, names in headers.items()},
            options,
            "data frame",
        )
        table = _data_frame(frames[name], converter)
    if WESTERN in table.notes:
        warn_if_garbled(table)
    if name:
        table.notes.append(f"The data are in the data frame {quote(name)}.")
    return table


def _follow(node: RObject) -> RObject:
    return node.referenced_object or node


def _pairs(node: RObject | None) -> Iterator[tuple[str, RObject]]:
    """Walk one of R's linked lists of names and values."""
    while node is not None and node.info.type == RObjectType.LIST and node.tag is not None:
        yield _follow(node.tag).value.value.decode(errors="replace"), node.value[0]
        node = node.value[1]


def _frames(root: RObject) -> Iterator[tuple[str, RObject]]:
    """Find the data frames, and leave alone the functions and models saved beside them."""
    for name, value in list(_pairs(root)) or [("", root)]:
        if value.info.type == RObjectType.VEC and "row.names" in dict(_pairs(value.attributes)):
            yield name, value


@dataclass(frozen=True)
class _Labelled:
    """A column imported from SAS, Stata or SPSS by the haven package."""

    codes: Any
    labels: Mapping[Any, str]


def _attribute(node: RObject, name: str, converter: SimpleConverter) -> Any:
    found = dict(_pairs(node.attributes)).get(name)
    return None if found is None else converter.convert(found)


def _vector(values: Any) -> Any:
    """Give a column's values, or None if it is a matrix, a list or some other object."""
    if isinstance(values, _Labelled):
        return _vector(values.codes)
    if getattr(values, "ndim", None) != 1:
        return None
    if isinstance(values, np.ma.MaskedArray):
        return np.array(values.tolist(), dtype=object)
    values = np.asarray(values) if hasattr(values, "dims") else values
    return _numbers(values) if values.dtype.kind == "f" else values


def _converted(column: RObject, converter: SimpleConverter) -> Any:
    try:
        return converter.convert(column)
    except (ArithmeticError, AssertionError, LookupError, RuntimeError, TypeError, ValueError):
        return None


def _data_frame(node: RObject, converter: SimpleConverter) -> Table:
    """Convert the columns one by one, so that an odd one spoils no other."""
    columns, notes = [], []
    for name, column in zip(_attribute(node, "names", converter), node.value, strict=True):
        values = _converted(column, converter)
        if values is None:  # older files do not record the encoding of their text
            values = _converted(column, SimpleConverter(_CLASSES, default_encoding="cp1252"))
            notes += [] if values is None or WESTERN in notes else [WESTERN]
        if (vector := _vector(values)) is None:
            notes.append(
                f"The column {quote(str(name))} is no plain vector, or text that needs encoding=: "
                "not read."
            )
        else:
            columns.append((str(name), values, vector))
    frame = pd.DataFrame({place: vector for place, (_, _, vector) in enumerate(columns)})
    frame.index, frame.columns = pd.RangeIndex(1, len(frame) + 1), pd.Index(c[0] for c in columns)
    table = Table(frame, notes)
    for name, (_, values, _) in zip(list(table.frame), columns, strict=True):
        if isinstance(values, _Labelled):
            table.label_values(name, values.labels)
    transitions = _attribute(node, "trans", converter)  # mstate names its numbered states here
    if getattr(transitions, "coords", None):
        names = transitions.coords[transitions.dims[0]].to_numpy().tolist()
        table.state_names = dict(enumerate(names, start=1))
    return table


def _numbers(values: Any) -> Any:
    """Give floats with a plain NaN for NA, which is one that signals."""
    numbers = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
    return np.where(np.isnan(numbers), np.nan, numbers)


def _dates(seconds: Any) -> Any:
    """An infinite date, as min() gives where there is none, is missing."""
    known = np.isfinite(seconds)
    ticks = np.round(np.where(known, seconds, 0).clip(-6e10, 2.5e11) * 1e6).astype(np.int64)
    return pd.DatetimeIndex(ticks.astype("datetime64[us]")).where(known)


def _clock_times(values: Any, attributes: Mapping[str, Any]) -> Any:
    """Read date-times in their own time zone, where R recorded one."""
    zone = str(np.ravel(attributes.get("tzone", ""))[0]) or "UTC"
    instants = _dates(_numbers(values)).tz_localize("UTC")
    try:
        return instants.tz_convert(zone)
    except (KeyError, ValueError):  # a zone that only R's platform knew
        return instants


def _durations(values: Any, attributes: Mapping[str, Any]) -> Any:
    seconds = _numbers(values) * _SECONDS[str(attributes["units"][0])]
    return pd.to_timedelta(np.where(np.isfinite(seconds), seconds, np.nan), unit="s")


def _factor(values: Any, attributes: Mapping[str, Any], ordered: bool = False) -> Any:
    """NA may be one of the levels, and is then missing all the same."""
    places, levels = pd.factorize(np.array(list(attributes["levels"]), dtype=object))
    codes = np.ma.filled(np.ma.asarray(values), 0)
    return pd.Categorical.from_codes(
        np.append(-1, places)[codes], pd.Index(levels.astype(str)), ordered
    )


def _long_integers(values: Any, attributes: Mapping[str, Any]) -> Any:
    """The bit64 package keeps an integer in the bits of a float, and NA as the least of them."""
    integers = np.ascontiguousarray(np.ma.getdata(values), dtype=float).view(np.int64)
    missing = integers == np.iinfo(np.int64).min
    return np.ma.masked_array(integers, missing) if missing.any() else integers


def _labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    labels: Any = attributes.get("labels")
    if not hasattr(labels, "dims"):
        return values
    names = labels.coords[labels.dims[0]].to_numpy().tolist()
    return _Labelled(values, dict(zip(labels.to_numpy().tolist(), names, strict=True)))


_CLASSES: dict[Any, Any] = {
    "Date": lambda values, _: _dates(_numbers(values) * _SECONDS["days"]),
    "POSIXct": _clock_times,
    "difftime": _durations,
    "factor": _factor,
    "ordered": partial(_factor, ordered=True),
    "integer64": _long_integers,
    "haven_labelled": _labelled,
}
