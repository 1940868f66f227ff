"""Reading measured task times from the files that people save."""

import os
import warnings
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from fjlib import _checks
from fjlib.traces import _cells, _layout, _numbers

__all__ = ["read"]


def read(
    path: str | os.PathLike[str] | BinaryIO,
    *,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: int | None = None,
    ignore: Sequence[str] = (),
    skip_gaps: bool = False,
) -> dict[str, np.ndarray]:
    """Return {branch name: task times} from a CSV-like or xlsx file of at most 20 MB.

    The table has one column a branch, or one row a task under the headings branch and duration.
    Whatever is left out or inferred is reported as a warning; what cannot be settled raises an
    error that names the line, the column and the keyword that settles it:

    unit: the unit of the result and of bare numbers; by default, the file's commonest.
    decimal: "." or ",".
    encoding: such as "cp1251".
    sheet: the name of a workbook's sheet.
    header: the number of the line that holds the headings, counted from 1.
    ignore: headings of columns to leave out.
    skip_gaps: pass over empty cells inside a column, although rows then no longer line up.
    """
    if unit is not None:
        _checks.one_of("unit", unit, _numbers.SECONDS)
    if decimal is not None:
        _checks.one_of("decimal", decimal, [".", ","])
    if header is not None:
        header = _checks.count("header", header)
    ignore = _checks.items("ignore", ignore, may_be_empty=True)

    notes: list[str] = []
    grid, separator = _cells.load(path, encoding, sheet, decimal, notes)
    tasks = _layout.tasks(grid, header, ignore, skip_gaps, notes)
    times = _numbers.times(tasks, separator, decimal, unit, notes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return {
        str(name): np.array(group, dtype=float)
        for name, group in times.groupby(tasks.branch, sort=False)
    }
