"""The terms of a model: ``x``, ``factor(x)``, ``spline(x)`` and ``a:b``, parsed and never run."""

from __future__ import annotations

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass

from .._base.errors import DataError, nearest, quote
from .._base.spelling import respell
from .._data.records import Records

PLAIN, FACTOR, SPLINE = "", "factor", "spline"
_CALL = re.compile(r"(\w+)\s*\(\s*(.+?)\s*\)")
_MOST_PARTS = 8


@dataclass(frozen=True)
class ModelTerm:
    """A term as it was `written`: the product of its `parts`, each a form and a column."""

    written: str
    parts: tuple[tuple[str, str], ...]

    @property
    def columns(self) -> list[str]:
        """The columns that it reads."""
        return [column for _, column in self.parts]

    def without(self, columns: Collection[str]) -> str:
        """Write what is left of the term without some columns, which may be nothing."""
        kept = [f"{form}({x})" if form else x for form, x in self.parts if x not in columns]
        return self.written if len(kept) == len(self.parts) else ":".join(kept)


def parse_terms(records: Records, terms: Sequence[str]) -> list[ModelTerm]:
    """Read what a user wrote. A column that really has a term's name wins."""
    columns = [*records.frame.columns, *records.aliases] if terms else []
    return [ModelTerm(term, _parts(term, columns)) for term in terms]


def _parts(term: str, columns: Sequence[Hashable]) -> tuple[tuple[str, str], ...]:
    if term in columns or not isinstance(term, str):
        return ((PLAIN, term),)
    if not re.search(r"[:(]| / ", term):
        raise DataError(_not_a_term(term, term, columns))
    pieces, parts, first = term.split(":"), [], 0
    while first < len(pieces) <= _MOST_PARTS:  # the longest name first, since one may hold a colon
        texts = [(last, ":".join(pieces[first:last])) for last in range(len(pieces), first, -1)]
        found = [(last, part) for last, text in texts if (part := _part(text.strip(), columns))]
        if not found:
            raise DataError(_not_a_term(term, pieces[first].strip(), columns))
        first, part = found[0]
        parts.append(part)
    if not parts:
        raise DataError(f"{quote(term)} multiplies more than {_MOST_PARTS} terms. Use fewer.")
    return tuple(parts)


def _part(text: str, columns: Sequence[Hashable]) -> tuple[str, str] | None:
    readings = [(PLAIN, text)]
    if (call := _CALL.fullmatch(text)) and call[1].lower() in (FACTOR, SPLINE):
        readings.append((call[1].lower(), call[2]))
    for form, name in readings:
        spelt = name if name in columns else respell(name.strip("`"), columns, column=True)
        if spelt in columns:
            return form, str(spelt)
    return (PLAIN, text) if " / " in text and not call else None  # crossed columns


def _not_a_term(term: str, piece: str, columns: Sequence[Hashable]) -> str:
    call = _CALL.fullmatch(piece)
    known = call is not None and call[1].lower() in (FACTOR, SPLINE)
    name = call[2] if call and known else piece
    message = f"There is no column {quote(name)} for the covariate"
    message += "." if name == term else f" {quote(term)}."
    if re.search(r"[()*+^~]", name):
        message += (
            " A term is a column, factor(x), spline(x) or a:b, and nothing is evaluated: list "
            "terms one by one, and compute anything else as a column first."
        )
    return f"{message} {nearest(name, columns)}"
