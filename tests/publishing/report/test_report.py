"""`mslib report`, as a user runs it."""

import csv
import hashlib
import json
import re
import subprocess
import sys
from dataclasses import fields
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree as ET

import nbformat
import pandas as pd
import pytest

import mslib
from mslib._cli import main
from mslib._publishing.notebooks.runner import BuildError, read_notebook, tags
from mslib._publishing.report import export, write

GROUPS = ['<b>A & "B"</b>', "=1+1", "Доза $5_mg\\"]
STATE = "re*lap*se [x](y) `z`"
TITLE = "<script>alert(1)</script> {{ 7*7 }} $a$"
SECRETS = ["P0007-private", "Jane Doe", "jane doe", "see Dr Roe"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A report on the colon trial, with awkward labels and columns that identify a patient."""
    folder = tmp_path_factory.mktemp("my trial")
    stays = mslib.datasets.colon().to_frame()
    labels = dict(zip(["Obs", "Lev+5FU", "Lev", "relapse"], [*GROUPS, STATE], strict=True))
    stays = stays.replace(labels).assign(id=stays.id.map("P{:04}-private".format))
    stays["name"] = stays.id.map({"P0007-private": "Jane Doe", "P0002-private": "jane doe"})
    stays["age"] = stays.age.astype(str).mask(stays.id == "P0007-private", "see Dr Roe")
    (folder / "secret folder").mkdir()
    stays.to_csv(folder / "secret folder" / "trial.csv", index=False)
    words = ["report", str(folder / "secret folder" / "trial.csv"), "--by", "arm", "--to", STATE]
    words += ["--groups", *GROUPS, "--title", TITLE, "--description", "# one\n\n<i>two</i>"]
    words += ["--interval", "0", "3250", "--draws", "100", "--unit", "days"]
    words += ["--subgroups", "sex", "--baseline", "sex", "--further-states", "death"]
    assert main([*words, "-o", str(folder / "out.html"), "--export", str(folder / "parts")]) == 0
    return folder


def test_the_page_is_whole_and_self_contained(made):
    page = Page(made / "out.html")
    images = [attributes for tag, attributes in page.tags if tag == "img"]
    assert len(images) == 9
    assert all(image["src"].startswith("data:image/png") and image["alt"] for image in images)
    assert all(attributes.get("href", "#").startswith("#") for _, attributes in page.tags)
    folded = [attributes for tag, attributes in page.tags if tag == "details"]
    assert folded == [{}] * len(folded) != []
    digest = hashlib.sha256((made / "secret folder" / "trial.csv").read_bytes()).hexdigest()
    for part in [digest, "is carried forward", "Mean time in each state", "Adjusted", "Python 3."]:
        assert part in page.text
    assert re.findall(r"Figure (\d+)\.", page.text) == list("123456789")
    assert "Table 1." in page.text


def test_labels_stay_text_in_the_page(made):
    page = Page(made / "out.html")
    assert not {"script", "b", "i", "link"} & {tag for tag, _ in page.tags}
    assert [tag for tag, _ in page.tags].count("h1") == 1
    for label in [*(f"group {group} (" for group in GROUPS), f"“{STATE}”", TITLE, "<i>two</i>"]:
        assert label in page.text


def test_nothing_identifies_a_subject_or_a_folder(made):
    notes = " ".join(mslib.read(made / "secret folder" / "trial.csv").notes)
    assert "jane doe" in notes.casefold()  # so the report had a name to leave out
    for path in [made / "out.html", made / "out.ipynb", *(made / "parts").glob("*.[ct]*")]:
        text = path.read_text(encoding="utf-8")
        assert not [secret for secret in [*SECRETS, str(made)] if secret in text]
    assert "secret folder" not in Page(made / "out.html").text


def test_the_printed_settings_give_the_same_result(made):
    notebook = read_notebook(made / "out.ipynb")
    nbformat.validate(notebook)
    said = "".join(
        o.data.get("text/markdown", "") for c in notebook.cells for o in c.get("outputs", [])
    )
    settings = made / "secret folder" / "settings.yml"
    settings.write_text(re.search(r"```yaml\n(.*)```", said, re.DOTALL)[1], encoding="utf-8")
    again = mslib.Analysis(mslib.Settings.from_file(settings))
    assert list(again.result.groups) == GROUPS
    assert again.text("summary") in said
    exported = pd.read_csv(made / "parts" / "tests.csv", index_col="test")
    pd.testing.assert_frame_equal(exported[:3], again.result.table, check_names=False)


def test_labels_stay_text_in_the_exports(made):
    for path in (made / "parts").glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            assert not [cell for row in csv.reader(file) for cell in row if cell.startswith("=")]
    groups = pd.read_csv(made / "parts" / "time_in_state.csv")["group"].unique().tolist()
    assert groups == [GROUPS[0], "'=1+1", GROUPS[2]]
    assert set(GROUPS) <= set(ET.parse(made / "parts" / "curves.svg").getroot().itertext())
    assert (made / "parts" / "curves.pdf").read_bytes().startswith(b"%PDF")


def test_latex_by_hand():
    table = pd.DataFrame({"a_b": ["[1]", "<5% & $x^2$"], "c": [r"\input{x}", "#~--"]})
    assert export.latex(table).decode().splitlines()[2:6] == [
        r"a\_b & c \\",
        r"\hline",
        r"{[}1{]} & \textbackslash{}input\{x\} \\",
        r"\textless{}5\% \& \$x\textasciicircum{}2\$ & \#\textasciitilde{}-{}- \\",
    ]


def test_the_notebooks_defaults_are_those_of_the_settings():
    cell = next(c for c in read_notebook(write._NOTEBOOK).cells if "parameters" in tags(c))
    values = {}
    exec(cell.source, {}, values)
    assert values == {f.name: f.default for f in fields(mslib.Settings)} | {"introduction": ""}


def test_plain_papermill(tmp_path, monkeypatch):
    kernel = tmp_path / "kernels" / "python3" / "kernel.json"
    kernel.parent.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    kernel.write_text(json.dumps({"argv": argv, "display_name": "Python", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    (tmp_path / "eyes.yml").write_text("format: 1\nby: trt\nto_state: blind\ncluster: patient\n")
    command = [sys.executable, "-m", "papermill", write._NOTEBOOK, "out.ipynb", "-f", "eyes.yml"]
    command += ["-p", "data", mslib.datasets.path("diabetic")]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert "The 197 clusters (patient)" in (tmp_path / "out.ipynb").read_text(encoding="utf-8")


@pytest.fixture
def here(tmp_path, monkeypatch):
    """A folder with data and an earlier report, in which any kernel fails."""

    def fail(*_, **__):
        raise BuildError("the kernel died")

    monkeypatch.setattr(write, "run_notebook", fail)
    monkeypatch.chdir(tmp_path)
    for name in ["trial.csv", "tests.csv"]:
        Path(name).write_bytes(mslib.datasets.path("rotterdam").read_bytes())
    Path("report.html").write_text("earlier")
    nbformat.write(nbformat.v4.new_notebook(metadata={"mslib_report": {}}), "report.ipynb")
    nbformat.write(nbformat.v4.new_notebook(), "mine.ipynb")
    Path("settings.html").write_text("format: 1\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    yield ["report", "trial.csv", "--by", "chemo", "--to", "relapse", "--draws", "20"]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--by", "chemmo"], 'Did you mean "chemo"'),
        (["--from", "death"], "nobody is seen to leave"),
        (["--interval", "9", "3"], "not after its start"),
        (["--draws", "0"], "draws must be"),
        (["--landmark"], "needs from_state"),
        (["--strata", "age"], "A stratum that lacks a group"),
        (["--subgroups", "age"], 'as in "age < 65"'),
        (["--baseline", "agee"], 'Did you mean "age"'),
        (["--further-states", "deat"], 'Did you mean "death"'),
        (["--horizons", "0"], "must be after the start"),
        (["--times", "365", "99999"], "outside the interval"),
        (["--margin", "0"], "below or above zero"),
        (["--primary", "logrank"], "It must be one of"),
        (["--colors", "red"], "a colour for each group"),
        (["--display-unit", "years"], "say what the data's times are in"),
        (["--pseudo-values"], "Name a folder with --export"),
        (["--notebook", "mine.ipynb"], "no cell tagged parameters"),
        (["--notebook", "report.ipynb"], "is an input"),
        (["-o", "trial.csv"], "is an input"),
        (["--settings", "settings.html", "-o", "settings.html"], "is an input"),
        (["-o", "report.pdf"], "must end in .html"),
        (["-o", "."], "is a folder"),
        (["-o", "trial.csv/report.html"], "not a folder"),
        (["-o", "mine.html"], "not from an earlier report"),
        (["--export", "."], '"tests.csv", which mslib did not export'),
        (["--export", "trial.csv"], "not a folder"),
        (["-o", "new.html", "--save-settings", "new.html"], "the report's own file"),
    ],
)
def test_bad_input_fails_before_a_kernel_starts(here, more, message, capsys):
    assert main([*here, *more]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("data", ["trial.csv", "dataset:rotterdam"])
def test_the_file_may_follow_the_strata(here, data, capsys):
    assert main(["compare", "--strata", "meno", "grade", data, *here[2:], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["strata"] == "meno / grade"


def test_a_failed_run_leaves_the_earlier_report_whole(here, capsys):
    assert main([*here, "--export", "parts"]) == 1
    assert "error: the kernel died" in capsys.readouterr().err


@pytest.fixture
def _blank_pictures(monkeypatch):
    """Writing the figures takes nearly all of an export's time."""
    monkeypatch.setattr(export, "picture", lambda figure, kind: kind.encode())


@pytest.mark.usefixtures("_blank_pictures")
def test_a_new_export_replaces_only_the_earlier_one(tmp_path):
    settings = {"data": "dataset:colon", "by": "arm", "to_state": "death", "draws": 20}
    mslib.Analysis(mslib.Settings(**settings, groups=["Obs", "Lev", "Lev+5FU"])).export(tmp_path)
    assert (tmp_path / "pairwise.csv").exists()
    (tmp_path / "mine.csv").write_text("kept")
    written = mslib.Analysis(mslib.Settings(**settings, groups=["Obs", "Lev"])).export(tmp_path)
    assert set(tmp_path.iterdir()) == {*written, tmp_path / "mine.csv"}
    assert not (tmp_path / "pairwise.csv").exists()


def test_an_edited_notebook_shapes_the_page_and_the_export(made, tmp_path):
    """The copy is of an earlier report's notebook, whose settings stay unless a flag names them."""
    notebook = read_notebook(made / "out.ipynb")
    for cell in notebook.cells:
        cell.source = cell.source.replace("settings.subgroups  #", '["node4"]  #')
        cell.source = cell.source.replace("# To analyse only some subjects: ", "")
        cell.source = cell.source.replace('"age < 70"', '"obstruct == 0"')
    nbformat.write(notebook, made / "edited.ipynb")
    words = ["report", "--notebook", str(made / "edited.ipynb"), "--groups", *GROUPS[:2]]
    words += ["--draws", "1000", "-o", str(tmp_path / "new.html"), "--export", str(tmp_path / "x")]
    assert main([*words, "--pseudo-values"]) == 0
    patients = mslib.datasets.colon_wide().query("obstruct == 0 and arm != 'Lev'")
    text = Page(tmp_path / "new.html").text
    for part in ["differs by node4", "an edited notebook, edited.ipynb", "from 1,000 draws"]:
        assert part in text
    subgroups = pd.read_csv(tmp_path / "x" / "subgroups.csv")
    assert list(subgroups.n_first + subgroups.n_second) == list(patients.groupby("node4").size())
    assert len(pd.read_csv(tmp_path / "x" / "pseudo_values.csv")) == len(patients)
    assert not (made / "parts" / "pseudo_values.csv").exists()


@pytest.mark.usefixtures("_blank_pictures")
def test_the_notebook_and_analysis_export_the_same(made, tmp_path):
    parameters = {}
    for cell in read_notebook(made / "out.ipynb").cells:
        if "injected-parameters" in tags(cell):
            exec(cell.source, {}, parameters)
    settings = mslib.Settings(**parameters | {"data": made / parameters["data"]})
    for path in mslib.Analysis(settings).export(tmp_path):
        if path.suffix in (".csv", ".tex"):
            assert path.read_bytes() == (made / "parts" / path.name).read_bytes(), path.name


def test_biased_pseudo_values_are_not_exported_in_silence(tmp_path, capsys):
    words = ["report", "dataset:ten_patients", "--by", "arm", "--to", "ill", "--draws", "20"]
    words += ["-o", str(tmp_path / "out.html"), "--export", str(tmp_path), "--pseudo-values"]
    assert main(words) == 0
    assert "biased under late entry" in capsys.readouterr().err
