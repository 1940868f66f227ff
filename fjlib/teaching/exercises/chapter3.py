"""Balanced networks."""

from itertools import combinations_with_replacement

import sympy as sp

from fjlib import closed_loop, markov, maximum
from fjlib.teaching.checking import Exercise

_m, _mu = sp.symbols("m mu", positive=True)


def _shared_memory(limit: int) -> float:
    def moves(tasks: tuple[int, int]) -> list[tuple[tuple[int, int], int]]:
        t1, t2 = tasks
        forks = int(t1 + t2 < limit)
        return [((t1 + 1, t2 + 1), forks), ((t1 - 1, t2), min(t1, 1)), ((t1, t2 - 1), min(t2, 1))]

    return markov.Chain((0, 0), moves).mean(lambda tasks: tasks[0] > 0)


def _excess() -> float:
    return closed_loop.solve_subsystems(3, [[1, 1]] * 2).throughput / (3 / 5) - 1


def _best_bounds() -> list[float]:
    methods = closed_loop.bounds, closed_loop.balanced_bounds
    ranges = [method(2, [1, [1, 1.25]]) for method in methods]
    return [max(found.lower for found in ranges), min(found.upper for found in ranges)]


def _two_users(job_ahead_adds: float) -> list[float]:
    at_controller, at_disks = 5, maximum.mean([1 / 6] * 3)
    alone = at_controller + at_disks
    response = alone + (at_controller**2 + job_ahead_adds * at_disks) / (20 + alone)
    return [2000 / (20 + response), response]


EXERCISES = {
    "3.1": Exercise(
        lambda: closed_loop.solve(1, 1, [1] * 4).serial_queue,
        "A single job never queues. How long does each part of its cycle take?",
        slips=[(lambda: 1 / (1 + 4), "The four tasks run side by side, not one after another.")],
        quantities={"fraction of its time": ""},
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
        quantities={"cycle time": "ms"},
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
        lambda: 100 * _excess(),
        "Give both calls the subsystems [[1, 1], [1, 1]], and divide exact by approximate.",
        slips=[(_excess, "That is a fraction. Give it in per cent.")],
        quantities={"excess of the exact throughput": "%"},
    ),
    "3.7": Exercise(
        lambda: closed_loop.solve(2, 2, [1, 1]).throughput,
        "Give [0, 0] the weight 1, and write the other weights in terms of that of [1, 1].",
        slips=[
            (
                lambda: closed_loop.solve(2, 2, [1, 1]).throughput / 2,
                "That is the serial server's busy fraction. How fast does it work while busy?",
            )
        ],
        quantities={"throughput": ""},
    ),
    "3.8": Exercise(
        lambda: closed_loop.solve_subsystems(2, [2, [1, 1]]).seen_on_arrival[1],
        "An arrival at the parallel part is a fork. Weight the three forks by their flows.",
        slips=[
            (
                lambda: closed_loop.solve_subsystems(1, [2, [1, 1]]).queues[1],
                "That is what the arrival theorem says, and it fails here.",
            )
        ],
        quantities={"mean number found": "jobs"},
    ),
    "3.9": Exercise(
        _shared_memory,
        "Keep the state (t1, t2), and change the condition under which the controller works.",
        cases=[(1,), (3,), (6,)],
    ),
    "3.10": Exercise(
        lambda: [
            20 / closed_loop.solve(20, serial, mirrors, think_time=100).throughput - 100
            for serial, mirrors in [(0.8, [0.2] * 3), (0.4, [0.2] * 2), (0.4, [0.25] * 3)]
        ],
        "Find each throughput with think_time, in one unit of time. Then R = m/X − Z.",
        quantities={"faster controller": "ms", "two mirrors": "ms", "faster mirrors": "ms"},
    ),
    "3.12": Exercise(
        _best_bounds,
        "Work out all three ranges. Take the largest lower end, and the smallest upper one.",
        quantities={"lower bound": "", "upper bound": ""},
    ),
    "3.13": Exercise(
        lambda: _two_users(job_ahead_adds=6),
        "Find the queues with one user first. A job that finds L others stays 6 (H_3 + L) ms.",
        slips=[
            (
                lambda: _two_users(job_ahead_adds=11),
                "That is for one job at a time. A job ahead adds only one task's mean time.",
            )
        ],
        quantities={"throughput": "per second", "response time": "ms"},
    ),
}
