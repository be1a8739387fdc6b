"""`Analysis`: the prose, captions and layout that go round a comparison's results."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ... import display
from ..._base.clock import Floats
from ..._base.errors import DataError, DataWarning, Warns, nearest, quote
from ..._data.histories import Histories
from ..._inference.compare import compare
from ..._inference.result import Comparison
from ..._plots.style import root_figure
from ..outputs import replace_files
from ..settings import Settings
from . import assumptions, export, figures, methods, secondary, why, wording
from .facts import Facts
from .figures import FIGURES, Words
from .pseudo import pseudo_table
from .tables import TABLES

_TEXTS: dict[str, Callable[[Facts], str]] = {
    text.__name__: text
    for text in (
        wording.title,
        wording.summary,
        wording.warnings,
        wording.data,
        wording.curves,
        wording.tests,
        why.why,
        wording.states,
        secondary.parts,
        secondary.further_states,
        secondary.subgroups,
        secondary.sensitivity,
        assumptions.adjustment,
        assumptions.assumptions,
        assumptions.markov,
        assumptions.missing,
        methods.call,
        methods.methods,
        methods.reproduction,
        methods.versions,
    )
}
_RESULTS = (
    "time_in_state",
    "probabilities",
    "markov",
    "sensitivity",
    "further_states",
    "subgroups",
)
_FURTHER = "further_curves"


class Analysis(Warns):
    """A comparison written up: the prose, tables and figures that a report is made of.

    The analysis notebook makes the results and the figures, and hands them to `use` and `show`.
    Whatever is not handed over is asked of the comparison when it is needed. Warnings are not
    issued but kept, in `warnings` and in the text.

    Parameters
    ----------
    settings : Settings
    result : Comparison, optional
        From `compare`. By default, the comparison that the settings describe.

    Examples
    --------
    >>> settings = mslib.Settings(data="dataset:rotterdam", by="chemo", to_state="relapse")
    >>> analysis = mslib.Analysis(settings)
    >>> analysis.result.n
    (966, 580)
    >>> "The curves cross" in analysis.text("tests")
    True
    """

    def __init__(self, settings: Settings, result: Comparison | None = None) -> None:
        if not isinstance(settings, Settings):
            raise TypeError(
                f"Expected Settings, not {type(settings).__name__}. Make them with "
                "mslib.Settings(...) or mslib.Settings.from_file(path)."
            )
        if result is None:
            with _quiet():
                histories, question = settings.load()
                result = compare(histories, **question)
        if not (isinstance(result, Comparison) and result.arguments):
            raise DataError("An Analysis writes up a result of mslib.compare.")
        self._facts = Facts(settings, result)
        self._figures: dict[str, Any] = {}

    @property
    def histories(self) -> Histories:
        """The data, as read."""
        return self._facts.histories

    @property
    def result(self) -> Comparison:
        """The comparison."""
        return self._facts.result

    @property
    def warnings(self) -> tuple[str, ...]:
        """What puts the result in doubt: from reading, from `compare`, and from the checks."""
        with _quiet():
            return self._facts.warnings

    @property
    def times(self) -> Floats:
        """The times of the settings, or a few round ones and the end of the interval."""
        return self._facts.times

    @property
    def further_states(self) -> list[Hashable]:
        """The further states of the settings, as the data spell them."""
        return self._facts.further

    @property
    def markov_options(self) -> dict[str, Any]:
        """The keywords of `markov_test` for this design; none where it has no bearing."""
        return self._facts.markov_options

    @property
    def alternatives(self) -> dict[str, dict[str, Any]]:
        """The rows of the sensitivity table: by name, the changes to give `rerun`."""
        return dict(self._facts.alternatives.changes)

    def rerun(self, alternatives: Mapping[str, Mapping[str, Any]]) -> dict[str, Comparison]:
        """Give `Comparison.rerun` of each row's changes, by name.

        It is quicker than one at a time, since rows that change only the interval or the weight
        share one pass of draws with the figures' bands.
        """
        with _quiet():
            return self._facts.rerun(alternatives)

    def style(self, name: str) -> dict[str, Any]:
        """Give the keywords that the settings have for a figure's `plot`."""
        _check_name(name, [*FIGURES, _FURTHER], "figure")
        return figures.style(self._facts, name)

    def use(self, **results: Any) -> None:
        """Hand over results, which the text, the tables and `export` then follow.

        Parameters
        ----------
        time_in_state : DataFrame
            From `Comparison.time_in_state`, to any horizon.
        probabilities : dict
            Each group's `Comparison.curve`, at the same times.
        markov : MarkovTest or None
        sensitivity, further_states : dict
            A `Comparison` for each row's name, or for each state.
        subgroups : Subgroups or None
        """
        for name, value in results.items():
            _check_name(name, _RESULTS, "result")
            setattr(self._facts, name, value)
            with _quiet():
                if name == "time_in_state":
                    _check_limits(value, self.result.time_in_state(self._facts.horizon))
                for group in self.result.groups if name == "probabilities" else ():
                    _check_limits(value[group], self.result.curve(group, value[group].index))

    def text(self, name: str) -> str:
        """Give a passage of Markdown, in which labels from the data are escaped.

        The names are title, summary, warnings, data, adjustment, curves, tests, why, parts,
        states, further_states, subgroups, sensitivity, assumptions, markov, missing, call,
        methods, reproduction and versions. A passage that does not apply is empty.
        """
        _check_name(name, _TEXTS, "text")
        with _quiet():
            return _TEXTS[name](self._facts)

    def show(self, *names: str, **given: Any) -> None:
        """Show figures and tables in a notebook, with their captions.

        A keyword gives your own figure of that name, or a result as in `use`. A part that does
        not apply shows nothing.

        The figures are diagram, overlap, balance, curves, difference, null, why, threshold, stages,
        stacked, states and forest; further_curves is a dict with a figure for each further state.
        The tables are baseline, transitions, standardised_differences, adjustment_checks,
        probabilities, medians, tests, pairwise, contributions, time_in_favour, time_in_state,
        time_differences, further_states, subgroups, sensitivity, markov, missing_model and
        missing_fit.
        """
        for name in (*names, *given):
            _check_name(name, [*FIGURES, _FURTHER, *TABLES], "figure or table")
            if name in TABLES:
                self.use(**{name: given[name]} if name in given else {})
            elif name in given:
                self._figures[name] = given[name]
            with _quiet():
                if name not in TABLES:
                    for _, figure, (caption, alt) in self._drawings(name):
                        display.show(figure, caption=caption, alt=alt)
                elif table := TABLES[name](self._facts):
                    display.table(table.shown, caption=table.caption, index=False)

    def export(self, folder: str | os.PathLike[str], *, pseudo_values: bool = False) -> list[Path]:
        """Write each table as CSV and LaTeX and each figure as SVG and PDF, and list the files.

        Files from an earlier export to the folder are replaced or removed, and no others. With
        `pseudo_values` there is also a file with **a row for each subject**: the id, the group,
        and the pseudo-value of the mean time in each state.
        """
        contents = {}
        if pseudo_values:
            contents["pseudo_values.csv"] = export.csv(pseudo_table(self._facts))
        with _quiet():
            for name, make in TABLES.items():
                if table := make(self._facts):
                    contents[f"{name}.csv"] = export.csv(table.values)
                    contents[f"{name}.tex"] = export.latex(table.shown)
            for name in (*FIGURES, _FURTHER):
                for stem, figure, _ in self._drawings(name):
                    plt.close(figure)
                    contents |= {f"{stem}.{k}": export.picture(figure, k) for k in ("svg", "pdf")}
        files = export.in_folder(Path(folder), contents)
        replace_files(files, inputs=[self._facts.settings.path])
        return [path for path, content in files.items() if content is not None]

    def __repr__(self) -> str:
        return f"Analysis({self._facts.settings!r})"

    def _drawings(self, name: str) -> Iterator[tuple[str, Figure, Words]]:
        """Give the figures of a name, each with the name of its file and its words."""
        facts, given = self._facts, self._figures.get(name)
        if name != _FURTHER:
            if (drawn := given or figures.draw(facts, name)) is not None:
                yield name, _whole(drawn), FIGURES[name](facts, _whole(drawn))
            return
        if given is None:
            options = figures.style(facts, name)
            given = {s: own.plot("curves", **options) for s, own in facts.further_states.items()}
        for place, (state, drawn) in enumerate(given.items(), start=1):
            yield (
                f"{name}_{place}",
                _whole(drawn),
                figures.further_state(facts, _whole(drawn), state),
            )


def _whole(drawn: Figure | Axes) -> Figure:
    return root_figure(drawn) if isinstance(drawn, Axes) else drawn


def _check_name(
    name: str, names: Mapping[str, Any] | list[str] | tuple[str, ...], what: str
) -> None:
    if name not in names:
        raise DataError(f"There is no {what} {quote(name)}. {nearest(name, names)}")


def _check_limits(given: pd.DataFrame, own: pd.DataFrame) -> None:
    if given.shape != own.shape or not np.allclose(given, own, rtol=1e-6, equal_nan=True):
        raise DataError(
            "A report's words are for this comparison's whole table, with 95% confidence "
            "intervals. Show any other with mslib.display.table."
        )


def _quiet() -> AbstractContextManager[Any]:
    """Each result keeps its own warnings, and the text lists them."""
    return warnings.catch_warnings(action="ignore", category=DataWarning)
