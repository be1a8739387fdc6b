"""What a worker does: draw some of a scenario's data sets, and apply each analysis to them."""

from __future__ import annotations

import contextlib
import inspect
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from .._base.errors import DataError, DataWarning, quote
from .._data.histories import Histories
from .._inference.compare import compare
from .._inference.result import Comparison
from .checkpoint import DIAGNOSTICS, Record
from .fingerprint import digest
from .scenario import Scenario

Draw: TypeAlias = Callable[[int], Any]
Analysis: TypeAlias = Callable[[Any, int], Comparison | Mapping[str, float]]

BOOKKEEPING = ("analysis", "replicate", "data_seed", "analysis_seed", "problem")
# The options of `compare` that a study does not set itself.
OPTIONS = [
    name
    for name in inspect.signature(compare).parameters
    if name not in ("histories", "seed", "threads", "progress")
]


@dataclass(frozen=True)
class Compare:
    """The analysis that calls `compare` on one thread, with an interval that may be a rule."""

    options: Mapping[str, Any]

    def __call__(self, histories: Histories, seed: int) -> Comparison:
        options = {"by": "arm", **self.options, "seed": seed, "threads": 1, "progress": False}
        if callable(options.get("interval")):
            options["interval"] = options["interval"](histories)
        return compare(histories, **options)

    def for_scenario(self, scenario: Scenario | Draw) -> Compare:
        """Compare all of a scenario's arms, unless the options choose the groups."""
        arms = scenario.arms if isinstance(scenario, Scenario) else None
        if "by" in self.options or not isinstance(arms, Mapping):
            return self
        return Compare({"groups": list(arms), **self.options})


@dataclass(frozen=True)
class StudyCell:
    """One scenario of a study, with everything that decides its results.

    Its data sets are drawn `together`, and then analysed. Taking one step for several in a row
    keeps that step's code in the processor's cache.
    """

    label: tuple[Any, ...]
    draw: Draw
    analyses: Mapping[str, Analysis]
    seed: int
    together: int = 1

    def run(self, replicates: range) -> list[Record]:
        """Give one record for each replicate and analysis.

        A replicate's seeds depend on the study's seed, the scenario's label and its own number,
        so neither the workers nor the other scenarios can change them.
        """
        stream = int(digest(self.label)[:16], 16)
        records = []
        with _listening() as heard:
            for first in range(0, len(replicates), self.together):
                records += self._run_together(stream, replicates[first:][: self.together], heard)
        return records

    def _run_together(self, stream: int, replicates: range, heard: list[str]) -> list[Record]:
        sequences = (np.random.SeedSequence(self.seed, spawn_key=(stream, r)) for r in replicates)
        # 53 bits, so that a seed survives a spreadsheet or a column of floats.
        seeds = [(sequence.generate_state(2, np.uint64) >> 11).tolist() for sequence in sequences]
        drawn, records = [self._draw(data_seed) for data_seed, _ in seeds], []
        for replicate, (data_seed, analysis_seed), data in zip(
            replicates, seeds, drawn, strict=True
        ):
            about = {"replicate": replicate, "data_seed": data_seed, "analysis_seed": analysis_seed}
            for name, outcomes in self._analyse(data, analysis_seed, heard).items():
                records.append({"analysis": name, **about, **outcomes})
        return records

    def _draw(self, seed: int) -> Any:
        try:
            return self.draw(seed)
        except DataError as error:
            return error

    def _analyse(self, data: Any, analysis_seed: int, heard: list[str]) -> dict[str, Record]:
        if isinstance(data, DataError):
            return {name: {"problem": str(data)} for name in self.analyses}
        found: dict[str, Record] = {}
        for name, analysis in self.analyses.items():
            heard.clear()
            try:
                result = analysis(data, analysis_seed)
                found[name] = {"problem": None, **_outcomes(result)}
            except DataError as error:
                found[name] = {"problem": str(error)}
                continue
            found[name][DIAGNOSTICS] = (
                (result.method, result.warnings)
                if isinstance(result, Comparison)
                else (None, tuple(dict.fromkeys(heard)))
            )
        return found


@contextlib.contextmanager
def _listening() -> Iterator[list[str]]:
    """Collect the text of each `DataWarning` instead of showing it. Others go on their way."""
    heard: list[str] = []
    show = warnings.showwarning

    def listen(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if issubclass(category, DataWarning):
            heard.append(str(message))
        else:
            show(message, category, *where)

    with warnings.catch_warnings(action="always", category=DataWarning):
        warnings.showwarning = listen  # type: ignore[assignment]
        yield heard


def _outcomes(result: Comparison | Mapping[str, float]) -> dict[str, float | None]:
    """Reduce what an analysis returned to named numbers, with None for one that is not finite."""
    if isinstance(result, Comparison):
        p_values = {f"p_{test}": p_value for test, p_value in result.p_values.items()}
        result = p_values | {"interval_end": result.interval[1]}
    if not isinstance(result, Mapping):
        raise TypeError(
            "An analysis must return a Comparison, or a mapping like {'p_mine': 0.2}, "
            f"not a {type(result).__name__}."
        )
    for name, value in result.items():
        if not isinstance(name, str) or name in (*BOOKKEEPING, DIAGNOSTICS):
            raise TypeError(f"An outcome cannot be named {quote(name)}.")
        if not isinstance(value, Real | np.bool_):
            raise TypeError(f"The outcome {quote(name)} must be a number, not {value!r}.")
    return {name: float(value) if math.isfinite(value) else None for name, value in result.items()}
