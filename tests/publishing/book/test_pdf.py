"""What the PDF is printed from. `test_browser.py` prints it."""

import sys
from pathlib import Path

import pytest
from bs4 import BeautifulSoup

from mslib._publishing.book.pages import read_book
from mslib._publishing.book.pdf import write_pdf

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="runs a script as the browser")

# Like a snap, it sees only the home folder, less its hidden entries. It "prints" the page's source.
CONFINED = """\
import re, sys
from pathlib import Path
from urllib.parse import unquote

page = Path(unquote(sys.argv[-1].removeprefix("file://")))
if not page.is_relative_to(Path.home()) or page.relative_to(Path.home()).parts[0][0] == ".":
    sys.exit("Permission denied")
for needed in re.findall(r'(?:src=|url\\(|stylesheet" href=)"(.*?)"', page.read_text()):
    assert (page.parent / needed).is_file(), needed
Path(next(x for x in sys.argv if x.startswith("--print-to-pdf=")).partition("=")[2]).write_text(
    page.read_text()
)
"""
OUTSIDE = ["https://example.org", "https://example.org?q=1", "https://example.org#top", "mailto:a"]


@pytest.mark.parametrize("output", ["home/_build", "elsewhere"])
def test_a_confined_browser_prints_and_links_are_kept(project, tmp_path, monkeypatch, output):
    home, browser, site = tmp_path / "home", tmp_path / "browser", tmp_path / output / "html"
    home.mkdir()
    browser.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$0.py" "$@"')
    browser.chmod(0o755)
    browser.with_suffix(".py").write_text(CONFINED)
    monkeypatch.setenv("HOME", str(home.resolve()))
    monkeypatch.setenv("CHROMIUM", str(browser))
    for file in ("_static/pygments.css", "_static/mathjax/tex-chtml-full.js", "_images/a.png"):
        (site / file).parent.mkdir(parents=True, exist_ok=True)
        (site / file).touch()
    links = "".join(f'<a href="{x}">a</a>' for x in [*OUTSIDE, "#top", "index.html", "data.csv"])
    (site / "index.html").write_text(f'<article>{links}<img src="_images/a.png"></article>')
    (project.root / "book" / "index.md").write_text("# Front")
    project.yaml("_toc.yml", format="jb-book", root="index")

    write_pdf(read_book(project.root), site, site.parent / "book.pdf")
    printed = BeautifulSoup((site.parent / "book.pdf").read_text(), "html.parser")
    assert [a["href"] for a in printed.select("article a")] == [*OUTSIDE, "#index--top", "#index--"]
    assert not list(Path(tmp_path).rglob("mslib-pdf-*"))
