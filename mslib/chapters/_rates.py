"""A study's rejection rates as a table, a figure and a sentence, with their Monte Carlo error."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.choices import TestName
from .._base.errors import DataError
from .._base.labels import as_list
from .._engine.limits import exact, quantile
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
# A book judges many rates, so chance must seldom turn a verdict against a valid test.
_CONFIDENCE = 0.99
# With fewer data sets, a rate well above `_TOLERABLE` could pass as chance.
_ENOUGH = 500
_TOLERABLE = 0.075
#: Each verdict's words and its mark in a table, the gravest first.
_VERDICTS = {
    "high": ("too often", "▲"),
    "slightly high": ("a little too often", "△"),
    "low": ("less often than intended", "▽"),
    "open": ("in too few data sets to judge", ""),
    "chance": ("within chance of 5%", ""),
}


def _rates(study: Study, **where: Any) -> pd.DataFrame:
    rates = study.rejection_rates(_LEVEL).dropna(subset="rejection_rate")
    for column, value in where.items():
        rates = rates[rates[column].isin(as_list(value))]
    if rates.empty:
        raise DataError(f"The study has no rejection rate for {where}.")
    return rates


def _limits(rate: float, count: int, confidence: float = 0.95) -> tuple[float, float]:
    """Give a rate's exact confidence limits."""
    p, size = np.array([rate], dtype=float), np.array([count], dtype=float)
    error, reach = np.sqrt(p * (1 - p) / size), quantile(confidence, None)
    lower, upper = exact(p, error, size, reach)
    return lower.item(), upper.item()


def _verdict(rate: float, count: int) -> str:
    """Judge a Type I error rate. Every sentence and table of the book follows this one rule."""
    lower, upper = _limits(rate, count, _CONFIDENCE)
    if lower > _LEVEL:
        return "high" if rate > _TOLERABLE else "slightly high"
    if upper < _LEVEL:
        return "low"
    return "chance" if count >= _ENOUGH else "open"


def describe_size(study: Study, test: str | Sequence[str] = "combined", **where: Any) -> str:
    """Say how often tests of a true null rejected at 5%, and what the study can make of that.

    `where` chooses rows of `Study.rejection_rates` that belong to one analysis, and several
    scenarios are pooled. A rate is too high or too low if its exact 99% confidence interval leaves
    out 5%, and up to 7.5% it is only a little too high. Any other rate is within chance of 5%,
    unless there are fewer than 500 data sets. Several tests get the gravest of their verdicts.

    Examples
    --------
    >>> from mslib.chapters import describe_size
    >>> timid = {"timid": lambda data, seed: {"p_combined": 1.0}}
    >>> describe_size(mslib.run_study({"null": int}, timid, replicates=20, workers=1))
    'rejected 0.0% of the time, in too few data sets to judge'
    """
    rates = _rates(study, test=test, **where)
    if rates["analysis"].nunique() > 1:
        raise DataError("The study has several analyses. Choose one with analysis=.")
    pooled = sorted(
        (np.average(rows["rejection_rate"], weights=rows["replicates"]), rows["replicates"].sum())
        for _, rows in rates.groupby("test")
    )
    verdicts = [_verdict(rate, int(count)) for rate, count in pooled]
    gravest = min(verdicts, key=list(_VERDICTS).index)
    some = "" if len(set(verdicts)) == 1 else "in some cases "
    span = " to ".join(dict.fromkeys(f"{rate:.1%}" for rate, _ in (pooled[0], pooled[-1])))
    return f"rejected {span} of the time, {some}{_VERDICTS[gravest][0]}"


def show_rates(study: Study, caption: str, *, null: bool = False) -> None:
    """Show the percentage of data sets in which each test rejected at 5%.

    The caption gains the number of data sets, unless that varies and needs a column. A lone
    analysis, and a count of untestable data sets that is zero throughout, get no column. With
    `null`, the rates are Type I errors, and each is marked by the rule of `describe_size`.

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
    rows = study.outcomes.groupby([*study.names, "analysis"], sort=False, dropna=False)
    counts: list[int] = list(rows.size())
    entries = [
        [_entry(rate, count, null=null) for rate in row]
        for row, count in zip(rates.to_numpy(), counts, strict=True)
    ]
    shown = pd.DataFrame(entries, rates.index, rates.columns).rename(columns=TEST_NAMES)
    key = [f"{mark} {words}" for words, mark in _VERDICTS.values() if mark and mark in str(entries)]
    if varies := len(set(counts)) > 1:
        shown["Data sets"] = [f"{count:,}" for count in counts]
    if untestable.any():
        shown["Data sets that could not be tested"] = untestable
    shown = shown.reset_index()
    if shown["analysis"].nunique() == 1:
        shown = shown.drop(columns="analysis")
    caption += (
        f" Each entry is the percentage of {'the' if varies else f'{counts[0]:,}'} synthetic data "
        "sets in which the test rejected at the 5% level"
    )
    if not varies:
        near = _LEVEL if null else 0.5
        error = 100 * np.sqrt(near * (1 - near) / counts[0])
        caption += f", with a standard error of {error:.1f} near {100 * near:.0f}"
    table(
        shown.rename(columns=lambda name: name[0].upper() + name[1:]),
        caption=caption + (f". Beyond chance: {', '.join(key)}." if key else "."),
        index=False,
    )


def _entry(rate: float, count: int, *, null: bool) -> str:
    if np.isnan(rate):
        return ""
    mark = _VERDICTS[_verdict(rate, count)][1] if null else ""
    return f"{mark}\N{NO-BREAK SPACE}{100 * rate:.1f}".strip()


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
