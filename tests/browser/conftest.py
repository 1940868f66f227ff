import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from fjlib.cli import main

UNTYPESET = r"""root => {
    const copy = root.cloneNode(true);
    copy.querySelectorAll("pre, code, script, style, mjx-container").forEach(part => part.remove());
    const failed = root.querySelectorAll("mjx-merror, mjx-mtext[style*=red]");
    const errors = [...failed].map(part => part.outerHTML);
    return [...errors, ...copy.textContent.match(/.{0,30}(\$|\\[([a-z]).{0,30}/g) ?? []];
}"""


@pytest.fixture
def page(request):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "install Chromium and put it on PATH"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, ignore_default_args=["--hide-scrollbars"]
        )
        options = getattr(request, "param", {})
        yield browser.new_context(viewport={"width": 1300, "height": 900}, **options).new_page()
        browser.close()


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    main(["export", str(folder)])
    return folder


@pytest.fixture
def visit(page, site):
    """Open a page. Any script error, missing file or use of the network fails the test."""
    trouble = []
    page.context.route(re.compile("^https?:"), lambda route: route.abort())
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("requestfailed", lambda r: "ABORTED" in r.failure or trouble.append(r.url))

    def go(address):
        page.goto(f"{site.as_uri()}/{address}")
        page.evaluate("window.MathJax?.startup?.promise")
        if ".slides" in address:
            expect(page.locator(".reveal.ready")).to_be_attached()

    yield go
    assert trouble == []


@pytest.fixture
def untypeset(page):
    """The bits of TeX that MathJax has left, or has failed on, within an element."""
    return lambda selector: page.locator(selector).evaluate(UNTYPESET)


@pytest.fixture
def moves_by_keyboard(page):
    def move(explorer):
        image, control = explorer.locator("img"), explorer.locator("input, select").first
        before = image.get_attribute("src")
        control.press("End" if control.input_value() == "0" else "Home")
        expect(image).not_to_have_attribute("src", before)
        page.wait_for_function("image => image.naturalWidth > 0", arg=image.element_handle())

    return move
