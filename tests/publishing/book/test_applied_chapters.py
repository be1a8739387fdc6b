"""Every applied chapter, rerun on a reader's file with other names and another unit of time."""

import ast
import re
import symtable
import warnings
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import mslib
from mslib._base.home import HOME
from mslib._publishing.notebooks.runner import check_parameters, read_notebook, run_notebook, tags

ARMS, STATES = ["Zeta", "Eta", "Theta"], ["running", "worn", "seized", "scrapped"]
PAIR, QUICK = {"groups": ARMS[:2]}, {"replicates": 2}
CHAPTERS = {
    "occupation": PAIR,
    "landmark": PAIR | QUICK | {"s": 10},
    "markov_check": QUICK,
    "missing_states": PAIR | {"to_state": "seized"},
    "clusters": PAIR | QUICK | {"cluster": "depot"},
    "strata": PAIR | QUICK | {"strata": "depot"},
    "several_arms": QUICK,
    "small_samples": PAIR | QUICK,
    "combined_test": PAIR | QUICK,
    "adjustment": PAIR | QUICK | {"adjust": ["load", "maker's name"]},
    "whole_course": PAIR | {"ranking": STATES, "to_state": None},
}
OF_THE_EXAMPLES = re.compile(
    r"\bcolon\b|rotterdam|relapse|chemotherapy|levamisole|ventilat|intensive care|pregnan|mgus"
    r"|malignan|retinopathy|\bblind|\d (?:days|weeks|months)\b|\((?:days|weeks|months)\)",
    re.IGNORECASE,
)


def path_of(name):
    return HOME / "notebooks" / f"{name}.ipynb"


@pytest.fixture(scope="module")
def pumps():
    """A synthetic trial of three oils in pumps, timed in hours, as one row a stay."""

    def model(wear):
        rates = {("running", "worn"): wear, ("worn", "seized"): 0.01, ("worn", "scrapped"): 0.005}
        return mslib.Model(rates | {("running", "seized"): 0.004, ("running", "scrapped"): 0.004})

    arms = dict(zip(ARMS, map(model, (0.02, 0.01, 0.02)), strict=True))
    stays = mslib.simulate(arms, 200, dropout=0.003, follow_up=120, seed=5).to_frame()
    return stays.rename(columns={"arm": "oil"}).assign(
        depot=stays["id"] % 40,
        load=np.sin(stays["id"]),
        **{"maker's name": "M" + (stays["id"] % 3).astype(str)},
    )


@pytest.fixture(scope="module")
def files(pumps, tmp_path_factory):
    """For each layout, the parameters that read the trial from a file."""
    folder = tmp_path_factory.mktemp("pumps")
    names = {"id": "pump", "start": "t0", "stop": "t1", "from_state": "was", "to_state": "became"}
    stays = pumps.astype({"to_state": str}).replace({"censored": "lost"}).rename(columns=names)
    stays.to_csv(folder / "stays.csv", index=False)
    long = {"id": "pump", "start": "t0", "stop": "t1", "from_column": "was", "to_column": "became"}

    last = pumps.drop_duplicates("id", keep="last").set_index("id")
    rows = last[["oil", "depot", "load", "maker's name"]].assign(seen=last["stop"])
    for state in STATES[1:]:
        rows[f"{state}_at"] = pumps[pumps["to_state"] == state].set_index("id")["stop"]
    rows.to_csv(folder / "subjects.csv")
    wide = {
        "initial": "running",
        "transient": {"worn": "worn_at"},
        "absorbing": {"seized": "seized_at", "scrapped": "scrapped_at"},
        "follow_up": "seen",
    }
    common = {"by": "oil", "to_state": "worn", "unit": "hours", "draws": 199}
    return {
        "stays": common
        | long
        | {"data": str(folder / "stays.csv"), "censored": "lost", "states": STATES},
        "subjects": common | wide | {"data": str(folder / "subjects.csv")},
    }


def rerun(name, parameters, capsys):
    """Run a notebook's cells in this process, which saves starting a kernel, and give its text."""
    variables = {}
    with warnings.catch_warnings():
        for cell in read_notebook(path_of(name)).cells:
            if cell.cell_type == "markdown":
                print(cell.source)
                continue
            exec(cell.source, variables)
            if "parameters" in tags(cell):
                variables |= parameters
    return " ".join(capsys.readouterr().out.split()), variables


@pytest.mark.usefixtures("rough_figures")
@pytest.mark.parametrize("layout", ["stays", "subjects"])
@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_analyses_the_readers_file(name, layout, files, pumps, capsys):
    text, variables = rerun(name, files[layout] | CHAPTERS[name], capsys)
    assert OF_THE_EXAMPLES.findall(text) == []
    assert not re.search(r"\bnan\b", text, re.IGNORECASE)
    assert all(word in text for word in (f"{layout}.csv", "600 subjects", "hours", "Zeta", "worn"))
    read = variables["chapter"].histories.summary()
    direct = mslib.Histories(pumps, states=STATES).summary()
    pd.testing.assert_frame_equal(read, direct, check_index_type=False, check_column_type=False)


def test_papermill_gives_the_difference_that_the_library_does(files, pumps):
    given = {key: value for key, value in files["stays"].items() if key != "states"}
    given |= CHAPTERS["landmark"] | {"from_state": "running", "end": 80}
    done = run_notebook(path_of("landmark"), given)
    asked = {"from_state": "running", "to_state": "worn", "s": 10, "interval": (10, 80)}
    direct = mslib.compare(mslib.Histories(pumps), "oil", ARMS[:2], **asked, landmark=True)
    assert f"difference at {direct.table.loc['linear', 'statistic']:.1f} hours" in str(done)


def test_states_that_are_really_unknown_are_allocated(files, pumps, tmp_path, capsys):
    stays = pumps.astype({"to_state": str})
    stays.loc[stays["to_state"].isin(STATES[2:]) & (stays["id"] % 4 == 0), "to_state"] = "stopped"
    stays.to_csv(tmp_path / "lost.csv", index=False)
    given = {"data": str(tmp_path / "lost.csv"), "by": "oil", "to_state": "seized", **PAIR}
    given |= {
        "missing_label": "stopped",
        "missing_states": STATES[2:],
        "missing_covariates": ["load"],
    }
    text, variables = rerun("missing_states", given, capsys)
    assert f"allocate {(stays['to_state'] == 'stopped').sum()} unknown" in text
    assert "All data" not in text
    assert "load" in variables["model"].table.index.get_level_values("term")


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_chapter_has_the_shared_parameters(name):
    shared = ["data", "by", "groups", "from_state", "to_state", "unit", "id", "start", "stop"]
    shared += ["from_column", "to_column", "censored", "initial", "transient", "absorbing"]
    check_parameters(path_of(name), dict.fromkeys(shared))


@pytest.mark.parametrize("name", CHAPTERS)
def test_no_later_cell_changes_a_setting(name):
    """A chapter reads its settings from its variables, so a second run would pick up the change."""
    cells = [cell for cell in read_notebook(path_of(name)).cells if cell.cell_type == "code"]
    tree = ast.parse("\n".join(cell.source for cell in cells[1:]))
    for node in ast.walk(tree):
        if isinstance(node, ast.comprehension):  # whose names Python 3.12 lists with the module's
            node.target = ast.Name("_")
    symbols = symtable.symtable(ast.unparse(tree), name, "exec").get_symbols()
    assigned = {symbol.get_name() for symbol in symbols if symbol.is_assigned()}
    assert assigned & {setting.name for setting in fields(mslib.Settings)} == set()
