"""`compare_subgroups`: a comparison's effect within subgroups, and tests of interaction."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.errors import DataError, DataWarning, Warns, code_of, coded, listing, quote, warn
from .._base.labels import as_list
from .._base.spelling import counted
from .._base.text import Printed, format_p
from .._data.histories import Histories, histories_of, records_of
from .._data.records import Records
from .._estimators.groups import LEFT_OUT, Groups
from .._estimators.levels import Levels
from .._estimators.terms import parse_terms
from .effects import ordered_index
from .evidence import LINEAR, NEGLIGIBLE, TESTS, wald_p_value
from .result import Comparison

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_EFFECT = ["n_first", "n_second", "estimate", "std_error", "lower", "upper"]
_AREA, _ERROR = _EFFECT.index("estimate"), _EFFECT.index("std_error")
_LEFT_OUT = "and is left out of the test of interaction"


def compare_subgroups(
    result: Comparison, subgroups: str | Sequence[str], *, level: float = 0.95
) -> Subgroups:
    """Repeat a comparison within subgroups, and test whether its effect differs between them.

    The effect is the area between the curves over the comparison's own interval, with a constant
    weight: a difference in mean time, in quality-adjusted time, or the time in favour. Each
    subgroup keeps the comparison's design, and an adjusted one gets its own propensity model.

    The test of interaction is Wald's test that the effect is the same in every level of a column.
    It allows for clusters that span levels. It is a large-sample test, so a level with few
    subjects or events gives a warning.

    Parameters
    ----------
    result : Comparison
        From `compare`.
    subgroups : str or list of str
        Baseline columns. A number is cut as in ``"age < 65"`` or ``"age < 50, 65"``. Subjects
        with no value are left out of that column's subgroups, with a warning.
    level : float
        The level of the confidence intervals.

    Returns
    -------
    Subgroups

    Examples
    --------
    >>> trial = mslib.datasets.colon()
    >>> result = mslib.compare(trial, "arm", ["Lev+5FU", "Obs"], to_state="healthy")
    >>> compare_subgroups(result, ["sex", "age < 60"]).table.index.unique("level").tolist()
    ['0', '1', '< 60', '≥ 60']
    """
    if not isinstance(result, Comparison):
        raise TypeError(f"Expected the result of compare, not {type(result).__name__}.")
    if not result.arguments:
        raise DataError("Only compare knows the subjects. Your own curves have no subgroups.")
    records = records_of(result.arguments["histories"])
    compared = Groups.of(records, str(result.by), result.groups).code != LEFT_OUT
    divisions = [Levels.of(records, rule, compared) for rule in as_list(subgroups)]
    columns = [levels.column for levels in divisions]
    if not columns or len(set(columns)) < len(columns) or result.by in columns:
        raise DataError(
            f"Name one or more columns for the subgroups, each once, and not {quote(result.by)}, "
            "which holds the groups."
        )

    rows, tests, warnings = {}, {}, []
    for levels in divisions:
        if unrecorded := np.count_nonzero(compared & (levels.code < 0)):
            warnings.append(
                coded(
                    "subgroup-missing",
                    f"{levels.column} is missing for {counted(int(unrecorded), 'subject')}, left "
                    "out of its subgroups.",
                )
            )
        tested = []
        for code, label in enumerate(levels.labels):
            own, its_warnings = _within(result, records, levels, code)
            effects = _effects(own, level) if own else [[np.nan] * len(_EFFECT)] * len(result.pairs)
            if own and all(effect[_ERROR] > 0 for effect in effects):
                tested.append((own, effects))
                its_warnings += _small(own)
            elif own:
                its_warnings.append(
                    coded(
                        "subgroup-left-out", f"Its effect has no sampling variation, {_LEFT_OUT}."
                    )
                )
            warnings += [
                f"Subgroup {levels.column}: {label}. {warning}" for warning in its_warnings
            ]
            for pair, effect in zip(result.pairs, effects, strict=True):
                rows[levels.column, label, *pair] = effect
        tests[levels.column] = _interaction(tested)
    for warning in warnings:
        warn(warning)

    whole = _areas_only(result, result.arguments["histories"])
    return Subgroups(
        result,
        level,
        pd.DataFrame(
            _effects(whole, level),
            ordered_index(result.pairs, ["first", "second"]),
            _EFFECT,
        ),
        pd.DataFrame(
            list(rows.values()),
            ordered_index(list(rows), ["column", "level", "first", "second"]),
            _EFFECT,
        ),
        pd.DataFrame(
            list(tests.values()), pd.Index(columns, name="column"), ["statistic", "df", "p_value"]
        ),
        tuple(warnings),
    )


class Subgroups(Printed, Warns):
    """A comparison's effect within subgroups. It comes from `compare_subgroups`.

    Attributes
    ----------
    comparison : Comparison
        The comparison of everyone.
    level : float
        The level of the confidence intervals.
    overall, table : DataFrame
        The effect, first group minus second, in everyone and in each level of each column: the
        two groups' sizes, estimate, std_error, lower and upper. A level that cannot be analysed
        has no numbers, and `warnings` says why.
    interactions : DataFrame
        For each column, Wald's statistic, its degrees of freedom and the p-value, which is not
        adjusted for the number of columns. It is missing unless two levels can be tested.
    warnings : tuple of str
        What puts these in doubt, beyond the comparison's own warnings.
    """

    def __init__(
        self,
        comparison: Comparison,
        level: float,
        overall: pd.DataFrame,
        table: pd.DataFrame,
        interactions: pd.DataFrame,
        warnings: tuple[str, ...],
    ) -> None:
        self.comparison, self.level, self.warnings = comparison, level, warnings
        self.overall, self.table, self.interactions = overall, table, interactions

    def plot(
        self, *, pair: Sequence[Hashable] | None = None, ax: Axes | None = None, **style: Any
    ) -> Figure:
        """Draw the forest plot, for one `pair` of groups or all. `style` is `Comparison.plot`'s."""
        from .._plots import plot_subgroups

        return plot_subgroups(self, pair, ax, **style)

    def _printed(self) -> list[str | pd.DataFrame]:
        low, high = self.comparison.interval
        p_values = self.interactions["p_value"].map(format_p, na_action="ignore")
        return [
            f"Area between the curves from {low:g} to {high:g}, with "
            f"{100 * self.level:g}% confidence intervals",
            self.table,
            "Tests of interaction",
            self.interactions.assign(p_value=p_values),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]


def _areas_only(result: Comparison, histories: Histories, **changes: Any) -> Comparison:
    """Rerun for the areas, which need no draws. "auto" tells whether large samples are at hand."""
    changes |= {"interval": result.interval, "weight": "constant", "method": "auto", "draws": 1}
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return result.rerun(histories=histories, groups=result.groups, **changes)


def _within(
    result: Comparison, records: Records, levels: Levels, code: int
) -> tuple[Comparison | None, list[str]]:
    """Compare the groups in one level, and list the warnings that are its own."""
    chosen = records.select((levels.code == code)[records.stays.subject])
    changes: dict[str, Any] = {}
    for option in ("adjust", "censoring"):  # a covariate that is constant here needs no weights
        terms = parse_terms(chosen, result.design[option] or ())
        columns = {name for term in terms for name in term.columns}
        constant = {name for name in columns if chosen.column(name, "covariate").nunique() < 2}
        changes[option] = list(filter(None, (term.without(constant) for term in terms)))
    if not changes["adjust"]:
        changes["population"] = "all"
    present = Groups.of(chosen, str(result.by), None).labels
    if absent := [group for group in result.groups if group not in present]:
        return None, [
            coded("subgroup-left-out", f"It has nobody of group {listing(absent)}, {_LEFT_OUT}.")
        ]
    try:
        own = _areas_only(result, histories_of(chosen), **changes)
    except DataError as error:
        return None, [
            coded("subgroup-left-out", f"It cannot be analysed, {_LEFT_OUT}. {error.problems[0]}")
        ]
    # Another null distribution is no remedy here. Nor does a thin end of a curve disturb a test of
    # areas, so condition C4 is judged as each group's own estimate judges it.
    warnings = [w for w in own.warnings if code_of(w) not in ("few-events", "thin-risk-set")]
    if thin := [w for w in own.warnings if code_of(w) == "thin-risk-set"]:
        warnings += [w for fit in own.estimates.values() for w in fit.warnings if w in thin]
    return own, [warning for warning in warnings if warning not in result.warnings]


def _small(own: Comparison) -> list[str]:
    if own.method == "multiplier" and "few-events" not in own.warning_codes:
        return []
    return [
        coded(
            "subgroup-small",
            "It has few subjects or few events, so the test of interaction, which needs large "
            "samples, may reject too often. Merge it with another.",
        )
    ]


def _effects(own: Comparison, level: float) -> list[list[float]]:
    """Give each pair's row of `_EFFECT`."""
    sizes = dict(zip(own.groups, own.n, strict=True))
    areas = own.pairwise.to_numpy()[LINEAR :: len(TESTS), :2]
    return [
        [sizes[pair[0]], sizes[pair[1]], *area, *own.area_interval(level, pair=pair)]
        for pair, area in zip(own.pairs, areas, strict=True)
    ]


def _interaction(
    tested: Sequence[tuple[Comparison, list[list[float]]]],
) -> tuple[float, float, float]:
    """Test that each group's difference from one reference group is the same in every level."""
    from scipy.linalg import block_diag

    if len(tested) < 2:
        return np.nan, np.nan, np.nan
    levels = [own for own, _ in tested]
    first = levels[0]
    reference = first.groups[0] if first.control is None else first.control
    pairs = [pair for pair in first.pairs if reference in pair]
    areas = np.array([rows[first.pairs.index(pair)][_AREA] for _, rows in tested for pair in pairs])
    influence = [[own.area_influence(pair=pair) for pair in pairs] for own in levels]
    if first.design["cluster"] is None:
        covariance = block_diag(*(np.array(own) @ np.array(own).T for own in influence))
    else:  # a cluster may have members in several levels
        joint = pd.concat([one for own in influence for one in own], axis=1).fillna(0).to_numpy()
        covariance = joint.T @ joint

    contrasts = np.kron(np.diff(np.eye(len(levels)), axis=0), np.eye(len(pairs)))
    gaps, spread = contrasts @ areas, contrasts @ covariance @ contrasts.T
    statistic = float(gaps @ np.linalg.pinv(spread, rcond=NEGLIGIBLE, hermitian=True) @ gaps)
    rank = len(gaps)
    freedom = None
    if first.sample.degrees_of_freedom is not None:
        freedom = min(own.sample.degrees_of_freedom or np.inf for own in levels)
    return statistic, rank, wald_p_value(statistic, rank, freedom)
