"""One slow server."""

from typing import Any

import sympy as sp
from scipy import optimize

from fjlib import maximum
from fjlib.slow_server import mean_time
from fjlib.teaching.checking import Exercise


def _special_busy() -> Any:
    alpha = sp.Symbol("alpha", positive=True)
    return 1 / (alpha * sp.harmonic(2) + 2 / ((1 + alpha) * (2 + alpha)))


def _best_share() -> float:
    return optimize.fminbound(lambda a: (4 + a) * mean_time(5, a / 3), 0.5, 6)


def _three_servers() -> list[float]:
    time = maximum.mean([1, 1, 2])
    return [1 / (4 * time), time]


def _both_slow_running() -> float:
    return 1 / (2 * 0.5) / maximum.mean([1, 1, 0.5, 0.5])


def _after_each_upgrade() -> list[float]:
    return [maximum.mean([1 / 10] * 4 + [1 / 15]), maximum.mean([1 / 5] * 4 + [1 / 30])]


EXERCISES = {
    "2.1": Exercise(
        lambda: maximum.mean([1 / 20] * 9 + [1 / 60]),
        "There are n = 10 servers, and μ is 1/20 per millisecond.",
        slips=[(lambda: mean_time(10, 3, 1 / 20), "α compares rates: a slow server has α < 1.")],
        quantities={"mean time": "ms"},
    ),
    "2.2": Exercise(_special_busy, "The special server finishes exactly one task in each cycle."),
    "2.3": Exercise(
        lambda: optimize.brentq(lambda g: mean_time(100, 1 / g) - 1.1 * mean_time(100, 1), 1, 10),
        "Find the g, which is 1/α, at which the mean is 1.1 times that for equal servers.",
        quantities={"largest slowdown g": "times"},
    ),
    "2.4": Exercise(
        lambda n, alpha: maximum.mean([1] * (n - 2) + [alpha] * 2),
        "With j special tasks running, one finishes at rate jα. Count cycles at the first state.",
        cases=[(3, 0.5), (6, 0.25), (4, 2.0)],
    ),
    "2.5": Exercise(
        _best_share,
        "The budget gives μ = 10/(4 + b). Minimise the mean time over b.",
        slips=[(lambda: 3, "That makes the five means equal, but it is not the fastest.")],
        quantities={"best b": ""},
    ),
    "2.7": Exercise(
        _three_servers,
        "Give (2, 1) the weight 1, find the other four, and scale them to sum to 1.",
        quantities={"fraction of time in the starting state": "", "mean time": ""},
    ),
    "2.8": Exercise(
        lambda: [_both_slow_running(), maximum.mean([0.5, 0.5]) / maximum.mean([1, 1, 0.5, 0.5])],
        "How often in a cycle does a slow task finish while both are running? And while one is?",
        quantities={"fraction with both running": "", "fraction with at least one": ""},
    ),
    "2.9": Exercise(
        _after_each_upgrade,
        "Speeding up the four changes both μ and α. Recompute both.",
        quantities={"with the fraud check halved": "ms", "with the four others halved": "ms"},
    ),
}
