"""Figures that the reader moves: plain JavaScript, each whole within one HTML output."""

from __future__ import annotations

import html
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from IPython.display import display

from ... import datasets
from ..._base.errors import DataError, nearest, quote
from ..._data.histories import Histories
from ..._plots.style import group_pen, state_pen

_COLOURS = {
    "first": group_pen(0).colour,
    "second": group_pen(1).colour,
    "third": group_pen(2).colour,
    "healthy": state_pen(0).colour,
    "ill": state_pen(1).colour,
}


def _stays(histories: Histories) -> list[list[float]]:
    """List each stay as patient, start, stop, state and next state, which is -1 if censored."""
    stays = histories.to_frame()
    codes = {state: code for code, state in enumerate(histories.states)}
    rows = zip(
        stays["id"].factorize()[0].tolist(),
        stays["start"].astype(int),
        stays["stop"].astype(int),
        [codes[state] for state in stays["from_state"]],
        [codes.get(state, -1) for state in stays["to_state"]],
        strict=True,
    )
    return [list(row) for row in rows]


def _influence() -> dict[str, Any]:
    return {"stays": _stays(datasets.ten_patients().split("arm")["control"]), "horizon": 8}


def _multipliers(horizon: float = 2555, seed: int = 0) -> dict[str, Any]:
    arms = datasets.colon().split("arm")
    stays = {arm: _stays(arms[arm]) for arm in ("Obs", "Lev+5FU", "Lev")}
    return {"arms": stays, "horizon": horizon, "seed": seed}


def _intensities(
    control: Sequence[float] = (0.3, 0.2, 0.4),
    treated: Sequence[float] = (0.2, 0.2, 0.6),
    horizon: float = 5,
) -> dict[str, Any]:
    return {"control": list(control), "treated": list(treated), "horizon": horizon}


class _Figure(NamedTuple):
    scripts: tuple[str, ...]
    data: Callable[..., dict[str, Any]]
    alt: str


_FIGURES = {
    "influence": _Figure(
        ("estimator",),
        _influence,
        "Six patients' histories and weights, their estimated probability of being ill, and each "
        "patient's influence on it.",
    ),
    "multipliers": _Figure(
        ("estimator",),
        _multipliers,
        "The colon trial's difference between two arms among wild bootstrap draws, and a "
        "histogram of the draws' statistics.",
    ),
    "intensities": _Figure(
        ("model",),
        _intensities,
        "The probability of each state in two arms, and each transition's part of the area "
        "between the curves.",
    ),
    "power": _Figure(
        ("model",), dict, "The probability of each state in two arms, and the power of five tests."
    ),
}


def show_moving(name: str, *, caption: str = "", **settings: Any) -> None:
    """Show one of the book's moving figures, in a notebook or on a slide.

    It needs no network and no kernel. On paper it is a still, without its controls.

    Parameters
    ----------
    name : {"influence", "multipliers", "intensities", "power"}
    caption : str
        Plain text, shown under the figure.
    **settings
        "multipliers" takes a `horizon` in days and a `seed`. "intensities" takes the three yearly
        intensities of the `control` and the `treated` arm, and a `horizon` in years. "power"
        needs the tables that the notebook ``explorer`` computes.

    Examples
    --------
    >>> from mslib.chapters import show_moving
    >>> show_moving("intensities", treated=[0.3, 0.2, 0.15])
    [Moving figure: The probability of each state in two arms, ...]
    """
    if name not in _FIGURES:
        raise DataError(f"There is no moving figure {quote(name)}. {nearest(name, _FIGURES)}")
    display(_Output(name, _FIGURES[name].data(**settings), caption))


@dataclass(frozen=True, repr=False)
class _Output:
    name: str
    data: dict[str, Any]
    caption: str

    def __repr__(self) -> str:
        return f"[Moving figure: {_FIGURES[self.name].alt}]"

    def _repr_html_(self) -> str:
        figure = _FIGURES[self.name]
        scripts = [_read(f"{file}.js") for file in ("drawing", *figure.scripts, self.name)]
        colours = "; ".join(f"--{role}: {colour}" for role, colour in _COLOURS.items())
        data = html.escape(json.dumps(self.data, separators=(",", ":"), allow_nan=False))
        host = (
            f'<div data-moving="{self.name}" role="group" aria-label="{figure.alt}" '
            f'style="{colours}" data-values="{data}">{figure.alt} This figure needs JavaScript. '
            "In a notebook, run its cell.</div>"
        )
        if self.caption:
            host = f"<figure>{host}<figcaption>{html.escape(self.caption)}</figcaption></figure>"
        mount = f'mount("{self.name}", `{_read("figures.css")}`, build);'
        return f"{host}\n<script>(() => {{\n{''.join(scripts)}{mount}\n}})();</script>"


def _read(file: str) -> str:
    return Path(__file__).with_name(file).read_text(encoding="utf-8")
