"""Describe what programs are written against: names, flags and notebook parameters."""

import argparse
import ast
import dataclasses
import inspect
import json
import runpy
from pathlib import Path
from unittest import mock

import mslib

CHECKOUT = Path(mslib.__file__).parents[1]

# The library makes these and users read them, so their constructors are not public.
RESULTS = {
    "CombinedTest",
    "Comparison",
    "Estimate",
    "MarkovTest",
    "MissingModel",
    "ResidualCheck",
    "SampleSize",
    "SampleSummary",
    "Subgroups",
}


def names():
    """Map each public name to its arguments, or to None if it is read rather than called."""
    found = {"mslib.__version__": None}
    instances = {type(instance): instance for instance in _instances()}
    for module in (mslib, mslib.datasets, mslib.display, mslib.chapters):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value):
                made = name not in RESULTS and inspect.isfunction(value.__init__)
                found[path] = _arguments(value) if made else None
                found |= _members(path, value, instances.get(value))
            else:
                found[path] = _arguments(value) if callable(value) else None
    return found


def _instances():
    """One of each class whose constructor may set attributes that the class does not show."""
    histories = mslib.datasets.mgus(hide_states=True)
    fit = mslib.estimate(histories, missing=mslib.MissingState("unknown", ["death", "malignancy"]))
    model = mslib.Model.illness_death(0.6, 0.5, 0.25)
    return [
        histories,
        fit,
        fit.missing_model,
        model,
        mslib.Scenario(model, 10),
        mslib.DenseEstimate([0, 1], [0, 0.5], [[0, 0.25], [0, -0.25]]),
        mslib.DataError("A problem."),
        mslib.Analysis(mslib.Settings(data="dataset:colon", by="sex", to_state="death", draws=99)),
    ]


def _members(path, cls, instance):
    members = set(getattr(instance, "__dict__", ()))
    for base in cls.__mro__:
        if base.__module__.startswith("mslib"):
            members |= set(vars(base))
    if dataclasses.is_dataclass(cls):
        members |= {field.name for field in dataclasses.fields(cls)}
    found = {}
    for name in sorted(members):
        if not name.startswith("_"):
            value = getattr(cls, name, None)
            found[f"{path}.{name}"] = _arguments(value) if callable(value) else None
    return found


def _arguments(function):
    """Each argument in order, as [kind, default]; the default is None if it is required."""
    return {
        name: [each.kind.name.lower(), None if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
        if name != "self"
    }


def flags():
    """Map each subcommand to its flags, and its positional arguments by their place."""
    parser = _parser()
    (commands,) = (a.choices for a in parser._actions if isinstance(a, argparse._SubParsersAction))
    found = {"mslib": {flag: _flag(a) for a in parser._actions for flag in a.option_strings}}
    for name, command in commands.items():
        own = {flag: _flag(a) for a in command._actions for flag in a.option_strings}
        positional = [a for a in command._actions if not a.option_strings]
        own |= {f"argument {place}": _flag(a) for place, a in enumerate(positional, 1)}
        found[f"mslib {name}"] = own
    return found


def _parser():
    """Start ``python -m mslib``, and keep the parser that it is about to use."""
    stop = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with stop as parse_args:
        try:
            runpy.run_module("mslib", run_name="__main__")
        except SystemExit:
            return parse_args.call_args.args[0]
    raise AssertionError("python -m mslib parsed no arguments")


def _flag(action):
    # A setting's flag leaves its default to Settings, whose signature is recorded.
    default = None if action.default in (None, argparse.SUPPRESS) else str(action.default)
    return {
        "values": 1 if action.nargs is None else action.nargs,
        "choices": None if action.choices is None else list(action.choices),
        "required": action.required,
        "default": default,
    }


def notebooks():
    """Map each notebook to the names that its parameters cell sets."""
    found = {}
    for path in sorted(CHECKOUT.glob("notebooks/*.ipynb")):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        found[path.stem] = [
            node.id
            for cell in cells
            if "parameters" in cell["metadata"].get("tags", ())
            for node in ast.walk(ast.parse("".join(cell["source"])))
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        ]
    return found
