"""Why two curves differ: the transitions' parts of the area, and their cumulative intensities."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch

from .._base.errors import DataError
from .._engine.process import Pair
from .._estimators.estimate import Estimate
from .numbers import hazard_ratio, with_limits
from .steps import SHADE, draw_steps, span_times, visible
from .style import (
    GREY,
    INK,
    PALE,
    SMALL,
    add_legend,
    add_panels,
    in_first_column,
    label_axes,
    new_figure,
    panel_grid,
)
from .subject import Subject
from .text import literal, wrapped

_ROW, _PANEL = 0.3, 2.0  # inches
_MOST_PANELS = 12
_EXACT_UP_TO, _LIMIT_TIMES = 300, 12
_NOTE = (
    "A part and its interval are measured from where its bar starts. HR is the hazard ratio.\n"
    "The split describes rates, and is not a causal mediation."
)


def plot_transitions(
    subject: Subject, pair: Sequence[Hashable] | None, level: float, shaded: bool
) -> Figure:
    """Draw each pair's parts adding up to its area, over a panel for each transition."""
    pairs = subject.pairs(pair)
    tables = [subject.parts(own, level) for own in pairs]
    sizes = pd.concat(tables)["estimate"].abs().groupby(level=[0, 1], sort=False).max()
    sizes = sizes[[source != target for source, target in sizes.index]]
    if sizes.empty:
        raise DataError("Nobody makes a transition by the interval's end. Choose a later one.")
    moves = [move for move in sizes.index if move in sizes.nlargest(_MOST_PANELS).index]

    heights = [_ROW * len(table) + 1.25 for table in tables]
    heights.append(_PANEL * panel_grid(len(moves))[0] + 0.75)
    figure = new_figure(*subject.look.size(7.5, sum(heights)))
    *upper, lower = figure.subfigures(len(heights), squeeze=False, height_ratios=heights).flat
    for owner, own, table in zip(upper, pairs, tables, strict=True):
        _waterfall(owner.add_subplot(), subject, own, table, level)
    groups = sorted({group for own in pairs for group in own})
    _intensities(
        lower, subject, groups, moves, tables[0] if len(pairs) == 1 else None, level, shaded
    )
    note = _NOTE
    if len(moves) < len(sizes):
        note += f" The panels show the {len(moves)} transitions with the largest parts."
    figure.supxlabel(note, fontsize=SMALL, color=GREY)
    return figure


def _waterfall(ax: Axes, subject: Subject, pair: Pair, table: pd.DataFrame, level: float) -> None:
    """Start each part's bar where the one before ends, so that the last ends at the whole."""
    whole = subject.area(pair, level)
    rows: list[Any] = [*table.itertuples(), whole]
    starts = np.append(table["estimate"].cumsum() - table["estimate"], 0.0)
    for place, (row, start) in enumerate(zip(rows, starts, strict=True)):
        end = start + row.estimate
        ax.barh(place, row.estimate, 0.6, start, color=GREY if row is whole else PALE)
        ax.plot([start + row.lower, start + row.upper], [place] * 2, color=INK, linewidth=1.1)
        ax.plot(end, place, "D" if row is whole else "o", color=INK, markersize=4)
        if row is not whole:
            ax.plot([end] * 2, [place, place + 1], color=GREY, linewidth=0.6, zorder=0)
    ax.axvline(0, color=GREY, linewidth=0.9)
    ax.use_sticky_edges = False
    name = subject.effect if subject.result.weight == "constant" else "Weighted area"
    label_axes(ax, wrapped(subject.look.in_unit(name), 60), "", wrapped(subject.minus(pair), 50))
    ax.grid(False)
    names = [*(wrapped(subject.transition(*move), 36, 1) for move in table.index), "Total"]
    ax.set_yticks(range(len(rows)), names)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    values = ax.secondary_yaxis("right")
    values.set_yticks(range(len(rows)), [with_limits(row, whole) for row in rows])
    for side, spine in ((ax, "left"), (values, "right")):
        side.spines[spine].set_visible(False)
        side.tick_params(axis="y", length=0, labelsize=SMALL)
        for label in side.get_yticklabels():
            literal(label)
        side.get_yticklabels()[-1].set_fontweight("bold")
    heading = f"Part ({100 * level:g}% CI)"
    ax.annotate(
        heading, (1, 1), (4, 3), "axes fraction", "offset points", size=SMALL, weight="bold"
    )


def _intensities(
    owner: SubFigure,
    subject: Subject,
    groups: Sequence[int],
    moves: Sequence[tuple[Hashable, Hashable]],
    table: pd.DataFrame | None,
    level: float,
    shaded: bool,
) -> None:
    look, fits = subject.look, list(subject.result.estimates.values())
    start, end = fits[0].s, subject.result.interval[1]

    def of_group(group: int) -> dict[tuple[Hashable, Hashable], pd.DataFrame]:
        fit = fits[group]
        times = np.append(fit.times[fit.times < end], end)
        steps = fit.cumulative_intensity(np.unique(times[visible(times)]))
        return {
            move: _intensity(fit, move, steps[move], level if shaded else None) for move in moves
        }

    curves = subject.each(of_group, groups)
    for ax, move in zip(add_panels(owner, len(moves)), moves, strict=True):
        lines: list[Any] = [
            draw_steps(ax, own[move], subject.pens[group], look, among=len(groups))
            for group, own in zip(groups, curves, strict=True)
        ]
        title = wrapped(subject.transition(*move), 28, 2)
        if table is not None:
            title += f"\nHR {hazard_ratio(table.xs(move))}"
        label_axes(ax, look.x(), look.y("Cumulative intensity") * in_first_column(ax), title)
        ax.title.set_fontsize(SMALL)
        ax.set_ylim(0, 1.3 * max(own[move]["estimate"].iloc[-1] for own in curves) or 1.0)
        span_times(ax, start, end, look)
    names = [subject.names[group] for group in groups]
    if shaded:
        lines.append(Patch(color=INK, alpha=SHADE, linewidth=0))
        names.append(f"{100 * level:g}% pointwise interval")
    add_legend(owner, lines, names, loc="outside lower center")


def _intensity(
    fit: Estimate, move: tuple[Hashable, Hashable], steps: pd.Series, level: float | None
) -> pd.DataFrame:
    """Give a curve its limits. Each costs a pass, so a long curve's are interpolated."""
    curve = steps.to_frame("estimate")
    if level is None:
        return curve
    times, values = steps.index.to_numpy(), steps.to_numpy()
    known = np.union1d(np.flatnonzero(np.diff(values, prepend=-1.0)), len(times) - 1)
    if len(known) > _EXACT_UP_TO:  # closer together early, where a few events change them most
        known = known[(np.linspace(0, 1, _LIMIT_TIMES) ** 2 * (len(known) - 1)).astype(int)]
    limits = fit.cumulative_intensity(times[known], move, level)
    for side in ("lower", "upper"):
        curve[side] = values + np.interp(values, values[known], limits[side] - limits["estimate"])
    return curve
