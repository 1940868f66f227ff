"""Perfect sampling."""

from itertools import count

from fjlib.perfect import Network
from fjlib.teaching.checking import Exercise

_POOLS = [[0.2, 0.4, 0.6, 0.8], [0.3, 0.6, 0.9, 1.2], [0.3, 0.6, 0.9, 1.2]]


def _toy_draw() -> str:
    names = {(0, 0): "idle", (1, 0): "fast", (0, 1): "slow", (1, 1): "both"}
    copies = set(names)
    for keep_fast, keep_slow in [(1, 0), (0, 1)]:  # each ring is followed by an arrival
        copies = {(fast * keep_fast, slow * keep_slow) for fast, slow in copies}
        copies = {(1, max(fast, slow)) for fast, slow in copies}
    return names[copies.pop()] if len(copies) == 1 else "unknown"


EXERCISES = {
    "5.1": Exercise(
        lambda: Network(1, [[2, 1]], 0, "slowest").exact().blocking,
        "A job is turned away when both servers are busy.",
        slips=[
            (
                lambda: Network(1, [[2, 1]], 0, "fastest").exact().blocking,
                "That is for the fastest policy.",
            )
        ],
    ),
    "5.2": Exercise(_toy_draw, "Follow both the idle copy and the copy with both servers busy."),
    "5.3": Exercise(
        lambda load: next(height for height in count(1) if load**height <= 0.001),
        "The walk reaches height h with probability ρ^h. Round up.",
        cases=[(0.5,), (0.8,), (0.99,)],
    ),
    "5.4": Exercise(
        lambda: Network(1, [[sum(pool)] for pool in _POOLS], 15).exact().mean_response,
        "A station is a list of rates, so each now has one entry. Take 50,000 draws or more.",
        tolerance=0.02,
    ),
    "5.5": Exercise(
        lambda: next(room for room in count() if Network(1, _POOLS, room).exact().blocking < 0.01),
        "Try rooms of 0, 1, 2, ... and look at exact().blocking.",
    ),
}
