"""Settle a table's layout, and the part that each column plays, from its column names alone."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

from .._base.errors import DataError, nearest, quote
from .._base.labels import as_number
from .._base.spelling import name_key
from .._data.wide import Source
from .adtte import ADTTE
from .baseline_rows import redcap_columns, redcap_id
from .durations import LEXIS
from .endpoints import has_cnsr
from .layouts import LAYOUTS, USUAL_NAMES, Columns, recognise
from .misfits import with_other_layouts
from .table import Table

BY_SUBJECT = {
    "wide": "one row a subject",
    "adtte": "CDISC ADTTE",
    "endpoints": "one row for each subject and endpoint",
}
_TIMES = ("start", "stop", "time", "entry", "follow_up")
_IN_ANY_LAYOUT = ("entry", "follow_up", "origin")
_OF_ENDPOINTS = ("endpoint", "time", "status")


@dataclass(frozen=True)
class Plan:
    """A layout, and the table's names for its columns.

    Attributes
    ----------
    columns : by their keywords in `read`, without the origin.
    own : those that make a row of this layout.
    used : all that the histories are made from.
    """

    layout: str
    columns: Columns
    own: list[Hashable]
    times: list[Hashable]
    used: list[Hashable]

    @property
    def description(self) -> str:
        """The layout in words."""
        return BY_SUBJECT.get(self.layout) or LAYOUTS[self.layout].description

    @property
    def states(self) -> list[Hashable]:
        """The columns that hold states, with those entered last."""
        roles = ("from_state", "to_state", "state")
        return [self.columns[role] for role in roles if role in self.columns]


@dataclass(frozen=True)
class LayoutRequest:
    """What the user said of the layout: its name, the id, the `named` columns and the `events`."""

    layout: str | None
    id: Hashable | None
    named: Columns
    events: Mapping[Hashable, Source]

    @property
    def wanted(self) -> frozenset[str]:
        """The names by which to find the right sheet, and its row of column names."""
        usual = [*(() if self.events else USUAL_NAMES), *ADTTE.values()]
        own = _OF_ENDPOINTS if "endpoint" in self.named else self._of_events
        names = [self.id, *self.named.values(), *own, *usual]
        # An endpoint's number would find a row of data.
        return frozenset(name_key(n) for n in names if n is not None and as_number(n) is None)

    @property
    def _of_events(self) -> list[Hashable]:
        return [name for event in self.events.values() for name in event[:2] if name is not None]

    def plan(self, table: Table) -> Plan:
        """Settle the layout, check that its columns are there, and tell the table its id."""
        given = {role: name for role, name in self.named.items() if role not in _IN_ANY_LAYOUT}
        try:
            layout, own = self._layout(table, given)
            of_events = [*map(table.column, self._of_events)] if layout == "wide" else []
            table.require(of_events)
        except DataError as error:
            raise with_other_layouts(error, table, by_events=bool(self.events)) from None
        used = [*map(table.column, self.named.values()), *of_events, *own.values()]
        table.require([*([] if self.id == "id" else [table.column(self.id)]), *used])
        table.id = self._id(table, layout)

        columns = own | {r: table.column(self.named[r]) for r in _TIMES if r in self.named}
        times = [table.column(e.time) for e in self.events.values()] if layout == "wide" else []
        times += [columns[role] for role in _TIMES if role in columns]
        return Plan(layout, columns, list(own.values()), list(dict.fromkeys(times)), used)

    def _id(self, table: Table, layout: str) -> Hashable | None:
        names = [] if self.id is None else [self.id]
        if layout == "adtte" and self.id in ("id", None):
            names.insert(0, ADTTE["id"])
        elif self.id is not None and layout != "wide":
            names.append(ADTTE["id"] if layout == "endpoints" else "lex.id")
        found = next((table.column(name) for name in names if table.has(name)), None)
        if found is None and self.id is not None and redcap_columns(table):
            return redcap_id(table)
        if found is None and layout in ("adtte", "endpoints"):
            raise no_id(table)
        return found

    def _layout(self, table: Table, given: Columns) -> tuple[str, Columns]:
        if "endpoint" in given or self.layout == "adtte":
            return self._endpoints(table, given)
        if self.layout is None and self.events and self._is_adtte(table):
            return self._endpoints(table, given)
        if self.events or self.layout == "wide":
            refuse(BY_SUBJECT["wide"], **given, layout=self.layout not in (None, "wide"))
            return "wide", {}
        try:
            return _rows_of_stays(table, self.layout, given)
        except DataError:
            if self.layout is None and not given and self._is_adtte(table):
                return self._endpoints(table, given)
            if self.layout is None and "start" in given and table.has(*LEXIS.values()):
                return _rows_of_stays(table, "stays", {**LEXIS, **given})
            raise

    def _is_adtte(self, table: Table) -> bool:
        """Say whether the table has the columns of ADTTE, and some event names no column."""
        lone = [source.time for source in self.events.values() if source.status is None]
        return table.has(*ADTTE.values()) and not (self.events and table.has(*lone))

    def _endpoints(self, table: Table, given: Columns) -> tuple[str, Columns]:
        """ADTTE is the table of endpoints whose time is AVAL and whose status is CNSR."""
        usual = "endpoint" not in given or table.has(ADTTE["time"], ADTTE["status"])
        own = {
            role: table.column(given.get(role, ADTTE[role] if usual else role))
            for role in _OF_ENDPOINTS
        }
        layout = "adtte" if name_key(own["time"]) == "aval" and has_cnsr(own) else "endpoints"
        others = {role: name for role, name in given.items() if role not in own}
        refuse(BY_SUBJECT[layout], **others, layout=self.layout not in (None, "adtte"))
        if absent := [role for role, name in own.items() if not table.has(name)]:
            raise DataError.from_problems(
                f"There is no column {quote(own[role])}. Name the column of each row's {role} with "
                f"{role}= (--{role}). {nearest(own[role], table.frame.columns)}"
                for role in absent
            )
        return layout, own


def _rows_of_stays(table: Table, layout: str | None, given: Columns) -> tuple[str, Columns]:
    """Recognise a layout. In any that has a start and a stop, a duration may stand for the stop."""
    if "duration" not in given:
        return recognise(table, layout, given)
    if "stop" in given:
        raise DataError("stop and duration both say when a stay ends. Leave one out.")
    roles = {"stop" if role == "duration" else role: name for role, name in given.items()}
    layout, columns = recognise(table, layout, roles)
    if columns["start"] == columns["stop"]:
        raise DataError("start and duration must name different columns.")
    return layout, {"duration" if role == "stop" else role: n for role, n in columns.items()}


def no_id(table: Table) -> DataError:
    """Ask for the column of ids."""
    return DataError(
        'There is no column "id". Name the column that tells subjects apart with id= (--id). '
        f"The columns are {', '.join(map(quote, table.frame.columns))}."
    )


def refuse(layout_description: str, **options: object) -> None:
    """Refuse options that the layout would ignore."""
    if unused := [name for name, value in options.items() if value not in (None, False)]:
        raise DataError(
            f"The table is read as {layout_description}, which has no use for "
            f"{', '.join(unused)}. Leave out what does not apply, or check the other options."
        )
