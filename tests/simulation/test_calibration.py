"""The calibration command must run every cell, and must be able to fail."""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import mslib

sys.path.append(str(Path(__file__).parents[2] / "benchmarks" / "calibration"))
cells, covering, search, designs = map(import_module, ["cells", "covering", "search", "designs"])
audit, misleading = map(import_module, ["audit", "misleading"])
pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")


@pytest.mark.parametrize("part", cells.PARTS)
def test_every_cell_can_be_tested(part):
    rows, _ = cells.calibrate(cells.PARTS[part](), replicates=2, workers=1)
    # Only a design that has no sound method may be refused, and then not always.
    assert all(int(row["Untestable"]) <= (row["Bounds"] == cells.WARNS) for row in rows)


def test_a_test_that_always_rejects_is_out_of_bounds():
    def reckless(data, seed):
        return {"p_linear": 0.0}

    bounds = {"valid": cells.DESIGN, "silent": cells.WARNS, "invalid": cells.FAILS}
    checks = {name: (reckless, bound) for name, bound in bounds.items()}
    rows, missed = cells.calibrate({"null": (int, checks)}, replicates=5, workers=1)
    assert [row["Within"] for row in rows] == ["**no**", "**no**", "yes"]
    assert missed == 2


def test_coverage_and_the_search_run():
    rows, _ = covering.coverage(2, workers=1)
    assert len(rows) == 8
    (summary, numbers, *_), _ = search.search_tables(12, 0, 2, workers=1)
    assert "14 at 2" in summary  # two ordinary designs join the twelve
    judged = {row["Number"] for row in numbers}
    assert {"rejects pair ks", "rejects interaction", "covers first hazard ratio"} <= judged


@pytest.mark.parametrize("part", misleading.MISLEADING)
def test_every_misleading_design_can_be_judged(part):
    rows, _ = misleading.judge(misleading.MISLEADING[part](), 1, workers=1)
    assert all(row["Rejects"] or row.get("Power") for row in rows)


def test_a_number_that_misleads_in_silence_is_out_of_bounds():
    design, _ = misleading.cohorts()["The model is right"]
    crude = {"to_state": "healthy", "interval": (0, 5)}
    rows = {"holds": misleading.Row(crude), "warns": misleading.Row(crude, ("imbalance",))}
    assert misleading.judge({"confounded": (design, rows)}, 4, workers=1)[1] == 2


def test_every_design_with_unequal_intensities_has_equal_curves():
    drawn = [search.draw_design(number) for number in range(300)]
    chosen = [design for design, options in drawn if design.note and options["to_state"] == "ill"]
    assert len(chosen) > 20
    for design in chosen:
        np.testing.assert_allclose(*(design.probability([0.5, 2], arm) for arm in (0, 1)))


def test_a_design_draws_from_its_own_true_curve():
    design = designs.TrialDesign((40_000,), ((0.6, 0.3, 0.5, 0.4),), start_ill=0.2, entry=(1.0,))
    fit = mslib.estimate(design(0))
    gap = fit.probability([0.5, 2])["ill"] - design.probability([0.5, 2])
    assert (gap.abs() < 4 * fit.std_error([0.5, 2])["ill"]).all()


def test_five_states_and_a_cohort_draw_from_their_own_true_curves():
    people = designs.Cohort(lambda x: 0 * x, lambda x: 0.7 * x)
    design = designs.TrialDesign((30_000,), causes=(0.3, 0.8), worse=(0.5, 0.8), cohort=people)
    fit = mslib.estimate(design(0), "healthy", 0.5, landmark=True)
    truth = design.probabilities([2], s=0.5, from_healthy=True)[list(fit.states)].to_numpy()
    assert (np.abs(fit.probability([2]) - truth) < 4 * fit.std_error([2])).all(axis=None)
