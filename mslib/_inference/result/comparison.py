"""`Comparison`: the tests and the effects together, and the ways to show them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..._base.choices import PlotKind, Shading, TestName
from ..._base.errors import DataError
from ..._base.text import Printed
from .curves import Estimated
from .plain import plain_values
from .printout import printed
from .tests import Tested

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Comparison(Tested, Estimated, Printed):
    """The three tests of a difference between groups' curves.

    It comes from `compare` or `compare_estimates`, and is not made directly. Curves, differences
    and bands are of the probabilities themselves, whatever weight the tests used. With three or
    more groups, a method that takes a `pair` needs two labels; with two groups it is optional.
    """

    def rerun(self, **changes: Any) -> Comparison:
        """Run the same comparison with some of `compare`'s arguments changed.

        Examples
        --------
        >>> result = mslib.compare(mslib.datasets.rotterdam(), by="chemo", to_state="relapse")
        >>> result.rerun(to_state="death", interval=(0, 1826)).to_states
        ('death',)
        """
        if self._settings.changed is None:
            raise DataError("Only a result of compare can be rerun. Call compare_estimates again.")
        return self._settings.changed(changes).finished()

    def to_dict(self) -> dict[str, Any]:
        """Give the settings and results as plain values for JSON. `format` is their version."""
        return plain_values(self, self._differences.notes)

    def plot(
        self,
        kind: PlotKind = "summary",
        *,
        band: Shading | None = "pointwise",
        level: float = 0.95,
        at_risk: bool = True,
        unit: str | None = None,
        pair: Sequence[Hashable] | None = None,
        test: TestName | None = None,
        vary: Hashable | Sequence[Hashable] | None = None,
        ax: Axes | None = None,
        **style: Any,
    ) -> Figure:
        """Draw the comparison. A group's colour and line style follow its place in `groups`.

        Parameters
        ----------
        kind : str
            The groups' "curves"; their "difference"; each test's "null" distribution, with the
            observed value; a "summary" of those three; a panel for each of the "states"; or all
            states "stacked", with a panel for each group. The "transitions" show each one's part
            of the area, and its cumulative intensities. With `adjust`, the covariates' "balance"
            and the propensities' "overlap". With utilities, the "threshold" plot of which group is
            ahead for other values. With a ranking, the time in favour by "stages".
        band : {"pointwise", "constant", "variance"} or None
            What to shade: pointwise intervals, either kind of simultaneous `band`, or nothing.
        level : float
            The level of what is shaded.
        at_risk : bool
            Write each group's number at risk, in any state, under the curves.
        unit : str, optional
            The data's unit of time, if they do not know it.
        pair : two labels, optional
            The difference to draw. By default, that of each of `pairs`.
        test : {"linear", "l2", "ks"}, optional
            The one null distribution to draw. By default, all three.
        vary : one state or two, optional
            Those whose utilities "threshold" varies. By default, transient states but the best.
        ax : Axes, optional
            Where to draw a figure that has one panel, such as "curves", or "null" with a `test`.

        Other Parameters
        ----------------
        display_unit : {"minutes", "hours", "days", "weeks", "months", "years"}
            The unit to show times in. A year has 365.25 days, and a month a twelfth of that.
        xlabel, ylabel : str
            The axes' labels.
        group_labels, state_labels : dict
            The names to print, such as ``{"Obs": "Observation"}``.
        colors, state_colors : list or dict
            Matplotlib colours for the groups, and for stacked states: in order, or by label.
        figsize : (width, height)
            The figure's size in inches.

        Examples
        --------
        >>> result = mslib.compare(mslib.datasets.rotterdam(), by="chemo", to_state="relapse")
        >>> figure = result.plot("difference", band="constant", unit="days")
        >>> figure.axes[0].get_ylabel()
        'Difference in probability'
        """
        from ..._plots import plot_comparison

        return plot_comparison(
            self,
            kind,
            band=band,
            level=level,
            at_risk=at_risk,
            unit=unit,
            pair=pair,
            test=test,
            vary=vary,
            ax=ax,
            **style,
        )

    def _printed(self) -> list[str | pd.DataFrame]:
        return printed(self, self._differences, self._settings.left_out)
