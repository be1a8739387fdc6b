"""Find the column that holds each row's state by what it holds, whatever it is called."""

from __future__ import annotations

import copy
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._base.clock import Flags, Ints, same_time
from .._base.errors import DataError, listing, quote
from .._base.labels import as_number, plain
from .._base.spelling import counted, label_key
from .._data.censoring import sounds_censored
from .._data.states import MAX_STATES
from .cells import distinct_values
from .recipes import STATE_AS_COVARIATE
from .state_labels import StateOptions
from .table import Table

_SAMPLE = 10_000  # subjects
_NEARLY_ALL = 0.9
_ENOUGH_MOVES = 5  # for labels that could agree by chance, as numbers can


@dataclass(frozen=True)
class _Rows:
    """Rows in order: each `event`, and which are `first` or `continues` the one above.

    `keys` spell the events, and `ends` are those that are likely to mean censoring.
    """

    order: Ints
    event: Ints
    keys: list[str]
    ends: list[str]
    first: Flags
    continues: Flags


@dataclass(frozen=True)
class _Clue:
    """What a column holds: its `value` in each row, and how many subjects it `starts` in each.

    It `varies` if it is a yes or no that changes. The others are as their functions give them.
    """

    value: Ints
    starts: dict[str, int]
    entered: dict[str, str]
    names_states: bool
    varies: bool


def find_current_state(
    table: Table, columns: Mapping[str, Hashable], used: Collection[Hashable], options: StateOptions
) -> Hashable | None:
    """Give the column that follows the events as their state does, if ignoring it would matter.

    One that does so under other labels, or that only shares their labels, gets a warning.
    """
    if table.frame.empty:
        return None
    names = [name for name in table.frame if name not in {table.id, *used, *columns.values()}]
    sample, step = copy.copy(table), len(table.frame) // _SAMPLE
    if step > 1 and table.id is not None:
        ids = table.frame[table.id]
        sample.frame = table.frame[ids.isin(ids.iloc[::step])]
    clues = _clues(sample, columns, names, options)
    varying = [name for name, clue in clues.items() if clue.varies and not clue.entered]
    clues = {name: clue for name, clue in clues.items() if clue.entered or clue.names_states}
    if clues and len(sample.frame) < len(table.frame):  # a few subjects may start elsewhere
        clues = _clues(table, columns, list(clues), options)

    found, doubts = {}, {}
    for name, clue in clues.items():
        begun, entered = set(clue.starts), clue.entered
        if entered and all(event == state for event, state in entered.items()):
            if len(begun) > 1 or (
                begun <= entered.keys() and begun != {label_key(options.initial)}
            ):
                found[name] = clue.value
        elif len(begun) > 1 and (begun & set(entered.values()) or clue.names_states):
            doubts[name] = sum(sorted(clue.starts.values())[:-1])
    if len({pd.factorize(value)[0].tobytes() for value in found.values()}) > 1:
        raise DataError(
            f"Each of {listing(found)} could hold the state during a row. Name one with "
            "from_state= (--from-column)."
        )
    if found and options.initial is None:
        name = next(iter(found))
        table.notes.append(f"{quote(name)} follows the events, so it is read as each row's state.")
        return name
    for name in [*found, *doubts][:1]:
        differ = (
            f", and differs at entry for {counted(doubts[name], 'subject')}" if not found else ""
        )
        table.warn(
            "unused-state",
            f"Everyone is taken to start in one state, but {quote(name)} seems to hold the state "
            f"of each row or subject{differ}. If it does, give it the labels of "
            f"{quote(columns['to_state'])}, and name it with from_state= (--from-column), without "
            "initial.",
        )
    if varying:
        table.notes.append(
            f"Changes in {listing(varying)} are not read as changes of state. If they are, see "
            f"{STATE_AS_COVARIATE}."
        )
    return None


def _clues(
    table: Table,
    columns: Mapping[str, Hashable],
    names: Collection[Hashable],
    options: StateOptions,
) -> dict[Hashable, _Clue]:
    """Set each column that has few values beside the events."""
    aliases = table.value_labels.get(columns["to_state"], {})
    codes = {label_key(code): label_key(label) for code, label in aliases.items()}
    rows, clues = _in_order(table, columns, options.censored), {}
    for name in names:
        places, labels = distinct_values(table.frame[name])
        if len(labels) > MAX_STATES:
            continue
        spelt = [codes.get(key, key) for key in map(label_key, labels)] + [""]
        keys = list(dict.fromkeys(spelt))
        value = np.array([keys.index(key) for key in spelt])[places[rows.order]]
        changed = rows.continues & (value != np.roll(value, 1))
        starts = np.bincount(value[rows.first], minlength=len(keys)).tolist()
        clues[name] = _Clue(
            value,
            {key: count for key, count in zip(keys, starts, strict=True) if key and count},
            _entered_by_events(rows, value, changed, keys),
            _names_states(rows, value, keys),
            len(labels) == 2 and bool(changed.any()),
        )
    return clues


def _in_order(
    table: Table, columns: Mapping[str, Hashable], censored: Collection[Hashable]
) -> _Rows:
    subject = table.subjects()
    start, stop = (
        table.frame[columns[end]].to_numpy(dtype=float, na_value=np.nan)
        for end in ("start", "stop")
    )
    order = np.lexsort((stop, start, subject))
    first = np.diff(subject[order], prepend=-2) != 0
    continues = ~first & same_time(start[order], np.roll(stop[order], 1))
    places, labels = distinct_values(table.frame[columns["to_state"]])
    keys = [label_key(plain(label)) for label in labels] + [""]
    ends = [*map(label_key, censored)] or [key for key in keys if sounds_censored(key)]
    ends = ends or [
        "0",
        "none",
        "false",
        *map(label_key, table.levels.get(columns["to_state"], [])[:1]),
    ]
    return _Rows(order, places[order].astype(np.int64) % len(keys), keys, ends, first, continues)


def _entered_by_events(rows: _Rows, value: Ints, changed: Flags, keys: list[str]) -> dict[str, str]:
    """Give the value that follows each event, if the events explain a column's changes."""
    if not changed.any() or len(rows.keys) > 5 * MAX_STATES:
        return {}
    shape = len(rows.keys), len(keys)
    pairs = np.roll(rows.event, 1) * len(keys) + value
    after, moves = (
        np.bincount(pairs[which], minlength=shape[0] * shape[1]).reshape(shape)
        for which in (rows.continues, changed)
    )
    events, usual = np.arange(shape[0]), after.argmax(axis=1)
    explained = moves[events, usual] * (after[events, usual] >= _NEARLY_ALL * after.sum(axis=1))
    # What changes where a row is merely split is a covariate.
    explained[np.isin(rows.keys, rows.ends) & (np.array(keys)[usual] != rows.keys)] = 0
    entered = {rows.keys[event]: keys[usual[event]] for event in np.flatnonzero(explained)}
    in_words = all(event == state and as_number(event) is None for event, state in entered.items())
    enough = max(1 if in_words else _ENOUGH_MOVES, _NEARLY_ALL * changed.sum())
    return entered if explained.sum() >= enough else {}


def _names_states(rows: _Rows, value: Ints, keys: list[str]) -> bool:
    """Say whether subjects begin in states that events enter, and not in what befalls them."""
    words = {key for key in rows.keys if key and as_number(key) is None}
    if words.isdisjoint(keys) or any(map(sounds_censored, keys)):
        return False
    own, event = np.array(keys)[value[rows.first]], np.array(rows.keys)[rows.event[rows.first]]
    shared = np.isin(own, list(words))
    return bool(shared.any() and (own == event)[shared].mean() < 1 - _NEARLY_ALL)
