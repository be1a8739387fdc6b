"""Settings shared by the unit tests, the docstring examples and the notebooks."""

import gc
import os

import numpy as np
import pandas as pd
import pytest

import mslib
from mslib._publishing.notebooks import KERNEL_ENVIRONMENT

gc.set_threshold(50_000)  # as in the notebooks' kernels
os.environ["MPLBACKEND"] = "agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers of pytest-xdist


@pytest.fixture(autouse=True)
def _names_for_examples(doctest_namespace):
    doctest_namespace.update(mslib=mslib, np=np, pd=pd)


@pytest.fixture
def rough_figures(monkeypatch):
    """Draw each figure that is shown, but small and untrimmed, which takes half the time."""
    from matplotlib.figure import Figure

    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, to, **_: save(self, to, dpi=30))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """Start nbval's kernels in the environment in which the outputs were stored."""
    with pytest.MonkeyPatch.context() as patch:
        if item.path.suffix == ".ipynb":
            for name, value in KERNEL_ENVIRONMENT.items():
                patch.setenv(name, value)
        return (yield)
