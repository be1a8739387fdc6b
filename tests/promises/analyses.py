"""Seeded analyses whose numbers are promised. Each gives plain values for JSON.

Every design has many events, large strata and many clusters, because only valid analyses keep
their numbers. Add cases freely, but never change one that a release has recorded.
"""

from functools import partial

import numpy as np

import mslib
from mslib import datasets

DRAWS = {"draws": 499, "seed": 7}
COLON = {"by": "arm", "groups": ["Obs", "Lev+5FU"], "from_state": "healthy", "to_state": "relapse"}
SEVEN_YEARS = {**COLON, "interval": (0, 2555)}
THREE_ARMS = {**SEVEN_YEARS, "groups": ["Obs", "Lev", "Lev+5FU"]}
SIMULATED = {"by": "arm", "from_state": "healthy", "to_state": "ill", "interval": (0, 2)}
COVARIATES = ["age", "sex", "node4"]
UTILITIES = {"healthy": 1, "relapse": 0.5}
RANKING = mslib.Ranking(["healthy", "relapse", "death"])
LATE = [730, 1460, 2555]  # days by which both arms have had over 30 relapses

CONTROL = mslib.Model.illness_death(0.6, 0.5, 0.25)
ARMS = {"a": CONTROL, "b": mslib.Model.illness_death(0.5, 0.5, 0.25)}
STRATA = {"low": mslib.Stratum(0.6), "high": mslib.Stratum(0.4, hazard_ratio=1.5)}
HIDDEN = mslib.MissingState("unknown", ["ill", "dead"], ["stop"])


def trial(n=400, arms=ARMS, **design):
    return mslib.simulate(arms, n, seed=3, dropout=0.2, **design)


def clustered(count, **options):
    return trial(clusters=mslib.Clusters(count, frailty=0.3, **options))


def with_hidden_states():
    arms = {
        arm: mslib.Model({("healthy", "ill"): rate, ("healthy", "dead"): 0.5})
        for arm, rate in {"a": 0.6, "b": 0.5}.items()
    }
    return trial(arms=arms, hidden=0.2)


def weighted_colon():
    frame = datasets.colon().to_frame()
    return mslib.Histories(frame.assign(weight=1 + 0.5 * frame["node4"]))


def falling(time):
    return np.exp(-time / 1000)


def varying_model(**options):
    intensities = {
        ("healthy", "ill"): mslib.Weibull(1.5, 2),
        ("ill", "healthy"): 0.3,
        ("healthy", "dead"): mslib.Piecewise([1], [0.4, 0.2]),
        ("ill", "dead"): lambda time: 0.2 + 0.1 * time,
    }
    return mslib.Model(intensities, **options)


def returning(rate):
    return mslib.Model({("healthy", "ill"): rate, ("ill", "healthy"): rate})


DESIGNS = {
    "plain": (datasets.colon, SEVEN_YEARS),
    "default interval": (datasets.colon, COLON),
    "at-risk weight": (datasets.colon, {**SEVEN_YEARS, "weight": "at_risk"}),
    "function weight": (datasets.colon, {**SEVEN_YEARS, "weight": falling}),
    "later start": (datasets.colon, {**COLON, "s": 365, "interval": (365, 2555)}),
    "landmark": (datasets.colon, {**COLON, "s": 365, "interval": (365, 2555), "landmark": True}),
    "occupation": (datasets.icu, {"by": "sex", "to_state": "ventilated", "interval": (0, 30)}),
    "two states": (datasets.colon, {**SEVEN_YEARS, "to_state": ["relapse", "death"]}),
    "late entry": (
        partial(trial, entry=lambda rng, size: np.maximum(rng.uniform(-0.5, 0.5, size), 0)),
        SIMULATED,
    ),
    "missing states": (with_hidden_states, {**SIMULATED, "missing": HIDDEN}),
    "paired eyes": (
        datasets.diabetic,
        {"by": "trt", "to_state": "blind", "interval": (0, 60), "cluster": "patient"},
    ),
    "clusters": (partial(clustered, 100, randomised=True), {**SIMULATED, "cluster": "cluster"}),
    "typical member": (
        partial(clustered, 160, randomised=True, size_exponent=0.5),
        {**SIMULATED, "cluster": "cluster", "cluster_target": "typical"},
    ),
    "few equal clusters": (
        partial(clustered, 20, randomised=True),
        {**SIMULATED, "cluster": "cluster", "few_clusters": True},
    ),
    "weights": (weighted_colon, {**SEVEN_YEARS, "weights": "weight"}),
    "large strata": (partial(trial, strata=STRATA), {**SIMULATED, "strata": "stratum"}),
    "three arms": (datasets.colon, THREE_ARMS),
    "three arms with a control": (datasets.colon, {**THREE_ARMS, "control": "Obs"}),
    "adjusted": (datasets.colon, {**SEVEN_YEARS, "adjust": COVARIATES}),
    "adjusted to the overlap": (
        datasets.colon,
        {**SEVEN_YEARS, "adjust": COVARIATES, "population": "overlap"},
    ),
    "adjusted to a group": (
        datasets.colon,
        {**THREE_ARMS, "adjust": COVARIATES, "population": "Obs"},
    ),
    "utilities": (datasets.colon, {**SEVEN_YEARS, "to_state": UTILITIES}),
    "ranking": (datasets.colon, {**SEVEN_YEARS, "to_state": RANKING}),
    "adjusted ranking": (
        datasets.colon,
        {**SEVEN_YEARS, "to_state": RANKING, "adjust": COVARIATES},
    ),
}
BOOTSTRAPPED = ["plain", "at-risk weight", "occupation", "large strata", "utilities", "ranking"]
SMALL = {
    "30 per arm": (partial(trial, 30), SIMULATED),
    "30 against 120": (partial(trial, {"a": 30, "b": 120}), SIMULATED),
    "frailty": (
        partial(trial, 45, {arm: varying_model(frailty=2.0) for arm in "ab"}),
        SIMULATED,
    ),
    "quick returns": (
        partial(trial, 45, {"a": returning(0.2), "b": returning(4.0)}),
        SIMULATED,
    ),
}
PERMUTED = ["plain", "clusters", "paired eyes", "large strata", "missing states", "three arms"]


def compared(design, **options):
    data, question = DESIGNS[design]
    return mslib.compare(data(), **question, **options)


def tests_only(data, question, **options):
    """Leave out the limits, which are rough in a small trial."""
    result = mslib.compare(data(), **question | options, **DRAWS).to_dict()
    return {key: result[key] for key in ("method", "interval", "linear", "l2", "ks", "combined")}


def outcome_effects(design):
    result = compared(design, method="multiplier", **DRAWS)
    tables = {"areas": result.areas(), "difference": result.difference(LATE)}
    if result.ranking:
        tables["time_in_favour"] = result.time_in_favour()
    return {name: rows(table) for name, table in tables.items()}


def comparison(design, **options):
    return compared(design, **options).to_dict()


def own_estimates():
    arms = datasets.colon().split("arm")
    curves = [mslib.estimate(arms[arm], "healthy").curve("relapse") for arm in COLON["groups"]]
    return mslib.compare_estimates(*curves, interval=(0, 2555), **DRAWS).to_dict()


def markov(data, **options):
    return mslib.markov_test(data(), **options, **DRAWS).to_dict()


def goodness_of_fit():
    model = mslib.estimate(with_hidden_states(), missing=HIDDEN).missing_model
    return {"model": rows(model.table), "check": rows(model.goodness_of_fit(**DRAWS).table)}


def effects():
    result = compared("plain", method="multiplier", **DRAWS)
    bands = {
        f"{kind} band": rows(result.band(kind=kind).loc[LATE[0] :].iloc[::20])
        for kind in ("constant", "variance")
    }
    return {
        "area_interval": list(result.area_interval(0.9)),
        "time_in_state": rows(result.time_in_state()),
        "difference": rows(result.difference(LATE)),
        **bands,
    }


def simulated(arms=ARMS, **design):
    return rows(trial(6, arms, **design).to_frame())


def study(**options):
    return mslib.run_study(
        {"effect": mslib.Scenario(ARMS, 200, dropout=0.2)},
        {"paper": {"method": "multiplier"}, "permuted": {"method": "permutation"}},
        to_state="ill",
        interval=(0, 2),
        draws=99,
        replicates=4,
        seed=5,
        workers=1,
        **options,
    )


def rows(table):
    """A table's rows, with its index unless that merely numbers them."""
    table = table.reset_index(drop=table.index.names == [None]).astype(object)
    return table.where(table.notna(), None).to_dict("records")


CASES = {
    "default call": partial(comparison, "default interval"),
    **{
        f"multiplier, {design}": partial(comparison, design, method="multiplier", **DRAWS)
        for design in DESIGNS
    },
    **{
        f"permutation, {design}": partial(comparison, design, method="permutation", **DRAWS)
        for design in PERMUTED
    },
    **{
        f"permutation, {design}": partial(comparison, design, method="permutation", **DRAWS)
        for design in ("utilities", "ranking")
    },
    **{
        f"bootstrap, {design}": partial(comparison, design, method="bootstrap", **DRAWS)
        for design in BOOTSTRAPPED
    },
    **{f"auto, {name}": partial(tests_only, *design) for name, design in SMALL.items()},
    **{
        f"effects, {design}": partial(outcome_effects, design)
        for design in ("adjusted", "utilities", "ranking")
    },
    "compare_estimates": own_estimates,
    "markov_test, colon": partial(markov, datasets.colon),
    "markov_test, by arm": partial(markov, trial, by="arm"),
    "goodness_of_fit": goodness_of_fit,
    "effects": effects,
    "simulate, plain": simulated,
    "simulate, follow-up": partial(simulated, follow_up=1, accrual=1, entry=0.5, hidden=0.3),
    "simulate, clusters and strata": partial(
        simulated, clusters=mslib.Clusters(3, frailty=0.5), strata=STRATA
    ),
    "simulate, varying intensities": partial(simulated, varying_model()),
    "simulate, reset clock and frailty": partial(
        simulated, varying_model(clock="reset", frailty=0.5, initial={"healthy": 0.5, "ill": 0.5})
    ),
    "run_study": lambda: rows(study().outcomes),
}
