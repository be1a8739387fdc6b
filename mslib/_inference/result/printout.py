"""A comparison as it is printed."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from ..._base.errors import quote
from ..._base.text import format_number, with_p
from ..._estimators.outcome import PROBABILITY, RANKING, UTILITIES, Outcome
from ..._estimators.propensity import EVERYONE, OVERLAP
from ..._estimators.sample import Sample
from ..._estimators.units import LEVERAGE
from ..differences import GroupDifferences
from ..evidence import LINEAR, TESTS

if TYPE_CHECKING:
    from .comparison import Comparison


DRAWS = {
    "multiplier": "multiplier draws",
    "permutation": "permutations",
    "bootstrap": "bootstrap draws",
}
AREAS = {
    PROBABILITY: "Area between the curves",
    UTILITIES: "Difference in quality-adjusted time",
    RANKING: "Restricted mean time in favour",
}
WEIGHTED_AREA = "Weighted area between the curves"


def printed(
    result: Comparison, differences: GroupDifferences, left_out: Mapping[Hashable, int]
) -> list[str | pd.DataFrame]:
    """Give the lines and tables of a printed comparison."""
    sizes = [f"{group} (n = {n:,})" for group, n in zip(result.groups, result.n, strict=True)]
    others = [f"{group} (n = {n:,})" for group, n in left_out.items()]
    two, (low, high) = len(sizes) == 2, result.interval
    table = result.table.assign(p_value=[result.written_p(test) for test in TESTS])
    lines: list[str | pd.DataFrame] = [
        *describe_curves(differences),
        f"Groups: {(' minus ' if two else ', ').join(sizes)}",
        *([f"Not compared: {', '.join(others)}"] if others else []),
        f"Interval: {low:g} to {high:g}; weight: {result.weight}; "
        f"{result.draws:,} {DRAWS[result.method]}, seed {result.seed}",
        f"Method: {result.method}. {result.method_reason}",
        table if two else table.drop(columns="std_error"),
    ]
    if not two:
        lines += [f"{test}: {name}" for test, name in result.statistic_names.items()]
    lines.append(f"Combined test: {with_p(result.written_p())}")
    if two:
        lower, upper = map(format_number, result.area_interval())
        area = format_number(differences.statistics.overall[LINEAR])
        name = AREAS[result.outcome] if result.weight == "constant" else WEIGHTED_AREA
        lines.append(f"{name}: {area} (95% confidence interval {lower} to {upper})")
    else:
        pairwise = result.pairwise
        written = {
            column: [
                result.written_p(t, pair=pair, adjusted=adjusted) for *pair, t in pairwise.index
            ]
            for column, adjusted in (("p_value", False), ("p_adjusted", True))
        }
        lines.append(pairwise.assign(**written))
    lines += [f"Note: {result.seed_note}"] if result.seed_note else []
    return [*lines, *(f"Warning: {warning}" for warning in result.warnings)]


def describe_curves(differences: GroupDifferences) -> list[str]:
    """Give a line for the outcome, the estimator and each option of the design."""
    if differences.outcome is None:
        return ["Curves from your own estimator"]
    sample, design = differences.groups[0].sample, differences.groups[0].sample.design
    start = "from"
    if design.from_state is not None:
        start = f"given {quote(sample.stays.states[sample.from_state])} at"
    comma = "" if design.from_state is None else ","
    lines = [
        f"{_outcome(differences.outcome, sample)}{comma} {start} time {design.s:g}",
        f"Estimator: {differences.groups[0].name.rstrip(',')}",
    ]
    if design.landmark:
        reached = f"{sample.n_subjects.sum():,.0f} of {sum(sample.eligible):,}"
        lines.append(f"Landmark: {reached} subjects reach it")
    if design.cluster is not None:
        target = "all members" if design.cluster_target == "all" else "the typical member"
        if sample.correction == LEVERAGE:
            target += "; corrected by leverage"
        if sample.pool.freedom is not None:
            target += f"; t with {sample.pool.freedom} degrees of freedom"
        lines.append(f"Clusters: {len(sample.units):,} by {design.cluster}, for {target}")
    if design.strata is not None:
        line = f"Strata: {len(sample.stratum_labels):,} by {design.strata}"
        if pooled := sample.strata.pooled.sum():
            line += (
                f"; {pooled:,} are fitted together because some are small, which takes censoring "
                "to be alike among them"
            )
        lines.append(line)
    if design.frequency is not None:
        lines.append(f"Frequencies: each row counts {design.frequency} times")
    if design.weights is not None:
        lines.append(f"Case weights: {design.weights}, treated as known")
    return lines + _adjustment(sample)


def _outcome(outcome: Outcome, sample: Sample) -> str:
    names = [quote(sample.stays.states[code]) for code in outcome.states]
    if outcome.kind == RANKING:
        return f"Chance of being in a better state ({' > '.join(names)})"
    if outcome.kind == UTILITIES:
        pairs = zip(names, outcome.utility[outcome.states], strict=True)
        return f"Mean utility ({', '.join(f'{name} {value:g}' for name, value in pairs)})"
    return f"Probability of being in {' or '.join(names)}"


def _adjustment(sample: Sample) -> list[str]:
    if not sample.design.adjust:
        return []
    named = {EVERYONE: "all the subjects", OVERLAP: "the overlap population"}
    whom = named.get(sample.population) or sample.group_names[sample.population]
    sizes = ", ".join(f"{size:,.0f}" for size in sample.effective_sizes)
    return [
        f"Adjusted for {', '.join(map(str, sample.design.adjust))} by propensity weights, to "
        f"{whom}; effective sizes {sizes}",
        "Assumed: no unmeasured confounding, and censoring that does not depend on the covariates",
    ]
