"""The one parser of the notebooks' conventions, on text that the course does not have."""

import pytest
from nbformat.v4 import new_code_cell as code
from nbformat.v4 import new_markdown_cell as text
from nbformat.v4 import new_output

from fjbook import conventions


def explorer():
    picture = {"text/plain": "<Explorer: lines>", "image/png": ""}
    return code("...", outputs=[new_output("display_data", picture)])


@pytest.mark.parametrize(
    "before", ["", "\n", "<!-- end -->\n", "<!-- a note\non two lines -->\n\n"]
)
def test_a_heading_opens_its_cell_after_any_comments(before):
    heading = conventions.opening_heading(f"{before}## Exercises \n\nSome text.")
    assert heading == conventions.Heading(2, "Exercises", len(before))


def test_code_and_comments_hold_no_heading_prediction_or_exercise():
    inside = "# A comment\n**Predict:** what?\n**Exercise 1.1.** Why?"
    for hidden in (f"```python\n{inside}\n```", f"~~~\n{inside}\n~~~", f"<!--\n{inside}\n-->"):
        assert conventions.headings(hidden) == conventions.statements(hidden) == []
        assert conventions.prediction_start(hidden) is None


def test_a_prediction_finds_its_own_explorer_and_its_own_mark():
    cells = [
        text("<!-- ask: n=3 -->\n**Predict:** how many?"),
        code("n = 3"),
        text("A lecturer's remark."),
        explorer(),
        text("**Predict:** which row?"),
        code("table()"),
        text("**What you should see:** the first."),
        explorer(),
    ]
    assert conventions.predictions(cells) == [
        conventions.Prediction(place=0, ask="n=3", explorer=3),
        conventions.Prediction(place=4, ask="", explorer=None),
    ]


def test_a_folded_account_ends_a_prediction_and_can_be_opened():
    folded = "<details>\n<summary>What you should see</summary>\n\nTwo.\n\n</details>\n\nSo..."
    cells = [text("**Predict:** how many?"), text(folded), explorer()]
    assert conventions.predictions(cells) == [conventions.Prediction(place=0, ask="")]
    assert conventions.with_open_account(folded) == "**What you should see.** Two.\n\nSo..."


@pytest.mark.parametrize(
    ("texts", "places"),
    [
        (["# Exercises in queueing", "a", "## Theory", "b"], set()),
        (["## Exercises", "**Exercise 1.1", "### Mine", "a", "## Reading", "b"], {1, 2, 3}),
        (["## Exercises", "a", "## Harder", "**Exercise 1.2", "## Summary", "b"], {1, 2, 3}),
        (["### Exercises", "a", "## Theory", "**Exercise 1.2", "b"], {1, 3, 4}),
        (["## Homework", "a", "**Exercise 1.1", "### Mine", "b", "## Theory", "c"], {2, 3, 4}),
        (["# One\n\n**Exercise 1.1", "a", "## Theory", "b"], {0, 1}),
        (["## Work", "### 1\n\n**Exercise 1.1", "a", "### 2", "b"], {1, 2}),
        (["## Exercises", "a", "## Theory", "b", "## Exercises", "c"], {1, 5}),
    ],
)
def test_where_the_exercises_end(texts, places):
    assert conventions.among_exercises([text(one) for one in texts]) == places


@pytest.mark.parametrize(
    ("written", "kept"),
    [
        ("a <!-- x --> b", "a  b"),
        ("<!-- x\n\n<!-- slide: x -->\nb", "\nb"),
        ("<!-- say: a --> <!-- x -->", " "),
        ("a\n\n<!-- never closed\n\nx", "a\n\n"),
        ("[//]: # (x)\nb", "\nb"),
        ("<!-- slide: One -->\n<!-- show -->\n`<!-- a -->`\n```\n<!-- b -->\n```", None),
    ],
)
def test_only_marks_and_code_keep_their_comments(written, kept):
    assert conventions.without_private_comments(written) == (kept or written)
