"""The door for other estimators: a public protocol, and the adapters to and from it."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.choices import InfluenceScale
from .._base.clock import Floats, Ints
from .._base.errors import DataError, coded, nearest, warn
from .curves import Reader
from .process import Process

_ONE_AT_A_TIME = threading.Lock()  # a user's code need not be safe to call from two threads


@runtime_checkable
class LinearEstimate(Protocol):
    """An asymptotically linear estimate of a curve: all that the three tests need.

    Write U_i(t) for subject i's influence, scaled so that the estimate's error is about
    ``sum_i U_i(t)`` and its variance ``sum_i U_i(t) ** 2``. That is the derivative of the estimate
    in subject i's case weight, and the paper's influence function divided by n. The estimator
    must meet the paper's conditions D1 to D3. `DenseEstimate` is a ready class; write your own
    when a subjects-by-times matrix is too large.
    """

    @property
    def times(self) -> Floats:
        """Increasing times, from the start of the curve. Each value holds until the next."""

    @property
    def values(self) -> Floats:
        """The estimate at each time."""

    @property
    def n(self) -> int:
        """The number of independent subjects, or clusters."""

    def perturb(self, multipliers: Floats) -> Floats:
        """Map multipliers (n by draws) to ``sum_i multipliers[i] U_i(t)`` (times by draws)."""

    def integrate(self, weights: Floats) -> Floats:
        """Map one weight for each time to each subject's ``sum_k weights[k] U_i(times[k])``."""


class DenseEstimate:
    """A `LinearEstimate` from a curve and its whole influence matrix.

    Parameters
    ----------
    times : array of shape (k,)
        Increasing times, beginning where the curve does. Each value holds until the next time.
    values : array of shape (k,)
    influence : array of shape (n, k)
        One row a subject. Each column sums to about zero.
    scale : {"derivative", "paper"}
        With "derivative", the variance at a time is its column's sum of squares. With "paper" the
        entries are n times as large, as in the paper's condition D2.

    Examples
    --------
    The share of four subjects who are in a state at three times:

    >>> there = np.array([[0, 1, 1], [0, 1, 0], [0, 0, 1], [0, 0, 1]])
    >>> share = there.mean(axis=0)
    >>> fit = DenseEstimate([0, 1, 2], share, there - share, scale="paper")
    >>> fit.integrate(np.array([0.0, 1.0, 0.0]))
    array([ 0.125,  0.125, -0.125, -0.125])
    """

    def __init__(
        self,
        times: ArrayLike,
        values: ArrayLike,
        influence: ArrayLike,
        *,
        scale: InfluenceScale = "derivative",
    ) -> None:
        if scale not in ("derivative", "paper"):
            raise DataError(
                f"There is no scale {scale!r}. {nearest(scale, ['derivative', 'paper'])}"
            )
        self.times, self.values = _checked_curve(times, values)
        self.influence = np.array(influence, dtype=float)
        if self.influence.ndim != 2 or self.influence.shape[1] != len(self.times):
            raise DataError(
                f"influence has shape {self.influence.shape}, but needs a row for each subject and "
                f"a column for each of the {len(self.times)} times."
            )
        if not np.isfinite(self.influence).all():
            row, column = np.argwhere(~np.isfinite(self.influence))[0]
            raise DataError(f"influence is missing or infinite in row {row}, column {column}.")
        self.n = len(self.influence)
        if scale == "paper":
            self.influence /= self.n
        error = np.linalg.norm(self.influence, axis=0).max()
        if np.abs(self.influence.sum(axis=0)).max() > max(error, 1e-9):
            warn(
                coded(
                    "uncentred-influence",
                    "The columns of influence do not sum to zero, as they should. Centre them.",
                )
            )
        if (
            scale == "derivative"
            and error > 0.5
            and 0 <= self.values.min() <= self.values.max() <= 1
        ):
            warn(
                coded(
                    "influence-scale",
                    f"influence implies a standard error of {error:.3g} for a curve between 0 and "
                    "1. If it is on the paper's scale, n times the derivative, pass "
                    'scale="paper".',
                )
            )

    def perturb(self, multipliers: Floats) -> Floats:
        """Give the perturbed curves, times by draws."""
        return self.influence.T @ multipliers

    def integrate(self, weights: Floats) -> Floats:
        """Give each subject's influence on a weighted sum of the values."""
        return self.influence @ weights

    def __repr__(self) -> str:
        return f"DenseEstimate of {self.n:,} subjects at {len(self.times):,} times"


def _checked_curve(times: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    steps, heights = np.array(times, dtype=float), np.array(values, dtype=float)
    if steps.ndim != 1 or len(steps) == 0 or heights.shape != steps.shape:
        raise DataError(
            f"times and values must be flat and of one length, not {steps.shape} and "
            f"{heights.shape}."
        )
    if not (np.isfinite(steps).all() and np.isfinite(heights).all()):
        raise DataError("times and values must all be finite numbers.")
    if (np.diff(steps) <= 0).any():
        raise DataError("times must increase. Sort them, and give each one once.")
    return steps, heights


@dataclass(frozen=True)
class ForeignCurve:
    """A `LinearEstimate` as a `Curve`, whose subjects are the `units` of a larger pool."""

    estimate: LinearEstimate
    times: Floats
    values: Floats
    units: slice

    @classmethod
    def of(cls, estimate: LinearEstimate, first_unit: int) -> ForeignCurve:
        """Check a user's estimate, and that its two maps describe one influence function."""
        if not isinstance(estimate, LinearEstimate):
            raise TypeError(
                f"{type(estimate).__name__} is not a LinearEstimate, which has times, values, n, "
                "perturb and integrate. Use DenseEstimate, or an estimate's curve(state)."
            )
        times, values = _checked_curve(estimate.times, estimate.values)
        probe = np.random.default_rng(0)
        multipliers, weights = probe.normal(size=(estimate.n, 2)), probe.normal(size=len(times))
        paths = np.asarray(estimate.perturb(multipliers))
        sums = np.asarray(estimate.integrate(weights))
        if paths.shape != (len(times), 2) or sums.shape != (estimate.n,):
            raise DataError(
                f"With 2 draws, perturb must give shape {(len(times), 2)} and integrate "
                f"{(estimate.n,)}; they gave {paths.shape} and {sums.shape}."
            )
        gap = np.abs(weights @ paths - sums @ multipliers).max()
        if not gap <= 1e-4 * np.linalg.norm(sums) + 1e-12:
            raise DataError(
                "perturb and integrate do not describe the same influence function: "
                "weights @ perturb(multipliers) must equal integrate(weights) @ multipliers."
            )
        return cls(estimate, times, values, slice(first_unit, first_unit + estimate.n))

    def perturbed(self, multipliers: NDArray[Any]) -> Reader:
        """Perturb a user's whole curve at once; the library's own can go a stretch at a time."""
        if isinstance(self.estimate, OwnCurve):
            return self.estimate.reader(multipliers[self.units])
        own = multipliers[self.units].astype(float)
        with _ONE_AT_A_TIME:
            paths = np.asarray(self.estimate.perturb(own))

        def read(steps: Ints, factor: Floats, out: Floats) -> None:
            out[: len(steps)] += factor[:, None] * paths[steps]

        return read

    def add_influence(self, steps: Ints, lanes: Ints, loads: Floats, out: Floats) -> None:
        """Integrate one lane at a time."""
        for lane in np.unique(lanes):
            weights = np.bincount(steps[lanes == lane], loads[lanes == lane], len(self.times))
            out[self.units, lane] += np.asarray(self.estimate.integrate(weights.astype(float)))

    def summands(self, steps: Ints) -> None:
        """Say that the curve is known by its two maps alone."""


@dataclass(frozen=True, repr=False)
class OwnCurve:
    """One of the library's curves as a `LinearEstimate` over the `_units` that it uses."""

    _process: Process
    _units: Ints

    @property
    def times(self) -> Floats:
        """The start, each event time, and the end of follow-up."""
        return self._process.grid

    @property
    def values(self) -> Floats:
        """The estimate at each time."""
        return self._process.values[0]

    @property
    def n(self) -> int:
        """The number of subjects, or clusters."""
        return len(self._units)

    def perturb(self, multipliers: Floats) -> Floats:
        """Give the perturbed curves, by one forward sweep."""
        if np.ndim(multipliers) != 2 or len(multipliers) != self.n:
            raise DataError(f"multipliers needs {self.n} rows and a column for each draw.")
        paths = np.zeros((len(self.times), np.shape(multipliers)[1]))
        read = self.reader(np.ascontiguousarray(multipliers, dtype=float))
        read(np.arange(len(paths)), np.ones(len(paths)), paths)
        return paths

    def integrate(self, weights: Floats) -> Floats:
        """Give each subject's influence on a weighted sum of the values, by one backward sweep."""
        if np.shape(weights) != self.times.shape:
            raise DataError(f"weights needs one entry for each of the {len(self.times)} times.")
        return self._process.integrate(0, np.asarray(weights, dtype=float))[self._units]

    def shares_units(self, other: object) -> bool:
        """Tell whether another curve of the same analysis rests on some of the same units."""
        if not isinstance(other, OwnCurve):
            return False
        if other._process.pool is not self._process.pool:  # noqa: SLF001
            return False
        return bool(np.isin(self._units, other._units).any())  # noqa: SLF001

    def reader(self, multipliers: NDArray[Any]) -> Reader:
        """Start the forward sweeps, to be read a stretch at a time."""
        pool, everyone = self._process.pool, multipliers
        if self.n < pool.units:
            everyone = np.zeros((pool.units, multipliers.shape[1]), multipliers.dtype)
            everyone[self._units] = multipliers
        mixed = pool.to_curve_units(everyone)
        readers = [(term, term.curve.perturbed(mixed)) for term in self._process.groups[0]]

        def read(steps: Ints, factor: Floats, out: Floats) -> None:
            for term, reader in readers:
                reader(term.steps[steps], factor * term.loading[steps], out)

        return read

    def __repr__(self) -> str:
        return f"LinearEstimate of {self.n:,} units at {len(self.times):,} times"
