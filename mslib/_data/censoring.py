"""Warn of data in which the end of follow-up seems to have been read as a state."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from .._base.errors import coded, listing, quote
from .._base.labels import position
from .._base.spelling import label_key
from .stays import NO_TRANSITION, Stays

_CENSORING = re.compile(
    r"\b(cens|censor\w*|cnsr|lost|loss to|ltfu?|lfu|withdr[ae]w\w*|drop ?(ped )?outs?|alive"
    r"|living|ongoing|emigrat\w+|moved away|admin\w*|eos|cut ?off|no event|event free"
    r"|end of (the )?(study|trial|follow|observation)\w*|(study|trial) (end|clos|complet)\w*"
    r"|completed (study|trial|follow)\w*|off study|last (seen|contact|visit|follow)\w*)\b"
)
_PLACEHOLDER = re.compile(r"99+|-9+|-1")
_EVENT = re.compile(
    r"death|dead|died|deceased|mortal|birth|abortion|discharge|relapse|recurren|progress"
    r"|transplant|failure|cancer|cured|recover|miscarr|induced|spontaneous|stroke|infarct"
)
_ENOUGH_SUBJECTS = 10
_ENOUGH_MOVES = 5
_REMEDY = (
    "If it means that follow-up ended, pass censored={0} (--censored; it takes several labels); "
    "if it is a state, list it in absorbing= (--absorbing)."
)


def sounds_censored(label: object) -> bool:
    """Say whether a label is one of the usual ways to write that follow-up ended."""
    key = label_key(label)
    words = re.sub(r"[\W_]+", " ", key)
    return bool(
        _PLACEHOLDER.fullmatch(key) or (_CENSORING.search(words) and not _EVENT.search(words))
    )


def name_warnings(absorbing: Iterable[Hashable]) -> list[str]:
    """Warn of the absorbing states that are named as censoring is."""
    return [_treated_as_state(state) for state in absorbing if sounds_censored(state)]


def censoring_warnings(stays: Stays, declared: Sequence[Hashable]) -> list[str]:
    """Apply every rule. The states that the user has `declared` are beyond doubt."""
    final = [stays.states[index] for index in np.flatnonzero(stays.absorbing)]
    unlisted = [state for state in final if position(state, declared) is None]
    last = np.append(stays.first[1:], len(stays.row)) - 1
    censored_in = stays.source[last[stays.target[last] == NO_TRANSITION]]
    if warnings := name_warnings(unlisted):
        return warnings
    if len(censored_in):
        return _last_return_warnings(stays, last, censored_in)
    if short := [state for state in unlisted if label_key(state) in ("0", "c")]:
        return [_treated_as_state(short[0])]
    suspects = [state for state in unlisted if not _EVENT.search(label_key(state))]
    if not suspects or len(final) < 2 or len(last) < _ENOUGH_SUBJECTS:
        return []
    return [
        coded(
            "censoring-as-state",
            f"Nobody is censored, and {listing(final)} are all treated as absorbing states. If one "
            "means that follow-up ended, name it with censored= (--censored); if all are states, "
            "list them in absorbing= (--absorbing).",
        )
    ]


def _treated_as_state(state: Hashable) -> str:
    return coded(
        "censoring-as-state",
        f"{quote(state)} is being treated as an absorbing state. {_REMEDY.format(quote(state))}",
    )


def _last_return_warnings(stays: Stays, last: np.ndarray, censored_in: np.ndarray) -> list[str]:
    """Warn of a first state, such as 0 or "alive", that also ends the histories in other states."""
    state = censored_in[0]
    if (censored_in != state).any() or not (stays.source[stays.first] == state).any():
        return []
    returns = int(np.count_nonzero(stays.target == state))
    if returns < _ENOUGH_MOVES or returns > np.count_nonzero(stays.target[last] == state):
        return []
    label = quote(stays.states[state])
    return [
        coded(
            "censoring-as-state",
            f"All {returns:,} moves into {label} end a history, and nobody is censored in another "
            f"state. If {label} at the end of a row means that follow-up ended, read the table "
            f"with mslib.read(..., censored={label}) (--censored).",
        )
    ]
