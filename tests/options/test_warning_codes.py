"""Every warning has a code, and the docs list exactly those."""

import ast
import re
import warnings
from pathlib import Path

import pytest

import mslib

ROOT = Path(__file__).parents[2]


def codes_in_the_source():
    for path in (ROOT / "mslib").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(call, ast.Call) and call.args:
                name, first = ast.unparse(call.func), call.args[0]
                if name == "warn":
                    assert not isinstance(first, ast.Constant | ast.JoinedStr), path
                elif re.fullmatch(r"coded|.+\.warn", name) and isinstance(first, ast.Constant):
                    yield first.value


def test_the_docs_list_every_code_once():
    page = (ROOT / "docs/warnings.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `([a-z0-9-]+)` \|", page, re.MULTILINE)
    assert sorted(listed) == sorted(set(codes_in_the_source()))


def test_a_code_reaches_filters_results_and_json():
    options = {"to_state": "relapse", "interval": (0, 9999), "draws": 9}
    trial = mslib.datasets.colon()
    with pytest.warns(mslib.DataWarning) as heard:
        result = mslib.compare(trial, "sex", **options)
    assert "past-follow-up" in result.warning_codes
    assert [each.message.code for each in heard] == result.to_dict()["warning_codes"]
    assert {type(text) for text in result.warnings} == {str}
    with warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", r".*\[past-follow-up\]")
        with pytest.raises(mslib.DataWarning, match="carried forward"):
            mslib.compare(trial, "sex", **options)
