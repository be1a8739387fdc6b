"""Everything recorded from a release still holds. Additions are free."""

import json
import shutil
from functools import cache

import numpy as np
import pytest
import yaml

import mslib
from mslib._publishing.book.pages import read_book
from mslib._publishing.course.marking import mark
from mslib._simulation.checkpoint import DIAGNOSTICS

from . import analyses, interface
from .record import RELEASES

# A new warning breaks no promise.
pytestmark = pytest.mark.filterwarnings("ignore::mslib.DataWarning")

FOLDERS = sorted(path.parent for path in RELEASES.glob("*/names.json"))
each_release = pytest.mark.parametrize("release", FOLDERS, ids=lambda folder: folder.name)

# Defaults that may change, since valid calls give the same results: (argument, from, to).
NEW_DEFAULTS = {("method", "'multiplier'", "'auto'"), ("censor_at", "'last'", "None")}
# The numbers of values that a flag may come to take, besides the recorded one.
WIDER = {1: ("?", "+", "*"), "?": ("*",), "+": ("*",)}
# These keys stay, but their wording is free.
PROSE = {"conclusion", "notes", "warnings"}
# A pair was permuted among all the groups, so its p-values depended on the others. They were wrong.
CORRECTED_PAIRS = {"permutation, three arms"}
TESTS = ("linear", "l2", "ks")


@cache
def load(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_the_current_version_is_recorded():
    assert mslib.__version__ in [folder.name for folder in FOLDERS]


@each_release
def test_names_keep_their_arguments(release):
    now, broken = interface.names(), []
    for name, arguments in load(release / "names.json").items():
        if name not in now:
            broken.append(f"{name} is gone")
        elif arguments is not None:
            broken += [f"{name}: {change}" for change in breaking_changes(arguments, now[name])]
        elif now[name] is not None and name.count(".") > 1:
            broken.append(f"{name} has become a method")
    assert broken == []


def breaking_changes(before, now):
    if now is None:
        yield "it can no longer be called"
        return
    for place, (name, (kind, default)) in enumerate(before.items()):
        if name not in now:
            yield f"{name} is gone"
            continue
        if now[name][0] != kind:
            yield f"{name} was {kind}, and is {now[name][0]}"
        elif "positional" in kind and list(now).index(name) != place:
            yield f"{name} has moved"
        new = now[name][1]
        if default not in (None, new) and (name, default, new) not in NEW_DEFAULTS:
            yield f"the default of {name} was {default}, and is {new}"
    for name, (kind, default) in now.items():
        if name not in before and default is None and not kind.startswith("var_"):
            yield f"{name} is new and required"


@each_release
def test_commands_keep_their_flags(release):
    now = interface.flags()
    for command, flags in load(release / "flags.json").items():
        for flag, old in flags.items():
            where = f"{command} {flag}"
            assert flag in now[command], where
            new = now[command][flag]
            assert new["values"] in (old["values"], *WIDER.get(old["values"], ())), where
            assert new["default"] == old["default"], where
            if new["choices"] is not None:
                assert old["choices"] is not None, where
                assert set(old["choices"]) <= set(new["choices"]), where
        required = [{k for k, v in each.items() if v["required"]} for each in (now[command], flags)]
        assert required[0] <= required[1], command


@each_release
def test_notebooks_keep_their_parameters(release):
    now = interface.notebooks()
    for notebook, parameters in load(release / "notebooks.json").items():
        assert set(parameters) - set(now[notebook]) == set(), notebook


@pytest.mark.parametrize(
    ("release", "case"),
    [
        pytest.param(folder, case, id=f"{folder.name}-{case}")
        for folder in FOLDERS
        for case in load(folder / "results.json")
    ],
)
def test_seeded_results_are_unchanged(release, case):
    recorded = load(release / "results.json")[case]
    if case in CORRECTED_PAIRS:
        recorded = dict(recorded)
        recorded["pairwise"] = [
            {key: value for key, value in row.items() if not key.startswith("p_")}
            for row in recorded["pairwise"]
        ]
    assert_kept(recorded, analyses.CASES[case]())


@each_release
def test_a_settings_file_opens_and_gives_its_result(release):
    settings = mslib.Settings.from_file(release / "settings.yml")
    stored = yaml.safe_load((release / "settings.yml").read_text(encoding="utf-8"))
    for key in ("title", "unit", "band"):  # the other keys shape the result
        assert getattr(settings, key) == stored[key]
    histories, question = settings.load()
    result = mslib.compare(histories, **question)
    assert_kept(load(release / "settings_result.json"), result.to_dict())


@each_release
def test_a_run_file_opens(release, tmp_path):
    # The public way in, `mslib book`, would also run the notebook and Sphinx.
    stored = yaml.safe_load((release / "run.yml").read_text(encoding="utf-8"))
    shutil.copytree(interface.CHECKOUT / "notebooks", tmp_path / "notebooks")
    (tmp_path / "book/runs").mkdir(parents=True)
    (tmp_path / "book/bibliography.md").touch()
    shutil.copy(release / "run.yml", tmp_path / "book/runs/stored.yml")
    (tmp_path / "_config.yml").write_text("title: A copy")
    run = read_book(tmp_path, only=["stored"]).runs["stored"]
    assert run.notebook.stem == stored["notebook"]
    assert (run.parameters, run.quick) == (stored["parameters"], stored["quick"])


@each_release
def test_a_checkpoint_opens_whole(release):
    (path,) = (release / "checkpoints").iterdir()
    stored = load(path)
    study = mslib.Study.read(path.parent)
    opened = analyses.rows(study.outcomes)
    for place, (method, warnings) in study.diagnostics.iterrows():
        opened[place][DIAGNOSTICS] = [method, list(warnings)]
    for row, record in zip(opened, stored["records"], strict=True):
        assert row.items() >= (stored["scenario"] | record).items()


@pytest.mark.parametrize(
    "key", sorted(RELEASES.glob("*/course/answer_key.csv")), ids=lambda key: key.parents[1].name
)
def test_a_course_can_still_be_marked(key):
    marks, problems = mark(key, sorted((key.parent / "sheets").iterdir()))
    assert problems == []
    assert marks["right"].tolist() == marks["out_of"].tolist() == [22, 22]


def assert_kept(recorded, now, where="result"):
    """Every recorded key is there: drawn p-values exactly, other numbers to 1e-9."""
    if isinstance(recorded, dict):
        assert recorded.keys() - now.keys() == set(), where
        recorded = with_caps(recorded, now)
        for key in recorded.keys() - PROSE:
            if key in ("p_value", "p_l2", "p_ks") and not by_formula(recorded, where):
                assert now[key] == recorded[key], f"{where}.{key}"
            assert_kept(recorded[key], now[key], f"{where}.{key}")
    elif isinstance(recorded, list):
        assert len(now) == len(recorded), where
        for place, (old, new) in enumerate(zip(recorded, now, strict=True)):
            assert_kept(old, new, f"{where}[{place}]")
    elif isinstance(recorded, float):
        # Overlap weights balance a mean exactly, so what was recorded there is rounding.
        is_zero = where.endswith(".after") and abs(recorded) < 1e-14
        assert now == pytest.approx(recorded, rel=1e-9, abs=1e-14 * is_zero), where
    else:
        assert now == recorded, where


def by_formula(row, where):
    """The linear p-value, and a combined one that rests on it, may differ in the last digits."""
    return where.endswith((".linear", ".combined")) or row.get("test") == "linear"


def with_caps(recorded, now):
    """Let a combined or adjusted p-value fall to Bonferroni's or Holm's bound, and no other way."""

    def either(old, new, cap):
        return cap if cap < old and new == pytest.approx(cap, rel=1e-9, abs=0) else old

    recorded = dict(recorded)
    if "smallest" in recorded:
        cap = len(TESTS) * recorded["smallest"]
        recorded["p_value"] = either(recorded["p_value"], now["p_value"], cap)
    if "p_combined" in recorded:
        cap = len(TESTS) * min(recorded[f"p_{test}"] for test in TESTS)
        recorded["p_combined"] = either(recorded["p_combined"], now["p_combined"], cap)
    if "pairwise" in recorded and "p_adjusted" in recorded["pairwise"][0]:
        pairs = recorded["pairwise"]
        recorded["pairwise"] = [
            old | {"p_adjusted": either(old["p_adjusted"], new["p_adjusted"], holm(old, pairs))}
            for old, new in zip(pairs, now["pairwise"], strict=True)
        ]
    return recorded


def holm(row, pairs):
    family = np.sort([other["p_value"] for other in pairs if other["test"] == row["test"]])
    steps = family * np.arange(len(family), 0, -1)
    return float(steps[family <= row["p_value"]].max())
