"""What lies behind `Histories`: the checked stays, and the table that they came from."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from .._base.clock import Flags, Floats, Ints
from .._base.errors import DataError, nearest, quote
from .._base.labels import encode, plain
from .._base.memory import check_room
from .absent import advice_on_missing
from .checked_table import CheckedTable
from .crossing import crossed, crossed_columns
from .stays import Stays
from .wide.unobserved import Unobserved

_MOST_REPEATED = 20_000_000
STANDARD_COLUMNS = ("id", "start", "stop", "from_state", "to_state")


class LazyTable(Protocol):
    """A table that needs no checking, and is not made until someone wants to see it."""

    @property
    def frame(self) -> pd.DataFrame:
        """The table."""

    def per_subject(self, name: object) -> tuple[Ints, pd.Index] | None:
        """Code a column as `Records.per_subject` does, or give None if that needs the table."""


@dataclass(frozen=True)
class Provenance:
    """What advice needs to know of the user's own table.

    `id` is its column of ids, or None if the subjects were numbered. If `read` made the histories,
    `columns` are all its columns and `where` is the condition that was applied.
    """

    id: Hashable | None = "id"
    columns: tuple[Hashable, ...] | None = None
    where: str | None = None


@dataclass(frozen=True, eq=False)
class Records:
    """A user's table under the standard column names, with its `stays`.

    `aliases` maps the user's names for the standard columns to those, and `censored` is the label
    for the end of follow-up. `warnings` are the warnings that reading and checking gave.
    `unobserved` is set where follow-up ended sooner for one event, and no rule was chosen.
    """

    table: pd.DataFrame | LazyTable
    stays: Stays
    aliases: Mapping[str, str]
    censored: Hashable
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    unit: str | None = None
    repeated_by: str | None = None
    unobserved: Unobserved | None = None
    provenance: Provenance = Provenance()

    @property
    def frame(self) -> pd.DataFrame:
        """The table."""
        return self.table if isinstance(self.table, pd.DataFrame) else self.table.frame

    @property
    def n(self) -> int:
        """The number of subjects."""
        return len(self.stays.ids)

    def seen_in(self, state: int, origin: int) -> Flags:
        """Tell which subjects are under observation in a state just after a time index."""
        stays = self.stays
        there = stays.observed_after(origin) & (stays.source == state)
        return np.bincount(stays.subject[there], minlength=self.n) > 0

    def problems(self) -> CheckedTable:
        """Start a list of problems in the table's rows."""
        table = CheckedTable(self.frame, "id")
        table.numbered = self.provenance.id is None
        return table

    def select(self, keep: Flags) -> Records:
        """Keep some of the stays."""
        frame = self.frame.iloc[self.stays.row[keep]]
        return replace(self, table=frame, stays=self.stays.select(keep))

    def repeated(self, name: str) -> Records:
        """Give each subject as many times as a column of counts says."""
        if name == self.repeated_by:
            return self
        codes, labels = self.per_subject(name, "frequency")
        counts = pd.to_numeric(pd.Series(labels), errors="coerce").to_numpy(dtype=float)[codes]
        problems = self.problems()
        problems.report(
            ~(np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts))),
            lambda subject: (
                f"its frequency ({name}) is {quote(plain(labels[codes[subject]]))}. A frequency "
                "is a whole number of subjects, zero or more; sampling weights go in weights."
            ),
            self.stays.row[self.stays.first],
        )
        problems.raise_problems()
        if not 0 < counts.sum() <= _MOST_REPEATED:
            raise DataError(
                f"The frequencies in {quote(name)} add up to {counts.sum():,.0f} subjects, and "
                f"from 1 to {_MOST_REPEATED:,} can be analysed. Check the column."
            )
        stays_each = counts[self.stays.subject].sum() / counts.sum()
        check_room(
            f"The {counts.sum():,.0f} subjects that the frequencies in {quote(name)} stand for",
            counts.sum(),
            "subjects",
            350 + 250 * stays_each,  # the bytes that a comparison takes
            "Analyse a random sample of them, or use a machine with more memory.",
        )
        return replace(self, stays=self.stays.repeated(counts.astype(np.int64)), repeated_by=name)

    def column(self, name: str, role: str) -> pd.Series:
        """Give a column, in the order of the user's table."""
        name = self.aliases.get(name, name) if isinstance(name, str) else name
        if parts := crossed_columns(name, self.frame.columns):
            return crossed(self.frame, parts)
        if not isinstance(name, Hashable) or name not in self.frame.columns:
            raise DataError(
                f"There is no column {quote(name)} for the {role}. "
                f"{nearest(name, self.frame.columns)}"
            )
        return self.frame[name]

    def per_subject(
        self, name: str, role: str, needed: Flags | None = None
    ) -> tuple[Ints, pd.Index]:
        """Code a column that must hold one value for each subject, or each `needed` one."""
        if not isinstance(self.table, pd.DataFrame) and (coded := self.table.per_subject(name)):
            return coded
        codes, labels = encode(self.column(name, role))
        stays, problems = self.stays, self.problems()
        codes = codes[stays.row]
        first = codes[stays.first][stays.subject]
        matters = True if needed is None else needed[stays.subject]
        if (empty := matters & (codes < 0)).any():
            self._report_empty(problems, name, role, empty)
        problems.report(
            matters & (codes != first) & (codes >= 0) & (first >= 0),
            lambda stay: (
                f"{name} is {quote(plain(labels[codes[stay]]))} here but "
                f"{quote(plain(labels[first[stay]]))} in the subject's first row. A subject has "
                f"one {role}: correct {name}, or give different subjects different ids."
            ),
            stays.row,
        )
        problems.raise_problems()
        return codes[stays.first], labels

    def _report_empty(self, problems: CheckedTable, name: str, role: str, empty: Flags) -> None:
        """Report the stays that lack a value, with advice once for the subjects who have none."""
        stays, missing = self.stays, f"its {role} ({name}) is missing"
        lacking = np.bincount(stays.subject, ~empty) == 0
        wholly = lacking[stays.subject]
        problems.report(
            empty & ~wholly, f"{missing} in this row. Repeat it on every row.", stays.row
        )
        if lacking.any():
            advice = f"{missing}. {advice_on_missing(self, name, lacking)}"
            # One row of a file may have become several stays.
            labels = self.frame.index[stays.row]
            earliest = labels == self.frame.index[stays.row[wholly].min()]
            problems.report(
                wholly,
                lambda stay: advice if earliest[stay] else f"{missing}.",
                stays.row,
            )

    def case_weights(self, name: str, needed: Flags) -> Floats:
        """Give each subject's case weight."""
        codes, labels = self.per_subject(name, "weight", needed)
        values = pd.to_numeric(pd.Series(labels), errors="coerce").to_numpy(dtype=float)[codes]
        problems = self.problems()
        problems.report(
            needed & ~(np.isfinite(values) & (values >= 0)),
            lambda subject: (
                f"its weight ({name}) is {quote(plain(labels[codes[subject]]))}. A weight is a "
                "finite number, zero or more."
            ),
            self.stays.row[self.stays.first],
        )
        problems.raise_problems()
        return values
