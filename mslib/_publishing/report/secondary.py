"""The secondary analyses, in Markdown: further states, subgroups and sensitivity."""

from __future__ import annotations

from collections.abc import Mapping

from ..._estimators.diagnostics.p_values import ALPHA
from ..._inference.result import Comparison
from ..._plots.numbers import journal_p, stated
from ...display import escape
from . import phrases
from .facts import Facts
from .phrases import bullets, joined, paragraphs


def parts(facts: Facts) -> str:
    """Introduce the threshold plot of utilities, or the stages of a ranking."""
    if facts.result.utilities:
        return paragraphs(
            "## Other utilities",
            "Utilities are judgements, and a reader may hold others. The threshold plot shows the "
            "difference in quality-adjusted time that other values would give.",
        )
    if facts.result.ranking:
        return paragraphs(
            "## The time in favour, by stage",
            "The time in favour is a sum over stages. A stage counts the time during which the "
            "subject who is worse off is in that state, and the other is in a better one.",
        )
    return ""


def further_states(facts: Facts) -> str:
    """Say which further states' curves differ."""
    if not facts.further_states:
        return ""
    verdicts = [
        f"For {phrases.state(facts, state)}, "
        f"{'the curves differ' if facts.rejects(own) else 'no difference was found'} "
        f"({phrases.verdict(facts, own)})."
        for state, own in facts.further_states.items()
    ]
    caution = "These are secondary outcomes, and their p-values are not adjusted for their number."
    named = {f"“{facts.subject.states[s]}”": own for s, own in facts.further_states.items()}
    return paragraphs("## Further states", " ".join([*verdicts, caution]), _warnings(facts, named))


def subgroups(facts: Facts) -> str:
    """Say whether the effect differs between subgroups."""
    found = facts.subgroups
    if found is None:
        return ""
    p_values = found.interactions["p_value"].dropna()
    named = {f"{escape(name)} ({stated(journal_p(p))})": p for name, p in p_values.items()}
    differing = [name for name, p in named.items() if p <= ALPHA]
    others = [name for name in named if name not in differing]
    sentences = ["A test of interaction asks whether the effect differs between subgroups."]
    if differing:
        sentences.append(f"At the 5% level there is evidence that it does, by {joined(differing)}.")
    if others:
        sentences.append(
            f"There is no evidence that it differs by {joined(others, 'or')}, though such tests "
            "have little power."
        )
    if not named:
        sentences.append("None could be made here.")
    if differing and len(named) > 1:
        holds = p_values.min() * len(named) <= ALPHA
        sentences.append(
            f"The smallest p-value {'stays' if holds else 'does not stay'} below 0.05 after "
            f"Bonferroni's correction for {len(named)} tests."
        )
    sentences.append(
        "Judge subgroups by this test, and not by whether each one's interval excludes zero."
    )
    return paragraphs("## Subgroups", " ".join(sentences), _cautions(facts, list(found.warnings)))


def sensitivity(facts: Facts) -> str:
    """Say whether other choices would change the verdict."""
    rejected, test = facts.rejects(facts.result), phrases.primary(facts)
    changed = [
        f"“{escape(name)}” ({phrases.p_of(own, facts.settings.primary)})"
        for name, own in facts.sensitivity.items()
        if facts.rejects(own) != rejected
    ]
    verdict = f"The {test}'s verdict at the 5% level is the same in every row."
    if changed:
        verdict = f"**The {test}'s verdict at the 5% level changes** for {joined(changed)}."
    text = (
        f"The table repeats the comparison with one choice changed at a time. {verdict} These rows "
        "show how firm the result is. They are not further chances to find a difference."
    )
    refused = [f"{name}: not possible. {why}" for name, why in facts.alternatives.refused.items()]
    return paragraphs(text, _warnings(facts, facts.sensitivity), bullets(facts.discreet(refused)))


def _warnings(facts: Facts, results: Mapping[str, Comparison]) -> str:
    """List the warnings that other comparisons have and the main one has not."""
    known = {*facts.warnings, *facts.result.warnings}
    return _cautions(
        facts,
        [
            f"{name}: {warning}"
            for name, own in results.items()
            for warning in facts.discreet(own.warnings)
            if warning not in known
        ],
    )


def _cautions(facts: Facts, warnings: list[str]) -> str:
    return f"**Take care:**\n\n{bullets(facts.discreet(warnings))}" if warnings else ""
