"""When case weights or propensity weights should not be trusted."""

from __future__ import annotations

import re

import numpy as np

from ..._base.errors import coded, quote
from ..event_counts import has_uneven_weights
from ..fit import GroupFit
from ..propensity import OVERLAP
from ..sample import Sample

# Censoring weights are too uneven if the squares add up to those of so few equal subjects, and to
# twice what they did at the start, and one subject holds this much of them.
_FEW_IN_EFFECT, _DOMINANT = 50, 0.15
_SOUNDS_COUNTED = re.compile(r"(?i)(^|[^a-z])(n|counts?|freq|frequency|number|cases)($|[^a-z])")


def of_weights(group: GroupFit) -> list[str]:
    """Apply every rule on weights to a group."""
    sample = group.sample
    found = []
    if sample.design.weights is not None or sample.propensity is not None:
        found = _uneven(group)
    return _counts_as_weights(sample) + (found or _uneven_by_censoring(group))


def _counts_as_weights(sample: Sample) -> list[str]:
    name, weights = sample.design.weights, sample.case_weight[sample.chosen]
    if name is None or not _SOUNDS_COUNTED.search(str(name)) or sample.design.frequency:
        return []
    if weights.max() <= 1 or (weights % 1).any():
        return []
    return [
        coded(
            "counts-as-weights",
            f"The weights in {quote(name)} look like counts. If a row stands for that many "
            "subjects, the standard errors are too large: give the column as frequency, not as "
            "weights.",
        )
    ]


def _uneven(group: GroupFit) -> list[str]:
    sample = group.sample
    if not has_uneven_weights(sample, group.group):
        return []
    sizes = sample.sizes[sample.group[sample.chosen] == group.group]
    effective, n = sample.effective_sizes[group.group], len(sizes)
    finding = (
        f"the {n:,} subjects in {sample.group_names[group.group]} an effective sample size of "
        f"{effective:,.0f}, and one of them {sizes.max():.1%} of the weight. Standard "
        "errors are then too small, and the tests reject a true null too often."
    )
    if sample.propensity is None:
        return [
            coded("uneven-weights", f"Uneven weights give {finding} Check the largest weights.")
        ]
    return [
        coded(
            "poor-overlap",
            f"The groups overlap poorly: adjustment gives {finding} {_remedy(sample)}",
        )
    ]


def _uneven_by_censoring(group: GroupFit) -> list[str]:
    """Judge the weights that the subjects have reached when they leave, or the interval ends."""
    sample = group.sample
    if not sample.design.censoring:
        return []
    growth = np.zeros(len(sample.group))
    for cell in (fit.cell for fit in group.fits):
        inside = cell.rows.start < sample.censoring.end
        own = cell.owners[inside]
        np.maximum.at(growth, own, cell.rows.weight[inside] / sample.weight[own])
    squares = (sample.sizes * growth[sample.chosen]) ** 2
    effective, largest = 1 / squares.sum(), squares.max() / squares.sum()
    few = min(_FEW_IN_EFFECT, sample.effective_sizes[group.group] / 2)
    if effective >= few or largest <= _DOMINANT:
        return []
    return [
        coded(
            "uneven-weights",
            f"In {sample.group_names[group.group]}, censoring weights grow as large as "
            f"{growth.max():,.0f}, and one subject holds {largest:.0%} of the squared weights. "
            "Standard errors late in the interval are then too small, and the bands too narrow. "
            "End the interval earlier.",
        )
    ]


def _remedy(sample: Sample) -> str:
    if sample.population == OVERLAP:
        return "Compare fewer groups at a time, or take the result as rough."
    return 'population="overlap" describes the subjects who could have been in any group.'
