"""A file's table before its layout is known, and the limits on its size."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from io import BufferedIOBase, BytesIO
from typing import IO, Any, cast

import numpy as np
import pandas as pd

from .._base.clock import Flags
from .._base.errors import DataError, listing, nearest, quote
from .._base.spelling import counted, name_key, respell
from .._data.checked_table import CheckedTable

MAX_FILE_BYTES = 2_000_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_CELLS = 200_000_000
HEADER_SEARCH_ROWS = 100
EPOCH = 25_569  # 1970-01-01, as a spreadsheet counts days


@dataclass(frozen=True)
class FileOptions:
    """The options of `read` that say how to open a file, and the columns to look for in it."""

    wanted: frozenset[str]
    id: Hashable
    sheet: str | int | None = None
    header_row: int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None

    def score(self, names: Iterable[object]) -> int:
        """Count the wanted column names among these."""
        return len(self.wanted.intersection(map(name_key, names)))


class Table(CheckedTable):
    """A table from a file, with what the file says about its cells.

    Attributes
    ----------
    decimal : str or None
        The decimal mark, where it is known.
    point_by_default : bool
        Whether "1.234" is a decimal when nothing says otherwise, as in a comma-separated file.
    typed : bool
        Whether the file declares each column's type, as text files and workbooks do not.
    ends : pair
        The numbers of the first and last rows that hold anything.
    day : float or None
        The length of a day in the unit of time, where times were dates.
    unit : str or None
        The unit of time, where it was given or times were dates or durations.
    epoch : int
        The number of 1 January 1970, where a date is a bare count of days.
    value_labels, codes : dict
        For each column whose codes were replaced by their labels, each code's label and the codes.
    levels : dict
        For each column that was a factor or had value labels, its levels in order.
    ordered : set
        The columns whose levels are declared to have an order, as those of an ordered factor are.
    state_names : dict
        The name of each numbered state, where the file holds them.
    """

    def __init__(self, frame: pd.DataFrame, notes: Iterable[str] = ()) -> None:
        super().__init__(frame.set_axis(_distinct_names(frame.columns), axis=1), notes=notes)
        self.decimal: str | None = None
        self.point_by_default = False
        self.typed = True
        self.ends: tuple[Hashable, Hashable] = (None, None)
        self.day: float | None = None
        self.unit: str | None = None
        self.epoch = EPOCH
        self.value_labels: dict[Hashable, dict[Hashable, str]] = {}
        self.codes: dict[Hashable, pd.Series] = {}
        self.levels: dict[Hashable, list[Hashable]] = {
            name: column.cat.categories.tolist()
            for name, column in self.frame.items()
            if isinstance(column.dtype, pd.CategoricalDtype)
        }
        self.ordered: set[Hashable] = {name for name in self.levels if self.frame[name].cat.ordered}
        self.state_names: dict[Hashable, Hashable] = {}

    def column(self, name: Hashable) -> Hashable:
        """Give the table's spelling of a column name; an unknown name comes back as it is."""
        return name if name is None else respell(name, self.frame.columns, column=True)

    def has(self, *names: Hashable) -> bool:
        """Say whether the table has all of these columns, however it spells them."""
        return all(self.column(name) in self.frame.columns for name in names)

    def add_column(self, name: str, values: Any) -> str:
        """Add a column under a name that no other has, and give that name."""
        while name in self.frame.columns:
            name += "_"
        self.frame[name] = values
        return name

    def sort_by_time(self, *times: Hashable) -> Flags:
        """Sort the rows by subject and time, and say which are their subject's first."""
        for name in filter(None, [self.id, *times]):
            self.report(
                self.frame[name].isna().to_numpy(),
                f"{name} is empty.",
            )
        self.set_aside_faulty_subjects()
        keys = [self.frame[name].to_numpy() for name in reversed(times)]
        self.keep(np.lexsort([*keys, self.subjects()]))
        return np.diff(self.subjects(), prepend=-1) != 0

    def label_values(self, name: Hashable, labels: Mapping[Hashable, str]) -> None:
        """Replace a column's codes by their labels. Codes that share a label stay apart."""
        uses = Counter(labels.values())
        distinct = {
            code: label if uses[label] == 1 else f"{label} ({code})"
            for code, label in labels.items()
        }
        codes = self.frame[name]
        self.codes[name], self.value_labels[name] = codes, distinct
        with suppress(TypeError):  # Stata's missing values, .a to .z, have no order among numbers
            self.levels[name] = [distinct[code] for code in sorted(cast(Any, distinct))]
        self.frame[name] = codes.astype(object).map(lambda code: distinct.get(code, code))

    def use_codes(self, name: Hashable) -> None:
        """Put a labelled column's codes back."""
        if name in self.codes:
            self.frame[name] = self.codes[name].loc[self.frame.index]


def _distinct_names(names: Iterable[Hashable]) -> list[str]:
    """Trim column names. Neither of two columns with one name keeps it, so none is used unasked."""
    trimmed = [" ".join(str(name).split()) for name in names]
    uses = Counter(trimmed)
    return [
        name if name and uses[name] == 1 else f"{name} (column {number})".strip()
        for number, name in enumerate(trimmed, start=1)
    ]


def find_header(rows: Sequence[Sequence[object]], options: FileOptions) -> int:
    """Give the position of the row of column names among a file's first rows."""
    if options.header_row is not None:
        if not 1 <= options.header_row <= len(rows):
            raise DataError(f"header_row is {options.header_row}, and the file has no such row.")
        return options.header_row - 1
    above = _comment_rows(rows)
    scores = [options.score(row) for row in rows[above:]]
    if max(scores) >= 2:
        return above + scores.index(max(scores))
    filled = [sum(str(cell).strip() != "" for cell in row) for row in rows[above:]]
    return next(number for number, count in enumerate(filled, above) if 2 * count >= max(filled))


def _comment_rows(rows: Sequence[Sequence[object]]) -> int:
    """Count the opening rows that begin with #, as cBioPortal's do, if column names follow."""
    for number, row in enumerate(rows):
        cells = [text for cell in row if (text := str(cell).strip())]
        if cells and not cells[0].startswith("#"):
            return 0 if any(re.search(r"(^|[\t,;|])[0-9]", cell) for cell in cells) else number
    return 0


def header_note(position: int) -> list[str]:
    """Report the rows above the column names."""
    above = f"The column names are in row {position + 1}, below {counted(position, 'other row')}."
    return [above] if position else []


def choose_table(
    headers: Mapping[str, Iterable[object]], options: FileOptions, kind: str = "sheet"
) -> str:
    """Choose among the sheets of a workbook, or the data frames of an R file, by their columns."""
    names = list(headers)
    if not names:
        raise DataError(f"The file holds no {kind} with data.")
    if options.sheet is not None:
        chosen = respell(options.sheet, names)
        if chosen not in names:
            raise DataError(f"There is no {kind} {quote(chosen)}. {nearest(chosen, names)}")
        return str(chosen)
    scores = {name: options.score(header) for name, header in headers.items()}
    enough = min(3, max(scores.values()))
    plausible = [name for name in names if scores[name] >= enough]
    if len(plausible) > 1:
        raise DataError(
            f"More than one {kind} could hold the data: {listing(plausible)}. "
            "Name one with sheet= (--sheet)."
        )
    return plausible[0]


def check_size(what: str, size: int, limit: int, unit: str = "bytes") -> None:
    """Refuse a file that passes one of the stated limits."""
    if size > limit:
        raise DataError(
            f"{what} {size:,} {unit}, and the limit is {limit:,}. Save only the rows and columns "
            "that the analysis needs, or load the data with pandas and pass the DataFrame."
        )


def unpack(stream: IO[bytes] | BufferedIOBase) -> bytes:
    """Read a compressed stream, and stop as soon as it passes the limit."""
    unpacked = BytesIO()
    with stream:
        while block := stream.read(1 << 24):
            unpacked.write(block)
            check_size("The file unpacks to at least", unpacked.tell(), MAX_UNPACKED_BYTES)
    return unpacked.getvalue()
