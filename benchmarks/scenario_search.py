"""Infer the paper's unpublished scenarios: ``python benchmarks/scenario_search.py``.

For every ordered pair of parameters on the paper's grid, and every end of the interval, this
approximates the 30 rejection rates of a scenario from the Gaussian limit of the estimated curves,
and prints the closest matches to each published scenario. The matches are fits, not facts.
"""

import itertools

import numpy as np
import pandas as pd

import mslib

GRID = list(itertools.product([0.4, 0.6, 1.2, 1.4], [0.25, 0.5, 0.75]))
SIZES = [(50, 50), (100, 50), (100, 100), (200, 100), (200, 200)]
LEVELS = [0.01, 0.05]
FIXED_ENDS = [1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 8, 10]
DEATH, CENSORING = 0.5, 0.25
STEP, PATHS = 0.1, 1500
TIMES = STEP * np.arange(1, 101)


def ill(alpha1, alpha2, t):
    return (
        alpha1 * (np.exp(-alpha2 * t) - np.exp(-(alpha1 + DEATH) * t)) / (alpha1 - alpha2 + DEATH)
    )


def limit_paths(alpha1, alpha2, rng):
    """Draw the limit of sqrt(n) times the curve's error, for each of two groups.

    A transition at time u adds independent noise, which reaches time t through the difference that
    the transition makes to the probability of being ill then.
    """
    u = TIMES - STEP / 2
    ahead = np.maximum(TIMES - u[:, None], 0)
    from_healthy, from_ill = ill(alpha1, alpha2, ahead), np.exp(-alpha2 * ahead)
    healthy = np.exp(-(alpha1 + DEATH) * u)
    transitions = [
        (healthy * alpha1, from_ill - from_healthy),
        (healthy * DEATH, -from_healthy),
        (ill(alpha1, alpha2, u) * alpha2, -from_ill),
    ]
    loadings = np.vstack(
        [
            np.sqrt(flow * STEP * np.exp(CENSORING * u))[:, None] * effect * (ahead > 0)
            for flow, effect in transitions
        ]
    )
    return (rng.standard_normal((2, PATHS, len(loadings))) @ loadings).astype(np.float32)


def statistics(paths):
    """Give the three statistics of each path, for every end of the interval."""
    return np.stack(
        [abs(paths.cumsum(1)), (paths**2).cumsum(1), np.maximum.accumulate(abs(paths), 1)]
    )


def rejection_rates(first, second, paths):
    """Give the rates by size, level and test, for each way to end the interval."""
    difference = (ill(*first, TIMES) - ill(*second, TIMES)).astype(np.float32)
    power, last_healthy = [], []
    for n1, n2 in SIZES:
        noise = paths[first][0] / n1**0.5 - paths[second][1] / n2**0.5
        null, observed = np.sort(statistics(noise), 1), statistics(noise + difference)
        power.append([(observed > null[:, [int(PATHS * (1 - a))]]).mean(1) for a in LEVELS])
        anyone_healthy = [
            1 - (1 - np.exp(-(alpha1 + DEATH + CENSORING) * TIMES)) ** n
            for alpha1, n in [(first[0], n1), (second[0], n2)]
        ]
        last_healthy.append(-np.diff(np.prod(anyone_healthy, axis=0), prepend=1))
    fixed = {end: np.array(power)[..., round(end / STEP) - 1] for end in FIXED_ENDS}
    return {"last healthy": np.einsum("nlte,ne->nlt", power, last_healthy), **fixed}


def main():
    published = pd.read_csv(mslib.datasets.path("published_rates")).query("scenario > 4")
    targets = {k: rows["rejection_rate"].to_numpy() for k, rows in published.groupby("scenario")}
    rng = np.random.default_rng(0)
    paths = {pair: limit_paths(*pair, rng) for pair in GRID}
    fits = pd.DataFrame(
        [
            (scenario, first, second, end, abs(rates.ravel() - target).mean())
            for first, second in itertools.permutations(GRID, 2)
            for end, rates in rejection_rates(first, second, paths).items()
            for scenario, target in targets.items()
        ],
        columns=["scenario", "group 1", "group 2", "end", "mean gap"],
    ).sort_values(["scenario", "mean gap"])
    for title, rows in [("Any end", fits), ("Last healthy", fits[fits["end"] == "last healthy"])]:
        print(title, rows.groupby("scenario").head(3).round(3).to_string(index=False), sep="\n")


if __name__ == "__main__":
    main()
