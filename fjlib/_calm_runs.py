"""The warnings of a run that missed its rare, long tasks, or the spells in which a pool is full.

Its times look calm, so `estimates` cannot tell. The tasks' laws can, or a longer trial.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import NamedTuple

import numpy as np

from fjlib import _checks, _correlation, _long_tasks, _worth, estimates
from fjlib._open_model import Model
from fjlib._worth import Statistic

TRIAL_TASKS = 2_000_000
MAX_TRIAL_TASKS = 16_000_000  # if rare, long tasks call for more, and the run is long itself
# These were set by measuring coverage: see the reference.
SETTLING_TIMES = 150  # in a trial
RUNS = 50  # in a trial that judges figures, if it can hold them: then its own error is small
FEWEST_RUNS = 4  # in a trial for long tasks
# And the most. Blocked workers build a queue, whose tail a trial judges too poorly to clear a run.
MOST_RUNS, MOST_RUNS_ON_CORES = 10, 200
LEEWAY = 2  # times by which a trial may be shorter than long tasks call for
LEEWAY_FOR_ONE_LEVEL = 8  # a few spells of each kind tell a percentile
SPELLS = 40  # that a run should span, if no noise hides them
CALMER = 4  # how many times less than the trial's a run's variance must be, with its memory
PLAINLY = 1.2  # half-widths by which one of several intervals must miss, for some do by chance

_LONG_TASKS = "the rare, long tasks of its branches"
_BUSY_POOL = "the spells in which all workers or cores are busy"
_MAY_BE_LOW = "may be too low, by more than a 95% interval shows."
_NAME_IT = "name it, as in check=np.median."


class Figure(NamedTuple):
    name: str
    statistic: Statistic
    level: float | None = None  # of a percentile that was asked for by name


class Run(NamedTuple):
    model: Model
    rate: float
    times: np.ndarray
    to_settle: float  # jobs
    trial: Callable[[int], np.ndarray]  # another run, of so many jobs
    advice: Callable[[int], str]  # how to come by so many


def figures(check: bool | Statistic) -> list[Figure]:
    """The figures that this argument of `simulation.response_times` asks to have checked."""
    mean = Figure("the mean", np.mean)
    if not callable(check):
        if not isinstance(check, bool | np.bool_):
            raise TypeError(
                f"check must be True, False or a function like np.median, not {check!r}."
            )
        percentiles = [
            Figure(f"the {q}th percentile", partial(np.percentile, q=q))
            for q in (25, 50, 75, 90, 95, 99)
        ]
        return [mean, *percentiles] if check else []
    # A run's own times may be all alike, and then a mean would pass for a percentile.
    probe = np.geomspace(1, 1000, 10_000)
    with warnings.catch_warnings(action="ignore"):  # these values may mean nothing to it
        if not isinstance(result := check(probe), Real):
            raise TypeError(
                f"check gives {result!r:.60}; it must give one number, as np.median does."
            )
        level = _worth.level(probe, check, float(result))
    if level is not None and 0 < level < 1:
        return [Figure("this percentile", check, level)]
    return [mean if check is np.mean else Figure("this figure", check)]


def warning(run: Run, figures: list[Figure]) -> str:
    """What to say of the run's intervals for these figures; "" if there is nothing."""
    times, rounds = run.times, _long_tasks.rounds(run.model, run.rate)
    named, level = len(figures) == 1, figures[0].level
    if (endless := _long_tasks.missing_moment(rounds)) and not level:
        return (
            f"The tasks' tail is so long that the response time has {endless}. Even in a long run, "
            f"a 95% interval for its mean will not hold. Judge by a percentile, and {_NAME_IT}"
        )
    if times.size < estimates.BATCHES or not times.any():
        return ""
    for_delays = _long_tasks.jobs_for_mean(rounds, times)
    cause = _LONG_TASKS if endless or for_delays else _BUSY_POOL
    if cause == _BUSY_POOL and not run.model.has_pool:
        return ""
    needed = for_delays or _long_tasks.jobs_for_spells(rounds, times)
    if level and (needed or endless):
        needed = _long_tasks.jobs_for_level(rounds, times, level)
    if for_delays and not named:  # the laws show that much, and a trial would cost time
        finding = f"Its mean and upper percentiles {_MAY_BE_LOW}"
    else:
        finding, needed = _verdict(run, needed, figures)
    if not finding:
        return ""
    hint = "" if named else f" If you need just one figure, {_NAME_IT}"
    return (
        f"This run of {times.size:,} is too short to meet {cause}. {finding} "
        f"{run.advice(_checks.roughly(needed))}{hint}"
    )


def _verdict(run: Run, for_tasks: float, figures: list[Figure]) -> tuple[str, float]:
    """What a longer trial finds wrong with these figures, if anything, and the length to ask for.

    `for_tasks` is the length that rare, long tasks call for, or 0 if the run has it.
    """
    if not (length := _trial_length(run, for_tasks)):
        return "", 0
    if for_tasks > (LEEWAY_FOR_ONE_LEVEL if figures[0].level else LEEWAY) * length:
        doubted = figures[0].name.capitalize() if len(figures) == 1 else "Its mean and percentiles"
        return f"{doubted} {_MAY_BE_LOW}", for_tasks
    finer = min(RUNS * run.times.size, TRIAL_TASKS // len(run.model.sources))
    full = finer if finer > 1.5 * length else length
    first = full if for_tasks else length  # which may clear a pool's run at less cost
    try:
        longer = run.trial(first)
        if not (needed := max(for_tasks, _jobs_if_calm(run.times, longer))):
            return "", 0
        if first < full:
            longer = run.trial(full)
    except _checks.InputError:  # hedging collapsed, which the run has been warned of
        return "", 0
    margin = PLAINLY if len(figures) > 1 else 1
    missed = [f.name for f in figures if _misses(run.times, longer, f.statistic, margin)]
    finding = f"A longer trial falls outside its 95% interval for {', '.join(missed)}."
    return (finding, needed) if missed else ("", 0)


def _trial_length(run: Run, for_tasks: float) -> int:
    """The jobs of a trial that can judge the run; 0 if the run needs none."""
    branches, jobs = len(run.model.sources), run.times.size
    usual = TRIAL_TASKS / branches
    for_pool = min(SETTLING_TIMES * run.to_settle, usual) if run.model.has_pool else 0
    if not for_tasks:
        return int(for_pool) if for_pool > 3 * jobs else 0
    runs = MOST_RUNS if run.model.rules.cores == math.inf else MOST_RUNS_ON_CORES
    affordable = np.clip(runs * jobs, usual, MAX_TRIAL_TASKS / branches)
    return int(max(for_pool, min(for_tasks, affordable), FEWEST_RUNS * jobs))


def _jobs_if_calm(times: np.ndarray, longer: np.ndarray) -> float:
    """The length to ask for, if the run spans few spells and varies far less than the longer."""
    memory, span = _correlation.memory_and_span(_correlation.scores(longer))
    least = SPELLS * span * math.sqrt(span / memory)
    if times.size >= least:
        return 0
    variance = times.var() * _correlation.memory(_correlation.scores(times))
    return 3 * least if CALMER * variance < longer.var() * memory else 0


def _misses(times: np.ndarray, longer: np.ndarray, statistic: Statistic, margin: float) -> bool:
    """Whether `batched` would get the figure wrong with no warning of its own."""
    with warnings.catch_warnings(record=True, action="always") as warned:
        found = estimates.batched(times, statistic)
    return not warned and not math.isclose(
        statistic(longer), found, abs_tol=margin * found.half_width
    )
