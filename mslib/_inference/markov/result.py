"""`MarkovTest`: what the test of the Markov assumption found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..._base.errors import Warns
from ..._base.text import Printed, format_p, p_equals

_FORMAT = 1
_LEVEL = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class MarkovTest(Printed, Warns):
    """The result of `markov_test`.

    Attributes
    ----------
    p_value : float
        For the whole model: the smallest of the transitions' p-values, calibrated on the same
        draws. It is 1 when nothing can be tested.
    table : DataFrame
        A row for each transition (from_state, to_state) that could be tested, with its number of
        `events`, its `statistic` and its `p_value`. The statistic is a weighted mean of the
        absolute values in `trace`, so it is about 0.8 in a Markov process.
    trace : DataFrame
        A row for each standardised log-rank score: from_state, to_state, earlier_state, time and
        z, which is positive if those in the earlier state at that time later made the move faster.
    conclusion : str
        What the test says at the 5% level, and what to do about it.
    n, draws, seed : int
    warnings : tuple of str
        What puts the data in doubt, or leaves the test unable to reject.
    """

    p_value: float
    table: pd.DataFrame
    trace: pd.DataFrame
    conclusion: str
    n: int
    draws: int
    seed: int
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain values, ready for JSON. `format` is its version."""
        return {
            "format": _FORMAT,
            "n": self.n,
            "draws": self.draws,
            "seed": self.seed,
            "p_value": self.p_value,
            "transitions": self.table.reset_index().to_dict("records"),
            "conclusion": self.conclusion,
            "warnings": list(self.warnings),
            "warning_codes": list(self.warning_codes),
        }

    def _printed(self) -> list[str | pd.DataFrame]:
        title = f"Log-rank test of the Markov assumption in {self.n:,} subjects"
        if self.table.empty:
            return [title, self.conclusion]
        return [
            f"{title}; {self.draws:,} draws, seed {self.seed}",
            self.table.assign(p_value=[format_p(p, self.draws) for p in self.table["p_value"]]),
            f"All transitions: {p_equals(self.p_value, self.draws)}",
            self.conclusion,
        ]


def conclude(p_value: float, tested: bool, transient_states: int) -> str:
    """Put the result in words."""
    if transient_states == 1:
        return (
            "There is nothing to test. With one transient state, as in survival or competing "
            "risks, everyone at risk has the same past, so the Markov assumption holds."
        )
    if not tested:
        return (
            "There is nothing to test, and so no evidence either way: no transition has enough "
            "events among subjects who were in different states at an earlier time."
        )
    if p_value > _LEVEL:
        return (
            "There is no evidence at the 5% level against the Markov assumption, which is not "
            "proof that it holds."
        )
    return (
        "The Markov assumption is rejected at the 5% level: the rate of a transition depends on "
        "the state occupied earlier. Aalen-Johansen transition probabilities may be biased if they "
        "start after time 0, or if subjects start in different states or enter late. The landmark "
        "estimator (landmark=True, or --landmark) needs no such assumption."
    )
