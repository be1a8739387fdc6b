"""When a curve, or its standard error, should not be trusted."""

from __future__ import annotations

import difflib
from typing import Any

import numpy as np
import pandas as pd

from ..._base.clock import distinct, step_at
from ..._base.errors import coded, quote
from ..._base.labels import find, position
from ..._engine.kernels.risk import ANY_STATE
from ..._engine.kernels.thin import thin_stretch
from ..fit import Fit, GroupFit
from ..missing import few_are_known
from ..sample import Sample
from .weights import of_weights

_SOUNDS_UNKNOWN = {"unknown", "missing", "unk", "na", "n/a", "?", "unknown cause"}
_FEW_CLUSTERS, _VERY_FEW_CLUSTERS = 30, 10
_FEW_EFFECTIVE_CLUSTERS, _SHORTFALL, _FEW_FREEDOM = 25, 0.05, 4


def of_estimate(group: GroupFit, until: float, thick_until: float | None = None) -> list[str]:
    """Apply every rule to a group's curves up to a time, which may be earlier for condition C4."""
    sample = group.sample
    warnings = [*sample.records.warnings, *_weightless(sample)]
    warnings += _decimal_codes(sample.design.cluster, sample.units)
    warnings += _decimal_codes(sample.design.strata, sample.stratum_labels)
    warnings += _sounds_unknown(group)
    warnings += (empty := _empty_start(group))
    for fit in group.fits:
        warnings += _thin_risk_sets(fit, thick_until or until, bool(empty))
        warnings += past_follow_up(fit, until) + _few_known(fit)
    return warnings + _few_clusters(group) + of_weights(group)


def of_pseudo_values(group: GroupFit) -> list[str]:
    """Warn of pseudo-values where subjects enter after the start, or count unequally."""
    sample, stays = group.sample, group.sample.stays
    late = np.count_nonzero(stays.start[stays.first][group.subjects] > sample.origin)
    warnings = []
    if late:
        warnings.append(
            coded(
                "pseudo-late-entry",
                f"{late:,} subjects enter after time {sample.design.s:g}. Pseudo-values are biased "
                "under late entry, and so is a regression on them. Use a landmark at a time when "
                "everyone who is kept is under observation.",
            )
        )
    if np.ptp(sample.known_weight[group.subjects]):
        warnings.append(
            coded(
                "pseudo-weights",
                "The subjects' weights differ, and each pseudo-value's distance from the estimate "
                "is multiplied by its subject's weight over the mean weight. A regression on them "
                "is biased if the weights depend on its covariates, and a weighted one counts "
                "them twice. Take pseudo-values without weights, and give the weights to the "
                "regression.",
            )
        )
    return warnings


def past_follow_up(fit: Fit, time: float) -> list[str]:
    """Warn of a curve that is read after follow-up has ended, unless all were absorbed."""
    if not fit.is_carried_to(time):
        return []
    return [
        coded(
            "past-follow-up",
            f"Follow-up of {fit.cell.name} ends at {fit.end:g}, before {time:g}. Its curve is "
            "carried forward unchanged, which the data do not support. Stop at or before "
            f"{fit.end:g}.",
        )
    ]


def _weightless(sample: Sample) -> list[str]:
    if not sample.weightless:
        return []
    return [
        coded("zero-weights", f"{sample.weightless:,} subjects have weight zero and are left out.")
    ]


def _decimal_codes(column: str | None, codes: Any) -> list[str]:
    if column is None:
        return []
    labels = pd.Index(codes, tupleize_cols=False)
    if labels.dtype.kind != "f" or not (labels.to_numpy(dtype=float) % 1).any():
        return []
    return [
        coded(
            "decimal-codes",
            f"The codes in {quote(column)} were read as decimal numbers, so codes such as 1.1 and "
            "1.10 count as one. If they differ, write them as text, such as C1.1 and C1.10.",
        )
    ]


def _sounds_unknown(group: GroupFit) -> list[str]:
    """Warn of an absorbing state that seems to stand for "unknown" and is not treated so."""
    stays, missing = group.sample.stays, group.missing
    finals = {str(stays.states[index]) for index in np.flatnonzero(stays.absorbing)}
    suspects = {name for name in finals if name.strip().casefold() in _SOUNDS_UNKNOWN}
    if missing is not None:
        finals -= {str(stays.states[find(s, stays.states, "state")]) for s in missing.states}
        if (unknown := position(missing.label, stays.states)) is None:
            suspects.update(difflib.get_close_matches(str(missing.label), finals))
        else:
            finals.discard(str(stays.states[unknown]))
    return [
        coded(
            "unknown-as-state",
            f"{quote(name)} is being treated as an absorbing state of its own. If it means that "
            "the state was not ascertained, the other absorbing states are underestimated: pass "
            f"missing=MissingState({quote(name)}, states=[...]).",
        )
        for name in sorted(suspects & finals)
    ]


def _empty_start(group: GroupFit) -> list[str]:
    """Warn if nobody is in from_state at the time when the curve starts there."""
    sample, rows = group.sample, group.rows
    if sample.from_state == ANY_STATE:
        return []
    observed = (rows.start <= sample.origin) & (sample.origin < rows.stop)
    there = (rows.source == sample.from_state) & (sample.origin < rows.stop)
    if (observed & there).any():
        return []
    state, s = quote(sample.stays.states[sample.from_state]), sample.design.s
    first = "Nobody is there later, either."
    if there.any():
        first = f"The first is seen there at {sample.stays.clock.times[rows.start[there].min()]:g}."
    remedy = "The paper's condition C4 fails. Choose a later s, at which enough are observed."
    if observed.any():
        remedy = (
            f"The curve runs on time since the origin, not since entering {state}, so it is not "
            "the duration of a stay there: for that, restart each subject's clock at entry, as in "
            'the book\'s recipe "Duration of response". Otherwise choose a later s.'
        )
    return [
        coded(
            "empty-start",
            f"Nobody in {sample.group_names[group.group]} is in {state} at time s = {s:g}, where "
            f"the curve starts. {first} {remedy}",
        )
    ]


def _thin_risk_sets(fit: Fit, until: float, empty_start: bool) -> list[str]:
    """Warn of each state that carries much probability on few subjects before `until`."""
    sample, stays = fit.sample, fit.sample.stays
    last = int(step_at(stays.clock.times, min(until, fit.end)))
    rows, warnings = fit.cell.rows, []
    # In complete data, the probability would be shared among those who can start the curve.
    starts = rows.stop > sample.origin
    if sample.from_state != ANY_STATE:
        starts &= rows.source == sample.from_state
    subjects = len(distinct(fit.cell.owners[starts]))
    for state in stays.left_states:
        first, final, p, n_at_risk = thin_stretch(
            fit.program, rows, state, subjects, last, sample.n_times
        )
        if first <= final and not (empty_start and state == sample.from_state):
            begins, ends = stays.clock.times[[first, final + 1]]
            who = {0: "nobody is", 1: "only 1 subject is"}.get(
                int(n_at_risk), f"only {n_at_risk:.0f} subjects are"
            )
            early = begins - fit.times[0] < until - ends
            warnings.append(
                coded(
                    "thin-risk-set",
                    f"In {fit.cell.name}, too few are observed in {quote(stays.states[state])} "
                    f"between times {max(begins, fit.times[0]):g} and {ends:g}: at worst the curve "
                    f"puts {p:.0%} of the subjects there while {who} at risk. Moves out of it are "
                    "then missed or rest on single subjects, and the error carries on to later "
                    "times (the paper's condition C4). "
                    + ("Choose a later s." if early else f"End the interval by {begins:g}."),
                )
            )
    return warnings


def _few_known(fit: Fit) -> list[str]:
    """Warn of shares of unknown absorptions that rest on few known ones."""
    model = fit.model
    if model is None or not few_are_known(model.n_known, model.n_unknown):
        return []
    return [
        coded(
            "few-known-states",
            f"In {fit.cell.name}, {model.n_unknown:,} unknown absorbing states are shared out from "
            f"only {model.n_known:,} known ones. With so few, standard errors are too small and "
            "the tests reject a true null too often. Compare the absorbing states taken together, "
            "or take the result as rough.",
        )
    ]


def _few_clusters(group: GroupFit) -> list[str]:
    sample, name = group.sample, group.sample.group_names[group.group]
    if sample.design.cluster is None:
        return []
    count, freedom = len(sample.units_of[group.group]), sample.pool.freedom
    own = sample.group[sample.chosen] == group.group
    effective = 1 / (np.bincount(sample.unit[sample.chosen][own], sample.sizes[own]) ** 2).sum()
    if count < (_FEW_CLUSTERS if freedom is None else _VERY_FEW_CLUSTERS):
        cause = f"There are only {count} clusters in {name}"
    elif effective < (_FEW_EFFECTIVE_CLUSTERS if freedom is None else _FEW_FREEDOM):
        cause = (
            f"The {count:,} clusters in {name} are so unequal that they count as about "
            f"{effective:.0f}"
        )
    elif sample.design.strata and (
        sample.parts.shortfall > _SHORTFALL
        if freedom is None
        else effective * (1 - sample.parts.shortfall) < _FEW_FREEDOM
    ):
        cause = "Each stratum holds few clusters of a group"
    else:
        return []
    if freedom is None:
        remedy = "Pass few_clusters=True, which corrects for that."
    elif sample.design.adjust or sample.design.censoring:
        remedy = "Even with few_clusters, take the p-values as rough."
    else:
        remedy = 'Even with few_clusters, prefer method="permutation" for a test.'
    return [coded("few-clusters", f"{cause}, so standard errors tend to be too small. {remedy}")]
