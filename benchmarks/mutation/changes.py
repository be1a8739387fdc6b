"""List the small changes that can be made to the statistics, and draw some at random."""

import hashlib
import pickle
import re
from collections import Counter, defaultdict
from copy import copy
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import parso
from cosmic_ray.ast import ast_nodes
from cosmic_ray.operators.provider import OperatorProvider

ROOT = Path(__file__).resolve().parents[2]
STORE = ROOT / "_build" / "mutation"
FOLDERS = [ROOT / "mslib" / name for name in ("_engine", "_estimators", "_inference")]
NO_STATISTICS = ("kernels/__init__.py", "caching.py", "prefetch.py", "printout.py")
WORDING = {"coded", "counted", "listing", "quote"}

# Of Cosmic Ray's operators, the slips that a person makes. `a + b` to `a << b` would only crash.
OPERATORS = re.compile(
    "ReplaceBinaryOperator_(Add_Sub|Sub_Add|Mul_Div|Div_Mul|FloorDiv_Mul|Mod_FloorDiv|Pow_Mul"
    "|BitAnd_BitOr|BitOr_BitAnd|BitXor_BitOr|LShift_RShift|RShift_LShift)"
    "|ReplaceComparisonOperator_(Eq_NotEq|NotEq_Eq|Is_IsNot|IsNot_Is|(Lt|GtE)_(LtE|Gt)"
    "|(Gt|LtE)_(GtE|Lt))"
    "|ReplaceUnaryOperator_Delete_.*|Replace.*With.*|AddNot|NumberReplacer"
)
# It has none for these, on which the kernels' sums rest.
SWAPS = {"+=": "-=", "*=": "/=", "&=": "|=", "min": "max", "minimum": "maximum"}
SWAPS |= {new: old for old, new in SWAPS.items()}
_CHANGEABLE = {"operator", "keyword", "number", "comparison", "factor", "not_test", "test"}
_CHANGEABLE |= {"if_stmt", "while_stmt"}
_PUNCTUATION = set("()[]{},.:=")


@dataclass(frozen=True)
class Change:
    """`text` in place of a file's characters from `start` to `end`, which begin on `line`."""

    path: Path
    line: int
    start: int
    end: int
    text: str
    name: str  # the file, the function and the changed line, so that it outlasts other edits

    def source(self):
        original = self.path.read_text(encoding="utf-8")
        return original[: self.start] + self.text + original[self.end :]


def sites():
    """List, for each place that can be changed, its changes."""
    provider = OperatorProvider()
    operators = [provider[name]() for name in provider if OPERATORS.fullmatch(name)]
    paths = sorted(path for folder in FOLDERS for path in folder.rglob("*.py"))
    kept = [path for path in paths if not path.as_posix().endswith(NO_STATISTICS)]
    return [
        site
        for path in kept
        for site in stored(path, Path(__file__).read_bytes(), partial(_sites_in, path, operators))
    ]


def stored(path, depends_on, compute):
    """Keep what is computed of a file, for as long as it and `depends_on` stay the same."""
    digest = hashlib.sha256(depends_on + path.read_bytes()).hexdigest()
    kept = STORE / f"{path.stem}-{digest[:12]}.pickle"
    if not kept.exists():
        STORE.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(pickle.dumps(compute()))
    return pickle.loads(kept.read_bytes())


def draw(places, count, seed):
    """Draw places, and one change at each. Edits to the code leave most of a draw as it was."""

    def lot(*names):
        return hashlib.sha256(repr((seed, names)).encode()).digest()

    drawn = sorted(places, key=lambda site: lot("place", site[0].name))[:count]
    return [min(site, key=lambda change: lot(change.name)) for site in drawn]


def _sites_in(path, operators):
    source = path.read_text(encoding="utf-8")
    lines, offsets = source.split("\n"), [0]
    for line in lines:
        offsets.append(offsets[-1] + len(line) + 1)
    found, seen = defaultdict(list), Counter()
    for node in ast_nodes(parso.parse(source)):
        for (first, last), text in _replacements(node, operators):
            if not _is_statistics(node) or re.match(r"not \w+ :=", text):  # which is no Python
                continue
            start, end = (offsets[line - 1] + column for line, column in (first, last))
            shown = f"{lines[first[0] - 1][: first[1]]}«{source[start:end]} → {text}»"
            shown += lines[last[0] - 1][last[1] :].split("  #")[0]
            function = node.search_ancestor("funcdef")
            name = path.relative_to(ROOT / "mslib").as_posix()
            name += f" {function.name.value}" if function else ""
            name += f": {' '.join(shown.split())}"
            seen[name] += 1
            name += f" #{seen[name]}" if seen[name] > 1 else ""
            found[start, end].append(Change(path, first[0], start, end, text, name))
    return list(found.values())


def _replacements(node, operators):
    """Give the span and the new text of each change to a node."""
    if node.type in ("operator", "name") and node.value in SWAPS:
        yield (node.start_pos, node.end_pos), SWAPS[node.value]
    if node.type not in _CHANGEABLE or getattr(node, "value", None) in _PUNCTUATION:
        return
    for operator in operators:
        for index, span in enumerate(operator.mutation_positions(node)):
            yield span, _mutated(node, operator, index, span)


def _mutated(node, operator, index, span):
    """Apply an operator to a shallow copy of a node, and give the text that replaces `span`."""
    twin = copy(node)
    if not hasattr(node, "children"):
        return operator.mutate(twin, index).value.strip()
    place = next(k for k, child in enumerate(node.children) if child.start_pos == span[0])
    twin.children = [copy(child) for child in node.children]
    changed = operator.mutate(twin, index).children[place]
    return changed.get_code(include_prefix=hasattr(changed, "children")).strip()


def _is_statistics(node):
    """Leave out messages, assertions, types, signatures, decorators and the fields of classes."""
    scope = node.search_ancestor("funcdef", "classdef")
    if scope is None:
        statement = node.search_ancestor("expr_stmt")
        if statement is None or statement.parent.parent.type != "file_input":
            return False
        if not statement.get_first_leaf().value.isupper():  # the name of a type
            return False
    elif (
        scope.type == "classdef"
        or node.start_pos < scope.children[-1].start_pos
        or scope.name.value in ("_printed", "__repr__", "__str__")
    ):
        return False
    if node.type == "operator" and any(map(_is_text, node.parent.children)):
        return False
    if node == "**" and node.parent.type != "power":  # it unpacks
        return False
    while node.parent is not None:
        parent = node.parent
        if parent.type in ("raise_stmt", "assert_stmt", "fstring", "decorator"):
            return False
        if parent.type == "annassign" and node is parent.children[1]:
            return False
        if parent.type == "atom_expr" and parent.get_first_leaf().value in WORDING:
            return False
        node = parent
    return True


def _is_text(node):
    return node.type in ("string", "strings", "fstring")
