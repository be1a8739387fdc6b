"""`Settings`: one analysis, described once for the command line, YAML files and notebooks."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._base.errors import DataError, nearest, quote
from .._base.spelling import label_key, respell
from .._options.kinds import DESIGN, FILE, LAYOUT, QUESTION
from .._options.question import DesignOptions, QuestionOptions
from .._options.reading import ReadingOptions
from .._options.wording import WordingOptions
from .settings_file import load_yaml

if TYPE_CHECKING:
    from .._data.histories import Histories

FORMAT = 1
DATASET = "dataset:"


@dataclass(frozen=True, kw_only=True, repr=False)
class Settings(WordingOptions, ReadingOptions, DesignOptions, QuestionOptions):
    """One analysis: a data file, how to read it, and the question to ask of it.

    Each keyword is also a key of a settings file, a parameter of the analysis notebook and a flag
    of the command line; ``mslib compare --help`` explains them all. They are the keywords of
    `read` and `compare`, with these differences:

    - `data` is the file, or ``"dataset:colon"`` for one of `mslib.datasets`.
    - `from_state` and `to_state` are the question, so the columns that hold the states are
      `from_column` and `to_column`.
    - `ranking` lists the states of a `Ranking`, and `ever` those of an `Ever`, in place of
      `to_state`.
    - `missing_label`, `missing_states` and `missing_covariates` make the `MissingState`.
    - `title`, `baseline`, `subgroups`, `display_unit` and the rest of ``mslib report``'s section
      "wording" shape a report.

    None means the default. Labels are kept as text, which finds the number that it spells.

    Examples
    --------
    >>> settings = Settings(data="dataset:colon", by="sex", to_state="death", draws=200)
    >>> histories, question = settings.load()
    >>> mslib.compare(histories, **question).n
    (445, 484)
    >>> print(settings.to_yaml())
    format: 1
    data: dataset:colon
    by: sex
    to_state: death
    draws: 200
    """

    def __post_init__(self) -> None:
        problems = []
        for setting in fields(self):
            value, kind = getattr(self, setting.name), setting.metadata["kind"]
            try:
                value = None if value is None else kind.convert(value)
            except (TypeError, ValueError, OverflowError):
                problems.append(f"{setting.name} is {value!r}. It must be {kind.expected}.")
            object.__setattr__(self, setting.name, setting.default if value is None else value)
        if problems:
            raise DataError.from_problems(problems)

    @classmethod
    def from_namespace(cls, variables: Mapping[str, object]) -> Settings:
        """Gather the settings among some variables, such as a notebook's ``globals()``."""
        known: dict[str, Any] = {
            f.name: variables[f.name] for f in fields(cls) if f.name in variables
        }
        return cls(**known)

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Settings:
        """Read a YAML settings file. A relative `data` path starts at that file's folder."""
        path = Path(path)
        values = load_yaml(path)
        version = values.pop("format", None)
        if version != str(FORMAT):
            raise DataError(
                f"{quote(path.name)} must start with the line `format: {FORMAT}`."
                if version is None
                else f"{quote(path.name)} has format {version}, and this version of mslib reads "
                f"format {FORMAT}. Upgrade mslib."
            )
        names = [setting.name for setting in fields(cls)]
        if unknown := [key for key in values if key not in names]:
            raise DataError.from_problems(
                f"{quote(path.name)} has the unknown key {quote(key)}. {nearest(key, names)}"
                for key in unknown
            )
        settings = cls(**values)
        if settings.path is None:
            return settings
        return replace(settings, data=str(path.parent / settings.path))

    @property
    def path(self) -> Path | None:
        """The data file; None for one of the package's data sets."""
        if self.data is None or self.data.startswith(DATASET):
            return None
        return Path(self.data).expanduser()

    def to_dict(self) -> dict[str, Any]:
        """Give the settings that differ from their defaults, as plain lists, text and numbers."""
        values = {setting: getattr(self, setting.name) for setting in fields(self)}
        return {key.name: value for key, value in values.items() if value != key.default}

    def to_yaml(self) -> str:
        """Give the text of a settings file."""
        import yaml

        return yaml.safe_dump(
            {"format": FORMAT, **self.to_dict()}, sort_keys=False, allow_unicode=True
        )

    def __repr__(self) -> str:
        return f"Settings({', '.join(f'{k}={v!r}' for k, v in self.to_dict().items())})"

    def read(self) -> Histories:
        """Read and check the data."""
        from .._files.read import read

        if self.data is None:
            raise DataError("No data file is named. Give FILE, or the setting `data`.")
        sections = {setting.name: setting.metadata["section"] for setting in fields(self)}
        options = {
            {"from_column": "from_state", "to_column": "to_state"}.get(name, name): value
            for name, value in self.to_dict().items()
            if sections[name] in (FILE, LAYOUT)
        }
        if self.path is None:
            return _read_dataset(self.data.removeprefix(DATASET), options)
        if self.initial is None and (named := self._initial_from_question()):
            options["initial"] = named
        return read(self.path, **options)

    def load(self) -> tuple[Histories, dict[str, Any]]:
        """Read the data, and give them with the keyword arguments of `compare`."""
        if self.by is None:
            raise DataError("Say what defines the groups, with --by (the setting `by`).")
        if self.to_state is None and self.ranking is None and self.ever is None:
            raise DataError("Say what defines the outcome, with --to (the setting `to_state`).")
        histories = self.read()
        return histories, self.question(histories)

    def question(self, histories: Histories) -> dict[str, Any]:
        """Give the keyword arguments of `compare`, with names spelt as these data spell them."""
        if (self.missing_label is None) != (self.missing_states is None) or (
            self.missing_covariates and self.missing_label is None
        ):
            raise DataError(
                "Missing absorbing states need both missing_label and missing_states "
                "(--missing-label, --missing-states)."
            )
        question = {
            setting.name: getattr(self, setting.name)
            for setting in fields(self)
            if setting.metadata["section"] in (QUESTION, DESIGN)
        }
        _respell_question(question, histories)
        question["to_state"] = _outcome(
            self.to_state, question.pop("ranking"), question.pop("ever"), histories.states
        )
        label, states, covariates = (
            question.pop(f"missing_{name}") for name in ("label", "states", "covariates")
        )
        question["missing"] = None
        if label is not None:
            from .._estimators.missing import MissingState

            question["missing"] = MissingState(label, states, covariates or ())
        if self.interval is not None:
            question["interval"] = tuple(self.interval)
        return question

    def _initial_from_question(self) -> Hashable | None:
        """With one row a subject, let the from state name the state that no event enters."""
        events = [self.transient, self.absorbing]
        named = [state for group in events if isinstance(group, Mapping) for state in group]
        if not named or self.from_state is None or respell(self.from_state, named) in named:
            return None
        from difflib import get_close_matches

        if get_close_matches(label_key(self.from_state), map(label_key, named), cutoff=0.8):
            raise DataError(
                f"There is no state {quote(self.from_state)}. {nearest(self.from_state, named)} "
                "If it is the state at time zero, say so with initial (--initial)."
            )
        return self.from_state


def _read_dataset(name: str, options: dict[str, Any]) -> Histories:
    from .. import datasets
    from .._data.histories import Histories
    from .._files.read import read
    from .._files.times import SECONDS

    names = [name for name in datasets.__all__ if name != "path"]
    if name not in names:
        raise DataError(f"There is no data set {quote(name)}. {nearest(name, names)}")
    loaded = getattr(datasets, name)()
    unit = (loaded if isinstance(loaded, Histories) else datasets.colon()).unit
    asked = label_key(options.get("unit", unit)).removesuffix("s") + "s"
    if asked in SECONDS and asked != unit:
        raise DataError(
            f"The times of {quote(name)} are in {unit}, and unit does not convert them. To show "
            f"{asked} in a report, use display_unit (--display-unit)."
        )
    if not isinstance(loaded, Histories):
        return read(datasets.path(name), **{"unit": unit, **options})
    if set(options) <= {"unit"}:
        return loaded
    return read(loaded.to_frame(), **{"states": loaded.states, "unit": unit, **options})


def _outcome(to_state: Any, ranking: Any, ever: Any, states: Sequence[Hashable]) -> Any:
    """Make the `to_state` of `compare`, with the states written as the data write them."""
    from .._base.labels import as_list, as_number, position
    from .._estimators.ever import Ever
    from .._estimators.outcome import Ranking

    if sum(outcome is not None for outcome in (to_state, ranking, ever)) > 1:
        raise DataError(
            "A ranking is the whole outcome, and so is ever, so give only one of to_state (--to), "
            "ranking and ever. Leave the others out."
        )
    if isinstance(to_state, Mapping) and isinstance(next(iter(to_state.values())), list):
        ranking, ever = to_state.get("ranking"), to_state.get("ever")
    if ever is not None:
        return Ever([respell(state, states) for state in ever])
    if ranking is not None:
        return Ranking([_tied(rank, states) for rank in ranking])
    if isinstance(to_state, Mapping):
        return {respell(state, states): utility for state, utility in to_state.items()}
    if to_state is None:
        return None
    named = [respell(word, states) for word in as_list(to_state)]
    if not any("=" in str(word) and position(word, states) is None for word in named):
        return named if isinstance(to_state, list) else named[0]
    pairs = [str(word).rpartition("=") for word in as_list(to_state)]
    utilities = {respell(state, states): as_number(number) for state, _, number in pairs if state}
    if len(utilities) < len(pairs) or None in utilities.values():
        raise DataError(
            f"to_state (--to) is {' '.join(as_list(to_state))}. Utilities take each state once, "
            "with a number: healthy=1 relapse=0.5."
        )
    return utilities


def _tied(rank: Any, states: Sequence[Hashable]) -> list[Hashable]:
    """List the states of one rank. A flag joins them by "," or "=", unless a state is so named."""
    from .._base.labels import position

    if isinstance(rank, str):
        whole = position(respell(rank, states), states) is not None
        rank = [rank] if whole else [state.strip() for state in re.split("[,=]", rank)]
    return [respell(state, states) for state in rank]


def _respell_question(question: dict[str, Any], histories: Histories) -> None:
    """Write the question's columns, groups and states as the data write them."""
    from .._data.histories import records_of

    frame = records_of(histories).frame

    def respell_all(names: Sequence[str], choices: Any, column: bool = False) -> None:
        for name in names:
            value = question[name]
            if isinstance(value, list):
                question[name] = [respell(label, choices, column=column) for label in value]
            elif value is not None:
                question[name] = respell(value, choices, column=column)

    respell_all(
        [
            "by",
            "cluster",
            "weights",
            "frequency",
            "strata",
            "adjust",
            "censoring",
            "missing_covariates",
        ],
        frame,
        column=True,
    )
    respell_all(["from_state", "missing_label", "missing_states"], histories.states)
    if question["by"] in frame:
        whom = [] if question["population"] in ("all", "overlap") else ["population"]
        respell_all(["groups", "control", *whom], frame[question["by"]].dropna().unique().tolist())
