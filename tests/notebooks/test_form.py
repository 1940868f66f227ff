"""The stored notebooks keep the form of a chapter, and read well without a kernel."""

import itertools
import json
import re

import nbformat
from code_names import global_names

from fjbook.conventions import checked_exercise, exercises, is_folded, practised, prose, statements


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def pictures(cell):
    return [output for output in cell.get("outputs", []) if "image/png" in output.get("data", {})]


def test_stored_executed_and_clean(notebook, path):
    cells = code_cells(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    assert "widgets" not in notebook.metadata
    kinds = {kind for output in outputs for kind in output.get("data", {})}
    assert kinds <= {"text/plain", "text/html", "text/latex", "text/markdown", "image/png"}
    assert all(is_folded(cell) == (cell.metadata.get("cellView") == "form") for cell in cells)
    assert path.stat().st_size < 2_000_000


def test_every_explorer_has_a_picture_a_prediction_and_an_account(chapter):
    cells = chapter.cells
    places = [
        i
        for i, cell in enumerate(cells)
        if "@explorer" in cell.source or "<Explorer" in str(cell.get("outputs"))
    ]
    assert len(places) >= 3
    for i in places:
        (picture,) = pictures(cells[i])
        assert "\nSettings: " in picture.data["text/plain"]
        assert any("**Predict" in cell.source for cell in cells[max(i - 2, 0) : i])
        assert cells[i + 1].source.startswith("<details>\n<summary>What you should see</summary>")


def test_exercises_are_unanswered_and_each_has_a_folded_solution(chapter, chapter_path):
    cells = chapter.cells
    places = [i for i, cell in enumerate(cells) if cell.get("outputs") and 'check("' in cell.source]
    assert len(places) >= (3 if chapter_path.name.startswith("00") else 5)
    for i in places:
        assert cells[i].outputs[-1].text.startswith("Not answered yet")
        assert "solution" in cells[i + 1].metadata.tags
        assert cells[i + 1].source.startswith("<details>")


def test_each_exercise_and_its_part_link_to_each_other(chapter):
    texts = list(map(prose, chapter.cells))
    recommended = {number for text in texts for number in practised(text)}
    assert recommended == exercises(chapter.cells)
    for text in texts:
        for number in practised(text):
            assert f"[{number}](#exercise-{number.replace('.', '-')})" in text
        for statement in statements(text):
            anchor = f'<a id="exercise-{statement.number.replace(".", "-")}"></a>'
            assert re.match(rf".*\]\(#\S+\)\)\.\*\*{anchor}", text[statement.start :])


def test_an_exercise_runs_on_a_fresh_kernel(notebook, capsys):
    for cell in filter(checked_exercise, notebook.cells):
        exec(cell.source, {})
        assert capsys.readouterr().out == cell.outputs[-1].text


def test_the_question_is_followed_at_once_by_its_picture(chapter):
    question, opening = chapter.cells[:2]
    assert "?" in question.source
    assert re.fullmatch(r"from fjlib.teaching import openings\s+openings.\w+\(\)", opening.source)
    assert pictures(opening)


def test_every_picture_is_described_in_words(notebook):
    for cell in notebook.cells:
        for picture in pictures(cell):
            assert not picture.metadata["image/png"]["alt"].startswith(("A figure.", "A plot of"))


def test_nothing_in_sight_depends_on_a_folded_cell(notebook):
    hidden = set()
    for cell in notebook.cells:
        solution = re.findall(r"```python\n(.*?)```", cell.source, re.DOTALL)
        bound, read = global_names(cell.source if cell.cell_type == "code" else "\n".join(solution))
        if is_folded(cell):
            hidden |= bound
        else:
            assert not hidden & (read - bound), cell.source
            hidden -= bound if cell.cell_type == "code" else set()


def test_cited_equations_exist(root):
    cells = [c for path in root.glob("notebooks/0*.ipynb") for c in nbformat.read(path, 4).cells]
    text = "\n".join(cell.source for cell in cells)
    tags = re.findall(r"\\tag\{(\d\.\d+)\}", text)
    # Chapter 1's source numbers its own equations from (6.39) on.
    cited = re.findall(r"(?<![\w)])\((\d\.(?:[1-9]|[12]\d))\)", text)
    for chapter, own in itertools.groupby(tags, key=lambda tag: tag[0]):
        numbers = list(own)
        assert numbers == [f"{chapter}.{i}" for i in range(1, len(numbers) + 1)]
    assert len(set(tags)) == len(tags)
    assert cited
    assert set(cited) <= set(tags)


def test_links_lead_somewhere(notebook, path):
    text = "\n".join(map(prose, notebook.cells))
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)[^)]*\)", text)
    assert targets
    assert [target for target in targets if not (path.parent / target).exists()] == []


def test_links_to_sections_name_a_heading(root):
    anchors, links = set(), set()
    for path in root.glob("notebooks/0*.ipynb"):
        text = "\n".join(map(prose, nbformat.read(path, 4).cells))
        anchors |= {(path.name, h.replace(" ", "-")) for h in re.findall("(?m)^#+ (.*)", text)}
        anchors |= {(path.name, name) for name in re.findall('<a id="(.*?)">', text)}
        found = re.findall(r"\]\((\w+\.ipynb)?#([^)]+)\)", text)
        links |= {(name or path.name, fragment) for name, fragment in found}
    assert links
    assert links - anchors == set()


def test_no_trace_of_the_machine(notebook, root):
    assert json.dumps(str(root))[1:-1] not in json.dumps(notebook)
