"""What a user is told of compilation, and that the cache of compiled code is never needed."""

import errno
import sys
from functools import partial
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

from mslib._base.notices import NOTICES
from mslib._cli import main
from mslib._engine import kernels
from mslib._engine.kernels import caching, kernel, loop, prefetch


def fresh(make=kernel):
    """A kernel as a new process finds it: not yet loaded."""

    def double(value):
        return 2 * value

    return make(double)


def hits(double, value=2):
    """Run a kernel, and count the times that it was loaded rather than compiled."""
    assert double(value) == 2 * value
    return sum(double.stats.cache_hits.values())


@pytest.fixture(autouse=True)
def _empty_cache(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(NOTICES, "said", set())
    monkeypatch.setattr(NOTICES, "always", False)


def test_a_terminal_hears_once_of_compiling_and_not_of_loading(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert (fresh()(2), fresh()(0.25)) == (4, 0.5)
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("compiling")) == ("", 1)
    NOTICES.said.clear()
    assert fresh()(2) == 4
    assert capsys.readouterr() == ("", "")


def test_a_notebook_hears_nothing(capsys):
    assert fresh()(2) == 4
    assert capsys.readouterr() == ("", "")


def test_the_command_says_so_even_into_a_pipe(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["mslib", "check", "dataset:colon"])
    assert main() == 0
    assert fresh()(2) == 4
    printed = capsys.readouterr()
    assert "compiling" in printed.err
    assert "compiling" not in printed.out


@pytest.mark.parametrize("step", ["_open_for_write", "_save_data"])
def test_a_full_disk_does_not_stop_a_kernel(monkeypatch, capsys, step):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    NOTICES.always = True
    monkeypatch.setattr(IndexDataCacheFile, step, full)
    assert fresh()(2) == 4
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_replaced(tmp_path, suffix):
    fresh()(2)
    (stored,) = tmp_path.rglob(f"*.{suffix}")
    stored.write_bytes(stored.read_bytes()[:20])
    assert (hits(fresh()), hits(fresh())) == (0, 1)


def zero_the_middle(path):
    """Damage a file so that it still unpickles, as a bad sector in the machine code would."""
    content = path.read_bytes()
    middle = content.find(b"\x7fELF") + 64 if b"\x7fELF" in content else len(content) // 2
    path.write_bytes(content[:middle] + bytes(len(content[middle:][:200])) + content[middle:][200:])


@pytest.mark.parametrize("sealed", [True, False])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_damage_is_found_before_numba_reads_the_file(tmp_path, monkeypatch, suffix, sealed):
    fresh()(2)
    (stored,) = tmp_path.rglob(f"*.{suffix}")
    zero_the_middle(stored)
    for checksum in () if sealed else list(tmp_path.rglob("*.sha256")):
        checksum.unlink()
    there, load = [], IndexDataCacheFile.load
    monkeypatch.setattr(
        IndexDataCacheFile, "load", lambda *a: there.append(stored.exists()) or load(*a)
    )
    assert (hits(fresh()), hits(fresh())) == (0, 1)
    assert there == [False, True]


def test_a_second_signature_leaves_the_first_usable():
    assert [hits(fresh(), value) for value in (2, 0.5, 2, 0.5)] == [0, 0, 1, 1]


def test_a_kernel_runs_where_nothing_can_be_cached():
    nowhere = {}
    exec("def double(value): return 2 * value", nowhere)  # a function without a file
    assert kernel(nowhere["double"])(2) == 4


class Hiding:
    """A compiled function of a Numba that has renamed one attribute."""

    def __init__(self, compiled, hidden):
        vars(self).update(compiled=compiled, hidden=hidden)

    def __getattr__(self, name):
        if name == self.hidden:
            raise AttributeError(name)
        return getattr(self.compiled, name)

    def __call__(self, *arguments):
        return self.compiled(*arguments)


def hide(monkeypatch, name):
    """Hide an attribute from this library alone, and give what it asks to have done at exit."""
    njit, at_exit = numba.njit, []

    def hiding(**options):
        return lambda function: Hiding(njit(**options)(function), name)

    monkeypatch.setattr(kernels, "numba", SimpleNamespace(njit=hiding))
    monkeypatch.setattr(kernels, "is_jitted", lambda _: True)
    registry = SimpleNamespace(register=lambda *call: at_exit.append(partial(*call)))
    monkeypatch.setattr(caching, "atexit", registry)
    return at_exit


@pytest.mark.parametrize("hook", ["_cache", "compile"])
def test_without_a_hook_the_public_cache_serves_and_is_checked(monkeypatch, tmp_path, hook):
    at_exit = hide(monkeypatch, hook)

    def process():
        caching._check_once.cache_clear()
        found = hits(fresh())
        while at_exit:
            at_exit.pop()()
        return found

    assert (process(), process()) == (0, 1)
    zero_the_middle(*tmp_path.rglob("*.nbc"))
    assert (process(), process()) == (0, 1)


@pytest.mark.parametrize("store", [None, SimpleNamespace(cache_path=None), object()])
def test_a_changed_store_is_left_alone(store):
    compiled = SimpleNamespace(_cache=store)
    caching.guard_cache(compiled, "double")
    assert not hasattr(compiled._cache, "load_overload")


def test_the_class_of_the_cache_is_not_needed(monkeypatch):
    monkeypatch.delattr("numba.core.caching.FunctionCache")
    assert (hits(fresh()), hits(fresh())) == (0, 1)


@pytest.mark.parametrize("listed", [["_nrt"], ["no_cfunc_wrapper"], [], None])
def test_only_options_that_numba_lists_are_used(monkeypatch, listed):
    hits(fresh(), 0.5)  # so that Numba has imported what it needs
    with monkeypatch.context() as patch:
        if listed is None:
            patch.delattr("numba.core.cpu.CPUTargetOptions")
        else:
            options = SimpleNamespace(**dict.fromkeys(listed))
            patch.setattr("numba.core.cpu.CPUTargetOptions", options)
        first, second = fresh(loop), fresh(loop)
    assert {"_nrt", "no_cfunc_wrapper"} & set(first.targetoptions) == set(listed or ())
    assert (hits(first), hits(second)) == (0, 1)


def test_todays_numba_has_every_hook():
    """A failure here costs users only time: see what the new Numba offers instead."""
    compiled = fresh(loop)
    assert {"_nrt", "no_cfunc_wrapper"} <= set(compiled.targetoptions)
    assert {"load_overload", "save_overload"} <= set(vars(compiled._cache))


@pytest.mark.parametrize("changed", [False, True])
def test_a_prefetch_is_made_if_it_can_be_and_changes_nothing(monkeypatch, changed):
    if changed:
        builder = SimpleNamespace(IntType=lambda bits: object())  # which has no as_pointer
        monkeypatch.setattr(prefetch, "ir", builder)

    @numba.njit
    def read(matrix):
        prefetch.prefetch_row(matrix, 1)
        return matrix[1, 19]

    assert read(np.arange(40.0).reshape(2, 20)) == 39
    assert ("call void @llvm.prefetch" in read.inspect_llvm(read.signatures[0])) != changed
