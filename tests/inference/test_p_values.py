"""A p-value says no more than the draws know."""

import numpy as np
import pytest
from slow import awkward
from statsmodels.stats.multitest import multipletests

import mslib
from mslib._inference.p_value import PValue

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")


def colon(*groups, **options):
    return mslib.compare(mslib.datasets.colon(), "arm", groups, to_state="relapse", **options)


def test_the_combined_p_value_is_at_most_bonferronis():
    result = colon("Obs", "Lev+5FU")
    assert result.combined.p_value == 3 * result.table.loc["linear", "p_value"] < 1e-4
    assert result.combined.bound
    assert "Combined test: p ≤ 8.3e-05" in repr(result)
    assert result.written_p(floor=0.001) == "< 0.001"


@pytest.mark.parametrize("method", ["multiplier", "bootstrap"])
def test_adjusted_p_values_lie_between_their_own_and_holms(method):
    result = colon("Obs", "Lev", "Lev+5FU", method=method)
    for _, rows in result.pairwise.groupby("test"):
        holm = multipletests(rows["p_value"], method="holm")[1]
        assert (rows["p_value"] <= rows["p_adjusted"]).all()
        assert (rows["p_adjusted"] <= holm * (1 + 1e-12)).all()
    assert result.written_p("linear", pair=["Lev+5FU", "Obs"], adjusted=True)[0] in "<≤"
    assert "scaled" in result.statistic_names["ks"]


@pytest.mark.parametrize(
    ("p", "floor", "text"),
    [
        (PValue(1 / 1001, 1000, True), None, "< 0.001"),
        (PValue(1 / 1000, 999, True), None, "≤ 0.001"),
        (PValue(3 / 1001, 1000, True), None, "≤ 0.003"),
        (PValue(0.00121, None, True), 0.001, "≤ 0.002"),
        (PValue(7.51e-5, None, True), None, "≤ 7.6e-05"),
        (PValue(0.04812, 100_000, False), 0.001, "0.048"),
        (PValue(0.00004, 100_000, False), 0.001, "< 0.001"),
    ],
)
def test_a_bound_is_written_as_one_and_rounded_up(p, floor, text):
    assert p.written(floor) == text


def test_automatic_draws_go_on_only_while_they_matter():
    assert colon("Obs", "Lev", draws="auto").draws == 1000
    result = colon("Obs", "Lev+5FU", draws="auto")
    assert result.draws > 1000
    assert result.table.equals(result.rerun(draws=result.draws).table)


def test_a_result_says_when_another_seed_could_cross_the_level():
    results = [
        mslib.compare(mslib.Histories(awkward(seed)), "arm", to_state="ill", draws=199)
        for seed in range(30)
    ]
    near = [np.abs(result.table["p_value"] - 0.05).min() < 0.02 for result in results]
    assert any(near)
    for result in np.array(results)[near]:
        assert "another seed could" in repr(result)
    assert colon("Obs", "Lev").seed_note == ""


def test_a_large_p_value_is_never_written_as_a_bound():
    results = (colon("Obs", "Lev", "Lev+5FU", seed=seed, draws=200) for seed in range(6))
    written = [result.written_p("linear", pair=["Obs", "Lev"], adjusted=True) for result in results]
    assert min(map(float, written)) > 0.6


def test_p_values_as_plain_numbers():
    result = mslib.compare(mslib.datasets.rotterdam(), "chemo", to_state="relapse", draws=99)
    assert result.p_values == {**result.table["p_value"], "combined": result.combined.p_value}
    table = result.table
    table.iloc[:, :] = 0.0
    table.index.name = "changed"
    assert result.table.index.name is None
    assert result.table["p_value"].all()
