"""CSV, TSV and their relatives."""

from __future__ import annotations

import csv
import io
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice, repeat

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from .._base.errors import DataError, quote
from .._base.spelling import name_key
from .encoding import to_utf8
from .numbers import DOTTED_CODE, are_dotted_codes, decimal_marks, matches
from .table import HEADER_SEARCH_ROWS, FileOptions, Table, find_header, header_note

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_SPELT_OUT = {"tab": "\t", "\\t": "\t", "space": " "}
_WORD = re.compile(r"[^-+0-9.,eE ]")
_MEASURED = re.compile(r"-?[0-9]+\.[0-9]{4,}")
_NUMBER = re.compile(r"(-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?)?")
_HEAD_BYTES = 1 << 20
_QUOTING = "Put quotes around a cell that holds the separator, and close every quote."

_WORTH_THREADS = 2**24  # bytes

Columns = list[pa.Array]


def read_delimited(data: bytes, options: FileOptions) -> Table:
    """Read separated text, finding its encoding, separator and row of column names."""
    data, notes, unsure = to_utf8(data, options.encoding)
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    if not data or data.isspace():
        raise DataError("The file is empty. Export it again.")

    lines = io.StringIO(data[:_HEAD_BYTES].decode(errors="ignore"), newline="").readlines()
    separator, rows, ends = _split_head(lines, options)
    header = find_header(rows, options)
    names = rows[header]
    if _has_row_names(rows[header:], "".join(lines[ends[header] :][:1]), separator):
        names = ["row_names", *names]
        notes.append("The column names are one short, so the first cells are R's row names.")
    width = max(map(len, rows[header:]))
    above = len("".join(lines[: ends[header]]).encode())
    body = pa.py_buffer(data).slice(above)

    quoted = data.find(b'"', above) >= 0
    padded = separator == " " or (quoted and f'{separator} "'.encode() in data)
    first_cells = pd.Series([cell for row in rows[header + 1 :] for cell in row], dtype="string")
    point_by_default = separator in ", " or decimal_marks([first_cells]) == {"."}
    point = options.decimal == "." or (options.decimal is None and point_by_default)
    is_id = [name_key(name) == name_key(options.id) for name in names]
    columns = None
    if not padded:
        measured = [
            point and not flag and bool(name.strip())
            for name, flag in zip(names, is_id, strict=True)
        ]
        types = _likely_types(rows[header + 1 :], width, measured, quoted)
        columns = _split_regular(body, separator, types, quoted)
    columns = columns or _split_irregular(body, separator, width, header + 1)
    _check_cells_line_up(columns, names, separator if quoted else None, header + 2)

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        each = pool.map if body.size > _WORTH_THREADS else map
        frame = pd.DataFrame(
            dict(enumerate(each(_typed, columns, is_id, repeat(point)))), copy=False
        )
    frame.index = pd.RangeIndex(header + 2, header + 2 + len(frame))

    described = _SEPARATORS.get(separator, quote(separator))
    table = Table(
        frame.set_axis(names, axis=1),
        [*([] if separator == "," else [f"Cells are separated by {described}."]), *notes],
    )
    table.notes += header_note(header)
    if unsure:
        table.warn("guessed-encoding", notes[0])
    table.levels = {}
    table.point_by_default = point_by_default
    return table


def _has_row_names(rows: list[list[str]], first_line: str, separator: str) -> bool:
    """Recognise R's write.table, which gives the column of row names no name.

    Between commas, only quotes tell it from a decimal comma in every row.
    """
    body = [row for row in rows[1:-1] or rows[1:] if row]  # the head may end within a row
    quoted = first_line.startswith('"')
    return (
        {len(row) for row in body} == {len(rows[0]) + 1}
        and len({row[0] for row in body}) == len(body)
        and any(row[-1].strip() for row in body)
        and (quoted or separator != ",")
    )


def _split_head(lines: list[str], options: FileOptions) -> tuple[str, list[list[str]], list[int]]:
    """Give the separator, the first rows and the line on which each row ends."""
    given = options.separator and _SPELT_OUT.get(options.separator, options.separator)
    if given and (len(given) != 1 or not given.isascii() or given in '"\n\r'):
        raise DataError(f'The separator {quote(given)} must be one character, "tab" or "space".')
    best: tuple[tuple[int, int], str, list[list[str]], list[int]] | None = None
    for separator in given or _SEPARATORS:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        limit = csv.field_size_limit(_HEAD_BYTES)
        try:
            read = [
                (row, reader.line_num)
                for row in islice(reader, HEADER_SEARCH_ROWS + (options.header_row or 0))
            ]
        except csv.Error:
            continue
        finally:
            csv.field_size_limit(limit)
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


def _likely_types(
    head: list[list[str]], width: int, measured: list[bool], quoted: bool
) -> list[pa.DataType]:
    """Guess from the first rows which columns Arrow can convert as it splits them."""
    types = [pa.string()] * width
    for number, cells in enumerate(zip(*head, strict=False)):
        if not quoted and len(set(cells)) < len(cells) / 4 and all(map(_WORD.search, cells)):
            types[number] = pa.dictionary(pa.int32(), pa.string())  # a few labels, often repeated
        elif (
            measured[number : number + 1] == [True]
            and any(map(_MEASURED.fullmatch, cells))
            and all(map(_NUMBER.fullmatch, cells))
        ):
            types[number] = pa.float64()
    return types


def _split_regular(
    body: pa.Buffer, separator: str, likely: list[pa.DataType], quoted: bool
) -> Columns | None:
    """Split rows that all have the same number of cells, quickly; None if they do not."""
    types = {str(number): kind for number, kind in enumerate(likely)}
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(
                column_names=list(types), use_threads=body.size > _WORTH_THREADS
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        ).columns
    except pa.ArrowInvalid:
        safe = [pa.string() if kind == pa.float64() else kind for kind in likely]
        return None if safe == likely else _split_regular(body, separator, safe, quoted)


def _split_irregular(body: pa.Buffer, separator: str, width: int, above: int) -> Columns:
    """Split rows that may be short or padded with spaces, or say which row cannot be split."""
    try:
        frame = pd.read_csv(
            io.BytesIO(body.to_pybytes().replace(b"\r\n", b"\n").replace(b"\r", b"\n")),
            sep=separator,
            header=None,
            names=range(width),
            index_col=False,
            dtype=object,
            keep_default_na=False,
            na_values=[""],
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+), saw", str(error)):
            row, fault = int(found[1]), "has more cells than there are column names"
        elif found := re.search(r"starting at row (\d+)", str(error)):
            row, fault = int(found[1]) + 1, "opens a quote that is never closed"
        else:
            raise DataError(f"The file cannot be split into cells: {error}. {_QUOTING}") from None
        raise DataError(f"Row {above + row} {fault}. {_QUOTING}") from None
    return [pa.array(frame[number], pa.large_string(), from_pandas=True) for number in frame]


def _check_cells_line_up(
    columns: Columns, names: list[str], quoted_separator: str | None, first_row: int
) -> None:
    """Refuse a row that spills past the column names, or a quote that swallows whole rows."""
    named = max((number for number, name in enumerate(names, start=1) if name.strip()), default=0)
    for column in columns[named:]:
        if (row := _first_match(column, r"\S")) >= 0:
            raise DataError(
                f"Row {first_row + row} has more cells than the {named} column names. Give every "
                f"column a name. {_QUOTING}"
            )
    if quoted_separator and named > 1:
        whole_row = rf"[\r\n]([^\r\n]*\x{ord(quoted_separator):02x}){{{min(named - 1, 20)}}}"
        for column in columns:
            if (
                not pa.types.is_floating(column.type)
                and (row := _first_match(column, whole_row)) >= 0
            ):
                raise DataError(
                    f"Row {first_row + row} opens a quote that runs over later rows. {_QUOTING}"
                )


def _first_match(column: pa.Array, pattern: str) -> int:
    return pc.index(pc.match_substring_regex(column.cast(pa.large_string()), pattern), True).as_py()


def _holds_codes(column: pa.Array, sample: pd.Series) -> bool:
    if not matches(sample.dropna(), DOTTED_CODE).all():
        return False
    return are_dotted_codes(pc.unique(column).drop_null().to_pandas().astype("string"), len(column))


def _typed(column: pa.Array, is_id: bool, point: bool) -> pd.Series:
    """Convert a column that is plainly numbers. All others are left as text, for `cells`."""
    if pa.types.is_dictionary(column.type) or pa.types.is_floating(column.type):
        return column.to_pandas()
    sample = column[:1000].to_pandas().astype("string")
    if matches(sample.dropna(), "[-+0-9.eE]+").all():
        zeros = column.filter(pc.starts_with(column, "0"))
        zeros = zeros.filter(pc.not_equal(zeros, "0"))
        padded = pc.any(pc.ascii_is_decimal(zeros)).as_py()  # 007 is a label
        if not padded and pc.all(pc.ascii_is_decimal(column)).as_py():
            longest = pc.max(pc.binary_length(column)).as_py()
            return (column.cast(pa.int64()) if longest <= 15 else column).to_pandas()
        if point and not padded and not is_id and not _holds_codes(column, sample):
            with suppress(pa.ArrowInvalid):
                return column.cast(pa.float64()).to_pandas()
    return column.to_pandas()
