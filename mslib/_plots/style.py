"""The look that all figures share: colours, line styles, axes and legends."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .text import literal, wrapped

# Okabe and Ito's colours for groups and Paul Tol's for states. Both suit colour-blind readers.
_GROUP_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_STATE_COLOURS = ("#117733", "#882255", "#332288", "#999933", "#44AA99", "#CC6677", "#AA4499")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)))
INK, GREY, PALE = "#222222", "#666666", "#C8CDD2"
SMALL, NORMAL = 9, 10


class Pen(NamedTuple):
    """A colour and a line style, so that curves can be told apart in black and white too."""

    colour: str
    dashes: Any


def group_pen(position: int) -> Pen:
    """Give the pen of the group at this position in a comparison."""
    return Pen(_GROUP_COLOURS[position % len(_GROUP_COLOURS)], _DASHES[position % len(_DASHES)])


def state_pen(position: int) -> Pen:
    """Give the pen of the state at this position in the data."""
    return Pen(_STATE_COLOURS[position % len(_STATE_COLOURS)], _DASHES[position % len(_DASHES)])


class _ShownOnce(Figure):
    """A notebook shows a cell's value and then each open figure. This one is not shown twice."""

    def _repr_mimebundle_(self, **_: object) -> None:
        if "inline" in plt.get_backend():
            plt.close(self)


def new_figure(width: float, height: float) -> Figure:
    """Open a figure of this size in inches."""
    return plt.figure(figsize=(width, height), layout="constrained", FigureClass=_ShownOnce)


def root_figure(ax: Axes) -> Figure:
    """Give the whole figure that a panel is part of."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure


def new_panels(count: int, height: float, *, below: float = 0.0) -> tuple[Figure, list[Axes]]:
    """Open a figure with rows of up to three panels, and leave some inches for a legend."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = new_figure(4.5 if count == 1 else 7.5, height * rows + below)
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def label_axes(ax: Axes, x: str, y: str, title: str = "") -> None:
    """Label a panel and give it the common look."""
    literal(ax.set_xlabel(x, fontsize=NORMAL))
    literal(ax.set_ylabel(y, fontsize=NORMAL))
    if title:
        literal(ax.set_title(title, fontsize=NORMAL))
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=SMALL)
    ax.grid(axis="y", color="#E6E8EA", linewidth=0.8)
    ax.set_axisbelow(True)


def time_label(unit: str | None) -> str:
    """Name the time axis."""
    return f"Time ({unit})" if unit else "Time"


def add_legend(
    owner: Axes | Figure, handles: Sequence[Artist], labels: Sequence[object], **options: Any
) -> None:
    """Add a legend. Labels are passed apart from their lines, or a leading "_" would hide one."""
    legend = owner.legend(
        handles, [wrapped(label, 32) for label in labels], fontsize=SMALL, frameon=False, **options
    )
    for text in legend.get_texts():
        literal(text)
