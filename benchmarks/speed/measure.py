"""Time one call in a process of its own, so that its peak memory is its own too.

``python measure.py CALL FRAME.pickle`` prints its seconds, the floor's and peak megabytes as JSON.
"""

from __future__ import annotations

import json
import re
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


def seconds(call: Callable[[], Any], least: int = 3, budget: float = 1.0) -> float:
    """Give the median of `least` runs or more, or of one run if that takes over 3 seconds."""
    times: list[float] = []
    while not times or (times[0] < 3 and (len(times) < least or sum(times) < budget)):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def in_turn(*calls: Callable[[], Any], least: int = 1) -> list[float]:
    """Give each call's median time. They take turns, so that a slow spell falls on all alike.

    There are five rounds or more, for a second or more, unless they take over 8 seconds together.
    Then there are still the `least` that were asked for.
    """
    rounds: list[list[float]] = []
    while len(rounds) < least or ((len(rounds) < 5 or np.sum(rounds) < 1) and np.sum(rounds) < 8):
        rounds.append([seconds(call, 1, 0.02) for call in calls])
    return np.median(rounds, axis=0).tolist()


def drawing(normals: int) -> tuple[Callable[[], None], float]:
    """Give a call in which NumPy draws normals on one thread, and what to multiply its time by."""
    generator, out = np.random.default_rng(0), np.empty(100_000)  # which stays in the cache
    blocks = min(max(normals // len(out), 1), 100)

    def draw() -> None:
        for _ in range(blocks):
            generator.standard_normal(out=out)

    return draw, normals / (blocks * len(out))


def floor(normals: int) -> float:
    """Time NumPy drawing some normals."""
    draw, scale = drawing(normals)
    return seconds(draw, budget=0.3) * scale


def peak_megabytes() -> float | None:
    """Read this process's peak resident memory, where Linux reports it."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 / 1e6 if found else None


def allocated_megabytes(call: Callable[[], Any]) -> float:
    """Give the most memory that a call holds at once in Python, NumPy and Numba."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def run_json(command: Sequence[object]) -> dict[str, Any]:
    """Run a command that prints JSON."""
    done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout)


def main(name: str, path: str) -> None:
    import dense
    import trials

    frame = pd.read_pickle(path)
    prepare = dense.prepare if name == "dense" else trials.CALLS[name]
    some = frame[frame["id"] % max(frame["id"].max() // 2000, 1) == 0]
    prepare(some)()  # loads the compiled kernels
    draw, scale = drawing(frame["id"].nunique() * trials.DRAWS)
    taken, least = in_turn(prepare(frame), draw)
    print(json.dumps({"seconds": taken, "floor": least * scale, "megabytes": peak_megabytes()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
