"""The small parts of sentences. Those that hold a user's label give Markdown, with it escaped."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from ..._base.choices import TestName
from ..._base.labels import as_number
from ..._data.histories import records_of
from ..._engine.process import Pair
from ..._estimators.terms import parse_terms
from ..._inference.result import Comparison
from ..._plots.numbers import FLOOR, limits, number, rounded, stated
from ...display import escape
from .facts import Facts

TEST_NAMES: dict[TestName, str] = {
    "linear": "linear",
    "l2": "L2",
    "ks": "Kolmogorov–Smirnov",
    "combined": "combined",
}


def joined(parts: Iterable[str], word: str = "and") -> str:
    """Write "a, b and c"."""
    *others, last = parts
    return f"{', '.join(others)} {word} {last}" if others else last


def capital(text: str) -> str:
    """Start a sentence."""
    return text[:1].upper() + text[1:]


def paragraphs(*parts: str) -> str:
    """Join those parts that are not empty."""
    return "\n\n".join(filter(None, parts))


def bullets(items: Iterable[str]) -> str:
    """List some plain text."""
    return "\n".join(f"- {escape(item)}" for item in items)


def p_of(result: Comparison, test: TestName = "combined") -> str:
    """Write "p = 0.048" for one of a comparison's tests."""
    return stated(result.written_p(test, floor=FLOOR))


def verdict(facts: Facts, result: Comparison) -> str:
    """Write "combined test, p = 0.048" for a comparison's primary test."""
    return f"{primary(facts)}, {p_of(result, facts.settings.primary)}"


def primary(facts: Facts) -> str:
    """Name the test that gives the verdict."""
    return f"{TEST_NAMES[facts.settings.primary]} test"


def plainly(name: str) -> str:
    """Write death without quotes, if a state's name is only that."""
    return "death" if name.casefold() in ("“death”", "“dead”") else name


def duration(facts: Facts, written: str) -> str:
    """Put the unit, if it is known, after a number."""
    unit = facts.look.shown_unit
    if unit is None:
        return written
    return f"{written} {escape(unit.removesuffix('s') if written == '1' else unit)}"


def estimate(facts: Facts, row: Any) -> str:
    """Write a duration with its confidence interval."""
    return f"{duration(facts, rounded(row.estimate, row))} (95% confidence interval {limits(row)})"


def moment(facts: Facts, time: float) -> str:
    """Write "365 days" or, without a unit, "time 365"."""
    written = number(facts.look.shown(time))
    return duration(facts, written) if facts.look.shown_unit and time else f"time {written}"


def period(facts: Facts, start: float, end: float) -> str:
    """Write "from 0 to 365 days" or, without a unit, "from time 0 to 365"."""
    low, high = (number(facts.look.shown(time)) for time in (start, end))
    return f"from {'' if facts.look.shown_unit else 'time '}{low} to {duration(facts, high)}"


def state(facts: Facts, label: Hashable) -> str:
    """Name a state."""
    name = facts.subject.states.get(label, str(label))
    return f"“{escape(name)}”" if as_number(name) is None else f"state {escape(name)}"


def target(facts: Facts) -> str:
    """Name the compared state, or states."""
    return joined((state(facts, label) for label in facts.result.to_states), "or")


def time_in(facts: Facts, *labels: Hashable) -> str:
    """Write "time spent in “relapse”" or "time lost to death"."""
    names = [state(facts, label) for label in labels]
    if all(map(facts.subject.is_death, labels)):
        return f"time lost to {joined(map(plainly, names), 'or')}"
    final = all(label in facts.histories.absorbing for label in labels)
    return f"time {'after reaching' if final else 'spent in'} {joined(names, 'or')}"


def area(facts: Facts) -> str:
    """Say what the area under a group's curve is."""
    if facts.subject.entered:
        return f"time since first entering {target(facts)}"
    names = {"utilities": "quality-adjusted time", "ranking": "time spent better off"}
    return names.get(facts.result.outcome) or time_in(facts, *facts.result.to_states)


def group(facts: Facts, place: int) -> str:
    """Name a group."""
    name = escape(facts.names[place])
    return name if name.casefold().startswith("group ") else f"group {name}"


def contrast(facts: Facts, pair: Pair) -> str:
    """Name a pair's effect, and its direction."""
    first, second = (escape(facts.names[place]) for place in pair)
    if facts.result.outcome == "ranking":
        return f"the mean time in favour of {first}, against {second}"
    return f"the difference, {first} minus {second}"


def outcome(facts: Facts) -> str:
    """Say what a group's curve is."""
    result = facts.result
    if result.ranking:
        other = "the other group" if len(result.groups) == 2 else "another group"
        order = ", then ".join(
            f"{joined((state(facts, label) for label in rank), 'or')} (tied)"
            if isinstance(rank, tuple)
            else state(facts, rank)
            for rank in result.ranking
        )
        text = (
            f"the probability of being in a better state than a subject of {other}, with the "
            f"states ranked from best to worst as {order}"
        )
    elif result.utilities:
        values = [f"{value:g} for {state(facts, s)}" for s, value in result.utilities.items()]
        rest = ["0 for any other state"] * (len(values) < len(facts.first.states))
        text = f"the mean utility, counting {joined(values + rest)}"
    elif facts.subject.entered:
        text = f"the probability of ever having entered {target(facts)}"
    else:
        text = f"the probability of {'' if facts.subject.lost else 'being in '}{target(facts)}"
    return text if result.from_state is None else text + among(facts)


def among(facts: Facts) -> str:
    """Write ", for those in “ill” at 30 days", unless the curves are everyone's from time zero."""
    start, when = facts.result.from_state, moment(facts, facts.first.s)
    if start is None:
        return f", for those under observation at {when}" if facts.first.s else ""
    return f", for those in {state(facts, start)} at {when}"


def covariates(facts: Facts, option: str = "adjust") -> str:
    """Name the columns in the terms of `adjust` or `censoring`."""
    terms = parse_terms(records_of(facts.histories), facts.result.design[option])
    return joined(map(escape, dict.fromkeys(name for term in terms for _, name in term.parts)))


def entered(terms: Mapping[str, str]) -> str:
    """Say how each term entered a model."""
    return joined(f"{escape(term)} ({escape(how)})" for term, how in terms.items())


def population(facts: Facts) -> str:
    """Say whom an adjusted comparison describes."""
    chosen = facts.result.design["population"]
    groups = [str(label) for label in facts.result.groups]
    if chosen not in ("all", "overlap") and str(chosen) in groups:
        return f"subjects like those of {group(facts, groups.index(str(chosen)))}"
    names = {
        "all": "all the analysed subjects",
        "overlap": "the overlap population, those who could well have been in any group",
    }
    return names.get(chosen, f"subjects like those of group {escape(chosen)}")
