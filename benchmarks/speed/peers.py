"""The section that times other software on the same task, once it gives the same answer."""

from __future__ import annotations

import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dense
import numpy as np
import pandas as pd
import trials
from bench import HERE, Bench
from measure import run_json

TESTS, CURVES, EVERY_TIME = "three tests", "one arm's curves", "standard errors at every time"
CASES = (
    ("R survival", TESTS, [200, 1000, 3200, 10_000]),
    ("dense NumPy", TESTS, [200, 1000, 3200, 10_000]),
    ("R etm", CURVES, [1000, 32_000]),
    ("lifelines", "one arm's first event", [1000, 32_000]),  # larger data tie, and it jitters
    ("PyPI survival", CURVES, [1000, 32_000]),
    ("PyPI survival", "standard errors at 300 times", [1000, 32_000]),
)
ERRORS = (("PyPI survival", EVERY_TIME, [1000, 32_000]),)


def _command(bench: Bench, peer: str, task: str, path: Path) -> list[object] | None:
    """Give the command that runs a peer, or None if it is not installed."""
    package = peer.rsplit(maxsplit=1)[-1]
    if peer.startswith("R "):
        probe = ["Rscript", "-e", f"library({package})"]
        command = ["Rscript", HERE / "peers.R", package, path, trials.PEERS_END, trials.DRAWS]
    else:
        probe = [bench.pythons[package], "-c", f"import {package}"]
        command = [probe[0], HERE / f"peer_{package}.py", path, task]
    found = shutil.which(probe[0]) and subprocess.run(probe, capture_output=True, check=False)
    return command if found and not found.returncode else None


def _check(peer: str, task: str, answer: dict[str, Any], frame: pd.DataFrame) -> None:
    """Stop unless a peer's answer is ours."""
    if task == TESTS:
        table = trials.CALLS[TESTS](frame)().table
        exact = [*table.loc["linear"][:2], *table["statistic"][1:]]
        p = table["p_value"].to_numpy()[1:]
        allowed = 4.5 * np.sqrt(2 * p * (1 - p) / trials.DRAWS) + 3 / trials.DRAWS
        assert (np.abs(p - answer["p_values"]) <= allowed).all(), f"{peer} has other p-values"
    else:
        exact = trials.CALLS[task](frame)()["ill"].asof([0.5, 1.0, 2.0])
    np.testing.assert_allclose(answer["exact"], exact, rtol=1e-8, err_msg=f"{peer} disagrees")


def peers(bench: Bench) -> pd.DataFrame:
    """Beside other software, on the same data"""
    return _beside(bench, CASES)


def peer_errors(bench: Bench) -> pd.DataFrame:
    """Standard errors at every time, beside PyPI's survival"""
    return _beside(bench, ERRORS)


def _beside(bench: Bench, cases: Sequence[tuple[str, str, list[int]]]) -> pd.DataFrame:
    rows = []
    for peer, task, sizes in cases:
        for size in (size for size in sizes if size <= bench.largest):
            frame = trials.trial(size)
            if peer == "lifelines":
                frame = frame[frame["from_state"] == "healthy"]
            if peer == "dense NumPy":
                _check(peer, task, dense.tests(frame), frame)
                name, theirs = peer, bench.alone("dense", frame)
            elif command := _command(bench, peer, task, bench.csv(frame)):
                _check(peer, task, run_json([*command, "check"]), frame)
                theirs = run_json([*command, "time"])
                name = f"{peer} {theirs['version']}"
            else:
                rows.append((f"{peer} (absent)", task, size, *[np.nan] * 4))
                break
            ours = bench.alone(task, frame)["seconds"]
            ratio = theirs["seconds"] / ours
            rows.append((name, task, size, theirs["seconds"], theirs["megabytes"], ours, ratio))
            if (peer, size) == ("R survival", 10_000):
                bench.goal("10,000 subjects, times faster than R", ratio, 75, least=True)
            if (task, size) == (EVERY_TIME, 32_000):
                bench.goal(
                    f"{task}, {size:,} subjects, times faster than {peer}", ratio, 50, least=True
                )
    columns = ["Peer", "Task", "Subjects", "Its seconds", "Its peak MB", "Our seconds", "Ratio"]
    return pd.DataFrame(rows, columns=columns)
