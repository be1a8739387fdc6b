"""The effects in a result: curves, differences and areas, with their limits."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property

import pandas as pd
from numpy.typing import ArrayLike

from ..._base.choices import BandKind
from ..._base.errors import DataError
from ..._base.labels import find
from ..._engine.grid import checked_times
from ..._engine.intervals import Intervals, thinned
from ..._engine.process import ALONE, Pair
from ..._estimators.outcome import PROBABILITY, RANKING, Outcome
from ..effects import Effects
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
        _, _, lower, upper = self._differences.intervals(self._process).area(rows, level, total)
        return lower, upper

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
        return self._pointwise((find(group, self.groups, "group"), ALONE), times, level)

    def difference(
        self,
        times: ArrayLike | None = None,
        level: float = 0.95,
        *,
        pair: Sequence[Hashable] | None = None,
    ) -> pd.DataFrame:
        """Give the first group's curve minus the second's, in the form of `curve`."""
        return self._pointwise(self._differences.rows(self._pair(pair)), times, level)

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
        return self._intervals.band(rows, kind, level, self._settings.resampling)

    def time_in_state(self, horizon: float | None = None, level: float = 0.95) -> pd.DataFrame:
        """Give the mean time in each state from `s` to `horizon`, by default the interval's end.

        Rows are indexed by state, quantity ("mean", "difference" or "ratio") and groups; columns
        are estimate, std_error, lower and upper. A ratio's interval is formed on the log scale,
        and its row is absent where a mean is zero. Several `to_states` get rows for their total.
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
        restricted mean survival time, if that state is death. Rows are indexed by stage and groups.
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
        return self._differences.intervals(self._differences.unweighted)

    def _effects(self, horizon: float | None) -> Effects:
        return Effects(self.groups, self._fits, self.interval[1] if horizon is None else horizon)

    def _pointwise(self, rows: Pair, times: ArrayLike | None, level: float) -> pd.DataFrame:
        grid = self._process.grid
        at = grid[thinned(len(grid))] if times is None else checked_times(times, *self.interval)
        return self._intervals.pointwise(rows, at, level)
