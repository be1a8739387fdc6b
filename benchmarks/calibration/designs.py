"""Synthetic illness-death trials with every awkward feature, drawn without mslib's simulator."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.special import expit, gammaincinv, ndtri

import mslib

STATES = ["healthy", "ill", "dead", "dead of other causes"]
WORSE = 5  # its code, after that of an unknown cause
BASE = (0.6, 0.5, 0.25, 0.0)


def rare(events, sizes, **design):
    """The design in which about `events` subjects fall ill by time 3."""
    rates = (events / (2.256 * sum(sizes)), 0.1, 0.25, 0.0)
    return TrialDesign(sizes, (rates,), **{"censoring": (0.1,), "stop": 3.0, **design})


@dataclass(frozen=True)
class Cohort:
    """Subjects choose their arm by a normal covariate x. Each of these is a function of it."""

    logit: Callable
    log_risk: Callable
    log_censoring: Callable = np.zeros_like
    followed_for: Callable | None = None  # plus a uniform time; x is then uniform on -1 to 1
    unrecorded: float = 0.0  # the share of x that is missing, and is filled with the mean

    def quantiles(self, levels):
        return 2 * levels - 1 if self.followed_for else ndtri(levels)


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
    causes: tuple = ()  # from healthy and from ill, the share of deaths that are of the first cause
    hidden_by: tuple = ((1, 1), (1,))  # factors on `hidden`, by the state left and by arm
    worse: tuple = ()  # the rates of ill to worse, and of worse to dead
    uniform: tuple = ()  # everyone is also censored at a time uniform between these
    rounded: float = 0.0  # the recorded times are rounded up to its multiples, after the fact
    dropout_effect: float = 0.0  # the log hazard ratio of x for censoring
    subgroups: int = 2
    cohort: Cohort | None = None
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
        follow_up = np.full(len(arm), self.stop), np.exp(self.dropout_effect * columns.get("x", 0))
        if cohort := self.cohort:
            x, columns["z"] = cohort.quantiles(rng.random(len(arm))), rng.integers(2, size=len(arm))
            arm = (rng.random(len(arm)) < expit(cohort.logit(x))).astype(int)
            risk, last = risk * np.exp(cohort.log_risk(x)), follow_up[0]
            if cohort.followed_for:
                last = cohort.followed_for(x) + rng.random(len(arm))
            follow_up = last, np.exp(cohort.log_censoring(x))
            lost = rng.random(len(arm)) < cohort.unrecorded
            columns["x"] = np.where(lost, x[~lost].mean(), x)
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
        columns["subgroup"] = (place // max(self.strata, 1)) % self.subgroups
        subject, *stays = self._stays(arm, risk, *follow_up, rng)
        names = np.array([*STATES, "unknown", "worse", "censored"], dtype=object)
        table = dict(zip(["start", "stop", "from_state", "to_state"], stays, strict=True))
        table |= {name: names[table[name]] for name in ("from_state", "to_state")}
        table |= {name: values[subject] for name, values in {"arm": arm, **columns}.items()}
        absorbing = names[2 : 5 if self.hidden else 4 if self.causes else 3].tolist()
        frame = pd.DataFrame({"id": subject, **table}, copy=False)
        return mslib.Histories(frame, states=[*self.living, *absorbing], absorbing=absorbing)

    @property
    def living(self):
        return ["healthy", "ill", *["worse"] * bool(self.worse)]

    @property
    def states(self):
        return [*self.living, *STATES[2 : 4 if self.hidden or self.causes else 3]]

    @property
    def truth_is_known(self):
        """Whether `probabilities` gives the curves that an analysis estimates."""
        return not (
            self.proneness or self.strata or self.weights_matter or self.grain or self.rounded
        )

    def intensities(self, arm=0):
        """The matrix among healthy, ill, dead, dead of other causes and worse."""
        ill, dead, ill_dead, recover = self.rates[arm % len(self.rates)]
        onward, worse_dead = self.worse or (0, 0)
        first = np.array(self.causes or [0.5 if self.hidden else 1] * 2)[[0, 1, 1]]
        deaths, matrix = np.array([dead, ill_dead, worse_dead]), np.zeros((5, 5))
        matrix[0, 1], matrix[1, 0], matrix[1, 4] = ill, recover, onward
        matrix[[0, 1, 4], 2], matrix[[0, 1, 4], 3] = first * deaths, (1 - first) * deaths
        return matrix - np.diag(matrix.sum(axis=1))

    def probabilities(self, times, arm=0, s=0, from_healthy=False, ever_ill=False):
        """The true chance of each state (columns), averaged over what multiplies the rates."""
        matrix, start = (
            self.intensities(arm),
            np.array([1 - self.start_ill, self.start_ill, 0, 0, 0]),
        )
        if ever_ill:
            matrix[1] = 0
        clock = np.append(0, np.geomspace(1e-3, 1e3, 600))  # a risk only changes the clock's speed
        path = expm(np.multiply.outer(clock, matrix))
        weights = np.ones(len(self._risks))
        if from_healthy:
            weights, start = np.interp(self._risks * s, clock, (start @ path)[:, 0]), np.eye(5)[0]
        at = np.multiply.outer(np.asarray(times) - s * from_healthy, self._risks)
        mean = [np.interp(at, clock, own) @ weights / weights.sum() for own in (start @ path).T]
        return pd.DataFrame(np.transpose(mean), columns=[*STATES, "worse"])

    def probability(self, times, arm=0):
        """The true chance of being ill."""
        return self.probabilities(times, arm)["ill"].to_numpy()

    @cached_property
    def _risks(self):
        levels, shuffle = (np.arange(2000) + 0.5) / 2000, np.random.default_rng(0).permutation
        risks = np.exp(self.effect_of_x * ndtri(levels))
        if self.cohort:
            risks = np.exp(self.cohort.log_risk(self.cohort.quantiles(levels)))
        for variance in filter(None, (self.frailty, self.cluster_frailty)):
            risks = risks * shuffle(gammaincinv(1 / variance, levels) * variance)
        return risks if np.ptp(risks) else np.ones(1)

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

    def _stays(self, arm, risk, last, censoring_risk, rng):
        n = len(arm)

        def each(values):
            return np.array(values, dtype=float)[arm % len(values)]

        def later(times):
            return np.ceil(times / self.grain) * self.grain if self.grain else times

        rates = each(self.rates) * np.maximum(risk, 1e-9)[:, None]
        rates[:, 0] *= self._gamma(self.proneness, n, rng)
        entry = later(each(self.entry) * np.maximum(rng.uniform(-1, 1, n), 0))
        censoring = np.maximum(each(self.censoring) * censoring_risk, 1e-9)
        end = np.minimum(entry + later(rng.exponential(size=n) / censoring), last)
        if self.uniform:
            end = np.minimum(end, rng.uniform(*self.uniform, n))
        who, now = np.arange(n), np.zeros(n)
        state, found = (rng.random(n) < self.start_ill).astype(int), []
        while len(who):
            is_worse, own = state == WORSE, np.minimum(state, 1)
            onward, worse_dead = np.multiply.outer(self.worse or (0, 0), risk[who])
            across, onward = rates[who, 3 * own] * ~is_worse, onward * (state == 1)
            total = across + onward + np.where(is_worse, worse_dead, rates[who, 1 + own])
            stop = now + later(rng.exponential(size=len(who)) / np.maximum(total, 1e-300))
            stop = np.round(stop / self.grain) * self.grain if self.grain else stop
            way = rng.random(len(who)) * total
            target = np.where(way < across, 1 - state, np.where(way < across + onward, WORSE, 2))
            if self.hidden or self.causes:
                by_state, by_arm = self.hidden_by
                hidden = self.hidden * np.array(by_state)[own] * each(by_arm)[who]
                unknown = rng.random(len(who)) < hidden
                if self.causes:
                    cause = 2 + (rng.random(len(who)) >= np.array(self.causes)[own])
                else:
                    cause = rng.integers(2, 4, len(who))
                target = np.where(target == 2, np.where(unknown, 4, cause), target)
            target, stop = np.where(stop > end[who] + 1e-9, -1, target), np.minimum(stop, end[who])
            rows = np.array([who, np.maximum(now, entry[who]), stop, state, target])
            found.append(rows[:, stop > entry[who] + 1e-9])
            goes_on = np.isin(target, (0, 1, WORSE)) & (stop < end[who] - 1e-9)
            who, now, state = who[goes_on], stop[goes_on], target[goes_on]
        rows = np.concatenate(found, axis=1)
        who, start, stop, source, target = _round_up(rows, self.rounded) if self.rounded else rows
        return who.astype(int), start, stop, source.astype(int), target.astype(int)


def _round_up(rows, step):
    """Record each time at the next step. Of several moves within a step, the last is recorded."""
    rows = rows[:, np.lexsort((rows[1], rows[0]))]
    rows[1:3] = np.ceil(rows[1:3] / step - 1e-9) * step
    kept = rows[2] > rows[1]
    moves = np.flatnonzero(~kept & (rows[4] >= 0))
    into = np.maximum.accumulate(np.where(kept, np.arange(len(kept)), 0))[moves]
    same = rows[0, into] == rows[0, moves]
    rows[4, into[same]] = rows[4, moves[same]]
    return rows[:, kept]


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
