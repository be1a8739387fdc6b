"""`Ever`: the chance of having entered a state, from histories cut at the first entry."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._base.clock import Flags, Ints
from .._base.errors import DataError, coded, listing, quote
from .._base.labels import as_list, find, position
from .._base.spelling import counted
from .._data.records import Records
from .._data.stays import NO_TRANSITION, Stays, reachable
from .design import Design
from .groups import LEFT_OUT, Groups
from .missing import MissingState


@dataclass(frozen=True)
class Ever:
    """Having entered a state by time t, as the `to_state` of `compare`.

    Histories are cut at the first entry, the other living states are merged, and other absorptions
    compete: the curve is the cumulative incidence. A subject who starts in the state counts from
    the start. With a later `s`, the curve is that of those who had not entered it by then.

    Parameters
    ----------
    state : label or list of labels
        Several stand for any of them.

    Examples
    --------
    >>> result = mslib.compare(
    ...     mslib.datasets.colon(), "arm", ["Lev+5FU", "Obs"], to_state=Ever("relapse"),
    ...     interval=(0, 2555),
    ... )
    >>> result.curve("Obs", [730])["estimate"].round(3).tolist()
    [0.42]
    """

    state: Hashable | Sequence[Hashable]

    def __post_init__(self) -> None:
        if isinstance(self.state, Mapping) or not as_list(self.state):
            raise DataError("Ever takes a state, or a list of one or more.")
        if not isinstance(self.state, Hashable):
            object.__setattr__(self, "state", tuple(as_list(self.state)))


@dataclass(frozen=True, eq=False, kw_only=True)
class FirstEntries(Records):
    """The `whole` records, with `stays` that end at the first entry into the states `entered`.

    The first of their states is all the other living ones, and `entered` come next.
    """

    whole: Records
    entered: tuple[Hashable, ...]
    from_state: Hashable | None
    starts_inside: bool  # whether anyone is there from the start, and so "enters" at time zero
    astray: Flags  # the subjects who are elsewhere than in `from_state` at s

    def seen_in(self, state: int, origin: int) -> Flags:
        """Tell who is in `from_state` itself, and not just in the merged state."""
        return super().seen_in(state, origin) & ~self.astray

    @property
    def targets(self) -> list[Hashable]:
        """The names that the `entered` states have in the cut histories."""
        return list(self.stays.states[1 : 1 + len(self.entered)])

    def select(self, keep: Flags) -> Records:
        """Give the whole histories of the subjects of some stays."""
        subjects = np.bincount(self.stays.subject[keep], minlength=self.n) > 0
        return self.whole.select(subjects[self.whole.stays.subject])


def first_entries(
    ever: Ever, records: Records, design: Design, groups: Groups, missing: MissingState | None
) -> tuple[FirstEntries, Design, Groups]:
    """Restate a question about first entries as one about an absorbing state."""
    stays = records.stays
    codes = list(dict.fromkeys(find(s, stays.states, "state") for s in as_list(ever.state)))
    target = np.isin(np.arange(len(stays.states)), codes)
    living = ~stays.absorbing & ~target
    entered = tuple(stays.states[code] for code in codes)
    if missing is not None and position(missing.label, entered) is not None:
        raise DataError(
            f"{quote(missing.label)} is the label for an unknown state. Choose a state."
        )
    if not living.any():
        raise DataError(
            f"Everyone is in {listing(entered)} from the start, so the chance of ever being there "
            "is 1. Choose a state that subjects enter."
        )
    cut, seen_before = _cut(stays, codes, _names(stays, codes, living, missing))
    left_out, notes = np.zeros(records.n, dtype=bool), []
    if (late := seen_before & (stays.start[stays.first] > 0) & (groups.code != LEFT_OUT)).any():
        left_out |= late
        notes.append(
            f"{counted(int(late.sum()), 'subject')}: first seen after time 0 and already in "
            f"{listing(entered)}, so never at risk of a first entry, and left out"
        )
    from_state, origin, astray = None, stays.clock.origin(design.s), np.zeros_like(left_out)
    if design.from_state is not None:
        start = find(design.from_state, stays.states, "state")
        if not living[start]:
            raise DataError(
                f"from_state is {quote(stays.states[start])}, so the chance of ever being in "
                f"{listing(entered)} is fixed. Choose another, or leave from_state out."
            )
        # The merged state forgets where a subject is, so only those in from_state at s are kept.
        now = stays.observed_after(origin)
        elsewhere = now & (stays.source != start) & (living[stays.source] | (origin == 0))
        astray[stays.subject[elsewhere]] = True
        landmark = design.landmark or bool(living[stays.source[elsewhere]].any())
        if not landmark:
            left_out |= astray
        from_state = stays.states[start]
        design = replace(design, from_state=cut.states[0], landmark=landmark)
    own = {field.name: getattr(records, field.name) for field in fields(records)} | {
        "stays": cut,
        "notes": (*records.notes, *notes),
    }
    derived = FirstEntries(
        **own,
        whole=records,
        entered=entered,
        from_state=from_state,
        starts_inside=bool((seen_before & ~left_out & ~astray).any()),
        astray=astray,
    )
    code = np.where(left_out, LEFT_OUT, groups.code)
    able = code[(code >= 0) & ~astray]
    for group in np.flatnonzero(np.bincount(able, minlength=len(groups.names)) == 0):
        raise DataError(
            f"Nobody in {groups.names[group]} can make a first entry into {listing(entered)} "
            "from the start that was asked for. Check from_state and s."
        )
    return derived, design, replace(groups, code=code)


def of_first_entries(records: FirstEntries, chosen: Flags, s: float) -> list[str]:
    """Warn of entries that the curve does not count."""
    return _earlier_entries(records, s) + _unseen_entries(records, chosen)


def _earlier_entries(records: FirstEntries, s: float) -> list[str]:
    """Warn of subjects who could start the curve at a later s, but had entered by then."""
    stays, cut, origin = records.whole.stays, records.stays, records.stays.clock.origin(s)
    there = stays.observed_after(origin)
    if records.from_state is not None:
        there &= stays.source == stays.states.index(records.from_state)
    entered = (cut.target > 0) & (cut.target <= len(records.entered)) & (cut.stop <= origin)
    earlier = np.intersect1d(stays.subject[there], cut.subject[entered])
    if not len(earlier):
        return []
    return [
        coded(
            "entered-before-start",
            f"The curve is the chance of a first entry into {listing(records.entered)} among those "
            f"who had made none by time s = {s:g}. It leaves out those who had, though they are "
            f"still observed ({counted(len(earlier), 'subject')} in the data). To count them, keep "
            f"s = 0 and start the interval at {s:g}.",
        )
    ]


def _unseen_entries(records: FirstEntries, chosen: Flags) -> list[str]:
    """Warn of subjects who could have made their first entry while they were not observed."""
    stays, cut = records.whole.stays, records.stays
    target = np.array([state in records.entered for state in stays.states])
    beyond = reachable(stays.transitions > 0)[target].any(axis=0)
    arrives = np.where(stays.follows, stays.start != np.roll(stays.stop, 1), stays.start > 0)
    last = np.append(cut.first[1:], len(cut.subject)) - 1
    not_yet = (cut.target[last] == NO_TRANSITION)[stays.subject] | (
        stays.start < cut.stop[last][stays.subject]
    )
    unsure = np.unique(stays.subject[arrives & beyond[stays.source] & not_yet])
    if not (count := np.count_nonzero(chosen[unsure])):
        return []
    return [
        coded(
            "unseen-entry",
            f"{counted(int(count), 'subject')} came under observation, late or after a gap, in a "
            f"state that can follow {listing(records.entered)}. An entry that was not seen is not "
            "counted, so the chance of ever entering may be too low. Leave them out to see how "
            "much it matters.",
        )
    ]


def _names(
    stays: Stays, codes: list[int], living: Flags, missing: MissingState | None
) -> dict[int, Hashable]:
    """Name the states of the cut histories for what they now mean, by their old codes."""
    entered = " or ".join(str(stays.states[code]) for code in codes)
    follows: Any = reachable(stays.transitions > 0)[codes].any(axis=0)
    first, *others = np.flatnonzero(living).tolist()
    names = {first: f"not yet {entered}" if others or follows[first] else stays.states[first]}
    for code in codes:
        names[code] = stays.states[code] if stays.absorbing[code] else f"ever {stays.states[code]}"
    for code in np.flatnonzero(stays.absorbing).tolist():
        renamed = follows[code] and missing is None  # a MissingState knows them by their own names
        label = stays.states[code]
        names.setdefault(code, f"{label} without {entered}" if renamed else label)
    return names


def _cut(stays: Stays, codes: list[int], names: dict[int, Hashable]) -> tuple[Stays, Flags]:
    """Give the cut histories, and tell who was in the target when first seen."""
    size = len(stays.states)
    new: Ints = np.append(np.zeros(size, dtype=np.int64), NO_TRANSITION)
    new[list(names)] = np.arange(len(names))
    within = np.isin(stays.source, codes)
    ends = within | np.isin(stays.target, codes)
    earlier = ends.cumsum() - ends
    kept = (earlier == earlier[stays.first][stays.subject]) & ~(within & stays.follows)
    # Whoever starts there enters at once: at time zero, which is index 1, if observed then.
    stop = np.where(within, stays.start + 1, stays.stop)
    target = new[np.where(within, stays.source, stays.target)]
    target[(target == 0) | (within & (stays.start > 0))] = NO_TRANSITION
    cut = replace(
        stays,
        row=stays.row[kept],
        subject=stays.subject[kept],
        start=stays.start[kept],
        stop=stop[kept],
        source=np.zeros(np.count_nonzero(kept), dtype=np.int64),
        target=target[kept],
        states=tuple(names.values()),
        absorbing=np.arange(len(names)) > 0,
    )
    return cut, within[stays.first]
