"""Check whether censoring depends on the covariates, and whether all can be followed to the end."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..._base.clock import Floats
from ..._base.errors import coded, listing
from ..._engine.process import Process
from ..censoring_weights import CensoringModel
from ..fit import Fit
from .check import CLEAR, LEVEL, Check, Checked

CENSORING = "censoring"
# Subjects cannot be followed to the end if their chance of it is under the first figure, and they
# matter if they are more than the second, as a share of a group. An end is within reach if all but
# half that share have the third chance.
_NEVER, _SOME, _WITHIN_REACH = 0.002, 0.05, 0.05
# The spread of the log weights' shortfall, times the root of a group's size. For a covariate that
# multiplies the rates by four, this much left a bias of 0.4 standard errors.
_LOST_IN_TIES = 6.0
_READINGS = 4  # times at which a curve is set beside the weighted one


class CensoringChecks:
    """Sets the model for censoring beside one that also has the terms of `adjust`."""

    def __init__(self, checked: Checked) -> None:
        self._checked, self._sample = checked, checked.sample

    @cached_property
    def checks(self) -> list[Check]:
        """A score test in each group, of the covariates that no censoring weights allow for."""
        from scipy.special import chdtrc

        sample, found = self._sample, []
        if not (sample.design.adjust and self._wider.design.shape[1]):
            return []
        for group, name in enumerate(sample.group_names):
            cox, beta = self._wider.cox(group), np.zeros(self._wider.design.shape[1])
            if fitted := sample.censoring.design.shape[1]:
                beta[:fitted] = sample.censoring.coefficients[group]
            score, information = (
                cox.derivatives(beta) if len(cox.times) else (beta, np.diag(beta * 0))
            )
            values, vectors = np.linalg.eigh(information)
            informed = values > 1e-9 * max(values[-1], 0.0)
            known = np.linalg.matrix_rank(information[:fitted, :fitted]) if fitted else 0
            if (rank := informed.sum() - known) > 0:
                statistic = ((score @ vectors[:, informed]) ** 2 / values[informed]).sum()
                scale = (cox.weight**2).sum() / cox.weight.sum()
                p = min(1.0, chdtrc(rank, statistic / scale) * len(sample.group_names))
                found.append(Check(CENSORING, name, float(p), partial(self._shift, group)))
        return found

    @cached_property
    def warnings(self) -> list[str]:
        """Warn of an end that some cannot reach, or else of censoring that needs weights."""
        design = self._sample.design
        if design.censoring and (found := self._out_of_reach(self._sample.censoring) or self._tied):
            return found
        if not any(check.p_value < LEVEL for check in self.checks):
            return []
        if (found := self._out_of_reach(self._wider)) and self._bears_on_outcome:
            return found
        if not (failed := [check for check in self.checks if check.fails]):
            return []
        terms = list(dict.fromkeys([*(design.censoring or ()), *(design.adjust or ())]))
        return [
            coded(
                "dependent-censoring",
                f"In {' and '.join(check.term for check in failed)}, censoring depends on "
                "covariates that also bear on the outcome. Weighting for it moves a curve by "
                f"{max(check.bias[0] for check in failed):.1f} standard errors, so without that "
                f"the curves, their limits and the tests are off. Add censoring=[{listing(terms)}] "
                "(--censoring).",
            )
        ]

    @property
    def _tied(self) -> list[str]:
        """Warn if so many leave at single times that the weights fall short."""
        model = self._sample.censoring
        for group, name in enumerate(self._sample.group_names):
            lost = model.lost_in_ties(group)
            if lost.std() * np.sqrt(len(lost)) > _LOST_IN_TIES:
                return [
                    coded(
                        "tied-censoring",
                        f"In {name}, as many as {model.cox(group).counts.max():,} subjects are "
                        "censored at one time. With such ties the censoring weights are too "
                        f"small, by up to {1 - np.exp(-np.quantile(lost, 0.95)):.0%}, and part of "
                        "the bias stays. Break the ties by adding a tiny random amount to each "
                        "time of censoring.",
                    )
                ]
        return []

    @cached_property
    def _wider(self) -> CensoringModel:
        propensity = self._sample.propensity
        assert propensity is not None
        strata = len(self._sample.stratum_labels)  # their intercepts come first
        return self._sample.censoring.with_columns(propensity.design[:, strata:])

    def _shift(self, group: int) -> tuple[float, float]:
        """Give how far the wider model's weights move a group's area, or its curve at some time."""
        checked, sample = self._checked, self._sample
        if not self._bears_on_outcome:  # extreme weights would move the curve by their noise alone
            return 0.0, 0.0
        own, cells = checked.groups[group], sample.cells[group]
        fits = [Fit.of_rows(sample, cell.weighted_by(self._wider), own.missing) for cell in cells]
        both = checked.outcome.by_group.process([own, replace(own, fits=fits)], checked.grid)
        (usual, weighted), (before, after) = zip(
            *(_readings(both, row) for row in (0, 1)), strict=True
        )
        scale = np.linalg.norm(before, axis=0)
        scale[scale == 0] = np.inf
        shift, error = (
            np.abs(weighted - usual) / scale,
            np.linalg.norm(after - before, axis=0) / scale,
        )
        clearest = (shift - CLEAR * error).argmax()
        return float(shift[clearest]), float(error[clearest])

    @cached_property
    def _bears_on_outcome(self) -> bool:
        """Tell whether those at higher risk of censoring have other outcomes."""
        risk = np.log(self._wider.risk[:, self._sample.chosen]).mean(axis=0)
        slope, error = self._checked.regression(risk[:, None], np.ones((1, 1)))
        return bool(abs(slope[0]) > CLEAR * error[0])

    def _out_of_reach(self, model: CensoringModel) -> list[str]:
        sample, times = self._sample, self._sample.stays.clock.times
        groups = model.groups

        def hazards(group: int, time: int) -> Floats:
            own = sample.chosen if sample.design.adjust else model.group == group
            return model.risk[group, own] * model.hazard(group, model.block[own], time)

        def is_too_late(time: int) -> bool:
            worst = max(np.quantile(hazards(group, time), 1 - _SOME / 2) for group in groups)
            return bool(worst >= -np.log(_WITHIN_REACH))

        shares = [np.mean(hazards(group, model.end - 1) > -np.log(_NEVER)) for group in groups]
        if max(shares) <= _SOME:
            return []
        end = times[bisect_left(range(model.end - 1), True, key=is_too_late)]
        step = 10 ** (np.floor(np.log10(max(end, 1e-300))) - 1)
        return [
            coded(
                "end-out-of-reach",
                f"About {max(shares):.0%} of the subjects, as their covariates show, have next to "
                f"no chance of being followed to {sample.window[1]:g} in "
                f"{sample.group_names[int(np.argmax(shares))]}, as happens to late recruits. The "
                "late part of each curve then describes only the others, and no weight can mend "
                f"that. End the interval by {np.floor(end / step) * step:g}, which nearly "
                "all can reach.",
            )
        ]


def _readings(process: Process, row: int) -> tuple[Floats, Floats]:
    """Give a curve's area and its value at a few times, and the units' influence on each."""
    points = process.points(np.linspace(process.grid[0], process.grid[-1], _READINGS + 1)[1:])
    values = np.append(process.values[row] @ process.lengths, process.values[row, points])
    area = process.integrate(row, process.lengths)
    return values, np.column_stack([area, process.influence(row, points)])
