"""CSV, TSV and their relatives."""

from __future__ import annotations

import csv
import io
import re
import warnings
from itertools import islice

import numpy as np
import pandas as pd

from .._errors import DataError, quote
from .._spelling import name_key
from .encoding import to_utf8
from .table import HEADER_SEARCH_ROWS, FileOptions, Table, find_header, header_note

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_SPELT_OUT = {"tab": "\t", "\\t": "\t", "space": " "}
_HEAD_BYTES = 1 << 20
_QUOTING = "Put quotes around a cell that holds the separator, and close every quote."


def read_delimited(data: bytes, options: FileOptions) -> Table:
    """Read separated text, finding its encoding, separator and row of column names."""
    data, notes = to_utf8(data, options.encoding)
    if data.count(0, 0, 4096) > 1024 or re.search(rb"[\x01-\x08]", data[:4096]):
        raise DataError(
            "The file is not text, and its name does not end in .xlsx, .xls, .ods, .parquet, "
            ".sas7bdat, .xpt, .dta, .sav, .rds or .rda. Give it the extension of its format."
        )
    data = data.replace(b"\0", b"")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not data or data.isspace():
        raise DataError("The file is empty. Export it again.")

    lines = io.StringIO(data[:_HEAD_BYTES].decode(errors="ignore")).readlines()
    separator, rows, ends = _split_head(lines, options)
    header = find_header(rows, options)
    names = rows[header]
    width = max(map(len, rows[header:]))
    body = data[len("".join(lines[: ends[header]]).encode()) :].rstrip(b"\n")

    as_text = separator != "," or options.decimal == "," or _has_leading_zeros(body)
    frame = _parse(body, separator, width, header + 1, as_text)
    ids = [number for number, name in enumerate(names) if name_key(name) == name_key(options.id)]
    if any(frame[number].dtype.kind == "f" for number in ids):  # 1.1 and 1.10 are two subjects
        frame = _parse(body, separator, width, header + 1, as_text=True)
    frame.index = pd.RangeIndex(header + 2, header + 2 + len(frame))
    _check_cells_line_up(frame, names, separator)

    described = _SEPARATORS.get(separator, quote(separator))
    table = Table(
        frame.iloc[:, : len(names)].set_axis(names, axis=1),
        [*([] if separator == "," else [f"Cells are separated by {described}."]), *notes],
    )
    table.notes += header_note(header)
    table.point_by_default = separator in ", "
    return table


def _split_head(lines: list[str], options: FileOptions) -> tuple[str, list[list[str]], list[int]]:
    """Give the separator, the first rows and the line on which each row ends."""
    given = options.separator and _SPELT_OUT.get(options.separator, options.separator)
    if given and (len(given) != 1 or not given.isascii() or given in '"\n\r'):
        raise DataError(f'The separator {quote(given)} must be one character, "tab" or "space".')
    best: tuple[tuple[int, int], str, list[list[str]], list[int]] | None = None
    for separator in given or _SEPARATORS:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            read = [
                (row, reader.line_num)
                for row in islice(reader, HEADER_SEARCH_ROWS + (options.header_row or 0))
            ]
        except csv.Error:
            continue
        rows = [row for row, _ in read]
        names = rows[find_header(rows, options)]
        # Spaces also part the words of a title, so they win only by the column names they find.
        score = options.score(names)
        merit = (score if score > 1 else 0, 0 if separator == " " else len(names))
        if best is None or merit > best[0]:
            best = (merit, separator, rows, [end for _, end in read])
    if best is None:
        raise DataError(f"The first rows of the file cannot be split into cells. {_QUOTING}")
    return best[1:]


def _has_leading_zeros(body: bytes) -> bool:
    """Say whether any cell starts like 007, which must not become the number 7."""
    text = np.frombuffer(b"," + body + b"\n", dtype=np.uint8)
    zero_then_digit = (text[1:-1] == ord("0")) & (text[2:] - np.uint8(ord("0")) < 10)
    before = text[:-2][zero_then_digit]
    return bool(np.isin(before, np.frombuffer(b',\n" \t', dtype=np.uint8)).any())


def _parse(body: bytes, separator: str, width: int, above: int, as_text: bool) -> pd.DataFrame:
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            return pd.read_csv(
                io.BytesIO(body),
                sep=separator,
                header=None,
                names=range(width),
                index_col=False,
                dtype=str if as_text else None,
                keep_default_na=False,
                na_values=[""],
                skipinitialspace=True,
                skip_blank_lines=False,
            )
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+), saw (\d+)", str(error)):
            row, fault = int(found[1]), f"has {found[2]} cells, more than there are column names"
        elif found := re.search(r"starting at row (\d+)", str(error)):
            row, fault = int(found[1]) + 1, "opens a quote that is never closed"
        else:
            raise DataError(f"The file cannot be split into cells: {error}. {_QUOTING}") from None
        raise DataError(f"Row {above + row} {fault}. {_QUOTING}") from None


def _check_cells_line_up(frame: pd.DataFrame, names: list[str], separator: str) -> None:
    """Refuse a row that spills past the column names, or a quote that swallows whole rows."""
    named = max((number for number, name in enumerate(names, start=1) if name.strip()), default=0)
    spilt = frame.index[
        frame.iloc[:, named:].replace(r"^\s*$", None, regex=True).notna().any(axis=1)
    ]
    if len(spilt):
        raise DataError(
            f"Row {spilt[0]} has more cells than the {named} column names ({len(spilt):,} such "
            f"rows). Give every column a name. {_QUOTING}"
        )
    for number in frame.select_dtypes(exclude=["number", "bool"]):
        for cell in frame[number].dropna().unique().tolist():
            if isinstance(cell, str) and "\n" in cell and cell.count(separator) >= named - 1 > 0:
                row = frame.index[frame[number] == cell][0]
                raise DataError(f"Row {row} opens a quote that runs over later rows. {_QUOTING}")
