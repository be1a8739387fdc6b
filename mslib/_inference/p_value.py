"""`PValue`: a p-value, with what the draws behind it can and cannot say."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .._base.text import format_p
from .._estimators.diagnostics.p_values import ALPHA

_TINY = 0.001  # below this, a p-value's digits no longer matter


@dataclass(frozen=True)
class PValue:
    """A `value` from some `draws`, or from a formula if that is None.

    A `bound` is only an upper limit: the draws cannot resolve a value so small.
    """

    value: float
    draws: int | None
    bound: bool

    @property
    def error(self) -> float:
        """The Monte Carlo standard error."""
        return 0.0 if self.draws is None else math.sqrt(self.value * (1 - self.value) / self.draws)

    def could_cross(self, errors: float) -> bool:
        """Tell whether the 5% level lies within some Monte Carlo errors of the value."""
        if self.draws is None:
            return False
        return abs(self.value - ALPHA) < errors * math.sqrt(ALPHA * (1 - ALPHA) / self.draws)

    @property
    def is_settled(self) -> bool:
        """Whether it is clear of the 5% level, and either known to a tenth or clearly tiny."""
        precise = self.error <= self.value / 10 or self.value + 3 * self.error < _TINY
        return precise and not self.could_cross(3.3)

    def written(self, floor: float | None = None) -> str:
        """Write the value with no more digits than it has; below a `floor`, only that it is."""
        if floor is not None and self.value < floor:
            return f"< {floor:g}"
        text = format_p(self.value, self.draws)
        if text.startswith("<"):
            return text
        if "e" in text:
            step = 10.0 ** (math.floor(math.log10(self.value)) - 1)
            return f"≤ {math.ceil(self.value / step - 1e-9) * step:.1e}" if self.bound else text
        decimals = len(text.partition(".")[2])
        if floor is not None:
            decimals = min(decimals, math.ceil(-math.log10(floor) - 1e-9))
        if not self.bound:
            return f"{self.value:.{decimals}f}"
        return f"≤ {math.ceil(self.value * 10**decimals - 1e-9) / 10**decimals:.{decimals}f}"
