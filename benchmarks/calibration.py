"""Check the size of every test under a true null: ``python benchmarks/calibration.py``.

Prints the tables of docs/calibration.md, and exits with status 1 if a rate is out of bounds.
"""

import argparse
import math
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.special import expit

import mslib
from mslib import Clusters, Model, Piecewise, Scenario, Stratum, Weibull

PAGE = Path(__file__).parents[1] / "docs" / "calibration.md"
MARKER = "<!-- Everything below is written by benchmarks/calibration.py. -->"
ALPHA = 0.05
PAPER = Model.illness_death(0.6, 0.5, 0.25)
ILL = {"from_state": "healthy", "to_state": "ill", "draws": 399}


@dataclass(frozen=True)
class Bounds:
    low: float
    high: float
    allow_for_sampling: bool = False

    def hold(self, rate, replicates):
        def slack(bound):
            return self.allow_for_sampling * 1.96 * math.sqrt(bound * (1 - bound) / replicates)

        return self.low - slack(self.low) <= rate <= self.high + slack(self.high)

    def __str__(self):
        return f"{self.low} to {self.high}" + ("\\*" if self.allow_for_sampling else "")


ESTIMATOR = Bounds(0.04, 0.065, allow_for_sampling=True)
DESIGN = Bounds(0.035, 0.065)
EXACT = Bounds(0.04, 0.06)
APPROXIMATE = Bounds(0.03, 0.07)
FAILS = "must fail"
SHOWN = "none"


def null(model=PAPER, n=200, arms="ab", **design):
    return Scenario(dict.fromkeys(arms, model), n, **{"dropout": 0.25, **design})


def late_entry(rng, size):
    return np.maximum(rng.uniform(-0.5, 1.5, size), 0)


def any_pair(histories, seed):
    result = mslib.compare(histories, "arm", list("abc"), seed=seed, threads=1, **ILL)
    smallest = result.pairwise.groupby("test")["p_adjusted"].min()
    return {f"p_{test}": p_value for test, p_value in smallest.items()}


def markov(histories, seed):
    return {"p_markov": mslib.markov_test(histories, draws=199, seed=seed).p_value}


VARYING = Model.illness_death(Weibull(2, 1.5), Piecewise([1], [0.5, 0.2]), Weibull(0.7, 3))
RECOVERY = Model(
    {**PAPER.intensities, ("ill", "healthy"): 0.5}, initial={"healthy": 0.7, "ill": 0.3}
)


def estimators():
    frail = replace(PAPER, frailty=1)
    causes = Model({("healthy", "ill"): lambda t: 0.4 * np.exp(0.3 * t), ("healthy", "dead"): 0.5})
    missing = mslib.MissingState("unknown", ["ill", "dead"], covariates=["stop"])
    hidden = {"a": 0.2, "b": lambda t: expit(t - 1)}
    return {
        "Constant intensities": (
            null(),
            {
                "from 0": ({}, ESTIMATOR),
                "from s = 0.5": ({"s": 0.5}, ESTIMATOR),
                "at-risk weight": ({"weight": "at_risk"}, ESTIMATOR),
            },
        ),
        "Intensities that vary": (null(VARYING), {"from 0": ({}, ESTIMATOR)}),
        "Recovery, mixed starts": (
            null(RECOVERY),
            {"occupation": ({"from_state": None}, ESTIMATOR)},
        ),
        "Late entry in one arm": (
            null(entry={"a": 0, "b": late_entry}),
            {"from 0": ({}, ESTIMATOR)},
        ),
        "Frailty (not Markov)": (
            null(frail),
            {
                "occupation": ({"from_state": None}, ESTIMATOR),
                "landmark at 0.5": ({"s": 0.5, "landmark": True}, ESTIMATOR),
            },
        ),
        "Hidden absorbing states": (
            null(causes, hidden=hidden),
            {"`missing=`": ({"missing": missing}, ESTIMATOR)},
        ),
    }


def small_samples():
    """With equal arms, swapping the censoring rates gives the same study, so it is run once."""
    cells = {}
    for n1, n2 in [(20, 20), (50, 50), (100, 25)]:
        censoring = {"equal": (1 / 4, 1 / 4), "1/8 and 2/3": (1 / 8, 2 / 3)}
        if n1 != n2:
            censoring["2/3 and 1/8"] = (2 / 3, 1 / 8)
        for name, (first, second) in censoring.items():
            bounds = EXACT if first == second else APPROXIMATE
            cells[f"{n1}/{n2}, censoring {name}"] = (
                null(n=(n1, n2), dropout={"a": first, "b": second}),
                {
                    "permutation": ({"method": "permutation"}, bounds),
                    "multiplier": ({}, SHOWN),
                },
            )
    return cells


def designs():
    centres = Clusters(40, frailty=1, transitions=[("healthy", "ill")])
    clustered, few = {"cluster": "cluster"}, {"cluster": "cluster", "few_clusters": True}
    strata = {"low": Stratum({"a": 2, "b": 1}), "high": Stratum({"a": 1, "b": 2}, hazard_ratio=2)}
    return {
        "40 centres that hold both arms": (
            null(n=400, clusters=centres),
            {"`cluster=`": (clustered, DESIGN), "clusters ignored": ({}, SHOWN)},
        ),
        "20 against 20 randomised clusters": (
            null(clusters=replace(centres, randomised=True)),
            {
                "`few_clusters=True`": (few, DESIGN),
                "`cluster=` alone": (clustered, SHOWN),
                "clusters ignored": ({}, FAILS),
            },
        ),
        "Two unbalanced strata": (
            null(strata=strata),
            {"`strata=`": ({"strata": "stratum"}, DESIGN), "strata ignored": ({}, SHOWN)},
        ),
        "Three arms": (
            null(arms="abc"),
            {"global": ({}, DESIGN), "any adjusted pair": (any_pair, DESIGN)},
        ),
        "Two arms": (null(), {"the three tests and their combination": ({}, DESIGN)}),
    }


def markov_property():
    return {
        name: (Scenario(model, 200, dropout=0.25), {"`markov_test`": (markov, DESIGN)})
        for name, model in [("Intensities that vary", VARYING), ("Recovery", RECOVERY)]
    }


PARTS = {
    "estimators": ("Estimators, at 200 a group", estimators),
    "small": ("Small samples", small_samples),
    "designs": ("Clusters, strata, three arms and the combined test", designs),
    "markov": ("The Markov test, at 200 subjects", markov_property),
}


def calibrate(cells, replicates, **running):
    """Give the rows of one table, and the number of them that miss their bounds."""
    rows, missed = [], 0
    for label, (scenario, checks) in cells.items():
        analyses = {
            name: analysis if callable(analysis) else {**ILL, **analysis}
            for name, (analysis, _) in checks.items()
        }
        study = mslib.run_study({label: scenario}, analyses, replicates=replicates, **running)
        for (_, name), row in study.summary(ALPHA).iterrows():
            bounds, rates = checks[name][1], row.drop("untestable").dropna()
            if bounds == FAILS:
                met = not any(DESIGN.hold(rate, replicates) for rate in rates)
            else:
                met = bounds == SHOWN or all(bounds.hold(rate, replicates) for rate in rates)
            met = met and not rates.empty
            missed += not met
            rows.append(
                {
                    "Data": label,
                    "Analysis": name,
                    **{test: f"{rate:.4f}" for test, rate in rates.items()},
                    "Untestable": f"{row['untestable']:.0f}",
                    "Bounds": str(bounds),
                    "Met": "" if bounds == SHOWN else "yes" if met else "**no**",
                }
            )
    return rows, missed


def markdown(title, rows):
    header = list(rows[0])
    lines = [header, ["---"] * len(header), *([row.get(k, "") for k in header] for row in rows)]
    return f"## {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=4000, help="data sets in each cell")
    parser.add_argument("--only", choices=PARTS, help="run one table")
    parser.add_argument("--write", action="store_true", help="replace the tables in the page")
    parser.add_argument("--workers", type=int, help="processes; by default, one for each core")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    parser.add_argument("--checkpoints", help="a folder that lets an interrupted run resume")
    options = vars(parser.parse_args())
    only, write = options.pop("only"), options.pop("write")
    if only and write:
        parser.error("--write needs every table: leave out --only")
    sections, missed = [], 0
    for title, cells in [PARTS[only]] if only else PARTS.values():
        rows, out_of_bounds = calibrate(cells(), **options)
        missed += out_of_bounds
        sections.append(markdown(title, rows))
        print(sections[-1], flush=True)
    verdict = f"With {options['replicates']:,} data sets a cell, rows out of bounds: {missed}.\n"
    print(verdict)
    if write:
        prose = PAGE.read_text(encoding="utf-8").split(MARKER)[0]
        PAGE.write_text("\n".join([prose + MARKER + "\n", verdict, *sections]), encoding="utf-8")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
