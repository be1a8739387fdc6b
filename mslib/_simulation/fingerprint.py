"""Digests of settings and code, which decide whether a checkpoint may be resumed.

A pickle will not do: a notebook's function pickles with the name of a temporary file, and an
imported one by its name alone, whatever it now does.
"""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import pickle
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_PACKAGE = Path(__file__).resolve().parents[1]
_LIBRARIES = (_PACKAGE, *(Path(sysconfig.get_path(k)).resolve() for k in ("stdlib", "purelib")))


@functools.cache
def code_digest() -> str:
    """Digest this package's source and the versions of the libraries behind its numbers."""
    sources = [path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py"))]
    return digest((sources, [version(name) for name in ("numpy", "scipy", "pandas", "numba")]))


def digest(value: object) -> str:
    """Digest a value, following functions into their code and the variables that they read."""
    parts = "\0".join(_describe(value, ()))
    return hashlib.sha256(parts.encode(errors="backslashreplace")).hexdigest()


def _describe(value: Any, parents: tuple[int, ...]) -> Iterator[str]:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float | complex):
        yield repr(value)
    elif isinstance(value, bytes):
        yield hashlib.sha256(value).hexdigest()
    elif id(value) in parents:
        yield f"cycle {parents.index(id(value))}"
    else:
        yield type(value).__name__ + "("
        for part in _parts(value):
            yield from _describe(part, (*parents, id(value)))
        yield ")"


def _parts(value: Any) -> list[Any]:
    """List what makes a value what it is."""
    match value:
        case list() | tuple():
            return list(value)
        case Mapping():
            return list(value.items())
        case set() | frozenset():
            return sorted(map(digest, value))
        case np.ndarray():
            return [value.shape, value.tolist()]
        case pd.DataFrame() | pd.Series():
            return [value.to_csv()]
        case functools.partial():
            return [value.func, value.args, value.keywords]
        case types.MethodType():
            return [value.__self__, value.__func__]
        case property():
            return [value.fget]
        case types.CodeType():
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        case types.ModuleType() if _is_library(value.__name__):
            return [value.__name__, str(getattr(value, "__version__", ""))]
        case types.ModuleType():
            return [{name: item for name, item in vars(value).items() if name[:2] != "__"}]
        case types.FunctionType():
            closure = [cell.cell_contents for cell in value.__closure__ or ()]
            if _is_library(value.__module__):
                return [value.__module__, value.__qualname__, closure]
            names = sorted(_names(value.__code__) & value.__globals__.keys())
            read = {name: value.__globals__[name] for name in names}
            return [value.__code__, value.__defaults__, value.__kwdefaults__, closure, read]
        case type() if _is_library(value.__module__):
            return [value.__module__, value.__qualname__]
        case type():
            members = {k: v for k, v in vars(value).items() if k[:2] != "__" or k == "__call__"}
            return [value.__bases__, members]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if dataclasses.is_dataclass(value):
        given = [field.name for field in dataclasses.fields(value) if field.init]
        return [type(value), {name: getattr(value, name) for name in given}]
    if not _is_library(type(value).__module__) and hasattr(value, "__dict__"):
        return [type(value), vars(value)]
    try:
        return [pickle.dumps(value)]
    except (pickle.PicklingError, TypeError, AttributeError):
        return [repr(value)]


def _names(code: types.CodeType) -> set[str]:
    inner = [_names(item) for item in code.co_consts if isinstance(item, types.CodeType)]
    return set(code.co_names).union(*inner)


def _is_library(module: str | None) -> bool:
    """Whether a module is installed, and so known by its name, rather than the user's own."""
    if module in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    if file is None or module == "__main__":
        return False
    path = Path(file).resolve()
    return "site-packages" in path.parts or any(map(path.is_relative_to, _LIBRARIES))
