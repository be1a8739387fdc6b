"""Look for the next failure: draw null designs at random, and rerun the worst at full size."""

from dataclasses import fields, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from designs import Test, TrialDesign

import mslib

TESTS = ["linear", "l2", "ks", "combined"]
LIMIT = 0.075
# The data sets of each round but the last, and the silent rejection rates, of the combined test and
# of any test, above which a design goes on to the next.
ROUNDS = [(200, 0.07, 0.095), (800, 0.0675, 0.08)]


def log_uniform(rng, low, high):
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.2g}")


def draw_design(number, seed=0):
    """Give a design in which the null hypothesis holds, and the options that a user would give."""
    rng = np.random.default_rng([seed, number])

    def chance(p):
        return rng.random() < p

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    small = int(log_uniform(rng, 15, 600))
    sizes = [small, int(min(small * pick(1, 1, 2, 4, 10), 3000 - small))]
    sizes += [pick(*sizes)] * chance(0.12)
    rates = (log_uniform(rng, 0.01, 1.5), log_uniform(rng, 0.05, 0.6), log_uniform(rng, 0.1, 1.2))
    ill, dead, ill_dead = rates
    censoring = log_uniform(rng, 0.03, 0.4)
    design = TrialDesign(
        tuple(sizes),
        ((*rates, log_uniform(rng, 0.1, 1) * chance(0.25)),),
        censoring=tuple(
            censoring * rng.permutation([1, pick(1, 1, 2, 5)]).astype(int).item(i) for i in (0, 1)
        ),
        stop=pick(2.0, 3.0, 6.0),
        grain=pick(0, 0, 0, 0.05, 0.5),
        frailty=pick(0, 0, 0.5, 1),
        proneness=pick(0, 0, 0, 1.5),
    )
    options = {"groups": list(range(len(sizes))), "draws": 199}
    options["to_state"] = pick(*["ill"] * 5, "dead", "healthy", "utilities", "ranking")

    if chance(0.25):  # the curves are equal and the intensities are not
        k = pick(0.25, 4)
        target = options["to_state"] = pick("ill", "ill", "ill", "dead", "healthy")
        if target == "dead":
            pair = (ill, dead, dead, 0), (k * ill, dead, dead, 0)
        elif target == "healthy":
            pair = (ill, dead, ill_dead, 0), (dead, ill, k * ill_dead, 0)
        elif chance(0.5):  # the curve's two exponents change places
            pair = (ill, dead, ill + 4 * dead, 0), (ill, 4 * dead, ill + dead, 0)
        else:  # both arms are in equilibrium, and one moves faster
            pair = (ill, dead, dead, 0.5), (k * ill, dead, dead, k * 0.5)
            design = replace(design, start_ill=round(ill / (ill + 0.5), 12))
        design = replace(
            design, rates=pair[:: pick(1, -1)], grain=0, proneness=0, note="unequal intensities"
        )
    elif chance(0.15):
        options |= {"from_state": "healthy", "s": 0.5, "landmark": True}
    elif chance(0.15):
        design = replace(design, start_ill=pick(0.1, 0.4))

    kind = pick(*["plain"] * 4, "late entry", "strata", "clusters", "both", "weights", "adjust")
    if kind == "late entry":  # which needs a Markov process
        design = replace(design, entry=pick((1.0,), (0.0, 1.0), (1.0, 0.0)), frailty=0, proneness=0)
    if kind in ("strata", "both"):
        per_cell = pick(1, 2, 5, 15, 40, 100) if kind == "strata" else pick(10, 20, 40)
        design, options["strata"] = replace(design, strata=max(small // per_cell, 2)), "stratum"
        options = {k: v for k, v in options.items() if k not in ("s", "landmark")}
    if kind in ("clusters", "both"):
        count = pick(1, 2, 4) if kind == "both" else min(pick(6, 12, 30, 80), small // 2)
        shared = chance(0.3)
        design = replace(
            design,
            clusters=(count,) if shared else (count, count * pick(1, 1, 2)),
            cluster_spread=pick(0, 0.6, 1.2),
            cluster_frailty=pick(0.1, 0.5, 1),
            shared_clusters=shared,
        )
        options |= {"cluster": "cluster", "few_clusters": chance(0.75)}
    if kind == "weights":
        design = replace(design, weight_spread=pick(0.3, 0.7, 1.2), weights_matter=chance(0.5))
        options["weights"] = "w"
    if kind == "adjust":
        logit = (round(float(np.log(sizes[1] / sizes[0])), 2), pick(0, 0.5, 1, 2))
        design = replace(
            design, sizes=design.sizes[:2], propensity=logit, effect_of_x=pick(0.3, 0.7)
        )
        options |= {"groups": [0, 1], "adjust": ["x", "z"], "population": pick("all", "overlap", 0)}
    if kind == "plain" and chance(0.2) and not design.note:
        options["weight"] = "at_risk"
    return design, options


def describe(design, options):
    own = {f.name: getattr(design, f.name) for f in fields(design)}
    shown = {f.name: own[f.name] for f in fields(design) if own[f.name] != f.default}
    shown |= {k: v for k, v in options.items() if k not in ("groups", "draws", "cluster", "strata")}
    return "; ".join(f"{name} {_short(value)}" for name, value in shown.items())


def _short(value):
    if isinstance(value, tuple | list):
        return ("/" if not isinstance(value[0], tuple) else " and ").join(map(_short, value))
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def is_ordinary(design, options):
    """Large arms of like size, with common events and nothing unusual in the design."""
    ill, dead, ill_dead, _ = np.min(design.rates, axis=0)
    plain = not (design.clusters or design.weight_spread or design.propensity or any(design.entry))
    return plain and min(design.sizes) >= 100 and min(ill, dead, ill_dead) >= 0.1


def measure(numbers, replicates, seed, **running):
    """Give each design's rates: of rejection, of rejection with no warning, and of warning."""
    rows = {}
    for number in numbers:
        design, options = draw_design(number, seed)
        outcomes = {
            "utilities": {"healthy": 1, "ill": 0.5},
            "ranking": mslib.Ranking(["healthy", "ill", "dead"]),
        }
        test = Test(options | {"to_state": outcomes.get(options["to_state"], options["to_state"])})
        found = mslib.run_study(
            {number: design}, {"test": test}, replicates=replicates, seed=replicates, **running
        ).outcomes.reindex(columns=[*(f"p_{test}" for test in TESTS), "warned", "bootstrap"])
        rejects, silent = found.iloc[:, :4] <= 0.05, found["warned"] == 0
        rows[number] = {
            "replicates": replicates,
            "combined": rejects["p_combined"].mean(),
            "silent": (rejects["p_combined"] & silent).mean(),
            "silent_worst": rejects.mul(silent, axis=0).mean().max(),
            "warned": (found["warned"] == 1).mean(),
            "bootstrap": (found["bootstrap"] == 1).mean(),
            "refused": found["warned"].isna().mean(),
            "ordinary": is_ordinary(design, options),
            "design": describe(design, options),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def search_tables(designs, seed, replicates, **running):
    """Give the sentences and tables of the search, and the number of designs over the limit.

    Each round draws new data sets, so a design's last rate owes nothing to its being picked.
    """
    numbers, tables = range(designs), []
    for size, combined, worst in [*ROUNDS, (replicates, 1, 1)]:
        if len(numbers):
            table = measure(numbers, min(size, replicates), seed, **running)
            numbers = table.index[(table["silent"] > combined) | (table["silent_worst"] > worst)]
            tables.append(table)
    every = pd.concat(tables)
    last, first = every[~every.index.duplicated(keep="last")], tables[0]
    edges = [0, 0.025, 0.04, 0.06, LIMIT, 0.1, 1]
    spread = [
        {
            "Rejection rate": f"{low} to {high}",
            **{
                name: str(((last[column] > (low or -1)) & (last[column] <= high)).sum())
                for name, column in [
                    ("With or without a warning", "combined"),
                    ("Without", "silent"),
                ]
            },
        }
        for low, high in pairwise(edges)
    ]
    rerun = last[last["replicates"] == replicates].nlargest(15, "silent")
    worst = [
        {
            "Number": str(number),
            "Design": row["design"],
            "Combined, unwarned": f"{row['silent']:.4f}",
            "Worst test, unwarned": f"{row['silent_worst']:.4f}",
            "Warned": f"{row['warned']:.2f}",
            "Bootstrap": f"{row['bootstrap']:.2f}",
        }
        for number, row in rerun.iterrows()
    ]
    ordinary, over = first[first["ordinary"]], int((last["silent"] > LIMIT).sum())
    counts = ", ".join(f"{len(t)} at {t['replicates'].iloc[0]:,}" for t in tables)
    summary = (
        f"Designs and their data sets, by round: {counts}. In the end {over} rejected more than "
        f"{LIMIT} without a warning. The {len(ordinary)} ordinary designs gave a warning for "
        f"{ordinary['warned'].mean():.1%} of their data sets, and over all designs "
        f"{first['refused'].mean():.2%} were refused. The number of designs at each rate of the "
        "combined test, from each one's last round:"
    )
    return [summary, spread, *(["The worst at full size:", worst] if worst else [])], over
