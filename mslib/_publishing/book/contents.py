"""Reads and edits the table of contents, in each of the forms that Jupyter Book accepts."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import yaml

from ..._base.errors import DataError

Entry = dict[str, Any]

_OWN_PART = "Your own data"
#: For each format, the key of the top level's parts, and that of the pages in one.
_KEYS = {"jb-book": ("parts", "chapters"), "jb-article": ("subtrees", "sections")}
_PLAIN_KEYS = ("subtrees", "entries")
_LISTS = ("parts", "subtrees", "chapters", "sections", "entries")
_FOLDER, _SUFFIX = r"(?:\.\.?/)?(?:book/|notebooks/)?(?:runs/|analyses/)?", r"\.(?:md|ipynb|yml)"
_LINK = re.compile(rf"\[([^\[\]]*)\]\({_FOLDER}([\w-]+){_SUFFIX}(?:#[^)\s]*)?\)")


def contents_file(root: Path) -> Path:
    """Find the table of contents, which a copy made by version 0.1.0 keeps in ``book``."""
    older = root / "book" / "_toc.yml"
    return older if older.exists() else root / "_toc.yml"


def read_yaml(path: Path) -> dict[str, Any]:
    """Read one of the book's files of keys and values."""
    try:
        content = yaml.safe_load(path.read_text(encoding="utf-8"))
    except (yaml.YAMLError, UnicodeDecodeError) as error:
        raise DataError(f"{path} is not valid YAML: {error}") from error
    if not isinstance(content, dict):
        raise DataError(f"{path} must hold lines of `key: value`.")
    return content


def read_contents(root: Path, pages: Collection[str], analyses: Collection[str]) -> Entry:
    """Name each page plainly, and add those of `analyses` that the file does not place itself."""
    contents = read_yaml(contents_file(root))
    if "root" not in contents:
        raise DataError(f"{contents_file(root)} needs a line `root: PAGE`, for the first page.")
    contents["root"] = _page(contents["root"])
    named = set(map(_page, page_names(contents)))

    def spell(entry: Entry) -> list[Entry]:
        if "glob" in entry:
            found = fnmatch.filter(sorted(set(pages) - named), _page(entry["glob"]))
            named.update(found)
            return [{"file": name} for name in found]
        return [entry | {"file": _page(entry["file"])} if "file" in entry else entry]

    contents = _edit(contents, spell)
    add_pages(contents, [name for name in analyses if name not in named], _OWN_PART)
    return contents


def add_pages(contents: Entry, names: Collection[str], caption: str) -> None:
    """Put pages at the end of the part with that caption, or of a book that has no parts."""
    parts, chapters = _KEYS.get(str(contents.get("format")), _PLAIN_KEYS)
    holder = contents
    if parts in contents:
        if not any(part.get("caption") == caption for part in contents[parts]):
            contents[parts].append({"caption": caption})
        holder = next(part for part in contents[parts] if part.get("caption") == caption)
    holder[chapters] = [*holder.get(chapters, []), *({"file": name} for name in names)]


def without_empty_parts(contents: Entry) -> Entry:
    """Leave out what holds no page, which Jupyter Book would refuse."""
    return _edit(contents, lambda entry: [entry] if entry.keys() & {"file", "url", *_LISTS} else [])


def drop_page(root: Path, name: str) -> None:
    """Take a page out of the file. Its sections take its place."""

    def keep(entry: Entry) -> list[Entry]:
        is_dropped = _page(entry.get("file")) == name
        return [*entry.get("sections", []), *entry.get("entries", [])] if is_dropped else [entry]

    contents = _edit(read_yaml(contents_file(root)), keep)
    contents_file(root).write_text(yaml.safe_dump(contents, sort_keys=False), encoding="utf-8")


def page_names(entry: object) -> list[str]:
    """List the pages in a table of contents, or in a part of one."""
    if isinstance(entry, list):
        return [name for item in entry for name in page_names(item)]
    if isinstance(entry, dict):
        own = [str(entry[key]) for key in ("root", "file") if key in entry]
        return own + page_names([entry[key] for key in _LISTS if key in entry])
    return []


def unlink(markdown: str, pages: Collection[str]) -> str:
    """Leave only the words of each link to one of `pages`."""
    return _LINK.sub(lambda link: link[1] if link[2] in pages else link[0], markdown)


def _page(file: object) -> str:
    return re.sub(rf"^{_FOLDER}|{_SUFFIX}$", "", str(file))


def _edit(entry: Entry, change: Callable[[Entry], list[Entry]]) -> Entry:
    """Replace each entry below this one, deepest first, and drop the lists that end up empty."""
    edited = {key: value for key, value in entry.items() if key not in _LISTS}
    for key in _LISTS:
        items = entry.get(key) or []
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise DataError(f"In _toc.yml, `{key}:` must hold lines such as `- file: PAGE`.")
        if changed := [new for item in items for new in change(_edit(item, change))]:
            edited[key] = changed
    return edited
