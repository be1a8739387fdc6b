"""Agreement with an independent dense implementation, itself checked against R's survival."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mslib

FOLDER = Path(__file__).parents[1] / "reference"
CASES = json.loads((FOLDER / "expected.json").read_text())
EFFECTS = json.loads((FOLDER / "effects.json").read_text())
DRAWS = 10_000


def run(name, **options):
    call = dict(CASES[name]["call"])
    if "missing" in call:
        call["missing"] = mslib.MissingState(**call["missing"])
    trial = mslib.Histories(pd.read_csv(FOLDER / CASES[name]["file"]))
    return mslib.compare(trial, **call, **options)


@pytest.mark.filterwarnings("ignore::mslib.DataWarning")
@pytest.mark.parametrize("name", CASES)
def test_reference_values(name):
    case, result = CASES[name], run(name, draws=DRAWS, method="multiplier")
    rtol = 1e-5 if "missing" in case["call"] else 1e-8

    assert list(result.n) == case["n"]
    assert list(result.interval) == case["interval"]
    for column, value in case["linear"].items():
        assert result.table.loc["linear", column] == pytest.approx(value, rel=rtol, abs=0)
    for test in ("l2", "ks"):
        p = case[test]["p_value"]
        allowed = 4.5 * np.sqrt(p * (1 - p) / DRAWS) + 3 / DRAWS
        assert result.table.loc[test, "statistic"] == pytest.approx(
            case[test]["statistic"], rel=rtol
        )
        assert result.table.loc[test, "p_value"] == pytest.approx(p, abs=allowed)
    for method in ("probability", "std_error") if "times" in case else ():
        found = [
            getattr(fit, method)(case["times"])[case["call"]["to_state"]]
            for fit in result.estimates.values()
        ]
        np.testing.assert_allclose(found, case[method], rtol=rtol)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for name in CASES if name != "pregnancy_late_entry"])
def test_ordinary_analyses_are_silent(name):
    assert run(name, draws=10).warnings == ()


def test_late_entry_warns_of_condition_c4():
    with pytest.warns(mslib.DataWarning, match='Nobody in .* is in "pregnant" at time s = 0.*C4'):
        run("pregnancy_late_entry", draws=10)


@pytest.mark.filterwarnings("ignore::mslib.DataWarning")
@pytest.mark.parametrize("name", EFFECTS)
def test_adjustment_utilities_and_rankings(name):
    case, call = EFFECTS[name], dict(EFFECTS[name]["call"])
    if isinstance(call["to_state"], dict) and "ranking" in call["to_state"]:
        call["to_state"] = mslib.Ranking(call["to_state"]["ranking"])
    trial = getattr(mslib.datasets, case["dataset"])()
    result = mslib.compare(trial, **call, draws=DRAWS, method="multiplier")

    assert (list(result.n), list(result.interval)) == (case["n"], case["interval"])
    for column, value in case["linear"].items():
        assert result.table.loc["linear", column] == pytest.approx(value, rel=1e-6, abs=0)
    for test in ("l2", "ks"):
        statistic, _, found = result.table.loc[test]
        p = case[test]["p_value"]
        assert statistic == pytest.approx(case[test]["statistic"], rel=1e-6)
        assert found == pytest.approx(p, abs=4.5 * np.sqrt(p * (1 - p) / DRAWS) + 3 / DRAWS)
    if "areas" in case:
        np.testing.assert_allclose(result.areas().loc["mean", "estimate"], case["areas"], rtol=1e-6)
