"""The methods paragraph, and what is needed to reproduce an analysis."""

from __future__ import annotations

import inspect
import platform
import re
from dataclasses import replace
from importlib.metadata import version

from ... import __version__
from ..._base.spelling import JOINT
from ..._data.histories import records_of
from ..._estimators.diagnostics.p_values import FEWEST_DRAWS
from ..._inference.compare import compare
from ...display import escape
from . import phrases
from .facts import Facts
from .phrases import joined, paragraphs

_LIBRARIES = ("numpy", "pandas", "scipy", "numba", "matplotlib")
_PAPER = (
    "Bakoyannis G (2020). Nonparametric tests for transition probabilities in nonhomogeneous "
    "Markov processes. *Journal of Nonparametric Statistics* 32, 131–156."
)
_RANKING_PAPER = (
    "Mao L (2023). On restricted mean time in favor of treatment. *Biometrics* 79, 61–72."
)
_MARKOV_PAPER = (
    "Titman AC, Putter H (2022). General tests of the Markov property in multi-state models. "
    "*Biostatistics* 23, 380–396."
)


def methods(facts: Facts) -> str:
    """Describe the analysis in one paragraph, for the options that were used."""
    parts = (
        _estimator,
        _design,
        _adjustment,
        _censoring,
        _tests,
        _draws,
        _limits,
        _readings,
        _secondary,
    )
    sentences = [sentence for part in parts for sentence in part(facts)]
    references = [_PAPER, *[_RANKING_PAPER] * bool(facts.result.ranking)]
    if facts.markov is not None and not facts.markov.table.empty:
        sentences.append(
            "The Markov assumption was tested with log-rank scores at a grid of landmark times "
            "(Titman and Putter, 2022), with separate rates in each group."
        )
        references.append(_MARKOV_PAPER)
    sentences.append(f"The analysis used mslib {__version__}.")
    return paragraphs(" ".join(sentences), "\n".join(f"- {paper}" for paper in references))


def reproduction(facts: Facts) -> str:
    """Give the file's hash, and the settings with no trace of the folder that the file was in."""
    settings = facts.settings
    if settings.data is None:
        return f"The data were not read from a file. The seed is {facts.result.seed}."
    name = settings.path.name if settings.path else str(settings.data)
    text = _fenced("yaml", replace(settings, data=name).to_yaml())
    place = " beside that file" if settings.path else ""
    return (
        f"The data are {escape(name)}, with the SHA-256 hash `{facts.sha256}`. The seed is "
        f"{facts.result.seed}. To repeat the analysis, save these settings as `settings.yml`"
        f"{place} and run `mslib report --settings settings.yml`.\n\n{text}"
    )


def call(facts: Facts) -> str:
    """Write out the call that made the comparison, without the arguments left at their defaults."""
    defaults = inspect.signature(compare).parameters
    lines = [
        f"    {name}={value!r},"
        for name, value in facts.result.arguments.items()
        if name != "histories" and repr(value) != repr(defaults[name].default)
    ]
    return _fenced("python", "\n".join(["result = mslib.compare(", "    trial,", *lines, ")", ""]))


def _fenced(language: str, text: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{language}\n{text}{fence}"


def versions(_: Facts) -> str:
    """Name the software."""
    libraries = [f"{name} {version(name)}" for name in _LIBRARIES]
    python = platform.python_version()
    return f"It was run with mslib {__version__}, Python {python}, {joined(libraries)}."


def _estimator(facts: Facts) -> list[str]:
    name = "the landmark Aalen–Johansen" if facts.landmark else "the Aalen–Johansen"
    gave = (
        "each state's probability, and from those "
        if facts.result.outcome in ("utilities", "ranking")
        else ""
    )
    sentences = [f"In each group, {name} estimator gave {gave}{phrases.outcome(facts)}."]
    if facts.result.outcome == "ever":
        sentences.append(
            "Histories were cut at the first entry, and other absorbing states competed with it, "
            "so the curve is a cumulative incidence."
        )
    if facts.landmark:
        sentences.append("It used only the subjects under observation in that state at that time.")
    elif facts.result.from_state is None:
        sentences.append(
            "These state occupation probabilities start from the states observed at "
            f"{phrases.moment(facts, facts.first.s)}."
        )
    incomplete = (
        "Censoring and late entry were" if facts.result.sample.late_entry else "Censoring was"
    )
    markov = ", and the process to be Markov" if facts.needs_markov else ""
    given = ""
    if facts.result.design["censoring"]:
        given = f" given {phrases.covariates(facts, 'censoring')}"
    sentences.append(f"{incomplete} assumed to be independent of the process{given}{markov}.")
    if (missing := facts.result.design["missing"]) is not None and facts.missing_models:
        covariates = [
            "the time of absorption" if name == "stop" else escape(name)
            for name in missing["covariates"]
        ]
        terms = f"on {joined(covariates)}" if covariates else "with an intercept alone"
        sample = facts.result.sample
        where = "group" if sample.strata in (None, sample.pooled_strata) else "group and stratum"
        if 0 < sample.pooled_strata < (sample.strata or 0):
            where += ", with the pooled strata as one"
        label, *known = (phrases.state(facts, s) for s in (missing["label"], *missing["states"]))
        sentences.append(
            f"Absorptions labelled {label} were assumed to be missing at random, and were "
            f"allocated fractionally to {joined(known)} by a "
            f"multinomial logit {terms}, fitted in each {where}; standard errors allow for the fit."
        )
    return sentences


def _design(facts: Facts) -> list[str]:
    sample, sentences = facts.result.sample, []
    design = facts.result.design
    if design["frequency"] is not None:
        sentences.append(
            f"Each history was counted as often as its frequency ({escape(design['frequency'])}), "
            "as that many independent subjects."
        )
    if design["weights"] is not None:
        sentences.append(f"Case weights ({escape(design['weights'])}) were treated as known.")
    if design["cluster"] is not None:
        target = (
            "all their members"
            if design["cluster_target"] == "all"
            else "a typical cluster's typical member, with weights of one over the cluster's size"
        )
        sentences.append(
            f"The {sample.clusters:,} clusters ({escape(design['cluster'])}) were the "
            f"independent units, and the curves describe {target}."
        )
    if sample.degrees_of_freedom is not None:
        how = "variances were multiplied by G/(G − 1), with G the number of clusters"
        if sample.cluster_correction == "leverage":
            how = (
                "which are unequal or lie within strata, each one's influence was inflated "
                "according to its leverage"
            )
        referred = "tests and intervals" if facts.result.method == "multiplier" else "intervals"
        sentences.append(
            f"For few clusters, {how}, and {referred} were referred to a t distribution "
            f"with {sample.degrees_of_freedom:g} degrees of freedom."
        )
    if design["strata"] is not None:
        name = design["strata"]
        columns = [name] if name in records_of(facts.histories).frame else str(name).split(JOINT)
        crossed = "formed by every combination of" if len(columns) > 1 else "of"
        sentences.append(
            f"Groups were compared within the {sample.strata:,} strata {crossed} "
            f"{joined(map(escape, columns))}, and each curve is an average over the strata, with "
            "weights in proportion to the harmonic mean of the groups' "
            f"{'sizes' if design['weights'] is None else 'weighted sizes'}."
        )
    if sample.pooled_strata:
        sentences.append(
            f"Because some strata are small, {sample.pooled_strata:,} were fitted together, with "
            "weights that standardise each group to the same mix of strata. This assumes that "
            "censoring does not differ between them."
        )
    return sentences


def _adjustment(facts: Facts) -> list[str]:
    if not facts.result.design["adjust"]:
        return []
    model = "logistic" if len(facts.names) == 2 else "multinomial logistic"
    design = facts.result.design
    intercepts = ", with an intercept for each stratum" if design["strata"] else ""
    censoring = ", and censoring was assumed not to depend on the covariates"
    return [
        f"Subjects were weighted by propensities from a {model} regression of the group on "
        f"{phrases.entered(facts.result.sample.adjust_terms)}{intercepts}, to describe "
        f"{phrases.population(facts)}; standard errors and tests allow for estimating the weights.",
        "Overlap, balance in terms that the model lacks, and the dependence of censoring on the "
        "covariates were checked.",
        "A causal reading assumes no unmeasured "
        f"confounding{censoring * (not design['censoring'])}.",
    ]


def _censoring(facts: Facts) -> list[str]:
    if not facts.result.design["censoring"]:
        return []
    return [
        "Subjects were weighted by the inverse of their probability of being uncensored, from a "
        f"Cox model in each group on {phrases.entered(facts.result.sample.censoring_terms)}; "
        "standard errors take those weights as known, which is conservative."
    ]


def _tests(facts: Facts) -> list[str]:
    result = facts.result
    weights = {
        "constant": "a constant weight",
        "at_risk": "a weight that follows the numbers at risk",
    }
    weight = weights.get(result.weight, "a weight that is a chosen function of time")
    sentences = [
        (
            f"The curves were compared {phrases.period(facts, *result.interval)} by the linear, L2 "
            f"and Kolmogorov–Smirnov tests of Bakoyannis (2020), with {weight}."
        )
    ]
    end = tuple(result.arguments["interval"] or (None, None))[1]
    if end == "late":
        within = " (and every stratum its share of three)" if result.design["strata"] else ""
        sentences.append(
            "The interval ends late: at the last time at which every group still had at risk three "
            f"subjects{within}, and 0.7 times the square root of its largest risk set, or at the "
            "default end if that is later."
        )
    elif end is None:
        within = ", in each of the larger strata," if result.design["strata"] else ""
        sentences.append(
            f"The interval ends at the last time at which every group{within} still had at risk a "
            "tenth of its largest risk set, and 10 subjects (or half of a set of under 20)."
        )
    if len(result.groups) > 2:
        control = result.control
        pairs = "every pair was compared"
        if control is not None:
            pairs = f"each was compared with {phrases.group(facts, result.groups.index(control))}"
        sentences.append(
            f"Global forms of the tests compared all {len(result.groups)} groups; then {pairs}."
        )
        sentences.append(_pairs(facts))
    return sentences


def _pairs(facts: Facts) -> str:
    asked = facts.result.arguments["method"]
    joint = "each test's p-values were adjusted by a step-down procedure on the joint draws"
    if asked == "multiplier":
        return f"Over the pairs, {joint}."
    if asked != "auto":
        return (
            "Each pair's null distribution was drawn for that pair alone, and each test's p-values "
            "were adjusted by Holm's method."
        )
    return (
        "Each pair chose its own null distribution. If every pair had events enough for the "
        f"multipliers, {joint}; otherwise a pair with few was drawn alone, and the adjustment was "
        "Holm's."
    )


def _draws(facts: Facts) -> list[str]:
    result, draws = facts.result, f"{facts.result.draws:,}"
    sentences = []
    if result.method == "permutation" and result.design["adjust"]:
        sentences.append(
            f"The p-values came from {draws} draws in which each subject's group was drawn again "
            "from the fitted propensities, with the histories and their influence on the pooled "
            f"curve held fixed (seed {result.seed})."
        )
    elif result.method == "permutation":
        design = result.design
        within = " within strata" if design["strata"] else ""
        if design["cluster"] is not None:
            within += ", keeping to the clusters"
        sentences.append(
            f"The statistics were studentised, and their p-values came from {draws} permutations "
            f"of the groups{within} (seed {result.seed})."
        )
    elif result.method == "bootstrap":
        sentences.append(
            f"The p-values came from {draws} draws of a bootstrap under the null hypothesis, which "
            "redraws every group from the pooled transition intensities with its own size, entry "
            f"and censoring (seed {result.seed})."
        )
    else:
        sentences.append(
            "The linear test's p-value came from its large-sample distribution, and the others "
            f"from {draws} draws of normal multipliers on the influence functions "
            f"(seed {result.seed})."
        )
    if result.arguments["method"] == "auto":
        sentences.append(f"The method was chosen by a fixed rule. {escape(result.method_reason)}")
    sentences.append(
        "A combined test calibrated the smallest of the three p-values on the same draws, and was "
        "capped at Bonferroni's bound."
    )
    if facts.settings.primary != "combined":
        sentences.append(f"The primary analysis was the {phrases.primary(facts)}.")
    return sentences


def _limits(facts: Facts) -> list[str]:
    bands = (
        "Simultaneous bands came from multiplier draws, and confidence intervals"
        if facts.result.draws >= FEWEST_DRAWS
        else "Confidence intervals came"
    )
    areas = {
        "probability": "The restricted mean time in a state is the area under its curve.",
        "ever": "The area under the curve is the restricted mean time since the first entry.",
        "utilities": "Quality-adjusted time is the area under the curve of mean utility.",
        "ranking": "The restricted mean time in favour (Mao, 2023) is the area between the curves.",
    }
    return [
        areas[facts.result.outcome],
        f"{bands} from the influence functions.",
        "Where a curve rests on few events, its limits move to Clopper–Pearson limits at the "
        "effective sample size, which Newcombe's rule combines for a difference.",
        "All are at the 95% level, and tests of equality are two-sided.",
    ]


def _readings(facts: Facts) -> list[str]:
    sentences = ["Limits for ratios were formed on the log scale."]
    if facts.margins:
        sentences.append(
            "Non-inferiority was tested at the one-sided 2.5% level, by setting the confidence "
            "interval of the area between the curves against the margin."
        )
    if facts.medians:
        sentences.append(
            "A median's limits are the times at which the pointwise limits reach a half."
        )
    if facts.parts:
        sentences.append(
            "Each transition's hazard ratio came from a Cox model of the group alone, with "
            "Breslow's method for ties, a robust standard error and any weights and strata; with "
            "under 30 events in a group, its limits move to exact ones. The area between the "
            "curves was split by transition with Duhamel's equation, averaged over its two orders."
        )
    return sentences


def _secondary(facts: Facts) -> list[str]:
    if facts.subgroups is None:
        return []
    shared = ", allowing for clusters that span them" if facts.result.design["cluster"] else ""
    return [
        "The comparison was repeated within subgroups over the same interval, and Wald tests of "
        f"interaction compared the areas between the curves across each column's levels{shared}."
    ]
