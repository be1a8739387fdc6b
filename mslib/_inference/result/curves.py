"""The effects in a result: curves, differences and areas, with their limits."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property

import pandas as pd
from numpy.typing import ArrayLike

from ..._base.choices import BandKind
from ..._base.clock import Floats
from ..._base.errors import DataError
from ..._base.labels import find
from ..._engine.grid import checked_times
from ..._engine.intervals import Intervals, thinned
from ..._engine.process import ALONE, Pair
from ..._estimators.outcome import PROBABILITY, RANKING, Outcome
from ..effects import Effects
from ..evidence import TESTS
from ..readings import margin_p_value, quantiles, ratios
from ..transitions import ByTransition, Transitions, table_of
from .base import Compared


class Estimated(Compared):
    """How large the difference is, and how well that is known."""

    def area_influence(self, *, pair: Sequence[Hashable] | None = None) -> pd.Series:
        """Give each independent unit's influence on Z, the weighted area between the curves.

        The units are subjects, or clusters. The sum of squares is the variance of Z, and the sum
        of products with another result's, unit by unit, is the covariance of the two.
        """
        process = self._process
        rows = self._differences.rows(self._pair(pair))
        first, second = (process.integrate(row, process.lengths) for row in rows)
        return pd.Series(first - second, index=self._differences.units)

    def area_interval(
        self, level: float = 0.95, *, pair: Sequence[Hashable] | None = None
    ) -> tuple[float, float]:
        """Give a confidence interval for Z, the weighted area between the curves."""
        rows, total = self._differences.rows(self._pair(pair)), self._differences.total_weight
        _, _, lower, upper = self._weighted.area(rows, level, total)
        return lower, upper

    def noninferiority(self, margin: float, *, pair: Sequence[Hashable] | None = None) -> float:
        """Give the one-sided p-value against Z lying at a `margin`, or further from zero.

        The margin's sign says which way is worse. With -30, the null hypothesis is that the first
        group has at least 30 less than the second, and with 30, that it has at least 30 more. The
        p-value is under 0.025 exactly when the 95% `area_interval` stops short of the margin.

        Examples
        --------
        >>> trial = mslib.datasets.colon().query("arm != 'Lev+5FU'")
        >>> result = mslib.compare(trial, "arm", to_state="death", interval=(0, 1826))
        >>> round(result.noninferiority(120), 3)
        0.015
        """
        rows, total = self._differences.rows(self._pair(pair)), self._differences.total_weight
        return margin_p_value(self._weighted, rows, total, margin)

    def transitions(
        self, level: float = 0.95, pair: Sequence[Hashable] | None = None
    ) -> pd.DataFrame:
        """Say why the curves differ, in a row for each transition (from_state, to_state).

        The split describes rates, and is no causal mediation: those who reach a state under one
        treatment may differ from those who reach it under the other.

        Returns
        -------
        DataFrame
            `events_first` and `events_second` count each group's transitions in the interval.
            `hazard_ratio`, first group over second, has limits `hazard_ratio_lower` and
            `hazard_ratio_upper` and a `p_value`. It is from a Cox model of the group alone over
            the interval, with Breslow's ties, the design's weights and strata, and a robust
            standard error. Its limits are exact ones where events are few, and it is NaN where a
            group has none. `contribution`, with `std_error`, `lower` and `upper`, is the
            transition's part of Z, the area between the curves, and the parts add up to Z. It
            counts events from `s` on, even if the interval starts later. If subjects start in
            several states, the row ("(start)", "(start)") holds the part that is due to that.

        Examples
        --------
        >>> result = mslib.compare(
        ...     mslib.datasets.colon(), "arm", ["Lev+5FU", "Obs"], to_state="relapse",
        ...     interval=(0, 2555),
        ... )
        >>> table = result.transitions()
        >>> table.loc[("relapse", "death"), ["hazard_ratio", "contribution"]].round(2)
        hazard_ratio     1.29
        contribution   -59.73
        Name: (relapse, death), dtype: float64
        """
        places, fits = self._pair(pair), self._fits
        if self.outcome == RANKING:
            raise DataError(
                "A ranking's curve is a product of both groups' probabilities, so its area has no "
                "split by transition. Use time_in_favour(), or compare a state or utilities."
            )
        if places not in self._transitions:
            groups, weight = [fits[place] for place in places], self._differences.over_time
            self._transitions[places] = Transitions(groups, self._outcome.utility, weight).rows()
        return table_of(self._transitions[places], level, fits[0].sample.pool.freedom)

    def steps(self, *, weighted: bool = False) -> pd.DataFrame:
        """Give each group's curve (columns) at every time at which one can change (rows).

        With `weighted`, each is multiplied by the tests' weight. In a ranking of three or more
        groups, a pair's `difference` is not that of these curves.
        """
        process = self._process if weighted else self._differences.unweighted
        return pd.DataFrame(
            process.values[: len(self.groups)].T,
            index=pd.Index(process.grid, name="time"),
            columns=pd.Index(self.groups, tupleize_cols=False, name=self.by),
            copy=True,
        )

    def curve(
        self, group: Hashable, times: ArrayLike | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """Give a group's curve within the interval: estimate, std_error and pointwise limits.

        The default times are both ends and every event time, or 300 of them if there are more
        than 2,000.
        """
        rows = find(group, self.groups, "group"), ALONE
        return self._intervals.pointwise(rows, self._times(times), level)

    def difference(
        self,
        times: ArrayLike | None = None,
        level: float = 0.95,
        *,
        pair: Sequence[Hashable] | None = None,
    ) -> pd.DataFrame:
        """Give the first group's curve minus the second's, in the form of `curve`."""
        rows = self._differences.rows(self._pair(pair))
        return self._intervals.pointwise(rows, self._times(times), level)

    def ratio(
        self,
        times: ArrayLike | None = None,
        level: float = 0.95,
        *,
        pair: Sequence[Hashable] | None = None,
    ) -> pd.DataFrame:
        """Give the first group's curve over the second's, in the form of `curve`.

        The limits are formed on the log scale, from exact ones where events are few. Where the
        second curve is zero the ratio is NaN, and has only a lower limit.
        """
        rows = self._differences.rows(self._pair(pair))
        return ratios(self._intervals, rows, self._times(times), level)

    def quantile(self, q: float = 0.5, level: float = 0.95) -> pd.DataFrame:
        """Give the first time at which each group's curve has risen to q, or fallen to 1 - q.

        The columns are estimate, lower and upper; the limits are the times at which the pointwise
        ones get there. Each is NaN if that is not by the interval's end. The curve must be one
        that only rises or only falls, as those of death, of a first state and of `Ever` do. If it
        stays exactly at q for a while, a median or quartile is the start of that stretch, and
        another quantile is one of its ends.

        Examples
        --------
        >>> result = mslib.compare(mslib.datasets.myeloid(), "arm", to_state="death")
        >>> result.quantile(0.25)["estimate"].tolist()
        [286.0, 411.0]
        """
        return pd.DataFrame(
            quantiles(self._fits, self._outcome, self.interval[1], q, level),
            index=pd.Index(self.groups, tupleize_cols=False, name=self.by),
            columns=["estimate", "lower", "upper"],
        )

    def band(
        self,
        group: Hashable | None = None,
        *,
        kind: BandKind = "constant",
        level: float = 0.95,
        pair: Sequence[Hashable] | None = None,
    ) -> pd.DataFrame:
        """Give a simultaneous band for the difference, or for one `group`'s curve.

        The columns are estimate, lower and upper. With ``kind="variance"`` the width follows the
        standard error. Bands use the tests' own multipliers, so with many events, the constant
        weight and the multiplier method, the constant band for the difference excludes zero
        somewhere exactly when the KS test has ``p_value <= 1 - level``. With few events the two
        sides differ in width, as the pointwise limits do.
        """
        if group is None:
            rows = self._differences.rows(self._pair(pair))
        else:
            rows = find(group, self.groups, "group"), ALONE
        return self._intervals.bands([rows], kind, level, self._settings.resampling)[0]

    def time_in_state(self, horizon: float | None = None, level: float = 0.95) -> pd.DataFrame:
        """Give the mean time in each state from `s` to `horizon`, by default the interval's end.

        Rows are indexed by state, quantity ("mean", "difference" or "ratio") and groups;
        columns are estimate, std_error, lower and upper. A ratio's interval is formed on the log
        scale, and its row is absent where a mean is zero. Several `to_states` get rows for their
        total.
        """
        effects, first = self._effects(horizon), self._differences.groups[0]
        outcomes = {state: Outcome.of(state, first) for state in first.states}
        if self.outcome == PROBABILITY and len(self.to_states) > 1:
            outcomes[" or ".join(map(str, self.to_states))] = self._outcome
        return effects.of_each(outcomes, self._reported_places(), level)

    def areas(self, horizon: float | None = None, level: float = 0.95) -> pd.DataFrame:
        """Give the area under the outcome's own curves, as `time_in_state` does for one state.

        With utilities it is the quality-adjusted time. In a ranking it is the time spent better off
        than the other group, and the difference is the restricted mean time in favour.
        """
        return self._effects(horizon).of(self._outcome, self._reported_places(), level)

    def time_in_favour(self, horizon: float | None = None, level: float = 0.95) -> pd.DataFrame:
        """Split a ranking's restricted mean time in favour by stage, and give its total.

        A stage is the state of whoever is worse off. The last stage's part is the difference in
        restricted mean survival time, if that state is death. Rows are indexed by stage and
        groups.
        """
        if self.outcome != RANKING:
            raise DataError("The time in favour needs to_state=mslib.Ranking([...]), best first.")
        return self._effects(horizon).by_stage(self._outcome, self._reported_places(), level)

    def time_covariance(self, pair: Sequence[Hashable] | None = None) -> pd.DataFrame:
        """Give the covariance of the differences in `time_in_state`, states by states.

        For utilities u, the variance of the difference in quality-adjusted time is ``u @ C @ u``.
        """
        return self._effects(None).covariance(self._pair(pair))

    @cached_property
    def _intervals(self) -> Intervals:
        unweighted = self._differences.unweighted
        if unweighted is not self._process:
            return self._differences.intervals(unweighted)
        if self._settings.method == "multiplier":  # the KS test has drawn for these bands
            drawn = self._evidence.scores[1:, 1:, TESTS.index("ks")].T
            for rows, peaks in zip(self._differences.contrasts, drawn, strict=True):
                self._weighted.peaks[rows, "constant", self._settings.resampling] = peaks
        return self._weighted

    @cached_property
    def _weighted(self) -> Intervals:
        return self._differences.intervals(self._process)

    @cached_property
    def _tables(self) -> dict[tuple, pd.DataFrame]:
        """The tables of areas that have been made, for `Effects` to use again."""
        return {}

    @cached_property
    def _transitions(self) -> dict[Pair, ByTransition]:
        """Those of the pairs that have been asked for."""
        return {}

    def _effects(self, horizon: float | None) -> Effects:
        end = self.interval[1] if horizon is None else horizon
        return Effects(self.groups, self._fits, end, self._tables)

    def _times(self, times: ArrayLike | None) -> Floats:
        grid = self._process.grid
        return grid[thinned(len(grid))] if times is None else checked_times(times, *self.interval)


def bands_of(result: Estimated, kind: BandKind, level: float) -> list[pd.DataFrame]:
    """Give every group's `band`, for the price of drawing the multipliers once."""
    pairs = [(group, ALONE) for group in range(len(result.groups))]
    return result._intervals.bands(pairs, kind, level, result._settings.resampling)  # noqa: SLF001
