"""Run All in a fresh kernel with nothing compiled yet, against chapter 1's in the same run."""

import time

import nbformat

from fjbook.refresh import execute

PEAK_KIBIBYTES = 'print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])'


def test_run_all(root, tmp_path, monkeypatch):
    seconds, megabytes = {}, {}
    for path in sorted((root / "notebooks").glob("*.ipynb")):
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / path.stem))
        notebook = nbformat.read(path, 4)
        notebook.cells.append(nbformat.v4.new_code_cell(PEAK_KIBIBYTES))
        start = time.perf_counter()
        execute(notebook, path.parent)
        seconds[path.stem] = time.perf_counter() - start
        megabytes[path.stem] = int(notebook.cells[-1].outputs[0].text) * 1024 / 1e6
    for name in seconds:
        ratio = seconds[name] / seconds["01_maximum_of_exponentials"]
        print(f"\n{name}: {seconds[name]:.0f} s, {ratio:.2f} x chapter 1, {megabytes[name]:.0f} MB")
    assert min(megabytes.values()) > 0
