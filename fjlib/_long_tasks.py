"""Warnings of tasks so rare and long that a run may miss them.

Such a run's times look calm, so `estimates` cannot tell; the tasks' laws can. The formulas are
rough, and hold only far out, where a late job is the work of one or a few long tasks.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np
from scipy import special, stats

from fjlib import _checks, _counting, _tails
from fjlib._open_model import Model

BATCHES = 20
# These were set by measuring coverage: see the reference.
TOLERATED = 0.6  # standard errors by which the unmet delays may move the mean
FAR = 3  # mean response times by which they must, on average, outlast those that were met
SPELL_SHARE = 0.02  # of the time: slow spells that fill less of it do not matter
SPELLS = 8  # of the worst kind, that a run should expect to meet


def far_tails(model: Model, rate: float) -> list["_Delays"]:
    """One for each round in which a job sends tasks; none if all branches are plain rates."""
    return [] if all(source.law is None for source in model.sources) else _rounds(model, rate)


def warn_if_missed(
    rounds: list["_Delays"], times: np.ndarray, advice: Callable[[int], str]
) -> bool:
    """Warn if this run, or any, is too short for an interval on the mean. Say whether it did."""
    if not rounds:
        return False
    model = rounds[-1].model
    # With cancelling, intervals were measured to fail a little before the variance does.
    if (power := round(rounds[-1].power(), 2)) <= (2.25 if model.rules.cancel else 2):
        warnings.warn(
            "The tasks' tail is so long that the response time has "
            f"{'no' if power <= 2 else 'barely a'} finite {'mean' if power <= 1 else 'variance'}. "
            "Even in a long run, a 95% interval for its mean will not hold. Judge by a percentile, "
            "from a long run.",
            stacklevel=3,
        )
    elif needed := _jobs_needed(rounds, times):
        warnings.warn(
            f"This run of {times.size:,} is too short to meet the rare, long tasks of its "
            "branches. Its mean and upper percentiles may be too low, by more than their 95% "
            f"intervals show. {advice(_checks.roughly(needed))}",
            stacklevel=3,
        )
    else:
        return False
    return True


def jobs_for_percentile(model: Model, rate: float, value: float, beyond: float) -> float:
    """The jobs that meet all but a tenth of the delays which put a share `beyond` over `value`."""
    x, needs = value * _tails.LADDER, [0.0]
    for delays in _rounds(model, rate):
        own, late = delays.chances(x)
        if (level := np.count_nonzero(late > beyond / 10) - 1) >= 0:
            needs.append(delays.jobs_to_meet(own[level], late[level], _area_beyond(x, late)[level]))
    return max(needs)


def jobs_for_spells(rounds: list["_Delays"], times: np.ndarray) -> float:
    """The length of a run that would meet the worst slow spells of a pool; 0 if this one does."""
    if not rounds or not times.any():
        return 0
    needed, lap = _to_meet_spells(rounds[-1], times), _lap(rounds[-1].model)
    # The figure moves with the run's mean, so we ask for enough to clear it next time.
    return min(2 * needed, lap) if min(needed, lap) > times.size else 0


class _Delays:
    """The far tail of the response time, before any hedge is sent or once all tasks are out."""

    def __init__(self, model: Model, rate: float, tails: list[_tails.Tail], all_out: bool) -> None:
        self.model, self.tails, rules, n = model, tails, model.rules, len(tails)
        self.share = 1 if all_out else rules.sent_at_once / n  # of the jobs, at a branch
        self.until = math.inf if all_out else rules.hedge_after
        self.rate, self.cancels = rate * self.share, rules.cancel and all_out
        # A job is late only if one more branch is late than it can do without.
        self.late = n - rules.wait_for + 1 if all_out else 1
        self.busy = self.rate * np.array([source.mean for source in model.sources])
        # A queue builds while long tasks block the spare workers.
        self.spare = np.maximum(np.ceil(model.servers - np.nan_to_num(self.busy)), 1)
        # The branch that is the last to be blocked, of the fewest that make a job late.
        self.decisive = np.lexsort((-self.busy, self.spare))[self.late - 1]

    def power(self) -> float:
        """The power of x as which the tail falls, or a larger number."""
        powers = np.array([tail.power for tail in self.tails])
        if self.cancels:  # then a task blocks only for as long as its whole job is late
            whole = np.sort(powers)[: self.late].sum()
            return float(_queued_power(whole, self.spare[self.decisive]))
        return float(np.sort(_queued_power(powers, self.spare))[: self.late].sum())

    def chances(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """That a job outlasts each x through its own tasks; and that it does so for any cause."""
        tasks = [tail.at(x) * (x < self.until) for tail in self.tails]
        own = _at_least(self.late, tasks)
        if self.model.resample != "independent" and all(s.rows for s in self.model.sources):
            table = np.array([source.law for source in self.model.sources])
            rows = table.max(axis=0) if self.late == 1 else np.sort(table, axis=0)[-self.late]
            own = _tails.of(rows, rows.mean()).at(x) * (x < self.until)
        together = self._with_queue(self.decisive, x, own)
        if self.cancels:
            return own, together
        apart = _at_least(self.late, [self._with_queue(i, x, s) for i, s in enumerate(tasks)])
        # Where one late branch is enough, both overstate; elsewhere each misses a cause.
        either = np.minimum if self.late == 1 else np.maximum
        return self.share * own, self.share * either(together, apart)

    def jobs_to_meet(self, own: float, late: float, area: float) -> float:
        """The jobs that bring an episode a batch, of a delay with these chances and area beyond."""
        delayed_by_each = 1 + 2 * self.rate * area / late / self.idle(self.decisive)
        return BATCHES / max(own, late / delayed_by_each)

    def idle(self, branch: int) -> float:
        """The workers that are free on average; all of them, if the work done is not known."""
        known = self.share < 1 or not self.model.sheds_work
        return max(self.model.servers[branch] - (self.busy[branch] if known else 0), 1e-9)

    def _with_queue(self, branch: int, x: np.ndarray, long: np.ndarray) -> np.ndarray:
        """Add to the chance of a long task that of a long wait behind earlier ones."""
        busy, size, spare = self.busy[branch], self.model.servers[branch], self.spare[branch]
        if size == math.inf:
            return long
        running, blocked = self.rate * _area_beyond(x, long), np.zeros(x.size)
        for blockers in np.arange(spare, min(spare + 3, size) + 1):
            if busy > (serving := size - blockers):
                # The rest go on serving, so the blockers must outlast the wait that they cause.
                expected = np.interp(x / (1 - serving / busy), x, running)
                blocked = np.maximum(blocked, special.pdtrc(blockers - 1, expected))
        return np.minimum(long + blocked * spare / self.idle(branch), 1)


def _rounds(model: Model, rate: float) -> list[_Delays]:
    distinct = {(id(source.law), source.mean): source for source in model.sources}
    known = {key: _tails.of(source.law, source.mean) for key, source in distinct.items()}
    tails = [known[id(source.law), source.mean] for source in model.sources]
    rounds = [False] if model.rules.sent_at_once < len(tails) else []
    if not rounds or model.rules.hedge_after < math.inf:
        rounds.append(True)
    return [_Delays(model, rate, tails, all_out) for all_out in rounds]


def _jobs_needed(rounds: list[_Delays], times: np.ndarray) -> float:
    """The length of a run that would meet the delays that this one lacks; 0 if it lacks none."""
    if times.size < BATCHES or not times.any():
        return 0
    if not (needed := max(_to_meet_delays(delays, times) for delays in rounds)):
        return 0
    needed = min(max(needed, jobs_for_spells(rounds, times)), _lap(rounds[-1].model))
    return needed if needed > times.size else 0


def _lap(model: Model) -> float:
    """The jobs after which a replay has met every row."""
    replays = model.resample == "in_order" and all(source.rows for source in model.sources)
    return model.sources[0].rows if replays else math.inf


def _to_meet_spells(delays: _Delays, times: np.ndarray) -> float:
    """A task that holds one of a few busy cores or workers slows all jobs while it runs."""
    model, busy, size = delays.model, delays.busy, delays.model.servers
    if model.rules.cores < math.inf:
        busy, size = np.full(busy.size, busy.sum()), np.full(busy.size, model.rules.cores)
    elif delays.late > 1:
        return 0
    shared = (size > 1) | (model.rules.cores < math.inf)
    crowded = np.flatnonzero(shared & (size < busy + 2 * np.sqrt(busy) + 1))
    if delays.cancels or not crowded.size:
        return 0
    x = 10 * times.mean() * _tails.LADDER
    starts = np.sum([delays.tails[i].at(x) for i in crowded], axis=0)  # for each job
    running = delays.rate * _area_beyond(x, starts)
    starts, running = starts[running > SPELL_SHARE], running[running > SPELL_SHARE]
    # Their number is Poisson. The worst spells that matter are those with this many, and one more.
    others = stats.poisson.isf(SPELL_SHARE / 10, running) - 1
    return SPELLS / (starts * stats.poisson.pmf(others, running)).min(initial=math.inf)


def _to_meet_delays(delays: _Delays, times: np.ndarray) -> float:
    """Compare the run's tail with the one that the laws imply."""
    mean = times.mean()
    x, met, _ = _tails.of(times, mean)
    own, late = delays.chances(x)
    lacking = np.where(met < late / 4, late, 0)  # the formulas are too rough to ask for more
    unmet = _area_beyond(x, lacking)  # what the lacking times beyond each x add to the mean
    means = [batch.mean() for batch in np.array_split(times, BATCHES)]
    error = np.std(means, ddof=1) / math.sqrt(BATCHES)
    if delays.late > 1 and not delays.cancels:
        error /= 2  # the formulas leave out that jobs slow a little while one branch is blocked
    if not unmet[0] > max(TOLERATED * error, FAR * mean * lacking.max()):
        return 0
    level = np.count_nonzero(unmet > unmet[0] / 4) - 1  # beyond it, little is left
    return max(delays.jobs_to_meet(own[level], late[level], unmet[level]), 3 * times.size)


def _queued_power(power: np.ndarray, blockers: np.ndarray) -> np.ndarray:
    """An arrival meets a task in proportion to its length, which costs each blocker one power."""
    with np.errstate(invalid="ignore"):
        return np.fmin(power, blockers * np.maximum(power - 1, 0))


def _at_least(count: int, chances: list[np.ndarray]) -> np.ndarray:
    """The chance that so many of these independent events happen, however small it is."""
    yes = np.array(chances)
    return _counting.at_least(count, yes, 1 - yes, np.ones(len(yes), int))[0]


def _area_beyond(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    strips = np.diff(x) * (y[1:] + y[:-1]) / 2
    return np.append(np.cumsum(strips[::-1])[::-1], 0)
