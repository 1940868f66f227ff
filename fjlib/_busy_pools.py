"""The warning of a run that fell between the congested spells of a pool of workers or cores.

While a worker is free, times look independent, so `estimates` cannot tell. A longer trial can.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np

from fjlib import _checks, _long_tasks, estimates
from fjlib._open_model import Model

MAX_TRIAL_TASKS = 2_000_000
# These were set by measuring coverage: see the reference.
SETTLING_TIMES = 150  # in a trial
CALMER = 4  # how many times less than the trial's a run's variance must be, with its memory
SPELLS = 40  # that a run should span, if no noise hides them


def warn_if_calm(
    model: Model, times: np.ndarray, to_settle: float, trial: Callable[[int], np.ndarray], most: int
) -> None:
    """Warn if the run varies far less than a longer `trial`, and spans few of its spells."""
    lone = model.servers == 1  # their queues show at any load
    if model.rules.cores == math.inf and (lone.all() or np.isinf(model.servers).all()):
        return
    length = int(min(SETTLING_TIMES * to_settle, MAX_TRIAL_TASKS / lone.size))
    if not _long_tasks.BATCHES <= times.size < length / 3:
        return
    try:
        longer = trial(length)
    except _checks.InputError:  # hedging collapsed, which the run has been warned of
        return
    memory, span = _memory_and_span(longer)
    least = SPELLS * span * math.sqrt(span / memory)
    variance = times.var() * _memory_and_span(times)[0]
    if times.size < least and CALMER * variance < longer.var() * memory:
        needed = _checks.roughly(3 * least)
        warnings.warn(
            f"This run of {times.size:,} is too short to meet the spells in which all workers or "
            "cores are busy. Its mean and percentiles may be too low, by more than their 95% "
            f"intervals show. {_long_tasks.advice(needed, most)}",
            stacklevel=3,
        )


def _memory_and_span(times: np.ndarray) -> tuple[float, float]:
    scores = estimates._scores(times)
    memory = estimates._memory(scores)
    return memory, estimates._span(scores, memory)
