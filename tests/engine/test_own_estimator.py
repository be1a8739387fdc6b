import numpy as np
import pandas as pd
import pytest
from slow import Paper, awkward

import mslib
from mslib import DataError, DataWarning, DenseEstimate, Histories

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")
FRAME = awkward(0).assign(arm=lambda frame: frame["id"] // 30)
TIMES = np.arange(0, 4.1, 0.25)


def dense(arm):
    fit = Paper(FRAME[FRAME["arm"] == arm], Histories(FRAME).states, "well")
    j = fit.states.index("ill")
    influence = np.array([fit.influence(t)[:, j] for t in TIMES]).T
    return DenseEstimate(TIMES, [fit.probability(t)[j] for t in TIMES], influence)


@pytest.mark.parametrize("weight", ["constant", np.sqrt])
def test_any_route_to_the_same_estimator_gives_the_same_tests(weight):
    options = {"interval": (0, 4), "weight": weight}
    expected = mslib.compare(
        Histories(FRAME), "arm", from_state="well", to_state="ill", method="multiplier", **options
    )
    own = [fit.curve("ill") for fit in expected.estimates.values()]
    routes = [own] if callable(weight) else [own, (dense(0), dense(1))]
    steps = expected.steps()
    for pair in routes:
        result = mslib.compare_estimates(*pair, **options)
        pd.testing.assert_frame_equal(result.table, expected.table)
        band = result.band()
        np.testing.assert_allclose(band["estimate"].loc[steps.index], steps[0] - steps[1])
        assert result.to_dict()["n"] == [30, 30]
        assert "your own estimator" in repr(result)


def test_the_papers_scale_is_converted_or_warned_of():
    fit = dense(0)
    converted = DenseEstimate(TIMES, fit.values, 30 * fit.influence, scale="paper")
    np.testing.assert_allclose(converted.influence, fit.influence)
    with pytest.warns(DataWarning, match='scale="paper"'):
        DenseEstimate(TIMES, fit.values, 30 * fit.influence)
    with pytest.warns(DataWarning, match="do not sum to zero"):
        DenseEstimate(TIMES, fit.values, np.abs(fit.influence))


def test_paired_estimates_share_their_subjects():
    a, b = dense(0), dense(1)
    lengths = np.append(np.diff(TIMES), 0)
    error = mslib.compare_estimates(a, b, paired=True).table.loc["linear", "std_error"]
    assert error == pytest.approx(np.linalg.norm((a.influence - b.influence) @ lengths))


def test_broken_estimates_are_refused():
    fit = dense(0)
    with pytest.raises(DataError, match="a row for each subject"):
        DenseEstimate(TIMES, fit.values, fit.influence.T)
    with pytest.raises(DataError, match="must increase"):
        DenseEstimate(TIMES[::-1], fit.values, fit.influence)
    with pytest.raises(DataError, match="row 0, column 0"):
        DenseEstimate(TIMES, fit.values, fit.influence * np.nan)
    with pytest.raises(TypeError, match="not a LinearEstimate"):
        mslib.compare_estimates(fit, mslib.estimate(Histories(FRAME)))
    fit.integrate = lambda weights: 2 * fit.influence @ weights
    with pytest.raises(DataError, match="do not describe the same"):
        mslib.compare_estimates(fit, dense(1))


def test_with_many_events_own_curves_get_the_same_band():
    expected = mslib.compare(mslib.datasets.colon(), "sex", to_state="death", interval=(0, 2000))
    curves = [fit.curve("death") for fit in expected.estimates.values()]
    # Subjects take their multipliers in another order, so the critical values differ by chance.
    band = mslib.compare_estimates(*curves, interval=(0, 2000)).band()
    pd.testing.assert_frame_equal(band, expected.band(), atol=0.005)
