"""What must hold of every committed notebook, page and file."""

import re
import subprocess
from urllib.parse import unquote, urlsplit

import matplotlib.pyplot as plt
import pytest
from markdown_it import MarkdownIt
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

from mslib._base.home import HOME
from mslib._publishing.book.pages import read_book
from mslib._publishing.notebooks.runner import outputs, read_notebook, tags

NOTEBOOKS = sorted(HOME.glob("notebooks/*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
MARKDOWN = MarkdownIt().enable("table").use(dollarmath_plugin).use(anchors_plugin, max_level=4)
MACHINE = re.compile(
    r"(?<![\w.])/(?:home|root|Users|work|opt|tmp|var/folders)/\w|\b[A-Z]:\\+Users"
    r"|site-package[s]/|-index-ur[l]|pypi\.or[g]|pythonhoste[d]|npmjs\.or[g]|deb\.debia[n]"
)


@each_notebook
def test_the_first_code_cell_holds_the_parameters(path):
    code = [cell for cell in read_notebook(path).cells if cell.cell_type == "code"]
    assert [i for i, cell in enumerate(code) if "parameters" in tags(cell)] == [0]


@each_notebook
def test_nbval_compares_every_cell(path):
    for cell in read_notebook(path).cells:
        if cell.cell_type == "code":
            assert cell.execution_count, "nbval passes any cell that was stored without running"
            assert not re.search("nbval[-_]", f"{cell.source} {tags(cell)}", re.IGNORECASE)


@each_notebook
def test_stored_outputs_can_be_reviewed(path):
    shown = [out.get("data", {}) for out in outputs(read_notebook(path))]
    figures = [data for data in shown if "[Figure: " in data.get("text/plain", "")]
    assert all("image/png" in figure for figure in figures), f"run `mslib refresh {path.stem}`"
    sizes = [len(figure["image/png"]) for figure in figures]
    assert max(sizes, default=0) < 60_000
    assert path.stat().st_size - sum(sizes) < 200_000


def markdown(path):
    """Parse what a repository's viewer shows of a notebook or a page."""
    if path.suffix == ".md":
        return MARKDOWN.parse(path.read_text(encoding="utf-8"))
    notebook = read_notebook(path)
    texts = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    texts += [out.get("data", {}).get("text/markdown", "") for out in outputs(notebook)]
    return MARKDOWN.parse("\n\n".join(texts))


def dead_links(path):
    inline = [child for token in markdown(path) for child in token.children or []]
    for link in (token.attrs["href"] for token in inline if token.type == "link_open"):
        file, _, anchor = unquote(link).partition("#")
        target = path.parent / file if file else path
        if urlsplit(link).scheme:
            continue
        if not target.exists():
            yield link
        elif anchor and target.suffix in (".md", ".ipynb"):
            if anchor not in [token.attrs.get("id") for token in markdown(target)]:
                yield link
        elif anchor and target.suffix == ".bib" and f"{{{anchor}," not in target.read_text("utf-8"):
            yield link


@each_notebook
def test_no_link_is_dead_in_a_repository(path):
    assert list(dead_links(path)) == []


def test_a_dead_link_is_found(project):
    dead = ["../book/datasets.md", "#no-heading", "../book/references.bib#nobody"]
    links = " ".join(f"[a]({link})" for link in [*dead, "one.ipynb#the-title"])
    assert list(dead_links(project.notebook("one", ("md", f"# The title\n{links}")))) == dead


@each_notebook
def test_every_exercise_has_a_solution(path):
    kinds = [set(tags(cell)) & {"exercise", "solution"} for cell in read_notebook(path).cells]
    order = "".join(kind.pop()[0] for kind in kinds if kind)
    assert re.fullmatch("(es+)*", order)


def test_every_notebook_and_page_is_in_the_book():
    book = read_book(HOME)
    assert {run.notebook for run in book.runs.values()} == set(NOTEBOOKS)
    pages = [*HOME.glob("book/*.md"), *HOME.glob("book/runs/*.yml")]
    assert {path.stem for path in pages} <= set(book.names)


@pytest.mark.skipif(not (HOME / ".git").exists(), reason="not a git checkout")
def test_no_committed_file_names_a_machine_or_a_registry():
    listed = subprocess.run(["git", "ls-files", "-z"], cwd=HOME, capture_output=True, check=True)
    found = [
        f"{name}: {match[0]}"
        for name in listed.stdout.decode().split("\0")
        if (HOME / name).is_file()
        for match in MACHINE.finditer((HOME / name).read_text(encoding="utf-8", errors="ignore"))
    ]
    assert found == []
    assert "://" not in (HOME / "constraints.txt").read_text()


def test_the_front_pages_snippet_runs_when_pasted_and_draws(monkeypatch, capsys):
    tokens = markdown(HOME / "notebooks" / "index.ipynb")
    (snippet,) = [token.content for token in tokens if token.info == "python"]
    drawn = []
    monkeypatch.setattr(plt, "show", lambda: drawn.extend(plt.gcf().axes[0].lines))
    exec(snippet, {})
    plt.close("all")
    assert len(drawn) >= 2
    assert "Lev+5FU" in capsys.readouterr().out
