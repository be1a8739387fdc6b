"""A user's table on its way to `Histories`, with the problems and notes gathered on the way."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base.clock import Flags, Ints
from .._base.errors import DataError, coded, nearest, quote, warn
from .._base.labels import plain
from .._base.spelling import counted, name_key

LISTED = 10_000
SUBJECT = re.compile(
    r"(u|unique)?(subj|subject|pat|patient|pt|participant|person|individual|case|record|animal)"
    r"(id|identifier|no|nr|num|number|code|key)|id(subj|subject|pat|patient)|subj|subject|patient"
    r"|participant|person|pid|ptid|mrn|ident|identifier|idno|idnum"
)


class CheckedTable:
    """A table whose index holds the row numbers that its owner would recognise.

    Attributes
    ----------
    id : label or None
        The column that names the subject; None if each row is one.
    numbered : bool
        Whether that column only counts the subjects, since the user named none.
    notes : list of str
        How the table was read, and each rule that was applied.
    warnings : list of str
        The warnings that were given, which the histories keep.
    faulty : array of bool
        The rows for which a problem has been reported.
    """

    def __init__(
        self, frame: pd.DataFrame, ids: Hashable | None = None, notes: Iterable[str] = ()
    ) -> None:
        self.frame = frame
        self.id = ids
        self.numbered = False
        self.notes = list(notes)
        self.warnings: list[str] = []
        self.faulty: Flags = np.zeros(len(frame), dtype=bool)
        self.problems: list[str] = []
        self._reported: list[tuple[int, str]] = []

    def require(self, columns: Iterable[Hashable]) -> None:
        """Raise unless each of the columns is there, once."""
        names: list[Hashable] = list(self.frame.columns)
        problems = [
            f"The column {quote(name)} appears {names.count(name)} times. Keep one."
            if name in names
            else f"There is no column {quote(name)}. {nearest(name, names)}"
            for name in dict.fromkeys(columns)
            if name is not None and names.count(name) != 1
        ]
        if problems:
            raise DataError.from_problems(problems)

    def subjects(self) -> NDArray[np.intp]:
        """Number the subjects from 0, row by row; a row with no id gets -1."""
        if self.id is None:
            return np.arange(len(self.frame))
        return pd.factorize(self.frame[self.id])[0]

    @property
    def named_by(self) -> Hashable | None:
        """The column by which messages name a subject: the id, or else one that looks like it."""
        if self.id is not None and not self.numbered:
            return self.id
        count = len(self.frame) if self.id is None else self.frame[self.id].nunique()
        for name, column in self.frame.items():
            key = name_key(name)
            alike = name != self.id and (SUBJECT.fullmatch(key) or key.endswith(("id", "barcode")))
            if alike and not column.hasnans and column.astype(str).nunique() == count:
                return name
        return self.id

    def note(self, rows: Flags, rule: str) -> None:
        """Record a rule with the number of subjects it touched, if it touched any."""
        if rows.any():
            touched = rows.sum() if self.id is None else self.frame[self.id][rows].nunique()
            self.notes.append(f"{counted(int(touched), 'subject')}: {rule}")

    def warn(self, code: str, message: str) -> None:
        """Warn, and record the warning. Reports pass it on, so it quotes no subject's cell."""
        self.pass_on([coded(code, message)])

    def pass_on(self, warnings: Iterable[str]) -> None:
        """Issue and record warnings that have their codes already."""
        for warning in warnings:
            self.warnings.append(warning)
            warn(warning)

    def cell(self, column: Hashable, row: int) -> str:
        """Quote the value at a position, for a message."""
        return quote(plain(self.frame[column].iloc[row]))

    def report(
        self, rows: Flags, problem: str | Callable[[int], str], at: Ints | None = None
    ) -> None:
        """Record a problem in each of the rows: a sentence, or a function of the row's position.

        If `rows` is a selection or in another order, `at` gives each entry's place in the table.
        """
        if not rows.any():
            return
        found = np.flatnonzero(rows)
        places = found if at is None else at[found]
        self._reported += [
            (place, problem if isinstance(problem, str) else problem(i))
            for i, place in zip(found[:LISTED].tolist(), places[:LISTED].tolist(), strict=True)
        ]
        if len(found) > LISTED:
            last, text = self._reported[-1]
            self._reported[-1] = (last, f"{text} {len(found) - LISTED:,} more rows are like it.")
        self.faulty[places] = True

    def keep(self, rows: Flags | NDArray[np.intp]) -> None:
        """Go on with these rows, in this order."""
        self._locate_problems()
        self.frame, self.faulty = self.frame.iloc[rows], self.faulty[rows]

    def set_aside_faulty_subjects(self) -> None:
        """Go on without the subjects at fault, so that the others' problems are found too."""
        if self.faulty.any():
            subjects = self.subjects()
            self.keep(~np.isin(subjects, subjects[self.faulty]))
        if self.frame.empty:
            self.raise_problems()

    def raise_problems(self, *more: str) -> None:
        """Raise every recorded problem, and any more that were found elsewhere."""
        self._locate_problems()
        if problems := dict.fromkeys([*self.problems, *more]):
            raise DataError.from_problems(sorted(problems, key=row_number)) from None

    def _locate_problems(self) -> None:
        if not self._reported:
            return
        rows, name = self.frame.index.to_list(), self.named_by
        ids = [None] * len(rows) if name is None else self.frame[name].to_list()
        self.problems += [
            ("" if pd.isna(ids[i]) or ids[i] == "" else f"subject {plain(ids[i])}, ")
            + f"row {rows[i]}: {text}"
            for i, text in sorted(self._reported, key=lambda problem: problem[0])
        ]
        self._reported = []


def row_number(problem: str) -> int:
    """Give the row that a problem names, or -1 for one about the whole table."""
    named = re.match(r"(?:subject .*?, )?row (\d+):", problem)
    return int(named[1]) if named else -1


def is_empty_cell(problem: str) -> bool:
    """Say whether a problem is that a row lacks a value."""
    return row_number(problem) >= 0 and bool(re.search(" is (empty|missing)[.,]", problem))
