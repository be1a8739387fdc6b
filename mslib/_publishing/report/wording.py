"""What the results say, in Markdown. Every sentence is chosen by the numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..._base.choices import TestName
from ..._base.clock import Floats
from ..._base.spelling import counted
from ..._estimators.diagnostics.p_values import ALPHA
from ..._inference.evidence import TESTS
from ..._plots.numbers import journal_p, number, rounded, stated
from ...display import escape
from . import phrases, why
from .alternatives import RULES
from .facts import Facts
from .medians import SURVIVAL
from .phrases import TEST_NAMES, bullets, capital, group, joined, paragraphs

# Curves are said to cross when the smaller side holds this share of the area between them.
_CROSSING = 0.15


def title(facts: Facts) -> str:
    """Give the title, the author and the date, and the user's description."""
    settings = facts.settings
    byline = " · ".join(escape(part) for part in (settings.author, settings.date) if part)
    description = re.split(r"\n\s*\n", settings.description or "")
    heading = f"# {escape(settings.title or _default_title(facts))}"
    return paragraphs(heading, byline and f"*{byline}*", *map(escape, description))


def summary(facts: Facts) -> str:
    """Give the question, the answer and the size of the effect."""
    result = facts.result
    sizes = joined(
        f"{group(facts, place)} ({counted(n, 'subject')})" for place, n in enumerate(result.n)
    )
    question = (
        f"This analysis compares {sizes} {phrases.period(facts, *result.interval)}. "
        f"The outcome is {phrases.outcome(facts)}."
    )
    if result.design["adjust"]:
        question += (
            f" It is adjusted for {phrases.covariates(facts)}, and describes "
            f"{phrases.population(facts)}. Unless the groups were randomised, a difference may "
            "still be due to confounders that are not among those."
        )
    if result.design["censoring"]:
        question += (
            f" It allows for censoring that depends on {phrases.covariates(facts, 'censoring')}."
        )
    test = phrases.verdict(facts, result)
    if facts.settings.primary != "combined":
        test = f"primary analysis: {test}"
    if facts.rejects(result):
        finding = "The curves differ" if len(result.n) == 2 else "The curves are not all equal"
        answer = f"**{finding}** ({test})."
    else:
        answer = (
            f"**No difference between the curves was found** at the 5% level ({test})."
            " That does not show that they are equal."
        )
    caution = ""
    if count := len(facts.warnings):
        which = "warning" if count == 1 else f"{count} warnings"
        caution = f"**Read the {which} below** before you rely on this."
    findings = _noninferiority(facts), f"{answer} {_effect(facts)}", why.in_summary(facts)
    return paragraphs(question, *findings, _other_rule(facts), caution)


def warnings(facts: Facts) -> str:
    """List every warning."""
    if not facts.warnings:
        return "The data and the analysis raised no warnings."
    note = f"Times in a warning are in {escape(facts.look.unit)}, as the settings need them."
    return paragraphs(bullets(facts.warnings), note * (facts.look.scale != 1))


def data(facts: Facts) -> str:
    """Say who was analysed, and how the file was read."""
    result, look = facts.result, facts.look
    analysed, eligible = sum(result.n), sum(result.sample.eligible)
    sentences = [f"The data hold {counted(facts.histories.n, 'subject')}."]
    if column := result.design["frequency"]:
        sentences = [
            f"The data hold {facts.histories.n:,} histories, each standing for as many subjects as "
            f"{escape(column)} says. The compared groups have {eligible:,} subjects."
        ]
    elif eligible < facts.histories.n:
        weighed = " and have a weight above zero" if result.sample.weightless else ""
        sentences.append(f"Of them, {eligible:,} are in the compared groups{weighed}.")
    if facts.landmark:
        sentences.append(
            f"The analysis uses the {analysed:,} who reach the landmark: they are under "
            f"observation in {phrases.state(facts, result.from_state)} just after "
            f"{phrases.moment(facts, facts.first.s)}."
        )
    if result.sample.mixed_starts:
        sentences.append("Subjects start in different states.")
    if result.sample.late_entry:
        sentences.append("Some come under observation after time 0, and count only from then.")
    if look.scale != 1:
        unit = escape(look.unit)
        sentences.append(
            f"Times were recorded in {unit} and are shown in {look.shown_unit} of {look.scale:g} "
            f"{unit}."
        )
    sentences += _medians(facts)
    notes = facts.discreet(facts.histories.notes)
    return paragraphs(
        " ".join(sentences), f"How the data were read:\n\n{bullets(notes)}" * bool(notes)
    )


def curves(facts: Facts) -> str:
    """Describe the estimated curves: their largest gap, and whether they cross."""
    if facts.result.ranking and len(facts.names) > 2:
        return (
            "Each group's curve sets it against all the others, and each difference sets one pair "
            "against each other."
        )
    steps = facts.result.steps()
    times = steps.index.to_numpy()
    a, b = max(facts.pairs, key=lambda pair: np.abs(_gap(steps, *pair)).max())
    gap = _gap(steps, a, b)
    peak = int(np.argmax(np.abs(gap)))
    if abs(gap[peak]) < 1e-11:
        return "The estimated curves are the same throughout the interval."
    high, low = (a, b) if gap[peak] > 0 else (b, a)
    decimals = max(1, -math.floor(math.log10(100 * abs(gap[peak]))))
    name, form = "probability", f".{decimals}%"
    if facts.result.utilities:
        name, form = "mean utility", f".{decimals + 2}f"
    elif facts.result.ranking:
        name = "probability of being better off"
    higher, lower = (format(steps.to_numpy()[peak, place], form) for place in (high, low))
    text = (
        f"The estimated curves are furthest apart at {phrases.moment(facts, times[peak])}, "
        f"when the {name} is {higher} in {group(facts, high)} and {lower} in "
        f"{group(facts, low)}."
    )
    if _cross(steps, a, b):
        when = [
            np.average(times + _lengths(steps) / 2, weights=side * _lengths(steps))
            for side in (gap.clip(0), (-gap).clip(0))
        ]
        early, late = (a, b) if when[0] < when[1] else (b, a)
        text += (
            f" They cross: on the whole, {group(facts, early)} is higher earlier and "
            f"{group(facts, late)} is higher later."
        )
    return text


def tests(facts: Facts) -> str:
    """Say which tests reject, and why they may disagree."""
    result = facts.result
    rejecting = [test for test in TESTS if result.table["p_value"][test] <= ALPHA]
    others = [test for test in TESTS if test not in rejecting]
    if not rejecting:
        sentences = ["None of the three tests rejects equal curves at the 5% level."]
    elif not others:
        sentences = ["All three tests reject equal curves at the 5% level."]
    else:
        verbs = ("rejects", "do") if len(rejecting) == 1 else ("reject", "does")
        sentences = [
            f"At the 5% level, {_tests(facts, rejecting)} {verbs[0]} equal curves,",
            f"and {_tests(facts, others)} {verbs[1]} not.",
        ]
    crossing = _cross(result.steps(weighted=True), 0, 1)
    if rejecting and "linear" in others and len(result.n) == 2 and crossing:
        sentences.append(
            "The curves cross, so areas of opposite sign cancel in the linear test. The other two "
            "measure distance in either direction."
        )
    sentences.append(
        "Unless one test was chosen in advance, report the combined test "
        f"({phrases.p_of(result)}), which allows for having looked at three."
        if facts.settings.primary == "combined"
        else f"The {phrases.primary(facts)} is the primary analysis, and gives the verdict. That "
        "is valid only if it was chosen before the data were seen; the other tests are secondary."
    )
    sentences += [escape(note) for note in (result.seed_note, result.interval_note) if note]
    return paragraphs(" ".join(sentences), _pairs(facts) if len(result.n) > 2 else "")


def states(facts: Facts) -> str:
    """Say why the other states matter, and where the groups' time goes."""
    histories = facts.histories
    inside = np.array([state in facts.result.to_states for state in histories.states])
    absorbing = np.array([state in histories.absorbing for state in histories.states])
    transitions = histories.summary().to_numpy()[:, :-1]
    entered = transitions[np.ix_(~inside[~absorbing], inside)].any()
    left = transitions[np.ix_(inside[~absorbing], ~inside)].any()
    competing = (absorbing & ~inside & transitions.any(axis=0)).any()
    reason = "The probabilities add up to one, so a gain in one state is a loss in another."
    if facts.result.outcome == "ever":
        reason = (
            f"Each history is followed only until it first enters {phrases.target(facts)}. That "
            "can be less likely just because another ending comes first, so read it beside the "
            "other states."
        )
    elif facts.result.outcome != "probability":
        reason = "The outcome draws on every state, and these are its parts."
    elif entered and left:
        reason = (
            f"The probability of being in {phrases.target(facts)} can be lower because fewer "
            "subjects enter, or because they leave sooner. The split by transition shows which, "
            "and the other states where the time goes instead."
        )
    elif entered and competing:
        reason = (
            f"The probability of {phrases.target(facts)} can be lower just because more subjects "
            "end in another absorbing state first, so read it beside the others."
        )
    if len(facts.names) > 2:
        return reason
    shifts = [_shift(facts, state) for state in facts.first.states]
    if not any(shifts):
        return (
            f"{reason} For each state, the 95% confidence interval for the difference holds zero."
        )
    return (
        f"{reason} Judged by 95% confidence intervals that exclude zero, {group(facts, 1)} has "
        f"{joined(filter(None, shifts))} than {group(facts, 0)}. The intervals do not allow for "
        "looking at every state."
    )


def _default_title(facts: Facts) -> str:
    names = {"utilities": "Quality-adjusted time", "ranking": "Time in favour"}
    groups = (" against " if len(facts.names) == 2 else ", ").join(facts.names)
    return f"{names.get(facts.result.outcome, facts.subject.height)}: {groups}"


def _effect(facts: Facts) -> str:
    """Give each group's mean time, and each pair's difference."""
    result, areas = facts.result, facts.result.areas(facts.horizon)
    span = phrases.period(facts, facts.first.s, facts.horizon)
    if result.ranking:
        text = (
            "The mean time in favour is the time that a subject of one group spends in a better "
            f"state than a subject of another, less the time in a worse one, {span}."
        )
    else:
        scale = facts.row(areas, "difference", facts.pairs[0])
        means = (facts.row(areas, "mean", place).estimate for place in range(len(facts.names)))
        each = joined(
            f"{phrases.duration(facts, rounded(mean, scale))} in {group(facts, place)}"
            for place, mean in enumerate(means)
        )
        text = f"The mean {phrases.area(facts)} {span} is {each}."
    effects = _effects(facts, areas)
    if len(facts.names) > 2:
        return paragraphs(text, effects, "These intervals are not adjusted for their number.")
    if facts.rejects(result) and _cross(result.steps(), 0, 1):
        effects += " The curves cross, so the means hide part of how they differ."
    return f"{text} {effects}"


def _effects(facts: Facts, areas: pd.DataFrame) -> str:
    """Give a sentence for one pair of groups, or a list for several."""
    sentences = [
        f"{capital(phrases.contrast(facts, pair))}, is "
        f"{phrases.estimate(facts, facts.row(areas, 'difference', pair))}."
        for pair in facts.pairs
    ]
    return sentences[0] if len(facts.names) == 2 else "\n".join(f"- {one}" for one in sentences)


def _noninferiority(facts: Facts) -> str:
    """Give each pair's verdict against the margin, and say which way the margin points."""
    if (margin := facts.settings.margin) is None:
        return ""
    result, sentences = facts.result, []
    limit = phrases.duration(
        facts, f"{margin / facts.look.scale:.3g}" if facts.look.scale != 1 else number(margin)
    )
    weighted = "" if result.weight == "constant" else ", weighted over time"
    for pair, p_value in facts.margins.items():
        shown = p_value <= ALPHA / 2
        sentences.append(
            f"**Non-inferiority is {'shown' if shown else 'not shown'}** for "
            f"{group(facts, pair[0])} against {group(facts, pair[1])} (one-sided "
            f"{stated(journal_p(p_value))}). {capital(phrases.contrast(facts, pair))}{weighted}, "
            f"is {phrases.estimate(facts, facts.subject.area(pair))}, which "
            f"{'rules' if shown else 'does not rule'} out the margin of {limit}."
        )
    sentences[-1] += (
        f" The margin takes {'less' if margin < 0 else 'more'} {phrases.area(facts)} "
        f"{phrases.period(facts, *result.interval)} to be worse, and the one-sided level is 2.5%"
        f"{', for each pair on its own' * (len(sentences) > 1)}."
    )
    return paragraphs(*sentences)


def _medians(facts: Facts) -> list[str]:
    """Give the median follow-up and the median survival, where they exist."""

    def length(time: float) -> str:
        return phrases.duration(facts, number(facts.look.shown(time)))

    sentences = []
    if not math.isnan(facts.follow_up):
        sentences.append(f"Median follow-up is {length(facts.follow_up)} (reverse Kaplan–Meier).")
    if SURVIVAL in facts.medians:
        each = joined(
            f"{'not reached' if math.isnan(time) else length(time)} in {group(facts, place)}"
            for place, time in enumerate(facts.medians[SURVIVAL]["estimate"])
        )
        sentences.append(
            f"{SURVIVAL}{phrases.among(facts)}{',' * bool(phrases.among(facts))} is {each}."
        )
    return sentences


def _other_rule(facts: Facts) -> str:
    """Give the result under the other rule, where one event's follow-up ends before another's."""
    if "unequal-follow-up" not in facts.histories.warning_codes:
        return ""
    for rule, name in RULES.items():
        if (other := facts.sensitivity.get(name)) is not None:
            agrees = facts.rejects(other) == facts.rejects(facts.result)
            opening = (
                f"**The conclusion {'is the same under either' if agrees else 'depends on the'} "
                "rule for censoring.** Some subjects' follow-up for one event ends before that for "
                f"another. If they are {name[0].lower()}{name[1:]} (`censor_at: {rule}`), the "
                f"{phrases.primary(facts)} gives {phrases.p_of(other, facts.settings.primary)}."
            )
            gap = " " if len(facts.names) == 2 else "\n\n"
            return opening + gap + _effects(facts, other.areas(facts.horizon))
    return ""


def _shift(facts: Facts, state: Hashable) -> str:
    row = facts.row(facts.time_in(state), "difference", (0, 1))
    if row.lower <= 0 <= row.upper:
        return ""
    return f"{'less' if row.estimate > 0 else 'more'} {phrases.time_in(facts, state)}"


def _pairs(facts: Facts) -> str:
    adjusted = facts.result.pairwise["p_adjusted"].to_numpy().reshape(-1, len(TESTS))
    found = []
    for (a, b), p_values in zip(facts.pairs, adjusted, strict=True):
        if by := [TEST_NAMES[test] for test, p in zip(TESTS, p_values, strict=True) if p <= ALPHA]:
            which = "all three tests" if len(by) == len(TESTS) else joined(by)
            found.append(f"{group(facts, a)} differs from {group(facts, b)} ({which})")
    opening = (
        "Those tests compare all the groups at once. With each test adjusted for the "
        f"{counted(len(facts.pairs), 'pair')} compared, "
    )
    return opening + (joined(found) if found else "no pair differs at the 5% level") + "."


def _tests(facts: Facts, names: list[TestName]) -> str:
    return joined(f"the {TEST_NAMES[t]} test ({phrases.p_of(facts.result, t)})" for t in names)


def _gap(steps: pd.DataFrame, a: int, b: int) -> Floats:
    return steps.iloc[:, a].to_numpy() - steps.iloc[:, b].to_numpy()


def _lengths(steps: pd.DataFrame) -> Floats:
    return np.append(np.diff(steps.index.to_numpy()), 0.0)


def _cross(steps: pd.DataFrame, a: int, b: int) -> bool:
    areas = _gap(steps, a, b) * _lengths(steps)
    return bool(min(areas.clip(0).sum(), (-areas).clip(0).sum()) > _CROSSING * np.abs(areas).sum())
