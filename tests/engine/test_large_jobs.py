"""A job that cannot fit in memory is refused before it starts."""

import re
import subprocess
import sys

import pytest

import mslib
from mslib import DataError
from mslib._base import memory
from mslib._engine.resampling import Resampling


def what_would_fit(refusal):
    return int(re.search(r"About ([\d,]+)", str(refusal.value))[1].replace(",", ""))


def test_too_many_draws_are_refused_and_the_number_suggested_is_not(monkeypatch):
    monkeypatch.setattr(memory, "_room", lambda: 2e9)
    Resampling(10**7, 0).check_room(2)
    with pytest.raises(DataError, match=r"10,000,000 draws for 20 groups .* 2\.0 GB") as refusal:
        Resampling(10**7, 0).check_room(20)
    # A draw keeps 8 bytes for each of three statistics of 190 pairs, and is copied on its way.
    assert 2e9 / 10 < what_would_fit(refusal) * 8 * 3 * 190 < 2e9 / 4
    Resampling(what_would_fit(refusal), 0).check_room(20)


def test_a_small_job_is_never_refused(monkeypatch):
    monkeypatch.setattr(memory, "_room", lambda: 0.0)
    Resampling(10_000, 0).check_room(20)


@pytest.mark.parametrize(("written", "limited"), [("1000000\n", True), ("max\n", False)])
def test_a_containers_limit_counts(monkeypatch, tmp_path, written, limited):
    (tmp_path / "memory.max").write_text(written)
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [tmp_path / "memory.max", tmp_path / "none"])
    assert (memory._room() == 0) == limited


@pytest.mark.skipif(sys.platform != "linux", reason="others do not enforce this limit")
def test_a_cap_on_the_process_counts():
    script = """
import psutil
from mslib._base.memory import _room
process = psutil.Process()
process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 10**8,) * 2)
print(_room())
"""
    room = float(subprocess.check_output([sys.executable, "-c", script]))
    assert 0.9e8 < room <= 1e8


def test_a_comparison_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(memory, "_room", lambda: 2e9)
    model = mslib.Model.illness_death(0.6, 0.5, 0.25)
    frame = mslib.simulate(dict.fromkeys(range(20), model), 10).to_frame().assign(count=99_000)
    trial = mslib.Histories(frame)
    with pytest.raises(DataError, match=r"draws for 20 groups .* draws would fit"):
        mslib.compare(trial, "arm", range(20), to_state="ill", draws=10**7)
    with pytest.raises(DataError, match=r"19,800,000 subjects .* subjects would fit"):
        mslib.compare(trial, "arm", [0, 1], to_state="ill", frequency="count")
