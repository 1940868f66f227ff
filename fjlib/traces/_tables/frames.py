"""From a pandas DataFrame to rows of cells, as if it had been saved and read again."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fjlib import InputError

ROWS_AT_ONCE = 10_000


def rows(frame: pd.DataFrame) -> Iterator[tuple[int, list[Any]]]:
    """The headings are line 1. An index that has a name is a column too."""
    if frame.empty:
        raise InputError("The DataFrame is empty; give it a row for each span.")
    if levels := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(levels)
    yield 1, [str(heading).strip() for heading in frame.columns]
    for first in range(0, len(frame), ROWS_AT_ONCE):
        part = frame.iloc[first : first + ROWS_AT_ONCE]
        columns = [_cells(column) for _, column in part.items()]
        yield from enumerate(map(list, zip(*columns, strict=True)), first + 2)


def _cells(column: pd.Series) -> list[Any]:
    pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if is_missing else _cell(value) for value, is_missing in pairs]


def _cell(value: Any) -> Any:
    plain = value.item() if isinstance(value, np.number) else value
    return plain if type(plain) in (int, float) else str(plain).strip()
