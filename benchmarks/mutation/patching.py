"""Make a change in the running process. No file is written, and few kernels are compiled again."""

import __future__

import ast
import importlib
import inspect
import os
import sys
from functools import cache
from types import CodeType

import numba
from changes import FOLDERS, ROOT
from numba.extending import is_jitted, register_jitable

from mslib._engine.kernels.prefetch import prefetch_row

_FLAGS = __future__.annotations.compiler_flag


@cache
def modules():
    """Give the module and the syntax tree of each file of the statistics."""
    found = {}
    for path in sorted(path for folder in FOLDERS for path in folder.rglob("*.py")):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        found[path] = importlib.import_module(name), ast.parse(path.read_bytes())
    return found


def is_kernel(path):
    return path.parent.name == "kernels"


def lines_reaching(change):
    """Give the lines, as (path, number), one of which a test must run to meet a change."""
    tree = modules()[change.path][1]
    own = [node for node in ast.walk(tree) if isinstance(node, ast.stmt) and _holds(node, change)]
    body = getattr(own[-1], "body", None)
    last = max(body[0].lineno - 1, change.line) if body else own[-1].end_lineno
    found = {(change.path, line) for line in range(own[-1].lineno, last + 1)}
    # A trace shows neither compiled lines nor constants, but it does show where they are used.
    return found | _dependents(change.path, own[0])[1] if _is_fixed(change.path, own[0]) else found


def apply(change, scratch, quick, control=False):
    """Make the change. Kernels that it touches keep their machine code in the folder `scratch`.

    If `quick`, those that call other kernels run as Python. A `control` does that and no more.
    """
    module, tree = modules()[change.path]
    changed = next(node for node in ast.parse(change.source()).body if _holds(node, change))
    original = next(node for node in tree.body if _holds(node, change))
    if not _is_fixed(change.path, changed):
        _swap_code(module, changed, change)
        return
    os.environ["NUMBA_CACHE_DIR"] = scratch
    numba.core.config.reload_config()
    _replace("prefetch_row", prefetch_row, register_jitable(lambda matrix, row: None))
    read = (node.id for node in ast.walk(original) if isinstance(node, ast.Name))
    as_python = quick and any(is_jitted(vars(module).get(name)) for name in read)
    if as_python or not control:
        _define(change.path, original if control else changed, as_python)
    for path, statement in _dependents(change.path, original)[0]:
        _define(path, statement, quick)


def _holds(node, change):
    return node.lineno <= change.line <= node.end_lineno


def _is_fixed(path, statement):
    """Whether a statement keeps the values that it first found: a constant, or a kernel."""
    if isinstance(statement, ast.FunctionDef):
        return is_kernel(path)
    return isinstance(statement, ast.Assign | ast.AnnAssign)


def _names(statement):
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    stored = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return [node.id for node in stored if isinstance(node.ctx, ast.Store)]


@cache
def _readers():
    """Give, for each global's name and identity, the statements and the lines that read it."""
    found = {}
    for path, (module, tree) in modules().items():
        for statement in tree.body:
            for node in ast.walk(statement):
                match node:
                    case ast.Name(name, ast.Load()):
                        owner = module
                    case ast.Attribute(ast.Name(imported), name):
                        owner = vars(module).get(imported)
                    case _:
                        continue
                if inspect.ismodule(owner) and name in vars(owner):
                    key = name, id(vars(owner)[name])
                    found.setdefault(key, []).append((path, statement, node.lineno))
    return found


@cache
def _dependents(path, statement):
    """Give the constants and kernels that are built on a statement, and the lines that use any."""
    fixed, lines = [(path, statement)], set()
    for own_path, own in fixed:  # which grows
        for name in _names(own):
            value = vars(modules()[own_path][0]).get(name)
            for where, reader, line in _readers().get((name, id(value)), ()):
                lines.add((where, line))
                if _is_fixed(where, reader) and (where, reader) not in fixed:
                    fixed.append((where, reader))
    return fixed[1:], lines


def _compiled(path, statement):
    return compile(ast.Module([statement], []), str(path), "exec", _FLAGS, dont_inherit=True)


def _define(path, statement, as_python):
    """Run a statement again, and hand what it defines to the modules that imported the old one."""
    if as_python and isinstance(statement, ast.FunctionDef):
        statement.decorator_list = []
    namespace = vars(modules()[path][0])
    old = {name: namespace[name] for name in _names(statement) if name in namespace}
    exec(_compiled(path, statement), namespace)
    for name, value in old.items():
        _replace(name, value, namespace[name])


def _replace(name, old, new):
    folders = str(ROOT / "mslib"), str(ROOT / "tests")
    for module in list(sys.modules.values()):
        space = getattr(module, "__dict__", {})
        if name in space and space[name] is old and str(space.get("__file__")).startswith(folders):
            space[name] = new


def _swap_code(module, statement, change):
    """Give a function or a method new code, so that whoever holds it runs the change."""
    owner, code = module, _compiled(change.path, statement)
    while True:
        inner = (each for each in code.co_consts if isinstance(each, CodeType))
        code = [each for each in inner if each.co_name == statement.name][-1]
        owner = vars(owner)[statement.name]
        if isinstance(statement, ast.FunctionDef):
            break
        statement = next(node for node in statement.body if _holds(node, change))
    for wrapped in ("fget", "func", "__func__"):
        owner = getattr(owner, wrapped, owner)
    inspect.unwrap(owner).__code__ = code
