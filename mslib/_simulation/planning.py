"""Power curves, and the sample size for a target power, by simulation."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from .._base.errors import DataError, coded, nearest, quote, warn, without_code
from .._base.labels import as_list
from .arguments import count, fraction
from .runner import run_study
from .scenario import Scenario
from .study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Design: TypeAlias = Scenario | Callable[[int], Scenario]

_TESTS = ("linear", "l2", "ks", "combined")
_SMALLEST = 10
# The search that brackets the answer uses this share of the replicates at each size.
_PILOT_SHARE = 0.1
# An estimate is settled once a full run lies within this ratio of it.
_CLOSE = 1.12
# The line through the powers is fitted to the sizes within this ratio of the estimate.
_NEIGHBOURHOOD = 2.5
_REFINEMENTS = 3
_NORMAL = NormalDist()
# A warning in more than this share of trials speaks of the design, and not of one trial's luck.
_OFTEN = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class SampleSize:
    """What `sample_size` found.

    Attributes
    ----------
    table : pandas.DataFrame
        One row a test: ``n``, the subjects in the first arm; ``total``, those in all arms; and
        ``lower`` and ``upper``, a 95% interval for ``n`` that reflects Monte Carlo error alone.
        A test that did not reach the power has missing values.
    curve : pandas.DataFrame
        Every power that was simulated on the way, as `power_curve` gives them.
    power, alpha : float
        The target power, and the level of the tests.
    methods : pandas.DataFrame
        For each size simulated, the share of trials in which each method ran, and that ``warned``.
    """

    table: pd.DataFrame
    curve: pd.DataFrame
    power: float
    alpha: float
    methods: pd.DataFrame = field(default_factory=pd.DataFrame)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each test's simulated power against the size of the first arm."""
        import matplotlib.pyplot as plt
        from matplotlib.ticker import NullFormatter

        ax = ax or plt.subplots(layout="constrained")[1]
        for test, marker in zip(self.table.index, "os^D", strict=False):
            points = self.curve[self.curve["test"] == test]
            errors = 1.96 * points["mc_error"]
            ax.errorbar(points["n"], points["power"], errors, marker=marker, label=test)
        ax.axhline(self.power, color="grey", linestyle=":")
        ax.set(xscale="log", xlabel="Subjects in the first arm", ylabel="Power", ylim=(0, 1.02))
        ticks = self.curve["n"].min() * 2 ** np.arange(20)
        ticks = ticks[ticks <= self.curve["n"].max()]
        ax.set_xticks(ticks, map(str, ticks))
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.legend(title="Test", loc="lower right")
        return ax

    def _headline(self) -> str:
        return f"Subjects for power {self.power:g} at level {self.alpha:g}"

    def __repr__(self) -> str:
        return f"{self._headline()}\n{self.table.to_string()}"

    def _repr_html_(self) -> str:
        return f"<p>{self._headline()}</p>{self.table.to_html(border=0)}"


def power_curve(
    scenario: Design,
    sizes: Iterable[int],
    *,
    alpha: float = 0.05,
    replicates: int = 1000,
    **options: Any,
) -> pd.DataFrame:
    """Simulate the power of each test at several sample sizes.

    Parameters
    ----------
    scenario : Scenario or function
        The assumed trial. Its arms keep their proportions as it grows, and all else is held fixed.
        To let more change, such as the number of clusters or the length of accrual, give a
        function from the size of the first arm to a `Scenario`.
    sizes : iterable of int
        Numbers of subjects in the first arm.
    alpha : float
        The level of the tests.
    replicates : int
        The number of trials simulated at each size.
    **options
        Passed to `run_study`: ``to_state`` and any other option of `compare`, ``seed``,
        ``workers`` and so on. Plan with the ``interval`` that the analysis will use. With under
        about 50 subjects per arm, or per arm in a stratum, that should be ``(0, "late")`` or a
        fixed end: the default then stops early, and can halve the power.

    Returns
    -------
    pandas.DataFrame
        ``n``, ``total``, ``test``, ``power``, ``mc_error``, ``replicates`` and ``untestable``.
        A trial that could not be tested counts against the power.

    Examples
    --------
    >>> import mslib
    >>> control = mslib.Model.illness_death(1.2, 0.5, 0.25)
    >>> treated = mslib.Model.illness_death(0.2, 0.5, 0.25)
    >>> trial = mslib.Scenario({"control": control, "treated": treated}, (1, 2), follow_up=3)
    >>> curve = power_curve(trial, [200], to_state="ill", replicates=10, workers=1)
    >>> curve.loc[0, ["total", "test", "power"]].to_dict()
    {'total': 600, 'test': 'linear', 'power': 1.0}
    """
    alpha = fraction("alpha", alpha)
    study = _study(scenario, as_list(sizes), replicates, options)
    _pass_on_warnings(study, study.outcomes["n"].unique())
    return _powers(study, alpha)


def sample_size(
    scenario: Design,
    power: float = 0.8,
    *,
    alpha: float = 0.05,
    tests: str | Sequence[str] = _TESTS,
    replicates: int = 2000,
    largest: int = 5000,
    **options: Any,
) -> SampleSize:
    """Find by simulation how many subjects each test needs.

    Short runs double and halve the size until they bracket the target. Full runs then follow at
    the sizes they point to. The answer is read from a weighted line through the nearby powers, on
    the scale on which a normal test's power is straight: probit against the square root of n.

    Parameters
    ----------
    scenario : Scenario or function
        The assumed trial, as for `power_curve`. The search starts at the size of its first arm, or
        at 100 for a function.
    power : float
        The target power.
    alpha : float
        The level of the tests.
    tests : str or sequence of str
        Which of "linear", "l2", "ks" and "combined" to plan for.
    replicates : int
        The number of trials in a full run. The interval for n narrows with its square root.
    largest : int
        The search gives up, with a warning, when the first arm reaches this size.
    **options
        Passed to `run_study`, as for `power_curve`.

    Examples
    --------
    >>> import mslib
    >>> control = mslib.Model.illness_death(1.2, 0.5, 0.25)
    >>> treated = mslib.Model.illness_death(0.5, 0.5, 0.25)
    >>> trial = mslib.Scenario({"control": control, "treated": treated}, 60, dropout=0.5)
    >>> plan = sample_size(trial, tests="linear", to_state="ill", replicates=100, workers=1)
    >>> list(plan.table.columns)
    ['n', 'total', 'lower', 'upper']
    """
    if fraction("power", power) <= fraction("alpha", alpha):
        raise DataError(f"The target power, {power:g}, must exceed alpha, {alpha:g}.")
    wanted = list(dict.fromkeys(as_list(tests)))
    if not wanted or set(wanted) - set(_TESTS):
        wrong = next((test for test in wanted if test not in _TESTS), "")
        raise DataError(f"There is no test {quote(wrong)}. {nearest(wrong, _TESTS)}")
    replicates = count("replicates", replicates, at_least=100)
    largest = count("largest", largest, at_least=_SMALLEST)

    studies: list[Study] = []

    def simulate(sizes: Iterable[int], trials: int) -> pd.DataFrame:
        studies.append(_study(scenario, sizes, trials, options))
        found = _powers(studies[-1], alpha)
        if found["power"].isna().all():
            raise DataError("No simulated trial could be tested. The warning above says why.")
        return found[found["test"].isin(wanted)].fillna({"power": 0.0})

    pilot = max(50, round(_PILOT_SHARE * replicates))
    curve = _bracket(scenario, lambda n: simulate([n], pilot), power, largest)
    settled: list[int] = []
    for _ in range(_REFINEMENTS):
        fresh: list[int] = []
        for n in _solve_all(curve, power)["n"].dropna():
            if all(max(n / done, done / n) > _CLOSE for done in settled + fresh):
                fresh.append(int(n))
        if not fresh:
            break
        curve = pd.concat([curve, simulate(fresh, replicates)])
        settled += fresh

    table = _solve_all(curve, power)
    totals = {test: sum(_resized(scenario, n).sizes) for test, n in table["n"].dropna().items()}
    table.insert(1, "total", pd.Series(totals, dtype="Int64"))
    for test in table.index[table["n"].isna()]:
        warn(
            coded(
                "power-not-reached",
                f"The {test} test does not reach power {power:g} with {curve['n'].max():,} "
                "subjects in the first arm. Raise largest, unless the test is blind to this "
                "difference.",
            )
        )
    everything = _pooled(studies)
    tried = curve["n"].unique()
    closest = [tried[np.abs(np.log(tried / n)).argmin()] for n in table["n"].dropna()]
    _pass_on_warnings(everything, closest)
    methods = everything.methods().droplevel("analysis").sort_index()
    curve = curve.sort_values("n", kind="stable", ignore_index=True)
    return SampleSize(table, curve, power, alpha, methods)


def _study(
    scenario: Design, sizes: Iterable[int], replicates: int, options: dict[str, Any]
) -> Study:
    if "analyses" in options:
        raise DataError("A plan is for one analysis: give the options of compare, not analyses.")
    trials = {n: _resized(scenario, n) for n in (count("Each size", size) for size in sizes)}
    # With the replicates in the label, a short and a long run of one size are independent.
    labelled = {(n, sum(trial.sizes), replicates): trial for n, trial in trials.items()}
    return run_study(labelled, names=("n", "total", "run"), replicates=replicates, **options)


def _powers(study: Study, alpha: float) -> pd.DataFrame:
    rates = study.rejection_rates(alpha).rename(columns={"rejection_rate": "power"})
    return rates.drop(columns=["run", "analysis", "alpha"])


def _pooled(studies: Sequence[Study]) -> Study:
    """Put the runs together, with one scenario for each size."""
    runs = range(len(studies))
    outcomes = pd.concat([study.outcomes for study in studies], keys=runs)
    return Study(outcomes, ("n",), pd.concat([study.diagnostics for study in studies], keys=runs))


def _pass_on_warnings(study: Study, sizes: Iterable[int]) -> None:
    """Give what `compare` often said, at the least of `sizes` at which it often said anything."""
    said = study.diagnostics["warnings"]
    for n in sorted(sizes):
        own = said[study.outcomes["n"].loc[said.index] == n]
        warned = [warnings for warnings in own if warnings]
        if len(warned) > _OFTEN * len(own):
            for warning in max(warned, key=len):
                warn(
                    coded(
                        "simulated-warnings",
                        f"{len(warned) / len(own):.0%} of the trials gave a warning. In one "
                        f"simulated trial with {n:,} subjects in the first arm: "
                        f"{without_code(warning)}",
                    )
                )
            return


def _resized(scenario: Design, n: int) -> Scenario:
    if not isinstance(scenario, Scenario):
        made = scenario(int(n)) if callable(scenario) else None
        if not isinstance(made, Scenario):
            raise DataError("Give a Scenario, or a function from a sample size to a Scenario.")
        return made
    return replace(scenario, n=[math.ceil(n * size / scenario.sizes[0]) for size in scenario.sizes])


def _bracket(
    scenario: Design, pilot: Callable[[int], pd.DataFrame], power: float, largest: int
) -> pd.DataFrame:
    """Double the size until every test has the power, and halve it until none has."""
    start = scenario.sizes[0] if isinstance(scenario, Scenario) else 100
    low = high = min(max(start, _SMALLEST), largest)
    runs = {low: pilot(low)}
    while runs[high]["power"].min() < power and high < largest:
        high = min(2 * high, largest)
        runs[high] = pilot(high)
    while runs[low]["power"].max() >= power and _possible(scenario, low // 2):
        low //= 2
        runs[low] = pilot(low)
    return pd.concat(runs.values())


def _possible(scenario: Design, n: int) -> bool:
    try:
        _resized(scenario, n)
    except DataError:  # Fewer subjects than clusters.
        return False
    return n >= _SMALLEST // 2


def _solve_all(curve: pd.DataFrame, power: float) -> pd.DataFrame:
    rows = {test: _solve(points, power) for test, points in curve.groupby("test", sort=False)}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["n", "lower", "upper"])
    return table.apply(np.ceil).astype("Int64").rename_axis("test")


def _solve(points: pd.DataFrame, power: float) -> tuple[float, float, float]:
    """Give the size at which one test has the power, and a 95% interval by the delta method."""
    n, rate, trials = points[["n", "power", "replicates"]].to_numpy(dtype=float).T
    if rate.max() < power:
        return math.nan, math.nan, math.nan
    shrunk = (rate * trials + 0.5) / (trials + 1)
    excess = np.array([_NORMAL.inv_cdf(p) for p in shrunk]) - _NORMAL.inv_cdf(power)
    density = np.array([_NORMAL.pdf(_NORMAL.inv_cdf(p)) for p in shrunk])
    precision = density * np.sqrt(trials / (shrunk * (1 - shrunk)))
    first = n[rate >= power].min()
    near = np.abs(np.log(n / first)) <= np.log(_NEIGHBOURHOOD)
    if np.unique(n[near]).size < 2:
        return first, math.nan, math.nan
    (slope, intercept), covariance = np.polyfit(
        np.sqrt(n[near]), excess[near], 1, w=precision[near], cov="unscaled"
    )
    if slope <= 0 or not np.sqrt(n.min()) <= -intercept / slope <= np.sqrt(_CLOSE * n.max()):
        # The line would be read outside the sizes simulated: give the least that was enough.
        return first, math.nan, math.nan
    root = -intercept / slope
    gradient = np.array([root, 1]) / slope
    margin = 1.96 * np.sqrt(gradient @ covariance @ gradient)
    return root**2, max(root - margin, 1) ** 2, (root + margin) ** 2
