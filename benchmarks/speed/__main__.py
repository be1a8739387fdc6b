"""Measure speed and memory, as ratios within one run: ``python benchmarks/speed``."""

from __future__ import annotations

import argparse
import os
import platform
import re
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from sections import SECTIONS, Bench

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"
BEGIN, END = "<!-- measured: begin -->", "<!-- measured: end -->"


def markdown(table: pd.DataFrame) -> str:
    def cell(value: object) -> str:
        if isinstance(value, str):
            return value
        return "" if pd.isna(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

    rule = ["---:" if table[name].dtype.kind in "if" else "---" for name in table]
    rows = [table.columns, rule, *(map(cell, row) for row in table.itertuples(index=False))]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "pandas", "numba"))
    return (
        f"Measured on {os.cpu_count()} cores ({model[1] if model else platform.machine()}), "
        f"{platform.system()}, Python {platform.python_version()}, {packages}."
    )


def plot(scaling: pd.DataFrame, peers: pd.DataFrame, path: Path) -> None:
    import matplotlib.pyplot as plt

    plt.style.use("mslib.book")
    figure, ax = plt.subplots(figsize=(7, 4.5), layout="constrained")
    plain = scaling[scaling["Data"] == "3 states"]
    ax.loglog(plain["Subjects"], plain["Seconds"], "o-", label="mslib")
    for (name, part), marker in zip(
        peers.query("Task == 'three tests'").groupby("Peer"), "s^", strict=False
    ):
        ax.loglog(part["Subjects"], part["Its seconds"], marker=marker, label=name)
    ax.loglog(plain["Subjects"], plain["Floor"], ":", color="black", label="drawing the normals")
    ax.set(xlabel="Subjects", ylabel="Seconds for three tests with 1,000 draws")
    ax.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python benchmarks/speed", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--largest", type=int, default=1_000_000, help="the most subjects to try")
    parser.add_argument(
        "--lifelines-python", default=sys.executable, help="an interpreter that has lifelines"
    )
    parser.add_argument("--write", action="store_true", help="rewrite docs/performance.md")
    parser.add_argument("--keep", type=Path, help="a folder of finished sections, to resume from")
    options = parser.parse_args()
    if options.write and set(options.only) != set(SECTIONS):
        parser.error("--write needs every section, so that the page is whole")

    tables, parts, met = {}, [], []
    with tempfile.TemporaryDirectory() as folder:
        kept = options.keep or Path(folder)
        kept.mkdir(parents=True, exist_ok=True)
        for name in options.only:
            stored = kept / f"{name}-{options.largest}.pickle"
            if not stored.exists():
                bench = Bench(Path(folder), options.largest, options.lifelines_python)
                pd.to_pickle((SECTIONS[name](bench), bench.targets), stored)
            tables[name], own = pd.read_pickle(stored)
            met += own
            parts.append(f"### {SECTIONS[name].__doc__}\n\n{markdown(tables[name])}")
            print(parts[-1], end="\n\n", flush=True)
    targets = pd.DataFrame(met, columns=["Case", "Target", "Measured", "Met"])
    summary = f"{hardware()}\n\n{markdown(targets)}"
    print(summary)
    if options.write:
        plot(tables["scaling"], tables["peers"], PAGE.with_suffix(".png"))
        before, rest = PAGE.read_text().split(BEGIN)
        measured = "\n\n".join([BEGIN, summary, *parts, END])
        PAGE.write_text(before + measured + rest.split(END)[1])


main()
