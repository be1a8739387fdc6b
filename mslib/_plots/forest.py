"""Forest plots: the effect in each subgroup, and the time in favour at each stage."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.errors import DataError
from .._inference.subgroups import Subgroups
from .numbers import journal_p, stated, with_limits
from .style import GREY, INK, SMALL, label_axes, new_figure, root_figure
from .subject import Subject
from .text import literal, wrapped

_ROW = 0.24  # inches


class _Row(NamedTuple):
    """A line of the plot. One with no `effect` is a heading; a `total` gets a diamond."""

    label: str
    effect: Any = None
    remark: str = ""
    total: bool = False


def plot_subgroups(
    subgroups: Subgroups, pair: Sequence[Hashable] | None, ax: Axes | None, **style: Any
) -> Figure:
    """Draw a panel for each pair of groups. See `Subgroups.plot`."""
    subject = Subject.of(subgroups.comparison, style)
    reported, panels = subject.pairs(), {}
    name = "Interaction" if len(subject.names) == 2 else "Global interaction"
    for chosen in subject.pairs(pair):
        if chosen not in reported:
            raise DataError(f"The pairs are {', '.join(map(subject.minus, reported))}.")
        own = slice(reported.index(chosen), None, len(reported))
        (whole,) = subject.in_shown_unit(subgroups.overall.iloc[own]).itertuples()
        rows = [_Row(_sized("All subjects", whole), whole, total=True)]
        table = subject.in_shown_unit(subgroups.table.iloc[own]).reset_index()
        for column, p in subgroups.interactions["p_value"].items():
            remark = "no test" if np.isnan(p) else stated(journal_p(p))
            rows.append(_Row(str(column), remark=f"{name}: {remark}"))
            levels = table[table["column"] == column].itertuples()
            rows += [_Row(_sized(wrapped(row.level, 24, 1), row), row) for row in levels]
        panels[subject.minus(chosen)] = rows
    return _forest(subject, panels, subgroups.level, ax)


def plot_stages(
    subject: Subject, pair: Sequence[Hashable] | None, level: float, ax: Axes | None
) -> Figure:
    """Draw a ranking's time in favour, split by the state of whoever is worse off."""
    result, reported, panels = subject.result, subject.pairs(), {}
    table = subject.in_shown_unit(result.time_in_favour(level=level))
    names = [f"Worse off in {rank}" for rank in subject.ranks[1:]]
    for a, b in subject.pairs(pair):
        if (min(a, b), max(a, b)) not in reported:
            raise DataError(f"The pairs are {', '.join(map(subject.minus, reported))}.")
        own = subject.of_pair(table, (min(a, b), max(a, b)))
        if a > b:
            own = -own.rename(columns={"lower": "upper", "upper": "lower"})
        *stages, total = own.itertuples()
        rows = [_Row(wrapped(name, 40, 1), row) for name, row in zip(names, stages, strict=True)]
        heading = f"In favour of {subject.names[a]}, against {subject.names[b]}"
        panels[heading] = [*rows, _Row("Total", total, total=True)]
    return _forest(subject, panels, level, ax)


def _sized(label: str, row: Any) -> str:
    return label if pd.isna(row.n_first) else f"{label} (n = {row.n_first + row.n_second:,.0f})"


def _forest(
    subject: Subject, panels: dict[str, list[_Row]], level: float, ax: Axes | None
) -> Figure:
    look = subject.look
    if ax is not None and len(panels) > 1:
        raise DataError("Each pair of groups has a panel. To draw in an ax, choose one with pair=.")
    axes = [ax] if ax else []
    if ax is None:
        height = sum(_ROW * len(rows) + 0.55 for rows in panels.values()) + 0.4
        figure = new_figure(*look.size(7.5, height))
        axes = list(figure.subplots(len(panels), sharex=True, squeeze=False).flat)
    for own, (title, rows) in zip(axes, panels.items(), strict=True):
        name = look.x(look.in_unit(subject.effect)) if own is axes[-1] else ""
        label_axes(own, name, "", wrapped(title, 50))
        _draw(own, rows, f"Estimate ({100 * level:g}% CI)")
    return root_figure(axes[0])


def _draw(ax: Axes, rows: Sequence[_Row], heading: str) -> None:
    def write(text: str, place: float, side: int, **options: Any) -> None:
        options |= {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points"}
        shift, align = ((-6, 0), "right") if side == 0 else ((6, 0), "left")
        note = ax.annotate(text, (side, place), shift, ha=align, va="center", size=SMALL, **options)
        literal(note).set_annotation_clip(False)  # type: ignore[attr-defined]

    whole = next(row.effect for row in rows if row.total)
    write(heading, -1, 1, weight="bold")
    for place, (label, effect, remark, total) in enumerate(rows):
        write(label, place, 0, weight="bold" if effect is None or total else "normal")
        if effect is None or pd.isna(effect.estimate):
            write(remark or "not estimable", place, 1, color=GREY, style="italic")
            continue
        write(with_limits(effect, whole), place, 1)
        ax.plot([effect.lower, effect.upper], [place, place], color=INK, linewidth=1.2)
        ax.plot(effect.estimate, place, "D" if total else "s", color=INK, markersize=5 + 2 * total)
    ax.axvline(0, color=GREY, linewidth=0.9)
    ax.set(ylim=(len(rows) - 0.4, -0.6), yticks=[])
    ax.spines["left"].set_visible(False)
