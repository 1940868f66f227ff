"""The warning of a run that fell between the congested spells of a pool of workers or cores.

While a worker is free, times look independent, so `estimates` cannot tell. A longer trial can.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from fjlib import _checks, _correlation, _long_tasks, estimates
from fjlib._open_model import Model

TRIAL_TASKS = 2_000_000
MAX_TRIAL_TASKS = 16_000_000  # if rare, long tasks call for more, and the run is long itself
FIGURES: dict[str, Callable[[np.ndarray], float]] = {
    "mean": np.mean,
    **{f"{q}th percentile": partial(np.percentile, q=q) for q in (25, 50, 75, 90, 95, 99)},
}
# These were set by measuring coverage: see the reference.
SETTLING_TIMES = 150  # in a trial
SPELLS = 40  # that a run should span, if no noise hides them
CALMER = 4  # how many times less than the trial's a run's variance must be, with its memory
PLAINLY = 1.2  # half-widths by which an interval must miss the trial's figure


def warn_if_calm(
    model: Model,
    times: np.ndarray,
    to_settle: float,
    for_spells: float,
    trial: Callable[[int], np.ndarray],
    advice: Callable[[int], str],
) -> None:
    """Warn if the run may have missed the spells, unless a longer `trial` bears its figures out.

    `for_spells` is the length that rare, long tasks call for, or 0 if the run has it.
    """
    lone = model.servers == 1  # their queues show at any load
    if model.rules.cores == math.inf and (lone.all() or np.isinf(model.servers).all()):
        return
    length = int(min(SETTLING_TIMES * to_settle, TRIAL_TASKS / lone.size))
    if for_spells:
        # Blocked workers build a queue, whose tail a trial judges too poorly to clear a short run.
        runs = 10 if model.rules.cores == math.inf else 200
        affordable = np.clip(runs * times.size * lone.size, TRIAL_TASKS, MAX_TRIAL_TASKS)
        length = int(max(length, min(for_spells, affordable / lone.size), 4 * times.size))
    if not _long_tasks.BATCHES <= times.size < length / 3:
        return
    if for_spells > 2 * length:  # then the trial would be too short as well
        needed = for_spells
        finding = "Its mean and percentiles may be too low, by more than their 95% intervals show."
    else:
        try:
            longer = trial(length)
        except _checks.InputError:  # hedging collapsed, which the run has been warned of
            return
        needed = max(for_spells, _jobs_if_calm(times, longer))
        if not needed or not (missed := _missed(times, longer)):
            return
        finding = f"A longer trial falls outside its 95% interval for the {', the '.join(missed)}."
    warnings.warn(
        f"This run of {times.size:,} is too short to meet the spells in which all workers or "
        f"cores are busy. {finding} {advice(_checks.roughly(needed))}",
        stacklevel=3,
    )


def _jobs_if_calm(times: np.ndarray, longer: np.ndarray) -> float:
    """The length to ask for, if the run spans few spells and varies far less than the longer."""
    memory, span = _correlation.memory_and_span(_correlation.scores(longer))
    least = SPELLS * span * math.sqrt(span / memory)
    if times.size >= least:
        return 0
    variance = times.var() * _correlation.memory(_correlation.scores(times))
    return 3 * least if CALMER * variance < longer.var() * memory else 0


def _missed(times: np.ndarray, longer: np.ndarray) -> list[str]:
    """The figures that `batched` would get wrong with no warning of its own."""
    missed = []
    for name, figure in FIGURES.items():
        with warnings.catch_warnings(record=True, action="always") as warned:
            found = estimates.batched(times, figure)
        if not warned and abs(figure(longer) - found) > PLAINLY * found.half_width:
            missed.append(name)
    return missed
