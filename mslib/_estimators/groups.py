"""Which group each subject is in, and who is in none of those chosen."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.clock import Ints
from .._base.errors import DataError, listing, quote
from .._base.labels import as_list, find, plain
from .._base.spelling import JOINT, label_key, respell
from .._data.crossing import crossed_name
from .._data.records import Records

LEFT_OUT = -1


@dataclass(frozen=True)
class Groups:
    """The chosen groups: their `labels`, their `names` in messages, and each subject's `code`.

    `left_out` counts the subjects of each other group, whose code is `LEFT_OUT`.
    """

    labels: list[Hashable]
    names: list[str]
    code: Ints
    left_out: dict[Hashable, int]

    @classmethod
    def everyone(cls, records: Records) -> Groups:
        """Put all subjects in one group."""
        return cls([None], ["the data"], np.zeros(records.n, dtype=np.int64), {})

    @classmethod
    def of(
        cls, records: Records, by: str | Sequence[str], wanted: Sequence[Hashable] | None
    ) -> Groups:
        """Choose the `wanted` values of a column, in that order, or all of them, sorted.

        Several columns make a group of each combination, labelled as in "Obs / F".
        """
        name = crossed_name(by)
        codes, found = records.per_subject(name, "group")
        counts = np.bincount(codes, minlength=len(found))
        if not counts.all():  # every row of some group has a frequency of zero
            used = counts > 0
            codes, found, counts = (np.cumsum(used) - 1)[codes], found[used], counts[used]
        present = [plain(label) for label in found.tolist()]
        chosen = list(range(len(present)))
        if wanted is not None:
            asked = as_list(wanted)
            if JOINT in str(name):
                asked = [respell(crossed_name(group), present) for group in asked]
            chosen = [find(group, present, f"group in {quote(name)} called") for group in asked]
        labels = [present[code] for code in chosen]
        if not chosen:
            raise DataError(f"The list of groups is empty. Choose among {listing(present)}.")
        if len(set(chosen)) < len(chosen):
            raise DataError(f"groups must list different groups, not {listing(labels)}.")
        places = np.full(len(present), LEFT_OUT)
        places[chosen] = np.arange(len(chosen))
        left_out = {present[code]: int(counts[code]) for code in np.flatnonzero(places < 0)}

        spellings = {label_key(label): label for label in labels} if left_out else {}
        for label in left_out:
            if label_key(label) in spellings:
                raise DataError(
                    f"The column {quote(name)} holds both {quote(spellings[label_key(label)])} and "
                    f"{quote(label)}, so some subjects would be left out for their spelling. Spell "
                    "them alike or, if they are different groups, leave one out with query()."
                )
        return cls(labels, [f"group {quote(label)}" for label in labels], places[codes], left_out)

    def warnings(self, records: Records) -> list[str]:
        """Count each group's unobserved time, where the rule for censoring could matter."""
        if records.unobserved is None:
            return []
        members = [(name, self.code == code) for code, name in enumerate(self.names)]
        return records.unobserved.warnings_by_group(records.stays.ids, members)
