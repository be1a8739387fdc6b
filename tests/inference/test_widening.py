"""The bootstrap's draws widen by the stated rule, and are then not too narrow."""

from itertools import pairwise

import numpy as np
import pytest
from slow import stays

import mslib
from mslib._inference.nulls.widening import widening

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")


def factors(*arms, sizes):
    """Widen draws that vary as proportions of 1/4 would among so many subjects as `sizes` says.

    Arms are (events, subjects). Events come at time 1, so an area from 1 to 3 is twice a
    proportion.
    """
    rows = [
        (f"{arm} {i}", 0, 1 if i < events else 3, "well", "ill" if i < events else "censored")
        for arm, (events, n) in enumerate(arms)
        for i in range(n)
    ]
    histories = mslib.Histories(stays(*rows).assign(arm=lambda f: f["id"].str[0]))
    groups = [str(arm) for arm in range(len(arms))]
    result = mslib.compare(histories, "arm", groups, to_state="ill", interval=(1, 3), draws=1)
    areas = 2 * (1 / 4 + np.outer([-1, 1], np.sqrt(3 / 16 / np.array(sizes))))
    return widening(result._differences, areas)


# Two arms with 9 events in 36 count 8 events each. If the data vary r times as much as the draws,
# the common ratio is (16 r + 2) / 18, and each arm's is (8 r + 2 common) / 10 = (44 r + 1) / 45.
@pytest.mark.parametrize(
    ("ratio", "expected"),
    [
        (1, [1, 1, 1]),
        (1.1, [1, 1, 1]),  # 1.098 is put down to chance
        (0.83, [1, 1, 1]),  # and so is 0.834, which is over 1 / 1.1 ** 2
        (1.125, [(1.2 * 50.5 / 45) ** 0.5, (1.2 * 50.5 / 45) ** 0.25, 1]),  # 1.2 = 1 + 2 / 10
        (4, [(1.2 * 177 / 45) ** 0.5, (1.2 * 177 / 45) ** 0.25, 1]),
        (0.8, [1, 1, (45 / 36.2) ** 0.1]),
        (14 / 44, [1, 1, 3**0.1]),
    ],
)
def test_the_factors_worked_by_hand(ratio, expected):
    np.testing.assert_allclose(factors((9, 36), (9, 36), sizes=[36 * ratio] * 2), [expected])


def test_each_pair_has_its_own_factors_and_a_group_without_events_borrows():
    # The ratios are 4 and 1, on 8 and 2 events, so the common one is 36 / 12 = 3, which the last
    # arm takes. The others become 38 / 10 and 8 / 4. The draws' variances are as 1 : 12 : 6.
    cautious = np.array([3.8 * (1 + 2 / 10), 12 * 2 * (1 + 2 / 4), 6 * 3 * (1 + 2 / 2)])
    expected = np.sqrt((cautious[[0, 0, 1]] + cautious[[1, 2, 2]]) / [13, 7, 18])
    found = factors((9, 36), (9, 12), (0, 20), sizes=[144, 12, 24])
    np.testing.assert_allclose(found, np.column_stack([expected, expected**0.5, np.ones(3)]))


def test_where_subjects_move_like_clockwork_the_drawn_supremum_is_not_too_small():
    """Stays of nearly fixed length are far from Markov. The multipliers do not mind that."""
    rng, rows = np.random.default_rng(0), []
    for subject in range(400):
        times = np.cumsum([0, rng.uniform(0, 1), *rng.gamma(8, 1 / 16, 14)])
        for k, (start, stop) in enumerate(pairwise(times)):
            moves = ("ill", "well") if k % 2 else ("well", "ill")
            rows.append((subject, start, stop, *moves))
    histories = mslib.Histories(stays(*rows).assign(arm=lambda f: f["id"] % 2))
    drawn, right = (
        mslib.compare(histories, "arm", to_state="ill", interval=(0, 4), method=method, draws=500)
        .null_draws["ks"]
        .mean()
        for method in ("bootstrap", "multiplier")
    )
    assert drawn > right


def test_draws_that_vary_only_by_rounding_are_not_widened():
    assert (factors((9, 36), (9, 36), sizes=[1e26, 1e26]) == 1).all()
