"""The recipe for recurrent events, as the notebook prints it, against R and finite differences."""

import numpy as np
import pandas as pd
import pytest

import mslib
from mslib._base.home import HOME
from mslib._publishing.notebooks.runner import read_notebook

FROM_R = pd.read_csv(HOME / "tests" / "reference" / "recurrent.csv")
each_sex = pytest.mark.parametrize("sex", FROM_R["sex"].unique())


@pytest.fixture(scope="module")
def mean_count():
    cells = read_notebook(HOME / "notebooks" / "recipes.ipynb").cells
    names = {"np": np, "pd": pd, "mslib": mslib}
    exec(next(cell.source for cell in cells if cell.source.startswith("def mean_count")), names)
    return names["mean_count"]


def ventilations(sex):
    rows = pd.read_csv(mslib.datasets.path("icu")).query("sex == @sex")
    return rows.assign(event=rows.to_state == "ventilated", death=rows.to_state == "left_unit")


def places(fit, days):
    return fit.times.searchsorted(days, "right") - 1


@each_sex
def test_with_ties_it_is_the_formula_worked_in_r(mean_count, sex):
    fit, wanted = mean_count(ventilations(sex)), FROM_R.query("sex == @sex")
    np.testing.assert_allclose(fit.values[places(fit, wanted["day"])], wanted["tied"], rtol=1e-10)


@each_sex
def test_without_ties_it_agrees_with_mets(mean_count, sex):
    rows, wanted = ventilations(sex), FROM_R.query("sex == @sex")
    shift = rows["id"].rank(method="dense") / 1e4
    fit = mean_count(
        rows.assign(start=rows.start + shift * (rows.start > 0), stop=rows.stop + shift)
    )
    at = places(fit, wanted["day"])
    np.testing.assert_allclose(fit.values[at], wanted["untied"], rtol=1e-10)
    # mets divides a death's residual by Y, where the exact derivative divides by Y - 1.
    errors = np.linalg.norm(fit.influence[:, at], axis=0)
    np.testing.assert_allclose(errors, wanted["std_error"], rtol=0.005)


def test_its_influence_is_the_derivative_in_the_case_weights(mean_count):
    # Ties of every kind, an event at death, a late entry, and a last patient who dies.
    rows = pd.DataFrame(
        [
            *[(1, 0, 1, 1, 0), (1, 1, 3, 1, 0), (1, 3, 4, 0, 1), (2, 0, 3, 0, 1), (3, 0, 3, 0, 0)],
            *[(4, 2, 4, 1, 1), (5, 0, 1, 1, 0), (5, 1, 5, 1, 0), (5, 5, 6, 0, 1), (6, 0, 5, 0, 0)],
        ],
        columns=["id", "start", "stop", "event", "death"],
    )

    def weighted(weights):
        w, alive, means = weights[rows["id"] - 1], 1.0, [0.0]
        for t in np.unique(rows["stop"]):
            at_risk, now = w[(rows["start"] < t) & (t <= rows["stop"])].sum(), rows["stop"] == t
            means.append(means[-1] + alive * (w * rows["event"])[now].sum() / at_risk)
            alive *= 1 - (w * rows["death"])[now].sum() / at_risk
        return np.array(means)

    fit = mean_count(rows)
    np.testing.assert_allclose(fit.values, weighted(np.ones(6)))
    slopes = [(weighted(1 + nudge) - weighted(1 - nudge)) / 2e-6 for nudge in 1e-6 * np.eye(6)]
    np.testing.assert_allclose(fit.influence, slopes, atol=1e-8)


@pytest.mark.parametrize("fault", [{"stop": 0}, {"id": np.nan}, {"event": np.nan}])
def test_it_refuses_a_row_that_it_would_miscount(mean_count, fault):
    good = {"id": 1, "start": 0, "stop": 2, "event": 1, "death": 0}
    with pytest.raises(mslib.DataError, match="Every row needs"):
        mean_count(pd.DataFrame([good, good | {"id": 2} | fault]))
