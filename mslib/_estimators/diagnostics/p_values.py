"""When a test's p-value should not be trusted."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._base.clock import Floats, step_at
from ..._base.errors import coded
from ..._engine.grid import asks_late
from ..._engine.protocol import OwnCurve
from ..event_counts import SMALL_GROUP, EventCounts
from ..ever import FirstEntries, of_first_entries
from ..fit import GroupFit
from ..outcome import Outcome
from ..sample import Sample
from .curves import of_estimate

ALPHA = 0.05
FEWEST_DRAWS = 19  # with fewer, no p-value reaches ALPHA and there is no 95% band
_MUCH, _SOME_EVENTS = 0.25, 5  # left out by the default interval: as a share, and as a count
_FEWEST_SIGNS = 8  # effective units; with fewer, random signs hardly ever give p <= ALPHA


def of_comparison(groups: Sequence[GroupFit], outcome: Outcome) -> list[str]:
    """Apply every rule to the groups' curves over the interval."""
    sample = groups[0].sample
    low, high = sample.window
    # The late end is calibrated with its thin last risk sets.
    thick = sample.default_end(range(len(groups))) if asks_late(sample.interval) else high
    warnings = [warning for group in groups for warning in of_estimate(group, high, thick)]
    warnings += _no_events(groups, low, high) + _short_interval(sample, outcome)
    if isinstance(sample.records, FirstEntries):
        warnings += of_first_entries(sample.records, sample.chosen, sample.design.s)
    return list(dict.fromkeys(warnings))


def of_method(method: str, counts: EventCounts, obstacle: str | None) -> list[str]:
    """Warn of a null distribution. `obstacle` is the option that leaves only the multipliers."""
    design = counts.sample.design
    if method == "permutation" and not design.adjust:
        if counts.events.min() >= 10 or not counts.unequal_follow_up:
            return []
        return [
            coded(
                "not-exchangeable",
                "Events are few and the groups are at risk for unequal times, so they are not "
                "interchangeable and permutations can reject a true null far too often. "
                + ("Take the p-values as rough." if obstacle else 'Use method="auto".'),
            )
        ]
    if method != "multiplier" or not counts.cause or counts.through_overlap:  # see poor-overlap
        return []
    bar = f"With fewer than {SMALL_GROUP}" if counts.small_group else "With so few"
    if obstacle is None:
        remedy = '; method="auto" is recommended.'
    elif design.adjust or design.censoring:
        both = f"adjust with {obstacle}" if design.adjust else "censoring without adjust"
        both += " and a landmark" * bool(design.adjust and obstacle == "censoring")
        remedy = f", and no other method allows for {both}. Take the p-values as rough."
    else:
        remedy = (
            f', and the bootstrap cannot be used with {obstacle}; method="permutation" is '
            "recommended if the groups were randomised and are followed alike."
        )
    text = f"{counts.cause}. {bar}, the multiplier tests reject a true null too often{remedy}"
    return [coded("few-events", text)]


def of_markov_test(units: float, clustered: bool, draws: int) -> list[str]:
    """Say that a Markov test cannot reject. `units` is the effective number that take a sign."""
    if draws < FEWEST_DRAWS:
        cause = f"with {draws} draws no p-value can reach 0.05"
    elif clustered and units < _FEWEST_SIGNS:
        cause = f"its scores rest on about {units:.0f} clusters, and it changes only their signs"
    else:
        return []
    return [
        coded(
            "markov-powerless",
            f"The Markov test has almost no chance of rejecting: {cause}. Its p-value is no "
            "support for the assumption. The landmark estimator does not need it.",
        )
    ]


def no_difference(statistics: Floats, errors: Floats) -> list[str]:
    """Say that curves which are equal and fixed hold no evidence."""
    if statistics.any() or errors.any():
        return []
    return [
        coded(
            "no-variation",
            "The curves are equal and have no sampling variation in the interval, so the data "
            "hold no evidence either way and every p-value is 1.",
        )
    ]


def past_last_time(covered: float, high: float) -> list[str]:
    """Warn of a user's own curve that is read beyond its last time."""
    if step_at(np.array([high]), covered) == 0:
        return []
    return [
        coded(
            "past-follow-up",
            f"One curve's last time is {covered:g}, before {high:g}, so it is carried forward "
            "unchanged. If it is known to hold that long, add that time to it.",
        )
    ]


def taken_as_independent(first: object, second: object) -> list[str]:
    """Warn of two of the library's curves that are treated as independent and are not."""
    if not (isinstance(first, OwnCurve) and first.shares_units(second)):
        return []
    return [
        coded(
            "dependent-curves",
            "The two curves rest on some of the same subjects or clusters, as adjusted ones always "
            "do, but are taken to be independent, so the standard errors and p-values are wrong. "
            "Use compare, or paired=True if both rest on all the same ones.",
        )
    ]


def of_checks(draws: int, markov: float, missing_fit: float) -> list[str]:
    """Warn of a report whose checks failed, from the p-value of each check that matters."""
    warnings = []
    if draws < FEWEST_DRAWS:
        warnings.append(
            coded(
                "few-draws",
                f"With {draws} draws no resampling test can reject at the 5% level, "
                "and there are no simultaneous bands. Use 1,000 draws or more.",
            )
        )
    if markov <= ALPHA:
        warnings.append(
            coded(
                "not-markov",
                "These curves rest on the Markov assumption, and its test rejects it, so they may "
                "be biased. Use the landmark estimator (--landmark, with --from).",
            )
        )
    if missing_fit <= ALPHA:
        warnings.append(
            coded(
                "missing-misfit",
                "The model for unknown absorbing states fits poorly, so the curves may be biased. "
                "Add covariates to it, or transform those that it has.",
            )
        )
    return warnings


def _no_events(groups: Sequence[GroupFit], low: float, high: float) -> list[str]:
    events = (fit.times[1:] for group in groups for fit in group.fits)
    if any(((low <= times) & (times <= high)).any() for times in events):
        return []
    return [
        coded(
            "no-events",
            f"There are no events between {low:g} and {high:g}, so the curves are flat there and "
            f"the tests compare only their values at {low:g}.",
        )
    ]


def _short_interval(sample: Sample, outcome: Outcome) -> list[str]:
    """Warn if the default end leaves out many of the outcome's events that the late end keeps."""
    if sample.interval is not None and tuple(sample.interval)[1] is not None:
        return []
    stays, (low, high) = sample.stays, sample.window
    changes = (stays.target >= 0) & (outcome.utility[stays.source] != outcome.utility[stays.target])
    times = stays.clock.times[stays.stop[changes & sample.chosen[stays.subject]]]
    kept, after = np.count_nonzero((low <= times) & (times <= high)), times[times > high]
    enough = max(_SOME_EVENTS, kept * _MUCH / (1 - _MUCH))
    if len(after) < enough or (lost := np.count_nonzero(after <= sample.late_end)) < enough:
        return []
    where = " in some stratum" if len(sample.shares) > 1 else ""
    return [
        coded(
            "short-interval",
            f"The default interval ends at {high:g}, when few are left at risk{where}. That leaves "
            f"out {lost:,} of the {kept + lost:,} events up to {sample.late_end:g}, and can cost "
            f'much power. interval=({low:g}, "late") (--interval {low:g} late) keeps them and '
            "holds the tests' level. Choose the end by plan, not by its p-value.",
        )
    ]
