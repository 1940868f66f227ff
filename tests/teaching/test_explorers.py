import base64
import io
from types import SimpleNamespace

import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from matplotlib.image import imread

from fjlib import InputError
from fjlib._util.outputs import WIDGET_VIEW
from fjlib.course.saving import before_saving
from fjlib.teaching import choice, explorer, explorers, panels, player, slider


def plot(x):
    if x == 8:
        raise InputError("Eight $is$ out of reach.")
    if x == 9:
        raise ValueError("a bug")
    figure, ax = panels(alt="One line.")
    ax.plot([0, x], label=f"slope {x}")
    ax.legend()
    ax.set_title(f"x is {x}")
    return figure


@pytest.fixture
def made():
    return explorer(x=slider("x", 0, 9, 1))(plot)


def output(thing):
    InteractiveShell.instance()
    with capture_output() as shown:
        thing._ipython_display_()
    InteractiveShell.clear_instance()
    return shown.outputs[0]


def test_one_image_is_updated_in_place(made):
    image, first = made.image, made.image.value
    made.controls["x"].value = 2
    assert made.widget.children[1] is image
    assert image.value != first
    assert image.tooltip == "One line. x is 2."


def test_only_a_quick_picture_follows_the_drag(made, monkeypatch):
    control, following = made.controls["x"], [made.controls["x"].continuous_update]
    for value, seconds in enumerate([0.1, 2, 2, 0.1], start=2):
        clock = SimpleNamespace(perf_counter=iter([0, seconds]).__next__)
        monkeypatch.setattr(explorers, "time", clock)
        control.value = value
        following.append(control.continuous_update)
    assert following == [True, True, True, False, True]


def test_a_range_follows_another_control_with_one_redraw():
    drawn = []

    @explorer(n=slider("n", 2, 7, 5), i=slider("i", 1, 6, 4, up_to=lambda n: n - 1))
    def tied(n, i):
        drawn.append((n, i))
        return plot(i)

    assert tied.controls["i"].max == 4
    tied.controls["n"].value = 3
    tied.controls["n"].value = 7
    assert (drawn, tied.controls["i"].max) == ([(5, 4), (3, 2), (7, 2)], 6)


@pytest.mark.parametrize("log", [False, True])
def test_a_slider_has_a_stop_where_it_starts(log):
    control = slider("speed", 0.25, 4, 1, log=log)
    stops = ((0 if log else 1) - control.min) / control.step
    assert stops == pytest.approx(round(stops))


def test_a_player_steps_within_its_moments_and_stops_playing():
    made = explorer(x=player("time", [0, 1, 5], 1))(plot)
    play, back, on, _ = made.widget.children[0].children[0].children
    play.playing, seen = True, []
    for button in (on, on, back, back, back):
        button.click()
        seen.append(made.figure.axes[0].get_title("left"))
    assert seen == [f"x is {x}" for x in (5, 5, 1, 0, 0)]
    assert not play.playing


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: player("time", []), "moments is empty"),
        (lambda: player("time", [1, 2], 3), "value is 3"),
        (lambda: slider("x", 0.0, 1.0, 0.5, up_to=lambda: 1), "whole numbers"),
    ],
)
def test_bad_controls(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_stored_picture_says_what_it_shows():
    made = explorer(x=slider("size", 0.0, 5.0, 1.2345), rule=choice("rule", ["$a$", "b"]))(
        lambda x, rule: plot(round(x))
    )
    stored, settings = output(made), "Settings:  size = 1.23;  rule = $a$"
    lines = ["<Explorer: x, rule>", settings, "x is 1", "slope 1"]
    assert stored.data["text/plain"].splitlines() == lines
    assert stored.metadata["image/png"]["alt"] == f"One line. x is 1. {settings}"
    picture = imread(io.BytesIO(base64.b64decode(stored.data["image/png"])))
    assert picture[int(made.image.height) + 2 :].min() < 0.5, "the added strip has no writing"


def test_a_figure_without_alt_text_names_its_axes():
    figure, ax = panels()
    ax.set(xlabel="load", ylabel="wait")
    assert output(figure).metadata["image/png"]["alt"] == "A plot of wait against load."


def test_an_impossible_setting_gives_a_sentence_of_the_same_size(made):
    size = tuple(made.figure.get_size_inches())
    made.controls["x"].value = 8
    assert made.figure.axes[0].texts[0].get_text() == "Eight $is$ out of reach."
    assert tuple(made.figure.get_size_inches()) == size


def test_a_bug_is_shown_and_raised(made):
    with pytest.raises(ValueError, match="a bug"):
        made.controls["x"].value = 9
    assert "a bug" in made.figure.axes[0].texts[0].get_text()


@pytest.mark.parametrize("decorator", ["", "from functools import cache\n@cache"])
def test_later_cells_cannot_change_an_explorer(decorator):
    notebook = {"plot": plot, "shift": 1}
    exec(f"{decorator}\ndef helper(x): return x + shift", notebook)
    exec("def draw(x): return plot(helper(x))", notebook)
    made = explorer(x=slider("x", 0, 5, 0))(notebook["draw"])
    exec("shift = 100\nhelper = plot = None", notebook)
    made.controls["x"].value = 3
    assert made.figure.axes[0].get_title("left") == "x is 4"


def test_a_saved_explorer_is_a_picture(made):
    data = output(made).data
    assert WIDGET_VIEW in data
    content = {"cells": [{"outputs": [{"data": data}, {"data": (other := {WIDGET_VIEW: {}})}]}, {}]}
    before_saving(model={"type": "notebook", "content": content}, path="x")
    assert set(data) == {"image/png", "text/plain"}
    assert WIDGET_VIEW in other


def test_the_pages_rounding_error_does_not_reach_the_drawing():
    made = explorer(x=slider("x", 0.1, 4.0, 2.0))(plot)
    made.controls["x"].value = 1.0000000000000002
    assert made.values == {"x": 1}
