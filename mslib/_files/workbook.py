"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import io
import re
import zipfile
from datetime import date
from pathlib import PurePosixPath
from typing import IO, Any
from xml.etree.ElementTree import fromstring, iterparse

import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum

from .._base.errors import DataError, quote
from .table import (
    EPOCH,
    HEADER_SEARCH_ROWS,
    MAX_CELLS,
    MAX_UNPACKED_BYTES,
    FileOptions,
    Table,
    check_size,
    choose_table,
    find_header,
    header_note,
)

# calamine gives an error such as #REF!, or a formula never calculated, as an empty cell. In a
# column of event times that would read as "it never happened", so they are looked up in the XML.
_CELL = rb'<(?:\w+:)?c (?=[^>]*\br="([A-Z]+)(\d+)")'
_ERROR_CELL = re.compile(
    _CELL + rb'[^>]*\bt="e"[^>]*(?<!/)>(?:<f[^>]*>(?:[^<]*</f>)?)?(?:<v>([^<]*))?'
)
_UNCALCULATED = re.compile(
    _CELL + rb'(?![^>]*\bt="(?:str|e)")[^>]*><f[^>]*>(?:[^<]*</f>)?(<v ?/>|<v></v>|)</c>'
)
_FILLED_CELL = re.compile(rb'\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')

_EPOCH_1904 = EPOCH - 1462
_XLS_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"  # Date1904, set, and the next record
_COUNTS_FROM = {
    "xl/workbook.xml": rb"""\bdate1904=["'](?:1|true)["']""",
    "content.xml": rb"""null-date\b[^>]*date-value=["'](\d{4}-\d\d-\d\d)""",
}
_OPEN_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_SPARSE_CELLS = 10_000_000  # a sheet this large that is nearly empty has a stray cell

Grid = list[list[Any]]


def read_workbook(data: bytes, options: FileOptions) -> Table:
    """Read the sheet that holds the data, from its row of column names down."""
    faults = _inspect_archive(data) if zipfile.is_zipfile(io.BytesIO(data)) else {}
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = {
        sheet.name: workbook.get_sheet_by_name(sheet.name)
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }
    depth = HEADER_SEARCH_ROWS + (options.header_row or 0)
    first_rows = {
        name: sheet.to_python(skip_empty_area=False, nrows=depth)
        for name, sheet in sheets.items()
        if sheet.height
    }
    name = choose_table(
        {name: max(head, key=options.score) for name, head in first_rows.items()}, options
    )
    header = find_header(first_rows[name], options)
    grid: Grid = sheets[name].to_python(skip_empty_area=False)
    width = len(grid[0])
    for (row, column), text in faults.get(name, {}).items():
        grid += [[""] * width for _ in range(row + 1 - len(grid))]
        if column < width:
            grid[row][column] = text

    rows = pd.RangeIndex(header + 2, len(grid) + 1)
    frame = pd.DataFrame(grid[header + 1 :], index=rows, columns=range(width), dtype=object)
    frame = frame.mask(frame == "").infer_objects()
    names = [re.sub(r"^(\d+)\.0$", r"\1", str(cell)) for cell in grid[header]]
    which = [f"The data are in the sheet {quote(name)}."] if len(sheets) > 1 else []
    table = Table(frame.set_axis(names, axis=1), [*which, *header_note(header)])
    table.epoch = _epoch(data)
    return table


def _epoch(data: bytes) -> int:
    """Give the number of 1 January 1970. A workbook may count its days from 1904, or any day."""
    if not zipfile.is_zipfile(io.BytesIO(data)):
        return _EPOCH_1904 if _XLS_1904 in data else EPOCH
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member, pattern in _COUNTS_FROM.items():
            if member in archive.namelist() and (found := re.search(pattern, archive.read(member))):
                if not found.groups():
                    return _EPOCH_1904
                return (date(1970, 1, 1) - date.fromisoformat(found[1].decode())).days
    return EPOCH


def _inspect_archive(data: bytes) -> dict[str, dict[tuple[int, int], str]]:
    """Hold a zipped workbook to the limits, and find each sheet's cells that have no value."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        check_size("The workbook unpacks to", unpacked, MAX_UNPACKED_BYTES)
        if "content.xml" in archive.namelist():
            with archive.open("content.xml") as content:
                _check_open_document(content)
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        faults = {}
        for name, path in _sheet_paths(archive).items():
            xml = archive.read(path)
            _check_extent(name, xml)
            errors = _ERROR_CELL.findall(xml) if b't="e"' in xml else []
            pending = _UNCALCULATED.findall(xml) if b"<f" in xml else []
            faults[name] = {
                (int(row) - 1, _column_number(letters) - 1): text
                for letters, row, text in [
                    *((*cell[:2], cell[2].decode() or "#ERROR") for cell in errors),
                    *((*cell[:2], "#formula never calculated") for cell in pending),
                ]
            }
        return faults


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    sheets = fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    return {
        sheet.get("name", ""): str(PurePosixPath("/xl", targets[link])).lstrip("/")
        for sheet in sheets
        for attribute, link in sheet.items()
        if attribute.endswith("}id") and link in targets
    }


def _check_extent(name: str, xml: bytes) -> None:
    rows, columns, filled = 0, {b"A"}, 0
    for cell in _FILLED_CELL.finditer(xml):
        rows, filled = max(rows, int(cell[2])), filled + 1
        columns.add(cell[1])
    _check_span(name, rows, max(map(_column_number, columns)), filled)


def _check_open_document(content: IO[bytes]) -> None:
    """Measure each sheet of an .ods file, in which one element can stand for a million rows."""
    row = rows = columns = filled = 0
    for _, element in iterparse(content):
        if element.tag == f"{_OPEN_TABLE}table-row":
            height = int(element.get(f"{_OPEN_TABLE}number-rows-repeated", 1))
            row, column = row + height, 0
            for cell in element:
                column += int(cell.get(f"{_OPEN_TABLE}number-columns-repeated", 1))
                if len(cell) or any(name.endswith("value-type") for name in cell.attrib):
                    rows, columns, filled = row, max(columns, column), filled + 1
            element.clear()
        elif element.tag == f"{_OPEN_TABLE}table":
            _check_span(element.get(f"{_OPEN_TABLE}name", ""), rows, columns, filled)
            row = rows = columns = filled = 0


def _check_span(name: str, rows: int, columns: int, filled: int) -> None:
    """Refuse a sheet whose farthest cells span more than memory should hold, filled or not."""
    spans = f"The sheet {quote(name)} spans"
    if rows * columns > max(_SPARSE_CELLS, 100 * filled):
        raise DataError(
            f"{spans} {rows * columns:,} cells, to row {rows:,} and column {columns:,}, and only "
            f"{filled:,} hold anything. Delete the stray cells far from the data."
        )
    check_size(spans, rows * columns, MAX_CELLS, "cells")


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(reversed(letters)))
