"""Open a file of any supported format as a `Table`. Each format's library loads only for it."""

from __future__ import annotations

import base64
import gzip
import io
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from .._base.errors import DataError, nearest, quote
from .._data.frames import from_arrow
from .delimited import read_delimited
from .encoding import WESTERN, warn_if_garbled
from .table import MAX_CELLS, MAX_FILE_BYTES, FileOptions, Table, check_size, unpack

_READSTAT = {
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
}


def open_table(path: Path, options: FileOptions) -> Table:
    """Read a file's table. The format is told by the first bytes, or else by the extension."""
    _check_path(path)
    try:
        check_size(f"The file {quote(path.name)} has", path.stat().st_size, MAX_FILE_BYTES)
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1) if path.is_char_device() else file.read()
    except OSError as error:
        raise DataError(f"{quote(str(path))} cannot be opened: {error.strerror}.") from None
    check_size(f"The file {quote(path.name)} has at least", len(data), MAX_FILE_BYTES)
    if not data:
        raise DataError(f"The file {quote(path.name)} is empty. Export it again.")

    kind, reader = _recognise(path, data)
    try:
        table = reader(data, options)
    except (DataError, MemoryError, Warning):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise DataError(
            f"{quote(path.name)} cannot be read as {kind}: {error or type(error).__name__}. "
            "If it is damaged or has a password, save it again, or export it as CSV."
        ) from error
    if options.sheet is not None and kind not in ("a workbook", "an R file"):
        raise DataError(f"sheet is given, but {quote(path.name)} is {kind} and has no sheets.")
    table.typed = kind not in ("a workbook", "text", "compressed text")
    return table


def _check_path(path: Path) -> None:
    if path.is_dir():
        raise DataError(f"{quote(str(path))} is a folder. Name the data file in it.")
    if not path.exists():
        same_kind = sorted(
            file.name for file in path.parent.glob("*") if file.suffix == path.suffix
        )
        hint = nearest(path.name, same_kind) if same_kind else "Check the folder and the name."
        raise DataError(f"There is no file {quote(str(path))}. {hint}")


def _recognise(path: Path, data: bytes) -> tuple[str, Callable[[bytes, FileOptions], Table]]:
    suffix = path.suffix.lower()
    if suffix in _READSTAT:
        return "a SAS, Stata or SPSS file", lambda _, options: _read_statistical(path, options)
    if suffix in (".rds", ".rda", ".rdata"):
        from .r_files import read_r

        return "an R file", read_r
    if data.startswith(b"PAR1") or suffix in (".parquet", ".pq"):
        return "a Parquet file", _read_parquet
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from .workbook import read_workbook

        return "a workbook", read_workbook
    if data.startswith(b"\x1f\x8b"):
        return "compressed text", lambda packed, options: read_delimited(
            unpack(gzip.GzipFile(fileobj=io.BytesIO(packed))), options
        )
    return "text", read_delimited


def _numbered(frame: pd.DataFrame) -> Table:
    return Table(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)))


def _read_parquet(data: bytes, options: FileOptions) -> Table:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(io.BytesIO(data))
    cells = file.metadata.num_rows * file.metadata.num_columns
    check_size("The file holds", cells, MAX_CELLS, "cells")
    table = file.read()
    unnamed = [name for name in table.column_names if name.startswith("__index_level_")]
    frame = from_arrow(table.drop_columns(unnamed))
    # Arrow brings back categories of text alone. The schema that was saved has the others too.
    if saved := (file.metadata.metadata or {}).get(b"ARROW:schema"):
        schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(saved)))
        coded = {field.name for field in schema if pa.types.is_dictionary(field.type)}
        frame = frame.astype(dict.fromkeys(coded.intersection(frame.columns), "category"))
    return _numbered(frame)


def _read_with_odd_dates(read: Callable[..., Any], notes: list[str]) -> tuple[pd.DataFrame, Any]:
    """Read a file. A column with a date beyond the calendar is left as text that says so."""
    try:
        return read()
    except UnicodeError:
        raise
    except (OverflowError, ValueError):
        frame, metadata = read(disable_datetime_conversion=True)
    for name in frame.select_dtypes("number"):
        try:
            frame[name] = read(usecols=[name])[0][name]
        except (OverflowError, ValueError):
            frame[name] = frame[name].map("#date {:g}".format, na_action="ignore")
            notes.append(f"The column {quote(name)} has a date beyond the calendar: not read.")
    return frame, metadata


def _read_statistical(path: Path, options: FileOptions) -> Table:
    import pyreadstat

    function = _READSTAT[path.suffix.lower()]
    keywords: dict[str, Any] = {"encoding": options.encoding} if options.encoding else {}
    read = partial(getattr(pyreadstat, function), str(path))
    notes: list[str] = []
    try:
        frame, metadata = _read_with_odd_dates(partial(read, **keywords), notes)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        if options.encoding:
            raise
        keywords = {"encoding": "WINDOWS-1252"}
        try:
            frame, metadata = _read_with_odd_dates(partial(read, **keywords), notes)
        except pyreadstat.ReadstatError as error:
            if "encoding" not in str(error):
                raise
            raise DataError(
                f"The text in {quote(path.name)} is neither UTF-8 nor Western European. Name its "
                "encoding with encoding= (--encoding), such as gbk or cp949."
            ) from None
        notes.append(WESTERN)
    single = [name for name, kind in metadata.readstat_variable_types.items() if kind == "float"]
    table = _numbered(
        frame.astype({name: "float32" for name in single if frame[name].dtype == float})
    )
    table.notes += notes
    labels: dict[str, Any] = dict(metadata.variable_value_labels)
    # SAS keeps value labels in a catalogue beside the data.
    beside = (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat"))
    catalogue = next((file for file in beside if file.is_file()), None)
    if function == "read_sas7bdat" and catalogue is not None:
        formats = pyreadstat.read_sas7bcat(str(catalogue), **keywords)[1].value_labels
        used = metadata.variable_to_label
        labels |= {name: formats[used[name]] for name in used if used[name] in formats}
        table.notes.append(f"Value labels come from {quote(catalogue.name)}.")
    for name, of_codes in labels.items():
        table.label_values(table.column(name), of_codes)
    measures = metadata.variable_measure
    table.ordered |= {table.column(name) for name in measures if measures[name] == "ordinal"}
    western = WESTERN in notes or re.search("1252|8859-1$", metadata.file_encoding or "")
    if western and not options.encoding:
        warn_if_garbled(table)
    return table
