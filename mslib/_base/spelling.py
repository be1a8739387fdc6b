"""When two spellings are one name or one label."""

from __future__ import annotations

import keyword
import re
import shlex
import unicodedata
from collections.abc import Hashable, Iterable
from functools import lru_cache

JOINT = " / "
"""Stands between the names, or the labels, of columns that make groups together."""


def label_key(label: object) -> str:
    """Reduce a label to what survives typing: no case, stray spaces or closing full stop.

    A number and its text share a key, so that the command line's "1" finds 1 and 1.0.
    """
    return _text_key(str(label))


@lru_cache(maxsize=1024)  # column names are looked up again and again
def _text_key(label: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    return re.sub(r"^(-?\d+)\.0*$", r"\1", text).removesuffix(".")


def name_key(name: object) -> str:
    """Reduce a column name so that "From state", "from.state" and "from_state" agree."""
    return re.sub(r"[\s._-]+", "", label_key(name))


def respell(label: Hashable, choices: Iterable[Hashable], *, column: bool = False) -> Hashable:
    """Give the one choice that is another spelling of `label`, or else `label` itself."""
    options, key = list(choices), name_key if column else label_key
    found = [choice for choice in options if choice == label]
    found = found or [choice for choice in options if key(choice) == key(label)]
    return found[0] if len(found) == 1 else label


def in_condition(column: Hashable) -> str:
    """Write a column's name as `where` takes it."""
    name = str(column)
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"


def where_option(condition: str, earlier: str | None = None) -> str:
    """Write the option that asks for a condition besides any `earlier` one, safe in a shell."""
    whole = f"({earlier}) and {condition}" if earlier else condition
    quoted = shlex.quote(whole) if re.search(r'[`$"\\]|![^=]', whole) else f'"{whole}"'
    return f"where= (--where {quoted})"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: "1 subject", "2,400 subjects"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
