"""Keep single subjects' cells out of the notes and warnings that a report passes on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from ..._base.errors import code_of, coded, quote
from ..._base.labels import as_list
from ..._data.histories import Histories, records_of
from ..._data.records import STANDARD_COLUMNS


def without_cells(
    messages: Iterable[str], histories: Histories, question: Mapping[str, Any]
) -> tuple[str, ...]:
    """Reword the messages that quote a column's cells, unless its labels are shown anyway.

    A name, a comment or a cluster's id can identify someone. `mslib check` gives them in full.
    """
    shown = {*STANDARD_COLUMNS, question["by"], *as_list(question["strata"])}
    private = [
        f"In {quote(name)}, " for name in records_of(histories).frame.columns if name not in shown
    ]
    kept = []
    for message in messages:
        opening = next(filter(message.startswith, private), None)
        if opening and "--match-case" in message:
            plain, code = (
                f"{opening}values that differ only in case or spaces are read as one.",
                code_of(message),
            )
            kept.append(coded(code, plain) if code else plain)
        else:
            kept.append(message)
    return tuple(dict.fromkeys(kept))
