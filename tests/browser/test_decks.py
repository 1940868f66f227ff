"""The exported decks, opened from disk in Chromium, with the network blocked."""

import io
import re

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

DECK = "00_start_here.slides.html"
TO_AN_EXPLORER = """Reveal.slide(Reveal.getIndices(
    document.querySelector(".explorer input").closest("section")).h)"""


def test_a_prediction_stands_alone_and_then_its_explorer_works(page, visit, moves_by_keyboard):
    visit(DECK)
    slide = page.locator("section.present")
    for _ in range(3):
        page.keyboard.press("Space")
    expect(slide.locator("h2")).to_have_text("Predict")
    expect(slide.locator("img")).to_have_attribute("alt", re.compile("without its answer"))
    page.keyboard.press("Space")
    moves_by_keyboard(slide.locator(".explorer"))
    expect(slide.locator("aside")).to_contain_text("What you should see")
    page.keyboard.press("ArrowRight")
    expect(slide.locator("output")).not_to_have_text("1")
    page.keyboard.press("PageDown")
    expect(slide.locator(".explorer")).to_have_count(0)


def test_every_slide_fits_and_is_typeset(page, visit, untypeset, site, chapter_path):
    shrunk = {}
    for deck in site.glob(f"{chapter_path.stem}*.slides.html"):
        visit(deck.name)
        assert untypeset(".slides") == []
        expect(page.locator("section.prediction:not(:has(.step > :nth-child(2)))")).to_have_count(0)
        for number in range(page.evaluate("Reveal.getTotalSlides()")):
            page.evaluate(f"Reveal.slide({number}); new Promise(done => setTimeout(done, 60))")
            slide = page.locator("section.present")
            room, content = (slide.locator(part).bounding_box() for part in (".room", ".fit"))
            assert content["height"] < room["height"] + 1 and content["width"] < room["width"] + 1
            scale = slide.locator(".fit").evaluate(
                "e => new DOMMatrix(getComputedStyle(e).transform).a"
            )
            if slide.locator(".explorer input:visible").count():
                page.evaluate(
                    "document.activeElement.blur(); getSelection().collapse(document.body)"
                )
                page.keyboard.press("Tab")
                assert slide.locator(":focus").count() == 1, "Tab went to another slide"
            if scale < 0.75:
                shrunk[slide.locator("h2").inner_text()] = round(scale, 2)
    assert shrunk == {}


@pytest.mark.parametrize("page", [{"has_touch": True}], indirect=True)
def test_dragging_a_slider_by_touch_does_not_turn_the_slide(page, visit):
    visit(DECK)
    page.evaluate(TO_AN_EXPLORER)
    finger, slider = page.context.new_cdp_session(page), page.locator("section.present input").first

    def swipe(x, y, by):
        touches = [("touchStart", 0), *(("touchMove", by * i / 10) for i in range(1, 11))]
        for kind, dx in touches:
            point = {"x": x + dx, "y": y}
            finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
        finger.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    slider.press("Home")
    box, place = slider.bounding_box(), page.evaluate("Reveal.getIndices().h")
    swipe(box["x"] + 6, box["y"] + box["height"] / 2, box["width"])
    expect(slider).to_have_value(slider.get_attribute("max"))
    assert page.evaluate("Reveal.getIndices().h") == place
    swipe(box["x"], box["y"] + 200, box["width"])  # on the picture, it does
    page.wait_for_function(f"Reveal.getIndices().h == {place - 1}")


def test_the_speakers_slider_moves_for_the_audience(page, visit):
    visit(DECK)
    page.evaluate(TO_AN_EXPLORER)
    with page.expect_popup() as popup:
        page.keyboard.press("s")
    speaker = popup.value.frame_locator("#current-slide iframe").locator("section.present")
    audience = page.locator("section.present")
    speaker.locator("input").first.press("Home")
    expect(audience.locator("input").first).to_have_value("0")
    expect(audience.locator("img")).to_have_attribute("alt", re.compile("Settings: [^;]* = 1$"))


def test_the_speakers_view_follows_the_audience(page, visit):
    visit(DECK)
    page.evaluate(TO_AN_EXPLORER)
    page.locator("section.present input").first.press("Home")
    with page.expect_popup() as popup:
        page.keyboard.press("s")
    speaker = popup.value.frame_locator("#current-slide iframe").locator("section.present")
    expect(speaker.locator("input").first).to_have_value("0")

    page.evaluate("Reveal.slide(Reveal.getTotalSlides() - 1)")
    page.get_by_role("link", name="Markov chains, and two laws").click()
    expect(speaker.locator("h2")).to_have_text("Markov chains, and two laws")
    page.evaluate("Reveal.slide(8)")
    expect(speaker.locator("h2")).to_contain_text("In the M/M/1 queue")
    numbered = popup.value.locator(".speaker-controls-notes math[display=block]", has_text="(0.7)")
    assert 0 < numbered.bounding_box()["height"] < 60, "it should be on one line"


def test_the_speaker_plays_pauses_follows_a_link_and_goes_on_to_the_next_deck(page, visit):
    visit(DECK)
    page.evaluate(TO_AN_EXPLORER.replace(".explorer input", ".explorer button"))
    with page.expect_popup() as popup:
        page.keyboard.press("s")
    speaker = popup.value.frame_locator("#current-slide iframe").locator("section.present")
    audience = page.locator("section.present")
    for one, other in [(speaker, audience), (audience, speaker)]:
        one.get_by_role("button", name="play").click()
        other.get_by_role("button", name="pause").click()
        expect(one.get_by_role("button", name="play")).to_be_visible()
        stopped = one.locator("input").first.input_value()
        page.wait_for_timeout(1200)
        for window in (one, other):
            expect(window.locator("input").first).to_have_value(stopped)

    page.evaluate(TO_AN_EXPLORER.replace(".explorer input", ".notes a"))
    with page.context.expect_page() as opened:
        popup.value.locator(".speaker-controls-notes a").first.click()
    expect(opened.value.locator("article")).to_be_visible()

    page.evaluate("Reveal.slide(Reveal.getTotalSlides() - 1)")
    speaker.get_by_role("link", name="Markov chains, and two laws").click()
    for window in (audience, speaker):
        expect(window.locator("h2")).to_have_text("Markov chains, and two laws")


def test_a_choice_from_mathjaxs_menu_blanks_nothing(page, visit, untypeset):
    visit(DECK)
    for address, part in [(DECK, ".slides"), ("02_one_slow_server.html", "article")]:
        choice = '{"renderer": "SVG", "explorer": true}'
        page.evaluate("choice => localStorage.setItem('MathJax-Menu-Settings', choice)", choice)
        visit(address)
        assert untypeset(part) == []
    page.locator("span.math:visible").first.click(button="right")
    expect(page.locator(".CtxtMenu_Menu")).to_have_count(0)


def test_the_keys_still_work_after_a_control_is_touched(page, visit):
    visit(DECK)
    to_a_player = TO_AN_EXPLORER.replace(".explorer input", ".explorer button")
    for key, effect in [
        ("ArrowRight", "Reveal.getIndices().h == {place} + 1"),
        ("Shift+Space", "Reveal.getIndices().h == {place} - 1"),
        ("b", "Reveal.isPaused()"),
        ("Escape", "Reveal.isOverview()"),
    ]:
        for control in (":text('step on')", "input"):
            page.evaluate(f"Reveal.togglePause(false); Reveal.toggleOverview(false); {to_a_player}")
            place = page.evaluate("Reveal.getIndices().h")
            page.locator(f"section.present {control}").first.click()
            page.keyboard.press(key)
            assert page.evaluate(effect.format(place=place)), (key, control)


def test_printing_a_deck(page, visit):
    visit("02_one_slow_server.slides.html?print-pdf")
    expect(page.locator(".pdf-page").first).to_be_attached()
    headlines = page.locator("section > h2").all_inner_texts()
    printed = PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True))).pages
    assert len(printed) == len(headlines)
    for slide, sheet in zip(page.locator(".pdf-page").all(), printed, strict=True):
        boxes = pictures_on(sheet)
        assert len(boxes) == slide.locator(".step img").count()
        for left, bottom, width in boxes:
            assert 0 < left < left + width < 1 and bottom > 0 and width > 0.7
        # Chromium embeds MathJax's fonts, and no others, as Type 3.
        kinds = [font["/Subtype"] for font in sheet["/Resources"]["/Font"].values()]
        assert ("/Type3" in kinds) == (slide.locator(":is(h2, .step) mjx-container").count() > 0)


def pictures_on(sheet):
    """Each picture's left edge, bottom edge and width, as fractions of the page's width."""
    boxes = []

    def note(operator, _operands, matrix, _text_matrix):
        if operator == b"Do":
            boxes.append([matrix[i] / sheet.mediabox.width for i in (4, 5, 0)])

    sheet.extract_text(visitor_operand_before=note)
    return boxes
