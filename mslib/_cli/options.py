"""The flags that ``check``, ``compare`` and ``report`` share: one for each of the `Settings`."""

from __future__ import annotations

import argparse
import os
from collections.abc import Collection
from dataclasses import fields, replace
from pathlib import Path

from .._base.errors import DataError, quote
from .._options.kinds import DESIGN, FILE, LAYOUT, QUESTION, WORDING
from .._publishing.outputs import replace_files
from .._publishing.settings import DATASET, Settings

_SHORT = {"from_state": ["--from"], "to_state": ["--to"]}


def add_settings(
    parser: argparse.ArgumentParser,
    sections: Collection[str] = (QUESTION, DESIGN, LAYOUT, FILE, WORDING),
    names: Collection[str] = (),
) -> None:
    """Add the data file, the settings file, and the flags of these sections and `names`."""
    parser.add_argument(
        "data",
        nargs="?",
        default=argparse.SUPPRESS,
        metavar="FILE",
        help="the data: CSV, Excel, Parquet, SAS, Stata, SPSS or R; or dataset:colon and the like",
    )
    parser.add_argument(
        "--settings", type=Path, metavar="YAML", help="a settings file; FILE and flags override it"
    )
    parser.add_argument(
        "--save-settings", type=Path, metavar="YAML", help="write the settings to a new file"
    )
    groups = {section: parser.add_argument_group(section) for section in sections}
    for setting in fields(Settings):
        about = setting.metadata
        if about["section"] not in groups and setting.name not in names:
            continue
        form = dict(about["kind"].flag)
        if form.get("action") == "switch":
            form["action"] = argparse.BooleanOptionalAction
        elif about["metavar"]:
            form["metavar"] = about["metavar"]
        quiet = setting.default is None or setting.default is False
        groups.get(about["section"], parser).add_argument(
            *_SHORT.get(setting.name, []),
            f"--{setting.name.replace('_', '-')}",
            dest=setting.name,
            default=argparse.SUPPRESS,
            help=about["meaning"] + ("" if quiet else f" (default: {setting.default})"),
            **form,
        )


def settings_from(arguments: argparse.Namespace) -> Settings:
    """Lay the flags over the settings file."""
    flags = {f.name: getattr(arguments, f.name) for f in fields(Settings) if f.name in arguments}
    if "data" not in flags:  # in `--strata site trial.csv`, the flag has taken FILE too
        for word in flags.get("strata", [])[1:]:
            if word.startswith(DATASET) or Path(word).is_file():
                flags |= {"data": word, "strata": [w for w in flags["strata"] if w != word]}
                break
    if flags.get("data", "").lower().endswith((".yml", ".yaml")):
        raise DataError(f"FILE is the data. Give a settings file as --settings {flags['data']}.")
    base = Settings.from_file(arguments.settings) if arguments.settings else Settings()
    if arguments.save_settings:
        _check_new(arguments.save_settings)
    return replace(base, **flags)


def save_settings(settings: Settings, arguments: argparse.Namespace) -> None:
    """Write the file that --save-settings names, if any. Call it once the settings have worked."""
    target: Path | None = arguments.save_settings
    if target is None:
        return
    if settings.path is not None and not settings.path.is_absolute():
        relative = os.path.relpath(settings.path.resolve(), target.resolve().parent)
        settings = replace(settings, data=Path(relative).as_posix())
    _check_new(target)
    replace_files({target: settings.to_yaml().encode()}, [])


def _check_new(path: Path) -> None:
    if path.exists():
        raise DataError(f"{quote(str(path))} exists. Give a new file's name.")
