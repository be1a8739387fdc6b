"""A reader's copy, and the commands of the page "Install and rerun"."""

import os
import re
import shlex
import subprocess
import sys

import pytest

import mslib
from mslib._base.home import HOME
from mslib._cli import main

PAGE = (HOME / "book" / "install.md").read_text(encoding="utf-8")


@pytest.fixture
def copy(tmp_path):
    assert main(["copy", str(tmp_path / "my-book")]) == 0
    return tmp_path / "my-book"


def blocks(language):
    section = PAGE[PAGE.index("## Rerun with other parameters") : PAGE.index("## Rebuild")]
    return re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL)


def test_a_copy_has_every_file_that_it_links_to(copy):
    pages = [*copy.glob("notebooks/*.ipynb"), *copy.glob("*/*.md")]
    links = {
        (page, link)
        for page in pages
        for link in re.findall(r"\]\((\.\./[\w./-]+)", page.read_text(encoding="utf-8"))
    }
    assert any("docs/" in link for _, link in links)
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []


def test_the_commands_work_as_written(copy):
    model = mslib.Model.illness_death(0.06, 0.01, 0.08)
    stays = mslib.simulate({"A": model, "B": model}, 123, seed=0, follow_up=36).to_frame()
    stays = stays.replace({"ill": "relapse", "dead": "death"})
    stays[blocks("text")[0].split()[0].split(",")].to_csv(copy / "trial.csv", index=False)
    (copy / "levamisole.yml").write_text(blocks("yaml")[0])
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])  # noqa: PTH120
    for command in "".join(blocks("sh")).splitlines():
        done = subprocess.run(
            [sys.executable, "-m", *shlex.split(command)],
            cwd=copy,
            env={**os.environ, "PATH": path},
            capture_output=True,
            text=True,
            check=False,
        )
        assert done.returncode == 0, f"{command}\n{done.stderr[-2000:]}"
    for name in ("my_analysis", "my_check"):
        assert re.search(r"246 (subjects|patients)", (copy / f"{name}.ipynb").read_text("utf-8"))
