"""A write that fails leaves everything as it was."""

import csv
import errno
import io
import os
import stat
import tempfile
from pathlib import Path

import pandas as pd
import pytest

from mslib import DataError
from mslib._cli import main
from mslib._publishing.folders import writing
from mslib._publishing.outputs import replace_files, staging
from mslib._publishing.report import export


def contents(folder):
    return {p.name: p.read_bytes() if p.is_file() else None for p in folder.rglob("*")}


def fail_on(monkeypatch, owner, name, when, error):
    real = getattr(owner, name)

    def call(*arguments, **options):
        if when(*arguments):
            raise error
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, call)


@pytest.mark.parametrize("locked", ["a.csv", "z.csv"])
def test_one_locked_file_changes_none(tmp_path, monkeypatch, locked):
    for name in ("a.csv", "stale.csv", "z.csv"):
        (tmp_path / name).write_text(f"old {name}")
    before = contents(tmp_path)
    new = {"a.csv": b"new", "fresh.csv": b"new", "stale.csv": None, "z.csv": b"new"}
    files = {tmp_path / name: content for name, content in new.items()}
    with monkeypatch.context() as patch:
        denied = PermissionError(errno.EACCES, "Access is denied")
        fail_on(patch, os, "replace", lambda _, to: Path(to).name == locked, denied)
        with pytest.raises(DataError, match=f'{locked}" cannot be written.*close it'):
            replace_files(files, [])
    assert contents(tmp_path) == before
    replace_files(files, [])
    assert contents(tmp_path) == {name: content for name, content in new.items() if content}


def test_an_interrupt_between_files_changes_none(tmp_path, monkeypatch):
    (tmp_path / "a").write_text("old")
    fail_on(monkeypatch, os, "replace", lambda _, to: Path(to).name == "b", KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        replace_files({tmp_path / "a": b"new", tmp_path / "b": b"new"}, [])
    assert contents(tmp_path) == {"a": b"old"}


def test_a_folder_that_cannot_be_replaced_is_put_back(tmp_path, monkeypatch):
    site = tmp_path / "site"
    site.mkdir()
    (site / "mark").write_text("old")
    denied = PermissionError(errno.EACCES, "Access is denied")
    fail_on(monkeypatch, os, "rename", lambda source, _: Path(source).name == "new", denied)
    with pytest.raises(DataError, match="site"), writing(site, replace_if="mark") as new:
        (new / "mark").write_text("new")
    assert contents(tmp_path) == {"site": None, "mark": b"old"}


def test_files_are_staged_in_an_ordinary_folder(tmp_path, monkeypatch):
    monkeypatch.delattr(tempfile, "mkdtemp")
    (tmp_path / "ordinary").mkdir()
    with staging(tmp_path) as folder:
        assert folder.stat().st_mode == (tmp_path / "ordinary").stat().st_mode
    replace_files({tmp_path / "file": b""}, [])
    with writing(tmp_path / "folder"):
        pass


@pytest.mark.skipif(os.name != "posix", reason="sets POSIX permissions")
def test_a_private_file_stays_private(tmp_path):
    (tmp_path / "report").touch(0o600)
    replace_files({tmp_path / "report": b"new"}, [])
    assert stat.S_IMODE((tmp_path / "report").stat().st_mode) == 0o600


def test_a_full_disk_leaves_no_settings_file_to_block_the_retry(tmp_path, monkeypatch, capsys):
    command = ["check", "dataset:colon", "--save-settings", str(tmp_path / "trial.yml")]
    with monkeypatch.context() as patch:
        full = OSError(errno.ENOSPC, "No space left on device")
        fail_on(patch, Path, "write_bytes", lambda *_: True, full)
        assert main(command) == 2
    assert 'trial.yml" cannot be written: No space left' in capsys.readouterr().err
    assert contents(tmp_path) == {}
    assert main(command) == 0


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_cell_is_a_formula_wherever_a_spreadsheet_splits(separator):
    texts = ["fine;=1+1;x", "a\t@b", "a\n=1", "a\r+b", 'a;"=1', "a; -b", " =1", "＝1", "a,=1"]
    frame = pd.DataFrame({"id": 1, "=h": texts, "h;+x": pd.Categorical(texts), "x": -0.5})
    text = export.csv(frame).decode("utf-8-sig")
    cells = [x for row in csv.reader(io.StringIO(text, ""), delimiter=separator) for x in row]
    assert {x for x in cells if x.lstrip().startswith(tuple("=+-@＝"))} <= {"-0.5"}
    assert '"fine;\'=1+1;x"' in text
    back = pd.read_csv(io.StringIO(text, ""))
    assert [x.replace("'", "") for x in back["'=h"]] == texts
    assert set(back["x"]) == {-0.5}


def test_ordinary_text_is_exported_as_it_is():
    frame = pd.DataFrame({"arm": ["Lev+5FU", "-1"], "x": [0.1, None]})
    assert export.csv(frame).decode("utf-8-sig") == "arm,x\r\nLev+5FU,0.1\r\n-1,\r\n"
