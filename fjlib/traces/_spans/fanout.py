"""From a tree of spans to a fan-out: which spans call others in parallel, and how long those take.

A *kind* of span is a service with an operation. A *request* is one span of the parent's kind.
"""

import bisect
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from fjlib import InputError
from fjlib._util.errors import NoFanOut
from fjlib.traces._spans import callees, trees
from fjlib.traces._spans.columns import NO_PARENT, Flag, Spans, has
from fjlib.traces._spans.trees import Tree
from fjlib.traces.names import first_few, label, menu, named

ABSENT = "(a parent that is not in the data)"
USUAL = 0.1  # two kinds are parallel if they overlap in this share of the requests that have both
NEGLIGIBLE = 1e-5  # a span this much shorter than its siblings marks a moment, and is no task
SLIGHT = 0.05  # spans may overlap by this share, or outlive their parent by it, and mean nothing


def rows(
    spans: Spans, parent: Any, notes: list[str], ignore: Sequence[Any] = ()
) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """The durations and the starts, with a row for each request and a column for each branch.

    Third comes the duration of each row's whole trace.
    """
    children, kinds, spans_of, totals = _children(_tree(spans, ignore, notes))
    unawaited = children[~children.awaited]
    children = children[children.awaited] if len(unawaited) else children
    links = _parallel_kinds(children)
    if links.empty:
        raise _no_fan_out(unawaited, kinds, notes)
    chosen = _choose(children, links, kinds, parent, notes)
    notes += _about_unawaited(unawaited[unawaited.parent_kind == chosen], kinds)
    calls = children[children.parent_kind == chosen]
    branches = _main_group(calls, links[links.parent_kind == chosen], kinds, notes)
    repeated = set(links.query("parent_kind == @chosen and kind == other").kind)
    if childless := max(spans_of[chosen] - calls.request.nunique(), 0):
        notes.append(f"Left out {childless:,} request(s) missing all their calls.")
    durations, starts = _by_request(calls, branches, repeated, kinds, notes)
    return durations, starts, totals[durations.index]


def _tree(spans: Spans, ignore: Sequence[Any], notes: list[str]) -> Tree:
    links, _ = trees.without(trees.link(spans, notes), ignore)
    return trees.mend(links, same_shape=True)  # a branch is a branch even when it overruns


def _kinds(tree: Tree) -> tuple[np.ndarray, np.ndarray, list[tuple[str, str]]]:
    """Each span's kind as a child and as a parent, and what those numbers stand for."""
    called, names = callees.services(tree)
    pairs = np.concatenate([called, tree.table.service], dtype=np.int64)
    pairs *= len(names)
    pairs += np.tile(tree.table.operation, 2)
    codes, distinct = pd.factorize(pairs)
    as_child, as_parent = np.split(codes.astype(np.int32), 2)
    return as_child, as_parent, [(names[p // len(names)], names[p % len(names)]) for p in distinct]


def _children(tree: Tree) -> tuple[pd.DataFrame, list[tuple[str, str]], np.ndarray, np.ndarray]:
    """The spans that have a parent, in order of time; the kinds; and the spans of each kind.

    Last comes, for each request, the duration of the root of its trace.
    """
    table, (as_child, as_parent, kinds) = tree.table, _kinds(tree)
    service = table.service.to_numpy()
    in_process = (tree.parents >= 0) & (service == service[tree.parents])
    awaited = _awaited(tree, as_child, in_process)
    is_local, duration = in_process & ~has(table, Flag.CLIENT), table.duration.to_numpy()
    # Brief steps in a row, such as middleware, start within one tick, and only seem to overlap.
    is_blurred = is_local & (duration < tree.ticks[service])
    is_blurred &= duration < SLIGHT * duration[tree.parents]
    own = np.flatnonzero(table.parent != NO_PARENT)
    request = pd.factorize(table.parent.to_numpy()[own])[0].astype(np.int32)
    roots = table.duration[tree.parents < 0].groupby(table.trace[tree.parents < 0]).max()
    totals = roots.reindex(
        table.trace.iloc[own[np.unique(request, return_index=True)[1]]]
    ).to_numpy()
    start = table.start.to_numpy()
    known = (start > 0) | table.duration.notna().to_numpy()
    start = np.where(known, start - start.min(where=known, initial=start.max()), np.inf)
    order = np.lexsort((start[own], request))
    own = own[order]
    parents = tree.parents[own]
    children = {
        "request": request[order],
        "kind": as_child[own],
        "parent_kind": np.where(parents >= 0, as_parent[parents], len(kinds)),
        "local": is_local[own],
        "blurred": is_blurred[own],
        "awaited": awaited[own],
        "start": start[own],
        "duration": duration[own],
    }
    spans_of = np.bincount(as_parent, minlength=len(kinds) + 1)
    return pd.DataFrame(children, copy=False), [*kinds, ("", ABSENT)], spans_of, totals


def _awaited(tree: Tree, kind: np.ndarray, in_process: np.ndarray) -> np.ndarray:
    """Whether each span's parent waited for it.

    Beside those that the tree rules out, a kind is no branch if it mostly ends after its parent,
    and a skewed clock cannot be why: it has its parent's clock, or is the longer of the two.
    """
    duration = tree.table.duration.to_numpy()
    room = (1 + SLIGHT) * duration[tree.parents]
    late = (tree.parents >= 0) & (np.where(in_process, tree.offset, 0) + duration > room)
    mostly_late = np.bincount(kind[late], minlength=kind.max() + 1) > np.bincount(kind) / 2
    return ~(tree.declared_async | tree.outlives | mostly_late[kind])


def _about_unawaited(calls: pd.DataFrame, kinds: list[tuple[str, str]]) -> list[str]:
    if calls.empty:
        return []
    counts = calls.kind.value_counts()
    return [
        "Left out calls that their parent did not wait for, since they outlive it, or are marked "
        f"FOLLOWS_FROM or as a message's consumer: {_listed(counts.index, counts, kinds)}."
    ]


def _no_fan_out(
    unawaited: pd.DataFrame, kinds: list[tuple[str, str]], notes: list[str]
) -> InputError:
    finding = (
        "No span in these data fans out: where one waits for several calls, they run one after "
        "the other."
    )
    advice = "For whole requests and their critical paths, use traces.read_requests."
    return NoFanOut(" ".join([finding, *notes[-2:], *_about_unawaited(unawaited, kinds), advice]))


def _listed(codes: Any, counts: pd.Series, kinds: list[tuple[str, str]]) -> str:
    return first_few([f"{label(kinds[code])!r} ({counts[code]:,})" for code in codes], 8)


def _side_by_side(children: pd.DataFrame) -> pd.DataFrame:
    """The spans that run beside the earlier sibling that ends last, whose kind is `other`."""
    done = children[children.duration.notna() & ~children.blurred].reset_index(drop=True)
    end = done.start + done.duration
    leads = pd.Series(done.index).where(end >= end.groupby(done.request).cummax())
    before = leads.groupby(done.request).ffill().groupby(done.request).shift()
    later = done[before.notna()].reset_index(drop=True)
    earlier = done.iloc[before.dropna().astype(int)].reset_index(drop=True)
    offset = later.start - earlier.start
    left = earlier.duration - offset
    overlaps = (offset == 0) | (left > SLIGHT * np.minimum(later.duration, earlier.duration))
    # A span that starts well inside another and ends there is a part of it, above all in-process.
    well_inside = np.where(later.local & earlier.local, 0.1, 0.3) * earlier.duration
    is_part = (offset > well_inside) & (later.duration <= left)
    return later[["request", "parent_kind", "kind"]].assign(other=earlier.kind)[overlaps & ~is_part]


def _parallel_kinds(children: pd.DataFrame) -> pd.DataFrame:
    """The pairs of kinds that usually run side by side under each kind of parent."""
    links = _side_by_side(children)
    links = links.groupby(["parent_kind", "kind", "other"]).request.nunique().reset_index()
    having = children.groupby(["parent_kind", "kind"]).request.nunique()
    one, other = (
        having.reindex(pd.MultiIndex.from_frame(links[["parent_kind", side]])).to_numpy()
        for side in ("kind", "other")
    )
    return links[links.request >= USUAL * np.minimum(one, other)]


def _choose(
    children: pd.DataFrame,
    links: pd.DataFrame,
    kinds: list[tuple[str, str]],
    parent: Any,
    notes: list[str],
) -> int:
    counts = children.groupby("parent_kind").request.nunique()
    found = counts[links.parent_kind.unique()].sort_values(ascending=False, kind="stable")
    wanted = list(found.index)
    if parent is not None:
        wanted = named(parent, {code: kinds[code] for code in wanted})
    elif len(wanted) > 1 and len(kinds) - 1 in wanted:
        wanted.remove(len(kinds) - 1)
        notes.append(f"Left out the children of {found[len(kinds) - 1]:,} span(s) not in the data.")
    if len(wanted) == 1:
        return wanted[0]
    choices = menu({kinds[code]: found[code] for code in wanted or found.index})
    problem = "Several spans fan out" if wanted else f"parent is {parent!r}, which does not fan out"
    raise InputError(f"{problem}. Set parent= to {choices}")


def _main_group(
    calls: pd.DataFrame, links: pd.DataFrame, kinds: list[tuple[str, str]], notes: list[str]
) -> list[int]:
    """The kinds of the fan-out that takes the most time, if the parent makes several in turn."""
    graph = sparse.coo_array((np.ones(len(links)), (links.kind, links.other)), (len(kinds),) * 2)
    _, group = csgraph.connected_components(graph, directed=False)
    time = calls.groupby("kind").duration.sum()
    linked = time[np.union1d(links.kind, links.other)]
    main = linked[group[linked.index] == group[linked.idxmax()]]
    requests = calls.groupby("kind").request.nunique()
    usual = requests[main.index] > calls.request[calls.kind.isin(main.index)].nunique() / 2
    tasks = main[usual & (main > NEGLIGIBLE * main.max())]
    for codes, reason in [
        (time.index.difference(main.index), "start before or after the fan-out"),
        (main.index[~usual], "are made in half of the requests or fewer"),
        (main.index[usual].difference(tasks.index), "take next to no time"),
    ]:
        if len(codes):
            notes.append(f"Left out calls that {reason}: {_listed(codes, requests, kinds)}.")
    if tasks.empty:
        raise InputError(
            "The parallel calls have different names from one request to the next, so they make "
            "no branches. Give spans names without ids in them."
        )
    return [code for code in calls.kind.unique() if code in tasks.index]


def _by_request(
    every_call: pd.DataFrame,
    branches: list[int],
    repeated: set[int],
    kinds: list[tuple[str, str]],
    notes: list[str],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    calls = every_call[every_call.kind.isin(branches)]
    times_called = calls.groupby(["kind", "request"]).size().groupby("kind").median()
    copies = {kind: int(times_called[kind]) if kind in repeated else 1 for kind in branches}
    names = _names([kinds[code] for code in branches], list(copies.values()))
    if len(names) == 1:
        notes.append("Only one branch is left. For whole requests, use traces.read_requests.")
    if max(copies.values()) > 1:
        notes.append(
            "Repeated calls that run side by side are branches #1, #2, ..., as they start."
        )
    turn, allowed = calls.groupby(["request", "kind"]).cumcount(), calls.kind.map(copies)
    if (turn >= allowed).any():
        notes += _about_extra_calls(calls, turn >= allowed, kinds)
    first_column = dict(zip(branches, np.cumsum([0, *copies.values()]), strict=False))
    column = calls.kind.map(first_column) + np.minimum(turn, allowed - 1)
    shape = every_call.request.max() + 1, len(names)
    place = calls.request.to_numpy(), column.to_numpy()
    starts, durations = np.full(shape, np.inf), np.full(shape, -np.inf)
    np.minimum.at(starts, place, calls.start)
    with np.errstate(invalid="ignore"):
        np.maximum.at(durations, place, calls.start - starts[place] + calls.duration)

    requests = np.unique(every_call.request)
    unfinished = np.isnan(durations[requests]).any(axis=1)
    missing = np.isinf(durations[requests]) & ~unfinished[:, None]
    if unfinished.any():
        notes.append(
            f"Left out {unfinished.sum():,} request(s) with an unfinished call, which has no "
            "valid duration. If those timed out, this flatters the tail."
        )
    if missing.any():
        which = ", ".join(map(repr, np.array(names, object)[missing.any(axis=0)][:8]))
        notes.append(f"Left out {missing.any(axis=1).sum():,} request(s) missing a call: {which}.")
    whole = requests[~unfinished & ~missing.any(axis=1)]
    if not whole.size:
        raise InputError(f"No request has all its branches, finished. {' '.join(notes[-2:])}")
    whole = whole[np.argsort(starts[whole].min(axis=1), kind="stable")]
    since = starts[whole] - starts[whole].min()
    return pd.DataFrame(durations[whole], whole, names), pd.DataFrame(since, columns=names)


def _about_extra_calls(
    calls: pd.DataFrame, is_extra: pd.Series, kinds: list[tuple[str, str]]
) -> list[str]:
    """Notes on the calls that some requests make beyond the usual number of their kind."""
    alike = [calls.request, calls.kind]
    nearly_ended = calls.start + (1 - SLIGHT) * calls.duration
    is_beside = calls.start < nearly_ended.groupby(alike).cummax().groupby(alike).shift()
    merged = "Such a branch's time runs from its first call's start to its last one's end."
    notes = []
    if len(wider := calls[is_extra & is_beside]):
        counts = wider.groupby("kind").request.nunique()
        notes.append(
            "Some requests make more of these calls than most do, side by side: "
            f"{_listed(counts.index, counts, kinds)}. The extra ones count as one branch with the "
            f"last of the usual ones. {merged}"
        )
    if retries := (is_extra & ~is_beside).sum():
        notes.append(f"{retries:,} call(s) repeat an earlier one, as retries do. {merged}")
    return notes


def about_turns(starts: np.ndarray, durations: np.ndarray, unit: str | None) -> list[str]:
    """A note, if no request ever runs all its branches at once. The arrays have a row for each."""
    branches = starts.shape[1]
    ends, starts = np.sort(starts + durations), np.sort(starts)
    slack = SLIGHT * np.median(durations, axis=1, keepdims=True)

    def is_enough(workers: int) -> bool:
        return bool((starts[:, workers:] > ends[:, :-workers] - slack).all())

    most = 1 + bisect.bisect_left(range(1, branches), True, key=is_enough)
    if most == branches:
        return []
    stage, longest = np.mean(ends[:, -1] - starts[:, 0]), durations.max(axis=1).mean()
    return [
        f"At most {most} of the {branches} branches run at once, as on a pool of workers. So the "
        f"stage takes {stage:.4g} {unit or 'units'} on average, where its longest branch takes "
        f"{longest:.4g}. For tasks that share workers, see graphs.TaskGraph."
    ]


def _names(kinds: list[tuple[str, str]], copies: list[int]) -> list[str]:
    """The service's name where that is enough, or the operation's where all share one service."""
    services = Counter(service for service, _ in kinds)
    names = []
    for (service, operation), count in zip(kinds, copies, strict=True):
        if services[service] == 1 and service and len(kinds) > 1:
            name = service
        else:
            name = operation if len(services) == 1 and operation else label((service, operation))
        names += [name] if count == 1 else [f"{name} #{copy + 1}" for copy in range(count)]
    return names
