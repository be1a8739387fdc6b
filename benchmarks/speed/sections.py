"""The parts of the benchmark. Each gives a table, and records how it did against its targets."""

from __future__ import annotations

import shutil
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import dense
import numpy as np
import pandas as pd
import trials
from measure import floor, run_json, seconds

import mslib

HERE = Path(__file__).parent
MSLIB = [sys.executable, "-m", "mslib"]
FLAGS = ["--by", "arm", "--from", "healthy", "--to", "ill"]
SIZES = [100, 200, 1000, 3200, 10_000, 32_000, 100_000, 320_000, 1_000_000]


@dataclass
class Bench:
    """One run: a scratch folder, the largest trial to try, and the targets met so far."""

    folder: Path
    largest: int
    lifelines_python: str
    targets: list[dict[str, Any]] = field(default_factory=list)

    def time(self, call: str, frame: pd.DataFrame) -> dict[str, Any]:
        frame.to_pickle(self.folder / "frame.pickle")
        quiet = ["-W", "ignore::UserWarning"]
        script = [sys.executable, *quiet, HERE / "measure.py"]
        return run_json([*script, call, self.folder / "frame.pickle"])

    def csv(self, frame: pd.DataFrame) -> Path:
        frame.to_csv(self.folder / "trial.csv", index=False)
        return self.folder / "trial.csv"

    def target(self, case: str, found: float | None, goal: float, *, least: bool = False) -> None:
        if found is not None:
            met = found >= goal if least else found <= goal
            bound = f"at {'least' if least else 'most'} {goal:,}"
            self.targets.append(
                {"Case": case, "Target": bound, "Measured": found, "Met": "yes" if met else "NO"}
            )


def scaling(bench: Bench) -> pd.DataFrame:
    """All three tests with 1,000 draws"""
    rows = []
    for shape in ("3 states", "3 states, tied", "10 states", "10 states, tied"):
        for size in SIZES if shape == "3 states" else SIZES[2::3]:
            if size <= bench.largest:
                found = bench.time("plain", trials.trial(size, shape))
                least = floor(size * trials.DRAWS)
                rows.append((shape, size, found["seconds"], least, found["megabytes"]))
    table = pd.DataFrame(rows, columns=["Data", "Subjects", "Seconds", "Floor", "Peak MB"])
    table.insert(4, "Times the floor", table["Seconds"] / table["Floor"])
    plain = table[table["Data"] == "3 states"].set_index("Subjects")
    for size, goal in ((200, 3), (32_000, 1.5), (320_000, 1.5)):
        bench.target(
            f"{size:,} subjects, times the floor", plain["Times the floor"].get(size), goal
        )
    if 320_000 in plain.index:
        growth = plain["Seconds"][320_000] / plain["Seconds"][32_000]
        bench.target("320,000 subjects, times 32,000", growth, 13)
    bench.target("1,000,000 subjects, peak MB", plain["Peak MB"].get(1_000_000), 2000)
    return table


def _command(bench: Bench, peer: str, path: Path) -> list[object] | None:
    """Give the command that runs a peer, or None if it is not installed."""
    if peer == "lifelines":
        probe = [bench.lifelines_python, "-c", "import lifelines"]
        command: list[object] = [bench.lifelines_python, HERE / "peer_lifelines.py", path]
    else:
        probe = ["Rscript", "-e", f"library({peer})"]
        command = ["Rscript", HERE / "peers.R", peer, path, trials.PEERS_END, trials.DRAWS]
    if (
        shutil.which(probe[0])
        and not subprocess.run(probe, capture_output=True, check=False).returncode
    ):
        return command
    return None


def _check(peer: str, answer: dict[str, Any], frame: pd.DataFrame) -> None:
    """Stop unless a peer's answer is ours."""
    if peer in ("survival", "dense"):
        table = trials.compare(frame, interval=(0, trials.PEERS_END)).table
        exact = [*table.loc["linear"][:2], *table["statistic"][1:]]
        p = table["p_value"].to_numpy()[1:]
        allowed = 4.5 * np.sqrt(2 * p * (1 - p) / trials.DRAWS) + 3 / trials.DRAWS
        assert (np.abs(p - answer["p_values"]) <= allowed).all(), f"{peer} has other p-values"
    else:
        exact = trials.CALLS["estimation"](frame)()["ill"]
    np.testing.assert_allclose(answer["exact"], exact, rtol=1e-8, err_msg=f"{peer} disagrees")


def peers(bench: Bench) -> pd.DataFrame:
    """Beside other routes, on the same data"""
    rows = []
    for peer, task, sizes in (
        ("survival", "three tests", [200, 1000, 3200, 10_000]),
        ("dense", "three tests", [200, 1000, 3200, 10_000]),
        ("etm", "one arm's curves", [1000, 32_000]),
        ("lifelines", "one arm's first event", [1000, 32_000]),  # larger data tie, and it jitters
    ):
        for size in (size for size in sizes if size <= bench.largest):
            frame = trials.trial(size)
            if peer == "lifelines":
                frame = frame[frame["from_state"] == "healthy"]
            if peer == "dense":
                _check(peer, dense.tests(frame), frame)
                name, theirs = "dense NumPy", bench.time("dense", frame)
            elif command := _command(bench, peer, bench.csv(frame)):
                _check(peer, run_json([*command, "check"]), frame)
                theirs = run_json([*command, "time"])
                name = f"{'' if peer == 'lifelines' else 'R '}{peer} {theirs['version']}"
            else:
                rows.append((f"{peer} (absent)", task, size, *[np.nan] * 4))
                break
            ours = bench.time("to the peers' end" if task == "three tests" else "estimation", frame)
            ratio = theirs["seconds"] / ours["seconds"]
            rows.append(
                (name, task, size, theirs["seconds"], theirs["megabytes"], ours["seconds"], ratio)
            )
            if (peer, size) == ("survival", 10_000):
                bench.target("10,000 subjects, times faster than R", ratio, 75, least=True)
    columns = ["Peer", "Task", "Subjects", "Its seconds", "Its peak MB", "Our seconds", "Ratio"]
    return pd.DataFrame(rows, columns=columns)


def designs(bench: Bench) -> pd.DataFrame:
    """Each estimator and design, at 32,000 subjects"""
    rows = []
    for name, (shape, _) in trials.DESIGNS.items():
        frame = trials.with_baseline_columns(trials.trial(min(32_000, bench.largest), shape))
        rows.append((name, *bench.time(name, frame).values()))
    table = pd.DataFrame(rows, columns=["Analysis", "Seconds", "Peak MB"])
    table.insert(2, "Times the plain one", table["Seconds"] / table["Seconds"][0])
    bench.target("slowest estimator or design, times the plain one", table.iloc[:, 2].max(), 2)
    bench.target("largest estimator or design, peak MB", table["Peak MB"].max(), 1000)
    return table


def resampling(bench: Bench) -> pd.DataFrame:
    """Many draws, and permutations"""
    cases = [("plain", 3200), ("100,000 draws", 3200), ("plain", 200), ("permutation", 200)]
    rows = [(name, size, *bench.time(name, trials.trial(size)).values()) for name, size in cases]
    table = pd.DataFrame(rows, columns=["Analysis", "Subjects", "Seconds", "Peak MB"])
    if table["Peak MB"].notna().all():
        # A draw keeps three statistics, which are copied a few times on the way to the p-values.
        extra = table["Peak MB"][1] - table["Peak MB"][0]
        bench.target("100,000 draws, MB beyond 1,000 draws", extra, 25)
    bench.target("permutations, times the multiplier test", rows[3][2] / rows[2][2], 50)
    return table


def curves(bench: Bench) -> pd.DataFrame:
    """Curves, standard errors and plots"""
    rows = [
        (name, size, *bench.time(name, trials.trial(size)).values())
        for name in ("standard errors", "plots")
        for size in (bench.largest // 10, bench.largest)
    ]
    return pd.DataFrame(rows, columns=["Task", "Subjects", "Seconds", "Peak MB"])


def _running(*command: object) -> Any:
    return lambda: subprocess.run(list(map(str, command)), capture_output=True, check=True)


def commands(bench: Bench) -> pd.DataFrame:
    """Starting up, reading files, reporting and stopping"""
    colon = [mslib.datasets.path("colon"), "--by", "arm", "--groups", "Obs", "Lev+5FU"]
    colon += ["--from", "healthy", "--to", "relapse"]
    report = bench.folder / "report.html"
    _running(*MSLIB, "compare", *colon)()
    found = {
        "`import pandas`": seconds(_running(sys.executable, "-c", "import pandas"), 7),
        "`import mslib`": seconds(_running(sys.executable, "-c", "import mslib"), 7),
        "`mslib compare`, colon": seconds(_running(*MSLIB, "compare", *colon), 7),
        "`mslib report`, colon": seconds(_running(*MSLIB, "report", *colon, "-o", report), 1),
    }
    pandas, imported, compared, reported = found.values()
    bench.target("`import mslib`, times `import pandas`", imported / pandas, 1.5)
    bench.target("a second `mslib compare`, times `import pandas`", compared / pandas, 4)
    bench.target("a report on colon, seconds", reported, 30)

    path = bench.csv(trials.trial(round(1.3 * bench.largest)))
    rows = f"{len(pd.read_csv(path)):,} rows"
    found[f"`pandas.read_csv`, {rows}"] = theirs = seconds(lambda: pd.read_csv(path))
    found[f"`mslib.read`, {rows}"] = ours = seconds(lambda: mslib.read(path))
    bench.target(f"reading and checking {rows}, times `pandas.read_csv`", ours / theirs, 5)

    path, size = bench.csv(trials.trial(bench.largest)), f"{bench.largest:,} subjects"
    taken = seconds(_running(*MSLIB, "report", path, *FLAGS, "-o", report), 1)
    found[f"`mslib report`, {size} ({report.stat().st_size / 1e6:.1f} MB of HTML)"] = taken
    found[f"from Ctrl-C to exit, {size}"] = _interrupt(path)
    return pd.DataFrame(found.items(), columns=["Command", "Seconds"])


def _interrupt(path: Path) -> float:
    """Wait for the progress bar, press Ctrl-C, and time the exit."""
    command = [*MSLIB, "compare", str(path), *FLAGS, "--draws", "1000000"]
    # A shell's background job ignores Ctrl-C and would pass that on; a handler is not passed on.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        assert process.stderr is not None
        seen = b""
        while b"draw/s" not in seen and process.poll() is None:
            seen += process.stderr.read1()
        assert process.poll() is None, f"no progress bar appeared: {seen!r}"
        time.sleep(1)
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
        try:
            process.communicate(timeout=60)
        finally:
            process.kill()
        return time.perf_counter() - start


SECTIONS = {f.__name__: f for f in (scaling, peers, designs, resampling, curves, commands)}
