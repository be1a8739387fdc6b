"""Works the moving figures in Chromium, reads their curves off their axes, and asks the library."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from nbformat.v4 import new_output
from playwright.sync_api import sync_playwright
from scipy import linalg, stats
from test_browser import DESKTOP, PHONE, SLIDE_FAULTS, unavailable

import mslib
from mslib._publishing.book import pdf
from mslib._publishing.book.slides import write_slides
from mslib._publishing.notebooks.decks import deck_notebook
from mslib.chapters import _moving, show_moving

pytestmark = pytest.mark.browser

FIGURES = ["influence", "multipliers", "intensities"]
SHAPE = """(path) => {
    const plot = path.ownerSVGElement.ownerSVGElement;
    const ticks = (axis) => [...plot.querySelectorAll(`text.${axis}`)]
        .map((tick) => [parseFloat(tick.getAttribute(axis)), +tick.textContent.replace("−", "-")]);
    return [path.getAttribute("d"), ticks("x"), ticks("y")];
}"""


@pytest.fixture(scope="module")
def browser():
    try:
        program = pdf.find_browser()
    except mslib.DataError as error:
        unavailable(str(error))
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def html(monkeypatch):
    def of(name, **settings):
        shown = []
        monkeypatch.setattr(_moving, "display", shown.append)
        show_moving(name, **settings)
        return shown[0]._repr_html_()

    return of


@pytest.fixture
def tab(browser):
    """Give the function that opens a tab offline. A script error fails the test."""
    errors, contexts = [], []

    def new(size=DESKTOP):
        contexts.append(browser.new_context(offline=True, viewport=size, has_touch=size == PHONE))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: errors.append(error.message))
        return page

    yield new
    for context in contexts:
        context.close()
    assert errors == []


@pytest.fixture
def figure(tab, html):
    def new(name, size=DESKTOP, **settings):
        page = tab(size)
        page.set_content(f"<!doctype html>{html(name, **settings)}")
        return page

    return new


def drawn(page, name, panel=0):
    """Read a shape's points in the units of its axes, or in percent along one without ticks."""
    path, *axes = page.locator(f"path[data-name={name}]").nth(panel).evaluate(SHAPE)
    points = np.array(re.findall(r"([-\d.]+) ([-\d.]+)", path), dtype=float).reshape(-1, 2)
    for column, ticks in enumerate(axes):
        if ticks:
            points[:, column] = np.polyval(np.polyfit(*np.transpose(ticks), 1), points[:, column])
    return points.T


def in_bold(page):
    return [float(text.replace("−", "-")) for text in page.locator("b").all_inner_texts()]


def bars(page):
    texts = page.locator("[data-bar] > :last-child").all_inner_texts()
    return np.array([float(text.replace("−", "-")) for text in texts])


def check_influence(page):
    """Build the histories that the controls show, and compare the figure with their estimate."""
    stays = mslib.datasets.ten_patients().split("arm")["control"].to_frame()
    times = "(inputs) => inputs.map((input) => +input.value)"
    stays["stop"] = page.locator(".history input").evaluate_all(times)
    stays["start"] = stays.groupby("id")["stop"].shift().fillna(stays["start"])
    weights = np.array(page.get_by_label(re.compile(": weight")).evaluate_all(times))
    chosen = int(page.inner_text(".chosen > :first-child")) - 1
    months = np.arange(0, 8, 0.25)

    def curve(weights):
        histories = mslib.Histories(stays.assign(w=weights[stays["id"] - 1]))
        fit = mslib.estimate(histories, "healthy", weights="w")
        return fit.probability(months.clip(max=fit.times[-1]))["ill"].to_numpy()

    nudge = 1e-6 * np.eye(6)[chosen]
    wanted = [curve(weights), (curve(weights + nudge) - curve(weights - nudge)) / 2e-6]
    when = drawn(page, "influence")[0][::2]
    for name, values in zip(["curve", "influence"], wanted, strict=True):
        heights = drawn(page, name)[1][::2]
        np.testing.assert_allclose(heights[when.searchsorted(months + 0.1) - 1], values, atol=1e-4)
    np.testing.assert_allclose(in_bold(page), 0.25 * np.sum(wanted, axis=1), atol=5.1e-4)


@pytest.mark.filterwarnings("ignore::mslib.DataWarning")
def test_the_curve_and_the_influence_follow_the_keyboard(figure):
    page, rng = figure("influence"), np.random.default_rng(0)
    inputs = page.locator("input").all()
    for _ in range(10):
        for place in rng.choice(len(inputs), 3):
            inputs[place].press(rng.choice(["Home", "End", "PageUp", "PageDown", "ArrowLeft"]))
        check_influence(page)
    page.get_by_role("button").press("Enter")
    page.get_by_label("Patient 3: weight").focus()
    assert in_bold(page) == [69 / 40, pytest.approx(289 / 800, abs=5e-4)]


@pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["mouse", "finger"])
def test_a_time_can_be_dragged(figure, size):
    page = figure("influence", size)
    line = page.locator(".history").nth(2).bounding_box()
    path = [
        {"x": line["x"] + line["width"] * month / 8, "y": line["y"] + line["height"] / 2}
        for month in (4, 3, 2, 1)
    ]
    if size == PHONE:
        session = page.context.new_cdp_session(page)
        kinds = ["touchStart", "touchMove", "touchMove", "touchMove"]
        for kind, point in zip(kinds, path, strict=True):
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
        session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    else:
        page.mouse.move(**path[0])
        page.mouse.down()
        page.mouse.move(**path[-1], steps=3)
        page.mouse.up()
    assert page.get_by_label("Patient 3: month of illness").input_value() == "1"
    check_influence(page)


@pytest.mark.parametrize("other", ["Lev+5FU", "Lev"])
def test_draws_are_multipliers_times_the_librarys_influences(figure, other):
    page = figure("multipliers", horizon=2000)
    page.get_by_label(other, exact=True).check()
    page.get_by_text("Draw 1", exact=True).press("Space")
    question = {"to_state": "relapse", "interval": (0, 2000), "method": "multiplier"}
    result = mslib.compare(mslib.datasets.colon(), "arm", ["Obs", other], draws=4000, **question)

    days, observed = drawn(page, "observed")[:, ::2]
    days = days.round()
    np.testing.assert_allclose(observed, result.difference(days)["estimate"], atol=1e-5)
    first, second = (
        drawn(page, arm)[1][1::2] @ fit.influence("relapse", days).to_numpy()
        for arm, fit in zip(["first", "second"], result.estimates.values(), strict=True)
    )
    np.testing.assert_allclose(drawn(page, "newest")[1][::2], first - second, atol=1e-5)

    for _ in range(4):
        page.get_by_text("Draw 500").click()
    for test, row in zip(["Linear", "L2", "KS"], result.table.itertuples(), strict=True):
        page.get_by_label(test, exact=True).check()
        statistic, _, p_value = in_bold(page)
        assert statistic == pytest.approx(abs(row.statistic), rel=5e-3)
        assert abs(p_value - row.p_value) < 4.5 * np.sqrt(row.p_value / 1300) + 3 / 2000
        # The histogram's cumulative shares, against the library's null distribution.
        edges, counts = np.hstack([drawn(page, "smaller"), drawn(page, "beyond")])[:, 2::4]
        assert counts.round().sum() == 2002
        shares = counts[edges.argsort()].cumsum() / 2002
        null = stats.ecdf(result.null_draws[row.Index].abs()).cdf.evaluate(np.sort(edges))
        assert np.abs(shares - null).max() < 0.06  # 1e-4 is the chance of more


def generator(illness, death, after_illness):
    return np.array(
        [[-illness - death, illness, death], [0, -after_illness, after_illness], [0] * 3]
    )


def exact_parts(control, treated, state):
    """Duhamel's integrals are corners of one matrix exponential (Van Loan's method)."""
    parts = np.zeros(3)
    for k, gap in enumerate(np.diag(np.subtract(control, treated))):
        for one, other in [(control, treated), (treated, control)]:
            blocks = linalg.block_diag(generator(*one), generator(*other), 0)
            blocks[:3, 3:6], blocks[3 + state, 6] = generator(*gap), 1
            parts[k] += linalg.expm(5 * blocks)[0, 6] / 2
    return parts


@pytest.mark.parametrize("treated", [(0.6, 0.05, 0.15), (0.1, 0.3, 0.4), (0, 0, 0), (1, 1, 1)])
def test_states_and_parts_follow_the_intensities(figure, treated):
    page, control = figure("intensities"), (0.3, 0.2, 0.4)
    for slider, rate in zip(page.get_by_role("slider").all(), treated, strict=True):
        slider.fill(str(rate))
    for place, state in enumerate(["healthy", "ill", "dead"]):
        for arm, rates in {"control": control, "treated": treated}.items():
            years, values = drawn(page, arm, place)
            truth = mslib.Model.illness_death(*rates).probability(years.round(4))[state]
            np.testing.assert_allclose(values, truth, atol=1e-4)
        page.get_by_role("radio", name=state).check()
        parts = exact_parts(control, treated, place)
        np.testing.assert_allclose(bars(page), [*parts, parts.sum()], atol=5.2e-4)
    page.get_by_role("button").click()
    assert not bars(page).any()


def test_the_parts_are_those_that_transitions_estimates(figure):
    rates = {"control": (0.3, 0.2, 0.4), "treated": (0.6, 0.05, 0.9)}
    models = {arm: mslib.Model.illness_death(*each) for arm, each in rates.items()}
    trial = mslib.Scenario(models, 30_000, follow_up=5).simulate(0)
    result = mslib.compare(trial, "arm", list(rates), to_state="ill", interval=(0, 5), draws=20)
    found = result.transitions().loc[list(models["control"].intensities)]
    gaps = bars(figure("intensities", **rates))[:3] - found["contribution"]
    assert (gaps.abs() < 4 * found["std_error"]).all()
    assert (found["contribution"].abs() > 15 * found["std_error"]).all()


@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_fits_a_phone(figure, name):
    page = figure(name, {**PHONE, "width": 320})
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert page.locator("[data-moving]").bounding_box()["height"] < PHONE["height"]


def test_a_slide_holds_a_figure_and_leaves_it_its_keys(tab, html, tmp_path):
    slides = "".join(
        f"## {name}\n\n```python\n{name}\n```\n\nNotes: Move it.\n\n" for name in FIGURES
    )
    deck = deck_notebook(f"# A talk\n\nToday.\n\nNotes: Begin.\n\n{slides}")
    for cell in deck.cells:
        if cell.cell_type == "code":
            cell.outputs = [new_output("display_data", {"text/html": html(cell.source)})]
    write_slides({"talk": deck}, tmp_path)
    page = tab()
    page.goto(f"{(tmp_path / 'talk.html').as_uri()}#2")
    page.evaluate("MathJax.startup.promise")
    assert page.evaluate(SLIDE_FAULTS) == []
    weight = page.get_by_label("Patient 1: weight")
    weight.press("ArrowRight")
    assert (weight.input_value(), page.url[-2:]) == ("1.1", "#2")
    weight.press("PageDown")
    assert (weight.input_value(), page.url[-2:]) == ("1.1", "#3")


def test_paper_gets_stills_without_controls(browser, html, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("there is no pdftotext to read it with")
    printed = tmp_path / "stills.pdf"
    printed.write_bytes(pdf._print(f"<meta charset=utf-8>{''.join(map(html, FIGURES))}", tmp_path))
    text = subprocess.run(
        ["pdftotext", printed, "-"], capture_output=True, check=True
    ).stdout.decode()
    assert [
        x for x in ("Influence of patient 3", "(1 + 1,000)", "Shaded area") if x not in text
    ] == []
    assert not re.search("JavaScript|Drag|Draw 10|Make the arms", text)


def test_a_caption_stays_text_and_a_wrong_name_is_refused(figure):
    assert figure("influence", caption="<b>1</b> & 2").inner_text("figcaption") == "<b>1</b> & 2"
    with pytest.raises(mslib.DataError, match="multipliers"):
        show_moving("multiplier")
