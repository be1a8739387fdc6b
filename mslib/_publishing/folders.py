"""Writes a folder whole or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .._base.errors import DataError
from .outputs import naming, staging


def check_folder(target: Path, *, replace_if: str | None = None) -> bool:
    """Refuse a folder that is in use, and tell whether the file `replace_if` marks it as ours."""
    ours = replace_if is not None and (target / replace_if).exists()
    if target.exists() and not ours and (not target.is_dir() or any(target.iterdir())):
        raise DataError(f"{target} exists and is not an empty folder. Choose another, or move it.")
    return ours


@contextmanager
def writing(target: Path, *, replace_if: str | None = None) -> Iterator[Path]:
    """Give an empty folder to fill, which becomes `target` if nothing fails.

    `target` must be new or empty, unless it holds the file `replace_if`, which marks it as ours.
    """
    ours = check_folder(target, replace_if=replace_if)
    target = target.resolve()
    with staging(target.parent) as scratch:
        new = scratch / "new"
        new.mkdir()
        yield new
        if ours:
            moves = [(target, scratch / "old"), (new, target)]
        elif target.exists():  # The user's shell may be inside it, so it stays the same folder.
            moves = [(entry, target / entry.name) for entry in new.iterdir()]
        else:
            moves = [(new, target)]
        # Only a folder that stays can be on another disk, and a move that copies can stop halfway.
        move = shutil.move if target.exists() and not ours else os.rename
        with naming(target), ExitStack() as undo:
            for source, destination in moves:
                move(source, destination)
                undo.callback(move, destination, source)
            undo.pop_all()


def copy_tree(source: Path, target: Path, without: Collection[str] = ()) -> None:
    """Copy sources, writable even where the installed ones are not.

    A user's own analyses, which may hold patients' data, are left behind.
    """
    for file in source.rglob("*"):
        relative = file.relative_to(source)
        hidden = any(part.startswith(".") for part in relative.parts)
        if file.is_file() and not hidden and relative.parts[0] not in ("analyses", *without):
            (target / relative).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target / relative)


def copy_sources(
    source: Path, target: Path, commands: str = "", without: Collection[str] = ()
) -> None:
    """Copy the notebooks, the data and the rest of the book's sources into a new folder.

    `commands` is the page on the command line, to which notebooks link as it stands in a checkout.
    `without` names files and folders of ``book`` to leave out.
    """
    with writing(target) as new:
        for folder in ("notebooks", "data"):
            copy_tree(source / folder, new / folder)
        copy_tree(source / "book", new / "book", without)
        (new / "book" / "analyses").mkdir()
        for file in source.glob("_*.yml"):
            shutil.copyfile(file, new / file.name)
        if commands:
            (new / "docs").mkdir()
            (new / "docs" / "command-line.md").write_text(commands, encoding="utf-8")
