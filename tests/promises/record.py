"""Record what a release promises, in a new folder named for its version.

From the folder ``tests``, with CHECKOUT a clone at the release:

    PYTHONPATH=CHECKOUT python -m promises.record
"""

import json
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import pandas as pd

import mslib
from mslib._publishing.course.assignments import write_trials

from . import analyses, interface

RELEASES = Path(__file__).parent / "releases"

SETTINGS = {
    "data": "trial.csv",
    "by": "arm",
    "groups": ["b", "a"],
    "from_state": "healthy",
    "to_state": "sick",
    "interval": [0, 2],
    "weight": "at_risk",
    "method": "multiplier",
    "draws": 299,
    "seed": 11,
    "layout": "stays",
    "id": "patient",
    "censored": "censored",
    "state_names": {"ill": "sick"},
    "where": "patient > 10",
    "separator": ";",
    "decimal": ",",
    "unit": "years",
    "title": "Café: a stored analysis",
    "band": "pointwise",
}


def record(folder):
    _write(folder / "names.json", interface.names())
    _write(folder / "flags.json", interface.flags())
    _write(folder / "notebooks.json", interface.notebooks())
    _write(folder / "results.json", {name: case() for name, case in analyses.CASES.items()})

    frame = analyses.trial(200).to_frame().rename(columns={"id": "patient"})
    frame.to_csv(folder / "trial.csv", sep=";", decimal=",", float_format="%.6f", index=False)
    (folder / "settings.yml").write_text(mslib.Settings(**SETTINGS).to_yaml(), encoding="utf-8")
    histories, question = mslib.Settings.from_file(folder / "settings.yml").load()
    _write(folder / "settings_result.json", mslib.compare(histories, **question).to_dict())

    shutil.copy(interface.CHECKOUT / "book/runs/clusters.yml", folder / "run.yml")
    analyses.study(checkpoints=folder / "checkpoints")
    _record_course(folder / "course")


def _record_course(folder):
    """Keep a key, and sheets as they were handed out and then answered from that key."""
    folder.mkdir()
    write_trials(["first", "second"], 0, folder / "sheets", folder / "answer_key.csv")
    for row in pd.read_csv(folder / "answer_key.csv", dtype=str).to_dict("records"):
        sheet = (folder / "sheets" / row["file"]).with_suffix(".txt")
        lines = sheet.read_text(encoding="utf-8").splitlines()
        answered = [line + row.get(line.removesuffix(": "), "") for line in lines]
        sheet.write_text("\n".join(answered) + "\n", encoding="utf-8")
    for path in (folder / "sheets").iterdir():
        if path.suffix != ".txt":
            path.unlink()


def _write(path, entries):
    """Write a JSON object with a line for each entry."""
    lines = (f"{json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def main():
    target = RELEASES / mslib.__version__
    if target.exists():
        sys.exit(f"{target} exists. A release is recorded once.")
    warnings.simplefilter("error", mslib.DataWarning)  # an analysis in doubt is not promised
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "release")
        folder.mkdir()
        record(folder)
        shutil.copytree(folder, target)
    print(f"Recorded {interface.CHECKOUT} in {target}")


if __name__ == "__main__":
    main()
