"""Reruns keep the fit and share their draws. Each must equal a comparison made afresh."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from slow import awkward

import mslib
from mslib import Ever, Histories, MissingState, Ranking
from mslib._engine.process import Process
from mslib._inference.together import rerun_together

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")
RANKING = Ranking(["well", "ill", ["x", "y"], "z"])
# Each design, and whether another weight and end can share the main curves' draws.
DESIGNS = {
    "plain": ({}, True),
    "late start": ({"from_state": "well", "s": 0.5, "interval": (1, 4)}, True),
    "at risk, utilities": ({"weight": "at_risk", "to_state": {"well": 1, "ill": 0.4}}, True),
    "three arms, ranking": ({"groups": list("CAB"), "control": "A", "to_state": RANKING}, True),
    "few clusters": ({"cluster": "ward", "few_clusters": True, "weights": "w"}, True),
    "adjust": ({"adjust": "age"}, True),
    "missing": ({"missing": MissingState("unknown", ["x", "y", "z"])}, True),
    "strata": ({"strata": "site"}, False),
    "many strata": ({"strata": "centre"}, False),
    "censoring": ({"censoring": "age"}, False),
    "ever": ({"to_state": Ever("ill")}, False),
    "bootstrap": ({"method": "bootstrap"}, False),
}
SCALED = {
    "shorter": {"interval": (None, 2.6)},
    "on an event": {"interval": (1.25, 3 - 1e-13), "weight": lambda t: 1 + t},
    "longer, at risk": {"interval": (None, 5), "weight": "at_risk"},
}
OTHERS = {
    "late": {"interval": (None, "late"), "seed": 5},
    "state": {"to_state": "x"},
    "reversed": {"groups": ["B", "A"]},
}


@cache
def histories(hide):
    frame = awkward(7, n=750, arms="ABC", hide=hide)
    continuous = frame["id"] % 2 * frame["id"] / 5000  # so that the groups' times differ
    later = {end: frame[end] + continuous * (frame[end] > 0) for end in ("start", "stop")}
    return Histories(frame.assign(**later))


def compare(**options):
    usual = {"groups": ["A", "B"], "to_state": "ill", "interval": (None, 4), "draws": 99}
    options = usual | {"method": "multiplier"} | options
    return mslib.compare(histories(0.3 * ("missing" in options)), "arm", **options)


def bands(result):
    each = [result.band(group, kind="variance") for group in result.groups]
    return pd.concat([*each, *(result.band(pair=pair) for pair in result.pairs)])


def assert_same(found, fresh):
    assert found.p_values["ks"] == fresh.p_values["ks"]
    assert (found.interval, found.warnings) == (fresh.interval, fresh.warnings)
    np.testing.assert_allclose(
        found._evidence.scores, fresh._evidence.scores, rtol=1e-9, atol=1e-12
    )
    pd.testing.assert_frame_equal(found.table, fresh.table, rtol=1e-10)
    pd.testing.assert_frame_equal(found.areas(), fresh.areas(), rtol=1e-10)


@pytest.fixture
def passes(monkeypatch):
    made, draw = [], Process.draw
    monkeypatch.setattr(Process, "draw", lambda *given: made.append(1) or draw(*given))
    return made


@pytest.mark.parametrize("design", DESIGNS)
def test_reruns_and_bands_together_are_those_made_afresh(design, passes):
    options, shared = DESIGNS[design]
    result = compare(**options)
    passes.clear()
    found, found_bands = rerun_together(result, SCALED, "variance", "constant"), bands(result)
    assert (len(passes) == 1) == shared or design == "bootstrap"
    assert list(found) == list(SCALED)
    for name, changes in SCALED.items():
        assert_same(found[name], compare(**options | changes))
    pd.testing.assert_frame_equal(found_bands, bands(compare(**options)), rtol=1e-9)


def test_other_changes_are_drawn_by_themselves():
    found = rerun_together(compare(), OTHERS | SCALED, None, None)
    for name, changes in (OTHERS | SCALED).items():
        assert_same(found[name], compare(**changes))


def test_a_band_from_the_tests_draws_is_the_one_drawn_for_it():
    result = compare(groups=list("ABC"))
    for a, b in result.pairs:  # the tests have no draws for a reversed pair
        found, drawn = result.band(pair=(a, b)), result.band(pair=(b, a))
        np.testing.assert_allclose(found["upper"], -drawn["lower"], atol=1e-12)


def test_a_rerun_fits_again_only_where_it_must():
    def program(result):
        return result._fits[0].fits[0].program

    terms = ["age"]
    result = compare(adjust=terms)
    assert program(result.rerun(to_state="x", interval=(0, 2), seed=1)) is program(result)
    terms.append("site")
    assert_same(result.rerun(adjust=terms), compare(adjust=["age", "site"]))
    with pytest.raises(TypeError, match="unexpected keyword argument 'horizon'"):
        result.rerun(horizon=2)
