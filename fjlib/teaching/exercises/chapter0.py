"""Start here."""

from fjlib import networks
from fjlib.teaching.checking import Exercise


def _full(servers: int) -> float:
    weights = [1.0]
    for jobs in range(1, 5):
        weights.append(weights[-1] * 1.5 / min(jobs, servers))
    return weights[-1] / sum(weights)


EXERCISES = {
    "0.1": Exercise(
        lambda: 10 / (10 + 30),
        "In a race, each wins in proportion to its rate.",
        slips=[(lambda: 30 / (10 + 30), "Use rates, not means: the slower task wins less often.")],
        quantities={"probability": ""},
    ),
    "0.2": Exercise(
        lambda: 18 / 0.4,
        "Solve L = X R for R.",
        slips=[(lambda: 18 / 400, "That is in seconds.")],
        quantities={"mean response time": "ms"},
    ),
    "0.3": Exercise(
        lambda: _full(2),
        "The states are 0 to 4 jobs, and an arrival is turned away in state 4.",
        slips=[(lambda: _full(1), "With two jobs or more, both servers are at work.")],
        quantities={"fraction turned away": ""},
    ),
    "0.4": Exercise(
        lambda: 10 + 30 - 1 / (1 / 10 + 1 / 30),
        "Add the race's mean time to the loser's. The loser starts afresh, and may be either task.",
        slips=[
            (lambda: 30, "The quick task is sometimes the later one, so the mean is above 30."),
            (lambda: 1 / (1 / 10 + 1 / 30), "That is the first finish. Add the loser's time."),
        ],
        quantities={"mean time": "ms"},
    ),
    "0.5": Exercise(
        lambda users: networks.mva(users, [1 / 5], [1]).throughput,
        "With j requests at the server, the next comes at rate users − j. Then use X = μU.",
        cases=[(1,), (3,), (10,)],
    ),
    "0.6": Exercise(
        lambda: next(m for m in range(99) if 1 / (90 / 0.72 - 90 * 1.02 ** (m + 1)) >= 0.08),
        "Find μ by the utilisation law, then the λ at which 1/(μ − λ) reaches the limit.",
        quantities={"time left": "months"},
    ),
    "0.7": Exercise(
        lambda: 1.5 / (1 + 1.5),
        "The chain goes round from 0 to 2 to 1. A job is lost in two of those states.",
        slips=[(lambda: 0.5 / (1 + 1.5), "A job is also lost while one task is still running.")],
        quantities={"fraction lost": ""},
    ),
}
