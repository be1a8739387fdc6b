"""Opens every page of the built book, and the slides, in Chromium with the network off."""

import os
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import pytest
from playwright.sync_api import sync_playwright

from mslib import DataError
from mslib._base.home import HOME
from mslib._publishing.book.pages import find_decks, read_book
from mslib._publishing.book.pdf import find_browser, write_pdf

pytestmark = pytest.mark.browser

SITE = Path(os.environ.get("MSLIB_SITE", HOME / "_build" / "html")).resolve()
PAGES = sorted(path.stem for path in SITE.glob("*.html")) or ["index"]
DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 375, "height": 700}

FAULTS = r"""async () => {
    if (window.MathJax?.startup?.promise) await MathJax.startup.promise;
    document.querySelectorAll("details").forEach((fold) => { fold.open = true; });
    const root = document.querySelector("article") ?? document.body;
    const all = (selector) => [...root.querySelectorAll(selector)];
    const prose = root.cloneNode(true);
    prose.querySelectorAll("pre, code, script, style, mjx-container, .html-output, .sig")
        .forEach((element) => element.remove());
    const raw = /\$[^$\s][^$]{0,80}\$|\\[(\[]|\\[a-z]{3,}|\*\*\w[^*\n]{0,80}\*\*|\{[a-z:]+\}`|```/g;
    return [
        ...all(".math").filter((e) => !e.querySelector("mjx-container"))
            .map((e) => `unrendered formula: ${e.textContent}`),
        ...all("mjx-merror, [data-mjx-error], mjx-assistive-mml [mathcolor=red]")
            .map((e) => `bad formula: ${e.textContent}`),
        ...(prose.textContent.match(raw) ?? []).map((text) => `raw markup: ${text}`),
        ...all("img").filter((e) => !e.alt.trim() || /\.(png|svg)$/.test(e.alt))
            .map((e) => `no alt text: ${e.src.slice(0, 99)}`),
        ...all("img").filter((e) => !e.naturalWidth).map((e) => `broken image: ${e.alt}`),
        ...all(".traceback, .stderr, .problematic").map((e) => `error shown: ${e.textContent}`),
        ...(root.textContent.includes("Traceback (most recent") ? ["traceback"] : []),
    ];
}"""

# What sticks out of the article, unless it is inside something that scrolls.
OVERFLOWS = """() => {
    const article = document.querySelector("article") ?? document.body;
    const edge = Math.min(innerWidth, article.getBoundingClientRect().right) + 1;
    const scrolls = (e) => e !== article &&
        (/auto|scroll/.test(getComputedStyle(e).overflowX) || scrolls(e.parentElement));
    const wide = [...article.querySelectorAll("table, img, svg, pre, mjx-container, p, dt")]
        .filter((e) => e.getBoundingClientRect().right > edge && !scrolls(e.parentElement))
        .map((e) => `${e.tagName}: ${e.textContent.slice(0, 60)}`);
    return document.documentElement.scrollWidth > innerWidth ? ["the page", ...wide] : wide;
}"""

# A deck shrinks what does not fit, down to a size that the back of a room cannot read.
SLIDE_FAULTS = """() => [...document.querySelectorAll("section")].flatMap((slide) => {
    const title = slide.querySelector("h1").textContent, body = slide.querySelector(".body");
    return [
        !slide.querySelector(".content").children.length && `empty: ${title}`,
        !slide.querySelector("aside").textContent.trim() && `no notes: ${title}`,
        parseInt(body?.style.fontSize) < 75 && `too full: ${title}`,
        slide.textContent.includes("{{") && `a value was not computed: ${title}`,
    ].filter(Boolean);
})"""


def unavailable(reason):
    if os.environ.get("MSLIB_REQUIRE_BROWSER"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="module")
def browser():
    if not (SITE / "index.html").exists():
        unavailable("the book is not built: run `make book PROFILE=quick`")
    try:
        program = find_browser()
    except DataError as error:
        unavailable(str(error))
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """A tab that fails the test on any script error, failed request or use of the network."""
    problems = []

    def watch(request):
        if urlsplit(request.url).scheme not in ("file", "data", "blob"):
            problems.append(f"network request: {request.url}")

    with browser.new_context(offline=True, viewport=DESKTOP) as context:
        tab = context.new_page()
        tab.on("request", watch)
        tab.on("requestfailed", lambda request: problems.append(f"failed: {request.url}"))
        tab.on("pageerror", lambda error: problems.append(f"script error: {error}"))
        tab.on("console", lambda line: line.type == "error" and problems.append(line.text))
        yield tab
    assert problems == []


@cache
def source(path):
    return path.read_text(encoding="utf-8")


def leads_somewhere(link):
    address = urlsplit(link)
    if address.scheme != "file":
        return True
    path = Path(url2pathname(address.path))
    anchor = unquote(address.fragment)
    return path.is_file() and (not anchor or f'id="{anchor}"' in source(path))


@pytest.mark.parametrize("name", PAGES)
def test_page(page, name):
    page.goto((SITE / f"{name}.html").as_uri())
    page.wait_for_selector("main")
    assert page.evaluate(FAULTS) == []
    links = page.eval_on_selector_all("a[href]", "links => links.map((link) => link.href)")
    assert [link for link in links if not leads_somewhere(link)] == []
    if page.locator(".cell").count():
        assert (SITE / "_sources" / f"{name}.ipynb").as_uri() in links
    for size in (DESKTOP, PHONE):
        page.set_viewport_size(size)
        assert page.evaluate(OVERFLOWS) == []


def test_the_checks_can_fail(page, tmp_path):
    bad = tmp_path / "bad.html"
    bad.write_text(
        '<article><span class="math">x</span> $a_1$ <img src="data:,">'
        '<table width="3000"><tr><td>wide</table></article>'
    )
    page.goto(bad.as_uri())
    kinds = [fault.partition(":")[0] for fault in page.evaluate(FAULTS)]
    assert kinds == ["unrendered formula", "raw markup", "no alt text", "broken image"]
    assert page.evaluate(OVERFLOWS) == ["the page", "TABLE: wide"]
    assert not leads_somewhere(f"{bad.as_uri()}#absent")


def test_search_finds_landmark(page):
    page.goto(f"{(SITE / 'search.html').as_uri()}?q=landmark")
    found = page.locator("#search-results a[href^='landmark.html']").first
    assert "landmark" in found.inner_text().lower()


def test_the_explorer_responds(page):
    def powers():
        return page.locator("[data-bar] > :last-child").all_inner_texts()

    def curves(arm):
        return [path.get_attribute("d") for path in page.locator(f"[data-name={arm}]").all()]

    page.goto((SITE / "explorer.html").as_uri())
    before = curves("treated") + powers()
    page.get_by_role("slider", name="Healthy to ill").press("End")
    assert all(old != new for old, new in zip(before, curves("treated") + powers(), strict=True))
    page.get_by_role("button", name="No effect").click()
    assert (curves("treated"), powers()) == (curves("control"), ["5%"] * 5)
    # Longer life when ill changes neither the intensity of illness nor the healthy state.
    page.get_by_role("button", name="Longer life when ill").click()
    assert [power == "5%" for power in powers()] == [False] * 4 + [True]
    page.get_by_role("radio", name="healthy").check()
    assert powers() == ["5%"] * 5
    page.get_by_role("radio", name="dead").check()
    assert "5%" not in powers()


@pytest.mark.parametrize("name", ["influence", "three_tests", "states_and_probabilities"])
def test_a_chapters_figure_moves(page, name):
    page.goto((SITE / f"{name}.html").as_uri())
    card = page.locator("[data-moving] .card")
    before = card.inner_text()
    card.get_by_role("button").first.press("Enter")
    assert card.inner_text() != before


def test_an_exercise_marks_a_number(page):
    name = next(name for name in PAGES if 'class="check ' in source(SITE / f"{name}.html"))
    page.goto((SITE / f"{name}.html").as_uri())
    form = page.locator("form.check").first
    stated = page.locator("details.solution p", has_text="Answer.").first.text_content()
    right = float(stated.rpartition(": ")[2])
    for typed, verdict in [(right, "Right."), (right + 1e6, "Not yet: too high.")]:
        form.locator("input").fill(str(typed))
        form.locator("button").click()
        assert form.locator("output").inner_text() == verdict


@pytest.mark.parametrize("name", find_decks(HOME))
def test_deck(page, name):
    page.goto((SITE / "slides" / f"{name}.html").as_uri())
    assert page.evaluate(FAULTS) == []
    assert page.evaluate(SLIDE_FAULTS) == []
    page.keyboard.press("ArrowRight")
    slide = page.locator("section").nth(1)
    assert slide.is_visible()
    assert not page.locator("section").first.is_visible()
    assert not slide.locator("aside").is_visible()
    page.keyboard.press("n")
    assert slide.locator("aside").is_visible()


def test_the_speakers_window_turns_the_slides(page):
    page.goto((SITE / "slides" / f"{next(iter(find_decks(HOME)))}.html").as_uri())
    with page.expect_popup() as opened:
        page.keyboard.press("s")
    opened.value.wait_for_selector(".current aside")
    opened.value.keyboard.press("ArrowRight")
    page.wait_for_selector("section.current:nth-of-type(2)")


def test_the_pdf_sets_formulas_and_numbers_its_contents(browser, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("there is no pdftotext to read it with")
    write_pdf(read_book(HOME, ["influence", "glossary"]), SITE, tmp_path / "book.pdf")
    command = ["pdftotext", "-layout", tmp_path / "book.pdf", "-"]
    pages = subprocess.run(command, capture_output=True, check=True).stdout.decode().split("\f")
    assert not re.search(r"\\(hat|frac|\()", "".join(pages))
    number = int(re.search(r"Further reading and bibliography\s+(\d+)", pages[1])[1])
    assert pages[number - 1].lstrip().startswith("Further reading and bibliography")
