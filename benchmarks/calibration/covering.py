"""How often the 95% intervals and bands hold the truth."""

from dataclasses import dataclass

import numpy as np
from designs import TrialDesign, rare

import mslib

LEAST = 0.935
DESIGNS = {
    "200/200": TrialDesign((200, 200)),
    "50/50": TrialDesign((50, 50)),
    "100/1000, 15 events": rare(15, (100, 1000)),
}


@dataclass(frozen=True)
class Covers:
    """An analysis that tells which intervals cover. One curve is the first group's."""

    design: TrialDesign

    def __call__(self, histories, seed):
        result = mslib.compare(histories, "arm", to_state="ill", draws=399, seed=seed, threads=1)
        end, grid = result.interval[1], result.steps().index.to_numpy()
        fine = np.linspace(0, end, 201)
        truth = self.design.probability(fine)
        area, midway = (truth[1:] + truth[:-1]).sum() * fine[1] / 2, truth[100]
        # A step of a band must hold the true curve from its own time to the next.
        ends = np.interp([grid, np.append(grid[1:], end)], fine, truth)
        areas = result.areas()

        def holds(limits, value):
            return bool(
                np.all(
                    (limits["lower"].to_numpy() <= value) & (value <= limits["upper"].to_numpy())
                )
            )

        return {
            "One curve, midway": holds(result.curve(0, [end / 2]), midway),
            "One curve, variance band": holds(result.band(0, kind="variance"), ends),
            "One curve, constant band": holds(result.band(0, kind="constant"), ends),
            "Mean time": holds(areas.loc[[("mean", "0")]], area),
            "Difference, midway": holds(result.difference([end / 2]), 0),
            "Difference in mean time": holds(areas.loc[["difference"]], 0),
            "Difference, variance band": holds(result.band(kind="variance"), 0),
            "Difference, constant band": holds(result.band(kind="constant"), 0),
        }


def coverage(replicates, designs=DESIGNS, analysis=Covers, **running):
    """Give a row for each quantity, and the number that cover too seldom."""
    columns = {}
    for label, design in designs.items():
        study = mslib.run_study(
            {label: design}, {"": analysis(design)}, replicates=replicates, **running
        )
        columns[label] = study.outcomes.filter(regex="^[A-Z]").fillna(0).mean()
    rows = [
        {
            "Quantity": name,
            **{label: f"{rates[name]:.4f}" for label, rates in columns.items()},
            "Within": "yes"
            if min(rates[name] for rates in columns.values()) >= LEAST
            else "**no**",
        }
        for name in columns[label].index
    ]
    return rows, sum(row["Within"] != "yes" for row in rows)
