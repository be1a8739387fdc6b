"""Takes out of a cell's code what serves the page and not the reader: checks and wording."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator

_WORDING = re.compile(r"^# Wording\b.*", re.MULTILINE | re.DOTALL)
_PLUMBING_CALL = re.compile(
    r"say|show|table|show_rates|chapter\.(introduce|show_\w+)|(np|pd)\.testing\.assert_\w+"
)


def without_plumbing(source: str) -> str:
    r"""Give the code that a page shows, which is "" if the cell only checks and speaks.

    Examples
    --------
    >>> from mslib._publishing.notebooks.plumbing import without_plumbing
    >>> print(without_plumbing("total = 1 + 1\nassert total == 2\nsay(f'It is {total}.')"))
    total = 1 + 1
    >>> print(without_plumbing("show(result.plot(), caption='The curves.', alt='Two curves.')"))
    result.plot()
    """
    try:
        code = _without_captions(_WORDING.sub("", source))
        statements = ast.parse(code).body
    except SyntaxError:  # IPython's own syntax
        return source
    if all(_is_plumbing(statement) or _called(statement) == "answer" for statement in statements):
        return ""
    lines = code.split("\n")
    dropped = {number for statement in _plumbing(statements) for number in _lines(statement, lines)}
    kept = "\n".join(line for number, line in enumerate(lines) if number not in dropped)
    return re.sub(r"\n{3,}(?!\n|def |class |@)", "\n\n", kept).strip() if dropped else code.strip()


def _without_captions(code: str) -> str:
    """Put in place of `show` and `table` the expression that makes what they show, if any does."""
    lines = code.split("\n")
    statements = [node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Expr)]
    for statement in sorted(statements, key=lambda node: -node.lineno):
        match statement.value:
            case ast.Call(func=ast.Name("show" | "table"), args=[shown, *_]):
                if isinstance(shown, ast.Name) or not _lines(statement, lines):
                    continue
                first, *rest = str(ast.get_source_segment(code, shown)).split("\n")
                extra = " " * 4 * (shown.lineno > statement.lineno)
                own = "\n".join([first, *(line.removeprefix(extra) for line in rest)])
                own = f"({own})" if rest and rest[0].lstrip()[:1] in ".*+-/" else own
                margin = " " * statement.col_offset
                lines[statement.lineno - 1 : statement.end_lineno] = [margin + own]
    return "\n".join(lines)


def _called(statement: ast.stmt) -> str:
    is_call = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Call)
    return ast.unparse(statement).partition("(")[0] if is_call else ""


def _is_plumbing(statement: ast.stmt) -> bool:
    if isinstance(statement, ast.If | ast.For):
        return all(map(_is_plumbing, statement.body + statement.orelse))
    return isinstance(statement, ast.Assert) or bool(_PLUMBING_CALL.fullmatch(_called(statement)))


def _plumbing(block: list[ast.stmt]) -> Iterator[ast.stmt]:
    """Find the statements to leave out, but never a whole block, so that the rest still runs."""
    if all(map(_is_plumbing, block)):
        return
    for statement in block:
        if _is_plumbing(statement):
            yield statement
        else:
            yield from _plumbing(getattr(statement, "body", []))


def _lines(statement: ast.stmt, lines: list[str]) -> range:
    """Give a statement's lines with the comment above it, or none if it shares a line."""
    first, last = statement.lineno - 1, statement.end_lineno or statement.lineno
    before = lines[first].encode()[: statement.col_offset].strip()
    after = lines[last - 1].encode()[statement.end_col_offset :].strip()
    if before or after[:1] not in (b"", b"#"):
        return range(0)
    while first and lines[first - 1].lstrip().startswith("#"):
        first -= 1
    return range(first, last)
