"""Finds the book's sources, and works out what each page is made from."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from ..._base.errors import DataError, nearest, quote
from ..._base.home import HOME
from ..settings import Settings
from .contents import (
    add_pages,
    contents_file,
    page_names,
    read_contents,
    read_yaml,
    without_empty_parts,
)
from .reference import GENERATED

TEACHING = "teaching"  # the page for teachers, which links to the slides
_COMMANDS, _BIBLIOGRAPHY = "command_line", "bibliography"
_RUN_KEYS = ("format", "notebook", "parameters", "quick")


@dataclass(frozen=True)
class Run:
    """One run of a notebook. `quick` holds the parameters that the quick profile changes.

    `minutes` is roughly how long the full run takes on one core, where that is known.
    """

    notebook: Path
    parameters: Mapping[str, Any] = field(default_factory=dict)
    quick: Mapping[str, Any] = field(default_factory=dict)
    minutes: float | None = None


@dataclass(frozen=True)
class Book:
    """The table of contents, and each page's source: a run of a notebook, or Markdown.

    `private` names the user's own analyses, which no repository holds. `left_out` names the pages
    that have a source and no place in the contents.
    """

    root: Path
    config: dict[str, Any]
    contents: dict[str, Any]
    runs: dict[str, Run]
    prose: dict[str, str]
    private: Collection[str]
    left_out: Collection[str]

    @property
    def public(self) -> list[str]:
        """The pages whose sources can be published."""
        return [name for name in self.names if name not in self.private]

    def source(self, name: str) -> str | None:
        """Give the path from `root` of a page's notebook or Markdown, unless it is generated."""
        path = self.runs[name].notebook if name in self.runs else self.root / "book" / f"{name}.md"
        return path.relative_to(self.root).as_posix() if path.exists() else None

    @property
    def names(self) -> list[str]:
        """The pages, in reading order."""
        return page_names(self.contents)

    @property
    def files(self) -> dict[str, str]:
        """Each page's file for Sphinx. A notebook with no page of its own means its first run."""
        notebooks = {run.notebook.stem: name for name, run in reversed(self.runs.items())}
        notebooks |= {name: name for name in self.runs}
        files = {name: f"{page}.ipynb" for name, page in notebooks.items()}
        return files | {name: f"{name}.md" for name in self.prose}


def find_root() -> Path:
    """Find the sources: the checkout or copy that we are in, or else the installed ones."""
    for folder in (Path.cwd(), *Path.cwd().parents):
        parts = [
            folder / "_config.yml",
            contents_file(folder),
            folder / "book",
            folder / "notebooks",
        ]
        if all(part.exists() for part in parts):
            return folder
    return HOME


def find_decks(root: Path) -> dict[str, Path]:
    """Find the lectures' sources: those under `root`, or else the installed ones."""
    paths = sorted(root.glob("book/slides/*.md")) or sorted(HOME.glob("book/slides/*.md"))
    return {path.stem: path for path in paths}


def read_book(root: Path, only: Collection[str] = (), commands: str = "") -> Book:
    """Read the book under `root`, or just the pages in `only` and the bibliography.

    `commands` is the text of the page on the command line, which only the command can write.
    """
    sources = _sources(root)
    analyses = _analyses(root, taken=sources)
    sources |= analyses
    contents = _only([*only, _BIBLIOGRAPHY]) if only else read_contents(root, sources, analyses)
    runs, prose = {}, {}
    for name in page_names(contents):
        if name not in sources:
            raise DataError(f"The book has no page {quote(name)}. {nearest(name, sources)}")
        source = sources[name]
        if source is None:
            prose[name] = commands if name == _COMMANDS else GENERATED[name]()
        elif source.suffix == ".md":
            prose[name] = source.read_text(encoding="utf-8")
        elif source.suffix == ".ipynb":
            runs[name] = Run(source)
        elif name in analyses:
            runs[name] = _read_analysis(source, root)
        else:
            runs[name] = _read_run(source, root)
    minutes = _read_minutes(root / "book" / "minutes.yml")
    runs = {name: replace(run, minutes=minutes.get(name)) for name, run in runs.items()}
    texts = [
        *prose.values(),
        *(run.notebook.read_text("utf-8", "replace") for run in runs.values()),
    ]
    bibliography = sources.get(_BIBLIOGRAPHY)
    if bibliography and _BIBLIOGRAPHY not in prose and any("references.bib#" in x for x in texts):
        add_pages(contents, [_BIBLIOGRAPHY], "Reference")  # or the citations would fail the build
        prose[_BIBLIOGRAPHY] = bibliography.read_text(encoding="utf-8")
    config, left_out = read_yaml(root / "_config.yml"), sources.keys() - runs.keys() - prose.keys()
    return Book(root, config, without_empty_parts(contents), runs, prose, list(analyses), left_out)


def _sources(root: Path) -> dict[str, Path | None]:
    """Map each possible page to its file, or to None if it is generated. Later kinds win."""
    sources: dict[str, Path | None] = dict.fromkeys([*GENERATED, _COMMANDS])
    for pattern in ("notebooks/*.ipynb", "book/runs/*.yml", "book/*.md"):
        sources |= {path.stem: path for path in sorted(root.glob(pattern))}
    return sources


def _analyses(root: Path, taken: Collection[str]) -> dict[str, Path]:
    """Find the settings files that users have added as chapters."""
    analyses: dict[str, Path] = {}
    for path in sorted(root.glob("book/analyses/*.y*ml")):
        name = re.sub(r"\W", "_", path.stem)
        if name in (*taken, *analyses, "search"):
            raise DataError(f"{path}: the book already has a page {quote(name)}. Rename the file.")
        analyses[name] = path
    return analyses


def _read_analysis(path: Path, root: Path) -> Run:
    try:
        settings = Settings.from_file(path)
        settings.load()
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    notebook = root / "notebooks" / "analysis.ipynb"
    # Every setting is passed, so that none of the notebook's example values is left in force.
    parameters = asdict(settings) | {"title": settings.title or path.stem}
    if settings.path:
        parameters["data"] = os.path.relpath(settings.path.resolve(), notebook.parent.resolve())
    return Run(notebook, parameters)


def _only(names: list[str]) -> dict[str, Any]:
    chapters = [{"file": name} for name in dict.fromkeys(names)]
    rest = {"chapters": chapters[1:]} if chapters[1:] else {}
    return {"format": "jb-book", "root": names[0], **rest}


def _read_run(path: Path, root: Path) -> Run:
    run = read_yaml(path)
    if run.get("format") != 1:
        raise DataError(f"{path}: this version of mslib reads run files that say `format: 1`.")
    for key in run:
        if key not in _RUN_KEYS:
            raise DataError(f"{path}: there is no key {quote(key)}. {nearest(key, _RUN_KEYS)}")
        if key in ("parameters", "quick") and not isinstance(run[key] or {}, dict):
            raise DataError(f"{path}: {key} must be lines of `name: value`.")
    notebooks = {file.stem: file for file in sorted(root.glob("notebooks/*.ipynb"))}
    name = str(run.get("notebook", ""))
    if name not in notebooks:
        raise DataError(f"{path}: there is no notebook {quote(name)}. {nearest(name, notebooks)}")
    return Run(notebooks[name], run.get("parameters") or {}, run.get("quick") or {})


def _read_minutes(path: Path) -> dict[str, float]:
    minutes = read_yaml(path) if path.exists() else {}
    if not all(isinstance(value, int | float) and value > 0 for value in minutes.values()):
        raise DataError(f"{path} must hold lines of `page: minutes`, with numbers above zero.")
    return minutes
