"""An analysis that judges the numbers of one result against the truth of its design.

Its keys begin with "rejects" (a true null), "finds" (a false one), "covers" or "width" (over that
of plain Wald limits). The first two arms are the pair that is judged.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from designs import TrialDesign

import mslib
from mslib._engine.process import ALONE

TESTS = ("linear", "l2", "ks")
EVERYTHING = ("tests", "limits", "bands", "questions", "interaction")
_JUDGED = "^(rejects|finds|covers|width|code|warned|end|wald|power|disagrees|subgroups)"
_FINE = 241


@dataclass(frozen=True)
class Audit:
    """Runs `compare` with some `options`, and judges `parts` of it. Curves are read `at` a time.

    Of a result that warns, it leaves out the parts in `spared`.
    """

    design: TrialDesign
    options: dict
    parts: tuple = ("tests",)
    at: float | None = None
    spared: tuple = ()

    def __call__(self, histories, seed):
        options = {"groups": self._arms, "to_state": "ill", "draws": 199, **self.options}
        result = mslib.compare(histories, "arm", seed=seed, threads=1, **options)
        found = {"warned": bool(result.warnings), "end": result.interval[1]}
        found |= {f"code {code}": True for code in result.warning_codes}
        for part in self.parts:
            if not (result.warnings and part in self.spared):
                found |= getattr(self, f"_{part}")(result)
        return found

    @property
    def _arms(self):
        return list(range(len(self.design.sizes)))

    def _alike(self, arms):
        rates = self.design.rates
        return bool(self.design.note) or len({rates[arm % len(rates)] for arm in arms}) == 1

    def _tests(self, result):
        verb = {True: "rejects", False: "finds"}
        overall, pair = verb[self._alike(self._arms)], verb[self._alike([0, 1])]
        found = {f"{overall} {test}": p <= 0.05 for test, p in result.p_values.items()}
        evidence, statistics = result._evidence, result._statistics  # tables would double the time
        if len(self._arms) > 2:
            pairs = list(range(len(statistics.pairs)))
            for test, name in enumerate(TESTS):
                found[f"{pair} pair {name}"] = evidence.p_values[1, test] <= 0.05
                found[f"{pair} adjusted pair {name}"] = (
                    evidence.adjusted(pairs, test)[0].value <= 0.05
                )
        if pair == "finds":
            found["wald"] = abs(statistics.pairs[0, 0]) > 1.96 * statistics.errors[0]
            found["power"] = evidence.p_values[1, 0] <= 0.05
        return found

    def _limits(self, result):
        (low, high), error = result.interval, result._statistics.errors[0]
        p_value = result._evidence.p_values[1, 0]
        at, fine = self.at or (low + high) / 2, np.linspace(low, high, _FINE)
        lower, upper = result.area_interval(pair=(0, 1))
        found = {"disagrees": (p_value <= 0.05) == (lower <= 0 <= upper)}
        if error > 0:
            found["width area"] = (upper - lower) / (2 * 1.96 * error)
        if (gap := self._gap(fine)) is not None:
            if result.weight == "constant":
                found["covers area"] = lower <= _integral(gap, fine) <= upper
            found["covers difference"] = _holds(
                result.difference([at], pair=(0, 1)), self._gap([at])
            )
        if self._truths:
            found["covers curve"] = _holds(result.curve(0, [at]), self._truth([at], 0))
            means = [_integral(self._truth(fine, group), fine) for group in (0, 1)]
            *_, lower, upper = result._intervals.area((0, ALONE), 0.95)  # as `areas` prints them
            found["covers mean"] = lower <= means[0] <= upper
            if ratio := result._intervals.ratio((0, 1), 0.95):
                found["covers ratio of means"] = ratio[2] <= means[0] / means[1] <= ratio[3]
        return found

    def _bands(self, result):
        grid, found = result.steps().index.to_numpy(), {}
        # A step of a band must hold the true curve from its own time to the next.
        ends = np.array([grid, np.append(grid[1:], grid[-1])])
        for kind in ("constant", "variance"):
            if (gap := self._gap(ends)) is not None:
                found[f"covers {kind} band of difference"] = _holds(
                    result.band(kind=kind, pair=(0, 1)), gap
                )
            if self._truths:
                found[f"covers {kind} band of curve"] = _holds(
                    result.band(0, kind=kind), self._truth(ends, 0)
                )
        return found

    def _questions(self, result):
        """Judge the split by transition, the ratio and the quantile, where the result has them."""
        found, (low, high) = {}, result.interval
        if self._alike([0, 1]) and not self.design.note and result.outcome != "ranking":
            if result.outcome != "utilities":
                ratio = result.ratio([(low + high) / 2], pair=(0, 1))
                found["covers ratio"] = _holds(ratio.fillna({"lower": 0, "upper": np.inf}), 1)
            if self.options.get("weight") is None and "missing" not in self.options:
                table = result.transitions(pair=(0, 1)).drop("(start)", errors="ignore")
                for name, row in zip(
                    ("first", "last"), table.iloc[[0, -1]].itertuples(), strict=True
                ):
                    warned = np.isnan(row.hazard_ratio)  # by `transitions` itself
                    found[f"covers {name} part"] = warned or not (row.lower > 0 or row.upper < 0)
                    found[f"covers {name} hazard ratio"] = not (
                        row.hazard_ratio_lower > 1 or row.hazard_ratio_upper < 1
                    )
        target = self.options.get("to_state")
        if self._truths and (target == "dead" or isinstance(target, mslib.Ever)):
            fine = np.linspace(low, high, _FINE)
            truth = self._truth(fine, 0)
            row = result.quantile((truth[0] + truth[-1]) / 2).iloc[0]
            time = np.interp((truth[0] + truth[-1]) / 2, truth, fine)
            found["covers quantile"] = not (
                row["lower"] > time or row["upper"] < time or np.isnan(row["lower"])
            )
        return found

    def _interaction(self, result):
        if not self._alike(self._arms):
            return {}
        subgroups = mslib.compare_subgroups(result, "subgroup")
        rejects = subgroups.interactions["p_value"].iloc[0] <= 0.05
        return {
            "rejects interaction": rejects and not subgroups.warnings,
            "subgroups warned": bool(subgroups.warnings),
        }

    @cached_property
    def _truths(self):
        """Each of the pair's true curves on a fine grid, if they are known."""
        design, options = self.design, self.options
        target = options.get("to_state", "ill")
        known = design.truth_is_known and options.get("population", "all") == "all"
        if not known or isinstance(target, mslib.Ranking):
            return None
        ever, s = isinstance(target, mslib.Ever), options.get("s", 0)
        utility = target if isinstance(target, dict) else {"ill" if ever else target: 1}
        times = s + np.linspace(0, np.sqrt(min(design.stop, 12.0) - s), _FINE) ** 2
        tables = [
            design.probabilities(times, arm, s, "from_state" in options, ever) for arm in (0, 1)
        ]
        return times, [sum(u * table[state] for state, u in utility.items()) for table in tables]

    def _truth(self, times, arm):
        return np.interp(times, self._truths[0], self._truths[1][arm])

    def _gap(self, times):
        if self._alike([0, 1]):
            return np.zeros(np.shape(times))
        return self._truth(times, 0) - self._truth(times, 1) if self._truths else None


def _integral(values, times):
    return float((values[1:] + values[:-1]) @ np.diff(times) / 2)


def _holds(limits, value):
    lower, upper = limits.to_numpy().T[-2:]
    return bool(np.all((lower <= value + 1e-9) & (value - 1e-9 <= upper)))


def audit(label, design, analysis, replicates, **running):
    """Give an analysis's outcomes, a row for each data set. A refused one has no numbers."""
    study = mslib.run_study({label: design}, {"audit": analysis}, replicates=replicates, **running)
    judged = study.outcomes.filter(regex=_JUDGED).astype(float)
    return judged.fillna(dict.fromkeys(judged.filter(regex="^code"), 0.0))
