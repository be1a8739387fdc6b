"""The sections that time what a user starts: commands, reading a file, a chapter and the book."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import trials
from bench import Bench
from measure import floor, in_turn, seconds

import mslib
from mslib._base.home import HOME
from mslib._publishing.notebooks.runner import run_notebook

MSLIB = [sys.executable, "-m", "mslib"]
FLAGS = ["--by", "arm", "--from", "healthy", "--to", "ill"]
COLON = [mslib.datasets.path("colon"), "--by", "arm", "--groups", "Obs", "Lev+5FU"]
COLON += ["--from", "healthy", "--to", "relapse"]


def _running(*command: object, cwd: Path | None = None, **variables: str) -> Callable[[], Any]:
    words, environment = list(map(str, command)), os.environ | variables
    return lambda: subprocess.run(words, capture_output=True, check=True, env=environment, cwd=cwd)


def first_run(bench: Bench) -> pd.DataFrame:
    """Starting up"""
    compare = _running(*MSLIB, "compare", *COLON, NUMBA_CACHE_DIR=str(bench.folder / "compiled"))
    found = {
        "`import pandas`": seconds(_running(sys.executable, "-c", "import pandas")),
        "`import mslib`": seconds(_running(sys.executable, "-c", "import mslib"), 3, 0),
        "the first `mslib compare`, colon": seconds(compare, 1, 0),
        "a later `mslib compare`": seconds(compare),
    }
    pandas, imported, first, later = found.values()
    bench.goal("`import mslib`, times `import pandas`", imported / pandas, 1.5)
    bench.goal("the first `mslib compare`, times a later one", first / later, 5)
    bench.goal("a later `mslib compare`, times `import pandas`", later / pandas, 4)
    return pd.DataFrame(found.items(), columns=["Command", "Seconds"])


def reading(bench: Bench) -> pd.DataFrame:
    """Reading and checking a file"""
    frame, rows = trials.trial(round(1.3 * bench.largest)), []
    numbered = bench.csv(frame)
    named = numbered.with_name("named.csv")
    header, body = numbered.read_bytes().rstrip().split(b"\n", 1)
    named.write_bytes(header + (b"\n" + body).replace(b"\n", b"\nP"))
    for ids, path, goal in (("numbers", numbered, 4), ("text", named, 6)):
        theirs, ours = in_turn(*(partial(read, path) for read in (pd.read_csv, mslib.read)))
        rows.append((ids, len(frame), ours, theirs, ours / theirs))
        bench.goal(
            f"reading {len(frame):,} rows, ids as {ids}, times `read_csv`", ours / theirs, goal
        )
    return pd.DataFrame(rows, columns=["Ids", "Rows", "`mslib.read`", "`pandas.read_csv`", "Ratio"])


def study(bench: Bench) -> pd.DataFrame:
    """The paper's study"""

    def chapter(replicates: int) -> float:
        parameters = {"replicates": replicates, "draws": trials.DRAWS, "workers": None}
        return seconds(
            partial(run_notebook, HOME / "notebooks/paper_study.ipynb", parameters), 1, 0
        )

    published = pd.read_csv(mslib.datasets.path("published_rates"))
    cells = published.drop_duplicates(["scenario", "n1", "n2"])
    subjects = int((cells["n1"] + cells["n2"]).sum())
    trials.compare(trials.trial(200))  # so that the workers find its kernels compiled
    taken, how = chapter(bench.replicates), "measured"
    if bench.replicates != 1000:
        fixed = chapter(1)
        taken = fixed + (taken - fixed) * 999 / (bench.replicates - 1)
        how = f"extrapolated from {len(cells)} and {bench.replicates * len(cells):,}"
    normals = floor(1000 * trials.DRAWS * subjects)
    bench.goal(f"the paper's study, times its normals on one core ({how})", taken / normals, 1.2)
    row = (1000 * len(cells), how, taken, normals, taken / normals)
    return pd.DataFrame([row], columns=["Data sets", "Time", "Seconds", "Floor", "Times the floor"])


def book(bench: Bench) -> pd.DataFrame:
    """Building the book"""
    cold = str(bench.folder / "compiled for the book")
    build = _running(*MSLIB, "book", "-o", bench.folder / "book", NUMBA_CACHE_DIR=cold)
    first, later = seconds(build, 1, 0), seconds(build, 1, 0)
    bench.goal("a cold `mslib book`, minutes", first / 60, 9)
    rows = [("with nothing compiled or run before", first), ("again, with nothing changed", later)]
    if bench.earlier:
        checkout, out = bench.earlier.resolve(), bench.folder / "earlier book"
        variables = {"NUMBA_CACHE_DIR": f"{cold} before", "PYTHONPATH": str(checkout)}
        before = seconds(_running(*MSLIB, "book", "-o", out, cwd=checkout, **variables), 1, 0)
        bench.goal("a cold `mslib book`, times the earlier release's", first / before, 1)
        rows.append(("the earlier release's, with nothing compiled or run before", before))
    return pd.DataFrame(rows, columns=["`mslib book`, at full size", "Seconds"])


def commands(bench: Bench) -> pd.DataFrame:
    """Reporting and stopping"""
    report = bench.folder / "report.html"
    on_colon = _running(*MSLIB, "report", *COLON, "-o", report)
    on_colon()
    found = {"`mslib report`, colon": seconds(on_colon, 1)}
    bench.goal("a report on colon, seconds", *found.values(), 30)
    # Large data take kernels that colon does not.
    _running(*MSLIB, "report", bench.csv(trials.trial(10_000)), *FLAGS, "-o", report)()
    path, size = bench.csv(trials.trial(bench.largest)), f"{bench.largest:,} subjects"
    tests = _running(*MSLIB, "compare", path, *FLAGS)
    whole = _running(*MSLIB, "report", path, *FLAGS, "-o", report)
    taken, beside = in_turn(whole, tests, least=3)
    bench.goal(f"`mslib report`, {size}, times `mslib compare`", taken / beside, 4)
    found[f"`mslib compare`, {size}"] = beside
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
