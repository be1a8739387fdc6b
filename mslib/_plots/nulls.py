"""The null distribution of each test."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._base.choices import TestName
from .numbers import FLOOR, stated
from .style import INK, PALE, label_axes
from .subject import Subject

_TEST_NAMES = {"linear": "Linear", "l2": "L2", "ks": "Kolmogorov–Smirnov"}
_STATISTICS = {"linear": "|Z|", "l2": "Q₁", "ks": "Q₂"}


def draw_nulls(subject: Subject, axes: Sequence[Axes], tests: Sequence[TestName]) -> None:
    """Draw each test's null draws in its own panel, and mark what was observed."""
    result, several = subject.result, len(subject.names) > 2
    permuted = result.method == "permutation" and not result.design["adjust"]
    for ax, test in zip(axes, tests, strict=True):
        scale = 1.0 if permuted else subject.statistic_scale(test)
        draws, observed = result.null_draws[test].to_numpy() / scale, result.observed[test] / scale
        finite = np.append(draws, observed)[np.isfinite(np.append(draws, observed))]
        right = 1.08 * finite.max(initial=0.0) or 1.0
        ax.hist(draws.clip(0, right), bins=np.linspace(0, right, 41).tolist(), color=PALE)
        observed = min(observed, right)
        ax.axvline(observed, color=INK, linewidth=1.6)
        on_left = observed > right / 2
        ax.annotate(
            "observed",
            (observed, 0.97),
            xycoords=ax.get_xaxis_transform(),
            xytext=(-4 if on_left else 4, 0),
            textcoords="offset points",
            ha="right" if on_left else "left",
            va="top",
            fontsize=8,
        )
        name = "Wald statistic" if several and test == "linear" else _STATISTICS[test]
        if several and test != "linear":
            name = f"{'Pooled' if test == 'l2' else 'Largest scaled'} {name}"
        if permuted and name != "Wald statistic":
            name += ", studentised"
        p = stated(result.written_p(test, floor=FLOOR))
        count = "Permutations" if permuted else "Null draws"
        title = f"{_TEST_NAMES[test]}\n{p}"
        label_axes(ax, name, count if ax is axes[0] else "", title)
        ax.set(xlim=(0, right), ylim=(0, 1.12 * ax.get_ylim()[1]))
        ax.xaxis.set_major_locator(MaxNLocator(4))
