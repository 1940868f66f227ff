"""From a table's rows to its branches' times, a chunk of rows at a time."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from fjlib import InputError
from fjlib.traces._tables import layouts, span_table
from fjlib.traces._tables.advice import WithKeyword
from fjlib.traces._tables.cells import Rows
from fjlib.traces._tables.layouts import Layout, Options
from fjlib.traces._tables.numbers import Converter
from fjlib.traces.names import normal

MAX_TIMES = 5_000_000
TOP_ROWS, CELLS_PER_CHUNK = 1_000, 200_000
K6_METRIC = "http_req_duration"


def read(
    rows: Rows,
    options: Options,
    skip_gaps: bool,
    converter: Converter,
    notes: list[str],
) -> dict[str, np.ndarray] | span_table.SpanTable:
    """Settle the layout on the first rows, and then read all of them by it."""
    rows, top, cells = iter(rows), [], 0
    for line, row in rows:
        top.append((line, row))
        cells = max(cells, len(row) * len(top))
        if (len(top) > TOP_ROWS or cells > CELLS_PER_CHUNK) and line > (options.header or 0) + 2:
            break
    width = max((len(row) for _, row in top), default=0)
    padded = [row + [""] * (width - len(row)) for _, row in top]
    grid = pd.DataFrame(padded, [line for line, _ in top], dtype=object)
    layout = layouts.find(grid, options, notes)
    chunks = _chunks(itertools.chain(top, rows), layout, notes)
    if not layout.roles:
        return _one_column_a_branch(chunks, layout, skip_gaps, converter)
    if "span" not in layout.roles:
        return _one_row_a_task(_tasks(chunks, layout, skip_gaps, converter, notes), notes)
    if layout.times:
        spans = _tasks(chunks, layout, skip_gaps, converter, notes)
    else:
        spans = (_by_role(chunk, layout) for chunk in chunks)
    return span_table.read(spans, layout, converter, notes)


def _by_role(chunk: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    return pd.DataFrame({role: chunk[place] for role, place in layout.roles.items()})


def _chunks(rows: Rows, layout: Layout, notes: list[str]) -> Iterator[pd.DataFrame]:
    """The rows under the headings, indexed by line, with only the columns that are used."""
    width, places = len(layout.names), list({*layout.times, *layout.roles.values()})
    body = (row for row in rows if row[0] >= layout.first_line)
    comments, times = [], 0
    for first in body:
        lines, kept = [], []  # flat, since a list for each row keeps the garbage collector busy
        for line, row in itertools.chain([first], itertools.islice(body, CELLS_PER_CHUNK // width)):
            if layouts.is_comment(row):
                comments.append(line)
            elif len(row) > width:
                fact = (
                    f"line {line}, column {width + 1}: this row is longer than the headings. Name "
                    "the column; or, if its commas are decimal, save the file with semicolons."
                )
                raise InputError(WithKeyword(fact, "For a single column, set decimal=','."))
            else:
                row += [""] * (width - len(row))
                lines.append(line)
                kept += [row[place] for place in places]
        if (times := times + len(lines) * len(layout.times)) > MAX_TIMES:
            raise InputError(
                f"The table is over the limit of {MAX_TIMES:,} times. Save fewer rows; 100,000 are "
                "plenty."
            )
        yield pd.DataFrame(np.array(kept, object).reshape(-1, len(places)), lines, places, object)
    if comments:
        notes.append(f"Passed over {len(comments)} comment(s), from line {comments[0]} on.")


def _cells(chunk: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """The filled cells of the columns of times, a column after another."""
    cells = chunk[layout.times].to_numpy().T
    column, row = np.nonzero(cells != "")
    place = np.array(layout.times)[column]
    found = {
        "cell": cells[column, row],
        "line": chunk.index.to_numpy()[row],
        "column": layout.names.to_numpy()[place],
        "unit": layout.units.to_numpy()[place],
    }
    return pd.DataFrame(found, dtype=object)


def _gap(line: int, name: str) -> InputError:
    return InputError(
        f"line {line}, column {name!r}: the cell is empty. If that task timed out, leaving it out "
        "flatters the tail. Fill it in, or set skip_gaps=True."
    )


def _one_column_a_branch(
    chunks: Iterator[pd.DataFrame], layout: Layout, skip_gaps: bool, converter: Converter
) -> dict[str, np.ndarray]:
    parts: dict[int, list[np.ndarray]] = {place: [np.empty(0)] for place in layout.times}
    first_gap: dict[int, int] = {}
    for chunk in chunks:
        filled = chunk[layout.times].to_numpy() != ""
        for place, has in zip(layout.times, filled.T, strict=True):
            if not has.all():
                first_gap.setdefault(place, chunk.index[has.argmin()])
            if not skip_gaps and (chunk.index[has] > first_gap.get(place, np.inf)).any():
                raise _gap(first_gap[place], layout.names[place])
        if filled.any():
            times = converter.times(_cells(chunk, layout))
            for place, part in zip(
                layout.times, np.split(times, filled.sum(0).cumsum()), strict=False
            ):
                parts[place].append(part)
    found = {layout.names[place]: np.concatenate(own) for place, own in parts.items()}
    for name, times in found.items():
        if not times.size:
            raise InputError(f"column {name!r}: there are no times under this heading.")
    return found


def _tasks(
    chunks: Iterator[pd.DataFrame],
    layout: Layout,
    skip_gaps: bool,
    converter: Converter,
    notes: list[str],
) -> Iterator[pd.DataFrame]:
    """Chunks of tasks, with a `time`, and a column for each role."""
    (place,), roles = layout.times, layout.roles
    failed = other_metrics = 0
    for chunk in chunks:
        if "metric" in roles:
            timed = chunk[roles["metric"]] == K6_METRIC
            chunk, other_metrics = chunk[timed], other_metrics + (~timed).sum()
        if "branch" in roles and (unnamed := chunk[roles["branch"]] == "").any():
            line = unnamed.idxmax()
            raise InputError(
                f"line {line}, column {layout.names[roles['branch']]!r}: the cell is empty. Name "
                "the branch, or remove the row if it is a total."
            )
        filled = chunk[place] != ""
        if not skip_gaps and "span" not in roles and not filled.all():
            raise _gap(filled.idxmin(), layout.names[place])
        cells, times = _cells(chunk, layout), np.full(len(chunk), np.nan)
        if "unit" in roles:
            pairs = zip(cells.cell, chunk[roles["unit"]][filled], strict=True)
            cells["cell"] = pd.Series(
                [f"{c} {unit}" if unit else c for c, unit in pairs], dtype=object
            )
        if filled.any():
            times[filled] = converter.times(cells)
        if "success" in roles:
            failed += chunk[roles["success"]].isin(["false", "False", "FALSE", "0"]).sum()
        tasks = _by_role(chunk, layout).assign(time=times)
        yield tasks if "span" in roles else tasks[filled]
    if other_metrics:
        notes.append(
            f"Took the rows of {K6_METRIC}, and left out {other_metrics:,} of other metrics."
        )
    if failed:
        notes.append(f"{failed:,} task(s) are marked as failed. Their times are kept.")


def _one_row_a_task(chunks: Iterator[pd.DataFrame], notes: list[str]) -> dict[str, np.ndarray]:
    codes: dict[str, int] = {}
    parts = []
    for chunk in chunks:
        own, names = pd.factorize(chunk.branch)
        numbers = np.array([codes.setdefault(normal(name), len(codes)) for name in names], np.int32)
        part = {"branch": numbers[own], "time": chunk.time.to_numpy()}
        if "job" in chunk:
            part["job"] = np.array([hash(str(job)) for job in chunk.job], np.int64)
        parts.append(pd.DataFrame(part))
    if not codes:
        raise InputError(f"The table holds no times. {' '.join(notes[-1:])}")
    tasks, spellings = pd.concat(parts, ignore_index=True), list(codes)
    if len({name.casefold() for name in spellings}) < len(spellings):
        notes.append("Some branch names differ only in letter case; they stay separate branches.")
    if "job" in tasks:
        # Tasks are logged as they finish; put each branch's in the order of the requests.
        tasks["job"], jobs = pd.factorize(tasks.job)
        repeats = tasks.duplicated(["job", "branch"]).sum()
        if len(jobs) < len(tasks) and len(tasks) - repeats < len(jobs) * len(spellings):
            notes.append("Some requests lack a branch, so the branches' rows do not line up.")
        if repeats:
            notes.append(f"{repeats:,} task(s) repeat a request's branch, so rows do not line up.")
        tasks = tasks.sort_values("job", kind="stable")
    return {
        spellings[code]: times.to_numpy(copy=True) for code, times in tasks.groupby("branch").time
    }
