"""Turn drawn paths into `Histories`, without the checks and the table that a user's data need."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._base.clock import Clock, Floats, Ints
from .._base.labels import encode
from .._data.histories import Histories, histories_of
from .._data.records import Records
from .._data.states import MAX_STATES
from .._data.stays import Stays
from .model import CENSORED
from .paths import Paths

UNKNOWN = "unknown"
_NOTES = ("These data are synthetic.",)


@dataclass(frozen=True, eq=False)
class SharedColumns:
    """What all the data sets of a scenario share.

    The first `transient` of the `states` can be left. `labels` holds, for the columns ``arm`` and
    ``stratum``, the labels that codes stand for; each is used by some subject.
    """

    n: int
    states: tuple[Hashable, ...]
    transient: int
    labels: Mapping[str, list[Any]]

    @cached_property
    def ids(self) -> pd.Index:
        """The subjects' ids."""
        return pd.Index(np.arange(1, self.n + 1))

    @cached_property
    def arrays(self) -> dict[str, Any]:
        """The labels as pandas keeps them. `NO_TRANSITION` takes the last of the states."""
        given = {"state": [*self.states, CENSORED], **self.labels}
        return {name: pd.Series(labels).array for name, labels in given.items()}

    @cached_property
    def orders(self) -> dict[str, tuple[Ints, pd.Index]]:
        """Each label's place among its column's sorted labels, and those."""
        return {name: encode(pd.Series(self.arrays[name])) for name in self.labels}

    @cached_property
    def is_plain(self) -> bool:
        """Whether the checks would take every label as it stands."""
        named = all(type(state) is str and state.strip() for state in self.states)
        numbered = all(type(state) is int or state == UNKNOWN for state in self.states)
        blank = any((places < 0).any() for places, _ in self.orders.values())
        return (named or numbered) and not blank and len(self.states) <= MAX_STATES


@dataclass(frozen=True, eq=False)
class Drawn:
    """One data set. `baseline` holds each subject's codes or values, by column.

    `truth` holds the states entered, where `paths` may hide some.
    """

    layout: SharedColumns
    paths: Paths
    baseline: Mapping[str, Ints | Floats]
    truth: Ints | None

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The table of stays."""
        paths, arrays = self.paths, self.layout.arrays
        columns = {
            "id": paths.subject + 1,
            "start": paths.start,
            "stop": paths.stop,
            "from_state": arrays["state"].take(paths.source),
            "to_state": arrays["state"].take(paths.target),
        }
        for name, values in self.baseline.items():
            own = values[paths.subject]
            columns[name] = arrays[name].take(own) if name in self.layout.labels else own
        if self.truth is not None:
            columns["true_state"] = arrays["state"].take(self.truth)
        return pd.DataFrame(columns, copy=False)

    def per_subject(self, name: object) -> tuple[Ints, pd.Index] | None:
        """Code a baseline column as `Records.per_subject` would, or give None for another."""
        if not isinstance(name, str) or name not in self.baseline:
            return None
        if name in self.layout.labels:
            places, labels = self.layout.orders[name]
            return places[self.baseline[name].astype(np.int64, copy=False)], labels
        values, codes = np.unique(self.baseline[name], return_inverse=True)
        return codes, pd.Index(values, copy=False)

    def histories(self) -> Histories:
        """Give what `Histories` would make of the table."""
        layout, stays = self.layout, self._stays()
        if layout.is_plain and (stays.start < stays.stop).all():
            return histories_of(Records(self, stays, {}, CENSORED, _NOTES, ()))
        # Odd labels, or a stay so short that it is rounding: the checks know what to say.
        absorbing = layout.states[layout.transient :]
        return Histories(self.frame, states=layout.states, absorbing=absorbing, notes=_NOTES)

    def _stays(self) -> Stays:
        """Sort the stays. A subject's were drawn in order, each from the end of the last."""
        paths, layout = self.paths, self.layout
        row = np.argsort(paths.subject, kind="stable")
        subject, source = paths.subject[row], paths.source[row]
        first = subject.searchsorted(np.arange(layout.n))
        clock, time_indices = Clock.of(np.concatenate([paths.stop[row], paths.start[row[first]]]))
        stop, entry = time_indices[: len(row)], time_indices[len(row) :]
        start = np.concatenate([stop[:1], stop[:-1]])
        start[first] = np.where(entry == 1, 0, entry)
        return Stays(
            row=row,
            subject=subject,
            start=start,
            stop=stop,
            source=source,
            target=paths.target[row],
            ids=layout.ids,
            clock=clock,
            states=layout.states,
            absorbing=np.bincount(source, minlength=len(layout.states)) == 0,
        )
