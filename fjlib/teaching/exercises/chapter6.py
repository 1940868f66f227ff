"""Your own data."""

import numpy as np
import sympy as sp

from fjlib import maximum, simulation
from fjlib.course.files import notebooks_folder
from fjlib.teaching.checking import Exercise


def _tasks() -> np.ndarray:
    """The course's own trace, with a row for each branch."""
    return np.loadtxt(notebooks_folder() / "data" / "fanout.csv", delimiter=",", skiprows=1).T


def _replay(tasks: np.ndarray, wait_for: int) -> np.ndarray:
    return simulation.response_times(0.03, list(tasks), 2_000_000, 1, wait_for, "in_order")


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
    ),
    "6.2": Exercise(
        lambda: maximum.quantile(0.99, list(1 / _tasks().mean(axis=1))),
        "maximum.quantile takes the branches' rates.",
    ),
    "6.3": Exercise(
        lambda: _mu + sp.log(1 - _q) / _t,
        "Set the chance of taking longer than t equal to 1 − q, and solve for λ.",
    ),
    "6.4": Exercise(
        lambda: _replay(_tasks(), 3).mean(),
        "Use wait_for=3 and resample='in_order', with the rate in jobs per millisecond.",
        tolerance=0.03,
    ),
    "6.5": Exercise(
        lambda: np.percentile(_replay(_tasks() / [[2], [1], [1], [1]], 4), 99),
        "Halve the parsing times, and keep the rows together with resample='in_order'.",
        tolerance=0.05,
    ),
}
