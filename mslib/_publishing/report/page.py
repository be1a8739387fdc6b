"""Turns the executed analysis notebook into one self-contained HTML page."""

from __future__ import annotations

import base64
import html
import re
from collections import Counter
from collections.abc import Iterator
from importlib.resources import files

import jinja2
from markdown_it import MarkdownIt
from nbformat import NotebookNode

from ... import __version__
from ..notebooks.blocks import Code, Html, Picture, Prose, blocks
from ..notebooks.runner import tags

_PARAMETERS = {"parameters", "injected-parameters"}
_MARKDOWN = MarkdownIt("commonmark")
_HEADING = re.compile(r"<h([12])>(.*?)</h\1>", re.DOTALL)
_NUMBERS = re.compile(r"<td>(?=(?:[-\d≤ .,()%]|to|&lt;)+</td>)")  # cells that must not wrap
_LIMITS = re.compile(r'(<td class="number">[^<(]+) (\([^<]+ to )')  # which may, before an interval
# A heading and what follows it, up to its section's first figure or table, stay on one page.
_OPENING = re.compile(r"<h2 (?:(?!<h2 ).)*?</figure>", re.DOTALL)


def render(notebook: NotebookNode) -> str:
    """Write the page. The parameters are left out, since they hold the data file's folder."""
    cells = [cell for cell in notebook.cells if not _PARAMETERS & set(tags(cell))]
    counts: Counter[str] = Counter()
    body = "\n".join(part for cell in cells for part in _parts(cell, counts))
    title, sections = "", []

    def anchor(heading: re.Match[str]) -> str:
        nonlocal title
        text = html.unescape(re.sub("<[^>]*>", "", heading[2]))
        if heading[1] == "1":
            title = text
            return heading[0]
        sections.append((re.sub(r"\W+", "-", text.lower()), text))
        return f'<h2 id="{sections[-1][0]}">{heading[2]}</h2>'

    body = _OPENING.sub(r'<div class="opening">\g<0></div>', _HEADING.sub(anchor, body))
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True)
    return template.render(title=title, sections=sections, body=body, version=__version__)


def _parts(cell: NotebookNode, counts: Counter[str]) -> Iterator[str]:
    """Give a cell's outputs, and after them its folded code."""

    def caption(kind: str, text: str) -> str:
        if not text:
            return ""
        counts[kind] += 1
        name = f"<strong>{kind} {counts[kind]}.</strong>"
        return f"<figcaption>{name} {_MARKDOWN.renderInline(text)}</figcaption>"

    code, shows = "", False
    for block in blocks(cell):
        match block:
            case Prose():
                yield _MARKDOWN.render(block.text)
            case Picture():
                source = f"data:image/png;base64,{base64.b64encode(block.png).decode()}"
                width = f' width="{block.width}"' if block.width else ""
                yield (
                    f'<figure><img src="{source}" alt="{html.escape(block.alt)}"{width}>'
                    f"{caption('Figure', block.caption)}</figure>"
                )
            case Html():
                table = _NUMBERS.sub('<td class="number">', block.html)
                table = _LIMITS.sub(r'\1<span class="gap"> </span>\2', table)
                yield (
                    f"<figure>{caption('Table', block.caption)}"
                    f'<div class="scroll" tabindex="0">{table}</div></figure>'
                )
            case Code():
                code += block.source
                for output in block.outputs:  # what an edited cell prints
                    text = output.get("text") or output.get("data", {}).get("text/plain", "")
                    yield f"<pre>{html.escape(text)}</pre>"
        shows = shows or isinstance(block, Picture | Html)
    if code and shows:
        yield f"<details><summary>Code</summary><pre>{html.escape(code)}</pre></details>"
