"""The stored notebooks keep the form of a chapter, and read well without a kernel."""

import itertools
import json
import re


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_stored_executed_and_clean(notebook, path):
    cells = code_cells(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    assert "widgets" not in notebook.metadata
    kinds = {kind for output in outputs for kind in output.get("data", {})}
    assert kinds <= {"text/plain", "text/html", "text/latex", "text/markdown", "image/png"}
    assert path.stat().st_size < 2_000_000


def test_every_explorer_has_a_picture_a_prediction_and_an_account(notebook):
    cells = notebook.cells
    places = [i for i, cell in enumerate(cells) if re.search("^@explorer", cell.source, re.M)]
    assert len(places) >= 3
    for i in places:
        assert any("image/png" in output.get("data", {}) for output in cells[i].outputs)
        assert any("**Predict" in cell.source for cell in cells[max(i - 2, 0) : i])
        assert "**What you should see" in cells[i + 1].source


def test_exercises_are_unanswered_and_each_has_a_folded_solution(notebook, path):
    cells = notebook.cells
    places = [i for i, cell in enumerate(cells) if cell.get("outputs") and 'check("' in cell.source]
    assert len(places) >= (3 if path.name.startswith("00") else 5)
    for i in places:
        assert cells[i].outputs[-1].text.startswith("Not answered yet")
        assert "solution" in cells[i + 1].metadata.tags
        assert cells[i + 1].source.startswith("<details>")


def test_no_walls_of_code(notebook):
    for kind, run in itertools.groupby(notebook.cells, key=lambda cell: cell.cell_type):
        sources = [cell.source for cell in run]
        assert kind != "code" or len(sources) <= 2, sources[0]
    for cell in code_cells(notebook):
        assert len(cell.source.splitlines()) <= 36, cell.source


def test_links_lead_somewhere(notebook, path):
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)[^)]*\)", prose)
    assert targets
    assert [target for target in targets if not (path.parent / target).exists()] == []


def test_no_trace_of_the_machine(notebook, root):
    assert json.dumps(str(root))[1:-1] not in json.dumps(notebook)
