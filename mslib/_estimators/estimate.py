"""`estimate`, and the `Estimate` that it gives."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.choices import BandKind, ClusterTarget
from .._base.clock import Floats, step_at
from .._base.errors import DataError, Warns, listing, quote, warn
from .._base.labels import as_list
from .._base.text import Printed
from .._data.histories import Histories, histories_of
from .._engine.grid import checked_interval, checked_times, merged_grid
from .._engine.intervals import COLUMNS, Intervals, thinned
from .._engine.kernels.program import product_integral
from .._engine.kernels.risk import under_observation
from .._engine.process import ALONE
from .._engine.protocol import LinearEstimate, OwnCurve
from .._engine.resampling import Resampling
from .design import Design
from .diagnostics.curves import of_estimate, past_follow_up
from .fit import Fit, GroupFit, fit_groups
from .groups import Groups
from .intensity import intensity_table
from .missing import MissingState
from .missing_model import MissingModel
from .outcome import Outcome, Ranking
from .pseudo import by_subject, pseudo_area, pseudo_at
from .selection import choose_sample, subjects_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

States = Hashable | Sequence[Hashable]
_ITSELF = (0, ALONE)


def estimate(
    histories: Histories,
    from_state: Hashable | None = None,
    s: float = 0,
    *,
    landmark: bool = False,
    missing: MissingState | None = None,
    cluster: str | None = None,
    cluster_target: ClusterTarget = "all",
    few_clusters: bool = False,
    weights: str | None = None,
    frequency: str | None = None,
) -> Estimate:
    """Estimate the probability of being in each state over time, by Aalen-Johansen.

    Parameters
    ----------
    histories : Histories
    from_state : label, optional
        The state at time `s`, which gives the transition probabilities P(s, t) from it. Left out,
        the curves are state occupation probabilities: they start from the states of those under
        observation just after `s`, and need no Markov assumption.
    s : float
        Where the curves start. Events at `s` do not count, except at ``s = 0``.
    landmark : bool
        Use only those under observation in `from_state` just after `s`. This holds for processes
        that are not Markov, at some cost in precision.
    missing : MissingState, optional
        How to share out absorptions whose state is unknown.
    cluster : str, optional
        A column. Subjects who share its value may be dependent.
    cluster_target : {"all", "typical"}
        "all" describes all members, so large clusters count for more. "typical" describes the
        typical member of a typical cluster, with weights of one over the cluster's size.
    few_clusters : bool
        Correct the variances for having few clusters, and refer to a t distribution. G clusters of
        like sizes get the factor G / (G - 1); unequal ones, or ones within strata, their leverage.
    weights : str, optional
        A column of case weights, such as sampling weights, treated as known. Each subject is still
        one observation, so multiplying all the weights by ten changes nothing.
    frequency : str, optional
        A column of counts. Each subject stands for that many identical ones, as in a table of
        counts, so multiplying them all by ten makes a sample ten times as large.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> import mslib
    >>> controls = mslib.datasets.colon().query("arm == 'Obs'")
    >>> mslib.estimate(controls, from_state="healthy").probability([365, 1825]).round(3)
    state   healthy  relapse  death
    time
    365.0     0.721    0.203  0.076
    1825.0    0.424    0.102  0.474
    """
    design = Design.among(locals())
    records = subjects_of(histories, design)
    (group,) = fit_groups(choose_sample(records, design, Groups.everyone(records)), missing)
    fit = Estimate(group)
    for warning in fit.warnings:
        if warning not in records.warnings:
            warn(warning)
    return fit


class Estimate(Printed, Warns):
    """The probability of being in each state, from time `s` on.

    It comes from `estimate`, or from a comparison's `estimates`, and is not made directly. With
    strata, each curve is the weighted average of the strata's that the tests compare.

    Where a method takes `times`, the default is `s` and every event time or, past 2,000 of those,
    300 of them evenly spaced by rank; pass ``times=fit.times`` for all. Where
    it takes a `state`, a list of states stands for being in any of them.
    """

    def __init__(self, fit: GroupFit) -> None:
        self._fit, self._sample = fit, fit.sample

    @property
    def n(self) -> int:
        """The number of subjects analysed: with a landmark, those who reach it."""
        return sum(len(fit.cell.subjects) for fit in self._fit.fits)

    @property
    def states(self) -> tuple[Hashable, ...]:
        """The states, without the label for an unknown one."""
        return self._fit.states

    @property
    def from_state(self) -> Hashable | None:
        """The state at time `s`, or None for occupation probabilities."""
        sample = self._sample
        return None if sample.design.from_state is None else sample.stays.states[sample.from_state]

    @property
    def s(self) -> float:
        """The time at which the curves start."""
        return float(self._sample.design.s)

    @property
    def times(self) -> Floats:
        """`s` and every event time after it."""
        return self._fit.times

    @property
    def end(self) -> float:
        """The end of follow-up; with strata, the earliest."""
        return min(fit.end for fit in self._fit.fits)

    @property
    def histories(self) -> Histories:
        """The whole histories of the subjects analysed."""
        stays = self._fit.subjects[self._sample.stays.subject]
        return histories_of(self._sample.records.select(stays))

    @property
    def strata(self) -> dict[Hashable, Estimate]:
        """Each stratum's own estimate. It is empty without strata."""
        sample, own = self._sample, self._fit
        if len(sample.stratum_labels) == 1 or own.stratum is not None:
            return {}
        estimates, last = {}, own.fits[-1].cell  # the pool, if there is one
        order = np.argsort(sample.stratum[last.owners], kind="stable")
        ends = np.bincount(sample.stratum[last.owners], minlength=len(sample.stratum_labels))
        pooled_stays = np.split(last.stays[order], ends.cumsum())
        for code, label in enumerate(sample.stratum_labels):
            fit = own.fits[sample.strata.block[code]]
            if sample.strata.pooled[code]:
                name = f"{sample.group_names[own.group]} in stratum {quote(label)}"
                fit = Fit.of(sample, sample.cell_of(name, pooled_stays[code]), own.missing)
            estimates[label] = Estimate(replace(own, fits=[fit], stratum=code))
        return estimates

    @property
    def missing_models(self) -> dict[str, MissingModel]:
        """Every model that shared out unknown absorptions, by whom it was fitted to."""
        return {fit.cell.name: fit.model for fit in self._fit.fits if fit.model is not None}

    @property
    def missing_model(self) -> MissingModel | None:
        """The model that shared out unknown absorptions, or None if there were none.

        With strata that are fitted apart it is None; see `missing_models`.
        """
        return self._fit.fits[0].model if len(self._fit.fits) == 1 else None

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """What puts this estimate in doubt, up to the end of the default interval."""
        return tuple(of_estimate(self._fit, self._sample.default_end([self._fit.group])))

    def probability(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """Give the probability of each state (columns) at each time (rows)."""
        return self._table(self._probability(at := self._times(times)), at)

    def std_error(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """Give the standard error of each `probability`, from the influence function."""
        return self._table(self._std_error(at := self._times(times)), at)

    def confidence_interval(
        self, times: ArrayLike | None = None, level: float = 0.95
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Give the lower and the upper pointwise limits.

        They are formed on the log(-log) scale or, where a probability rests on few events, are
        Clopper and Pearson's at the effective sample size.
        """
        at = self._times(times)
        tables = self._pointwise(at, level)
        lower, upper = (np.column_stack([t[end] for t in tables]) for end in ("lower", "upper"))
        return self._table(lower, at), self._table(upper, at)

    def influence(self, state: States, times: ArrayLike | None = None) -> pd.DataFrame:
        """Give each subject's influence (rows) on a state's probability at each time (columns).

        It is the derivative of the estimate as the subject's weight is scaled, which is the
        paper's influence function divided by n. A column's sum of squares is its variance. With
        clusters, each row is a cluster's sum. With `adjust`, every group's subjects have a row.
        """
        at = self._times(times)
        grid, places = np.unique(at, return_inverse=True)
        influence = self._intervals(state, grid).process.influence(0, np.arange(len(grid)))
        return pd.DataFrame(
            influence[self._fit.units][:, places],
            index=self._sample.units[self._fit.units].rename(self._sample.design.cluster or "id"),
            columns=pd.Index(at, name="time"),
        )

    def transition_matrix(self, t: float) -> pd.DataFrame:
        """Give P(s, t), from each state (rows) to each state (columns).

        A landmark estimate has the row of `from_state` alone. A row means little if nobody was at
        risk in its state soon after `s`; `at_risk` shows that.
        """
        (time,) = self._times(float(t))
        matrix = sum(
            share * product_integral(fit.program, int(step_at(fit.times, time)))
            for share, fit in zip(self._fit.shares, self._fit.fits, strict=True)
        )
        table = pd.DataFrame(
            np.clip(matrix, 0, 1)[np.ix_(self._fit.shown, self._fit.shown)],
            index=pd.Index(self.states, name="from_state"),
            columns=pd.Index(self.states, name="to_state"),
        )
        return table.loc[[self.from_state]] if self._sample.design.landmark else table

    def cumulative_intensity(
        self,
        times: ArrayLike | None = None,
        transition: tuple[Hashable, Hashable] | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Give the Nelson-Aalen estimate since `s` for each transition (from_state, to_state).

        Given one `transition`, the columns are its estimate, std_error, lower and upper. The limits
        are those of a Poisson count, at the effective number of events.

        Examples
        --------
        >>> fit = mslib.estimate(mslib.datasets.colon())
        >>> fit.cumulative_intensity(365, ("healthy", "relapse")).round(3).to_numpy()
        array([[0.272, 0.018, 0.237, 0.31 ]])
        """
        at, stays = self._times(times), self._sample.stays
        pairs = [
            (a, b) for a in self._fit.shown for b in self._fit.shown if stays.transitions[a, b]
        ]
        named = [(stays.states[source], stays.states[target]) for source, target in pairs]
        if transition is not None:
            ends = tuple(self._fit.codes([label])[0] for label in as_list(transition))
            if ends not in pairs:
                raise DataError(f"There is no transition {transition!r}. Choose {listing(named)}.")
            return intensity_table(self._fit, pairs[pairs.index(ends)], at, level)
        when, sources, targets, increments = self._fit.flows()
        totals, passed = np.zeros((len(at), len(pairs))), step_at(when, at) + 1
        for column, (source, target) in enumerate(pairs):
            own = (sources == source) & (targets == target)
            own &= (when > 0) | (self._sample.moves_after == self._sample.origin)
            totals[:, column] = np.cumsum(np.append(0.0, increments * own))[passed]
        columns = pd.MultiIndex.from_tuples(named, names=["from_state", "to_state"])
        return pd.DataFrame(totals, index=pd.Index(at, name="time"), columns=columns)

    def at_risk(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """Count the analysed subjects at risk in each transient state.

        That is ``start < t <= stop``, except at `s`, where it is those observed just after it.
        """
        sample, stays = self._sample, self._sample.stays
        at = self._times(None) if times is None else checked_times(times, self.s)
        before = np.searchsorted(stays.clock.times, at * (1 - 1e-11), side="left") - 1
        before = np.maximum(before, sample.moves_after)
        rows, transient = self._fit.rows, np.flatnonzero(~stays.absorbing).tolist()
        counts = [
            under_observation(rows, state, sample.n_times, False)[before] for state in transient
        ]
        return pd.DataFrame(
            np.array(counts, dtype=int).T,
            index=pd.Index(at, name="time"),
            columns=pd.Index([stays.states[state] for state in transient], name="state"),
        )

    def time_in_state(self, horizon: float | None = None, level: float = 0.95) -> pd.DataFrame:
        """Give the mean time spent in each state from `s` to `horizon`, with its interval.

        The default horizon is the end of the default interval.
        """
        grid = self._grid((None, horizon))
        rows = [self._intervals(state, grid).area(_ITSELF, level) for state in self.states]
        table = pd.DataFrame(rows, index=pd.Index(self.states, name="state"), columns=COLUMNS)
        return table.clip(0, grid[-1] - grid[0])

    def pseudo_values(self, times: ArrayLike, state: States | None = None) -> pd.DataFrame:
        """Give each subject's pseudo-value (rows) for each state's probability at each time.

        A pseudo-value is the estimate plus n times the subject's influence: the infinitesimal
        jackknife, as in R's ``survival::pseudo``. It stands in for the indicator of being in the
        state, which censoring hides, as the response of a regression. That needs censoring which
        does not depend on the covariates, and no late entry. With clusters, use their robust
        variance in the regression.

        The columns are (state, time) or, given a `state`, the times alone.

        Examples
        --------
        >>> fit = mslib.estimate(mslib.datasets.colon())
        >>> fit.pseudo_values([1825], "death").mean().round(4).tolist()
        [0.4352]
        """
        _refuse_ranking(state)
        at, own = self._times(times), by_subject(self._fit)
        columns = pd.Index(at, name="time")
        tables = [
            pd.DataFrame(pseudo_at(own, target, at), own.sample.units, columns)
            for target in (self.states if state is None else [state])
        ]
        if state is not None:
            return tables[0]
        return pd.concat(tables, axis=1, keys=list(self.states), names=["state"])

    def pseudo_time_in_state(self, horizon: float | None = None) -> pd.DataFrame:
        """Give each subject's pseudo-value (rows) for the time in each state up to `horizon`.

        See `pseudo_values`. The default horizon is the end of the default interval.
        """
        grid, own = self._grid((None, horizon)), by_subject(self._fit)
        columns = [pseudo_area(own, state, grid) for state in self.states]
        names = pd.Index(self.states, name="state")
        return pd.DataFrame(np.column_stack(columns), own.sample.units, names)

    def band(
        self,
        state: States,
        *,
        interval: Sequence[float | None] | None = None,
        kind: BandKind = "constant",
        level: float = 0.95,
        draws: int = 1000,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Give a simultaneous confidence band for a state's curve: estimate, lower and upper.

        `kind` is "constant" for one width throughout, or "variance" for a width that follows the
        standard error. With few events the two sides differ in width, as the pointwise limits do.
        The default interval is `compare`'s.
        """
        intervals = self._intervals(state, self._grid(interval))
        return intervals.bands([_ITSELF], kind, level, Resampling.checked(draws, seed))[0]

    def curve(self, state: States) -> LinearEstimate:
        """Give a state's curve and the two maps of its influence, as `compare_estimates` takes."""
        grid = np.unique(np.append(self.times, self.end))
        return OwnCurve(self._intervals(state, grid).process, self._fit.units)

    def plot(
        self,
        states: States | None = None,
        *,
        interval: Sequence[float | None] | None = None,
        level: float | None = 0.95,
        at_risk: bool = True,
        unit: str | None = None,
        ax: Axes | None = None,
        **style: Any,
    ) -> Axes:
        """Draw each state's curve, with pointwise intervals and the numbers at risk.

        Parameters
        ----------
        states : label or list of labels, optional
            The states to draw, a curve each. By default, all.
        interval : (start, end), optional
            The times to show. By default, from `s` to the end of follow-up.
        level : float or None
            The level of the intervals, or None for no intervals.
        at_risk : bool
            Write the number at risk in each transient state under the time axis.
        unit : str, optional
            The data's unit of time, if they do not know it.
        ax : Axes, optional
            Where to draw. By default, in a new figure.
        **style
            `display_unit`, `xlabel`, `ylabel`, `state_labels`, `colors` and `figsize`, as in
            `Comparison.plot`.

        Examples
        --------
        >>> mslib.estimate(mslib.datasets.colon()).plot(display_unit="years").get_xlabel()
        'Time (years)'
        """
        from .._plots import plot_estimate

        return plot_estimate(
            self, states, interval=interval, level=level, at_risk=at_risk, unit=unit, ax=ax, **style
        )

    def _printed(self) -> list[str | pd.DataFrame]:
        design = self._sample.design
        start = "" if self.from_state is None else f" from {quote(self.from_state)}"
        lines: list[str | pd.DataFrame] = [
            f"{self._fit.name}{start} at time {self.s:g}",
            f"{self.n:,} subjects, followed to {self.end:g}",
        ]
        if design.landmark:
            lines.append(
                f"{self.n:,} of {self._sample.eligible[self._fit.group]:,} reach the landmark"
            )
        times = np.linspace(self.s, self._sample.default_end([self._fit.group]), 5).clip(self.s)
        table = self.probability(np.unique(times)).round(4)
        return [*lines, table, *(f"Warning: {warning}" for warning in self.warnings)]

    def _grid(self, interval: Sequence[float | None] | None) -> Floats:
        low, high = checked_interval(interval, self.s, self._sample.default_end([self._fit.group]))
        self._times(high)
        return merged_grid([self.times], low, high)

    def _times(self, times: ArrayLike | None) -> Floats:
        if times is None:
            return self.times[thinned(len(self.times))]
        at = np.maximum(checked_times(times, self.s), self.s)
        for fit in self._fit.fits if len(at) else ():
            for warning in past_follow_up(fit, at.max()):
                warn(warning)
        return at

    def _probability(self, at: Floats) -> Floats:
        if len(self._fit.fits) == 1:
            (fit,) = self._fit.fits
            return fit.program.probability[step_at(fit.times, at)][:, self._fit.shown]
        grid, places = np.unique(at, return_inverse=True)
        processes = (self._intervals(state, grid).process for state in self.states)
        return np.column_stack([process.values[0, places] for process in processes]).clip(0, 1)

    def _intervals(self, state: States, grid: Floats) -> Intervals:
        _refuse_ranking(state)
        outcome = Outcome.of(state, self._fit)
        return outcome.intervals([self._fit], outcome.process([self._fit], grid))

    def _pointwise(self, at: Floats, level: float) -> list[pd.DataFrame]:
        grid = np.unique(at)
        return [self._intervals(s, grid).pointwise(_ITSELF, at, level) for s in self.states]

    def _std_error(self, at: Floats) -> Floats:
        grid, places = np.unique(at, return_inverse=True)
        processes = (self._intervals(state, grid).process for state in self.states)
        return np.column_stack([process.std_error(_ITSELF, places) for process in processes])

    def _table(self, values: Floats, at: Floats) -> pd.DataFrame:
        return pd.DataFrame(
            values, index=pd.Index(at, name="time"), columns=pd.Index(self.states, name="state")
        )


def _refuse_ranking(state: States | None) -> None:
    if isinstance(state, Ranking):
        raise DataError("A Ranking sets one group against another. Use it in compare.")
