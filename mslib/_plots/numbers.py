"""Numbers as a journal prints them, for figures and for the report."""

from __future__ import annotations

import math
from typing import Any

from .._base.text import format_p

FLOOR = 0.001  # no smaller p-value is printed


def journal_p(p: float, draws: int | None = None) -> str:
    """Write a p-value that is not a comparison's: "0.048" or "< 0.001"."""
    if p < FLOOR:
        return f"< {FLOOR}"
    return format_p(p, draws) if draws is not None and draws < 999 else f"{p:.3f}"


def stated(written: str) -> str:
    """Put a written p-value in a sentence: "p = 0.048" or "p < 0.001"."""
    return f"p = {written}" if written[0].isdigit() else f"p {written}"


def number(value: float) -> str:
    """Write a time or a statistic: a whole number in full, and otherwise four digits."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:z.4g}"


def rounded(value: float, row: Any) -> str:
    """Write a value to the decimals that give two digits of the row's margin of error."""
    margin = (row.upper - row.lower) / 2
    if not max(1e-9 * abs(row.estimate), 1e-12) < margin < math.inf:
        return number(value)
    return f"{value:z,.{max(0, 1 - math.floor(math.log10(margin)))}f}"


def limits(row: Any) -> str:
    """Write a row's interval."""
    return f"{rounded(row.lower, row)} to {rounded(row.upper, row)}"


def with_limits(row: Any, like: Any = None) -> str:
    """Write a row's estimate and, in brackets, its interval, to its own decimals or `like`'s."""
    estimate, lower, upper = (rounded(x, like or row) for x in (row.estimate, row.lower, row.upper))
    return f"{estimate} ({lower} to {upper})"


def ratio(estimate: float, lower: float, upper: float) -> str:
    """Write a ratio and its interval, to two decimals or two digits."""
    if not math.isfinite(estimate):
        return "not estimable"
    close = 2 + (0 < upper - lower < 0.02)
    parts = [f"{x:.2g}" if 0 < x < 0.1 else f"{x:,.{close}f}" for x in (estimate, lower, upper)]
    return "{} ({} to {})".format(*parts)


def hazard_ratio(row: Any) -> str:
    """Write the hazard ratio in a row of `Comparison.transitions`."""
    return ratio(row.hazard_ratio, row.hazard_ratio_lower, row.hazard_ratio_upper)
