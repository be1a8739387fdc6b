"""Make small changes to the statistics, and list those that no test notices.

See docs/mutation.md. Exits with status 1 if under 95% of the changes that matter are caught.
"""

import argparse
import json
import math
import os
import re
import sys
import tomllib
from collections import Counter
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # a fork has one thread

import pytest
from changes import ROOT, STORE, draw, sites
from patching import is_kernel
from running import RECORDED, Runner

TESTS = [
    "tests/engine",
    "tests/estimators",
    "tests/inference",
    f"{RECORDED}/test_promises.py",
    # These start other processes, which have the unchanged code.
    "--ignore=tests/engine/test_compiling.py",
    "--ignore=tests/engine/test_large_jobs.py",
]
HARMLESS = ("equivalent", "speed", "wording")
TARGET = 0.95


def labels():
    tables = tomllib.loads(Path(__file__).with_name("survivors.toml").read_text(encoding="utf-8"))
    return {name: label for label, reasons in tables.items() for name in reasons}


def report(results):
    """Print the survivors and the rates, and say whether the target is met."""
    known, counts = labels(), Counter()
    for name, found in sorted(results.items()):
        if found["by"] and not found["by"].startswith(RECORDED):
            counts["caught"] += 1
            continue
        kind = "recorded" if found["by"] else known.get(name, "unlabelled")
        counts[kind] += 1
        print(f"{kind:11}{name}  ({found['run']} of {found['reach']} tests run)")
    matter = len(results) - sum(counts[label] for label in HARMLESS)
    caught = counts["caught"] + counts["recorded"]
    print(f"\n{len(results)} changes: {', '.join(f'{n} {k}' for k, n in counts.most_common())}.")
    if matter:
        print(
            f"Of the {matter} that matter, {caught} are caught ({caught / matter:.1%}), and "
            f"{counts['caught']} without the recorded releases ({counts['caught'] / matter:.1%})."
        )
    return caught >= TARGET * matter


def main():
    parser = argparse.ArgumentParser(prog="python benchmarks/mutation", description=__doc__)
    add = parser.add_argument
    add("--changes", type=int, default=200, help="how many to draw (default: 200)")
    add("--seed", type=int, default=1, help="which to draw (default: 1)")
    add("--match", metavar="REGEX", help="instead, make every change whose name matches")
    add("--survivors", action="store_true", help="skip what this seed's last run caught")
    add("--seconds", type=float, default=math.inf, help="of tests for one change (default: all)")
    options = parser.parse_args()

    places = sites()
    if options.match:
        chosen = [each for site in places for each in site if re.search(options.match, each.name)]
    else:
        chosen = draw(places, options.changes, options.seed)
    if not chosen:
        parser.error("No change was chosen.")
    stored = STORE / ("matched.json" if options.match else f"seed-{options.seed}.json")
    earlier = json.loads(stored.read_text()) if options.survivors and stored.exists() else {}
    results = {change.name: earlier[change.name] for change in chosen if change.name in earlier}
    known = labels()

    def is_settled(name):
        by = results[name]["by"]
        return not by.startswith(RECORDED) if by else known.get(name) in HARMLESS

    chosen = [each for each in chosen if not (each.name in results and is_settled(each.name))]
    chosen.sort(key=lambda each: (each.name in results, is_kernel(each.path)))  # slow ones last
    print(f"{len(chosen)} changes to make, among {len(places):,} places.", flush=True)

    def work(runner):
        for test in runner.failing:
            print(f"Left out, since it fails on the unchanged code: {test}")
        for number, change in enumerate(chosen, 1):
            results[change.name] = found = runner.attempt(change, options.seconds)
            stored.write_text(json.dumps(earlier | results, indent=1))
            verdict = f"{found['how']} in {found['by']}" if found["by"] else "SURVIVED"
            print(f"{number} {change.name}\n    {verdict}", flush=True)

    os.chdir(ROOT)
    quiet = [
        "-o",
        "addopts=",
        "-p",
        "no:terminal",
        "-p",
        "no:cacheprovider",
        "-p",
        "no:faulthandler",
    ]
    status = pytest.main([*TESTS, *quiet, "--capture=sys"], [Runner(work)])
    if status not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        return status
    return 0 if report(results) else 1


if __name__ == "__main__":
    sys.exit(main())
