"""An analysis's figures: the options that the settings give each, and its caption and alt text."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, cast

from matplotlib.figure import Figure

from ..._base.choices import PlotKind
from ..._estimators.diagnostics.p_values import FEWEST_DRAWS
from ..._plots.comparison import applies
from ..._plots.steps import shading_in
from ..._plots.style import root_figure
from . import phrases
from .facts import Facts
from .phrases import capital, joined

#: A caption in Markdown, and alt text.
Words = tuple[str, str]


def style(facts: Facts, name: str) -> dict[str, Any]:
    """Give the keywords of a figure's `plot` that the settings have set."""
    settings = facts.settings
    options: dict[str, Any]
    options = {"state_labels": settings.state_labels} if name == "diagram" else dict(facts.style)
    bands = {"curves": settings.band, "further_curves": settings.band, "difference": "constant"}
    if name in (*bands, "states", "stacked"):
        options |= {"xlabel": settings.xlabel, "figsize": settings.figsize}
    if name == "curves":
        options["ylabel"] = settings.ylabel
    if name in (*bands, "states", "why") and settings.band == "none":
        options["band"] = "none"
    elif name in bands and facts.result.draws >= FEWEST_DRAWS:
        options["band"] = bands[name]
    return {key: value for key, value in options.items() if value is not None}


def draw(facts: Facts, name: str) -> Figure | None:
    """Draw a figure that the notebook has not handed over, if it applies."""
    options = style(facts, name)
    if name == "diagram":
        return root_figure(facts.result.sample.histories.plot(**options))
    if name == "why":
        return facts.result.plot("transitions", **options) if facts.parts else None
    if name == "forest":
        return None if facts.subgroups is None else facts.subgroups.plot(**options)
    return (
        facts.result.plot(cast(PlotKind, name), **options) if applies(facts.result, name) else None
    )


def diagram(facts: Facts, _: Figure) -> Words:
    """Describe the states and the transitions between them."""
    return (
        "The states, and the number of transitions made by the analysed subjects. Shaded states "
        "are absorbing: nobody leaves them.",
        f"The states {joined(facts.subject.states[s] for s in facts.histories.states)}, joined by "
        "counted arrows.",
    )


def balance(_: Facts, __: Figure) -> Words:
    """Describe the standardised differences."""
    return (
        "How far apart the groups are in each covariate, in standard deviations.",
        "For each covariate, a dot for its imbalance before weighting and a dot for that after.",
    )


def overlap(facts: Facts, _: Figure) -> Words:
    """Describe the propensities."""
    return (
        "The propensities in each group, before weighting. Where one group has few subjects, those "
        "few get large weights; where it has none, the data cannot compare the groups.",
        f"Histograms of the fitted propensities for {joined(facts.names)}.",
    )


def curves(facts: Facts, figure: Figure) -> Words:
    """Describe each group's curve."""
    return (
        f"{capital(phrases.outcome(facts))}.{_shading(figure)}",
        f"{facts.subject.height} over time, as a step curve for each of {joined(facts.names)}.",
    )


def further_state(facts: Facts, figure: Figure, state: Hashable) -> Words:
    """Describe each group's curve for a further state."""
    return (
        f"The probability of being in {phrases.state(facts, state)}.{_shading(figure)}",
        f"Step curves of the probability of being in {state}, for {joined(facts.names)}.",
    )


def difference(facts: Facts, figure: Figure) -> Words:
    """Describe the differences."""
    caption = "The difference between the curves."
    if facts.result.ranking:
        caption = (
            "The probability that a subject of the first-named group is better off than one of the "
            "other, less the probability of the reverse."
        )
    elif len(facts.pairs) > 1:
        caption = "The difference between the curves of each pair of groups."
    return (
        caption + _shading(figure),
        "The difference between the groups' curves over time, with a line at zero.",
    )


def null(_: Facts, __: Figure) -> Words:
    """Describe each test's null distribution."""
    return (
        "What each statistic would be if the curves were equal, and what was observed.",
        "Histograms of null draws, each with a line at the observed statistic.",
    )


def why(facts: Facts, _: Figure) -> Words:
    """Describe the split by transition."""
    return (
        "Above, the transitions' parts add up to the difference. Below, each transition's "
        "cumulative intensity (its cumulative hazard) in each group: the steeper the curve, the "
        "higher the rate at that time.",
        "Bars for the transitions' parts, laid end to end, and a panel of cumulative intensities "
        f"for each transition, with a curve for each of {joined(facts.names)}.",
    )


def threshold(_: Facts, __: Figure) -> Words:
    """Describe the threshold plot."""
    return (
        "The difference in quality-adjusted time as the utilities on the axes vary, with any "
        "others held where they were set. The limits are large-sample ones, for each choice alone.",
        "The difference in quality-adjusted time against utility, with a dot at the choice made.",
    )


def stages(_: Facts, __: Figure) -> Words:
    """Describe the time in favour by stage."""
    return (
        "The mean time in favour at each stage and in all, with confidence intervals (CI).",
        "A forest plot with a row for each stage, and one for their total.",
    )


def stacked(facts: Facts, _: Figure) -> Words:
    """Describe the stacked states."""
    return (
        "Where each group is over time. The height of a layer is the probability of that state, "
        "and its area is the mean time there.",
        f"A panel for each of {joined(facts.names)}, with the states' probabilities stacked.",
    )


def states(facts: Facts, figure: Figure) -> Words:
    """Describe every state's curves."""
    names = joined(facts.subject.states[state] for state in facts.first.states)
    return (
        f"The probability of being in each state, by group.{_shading(figure)}",
        f"A panel for each of {names}, with a curve for each group.",
    )


def forest(facts: Facts, _: Figure) -> Words:
    """Describe the subgroups."""
    return (
        f"The effect in each subgroup {phrases.period(facts, *facts.result.interval)}, with "
        "confidence intervals (CI) and tests of interaction.",
        "A forest plot with a row for all subjects, and one for each subgroup.",
    )


def _shading(figure: Figure) -> str:
    """Explain the shading that was drawn, which a notebook's cell may have changed."""
    level, _, kind = shading_in(figure).partition(" ")
    if kind == "simultaneous band":
        return f" Each band holds its whole curve with {level} confidence."
    return kind and f" The shading is a {level} confidence interval at each time on its own."


FIGURES: dict[str, Callable[[Facts, Figure], Words]] = {
    figure.__name__: figure
    for figure in (
        diagram,
        balance,
        overlap,
        curves,
        difference,
        null,
        why,
        threshold,
        stages,
        stacked,
        states,
        forest,
    )
}
