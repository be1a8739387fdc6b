"""Why the curves differ, in words and in a table: each transition's part of the area."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..._engine.process import Pair
from ..._plots.numbers import hazard_ratio, rounded
from ...display import escape
from . import phrases
from .facts import Facts
from .phrases import group, paragraphs

# A part is named if its interval excludes zero, or it has this share of all the parts' sizes.
_SIZEABLE, _MOST_NAMED = 0.2, 3
CAUTION = (
    "The split describes rates, and is not a causal mediation: those who reach a state in one "
    "group may differ from those who reach it in another."
)


def why(facts: Facts) -> str:
    """Give the section's heading, and say which transitions the difference comes from."""
    if not facts.parts:
        return ""
    differs = facts.rejects(facts.result)
    opening = (
        "Curves differ because subjects move between the states at different rates. The area "
        "between two curves splits exactly into a part for each transition. A hazard ratio (HR) "
        "sets a transition's rate in the first-named group against that in the other, and is 1 if "
        "they are the same."
    )
    if not differs:
        opening += " No difference was found overall, but parts of opposite sign can cancel."
    caution = f"**{CAUTION}** The intervals do not allow for looking at every transition."
    if any(_moves(table)["hazard_ratio"].isna().any() for table in facts.parts.values()):
        caution += (
            " A transition that one group was not seen to make has no hazard ratio, and its part's "
            "interval is rough."
        )
    return paragraphs(
        "## Why the curves differ" if differs else "## The transitions behind the curves",
        opening,
        *(split(facts, pair, in_full=True) for pair in facts.parts),
        caution,
    )


def in_summary(facts: Facts) -> str:
    """Split the difference that the summary has just given, if it is one that has parts."""
    result = facts.result
    same = result.weight == "constant" and result.interval == (facts.first.s, facts.horizon)
    if len(facts.names) > 2 or not (same and facts.rejects(result) and facts.parts):
        return ""
    if len(facts.parts[0, 1]) < 2:
        return ""
    return f"**Why.** {split(facts, (0, 1), in_full=False)} {CAUTION}"


def split(facts: Facts, pair: Pair, in_full: bool) -> str:
    """Name a pair's largest parts, `in_full` with their intervals and hazard ratios."""
    table, whole = facts.parts[pair], facts.subject.area(pair)

    def amount(value: float) -> str:
        return phrases.duration(facts, rounded(value, whole))

    size = table["estimate"].abs()
    clear = (table["lower"] > 0) | (table["upper"] < 0)
    named = size[clear | (size >= _SIZEABLE * size.sum())].nlargest(_MOST_NAMED)
    named = named if len(named) else size.nlargest(1)
    pieces = []
    row: Any
    for row in table.loc[named.index].itertuples():
        ends = " to ".join(rounded(end, whole) for end in (row.lower, row.upper))
        interval = f" (95% confidence interval {ends})" * (in_full and len(table) > 1)
        pieces.append(f"{amount(row.estimate)}{interval} from {_cause(facts, pair, row, in_full)}")
    rest = table["estimate"].sum() - table["estimate"].loc[named.index].sum()
    if len(named) < len(table) and rounded(rest, whole) != rounded(0.0, whole):
        pieces.append(f"{amount(rest)} from the rest")
    listed = "; and ".join(filter(None, ["; ".join(pieces[:-1]), pieces[-1]]))
    kind = "difference" if facts.result.weight == "constant" else "weighted difference"
    text = f"The {kind} of {amount(whole.estimate)}"
    if in_full:
        span = phrases.period(facts, *facts.result.interval)
        text += f" ({escape(facts.subject.minus(pair))}, {span})"
    text += f" is made up of {listed}."
    if len(table) > 1 and not clear.any():
        text += " No single part is clearly different from zero."
    return text


def _cause(facts: Facts, pair: Pair, row: Any, in_full: bool) -> str:
    """Name a transition's rate, and say which group's is higher if that is clear."""
    source, target = row.Index
    if source == target:
        return "the states in which the groups start"
    before, after = (phrases.state(facts, label) for label in (source, target))
    text = f"the rate of moving from {before} to {after}"
    if facts.subject.is_death(target) and facts.result.outcome != "ever":
        text = f"the rate of {phrases.plainly(after)} in {before}"
    if row.hazard_ratio_lower > 1 or row.hazard_ratio_upper < 1:
        side = "higher" if row.hazard_ratio > 1 else "lower"
        text += f", which is {side} in {group(facts, pair[0])}"
    if in_full and not pd.isna(row.hazard_ratio):
        text += f" (HR {hazard_ratio(row).replace(' (', ', ')}"
    return text


def _moves(table: pd.DataFrame) -> pd.DataFrame:
    return table[[source != target for source, target in table.index]]
