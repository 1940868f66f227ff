"""A table with a row for each span: its ids, its duration, and perhaps its clock."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from fjlib import InputError
from fjlib._util.units import NANOSECONDS
from fjlib.traces._spans.columns import Spans, flag_of_kind
from fjlib.traces._tables.advice import WithKeyword
from fjlib.traces._tables.clocks import Clock, Unreadable
from fjlib.traces._tables.layouts import Layout
from fjlib.traces._tables.numbers import Converter

_TEXTS = ["trace", "span", "parent", "service", "name", "kind"]


class SpanTable(NamedTuple):
    """The spans' times are in ticks; a tick is a nanosecond if the clock's unit is known."""

    spans: Spans
    has_clock: bool
    unit: str | None  # of the result
    ticks: float  # in that unit
    fault: str = ""  # why the starts cannot be used, if they cannot


class _Clocks:
    """The columns of starts and ends, of which a table may have both, the first, or neither."""

    def __init__(self, layout: Layout) -> None:
        self.start, self.end = (
            None if place is None else Clock(layout.names[place], layout.units[place])
            for place in map(layout.roles.get, ["start", "end"])
        )
        self.fault = "" if self.start else "The table has no column of starts."
        self.ratio: float | None = None  # of an end minus its start, to the duration's number

    @property
    def unit(self) -> str | None:
        return self.start.unit if self.start else None

    def starts_and_times(self, chunk: pd.DataFrame) -> tuple[list[Any], list[Any]]:
        """The times are the table's durations; or if it has none, the ticks from start to end."""
        if "time" not in chunk:
            try:
                return self._starts_and_lengths(chunk)
            except Unreadable as fault:
                raise InputError(str(fault)) from None
        try:
            if self.start and not self.fault:
                if self.end and self.ratio is None:
                    timed = chunk[(chunk.time > 0) & (chunk.start != "") & (chunk.end != "")][:100]
                    ratios = np.array(self._starts_and_lengths(timed)[1]) / timed.time
                    self.ratio = float(np.median(ratios)) if len(timed) else None
                return self.start.read(chunk.start), chunk.time.tolist()
        except Unreadable as fault:
            self.fault = str(fault)
        return [0] * len(chunk), chunk.time.tolist()

    def _starts_and_lengths(self, chunk: pd.DataFrame) -> tuple[list[Any], list[Any]]:
        assert self.start and self.end
        starts = self.start.read(chunk.start)
        self.end.unit = self.end.unit or self.start.unit
        pairs = zip(starts, self.end.read(chunk.end), strict=True)
        return starts, [None if None in (start, end) else end - start for start, end in pairs]


def read(
    chunks: Iterator[pd.DataFrame], layout: Layout, converter: Converter, notes: list[str]
) -> SpanTable:
    """Gather the spans. Without a clock they all start at 0, so siblings count as parallel."""
    spans, clocks = Spans(), _Clocks(layout)
    for chunk in chunks:
        texts = chunk.reindex(columns=_TEXTS, fill_value="")
        columns = [list(map(str, texts[role].tolist())) for role in _TEXTS]
        _refuse_rounded_ids(columns[_TEXTS.index("parent")], chunk.index)
        rows = zip(*clocks.starts_and_times(chunk), *columns, strict=True)
        for start, time, trace, own, parent, service, name, kind in rows:
            # A column of ids with a blank in it is often saved as 1.0, 2.0, ...
            ids = trace, own.removesuffix(".0"), parent.removesuffix(".0")
            spans.add(
                ids, service, "" if name == service else name, start, time, flag_of_kind(kind)
            )
    if "trace" not in layout.roles:  # with no ids of traces, each root is a request
        _number_the_trees(spans)

    if layout.times:
        found = _with_durations(spans, clocks, converter.unit, notes)
        if layout.other_starts and found.has_clock and not found.unit:
            raise _several_clocks(layout)
    elif clocks.unit:
        found = SpanTable(spans, True, converter.unit or "ms", NANOSECONDS[converter.unit or "ms"])
    else:
        found = SpanTable(spans, True, converter.unit, NANOSECONDS["ms"])
    spans.millisecond = _millisecond(found, clocks.unit)
    return found


def _refuse_rounded_ids(parents: list[str], lines: pd.Index) -> None:
    for line, parent in zip(lines, parents, strict=True):
        if "e+" in parent.lower() and re.fullmatch(r"\d\.\d+[eE]\+\d+", parent):
            raise InputError(
                f"line {line}: the parent's id is {parent}, so it has lost digits as a float. Keep "
                "ids as text; in pandas, make the DataFrame with dtype=object."
            )


def _several_clocks(layout: Layout) -> InputError:
    starts = layout.names[[layout.roles["start"], *layout.other_starts]].tolist()
    fact = f"{starts} could each be the start, so nothing tells the durations' unit."
    return InputError(WithKeyword(fact, "Set unit=.", "Set unit=, and choose one by columns=."))


def _with_durations(spans: Spans, clocks: _Clocks, unit: str | None, notes: list[str]) -> SpanTable:
    """Put the durations into the clock's ticks, if the two fit together."""
    if clocks.ratio:
        fitting = (size for size in NANOSECONDS.values() if size / 2 < clocks.ratio < 2 * size)
        ticks = next(fitting, 0)
        fault = "" if ticks else "The ends are not the starts plus the durations."
    else:
        ticks = NANOSECONDS[(unit if clocks.unit else None) or clocks.unit or "ms"]
        fault = _misfit(spans, ticks, is_in_ns=bool(clocks.unit))
    if fault := clocks.fault or fault:
        np.asarray(spans.starts)[:] = 0
        return SpanTable(spans, False, unit, 1, fault)
    durations = np.asarray(spans.durations)
    np.rint(durations * ticks, out=durations)
    if not clocks.ratio and not (unit and clocks.unit):
        notes.append("Took starts and durations to have the same unit. If not, set unit=.")
    if clocks.unit and clocks.ratio:  # then the clock has told us the durations' unit
        unit = unit or next(name for name, size in NANOSECONDS.items() if size == ticks)
        ticks = NANOSECONDS[unit]
    return SpanTable(spans, True, unit, ticks)


def _misfit(spans: Spans, ticks: int, is_in_ns: bool) -> str:
    """Why the starts do not go with durations of so many ticks each; or nothing, if they do."""
    start, duration = np.asarray(spans.starts), ticks * np.asarray(spans.durations)
    step = str(np.gcd.reduce(start - start[0]))
    resolution = 10 ** (len(step) - len(step.rstrip("0"))) if step != "0" else 0
    is_fine = is_in_ns and resolution <= NANOSECONDS["ms"]
    if resolution > np.median(np.nan_to_num(duration)) and not is_fine:
        return "The starts are too coarse to put such short calls in order."
    _, own, parent = np.reshape(spans.ids, (-1, 3)).T
    distinct, rows = np.unique(own, return_index=True)
    places = np.searchsorted(distinct, parent).clip(max=rows.size - 1)
    is_child = distinct[places] == parent
    parents = rows[places[is_child]]
    inside = start[is_child] - start[parents] <= duration[parents]
    return "" if 2 * inside.sum() >= inside.size else "Most calls start after their parent's end."


def _millisecond(found: SpanTable, clock_unit: str | None) -> int:
    """The ticks in a millisecond; 0 if that is not known."""
    if not (found.has_clock and (clock_unit or found.unit)):
        return 0
    if clock_unit or not found.unit:
        return NANOSECONDS["ms"]
    return round(found.ticks * NANOSECONDS["ms"] / NANOSECONDS[found.unit])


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
