import re


def test_explorers_and_solutions_work_after_run_all(notebook, run_then):
    asked = [
        number
        for cell in notebook.cells
        if cell.cell_type == "code"
        for number in re.findall(r'^check\("([\d.]+)"', cell.source, re.MULTILINE)
    ]
    solutions = {
        found[1]: code
        for cell in notebook.cells
        if "solution" in cell.metadata.get("tags", [])
        for code in re.findall(r"```python\n(.*?)```", cell.source, re.DOTALL)
        if (found := re.search(r'check\("([\d.]+)"', code))
    }
    assert list(solutions) == asked
    outputs = run_then(f"drive.check_solutions({solutions!r}, globals())\ndrive.check_explorers()")
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
