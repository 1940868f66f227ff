"""From all the spans to the requests of one kind, and the calls that they waited for."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fjlib import InputError
from fjlib.traces._spans import trees
from fjlib.traces._spans.columns import NO_PARENT
from fjlib.traces._spans.trees import Links, Tree
from fjlib.traces.names import Kind, first_few, is_pattern, label, menu, named, not_found


class Selection(NamedTuple):
    """The roots come first, in order of time, and every other span after its parent."""

    starts: np.ndarray  # of the requests, from the first one's
    parents: np.ndarray
    offset: np.ndarray
    duration: np.ndarray
    operation: np.ndarray  # a place in `kinds`
    kinds: list[Kind]
    left_out: dict[str, pd.Series]  # for each reason, the spans' durations by their labels


def select(links: Links, root: Any, ignore: list[Any], notes: list[str]) -> Selection:
    """Keep what hangs from the chosen roots, and account for the rest."""
    links, ignored = trees.without(links, ignore)
    kind, kinds = trees.kinds_of(links)
    labels = np.array(list(map(label, kinds)), object)[kind]
    tops = _trace_roots(links)
    roots = _requests(links, tops, kind, kinds, root, notes)
    parents, adopted, strays = _cut_at_requests(links, tops, roots)
    tree = trees.mend(links._replace(parents=parents))

    duration = tree.table.duration.to_numpy()
    unawaited, unfinished = tree.declared_async | tree.outlives, np.isnan(duration)
    rows = trees.top_down(np.where(unawaited | unfinished, -1, tree.parents), roots)
    place = np.full(len(duration) + 1, -1, np.int32)  # the last entry is for "no parent"
    place[rows] = np.arange(rows.size)
    notes += _about_mending(tree, adopted, rows, labels)

    is_called = place[tree.parents] >= 0
    is_cut_short = np.append(is_called & unfinished & ~unawaited, False)
    reasons = {
        "call(s) that nothing waited for": is_called & unawaited,
        "unfinished call(s)": is_cut_short[:-1],
        "call(s) that an unfinished one made": is_cut_short[tree.parents],
        "parentless span(s) outside their trace's root": strays,
    }
    if strays.any():
        notes.append("If a trace holds several requests, name their operation in root=.")
    left_out = {reason: pd.Series(duration[own], labels[own]) for reason, own in reasons.items()}
    left_out["span(s) that ignore names"] = ignored
    starts = tree.table.start.to_numpy()[roots]
    operation, used = pd.factorize(kind[rows])
    return Selection(
        starts - starts[0],
        place[tree.parents[rows]],
        tree.offset[rows],
        duration[rows],
        operation,
        [kinds[code] for code in used],
        left_out,
    )


def _trace_roots(links: Links) -> pd.Series:
    """For each trace, the row of its longest span whose parent is not in the data."""
    rows = np.flatnonzero(links.parents < 0)
    tops = links.table[["trace", "duration"]].iloc[rows].assign(row=rows)
    is_true_root = links.table.parent.to_numpy()[rows] == NO_PARENT
    # While a trace's true root is still running, it may yet be the longest.
    is_running = is_true_root & ~tops.trace.isin(tops.trace[is_true_root & tops.duration.notna()])
    tops = tops.assign(duration=tops.duration.mask(is_running, np.inf), is_true_root=is_true_root)
    tops = tops.sort_values(["duration", "is_true_root"], ascending=False, kind="stable")
    return tops.drop_duplicates("trace").set_index("trace").row


def _requests(
    links: Links, tops: pd.Series, kind: np.ndarray, kinds: list[Kind], root: Any, notes: list[str]
) -> np.ndarray:
    """The row of each request's span, in order of time."""
    table = links.table
    is_finished = table.duration.notna().to_numpy()
    finished_tops = tops.to_numpy()[is_finished[tops]]
    if root is None:
        usual = _only_kind(links, finished_tops, kind, kinds, notes)
        rows = tops.to_numpy()[(kind[tops] == usual) | ~is_finished[tops]]
    else:
        chosen = _named_kinds(root, finished_tops, kind, kinds)
        rows = trees.outermost(links.parents, np.isin(kind, chosen))
    if not is_finished[rows].any():
        raise InputError(f"root is {root!r}, and no span of that name has finished.")
    if unfinished := np.count_nonzero(~is_finished[rows]):
        notes.append(f"Left out {unfinished:,} request(s) that had not finished.")
    others = tops[~tops.index.isin(table.trace.iloc[rows])]
    if len(others):
        counts = pd.Series(kind[others]).value_counts()
        listed = first_few([f"{label(kinds[code])!r} ({n:,})" for code, n in counts.items()], 3)
        notes.append(f"Left out {len(others):,} trace(s) with another root: {listed}.")
    rows = rows[is_finished[rows]]
    return rows[np.argsort(table.start.to_numpy()[rows], kind="stable")]


def _only_kind(
    links: Links, tops: np.ndarray, kind: np.ndarray, kinds: list[Kind], notes: list[str]
) -> int:
    if not tops.size:
        raise InputError(" ".join(["No trace has a finished root span.", *notes[-2:]]))
    counts = pd.Series(kind[tops]).value_counts()
    # An export cuts through some traces. Their remains are no kind of request, unless they
    # outnumber the whole ones: then it is their caller that was not traced.
    is_whole = counts.index.isin(kind[tops[links.table.parent.to_numpy()[tops] == NO_PARENT]])
    counts = counts[is_whole | (counts > counts[is_whole].sum())]
    if len(counts) > 1:
        choices = menu({kinds[code]: count for code, count in counts.items()})
        raise InputError(f"Requests are of several kinds. Set root= to {choices}")
    return counts.index[0]


def _named_kinds(root: Any, tops: np.ndarray, kind: np.ndarray, kinds: list[Kind]) -> list[int]:
    """A bare operation means a trace's root, if there is one of that name."""
    at_top = {code: kinds[code] for code in np.unique(kind[tops])}
    chosen = named(root, dict(enumerate(kinds)))
    if not chosen:
        roots = first_few([repr(label(own)) for own in at_top.values()], 8)
        raise not_found(f"root is {root!r}, which", root, kinds, f" The traces' roots: {roots}.")
    if is_pattern(root):
        return chosen
    chosen = named(root, at_top) or chosen
    if len({label(kinds[code]) for code in chosen}) > 1:
        choices = menu({kinds[code]: int(np.sum(kind == code)) for code in chosen})
        raise InputError(f"root is {root!r}, which several services have. Set root= to {choices}")
    return chosen


def _cut_at_requests(
    links: Links, tops: pd.Series, roots: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """New parents, by which a request has none, and a span that had none may hang from the root.

    Also return which spans do so, and which lie outside the root and are lost.
    """
    table, parents = links.table, links.parents.copy()
    is_request, adopted, strays = np.zeros((3, len(table)), bool)
    is_request[roots] = True
    loose = np.flatnonzero((parents < 0) & ~is_request & table.trace.isin(table.trace.iloc[roots]))
    top = tops[table.trace.iloc[loose]].to_numpy()
    start, duration, service = (table[key].to_numpy() for key in ("start", "duration", "service"))
    offset = start[loose] - start[top]
    overhang = offset + duration[loose] - duration[top]
    slack = np.minimum(links.ticks[service[loose]], links.ticks[service[top]])
    is_within = (offset >= 0) & ((overhang <= 0) | (overhang < slack))
    adopted[loose] = is_within & (loose != top)
    strays[loose] = ~is_within & (loose != top)
    parents[adopted] = top[adopted[loose]]
    parents[roots] = -1
    return parents, adopted, strays


def _about_mending(
    tree: Tree, adopted: np.ndarray, rows: np.ndarray, labels: np.ndarray
) -> list[str]:
    changes = {
        "Moved {count} server span(s) with skewed clocks.": tree.moved,
        "Hung {count} span(s) with no parent in the data from the root: {names}.": adopted,
        "Hung {count} call(s) that outlast their parent from a span further up: {names}.": (
            tree.rehung
        ),
        "Starts are in whole milliseconds, so took {count} call(s) that overlap an earlier one by "
        "less than that to follow it.": tree.delayed,
    }
    notes = []
    for words, is_changed in changes.items():
        if (changed := rows[is_changed[rows]]).size:
            names = first_few(list(map(repr, pd.Series(labels[changed]).value_counts().index)), 3)
            notes.append(words.format(count=f"{changed.size:,}", names=names))
    return notes
