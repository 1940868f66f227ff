"""The maximum."""

import itertools

import sympy as sp

from fjlib import maximum, networks
from fjlib.teaching.checking import Exercise


def _mean_response(scv: float) -> float:
    mean = maximum.mean([0.2] * 4)
    return mean + 0.08 * mean**2 * (1 + scv) / (2 * (1 - 0.08 * mean))


def _most_users() -> int:
    demands = [0.05, 0.03 * float(sp.harmonic(10))]
    loops = (networks.convolution(m, demands, [2]) for m in itertools.count(1))
    return next(m for m, loop in enumerate(loops) if sum(loop.queues) >= 0.5 * loop.throughput)


_n = sp.Symbol("n", positive=True, integer=True)

EXERCISES = {
    "1.1": Exercise(
        lambda: 1 - 0.99**0.02,
        "A job is on time if all 50 tasks are. Give a share, not a percentage.",
        slips=[
            (lambda: 0.99**0.02, "That is the share that must be on time."),
            (lambda: 0.01 / 50, "Close, but that counts a job twice if two of its tasks are late."),
        ],
    ),
    "1.2": Exercise(lambda: _n / (_n + 1), "Integrate 1 − F(x)^n from 0 to 1."),
    "1.3": Exercise(
        lambda n: maximum.scv([1] * n),
        "The race of k tasks has mean 1/k and variance 1/k². Both add up.",
        cases=[(2,), (3,), (10,)],
    ),
    "1.4": Exercise(
        lambda: _mean_response(maximum.scv([0.2] * 4)),
        "Add the Pollaczek-Khinchine wait to E[T], and keep to one unit of time.",
        slips=[(lambda: _mean_response(1), "That takes T to be exponential. Use its own SCV.")],
    ),
    "1.5": Exercise(_most_users, "Thinking is a delay station, and is not part of the response."),
}
