"""The error and the warning that users see, and the wording they share."""

from __future__ import annotations

import difflib
import inspect
import re
import warnings
from collections.abc import Iterable

_PROBLEMS_SHOWN = 20
_CHOICES_SHOWN = 20
_CODE = re.compile(r" \[([a-z0-9-]+)\]$")


class DataError(ValueError):
    """The data, or the question asked of them, cannot be analysed.

    Attributes
    ----------
    problems : tuple of str
        Every problem found. The message shows the first twenty.
    """

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.problems: tuple[str, ...] = (message,)

    @classmethod
    def from_problems(cls, problems: Iterable[str]) -> DataError:
        """Make one error that reports several problems."""
        found = tuple(problems)
        if len(found) == 1:
            return cls(found[0])
        lines = [f"{len(found)} problems in the data:", *found[:_PROBLEMS_SHOWN]]
        if len(found) > _PROBLEMS_SHOWN:
            lines.append(
                f"... and {len(found) - _PROBLEMS_SHOWN} more. "
                "`mslib check` and the error's `problems` attribute list them all."
            )
        error = cls("\n  ".join(lines))
        error.problems = found
        return error


class DataWarning(UserWarning):
    r"""The analysis ran, but something in the data puts its result in doubt.

    Its text ends with a stable code in brackets, by which a filter can pick it out.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.filterwarnings("ignore", r".*\[past-follow-up\]", mslib.DataWarning)
    ...     late = mslib.estimate(mslib.datasets.colon()).probability(9999)
    """

    @property
    def code(self) -> str:
        """The kind of warning, such as "few-events"."""
        return code_of(str(self))


def coded(code: str, message: str) -> str:
    """Write a warning. Its `code` is public and never changes; docs/warnings.md lists them."""
    return f"{message} [{code}]"


def code_of(warning: str) -> str:
    """Read a warning's code. It is empty for text that has none."""
    return found[1] if (found := _CODE.search(warning)) else ""


def without_code(warning: str) -> str:
    """Give a warning's words alone, to quote in a sentence."""
    return _CODE.sub("", warning)


class Warns:
    """Gives a class that has `warnings` their codes."""

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """The stable code of each of `warnings`, such as "few-events", in the same order."""
        return tuple(map(code_of, self.warnings))  # type: ignore[attr-defined]


def warn(message: str) -> None:
    """Issue a `coded` message as a `DataWarning`, from the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "mslib":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def quote(label: object) -> str:
    """Write a label for a message: text in quotes, a number bare."""
    return f'"{label}"' if isinstance(label, str) else str(label)


def listing(labels: Iterable[object]) -> str:
    """Write labels for a message, cutting a long list short."""
    quoted = [quote(label) for label in labels]
    more = len(quoted) - _CHOICES_SHOWN
    return ", ".join(quoted[:_CHOICES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def nearest(name: object, choices: Iterable[object]) -> str:
    """Suggest the choice closest to a name that was not found, and list the choices."""
    options = list(choices)
    folded = {str(choice).strip().casefold(): choice for choice in options}
    close = difflib.get_close_matches(str(name).strip().casefold(), folded, n=1)
    guess = f"Did you mean {quote(folded[close[0]])}? " if close else ""
    return f"{guess}The choices are {listing(options)}."
