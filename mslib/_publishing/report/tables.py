"""An analysis's tables: as they are printed, and as plain numbers for export."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._base.choices import TestName
from ..._base.clock import Floats
from ..._base.errors import DataError, quote
from ..._inference.evidence import TESTS
from ..._inference.result import Comparison
from ..._plots.numbers import FLOOR, hazard_ratio, journal_p, number, ratio, with_limits
from ...display import escape
from . import phrases
from .baseline import characteristics
from .facts import Facts
from .phrases import TEST_NAMES, capital
from .why import CAUTION

_MEASURES = {
    "linear": "Area between the curves, with its sign",
    "l2": "Root of the integrated squared gap",
    "ks": "Largest gap",
}


@dataclass(frozen=True)
class ReportTable:
    """`shown` is text for a reader, `values` the unrounded numbers, and `caption` Markdown."""

    shown: pd.DataFrame
    values: pd.DataFrame
    caption: str


def baseline(facts: Facts) -> ReportTable | None:
    """Describe each group's subjects by the chosen columns."""
    if not facts.settings.baseline:
        return None
    groups = [fit.histories for fit in facts.result.estimates.values()]
    shown, values = characteristics(
        dict(zip(facts.names, groups, strict=True)), facts.settings.baseline
    )
    design = facts.result.design
    weighted = any(design[name] for name in ("adjust", "weights", "strata", "censoring"))
    caption = (
        "Characteristics of the analysed subjects when first seen"
        f"{', before any weighting' if weighted else ''}: the number (per cent of those with a "
        "value), or the median (quartiles)."
    )
    return ReportTable(shown, values, caption)


def standardised_differences(facts: Facts) -> ReportTable | None:
    """Give the standardised differences of an adjusted comparison."""
    if facts.result.balance is None:
        return None
    values = facts.result.balance.reset_index(names="term")
    rows = [
        (str(row.term), f"{row.before:z.3f}", f"{row.after:z.3f}") for row in values.itertuples()
    ]
    which = escape(facts.subject.minus((0, 1))) if len(facts.names) == 2 else "the largest pair's"
    shown = pd.DataFrame(rows, columns=["Covariate", "Before weighting", "After weighting"])
    return ReportTable(shown, values, f"Standardised differences: {which}.")


def transitions(facts: Facts) -> ReportTable:
    """Count the transitions in each group."""
    rows, names = [], facts.subject.states
    for name, fit in zip(facts.names, facts.result.estimates.values(), strict=True):
        counts = fit.histories.summary()
        for source, own in zip(counts.index, counts.to_numpy(), strict=True):
            ends = zip([*map(names.get, facts.histories.states), "(censored)"], own, strict=True)
            rows += [(name, names[source], end, int(count)) for end, count in ends]
    values = pd.DataFrame(rows, columns=["group", "from_state", "to_state", "count"])
    values = values[values.groupby(["from_state", "to_state"])["count"].transform("any")]
    moves = values[values["group"] == facts.names[0]]
    body = values["count"].map("{:,}".format).to_numpy().reshape(len(facts.names), -1).T
    shown = pd.DataFrame(
        np.column_stack([moves["from_state"], moves["to_state"], body]),
        columns=["From", "To", *facts.names],
    )
    return ReportTable(
        shown, values, "Transitions of the analysed subjects, over all their follow-up."
    )


def adjustment_checks(facts: Facts) -> ReportTable | None:
    """Give the checks of balance and of censoring."""
    if (checks := facts.result.adjustment_checks) is None or checks.empty:
        return None
    values = checks.reset_index()
    rows = [
        (capital(check), term, journal_p(p), f"{bias:.2f}", "failed" if failed else "passed")
        for check, term, p, bias, _, failed in values.itertuples(index=False)
    ]
    caption = (
        "Checks of the adjustment. Balance is tried on terms that the propensity model lacks, and "
        "censoring in each group. The bias is what a finding may do to the estimate, in standard "
        "errors. A check fails if chance hardly explains it and that bias is more than slight."
    )
    shown = pd.DataFrame(rows, columns=["Check", "Of", "p-value", "Bias", "Result"])
    return ReportTable(shown, values, caption)


def probabilities(facts: Facts) -> ReportTable:
    """Give each group's curve at a few times, and each pair's difference and ratio."""
    result, names = facts.result, facts.names
    curves = [facts.probabilities[group] for group in result.groups]
    at = curves[0].index
    rows: list[tuple[str, ...]] = []
    tables = {("curve", name): curve for name, curve in zip(names, curves, strict=True)}
    for a, b in facts.pairs:
        labels, minus = facts.subject.labels((a, b)), facts.subject.minus((a, b))
        tables["difference", minus] = gap = result.difference(at, pair=labels)
        cells = [map(_probability, own.itertuples()) for own in (curves[a], curves[b], gap)]
        ratios = ["not defined"] * len(at)
        if min((result.utilities or {0: 0}).values()) >= 0:
            tables["ratio", f"{names[a]} over {names[b]}"] = own = result.ratio(at, pair=labels)
            ratios = [ratio(*row) for row in own[["estimate", "lower", "upper"]].to_numpy()]
        times = (number(facts.look.shown(time)) for time in at)
        against = [f"{names[a]} against {names[b]}", *[""] * (len(at) - 1)]
        rows += zip(against, times, *cells, ratios, strict=True)
    both = names if len(names) == 2 else ["First", "Second"]
    columns = ["Groups", facts.look.in_unit("Time"), *both, "Difference", "Ratio"]
    shown = pd.DataFrame(rows, columns=columns).iloc[:, int(len(names) == 2) :]
    values = pd.concat(tables, names=["quantity", "group"]).reset_index()
    values["time"] /= facts.look.scale
    values["quantity"] = values.pop("quantity")
    first, second = map(escape, names) if len(names) == 2 else ("the first group", "the second")
    caption = (
        f"{escape(facts.subject.height)}, with pointwise 95% confidence intervals. The difference "
        f"is {first} minus {second}, and the ratio is {first} over {second}."
    )
    if result.ranking and len(names) > 2:
        caption += " Those two set the pair against each other, and not against all the others."
    return ReportTable(shown, _with_unit(facts, values), caption)


def medians(facts: Facts) -> ReportTable | None:
    """Give the median times that some group reaches."""
    if not facts.medians:
        return None

    def written(time: float) -> str:
        return "not reached" if np.isnan(time) else number(facts.look.shown(time))

    def cell(row: Floats) -> str:
        return (
            written(row[0]) if np.isnan(row).all() else "{} ({} to {})".format(*map(written, row))
        )

    rows = [(name, *map(cell, own.to_numpy())) for name, own in facts.medians.items()]
    tables = {name: own.set_axis(facts.names) for name, own in facts.medians.items()}
    values = (pd.concat(tables, names=["quantity", "group"]) / facts.look.scale).reset_index()
    caption = (
        f"Median times{_in(facts)}{phrases.among(facts)}, with 95% confidence intervals. A median "
        "is the first time at which the estimated curve reaches a half. That of survival is sought "
        "for as long as enough are followed, which may be beyond the compared interval."
    )
    shown = pd.DataFrame(rows, columns=["", *facts.names])
    return ReportTable(shown, _with_unit(facts, values), caption)


def contributions(facts: Facts) -> ReportTable | None:
    """Give each transition's events, hazard ratio and part of the area."""
    if not facts.parts:
        return None
    rows, tables = [], {}
    for pair, table in facts.parts.items():
        name, whole = facts.subject.minus(pair), facts.subject.area(pair)
        tables[name] = table.rename(columns={"estimate": "contribution"})
        row: Any
        for place, row in enumerate(table.itertuples()):
            rates = [f"{row.events_first:,} and {row.events_second:,}", hazard_ratio(row)]
            rates.append("" if pd.isna(row.p_value) else journal_p(row.p_value))
            rates = [""] * 3 if row.Index[0] == row.Index[1] else rates
            move = facts.subject.transition(*row.Index)
            rows.append(("" if place else name, move, *rates, with_limits(row, whole)))
        rows.append(("", "Total", "", "", "", with_limits(whole)))
    columns = ["Groups", "Transition", "Events", "Hazard ratio", "p-value"]
    shown = pd.DataFrame(rows, columns=[*columns, facts.look.in_unit("Part")])
    first, second = (escape(facts.names[place]) for place in facts.pairs[0])
    caption = (
        f"Each transition {phrases.period(facts, *facts.result.interval)}: its events in {first} "
        f"and {second}, its hazard ratio ({first} over {second}) and its part of the "
        f"difference{', and so on' * (len(facts.pairs) > 1)}, with 95% confidence intervals. "
        f"{CAUTION}"
    )
    values = pd.concat(tables, names=["groups"]).reset_index()
    return ReportTable(
        shown.iloc[:, int(len(facts.names) == 2) :], _with_unit(facts, values), caption
    )


def tests(facts: Facts) -> ReportTable:
    """Give the three tests and the combined one."""
    result = facts.result
    values = _in_shown_unit(
        facts, result.table.reindex([*TESTS, "combined"]).reset_index(names="test")
    )
    measures = _MEASURES if len(result.groups) == 2 else result.statistic_names
    rows = [
        (
            _heading(test),
            capital(measures[test]),
            number(value),
            result.written_p(test, floor=FLOOR),
        )
        for test, value in zip(TESTS, values["statistic"], strict=False)
    ]
    rows.append(("Combined", "Smallest p-value, calibrated", "", result.written_p(floor=FLOOR)))
    values["p_value"] = list(result.p_values.values())
    caption = f"Tests of equal curves {phrases.period(facts, *result.interval)}."
    if len(result.groups) == 2:
        caption += f" The gap is {escape(facts.subject.minus((0, 1)))}"
        caption += "." if result.weight == "constant" else ", times the weight."
    if facts.settings.primary != "combined":
        caption += f" The {phrases.primary(facts)} is the primary one."
    shown = pd.DataFrame(rows, columns=["Test", "What it measures", "Statistic", "p-value"])
    return ReportTable(shown, values, caption + _statistics_unit(facts))


def pairwise(facts: Facts) -> ReportTable | None:
    """Give the tests of each pair, for three groups or more."""
    result = facts.result
    if len(result.groups) == 2:
        return None
    values = _in_shown_unit(facts, result.pairwise.reset_index(), overall=False)
    keys = [(pair, test) for pair in facts.pairs for test in TESTS]
    rows = [
        (
            facts.subject.minus(pair) if test == TESTS[0] else "",
            _heading(test),
            number(statistic),
            *(
                result.written_p(test, pair=facts.subject.labels(pair), adjusted=kind, floor=FLOOR)
                for kind in (False, True)
            ),
        )
        for (pair, test), statistic in zip(keys, values["statistic"], strict=True)
    ]
    shown = pd.DataFrame(rows, columns=["Groups", "Test", "Statistic", "p-value", "Adjusted"])
    caption = f"Pairs of groups. Each test is adjusted over the pairs.{_statistics_unit(facts)}"
    return ReportTable(shown, values, caption)


def time_in_favour(facts: Facts) -> ReportTable | None:
    """Give a ranking's time in favour, by stage."""
    if not (ranking := facts.result.ranking):
        return None
    table = facts.subject.in_shown_unit(facts.result.time_in_favour(facts.horizon))
    tiers = (rank if isinstance(rank, tuple) else [rank] for rank in ranking[1:])
    stages = [*(" or ".join(facts.subject.states[s] for s in tier) for tier in tiers), "Total"]
    cells = [map(with_limits, facts.subject.of_pair(table, p).itertuples()) for p in facts.pairs]
    headings = [f"{facts.names[a]} against {facts.names[b]}" for a, b in facts.pairs]
    caption = f"Mean time in favour{_in(facts)} {_span(facts)}, with 95% confidence intervals."
    shown = pd.DataFrame(zip(stages, *cells, strict=True), columns=["Stage", *headings])
    return ReportTable(shown, _with_unit(facts, table.reset_index()), caption)


def time_in_state(facts: Facts) -> ReportTable:
    """Give each group's mean time in each state."""
    rows = [
        (name, *(with_limits(facts.row(own, "mean", g)) for g in range(len(facts.names))))
        for name, own in _times_by_state(facts).items()
    ]
    caption = f"Mean time in each state{_in(facts)} {_span(facts)}, with 95% confidence intervals."
    shown = pd.DataFrame(rows, columns=["State", *facts.names])
    values = facts.subject.in_shown_unit(facts.time_in_state).reset_index()
    values = values[values.pop("quantity") == "mean"].rename(columns={"groups": "group"})
    return ReportTable(shown, _with_unit(facts, values), caption)


def time_differences(facts: Facts) -> ReportTable:
    """Give the differences and ratios of the mean times."""
    rows = []
    for a, b in facts.pairs:
        for place, (name, own) in enumerate(_times_by_state(facts).items()):
            difference, ratio = (facts.row(own, kind, (a, b)) for kind in ("difference", "ratio"))
            groups = "" if place else f"{facts.names[a]} against {facts.names[b]}"
            ratio = "not defined" if ratio is None else with_limits(ratio)
            rows.append((groups, name, with_limits(difference), ratio))
    shown = pd.DataFrame(
        rows, columns=["Groups", "State", facts.look.in_unit("Difference"), "Ratio"]
    )
    first, second = (escape(facts.names[place]) for place in facts.pairs[0])
    caption = (
        f"Mean times compared: {first} minus {second}, and {first} over {second}"
        f"{', and so on' if len(facts.pairs) > 1 else ''}. The 95% confidence intervals are not "
        "adjusted for their number."
    )
    values = facts.subject.in_shown_unit(facts.time_in_state).reset_index()
    return ReportTable(shown, _with_unit(facts, values[values["quantity"] != "mean"]), caption)


def further_states(facts: Facts) -> ReportTable | None:
    """Give each further state's effect and tests."""
    results = {_state_name(facts, state): own for state, own in facts.further_states.items()}
    return _effects(facts, results, "State", "Difference in mean time") if results else None


def subgroups(facts: Facts) -> ReportTable | None:
    """Give the numbers of the forest plot."""
    if (found := facts.subgroups) is None:
        return None
    values = facts.subject.in_shown_unit(found.table).reset_index()
    values["p_interaction"] = values["column"].map(found.interactions["p_value"])
    pairs = [facts.subject.minus(pair) for pair in facts.pairs] * (len(values) // len(facts.pairs))
    rows = [
        (
            row.column,
            row.level,
            pair,
            "" if pd.isna(row.estimate) else f"{row.n_first:,.0f} and {row.n_second:,.0f}",
            "not estimable" if pd.isna(row.estimate) else with_limits(row),
            "" if pd.isna(p) else journal_p(p),
        )
        for row, pair, p in zip(values.itertuples(), pairs, values["p_interaction"], strict=True)
    ]
    columns = ["Column", "Level", "Groups", "Subjects", facts.look.in_unit("Effect"), "Interaction"]
    caption = (
        f"{escape(facts.subject.effect)} in each subgroup, with {100 * found.level:g}% confidence "
        "intervals, and the p-values of the tests of interaction."
    )
    return ReportTable(pd.DataFrame(rows, columns=columns), _with_unit(facts, values), caption)


def sensitivity(facts: Facts) -> ReportTable:
    """Give the effect and the tests under other choices."""
    results = {"Main analysis": facts.result, **facts.sensitivity}
    table = _effects(facts, results, "Analysis", facts.subject.effect)
    note = " A weight over time changes the tests, and not the estimate."
    return ReportTable(table.shown, table.values, table.caption + note)


def markov(facts: Facts) -> ReportTable | None:
    """Give the test of the Markov assumption for each transition, if any was tested."""
    if facts.markov is None or facts.markov.table.empty:
        return None
    values, names = facts.markov.table.reset_index(), facts.subject.states
    rows = [
        (
            names[source],
            names[target],
            f"{events:,}",
            f"{value:.2f}",
            journal_p(p, facts.markov.draws),
        )
        for source, target, events, value, p in values.itertuples(index=False)
    ]
    caption = (
        "Does a transition's rate depend on the state occupied earlier? The statistic is a mean "
        "absolute log-rank score, which is about 0.8 if it does not."
    )
    shown = pd.DataFrame(rows, columns=["From", "To", "Events", "Statistic", "p-value"])
    return ReportTable(shown, values, caption)


def missing_model(facts: Facts) -> ReportTable | None:
    """Give the coefficients that allocated the unknown absorptions."""
    models = {name: model for name, (model, _) in facts.missing_models.items()}
    if not models:
        return None
    tables = {
        name: model.table.assign(against=str(model.reference)) for name, model in models.items()
    }
    values = pd.concat(tables, names=["group"]).reset_index()
    rows = [
        (name, f"{state} against {against}", term, number(value), number(error), journal_p(p))
        for name, state, term, value, error, p, against in values.itertuples(index=False)
    ]
    columns = ["Group", "Log odds of", "Term", "Coefficient", "Standard error", "p-value"]
    caption = "The model for unknown absorbing states."
    return ReportTable(pd.DataFrame(rows, columns=columns), values, caption)


def missing_fit(facts: Facts) -> ReportTable | None:
    """Give the checks of that model by cumulative residuals."""
    tables = {name: check.table for name, (_, check) in facts.missing_models.items()}
    tables = {name: table for name, table in tables.items() if len(table)}
    if not tables:
        return None
    values = pd.concat(tables, names=["group"]).reset_index()
    rows = [
        (name, str(state), covariate, number(value), journal_p(p, facts.result.draws))
        for name, state, covariate, value, p in values.itertuples(index=False)
    ]
    columns = ["Group", "State", "Summed over", "Largest residual", "p-value"]
    caption = "Cumulative residuals of that model. A small p-value speaks against it."
    return ReportTable(pd.DataFrame(rows, columns=columns), values, caption)


def _effects(
    facts: Facts, results: Mapping[str, Comparison], heading: str, effect: str
) -> ReportTable:
    """Give some comparisons a row for each pair of groups: the effect, and the overall p-values."""
    rows, values, tests = [], [], [*TESTS, "combined"]
    each = facts.subject.each(lambda own: own.areas(), results.values())
    for (name, own), areas in zip(results.items(), each, strict=True):
        p_values = [*own.table["p_value"], own.combined.p_value]
        written = [own.written_p(test, floor=FLOOR) for test in tests]
        for place, pair in enumerate(facts.pairs):
            row, groups = facts.row(areas, "difference", pair), facts.subject.minus(pair)
            if row is None:
                raise DataError(f"{quote(name)} must compare the same groups, in the same order.")
            label, *ps = [""] * 5 if place else [name, *written]
            rows.append((label, groups, with_limits(row), *ps))
            values.append(
                (name, groups, row.estimate, row.std_error, row.lower, row.upper, *p_values)
            )
    columns = [heading, "Groups", facts.look.in_unit("Estimate"), "Linear", "L2", "KS", "Combined"]
    shown, which = pd.DataFrame(rows, columns=columns), ""
    if len(facts.names) == 2:
        shown, which = shown.drop(columns="Groups"), f", {facts.subject.minus((0, 1))}"
    names = [heading.lower(), "groups", "estimate", "std_error", "lower", "upper"]
    caption = (
        f"{escape(effect + which)}, with 95% confidence intervals, and the p-value of each "
        f"{'' if which else 'global '}test. KS is Kolmogorov–Smirnov."
    )
    frame = pd.DataFrame(values, columns=[*names, *(f"p_{test}" for test in tests)])
    return ReportTable(shown, _with_unit(facts, frame), caption)


def _times_by_state(facts: Facts) -> dict[str, pd.DataFrame]:
    states = facts.time_in_state.index.unique("state")
    return {_state_name(facts, state): facts.time_in(state) for state in states}


def _state_name(facts: Facts, state: Hashable) -> str:
    """Name a row of mean times, which may be the total of the compared states."""
    names = facts.subject.states
    if state not in names:
        return " or ".join(names[own] for own in facts.result.to_states)
    return f"{names[state]} (time lost)" if facts.subject.is_death(state) else names[state]


def _in(facts: Facts) -> str:
    return f" ({escape(facts.look.shown_unit)})" if facts.look.shown_unit else ""


def _span(facts: Facts) -> str:
    return phrases.period(facts, facts.first.s, facts.horizon)


def _statistics_unit(facts: Facts) -> str:
    unit = facts.look.shown_unit
    return f" Statistics use time in {escape(unit)}." if unit else ""


def _in_shown_unit(facts: Facts, tests: pd.DataFrame, overall: bool = True) -> pd.DataFrame:
    """Convert some tests' statistics."""
    if facts.look.scale == 1:
        return tests
    scale = [facts.subject.statistic_scale(test, overall) for test in tests["test"]]
    converted = {name: tests[name] / scale for name in ("statistic", "std_error")}
    return _with_unit(facts, tests.assign(**converted))


def _probability(row: Any) -> str:
    return f"{row.estimate:z.3f} ({row.lower:z.3f} to {row.upper:z.3f})"


def _with_unit(facts: Facts, values: pd.DataFrame) -> pd.DataFrame:
    return values.assign(unit=facts.look.shown_unit) if facts.look.shown_unit else values


def _heading(test: TestName) -> str:
    return capital(TEST_NAMES[test])


TABLES: dict[str, Callable[[Facts], ReportTable | None]] = {
    table.__name__: table
    for table in (
        baseline,
        transitions,
        standardised_differences,
        adjustment_checks,
        probabilities,
        medians,
        tests,
        pairwise,
        contributions,
        time_in_favour,
        time_in_state,
        time_differences,
        further_states,
        subgroups,
        sensitivity,
        markov,
        missing_model,
        missing_fit,
    )
}
