"""The results that a report puts into words.

The analysis notebook makes each in a cell and hands it over. One that was not handed over is asked
of the comparison when it is first needed.
"""

from __future__ import annotations

import hashlib
from collections.abc import Hashable, Mapping
from functools import cached_property
from operator import call
from typing import Any, cast

import numpy as np
import pandas as pd

from ... import datasets
from ..._base.clock import Floats
from ..._base.errors import DataError
from ..._base.labels import find
from ..._base.spelling import respell
from ..._data.histories import Histories
from ..._engine.process import Pair
from ..._estimators.diagnostics.p_values import ALPHA, FEWEST_DRAWS, of_checks
from ..._estimators.estimate import Estimate
from ..._estimators.missing_model import MissingModel, ResidualCheck
from ..._inference.markov.pipeline import markov_test
from ..._inference.markov.result import MarkovTest
from ..._inference.result import Comparison
from ..._inference.subgroups import Subgroups, compare_subgroups
from ..._inference.together import rerun_together
from ..._plots.steps import tick_times
from ..._plots.subject import Subject
from ..settings import DATASET, Settings
from .alternatives import Alternatives
from .medians import median_follow_up, median_times
from .privacy import without_cells

_EVERYWHERE = ("unit", "display_unit", "group_labels", "state_labels", "colors", "state_colors")
_MARKOV_DESIGN = ("cluster", "cluster_target", "weights", "frequency", "strata")
_MOST_CHECK_DRAWS = 10_000


class Facts:
    """A comparison, the settings that shape its report, and the results that go with it."""

    def __init__(self, settings: Settings, result: Comparison) -> None:
        self.settings, self.result = settings, result
        self.histories: Histories = result.arguments["histories"]
        self.style = {name: getattr(settings, name) for name in _EVERYWHERE}
        self.subject = Subject.of(result, self.style | {"figsize": settings.figsize})
        self.look, self.names, self.pairs = (
            self.subject.look,
            self.subject.names,
            self.subject.pairs(),
        )
        self.first: Estimate = result.estimates[result.groups[0]]

    @cached_property
    def time_in_state(self) -> pd.DataFrame:
        """The mean times, as `Comparison.time_in_state` gives them."""
        return self.result.time_in_state()

    @cached_property
    def probabilities(self) -> Mapping[Hashable, pd.DataFrame]:
        """Each group's curve at a few times."""
        return {group: self.result.curve(group, self.times) for group in self.result.groups}

    @cached_property
    def parts(self) -> dict[Pair, pd.DataFrame]:
        """Each pair's transitions, in the unit shown; none for a ranking, or without events."""
        tables = {} if self.result.ranking else {p: self.subject.parts(p) for p in self.pairs}
        moved = (any(a != b for a, b in table.index) for table in tables.values())
        return tables if all(moved) else {}

    @cached_property
    def follow_up(self) -> float:
        """The analysed subjects' median follow-up, or NaN."""
        return median_follow_up(self.result.sample.histories)

    @cached_property
    def medians(self) -> dict[str, pd.DataFrame]:
        """By name, each median time that some group reaches."""
        found = median_times(self.subject)
        return {name: own for name, own in found.items() if own["estimate"].notna().any()}

    @cached_property
    def margins(self) -> dict[Pair, float]:
        """Each pair's one-sided p-value against the margin, if there is one."""
        margin = self.settings.margin
        return {
            pair: self.result.noninferiority(margin, pair=self.subject.labels(pair))
            for pair in self.pairs
            if margin is not None
        }

    def rejects(self, result: Comparison) -> bool:
        """Tell whether a comparison's primary test rejects equal curves."""
        return result.p_values[self.settings.primary] <= ALPHA

    @cached_property
    def markov(self) -> MarkovTest | None:
        """The test of the Markov assumption, where it bears on the curves."""
        options = self.markov_options
        return markov_test(self.histories, **options) if options else None

    @cached_property
    def sensitivity(self) -> Mapping[str, Comparison]:
        """The comparison under other choices, by their names."""
        return self.rerun(self.alternatives.changes)

    def rerun(self, changes: Mapping[str, Mapping[str, Any]]) -> dict[str, Comparison]:
        """Rerun the comparison with each row's changes, and draw for the figures' bands too."""
        band, drawn = self.settings.band, self.result.draws >= FEWEST_DRAWS
        groups_band = band if drawn and band in ("constant", "variance") else None
        pairs_band = "constant" if drawn and band != "none" else None
        jobs = [
            lambda: rerun_together(self.result, changes, groups_band, pairs_band),
            lambda: (self.parts, self.medians, self.follow_up),  # while the other uses one core
        ]
        return cast(dict[str, Comparison], self.subject.each(call, jobs)[0])

    @cached_property
    def further_states(self) -> Mapping[Hashable, Comparison]:
        """The comparison of each further state."""
        end = self.result.interval
        return {state: self.result.rerun(to_state=state, interval=end) for state in self.further}

    @cached_property
    def subgroups(self) -> Subgroups | None:
        """The effect within subgroups."""
        columns = self.settings.subgroups
        return compare_subgroups(self.result, columns) if columns else None

    @cached_property
    def missing_models(self) -> dict[str, tuple[MissingModel, ResidualCheck]]:
        """Each model for unknown absorbing states, and its check, by group and stratum."""
        models = {}
        for name, fit in zip(self.names, self.result.estimates.values(), strict=True):
            for cell, model in fit.missing_models.items():
                label = name if fit.missing_model else cell
                models[label] = (model, model.goodness_of_fit(**self._check_draws))
        return models

    @cached_property
    def alternatives(self) -> Alternatives:
        """The other choices that the sensitivity table tries."""
        return Alternatives.of(self.settings, self.subject)

    @property
    def further(self) -> list[Hashable]:
        """The further states, as the data spell them."""
        states = self.histories.states if self.result.outcome == "ever" else self.first.states
        wanted = (respell(state, states) for state in self.settings.further_states or ())
        return [states[find(state, states, "state")] for state in wanted]

    @property
    def times(self) -> Floats:
        """The times of the settings, or else a few round ones and the end of the interval."""
        start, end = self.result.interval
        if chosen := self.settings.times:
            if outside := [time for time in chosen if not start <= time <= end]:
                raise DataError(
                    f"times (--times) has {outside[0]:g}, outside the interval from {start:g} to "
                    f"{end:g}. Give times within it, in the data's unit, or another interval."
                )
            return np.unique(np.array(chosen, dtype=float))
        times = tick_times(start, end, self.look)
        return np.append(times[(times > self.first.s) & (times < end - 0.05 * (end - start))], end)

    @property
    def markov_options(self) -> dict[str, Any]:
        """What `markov_test` takes for this design; none if all are followed from one start."""
        result, sample = self.result, self.result.sample
        bears = self.first.s or sample.mixed_starts or sample.late_entry or self.landmark
        if not bears or result.outcome == "ever":
            return {}
        design = {name: result.design[name] for name in _MARKOV_DESIGN}
        return {"by": result.by, "groups": result.groups, **design, **self._check_draws}

    @property
    def _check_draws(self) -> dict[str, int]:
        return {"draws": min(self.result.draws, _MOST_CHECK_DRAWS), "seed": self.result.seed}

    @property
    def landmark(self) -> bool:
        """Whether the curves are landmark estimates."""
        return bool(self.result.design["landmark"])

    @property
    def horizon(self) -> float:
        """Where the mean times end. Between them, a group's states take up all the time."""
        means = self.time_in_state.xs("mean", level="quantity")["estimate"].to_numpy()
        total = self.first.s + means[:: len(self.names)][: len(self.first.states)].sum()
        end = self.result.interval[1]
        return end if np.isclose(total, end, rtol=1e-9, atol=0) else float(f"{total:.10g}")

    def row(self, table: pd.DataFrame, quantity: str, which: int | Pair) -> Any:
        """Give a group's or a pair's row of some mean times, in the unit shown, if it has one."""
        if isinstance(which, int):
            name = str(self.result.groups[which])
        else:
            name = (" / " if quantity == "ratio" else " - ").join(
                map(str, self.subject.labels(which))
            )
        rows = self.subject.in_shown_unit(table).reset_index()
        return next(
            rows[(rows["quantity"] == quantity) & (rows["groups"] == name)].itertuples(), None
        )

    def time_in(self, state: Hashable) -> pd.DataFrame:
        """Give one state's rows of `time_in_state`."""
        return self.time_in_state[self.time_in_state.index.get_level_values("state") == state]

    @property
    def needs_markov(self) -> bool:
        """Whether the curves can be biased in a process that is not Markov."""
        sample = self.result.sample
        conditional = self.result.from_state is not None and (
            self.first.s > 0 or sample.mixed_starts
        )
        exempt = self.landmark or self.result.outcome == "ever"
        return not exempt and (conditional or sample.late_entry)

    @property
    def worst_missing_fit(self) -> float:
        """The smallest p-value of the residual checks, times their number (Bonferroni)."""
        p_values = [p for _, check in self.missing_models.values() for p in check.table["p_value"]]
        return min(1.0, min(p_values) * len(p_values)) if p_values else 1.0

    @property
    def warnings(self) -> tuple[str, ...]:
        """Everything that puts the result in doubt, the failed checks included."""
        markov = self.markov.p_value if self.needs_markov and self.markov is not None else 1.0
        failed = of_checks(self.result.draws, markov, self.worst_missing_fit)
        return (*self.discreet([*self.histories.warnings, *self.result.warnings]), *failed)

    def discreet(self, messages: list[str] | tuple[str, ...]) -> tuple[str, ...]:
        """Reword the messages that could identify a subject."""
        return without_cells(messages, self.histories, self.result.arguments)

    @property
    def sha256(self) -> str:
        """The data file's hash."""
        file = self.settings.path or datasets.path(str(self.settings.data).removeprefix(DATASET))
        with file.open("rb") as content:
            return hashlib.file_digest(content, "sha256").hexdigest()
