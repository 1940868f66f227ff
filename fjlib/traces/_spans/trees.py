"""The tree of spans: which span called which, and whether it waited for the answer."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from fjlib import InputError
from fjlib.traces._spans.columns import NO_PARENT, Flag, Spans, has


class Tree(NamedTuple):
    """Each array has an entry for each row of `table`."""

    table: pd.DataFrame
    names: list[str]
    parents: np.ndarray  # the parent's row, or −1 if there is none in the data
    offset: np.ndarray  # from the parent's start to its own, once a skewed clock is allowed for
    moved: np.ndarray  # whether it had a skewed clock
    declared_async: np.ndarray  # whether the trace says that its parent did not wait for it
    outlives: np.ndarray  # whether more than half of it comes after its parent's end


def build(spans: Spans, notes: list[str]) -> Tree:
    """Link the spans up, leaving out copies and loops."""
    table, names = spans.take_table()
    table = _without_copies(_with_own_ids(table), notes)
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

    start, duration, service = (table[key].to_numpy() for key in ("start", "duration", "service"))
    is_child, is_remote = parents >= 0, service != service[parents]
    offset, room = (start - start[parents]).astype(float), duration[parents]
    is_message = has(table, Flag.CONSUMER) & (has(table, Flag.PRODUCER)[parents] | is_remote)
    declared_async = is_child & (has(table, Flag.FOLLOWS) | is_message)

    # A server cannot start before its client asks, or end after the client has its answer.
    answers = is_child & has(table, Flag.CLIENT)[parents] & ~declared_async
    answers &= has(table, Flag.SERVER) | is_remote
    only_child = np.bincount(parents[is_child], minlength=len(table))[parents] == 1
    sticks_out = (offset < 0) | (offset + duration > room)
    moved = answers & only_child & sticks_out & (duration <= room)
    offset[moved] = (room[moved] - duration[moved]) / 2
    # A client did wait for its server, even if it gave up before the end.
    outlives = is_child & ~answers & (offset + duration / 2 > room)
    return Tree(table, names, parents, offset, moved, declared_async, outlives)


def top_down(parents: np.ndarray, roots: np.ndarray) -> np.ndarray:
    """The roots, in their order, and then all that hang from them, each after its parent."""
    size, links = parents.size, parents.astype(np.int32)
    links[roots] = size  # one more node, above all the roots
    below = np.flatnonzero(links >= 0).astype(np.int32)
    graph = sparse.csr_array((np.ones(below.size), (links[below], below)), shape=(size + 1,) * 2)
    order = csgraph.breadth_first_order(graph, size, return_predecessors=False)[1:]
    order[: roots.size] = roots
    return order


def _rows_of_parents(table: pd.DataFrame) -> np.ndarray:
    return pd.Index(table.id).get_indexer(table.parent).astype(np.int32)


def _with_own_ids(table: pd.DataFrame) -> pd.DataFrame:
    """In Zipkin a server may reuse its client's id. Make it the client's child instead."""
    is_shared = has(table, Flag.SHARED)
    shared = table[is_shared]
    if shared.empty:
        return table
    clients = table[~is_shared].drop_duplicates("id").set_index("id").service
    servers = shared.drop_duplicates("id").set_index("id").service
    # A child of that id belongs to the server, unless it ran in the client's service alone.
    is_servers_own = pd.MultiIndex.from_frame(table[["parent", "service"]]).isin(
        pd.MultiIndex.from_frame(shared[["id", "service"]])
    )
    server = table.parent.map(servers).where(table.parent.map(clients) != table.service)
    server = server.where(~is_servers_own, table.service).fillna(-1).astype(np.int64)
    has_client = is_shared & table.id.isin(clients.index)
    return table.assign(
        id=table.id.where(~is_shared, table.id + 1 + table.service),
        parent=(table.parent + 1 + server).where(~has_client, table.id),
    )


def _without_copies(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if not table.id.duplicated().any():
        return table
    finished_first = table.iloc[np.argsort(table.duration.isna(), kind="stable")]
    once = finished_first.drop_duplicates("id").sort_index()
    notes.append(f"{len(table) - len(once):,} span(s) were recorded again; each counts once.")
    return once
