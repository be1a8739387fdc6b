"""A comparison as it is printed."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import pandas as pd

from ..._base.errors import quote
from ..._base.text import format_number, with_p
from ..._estimators.covariates import Covariates
from ..._estimators.ever import FirstEntries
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
    "ever": "Area between the curves",
}
WEIGHTED_AREA = "Weighted area between the curves"


def printed(
    result: Comparison, differences: GroupDifferences, left_out: Mapping[Hashable, int]
) -> list[str | pd.DataFrame]:
    """Give the lines and tables of a printed comparison."""
    sizes = [f"{group} (n = {n:,})" for group, n in zip(result.groups, result.n, strict=True)]
    others = [f"{group} (n = {n:,})" for group, n in left_out.items()]
    two, (low, high) = len(sizes) == 2, result.interval
    redrawn = result.method == "permutation" and differences.propensity is not None
    draws = "redraws of the groups" if redrawn else DRAWS[result.method]
    table = result.table.assign(p_value=[result.written_p(test) for test in TESTS])
    lines: list[str | pd.DataFrame] = [
        *describe_curves(differences),
        f"Groups: {(' minus ' if two else ', ').join(sizes)}",
        *([f"Not compared: {', '.join(others)}"] if others else []),
        f"Interval: {low:g} to {high:g}; weight: {result.weight}; "
        f"{result.draws:,} {draws}, seed {result.seed}",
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
    lines += [f"Note: {note}" for note in (result.seed_note, result.interval_note) if note]
    return [*lines, *(f"Warning: {warning}" for warning in result.warnings)]


def describe_curves(differences: GroupDifferences) -> list[str]:
    """Give a line for the outcome, the estimator and each option of the design."""
    if differences.outcome is None:
        return ["Curves from your own estimator"]
    sample, design = differences.groups[0].sample, differences.groups[0].sample.design
    start = "from"
    if design.from_state is not None:
        state = sample.stays.states[sample.from_state]
        start = f"given {quote(getattr(sample.records, 'from_state', state))} at"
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
    if isinstance(sample.records, FirstEntries):
        lines += sample.records.notes[len(sample.records.whole.notes) :]
    return lines + _adjustment(sample)


def _outcome(outcome: Outcome, sample: Sample) -> str:
    names = [quote(sample.stays.states[code]) for code in outcome.states]
    if isinstance(sample.records, FirstEntries):
        return (
            f"Probability of ever having entered {' or '.join(map(quote, sample.records.entered))}"
        )
    if outcome.kind == RANKING:
        ranks = (" = ".join(quote(sample.stays.states[c]) for c in tier) for tier in outcome.tiers)
        return f"Chance of being in a better state ({' > '.join(ranks)})"
    if outcome.kind == UTILITIES:
        pairs = zip(names, outcome.utility[outcome.states], strict=True)
        return f"Mean utility ({', '.join(f'{name} {value:g}' for name, value in pairs)})"
    return f"Probability of being in {' or '.join(names)}"


def _adjustment(sample: Sample) -> list[str]:
    lines, assumed = [], []
    if sample.propensity is not None:
        named = {EVERYONE: "all the subjects", OVERLAP: "the overlap population"}
        whom = named.get(sample.population) or sample.group_names[sample.population]
        sizes = ", ".join(f"{size:,.0f}" for size in sample.effective_sizes)
        lines.append(
            f"Adjusted for {_entered(sample.propensity.covariates)} by propensity weights, to "
            f"{whom}; effective sizes {sizes}"
        )
        assumed = ["no unmeasured confounding", "censoring that does not depend on the covariates"]
    if sample.censoring_covariates is not None:
        lines.append(
            "Censoring weights: a Cox model in each group of "
            f"{_entered(sample.censoring_covariates)}; standard errors take them as known, and so "
            "err on the large side"
        )
        assumed[1:] = ["censoring that depends on nothing but the terms of its model"]
    return [*lines, f"Assumed: {', and '.join(assumed)}"] if lines else []


def _entered(covariates: Covariates) -> str:
    return ", ".join(f"{term} ({how})" for term, how in covariates.entered.items())
