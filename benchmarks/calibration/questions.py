"""How often the limits of transitions, ratios, quantiles and margins hold the truth."""

from dataclasses import dataclass

import covering
import numpy as np
from designs import BASE, TrialDesign
from scipy.linalg import expm

import mslib

END, MIDWAY, Q = 2.0, 1.0, 0.4
OTHER = (0.4, 0.5, 0.45, 0.0)  # fewer fall ill, and they die sooner
RARE = ((0.6, 0.06, 0.25, 0.0), (0.4, 0.03, 0.45, 0.0))  # few die healthy
MOVES = [("healthy", "ill"), ("healthy", "dead"), ("ill", "dead")]
DESIGNS = {
    "200/200": TrialDesign((200, 200), (BASE, OTHER)),
    "50/50": TrialDesign((50, 50), (BASE, OTHER)),
    "50/50, a rare transition": TrialDesign((50, 50), RARE),
}


def truth(design):
    """Work out every quantity from the constant rates, on a fine grid."""
    times, step = np.linspace(0, END, 2001, retstep=True)
    rates = np.array(design.rates)[:, :3]
    generators = [np.array([[-a - b, a, b], [0, -c, c], [0, 0, 0]]) for a, b, c in rates]
    matrices = np.array([expm(np.multiply.outer(times, own)) for own in generators])
    p, ill = matrices[:, :, 0], matrices[..., 1]
    to_come = (step * (ill.cumsum(axis=1) - (ill + ill[:, :1]) / 2))[:, ::-1]
    found = {"Margin": 0.0}
    for (source, target), move, (a, b) in zip(
        [(0, 1), (0, 2), (1, 2)], MOVES, rates.T, strict=True
    ):
        gains = to_come[::-1, :, target] - to_come[::-1, :, source]
        values = (p[:, :, source] * gains).mean(axis=0)
        part = (a - b) * step * (values[1:] + values[:-1]).sum() / 2
        name = " to ".join(move)
        found |= {f"Part of the area, {name}": part, f"Hazard ratio, {name}": a / b}
        found[f"Cumulative intensity, {name}"] = a * MIDWAY
        found["Margin"] += part
    early, midway = p[:, times.searchsorted([MIDWAY / 10, MIDWAY]), 1].T
    found |= {"Ratio, early": early[0] / early[1], "Ratio, midway": midway[0] / midway[1]}
    return found | {"Quantile": np.interp(Q, 1 - p[0, :, 0], times)}


@dataclass(frozen=True)
class Covers:
    """An analysis that tells which limits cover. A limit that is not given excludes nothing."""

    true: dict

    def __call__(self, histories, seed):
        options = {"interval": (0, END), "method": "multiplier", "draws": 1, "threads": 1}
        result = mslib.compare(histories, "arm", to_state="ill", seed=seed, **options)
        table, first = result.transitions(), result.estimates[0]
        rows = dict(zip(table.index, table.to_numpy(), strict=True))
        limits = {"Margin": result.area_interval()}  # which `noninferiority` inverts
        for move in MOVES:
            name = " to ".join(move)
            if move not in rows:  # nobody makes it, so nothing is printed and nothing excluded
                limits |= {key: (np.nan,) * 2 for key in self.true if key.endswith(name)}
                continue
            limits[f"Part of the area, {name}"] = rows[move][-2:]
            limits[f"Hazard ratio, {name}"] = rows[move][3:5]
            limits[f"Cumulative intensity, {name}"] = _ends(
                first.cumulative_intensity(MIDWAY, move)
            )[0]
        limits["Ratio, early"], limits["Ratio, midway"] = _ends(result.ratio([MIDWAY / 10, MIDWAY]))
        limits["Quantile"] = _ends(result.rerun(to_state="healthy").quantile(Q))[0]
        return {
            name: not (self.true[name] < lower or upper < self.true[name])
            for name, (lower, upper) in limits.items()
        }


def _ends(table):
    return table.to_numpy()[:, -2:]


def coverage(replicates, **running):
    """Give a row for each quantity, and the number that cover too seldom."""
    return covering.coverage(replicates, DESIGNS, lambda design: Covers(truth(design)), **running)
