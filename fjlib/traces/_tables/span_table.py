"""A table with a row for each span: its ids, its duration, and perhaps its clock."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from fjlib._util.units import NANOSECONDS
from fjlib.traces._spans.columns import Spans
from fjlib.traces._tables.layouts import Layout
from fjlib.traces._tables.numbers import Converter

_PREFIXES = {"nano": "ns", "micro": "us", "milli": "ms"}


class SpanTable(NamedTuple):
    """The spans' times are in ticks; a tick is a nanosecond if the table has a usable clock."""

    spans: Spans
    has_clock: bool
    unit: str | None  # of the result
    ticks: float  # in that unit


def read(
    chunks: Iterator[pd.DataFrame], layout: Layout, converter: Converter, notes: list[str]
) -> SpanTable:
    """Gather the spans. Without a clock they all start at 0, so siblings count as parallel."""
    spans, clock = Spans(), _Clock(layout)
    for chunk in chunks:
        starts = clock.starts(chunk)
        chunk = chunk.reindex(
            columns=["job", "span", "parent", "branch", "operation", "time"], fill_value=""
        )
        rows = zip(starts, *(chunk[role].tolist() for role in chunk), strict=True)
        for start, trace, own, parent, service, operation, time in rows:
            # A column of ids with a blank in it is often saved as 1.0, 2.0, ...
            ids = str(trace), str(own).removesuffix(".0"), str(parent).removesuffix(".0")
            spans.add(
                ids, str(service), "" if operation == service else str(operation), start, time
            )

    if "job" not in layout.roles:  # with no ids of traces, each root is a request
        _number_the_trees(spans)
    ticks = clock.ticks_in_a_duration(converter.unit, spans)
    if ticks is None:
        np.asarray(spans.starts)[:] = 0
        if "start" in layout.roles and not clock.usable:
            notes.append("A start or an end is neither a number nor an ISO date.")
        notes.append(
            "The table has no clock that fits its durations, so took calls to run at once."
        )
        return SpanTable(spans, False, converter.unit, 1)
    durations = np.asarray(spans.durations)
    np.rint(durations * ticks, out=durations)
    unit = converter.unit
    if not clock.ratio and not (unit and clock.unit):
        notes.append("Took starts and durations to have the same unit. If not, set unit=.")
    if clock.unit and clock.ratio:  # then the clock has told us the durations' unit
        unit = unit or next(name for name, size in NANOSECONDS.items() if size == ticks)
        ticks = NANOSECONDS[unit]
    return SpanTable(spans, True, unit, ticks)


def _number_the_trees(spans: Spans) -> None:
    """Give the spans that hang together one trace id."""
    trace, own, parent = np.reshape(spans.ids, (-1, 3)).T
    rows, distinct = pd.factorize(own)
    parents = pd.Index(distinct).get_indexer(parent)
    is_child = parents >= 0
    links = np.ones(is_child.sum()), (rows[is_child], parents[is_child])
    graph = sparse.coo_array(links, shape=(distinct.size, distinct.size))
    _, tree = csgraph.connected_components(graph, directed=False)
    trace[:] = tree[rows]


class _Clock:
    """The columns of starts and ends. They hold dates, or numbers."""

    def __init__(self, layout: Layout) -> None:
        self.usable = "start" in layout.roles
        self.unit: str | None = None
        self.ratio: float | None = None  # of an end minus its start, to the duration's number
        if self.usable:
            heading = layout.names[layout.roles["start"]].lower()
            prefix = re.search("|".join(_PREFIXES), heading)
            self.unit = (
                _PREFIXES[prefix[0]] if prefix else layout.units[layout.roles["start"]] or None
            )

    def starts(self, chunk: pd.DataFrame) -> list[int | None]:
        """In nanoseconds. Numbers of no known unit are scaled as if they were milliseconds."""
        try:
            if self.usable:
                filled = iter(self._read(chunk.start[chunk.start != ""]))
                starts = [None if cell == "" else next(filled) for cell in chunk.start]
                if "end" in chunk and self.ratio is None:
                    timed = chunk[(chunk.time > 0) & (chunk.start != "") & (chunk.end != "")].head(
                        100
                    )
                    lengths = np.subtract(self._read(timed.end), self._read(timed.start))
                    self.ratio = float(np.median(lengths / timed.time)) if len(timed) else None
                return starts
        except (ArithmeticError, ValueError):
            self.usable = False
        return [0] * len(chunk)

    def ticks_in_a_duration(self, unit: str | None, spans: Spans) -> int | None:
        """The clock's ticks in one unit of the durations; None if the two do not fit together."""
        if not self.usable:
            return None
        if self.ratio:
            fitting = (size for size in NANOSECONDS.values() if size / 2 < self.ratio < 2 * size)
            return next(fitting, None)
        ticks = NANOSECONDS[(unit if self.unit else None) or self.unit or "ms"]
        start, duration = np.asarray(spans.starts), ticks * np.asarray(spans.durations)
        if np.gcd.reduce(start - start[0]) > np.median(np.nan_to_num(duration)):
            return None  # whole seconds, say, cannot put calls of milliseconds in order
        _, own, parent = np.reshape(spans.ids, (-1, 3)).T
        distinct, rows = np.unique(own, return_index=True)
        places = np.searchsorted(distinct, parent).clip(max=rows.size - 1)
        is_child = distinct[places] == parent
        parents = rows[places[is_child]]
        inside = start[is_child] - start[parents] <= duration[parents]
        return ticks if 2 * inside.sum() >= inside.size else None

    def _read(self, cells: pd.Series) -> list[int]:
        texts = [str(cell).replace(",", ".").removesuffix(" UTC") for cell in cells]
        if texts and re.match(r"\d{4}-\d\d-\d\d", texts[0]):
            self.unit = "ns"
            dates = pd.to_datetime(texts, format="ISO8601", utc=True)
            return dates.as_unit("ns").asi8.tolist()
        numbers = list(map(Decimal, texts))
        if any(not 0 <= number < 2**63 for number in numbers):
            raise ValueError
        if self.unit is None and numbers:  # a time since 1970 shows its unit by its size
            since_1970 = (u for u, size in NANOSECONDS.items() if 1e18 < numbers[0] * size < 4e18)
            self.unit = next(since_1970, None)
        return [int(number * NANOSECONDS[self.unit or "ms"]) for number in numbers]
