"""Reads an answer in the forms that students type or paste."""

from __future__ import annotations

import re
import unicodedata

LONGEST = 200  # characters in one answer
_PLAIN = str.maketrans(
    dict.fromkeys("−‐‒–—", "-")
    | dict.fromkeys("·٫", ".")
    | dict.fromkeys("≤≦⩽", "<")
    | dict.fromkeys("≥≧⩾", ">")
    | dict.fromkeys("≈~", "=")
    | dict.fromkeys("`'\"‘’“”\u200b\u200e\u200f", "")
)
_NUMBER = re.compile(
    r"""
    (?:[a-z][a-z0-9_ -]*(?=[=<>]) | about | approx\.?)? \s*    # "p", or "p-value"
    (?P<relation>[=<>]{0,2}) \s* (?:np\.\w+\()? [(\[]?
    (?P<sign>[-+]?) \s* (?P<digits>\d+(?:[.,]\d*)? | [.,]\d+)
    (?:\s* (?:e | [x×*.]\s*10\s*(?:\^|\*\*)?) (?P<power>[-+]?\d+))?
    [)\]]? \s* (?P<percent>%?) \s*
    (?:years?|yrs?|y|patients?|subjects?|transitions?|events?)? (?:\s*(?:per|in\ each|each)\ arm)?
    \s* (?:[(\[].*[)\]])?                                       # a remark, or the limits
    """,
    re.VERBOSE,
)
_BOTH_ARMS = re.compile(r"^[(\[]?(\d+)(?:, | and | ?/ ?)\1[)\]]?$")  # as `result.n` prints it
_WORDS = {"yes": "yes", "y": "yes", "true": "yes", "no": "no", "n": "no", "false": "no"}
# A reason may follow, but "no idea" and "yes or no" are not answers.
_VERDICT = re.compile(
    rf"(?:np\.)?({'|'.join(_WORDS)})_?"
    r"(?:$|\s*[-,.;:!(](?!\s*(?:or\s+)?(?:yes|no)\W*$)|\s+(?:they|it|the|because|since|as)\b)"
)


def number(typed: str) -> tuple[str, float] | None:
    """Give "=", "<" or ">" and the value, or None unless this is one number."""
    found = _NUMBER.fullmatch(_BOTH_ARMS.sub(r"\1", _plain(typed)))
    if not found or {"<", ">"} <= set(found["relation"]):
        return None
    value = float(f"{found['sign']}{found['digits'].replace(',', '.')}e{found['power'] or 0}")
    return found["relation"].strip("=")[:1] or "=", value / (100 if found["percent"] else 1)


def verdict(typed: str) -> str | None:
    """Give "yes" or "no", or None if this is neither."""
    found = _VERDICT.match(_plain(typed))
    return _WORDS[found[1]] if found else None


def _plain(typed: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", typed.partition("#")[0]).lower().split())
    return text.translate(_PLAIN).strip("*$ ").rstrip(".,;*$ ") if len(text) <= LONGEST else ""
