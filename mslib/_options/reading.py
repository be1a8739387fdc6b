"""The options of `read`: how to open a file, and how its table is laid out."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from .._base.choices import CensorAt, DateOrder, DecimalMark, LayoutName, SameTime
from .kinds import (
    COUNT,
    COUNTS,
    EVENTS,
    FILE,
    LABELS,
    LAYOUT,
    NAMES,
    REPEATED,
    SWITCH,
    TEXT,
    one_of,
    option,
)


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """A table's layout, and its file's format."""

    layout: LayoutName | None = option(
        LAYOUT,
        one_of(*get_args(LayoutName)),
        None,
        "how the table is laid out (default: recognised from its columns)",
    )
    id: str = option(LAYOUT, TEXT, "COLUMN", "the column that names the subject", "id")
    start: str | None = option(LAYOUT, TEXT, "COLUMN", "the time at which a stay starts")
    stop: str | None = option(LAYOUT, TEXT, "COLUMN", "the time at which a stay ends")
    duration: str | None = option(LAYOUT, TEXT, "COLUMN", "a stay's length, in place of its end")
    from_column: str | None = option(LAYOUT, TEXT, "COLUMN", "the state during a stay")
    to_column: str | None = option(LAYOUT, TEXT, "COLUMN", "the state entered at its end")
    status: str | None = option(
        LAYOUT, TEXT, "COLUMN", "mstate: marks the transition made; with endpoint: marks an event"
    )
    time: str | None = option(
        LAYOUT, TEXT, "COLUMN", "the time of each row of a log, or of each endpoint"
    )
    state: str | None = option(LAYOUT, TEXT, "COLUMN", "a log: the state from then on")
    endpoint: str | None = option(
        LAYOUT,
        TEXT,
        "COLUMN",
        "one row for each subject and endpoint: the column that tells them apart",
    )
    censored: str | int | Sequence[str | int] | None = option(
        LAYOUT,
        REPEATED,
        "LABEL",
        "the label for the end of follow-up; repeat it for several (default: censored or cens)",
    )
    states: Sequence[Hashable] | None = option(
        LAYOUT, LABELS, "STATE", "every state, in the order to show them"
    )
    state_names: Mapping[Any, Hashable] | None = option(
        LAYOUT, NAMES, "OLD=NEW", "new names for the states in the file, such as 1=healthy"
    )
    initial: str | int | None = option(
        LAYOUT, TEXT, "STATE", "the state at time zero, where the table does not give it"
    )
    transient: Mapping[Any, Any] | None = option(
        LAYOUT,
        EVENTS,
        "STATE=COLUMNS",
        "an event, as STATE=TIME,STATUS, STATE=TIME,STATUS,CODE[,CODE...] or STATE=TIME; "
        "with endpoint, STATE=VALUE[,CODE...]; in ADTTE, STATE=PARAMCD",
    )
    absorbing: Mapping[Any, Any] | Sequence[Hashable] | None = option(
        LAYOUT,
        EVENTS,
        "STATE[=COLUMNS]",
        "a state that cannot be left; with one row a subject or an endpoint, as an event",
    )
    entry: str | None = option(LAYOUT, TEXT, "COLUMN", "one row a subject: the time of entry")
    follow_up: str | None = option(LAYOUT, TEXT, "COLUMN", "the time last seen")
    censor_at: CensorAt | None = option(
        LAYOUT,
        one_of(*get_args(CensorAt)),
        None,
        "one row a subject: where to censor if follow-up ends sooner for one event than another "
        "(default: last; first for ADTTE)",
    )
    same_time: SameTime | None = option(
        LAYOUT,
        one_of(*get_args(SameTime)),
        None,
        "several moves at one time: merge them into one direct transition, or refuse them",
    )
    origin: str | None = option(
        LAYOUT, TEXT, "COLUMN", "each subject's time zero, when the times are dates, years or ages"
    )
    unit: str | None = option(
        LAYOUT, TEXT, "UNIT", "the unit of time, for labels; dates are turned into it"
    )
    where: str | None = option(
        LAYOUT, TEXT, "CONDITION", 'keep the subjects who meet a condition, such as "age < 70"'
    )

    sheet: str | None = option(FILE, TEXT, "NAME", "the sheet, or the data frame of an .rda file")
    header_row: int | None = option(FILE, COUNT, "ROW", "the row with the column names")
    skip_rows: Sequence[int] | None = option(
        FILE, COUNTS, "ROW", "rows to leave out, such as units or totals"
    )
    encoding: str | None = option(FILE, TEXT, "NAME", "the text's encoding, such as cp1251")
    separator: str | None = option(FILE, TEXT, "MARK", "the character between cells, or tab")
    decimal: DecimalMark | None = option(
        FILE, one_of(*get_args(DecimalMark)), "MARK", "the decimal mark: . or ,"
    )
    date_order: DateOrder | None = option(
        FILE,
        one_of(*get_args(DateOrder)),
        None,
        "whether 01/02/2024 has the day or the month first",
    )
    match_case: bool = option(
        FILE, SWITCH, None, "keep apart labels that differ only in letter case", False
    )
