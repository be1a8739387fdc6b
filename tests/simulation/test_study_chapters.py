"""The simulation chapters, rerun on a reader's own scenarios and rates."""

import re

import pytest

from mslib._base.home import HOME
from mslib._publishing.notebooks.runner import outputs, run_notebook, standard_error


def page(name, **parameters):
    notebook = run_notebook(HOME / "notebooks" / f"{name}.ipynb", parameters)
    assert standard_error(notebook) == ""
    shown = [out.get("data", {}) for out in outputs(notebook)]
    texts = (data.get(kind, "") for data in shown for kind in ("text/markdown", "text/html"))
    return " ".join(" ".join(texts).split())


@pytest.mark.parametrize("with_the_papers", [False, True])
def test_the_papers_study_takes_other_scenarios_and_sizes(with_the_papers):
    scenarios = [[[0.1, 0.25], [3, 0.25]], *([2] if with_the_papers else [])]
    text = page("paper_study", scenarios=scenarios, sizes=[[50, 50], [300, 70]], draws=99)
    own = text.rpartition("<th>Group sizes</th>")[2]  # the table of scenario 9
    assert re.findall(r"300 and 70</th>\s*<td>(.*?)</td>", own) == ["1.000"] * 2  # linear, by level
    assert "Crossing curves" not in text
    # Scenario 2 was published at 50 and 50, for three tests and two levels.
    assert ("Our 6 Type I error rates differ" in text) == with_the_papers
    assert ("nothing to compare" in text) != with_the_papers


RATES = {"stable": {"flare": 0.08, "gone": 0.005}, "flare": {"stable": 0.1, "gone": [0.03, 0.01]}}
OWN = {"rates": RATES, "breaks": [6], "unit": "months", "dropout": 0.002, "draws": 39}
CALENDAR = {"accrual": 12, "follow_up": 24, "horizon": 18}


def test_the_plan_takes_other_rates_states_and_units():
    outcome = {"to_state": {"stable": 1, "flare": 0.4}, "allocation": 2}
    text = page("planning", **OWN, **CALENDAR, **outcome)
    controls, treated = re.search(r"\*\*(\d+) controls and (\d+) treated", text).groups()
    assert int(treated) == 2 * int(controls)
    assert "up to 18 months" in text
    assert "quality-adjusted time" in text
    assert not re.search("colon|relapse", text)
