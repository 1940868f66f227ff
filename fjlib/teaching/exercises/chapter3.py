"""Balanced networks."""

from itertools import combinations_with_replacement

import sympy as sp

from fjlib import closed_loop
from fjlib.teaching.checking import Exercise

_m, _mu = sp.symbols("m mu", positive=True)

EXERCISES = {
    "3.1": Exercise(
        lambda: closed_loop.solve(1, 1, [1] * 4).serial_queue,
        "A lone job never queues. How long does each part of its lap take?",
        slips=[(lambda: 1 / (1 + 4), "The four tasks run side by side, not one after another.")],
    ),
    "3.2": Exercise(
        lambda: 4 / closed_loop.solve(4, 0.3, [0.1, 0.15]).throughput,
        "Find the throughput, then apply Little's law to the whole loop.",
        slips=[
            (
                lambda: 1 / closed_loop.solve(4, 0.3, [0.1, 0.15]).throughput,
                "That is the gap between writes. Four are under way at once.",
            )
        ],
    ),
    "3.3": Exercise(
        lambda m, n: len(list(combinations_with_replacement(range(m + 1), n))),
        "Each branch holds 0 to m tasks, and only the sorted list of counts matters.",
        cases=[(2, 2), (3, 2), (5, 10)],
        slips=[(lambda m, n: (m + 1) ** n, "That is the count before lumping.")],
    ),
    "3.4": Exercise(
        lambda: 2 * _m * _mu / (2 * _m + 1),
        "The difference runs from −m to m. In how many of those states is branch 1 idle?",
    ),
    "3.5": Exercise(
        lambda: 100 * (closed_loop.solve_subsystems(3, [[1, 1]] * 2).throughput / (3 / 5) - 1),
        "Give both calls the subsystems [[1, 1], [1, 1]], and divide exact by approximate.",
    ),
}
