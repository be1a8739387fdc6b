"""`Comparison`: the result of the tests, and everything that can be read from it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.errors import DataError, listing
from .._base.labels import as_list, find
from .._base.text import Printed, format_number, with_p
from .._engine.grid import checked_times
from .._engine.intervals import Intervals, thinned
from .._engine.process import ALONE, Pair
from .._engine.resampling import Resampling
from .._estimators.outcome import PROBABILITY, RANKING, UTILITIES, Outcome
from .._estimators.summary import SampleSummary
from .differences import GroupDifferences
from .effects import Effects, ordered_index
from .evidence import LINEAR, TESTS, Evidence, all_pairs, reported_pairs
from .printout import AREAS, DRAWS, WEIGHTED_AREA, describe_curves
from .weights import weight_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FORMAT = 1
_PAIR_NAMES = ("Area between the curves", "Root of the integrated squared gap", "Largest gap")
_GLOBAL_NAMES = (
    "Wald's chi-squared for equal areas",
    "Root of the pairs' integrated squared gaps, weighted by size",
    "Largest of the pairs' gaps, each scaled down by its size",
)


@dataclass(frozen=True)
class TestSettings:
    """What was asked, beyond what the estimates know. Users' estimates have no `by`."""

    by: str | None
    left_out: Mapping[Hashable, int]
    method: str
    reason: str
    control: Hashable | None
    resampling: Resampling
    again: partial[Comparison] | None = None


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


class Comparison(Printed):
    """The three tests of a difference between groups' curves.

    It comes from `compare` or `compare_estimates`, and is not made directly. Curves, differences
    and bands are of the probabilities themselves, whatever weight the tests used. With three or
    more groups, a method that takes a `pair` needs two labels; with two groups it is optional.
    """

    def __init__(
        self,
        settings: TestSettings,
        estimates: Mapping[Hashable, Any],
        differences: GroupDifferences,
        evidence: Evidence,
        warnings: Sequence[str],
    ) -> None:
        self._settings, self._estimates, self._differences = settings, estimates, differences
        self._process, self._statistics = differences.process, differences.statistics
        self._evidence, self._warnings = evidence, tuple(warnings)
        self._first = differences.groups[0] if differences.groups else None

    @property
    def groups(self) -> tuple[Hashable, ...]:
        """The groups' labels. A difference is the earlier one minus the later."""
        return tuple(self._estimates)

    @property
    def n(self) -> tuple[int, ...]:
        """The number of subjects analysed in each group."""
        return tuple(int(size) for size in self._statistics.sizes)

    @property
    def interval(self) -> tuple[float, float]:
        """The times compared."""
        return float(self._process.grid[0]), float(self._process.grid[-1])

    @property
    def estimates(self) -> dict[Hashable, Any]:
        """Each group's `Estimate`, or the estimates given to `compare_estimates`."""
        return dict(self._estimates)

    @property
    def by(self) -> str | None:
        """The column that holds the groups."""
        return self._settings.by

    @property
    def from_state(self) -> Hashable | None:
        """The state at the start of the curves, or None for occupation probabilities."""
        return self._estimates[self.groups[0]].from_state if self._first else None

    @property
    def to_states(self) -> tuple[Hashable, ...]:
        """The states whose probabilities were added, given utilities or ranked."""
        if self._first is None:
            return ()
        return tuple(self._first.sample.stays.states[code] for code in self._outcome.states)

    @property
    def outcome(self) -> str:
        """What was compared: "probability", "utilities" or "ranking"."""
        return PROBABILITY if self._first is None else self._outcome.kind

    @property
    def utilities(self) -> dict[Hashable, float] | None:
        """The utilities that were given, or None. States that were left out count zero."""
        if self.outcome != UTILITIES:
            return None
        values = self._outcome.utility[self._outcome.states].tolist()
        return dict(zip(self.to_states, values, strict=True))

    @property
    def ranking(self) -> tuple[Hashable, ...] | None:
        """The states in order, best first, or None unless a `Ranking` was compared."""
        return self.to_states if self.outcome == RANKING else None

    @property
    def balance(self) -> pd.DataFrame | None:
        """Each covariate's standardised difference `before` and `after` adjustment, or None.

        It is the first group's mean less the second's, over their pooled standard deviation before
        adjustment. With three or more groups it is that of the pair in which it is largest.
        """
        propensity = self._first and self._first.sample.propensity
        return propensity.balance.copy() if propensity else None

    @property
    def propensities(self) -> pd.DataFrame | None:
        """Each adjusted subject's `group`, final `weight`, and chance of each group; or None."""
        if self._first is None or (propensity := self._first.sample.propensity) is None:
            return None
        sample, chosen = self._first.sample, self._first.sample.chosen
        chances = zip(self.groups, propensity.chances.T, strict=True)
        columns = {
            "group": pd.Series(self.groups).array.take(sample.group[chosen]),
            "weight": sample.weight[chosen],
            **{f"propensity_{label}": own for label, own in chances},
        }
        return pd.DataFrame(columns, index=sample.stays.ids[chosen].rename("id"))

    @property
    def control(self) -> Hashable | None:
        """The group that each of the others is compared with, if one was chosen."""
        return self._settings.control

    @property
    def pairs(self) -> tuple[tuple[Hashable, Hashable], ...]:
        """The pairs of groups that are reported: all, or those that hold the control."""
        return tuple((self.groups[a], self.groups[b]) for a, b in self._reported_places())

    @property
    def design(self) -> dict[str, Any]:
        """The options that define the curves, as in `to_dict`; empty for your own curves."""
        if self._first is None:
            return {}
        design, missing = self._first.sample.design, self._first.missing
        start = {"from_state": self.from_state, "s": float(design.s)}
        return {
            **start,
            **vars(design) | start,
            "to_states": list(self.to_states),
            "outcome": self.outcome,
            "utilities": self.utilities,
            "missing": None if missing is None else dict(vars(missing)),
        }

    @cached_property
    def sample(self) -> SampleSummary:
        """Who was analysed: their `histories`, and counts that a write-up needs."""
        if self._first is None:
            raise DataError("Only compare knows the subjects. Your own curves have no sample.")
        return SampleSummary(self._first.sample)

    @property
    def weight(self) -> str:
        """The tests' weight: "constant", "at_risk" or "function"."""
        return weight_name(self._differences.weight)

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
    def warnings(self) -> tuple[str, ...]:
        """Everything that puts the result in doubt."""
        return self._warnings

    @property
    def table(self) -> pd.DataFrame:
        """Rows linear, l2 and ks; columns statistic, std_error and p_value.

        For two groups the statistics are the paper's Z, Q1 and Q2, unscaled, and only Z has a
        standard error. For more they are Wald's chi-squared, and the pairs' Q1 and Q2 pooled.
        """
        values = np.array([self._statistics.overall, [np.nan] * 3, self._evidence.p_values[0]])
        if len(self.groups) == 2:
            values[1, LINEAR] = self._statistics.errors[0]
        elif self.method == "bootstrap":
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

        `p_adjusted` holds each test's family-wise error over those pairs, from the joint draws.
        It is never above Holm's.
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

    @property
    def arguments(self) -> dict[str, Any]:
        """What `compare` was given, by name, `histories` included; empty for your own curves."""
        return dict(self._settings.again.keywords) if self._settings.again else {}

    def rerun(self, **changes: Any) -> Comparison:
        """Run the same comparison with some of `compare`'s arguments changed.

        Examples
        --------
        >>> result = mslib.compare(mslib.datasets.rotterdam(), by="chemo", to_state="relapse")
        >>> result.rerun(to_state="death", interval=(0, 1826)).to_states
        ('death',)
        """
        if self._settings.again is None:
            raise DataError("Only a result of compare can be rerun. Call compare_estimates again.")
        return self._settings.again(**changes)

    def area_influence(self, *, pair: Sequence[Hashable] | None = None) -> pd.Series:
        """Give each independent unit's influence on Z, the weighted area between the curves.

        The units are subjects, or clusters. The sum of squares is the variance of Z, and the sum
        of products with another result's, unit by unit, is the covariance of the two.
        """
        process = self._process
        rows = self._differences.rows(self._pair(pair))
        first, second = (process.integrate(row, process.lengths) for row in rows)
        return pd.Series(first - second, index=self._first.sample.units if self._first else None)

    def written_p(
        self,
        test: str = "combined",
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
        kind: str = "constant",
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

    def to_dict(self) -> dict[str, Any]:
        """Give the settings and results as plain values for JSON. `format` is their version."""
        balance = self.balance
        result: dict[Any, Any] = {
            "format": _FORMAT,
            "by": self.by,
            "groups": list(self.groups),
            "n": list(self.n),
            **self.design,
            "interval": list(self.interval),
            "weight": self.weight,
            "method": self.method,
            "method_reason": self.method_reason,
            "draws": self.draws,
            "seed": self.seed,
            **self.table.to_dict("index"),
            "combined": vars(self.combined),
            "area_interval": list(self.area_interval()) if len(self.groups) == 2 else None,
            "control": self.control,
            "pairwise": self.pairwise.reset_index().to_dict("records"),
            "seed_note": self.seed_note,
            "balance": None if balance is None else balance.reset_index().to_dict("records"),
            "notes": list(self._first.sample.records.notes) if self._first else [],
            "warnings": list(self.warnings),
        }
        return {str(key): _for_json(value) for key, value in result.items()}

    def plot(
        self,
        kind: str = "summary",
        *,
        band: str | None = "pointwise",
        level: float = 0.95,
        at_risk: bool = True,
        unit: str | None = None,
        pair: Sequence[Hashable] | None = None,
        test: str | None = None,
        vary: Hashable | Sequence[Hashable] | None = None,
        ax: Axes | None = None,
        **style: Any,
    ) -> Figure:
        """Draw the comparison. A group's colour and line style follow its place in `groups`.

        Parameters
        ----------
        kind : str
            The groups' "curves"; their "difference"; each test's "null" distribution, with the
            observed value; a "summary" of those three; a panel for each of the "states"; or all
            states "stacked", with a panel for each group. With `adjust`, the covariates' "balance"
            and the propensities' "overlap". With utilities, the "threshold" plot of which group is
            ahead for other values. With a ranking, the time in favour by "stages".
        band : {"pointwise", "constant", "variance"} or None
            What to shade: pointwise intervals, either kind of simultaneous `band`, or nothing.
        level : float
            The level of what is shaded.
        at_risk : bool
            Write each group's number at risk, in any state, under the curves.
        unit : str, optional
            The data's unit of time, if they do not know it.
        pair : two labels, optional
            The difference to draw. By default, that of each of `pairs`.
        test : {"linear", "l2", "ks"}, optional
            The one null distribution to draw. By default, all three.
        vary : one state or two, optional
            Those whose utilities "threshold" varies. By default, transient states but the best.
        ax : Axes, optional
            Where to draw a figure that has one panel, such as "curves", or "null" with a `test`.

        Other Parameters
        ----------------
        display_unit : {"minutes", "hours", "days", "weeks", "months", "years"}
            The unit to show times in. A year has 365.25 days, and a month a twelfth of that.
        xlabel, ylabel : str
            The axes' labels.
        group_labels, state_labels : dict
            The names to print, such as ``{"Obs": "Observation"}``.
        colors, state_colors : list or dict
            Matplotlib colours for the groups, and for stacked states: in order, or by label.
        figsize : (width, height)
            The figure's size in inches.

        Examples
        --------
        >>> result = mslib.compare(mslib.datasets.rotterdam(), by="chemo", to_state="relapse")
        >>> figure = result.plot("difference", band="constant", unit="days")
        >>> figure.axes[0].get_ylabel()
        'Difference in probability'
        """
        from .._plots import plot_comparison

        return plot_comparison(
            self,
            kind,
            band=band,
            level=level,
            at_risk=at_risk,
            unit=unit,
            pair=pair,
            test=test,
            vary=vary,
            ax=ax,
            **style,
        )

    @property
    def _outcome(self) -> Outcome:
        assert self._differences.outcome is not None
        return self._differences.outcome

    @cached_property
    def _intervals(self) -> Intervals:
        return self._differences.intervals(self._differences.unweighted)

    def _effects(self, horizon: float | None) -> Effects:
        if self._first is None:
            raise DataError(
                "Only compare knows the states. For your own curves, area_interval() gives the "
                "difference in area."
            )
        end = self.interval[1] if horizon is None else horizon
        return Effects(self.groups, self._differences.groups, end)

    def _pair(self, pair: Sequence[Hashable] | None) -> Pair:
        if pair is None and len(self.groups) == 2:
            return 0, 1
        chosen = [] if pair is None else [find(g, self.groups, "group") for g in as_list(pair)]
        if not len(set(chosen)) == len(chosen) == 2:
            raise DataError(f"Choose two of {listing(self.groups)} with pair=.")
        return chosen[0], chosen[1]

    def _reported_pairs(self) -> list[int]:
        return reported_pairs(self.groups, self.control)

    def _reported_places(self) -> list[Pair]:
        pairs = all_pairs(len(self.groups))
        return [pairs[place] for place in self._reported_pairs()]

    def _pointwise(self, rows: Pair, times: ArrayLike | None, level: float) -> pd.DataFrame:
        grid = self._process.grid
        at = grid[thinned(len(grid))] if times is None else checked_times(times, *self.interval)
        return self._intervals.pointwise(rows, at, level)

    def _printed(self) -> list[str | pd.DataFrame]:
        sizes = [f"{group} (n = {n:,})" for group, n in zip(self.groups, self.n, strict=True)]
        others = [f"{group} (n = {n:,})" for group, n in self._settings.left_out.items()]
        two, (low, high) = len(sizes) == 2, self.interval
        table = self.table.assign(p_value=[self.written_p(test) for test in TESTS])
        lines: list[str | pd.DataFrame] = [
            *describe_curves(self._differences),
            f"Groups: {(' minus ' if two else ', ').join(sizes)}",
            *([f"Not compared: {', '.join(others)}"] if others else []),
            f"Interval: {low:g} to {high:g}; weight: {self.weight}; "
            f"{self.draws:,} {DRAWS[self.method]}, seed {self.seed}",
            f"Method: {self.method}. {self.method_reason}",
            table if two else table.drop(columns="std_error"),
        ]
        if not two:
            lines += [f"{test}: {name}" for test, name in self.statistic_names.items()]
        lines.append(f"Combined test: {with_p(self.written_p())}")
        if two:
            lower, upper = map(format_number, self.area_interval())
            area = format_number(self._statistics.overall[LINEAR])
            name = AREAS[self.outcome] if self.weight == "constant" else WEIGHTED_AREA
            lines.append(f"{name}: {area} (95% confidence interval {lower} to {upper})")
        else:
            pairwise = self.pairwise
            written = {
                column: [
                    self.written_p(t, pair=pair, adjusted=adjusted) for *pair, t in pairwise.index
                ]
                for column, adjusted in (("p_value", False), ("p_adjusted", True))
            }
            lines.append(pairwise.assign(**written))
        lines += [f"Note: {self.seed_note}"] if self.seed_note else []
        return [*lines, *(f"Warning: {warning}" for warning in self.warnings)]


_ROWS = pd.Index(TESTS)
_COLUMNS = pd.Index(["statistic", "std_error", "p_value"])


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
