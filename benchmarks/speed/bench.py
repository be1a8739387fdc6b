"""`Bench`: what the sections of one run share."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from measure import run_json

HERE = Path(__file__).parent


@dataclass
class Bench:
    """A scratch folder, how much to try, the peers' interpreters, and the goals judged so far."""

    folder: Path
    largest: int
    replicates: int
    pythons: dict[str, str]
    earlier: Path | None = None  # a checkout whose book is built beside ours
    goals: list[tuple[str, str, float, str]] = field(default_factory=list)

    def alone(self, call: str, frame: pd.DataFrame) -> dict[str, Any]:
        """Give a call's seconds, its floor and its peak megabytes, from a process of its own."""
        frame.to_pickle(self.folder / "frame.pickle")
        script = [sys.executable, "-W", "ignore::UserWarning", HERE / "measure.py"]
        return run_json([*script, call, self.folder / "frame.pickle"])

    def csv(self, frame: pd.DataFrame) -> Path:
        frame.to_csv(self.folder / "trial.csv", index=False)
        return self.folder / "trial.csv"

    def goal(self, case: str, found: float | None, goal: float, *, least: bool = False) -> None:
        if found is not None:
            met = found >= goal if least else found <= goal
            bound = f"at {'least' if least else 'most'} {goal:,}"
            self.goals.append((case, bound, found, "yes" if met else "NO"))
