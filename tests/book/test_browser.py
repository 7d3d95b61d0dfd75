"""The built book in headless Chromium, from file:// and with no network: `make browser-test`."""

import functools
import os
import re
import shutil
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import yaml
from playwright.sync_api import sync_playwright

from tools.environment import ROOT

pytestmark = pytest.mark.browser

HTML = ROOT / "_build" / "html"
TOC = yaml.safe_load((ROOT / "_toc.yml").read_text())
PAGES = [TOC["root"], *(entry["file"] for part in TOC["parts"] for entry in part["chapters"])]
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PHONE, DESKTOP = {"width": 375, "height": 740}, {"width": 1280, "height": 900}
# Code may scroll, and on a phone equations too: they cannot be wrapped.
OVERFLOWING = """scrollable => {
    const article = document.querySelector("article") ?? document.body;
    const edge = article.getBoundingClientRect().right + 1;
    const all = article.querySelectorAll("table, img, svg, p, pre, div.math");
    return [...all]
        .filter(e => e.checkVisibility() && !e.closest(scrollable))
        .filter(e => e.getBoundingClientRect().left + e.scrollWidth > edge)
        .map(e => `${e.tagName} ${e.textContent.trim().replace(/\\s+/g, " ").slice(0, 60)}`);
}"""
RAW_MARKUP = re.compile(
    r"\\[a-zA-Z]{2,}|\\[(\[]|\$\S[^$]*\$|\{(?:ref|doc|eq|cite|download)\}|\*\*|```|~~~"
)
PROSE = """() => {
    const copy = (document.querySelector("article") ?? document.body).cloneNode(true);
    copy.querySelectorAll("pre, code, script, style, mjx-container, .sig").forEach(e => e.remove());
    return copy.textContent;
}"""


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, filter(None, names))), None)
    if not program:
        pytest.exit("Chromium is not on PATH: install it, or set CHROMIUM to its program", 1)
    if not (HTML / "index.html").exists():
        pytest.exit("There is no book to test: run `make reproduce` first", 1)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def tab(browser):
    """A phone-sized tab that is offline, and notes every error in `tab.errors`."""
    tab = browser.new_page(viewport=PHONE, offline=True)
    tab.set_default_timeout(120_000)  # MathJax is slow on a busy machine.
    tab.errors = []
    tab.on("pageerror", lambda error: tab.errors.append(f"script error: {error}"))
    tab.on("requestfailed", lambda request: tab.errors.append(f"not loaded: {request.url}"))
    tab.on("console", lambda m: m.type == "error" and tab.errors.append(f"console: {m.text}"))
    yield tab
    tab.close()


@functools.cache
def leads_somewhere(link):
    address = urlsplit(link)
    path, anchor = Path(unquote(address.path)), unquote(address.fragment)
    return path.is_file() and (not anchor or f'id="{anchor}"' in path.read_text(encoding="utf-8"))


def flaws(tab, path):
    tab.goto(path.as_uri())
    tab.evaluate(
        "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready }"
    )
    each = tab.eval_on_selector_all
    found = [f"raw markup: {text}" for text in RAW_MARKUP.findall(tab.evaluate(PROSE))]
    # MathJax sets a macro that it does not know in red.
    bad_math = each("mjx-merror, mjx-mtext[style*=red]", "all => all.map(e => e.outerHTML)")
    found += [f"bad TeX: {html[:200]}" for html in bad_math]
    for source, width, alt in each("img", "all => all.map(e => [e.src, e.naturalWidth, e.alt])"):
        if not width:
            found.append(f"broken image: {source}")
        if not alt or alt.endswith(".png"):
            found.append(f"no alt text: {source}")
    links = {link for link in each("a[href]", "all => all.map(e => e.href)") if "file:" in link}
    found += [f"broken link: {link}" for link in links if not leads_somewhere(link)]
    each("details", "all => all.forEach(e => e.open = true)")
    for name, size, more in (("desktop", DESKTOP, ""), ("phone", PHONE, ", div.math")):
        scrollable = f"pre{more}"
        tab.set_viewport_size(size)
        if tab.evaluate("document.documentElement.scrollWidth") > size["width"]:
            found.append(f"sideways scrolling: the page is wider than a {name}")
        found += [
            f"overflow: on a {name}, {what}" for what in tab.evaluate(OVERFLOWING, scrollable)
        ]
    return found + tab.errors


@pytest.mark.parametrize("name", PAGES)
def test_a_page_has_no_flaw(tab, name):
    assert flaws(tab, HTML / f"{name}.html") == []


@pytest.mark.parametrize(
    ("html", "flaw"),
    [
        ('<img src="gone.png" alt="A plot">', "broken image"),
        ('<img src="gone.png">', "no alt text"),
        ('<a href="gone.html">next</a>', "broken link"),
        ('<a href="#gone">below</a>', "broken link"),
        (r"<p>\(\tau\)</p>", "raw markup"),
        (r"<script src='MATHJAX'></script>\(\tua\)", "bad TeX"),
        (r"<script src='MATHJAX'></script>\(x^1^2\)", "bad TeX"),
        ("<script>missing()</script>", "script error"),
        ('<script src="gone.js"></script>', "not loaded"),
        ('<p style="width: 500px">wide</p>', "sideways scrolling"),
        ('<div style="overflow: auto"><table width=500><td>wide</table></div>', "overflow"),
    ],
)
def test_each_kind_of_flaw_is_noticed(tab, tmp_path, html, flaw):
    mathjax = (HTML / "_static" / "mathjax" / "tex-chtml.js").as_uri()
    (tmp_path / "page.html").write_text("<!doctype html>" + html.replace("MATHJAX", mathjax))
    assert flaw in {line.partition(":")[0] for line in flaws(tab, tmp_path / "page.html")}


def test_equations_are_typeset(tab):
    tab.goto((HTML / "05_sallen_key.html").as_uri())
    tab.locator("div.math mjx-container").first.wait_for()


def test_search_finds_a_chapter(tab):
    tab.goto((HTML / "search.html").as_uri() + "?q=slew")
    tab.locator("#search-results a[href*='05_sallen_key']").first.wait_for()
    assert tab.errors == []


def test_the_menu_opens_on_a_phone(tab):
    tab.goto((HTML / "index.html").as_uri())
    tab.locator(".bd-header-article .primary-toggle").click()
    tab.locator(".bd-links a[href='explorer.html']").click(timeout=10_000)
    tab.wait_for_url("**/explorer.html")


def test_the_explorer_follows_the_keyboard(tab):
    tab.goto((HTML / "explorer.html").as_uri())
    picture, words = tab.locator("#fri-explorer svg"), tab.locator("#fri-explorer [role=status]")
    tab.locator("#fri-explorer select").focus()
    for _control in ("kernel", "SNR", "separation"):
        before = picture.inner_html(), words.inner_text()
        tab.keyboard.press("ArrowUp")
        assert picture.inner_html() != before[0]
        assert words.inner_text() != before[1]
        tab.keyboard.press("Tab")
    assert picture.locator("circle").count() == 21
    assert picture.locator("polyline.kernel").count() == 1
    assert "NaN" not in picture.inner_html()
    assert tab.errors == []
