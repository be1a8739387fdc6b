"""The designs whose size is measured, with the bounds that each must keep."""

import math
from dataclasses import dataclass, replace

import numpy as np
from designs import BASE, STATES, Test, TrialDesign, rare
from scipy.special import expit

import mslib
from mslib import Clusters, Model, Piecewise, Scenario, Stratum, Weibull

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
LEVEL = Bounds(0, 0.065)
WARNS = "warns"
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
                    "default": ({}, APPROXIMATE),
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


def few_events():
    both = {"default": (Test({}), LEVEL), "multiplier": (Test({"method": "multiplier"}), WARNS)}
    three, slow = {"groups": [0, 1, 2]}, (0.15, 0.05, 0.05, 0.2)
    return {
        "100/1000, 15 events": (rare(15, (100, 1000)), both),
        "The same, censoring 0.5 and 0.05": (rare(15, (100, 1000), censoring=(0.5, 0.05)), both),
        "100/1000, 50 events": (rare(50, (100, 1000)), both),
        "200/600, 8 events": (rare(8, (200, 600)), both),
        "400/400/100, 15 events": (
            rare(15, (400, 400, 100)),
            {name: (Test(test.options | three), bounds) for name, (test, bounds) in both.items()},
        ),
        "30/30, recovery, and a frailty on illness alone": (
            TrialDesign((30, 30), ((0.6, 0.1, 0.1, 1),), (0.05,), stop=6, proneness=1.5),
            {"default": (Test({}), SHOWN)},
        ),
        "30/200, equal curves, the large arm moving four times as fast": (
            TrialDesign(
                (30, 200), (slow, (0.6, 0.05, 0.05, 0.8)), (0.05,), stop=6, start_ill=3 / 7
            ),
            {"default": (Test({}), SHOWN)},
        ),
        "100/25, common events, censoring 2/3 and 1/8": (
            TrialDesign((100, 25), censoring=(2 / 3, 1 / 8)),
            both,
        ),
    }


def power():
    both = {"default": (Test({}), SHOWN), "multiplier": (Test({"method": "multiplier"}), SHOWN)}
    null = rare(8, (200, 600))
    usual, raised = null.rates[0], (4 * null.rates[0][0], *null.rates[0][1:])
    return {
        "200/600, four times the rate in the small arm": (
            replace(null, rates=(raised, usual)),
            both,
        ),
        "200/600, four times the rate in the large arm": (
            replace(null, rates=(usual, raised)),
            both,
        ),
        "30/30, common events, twice the rate": (
            TrialDesign((30, 30), ((1.2, *BASE[1:]), BASE)),
            both,
        ),
    }


def hard_designs():
    stratified = {"strata": "stratum"}
    few = {"cluster": "cluster", "few_clusters": True}
    unequal = {"cluster_spread": 1.2, "cluster_frailty": 1}
    missing = mslib.MissingState("unknown", STATES[2:])
    return {
        "30 strata of 2 + 8": (
            TrialDesign((60, 240), strata=30),
            {"`strata=`": (Test(stratified), LEVEL)},
        ),
        "50 strata of 2 + 2": (
            TrialDesign((100, 100), strata=50),
            {"`strata=`": (Test(stratified), LEVEL)},
        ),
        "10 strata of 2 + 2 clusters of 20": (
            TrialDesign((400, 400), strata=10, clusters=(2,), cluster_frailty=0.5),
            {"`few_clusters=True`": (Test(stratified | few), LEVEL)},
        ),
        "12/12 clusters of unequal size": (
            TrialDesign((120, 120), clusters=(12,), **unequal),
            {"`few_clusters=True`": (Test(few), LEVEL)},
        ),
        "30/30 clusters of unequal size": (
            TrialDesign((300, 300), clusters=(30,), **unequal),
            {
                "`few_clusters=True`": (Test(few), LEVEL),
                "`cluster=` alone": (Test({"cluster": "cluster"}), WARNS),
            },
        ),
        "600, with known weights from a logit of -1 + 3x": (
            TrialDesign((300, 300), propensity=(-1, 3)),
            {"`weights=`": (Test({"weights": "w"}), WARNS)},
        ),
        "50/150, 75% of absorbing states unknown": (
            TrialDesign((50, 150), hidden=0.75),
            {"`missing=`": (Test({"missing": missing, "to_state": "dead"}), WARNS)},
        ),
    }


def adjustment():
    adjusted = {"adjust": ["x", "z"], "to_state": "healthy"}
    utilities = {"to_state": {"healthy": 1, "ill": 0.5}}
    ranking = {"to_state": mslib.Ranking(STATES[:3])}
    return {
        "400, confounded": (
            TrialDesign((200, 200), propensity=(0, 0.7), effect_of_x=0.6),
            {
                "crude": (Test({"to_state": "healthy"}), FAILS),
                "`adjust=`": (Test(adjusted), DESIGN),
                "overlap population": (Test(adjusted | {"population": "overlap"}), DESIGN),
                "adjusted ranking": (Test(adjusted | ranking), DESIGN),
            },
        ),
        "200/200, randomised": (
            TrialDesign((200, 200), effect_of_x=0.6),
            {
                "`adjust=`": (Test(adjusted), DESIGN),
                "utilities": (Test(utilities), DESIGN),
                "ranking": (Test(ranking), DESIGN),
            },
        ),
    }


PARTS = {
    "estimators": estimators,
    "events": few_events,
    "power": power,
    "small": small_samples,
    "designs": designs,
    "hard": hard_designs,
    "adjustment": adjustment,
    "markov": markov_property,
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
        warned = study.diagnostics["warnings"].map(bool).groupby(study.outcomes["analysis"]).mean()
        for (_, name), row in study.summary(ALPHA).iterrows():
            bounds, rates = checks[name][1], row.drop("untestable").dropna()
            if bounds == FAILS:
                met = not any(DESIGN.hold(rate, replicates) for rate in rates)
            elif bounds == WARNS:
                met = warned.get(name, 0) >= 0.9 or all(LEVEL.hold(r, replicates) for r in rates)
            else:
                met = bounds == SHOWN or all(bounds.hold(rate, replicates) for rate in rates)
                met = met and not row["untestable"]
            met = met and not rates.empty
            missed += not met
            rows.append(
                {
                    "Data": label,
                    "Analysis": name,
                    **{test: f"{rate:.4f}" for test, rate in rates.items()},
                    "Warned": f"{warned.get(name, 0):.2f}",
                    "Untestable": f"{row['untestable']:.0f}",
                    "Bounds": str(bounds),
                    "Within": "" if bounds == SHOWN else "yes" if met else "**no**",
                }
            )
    return rows, missed
