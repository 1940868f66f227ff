"""The synchronization station."""

import sympy as sp

from fjlib.sync_station import Station, smallest_populations
from fjlib.teaching.checking import Exercise


def _wait(rate: float | None = None) -> float:
    result = Station(1, 2, 6, 1.25, 0.5, 4).exact()
    return result.queue2 / (rate or result.throughput)


def _saved_a_line() -> int:
    before, after = (smallest_populations(0.88, 1, scv, 1, scv).size1 for scv in (2.3, 0.8))
    return before - after


_rho = sp.Symbol("rho", positive=True)

EXERCISES = {
    "4.1": Exercise(lambda: round(0.95 / (1 - 0.95)), "Use the throughput at equal rates, (1.4)."),
    "4.2": Exercise(
        _wait,
        "Apply Little's law to buffer 2.",
        slips=[(lambda: _wait(1.25), "Loop 2 is sometimes stopped: divide by the throughput.")],
    ),
    "4.3": Exercise(
        lambda: _rho / (1 - _rho),
        "Count steps from the left end of the chain. Each is ρ times as likely as the last.",
    ),
    "4.4": Exercise(
        lambda: 2 * _saved_a_line(),
        "Call smallest_populations for each SCV.",
        slips=[(_saved_a_line, "That is the saving on one line. There are two.")],
    ),
    "4.5": Exercise(
        lambda total, scv: 1 / (1 + scv / total),
        "Start from M/(M + 1), and replace M.",
        cases=[(16, 2.3), (4, 0.5), (10, 1)],
    ),
}
