"""Designs in which a number once misled: pairs, many arms, limits, the interval and cohorts."""

from dataclasses import dataclass, replace

import numpy as np
from audit import Audit, audit
from designs import STATES, Cohort, TrialDesign

import mslib

MOST, LEAST, NINE_IN_TEN, DISAGREE = 0.065, 0.935, 0.9, 0.03
TESTS, LIMITS, BANDS = ("tests",), ("tests", "limits"), ("tests", "limits", "bands")
HOLDS, QUIET, SHOWN = "holds", "holds, and warns under 5%", "none"


@dataclass(frozen=True)
class Row:
    """An analysis, and what is `wanted` of it: to hold, or else the codes of which it must warn.

    A `brief` row has a quarter of the data sets. It is a variant of another row.
    """

    options: dict
    wanted: str | tuple = HOLDS
    parts: tuple = TESTS
    at: float | None = None
    brief: bool = False

    def measure(self, label, design, replicates, **running):
        count = -(-replicates // 4) if self.brief else replicates
        return audit(
            label, design, Audit(design, self.options, self.parts, self.at), count, **running
        )


def brief(rows):
    return {name: replace(row, brief=True) for name, row in rows.items()}


def arms(sizes, illness, dead=0.1, ill_dead=0.25, **design):
    return TrialDesign(sizes, tuple((rate, dead, ill_dead, 0) for rate in illness), **design)


def uniform(low, high):
    return {"censoring": (0,), "uniform": (low, high), "stop": high}


def pairs():
    follow_up, plain = {"censoring": (0.1,), "stop": 3.0}, {"default": Row({})}
    three = (40, 40, 300)
    return {
        "40/40/300, illness at 0.4, 0.4, 0.03": (arms(three, (0.4, 0.4, 0.03), **follow_up), plain),
        "100/100/400, illness at 0.05, 0.05, 0.005": (
            arms((100, 100, 400), (0.05, 0.05, 0.005), **follow_up),
            plain,
        ),
        "45/45/90, illness at 0.02, 0.15, 0.6": (
            arms((45, 45, 90), (0.02, 0.15, 0.6), **follow_up),
            plain,
        ),
        "Six arms of 70": (arms((70,) * 6, (0.15,), 0.1, 0.5, **uniform(1, 5)), plain),
        "Four arms of 60": (arms((60,) * 4, (0.15,), 0.1, 0.5, **uniform(1, 5)), plain),
        "Four arms of 170, just enough for the multipliers": (
            arms((170,) * 4, (0.15,), 0.1, 0.5, **uniform(1, 5)),
            brief(plain),
        ),
    }


def biases():
    coarse = arms((500, 500), (0.4,), 0.2, 0.5, censoring=(0.4, 0.1), stop=6.0)
    hidden = arms(
        (300, 300),
        (0.4,),
        0.23,
        0.7,
        stop=6.0,
        causes=(3 / 23, 6 / 7),
        hidden=0.6,
        hidden_by=((1, 1 / 6), (1, 0.3)),
    )

    def model(*covariates):
        return {
            "to_state": "dead",
            "missing": mslib.MissingState("unknown", STATES[2:], covariates),
        }

    healthy = {"to_state": "healthy"}
    return {
        "500/500, times rounded up to years": (
            replace(coarse, rounded=1.0),
            {"default": Row(healthy, ("coarse-times",))},
        ),
        "The same, to months": (
            replace(coarse, rounded=1 / 12),
            {"default": Row(healthy, QUIET, brief=True)},
        ),
        "300/300, hidden causes that depend on the state left": (
            hidden,
            {
                "without `from_state`": Row(model("stop"), ("state-left-omitted",)),
                "with it": Row(model("stop", "from_state"), QUIET),
            },
        ),
    }


def limits():
    halves, later = {"to_state": {"healthy": 1, "ill": 0.5}}, {"from_state": "healthy", "s": 0.5}
    confounded = Cohort(lambda x: -0.7 + 0.9 * x, lambda x: 0.6 * x)
    return {
        "250/250, of whom about 14 are healthy at s": (
            arms((250, 250), (0.06,), 0.2, 0.2, censoring=(0.1,), stop=3.0, start_ill=0.935),
            {"from healthy": Row(later, parts=BANDS)},
        ),
        "60/60, illness at 0.2 and 0.5": (
            arms((60, 60), (0.2, 0.5), 0.1, 0.52, **uniform(1, 4)),
            {
                "utilities 1, 0.5, 0": Row(halves, parts=BANDS),
                "being ill": Row({}, parts=LIMITS, brief=True),
            },
        ),
        "100/100, a rare state": (
            arms((100, 100), (0.02,), 0.3, 1.0, **uniform(1, 4)),
            {"utilities 1, 26, 0": Row({"to_state": {"healthy": 1, "ill": 26}}, parts=LIMITS)},
        ),
        "60/240, the same": (
            arms((60, 240), (0.02,), 0.3, 1.0, **uniform(1, 4)),
            {
                "utilities 1, 26, 0": Row(
                    {"to_state": {"healthy": 1, "ill": 26}}, parts=LIMITS, brief=True
                )
            },
        ),
        "500, confounded": (
            arms((250, 250), (0.4,), 0.1, 0.31, cohort=confounded, **uniform(1, 6)),
            {"`adjust=`": Row({"adjust": "x"}, parts=BANDS)},
        ),
        "240/240": (
            arms((240, 240), (0.4,), 0.1, 0.5, subgroups=4, **uniform(1, 5)),
            {"four subgroups": Row({}, parts=("interaction",), brief=True)},
        ),
    }


def late():
    both = {
        "default": Row({"to_state": "dead"}),
        "late": Row({"to_state": "dead", "interval": (0, "late")}),
    }
    stratified = {name: Row(row.options | {"strata": "stratum"}) for name, row in both.items()}
    strata = arms((200, 200), (0.15, 0.5), 0.1, 0.4, strata=10, strata_frailty=0, **uniform(1, 5))
    competing = arms((20, 20), (0.2, 0.7), 0.1, 0, **uniform(2, 3))
    ever = {name: Row(row.options | {"to_state": mslib.Ever("ill")}) for name, row in both.items()}
    ill = {"late": Row({"interval": (0, "late")})}
    return {
        "10 strata of 20 + 20, illness at 0.15 and 0.5": (strata, brief(stratified)),
        "The same, both at 0.5": (
            replace(strata, rates=strata.rates[1:]),
            {"late": stratified["late"]},
        ),
        "20/20, competing risks at 0.2 and 0.7": (competing, brief(ever)),
        "The same, both at 0.7": (
            replace(competing, rates=competing.rates[1:]),
            brief({"late": ever["late"]}),
        ),
        "60/60, being ill": (arms((60, 60), (0.5,), 0.1, 0.4, **uniform(1, 5)), ill),
        "500/500, being ill, censoring 0.6 and 0.3": (
            arms((500, 500), (0.5,), 0.1, 0.4, censoring=(0.6, 0.3)),
            ill,
        ),
    }


def cohort(logit, log_risk, illness=(0.15,), censoring=(0.1,), **more):
    people = Cohort(logit, log_risk, **more)
    return arms(
        (500, 500),
        illness,
        0.05,
        0.2,
        censoring=censoring,
        stop=np.inf if people.followed_for else 5.5,
        cohort=people,
    )


def slope(value, intercept=0.0):
    return lambda x: intercept + value * x


def cohorts():
    def row(wanted, adjust="x", parts=LIMITS, at=4.0, **options):
        return Row(
            {"to_state": "healthy", "interval": (0, 5), "adjust": adjust} | options,
            wanted,
            parts,
            at,
        )

    dropout = {
        "`adjust=`": row(("dependent-censoring", "end-out-of-reach"), parts=TESTS),
        "and `censoring=`": row(HOLDS, censoring="x"),
    }
    curved = {
        "x": row(("imbalance",), parts=TESTS),
        "`spline(x)`": row(("imbalance", "poor-overlap"), "spline(x)"),
    }
    return {
        "The model is right": (
            cohort(slope(0.7), slope(0.7)),
            {"`adjust=`": row(QUIET, ["x", "z"], TESTS)},
        ),
        "Censoring at 0.05 and 0.25, times exp(0.7x)": (
            cohort(slope(0.7), slope(0.7), censoring=(0.05, 0.25), log_censoring=slope(0.7)),
            dropout,
        ),
        "Censoring at 0.15 exp(0.7x) in both arms": (
            cohort(slope(0.7), slope(0.7), censoring=(0.15,), log_censoring=slope(0.7)),
            dropout,
        ),
        "Late recruits": (
            cohort(slope(1.5), slope(-0.7), censoring=(0,), followed_for=slope(-4, 5)),
            {
                "`adjust=`": row(("end-out-of-reach",), parts=TESTS),
                "to time 1.5": row(HOLDS, interval=(0, 1.5), at=1.2),
            },
        ),
        "Confounded by the square of x": (
            cohort(lambda x: 0.4 - 0.3 * x - 0.4 * x**2, lambda x: 0.5 * x + 0.2 * x**2),
            curved,
        ),
        "Treatment stops above x = 1": (
            cohort(
                lambda x: np.where(x > 1, -1.735, 0.2),
                lambda x: 0.3 * x + 0.8 * np.maximum(x - 0.5, 0),
            ),
            curved | {"and the overlap population": row(HOLDS, "spline(x)", population="overlap")},
        ),
        "A quarter of x filled with the mean": (
            cohort(slope(0.7), slope(0.7), unrecorded=0.25),
            brief({"`adjust=`": row(SHOWN, parts=TESTS)}),
        ),
    }


def rare_events():
    def rare(illness=(0.007,), **more):
        return cohort(slope(0.6, -1.9), slope(0.5), illness, **more)

    options = {"interval": (0, 5), "adjust": "x"}
    default = {"default": Row(options)}
    small = replace(cohort(slope(0.5), slope(0.6), (0.4,), (0.05, 0.3)), sizes=(30, 30))
    return {
        "28 events, 14% treated": (rare(), {"default": Row(options, parts=LIMITS)}),
        "The same, censoring 0.05 and 0.4": (rare(censoring=(0.05, 0.4)), default),
        "The same, censoring 0.4 and 0.05": (rare(censoring=(0.4, 0.05)), brief(default)),
        "Three times the rate in the small arm": (rare((0.007, 0.021)), brief(default)),
        "Three times the rate in the large arm": (rare((0.021, 0.007)), brief(default)),
        "60 subjects, common events, censoring 0.05 and 0.3": (
            small,
            {"default": Row({"adjust": ["x", "z"]}, brief=True)},
        ),
    }


MISLEADING = {
    "pairs": pairs,
    "biases": biases,
    "limits": limits,
    "late": late,
    "cohorts": cohorts,
    "rare": rare_events,
}


def judge(cells, replicates, **running):
    """Give the rows of one table, and the number of them that miss their bounds."""
    rows = []
    for label, (design, wanted) in cells.items():
        for name, row in wanted.items():
            outcomes = row.measure(label, design, replicates, **running)
            rows.append({"Data": label, "Analysis": name, **_verdict(outcomes, row.wanted)})
    columns = [column for column in rows[0] if any(row[column] for row in rows)]
    return [{c: row[c] for c in columns} for row in rows], sum(
        r["Within"] == "**no**" for r in rows
    )


def _verdict(outcomes, wanted):
    rates = outcomes.mean()
    rejects, covers = rates.filter(regex="^rejects"), rates.filter(regex="^covers")
    warned = rates.get("subgroups warned", rates.get("warned", 1.0))
    holds = "warned" in rates and (rejects <= MOST).all() and (covers >= LEAST).all()
    bounds = wanted
    if isinstance(wanted, tuple):
        codes = outcomes.reindex(columns=[f"code {code}" for code in wanted]).fillna(0)
        holds, bounds = holds or codes.max(axis=1).mean() >= NINE_IN_TEN, "holds or warns"
    elif wanted == QUIET:
        holds = holds and warned < 0.05

    unwarned = outcomes[rejects.index].mul(outcomes.get("warned", 1) == 0, axis=0).mean()

    def span(values):
        return " to ".join(dict.fromkeys(f"{x:.3f}" for x in values.agg(["min", "max"]).dropna()))

    def one(name, digits):
        return f"{rates[name]:.{digits}f}" if name in rates else ""

    return {
        "Data sets": f"{len(outcomes):,}",
        "Rejects": span(rejects),
        "Covers": span(covers) + (f" (least: {covers.idxmin()[7:]})" if len(covers) else ""),
        "Power": one("power", 2) and f"{one('power', 2)} ({one('wald', 2)})",
        "Unwarned": f"{unwarned.max():.3f}" if isinstance(wanted, tuple) else "",
        "Width": one("width area", 2),
        "Disagree": one("disagrees", 3),
        "Warned": f"{warned:.2f}",
        "Bounds": bounds,
        "Within": "" if wanted == SHOWN else "yes" if holds else "**no**",
    }
