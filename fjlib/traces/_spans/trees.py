"""The tree of spans: which span called which, and whether it waited for the answer."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from fjlib import InputError
from fjlib.traces._spans import records, repairs
from fjlib.traces._spans.columns import NO_PARENT, Flag, Spans, has
from fjlib.traces.names import Kind, label, named, not_found

LATE = 0.1  # a call that outlasts its parent by more than this share of itself is not within it


class Links(NamedTuple):
    """The spans as they were recorded."""

    table: pd.DataFrame
    names: list[str]
    parents: np.ndarray  # for each row of `table`, its parent's row, or −1 if there is none
    ticks: np.ndarray  # for each service, a millisecond if its starts are cut to that, or else 0


class Tree(NamedTuple):
    """The spans after mending. Each array but `ticks` has an entry for each row of `table`."""

    table: pd.DataFrame
    names: list[str]
    parents: np.ndarray
    ticks: np.ndarray  # as in `Links`
    offset: np.ndarray  # from the parent's start to its own
    moved: np.ndarray  # whether it had a skewed clock
    rehung: np.ndarray  # whether it now hangs from an ancestor of its recorded parent
    delayed: np.ndarray  # whether its start was cut, so that it seemed to overlap a sibling
    declared_async: np.ndarray  # whether the trace says that its parent did not wait for it
    outlives: np.ndarray  # whether more than half of it comes after its parent's end


def link(spans: Spans, notes: list[str]) -> Links:
    """Find each span's parent, leaving out copies and loops."""
    table, names = spans.take_table()
    table = records.one_for_each_span(table, notes)
    parents = _rows_of_parents(table)
    if (rooted := top_down(parents, np.flatnonzero(parents < 0))).size < len(table):
        if not rooted.size:
            raise InputError("Every span's parents form a loop, or lead to one. Check their ids.")
        lost = len(table) - rooted.size
        notes.append(f"Left out {lost:,} span(s) whose parents form a loop, or lead to one.")
        table = table.iloc[np.sort(rooted)]
        parents = _rows_of_parents(table)
    del rooted
    # What follows a span that is not in the data is the start of something, as a root is.
    if (unattached := has(table, Flag.FOLLOWS) & (parents < 0)).any():
        table = table.assign(parent=table.parent.where(~unattached, NO_PARENT))
    return Links(table, names, parents, _ticks(table, len(names), spans.millisecond))


def _rows_of_parents(table: pd.DataFrame) -> np.ndarray:
    return pd.Index(table.id).get_indexer(table.parent).astype(np.int32)


def _ticks(table: pd.DataFrame, services: int, millisecond: int) -> np.ndarray:
    ticks = np.full(services, float(millisecond))
    if millisecond:
        rounding = millisecond // 2000  # of a date that has been through a float
        is_whole = (table.start + rounding) % millisecond <= 2 * rounding
        ticks[table.service[~is_whole]] = 0
    return ticks


def kinds_of(links: Links) -> tuple[np.ndarray, list[Kind]]:
    """Each span's own service and operation, as a place in a list of them."""
    size, table = len(links.names), links.table
    codes, pairs = pd.factorize(
        table.service.to_numpy(np.int64) * size + table.operation.to_numpy()
    )
    kinds = [(links.names[pair // size], links.names[pair % size]) for pair in pairs]
    first_with_label: dict[str, int] = {}  # ("a", "") and ("", "a") are both shown as "a"
    same = [first_with_label.setdefault(label(kind), code) for code, kind in enumerate(kinds)]
    return np.array(same, dtype=np.int32)[codes], kinds


def without(links: Links, ignore: Sequence[Any]) -> tuple[Links, pd.Series]:
    """Leave out the named spans and all that they call. Also return their durations, by label."""
    if not ignore:
        return links, pd.Series(dtype=float)
    kind, kinds = kinds_of(links)
    codes = []
    for name in ignore:
        if not (found := named(name, dict(enumerate(kinds)))):
            raise not_found(f"ignore holds {name!r}, which", name, kinds)
        codes += found
    heads = outermost(links.parents, np.isin(kind, codes))
    kept = np.ones(kind.size, bool)
    kept[top_down(links.parents, heads)] = False
    if not kept.any():
        raise InputError("ignore leaves no span, since what a span calls is left out with it.")
    table, labels = links.table[kept], np.array(list(map(label, kinds)), object)
    durations = pd.Series(links.table.duration.to_numpy()[heads], labels[kind[heads]])
    return links._replace(table=table, parents=_rows_of_parents(table)), durations


def mend(links: Links, same_shape: bool = False) -> Tree:
    """Allow for skewed clocks, then for parents that end too soon, then for starts that are cut.

    With `same_shape`, a call changes its parent only if most of its kind do, within one service.
    """
    table, names, parents, ticks = links
    start, duration, service = (table[key].to_numpy() for key in ("start", "duration", "service"))
    is_child, is_remote = parents >= 0, service != service[parents]
    offset, room = (start - start[parents]).astype(float), duration[parents]
    is_message = has(table, Flag.CONSUMER) & (has(table, Flag.PRODUCER)[parents] | is_remote)
    declared_async = is_child & (has(table, Flag.FOLLOWS) | is_message)

    # A server cannot start before its client asks, or end after the client has its answer.
    is_server = has(table, Flag.SERVER)
    answers = is_child & has(table, Flag.CLIENT)[parents] & ~declared_async
    answers &= is_server | is_remote
    only_server = _is_only(answers, parents) | _is_only(answers & is_server, parents)
    moved = only_server & ((offset < 0) | (offset + duration > room)) & (duration <= room)
    offset[moved] = (room[moved] - duration[moved]) / 2

    # Where starts are cut, ends are early too, so one may seem to stick out by less than a tick.
    slack = np.minimum(ticks[service], ticks[service[parents]])
    sticks_out = is_child & (offset + duration - room >= slack)
    is_late = sticks_out & (offset + (1 - LATE) * duration > room)
    # A client did wait for its server, even if it gave up before the end.
    outlives = sticks_out & ~answers & (offset + duration / 2 > room)
    del room, slack
    if same_shape and is_late.any():
        kind, is_late = kinds_of(links)[0], is_late & ~is_remote
        is_late &= (np.bincount(kind, is_late) > np.bincount(kind) / 2)[kind]
    rehung = np.zeros_like(is_late)
    if is_late.any():
        waiting = np.where(declared_async | np.isnan(duration), -1, parents)
        order = top_down(waiting, np.flatnonzero(waiting < 0))
        lengths = np.nan_to_num(duration)
        found = repairs.hang_from_ancestors(
            order, waiting, offset, lengths, ticks[service], is_late
        )
        rehung = found >= 0
        parents, outlives = np.where(rehung, found, parents), outlives & ~rehung
        table = table.assign(parent=table.parent.mask(rehung, table.id.to_numpy()[parents]))

    awaited = is_child & ~declared_async & ~outlives & ~np.isnan(duration)
    table, delayed = _with_calls_in_series(table, np.where(awaited, parents, -1), offset, ticks)
    marks = moved, rehung, delayed, declared_async, outlives
    return Tree(table, names, parents, ticks, offset, *marks)


def _is_only(among: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """Whether each span is one of these, and none of its siblings is."""
    return among & (np.bincount(parents[among], minlength=parents.size) == 1)[parents]


def _with_calls_in_series(
    table: pd.DataFrame, parents: np.ndarray, offset: np.ndarray, ticks: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray]:
    """Delay the calls that seem to overlap only because their starts are cut; `offset` too."""
    is_cut, delayed = (ticks > 0)[table.service], np.zeros(len(table), bool)
    has_cut_call = np.zeros(len(table) + 1, bool)  # the last entry is for "no parent"
    has_cut_call[parents[is_cut & (parents >= 0) & (offset > 0)]] = True
    if not (calls := np.flatnonzero(has_cut_call[parents])).size:
        return table, delayed
    start, duration = table.start.to_numpy(copy=True), table.duration.to_numpy(copy=True)
    delay, duration[calls] = repairs.in_series(
        parents[calls], offset[calls], duration[calls], is_cut[calls], ticks.max()
    )
    offset[calls] += delay
    start[calls] += delay.astype(np.int64)
    delayed[calls] = delay > 0
    return table.assign(start=start, duration=duration), delayed


def top_down(parents: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """The roots, in their order, and then all that hang from them, each after its parent."""
    size, links = parents.size, parents.astype(np.int32)
    links[roots] = size  # one more node, above all the roots
    below = np.flatnonzero(links >= 0).astype(np.int32)
    graph = sparse.csr_array((np.ones(below.size), (links[below], below)), shape=(size + 1,) * 2)
    order = csgraph.breadth_first_order(graph, size, return_predecessors=False)[1:]
    order[: roots.size] = roots
    return order


def outermost(parents: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The rows of the chosen spans that are not below another of them."""
    is_outermost = chosen.copy()
    is_outermost[top_down(parents, np.flatnonzero((parents >= 0) & chosen[parents]))] = False
    return np.flatnonzero(is_outermost)
