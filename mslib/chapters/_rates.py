"""A study's rejection rates as a table, a figure and a sentence, with their Monte Carlo error."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.choices import TestName
from .._base.errors import DataError
from .._plots.style import GREY, add_legend, group_pen, label_axes, new_figure
from .._simulation.study import Study
from ..display import table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TEST_NAMES: dict[TestName, str] = {
    "linear": "Linear",
    "l2": "L2",
    "ks": "KS",
    "combined": "Combined",
}
_LEVEL = 0.05
# A confidence interval that reaches above this cannot vouch for a test's level.
_TOLERABLE = 0.075


def _rates(study: Study, **where: Any) -> pd.DataFrame:
    rates = study.rejection_rates(_LEVEL).dropna(subset="rejection_rate")
    for column, value in where.items():
        rates = rates[rates[column] == value]
    if rates.empty:
        raise DataError(f"The study has no rejection rate for {where}.")
    return rates


def _limits(rate: float, count: int) -> tuple[float, float]:
    """Give a rate's exact 95% confidence limits."""
    from scipy.stats import binomtest

    lower, upper = binomtest(round(rate * count), int(count)).proportion_ci()
    return lower, upper


def describe_size(study: Study, test: str = "combined", **where: Any) -> str:
    """Say how often one test of a true null rejected at 5%, and what the study can make of that.

    `where` chooses rows of `Study.rejection_rates` that belong to one analysis, and several
    scenarios are pooled. The verdict follows the rate's exact 95% confidence interval. One that
    includes 5% but reaches above 7.5% is called too imprecise.

    Examples
    --------
    >>> from mslib.chapters import describe_size
    >>> timid = {"timid": lambda data, seed: {"p_combined": 1.0}}
    >>> describe_size(mslib.run_study({"null": int}, timid, replicates=20, workers=1))
    'rejected 0.0% of the time (95% confidence interval 0.0% to 16.8%), which is too imprecise ...'
    """
    rates = _rates(study, test=test, **where)
    if rates["analysis"].nunique() > 1:
        raise DataError("The study has several analyses. Choose one with analysis=.")
    rate = np.average(rates["rejection_rate"], weights=rates["replicates"])
    lower, upper = _limits(rate, int(rates["replicates"].sum()))
    if lower > _LEVEL:
        verdict = f"{'a little ' if upper <= _TOLERABLE else ''}above the nominal 5%"
    elif upper < _LEVEL:
        verdict = "below the nominal 5%"
    elif upper <= _TOLERABLE:
        verdict = "consistent with the nominal 5%"
    else:
        verdict = "too imprecise to judge against the nominal 5%"
    return (
        f"rejected {rate:.1%} of the time (95% confidence interval {lower:.1%} to {upper:.1%}), "
        f"which is {verdict}"
    )


def show_rates(study: Study, caption: str) -> None:
    """Show the percentage of data sets in which each test rejected at 5%.

    The caption gains the number of data sets. A lone analysis, and a count of untestable data sets
    that is zero throughout, get no column.

    Examples
    --------
    >>> from mslib.chapters import show_rates
    >>> bold = {"bold": lambda data, seed: {"p_linear": 0.0}}
    >>> show_rates(mslib.run_study({"null": int}, bold, replicates=20, workers=1), "Size.")
    Size. Each entry is the percentage of 20 synthetic data sets ...
    Scenario Linear
        null  100.0
    """
    rates = study.summary(_LEVEL)
    untestable = rates.pop("untestable")
    shown = (100 * rates).map("{:.1f}".format, na_action="ignore").rename(columns=TEST_NAMES)
    if untestable.any():
        shown["Data sets that could not be tested"] = untestable
    shown = shown.reset_index()
    if shown["analysis"].nunique() == 1:
        shown = shown.drop(columns="analysis")
    count = study.rejection_rates()["replicates"].min()
    low, high = (100 * np.sqrt(rate * (1 - rate) / count) for rate in (_LEVEL, 0.5))
    table(
        shown.rename(columns=lambda name: name[0].upper() + name[1:]),
        caption=f"{caption} Each entry is the percentage of {count:,} synthetic data sets in which "
        f"the test rejected at the 5% level. The standard error is {low:.1f} for an entry near 5, "
        f"and {high:.1f} near 50.",
        index=False,
    )


def plot_rates(
    study: Study, across: str, *, lines: str = "analysis", test: str = "combined"
) -> Figure:
    """Plot one test's rejection rate at 5%, with 95% confidence intervals.

    Parameters
    ----------
    study : Study
    across : str
        The one of the study's `names` that goes along the horizontal axis, evenly spaced.
    lines : str
        The name, or ``"analysis"``, that has a line for each of its values.
    test : str

    Examples
    --------
    >>> from mslib.chapters import plot_rates
    >>> bold = {"bold": lambda data, seed: {"p_combined": 0.0}}
    >>> study = mslib.run_study({20: int, 40: int}, bold, names=["size"], replicates=5, workers=1)
    >>> plot_rates(study, "size").axes[0].get_xlabel()
    'Size'
    """
    rates = _rates(study, test=test)
    if rates.duplicated([across, lines]).any():
        raise DataError(f"The study varies more than {across} and {lines}, so one plot cannot do.")
    places = {value: place for place, value in enumerate(rates[across].unique())}
    figure = new_figure(6.5, 3.4)
    ax, handles, series = figure.add_subplot(), [], dict(list(rates.groupby(lines, sort=False)))
    for position, rows in enumerate(series.values()):
        rate = 100 * rows["rejection_rate"]
        limits = list(map(_limits, rows["rejection_rate"], rows["replicates"]))
        lower, upper = 100 * np.array(limits).T
        x = rows[across].map(places) + 0.04 * (position - (len(series) - 1) / 2)
        colour, dashes = group_pen(position)
        ax.vlines(x, lower, upper, color=colour, linewidth=1)
        handles += ax.plot(x, rate, color=colour, linestyle=dashes, marker="os^D"[position % 4])
    handles.append(ax.axhline(100 * _LEVEL, color=GREY, linewidth=0.8))
    ax.set_xticks(list(places.values()), list(map(str, places)))
    ax.set_ylim(bottom=0)
    label_axes(ax, across[0].upper() + across[1:], "Data sets with p ≤ 0.05 (%)")
    add_legend(figure, handles, [*series, "5%"], loc="outside upper center")
    return figure
