"""The sections that time the library. Each gives a table, and judges its goals."""

from __future__ import annotations

from functools import partial

import pandas as pd
import trials
from bench import Bench
from measure import allocated_megabytes, in_turn

SIZES = [200, 1000, 10_000, 32_000, 320_000, 1_000_000]
ADJUSTED, STRATIFIED = "adjusted for ten covariates", "200 strata"
CHECKED = "plain, on checked histories"


def scaling(bench: Bench) -> pd.DataFrame:
    """All three tests with 1,000 draws"""
    cases = [("plain", size) for size in SIZES if size <= bench.largest]
    rows = []
    for name, size in [*cases, (CHECKED, 200), (ADJUSTED, bench.largest)]:
        found = bench.alone(name, trials.trial(size, trials.DESIGNS[name][0]))
        ratio, megabytes = found["seconds"] / found["floor"], found["megabytes"]
        rows.append((name, size, found["seconds"], found["floor"], ratio, megabytes))
        if name == "plain" and size in (200, 32_000, 320_000):
            bench.goal(f"{size:,} subjects, times the floor", ratio, 1.5)
        if size == 1_000_000:
            bench.goal(f"{size:,} subjects, {name}, peak MB", megabytes, 2000)
    columns = ["Analysis", "Subjects", "Seconds", "Floor", "Times the floor", "Peak MB"]
    return pd.DataFrame(rows, columns=columns)


def designs(bench: Bench) -> pd.DataFrame:
    """Each estimator and design, at 32,000 subjects"""
    size, taken, ratios = min(32_000, bench.largest), {}, pd.Series(dtype=float)
    plain = trials.CALLS["plain"](trials.trial(size))
    for name, (shape, prepare) in trials.DESIGNS.items():
        call = prepare(trials.trial(size, shape))
        call()  # compiles, or loads, its kernels
        taken[name], beside = in_turn(call, plain)
        ratios[name] = 1.0 if name == "plain" else taken[name] / beside
    bench.goal(f"{ADJUSTED}, times the plain call", ratios[ADJUSTED], 2)
    bench.goal(f"{STRATIFIED}, times the plain call", ratios[STRATIFIED], 3)
    rest = ratios.drop([ADJUSTED, STRATIFIED])
    bench.goal(f"the slowest other ({rest.idxmax()}), times the plain call", rest.max(), 3)
    columns = {"Analysis": list(taken), "Seconds": taken.values(), "Times the plain one": ratios}
    return pd.DataFrame({name: list(values) for name, values in columns.items()})


def _against(bench: Bench, cases: list[tuple[str, str, str, int, float]]) -> pd.DataFrame:
    """Time each call beside another: their names, the trial's shape and size, and the goal."""
    rows = []
    for name, other, shape, size, goal in cases:
        subjects = min(size, bench.largest)
        calls = [trials.CALLS[call](trials.trial(subjects, shape)) for call in (name, other)]
        for call in calls:
            call()  # compiles, or loads, its kernels
        taken, beside = in_turn(*calls)
        rows.append((name, subjects, taken, other, beside, taken / beside))
        bench.goal(f"{name}, {subjects:,} subjects, times {other}", taken / beside, goal)
    columns = ["Analysis", "Subjects", "Seconds", "Against", "Its seconds", "Ratio"]
    return pd.DataFrame(rows, columns=columns)


def errors(bench: Bench) -> pd.DataFrame:
    """Standard errors at every time, against the three tests"""
    shapes = {name: shape for name, (shape, _) in trials.EVERY_TIME.items()}
    other = {name: STRATIFIED if name.endswith(STRATIFIED) else "plain" for name in shapes}
    return _against(bench, [(name, other[name], shapes[name], 100_000, 2) for name in shapes])


def additions(bench: Bench) -> pd.DataFrame:
    """Censoring weights, the checks of an adjustment, and the split by transition"""
    cases = [
        ("censoring weights", "plain", "covariates, dropout", 32_000, 10),
        ("adjusted, with censoring weights", "plain", "covariates, dropout", 32_000, 10),
        (ADJUSTED, "adjusted, without its checks", "covariates", 32_000, 1.33),
        *(("transitions, after the tests", "plain", "", size, 2) for size in (32_000, 320_000)),
    ]
    return _against(bench, cases)


def growth(bench: Bench) -> pd.DataFrame:
    """What ten times the subjects cost"""
    large, rows = min(100_000, bench.largest), []
    for name, (shape, prepare) in (trials.DESIGNS | trials.OTHERS).items():
        sizes = (large // 10, large // 10, large)
        warm_up, few, many = (prepare(trials.trial(n, shape), draws=128) for n in sizes)
        warm_up()
        less, megabytes = allocated_megabytes(few), allocated_megabytes(many)
        sooner, taken = in_turn(few, many)
        rows.append((name, taken, taken / sooner, megabytes, megabytes / less))
    columns = [
        "Analysis",
        f"Seconds at {large:,}",
        "Time ratio",
        f"MB at {large:,}",
        "Memory ratio",
    ]
    table = pd.DataFrame(rows, columns=columns)
    for ratio in ("Time ratio", "Memory ratio"):
        worst = table.loc[table[ratio].idxmax()]
        case = f"ten times the subjects, largest {ratio.lower()} ({worst['Analysis']})"
        bench.goal(case, worst[ratio], 13)
    return table


def resampling(bench: Bench) -> pd.DataFrame:
    """Permutations and the null bootstrap, with 1,000 draws"""
    cases = [("permutation", size, "", 50) for size in (200, 8000, 32_000) if size <= bench.largest]
    cases.insert(1, ("permutation", 2000, "", None))
    rows = []
    for method, size, shape, goal in [*cases, ("bootstrap", 1100, "rare", 5)]:
        call = partial(trials.compare, trials.trial(size, shape))
        call(method=method, draws=1)
        taken, multiplier = in_turn(*(partial(call, method=m) for m in (method, "multiplier")))
        name = method + (", rare events" if shape else "")
        rows.append((name, size, taken, multiplier, taken / multiplier))
        if goal:
            bench.goal(f"{name}, {size:,} subjects, times the multiplier test", rows[-1][-1], goal)
    columns = ["Method", "Subjects", "Seconds", "Multiplier test", "Ratio"]
    return pd.DataFrame(rows, columns=columns)


def extremes(bench: Bench) -> pd.DataFrame:
    """Many states, ties, draws and subjects"""
    cases = [("plain", "", 3200), ("100,000 draws", "", 3200)]
    cases += [("plain", shape, bench.largest) for shape in ("tied", "10 states", "10 states, tied")]
    others = ("standard errors", "every state at every time", "plots")
    cases += [(name, "", bench.largest) for name in others]
    rows = []
    for name, shape, size in cases:
        found = bench.alone(name, trials.trial(size, shape))
        rows.append((name, shape or "3 states", size, found["seconds"], found["megabytes"]))
    table = pd.DataFrame(rows, columns=["Analysis", "Data", "Subjects", "Seconds", "Peak MB"])
    if table["Peak MB"].notna().all():
        # A draw keeps three statistics, which are copied a few times on the way to the p-values.
        extra = table["Peak MB"][1] - table["Peak MB"][0]
        bench.goal("100,000 draws, MB beyond 1,000 draws", extra, 25)
    return table
