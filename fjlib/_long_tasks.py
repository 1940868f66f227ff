"""How long a run must be to meet the rare, long tasks of its branches, judged by their laws.

The formulas are rough, and hold only far out, where a late job is the work of a few long tasks.
"""

import math

import numpy as np
from scipy import special, stats

from fjlib import _counting, _tails
from fjlib._open_model import Model
from fjlib.estimates import BATCHES

# These were set by measuring coverage: see the reference.
TOLERATED = 0.6  # standard errors by which the unmet delays may move the mean
FAR = 3  # mean response times by which they must, on average, outlast those that were met
SPELL_SHARE = 0.02  # of the time: slow spells that fill less of it do not matter
SPELLS = 8  # of the worst kind, that a run should expect to meet


def rounds(model: Model, rate: float) -> list["_Delays"]:
    """One for each round in which a job sends tasks; none if all branches are plain rates."""
    if all(source.law is None for source in model.sources):
        return []
    distinct = {(id(source.law), source.mean): source for source in model.sources}
    known = {key: _tails.of(source.law, source.mean) for key, source in distinct.items()}
    tails = [known[id(source.law), source.mean] for source in model.sources]
    all_out = [False] if model.rules.sent_at_once < len(tails) else []
    if not all_out or model.rules.hedge_after < math.inf:
        all_out.append(True)
    return [_Delays(model, rate, tails, each) for each in all_out]


def missing_moment(rounds: list["_Delays"]) -> str:
    """What the response time lacks, if no run is long enough for an interval on its mean."""
    power = round(rounds[-1].power(), 2) if rounds else math.inf
    if power <= 2:
        return f"no finite {'mean' if power <= 1 else 'variance'}"
    # With cancelling, intervals were measured to fail a little before the variance does.
    return "barely a finite variance" if power <= 2.25 and rounds[-1].model.rules.cancel else ""


def jobs_for_mean(rounds: list["_Delays"], times: np.ndarray) -> float:
    """The length of a run that would meet the delays that this one lacks; 0 if it lacks none."""
    if not (needed := max((_to_meet_delays(delays, times) for delays in rounds), default=0)):
        return 0
    return max(_if_longer(needed, rounds[-1].model, times), jobs_for_spells(rounds, times))


def jobs_for_spells(
    rounds: list["_Delays"], times: np.ndarray, share: float = SPELL_SHARE / 10
) -> float:
    """The same for a pool's slow spells, but for the worst, which fill this share of the time."""
    if not rounds:
        return 0
    # The figure moves with the run's mean, so we ask for enough to clear it next time.
    return _if_longer(_to_meet_spells(rounds[-1], times, share), rounds[-1].model, times, margin=2)


def jobs_for_level(rounds: list["_Delays"], times: np.ndarray, level: float) -> float:
    """The same for one percentile: the jobs left unmet must be too few to move its rank."""
    share = math.sqrt(level * (1 - level) / times.size)  # the least standard error of a rank
    needed = jobs_to_meet_all_but(rounds, share, max(np.quantile(times, level), times.mean()))
    return max(
        _if_longer(needed, rounds[-1].model, times, margin=2), jobs_for_spells(rounds, times, share)
    )


def jobs_to_meet_all_but(rounds: list["_Delays"], share: float, value: float) -> float:
    """The jobs that meet every delay beyond `value` but the worst, which befall this share."""
    x, needs = value * _tails.LADDER, [0.0]
    for delays in rounds:
        own, late = delays.chances(x)
        if (level := np.count_nonzero(late > share) - 1) >= 0:
            needs.append(delays.jobs_to_meet(own[level], late[level], _area_beyond(x, late)[level]))
    return max(needs)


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


def _if_longer(needed: float, model: Model, times: np.ndarray, margin: float = 1) -> float:
    """The length to ask for, or 0 if the run has it. One lap of a replay meets every row."""
    replays = model.resample == "in_order" and all(source.rows for source in model.sources)
    lap = model.sources[0].rows if replays else math.inf
    return min(margin * needed, lap) if min(needed, lap) > times.size else 0


def _to_meet_spells(delays: _Delays, times: np.ndarray, share: float) -> float:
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
    others = stats.poisson.isf(share, running).clip(min=1) - 1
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
