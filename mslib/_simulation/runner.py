"""Run a simulation study on every core, or on a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from .._base.errors import DataError, coded, listing, nearest, quote, warn
from . import checkpoint
from .arguments import count
from .backends import results_of
from .checkpoint import Record
from .fingerprint import code_digest, digest
from .replicates import BOOKKEEPING, OPTIONS, Analysis, Compare, Draw, StudyCell
from .scenario import Scenario
from .study import SUMMARY_COLUMNS, Study, from_records

_REPLICATES_A_TASK = 50
_SUBJECTS_TOGETHER = 20_000  # in the data sets that a worker holds at once


def run_study(
    scenarios: Scenario | Mapping[Any, Scenario | Draw],
    analyses: Mapping[str, Mapping[str, Any] | Analysis] | None = None,
    *,
    replicates: int = 1000,
    seed: int = 0,
    names: Sequence[str] = ("scenario",),
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Study:
    """Draw many data sets from each scenario, and analyse every one.

    Each replicate has its own seeds, made from `seed`, its scenario's label and its number. The
    results are the same for any number of workers, and on a cluster. A replicate that raises
    `DataError` is kept and counted as untestable; any other error stops the study. Each
    replicate's `DataWarning` is silenced, and kept in the study's `diagnostics`.

    Parameters
    ----------
    scenarios : Scenario or mapping
        From a label to a `Scenario`, or to a function that draws a data set from a seed.
    analyses : mapping, optional
        From a name to an analysis; all see the same data sets. An analysis is a mapping of options
        for `compare`, which add to `options`, or a function ``(histories, seed)`` that returns a
        `Comparison` or a mapping of names to numbers. Names that begin with ``p_`` are p-values.
    replicates : int
        The number of data sets for each scenario.
    seed : int
        The study's seed.
    names : sequence of str
        The columns that the labels fill. With several names, each label is a tuple.
    workers : int, optional
        The number of processes, each on one thread. By default, one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers are used instead. If it has none yet, the
        study says so and waits. Needs the ``dask`` extra.
    checkpoints : path, optional
        A folder in which each scenario's results are stored as it finishes. A later study resumes
        from those made with the same settings and the same code, and leaves the others alone.
    progress : bool, optional
        Whether to show a progress bar on standard error. By default, only on a terminal.
    **options
        Passed to `compare`, which by default compares all the arms. Here ``interval`` may also be a
        function that takes the histories and returns the interval, such as `WhileAtRisk`.

    Examples
    --------
    >>> import mslib
    >>> control = mslib.Model.illness_death(1.2, 0.5, 0.25)
    >>> treated = mslib.Model.illness_death(0.2, 0.5, 0.25)
    >>> scenarios = {"effect": mslib.Scenario({"a": control, "b": treated}, 200, dropout=0.25)}
    >>> study = run_study(scenarios, to_state="ill", replicates=10, workers=1)
    >>> study.rejection_rates()[["scenario", "test", "rejection_rate"]]
      scenario      test  rejection_rate
    0   effect    linear             1.0
    1   effect        l2             1.0
    2   effect        ks             1.0
    3   effect  combined             1.0
    """
    from tqdm import tqdm

    replicates, seed = count("replicates", replicates), count("seed", seed, at_least=0)
    columns = (names,) if isinstance(names, str) else tuple(names)
    cells = _cells(scenarios, columns, _analyses(analyses, options), seed)
    labels = [dict(zip(columns, cell.label, strict=True)) for cell in cells]
    paths = _checkpoint_paths(checkpoints, cells, replicates)
    records = {i: checkpoint.read(path)["records"] for i, path in paths.items() if path.exists()}
    tasks = [
        partial(_work, i, cell, range(first, min(first + _REPLICATES_A_TASK, replicates)))
        for i, cell in enumerate(cells)
        if i not in records
        for first in range(0, replicates, _REPLICATES_A_TASK)
    ]
    with (
        results_of(tasks, workers, scheduler) as results,
        tqdm(
            total=len(cells) * replicates,
            initial=len(records) * replicates,
            unit=" data sets",
            leave=False,
            disable=None if progress is None else not progress,
        ) as bar,
    ):
        for i, done in results:
            if shared := set(columns).intersection(set().union(*done)):
                raise DataError(f"{listing(shared)} is both in names and an outcome. Rename one.")
            analysed = len(cells[i].analyses)
            bar.update(len(done) // analysed)
            records.setdefault(i, []).extend(done)
            if len(records[i]) == replicates * analysed:
                records[i].sort(key=lambda record: record["replicate"])
                if paths:
                    about = {"mslib": version("multistate-mslib"), "seed": cells[i].seed}
                    checkpoint.write(paths[i], {**about, "scenario": labels[i]}, records[i])

    rows = [{**label, **record} for i, label in enumerate(labels) for record in records[i]]
    study = from_records(rows, columns)
    if len(problems := study.problems):
        warn(
            coded(
                "untestable",
                f"{len(problems):,} of {len(rows):,} analyses could not be made; the tables count "
                "them as untestable, and `problems` lists them. The first: "
                f"{problems['problem'].iloc[0]}",
            )
        )
    return study


def _work(index: int, cell: StudyCell, replicates: range) -> tuple[int, list[Record]]:
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        return index, cell.run(replicates)


def _analyses(
    analyses: Mapping[str, Mapping[str, Any] | Analysis] | None, shared: Mapping[str, Any]
) -> dict[str, Analysis]:
    if analyses is None:
        analyses = {"compare": {}}
    if not isinstance(analyses, Mapping) or not analyses:
        raise DataError('analyses must map names to analyses, like {"plain": {"to_state": "ill"}}.')
    if shared and all(map(callable, analyses.values())):
        raise DataError(
            f"{quote(next(iter(shared)))} would go unused: every analysis is a function, "
            "and a function is not given the options for compare."
        )
    made: dict[str, Analysis] = {}
    for name, analysis in analyses.items():
        if not isinstance(name, str) or not (callable(analysis) or isinstance(analysis, Mapping)):
            raise DataError(
                f"The analysis {quote(name)} must be named by text, and be a function or a "
                "mapping of options for compare."
            )
        if callable(analysis):
            made[name] = analysis
            continue
        options = {**shared, **analysis}
        if wrong := next((option for option in options if option not in OPTIONS), None):
            raise DataError(f"A study has no option {quote(wrong)}. {nearest(wrong, OPTIONS)}")
        if "to_state" not in options:
            raise DataError("Give to_state: the state whose probability the tests compare.")
        made[name] = Compare(dict(sorted(options.items())))
    return made


def _cells(
    scenarios: Scenario | Mapping[Any, Scenario | Draw],
    names: tuple[str, ...],
    analyses: dict[str, Analysis],
    seed: int,
) -> list[StudyCell]:
    if isinstance(scenarios, Scenario):
        scenarios = {1: scenarios}
    if not isinstance(scenarios, Mapping) or not scenarios:
        raise DataError('scenarios must map labels to scenarios, like {"null": Scenario(...)}.')
    for name in names:
        if name in (*BOOKKEEPING, *SUMMARY_COLUMNS) or names.count(name) > 1:
            raise DataError(f"The column {quote(name)} is already in use. Choose other names.")
    cells = []
    for key, scenario in scenarios.items():
        label = key if isinstance(key, tuple) else (key,)
        if len(label) != len(names):
            raise DataError(
                f"The label {key!r} has {len(label)} parts, but names has {len(names)}. "
                "Give names= with one column for each part."
            )
        draw = scenario.simulate if isinstance(scenario, Scenario) else scenario
        if not callable(draw):
            raise DataError(f"The scenario {key!r} is neither a Scenario nor a function of a seed.")
        own = {
            name: analysis.for_scenario(scenario) if isinstance(analysis, Compare) else analysis
            for name, analysis in analyses.items()
        }
        subjects = sum(scenario.sizes) if isinstance(scenario, Scenario) else _SUBJECTS_TOGETHER
        cells.append(StudyCell(label, draw, own, seed, max(1, _SUBJECTS_TOGETHER // subjects)))
    return cells


def _checkpoint_paths(
    folder: str | os.PathLike[str] | None, cells: list[StudyCell], replicates: int
) -> dict[int, Path]:
    if folder is None:
        return {}
    Path(folder).mkdir(parents=True, exist_ok=True)
    keys = [digest((cell, replicates, code_digest())) for cell in cells]
    return {i: checkpoint.path_of(Path(folder), key) for i, key in enumerate(keys)}
