"""Slow versions that read like the paper, and awkward random data to try them on."""

from itertools import pairwise

import numpy as np
import pandas as pd

COLUMNS = ["id", "start", "stop", "from_state", "to_state"]
EXITS = {"well": ["ill", "ill", "x", "y", "z"], "ill": ["well", "x", "y"]}


def stays(*rows, **columns):
    return pd.DataFrame(list(rows), columns=COLUMNS).assign(**columns)


def binomial(*arms):
    """Arms of (events, subjects), in which every event comes at time 1."""
    rows = [
        (f"{arm} {i}", 0, 1 if i < events else 2, "well", "ill" if i < events else "censored")
        for arm, (events, n) in enumerate(arms)
        for i in range(n)
    ]
    return stays(*rows).assign(arm=lambda f: f["id"].str[0].astype(int))


def awkward(seed, n=60, arms="AB", hide=0.0):
    """Recovery, three absorbing states, ties, late entry, gaps, mixed starts, events at zero."""
    rng = np.random.default_rng(seed)
    rows = []
    for subject in range(n):
        extra = {
            "arm": arms[subject % len(arms)],
            "age": rng.normal(60, 10),
            "site": rng.choice(["north", "south"]),
            "centre": int(rng.integers(8)),
            "ward": subject % (4 * len(arms)),
            "w": rng.uniform(0.5, 2),
        }
        time = 0.0 if rng.random() < 0.7 else float(rng.integers(1, 6)) / 2
        state = "well" if rng.random() < 0.7 else "ill"
        instant = time == 0 and rng.random() < 0.08
        while True:
            stop = time if instant else time + (1 + rng.geometric(0.2)) / 4
            instant = False
            target = "censored" if rng.random() < 0.2 else rng.choice(EXITS[state])
            hidden = target in "xyz" and rng.random() < hide
            row = (subject, time, stop, state, "unknown" if hidden else target)
            rows.append(dict(zip(COLUMNS, row, strict=True)) | extra)
            if target in EXITS:
                time, state = stop, target
            elif target == "censored" and rng.random() < 0.4:
                time, state = stop + 0.5, rng.choice(list(EXITS))
            else:
                break
    return pd.DataFrame(rows)


class Paper:
    """The Aalen-Johansen estimator and the influence function of Theorem 1, divided by n."""

    def __init__(self, frame, states, from_state, s=0):
        frame = frame.sort_values(["id", "start", "stop"])
        self.states, self.ids = list(states), np.sort(frame["id"].unique())
        at_zero = (frame["start"] == 0) & ~frame["id"].duplicated()
        self.frame = frame.assign(start=frame["start"].mask(at_zero, -1.0))
        self.s = s
        origin = -0.5 if s == 0 else s
        moved = self.frame[(frame["to_state"] != "censored") & (frame["stop"] > origin)]
        self.events = np.sort(moved["stop"].unique())

        size = (len(self.ids), len(self.events), len(states))
        self.y, self.dn = np.zeros(size), np.zeros((*size, len(states)))
        self.starts = np.zeros((len(self.ids), len(states)))
        for row in self.frame.itertuples():
            i, source = np.searchsorted(self.ids, row.id), self.states.index(row.from_state)
            self.y[i, (row.start < self.events) & (self.events <= row.stop), source] = 1
            self.starts[i, source] += row.start <= origin < row.stop
            if row.to_state != "censored" and row.stop > origin:
                k = np.searchsorted(self.events, row.stop)
                self.dn[i, k, source, self.states.index(row.to_state)] += 1
                self.dn[i, k, source, source] -= 1
        self.risk = np.maximum(self.y.sum(axis=0), 1)
        self.da = self.dn.sum(axis=0) / self.risk[:, :, None]
        if from_state is None:
            self.p0 = self.starts.sum(axis=0) / self.starts.sum()
            centred = self.starts - self.starts.sum(axis=1, keepdims=True) * self.p0
            self.u0 = centred / self.starts.sum()
        else:
            self.p0, self.u0 = np.eye(len(states))[self.states.index(from_state)], 0 * self.starts

    def product(self, first, last):
        matrix = np.eye(len(self.states))
        for k in range(first, last):
            matrix = matrix @ (np.eye(len(self.states)) + self.da[k])
        return matrix

    def matrix(self, t):
        return self.product(0, np.sum(self.events <= t))

    def probability(self, t):
        return self.p0 @ self.matrix(t)

    def influence(self, t):
        last = np.sum(self.events <= t)
        total = self.u0 @ self.product(0, last)
        for k in range(last):
            dm = self.dn[:, k] - self.y[:, k, :, None] * self.da[k]
            before = self.p0 @ self.product(0, k)
            total += np.einsum("l,ilm,mj->ij", before / self.risk[k], dm, self.product(k + 1, last))
        return total

    def share_observed(self, state, t):
        rows = self.frame[(self.frame["start"] <= t) & (t < self.frame["stop"])]
        return (len(rows) if state is None else sum(rows["from_state"] == state)) / len(self.ids)


def paper_tests(fits, to_state, grid, weight, multipliers):
    """Give Z, its standard error, Q1 and Q2, then Q1 and Q2 of each draw, from dense matrices."""
    j = fits[0].states.index(to_state)
    lengths = np.array([b - a for a, b in pairwise(grid)] + [0.0])
    gap = weight * np.array([fits[0].probability(t)[j] - fits[1].probability(t)[j] for t in grid])
    influence = np.zeros((len(multipliers), len(grid)))
    for sign, fit in zip((1, -1), fits, strict=True):
        influence[fit.ids] = sign * weight * np.array([fit.influence(t)[:, j] for t in grid]).T
    paths = multipliers.T @ influence
    observed = (
        gap @ lengths,
        np.linalg.norm(influence @ lengths),
        np.sqrt(gap**2 @ lengths),
        np.abs(gap).max(),
    )
    return observed, np.sqrt(paths**2 @ lengths), np.abs(paths).max(axis=1), influence
