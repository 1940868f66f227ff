"""Start here."""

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
    ),
    "0.2": Exercise(
        lambda: 18 / 0.4,
        "Solve L = X R for R.",
        slips=[(lambda: 18 / 400, "That is in seconds.")],
    ),
    "0.3": Exercise(
        lambda: _full(2),
        "The states are 0 to 4 jobs, and an arrival is turned away in state 4.",
        slips=[(lambda: _full(1), "With two jobs or more, both servers are at work.")],
    ),
}
