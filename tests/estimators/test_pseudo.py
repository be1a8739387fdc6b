import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from slow import awkward, stays

import mslib
from mslib import DataError, DataWarning, Histories
from mslib._cli import main

RECORDED = pd.read_csv(Path(__file__).parents[1] / "reference" / "pseudo.csv", index_col="id")


def test_pseudo_values_equal_those_of_r():
    fit = mslib.estimate(mslib.datasets.colon().query("arm == 'Obs'"))
    values = fit.pseudo_values([365, 1825])
    assert values.index.tolist() == RECORDED.index.tolist()
    np.testing.assert_allclose(values["relapse"], RECORDED[["at_365", "at_1825"]], atol=1e-10)
    np.testing.assert_allclose(fit.pseudo_values([1825], "relapse"), values[[("relapse", 1825)]])
    spent = fit.pseudo_time_in_state(1825)
    np.testing.assert_allclose(spent["relapse"], RECORDED["time_to_1825"], atol=1e-7)
    np.testing.assert_allclose(spent.sum(axis=1), 1825)


@pytest.mark.filterwarnings("ignore::mslib.DataWarning")
@pytest.mark.parametrize("design", [{}, {"cluster": "ward", "few_clusters": True}])
def test_without_censoring_they_are_each_subjects_own_outcome(design):
    spent = np.random.default_rng(0).exponential(size=30)
    rows = [(i, 0, t, "well", "dead") for i, t in enumerate(spent)]
    fit = mslib.estimate(Histories(stays(*rows, ward=np.arange(30) % 6)), **design)
    np.testing.assert_allclose(fit.pseudo_values([1], "dead")[1], spent <= 1, atol=1e-12)
    np.testing.assert_allclose(fit.pseudo_time_in_state(2)["well"], np.minimum(spent, 2))


@pytest.mark.filterwarnings("ignore::mslib.DataWarning")
def test_late_entry_is_warned_of_and_an_adjusted_estimate_refused():
    trial = Histories(awkward(0, n=200))
    with pytest.warns(DataWarning, match="biased under late entry"):
        mslib.estimate(trial).pseudo_values([2])
    adjusted = mslib.compare(trial, "arm", to_state="ill", adjust="age", draws=1)
    with pytest.raises(DataError, match="put the covariates in the regression"):
        adjusted.estimates["A"].pseudo_time_in_state(2)


def test_the_command_writes_them_beside_the_baseline_columns(capfd):
    where = ["--where", "arm == 'Obs'"]
    assert main(["pseudo", "dataset:colon", *where, "--times", "365", "--horizon", "1825"]) == 0
    table = pd.read_csv(io.StringIO(capfd.readouterr().out), index_col=0)
    assert {"age", "sex"} <= set(table)
    assert "stop" not in table
    np.testing.assert_allclose(table["pseudo_relapse_at_365"], RECORDED["at_365"], atol=1e-10)
    np.testing.assert_allclose(table["pseudo_time_in_relapse"], RECORDED["time_to_1825"], atol=1e-7)


@pytest.mark.filterwarnings("ignore::mslib.DataWarning")
def test_unequal_weights_are_warned_of_and_a_ranking_refused():
    rows = [(i, 0, 1 + 2 * (i % 2), "well", "dead") for i in range(4)]
    fit = mslib.estimate(Histories(stays(*rows, w=[1, 1, 4, 4])), weights="w")
    with pytest.warns(DataWarning, match="give the weights to the regression"):
        values = fit.pseudo_values([2], "dead")
    np.testing.assert_allclose(values[2], [0.7, 0.3, 1.3, -0.3])  # the outcomes are 1, 0, 1, 0
    with pytest.raises(DataError, match="Use it in compare"):
        fit.pseudo_values([2], mslib.Ranking(["well", "dead"]))
