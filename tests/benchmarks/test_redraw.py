"""An explorer's redraw, against saving a plain two-panel 9 x 3.5 inch figure in the same kernel."""

import json


def test_redraw(run_then, path):
    (output,) = run_then("import json; print(json.dumps(drive.time_explorers()))")
    ratios = json.loads(output.text)
    print(f"\n{path.stem}: median and slowest redraw (aim: 2.5 and 10 plain figures)")
    for name, (median, slowest) in ratios.items():
        print(f"  {name:32}{median:6.1f}{slowest:6.1f}")
    assert all(0 < median <= slowest for median, slowest in ratios.values())
