"""Look for the next failure: draw designs at random, judge every number, and rerun the worst."""

from dataclasses import fields, replace
from itertools import count, islice

import numpy as np
import pandas as pd
from audit import EVERYTHING, Audit, audit
from designs import STATES, TrialDesign

import mslib

LIMIT = 0.075  # for a true null that is rejected, or a truth that is missed, with no warning
# The data sets of each round but the last, and the rate above which a design goes on to the next.
ROUNDS = [(100, 0.115), (600, 0.075)]
FAR_BELOW, WIDE = 0.2, 1.5  # power less Wald's, and width over Wald's
PART_OF = {"band": "bands", "interaction": "interaction", "rejects": "tests"}
PART_OF |= dict.fromkeys(["ratio of means", "area", "difference", "curve", "mean"], "limits")


def log_uniform(rng, low, high):
    return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.2g}")


def draw_design(number, seed=0):
    """Give a design, mostly with the first two arms alike, and the options of its analysis."""
    rng = np.random.default_rng([seed, number])

    def chance(p):
        return rng.random() < p

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    small = int(log_uniform(rng, 15, 600))
    sizes = [small, int(min(small * pick(1, 1, 2, 4, 10), 3000 - small))]
    sizes += [min(pick(*sizes), 400) for _ in range(pick(0, 0, 0, 0, 0, 1, 1, 2, 4))]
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
        causes=pick((), (), (0.3, 0.8)),
        worse=pick((), (), (0.5, 0.8)),
    )
    options = {"groups": list(range(len(sizes))), "draws": 199}
    options["to_state"] = pick(*["ill"] * 5, "dead", "healthy", "utilities", "ranking", "ever")
    if chance(0.15):
        options["interval"] = (None, "late")

    if chance(0.2):  # the curves are equal and the intensities are not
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
        design = replace(design, causes=(), worse=())
    elif chance(0.6 if sizes[2:] else 0.2):  # the last arm differs
        last = (round(ill * pick(0.1, 0.4, 2.5), 4), *design.rates[0][1:])
        design = replace(design, rates=(*design.rates * (len(sizes) - 1), last))
    elif chance(0.2):  # a later start, which needs a Markov process
        design = replace(design, frailty=0, proneness=0, start_ill=pick(0, 0.5, 0.9))
        options |= {"from_state": "healthy", "s": pick(0.5, 1.0)}
    elif chance(0.15):
        options |= {"from_state": "healthy", "s": 0.5, "landmark": True}
    elif chance(0.15):
        design = replace(design, start_ill=pick(0.1, 0.4))

    kind = pick(
        *["plain"] * 4,
        "late entry",
        "strata",
        "clusters",
        "both",
        "weights",
        *["adjust"] * 2,
        "hidden",
        "rounded",
    )
    if kind == "hidden" and not design.note:
        design = replace(
            design, hidden=pick(0.2, 0.5), hidden_by=((1, pick(1, 0.2)), (1, pick(1, 0.3)))
        )
        covariates = pick([], ["from_state"])
        options["missing"] = mslib.MissingState("unknown", STATES[2:], covariates)
        options["to_state"] = pick("dead", "dead", "utilities")
    if kind == "rounded" and not design.note:
        design = replace(design, grain=0, rounded=pick(0.1, 0.5, 1.0))
    if kind == "late entry":  # which needs a Markov process
        design = replace(design, entry=pick((1.0,), (0.0, 1.0), (1.0, 0.0)), frailty=0, proneness=0)
    if kind in ("strata", "both"):
        per_cell = pick(1, 2, 5, 15, 40, 100) if kind == "strata" else pick(10, 20, 40)
        design, options["strata"] = replace(design, strata=max(small // per_cell, 2)), "stratum"
        options = {k: v for k, v in options.items() if k not in ("s", "landmark", "from_state")}
    if kind in ("clusters", "both"):
        each = pick(1, 2, 4) if kind == "both" else min(pick(6, 12, 30, 80), small // 2)
        shared = chance(0.3)
        design = replace(
            design,
            clusters=(each,) if shared else (each, each * pick(1, 1, 2)),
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
        options |= {"groups": [0, 1], "adjust": pick(["x", "z"], ["spline(x)"], ["x", "z", "x:z"])}
        options["population"] = pick("all", "all", "overlap", 0)
        if chance(0.4):
            design = replace(design, dropout_effect=pick(0.3, 0.7))
            options |= pick({"censoring": "x"}, {"censoring": "x"}, {})
        if chance(0.25):
            design, options["strata"] = replace(design, strata=pick(2, 5)), "stratum"
    if kind == "plain" and chance(0.2) and not design.note:
        options["weight"] = "at_risk"
    markov = not (design.cluster_frailty or design.weights_matter or design.effect_of_x)
    if "s" in options and not markov:
        options["landmark"] = True
    return design, options


def outcome_of(design, name):
    deaths = [state for state in design.states if state not in design.living]
    named = {
        "utilities": {"healthy": 1, "ill": 0.5} | ({"worse": 0.1} if design.worse else {}),
        "ranking": mslib.Ranking([*design.living, deaths]),
        "ever": mslib.Ever("ill"),
    }
    return named.get(name, name)


def describe(design, options):
    own = {f.name: getattr(design, f.name) for f in fields(design)}
    shown = {f.name: own[f.name] for f in fields(design) if own[f.name] != f.default}
    shown |= {k: v for k, v in options.items() if k not in ("groups", "draws", "cluster", "strata")}
    if "missing" in shown:
        shown["missing"] = shown["missing"].covariates or "plain"
    return "; ".join(f"{name} {_short(value)}" for name, value in shown.items())


def _short(value):
    if isinstance(value, tuple | list):
        return ("/" if not isinstance(value[0], tuple) else " and ").join(map(_short, value))
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def is_ordinary(design, options):
    """Large arms of like size, with common events and nothing unusual in the design."""
    ill, dead, ill_dead, _ = np.min(design.rates, axis=0)
    unusual = design.clusters, design.weight_spread, design.propensity, any(design.entry)
    plain = not any((*unusual, design.hidden, design.rounded, design.grain > 0.1, "s" in options))
    return plain and min(design.sizes) >= 100 and min(ill, dead, ill_dead) >= 0.1


def numbers_of(designs, seed):
    """Number the designs. Few are ordinary, so the next ordinary ones are added, one to five."""
    later = (n for n in count(designs) if is_ordinary(*draw_design(n, seed)))
    return [*range(designs), *islice(later, designs // 5)]


def measure(number, replicates, seed, parts=EVERYTHING, **running):
    """Give a design's rates. `failures` has each number's rate of failing with no warning."""
    design, options = draw_design(number, seed)
    outcome = {"to_state": outcome_of(design, options["to_state"])}
    analysis = Audit(design, options | outcome, parts, spared=("bands", "questions", "interaction"))
    found = audit(number, design, analysis, replicates, seed=replicates, **running)
    warned = found.get("warned", pd.Series(np.nan, found.index))
    wrong = found.filter(regex="^rejects").join(1 - found.filter(regex="^covers"))
    failures, means = wrong.mul(warned == 0, axis=0).sum() / replicates, found.mean()
    return {
        "number": number,
        "replicates": replicates,
        "failures": failures,
        "worst": max(failures, default=0.0),
        "warned": (warned == 1).mean(),
        "refused": warned.isna().mean(),
        "ordinary": is_ordinary(design, options),
        "design": describe(design, options),
        **{name: means.get(name, np.nan) for name in ("power", "wald", "width area", "disagrees")},
    }


def search_tables(designs, seed, replicates, **running):
    """Give the sentences and tables of the search, and the number of designs over the limit.

    Each round draws new data sets, so a design's last rate owes nothing to its being picked. After
    the first, it judges only the parts of a result that failed.
    """
    wanted, tables = dict.fromkeys(numbers_of(designs, seed), EVERYTHING), []
    for size, limit in [*ROUNDS, (replicates, 1)]:
        rows = [
            measure(n, min(size, replicates), seed, parts, **running) for n, parts in wanted.items()
        ]
        tables += [pd.DataFrame(rows)] if rows else []
        wanted = {
            row["number"]: _parts(row["failures"].index[row["failures"] > limit])
            for row in rows
            if row["worst"] > limit
        }
    first, last = tables[0], pd.concat(tables).drop_duplicates("number", keep="last")
    final = last[last["replicates"] == replicates].nlargest(15, "worst")
    ordinary, over = first[first["ordinary"]], int((final["worst"] > LIMIT).sum())
    rounds = ", ".join(f"{len(t)} at {t['replicates'].iloc[0]:,}" for t in tables)
    summary = (
        f"Designs and their data sets, by round: {rounds}. In the end {over} had a number that "
        f"failed more often than {LIMIT} without a warning. The {len(ordinary)} ordinary designs "
        f"gave a warning for {ordinary['warned'].mean():.1%} of their data sets, and their linear "
        f"test and interval disagreed in {ordinary['disagrees'].mean():.1%}. Over all designs "
        f"{first['refused'].mean():.1%} were refused. Each number's rate of failing without a "
        "warning, averaged over the first round:"
    )
    each = pd.DataFrame(first["failures"].tolist())
    numbers = [
        {"Number": name, "Designs": str(own.count()), "Fails": f"{own.mean():.3f}"}
        for name, own in sorted(each.items(), key=lambda item: item[0])
    ]
    worst = [
        {
            "Design": f"{row.number}: {row.design}",
            "Worst number": row.failures.idxmax() if row.worst else "",
            "Fails, unwarned": f"{row.worst:.4f}",
            "Warned": f"{row.warned:.2f}",
        }
        for row in final.itertuples()
    ]
    weak = first[(first["wald"] - first["power"] > FAR_BELOW) | (first["width area"] > WIDE)]
    weak = weak[weak["power"].notna() | weak["ordinary"]]
    flagged = [
        {
            "Design": f"{row['number']}: {row['design']}",
            **{name.capitalize(): f"{row[name]:.2f}" for name in ("power", "wald", "width area")},
        }
        for _, row in weak.iterrows()
    ]
    costly = f"power {FAR_BELOW} below the plain Wald test's, or an interval {WIDE} times as wide"
    return [
        summary,
        numbers,
        *(["The worst at full size:", worst] if worst else []),
        *([f"Designs with {costly}:", flagged] if flagged else [f"No design had {costly}."]),
    ], over


def _parts(names):
    return tuple(
        {next((p for word, p in PART_OF.items() if word in n), "questions"): 0 for n in names}
    )
