"""The options of `compare`: what is asked, and how subjects count."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

from .._base.choices import ClusterTarget, Method, WeightName
from .kinds import (
    COUNT,
    CROSSED,
    DESIGN,
    LABELS,
    NUMBER,
    QUESTION,
    SWITCH,
    TEXT,
    one_of,
    option,
)
from .outcomes import DRAWS, ENDS, OUTCOME, RANKS, STRATA


@dataclass(frozen=True, kw_only=True)
class QuestionOptions:
    """The data, the groups, the outcome and the test."""

    data: str | None = option(None, TEXT, "FILE", "the data file, or dataset:NAME")

    by: str | None = option(
        QUESTION,
        CROSSED,
        "COLUMN",
        "the column that defines the groups; repeat it to cross columns",
    )
    groups: Sequence[Hashable] | None = option(
        QUESTION, LABELS, "GROUP", "the groups to compare; a difference is first minus second"
    )
    from_state: str | int | None = option(
        QUESTION, TEXT, "STATE", "the state at time s; without it, state occupation probabilities"
    )
    to_state: str | int | Sequence[str | int] | Mapping[Any, Any] | None = option(
        QUESTION,
        OUTCOME,
        "STATE[=UTILITY]",
        "the state whose probability is compared; several are summed; or utilities, such as "
        "healthy=1 relapse=0.5",
    )
    ranking: Sequence[Hashable] | None = option(
        QUESTION,
        RANKS,
        "STATE",
        "in place of --to: every state, best first, for time in favour; join tied ones as A,B",
    )
    ever: Sequence[Hashable] | None = option(
        QUESTION, LABELS, "STATE", "in place of --to: the chance of ever having entered a state"
    )
    s: float = option(QUESTION, NUMBER, "TIME", "the time at which the curves start", 0)
    interval: Sequence[float | str | None] | None = option(
        QUESTION,
        ENDS,
        ("START", "END"),
        "the times compared; either may be auto, and the end may be late, the latest that is safe "
        "(default: from s while enough are at risk)",
    )
    weight: WeightName = option(
        QUESTION, one_of(*get_args(WeightName)), None, "the weight over time", "constant"
    )
    method: Method = option(
        QUESTION,
        one_of(*get_args(Method)),
        None,
        "how the null distributions are drawn; auto takes the bootstrap for small groups or few "
        "events, and otherwise the paper's multipliers",
        "auto",
    )
    draws: int | str = option(
        QUESTION, DRAWS, "N", "the number of draws, or auto for as many as are needed", 1000
    )
    seed: int = option(QUESTION, COUNT, "N", "the seed of the draws", 0)
    threads: int | None = option(
        QUESTION, COUNT, "N", "the number of threads; it never changes the result"
    )

    missing_label: str | int | None = option(
        DESIGN, TEXT, "LABEL", "the label of an absorbing state that is not known"
    )
    missing_states: Sequence[Hashable] | None = option(
        DESIGN, LABELS, "STATE", "the absorbing states that the unknown one may be"
    )
    missing_covariates: Sequence[str] | None = option(
        DESIGN, LABELS, "COLUMN", "columns that predict it; stop is the time of absorption"
    )
    control: str | int | None = option(
        DESIGN, TEXT, "GROUP", "with three or more groups, compare each with this one only"
    )


@dataclass(frozen=True, kw_only=True)
class DesignOptions:
    """Who is analysed, with what weight, and as part of which unit."""

    landmark: bool = option(
        DESIGN, SWITCH, None, "use only those in the from state at s; no Markov assumption", False
    )
    cluster: str | None = option(DESIGN, TEXT, "COLUMN", "the column that names the clusters")
    cluster_target: ClusterTarget = option(
        DESIGN,
        one_of(*get_args(ClusterTarget)),
        None,
        "describe all members, or the typical one",
        "all",
    )
    few_clusters: bool = option(
        DESIGN, SWITCH, None, "correct for few clusters, by their leverage and a t reference", False
    )
    weights: str | None = option(
        DESIGN,
        TEXT,
        "COLUMN",
        "sampling weights, treated as known; each subject is one observation",
    )
    frequency: str | None = option(
        DESIGN, TEXT, "COLUMN", "counts: each subject stands for that many identical ones"
    )
    strata: str | None = option(
        DESIGN, STRATA, "COLUMN", "the column that defines the strata, or several to cross"
    )
    adjust: Sequence[str] | None = option(
        DESIGN,
        LABELS,
        "TERM",
        "baseline covariates to adjust for, by propensity weights: x, factor(x), spline(x) or a:b",
    )
    population: str | int = option(
        DESIGN, TEXT, "WHOM", "whom adjusted curves describe: all, overlap, or one group", "all"
    )
    censoring: Sequence[str] | None = option(
        DESIGN, LABELS, "TERM", "baseline covariates that censoring depends on, for its weights"
    )
