"""With few equal clusters and no censoring, Wald's test is Hotelling's on the clusters' means."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats import multivariate

import mslib
from mslib._inference.evidence import wald_p_value

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")


def trial(centres, arms, levels=1):
    """Each centre has six subjects of each arm in each level. `alive` is the time alive up to 1."""
    cells = product(range(centres), range(arms), range(levels), range(6))
    frame = pd.DataFrame(cells, columns=["centre", "arm", "level", "member"])
    time = np.random.default_rng(0).exponential(1 + frame.arm * (1 + frame.level) / 4)
    return frame.assign(
        start=0, stop=time, from_state="well", to_state="dead", alive=time.clip(0, 1)
    )


def compare(frame):
    return mslib.compare(
        mslib.Histories(frame.drop(columns="alive"), id=None),
        "arm",
        sorted(set(frame.arm)),
        to_state="well",
        interval=(0, 1),
        cluster="centre",
        few_clusters=True,
        draws=1,
    )


@pytest.mark.parametrize(("rows", "columns"), [(9, 2), (9, 3), (5, 4)])
def test_the_reference_distribution_is_hotellings(rows, columns):
    expected = multivariate.test_mvmean(np.random.default_rng(0).normal(1, 1, (rows, columns)))
    assert wald_p_value(expected.t2, columns, rows - 1) == pytest.approx(expected.pvalue)


@pytest.mark.parametrize(("centres", "arms"), [(8, 3), (6, 4)])
def test_the_global_test_is_hotellings(centres, arms):
    frame = trial(centres, arms)
    means = frame.pivot_table("alive", "centre", "arm").to_numpy()
    expected = multivariate.test_mvmean(np.diff(means))
    found = compare(frame).table.loc["linear"]
    assert [found.statistic, found.p_value] == pytest.approx([expected.t2, expected.pvalue])


@pytest.mark.parametrize(("arms", "levels"), [(2, 3), (3, 2), (3, 3)])
def test_the_test_of_interaction_is_hotellings(arms, levels):
    frame = trial(8, arms, levels)
    means = frame.groupby(["centre", "arm", "level"]).alive.mean().to_numpy()
    contrasts = np.diff(np.diff(means.reshape(8, arms, levels), axis=1), axis=2).reshape(8, -1)
    expected = multivariate.test_mvmean(contrasts)
    found = mslib.compare_subgroups(compare(frame), "level").interactions.loc["level"]
    assert list(found) == pytest.approx([expected.t2, contrasts.shape[1], expected.pvalue])


def test_levels_with_clusters_of_their_own_take_the_fewest_degrees_of_freedom():
    """That is Welch's statistic with Hsu's degrees of freedom."""
    frame = trial(13, 2).assign(level=lambda f: (f.centre >= 5).astype(int))
    gaps = np.diff(frame.pivot_table("alive", "centre", "arm").to_numpy())[:, 0]
    t = stats.ttest_ind(gaps[:5], gaps[5:], equal_var=False).statistic
    found = mslib.compare_subgroups(compare(frame), "level").interactions.loc["level"]
    assert list(found) == pytest.approx([t**2, 1, 2 * stats.t.sf(abs(t), 4)])
