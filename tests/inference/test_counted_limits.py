"""Confidence limits where each subject has one event or none, so that textbooks give the answer."""

import numpy as np
import pandas as pd
import pytest
from counts import counted
from scipy import stats

import mslib
from mslib._engine.intervals import Intervals
from mslib._engine.resampling import Resampling
from mslib._inference.transitions import _freedom

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")
Z = stats.norm.isf(0.025)


def compare(*rows, **options):
    options = {"to_state": "ill", "interval": (0, 2), "draws": 1} | options
    return mslib.compare(mslib.Histories(counted(*rows)), "arm", **options)


def arm(name, events, n, time=0):
    return (events, name, 0, time, "well", "ill"), (n - events, name, 0, 2, "well", "censored")


@pytest.mark.parametrize("ill", [0, 0.4])
def test_intervals_for_a_ratio_of_means_are_the_delta_methods(ill):
    result = compare(*arm("A", 80, 200), *arm("B", 130, 260), to_state={"well": 1, "ill": ill})
    p, n = np.array([0.4, 0.5]), np.array([200, 260])
    mean, variance = 1 - (1 - ill) * p, (1 - ill) ** 2 * p * (1 - p) / n
    reach = Z * np.sqrt((variance / mean**2).sum())
    found = result.areas().loc[("ratio", "A / B"), ["lower", "estimate", "upper"]]
    np.testing.assert_allclose(found, mean[0] / mean[1] * np.exp([-reach, 0, reach]))


def test_intervals_for_a_ratio_of_rare_events_add_the_logarithms_of_exact_limits():
    a, b = (
        np.log(np.array(stats.binomtest(*own).proportion_ci()) / np.divide(*own))
        for own in ((4, 100), (9, 150))
    )
    expected = 0.04 / 0.06 * np.exp([-np.hypot(a[0], b[1]), np.hypot(a[1], b[0])])
    found = compare(*arm("A", 4, 100), *arm("B", 9, 150)).areas().loc[("ratio", "A / B")]
    np.testing.assert_allclose(found[["lower", "upper"]], expected)


def test_intervals_under_uneven_weights_widen_as_t_does_the_normal():
    process = compare(*arm("A", 80, 200, 1), *arm("B", 90, 200, 1))._differences.process
    even, uneven = (
        Intervals(process, weights_freedom=freedom)
        .bands([(0, 1)], "variance", 0.95, Resampling.checked(99, 0))[0]
        .eval("upper - lower")
        for freedom in (None, np.array([30.0, 12.0]))
    )
    tail = 0.025 / 8  # Bonferroni's, for eight times
    np.testing.assert_allclose(uneven / even, stats.t.isf(tail, 12) / stats.norm.isf(tail))


CURED = (5, "B", 0, 1, "well", "cured")
MIDDLE = {"cured": 1, "well": 0.5}


def test_a_mean_utility_reaches_towards_unseen_states():
    """Two of 100 are at 0, and none at 1. Each side gains the variance of 3.6 subjects there."""
    result = compare(*arm("A", 2, 100, 1), *arm("B", 9, 50, 1), CURED, to_state=MIDDLE)
    below, above = Z * np.sqrt(0.25 * 0.02 * 0.98 / 100 + 3.6 * (np.array([0.49, 0.51]) / 100) ** 2)
    found = result.curve("A", [1.2, 1.4, 1.6, 1.8])[["lower", "upper"]]
    np.testing.assert_allclose(found, [[0.49 - below, 0.49 + above]] * 4)


def test_intervals_that_reach_only_upwards_still_make_a_constant_band():
    rows = *arm("A", 12, 400, 0.5), (3, "A", 0, 1.5, "well", "ill"), *arm("B", 9, 50, 1), CURED
    band = compare(*rows, to_state=MIDDLE, interval=(1, 2), draws=199).band("A")
    above, below = band.upper - band.estimate, band.estimate - band.lower
    assert above.min() > below.max()
    np.testing.assert_allclose(above, above.max())


def test_late_entrants_count_in_full_in_the_fit_of_exact_limits():
    late = (10, "A", 0, 2, "well", "censored"), (90, "A", 0.5, 2, "well", "censored")
    found = compare(*late, *arm("B", 9, 50, 1), from_state="well").curve("A", [1.5]).upper
    np.testing.assert_allclose(found, stats.binomtest(0, 100).proportion_ci().high)


def test_the_limits_of_a_transitions_contribution_are_those_of_two_proportions():
    table = compare(*arm("A", 200, 500, 1), *arm("B", 250, 500, 1)).transitions()
    reach = Z * np.sqrt((0.4 * 0.6 + 0.5 * 0.5) / 500)
    found = table.loc[("well", "ill"), ["lower", "upper"]]
    np.testing.assert_allclose(found, [-0.1 - reach, -0.1 + reach], atol=0.02 * reach)


def test_a_mean_time_reaches_towards_unseen_states():
    """The two visits last the whole interval. With one of half of it, the mean visit is 5 / 6."""
    result = compare(*arm("A", 2, 100), *arm("B", 9, 50), CURED, to_state=MIDDLE)
    below = Z * np.sqrt(0.25 * 0.02 * 0.98 / 100 + 3.6 * (5 / 6 * 0.49 / 100) ** 2)
    assert result.areas().lower["mean", "A"] == pytest.approx(2 * (0.49 - below))


def test_exact_intervals_over_twenty_separate_peaks_make_sidaks_band():
    """Five of 100 subjects are ill at each peak, and nobody twice."""
    rows = [(5, name, 0, k, "well", "ill") for name in "AB" for k in range(1, 21)]
    first = counted(*rows)
    ill = first.assign(start=first.stop, stop=first.stop + 0.5, from_state="ill", to_state="well")
    last = ill.assign(start=ill.stop, stop=21, from_state="well", to_state="censored")
    trial = mslib.Histories(pd.concat([first, ill, last], ignore_index=True))
    band = mslib.compare(trial, "arm", to_state="ill", method="multiplier", draws=2000).band("A")
    expected = stats.binomtest(5, 100).proportion_ci(0.95 ** (1 / 20)).high
    assert band.upper.max() == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize(("units", "freedom"), [(5, 5), (15, 15), (20, 30), (30, None)])
def test_the_transitions_degrees_of_freedom_fade_from_15_to_30_units(units, freedom):
    assert _freedom(np.resize([1.0, -1.0], units), None) == pytest.approx(freedom)


def test_a_hazard_ratio_ignores_the_scale_of_the_weights():
    frame = counted(*arm("A", 20, 50, 1), *arm("B", 10, 50, 1)).assign(w=1e-8)
    result = mslib.compare(mslib.Histories(frame), "arm", to_state="ill", weights="w", draws=1)
    assert result.transitions().hazard_ratio.item() == pytest.approx(2)
