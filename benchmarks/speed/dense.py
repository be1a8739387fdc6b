"""The paper's recipe in NumPy: a subjects-by-times influence matrix, times a matrix of normals."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from trials import DRAWS, PEERS_END

STATES = ["healthy", "ill", "dead"]


def _curve(arm: pd.DataFrame, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    subject = pd.factorize(arm["id"])[0]
    start, stop = arm["start"].to_numpy(), arm["stop"].to_numpy()
    source, target = (pd.Index(STATES).get_indexer(arm[c]) for c in ("from_state", "to_state"))
    events, unit = set(stop[target >= 0]), np.eye(3)
    p, u = unit[0], np.zeros((subject.max() + 1, 3))
    curve, influence = np.zeros(len(grid)), np.zeros((len(grid), len(u)))
    for k, time in enumerate(grid):
        if time in events:
            rows = np.flatnonzero((start < time) & (time <= stop))
            movers = rows[(stop[rows] == time) & (target[rows] >= 0)]
            at_risk = np.maximum(np.bincount(source[rows], minlength=3), 1)
            jumps = unit[target[movers]] - unit[source[movers]]
            increments = unit[source[movers]].T @ jumps / at_risk[:, None]
            u = u @ (unit + increments)
            u[subject[rows]] -= ((p / at_risk)[:, None] * increments)[source[rows]]
            u[subject[movers]] += (p / at_risk)[source[movers], None] * jumps
            p = p @ (unit + increments)
        curve[k], influence[k] = p[1], u[:, 1]
    return curve, influence


def tests(frame: pd.DataFrame) -> dict[str, Any]:
    times = frame.loc[(frame["to_state"] != "censored") & (frame["stop"] <= PEERS_END), "stop"]
    grid = np.unique([0, *times])
    lengths, rng = np.diff(grid, append=PEERS_END), np.random.default_rng(0)
    gap, paths, variance = 0.0, 0.0, 0.0
    for sign, (_, arm) in zip((1, -1), frame.groupby("arm"), strict=True):
        curve, influence = _curve(arm, grid)
        gap = gap + sign * curve
        variance += np.sum((lengths @ influence) ** 2)
        paths = paths + influence @ rng.standard_normal((influence.shape[1], DRAWS))
    q1, q2 = np.sqrt(lengths @ gap**2), np.abs(gap).max()
    reached = [np.sum(np.sqrt(lengths @ paths**2) >= q1), np.sum(np.abs(paths).max(axis=0) >= q2)]
    return {
        "exact": [lengths @ gap, np.sqrt(variance), q1, q2],
        "p_values": [(1 + count) / (1 + DRAWS) for count in reached],
    }


def prepare(frame: pd.DataFrame) -> Callable[[], Any]:
    return lambda: tests(frame)
