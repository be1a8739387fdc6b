"""An adjusted comparison's diagnostics: balance, and the overlap of propensities."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._base.errors import DataError
from .._estimators.diagnostics.balance import USUAL_LIMIT
from .style import (
    GREY,
    INK,
    PALE,
    add_legend,
    in_first_column,
    label_axes,
    legend_above,
    new_figure,
    new_panels,
    root_figure,
)
from .subject import Subject
from .text import literal, wrapped

BALANCED = USUAL_LIMIT
_BINS = np.linspace(0, 1, 26)


def plot_balance(subject: Subject, ax: Axes | None) -> Figure:
    """Draw each term's standardised difference, before and after weighting."""
    balance, look = subject.result.balance, subject.look
    assert balance is not None
    sizes, places = balance.abs(), np.arange(len(balance))
    ax = ax or new_figure(*look.size(6, 1.1 + 0.26 * len(balance))).add_subplot()
    ax.hlines(places, sizes["before"], sizes["after"], color=PALE, linewidth=1.5, zorder=1)
    marks = [
        *ax.plot(sizes["before"], places, "o", color=GREY, markerfacecolor="white", clip_on=False),
        *ax.plot(sizes["after"], places, "o", color=INK, clip_on=False),
        ax.axvline(BALANCED, color=GREY, linestyle="--", linewidth=0.9),
    ]
    ax.set_yticks(places, [wrapped(term, 32, 1) for term in balance.index])
    for label in ax.get_yticklabels():
        literal(label)
    name = "Absolute" if len(subject.names) == 2 else "Largest pair's absolute"
    label_axes(ax, look.x(f"{name} standardised difference"), look.y(""))
    ax.set(ylim=(len(balance) - 0.5, -0.5), xlim=(0, None))
    legend_above(ax, marks, ["Before weighting", "After", f"Customary limit, {BALANCED}"])
    return root_figure(ax)


def plot_overlap(subject: Subject, ax: Axes | None) -> Figure:
    """Draw each group's distribution of the propensities. Two groups need only the second's."""
    result, look = subject.result, subject.look
    table = result.propensities
    assert table is not None
    shown = range(len(result.groups)) if len(result.groups) > 2 else [1]
    if ax is not None and len(shown) > 1:
        raise DataError('With three groups or more, "overlap" has several panels and takes no ax.')
    size = look.figsize or ((6, 3) if len(shown) == 1 else None)
    axes = [ax] if ax else new_panels(len(shown), 2.6, below=0.4, size=size)[1]
    for own, place in zip(axes, shown, strict=True):
        outlines = []
        for group, pen in zip(result.groups, subject.pens, strict=True):
            values = table.loc[table["group"] == group, f"propensity_{result.groups[place]}"]
            shares = 100 * np.histogram(values, _BINS)[0] / len(values)
            own.stairs(shares, _BINS, fill=True, color=pen.colour, alpha=0.16)
            outlines.append(own.stairs(shares, _BINS, color=pen.colour, ls=pen.dashes, lw=1.4))
        name = wrapped(f"Propensity for {subject.names[place]}", 60 if len(shown) == 1 else 26)
        label_axes(own, look.x(name), look.y("Per cent of the group") * in_first_column(own))
        own.set_xlim(0, 1)
    if len(axes) == 1:
        legend_above(axes[0], outlines, subject.names)
    else:
        add_legend(root_figure(axes[0]), outlines, subject.names, loc="outside lower center")
    return root_figure(axes[0])
