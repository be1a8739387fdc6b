"""Choose a comparison's figure, and lay out its panels."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.choices import Shading, TestName
from .._base.errors import DataError, nearest, quote
from .._base.labels import find
from .._inference.evidence import TESTS
from .._inference.result import Comparison
from .adjustment import plot_balance, plot_overlap
from .curves import Curves
from .forest import plot_stages
from .nulls import draw_nulls
from .steps import risk_table_height
from .style import add_panels, new_figure, new_panels, panel_grid, root_figure
from .subject import Subject
from .threshold import plot_threshold
from .transitions import plot_transitions

_NEEDS = {
    "balance": "adjust=",
    "overlap": "adjust=",
    "threshold": 'utilities, as in to_state={"healthy": 1, "relapse": 0.5}',
    "stages": "a ranking, as in to_state=mslib.Ranking([...])",
}
_BY_STATE = ("states", "stacked", "transitions")
_KINDS = ("summary", "curves", "difference", "null", *_BY_STATE, *_NEEDS)
_BANDS = ("pointwise", "constant", "variance")
_MOST_OVERLAID = 2  # differences in one panel


def plot_comparison(
    result: Comparison,
    kind: str,
    *,
    band: Shading | None,
    level: float,
    at_risk: bool,
    pair: Sequence[Hashable] | None,
    test: TestName | None,
    vary: Hashable | Sequence[Hashable] | None,
    ax: Axes | None,
    **style: Any,
) -> Figure:
    """Draw one kind of figure. See `Comparison.plot`."""
    band = None if band in ("none", False) else band
    _check_options(result, kind, band, test, ax)
    subject = Subject.of(result, style)
    curves, look, pairs = Curves(subject, band, level), subject.look, subject.pairs(pair)
    tests = TESTS if test is None else [TESTS[find(test, TESTS, "test")]]
    at_risk = at_risk and bool(result.design)
    table = risk_table_height(len(result.groups)) if at_risk else 0.0
    gaps = 3.2 if len(pairs) <= _MOST_OVERLAID else 2.5 * panel_grid(len(pairs))[0] + 0.4

    if kind == "balance":
        return plot_balance(subject, ax)
    if kind == "overlap":
        return plot_overlap(subject, ax)
    if kind == "threshold":
        return plot_threshold(subject, pairs, vary, level, ax)
    if kind == "stages":
        return plot_stages(subject, pair, level, ax)
    if kind == "transitions":
        return plot_transitions(subject, pair, level, band is not None)
    if kind == "states":
        return curves.states()
    if kind == "stacked":
        return curves.stacked()
    if kind == "summary":
        heights = [3.5 + table, 0.8 * gaps, 2.2]
        figure = new_figure(*look.size(7.5, sum(heights)))
        if len(pairs) <= _MOST_OVERLAID:  # on one grid, so that their time axes line up
            upper, lower = figure.subfigures(
                2, 1, squeeze=False, height_ratios=[sum(heights[:2]), 2.2]
            ).flat
            first, second = upper.subplots(2, height_ratios=[3, 2])
            curves.groups(first, at_risk)
            curves.differences(second, pairs, subject.gap)
        else:
            upper, middle, lower = figure.subfigures(
                3, 1, squeeze=False, height_ratios=heights
            ).flat
            curves.groups(upper.add_subplot(), at_risk)
            curves.each_difference(middle, pairs, subject.gap)
        draw_nulls(subject, add_panels(lower, len(tests)), tests)
        return figure
    if kind == "null":
        axes = [ax] if ax else new_panels(len(tests), 2.5, size=look.figsize)[1]
        draw_nulls(subject, axes, tests)
        return root_figure(axes[0])
    if kind == "curves":
        ax = ax or new_figure(*look.size(7, 3.8 + table)).add_subplot()
        curves.groups(ax, at_risk)
        return root_figure(ax)
    if ax is None and len(pairs) > _MOST_OVERLAID:
        figure = new_figure(*look.size(7.5, gaps))
        curves.each_difference(figure, pairs, look.y(subject.gap))
        return figure
    ax = ax or new_figure(*look.size(7, gaps)).add_subplot()
    curves.differences(ax, pairs, look.y(subject.gap))
    return root_figure(ax)


def applies(result: Comparison, kind: str) -> bool:
    """Tell whether a comparison has the design or the outcome that a kind of figure needs."""
    if kind in ("balance", "overlap"):
        return result.balance is not None
    return {"threshold": "utilities", "stages": "ranking"}.get(kind) in (None, result.outcome)


def _check_options(
    result: Comparison, kind: str, band: str | None, test: str | None, ax: Axes | None
) -> None:
    if kind not in _KINDS:
        raise DataError(f"There is no plot {quote(kind)}. {nearest(kind, _KINDS)}")
    if kind in _NEEDS and not applies(result, kind):
        raise DataError(f"The plot {quote(kind)} is of a comparison made with {_NEEDS[kind]}.")
    if band is not None and band not in _BANDS:
        raise DataError(f"There is no band {quote(band)}. {nearest(band, [*_BANDS, None])}")
    several = kind in ("summary", *_BY_STATE) or (kind == "null" and test is None)
    if ax is not None and several:
        raise DataError(
            f'The plot {quote(kind)} has several panels, so it takes no ax. Choose "curves", '
            '"difference", or "null" with test=.'
        )
    if kind in _BY_STATE and not result.design:
        raise DataError('Only compare knows the states. For your own curves, plot "curves".')
    if kind in ("states", "transitions") and band not in (None, "pointwise"):
        raise DataError(f"The plot {quote(kind)} has pointwise intervals, or none with band=None.")
