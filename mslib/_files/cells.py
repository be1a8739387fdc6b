"""Clean a table's cells: stray spaces, empty rows, numbers held as text, spellings of a label.

Text columns are worked on through their distinct values, which keeps a large file fast.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from .._base.clock import Flags, Floats
from .._base.errors import DataError, listing, quote
from .._base.labels import plain
from .._base.spelling import counted, label_key
from .numbers import are_dotted_codes, decimal_marks, matches, parse_numbers
from .table import Table

MISSING = r"(?i)|\.|-|–|—|na|n/a|n\.a\.|nan|nat|null|<na>|#n/a|\[not a(vailable|pplicable)\]"
"""Stands for a missing number or date. Among labels only a full stop does: "NA" may be an arm."""

_EXACT_INTEGERS = 2.0**53
_FEW = 20
_MOST_LABELS = 1000


@dataclass(frozen=True)
class Cells:
    """A column that is not plain numbers, as its distinct values and each row's place among them.

    Attributes
    ----------
    rows : the place of each row's value; -1 for an empty cell.
    text : each value as trimmed text.
    typed : each value that the file held as a number; NaN for the others.
    """

    rows: NDArray[np.integer]
    text: pd.Series
    typed: Floats

    @classmethod
    def of(cls, column: pd.Series) -> Cells:
        """Find a column's distinct values."""
        rows, distinct = distinct_values(column)
        text, typed = pd.Series(distinct, copy=True), np.full(len(distinct), np.nan)
        if not isinstance(text.dtype, pd.StringDtype):
            values = [plain(value) for value in text.astype(object)]
            is_number = [type(value) in (int, float) for value in values]
            typed[is_number] = np.array(values, dtype=object)[is_number]
            text = pd.Series([_as_text(value) for value in values], dtype="string")
        unusual = ~matches(text, "[!-~]*")
        text[unusual] = (
            text[unusual]
            .str.normalize("NFC")
            .str.replace("[\u200b\ufeff]", "", regex=True)
            .str.strip()
            .str.strip("\u00a0\u3000")
        )
        return cls(rows, text, typed)

    def spread(self, values: NDArray, empty: object) -> NDArray:
        """Give each row the entry of its value."""
        return np.append(values, np.array([empty], dtype=values.dtype))[self.rows]

    def filled(self) -> Flags:
        """Say which rows hold more than spaces."""
        blank = matches(self.text, "")
        return self.spread(~blank, False) if blank.any() else self.rows >= 0

    def as_written(self) -> pd.Series:
        """Give the text with full-width digits and typographic minus signs made ordinary."""
        text = self.text.copy()
        wide = ~matches(text, "[ -~]*")
        text[wide] = text[wide].str.normalize("NFKC").str.replace("−", "-")
        return text

    def numbers(self, table: Table) -> tuple[Floats, Flags, Flags]:
        """Give each value's number, whether it is some other text, and whether it is ambiguous."""
        written = np.isnan(self.typed)
        text = self.as_written()[written]
        numbers, ambiguous, other = self.typed.copy(), ~written & written, ~written & written
        numbers[written], ambiguous[written] = parse_numbers(
            text, table.decimal, table.point_by_default
        )
        other[written] = np.isnan(numbers[written]) & ~matches(text, MISSING)
        return numbers, other, ambiguous


def _as_text(value: object) -> str:
    """Write a value as text that Arrow can hold, which half of a surrogate pair is not."""
    return str(value).encode(errors="backslashreplace").decode()


def distinct_values(column: pd.Series) -> tuple[NDArray[np.integer], pd.Index]:
    """Give each row's place among the column's values, with -1 for an empty cell, and those."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        rows, values = column.cat.codes.to_numpy(), column.cat.categories
        if len(values) <= _FEW and all((rows == place).any() for place in range(len(values))):
            return rows, values
        column = column.cat.remove_unused_categories()
        return column.cat.codes.to_numpy(), column.cat.categories
    try:
        return pd.factorize(column)
    except (TypeError, ValueError):  # lists in cells
        return pd.factorize(column.astype(object).map(str, na_action="ignore"))


def is_text(column: pd.Series) -> bool:
    """Say whether a column is anything but numbers, truth values, dates or durations."""
    return column.dtype.kind not in "biufmM"


def clean_cells(
    table: Table, keep_text: Collection[Hashable], states: Collection[Hashable], match_case: bool
) -> None:
    """Clean every column, and take out the rows and unnamed columns that hold nothing.

    The columns in `keep_text` hold times, and are left for `times` to read and report on. The
    columns of `states` are left as categories, which later steps go through quickly.
    """
    frame = table.frame
    cells = {
        name: Cells.of(frame[name])
        for name in frame
        if is_text(frame[name]) and not (name == table.id and _are_tidy_ids(frame[name]))
    }
    if table.decimal is None:
        # Only columns of times and of numbers say how numbers are written.
        numeric = [
            column.as_written()[np.isnan(column.typed)]
            for name, column in cells.items()
            if name in keep_text or (name != table.id and _mostly_numbers(column.text))
        ]
        marks = decimal_marks(numeric)
        table.decimal = marks.pop() if len(marks) == 1 else None
        if table.decimal == ",":
            table.notes.append("Numbers written as text have a decimal comma.")

    filled = {
        name: cells[name].filled() if name in cells else frame[name].notna().to_numpy()
        for name in frame
    }
    for name in frame:
        if name in cells and name not in keep_text:
            cleaned = _clean_text(table, name, cells[name], match_case)
            if isinstance(cleaned, pd.Categorical) and name not in states:
                cleaned = cleaned.categories.array.take(cleaned.codes, allow_fill=True)
            frame[name] = cleaned
    unnamed = [n for n in frame if str(n).startswith("(column ") and not filled[n].any()]
    table.frame = frame.drop(columns=unnamed)
    used = np.any(list(filled.values()), axis=0)
    if not used.any():
        raise DataError("The table has column names but no rows. Export it again.")
    if not used.all():
        table.keep(used)
        if inside := int((~used[: np.flatnonzero(used)[-1]]).sum()):
            table.notes.append(f"{counted(inside, 'empty row')} held nothing to read.")


def whole_numbers_as_integers(table: Table) -> None:
    """Undo what spreadsheets and empty rows do to ids and codes, so that 1.0 prints as 1."""
    for name in [name for name in table.frame if table.frame[name].dtype.kind == "f"]:
        values = table.frame[name].to_numpy(dtype=float, na_value=np.nan)
        if _are_whole(values[:1000]) and _are_whole(values):
            table.frame[name] = values.astype(np.int64)


def warn_of_similar_ids(table: Table) -> None:
    """Warn of ids such as p17 and P17, which would split one history into two subjects."""
    if table.id is None or not is_text(ids := table.frame[table.id]):
        return
    if _has_both_cases(ids):
        distinct = ids.drop_duplicates().dropna()
        alike = distinct.index[distinct.str.lower().duplicated()]
        if len(alike):
            table.warn(
                "similar-ids",
                f"Row {alike[0]} has an id that differs from an earlier one only in letter case "
                f"({len(alike):,} such ids). They are read as different subjects; if they are "
                "one, spell them alike.",
            )


def _are_whole(values: Floats) -> bool:
    with np.errstate(invalid="ignore"):  # R's NA is a NaN that signals
        return bool(np.all((np.abs(values) < _EXACT_INTEGERS) & (values == np.floor(values))))


def _are_tidy_ids(column: pd.Series) -> bool:
    """Recognise ids such as P17 or 007, whose many distinct values then need no cleaning."""
    return (
        isinstance(column.dtype, pd.StringDtype)
        and bool(matches(column.iloc[:200], "[A-Za-z].*[0-9]|0[0-9]+").any())
        and _are_tidy(column)
    )


def _joined(column: pd.Series) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """Give all the cells' bytes in a row, and where each cell ends. NumPy scans them quickly."""
    text = pa.array(column, pa.large_string(), from_pandas=True)
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    _, offsets, data = text.cast(pa.large_string()).buffers()
    bounds = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
    return np.frombuffer(data or b"", np.uint8)[bounds[0] : bounds[-1]], bounds[1:] - bounds[0]


def _within(characters: NDArray[np.uint8], first: str, last: str) -> Flags:
    return characters - np.uint8(ord(first)) <= ord(last) - ord(first)


def _are_tidy(column: pd.Series) -> bool:
    """Say whether every cell is ASCII with no spaces, and ends in a digit."""
    characters, ends = _joined(column)
    return bool(
        np.diff(ends, prepend=0).all()
        and not column.hasnans
        and _within(characters, "!", "~").all()
        and _within(characters[ends - 1], "0", "9").all()
    )


def _has_both_cases(column: pd.Series) -> bool:
    characters = _joined(column)[0]
    return bool(_within(characters, "a", "z").any() and _within(characters, "A", "Z").any())


def _mostly_numbers(text: pd.Series) -> bool:
    sample = text.iloc[:200]
    return bool(len(sample) and matches(sample, f"{MISSING}|[-+0-9.,e ]+").mean() > 0.8)


def _clean_text(table: Table, name: Hashable, cells: Cells, match_case: bool) -> Any:
    """Give a column as numbers or truth values if that is what it holds, and else as labels."""
    text = cells.text
    blank = matches(text, r"\.?")
    if name == table.id:
        whole = matches(text, r"(0|-?[1-9][0-9]{0,14})(\.0*)?")
        if (whole | matches(text, MISSING)).all():
            return cells.spread(text.where(whole).astype(float).to_numpy(), np.nan)
        blank = blank | matches(text, "NA")
    elif matches(text.iloc[:200], f"{MISSING}|[^a-df-z]*").mean() > 0.8 if len(text) else False:
        numbers, other, ambiguous = cells.numbers(table)
        padded = matches(text, "0[0-9]+")
        if not other.any() and table.decimal != "," and are_dotted_codes(text, len(cells.rows)):
            table.warn(
                "decimal-codes",
                f"The column {quote(name)} has one number written in two ways, as 1.1 and 1.10 "
                "are. They are kept apart, as codes; if they are one, spell them alike.",
            )
        elif not (other | padded).any():
            return cells.spread(numbers, np.nan)
        elif other.any() and (ambiguous.any() or other.sum() < 0.2 * len(text)):
            odd = np.flatnonzero(cells.spread(other, False))[0]
            table.notes.append(
                f"The column {quote(name)} is kept as text, since row {table.frame.index[odd]} "
                "does not clearly hold a number."
            )
    elif matches(text, "(?i)true|false").all() and (cells.rows >= 0).all():
        return cells.spread(matches(text, "(?i)true"), False)
    if name != table.id and not match_case and len(text) <= _MOST_LABELS:
        text = _merge_spellings(table, name, cells)
    places, labels = pd.factorize(text.mask(blank))
    if not np.array_equal(places, np.arange(len(places))):
        return pd.Categorical.from_codes(cells.spread(places, -1), labels.astype(str))
    return pd.Categorical.from_codes(cells.rows, labels.astype(str))


def _merge_spellings(table: Table, name: Hashable, cells: Cells) -> pd.Series:
    """Give each label its commonest spelling."""
    if cells.text.map(label_key).is_unique:
        return cells.text
    uses = np.bincount(cells.rows[cells.rows >= 0], minlength=len(cells.text))
    spellings: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for label, count in zip(cells.text, uses.tolist(), strict=True):
        spellings[label_key(label)][label] += count
    usual = {key: max(sorted(alike), key=alike.__getitem__) for key, alike in spellings.items()}
    merged = [key for key, alike in spellings.items() if key and len(alike) > 1]
    if merged:
        rows = sum(sum(spellings[key].values()) - spellings[key][usual[key]] for key in merged)
        # Notes go into reports, so they quote no cell of a column that may hold people's names.
        kept = (
            listing(usual[key] for key in merged) if len(usual) <= _FEW else "their commonest form"
        )
        note = (
            f"In {quote(name)}, other spellings were read as {kept} in {counted(rows, 'row')}; "
            "match_case=True (--match-case) keeps them apart."
        )
        table.notes.append(note)
        if any(sum(map(str.isalpha, key)) == 2 and key not in ("no", "na") for key in merged):
            table.warn("merged-labels", note)  # the genotypes Aa and aa are not one label
    return cells.text.map(lambda label: usual[label_key(label)])
