"""The workshop must run on traces unlike its own."""

import nbformat
import numpy as np
import pytest

from fjlib.course.refresh import execute


@pytest.mark.parametrize(
    "names", [["$\\bad{$", "<img src=x>", "_c", "d", "e", "f"], ["alone"]], ids=len
)
def test_a_learners_trace(names, root, tmp_path):
    random = np.random.default_rng(0)
    rows = [
        f"{name};{time:.4f}"
        for i, name in enumerate(names)
        for time in random.exponential(40 * len(names), 60 + i)
    ]
    (tmp_path / "mine.csv").write_text("\n".join(["Branch;Duration", *rows]).replace(".", ","))
    notebook = nbformat.read(root / "notebooks/06_your_own_data.ipynb", as_version=4)
    (settings,) = [cell for cell in notebook.cells if cell.source.startswith("PATH")]
    settings.source += "\nPATH = 'mine.csv'"
    execute(notebook, tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert any("highest rate that meets" in output.get("text", "") for output in outputs)
    assert not any("<img" in output.get("data", {}).get("text/html", "") for output in outputs)
