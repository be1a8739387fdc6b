"""What a test sees of an estimator: a step curve and two linear maps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._base.clock import Floats, Ints
from .kernels import sweeps
from .kernels.program import Program
from .weighting import latest_of

Reader = Callable[[Ints, Floats, Floats], None]


class Curve(Protocol):
    """A right-continuous step curve and its influence function U, over a common pool of units."""

    @property
    def times(self) -> Floats:
        """The time at which each step begins."""

    @property
    def values(self) -> Floats:
        """The height of each step."""

    def perturbed(self, multipliers: NDArray[Any]) -> Reader:
        """Give a function that reads sum_i multipliers[i] U_i, a stretch at a time.

        It takes (steps, factor, out) and adds factor[t] times the sum at steps[t] to out[t].
        """

    def add_influence(self, steps: Ints, lanes: Ints, loads: Floats, out: Floats) -> None:
        """For each entry e, add loads[e] U_i(steps[e]) to out[i, lanes[e]]. Steps are sorted."""

    def summands(self, steps: Ints) -> list[Summand] | None:
        """Write the curve at some sorted steps as a sum of Aalen-Johansen curves, if it is one."""


class Summand(NamedTuple):
    """A curve at `steps`, times `loading`: each from one of its `points` until the next.

    The points are places among some times, and begin with 0.
    """

    curve: SweptCurve
    points: Ints
    steps: Ints
    loading: Floats

    @property
    def states(self) -> int:
        """The number of states in the curve's model."""
        return int(self.curve.program.probability.shape[1])

    def times(self, factor: Floats) -> Summand:
        """Multiply by a factor for each of the times."""
        every = np.arange(len(factor))
        own = latest_of(self.points, every)
        return Summand(self.curve, every, self.steps[own], self.loading[own] * factor)


@dataclass(frozen=True)
class SweptCurve:
    """The probability of being in any of `states`, by the linear-time sweeps."""

    program: Program
    times: Floats
    states: Ints

    @cached_property
    def values(self) -> Floats:
        """The height of each step."""
        return np.minimum(self.program.probability[:, self.states].sum(axis=1), 1.0)

    def perturbed(self, multipliers: NDArray[Any]) -> Reader:
        """Start a forward sweep."""
        sweep = sweeps.begin(self.program, multipliers)

        def read(steps: Ints, factor: Floats, out: Floats) -> None:
            sweeps.forward(self.program, sweep, multipliers, self.states, steps, factor, out)

        return read

    def add_influence(self, steps: Ints, lanes: Ints, loads: Floats, out: Floats) -> None:
        """Run a backward sweep."""
        sweeps.backward(self.program, self.states, steps, lanes, loads, out)

    def summands(self, steps: Ints) -> list[Summand]:
        """Give the curve itself."""
        return [Summand(self, np.arange(len(steps)), steps, np.ones(len(steps)))]
