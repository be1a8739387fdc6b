"""Compare two values as what they are, or refuse. Nothing is compared by accident of its type."""

from __future__ import annotations

import difflib
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._base.errors import quote
from ..._base.labels import as_number
from ..._base.spelling import label_key
from ..._data.wide import YES, is_yes_or_no
from ..dates import has_offset, looks_like_date, parse_dates, settle_order, since_1970
from ..numbers import matches
from .values import DATE_HINT, UNDECIDED, Dates, Labels, Numbers, RefusalError, Text, Truth, Value

Relation = Callable[[Any, Any], Any]
_SORT_AS_TEXT = "[A-Z]|(I{1,3}|IV|VI{0,3})[A-Ca-c]?"
_FEW_LABELS = 1000


def as_numbers(value: Value) -> Numbers:
    """Give a value as numbers, if it can be read so."""
    if isinstance(value, Numbers):
        return value
    if isinstance(value, Labels):
        return value.numbers()
    if isinstance(value, Truth):
        return Numbers(value.name, value.values, odd=value.values == UNDECIDED)
    if isinstance(value, Text) and (number := as_number(value.text)) is not None:
        return Numbers(value.name, number)
    if isinstance(value, Dates):
        raise RefusalError(f"uses {value.name} as a number, and it holds dates. {DATE_HINT}")
    raise RefusalError(f"uses the text {value.name} where a number is needed")


def is_dated(value: Value) -> bool:
    """Say whether a value is a column of dates."""
    return isinstance(value, Dates) or (isinstance(value, Labels) and value.dated)


def on_one_clock(left: Value, right: Value) -> tuple[Numbers, Numbers]:
    """Give two dates in seconds: as instants if both have a time zone, and else as written."""
    one, other = _as_dates(left, right), _as_dates(right, left)
    zoned = one.instant is not None and other.instant is not None
    return (
        Numbers(one.name, one.instant if zoned else one.clock, odd=one.odd),
        Numbers(other.name, other.instant if zoned else other.clock, odd=other.odd),
    )


def _as_dates(value: Value, beside: Value) -> Dates:
    if isinstance(value, Dates):
        return value
    if isinstance(value, Labels):
        return value.dates()
    if isinstance(value, Text) and looks_like_date(text := _cell(value.text.strip())).all():
        order = (
            beside.date_order()
            if isinstance(beside, Labels) and _has_year_last(beside)
            else settle_order({value.name: text}, None)[0]
        )
        if not np.isnan(seconds := since_1970(parse_dates(text, order))[0]):
            return Dates(value.name, seconds, seconds if has_offset(text).any() else None)
    raise RefusalError(
        f"sets {value.name}, which is no date, against the dates in {beside.name}. {DATE_HINT}"
    )


def _cell(text: str) -> pd.Series:
    return pd.Series([text], dtype="string")


def _has_year_last(labels: Labels) -> bool:
    return bool(matches(labels.cells.text, "[0-9]{1,2}[-/.] ?[0-9].*").any())


def compare(left: Value, relation: Relation, right: Value) -> Any:
    """Give the truth of <, <=, > or >= in each row."""
    if is_dated(left) or is_dated(right):
        one, other = on_one_clock(left, right)
    elif isinstance(left, Labels) and _is_word(right):
        one, other = _ranks(left, right)
    elif isinstance(right, Labels) and _is_word(left):
        other, one = _ranks(right, left)
    else:
        one, other = as_numbers(left), as_numbers(right)
    return _decide(one, relation, other)


def _is_word(value: Value) -> bool:
    return isinstance(value, Text) and as_number(value.text) is None


def _decide(one: Numbers, relation: Relation, other: Numbers) -> Any:
    return np.where(one.odd | other.odd, UNDECIDED, relation(one.values, other.values))


def _ranks(labels: Labels, word: Any) -> tuple[Numbers, Numbers]:
    """Order labels as the file's codes or factor do, or as text where that is plainly right."""
    text = labels.cells.text
    order = [str(level) for level in labels.table.levels.get(labels.column, [])]
    if order == sorted(order):
        as_text = sorted({*text, word.text})
        shapes = pd.Series(as_text, dtype="string")
        if (
            shapes.str.replace("[0-9]", "0", regex=True).nunique() == 1
            or matches(shapes, _SORT_AS_TEXT).all()
        ):
            order = as_text
        elif order and labels.column in labels.table.codes.keys() - labels.table.ordered:
            labels.table.warn(
                "assumed-order",
                f"The condition orders {labels.name} by its codes, which follow the alphabet, as "
                "they do when a program numbers text. If that is the real order, compare with the "
                "code, as a number; if not, list the labels that you want.",
            )
        elif labels.column not in labels.table.ordered:
            raise RefusalError(
                f"orders the labels of {labels.name}, and the file gives them no order. List those "
                "that you want, as in \"stage in ['low', 'medium']\""
            )
    rank = {label_key(label): float(place) for place, label in enumerate(order)}
    if label_key(word.text) not in rank:
        raise RefusalError(f"has {word.name}, which is not among the labels of {labels.name}")
    ranks = np.array([rank.get(label_key(label), np.nan) for label in text])
    spread = labels.cells.spread
    return (
        Numbers(labels.name, spread(ranks, np.nan), odd=spread(np.isnan(ranks), False)),
        Numbers(word.name, rank[label_key(word.text)]),
    )


def among(value: Value, choices: Sequence[Value], match_case: bool) -> Any:
    """Give the truth, in each row, that a value equals one of the choices."""
    words = [choice for choice in choices if isinstance(choice, Text)]
    found: Any = np.zeros(())
    if isinstance(value, Text):
        if words:
            raise RefusalError("compares one piece of text with another. A column takes no quotes")
        for choice in choices:
            found = np.maximum(found, among(choice, [value], match_case))
        return found
    if any(not word.text.strip() for word in words):
        found = is_missing(value).astype(float)
        choices = [c for c in choices if not isinstance(c, Text) or c.text.strip()]
    if isinstance(value, Labels):
        labelled, choices = _among_labels(value, choices, match_case)
        found = np.maximum(found, labelled)
    numbers = []
    for choice in choices:
        if is_dated(value) or is_dated(choice):
            one, other = on_one_clock(value, choice)
            found = np.maximum(found, _decide(one, operator.eq, other))
        elif isinstance(choice, Labels):
            found = np.maximum(found, _same_labels(value, choice, match_case))
        else:
            numbers.append(as_numbers(_as_truth(choice) if isinstance(value, Truth) else choice))
    return np.maximum(found, _among_numbers(value, numbers)) if numbers else found


def _as_truth(value: Value) -> Value:
    if isinstance(value, Text) and is_yes_or_no([value.text]):
        return Truth(value.name, float(label_key(value.text) in YES))
    return value


def _among_labels(
    labels: Labels, choices: Sequence[Value], match_case: bool
) -> tuple[Any, list[Value]]:
    """Match the choices that are labels, and give back those that are dates or numbers."""
    text, dated = labels.cells.text, labels.dated
    timed = labels.column in labels.timing.columns

    def is_label(choice: Text) -> bool:
        if dated:
            return (
                bool((text == choice.text).any()) and not looks_like_date(_cell(choice.text)).all()
            )
        return not timed or _is_word(choice)

    wanted, rest = set(), []
    for choice in choices:
        if isinstance(choice, Truth) and np.ndim(choice.values) == 0 and is_yes_or_no(text):
            wanted |= {label for label in text if (label_key(label) in YES) == choice.values}
        elif isinstance(choice, Text) and is_label(choice):
            wanted.add(choice.text)
        else:
            rest.append(choice)
    found = text.isin(wanted).to_numpy(dtype=bool, copy=True)
    if absent := wanted - set(text[found]):
        found |= _other_spellings(labels, absent, match_case)
    return labels.cells.spread(found, False).astype(float), rest


def _other_spellings(labels: Labels, absent: set[str], match_case: bool) -> Any:
    """Find labels as the reader merges them, or by their codes, and warn of a near miss."""
    text, table = labels.cells.text, labels.table
    key = str.strip if match_case else label_key
    codes = {label_key(c): label for c, label in table.value_labels.get(labels.column, {}).items()}
    wanted = {key(codes.get(label_key(word), word)): word for word in absent}
    keys = pd.Series([key(label) for label in text], dtype=object)
    known = set(keys)
    numbers = {as_number(label) for label in known} - {None}
    for word in sorted(word for spelt, word in wanted.items() if spelt not in known)[:20]:
        never = f"The condition has {quote(word)}, which {labels.name} never holds"
        close = len(known) <= _FEW_LABELS and difflib.get_close_matches(key(word), known, 1, 0.8)
        if close or as_number(word) in numbers:
            table.warn(
                "unmatched-label",
                f"{never}, though it holds something like it. Check the spelling.",
            )
        else:
            table.notes.append(f"{never}.")
    return keys.isin(wanted).to_numpy()


def _among_numbers(value: Value, choices: list[Numbers]) -> Any:
    numbers = as_numbers(value)
    constants = [choice.values for choice in choices if np.ndim(choice.values) == 0]
    found: Any = np.isin(numbers.values, constants).astype(float)
    if isinstance(value, Labels):
        _refuse_two_spellings(value, numbers, found == 1)
        numbers = Numbers(numbers.name, numbers.values)  # "None" plainly differs from 5
    for choice in choices:
        if np.ndim(choice.values):
            found = np.maximum(found, _decide(numbers, operator.eq, choice))
    return np.where(numbers.odd, UNDECIDED, found)


def _refuse_two_spellings(labels: Labels, numbers: Numbers, found: Any) -> None:
    """Codes such as 1.1 and 1.10 are two labels and one number."""
    if labels.column in labels.timing.columns:
        return
    places = pd.Series(labels.cells.rows[found]).groupby(numbers.values[found]).unique()
    for several in places[places.map(len) > 1]:
        one, other = (quote(labels.cells.text[place]) for place in several[:2])
        raise RefusalError(
            f"has a number that could mean {one} or {other} in {labels.name}. Put it in quotes"
        )


def _same_labels(value: Value, labels: Labels, match_case: bool) -> Any:
    if not isinstance(value, Labels):
        if isinstance(value, Truth) and np.ndim(value.values) == 0:
            return among(labels, [value], match_case)
        return _among_numbers(labels, [as_numbers(value)])
    key = str if match_case else label_key
    one, other = (
        side.cells.spread(np.array([key(label) for label in side.cells.text], dtype=object), None)
        for side in (value, labels)
    )
    return ((one == other) & ~value.missing).astype(float)


def is_missing(value: Value) -> Any:
    """Say which rows have no value."""
    if isinstance(value, Labels):
        return value.missing
    values = value.clock if isinstance(value, Dates) else as_numbers(value).values
    return np.asarray(pd.isna(values))
