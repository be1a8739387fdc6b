import html
import re
import subprocess
import sys

import nbformat
import pytest
from sphinx_external_toc.parsing import parse_toc_data

from mslib import DataError
from mslib._base.home import HOME
from mslib._cli import main
from mslib._publishing.book import cache
from mslib._publishing.book.build import build_book
from mslib._publishing.book.pages import Run, find_root, read_book
from mslib._publishing.folders import copy_sources, writing
from mslib._publishing.notebooks.runner import BuildError

LABEL = "<b>A & B</b> $5_mg$ *x* {cite}`y` [z](w.md) -- \\(a\\)"


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_book_builds_and_a_failed_rebuild_leaves_it_whole(project):
    project.lesson()
    parameters = {"size": 100, "label": LABEL}
    project.yaml(
        "book/runs/big.yml", format=1, notebook="lesson", parameters=parameters, quick={"size": 4}
    )
    front = project.root / "book" / "index.md"
    front.write_text("# Front\n\nSee [the sum](../notebooks/lesson.ipynb#the-sum).")
    project.contents("index", "big")
    output = project.root / "_build"

    first = build_book(project.root, output, quick=True)
    assert 'href="big.html#the-sum"' in first.read_text()
    page = (output / "html" / "big.html").read_text()
    assert f"Arm {LABEL} has 4 patients." in html.unescape(re.sub("<[^>]+>", "", page))
    assert "<b>A" not in page
    assert "Reduced study" in page
    assert "<td>0.500</td>" in page
    assert 'alt="Empty &quot;axes&quot;: none"' in page
    assert 'href="bibliography.html#' in page
    assert '<p class="admonition-title">Theorem 1 (sums)</p>' in page
    assert "1234" in re.search('<details class="fold solution">.*?</details>', page, re.DOTALL)[0]
    text = re.sub("<[^>]+>", "", page)
    assert "shown = size" in text
    assert "assert shown" not in text
    assert "say(f" not in text
    assert page.index("A third (to 3 decimals)") < page.index('class="fold solution"')
    download = nbformat.read(output / "html" / "_sources" / "big.ipynb", as_version=4)
    assert download.cells[-3].source == "**Exercise 1.** Multiply."

    before = snapshot(output)
    front.write_text("# Front\n\nSee [nothing](nowhere.md).")
    with pytest.raises(BuildError, match=r"index\.md:3.*nowhere"):
        build_book(project.root, output, quick=True)
    assert snapshot(output) == before


def test_a_failing_cell_fails_the_build(project):
    project.notebook("index", ("md", "# Front"), ("py", "undefined"))
    project.contents("index")
    with pytest.raises(BuildError, match=r"Page index: .*code cell 1: NameError"):
        build_book(project.root, project.root / "_build")
    assert not (project.root / "_build" / "html").exists()


def test_only_what_changed_runs_again(project, monkeypatch, tmp_path):
    ran = []

    def pretend(path, parameters, cores):
        ran.append(path.stem)
        return nbformat.read(path, as_version=4)

    def reruns(size=1, quick=False):
        ran.clear()
        runs = {"a": Run(a, {"size": size}, {"size": 0}), "b": Run(b, {"file": str(elsewhere)})}
        notebooks.update(cache.run_all(runs, project.root / "cache", quick=quick))
        return sorted(ran)

    library = tmp_path / "library"
    library.mkdir()
    monkeypatch.setattr(cache, "run_notebook", pretend)
    monkeypatch.setattr(cache, "PACKAGE", library)
    monkeypatch.setattr(cache, "_library", cache._library.__wrapped__)
    notebooks, elsewhere = {}, tmp_path / "trial.csv"
    code = ("py", "size = 1\nopen('../data/cohort.csv')", "parameters")
    a = project.notebook("a", ("md", "# Old"), code)
    b = project.notebook("b", ("py", "file = ''", "parameters"))

    assert reruns() == ["a", "b"]
    assert reruns() == []
    assert reruns(quick=True) == ["a"]
    assert reruns() == []
    project.notebook("a", ("md", "# New"), code)
    assert reruns() == []
    assert notebooks["a"].cells[0].source == "# New"
    project.notebook("b", ("py", "file = None", "parameters"))
    assert reruns() == ["b"]
    (project.root / "data" / "cohort.csv").write_text("1")
    assert reruns() == ["a"]
    elsewhere.write_text("1")
    assert reruns() == ["b"]
    (library / "formula.py").write_text("x = 1")
    assert reruns() == ["a", "b"]
    assert reruns(size=2) == ["a"]


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ({"notebook": "lesson"}, "format: 1"),
        ({"format": 1, "notebook": "leson"}, 'Did you mean "lesson"'),
        ({"format": 1, "notebook": "lesson", "params": {}}, 'Did you mean "parameters"'),
        ({"format": 1, "notebook": "lesson", "quick": [1]}, "name: value"),
    ],
)
def test_bad_run_files_are_refused(project, run, message):
    project.lesson()
    project.yaml("book/runs/page.yml", **run)
    with pytest.raises(DataError, match=message):
        read_book(project.root, ["page"])


def test_a_folder_that_is_not_ours_is_never_replaced(tmp_path):
    (tmp_path / "thesis.txt").write_text("mine")
    with pytest.raises(DataError, match="not an empty"), writing(tmp_path, replace_if=".buildinfo"):
        pass
    assert (tmp_path / "thesis.txt").read_text() == "mine"


def test_a_copy_is_a_book_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert find_root() == HOME
    copy_sources(HOME, tmp_path)
    monkeypatch.chdir(tmp_path / "notebooks")
    assert find_root() == tmp_path.resolve()
    assert read_book(find_root()).names == read_book(HOME).names
    assert (tmp_path / "data/colon.csv").read_bytes() == (HOME / "data/colon.csv").read_bytes()


def test_a_settings_file_becomes_a_chapter(tmp_path):
    copy_sources(HOME, tmp_path)
    folder = tmp_path / "book" / "analyses"
    (folder / "icu.csv").write_bytes((HOME / "data" / "icu.csv").read_bytes())
    settings = "format: 1\ntitle: Ward <7> & $5\ndata: icu.csv\nby: sex\nto_state: ventilated\n"
    (folder / "my ward.yml").write_text(settings)
    names = read_book(tmp_path).names
    assert names[names.index("teaching") - 1] == "my_ward"

    page = build_book(tmp_path, tmp_path / "_build", only=["my_ward"]).read_text()
    title = re.sub("<[^>]+>", "", re.findall("<h1>(.*?)<a", page)[-1])
    assert html.unescape(title) == "Ward <7> & $5"
    assert "unventilated" in page
    assert str(tmp_path) not in page

    (folder / "my ward.yml").write_text(settings.replace("by:", "bye:"))
    with pytest.raises(DataError, match=r'my ward\.yml.*Did you mean "by"'):
        read_book(tmp_path)


def test_a_copy_from_the_first_release_still_builds(project, monkeypatch):
    config = project.root / "_config.yml"
    now = "mslib._cli.jupyter_book"
    assert now in config.read_text()
    config.write_text(config.read_text().replace(now, "mslib._book.citations"))
    (project.root / "book" / "mine.md").write_text("# Mine\n")
    project.contents("mine")
    (project.root / "_toc.yml").rename(project.root / "book" / "_toc.yml")
    monkeypatch.chdir(project.root)
    assert main(["book"]) == 0
    page = (project.root / "_build" / "html" / "mine.html").read_text()
    assert "Mine" in page
    assert "source-buttons" not in page


@pytest.mark.parametrize(
    "contents",
    [
        "format: jb-book\nchapters: [{file: one, sections: [{file: two}]}]",
        "format: jb-book\nchapters: [{file: book/one.md}, {glob: 'tw*'}, {url: 'https://a.org'}]",
        "format: jb-book\nparts: [{chapters: [{file: one}]}, {chapters: [{file: two}]}]",
        "format: jb-article\nsections: [{file: one}, {file: two}]",
        "entries: [{file: one}, {file: two}]",
        "subtrees: [{entries: [{file: one}, {file: two}]}]",
    ],
)
def test_every_form_of_contents_is_read(project, contents):
    for name in ("index", "one", "two"):
        (project.root / "book" / f"{name}.md").write_text("# A page")
    project.notebook("analysis", ("md", "# An analysis"))
    project.yaml(
        "book/analyses/mine.yml", format=1, data="dataset:icu", by="sex", to_state="ventilated"
    )
    (project.root / "_toc.yml").write_text(f"root: index.md\n{contents}")
    book = read_book(project.root)
    assert book.names == list(parse_toc_data(book.contents)) == ["index", "one", "two", "mine"]


def test_a_book_cut_down_to_a_few_chapters_builds_both_ways(project, monkeypatch):
    project.lesson()
    cited = "[Bakoyannis (2020)](references.bib#bakoyannis2020)"
    links = "[the sum](../notebooks/lesson.ipynb#the-sum) and [data](../data/README.md#colon)"
    (project.root / "book" / "index.md").write_text(f"# Front\n\nSee {links}, or {cited}.")
    (project.root / "book" / "mine.md").write_text("# Mine")
    project.yaml("_toc.yml", format="jb-book", root="index", chapters=[{"file": "mine"}])
    monkeypatch.chdir(project.root)
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    subprocess.run([*command, "build", ".", "--warningiserror", "--quiet"], check=True)
    assert main(["book"]) == 0
    assert "See the sum and data, or" in (project.root / "_build/html/index.html").read_text()


def test_jupyter_book_builds_the_same_book(project, monkeypatch):
    project.lesson()
    project.deck()
    project.yaml("book/runs/big.yml", format=1, notebook="lesson", quick={"size": 4})
    (project.root / "book" / "teaching.md").write_text("# Teaching\n\n[A talk](slides/talk.md)")
    project.contents("teaching", "big", "command_line")
    monkeypatch.chdir(project.root)
    monkeypatch.setenv("MSLIB_PROFILE", "quick")
    monkeypatch.setenv("MSLIB_REPOSITORY", "https://github.com/OWNER/NAME.git")
    site = project.root / "_build" / "html"

    def built():
        return {path: path.suffix == ".html" and text for path, text in snapshot(site).items()}

    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    subprocess.run([*command, "build", ".", "--warningiserror", "--quiet"], check=True)
    theirs = built()
    assert main(["book"]) == 0
    assert built() == theirs

    page = (site / "big.html").read_text()
    assert "has 4 patients" in page
    assert 'href="slides/talk.html"' in (site / "teaching.html").read_text()
    assert (site / "slides" / "talk.html").exists()
    for link in (
        "https://github.com/OWNER/NAME/blob/main/notebooks/lesson.ipynb",
        "https://mybinder.org/v2/gh/OWNER/NAME/main?urlpath=lab/tree/notebooks/lesson.ipynb",
        "https://colab.research.google.com/github/OWNER/NAME/blob/gh-pages/colab/big.ipynb",
    ):
        assert f'href="{link}"' in page
    setup, title, *_ = nbformat.read(site / "colab" / "big.ipynb", as_version=4).cells
    assert "https://github.com/OWNER/NAME " in setup.source
    assert "numba" in setup.source
    assert "ipykernel" not in setup.source
    assert "(https://github.com/OWNER/NAME/blob/main/book/references.bib#" in title.source


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("MSLIB_PROFILE", "quik", 'Did you mean "quick"'),
        ("MSLIB_REPOSITORY", "OWNER/NAME", "https://HOST/OWNER/NAME"),
        ("CHROMIUM", "no-such-browser", "none was found"),
    ],
)
def test_a_bad_variable_is_refused_at_once(project, monkeypatch, capsys, variable, value, message):
    project.notebook("index", ("py", "never_run"))
    project.contents("index")
    monkeypatch.chdir(project.root)
    monkeypatch.setenv(variable, value)
    assert main(["book", "--pdf"] if variable == "CHROMIUM" else ["book"]) == 2
    assert message in capsys.readouterr().err


def test_long_runs_start_first_and_spread_only_when_cores_would_idle():
    study = {"notebook": HOME, "quick": {"replicates": 1}}
    runs = {"page": Run(HOME), "a": Run(**study, minutes=3), "b": Run(**study, minutes=4)}
    runs["c"] = Run(**study, minutes=2)
    cores = cache.schedule(runs, 2, quick=False)
    assert list(cores.items()) == [("b", 1), ("a", 1), ("c", 1), ("page", 1)]
    assert cache.schedule({"b": runs["b"]}, 8, quick=False) == {"b": 8}
