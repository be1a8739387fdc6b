"""A trial to simulate: its arms, and how its subjects are recruited and observed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._base.clock import Flags, Floats, Ints
from .._base.errors import DataError, listing, quote
from .._data.histories import Histories
from .._data.records import STANDARD_COLUMNS
from .._data.stays import NO_TRANSITION
from .arguments import count, number
from .covariates import Covariate, Effect, draw_covariates
from .drawn import UNKNOWN, Drawn, SharedColumns
from .grouping import Clusters, Stratum, apportion, hazard_ratios
from .intensities import Intensity, IntensityLike, as_intensity, evaluate, next_event
from .model import Model
from .paths import Paths, draw_paths, join

T = TypeVar("T")
PerArm: TypeAlias = T | Mapping[Any, T]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator
Entry: TypeAlias = float | Callable[[np.random.Generator, int], ArrayLike]
Hidden: TypeAlias = float | Callable[[Any], Any]

_OWN_COLUMNS = (*STANDARD_COLUMNS, "arm", "cluster", "stratum", "true_state")
_MOST_RECRUITING_ROUNDS = 5_000


@dataclass(frozen=True)
class _Arm:
    """One arm's settings, checked."""

    label: Any
    model: Model
    size: int
    dropout: Intensity
    entry: Entry
    hidden: Hidden
    stratum_sizes: Ints
    stratum_ratios: Floats
    effects: tuple[Effect, ...]


@dataclass(frozen=True)
class Scenario:
    """A trial from which data sets can be drawn.

    `dropout`, `entry` and `hidden` take one value for all arms or, like `n`, a mapping by arm.

    Parameters
    ----------
    arms : Model or mapping of label to Model
        With a mapping, the data have the column ``arm``.
    n : int, sequence or mapping
        The number of subjects observed in each arm.
    dropout : float, Weibull, Piecewise or function
        The intensity of independent censoring, which acts from a subject's entry.
    follow_up : float, optional
        The time of administrative censoring for the last subject recruited.
    accrual : float
        The length of a period of uniform recruitment. The trial closes `follow_up` after its end,
        so each subject is censored between `follow_up` and ``follow_up + accrual``.
    entry : float or function
        Left truncation: observation begins at a time uniform between 0 and this number, or drawn
        by ``entry(rng, size)``. A subject absorbed before then is never seen, and is replaced.
    hidden : float or function
        The probability that an absorbing state is recorded as ``"unknown"``, or a function of the
        time of absorption that gives it. The column ``true_state`` keeps what was hidden.
    clusters : Clusters, optional
        Adds the column ``cluster``.
    strata : mapping of label to Stratum, optional
        Adds the column ``stratum``.
    covariates : mapping of name to Covariate, optional
        Adds a column for each. They are drawn independently of each other. Under left truncation
        their distributions are those at time 0, before anyone goes unseen.

    Examples
    --------
    >>> arms = {
    ...     "control": Model.illness_death(0.6, 0.5, 0.25),
    ...     "treated": Model.illness_death(0.4, 0.5, 0.25),
    ... }
    >>> Scenario(arms, n=(100, 50), dropout=0.25).simulate(seed=1).n
    150
    """

    arms: Model | Mapping[Any, Model]
    n: int | Sequence[int] | Mapping[Any, int]
    _: KW_ONLY
    dropout: PerArm[IntensityLike] = 0.0
    follow_up: float | None = None
    accrual: float = 0.0
    entry: PerArm[Entry] = 0.0
    hidden: PerArm[Hidden] = 0.0
    clusters: Clusters | None = None
    strata: Mapping[Any, Stratum] | None = None
    covariates: Mapping[str, Covariate] | None = None

    _arms: tuple[_Arm, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        models = self.arms if isinstance(self.arms, Mapping) else {None: self.arms}
        if not models or not all(isinstance(model, Model) for model in models.values()):
            raise DataError('arms must be a Model, or a mapping like {"control": Model(...)}.')
        if len({(frozenset(m.states), frozenset(m.absorbing)) for m in models.values()}) > 1:
            raise DataError(
                "The arms' models must have the same states, and the same absorbing ones. "
                "Give intensity 0 to a transition that one arm lacks."
            )
        if not isinstance(self.clusters, Clusters | None):
            raise DataError("clusters must be given like Clusters(40, frailty=0.5).")
        strata = self.strata.values() if isinstance(self.strata, Mapping) else [None]
        if self.strata is not None and not all(isinstance(s, Stratum) for s in strata):
            raise DataError('strata must be given like {"a": Stratum(0.7), "b": Stratum(0.3)}.')
        _check_covariates(self.covariates)
        number("accrual", self.accrual)
        if self.follow_up is not None:
            number("follow_up", self.follow_up, positive=not self.accrual)
        elif self.accrual:
            raise DataError("accrual needs follow_up: the time from the last recruit to the close.")
        arms = tuple(self._arm(label, models) for label in models)
        if self.clusters is not None:
            self.clusters._check([arm.model for arm in arms], [arm.size for arm in arms])
        object.__setattr__(self, "_arms", arms)
        for name in ("arms", "n", "dropout", "entry", "hidden", "strata", "covariates"):
            if isinstance(given := getattr(self, name), Mapping):  # The caller may change theirs.
                object.__setattr__(self, name, dict(given))

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of subjects in each arm."""
        return tuple(arm.size for arm in self._arms)

    def simulate(self, seed: Seed = 0) -> Histories:
        """Draw one data set. The same seed gives the same data."""
        rng = np.random.default_rng(seed)
        models, layout = [arm.model for arm in self._arms], self._layout
        clustered = self.clusters._draw(models, self.sizes, rng) if self.clusters else None
        parts, strata, masks, measured, recruited = [], [], [], [], 0
        for position, arm in enumerate(self._arms):
            stratum = rng.permutation(np.arange(arm.stratum_sizes.size).repeat(arm.stratum_sizes))
            multipliers = arm.stratum_ratios[stratum] * (clustered[position][1] if clustered else 1)
            paths, values = self._observe(arm, multipliers, rng)
            codes = np.array([*map(layout.states.index, arm.model.states), NO_TRANSITION])
            source, target = codes[paths.source], codes[paths.target]
            parts.append(Paths(paths.subject + recruited, paths.start, paths.stop, source, target))
            masks.append(_hide(arm, paths, rng))
            strata.append(stratum)
            measured.append(values)
            recruited += arm.size

        baseline: dict[str, Ints | Floats] = {}
        if "arm" in layout.labels:
            baseline["arm"] = np.arange(len(models)).repeat(self.sizes)
        if clustered:
            baseline["cluster"] = np.concatenate([of for of, _ in clustered]) + 1
        if "stratum" in layout.labels:
            baseline["stratum"] = self._filled_strata.searchsorted(np.concatenate(strata))
        if self.covariates:
            baseline.update(zip(self.covariates, np.concatenate(measured).T, strict=True))
        paths, truth = join(parts), None
        if len(layout.states) > len(models[0].states):
            truth = paths.target
            recorded = np.where(np.concatenate(masks), len(models[0].states), truth)
            paths = paths._replace(target=recorded)
        return Drawn(layout, paths, baseline, truth).histories()

    @cached_property
    def _filled_strata(self) -> Ints:
        """The positions of the strata that have subjects."""
        return np.flatnonzero(np.sum([arm.stratum_sizes for arm in self._arms], axis=0))

    @cached_property
    def _layout(self) -> SharedColumns:
        model, labels = self._arms[0].model, {}
        if isinstance(self.arms, Mapping):
            labels["arm"] = list(self.arms)
        if strata := list(self.strata or ()):
            labels["stratum"] = [strata[place] for place in self._filled_strata]
        hides = any(arm.hidden for arm in self._arms)
        states = (*model.states, UNKNOWN) if hides else model.states
        return SharedColumns(sum(self.sizes), states, model._transient, labels)

    def _arm(self, label: Any, models: Mapping[Any, Model]) -> _Arm:
        def own(name: str, given: Any) -> Any:
            if not isinstance(given, Mapping):
                return given
            if set(given) != set(models):
                raise DataError(
                    f"{name} is given for {listing(given)}, but the arms are {listing(models)}."
                )
            return given[label]

        model, n = models[label], self.n
        if isinstance(n, list | tuple | np.ndarray):
            if len(n) != len(models):
                raise DataError(f"n has {len(n)} sizes for {len(models)} arms.")
            n = dict(zip(models, n, strict=True))
        size = count("n", own("n", n))
        entry, hidden = own("entry", self.entry), own("hidden", self.hidden)
        if hidden and UNKNOWN in model.states:
            raise DataError(f"Hidden states are recorded as {quote(UNKNOWN)}: rename that state.")
        strata = list((self.strata or {None: Stratum(1)}).values())
        shares = np.array([number("A stratum's share", own("share", s.share)) for s in strata])
        if not shares.any():
            raise DataError(f"Every stratum has a share of 0 in arm {quote(label)}.")
        return _Arm(
            label,
            model,
            size,
            as_intensity("dropout", own("dropout", self.dropout)),
            entry if callable(entry) else number("entry", entry),
            hidden if callable(hidden) else number("hidden", hidden, at_most=1),
            apportion(size, shares),
            np.array([hazard_ratios("A stratum", each.hazard_ratio, model) for each in strata]),
            tuple(
                Effect.of(name, each, own(f"The covariate {quote(name)}", each.draw), model)
                for name, each in (self.covariates or {}).items()
            ),
        )

    def _observe(
        self, arm: _Arm, multipliers: Floats, rng: np.random.Generator
    ) -> tuple[Paths, Floats]:
        """Draw an arm's stays and covariates, replacing those whose path ends before entry."""
        waiting, parts = np.arange(arm.size), []
        values = np.empty((arm.size, len(arm.effects)))
        for _ in range(_MOST_RECRUITING_ROUNDS):
            ratios, leaving = multipliers[waiting], np.ones(1)
            if arm.effects:
                values[waiting], own = draw_covariates(arm.effects, waiting.size, rng)
                ratios, leaving = ratios * own[:, :-1], own[:, -1]
            entry = _entry_times(arm.entry, waiting.size, rng)
            end = next_event(arm.dropout, entry, leaving, rng)
            if self.follow_up is not None:
                end = np.minimum(end, self.follow_up + self.accrual * rng.random(waiting.size))
            paths = draw_paths(arm.model, ratios, end, rng)
            if not arm.entry:
                return paths, values
            seen = paths.take(paths.stop > entry[paths.subject])
            start = np.maximum(seen.start, entry[seen.subject])
            parts.append(seen._replace(subject=waiting[seen.subject], start=start))
            waiting = np.delete(waiting, seen.subject)
            if not waiting.size:
                return join(parts), values
        raise DataError(
            "Almost every subject is absorbed or censored before entering observation. "
            "Make entry earlier, or follow_up longer."
        )


def simulate(
    arms: Model | Mapping[Any, Model],
    n: int | Sequence[int] | Mapping[Any, int],
    *,
    seed: Seed = 0,
    **design: Any,
) -> Histories:
    """Draw one synthetic data set: ``Scenario(arms, n, **design).simulate(seed)``.

    Examples
    --------
    >>> trial = simulate(Model.illness_death(0.6, 0.5, 0.25), 200, dropout=0.25, follow_up=5)
    >>> trial.n, trial.states
    (200, ('healthy', 'ill', 'dead'))
    """
    return Scenario(arms, n, **design).simulate(seed)


def _check_covariates(covariates: object) -> None:
    if covariates is None:
        return
    if not isinstance(covariates, Mapping) or not all(
        isinstance(name, str) and isinstance(each, Covariate) for name, each in covariates.items()
    ):
        raise DataError('covariates must be given like {"age": Covariate.normal(60, 10)}.')
    if taken := [name for name in covariates if name in _OWN_COLUMNS]:
        raise DataError(f"Simulated data have their own column {quote(taken[0])}. Rename yours.")


def _entry_times(entry: Entry, size: int, rng: np.random.Generator) -> Floats:
    if not callable(entry):
        return entry * rng.random(size)
    times = np.asarray(entry(rng, size), dtype=float)
    if times.shape != (size,) or not np.all(np.isfinite(times) & (times >= 0)):
        raise DataError("entry(rng, size) must return `size` finite times, none negative.")
    return times


def _hide(arm: _Arm, paths: Paths, rng: np.random.Generator) -> Flags:
    """Choose the stays whose absorbing state goes unrecorded."""
    absorbed = paths.target >= arm.model._transient
    if not arm.hidden:
        return np.zeros_like(absorbed)
    times = paths.stop[absorbed]
    chance = evaluate(arm.hidden, times) if callable(arm.hidden) else np.array(arm.hidden)
    if not np.all((chance >= 0) & (chance <= 1)):
        raise DataError("hidden(time) must return probabilities between 0 and 1.")
    hidden = absorbed.copy()
    hidden[absorbed] = rng.random(times.size) < chance
    return hidden
