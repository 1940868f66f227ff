"""Your own data."""

from typing import Any

import numpy as np
import sympy as sp

from fjlib import maximum, simulation, sizing, traces
from fjlib._util.files import notebooks_folder
from fjlib.teaching.checking import Exercise


def _tasks() -> np.ndarray:
    """The course's own trace, with a row for each branch."""
    return np.loadtxt(notebooks_folder() / "data" / "fanout.csv", delimiter=",", skiprows=1).T


def _replay(tasks: np.ndarray, wait_for: int) -> np.ndarray:
    return simulation.response_times(0.03, list(tasks), 2_000_000, 1, wait_for, "in_order")


def _small(gaps: list[int], works: list[list[int]], **model: Any) -> list[float]:
    """The response times of a few given jobs; the long first gap keeps them from meeting again."""
    rate = 1 / float(np.mean(gaps))
    return simulation.response_times(
        rate, works, len(gaps), resample="in_order", warmup=0, gaps=gaps, check=False, **model
    ).tolist()


def _demands(starts: list[int], spans: list[int], cores: int) -> list[float]:
    trace = traces.Trace(branch=np.array(spans))
    trace.starts = {"branch": np.array(starts)}
    return sizing.demands(trace, cores)["branch"].tolist()


_mu, _q, _t = sp.symbols("mu q t", positive=True)

EXERCISES = {
    "6.1": Exercise(
        lambda: 1000 / _tasks().max(axis=0).mean(),
        "The limit is one over the mean of each job's longest task.",
        slips=[
            (
                lambda: 1000 / _tasks().mean(axis=1).max(),
                "That is the bottleneck's capacity. Take the maximum first, then the mean.",
            )
        ],
        quantities={"highest throughput": "per second"},
    ),
    "6.2": Exercise(
        lambda: maximum.quantile(0.99, list(1 / _tasks().mean(axis=1))),
        "maximum.quantile takes the branches' rates.",
        quantities={"predicted p99": "ms"},
    ),
    "6.3": Exercise(
        lambda: _mu + sp.log(1 - _q) / _t,
        "Set the chance of taking longer than t equal to 1 − q, and solve for λ.",
    ),
    "6.4": Exercise(
        lambda: _replay(_tasks(), 3).mean(),
        "Use wait_for=3 and resample='in_order', with the rate in jobs per millisecond.",
        tolerance=0.03,
        quantities={"mean response time": "ms"},
    ),
    "6.5": Exercise(
        lambda: np.percentile(_replay(_tasks() / [[2], [1], [1], [1]], 4), 99),
        "Halve the parsing times, and keep the rows together with resample='in_order'.",
        tolerance=0.05,
        quantities={"p99": "ms"},
    ),
    "6.7": Exercise(
        lambda: _small([99, 2, 1], [[3, 1, 4], [1, 5, 1]]),
        "Run (6.1) for each branch alone, and then take each job's larger time.",
        quantities={"first job": "", "second job": "", "third job": ""},
    ),
    "6.8": Exercise(
        lambda: _small([99], [[2], [4], [9]], cores=2)[0],
        "Three tasks on two cores each run at two thirds of their speed, until one ends.",
        slips=[(lambda: 15 / 2, "One task can use only one core.")],
        quantities={"response time": "ms"},
    ),
    "6.9": Exercise(
        lambda gaps, works, servers: _small([99, *gaps[1:]], [works], servers=servers),
        "Keep the time at which each worker comes free. A task takes the earliest.",
        cases=[([0, 1, 1, 1], [5, 4, 1, 2], 2), ([0, 0, 1], [3, 3, 3], 1), ([0, 1], [4, 4], 3)],
    ),
    "6.10": Exercise(
        lambda: 8 / 0.025,
        "Each request needs 25 ms of some core, whatever its spans say. Use the utilisation law.",
        slips=[(lambda: 8 / 0.06, "Spans include waiting. Use the processor time.")],
        quantities={"capacity": "per second"},
    ),
    "6.12": Exercise(
        lambda: _demands([0, 0, 2], [8, 5, 3], cores=2),
        "Cut time at 0, 2, 5 and 8. In each piece, every running task gets min(1, 2/N) of a core.",
        quantities={"first task": "ms", "second task": "ms", "third task": "ms"},
    ),
}
