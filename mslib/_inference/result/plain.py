"""A result as plain values, for JSON."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from .comparison import Comparison

_FORMAT = 1


def plain_values(result: Comparison, notes: Sequence[str]) -> dict[str, Any]:
    """Give the settings and results as plain values for JSON. `format` is their version."""
    balance = result.balance
    values: dict[Any, Any] = {
        "format": _FORMAT,
        "by": result.by,
        "groups": list(result.groups),
        "n": list(result.n),
        **result.design,
        "interval": list(result.interval),
        "weight": result.weight,
        "method": result.method,
        "method_reason": result.method_reason,
        "draws": result.draws,
        "seed": result.seed,
        **result.table.to_dict("index"),
        "combined": vars(result.combined),
        "area_interval": list(result.area_interval()) if len(result.groups) == 2 else None,
        "control": result.control,
        "pairwise": result.pairwise.reset_index().to_dict("records"),
        "seed_note": result.seed_note,
        "interval_note": result.interval_note,
        "ranking": result.ranking,
        "balance": None if balance is None else balance.reset_index().to_dict("records"),
        "notes": list(notes),
        "warnings": list(result.warnings),
        "warning_codes": list(result.warning_codes),
    }
    return {str(key): _for_json(value) for key, value in values.items()}


def _for_json(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {str(key): _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_for_json(item) for item in value]
    if isinstance(value, float) and np.isnan(value):
        return None
    return value if value is None or isinstance(value, str | int | float) else str(value)
