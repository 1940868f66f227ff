"""Perfect sampling."""

from itertools import count

from fjlib import markov
from fjlib.perfect import Network
from fjlib.teaching.checking import Exercise, Sampler

_POOLS = [[0.2, 0.4, 0.6, 0.8], [0.3, 0.6, 0.9, 1.2], [0.3, 0.6, 0.9, 1.2]]


def _toy_draw() -> str:
    names = {(0, 0): "idle", (1, 0): "fast", (0, 1): "slow", (1, 1): "both"}
    copies = set(names)
    for keep_fast, keep_slow in [(1, 0), (0, 1)]:  # each completion is followed by an arrival
        copies = {(fast * keep_fast, slow * keep_slow) for fast, slow in copies}
        copies = {(1, max(fast, slow)) for fast, slow in copies}
    return names[copies.pop()] if len(copies) == 1 else "unknown"


def _two_servers(jobs: int) -> list[tuple[int, float]]:
    return [(jobs + 1, 1.5 if jobs < 5 else 0), (jobs - 1, min(jobs, 2))]


def _pairs(jobs: int) -> list[tuple[int, float]]:
    return [(jobs + 2, 2.0 if jobs < 2 else 0), (jobs - 1, min(jobs, 1))]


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
        quantities={"fraction turned away": ""},
    ),
    "5.2": Exercise(
        _toy_draw,
        "Follow both the idle copy and the copy with both servers busy.",
        quantities={"the draw": ""},
    ),
    "5.3": Exercise(
        lambda load: next(height for height in count(1) if load**height <= 0.001),
        "The walk reaches height h with probability ρ^h. Round up.",
        cases=[(0.5,), (0.8,), (0.99,)],
    ),
    "5.4": Exercise(
        lambda: Network(1, [[sum(pool)] for pool in _POOLS], 15).exact().mean_response,
        "A station is a list of rates, so each now has one entry. Take 50,000 draws or more.",
        tolerance=0.02,
        quantities={"mean response time": ""},
    ),
    "5.5": Exercise(
        lambda: next(room for room in count() if Network(1, _POOLS, room).exact().blocking < 0.01),
        "Try rooms of 0, 1, 2, ... and look at exact().blocking.",
        quantities={"smallest waiting room": "places"},
    ),
    "5.7": Sampler(
        lambda: markov.Chain(0, _two_servers).stationary(),
        "Give each server its own clock, keep the old events, and read the state at time 0.",
    ),
    "5.8": Sampler(
        lambda: markov.Chain(0, _pairs).stationary(),
        "Does a pair keep the copies in order? If not, the top and the bottom are not enough.",
    ),
    "5.9": Exercise(
        lambda: 2 / 6 + sum(rate / 6 / rate for rate in (1, 2, 3)),
        "It waits for the task ahead to start, and for one more server to come free. Which one?",
        slips=[(lambda: 1 / 6 + 3 / 6, "One completion only starts the task that is ahead of it.")],
        quantities={"mean time": ""},
    ),
    "5.10": Exercise(
        lambda: 2 / ((1 / 2) ** -2 + (1 / 3) ** -1),
        "Find each walk's rise. An arrival lifts both, and a completion lowers only its own.",
        slips=[
            (lambda: (1 / 2) ** 2, "That would be right if station 1 were always the tilted one.")
        ],
        quantities={"probability of keeping it": ""},
    ),
}
