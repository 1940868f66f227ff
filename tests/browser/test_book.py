"""The exported book, opened from disk in Chromium, with the network blocked."""

import io
import re
import zipfile
from urllib.parse import quote

import pytest
from exported import dead_links
from playwright.sync_api import expect
from pypdf import PdfReader

OPEN_ALL = "document.querySelectorAll('article details').forEach(one => one.open = true)"


def test_its_size_and_its_links(site):
    assert sum(path.stat().st_size for path in site.rglob("*") if path.is_file()) < 100e6
    assert dead_links(site) == []
    for path in site.glob("0*.html"):
        assert not re.search("Run All|Not answered|upload button", path.read_text("utf-8"))


def test_a_chapter_on_a_phone(page, visit, untypeset, moves_by_keyboard, path, notebook):
    page.set_viewport_size({"width": 390, "height": 800})
    shown, explorers, covers, address = [], 0, 0, f"{path.stem}.html"
    while address.startswith(path.stem):
        visit(address)
        assert untypeset("article") == []
        page.evaluate(OPEN_ALL)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.locator("article").evaluate("one => one.scrollWidth - one.clientWidth") < 2
        # Only the outer box has the shadow that says that an equation scrolls.
        inner = "all => all.filter(one => getComputedStyle(one).overflowX != 'visible').length"
        assert page.eval_on_selector_all("div.math > mjx-container", inner) == 0
        shown += [image.get_attribute("alt") for image in page.locator(".picture img").all()]
        covers += page.locator("details.prediction").count()
        for explorer in page.locator(".explorer").all():
            moves_by_keyboard(explorer)
            explorers += 1
        address = page.locator("link[rel=next]").get_attribute("href")

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    alts = [o.metadata["image/png"]["alt"] for o in outputs if "image/png" in o.get("data", {})]
    assert shown == alts
    assert explorers == sum("Settings: " in alt for alt in alts)
    assert covers == sum(len(re.findall(r"(?m)^\*\*Predict", c.source)) for c in notebook.cells)


def test_formulas_sit_on_the_line_with_no_scrollbars(page, visit, chapter_path):
    visit(f"{chapter_path.stem}.whole.html")
    page.evaluate(OPEN_ALL)
    assert page.evaluate("innerWidth > document.documentElement.clientWidth"), "no scrollbars show"
    scrolling = """all => all.filter(one => one.offsetHeight > one.clientHeight + 1
        && getComputedStyle(one).overflowX != 'visible').map(one => one.textContent)"""
    assert page.locator("span.math").count() > 20
    assert page.eval_on_selector_all(".math, mjx-container", scrolling) == []
    assert page.locator("span.math mjx-assistive-mml").count() == page.locator("span.math").count()
    assert page.locator("mjx-container[tabindex='0']").count() == 0


def test_a_recipes_code_fits_a_laptops_screen(page, visit):
    visit("09_recipes.html")
    too_wide = "all => all.filter(one => one.scrollWidth > one.clientWidth + 1).length"
    assert page.locator("article pre").count() > 17
    assert page.eval_on_selector_all("article pre", too_wide) == 0


def test_the_manual_and_the_drawer_on_a_phone(page, visit, site):
    page.set_viewport_size({"width": 390, "height": 800})
    for path in site.glob("[a-z]*.html"):
        visit(path.name)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390, path.name
        wider = "all => all.filter(one => one.scrollWidth > one.clientWidth + 1).length"
        assert page.eval_on_selector_all("article", wider) == 0, path.name
    visit("02_one_slow_server.html")
    page.locator(".secondary-toggle:visible").click()
    page.locator("dialog[open]").get_by_role("link", name="More servers").click()
    expect(page.locator("dialog[open]")).to_have_count(0)
    expect(page.get_by_role("heading", name="More servers")).to_be_in_viewport()


@pytest.mark.parametrize("page", [{"color_scheme": "dark"}], indirect=True)
def test_the_book_follows_a_dark_setting_but_prints_in_black(page, visit):
    visit("02_one_slow_server.html")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    ink = page.locator("article p").last.evaluate("one => getComputedStyle(one).color")
    assert max(map(int, re.findall(r"\d+", ink))) < 80
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")


def test_back_returns_to_the_same_line(page, visit):
    visit("07_taming_the_tail.part-a.html")
    page.evaluate(OPEN_ALL)
    link = page.locator(".prediction a[href^='0']").last
    link.evaluate("one => one.scrollIntoView({block: 'center', behavior: 'instant'})")
    before = link.bounding_box()["y"]
    link.click()
    page.wait_for_url(lambda address: "part-a" not in address or "07_" not in address)
    page.go_back()
    expect(link).to_be_in_viewport()
    near = "([link, y]) => Math.abs(link.getBoundingClientRect().y - y) < 30"
    page.wait_for_function(near, arg=[link.element_handle(), before])


def test_a_decks_link_to_a_chapters_heading_arrives(page, site):
    page.goto(f"{site.as_uri()}/01_maximum_of_exponentials.html#the-wait-at-a-node")
    expect(page.get_by_role("heading", name="The wait at a node")).to_be_in_viewport()


def test_a_wide_formula_and_the_glossary_on_a_phone(page, visit):
    page.set_viewport_size({"width": 390, "height": 800})
    visit("01_maximum_of_exponentials.exercises.html")
    page.evaluate(OPEN_ALL)
    measure = """all => all.map(one => [one.getBoundingClientRect().right,
        one.scrollWidth > one.clientWidth, one.querySelector("mjx-math").offsetWidth > 330])"""
    formulas = page.eval_on_selector_all("article span.math", measure)
    assert max(right for right, *_ in formulas) < 375
    assert any(is_wide for *_, is_wide in formulas)
    assert all(scrolls == is_wide for _, scrolls, is_wide in formulas)
    visit("00_start_here.glossary.html")
    edges = "all => all.map(one => one.getBoundingClientRect().right)"
    assert max(page.eval_on_selector_all("article td", edges)) < 375


def test_a_prediction_is_covered_until_the_reader_asks(page, visit):
    visit("02_one_slow_server.html")
    cover, question = page.locator("details.prediction").first, page.locator(".question").first
    answer = [cover.locator("img").first, cover.get_by_text("What you should see")]
    expect(question).to_be_visible()
    for part in answer:
        expect(part).to_be_hidden()
    cover.get_by_text("Show the answer").click()
    for part in answer:
        expect(part).to_be_visible()

    cover.get_by_text("Show the answer").click()
    visit("search.html?q=sometimes+later+visits+cycle")
    page.locator("#search-results a[href^='02_one_slow_server.html']").click()
    expect(cover.get_by_text("What you should see")).to_be_visible()


def test_numbers_are_links(page, visit):
    visit("07_taming_the_tail.part-a.html")
    page.evaluate(OPEN_ALL)
    link = page.locator("article a[href^='01_'][href*='#equation-']").first
    number = link.inner_text().strip("()")
    link.click()
    page.wait_for_url("**/01_*")
    page.evaluate("window.MathJax.startup.promise")
    expect(page.locator("div.math:target")).to_contain_text(number)
    expect(page.locator("div.math:target")).to_be_in_viewport()

    visit("02_one_slow_server.html")
    page.evaluate(OPEN_ALL)
    page.locator("article a[href*='#exercise-']", has_text="2.4").first.click()
    expect(page.locator(":target")).to_contain_text("Exercise 2.4")


@pytest.mark.parametrize(
    ("words", "heading"),
    [
        ("Little's law", "Little’s law"),
        ("Little’s law", "Little’s law"),
        ("quorum", "Waiting for"),
        ("hedged requests", "Hedging with no queues"),
        ("MVA", "13. Mean value analysis"),
        ("load balancer", "What to try before copying"),
        ("M/M/c", "The wait at a pool of servers"),
        ("SLO", "What percentile must each shard meet?"),
        ("concurrency", "a cap on concurrency"),
        ("shard", "How slow is my fan-out?"),
        ("lockstep", "a barrier cost"),
        ("percentile", "Percentiles"),
        ("round robin", "What to try before copying"),
        ("M/M/1", "The M/M/1 queue"),
        ("map of the course", "The course"),
    ],
)
def test_a_search_leads_first_to_where_it_is_taught(page, visit, words, heading):
    visit(f"search.html?q={quote(words)}")
    page.locator("#search-results a").first.click()
    expect(page.locator("article").get_by_role("heading", name=heading)).to_be_in_viewport()


def test_other_spellings_whole_words_and_where_a_hit_opens(page, visit):
    def hits(words):
        visit(f"search.html?q={words}")
        expect(page.get_by_text("Search finished")).to_be_visible()
        return page.locator("#search-results a")

    expect(hits("fanout").nth(1)).to_contain_text("How slow is my fan-out?")
    expect(hits("SLO").filter(has_text=re.compile("slow.server"))).to_have_count(0)
    for word, address in [("brentq", "02_"), ("Menascé", "02_")]:
        hits(word).and_(page.locator(f"[href^='{address}']")).first.click()
        expect(
            page.locator(":is(:target, p:has(> :target)) .highlighted").first
        ).to_be_in_viewport()
    hits("runners").and_(page.locator("[href^='09_']")).click()
    expect(page.get_by_role("heading", name="How many CI shards?")).to_be_in_viewport()


def test_a_hit_has_its_chapter_and_an_excerpt_and_marks_whole_terms(page, visit):
    visit("search.html?q=M/M/1")
    hit = page.locator("#search-results li", has_text="Part C. Jobs that queue").first
    expect(hit.locator("a")).to_contain_text("1. ")
    expect(hit.locator(".context")).to_contain_text("M/M/1")
    hit.locator("a").click()
    expect(page.locator("article .highlighted").first).to_be_attached()
    assert set(page.locator("article .highlighted").all_text_contents()) == {"M/M/1"}
    assert page.locator(".prediction:not([open])").count() > 0


def test_searching_playing_and_unfolding(page, visit, untypeset):
    frames = []
    page.on("request", lambda request: request.url.endswith(".webp") and frames.append(request))
    for name in ("api", "reference", "replication", "lectures", "running", "index"):
        visit(f"{name}.html")
        assert untypeset("article") == []
    page.keyboard.press("ControlOrMeta+k")
    page.keyboard.type("memoryless")
    page.keyboard.press("Enter")
    page.locator("#search-results a", has_text="Markov chains").first.click()
    page.wait_for_url("**/*markov*")
    page.evaluate("document.querySelectorAll('.prediction').forEach(one => one.open = true)")

    explorer = page.locator(".explorer", has=page.get_by_role("button", name="step on")).first
    expect(explorer.locator("output")).to_have_text("10")
    assert len(frames) <= page.locator(".explorer, .question").count()
    explorer.get_by_role("button", name="step on").click()
    expect(explorer.locator("img")).to_have_attribute("alt", re.compile("Event 11:"))
    explorer.get_by_role("button", name="play").click()
    expect(explorer.locator("img")).to_have_attribute("alt", re.compile("Event 1[3-9]:"))

    for name, words in [("", "Show the code"), (".exercises", "Solution")]:
        visit(f"02_one_slow_server{name}.html")
        folded = page.locator(
            "details:not(.prediction)", has=page.get_by_text(words, exact=True)
        ).first
        expect(folded.locator("pre")).to_be_hidden()
        folded.locator("summary").click()
        expect(folded.locator("pre")).to_be_visible()
        expect(folded.locator(".copybtn")).to_be_attached()


def test_a_download_brings_its_data(page, visit):
    visit("06_your_own_data.html")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the notebook").click()
    names = zipfile.ZipFile(download.value.path()).namelist()
    assert "fork-join-course/06_your_own_data.ipynb" in names
    assert any(name.startswith("fork-join-course/data/service/") for name in names)


def test_printing_a_chapter(page, visit):
    visit("02_one_slow_server.html")
    page.get_by_role("link", name="Print the chapter").click()
    page.wait_for_url("**/*.whole.html")
    page.evaluate("window.MathJax.startup.promise")
    printed = PdfReader(io.BytesIO(page.pdf(format="A4"))).pages
    text = " ".join(" ".join(one.extract_text() for one in printed).split())
    assert not re.search("Show the (code|answer)|step on|rewind", text)
    assert text.count("What you should see") == page.get_by_text("What you should see").count()
    solution = page.locator("details:not(.hide) pre").last.text_content()
    assert solution.split()[-1] in text.replace(" ", "")
    assert sum(len(one.images) for one in printed) >= page.locator(".picture").count()

    page.set_viewport_size({"width": 720, "height": 1000})  # A4, within its margins
    page.emulate_media(media="print")
    page.evaluate(OPEN_ALL)
    too_wide = """all => all.filter(one => one.scrollWidth > one.clientWidth + 1)
        .map(one => one.textContent)"""
    assert page.eval_on_selector_all("article :is(pre, div.math)", too_wide) == []
