"""Writes the reference pages that come from the code: the API, the command line, the data sets."""

from __future__ import annotations

import argparse
import inspect
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import mslib
from mslib._cli import build_parser
from mslib._home import HOME
from mslib.display import escape

#: The API's sections, each with the modules whose names it holds. The last takes the rest.
_SECTIONS = {
    "Data": ("_histories", "_io", "_settings"),
    "Estimates": ("_core",),
    "Tests": ("_inference",),
    "Simulation and planning": ("_simulation",),
    "Example data": ("datasets",),
    "Writing notebooks": ("display",),
    "Errors and other names": ("",),
}
_API_OPENING = """\
# Python interface

Every public name of `mslib`, from its docstring. The tests run the examples, after `import mslib`,
`import numpy as np` and `import pandas as pd`.
"""
_COMMAND_OPENING = """\
# Command line

Every command and option, as `mslib COMMAND --help` gives them. Results go to standard output, and
warnings and progress to standard error. Bad input exits with status 2 and a message.
"""


def _public() -> Iterator[tuple[str, Any]]:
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
            lines.append(f"\n```{{eval-rst}}\n.. auto{kind}:: mslib.{name}\n{options}```\n")
    return "\n".join(lines)


def _command_line() -> str:
    # argparse has no public way to list what a parser holds.
    (commands,) = (x for x in build_parser()._actions if isinstance(x, argparse._SubParsersAction))
    lines = [_COMMAND_OPENING]
    described: dict[str, str] = {}
    for name, parser in commands.choices.items():
        lines += [f"## mslib {name}", "", _prose(parser.description or ""), ""]
        shared = defaultdict(list)
        for group in parser._action_groups:
            options = "".join(_option(parser, action) for action in group._group_actions)
            own = group in (parser._positionals, parser._optionals)
            if own:
                lines.append(options)
            elif options in described:
                shared[described[options]].append(str(group.title))
            else:
                described[options] = name
                lines += [f"### {str(group.title).capitalize()}", "", options]
        lines += [
            f"Also, as for [mslib {other}](#mslib-{other}): {'; '.join(titles)}.\n"
            for other, titles in shared.items()
        ]
    return "\n".join(lines)


def _option(parser: argparse.ArgumentParser, action: argparse.Action) -> str:
    if action.help in (None, argparse.SUPPRESS) or action.dest == "help":
        return ""
    formatter = parser._get_formatter()
    usage = formatter._format_action_invocation(action)
    return f"`{usage}`\n: {_prose(formatter._expand_help(action))}\n\n"


def _prose(text: str) -> str:
    """Escape help text for Markdown, but keep its `code`."""
    return escape(text).replace(escape("`"), "`")


def _datasets() -> str:
    return (HOME / "data" / "README.md").read_text(encoding="utf-8")


#: The pages that have no file of their own, each with the function that writes it.
GENERATED: dict[str, Callable[[], str]] = {
    "api": _api,
    "command_line": _command_line,
    "datasets": _datasets,
}
