"""`Blend`: the sum of many strata's terms, at the cost of one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.clock import Floats, Ints
from .curves import Reader, Summand, SweptCurve
from .kernels.blend import Summands, add_rows, next_window
from .kernels.program import Program
from .kernels.sweeps import Sweep
from .process import Term
from .weighting import joined_points, latest_of

_POINTS_A_PART = 64  # in a window, on average: enough to repay the cost of turning to a part


@dataclass(frozen=True)
class Blend:
    """A curve on the grid `times`, which is a sum of terms that each have a grid of their own.

    A term's grid is some of the `points` of this one: the first, and all at which it changes.
    """

    times: Floats
    terms: Sequence[Term]
    points: Sequence[Ints]

    @cached_property
    def values(self) -> Floats:
        """The height of each step."""
        points, count = np.concatenate(self.points), len(self.times)
        heights = np.concatenate([term.factor * term.heights for term in self.terms])
        before = np.where(points == 0, 0.0, np.roll(heights, 1))
        # Where every term is zero the sum is too, whatever rounding has left of their changes.
        nonzero = np.bincount(points, (heights != 0) * 1.0 - (before != 0), count).cumsum()
        return np.where(nonzero, np.bincount(points, heights - before, count).cumsum(), 0.0)

    def perturbed(self, multipliers: NDArray[Any]) -> Reader:
        """Start the forward sweeps, which go a window of points at a time."""
        summands, count, lanes = self._joined, len(self.terms), multipliers.shape[1]
        program, span = summands.program, min(_POINTS_A_PART * count, len(self.times))
        sweeps = Sweep(
            np.zeros((count, program.probability.shape[1], lanes)),
            np.zeros((count, program.probability.shape[1], lanes)),
            np.zeros((1, program.busiest, lanes)),
            np.zeros((count, program.score.shape[1], lanes)),
            np.zeros((count, 1), np.int64),
        )
        entry, latest = summands.first_entry[:-1].copy(), np.zeros((count, lanes))
        readings = np.zeros((min(span, np.diff(summands.first_entry).max()), lanes))
        window, end = np.zeros((1 + span, lanes)), 0

        def read(steps: Ints, factor: Floats, out: Floats) -> None:
            nonlocal end
            done = 0
            while done < len(steps):
                while end <= steps[done]:
                    window[0], window[1:] = window[-1], 0.0
                    next_window(summands, sweeps, entry, latest, multipliers, end, readings, window)
                    end += span
                part = slice(done, int(steps.searchsorted(end)))
                add_rows(window, steps[part] + (1 + span - end), factor[part], out[part])
                done = part.stop

        return read

    def add_influence(self, steps: Ints, lanes: Ints, loads: Floats, out: Floats) -> None:
        """Run each term's backward sweep. Loads that fall on one of its steps go in together."""
        running = np.append(0.0, loads.cumsum()) if (lanes == lanes[0]).all() else None
        for term, points in zip(self.terms, self.points, strict=True):
            if running is not None and len(points) < len(steps):
                before = np.append(running[steps.searchsorted(points)], running[-1])
                entries = (
                    term.steps,
                    lanes[: len(points)],
                    term.loading * (before[1:] - before[:-1]),
                )
            else:
                own = points.searchsorted(steps, side="right") - 1
                entries = term.steps[own], lanes, term.loading[own] * loads
            term.curve.add_influence(*entries, out)

    def summands(self, steps: Ints) -> list[Summand]:
        """Give each term, at those of the steps where it has changed."""
        found = []
        for term, points in zip(self.terms, self.points, strict=True):
            assert isinstance(term.curve, SweptCurve)
            changed = joined_points(len(steps), steps.searchsorted(points))
            own = latest_of(points, steps[changed])
            found.append(Summand(term.curve, changed, term.steps[own], term.loading[own]))
        return found

    @cached_property
    def _joined(self) -> Summands:
        curves = [term.curve for term in self.terms if isinstance(term.curve, SweptCurve)]
        programs = [curve.program for curve in curves]
        first_step = _firsts([program.time_index for program in programs])
        step = _shifted([term.steps for term in self.terms], first_step)
        loading = np.concatenate([term.loading for term in self.terms])
        (new,) = np.append(True, (step[1:] != step[:-1]) | (loading[1:] != loading[:-1])).nonzero()
        return Summands(
            _end_to_end(programs),
            first_step,
            _firsts([program.score for program in programs]),
            np.array([program.start_leverage for program in programs]),
            _firsts([curve.states for curve in curves]),
            np.concatenate([curve.states for curve in curves]),
            new.searchsorted(_firsts(self.points)),
            np.concatenate(self.points)[new],
            step[new],
            loading[new],
        )


def _firsts(lists: Sequence[NDArray[Any]]) -> Ints:
    return np.cumsum([0, *map(len, lists)], dtype=np.int64)


def _shifted(lists: Sequence[NDArray[Any]], firsts: Ints) -> NDArray[Any]:
    """Join lists of positions, each counted from its own first."""
    joined = np.concatenate(lists)
    return joined + firsts[:-1].repeat(list(map(len, lists))).astype(joined.dtype)


def _end_to_end(programs: Sequence[Program]) -> Program:
    """Join programs into one, in which each one's steps follow those of the one before."""
    fields: dict[str, Any] = dict(zip(Program._fields, zip(*programs, strict=True), strict=True))
    joined: dict[str, Any] = {"start_leverage": 0.0, "busiest": max(fields["busiest"])}
    for kind, listed in (("change", "unit"), ("flow", "source"), ("move", "unit")):
        firsts = _firsts(fields[f"{kind}_{listed}"])
        shifted = _shifted([first[:-1] for first in fields[f"first_{kind}"]], firsts)
        joined[f"first_{kind}"] = np.append(shifted, firsts[-1])
    joined["move_flow"] = _shifted(fields["move_flow"], _firsts(fields["flow_source"]))
    first_score = _firsts(fields["score"])
    joined["score"] = np.zeros((first_score[-1], max(own.shape[1] for own in fields["score"])))
    for first, own in zip(first_score, fields["score"], strict=False):
        joined["score"][first : first + len(own), : own.shape[1]] = own
    rest = {name: np.concatenate(own) for name, own in fields.items() if name not in joined}
    return Program(**joined | rest)
