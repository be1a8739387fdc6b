"""Panels of a comparison over time: the groups' curves, their differences, and every state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch

from .._base.choices import BandKind, Shading
from .._engine.process import ALONE, Pair
from .._inference.result.curves import bands_of
from .estimate import state_curves
from .steps import (
    SHADE,
    draw_at_risk,
    draw_steps,
    limit_times,
    span_times,
    start_at_zero,
    visible,
    with_limits,
)
from .style import (
    GREY,
    INK,
    Pen,
    add_legend,
    add_panels,
    in_first_column,
    label_axes,
    legend_above,
    new_panels,
    state_pen,
)
from .subject import Subject
from .text import wrapped

_BELOW = "outside lower center"


@dataclass(frozen=True)
class Curves:
    """Draws each kind of panel, with the limits that they share."""

    subject: Subject
    band: Shading | None
    level: float

    def groups(self, ax: Axes, at_risk: bool) -> None:
        """Draw each group's curve, over its numbers at risk."""
        subject, result, look = self.subject, self.subject.result, self.subject.look
        pens = subject.pens
        lines = [self._draw(ax, (g, ALONE), pen, len(pens)) for g, pen in enumerate(pens)]
        legend_above(ax, *self._with_shading(lines, subject.names))
        label_axes(ax, look.x(), look.y(wrapped(subject.height, 36)))
        if subject.states and result.outcome != "utilities":
            start_at_zero(ax)
        ticks = span_times(ax, *result.interval, look)
        if at_risk:
            tables = [fit.at_risk(ticks) for fit in result.estimates.values()]
            rows = list(zip(subject.names, pens, (own.sum(axis=1) for own in tables), strict=True))
            heading, start = "Number at risk, in any state", result.from_state
            if result.outcome == "ever":
                heading = "Number at risk of a first entry"
            later = start is not None and (result.design["s"] or result.sample.mixed_starts)
            if later and start in tables[0] and len(tables[0].columns) > 1:
                name = subject.states[start]  # only those there can make the curve's first move
                heading = f"Number at risk in “{name}”, and then in any state"
                rows = [
                    *zip(subject.names, pens, (own[start] for own in tables), strict=True),
                    *rows,
                ]
            draw_at_risk(ax, heading, rows, look)

    def differences(self, ax: Axes, pairs: Sequence[Pair], ylabel: str) -> None:
        """Draw some pairs' differences in one panel."""
        shared = set.intersection(*map(set, pairs))
        if len(pairs) == 1:
            pens = [Pen(INK, "-")]
        elif shared:
            pens = [self.subject.pens[(set(pair) - shared).pop()] for pair in pairs]
        else:
            pens = [state_pen(place) for place in range(len(pairs))]
        lines = self._from_zero(ax, pairs, pens)
        legend_above(ax, *self._with_shading(lines, [*map(self.subject.minus, pairs)]))
        label_axes(ax, self.subject.look.x(), ylabel)

    def each_difference(
        self, owner: Figure | SubFigure, pairs: Sequence[Pair], ylabel: str
    ) -> None:
        """Give each pair's difference a panel, all on one scale."""
        axes = add_panels(owner, len(pairs))
        for ax, pair in zip(axes, pairs, strict=True):
            ax.sharey(axes[0])
            self._from_zero(ax, [pair], [Pen(INK, "-")])
            name = ylabel if in_first_column(ax) else ""
            label_axes(ax, self.subject.look.x(), name, wrapped(self.subject.minus(pair), 26))
        if self.band is not None:
            add_legend(owner, *self._with_shading([], []), loc=_BELOW)

    def states(self) -> Figure:
        """Give each state a panel, with a curve for each group."""
        subject, look = self.subject, self.subject.look
        curves = self._every_state(None if self.band is None else self.level)
        figure, axes = new_panels(len(curves[0]), 2.6, below=0.4, size=look.figsize)
        for ax, state in zip(axes, curves[0], strict=True):
            lines = [
                draw_steps(ax, own[state], pen, look, among=len(curves), shading=self._shading)
                for own, pen in zip(curves, subject.pens, strict=True)
            ]
            self._frame(ax, subject.states[state])
        add_legend(figure, *self._with_shading(lines, subject.names), loc=_BELOW)
        return figure

    def stacked(self) -> Figure:
        """Give each group a panel, with its states stacked. They darken upwards, so grey serves."""
        subject, look = self.subject, self.subject.look
        curves = self._every_state(None)
        states = list(curves[0])
        shades = colormaps["YlGnBu"](np.linspace(0.12, 0.88, len(states)))
        pens = look.state_pens(states, [Pen(to_hex(shade), "-") for shade in shades])
        figure, axes = new_panels(len(curves), 2.9, below=0.4, size=look.figsize)
        for ax, name, own in zip(axes, subject.names, curves, strict=True):
            heights = pd.concat(own.values(), axis=1)
            heights = heights.iloc[visible(heights.index.to_numpy())]
            areas = ax.stackplot(
                heights.index / look.scale,
                heights.to_numpy().T,
                colors=[pen.colour for pen in pens],
                step="post",
                edgecolor=INK,
                linewidth=0.4,
            )
            self._frame(ax, name)
            ax.set_ylim(0, 1)
        add_legend(figure, areas, [subject.states[state] for state in states], loc=_BELOW)
        return figure

    def _every_state(self, level: float | None) -> list[dict]:
        start, end = self.subject.result.interval
        return self.subject.each(
            lambda fit: state_curves(
                fit, start, min(end, fit.end) if fit.end > start else end, level
            ),
            self.subject.result.estimates.values(),
        )

    def _frame(self, ax: Axes, title: str) -> None:
        look = self.subject.look
        name = look.y("Probability") if in_first_column(ax) else ""
        label_axes(ax, look.x(), name, wrapped(title, 26))
        ax.set_ylim(0, 1.02)
        span_times(ax, *self.subject.result.interval, look)

    def _from_zero(self, ax: Axes, pairs: Sequence[Pair], pens: Sequence[Pen]) -> list[Artist]:
        ax.axhline(0, color=GREY, linewidth=0.9)
        lines = [self._draw(ax, p, pen, len(pens)) for p, pen in zip(pairs, pens, strict=True)]
        span_times(ax, *self.subject.result.interval, self.subject.look)
        return lines

    def _draw(self, ax: Axes, pair: Pair, pen: Pen, among: int) -> Artist:
        look = self.subject.look
        return draw_steps(ax, self._curve(pair), pen, look, among=among, shading=self._shading)

    def _curve(self, pair: Pair) -> pd.DataFrame:
        """Give a group's curve, or a difference, with the chosen limits."""
        result, (first, second) = self.subject.result, pair
        if self.band in ("constant", "variance"):
            if second == ALONE:
                return self._bands[first]
            return result.band(kind=self.band, level=self.level, pair=self.subject.labels(pair))
        steps = result.steps()
        grid, heights = steps.index.to_numpy(), steps.to_numpy().T
        values = heights[first] - (0.0 if second == ALONE else heights[second])
        if second != ALONE and result.outcome == "ranking" and len(result.groups) > 2:
            # Each group's curve is against all the others, so a pair's is not their difference.
            own = result.difference(grid[visible(grid)], self.level, pair=self.subject.labels(pair))
            return own if self.band else own[["estimate"]]
        if self.band is None:
            return pd.DataFrame({"estimate": values}, index=grid)
        times = limit_times(grid)
        if second == ALONE:
            limits = result.curve(result.groups[first], times, self.level)
        else:
            limits = result.difference(times, self.level, pair=self.subject.labels(pair))
        return with_limits(grid, values, limits)

    @cached_property
    def _bands(self) -> list[pd.DataFrame]:
        return bands_of(self.subject.result, cast(BandKind, self.band), self.level)

    @property
    def _shading(self) -> str:
        name = "pointwise interval" if self.band == "pointwise" else "simultaneous band"
        return f"{100 * self.level:g}% {name}"

    def _with_shading(
        self, lines: Sequence[Artist], labels: Sequence[str]
    ) -> tuple[Sequence[Artist], Sequence[str]]:
        if self.band is None:
            return lines, labels
        return [*lines, Patch(color=INK, alpha=SHADE, linewidth=0)], [*labels, self._shading]
