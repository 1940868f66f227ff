import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output

from fjlib import InputError
from fjlib.course.saving import WIDGET_VIEW, before_saving
from fjlib.teaching import explorer, panels, slider


def plot(x):
    if x == 8:
        raise InputError("Eight $is$ out of reach.")
    if x == 9:
        raise ValueError("a bug")
    figure, ax = panels()
    ax.set_title(f"x is {x}")
    return figure


@pytest.fixture
def made():
    return explorer(x=slider("x", 0, 9, 1))(plot)


def test_one_image_is_updated_in_place_on_release(made):
    image, first = made.image, made.image.value
    made.controls["x"].value = 2
    assert made.widget.children[1] is image
    assert image.value != first
    assert not made.controls["x"].continuous_update


def test_an_impossible_setting_gives_a_sentence_of_the_same_size(made):
    size = tuple(made.figure.get_size_inches())
    made.controls["x"].value = 8
    assert made.figure.axes[0].texts[0].get_text() == "Eight $is$ out of reach."
    assert tuple(made.figure.get_size_inches()) == size


def test_a_bug_is_shown_and_raised(made):
    with pytest.raises(ValueError, match="a bug"):
        made.controls["x"].value = 9
    assert "a bug" in made.figure.axes[0].texts[0].get_text()


def test_later_cells_cannot_change_an_explorer():
    notebook = {"plot": plot}
    exec(
        "shift = 1\ndef helper(x): return x + shift\ndef draw(x): return plot(helper(x))", notebook
    )
    made = explorer(x=slider("x", 0, 5, 0))(notebook["draw"])
    exec("shift = 100\nhelper = plot = None", notebook)
    made.controls["x"].value = 3
    assert made.figure.axes[0].get_title("left") == "x is 4"


def test_a_saved_explorer_is_a_picture(made):
    InteractiveShell.instance()
    with capture_output() as shown:
        made._ipython_display_()
    InteractiveShell.clear_instance()
    data = shown.outputs[0].data
    assert WIDGET_VIEW in data
    content = {"metadata": {"widgets": {}}, "cells": [{"outputs": [{"data": data}]}, {}]}
    before_saving(model={"type": "notebook", "content": content}, path="x")
    assert set(data) == {"image/png", "text/plain"}
    assert content["metadata"] == {}
