"""Recorded requests as task graphs, by the arrows and the gaps that re-timing assumes."""

import numpy as np
import pandas as pd

from fjlib import InputError
from fjlib._util.compiling import compiled
from fjlib.simulation import pooled
from fjlib.simulation.pools import NO_POOL
from fjlib.traces import forests


@compiled()
def holds_a_pool(parents: np.ndarray, pool: np.ndarray) -> np.ndarray:
    """For each span, the row of some span below it that uses a pool, or −1."""
    below = np.full(parents.size, -1)
    for span in range(parents.size - 1, -1, -1):
        found = span if pool[span] != NO_POOL else below[span]
        if parents[span] >= 0 and found >= 0:
            below[parents[span]] = found
    return below


def refuse_nesting(spans: pd.DataFrame, pool: np.ndarray, below: np.ndarray) -> None:
    """A call that holds one worker while it queues for another is more than the engine models."""
    if (nested := np.flatnonzero((pool != NO_POOL) & (below >= 0))).size:
        outer, inner = spans.operation[nested[0]], spans.operation[below[nested[0]]]
        raise InputError(
            f"{inner!r} uses a pool while {outer!r}, which calls it, holds one. A pool inside a "
            "pool cannot be replayed; name only the one that fills first."
        )


def build(
    spans: pd.DataFrame, pool: np.ndarray, below: np.ndarray, wait: np.ndarray, factor: np.ndarray
) -> tuple[pooled.Shapes, np.ndarray]:
    """A shape for each request, and the times of all their tasks. All arrays are by span.

    A span with a pool below it is opened up: each of its calls becomes three tasks, which are the
    gap before the call, the call, and a join of it with the calls that ended earlier. The opened
    span's own task is its tail. Any other span is one task, with all that it calls.
    """
    parents, request = spans.parent.to_numpy(), spans.request.to_numpy()
    recorded = forests.of_clipped(parents, spans.start.to_numpy(), spans.end.to_numpy())
    start, end, children, bounds = recorded
    before = forests.siblings_before(recorded)
    whole = forests.retimed(recorded, before, factor) - factor * wait

    # From here on a span is known by its place among the children, who come in order of their ends.
    is_open, is_root = below >= 0, parents[children] < 0
    kept = np.flatnonzero(is_root | is_open[parents[children]])
    kept = kept[np.argsort(request[children[kept]], kind="stable")]
    span, last = children[kept], before[kept]
    parent, is_call = parents[span], parents[span] >= 0
    first_task = np.zeros(parents.size, np.int64)
    first_task[span] = 3 * np.arange(span.size)
    gap, call, join = first_task[span], first_task[span] + 1, first_task[span] + 2

    awaited = np.where(last >= 0, first_task[children[last]] + 2, first_task[parent])
    since = np.where(last >= 0, end[children[last]], start[parent])
    last_call = children[bounds[span + 1] - 1]
    is_later = is_call & (kept > bounds[parent])
    times = np.zeros(3 * span.size)
    times[gap] = np.where(is_call, factor[parent] * (start[span] - since), 0)
    times[call] = np.where(is_open[span], factor[span] * (end[span] - end[last_call]), whole[span])
    edges = [
        (awaited[is_call], gap[is_call]),
        (np.where(is_open[span], first_task[last_call] + 2, gap), call),
        (call, join),
        (first_task[children[kept - 1]][is_later] + 2, join[is_later]),
    ]
    earlier, later = (np.concatenate(side) for side in zip(*edges, strict=True))
    of_task = np.full(times.size, NO_POOL)
    of_task[call] = pool[span]
    return pooled.shapes(3 * np.bincount(request[span]), of_task, earlier, later), times.clip(min=0)
