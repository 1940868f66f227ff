"""Compiled passes that mend a tree where its times and its parents disagree."""

import numpy as np

from fjlib._util.compiling import compiled


@compiled()
def hang_from_ancestors(
    order: np.ndarray,
    parents: np.ndarray,
    offset: np.ndarray,
    duration: np.ndarray,
    tick: np.ndarray,
    is_late: np.ndarray,
) -> np.ndarray:
    """For each late span, the nearest ancestor that contains it; for the rest, or if none does, −1.

    `order` has each span after its parent. An end may be early by less than its span's `tick`.
    The `offset` of a span that finds an ancestor is changed to count from that one's start.
    """
    size = parents.size
    start, found = np.zeros(size), np.full(size, -1, np.int32)
    # Skew-binary jump pointers keep a search short in a deep tree. `latest` is the last possible
    # end of the spans that a jump passes over.
    jump, length, latest = parents.copy(), np.ones(size, np.int32), np.zeros(size)
    for span in order:
        parent = parents[span]
        start[span] = start[parent] + offset[span] if parent >= 0 else 0.0
        end = start[span] + duration[span]
        latest[span] = end + tick[span]
        if parent >= 0 and jump[parent] >= 0 and length[parent] == length[jump[parent]]:
            jump[span], length[span] = jump[jump[parent]], 2 * length[parent] + 1
            latest[span] = max(latest[span], latest[parent], latest[jump[parent]])
        above = parent if is_late[span] else -1
        while above >= 0:
            slack = 0.999 * min(tick[span], tick[above])
            if start[above] <= start[span] and end <= start[above] + duration[above] + slack:
                found[span], offset[span] = above, start[span] - start[above]
                break
            above = jump[above] if latest[above] < end else parents[above]
    return found


def in_series(
    parents: np.ndarray, start: np.ndarray, duration: np.ndarray, is_cut: np.ndarray, tick: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each call's delay and duration, once those whose start `is_cut` to a tick follow in turn.

    Such a call follows the siblings that started before it, and ended less than a tick after its
    start. It is delayed until they end, but by a tick at most; beyond that, they are shortened.
    """
    followed_after = np.maximum(start + tick / 1000, start + duration - tick)
    by_start, by_end = np.lexsort((start, parents)), np.lexsort((followed_after, parents))
    return _in_series(parents, start, duration, is_cut, tick, followed_after, by_start, by_end)


@compiled()
def _in_series(
    parents: np.ndarray,
    start: np.ndarray,
    duration: np.ndarray,
    is_cut: np.ndarray,
    tick: float,
    followed_after: np.ndarray,
    by_start: np.ndarray,
    by_end: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    delay, duration = np.zeros(start.size), duration.copy()
    parent, done, all_ended = -1, 0, -np.inf
    for place, call in enumerate(by_start):
        if parents[call] != parent:
            parent, done, all_ended = parents[call], place, -np.inf
        if not is_cut[call]:
            continue
        first = done
        while followed_after[by_end[done]] < start[call]:  # at the latest, the call itself stops it
            sibling, done = by_end[done], done + 1
            all_ended = max(all_ended, start[sibling] + delay[sibling] + duration[sibling])
        delay[call] = min(max(np.ceil(all_ended - start[call]), 0), tick)
        begins = start[call] + delay[call]
        for sibling in by_end[first:done]:
            duration[sibling] = min(duration[sibling], begins - start[sibling] - delay[sibling])
        all_ended = min(all_ended, begins)
    return delay, duration
