"""From the tree of all spans to the requests of one kind, and the calls that they waited for."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fjlib import InputError
from fjlib.traces._names import Kind, label, menu, named
from fjlib.traces._spans import trees
from fjlib.traces._spans.columns import NO_PARENT
from fjlib.traces._spans.trees import Tree


class Selection(NamedTuple):
    """The roots come first, in order of time, and every other span after its parent."""

    requests: int
    parents: np.ndarray
    offset: np.ndarray
    duration: np.ndarray
    operation: np.ndarray  # a place in `kinds`
    kinds: list[Kind]


def select(tree: Tree, root: Any, notes: list[str]) -> Selection:
    """Keep what hangs from the chosen roots, and count the rest."""
    table, (kind, kinds) = tree.table, _kinds(tree)
    duration = table.duration.to_numpy()
    roots = _roots(tree, kind, kinds, root, notes)
    unawaited, unfinished = tree.declared_async | tree.outlives, np.isnan(duration)
    rows = trees.top_down(np.where(unawaited | unfinished, -1, tree.parents), roots)
    place = np.full(len(table) + 1, -1, np.int32)  # the last entry is for "no parent"
    place[rows] = np.arange(rows.size)

    cut_off = (place[tree.parents] >= 0) & (unawaited | unfinished)
    left_out = table.trace.isin(table.trace.iloc[roots]).sum() - rows.size
    counts = {
        "Moved {:,} server span(s) with skewed clocks.": tree.moved[rows].sum(),
        "Left out {:,} call(s) that nothing waited for.": (cut_off & unawaited).sum(),
        "Left out {:,} unfinished call(s).": (cut_off & ~unawaited).sum(),
        "Left out {:,} span(s) that hang from those, or not from a request's root.": (
            left_out - cut_off.sum()
        ),
    }
    notes += [words.format(count) for words, count in counts.items() if count > 0]
    operation, used = pd.factorize(kind[rows])
    times = tree.offset[rows], duration[rows]
    return Selection(
        roots.size, place[tree.parents[rows]], *times, operation, [kinds[k] for k in used]
    )


def _kinds(tree: Tree) -> tuple[np.ndarray, list[Kind]]:
    """Each span's own service and operation, as a place in a list of them."""
    size, table = len(tree.names), tree.table
    codes, pairs = pd.factorize(
        table.service.to_numpy(np.int64) * size + table.operation.to_numpy()
    )
    kinds = [(tree.names[pair // size], tree.names[pair % size]) for pair in pairs]
    first_with_label: dict[str, int] = {}  # ("a", "") and ("", "a") are both shown as "a"
    same = [first_with_label.setdefault(label(kind), code) for code, kind in enumerate(kinds)]
    return np.array(same, dtype=np.int32)[codes], kinds


def _roots(
    tree: Tree, kind: np.ndarray, kinds: list[Kind], wanted: Any, notes: list[str]
) -> np.ndarray:
    """The row of each request's root, in order of time."""
    rows = np.flatnonzero(tree.parents < 0)
    tops = tree.table[["trace", "start", "duration"]].iloc[rows].assign(row=rows, kind=kind[rows])
    # A span whose parent is missing is a root only where its trace has no true one.
    tops = tops.assign(orphan=tree.table.parent.to_numpy()[rows] != NO_PARENT)
    tops = tops.sort_values(["orphan", "duration"], ascending=[True, False], kind="stable")
    every = tops.drop_duplicates("trace")
    roots = every.dropna(subset="duration")
    if roots.empty:
        raise InputError(" ".join(["No trace has a finished root span.", *notes[-2:]]))
    if unfinished := len(every) - len(roots):
        notes.append(f"Left out {unfinished:,} request(s) that had not finished.")

    counts = roots.kind.value_counts()
    if wanted is not None:
        chosen = named(wanted, {code: kinds[code] for code in counts.index})
    else:  # an export cuts through some traces, and their remains are no kind of request
        true_kinds = set(roots.kind[~roots.orphan])
        chosen = [code for code in counts.index if code in true_kinds or not true_kinds]
    if len(chosen) != 1:
        problem = (
            "Requests are of several kinds" if chosen else f"root is {wanted!r}, which is no root"
        )
        choices = menu({kinds[code]: counts[code] for code in chosen or counts.index})
        raise InputError(f"{problem}. Set root= to {choices}")
    if others := len(roots) - counts[chosen[0]]:
        notes.append(f"Left out {others:,} trace(s) with another root.")
    return roots[roots.kind == chosen[0]].sort_values("start", kind="stable").row.to_numpy()
