"""The tests of a result: statistics, p-values and their draws."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..._base.choices import TestName
from ..._base.errors import DataError
from ..._base.labels import find
from ..._estimators.diagnostics.p_values import ALPHA
from ..effects import ordered_index
from ..evidence import LINEAR, TESTS, all_pairs
from .curves import Estimated

_PAIR_NAMES = ("Area between the curves", "Root of the integrated squared gap", "Largest gap")
_GLOBAL_NAMES = (
    "Wald's chi-squared for equal areas",
    "Root of the pairs' integrated squared gaps, weighted by size",
    "Largest of the pairs' gaps, each scaled down by its size",
)
_ROWS = pd.Index(TESTS)
_COLUMNS = pd.Index(["statistic", "std_error", "p_value"])


@dataclass(frozen=True)
class CombinedTest:
    """One answer from the three tests, which may be reported whichever came out smallest.

    Attributes
    ----------
    p_value : float
        The share of draws whose smallest p-value is as small as the observed one, and at most
        three times the smallest (Bonferroni).
    smallest : float
        The smallest of the three p-values. It is not itself a p-value.
    test : str
        The test that gave it.
    bound : bool
        Whether `p_value` is only an upper limit, because it is beyond what the draws can resolve.
    """

    p_value: float
    smallest: float
    test: str
    bound: bool = False

    def __float__(self) -> float:
        return self.p_value


class Tested(Estimated):
    """The three tests, overall and for each pair."""

    @property
    def method(self) -> str:
        """Where the null distribution came from: "multiplier", "bootstrap" or "permutation"."""
        return self._settings.method

    @property
    def method_reason(self) -> str:
        """Why that method was used, as a sentence."""
        return self._settings.reason

    @property
    def seed_note(self) -> str:
        """A sentence if another seed could put a p-value across 0.05; otherwise empty."""
        reported = self._evidence.reported(self._reported_pairs())
        names = [*TESTS, "combined", *["adjusted"] * len(reported)]
        near = [name for name, p in zip(names, reported, strict=False) if p.could_cross(2.5)]
        if not near:
            return ""
        remedy = "" if self._settings.resampling.automatic else ' Use draws="auto".'
        return (
            f"With {self.draws:,} draws, another seed could put a p-value on the other side of "
            f"0.05 ({', '.join(dict.fromkeys(near))}).{remedy}"
        )

    @property
    def interval_note(self) -> str:
        """A sentence if a linear p-value and the area's 95% interval disagree; otherwise empty."""
        pairwise, found, drawn = self.pairwise, [], False
        linear = pairwise.xs("linear", level="test")["p_value"]
        for pair, p_value, place in zip(self.pairs, linear, self._reported_pairs(), strict=True):
            lower, upper = self.area_interval(pair=pair)
            if (p_value <= ALPHA) == (lower <= 0 <= upper):
                which = f" of {pair[0]} against {pair[1]}" if len(self.groups) > 2 else ""
                found.append(
                    f"The linear test{which} rejects at 5%, yet the area's interval holds zero."
                    if p_value <= ALPHA
                    else f"The area's interval excludes zero, yet the linear test{which} does not "
                    "reject at 5%."
                )
                drawn |= self._evidence.single(1 + place, 0).draws is not None
        if not found:
            return ""
        why = (
            "The test draws from groups that are made alike, while the interval rests on each "
            "group's own events."
            if drawn
            else "The test uses the normal approximation, while the interval allows for the "
            "skewness of few events."
        )
        return f"{' '.join(found)} {why} Take the evidence as borderline."

    @property
    def statistic_names(self) -> dict[str, str]:
        """What each statistic of `table` is."""
        return dict(
            zip(TESTS, _PAIR_NAMES if len(self.groups) == 2 else _GLOBAL_NAMES, strict=True)
        )

    @property
    def draws(self) -> int:
        """The number of draws from the null distribution."""
        return self._settings.resampling.draws

    @property
    def seed(self) -> int:
        """The seed of those draws."""
        return self._settings.resampling.seed

    @property
    def table(self) -> pd.DataFrame:
        """Rows linear, l2 and ks; columns statistic, std_error and p_value.

        For two groups the statistics are the paper's Z, Q1 and Q2, unscaled, and only Z has a
        standard error. For more they are Wald's chi-squared, and the pairs' Q1 and Q2 pooled.
        """
        values = np.array([self._statistics.overall, [np.nan] * 3, self._evidence.p_values[0]])
        if len(self.groups) == 2:
            values[1, LINEAR] = self._statistics.errors[0]
        elif self.method == "bootstrap" or self._differences.propensity:
            values[0, LINEAR] = self._evidence.scores[0, 0, LINEAR]  # on the draws' covariance
        return pd.DataFrame(values.T, index=_ROWS.view(), columns=_COLUMNS.view(), copy=False)

    @property
    def p_values(self) -> dict[str, float]:
        """The p-values of "linear", "l2", "ks" and "combined", as plain numbers."""
        each = dict(zip(TESTS, self._evidence.p_values[0].tolist(), strict=True))
        return each | {"combined": self._evidence.combined.value}

    @cached_property
    def combined(self) -> CombinedTest:
        """The smallest of the three p-values, calibrated on the same draws."""
        p_values = self._evidence.p_values[0]
        best, combined = int(np.argmin(p_values)), self._evidence.combined
        return CombinedTest(combined.value, float(p_values[best]), TESTS[best], combined.bound)

    @property
    def pairwise(self) -> pd.DataFrame:
        """The three tests for each pair of groups, or each pair that holds the control.

        `p_adjusted` holds each test's family-wise error over those pairs. Under the multipliers it
        comes from the joint draws, and is never above Holm's. A pair that needs the bootstrap or
        permutations is tested on its own two groups, and the adjustment is then Holm's.
        """
        pairs, chosen, keys, rows = all_pairs(len(self.groups)), self._reported_pairs(), [], []
        by_test = [self._evidence.adjusted(chosen, test) for test in range(len(TESTS))]
        for place, *adjusted in zip(chosen, *by_test, strict=True):
            for test, name in enumerate(TESTS):
                keys.append((*(self.groups[group] for group in pairs[place]), name))
                error = self._statistics.errors[place] if test == LINEAR else np.nan
                p_value = self._evidence.p_values[1 + place, test]
                rows.append(
                    (self._statistics.pairs[place, test], error, p_value, adjusted[test].value)
                )
        index = ordered_index(keys, ["first", "second", "test"])
        return pd.DataFrame(rows, index=index, columns=[*_COLUMNS, "p_adjusted"])

    @property
    def null_draws(self) -> pd.DataFrame:
        """Each draw (rows) of each test (columns), on the scale of `observed`."""
        return pd.DataFrame(self._evidence.scores[1:, 0], columns=_ROWS.copy(), copy=True)

    @property
    def observed(self) -> pd.Series:
        """The absolute statistics that the draws are set against; studentised for permutations."""
        return pd.Series(self._evidence.scores[0, 0], index=_ROWS.copy(), copy=True)

    def written_p(
        self,
        test: TestName = "combined",
        *,
        pair: Sequence[Hashable] | None = None,
        adjusted: bool = False,
        floor: float | None = None,
    ) -> str:
        """Write a p-value with no more digits than it has: "0.048", "< 0.001" or "≤ 0.003".

        Parameters
        ----------
        test : {"combined", "linear", "l2", "ks"}
        pair : two labels, optional
            A pair of `pairwise`, in place of the overall test.
        adjusted : bool
            That pair's adjusted p-value.
        floor : float, optional
            Write anything smaller as "< floor", as journals do with 0.001.
        """
        if pair is not None and test == "combined":
            raise DataError('A pair has no combined test. Give test="linear", "l2" or "ks".')
        which = find(test, TESTS if pair is not None else [*TESTS, "combined"], "test")
        if pair is None and not adjusted:
            p = self._evidence.single(0, which) if which < len(TESTS) else self._evidence.combined
            return p.written(floor)
        a, b = sorted(self._pair(pair))
        place, reported = all_pairs(len(self.groups)).index((a, b)), self._reported_pairs()
        if not adjusted:
            return self._evidence.single(1 + place, which).written(floor)
        if place not in reported or which == len(TESTS):
            raise DataError("Only the three tests of the pairs in `pairwise` are adjusted.")
        return self._evidence.adjusted(reported, which)[reported.index(place)].written(floor)
