"""`read`: one call from a file, in any layout, to checked `Histories`."""

from __future__ import annotations

import copy
import os
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._base.choices import CensorAt, DateOrder, DecimalMark, LayoutName, SameTime
from .._base.errors import DataError, listing, quote
from .._base.labels import as_list, encode
from .._base.spelling import counted
from .._data.frames import as_frame, is_table
from .._data.histories import Histories, check_time_zero, with_provenance, with_warnings
from .._data.records import Provenance
from .._data.wide import EventColumns, Rules, warn_of_rows_as_subjects
from . import adtte, baseline_rows
from .cells import clean_cells, warn_of_similar_ids, whole_numbers_as_integers
from .current_state import find_current_state
from .declared import declared_kinds, numbered_categories, restore_categories
from .durations import add_stops
from .endpoints import Endpoints, choose_endpoints, has_cnsr, keep_endpoints, one_row_a_subject
from .formats import open_table
from .layouts import DEFAULT_INITIAL, LAYOUTS, Columns
from .log import end_baseline_rows
from .misfits import as_wrong_layout
from .plan import BY_SUBJECT, LayoutRequest, Plan, no_id, refuse
from .same_time import merge_moves
from .selection import refuse_totals, select, skip, suggest_leaving_out, suggest_skipping
from .state_labels import CENSORED, StateOptions, unify_states
from .subjects import events_given, from_subjects
from .table import FileOptions, Table
from .times import Timing, convert_times
from .where import without_comments

_MOST_LEVELS = 10


def read(
    source: str | os.PathLike[str] | pd.DataFrame | Any,
    *,
    layout: LayoutName | None = None,
    id: str | None = "id",
    start: str | None = None,
    stop: str | None = None,
    from_state: str | None = None,
    to_state: str | None = None,
    status: str | None = None,
    time: str | None = None,
    state: str | None = None,
    censored: Hashable | Sequence[Hashable] | None = None,
    states: Sequence[Hashable] | None = None,
    state_names: Mapping[Any, Hashable] | None = None,
    initial: Hashable | None = None,
    transient: Mapping[Any, EventColumns] | None = None,
    absorbing: Mapping[Any, EventColumns] | Sequence[Hashable] | None = None,
    entry: str | None = None,
    follow_up: str | None = None,
    censor_at: CensorAt | None = None,
    same_time: SameTime | None = None,
    origin: str | None = None,
    unit: str | None = None,
    date_order: DateOrder | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: DecimalMark | None = None,
    match_case: bool = False,
    skip_rows: Sequence[int] = (),
    where: str | None = None,
    duration: str | None = None,
    endpoint: str | None = None,
) -> Histories:
    """Read histories from a file, or from a DataFrame in any of the layouts.

    What the file makes clear is worked out, and recorded in the result's `notes`. What it leaves
    open is an error that names the option to settle it. Column names are matched without regard
    to letter case, spaces and underscores. No row is left out unless `skip_rows` or `where` asks.

    Parameters
    ----------
    source : path or table
        CSV or other separated text, Excel, OpenDocument, Parquet, SAS, Stata, SPSS, or R's .rds
        or .rda; or a pandas, Polars or Arrow table, which is not changed.
    layout : {"stays", "wide", "adtte", "mstate", "msset", "etm", "survival", "log"}, optional
        By default it is recognised from the columns and the other options.
    id : str or None
        The column that names the subject, or None or ``""`` if each row is a subject.
    start, stop, from_state, to_state : str, optional
        The columns of a table with one row a stay, if they differ from the layout's usual names.
    status : str, optional
        In mstate's layout, the column that marks the transition that was made. With `endpoint`,
        the column that says whether the event happened.
    time, state : str, optional
        The columns of a log, with one row an observation. With `endpoint`, `time` is the time of
        the event or of censoring.
    censored : label or list of labels, optional
        The labels that mean "follow-up ended"; ``""`` for an empty cell. By default
        "censored", "censor" or "cens".
    states : sequence of labels, optional
        Every state, in the order to show them.
    state_names : dict, optional
        New names for the states in the file, as in ``{1: "healthy", 2: "relapse"}``.
    initial : label, optional
        The state at time zero, where the table does not give it.
    transient, absorbing, entry, follow_up, censor_at
        For one row a subject, as in `Histories.from_wide`. In the other layouts `absorbing` lists
        the states that cannot be left. A log takes `follow_up` too. In CDISC ADTTE an event names
        a PARAMCD, as in ``absorbing={"death": "OS"}``, and `censor_at` is "first" by default.
    same_time : {"merge", "error"}, optional
        Whether several moves at one time become one direct transition to the last state, or are
        errors. By default they are errors among stays, and are merged in one row a subject.
    origin : str, optional
        The column with each subject's time zero. Dates are turned into `unit` since then. From
        numbers, such as calendar years or ages, it is subtracted.
    unit : {"minutes", "hours", "days", "weeks", "months", "years"}, optional
        The unit into which dates and durations are turned; days by default. Times that are
        numbers are never rescaled.
    date_order : {"dmy", "mdy"}, optional
        Whether 01/02/2024 has the day or the month first, where the other dates leave it open.
    sheet : str, optional
        The name of the workbook's sheet, or of the data frame in an .rda file.
    header_row : int, optional
        The row with the column names, counted from 1.
    encoding, separator, decimal : str, optional
        The text's encoding, the character between cells, and the decimal mark.
    match_case : bool
        Keep apart labels that differ only in letter case, such as the genotypes Aa and aa.
    skip_rows : sequence of int
        Rows to leave out, such as units or totals, by the numbers that messages give them.
    where : str, optional
        A condition on baseline columns that subjects must meet, such as ``"age < 70"``. It may
        also pick the rows of one endpoint.
    duration : str, optional
        The column with each stay's length, in place of `stop`, as in Epi's Lexis objects.
    endpoint : str, optional
        With one row for each subject and endpoint, the column that tells the endpoints apart. An
        event then names a value of it, as in ``absorbing={"death": 2}``, and may add the value of
        the status that means it, as in ``(2, "died")``.

    Raises
    ------
    DataError
        With every problem found, each named by its subject and its row in the file.

    Examples
    --------
    >>> mslib.read(mslib.datasets.path("colon")).n
    929
    >>> trial = mslib.read(
    ...     mslib.datasets.path("colon_wide"),
    ...     initial="healthy",
    ...     transient={"relapse": ("relapse_time", "relapse")},
    ...     absorbing={"death": ("death_time", "death")},
    ...     where="node4 == 1",
    ... )
    >>> trial.n
    255
    """
    roles = {"start": start, "stop": stop, "from_state": from_state, "to_state": to_state}
    roles |= {"status": status, "time": time, "state": state}
    roles |= {"entry": entry, "follow_up": follow_up, "origin": origin}
    roles |= {"duration": duration, "endpoint": endpoint}
    wide = layout in BY_SUBJECT or bool(transient or endpoint) or isinstance(absorbing, Mapping)
    passing, final = (events_given(transient), events_given(absorbing)) if wide else ({}, {})
    if twice := [name for name in passing if name in final]:
        raise DataError(f"{listing(twice)} is both transient and absorbing. Choose one.")
    named: Columns = {role: name for role, name in roles.items() if name is not None}
    request = LayoutRequest(layout, id or None, named, passing | final)
    rules = Rules(censor_at, same_time, [] if censored is None else as_list(censored))
    if decimal not in (None, ".", ","):
        raise DataError(f'decimal is {quote(decimal)}. It must be "." or ",".')
    table = _open(
        source, FileOptions(request.wanted, id, sheet, header_row, encoding, separator, decimal)
    )

    with _reporting(table):
        table.decimal = decimal
        if table.frame.columns.empty:
            raise DataError("The table has no columns.")
        skip(table, as_list(skip_rows))
        plan = request.plan(table)
        wide = plan.layout in BY_SUBJECT
        refuse(
            plan.description,
            states=wide and states is not None,
            state_names=wide and state_names is not None,
            origin=plan.layout == "adtte" and origin,
            censored="endpoint" in plan.columns and has_cnsr(plan.columns) and censored is not None,
            entry=not wide and entry,
            follow_up=not wide and plan.layout != "log" and follow_up,
            censor_at=not wide and censor_at == "first",
            initial="from_state" in plan.columns and initial is not None,
        )
        timing = Timing(
            plan.times, table.column(origin), unit, date_order, plan.columns.get("duration")
        )
        kinds = declared_kinds(table)
        _clean(table, plan, timing, match_case)
        categories = set(numbered_categories(table, kinds)) - {table.id, *plan.used}
        name = quote(Path(source).name) if isinstance(source, str | os.PathLike) else "the table"
        table.notes.insert(
            0, f"Read {counted(len(table.frame), 'row')} of {name} as {plan.description}."
        )
        if plan.layout == "wide":
            baseline_rows.collapse(table, plan.used)
        has_baseline = plan.layout not in ("wide", "adtte") and baseline_rows.carry_down(
            table, plan.own
        )
        stacked = "endpoint" in plan.columns
        endpoints = choose_endpoints(table, plan.columns, request.events) if stacked else {}
        if where is not None:
            select(table, where, timing, match_case, by_row=wide)
        provenance = Provenance(
            table.id, tuple(table.frame.columns), where and without_comments(where)
        )
        _note_order_of_levels(table, plan.used)

        with _advising(table, plan, timing, provenance.where, guessed=layout is None):
            if stacked:
                _keep_endpoints(table, plan, timing, endpoints, has_baseline)
            convert_times(table, timing)
            restore_categories(table, categories)
            if wide:
                events = request.events
                if stacked:
                    events = one_row_a_subject(
                        table, plan.columns, events, endpoints, final, rules.censored
                    )
                    usual = "first" if has_cnsr(plan.columns) else "last"
                    rules = replace(rules, censored=(), usual_censor_at=usual)
                first = DEFAULT_INITIAL if initial is None else initial
                histories = from_subjects(
                    table, first, events, list(final), plan.columns, rules, id == "id"
                )
            else:
                options = StateOptions(
                    rules.censored,
                    None if states is None else as_list(states),
                    [] if absorbing is None else as_list(absorbing),
                    initial,
                    state_names or {},
                    match_case,
                    same_time,
                )
                if table.id is None:
                    _check_rows_are_subjects(table, plan.layout, plan.columns, said_so=not id)
                histories = _from_rows(table, plan, options, has_baseline)
    return with_provenance(histories if origin else check_time_zero(histories), provenance)


def _keep_endpoints(
    table: Table, plan: Plan, timing: Timing, endpoints: Endpoints, has_baseline: bool
) -> None:
    if has_baseline:
        baseline_rows.drop_baseline_rows(table, plan.own)
    keep_endpoints(table, plan.columns["endpoint"], endpoints)
    if timing.origin is None:
        adtte.check_units(table, plan.columns["endpoint"], timing.unit)
        adtte.check_origins(table)


def _clean(table: Table, plan: Plan, timing: Timing, match_case: bool) -> None:
    clean_cells(table, timing.columns, plan.states, match_case)
    whole_numbers_as_integers(table)
    table.ends = table.frame.index[0], table.frame.index[-1]
    refuse_totals(table)
    if not (plan.layout in BY_SUBJECT or match_case):
        warn_of_similar_ids(table)


def _note_order_of_levels(table: Table, used: Collection[Hashable]) -> None:
    """Users of R expect a factor's first level to be the first group."""
    found = {}
    for name, levels in table.levels.items():
        if name in table.frame and name not in used and len(levels) <= _MOST_LEVELS:
            codes, present = encode(table.frame[name])
            ordered = [level for level in levels if level in present]
            if len(ordered) == len(present) and ordered != list(present):
                common = np.bincount(codes[codes >= 0]).min() >= 5  # or it could name a person
                found[quote(name)] = f" ({listing(ordered)})" if common else ""
    if found:
        names = [name + (order if len(found) <= 2 else "") for name, order in found.items()]
        table.notes.append(
            f"Groups are sorted by their labels, and the factor's order differs in "
            f"{', '.join(names)}. For another order, list the groups in groups= (--groups)."
        )


def _open(source: object, options: FileOptions) -> Table:
    if is_table(source):
        return Table(as_frame(source, "read"))
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"read takes a path, or a pandas, Polars or Arrow table, not {type(source).__name__}."
        )
    return open_table(Path(source).expanduser(), options)


@contextmanager
def _reporting(table: Table) -> Iterator[None]:
    """Raise every problem together, and attach how the table was read."""
    try:
        with _joining(table):
            yield
    except DataError as error:
        explained = suggest_skipping(error, *table.ends)
        for note in table.notes:
            explained.add_note(note)
        raise explained from None


@contextmanager
def _joining(table: Table) -> Iterator[None]:
    """Join a later step's problems to the earlier ones."""
    try:
        yield
    except DataError as error:
        table.raise_problems(*error.problems)
    table.raise_problems()


@contextmanager
def _advising(
    table: Table, plan: Plan, timing: Timing, where: str | None, guessed: bool
) -> Iterator[None]:
    """Add to problems in rows the advice that needs the table as the user wrote it."""
    written = copy.copy(table)
    written.frame = table.frame.copy(deep=False)
    try:
        with _joining(table):
            yield
    except DataError as error:
        table.problems.clear()
        advised = suggest_leaving_out(error, written, timing, plan.used, where)
        if guessed:
            read_as = f"{plan.description}, from {listing(dict.fromkeys(plan.used))}"
            advised = as_wrong_layout(advised, written, plan.layout, read_as) or advised
        raise advised from None


def _check_rows_are_subjects(table: Table, layout: str, columns: Columns, said_so: bool) -> None:
    """Go without an id only where rows cannot be parts of one subject's history."""
    start = table.frame[columns["start"]] if "start" in columns else None
    together = start is not None and start.nunique() == 1
    one_state = "from_state" in columns and table.frame[columns["from_state"]].nunique() == 1
    if layout in ("mstate", "msset", "log") or not (said_so or together or one_state):
        raise no_id(table)
    table.notes.append("No column names the subjects, so each row is one subject.")
    if not (said_so or together or start is None):
        table.warn(
            "rows-as-subjects",
            f"{table.notes[-1]} If a subject has several rows, name the id column (--id).",
        )
    elif not said_so:
        warn_of_rows_as_subjects(table, list(columns.values()))


def _from_rows(table: Table, plan: Plan, options: StateOptions, has_baseline: bool) -> Histories:
    layout, columns = plan.layout, dict(plan.columns)
    if has_baseline and layout == "log":
        end_baseline_rows(table, columns)
    elif has_baseline:
        baseline_rows.drop_baseline_rows(table, plan.own)
    if "duration" in columns:
        columns["stop"] = add_stops(table, columns["start"], columns.pop("duration"))
    counting, states = columns["start"] if layout == "survival" else None, plan.states
    unknown = layout == "survival" and "from_state" not in columns
    if unknown and (current := find_current_state(table, columns, plan.used, options)):
        columns["from_state"], states = current, [current, *states]
    labels = unify_states(table, states, options, counting)
    table.set_aside_faulty_subjects()
    columns, labels = LAYOUTS[layout].to_stays(table, columns, labels)
    table.set_aside_faulty_subjects()
    if options.same_time == "merge":
        merge_moves(table, columns)
    names: dict[str, Any] = {"id": table.id, **columns}
    histories = Histories(
        table.frame,
        **names,
        censored=CENSORED,
        states=labels.states,
        absorbing=labels.absorbing,
        notes=table.notes,
        unit=table.unit,
    )
    return with_warnings(histories, table.warnings)
