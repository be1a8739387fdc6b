"""Tables as CSV and LaTeX, and figures as SVG and PDF, with every label kept as text."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Mapping
from csv import QUOTE_NONNUMERIC
from pathlib import Path

import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from ..._base.errors import DataError, listing, quote
from ..._base.labels import as_number

_MANIFEST, _FORMAT = "exported.json", 1
# A spreadsheet that splits at semicolons or tabs honours no quote that follows a comma. So a cell
# can start after any of those, or after a line break, even inside quoted text.
_FORMULA_START = re.compile(
    r'^(?= *[\t\r])|(?:^|(?<=[;\t\r\n]))(?=(?:[^\S\t\r\n]|")*[-=+@－＝＋＠])'
)
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    # In braces these cannot be read as options of the line break before them, or form ligatures.
    | {character: f"{{{character}}}" for character in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\textasciigrave{}",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
    }
)


def csv(values: pd.DataFrame) -> bytes:
    """Write numbers in full. Text that a spreadsheet would run gets an apostrophe before it."""

    def inert(cell: object) -> object:
        if isinstance(cell, str) and as_number(cell) is None:
            return _FORMULA_START.sub("'", cell)
        return cell

    safe = values.map(inert).rename(columns=inert)
    text: str = safe.to_csv(index=False, lineterminator="\r\n")
    if ";" in text or "\t" in text:
        text = safe.to_csv(index=False, lineterminator="\r\n", quoting=QUOTE_NONNUMERIC)
    return text.encode("utf-8-sig")  # The byte-order mark tells Excel that the text is UTF-8.


def latex(shown: pd.DataFrame) -> bytes:
    """Write a tabular environment that needs no package."""

    def line(cells: list[object]) -> str:
        texts = (" ".join(str(cell).split()).translate(_LATEX) for cell in cells)
        return " & ".join(texts).replace("--", "-{}-") + r" \\"

    lines = [
        rf"\begin{{tabular}}{{{'l' * shown.shape[1]}}}",
        r"\hline",
        line(list(shown.columns)),
        r"\hline",
        *map(line, shown.to_numpy().tolist()),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join([*lines, ""]).encode()


def picture(figure: Figure, kind: str) -> bytes:
    """Write a figure as "svg" or "pdf". It holds no date, so a rerun gives the same bytes."""
    content = io.BytesIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "mslib", "pdf.fonttype": 42}):
        undated = {"Date" if kind == "svg" else "CreationDate": None}
        figure.savefig(content, format=kind, bbox_inches="tight", metadata=undated)
    return content.getvalue()


def in_folder(folder: Path, contents: Mapping[str, bytes]) -> dict[Path, bytes | None]:
    """Place files in a folder, with a list of them. None marks an earlier export's leftovers."""
    earlier = _exported_earlier(folder)
    taken = [name for name in contents if (folder / name).exists() and name not in earlier]
    if taken:
        raise DataError(
            f"{quote(str(folder))} holds {listing(taken)}, which mslib did not export. "
            "Export to another folder."
        )
    manifest = json.dumps({"format": _FORMAT, "files": list(contents)}, indent=1).encode()
    files = {**dict.fromkeys(earlier), **contents, _MANIFEST: manifest}
    return {folder / name: content for name, content in files.items()}


def read_export(folder: Path) -> dict[str, bytes]:
    """Give the files of an export, by name; none if the folder holds none."""
    return {name: (folder / name).read_bytes() for name in sorted(_exported_earlier(folder))}


def _exported_earlier(folder: Path) -> set[str]:
    if not (folder / _MANIFEST).exists():
        return set()
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        if manifest["format"] == _FORMAT:
            return {file.name for file in folder.iterdir()} & set(manifest["files"])
    except (ValueError, KeyError, TypeError):
        pass
    raise DataError(
        f"{quote(str(folder / _MANIFEST))} is not this version of mslib's list of exported files. "
        "Export to another folder."
    )
