"""`Histories`: the checked paths of a set of subjects through a set of states."""

from __future__ import annotations

import copy
import html
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._base.choices import CensorAt, SameTime
from .._base.clock import Flags
from .._base.errors import DataError, Warns, coded, listing, nearest, quote, warn
from .._base.labels import as_list, plain
from .checks import check_stays
from .crossing import crossed_name
from .frames import as_frame
from .querying import as_numbers, why_empty
from .records import STANDARD_COLUMNS, Provenance, Records
from .stays import NO_TRANSITION
from .time_zero import time_zero_warnings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .wide import WideStays


class Histories(Warns):
    """The observed paths of subjects through a finite set of states.

    Each row is one stay: a subject is under observation in `from_state` from `start` to `stop`,
    and then enters `to_state` or is censored. A stay is at risk at t when ``start < t <= stop``.
    Subjects may enter late, start in any state, return to a state and have gaps in observation.

    Parameters
    ----------
    frame : DataFrame
        One row a stay, in any order. Other columns ride along. It is copied, never changed. A
        Polars or Arrow table will do too.
    id, start, stop, from_state, to_state : str
        The names of those columns. With ``id=None`` each row is a subject of its own.
    censored : label or list of labels
        The values of `to_state` that mean "follow-up ended"; None stands for an empty cell. A row
        that ends in the state it started in has no transition either.
    states : sequence of labels, optional
        Every state, in the order to show them. By default they are read from the data.
    absorbing : sequence of labels, optional
        States that cannot be left, so that a row which starts in one is an error. A state in
        which no row starts is absorbing anyway.
    notes : sequence of str, optional
        Sentences on how the table was prepared. They are kept as `notes` and printed in reports.
    unit : str, optional
        The unit of time, such as ``"days"``, for figures and reports.

    Raises
    ------
    DataError
        With every problem found, each named by its subject and its label in ``frame.index``.

    Examples
    --------
    >>> import pandas as pd
    >>> stays = pd.DataFrame(
    ...     [(1, 0, 4, "well", "ill"), (1, 4, 9, "ill", "dead"), (2, 0, 7, "well", "censored")],
    ...     columns=["id", "start", "stop", "from_state", "to_state"],
    ... )
    >>> Histories(stays).summary()
    to_state    well  ill  dead  censored
    from_state
    well           0    1     0         1
    ill            0    0     1         0
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        *,
        id: str | None = "id",
        start: str = "start",
        stop: str = "stop",
        from_state: str = "from_state",
        to_state: str = "to_state",
        censored: Hashable | Sequence[Hashable] = "censored",
        states: Sequence[Hashable] | None = None,
        absorbing: Sequence[Hashable] = (),
        notes: Iterable[str] = (),
        unit: str | None = None,
    ) -> None:
        given = dict(zip(STANDARD_COLUMNS, (id, start, stop, from_state, to_state), strict=True))
        frame, renamed = _standardise(as_frame(frame, "Histories"), given)
        ends = [None if pd.isna(end) or end == "" else plain(end) for end in as_list(censored)]
        ends = ends or ["censored"]
        stays, warnings = check_stays(
            frame,
            {role: role if name is None else name for role, name in given.items()},
            ends,
            None if states is None else list(states),
            as_list(absorbing),
        )
        aliases = {name: role for role, name in given.items() if name not in (role, None)}
        notes = (*as_list(notes), *renamed)
        self._records = Records(
            frame, stays, aliases, ends[0], notes, tuple(warnings), unit, provenance=Provenance(id)
        )
        for warning in warnings:
            warn(warning)

    @classmethod
    def from_wide(
        cls,
        frame: pd.DataFrame,
        *,
        initial: Hashable,
        transient: Mapping[Any, str | Sequence[Any]] | None = None,
        absorbing: Mapping[Any, str | Sequence[Any]] | None = None,
        id: str | None = None,
        entry: str | None = None,
        follow_up: str | None = None,
        censor_at: CensorAt | None = None,
        same_time: SameTime | None = None,
        censored: Hashable | Sequence[Hashable] = (),
    ) -> Histories:
        """Make histories from a table with one row a subject.

        Each subject passes through its events in order of time, up to the first absorbing one.
        Of two events at the same time the later-listed wins, so relapse and death on one day is a
        direct death. `notes` reports each rule that was used, with how many subjects it touched.

        Parameters
        ----------
        frame : DataFrame
            Columns that describe no event ride along.
        initial : label
            The name of the state in which everyone is at time zero.
        transient, absorbing : dict
            For each state, the columns of the event that enters it: ``(time, status)`` with the
            status 0/1, yes/no or TRUE/FALSE; ``(time, status, code)``, where the event happened
            if the status equals the code, or one of a list of codes; or a lone time column, empty
            where it never happened.
        id : str, optional
            The column that names the subject. By default ``"id"``, if there is one. ``""``
            says that each row is a subject, whatever the other columns suggest.
        entry : str, optional
            The time of entry into observation, for left truncation. A subject whose transient
            event came by then enters in that state.
        follow_up : str, optional
            The time last seen. Required where no event's columns give it.
        censor_at : {"last", "first"}, optional
            What to do where follow-up for one event ends before follow-up for another. With
            "last" the subject is taken to stay free of it, so that a later death counts. With
            "first" the subject is censored there. The default is "last", with a warning if the
            choice could matter.
        same_time : {"merge", "error"}, optional
            Whether two events at one time are merged, or are errors. By default they are merged,
            with a warning if both are absorbing.
        censored : label or list of labels, optional
            Values of a status that mean "no event", besides 0, no and the like.

        Examples
        --------
        >>> trial = Histories.from_wide(
        ...     mslib.datasets.colon_wide(),
        ...     initial="healthy",
        ...     transient={"relapse": ("relapse_time", "relapse")},
        ...     absorbing={"death": ("death_time", "death")},
        ... )
        >>> trial.notes[0]
        '5 subjects: "relapse" and "death" at the same time, counted as a direct move to "death".'
        """
        from .wide import Rules, stays_from_wide

        rules = Rules(censor_at, same_time, as_list(censored))
        events = transient or {}, absorbing or {}
        table = as_frame(frame, "from_wide")
        stays = stays_from_wide(table, initial, *events, id, entry, follow_up, rules)
        return check_time_zero(of_wide(stays, kind=cls))

    @property
    def n(self) -> int:
        """The number of subjects."""
        return len(self._records.stays.ids)

    @property
    def states(self) -> tuple[Hashable, ...]:
        """Every state. A selection of subjects keeps the states of the whole."""
        return self._records.stays.states

    @property
    def absorbing(self) -> tuple[Hashable, ...]:
        """The states that are never left."""
        return tuple(self.states[index] for index in np.flatnonzero(self._records.stays.absorbing))

    @property
    def unit(self) -> str | None:
        """The unit of time, if it is known."""
        return self._records.unit

    @property
    def notes(self) -> tuple[str, ...]:
        """How the data were read, and each rule that was applied to them."""
        return self._records.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """What puts the data in doubt. Every estimate and comparison of them repeats these."""
        return self._records.warnings

    def __len__(self) -> int:
        return self.n

    def query(self, expr: str) -> Histories:
        """Select rows with a pandas query, such as ``"arm == 'Obs' and age < @limit"``."""
        frame = as_numbers(self.to_frame())
        own_names = {name: frame[role] for name, role in self._records.aliases.items()}
        if (own_id := self._records.provenance.id) is not None and own_id not in frame:
            own_names[str(own_id)] = frame["id"]
        try:
            chosen = frame.eval(expr, level=1, resolvers=[own_names])
        except (NameError, SyntaxError, TypeError, ValueError) as error:
            raise DataError(
                f"The query {expr!r} failed: {error}. The columns are {listing(frame.columns)}."
            ) from error
        if not isinstance(chosen, pd.Series) or chosen.dtype.kind != "b":
            raise DataError(f"The query {expr!r} must be true or false for each row.")
        keep = chosen.to_numpy(dtype=bool, na_value=False)
        if not keep.any():
            raise DataError(
                f"The query {expr!r} selects no rows. {why_empty(expr, frame.assign(**own_names))}"
            )
        cut = np.intersect1d(self._records.stays.subject[keep], self._records.stays.subject[~keep])
        if len(cut):
            warn(
                coded(
                    "partial-query",
                    f"The query {expr!r} keeps only some of the rows of {len(cut):,} subjects, "
                    f"such as subject {self._records.stays.ids[cut[0]]}. Selecting on what "
                    "happened during follow-up biases the estimates; select on baseline columns.",
                )
            )
        return self._select(keep)

    def split(self, by: str | Sequence[str]) -> dict[Hashable, Histories]:
        """Divide the subjects by the values of a column, such as the arm, or of several."""
        codes, labels = self._records.per_subject(crossed_name(by), "group")
        of_stay = codes[self._records.stays.subject]
        return {plain(label): self._select(of_stay == code) for code, label in enumerate(labels)}

    def to_frame(self) -> pd.DataFrame:
        """Give the stays under the standard column names, sorted by subject and time."""
        stays = self._records.stays
        states = pd.Series(self.states).array
        ends = pd.Series([*self.states, self._records.censored]).array
        standard = {
            "id": self._records.frame["id"].array.take(stays.row),
            "start": stays.clock.times[stays.start],
            "stop": stays.clock.times[stays.stop],
            "from_state": states.take(stays.source),
            "to_state": ends.take(stays.target),
        }
        others = {
            name: self._records.frame[name].array.take(stays.row)
            for name in self._records.frame.columns
            if name not in standard
        }
        return pd.DataFrame({**standard, **others}, copy=False)

    def summary(self) -> pd.DataFrame:
        """Count the transitions from each transient state (rows) to each state (columns).

        The last column counts the times that observation stopped without a transition. A stay
        that is merely split over two rows adds nothing to it.
        """
        stays = self._records.stays
        continued = (np.diff(stays.subject, append=-1) == 0) & (
            stays.stop == np.roll(stays.start, -1)
        )
        ended = stays.source[(stays.target == NO_TRANSITION) & ~continued]
        counts = np.column_stack(
            [stays.transitions, np.bincount(ended, minlength=len(self.states))]
        )
        return pd.DataFrame(
            counts,
            index=pd.Index(self.states, name="from_state"),
            columns=pd.Index([*self.states, "censored"], name="to_state"),
        ).loc[~stays.absorbing]

    def plot(
        self, ax: Axes | None = None, *, state_labels: Mapping[Any, str] | None = None
    ) -> Axes:
        """Draw the state diagram, with the number of transitions on each arrow.

        `state_labels` gives the names to print for some or all of the states.
        """
        from .._plots import plot_states

        return plot_states(self, ax, state_labels)

    def __repr__(self) -> str:
        return "\n".join([self._headline(), self.summary().to_string(), *self.notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{self._headline()}</p>'
            f"{self.summary().to_html(border=0)}{notes}</div>"
        )

    def _headline(self) -> str:
        stays = self._records.stays
        end = stays.clock.times[stays.stop.max()]
        return f"Histories of {self.n:,} subjects in {len(stays.row):,} stays, up to time {end:g}"

    def _select(self, keep: Flags) -> Histories:
        chosen = copy.copy(self)
        chosen._records = self._records.select(keep)
        return chosen


def records_of(histories: Histories) -> Records:
    """Give the library's own view of some histories. Refuse a bare table, the likeliest slip."""
    if not isinstance(histories, Histories):
        raise TypeError(
            f"Expected Histories, not {type(histories).__name__}. "
            "Make them with mslib.Histories(frame) or mslib.read(path)."
        )
    return histories._records


def histories_of(records: Records) -> Histories:
    """Give users' view of records, which were checked when they were made."""
    histories = Histories.__new__(Histories)
    histories._records = records
    return histories


def of_wide(
    stays: WideStays, unit: str | None = None, kind: type[Histories] = Histories
) -> Histories:
    """Make the histories of a table that had one row a subject."""
    histories = kind(
        stays.frame, states=stays.states, absorbing=stays.absorbing, notes=stays.notes, unit=unit
    )
    histories._records = replace(
        histories._records, unobserved=stays.unobserved, provenance=Provenance(stays.id)
    )
    return with_warnings(histories, stays.warnings)


def check_time_zero(histories: Histories) -> Histories:
    """Warn if the times of new histories seem not to be counted from their time zero."""
    records = histories._records
    for warning in (found := time_zero_warnings(records)):
        warn(warning)
    histories._records = replace(records, warnings=(*records.warnings, *found))
    return histories


def with_provenance(histories: Histories, provenance: Provenance) -> Histories:
    """Tell new histories what table they were read from."""
    histories._records = replace(histories._records, provenance=provenance)
    return histories


def with_warnings(histories: Histories, warnings: Iterable[str]) -> Histories:
    """Give new histories the warnings that were issued on the way to them."""
    records = histories._records
    histories._records = replace(
        records, warnings=tuple(dict.fromkeys([*warnings, *records.warnings]))
    )
    return histories


def _standardise(
    frame: pd.DataFrame, given: Mapping[str, str | None]
) -> tuple[pd.DataFrame, list[str]]:
    """Copy a table, with the standard names on its five columns."""
    columns = list(frame.columns)
    if len(set(columns)) < len(columns):
        repeated = dict.fromkeys(frame.columns[frame.columns.duplicated()])
        raise DataError(f"More than one column is called {listing(repeated)}. Rename them.")
    problems = [
        f"There is no column {quote(name)}. Say which column to use with {role}=. "
        + ("If each row is one subject, pass id=None. " if role == "id" else "")
        + nearest(name, columns)
        for role, name in given.items()
        if name not in columns and (role, name) != ("id", None)
    ]
    if problems:
        raise DataError.from_problems(problems)
    roles = {name: role for role, name in given.items()}
    if len(roles) < len(given):
        raise DataError(f"{listing(given)} must name five different columns.")
    if len(frame) == 0:
        raise DataError("The table has no rows. Check the file, or the filter that made it.")

    notes = []
    for name in STANDARD_COLUMNS:
        if name in columns and name not in roles:
            spare = f"{name}_original"
            while spare in columns:
                spare += "_"
            roles[name] = spare
            notes.append(f"The column {quote(name)} is kept as {quote(spare)}.")
    frame = frame.copy()
    if any(roles.get(name, name) != name for name in columns):
        frame.columns = pd.Index([roles.get(name, name) for name in columns])
    if given["id"] is None:
        frame["id"] = np.arange(1, len(frame) + 1)
    return frame, notes
