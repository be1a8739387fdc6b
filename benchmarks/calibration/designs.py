"""Synthetic illness-death trials with every awkward feature, drawn without mslib's simulator."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.special import expit

import mslib

STATES = ["healthy", "ill", "dead", "dead of other causes"]
BASE = (0.6, 0.5, 0.25, 0.0)


def rare(events, sizes, **design):
    """The design in which about `events` subjects fall ill by time 3."""
    rates = (events / (2.256 * sum(sizes)), 0.1, 0.25, 0.0)
    return TrialDesign(sizes, (rates,), **{"censoring": (0.1,), "stop": 3.0, **design})


@dataclass(frozen=True)
class TrialDesign:
    """A trial. A tuple by arm may have one entry, which then serves every arm.

    `rates` are those of healthy to ill, healthy to dead, ill to dead and recovery. A frailty is a
    gamma variable of that variance which multiplies them all: by subject, stratum or cluster.
    """

    sizes: tuple
    rates: tuple = (BASE,)
    censoring: tuple = (0.25,)
    stop: float = np.inf
    start_ill: float = 0.0
    entry: tuple = (0.0,)  # half of an arm enters at a time uniform up to this
    grain: float = 0.0  # times are rounded up to its multiples
    frailty: float = 0.0
    proneness: float = 0.0  # a frailty on the rate of illness alone
    strata: int = 0
    strata_frailty: float = 0.5
    clusters: tuple = ()  # in each arm; within each stratum if there are strata
    cluster_spread: float = 0.0  # sigma of their lognormal sizes
    cluster_frailty: float = 0.0
    shared_clusters: bool = False
    weight_spread: float = 0.0  # sigma of lognormal case weights
    weights_matter: bool = False  # whether a heavy subject is also at higher risk
    propensity: tuple = ()  # intercept and slope of a logit of arm b on x; `sizes` gives the total
    effect_of_x: float = 0.0  # its log hazard ratio
    hidden: float = 0.0  # the share of deaths whose cause, of two, is unknown
    note: str = field(default="", compare=False)

    def __call__(self, seed):
        rng = np.random.default_rng(seed)
        arm = np.repeat(np.arange(len(self.sizes)), self.sizes)
        columns, risk = {}, self._gamma(self.frailty, len(arm), rng)
        if self.propensity or self.effect_of_x:
            x = columns["x"] = rng.normal(size=len(arm))
            columns["z"] = rng.integers(2, size=len(arm))
            risk = risk * np.exp(self.effect_of_x * x)
        if self.propensity:
            chance = expit(self.propensity[0] + self.propensity[1] * x)
            arm = (rng.random(len(arm)) < chance).astype(int)
            columns["w"] = 1 / np.where(arm, chance, 1 - chance)
        if self.weight_spread:
            columns["w"] = rng.lognormal(0, self.weight_spread, len(arm))
            risk = risk * (np.sqrt(columns["w"]) if self.weights_matter else 1)
        place = np.concatenate([np.arange(size) for size in self.sizes])
        if self.strata:
            columns["stratum"] = place % self.strata
            risk = risk * self._gamma(self.strata_frailty, self.strata, rng)[columns["stratum"]]
        if self.clusters:
            cluster = columns["cluster"] = self._clusters(place, rng)
            risk = risk * self._gamma(self.cluster_frailty, cluster.max() + 1, rng)[cluster]
        subject, *stays = self._stays(arm, risk, rng)
        names = np.array([*STATES, "unknown", "censored"], dtype=object)
        table = dict(zip(["start", "stop", "from_state", "to_state"], stays, strict=True))
        table |= {name: names[table[name]] for name in ("from_state", "to_state")}
        table |= {name: values[subject] for name, values in {"arm": arm, **columns}.items()}
        states = names[: 5 if self.hidden else 3].tolist()
        frame = pd.DataFrame({"id": subject, **table}, copy=False)
        return mslib.Histories(frame, states=states, absorbing=states[2:])

    def probability(self, times, arm=0):
        """The true chance of being ill, where nothing multiplies the rates."""
        ill, dead, ill_dead, recover = self.rates[arm % len(self.rates)]
        rates = np.array([[-ill - dead, ill], [recover, -ill_dead - recover]])
        start = np.array([1 - self.start_ill, self.start_ill])
        return (start @ expm(np.multiply.outer(times, rates)))[:, 1]

    @staticmethod
    def _gamma(variance, size, rng):
        return rng.gamma(1 / variance, variance, size) if variance else np.ones(size)

    def _clusters(self, place, rng):
        strata, counts = max(self.strata, 1), np.resize(self.clusters, len(self.sizes))
        pulls = [rng.lognormal(0, self.cluster_spread, count) for count in counts]
        found = []
        for arm, own in enumerate(np.split(place, np.cumsum(self.sizes)[:-1])):
            pull, turn = pulls[0 if self.shared_clusters else arm], own // strata
            within = turn % len(pull)
            if self.cluster_spread:
                drawn = rng.choice(len(pull), len(own), p=pull / pull.sum())
                within = np.where(turn < len(pull), turn, drawn)
            before = 0 if self.shared_clusters else counts[:arm].sum()
            found.append((before + within) * strata + own % strata)
        return np.concatenate(found)

    def _stays(self, arm, risk, rng):
        n = len(arm)

        def each(values):
            return np.array(values, dtype=float)[arm % len(values)]

        def later(times):
            return np.ceil(times / self.grain) * self.grain if self.grain else times

        rates = each(self.rates) * np.maximum(risk, 1e-9)[:, None]
        rates[:, 0] *= self._gamma(self.proneness, n, rng)
        entry = later(each(self.entry) * np.maximum(rng.uniform(-1, 1, n), 0))
        end = entry + later(rng.exponential(size=n) / np.maximum(each(self.censoring), 1e-9))
        end = np.minimum(end, self.stop)
        who, now = np.arange(n), np.zeros(n)
        state, found = (rng.random(n) < self.start_ill).astype(int), []
        while len(who):
            across, death = rates[who, 3 * state], rates[who, 1 + state]
            stop = now + later(rng.exponential(size=len(who)) / (across + death))
            stop = np.round(stop / self.grain) * self.grain if self.grain else stop
            target = np.where(rng.random(len(who)) * (across + death) < across, 1 - state, 2)
            if self.hidden:
                cause = np.where(
                    rng.random(len(who)) < self.hidden, 4, rng.integers(2, 4, len(who))
                )
                target = np.where(target == 2, cause, target)
            target, stop = np.where(stop > end[who] + 1e-9, -1, target), np.minimum(stop, end[who])
            rows = np.array([who, np.maximum(now, entry[who]), stop, state, target])
            found.append(rows[:, stop > entry[who] + 1e-9])
            goes_on = (target >= 0) & (target < 2) & (stop < end[who] - 1e-9)
            who, now, state = who[goes_on], stop[goes_on], target[goes_on]
        who, start, stop, source, target = np.concatenate(found, axis=1)
        return who.astype(int), start, stop, source.astype(int), target.astype(int)


@dataclass(frozen=True)
class Test:
    """An analysis for a study. Beside the p-values it tells whether the result warned."""

    options: dict

    def __call__(self, histories, seed):
        options = {"groups": [0, 1], "to_state": "ill", "draws": 399, **self.options}
        result = mslib.compare(histories, "arm", seed=seed, threads=1, **options)
        found = dict(zip(result.table.index, result.table.to_numpy()[:, -1], strict=True))
        found["combined"] = result.combined.p_value
        return {
            **{f"p_{test}": p for test, p in found.items()},
            "warned": bool(result.warnings),
            "bootstrap": result.method == "bootstrap",
        }
