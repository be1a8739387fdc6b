"""Time for which a subject was followed for one event, such as death, and not for another."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import pandas as pd

from ..._base.clock import Flags
from ..._base.errors import coded, listing
from ..._base.spelling import counted

# The two rules can differ by about these shares: of all follow-up, or of the subjects.
_MATTERS = 0.01


@dataclass(frozen=True)
class Unobserved:
    """What hangs on `censor_at`, where the user left it to its default `rule`.

    `subjects` has a row for each id: the `time` from the first end of follow-up for one of the
    `events` to the last, all the time `followed`, and whether a `later_event` falls within it.
    """

    events: Sequence[Hashable]
    rule: str
    subjects: pd.DataFrame

    def warnings(self) -> list[str]:
        """Warn if the other rule could change the results."""
        if not _matters(self.subjects):
            return []
        done = {
            "last": "They are taken to stay free of it, which understates its probability if it "
            'could have happened unseen; censor_at="first" censors them there instead',
            "first": "They are censored there, which sets aside what is known of them later; "
            'censor_at="last" takes them to stay free of it instead',
        }
        return [
            coded(
                "unequal-follow-up",
                f"Follow-up for {listing(self.events)} ends before other follow-up for "
                f"{_described(self.subjects)}. {done[self.rule]}. Neither rule is always right: "
                "compare the two, and choose one with censor_at (--censor-at).",
            )
        ]

    def warnings_by_group(self, ids: pd.Index, groups: Sequence[tuple[str, Flags]]) -> list[str]:
        """Give each named group's part in it, since a loss that differs biases a comparison."""
        known = self.subjects.reindex(ids)
        parts = {name: known[members].dropna() for name, members in groups}
        if not any(map(_matters, parts.values())):
            return []
        each = "; ".join(f"in {name} for {_described(part)}" for name, part in parts.items())
        return [
            coded(
                "unequal-follow-up",
                f"Follow-up for {listing(self.events)} ends early {each}. Where the groups differ "
                "in this, the choice of censor_at (--censor-at) can create or hide a difference.",
            )
        ]


def _matters(subjects: pd.DataFrame) -> bool:
    time, later = subjects["time"].sum(), subjects["later_event"].sum()
    return bool(time > _MATTERS * subjects["followed"].sum() or later > _MATTERS * len(subjects))


def _described(subjects: pd.DataFrame) -> str:
    time, later = subjects["time"].sum(), int(subjects["later_event"].sum())
    count = f"{(subjects['time'] > 0).sum():,} of {counted(len(subjects), 'subject')}"
    if not time:
        return count
    total = f"{time:,.0f}" if time >= 100 else f"{time:.3g}"
    events = f", with {counted(later, 'later event')}" if later else ""
    share = time / subjects["followed"].sum()
    return f"{count} (unobserved time {total}, or {share:.1%} of all follow-up{events})"
