"""Identities that the kernels must satisfy exactly."""

import numpy as np
import pytest
from slow import awkward

import mslib
from mslib._engine.kernels.moments import _shift

pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")


def test_the_sweeps_are_transposes_with_fitted_coefficients():
    missing = mslib.MissingState("unknown", states=["x", "y", "z"], covariates=["age"])
    curve = mslib.estimate(mslib.Histories(awkward(0, hide=0.3)), missing=missing).curve("x")
    rng = np.random.default_rng(0)
    multipliers, weights = rng.normal(size=(curve.n, 2)), rng.normal(size=len(curve.times))
    np.testing.assert_allclose(
        weights @ curve.perturb(multipliers), curve.integrate(weights) @ multipliers
    )


def test_the_moments_keep_a_light_unit_when_a_heavy_one_leaves():
    moments, lost, heavy, light = np.zeros((2, 2)), np.zeros((1, 1)), *np.zeros((2, 2, 1))
    for unit, amount in ((heavy, 1e9), (light, 0.5), (heavy, -1e9)):
        _shift(moments, lost, unit, 1, amount)
    assert moments[1, 1] == 0.25
