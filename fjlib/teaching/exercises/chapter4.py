"""The synchronization station."""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np
import sympy as sp

from fjlib import distributions, markov
from fjlib.sync_station import Station, smallest_populations
from fjlib.teaching.checking import Exercise


def _wait(rate: float | None = None) -> float:
    result = Station(1, 2, 6, 1.25, 0.5, 4).exact()
    return result.queue2 / (rate or result.throughput)


def _saved_a_line() -> int:
    before, after = (smallest_populations(0.88, 1, scv, 1, scv).size1 for scv in (2.3, 0.8))
    return before - after


def _phases() -> list[float]:
    first, second, onward = distributions.coxian_phases(2, 4**2 / 2**2)
    return [1 / first, onward, 1 / second]


@cache
def _lowest_cost(rates: tuple[float, ...]) -> int:
    def reaches(sizes: np.ndarray) -> bool:
        # The state is how far each loop has got, with the one that is furthest behind at 0.
        def moves(state: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], float]]:
            for loop in np.flatnonzero(state < sizes):
                ahead = np.add(state, np.arange(3) == loop)
                yield tuple(ahead - ahead.min()), rates[loop]

        return markov.Chain((0, 0, 0), moves).mean(lambda state: state[0] < sizes[0]) >= 0.85

    # Five of each are enough, so a best fleet need not be much larger.
    fleets = np.array(list(product(range(1, 9), repeat=3)))
    costs = fleets @ [3, 3, 2]
    return next(int(costs[i]) for i in np.argsort(costs) if reaches(fleets[i]))


_UNEVEN = Station(1, 3, 4, 1.25, 1, 6)
_rho = sp.Symbol("rho", positive=True)

EXERCISES = {
    "4.1": Exercise(
        lambda: round(0.95 / (1 - 0.95)),
        "Use the throughput at equal rates, (4.5).",
        quantities={"total population": "vehicles"},
    ),
    "4.2": Exercise(
        _wait,
        "Apply Little's law to buffer 2.",
        slips=[(lambda: _wait(1.25), "Line 2 is sometimes blocked: divide by the throughput.")],
        quantities={"mean wait": ""},
    ),
    "4.3": Exercise(
        lambda: _rho / (1 - _rho),
        "Count steps from the left end of the chain. Each is ρ times as likely as the last.",
    ),
    "4.4": Exercise(
        lambda: 2 * _saved_a_line(),
        "Call smallest_populations for each SCV.",
        slips=[(_saved_a_line, "That is the saving on one line. There are two.")],
        quantities={"saving in all": "vehicles"},
    ),
    "4.5": Exercise(
        lambda total, scv: 1 / (1 + scv / total),
        "Start from M/(M + 1), and replace M.",
        cases=[(16, 2.3), (4, 0.5), (10, 1)],
    ),
    "4.7": Exercise(
        _phases,
        "The SCV is the variance over the squared mean. Then use (4.6), and turn rates into means.",
        quantities={
            "mean of phase 1": "minutes",
            "probability of phase 2": "",
            "mean of phase 2": "minutes",
        },
    ),
    "4.8": Exercise(
        lambda: [_UNEVEN.approximate().throughput, _UNEVEN.rescaled_throughput()],
        "Both start from ρ, M and the average SCV. Correct (4.4) as the source does, or rescale M.",
        quantities={"by the source's formula": "", "by the rescaled population": ""},
    ),
    "4.9": Exercise(
        lambda: 1 - (1 - 0.3) / 4 / (1 / 5),
        "Both machines pass the same parts. Find that throughput from the upstream one.",
        quantities={"fraction of time idle": ""},
    ),
    "4.10": Exercise(
        lambda: [_lowest_cost((1, 1, 1)), _lowest_cost((1, 1, 1.5)) + 4],
        "Call cheapest for each design, and add the price of the upgrade to the second.",
        quantities={"cost without the upgrade": "", "cost with it": ""},
    ),
}
