"""Parse a condition, and evaluate its tree. Each node is one pass over the rows, at most."""

from __future__ import annotations

import ast
import operator
import re
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np

from ..._base.clock import Flags
from ..._base.errors import DataError, nearest, quote
from ..table import Table
from ..times import Timing, unit_of
from .comparing import among, as_numbers, compare, is_dated, is_missing, on_one_clock
from .values import UNDECIDED, Labels, Numbers, RefusalError, Text, Truth, Value, column_value

MAX_CHARACTERS = 50_000
MAX_STEPS = 300

_QUOTED = r"""'(?:[^'\\]|\\.)*'?|"(?:[^"\\]|\\.)*"?|`[^`]*`?"""
_COMMENTS = re.compile(rf"{_QUOTED}|(?P<comment>#[^\r\n]*)", re.DOTALL)
# R's names have dots, as OS.time has. A call such as .isna() is no part of the name.
_DOTTED = r"(?<![\w.])(?P<dotted>[^\W\d]\w*(?:\.(?!(?:is|not)na\s*\()\w*+)++)(?!\s*\()"
_PIECES = re.compile(rf"{_QUOTED}|{_DOTTED}|[&|]", re.DOTALL)
_MORE_CONDITIONS = re.compile(r"(?:\b(?:and|or)\b|[&|])[\s(]*`?([\w.]+)`?\s*(?:[<>]|[=!]=|in\b)")
_SPELT_OUT = {"&": " and ", "|": " or "}
_ARITHMETIC = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
}
_ORDERS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_ONLY = (
    "may hold only columns, values, comparisons, arithmetic, and, or, not, in, .isna() and .notna()"
)


def without_comments(text: str) -> str:
    """Write a condition on one line. A comment runs from # to the end of its own line."""
    bare = _COMMENTS.sub(lambda piece: "" if piece["comment"] else piece[0], text)
    return " ".join(filter(None, map(str.strip, re.split("[\r\n]", bare))))


class Condition:
    """A condition on the columns of a table.

    Attributes
    ----------
    columns : dict
        The columns that it names, once it has been evaluated.
    """

    def __init__(self, text: str, table: Table, timing: Timing, match_case: bool) -> None:
        self._text, self._table, self._timing, self._match_case = text, table, timing, match_case
        self._quoted: dict[str, str] = {}
        self._steps = 0
        self.columns: dict[Hashable, Value] = {}

    def holds(self) -> Flags:
        """Say in which rows the condition holds."""
        try:
            with np.errstate(all="ignore"):
                truth = self._truth(self._parse())
            if np.ndim(truth) == 0:
                raise RefusalError("must be true or false for each row, and it names no column")
            self._refuse_undecided(truth == UNDECIDED)
        except RefusalError as refusal:
            shown = self._text if len(self._text) <= 200 else f"{self._text[:200]}..."
            raise DataError(f"The condition {shown!r} {str(refusal).rstrip('.')}.") from None
        return truth == 1

    def _parse(self) -> ast.expr:
        """Put a name in the place of each dotted or backticked column, and words for & and |."""
        if len(self._text) > MAX_CHARACTERS:
            raise RefusalError(f"is longer than {MAX_CHARACTERS:,} characters")

        def rewrite(piece: re.Match[str]) -> str:
            if not (piece["dotted"] or re.fullmatch("`[^`]*`", piece[0])):
                return _SPELT_OUT.get(piece[0], piece[0])
            name = f"_column_in_backticks_{len(self._quoted)}"
            self._quoted[name] = piece["dotted"] or piece[0][1:-1]
            return f" {name} "

        self._warn_of_swallowed_lines()
        try:
            self._text.encode()
            with warnings.catch_warnings(action="ignore"):  # about escapes such as "\d"
                return ast.parse(
                    _PIECES.sub(rewrite, without_comments(self._text)).strip(), mode="eval"
                ).body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            reason = getattr(error, "msg", "it cannot be parsed").rstrip(".?")
            raise RefusalError(
                f"failed: {reason}. Write it like \"age < 70 and arm != 'B'\""
            ) from None

    def _warn_of_swallowed_lines(self) -> None:
        """YAML's > joins lines, which leaves the later ones inside a comment on the first."""
        for piece in _COMMENTS.finditer(self._text):
            more = _MORE_CONDITIONS.search(piece["comment"] or "")
            if more and piece[0][: more.start()].strip("# ") and self._table.has(more[1]):
                self._table.warn(
                    "commented-condition",
                    f"A comment in the condition runs over a test of {quote(more[1])}, which is "
                    "not applied. A comment ends with its line; in a settings file, write "
                    "`where: |` to keep the lines apart.",
                )

    def _truth(self, node: ast.expr) -> Any:
        value = self._value(node)
        if not isinstance(value, Truth):
            raise RefusalError(f"must be true or false for each row, and {value.name} is not")
        return np.nan_to_num(value.values)

    def _step(self) -> None:
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise RefusalError(
                f'has more than {MAX_STEPS} parts. List values together, as in "id in [1, 2, 3]"'
            )

    def _value(self, node: ast.expr) -> Value:
        self._step()
        match node:
            case ast.Constant():
                return _constant(node.value)
            case ast.Name():
                return self._column(self._quoted.get(node.id, node.id))
            case ast.BoolOp():
                join = np.minimum if isinstance(node.op, ast.And) else np.maximum
                truth = self._truth(node.values[0])
                for part in node.values[1:]:
                    truth = join(truth, self._truth(part))
                return Truth("a condition", truth)
            case ast.UnaryOp(op=ast.Not() | ast.Invert()):
                return Truth("a condition", 1 - self._truth(node.operand))
            case ast.UnaryOp():
                zero = Numbers("0", 0)
                sign = np.subtract if isinstance(node.op, ast.USub) else np.add
                return self._calculate(zero, sign, self._value(node.operand))
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                left, right = self._value(node.left), self._value(node.right)
                return self._calculate(left, _ARITHMETIC[type(node.op)], right)
            case ast.Compare():
                return self._comparison(node)
            case ast.Call(ast.Attribute(inner, "isna" | "notna" as method), [], []):
                missing = is_missing(self._value(inner))
                return Truth("a condition", (missing == (method == "isna")).astype(float))
        raise RefusalError(_ONLY)

    def _column(self, name: str) -> Value:
        column = self._table.column(name)
        if column not in self._table.frame.columns:
            raise RefusalError(
                f"names {quote(name[:100])}, which is no column; text needs quotes. "
                f"{nearest(name[:100], self._table.frame.columns)}"
            )
        if column not in self.columns:
            self.columns[column] = column_value(self._table, column, self._timing)
        return self.columns[column]

    def _calculate(self, left: Value, operation: np.ufunc, right: Value) -> Numbers:
        """Work in floating point, in which no operation takes long. Dates differ by a time."""
        dated = operation is np.subtract and (is_dated(left) or is_dated(right))
        one, other = on_one_clock(left, right) if dated else (as_numbers(left), as_numbers(right))
        values = operation(np.asarray(one.values, float), np.asarray(other.values, float))
        if np.ndim(values) == 0 and not np.isfinite(values):
            raise RefusalError("has arithmetic that gives no finite number")
        length = unit_of(self._timing.unit)[1] if dated else 1
        return Numbers("a number", values / length, odd=one.odd | other.odd)

    def _comparison(self, node: ast.Compare) -> Truth:
        truth: Any = 1.0
        left = self._value(node.left)
        for relation, part in zip(node.ops, node.comparators, strict=True):
            if isinstance(relation, ast.Is | ast.IsNot):
                raise RefusalError("has `is`. Use == for a value, and .isna() for an empty cell")
            if isinstance(part, ast.List | ast.Tuple | ast.Set):
                if type(relation) in _ORDERS or part is not node.comparators[-1]:
                    raise RefusalError("has a list, which may only follow in, not in, == or !=")
                listable = not is_dated(left)
                choices = [self._choice(element, listable) for element in part.elts]
            else:
                choices = [self._value(part)]
                if isinstance(relation, ast.In | ast.NotIn) and isinstance(choices[0], Labels):
                    raise RefusalError("needs a list after in, as in \"site in ['A', 'B']\"")
            if type(relation) in _ORDERS:
                holds = compare(left, _ORDERS[type(relation)], choices[0])
            else:
                holds = among(left, choices, self._match_case)
                holds = 1 - holds if isinstance(relation, ast.NotEq | ast.NotIn) else holds
            truth = np.minimum(truth, holds)
            left = choices[-1] if choices else left
        return Truth("a condition", truth)

    def _choice(self, node: ast.expr, listable: bool) -> Value:
        """A list of plain numbers or labels is matched in one pass, however long it is."""
        if isinstance(node, ast.Constant) and type(node.value) is not bool and listable:
            return _constant(node.value)
        return self._value(node)

    def _refuse_undecided(self, undecided: Flags) -> None:
        if not undecided.any():
            return
        row = int(undecided.argmax())
        frame = self._table.frame
        cells = [f"{name} is {self._table.cell(name, row)}" for name in self.columns]
        raise RefusalError(
            f"cannot be decided for row {frame.index[row]}, where {' and '.join(cells)} "
            f"({undecided.sum():,} such rows). Correct the cells, or exclude them by their text"
        )


def _constant(value: object) -> Value:
    if isinstance(value, bool):
        return Truth(str(value), float(value))
    if isinstance(value, str) and value.isprintable():
        return Text(quote(value[:100]), value)
    if isinstance(value, int | float) and abs(value) < 1e300:
        return Numbers(f"{value:g}", value if abs(value) < 2**63 else float(value))
    raise RefusalError("has None. Use .isna() for an empty cell" if value is None else _ONLY)
