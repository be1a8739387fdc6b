"""Signatures repeat the options for their readers' sake. They must say what `Settings` says."""

import inspect
from dataclasses import fields

import pytest

import mslib
from mslib._estimators.design import Design
from mslib._inference.nulls import NULLS
from mslib._options.question import DesignOptions, QuestionOptions
from mslib._options.reading import ReadingOptions

DECLARED = {option.name: option for option in fields(mslib.Settings)}
COLUMNS = {"from_state": "from_column", "to_state": "to_column"}


def defaults(function, renamed=None):
    parameters = list(inspect.signature(function).parameters.values())[1:]
    return {(renamed or {}).get(p.name, p.name): p.default for p in parameters}


@pytest.mark.parametrize(
    ("function", "renamed", "own"),
    [
        (mslib.compare, None, {"missing", "progress"}),
        (mslib.estimate, None, {"missing"}),
        (mslib.markov_test, None, set()),
        (mslib.read, COLUMNS, set()),
    ],
)
def test_a_signature_has_the_declared_names_and_defaults(function, renamed, own):
    found = defaults(function, renamed)
    assert set(found) - set(DECLARED) == own
    for name in set(found) - own:
        default = None if found[name] in ((), inspect.Parameter.empty) else found[name]
        assert default == DECLARED[name].default, name


def test_every_option_reaches_its_function():
    question = {option.name for kind in (QuestionOptions, DesignOptions) for option in fields(kind)}
    elsewhere = {"data", "ranking", "ever", "missing_label", "missing_states", "missing_covariates"}
    assert question - set(defaults(mslib.compare)) == elsewhere
    assert {option.name for option in fields(ReadingOptions)} == set(defaults(mslib.read, COLUMNS))


def test_the_result_records_the_whole_design():
    result = mslib.compare(mslib.datasets.colon(), "sex", to_state="death", draws=1).to_dict()
    for option in fields(Design):
        assert result[option.name] == DECLARED[option.name].default


@pytest.mark.parametrize("method", NULLS)
def test_every_null_distribution_is_a_setting(method):
    assert mslib.Settings(method=method).method == method
