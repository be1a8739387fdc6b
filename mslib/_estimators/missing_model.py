"""The fitted model for unknown absorbing states, as a user sees it, and a check of its fit."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._base.clock import Floats, Ints
from .._base.text import Printed, format_p
from .._engine.kernels.logit import Logit, shares
from .._engine.kernels.program import Program
from .._engine.limits import two_sided
from .._engine.process import block_width
from .._engine.resampling import TIE, Resampling
from .missing import Cases
from .sample import Cell, Sample

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EXAMPLES = 20


@dataclass(frozen=True, repr=False, eq=False)
class ResidualCheck(Printed):
    """Cumulative residuals of a `MissingModel`, beside those that a right model would give.

    Attributes
    ----------
    table : DataFrame
        For each state and covariate, the largest absolute cumulative residual, over the number of
        known absorptions (`statistic`), and its `p_value`. A small one speaks against the model.
    paths : dict
        For each row of `table`, a DataFrame indexed by the covariate's values (level numbers for
        a categorical one). Its column ``"observed"`` is followed by up to 20 simulated paths.
    draws, seed : int
    """

    table: pd.DataFrame
    paths: dict[tuple[Hashable, str], pd.DataFrame]
    draws: int
    seed: int

    def plot(self) -> Figure:
        """Draw each observed path over the simulated ones."""
        from .._plots import plot_residuals

        return plot_residuals(self)

    def _printed(self) -> list[str | pd.DataFrame]:
        shown = self.table.assign(p_value=[format_p(p, self.draws) for p in self.table["p_value"]])
        return [f"Cumulative residuals ({self.draws:,} draws, seed {self.seed})", shown]


class MissingModel(Printed):
    """The multinomial logit that shared out one group's unknown absorptions.

    It is an estimate's `missing_model`, and is not made directly.
    """

    def __init__(
        self, sample: Sample, cell: Cell, cases: Cases, fit: Logit, program: Program
    ) -> None:
        self._cell, self._cases, self._pool = cell, cases, sample.pool
        self._fit, self._program = fit, program
        self._states = [sample.stays.states[state] for state in cases.data.states]

    @property
    def reference(self) -> Hashable:
        """The state that the log odds are against."""
        return self._states[0]

    @property
    def n_known(self) -> int:
        """The number of absorptions whose state is known."""
        return self._cases.counts[0]

    @property
    def n_unknown(self) -> int:
        """The number of absorptions that were shared out."""
        return self._cases.counts[1]

    @property
    def table(self) -> pd.DataFrame:
        """Each state's log odds against `reference`: coefficient, robust std_error and p_value.

        A state that no absorption had a choice about has no rows.
        """
        restore = np.kron(np.eye(len(self._states) - 1), np.linalg.inv(self._cases.unscale))
        scores = np.zeros((self._pool.curve_units, self._program.score.shape[1]))
        np.add.at(scores, self._program.score_unit, self._program.score)
        coefficient = restore @ self._fit.coefficients
        error = np.linalg.norm(self._pool.to_units(scores) @ restore.T, axis=0)
        informed = np.diag(self._fit.unidentified) < 1e-6
        index = pd.MultiIndex.from_product(
            [self._states[1:], self._cases.terms], names=["state", "term"]
        )
        table = pd.DataFrame({"coefficient": coefficient, "std_error": error}, index=index)[
            informed
        ]
        ratios = table["coefficient"] / table["std_error"]
        return table.assign(p_value=[two_sided(ratio, None) for ratio in ratios])

    def goodness_of_fit(self, *, draws: int = 1000, seed: int | None = 0) -> ResidualCheck:
        """Check the model by its cumulative residuals over time and over each covariate.

        Among the known absorptions, the residuals "entered this state, minus its fitted
        probability" are summed in the order of a covariate. Under a right model the sum wanders
        about zero, and multipliers give the distribution of its largest excursion, allowing for
        the fitted coefficients. A covariate with just two values is fitted exactly and left out.
        """
        resampling = Resampling.checked(draws, seed)
        known = self._cases.data.case[self._cases.data.outcome >= 0]
        rows, paths = {}, {}
        for state in range(len(self._states) == 2, len(self._states)):  # two mirror each other
            for name, values in self._cases.covariates.items():
                levels, order = np.unique(values[known], return_inverse=True)
                observed, examples, peaks = self._cumulate(state, order, resampling)
                if max(peaks.max(), np.abs(observed).max()) < 1e-9:
                    continue
                statistic = np.abs(observed).max()
                key = (self._states[state], name)
                rows[key] = (statistic, (1 + (peaks >= TIE * statistic).sum()) / (1 + len(peaks)))
                paths[key] = pd.DataFrame(
                    np.column_stack([observed, examples]),
                    index=pd.Index(levels, name=name),
                    columns=["observed", *range(1, examples.shape[1] + 1)],
                )
        index = pd.MultiIndex.from_tuples(rows, names=["state", "covariate"])
        table = pd.DataFrame(list(rows.values()), index=index, columns=["statistic", "p_value"])
        return ResidualCheck(table, paths, resampling.draws, resampling.seed)

    def _cumulate(
        self, state: int, order: Ints, resampling: Resampling
    ) -> tuple[Floats, Floats, Floats]:
        """Give one observed path, some simulated ones, and every draw's largest excursion."""
        data, score = self._cases.data, self._program.score
        known = data.outcome >= 0
        share = shares(data, self._fit.coefficients)[data.case[known]]
        weight = self._cell.rows.weight[known] / self._cell.rows.weight[known].sum()
        residual = weight * ((data.outcome[known] == state) - share[:, state])
        slopes = (weight * share[:, state])[:, None] * (np.eye(share.shape[1])[state] - share)
        gradient = np.einsum("is,ic->isc", slopes[:, 1:], data.design[data.case[known]])

        by_level, ends = np.argsort(order, kind="stable"), np.cumsum(np.bincount(order)) - 1

        def cumulative(values: Floats) -> Floats:
            return np.cumsum(values[by_level], axis=0)[ends]

        drift = cumulative(gradient.reshape(len(order), -1))
        curve_unit, mixing = self._program.score_unit, self._pool.mixing
        owner = curve_unit if mixing is None else mixing.unit[curve_unit]
        units, unit = np.unique(owner, return_inverse=True)
        peaks = np.empty(resampling.draws)
        examples = np.empty((len(ends), min(_EXAMPLES, resampling.draws)))

        def do(generator: np.random.Generator, draws: slice) -> None:
            multipliers = generator.standard_normal((len(units), draws.stop - draws.start))[unit]
            paths = cumulative(residual[:, None] * multipliers) - drift @ (score.T @ multipliers)
            peaks[draws] = np.abs(paths).max(axis=0)
            if draws.start == 0:
                examples[:] = paths[:, :_EXAMPLES]

        def worker() -> Callable[[np.random.Generator, slice], None]:
            return do

        width = block_width(len(order))
        resampling.run(worker, width, cost=len(order), memory=32 * len(order) * width)
        return cumulative(residual), examples, peaks

    def _printed(self) -> list[str | pd.DataFrame]:
        table = self.table
        return [
            f"Log odds against {self.reference}, from {self.n_known:,} known absorptions in "
            f"{self._cell.name}; {self.n_unknown:,} unknown ones were shared out",
            table.assign(p_value=[format_p(p) for p in table["p_value"]]),
        ]
