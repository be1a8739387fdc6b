"""Writes the reference pages that come from the code: the API and the data sets."""

from __future__ import annotations

import inspect
from collections import defaultdict
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any

from ..._base.home import HOME

#: The API's sections, each with the modules whose names it holds. The last takes the rest.
_SECTIONS = {
    "Data": ("_data", "_files", "_publishing.settings"),
    "Estimates": ("_estimators", "_engine"),
    "Tests": ("_inference",),
    "Simulation and planning": ("_simulation",),
    "Example data": ("datasets",),
    "Writing notebooks": ("display", "chapters"),
    "Errors and other names": ("",),
}
_API_OPENING = """\
# Python interface

Every public name of `mslib`, from its docstring. The tests run the examples, after `import mslib`,
`import numpy as np` and `import pandas as pd`.
"""


def _public() -> Iterator[tuple[str, Any]]:
    mslib = import_module("mslib")
    for name in vars(mslib)["__all__"]:
        value = getattr(mslib, name)
        if inspect.ismodule(value):
            yield from ((f"{name}.{member}", getattr(value, member)) for member in value.__all__)
        else:
            yield name, value


def _api() -> str:
    members = defaultdict(list)
    for name, value in sorted(_public(), key=lambda item: (inspect.isclass(item[1]), item[0])):
        module = value.__module__.removeprefix("mslib.")
        section = next(title for title, starts in _SECTIONS.items() if module.startswith(starts))
        members[section].append((name, value))
    lines = [_API_OPENING]
    for title in _SECTIONS:
        lines += [f"## {title}", ""]
        lines += [
            f"- {{py:obj}}`mslib.{name}`: {(inspect.getdoc(value) or '').partition(chr(10))[0]}"
            for name, value in members[title]
        ]
        for name, value in members[title]:
            kind, options = (
                ("class", "   :members:\n") if inspect.isclass(value) else ("function", "")
            )
            if inspect.isclass(value) and not issubclass(value, Exception):
                options += "   :inherited-members:\n"
            lines.append(f"\n```{{eval-rst}}\n.. auto{kind}:: mslib.{name}\n{options}```\n")
    return "\n".join(lines)


def _datasets() -> str:
    return (HOME / "data" / "README.md").read_text(encoding="utf-8")


#: The pages that have no file of their own, each with the function that writes it.
GENERATED: dict[str, Callable[[], str]] = {
    "api": _api,
    "datasets": _datasets,
}
