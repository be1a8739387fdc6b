"""Links each page to its source in a repository, and to a notebook that runs on Binder or Colab."""

from __future__ import annotations

import copy
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from typing import Any
from urllib.parse import quote, urljoin

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from ..._base.errors import DataError

#: Colab opens only what is on GitHub, and installs nothing by itself. So the site holds a copy of
#: each notebook that begins by installing the library, and the workflow puts them on this branch.
SITE_BRANCH, COLAB_FOLDER = "gh-pages", "colab"

_ADDRESS = re.compile(r"https://([\w.-]+(?::\d+)?)/([\w.-]+(?:/[\w.-]+?)+?)(?:\.git)?/?")
_RELATIVE_LINK = re.compile(r"(?<=\]\()[\w./-]+\.(?:ipynb|md|yml|bib|pyi)\b")
# Colab's kernel is running on its own versions of these, or they only build the book.
_NOT_ON_COLAB = ("ipykernel", "ipython", "jupyter", "sphinx", "traitlets")
_SETUP = """\
# Run this cell first. It installs mslib, which takes a minute or so.
import os

if not os.path.exists("/content/book"):
    !git clone --quiet --depth 1 --branch {branch} {url} /content/book
%cd -q /content/book
what = "." if os.path.exists("pyproject.toml") else "-r requirements.txt"
%pip install --quiet --no-deps {{what}}
%pip install --quiet {requirements}
%cd -q notebooks"""


@dataclass(frozen=True)
class Repository:
    """Where the book's sources are published. `name` is the owner's and the repository's."""

    host: str
    name: str
    branch: str

    @classmethod
    def of(cls, config: Mapping[str, Any]) -> Repository | None:
        """Read the address from the environment or from ``_config.yml``, if either has one."""
        given = config.get("repository") or {}
        url = os.environ.get("MSLIB_REPOSITORY") or given.get("url")
        if not url:
            return None
        address = _ADDRESS.fullmatch(str(url).strip())
        if not address:
            raise DataError(
                "The repository's address, in MSLIB_REPOSITORY or in _config.yml, must have the "
                "form https://HOST/OWNER/NAME, with no user name or password."
            )
        branch = str(os.environ.get("MSLIB_BRANCH") or given.get("branch") or "main")
        if not re.fullmatch(r"\w[\w./-]*", branch):
            raise DataError("The repository's branch may hold only letters, digits and . / _ -")
        return cls(address[1], address[2], branch)

    @property
    def url(self) -> str:
        """The repository's front page."""
        return f"https://{self.host}/{self.name}"

    def buttons(self, page: str, source: str | None) -> list[dict[str, Any]]:
        """Describe a page's buttons to the theme. `source` is its file, if it has one."""
        links = [_link("Repository", self.url, "fas fa-code-branch")]
        if source:
            links.append(_link("Source of this page", self._view(source), "fas fa-code"))
        groups = [_group("source-buttons", "Source", "fas fa-code-branch", links)]
        if source and source.endswith(".ipynb"):
            groups.insert(
                0, _group("launch-buttons", "Run", "fas fa-rocket", self._run(page, source))
            )
        return groups

    def _view(self, file: str) -> str:
        return f"{self.url}/blob/{self.branch}/{quote(file)}"

    def _run(self, page: str, source: str) -> list[dict[str, str]]:
        on_github = self.host == "github.com"
        where = f"gh/{self.name}" if on_github else f"git/{quote(self.url, safe='')}"
        binder = f"https://mybinder.org/v2/{where}/{quote(self.branch, safe='')}"
        colab = f"https://colab.research.google.com/github/{self.name}/blob/{SITE_BRANCH}"
        links = [
            _link("Binder", f"{binder}?urlpath=lab/tree/{quote(source)}", "fas fa-play"),
            _link("Colab", f"{colab}/{COLAB_FOLDER}/{quote(page)}.ipynb", "fas fa-play"),
        ]
        return links if on_github else links[:1]

    def for_colab(self, executed: NotebookNode) -> NotebookNode:
        """Make a notebook stand alone: it installs the library, and links to the repository."""
        notebook, here = copy.deepcopy(executed), self._view("notebooks/")
        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs, cell.execution_count = [], None
            else:
                cell.source = _RELATIVE_LINK.sub(lambda link: urljoin(here, link[0]), cell.source)
        needed = [
            f'"{requirement}"'
            for requirement in metadata.requires("multistate-mslib") or []
            if ";" not in requirement and not requirement.startswith(_NOT_ON_COLAB)
        ]
        setup = _SETUP.format(branch=self.branch, url=self.url, requirements=" ".join(needed))
        notebook.cells.insert(0, new_code_cell(setup, id="install"))
        return notebook


def _link(text: str, url: str, icon: str) -> dict[str, str]:
    return {"type": "link", "text": text, "tooltip": text, "url": url, "icon": icon}


def _group(label: str, tooltip: str, icon: str, links: list[dict[str, str]]) -> dict[str, Any]:
    return {"type": "group", "label": label, "tooltip": tooltip, "icon": icon, "buttons": links}
