"""Many strata, added by their changes, against the same strata read at every time."""

import numpy as np
import pytest

import mslib
from mslib._engine import blend
from mslib._engine.kernels import risk
from mslib._engine.weighting import Weighting
from mslib._estimators import outcome

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")

RATES = {("well", "ill"): 0.8, ("ill", "well"): 0.2, ("well", "x"): 0.3, ("well", "y"): 0.3}
MODEL = mslib.Model(
    {**RATES, ("ill", "x"): 0.4, ("ill", "y"): 0.3}, initial={"well": 0.8, "ill": 0.2}
)
STRATA = {name: mslib.Stratum(1, hazard_ratio=0.7 + name / 10) for name in range(9)}
ARMS = dict.fromkeys("abc", MODEL)


@pytest.mark.parametrize(
    "options",
    [
        {"from_state": "well", "s": 0.2, "interval": (0.5, 6)},
        {"weight": "at_risk", "cluster": "cluster", "few_clusters": True},
        {"to_state": {"well": 1, "ill": 0.5}, "weight": lambda t: 1 + t},
        {"to_state": mslib.Ranking(["well", "ill", "x", "y", "unknown"]), "groups": list(ARMS)},
        {"to_state": "x", "missing": mslib.MissingState("unknown", ["x", "y"])},
    ],
)
def test_many_strata_give_what_each_would_on_the_whole_grid(options, monkeypatch):
    design = {"strata": STRATA, "clusters": mslib.Clusters(30), "hidden": 0.03}
    trial = mslib.simulate(ARMS, 450, dropout=0.2, **design)
    question = {"groups": ["a", "b"], "to_state": "ill", "method": "multiplier"} | options

    def analyse(threads):
        result = mslib.compare(
            trial, "arm", strata="stratum", draws=70, threads=threads, **question
        )
        difference = result.difference(np.linspace(*result.interval, 9), pair=("a", "b"))
        return result, [result.table, result.null_draws, difference, result.time_in_state()]

    monkeypatch.setattr(blend, "_POINTS_A_PART", 5)
    monkeypatch.setattr(risk, "_SPARSE", 0)
    quick, found = analyse(2)
    monkeypatch.setattr(outcome, "_MANY_BLOCKS", 100)
    monkeypatch.setattr(risk, "_SPARSE", 10**6)
    plain, expected = analyse(1)
    blended = [isinstance(r._process.groups[0][0].curve, blend.Blend) for r in (quick, plain)]
    assert blended == [True, False]
    assert (quick.interval, quick.warnings) == (plain.interval, plain.warnings)
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("weight", ["at_risk", lambda t: 1 + t])
def test_the_bootstrap_adds_strata_by_their_changes(weight, monkeypatch):
    trial = mslib.simulate(ARMS, 450, dropout=0.2, strata=STRATA)
    question = {"to_state": "ill", "strata": "stratum", "method": "bootstrap", "draws": 40}
    monkeypatch.setattr(risk, "_SPARSE", 0)
    found = mslib.compare(trial, "arm", list(ARMS), weight=weight, **question)
    monkeypatch.setattr(risk, "_SPARSE", 10**6)
    monkeypatch.setattr(
        Weighting, "changes", lambda self, times: [np.arange(len(self.grid))] * len(times)
    )
    np.testing.assert_allclose(found.null_draws, found.rerun().null_draws, rtol=1e-9)


def test_a_weighting_by_hand():
    points, values = [np.array([0, 2]), np.array([0])], [np.array([1.0, 3.0]), np.array([2.0])]
    weights = Weighting(np.array([0.0, 1, 3, 4]), np.array([1.0, 2, 1, 9]), points, values)
    np.testing.assert_array_equal(weights.in_full(2), [[1, 2, 3, 27], [2, 4, 2, 18]])
    assert weights.total(np.array([0.25, 0.75])) == 0.25 * (1 + 4 + 3) + 0.75 * (2 + 8 + 2)
    changes = weights.changes([np.array([0.5, 7.0]), np.array([4.0])])
    assert [own.tolist() for own in changes] == [[0, 1, 2], [0, 3]]
