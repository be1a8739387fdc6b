"""When a table does not fit the layout that it was read in, say what else it could be."""

from __future__ import annotations

import re
import shlex
from collections import Counter
from collections.abc import Hashable, Iterator

from .._base.errors import DataError, listing, quote
from .._base.labels import plain
from .._base.spelling import counted, name_key
from .._data.checked_table import is_empty_cell, row_number
from .._data.wide import names_endpoints
from .cells import distinct_values
from .durations import LEXIS
from .recipes import COLUMN_PER_DAY, STATE_AS_COVARIATE
from .table import Table

_MANY_PROBLEMS = 20
_TOO_MANY_PROBLEMS = 100  # where no other layout suggests itself
_EXAMPLES = 3
_FEWEST_DAYS = 5
_EVERY_LAYOUT = (
    "For one row a stay, name the columns with start=, stop=, from_state= and to_state= (--start, "
    "--stop, --from-column, --to-column).",
    "For one row a subject, name the events with transient= and absorbing= (--absorbing "
    "death=death_time,death).",
    "For one row an endpoint, give endpoint= (--endpoint) too.",
    "For a log, give time= and state= (--time, --state).",
)


class UnclearLayoutError(DataError):
    """No layout has most of its columns in the table."""


def with_other_layouts(error: DataError, table: Table, by_events: bool) -> DataError:
    """Add to an error about columns the layouts that the table's own columns suggest."""
    hints = [*_by_subject(table), *(() if by_events else _by_stay(table))]
    hints += _EVERY_LAYOUT if isinstance(error, UnclearLayoutError) else ()
    last = "\n  ".join([error.problems[-1], *hints])
    return DataError.from_problems([*error.problems[:-1], last])


def as_wrong_layout(error: DataError, table: Table, layout: str, read_as: str) -> DataError | None:
    """Make one problem of many, if so many subjects have one that the layout is in doubt."""
    rows = table.frame.index.isin([row_number(p) for p in error.problems if not is_empty_cell(p)])
    subject = table.subjects()
    if rows.sum() < _MANY_PROBLEMS or 5 * len(set(subject[rows])) <= subject.max():
        return None
    kinds = {re.sub(r'^.*?row \d+:|[-\d.]+|"[^"]*"', "", p): p for p in reversed(error.problems)}
    examples = sorted(kinds.values(), key=row_number)[:_EXAMPLES]
    hints = [*_by_subject(table), *_by_stay(table)]
    if not hints and rows.sum() < _TOO_MANY_PROBLEMS:
        return None
    hints = hints or ["Check that each column has the part that it was given."]
    listed = "adtte" if layout == "endpoints" else layout
    return DataError(
        "\n  ".join(
            [
                f"The table was read as {read_as}, but {counted(int(rows.sum()), 'row')} do not "
                "fit that, so the layout may be another. For example:",
                *examples,
                *hints,
                f'If the layout is right, layout="{listed}" (--layout {listed}) lists every row.',
            ]
        )
    )


def _first(table: Table, *names: str) -> Hashable | None:
    return next((table.column(name) for name in names if table.has(name)), None)


def _flags(**columns: Hashable) -> str:
    pairs = ((f"--{flag.replace('_', '-')}", str(name)) for flag, name in columns.items())
    return shlex.join(word for pair in pairs for word in pair)


def _by_subject(table: Table) -> Iterator[str]:
    """Suggest the layouts in which events are named."""
    if table.has("OS_MONTHS", "OS_STATUS"):
        ends = [end for end in ("DFS", "PFS", "RFS") if table.has(f"{end}_MONTHS", f"{end}_STATUS")]
        passing = "".join(f"--transient relapse={end}_MONTHS,{end}_STATUS " for end in ends[:1])
        yield (
            "The columns are cBioPortal's, with one row a subject: try "
            f"{passing}--absorbing death=OS_MONTHS,OS_STATUS."
        )
    for name, column in table.frame.items():
        if name_key(name) not in ("param", "paramn", "parqual") and names_endpoints(name, column):
            values = [plain(value) for value in distinct_values(column)[1]]
            if len(values) > 1:
                yield (
                    f"If {quote(name)} gives each row's endpoint ({listing(values)}), try "
                    f"{_flags(endpoint=name)} with --time and --status, and name each event by its "
                    "value there, as in --absorbing death=VALUE."
                )
                return


def _by_stay(table: Table) -> Iterator[str]:
    """Suggest the layouts of stays and of observations."""
    start = _first(table, "start", "tstart", "entry", "t0", "time1")
    stop = _first(table, "stop", "tstop", "exit", "end", "t1", "time2")
    status, length = _first(table, "status", "event"), _first(table, "duration", "dur", "length")
    named = _first(table, "from", "from_state", "istate") is not None
    if table.has(*LEXIS.values()):
        yield (
            "The columns are those of Epi's Lexis: name the time scale with start= (--start), "
            'and give duration="lex.dur" (--duration lex.dur) in place of stop.'
        )
    elif start and length and not stop:
        yield f"If {quote(length)} is the length, try {_flags(start=start, duration=length)}."
    elif start and stop and status and named:
        yield (
            f"If a stay has a row for each possible transition, and {quote(status)} marks the one "
            f"made, try {_flags(layout='mstate', start=start, stop=stop, status=status)}."
        )
    elif start and stop and status:
        flags = _flags(layout="survival", start=start, stop=stop, to_column=status)
        yield (
            f"{listing([start, stop, status])} suggest the counting-process format of R's "
            f"survival, in which each row ends with an event: try {flags}. If the state is held "
            f"in a covariate that changes, see {STATE_AS_COVARIATE}."
        )
    stems = {n: re.sub(r"\d+", "0", str(n)) for n in table.frame if not str(n).endswith(")")}
    for stem, count in Counter(stems.values()).most_common(1):
        if count >= _FEWEST_DAYS:
            days = [name for name in stems if stems[name] == stem]
            yield (
                f"If the columns {quote(days[0])} to {quote(days[-1])} hold the state on each day, "
                f"see {COLUMN_PER_DAY}."
            )
