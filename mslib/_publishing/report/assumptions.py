"""What the result rests on, and what its checks found, in Markdown."""

from __future__ import annotations

from ..._base.spelling import counted
from ..._estimators.diagnostics.p_values import ALPHA
from ..._plots.adjustment import BALANCED
from ..._plots.numbers import journal_p, stated
from ...display import escape
from . import phrases
from .facts import Facts
from .phrases import joined, paragraphs


def assumptions(facts: Facts) -> str:
    """State what the data cannot check."""
    design = facts.result.design
    censoring = (
        "Censoring must be independent of the course of a subject's history, which the data cannot "
        "show."
    )
    if design["censoring"]:
        censoring = (
            f"Among subjects who are alike in {phrases.covariates(facts, 'censoring')}, "
            f"c{censoring[1:]} The Cox model behind the censoring weights must also be right."
        )
    elif design["adjust"]:
        censoring += (
            " Within a group it must not depend on the covariates either, since the propensity "
            "weights do not correct for that."
        )
    if not design["adjust"]:
        return (
            f"{censoring} A difference between groups is an effect of treatment only if they were "
            "randomised, or are otherwise comparable."
        )
    return (
        f"{censoring} Unless the groups were randomised, the adjusted "
        "difference is an effect of treatment only if there is **no unmeasured confounding**: "
        f"{phrases.covariates(facts)} must hold everything that bears on both the group and the "
        "outcome. The model for the propensities must also be right."
    )


def adjustment(facts: Facts) -> str:
    """Give the checks of an adjustment in the order in which they are made."""
    if facts.result.balance is None:
        return ""
    return paragraphs(
        "## Adjustment",
        "Subjects are weighted by their propensities, the fitted probabilities of being in each "
        f"group, so that every group resembles {phrases.population(facts)}. Three checks follow.",
        f"**1. Overlap.** {_overlap(facts)}",
        f"**2. Balance.** {_balance(facts)}",
        f"**3. Censoring.** {_censoring(facts)}",
    )


def _overlap(facts: Facts) -> str:
    result = facts.result
    sizes = joined(
        f"{size:,.0f} of {n:,} in {phrases.group(facts, place)}"
        for place, (size, n) in enumerate(zip(result.sample.effective_sizes, result.n, strict=True))
    )
    verdict = "That raises no warning."
    if "poor-overlap" in result.warning_codes:
        verdict = "**The groups overlap poorly**: see the warnings."
    return (
        "Where one group has few subjects like the other's, those few get large weights, which "
        f"cost precision: the effective numbers of subjects are {sizes}. {verdict}"
    )


def _balance(facts: Facts) -> str:
    balance = facts.result.balance
    assert balance is not None
    before, after = (balance[name].abs() for name in ("before", "after"))
    worst = f" ({escape(after.idxmax())})" if after.max() >= 0.005 else ""
    text = (
        f"The largest standardised difference between groups is {before.max():.2f} before "
        f"weighting ({escape(before.idxmax())}) and {after.max():.2f} after it{worst}, which is "
        f"{'within' if after.max() <= BALANCED else '**beyond**'} the customary limit of "
        f"{BALANCED}."
    )
    tried, failed = _checks(facts, "balance")
    if failed:
        return f"{text} **The groups are not balanced in {failed}**, which the model lacks."
    passed = " Terms that the model lacks were tried too, and none shows an imbalance that matters."
    return text + passed * tried


def _censoring(facts: Facts) -> str:
    tried, failed = _checks(facts, "censoring")
    text = ""
    if facts.result.design["censoring"]:
        text = f"Weights allow for its dependence on {phrases.covariates(facts, 'censoring')}. "
    if "end-out-of-reach" in facts.result.warning_codes:
        return f"{text}**Some subjects cannot be followed to the end**: see the warnings."
    if failed:
        return f"{text}**In {failed}, censoring depends on covariates that bear on the outcome.**"
    if not tried:
        return f"{text}There is no {'further covariate' if text else 'censoring'} to check."
    return f"{text}No {'further ' * bool(text)}dependence on the covariates that matters was found."


def _checks(facts: Facts, kind: str) -> tuple[bool, str]:
    """Tell whether any check of a kind was made, and name what failed."""
    checks = facts.result.adjustment_checks
    assert checks is not None
    own = checks[checks.index.get_level_values("check") == kind].reset_index()
    failed = [escape(term) for term in own.loc[own["failed"].astype(bool), "term"]]
    return len(own) > 0, joined(failed) if failed else ""


def markov(facts: Facts) -> str:
    """Say whether the Markov assumption matters here, and what its test found."""
    check = facts.markov
    if check is None and facts.result.outcome == "ever":
        return "The probability of a first entry does not rest on the Markov assumption."
    if check is None:
        return (
            "Everyone is followed from the same state at time 0, so these curves do not rest on "
            "the Markov assumption, and it was not tested."
        )
    if facts.needs_markov:
        role = "These curves rest on the Markov assumption"
    else:
        kind = "The landmark estimator does" if facts.landmark else "These curves do"
        role = f"{kind} not rest on the Markov assumption"
    role += ": that the rates of transition depend on the present state and the time alone."
    if check.table.empty:
        return f"{role} {check.conclusion}"
    warnings = [warning for warning in check.warnings if warning not in facts.histories.warnings]
    p = stated(journal_p(check.p_value, check.draws))
    if check.p_value > ALPHA and warnings:
        return f"{role} Its test gives {p}. {escape(' '.join(warnings))}"
    if check.p_value > ALPHA:
        return f"{role} Its test finds no evidence against it ({p}), which is not proof of it."
    advice = (
        "**The curves may be biased: use the landmark estimator.**"
        if facts.needs_markov
        else "That does not affect this analysis."
    )
    return f"{role} Its test rejects it ({p}). {advice}"


def missing(facts: Facts) -> str:
    """Say how many absorptions were allocated, and how well their model fits."""
    if facts.result.design["missing"] is None:
        return ""
    models = facts.missing_models.values()
    if not models:
        return "No analysed subject has an unknown absorbing state, so none was allocated."
    unknown = sum(model.n_unknown for model, _ in models)
    text = (
        f"The state is unknown for {counted(unknown, 'absorption')}, which a logit model "
        "allocated fractionally, by its fitted probabilities. That is valid if being unknown "
        "depends on nothing but the model's covariates, which the data cannot show, and if the "
        "model is right."
    )
    if all(check.table.empty for _, check in models):
        return f"{text} It fits each level of its covariates exactly, so there is no fit to check."
    verdict = "speak against it" if facts.worst_missing_fit <= ALPHA else "do not speak against it"
    return f"{text} Its cumulative residuals {verdict}, at the 5% level over all the checks."
