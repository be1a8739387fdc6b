"""Where the book shows what to do with a table that no option reads."""

from __future__ import annotations

from .._base.errors import listing
from .._base.spelling import counted

RECURRENT = 'the recipe "Recurrent events" in the book\'s "Recipes"'
STATE_AS_COVARIATE, COLUMN_PER_DAY, EMPTY_DAYS = (
    f'the recipe "{title}" in the book\'s "Your own data"'
    for title in ("The state as a covariate", "One column per day", "Empty days")
)


def dropped_repeats(count: int, total: int, states: list[object]) -> str:
    """Say how many events were lost because the subject was in their state already."""
    return (
        f"{count:,} of the {counted(total, 'row')} that record {listing(states)} are dropped, "
        "since the subject is in that state already. If each is a new event, such as another "
        f"admission, see {RECURRENT}."
    )
