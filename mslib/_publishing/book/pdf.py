"""Prints the built site as one PDF, through Chromium."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import jinja2
import matplotlib as mpl
from bs4 import BeautifulSoup, Tag

from ..._base.errors import DataError
from ..folders import copy_tree
from ..notebooks.runner import BuildError
from ..outputs import replace_files
from .contents import page_names
from .pages import Book

_BROWSERS = (
    *("chromium", "chromium-browser", "google-chrome", "chrome", "microsoft-edge"),
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
_FOR_SCREENS = ".headerlink, .toctree-wrapper, form.check, details.hide"
_MINUTES = 15


class _NothingPrintedError(BuildError):
    """The browser wrote no file, perhaps because it cannot see the folder."""


def find_browser() -> str:
    """Find Chromium, Chrome or Edge, or the program that the variable ``CHROMIUM`` names."""
    named = os.environ.get("CHROMIUM")
    program = next(filter(None, map(shutil.which, [named] if named else _BROWSERS)), None)
    if program is None:
        raise DataError(
            "The PDF is printed by Chromium, Chrome or Edge, and none was found. Install one "
            "(on Debian: apt-get install chromium), or set CHROMIUM to its program."
        )
    return program


def write_pdf(book: Book, site: Path, target: Path) -> None:
    """Print every page of `site` in reading order, with a title page and a table of contents."""
    chapters = {name: _chapter(site, name, book.names) for name in book.names}
    titles = {name: (text.h1 or text).get_text() for name, text in chapters.items()}
    parts = [(part.get("caption"), page_names(part)) for part in book.contents.get("parts", [])]
    source = Path(__file__).with_name("pdf.html").read_text(encoding="utf-8")
    content: dict[str, Any] = {
        "config": book.config,
        "parts": [("", book.names[:1]), *parts] if parts else [("", book.names)],
        "titles": titles,
        "chapters": {name: text.decode_contents() for name, text in chapters.items()},
    }
    template = jinja2.Template(source, autoescape=True)
    # A browser from a snap, as on Ubuntu, sees neither the system's temporary folder nor anything
    # else outside the home folder. So all that it needs is copied to one place that it may see.
    for parent in (target.parent, Path.home()):
        with tempfile.TemporaryDirectory(
            prefix="mslib-pdf-", dir=parent, ignore_cleanup_errors=True
        ) as scratch:
            folder = Path(scratch).resolve()
            _copy_assets(site, folder)
            try:  # The first printing finds each chapter's page, for the second one's contents.
                draft = _print(template.render(content, pages={}), folder)
            except _NothingPrintedError as error:
                failure = error
                continue
            printed = _print(template.render(content, pages=_page_numbers(draft)), folder)
        replace_files({target: printed}, [])
        return
    raise failure


def _copy_assets(site: Path, folder: Path) -> None:
    for name in ("_static", "_images"):
        copy_tree(site / name, folder / name)
    for pattern in ("STIXGeneral*", "DejaVuSans*"):
        for font in Path(mpl.get_data_path(), "fonts", "ttf").glob(pattern):
            shutil.copyfile(font, folder / font.name)


def _chapter(site: Path, name: str, names: list[str]) -> Tag:
    """Take a page's article, with its links and anchors made to work within one document."""
    page = BeautifulSoup((site / f"{name}.html").read_bytes(), "html.parser")
    article = page.select("article")[0]
    for fold in article.select("details.hide"):
        if "parameters" in fold.select("summary")[0].get_text():
            fold.select("summary")[0].decompose()
            fold.unwrap()
    for element in article.select(_FOR_SCREENS):
        element.extract()
    for cell in article.select("div.cell"):
        if not cell.get_text().strip():  # or a heading above it could be left at the foot of a page
            cell.extract()
    for fold in article.select("details"):
        fold["open"] = ""
    for element in article.select("[id]:not(.html-output *)"):  # whose scripts need their own ids
        element["id"] = f"{name}--{element['id']}"
    for link in article.select("a[href]"):
        address = urlsplit(str(link["href"]))
        if address.scheme or address.netloc:
            continue
        to = unquote(address.path).removesuffix(".html") or name
        if to in names:
            link["href"] = f"#{to}--{address.fragment}"
        else:  # a file of the site, which a reader of the PDF does not have
            link.unwrap()
    return article


def _print(document: str, folder: Path) -> bytes:
    page, pdf = folder / "book.html", folder / "book.pdf"
    page.write_text(document, encoding="utf-8")
    pdf.unlink(missing_ok=True)
    command = [
        *(find_browser(), "--headless", "--disable-gpu", "--disable-background-networking"),
        f"--user-data-dir={folder / 'profile'}",
        *("--no-pdf-header-footer", "--generate-pdf-document-outline"),
        "--virtual-time-budget=60000",  # lets the formulas be set, and takes no real time
        f"--print-to-pdf={pdf}",
    ]
    if sys.platform == "linux" and os.geteuid() == 0:  # or it refuses to start in a container
        command.append("--no-sandbox")
    try:
        done = subprocess.run(
            [*command, page.as_uri()], capture_output=True, timeout=60 * _MINUTES, check=False
        )
    except subprocess.TimeoutExpired:
        raise BuildError(f"The browser printed nothing in {_MINUTES} minutes.") from None
    if not pdf.exists():
        said = done.stderr.decode(errors="replace")
        raise _NothingPrintedError(f"The browser printed nothing:\n{said}")
    printed = pdf.read_bytes()
    if b"/Title (Formulas not set)" in printed:  # the document's title, until MathJax has finished
        raise BuildError("The browser printed the book before it had set the formulas.")
    return printed


def _page_numbers(pdf: bytes) -> Mapping[str, int]:
    """Find the page of each chapter's anchor. Chromium writes both lists as plain text."""
    pages = sorted(map(int, re.findall(rb"(\d+) 0 obj\s*<<\s*/Type /Page\s", pdf)))
    numbers = {page: number for number, page in enumerate(pages, 1)}
    anchors = re.findall(rb"/([\w-]+)-- \[(\d+) 0 R", pdf)
    return {name.decode(): numbers[int(page)] for name, page in anchors if int(page) in numbers}
