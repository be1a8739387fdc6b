"""Check tests' sizes and intervals' coverage: ``python benchmarks/calibration``.

Prints the tables of docs/calibration.md, and exits with status 1 if a rate is out of bounds.
"""

import argparse
import re
import sys
import warnings
from pathlib import Path

import questions
from cells import PARTS, calibrate
from covering import coverage
from misleading import MISLEADING, judge
from search import search_tables

import mslib

PAGE = Path(__file__).parents[2] / "docs" / "calibration.md"


def markdown(rows):
    header = list(rows[0])
    lines = [header, ["---"] * len(header), *([row.get(k, "") for k in header] for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def run(part, replicates, designs, seed, **running):
    """Give a part's Markdown, and the number of its rows that are out of bounds."""
    if part == "search":
        pieces, missed = search_tables(designs, seed, replicates, **running)
        return "\n".join(f"{p}\n" if isinstance(p, str) else markdown(p) for p in pieces), missed
    if part == "coverage":
        rows, missed = coverage(replicates, seed=seed, **running)
    elif part == "questions":
        rows, missed = questions.coverage(replicates, seed=seed, **running)
    elif part in MISLEADING:
        rows, missed = judge(MISLEADING[part](), replicates, seed=seed, **running)
        return markdown(rows), missed
    else:
        rows, missed = calibrate(PARTS[part](), replicates, seed=seed, **running)
    return f"{replicates:,} data sets a cell.\n\n{markdown(rows)}", missed


def main():
    parts = [*PARTS, *MISLEADING, "coverage", "questions", "search"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=4000, help="data sets in each cell")
    parser.add_argument("--designs", type=int, default=100, help="random designs in the search")
    parser.add_argument("--seed", type=int, default=0, help="another seed gives other designs")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="some tables")
    parser.add_argument("--write", action="store_true", help="replace those tables in the page")
    parser.add_argument("--workers", type=int, help="processes; by default, one for each core")
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    parser.add_argument("--checkpoints", help="a folder that lets an interrupted run resume")
    options = vars(parser.parse_args())
    only, write, missed = options.pop("only"), options.pop("write"), 0
    warnings.simplefilter("ignore", mslib.DataWarning)  # the tables count what was refused
    for part in only:
        text, out_of_bounds = run(part, **options)
        missed += out_of_bounds
        print(f"{part}: {text}", flush=True)
        if write:
            page = PAGE.read_text(encoding="utf-8")
            place = re.search(f"(?s)<!-- {part}: begin -->(.*?)<!-- {part}: end -->", page)
            page = f"{page[: place.start(1)]}\n\n{text}\n{page[place.end(1) :]}"
            PAGE.write_text(page, encoding="utf-8")
    print(f"Rows out of bounds: {missed}.")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
