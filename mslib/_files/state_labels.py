"""Give the state columns one set of labels, and find the label for censoring."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._base.errors import DataError, listing, nearest, quote
from .._base.labels import as_number, plain
from .._base.spelling import label_key, respell
from .._data.censoring import sounds_censored
from .._data.states import MAX_STATES
from .cells import distinct_values
from .table import Table

CENSORED = "censored"
_MEANS_CENSORED = frozenset({"censored", "cens", "censor", "censoring", "(censored)", "(censor)"})
_MEANS_MISSING = frozenset({"", "na", "n/a", "nan", "#n/a"})
_RARE = 0.05
_STEM = 6  # letters that "withdrawn" and "withdrew consent" share


@dataclass(frozen=True)
class StateOptions:
    """The options of `read` that speak of states."""

    censored: Sequence[Hashable]
    states: Sequence[Hashable] | None
    absorbing: Sequence[Hashable]
    initial: Hashable | None
    state_names: Mapping[Hashable, Hashable]
    match_case: bool
    same_time: str | None


@dataclass(frozen=True)
class StateLabels:
    """The user's options in the labels that the table's state columns now hold."""

    states: list[Hashable] | None
    absorbing: list[Hashable] = field(default_factory=list)
    initial: Hashable | None = None
    declared: Sequence[Hashable] = ()
    same_time: str | None = None


def unify_states(
    table: Table,
    columns: Sequence[Hashable],
    options: StateOptions,
    counting: Hashable | None = None,
) -> StateLabels:
    """Rewrite the state columns with one spelling for each state, and `CENSORED` for censoring.

    The last column holds the states entered. `counting` is the column of start times in the
    survival package's format, where the first level of the event factor means censoring.
    """
    key = (lambda label: str(plain(label))) if options.match_case else label_key
    coded = {name: distinct_values(table.frame[name]) for name in columns}
    uses: Counter[Hashable] = Counter()
    for name, (rows, labels) in coded.items():
        if len(labels) > 5 * MAX_STATES:
            raise DataError(
                f"The column {quote(name)} holds {len(labels):,} values, and the limit on states "
                f"is {MAX_STATES}. Check that it is the column with the states."
            )
        counts = np.bincount(rows[rows >= 0], minlength=len(labels))
        uses.update(dict(zip(map(plain, labels), counts.tolist(), strict=True)))

    declared = [*(options.states or ()), *options.absorbing]
    spelling = {key(label): label for label, _ in reversed(uses.most_common())}
    if len({key(label) for label in uses if isinstance(label, str)}) < sum(
        isinstance(label, str) for label in uses
    ):
        table.notes.append("Spellings of a state that differ in case or spaces are one state.")
    spelling |= {key(label): label for label in declared if key(label) in spelling}
    for code, label in table.value_labels.get(columns[-1], {}).items():
        spelling.setdefault(key(code), spelling.get(key(label), label))

    entered = [plain(label) for label in coded[columns[-1]][1]]
    censoring = _censoring_labels(table, columns, entered, options, counting, declared)
    ends = {key(label) for label in censoring}
    # 0 may be the first state in one column, and censoring in the other.
    begun = {key(label) for name in columns[:-1] for label in coded[name][1]}
    never_states = ends - (begun - _MEANS_CENSORED - _MEANS_MISSING)
    if both := [label for label in censoring if key(label) not in never_states]:
        table.notes.append(
            f"{listing(both)} is a state in {quote(columns[0])}, and censoring in "
            f"{quote(columns[-1])}."
        )
    blank = _MEANS_MISSING - {key(label) for label in declared} - ends
    real = [label for k, label in spelling.items() if k not in never_states | blank]
    numbered = all(
        as_number(label) is not None for label in uses if key(label) not in never_states | blank
    )
    names = {key(old): new for old, new in (options.state_names or table.state_names).items()}
    for old in options.state_names:
        if key(old) not in spelling:
            raise DataError(
                f"state_names has {quote(old)}, which is no state. {nearest(old, real)}"
            )

    def final(label: Hashable, entering: bool = False) -> Hashable:
        if key(label) in (ends if entering else never_states):
            return CENSORED
        state = spelling.get(key(label), label)
        number = as_number(state) if numbered and not names else None
        return names.get(key(label), state if number is None else number)

    for name, (rows, labels) in coded.items():
        entering = name == columns[-1]
        new = [None if key(label) in blank else final(plain(label), entering) for label in labels]
        empty = CENSORED if entering and ends & _MEANS_MISSING else None
        places, distinct = pd.factorize(np.array([*new, empty], dtype=object))
        table.frame[name] = pd.Categorical.from_codes(
            places.astype(np.int16)[rows], pd.Index(distinct, dtype=object)
        )
    _warn_of_typing_errors(table, uses, ends | {key(label) for label in declared})

    found = list(dict.fromkeys([*names.values(), *map(final, real)]))

    def option(label: Hashable) -> Hashable:
        return respell(final(label), found)

    states = found if names and set(found) == set(names.values()) else None
    if options.states is not None:
        states = [option(label) for label in options.states]
    for state in options.absorbing:
        if option(state) not in (states or found):
            raise DataError(f"There is no state {quote(state)}. {nearest(state, states or found)}")
    return StateLabels(
        states,
        [option(label) for label in options.absorbing],
        None if options.initial is None else option(options.initial),
        [option(label) for label in declared],
        options.same_time,
    )


def _censoring_labels(
    table: Table,
    columns: Sequence[Hashable],
    entered: list[Hashable],
    options: StateOptions,
    counting: Hashable | None,
    declared: list[Hashable],
) -> list[Hashable]:
    column = columns[-1]
    if options.censored:
        labels = table.value_labels.get(column, {})
        given = [respell(labels.get(respell(c, labels), c), entered) for c in options.censored]
        held = [g for g in given if g in entered or label_key(g) in _MEANS_MISSING | {CENSORED}]
        others = [label for label in entered if label not in [*held, *declared]]
        for label in given:
            if label not in held:
                held += _instead_of(table, column, label, others, any_held=bool(held))
        return [*held, CENSORED]
    usual = [label for label in entered if label_key(label) in _MEANS_CENSORED]
    usual = [label for label in usual if respell(label, declared) not in declared]
    if counting is not None and not usual:
        usual = [label for label in entered if label_key(label) in ("0", "none", "false")]
        usual = usual or table.levels.get(column, [])[:1]
        if states := [label for label in usual if _is_entered(table, columns, counting, label)]:
            table.notes.append(f"{listing(states)} is a state, since subjects enter and leave it.")
            usual = [label for label in usual if label not in states]
        elif not usual:
            raise DataError(
                f"It is not clear which value of {quote(column)} means censoring: it holds "
                f"{listing(entered)}. Name it with censored= (--censored)."
            )
    if set(map(label_key, usual)) - {CENSORED}:
        table.notes.append(f"In {quote(column)}, {listing(usual)} means censoring.")
    return [*usual, CENSORED]


def _instead_of(
    table: Table, column: Hashable, label: Hashable, others: list[Hashable], any_held: bool
) -> list[Hashable]:
    """Deal with a label for censoring that the column never holds.

    It may be another wording of a reason that is there, a slip, or one of a list made for several
    files.
    """
    never = f"censored has {quote(label)}, which {quote(column)} never holds."
    stem = label_key(label)[:_STEM]
    worded = [o for o in others if sounds_censored(o) and label_key(o).startswith(stem)]
    if worded and len(stem) == _STEM and sounds_censored(label):
        table.warn(
            "guessed-censoring",
            f"{never} It is taken to mean {listing(worded)}. Write that in censored= (--censored) "
            "to confirm it.",
        )
        return worded
    if not any_held or difflib.get_close_matches(label_key(label), map(label_key, others)):
        raise DataError(f"{never} {nearest(label, others)}")
    table.notes.append(never)
    return []


def _is_entered(
    table: Table, columns: Sequence[Hashable], start: Hashable, label: Hashable
) -> bool:
    """Say whether a row that ends in the label is followed by one that starts in it."""
    if len(columns) < 2:
        return False
    subject = table.subjects()
    order = np.lexsort((table.frame[start].to_numpy(dtype=float, na_value=np.nan), subject))

    def holds(name: Hashable) -> np.ndarray:
        rows, labels = distinct_values(table.frame[name])
        same = [label_key(plain(other)) == label_key(label) for other in labels]
        return np.array([*same, False])[rows][order]

    starts, ends = holds(columns[0]), holds(columns[-1])
    return bool((~starts[:-1] & ends[:-1] & starts[1:] & (np.diff(subject[order]) == 0)).any())


def _warn_of_typing_errors(table: Table, uses: Counter[Hashable], declared: set[str]) -> None:
    """Warn of a rare label that is nearly a common one, since it becomes a state of its own."""
    words = {label: count for label, count in uses.items() if isinstance(label, str)}
    for label, count in words.items():
        common = [
            other
            for other, often in words.items()
            if count <= _RARE * often and label_key(other) != label_key(label)
        ]
        close = difflib.get_close_matches(label, common, n=1, cutoff=0.8)
        if close and label_key(label) not in declared and not label[-1:].isdigit():
            table.warn(
                "misspelt-state",
                f"{quote(label)} is being read as a state of its own. If it is a slip for "
                f"{quote(close[0])}, correct it; if not, list it in states= or absorbing=.",
            )
