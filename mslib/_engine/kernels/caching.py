"""Check stored machine code before Numba loads it, since damaged code would crash the process.

Beside each of Numba's files lies its checksum. A file that lacks one, or no longer matches it, is
removed, and the kernel is compiled again.
"""

from __future__ import annotations

import atexit
import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ..._base.notices import NOTICES


@dataclass(frozen=True)
class _Stored:
    """One kernel's files: an index (.nbi), and the code for each signature (.nbc)."""

    folder: Path
    name: str

    def files(self) -> list[Path]:
        return list(self.folder.glob(f"*.{self.name}-*.nb[ic]"))

    def seal(self) -> None:
        """Write each file's checksum."""
        for path in self.files():
            with suppress(FileNotFoundError):  # another process came upon it first
                Path(f"{path}.sha256").write_bytes(_checksum(path))

    def remove_damaged(self) -> None:
        for path in self.files():
            with suppress(OSError):
                if Path(f"{path}.sha256").read_bytes() == _checksum(path):
                    continue
            path.unlink(missing_ok=True)

    def remove(self) -> None:
        """Start afresh, since the index may name code that cannot be used or was never written."""
        for path in self.files():
            with suppress(OSError):
                path.unlink()


def _checksum(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).hexdigest().encode()


def guard_cache(compiled: Any, name: str) -> None:
    """Look after the files of a function made with ``cache=True``, which have `name` in theirs.

    Through Numba's private hooks they are checked at each load and sealed at each save, and a full
    disk only costs time. Without those they are checked now, and sealed when the process ends.
    """
    try:
        store = compiled._cache  # noqa: SLF001
        stored = _Stored(Path(store.cache_path), name)
        load, save = store.load_overload, store.save_overload
        store.load_overload, store.save_overload = _checking(load, stored), _sealing(save, stored)
    except (AttributeError, TypeError):
        with suppress(AttributeError, TypeError):
            stored = _Stored(Path(compiled.stats.cache_path), name)
            _check_once(stored)
            atexit.register(_seal_if_compiled, compiled, stored)


def _checking(load: Callable[..., Any], stored: _Stored) -> Callable[..., Any]:
    def checked(*arguments: Any, **keywords: Any) -> Any:
        try:
            stored.remove_damaged()
            found = load(*arguments, **keywords)
        except Exception:  # whatever went wrong, compiling mends it
            stored.remove()
            found = None
        if found is None:
            NOTICES.say("mslib is compiling its code for this computer. Later runs start sooner.")
        return found

    return checked


def _sealing(save: Callable[..., Any], stored: _Stored) -> Callable[..., Any]:
    def sealed(*arguments: Any, **keywords: Any) -> None:
        try:
            stored.remove_damaged()
            save(*arguments, **keywords)
            stored.seal()
        except OSError:
            stored.remove()
            NOTICES.say(
                f"The compiled code cannot be stored in {stored.folder}, so the next run will "
                "compile it again. Free some space, or set NUMBA_CACHE_DIR to another folder."
            )

    return sealed


@cache
def _check_once(stored: _Stored) -> None:
    """Remove damaged files, but not those that this process has written and has yet to seal."""
    stored.remove_damaged()


def _seal_if_compiled(compiled: Any, stored: _Stored) -> None:
    with suppress(AttributeError, OSError):
        if compiled.stats.cache_misses:
            stored.seal()
