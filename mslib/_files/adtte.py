"""What CDISC's ADTTE says of its endpoints, beyond their times: units, origins and descriptions."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from .._base.clock import Flags
from .._base.errors import DataError, listing, quote
from .._base.spelling import counted, label_key, name_key
from .cells import distinct_values, is_text
from .table import Table
from .times import SECONDS

ADTTE = {"id": "USUBJID", "endpoint": "PARAMCD", "time": "AVAL", "status": "CNSR"}

_UNITS = {
    "minutes": "minutes?|mins?",
    "hours": "hours?|hrs?|h",
    "days": "days?|d",
    "weeks": "weeks?|wks?|w",
    "months": "months?|mos?|mths?|mons?",
    "years": "years?|yrs?|y",
}
_A_COUNT = r"(?:[0-9]+|\b(?:one|two|three|four|five|six|ten|twelve))[ -]*"
_DEATH = re.compile(r"death|\bdied|\bdead|^dth")
_ANOTHER_EVENT = re.compile(r"\bor\b|/|^(?!death|died|dead).*(progress|relaps|recur|\bpd\b)")


def _unit_in(label: object) -> str | None:
    """Find the unit in "OS (days)" or "PFS in months", but not in "Survival at 5 years"."""
    text = re.sub(rf"{_A_COUNT}[a-z]+", "", label_key(label).replace("_", " "))
    for form in (r"(?:^|[(\[] ?(?:in )?)(?:{words})\.? ?(?:[)\]]|$)", r"\b{unit}\b"):
        for unit, words in _UNITS.items():
            if re.search(form.format(words=words, unit=unit), text):
                return unit
    return None


def check_units(table: Table, endpoint: Hashable, asked: str | None) -> None:
    """Take the unit of time from AVALU, or else from the endpoints' names. There must be one."""
    stated: dict[Hashable, dict[str, Hashable]] = {}
    for name in map(table.column, ("AVALU", "time_unit", "PARAM", endpoint)):
        labels = distinct_values(table.frame[name])[1] if name in table.frame else ()
        if name_key(name) == "avalu":
            units = {_unit_in(label) or label_key(label): label for label in labels}
        else:
            units = {unit: label for label in labels if (unit := _unit_in(label))}
        if units:
            stated[name] = units
    if not stated:
        return
    name, units = next(iter(stated.items()))
    everywhere = {unit: label for own in stated.values() for unit, label in own.items()}
    if len(units) > 1:
        raise DataError(
            f"The endpoints are in different units: {name} is {listing(units.values())}. "
            "Give all their times in one unit."
        )
    if len(everywhere) > 1:
        table.warn(
            "different-units",
            f"{listing(stated)} disagree on the unit of time: {listing(everywhere.values())}. The "
            "times are read as if all were in one unit. If they are not, convert them.",
        )
    for found in SECONDS.keys() & units:
        table.unit = found
        if (wanted := label_key(asked).removesuffix("s") + "s") in SECONDS and wanted != found:
            raise DataError(
                f"{name} says that the times are in {found}, and unit does not convert them "
                f"to {wanted}. Leave unit out."
            )


def check_origins(table: Table) -> None:
    """Warn of endpoints that are counted from different days."""
    for name in map(table.column, ("STARTDT", "STARTDTM")):
        if name not in table.frame:
            continue
        starts = table.frame[name].groupby(table.subjects()).nunique()
        if count := int((starts > 1).sum()):
            table.warn(
                "different-origins",
                f"{name} differs between the endpoints of {count:,} subjects, and their times are "
                "read as if counted from one day. Choose endpoints with the same time zero.",
            )
            return


def described_as_death(table: Table) -> Flags:
    """Say which rows' events are called a death, in EVNTDESC or a column like it."""
    found = np.zeros(len(table.frame), dtype=bool)
    for name, column in table.frame.items():
        if re.fullmatch("(evnt|event)de?sc.*|srcvar", name_key(name)) and is_text(column):
            rows, labels = distinct_values(column)
            keys = pd.Series([label_key(label) for label in labels], dtype=object)
            deaths = [bool(_DEATH.search(key)) and not _ANOTHER_EVENT.search(key) for key in keys]
            found |= np.array([*deaths, False])[rows]
    return found


def warn_of_deaths(table: Table, unmatched: Flags, state: Hashable, code: Hashable) -> None:
    """Warn of events such as PFS that are called a death, where no death has their time."""
    if count := int(unmatched.sum()):
        table.warn(
            "death-as-event",
            f"For {counted(count, 'subject')}, the event of {quote(code)} is described as a death, "
            f"but no absorbing event has its time, so it counts as a move to {quote(state)}. Check "
            "that the endpoints have one unit, time zero and cut-off date, and correct the times.",
        )
