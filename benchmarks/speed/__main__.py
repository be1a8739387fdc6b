"""Measure speed and memory, as ratios within one run, and say which goals are met."""

from __future__ import annotations

import argparse
import os
import platform
import re
import sys
import tempfile
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import page
import pandas as pd
from bench import Bench
from commands import book, commands, first_run, reading, study
from peers import peer_errors, peers
from sections import additions, designs, errors, extremes, growth, resampling, scaling

import mslib

_USUAL = (scaling, designs, errors, additions, growth, resampling, first_run, reading, study)
USUAL = {f.__name__: f for f in _USUAL}
SECTIONS = USUAL | {f.__name__: f for f in (peers, peer_errors, extremes, commands, book)}


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pandas", "numba"))
    return (
        f"Measured on {os.cpu_count()} cores ({model[1] if model else platform.machine()}), "
        f"{platform.system()}, Python {platform.python_version()}, {packages}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python benchmarks/speed", description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=SECTIONS, default=USUAL, help="by default, the first nine")
    add("--write", action="store_true", help="put the sections that ran in docs/performance.md")
    add("--largest", type=int, default=1_000_000, help="the most subjects to try")
    add("--replicates", type=int, default=150, help="for the study; the paper has 1,000")
    add("--earlier", type=Path, help="a checkout of an earlier release, whose book is built too")
    for peer in ("lifelines", "survival"):
        add(f"--{peer}-python", default=sys.executable, help=f"an interpreter that has {peer}")
    options = parser.parse_args()
    if options.largest < 10_000 or options.replicates < 2:
        parser.error("--largest must be at least 10000, and --replicates at least 2")
    if options.earlier and not (options.earlier / "mslib" / "__main__.py").exists():
        parser.error(f"--earlier must be a checkout of this project, not {options.earlier}")

    warnings.simplefilter("ignore", mslib.DataWarning)
    pythons = {"lifelines": options.lifelines_python, "survival": options.survival_python}
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), options.largest, options.replicates, pythons, options.earlier)
        for name in options.only:
            start = time.perf_counter()
            table = page.markdown(SECTIONS[name](bench))
            taken = time.perf_counter() - start
            print(f"{SECTIONS[name].__doc__} ({name}, {taken:.0f} s)\n\n{table}\n", flush=True)
            if options.write:
                page.write(name, f"{table}\n\n{hardware()}")
    if options.write and {"scaling", "peers"} & set(options.only):
        page.plot()
    goals = pd.DataFrame(bench.goals, columns=["Case", "Goal", "Measured", "Met"])
    print(f"{hardware()}\n\n{page.markdown(goals)}")


main()
