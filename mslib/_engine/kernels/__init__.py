"""Compiled code. A kernel takes plain arrays, trusts them, and releases the interpreter's lock.

Most of the time to compile goes on making arrays and counting references to them. So the kernels
of every first analysis are `loop`s, which make none, and their arrays are made by `glue`.

Numba's private hooks only save time. Each is used where it is found, and otherwise a kernel is
what the public ``njit(cache=True)`` makes.
"""

from __future__ import annotations

import gc
import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted, register_jitable

from .caching import guard_cache

_Function = TypeVar("_Function", bound=Callable[..., Any])

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]


def kernel(function: _Function) -> _Function:
    """Compile a function on first use, and keep the machine code on disk where possible."""
    return _compiled(function)


def loop(function: _Function) -> _Function:
    """Make a kernel that neither makes nor returns an array."""
    return _compiled(function, _nrt=False)


def glue(function: _Function) -> _Function:
    """Leave a function as plain Python, but let kernels call it, as part of their own code."""
    return register_jitable(**_options())(function)


def _options(**private: bool) -> dict[str, Any]:
    """Give the compiler's options, without those private ones that this Numba does not list."""
    options: dict[str, Any] = {"error_model": "numpy"}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        wanted = {"no_cfunc_wrapper": True, **private}
        options |= {name: on for name, on in wanted.items() if hasattr(CPUTargetOptions, name)}
    return options


def _compiled(function: _Function, **private: bool) -> _Function:
    # Numba notices a change to a kernel's own file but not to the kernels it calls, and would go
    # on running their old code. Its cache is filed by name, so the name carries all the sources.
    function.__qualname__ += f"_{_DIGEST}"
    options = {"nogil": True, **_options(**private)}
    try:
        compiled: Any = numba.njit(cache=True, **options)(function)
        if is_jitted(compiled):  # which it is not under NUMBA_DISABLE_JIT
            guard_cache(compiled, f"{function.__name__}_{_DIGEST}")
    except (RuntimeError, OSError):  # no folder is writable, or a damaged file cannot be removed
        compiled = numba.njit(**options)(function)
    with suppress(AttributeError):
        compiled.compile = _without_collecting(compiled.compile)
    return cast(_Function, compiled)


def _without_collecting(build: Callable[..., Any]) -> Callable[..., Any]:
    """Pause the garbage collector, which would take a tenth of the compiler's time."""

    def paused(*arguments: Any, **keywords: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return build(*arguments, **keywords)
        finally:
            if collecting:
                gc.enable()

    return paused
