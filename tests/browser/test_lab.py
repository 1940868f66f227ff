"""Each notebook as a learner meets it: in JupyterLab, in Chromium from PATH."""

import base64
import io
import json
import os
import random
import re
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import nbformat
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

SETTINGS = {"notebook-extension/tracker": {"windowingMode": "none"}}  # keep every cell in the page
expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """`fjlib lab` on loopback, with a copy of the course: its address, token and folder."""
    home = tmp_path_factory.mktemp("lab")
    with serving([sys.executable, "-m", "fjlib.cli", "lab", home / "course"], home) as server:
        yield server


@contextmanager
def serving(command, home):
    token = secrets.token_hex(16)
    for name, values in SETTINGS.items():
        file = home / "settings/@jupyterlab" / f"{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True)
        file.write_text(json.dumps(values))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [*command, "--no-browser", "--ip=127.0.0.1", f"--port={port}"]
    command.append("--LabApp.extension_manager=readonly")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--allow-root")
    places = {"JUPYTERLAB_SETTINGS_DIR": "settings", "JUPYTERLAB_WORKSPACES_DIR": "workspaces"}
    environment = {key: str(home / name) for key, name in places.items()} | {"JUPYTER_TOKEN": token}
    with subprocess.Popen(command, env=os.environ | environment) as server:
        try:
            for _ in range(240):
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.5)
            yield f"http://127.0.0.1:{port}", token, home / "course"
        finally:
            server.terminate()


def run_all(page, cells):
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu-itemLabel").get_by_text("Run All Cells", exact=True).click()
    expect(page.locator(".jupyter-widgets .noUi-handle").first).to_be_attached()
    prompts = page.locator(".jp-CodeCell .jp-InputPrompt", has_text="*")
    expect(prompts).to_have_count(0)
    explorers = sum("<Explorer" in str(cell.get("outputs")) for cell in cells)
    expect(page.locator("img.widget-image")).to_have_count(explorers)


def open_notebook(page, lab, name):
    address, token, _ = lab
    page.goto(f"{address}/lab/tree/{name}?token={token}&reset")
    expect(page.get_by_text("| Idle").first).to_be_visible()


def test_read_run_move_and_save(page, lab, chapter_path, chapter):
    open_notebook(page, lab, chapter_path.name)
    outputs = [output for cell in chapter.cells for output in cell.get("outputs", [])]
    pictures = sum("image/png" in output.get("data", {}) for output in outputs)
    expect(page.locator(".jp-RenderedImage img")).to_have_count(pictures)
    expect(page.locator(".jp-RenderedImage img").first).to_be_in_viewport()

    run_all(page, chapter.cells)
    expect(page.locator(".jp-Cell h1")).to_be_in_viewport()
    expect(page.get_by_text("Jupyter news")).to_have_count(0)
    stored = [o.metadata["image/png"]["alt"] for o in outputs if "<Explorer" in str(o.get("data"))]
    live = [image.get_attribute("title") for image in page.locator("img.widget-image").all()]
    assert live == [alt.partition(" Settings: ")[0] for alt in stored]

    explorer = page.locator(".jp-OutputArea-output", has=page.locator(".noUi-handle")).first
    image, handle = explorer.locator("img.widget-image"), explorer.locator(".noUi-handle").first
    image.scroll_into_view_if_needed()
    before, size, address = image.screenshot(), image.bounding_box(), image.get_attribute("src")
    handle.hover()
    page.mouse.down()
    at_right_end = handle.get_attribute("aria-valuenow") == handle.get_attribute("aria-valuemax")
    grip = handle.bounding_box()
    page.mouse.move(grip["x"] + (-100 if at_right_end else 130), grip["y"], steps=4)
    page.mouse.up()
    expect(image).not_to_have_attribute("src", address)
    page.wait_for_function("image => image.complete", arg=image.element_handle())
    assert image.screenshot() != before
    assert image.bounding_box()["height"] == size["height"]

    # Progress bars also go to stderr, so look for what Python writes there when unhappy.
    trouble = page.locator("[data-mime-type='application/vnd.jupyter.stderr']").all_text_contents()
    assert [text for text in trouble if "Error" in text or "Warning" in text] == []
    expect(page.locator("mjx-merror, .jp-RenderedLatex:not(:has(mjx-container))")).to_have_count(0)
    expect(page.locator(".jp-MarkdownOutput", has_text="$")).to_have_count(0)

    with page.expect_response(lambda r: r.request.method == "PUT" and "/contents/" in r.url):
        page.keyboard.press("ControlOrMeta+s")
    assert "widget-view" not in (lab[2] / chapter_path.name).read_text(encoding="utf-8")


def test_an_account_is_folded_and_an_exercise_is_a_click_away(page, lab):
    open_notebook(page, lab, "02_one_slow_server.ipynb")
    account = page.locator("details", has_text="What you should see").first
    expect(account.locator("p")).to_be_hidden()
    account.locator("summary").click()
    expect(account.locator("p")).to_be_visible()

    page.get_by_role("link", name="2.7", exact=True).click()
    statement = page.locator("strong", has_text="Exercise 2.7")
    expect(statement).to_be_in_viewport()
    statement.get_by_role("link").click()
    expect(page.get_by_role("heading", name="Second trick")).to_be_in_viewport()


def film(page):
    """A list that fills with what the browser paints from now on, as PNGs."""
    camera, frames = page.context.new_cdp_session(page), []

    def keep(frame):
        frames.append(base64.b64decode(frame["data"]))
        camera.send("Page.screencastFrameAck", {"sessionId": frame["sessionId"]})

    camera.on("Page.screencastFrame", keep)
    camera.send("Page.startScreencast", {"format": "png"})
    return frames


def test_playing_stepping_and_dragging(page, lab, root):
    shutil.copy(root / "notebooks/00_start_here.ipynb", lab[2] / "moving.ipynb")
    open_notebook(page, lab, "moving.ipynb")
    run_all(page, nbformat.read(lab[2] / "moving.ipynb", as_version=4).cells)
    explorer = page.locator(".jp-OutputArea-output", has=page.locator(".widget-play")).nth(1)
    image, readout = explorer.locator("img.widget-image"), explorer.locator(".widget-readout")
    play, rewind = (explorer.locator(".widget-play button").nth(i) for i in (0, 1))

    def shows(event):
        expect(readout).to_have_text(event)
        expect(image).to_have_attribute("title", re.compile(f"Event {event}:"))

    for button, event in [("step on", "11"), ("step on", "12"), ("step back", "11")]:
        explorer.get_by_role("button", name=button).click()
        shows(event)
    play.click()
    expect(image).to_have_attribute("title", re.compile(r"Event (1[4-9]|[2-9]\d):"))
    play.click()
    paused = readout.text_content()
    page.wait_for_timeout(1500)
    shows(paused)
    rewind.click()
    expect(image).to_have_attribute("title", re.compile("starts empty"))

    image.evaluate("""image => {
        image.scrollIntoView({block: "center"});
        window.pictures = 0;
        image.addEventListener("load", () => window.pictures++);
    }""")
    handle = explorer.locator(".noUi-handle")
    handle.hover()
    grip, box = handle.bounding_box(), image.bounding_box()
    frames = film(page)
    page.mouse.down()
    page.mouse.move(grip["x"] + 500, grip["y"], steps=100)
    shows("20,000")  # with the button still down
    page.mouse.up()
    assert 0 < page.evaluate("pictures") < 50, "a backlog would draw every step of the slider"
    assert image.bounding_box() == box
    rows = slice(int(box["y"]), int(box["y"] + box["height"]))
    columns = slice(int(box["x"]), int(box["x"] + box["width"]))
    ink = [(imread(io.BytesIO(frame))[rows, columns, 1] < 0.5).mean() for frame in frames]
    assert len(ink) > 5
    assert min(ink) > max(ink) / 2 > 0, "the picture flickered"


def upload_button(page, server):
    """Run a notebook that has only the button, and return a function that sends a file by it."""
    cell = nbformat.v4.new_code_cell("from fjlib.teaching import upload\n\nupload()")
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), server[2] / "up.ipynb")
    open_notebook(page, server, "up.ipynb")
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator(".lm-Menu-itemLabel").get_by_text("Run All Cells", exact=True).click()

    def send(file):
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name="Upload a trace").click()
        chooser.value.set_files(file)

    return send


@pytest.fixture
def large_trace(tmp_path):
    (tmp_path / "fanout.csv").write_bytes(random.Random(0).randbytes(40_000_000))
    return tmp_path / "fanout.csv"


def test_uploading_a_large_trace(page, lab, large_trace):
    upload_button(page, lab)(large_trace)
    expect(page.get_by_text('Set PATH = "uploads/fanout.csv"')).to_be_visible()
    assert (lab[2] / "uploads/fanout.csv").read_bytes() == large_trace.read_bytes()


def as_on_binder(root, home, settings=""):
    """A plain JupyterLab, started by Binder's script, with the settings that its build writes."""
    (home / "course").mkdir()
    config = f"from fjlib.course.lab import OPTIONS\nc.merge(type(c)(OPTIONS))\n{settings}"
    (home / "config.py").write_text(config)
    jupyter = [root / "binder/start", sys.executable, "-m", "jupyterlab", home / "course"]
    return serving([*jupyter, f"--config={home / 'config.py'}"], home)


def test_uploading_with_binders_settings(page, root, tmp_path, large_trace):
    with as_on_binder(root, tmp_path) as server:
        upload_button(page, server)(large_trace)
        expect(page.get_by_text('Set PATH = "uploads/fanout.csv"')).to_be_visible()
        assert (server[2] / "uploads/fanout.csv").read_bytes() == large_trace.read_bytes()


def test_a_server_that_will_not_take_the_file(page, root, tmp_path, large_trace):
    small = {"name": "small.csv", "mimeType": "text/csv", "buffer": b"a\n1\n"}
    limit = "c.ServerApp.tornado_settings = {'websocket_max_message_size': 100_000}"
    with as_on_binder(root, tmp_path, limit) as server:
        send = upload_button(page, server)
        send(small)
        expect(page.get_by_text('Set PATH = "uploads/small.csv"')).to_be_visible()
        send(large_trace)
        expect(page.get_by_text("drag it into Jupyter's file browser")).to_be_visible()
        expect(page.get_by_text("Saved. Set PATH")).to_have_count(0)
        send(small)
        expect(page.get_by_text('Set PATH = "uploads/small-2.csv"')).to_be_visible()
        assert not (server[2] / "uploads/fanout.csv").exists()
