"""Settle a table's layout, and the part that each column plays, from its column names alone."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

from .._base.errors import DataError
from .._base.spelling import name_key
from .._data.wide import Source
from .adtte import ADTTE_NAMES, is_adtte
from .baseline_rows import redcap_columns, redcap_id
from .layouts import LAYOUTS, USUAL_NAMES, Columns, recognise
from .table import Table

BY_SUBJECT = {"wide": "one row a subject", "adtte": "CDISC ADTTE"}
_TIMES = ("start", "stop", "time", "entry", "follow_up")
_IN_ANY_LAYOUT = ("entry", "follow_up", "origin")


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
        usual = [*(() if self.events else USUAL_NAMES), *ADTTE_NAMES]
        names = [self.id, *self.named.values(), *self._of_events, *usual]
        return frozenset(name_key(name) for name in names if name is not None)

    @property
    def _of_events(self) -> list[Hashable]:
        return [name for event in self.events.values() for name in event[:2] if name is not None]

    def plan(self, table: Table) -> Plan:
        """Settle the layout, check that its columns are there, and tell the table its id."""
        given = {role: name for role, name in self.named.items() if role not in _IN_ANY_LAYOUT}
        layout, own = self._layout(table, given)
        subject, of_events = self.id, self._of_events
        times = [event.time for event in self.events.values()]
        if layout == "adtte":
            subject = "USUBJID" if subject in ("id", None) else subject
            of_events, times = [*ADTTE_NAMES[1:]], ["AVAL"]
        used = [table.column(name) for name in [*self.named.values(), *of_events]]
        table.require([*([] if subject == "id" else [table.column(subject)]), *used])
        if subject is not None and table.has(subject):
            table.id = table.column(subject)
        elif subject is not None and redcap_columns(table):
            table.id = redcap_id(table)

        columns = own | {r: table.column(self.named[r]) for r in _TIMES if r in self.named}
        times = [*map(table.column, times), *(columns[role] for role in _TIMES if role in columns)]
        used += own.values()
        return Plan(layout, columns, list(own.values()), list(dict.fromkeys(times)), used)

    def _layout(self, table: Table, given: Columns) -> tuple[str, Columns]:
        if self.events or self.layout in BY_SUBJECT:
            found = "adtte" if self.layout is None and is_adtte(table, self.events) else "wide"
            layout = self.layout if self.layout in BY_SUBJECT else found
            refuse(BY_SUBJECT[layout], **given, layout=self.layout not in (None, layout))
            return layout, {}
        try:
            return recognise(table, self.layout, given)
        except DataError:
            if self.layout is None and not given and is_adtte(table, {}):
                return "adtte", {}
            raise


def refuse(layout_description: str, **options: object) -> None:
    """Refuse options that the layout would ignore."""
    if unused := [name for name, value in options.items() if value not in (None, False)]:
        raise DataError(
            f"The table is read as {layout_description}, which has no use for "
            f"{', '.join(unused)}. Leave out what does not apply, or check the other options."
        )
