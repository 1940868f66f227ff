"""Simulation of the open fork-join queue."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fjlib import _calm_runs, _checks, _engine, _open_model, _sources
from fjlib._checks import InputError
from fjlib._open_model import Model
from fjlib._parallel import progress
from fjlib._sources import Source

MAX_JOBS = 100_000_000
MAX_TASKS = 10**10
MAX_WARMUP_TASKS = 50_000_000
TASKS_A_BLOCK = 2**17
_SHARE_OUT = (
    "Share the jobs among ten or more runs with different seeds and check=False, and give their "
    "means to estimates.mean."
)
Block = tuple[int, np.ndarray, np.ndarray, np.ndarray]  # the first job's number; gaps; work; picks


def response_times(
    arrival_rate: float,
    branches: Sequence[Any] | Mapping[str, Any],
    jobs: int,
    seed: int = 0,
    wait_for: int | None = None,
    resample: str = "independent",
    warmup: int | None = None,
    *,
    servers: float | Sequence[float] = 1,
    cores: float | None = None,
    gaps: Any = None,
    cancel: bool = False,
    hedge_after: float | None = None,
    check: bool | Callable[[np.ndarray], float] = True,
) -> np.ndarray:
    """The response times of `jobs` successive jobs. They are correlated: see `estimates.batched`.

    branches: each an exponential rate, a SciPy distribution or an array of measured times; the
        dictionary from `traces.read` will do.
    wait_for: a job is done at this reply; by default, at its last.
    resample: measured times are drawn "independent" of each other; by whole "rows", which keeps
        the correlation between branches; or "in_order", round and round, which keeps that between
        jobs too.
    warmup: jobs to drop first; by default a tenth as many, and more if the load calls for it.
    servers: the workers that share each branch's queue: one number, or one for each; inf will do.
    cores: no task queues; while n run, of any branch, each runs at the speed min(1, cores / n).
    gaps: a distribution of the gaps between arrivals, or measured ones, which are scaled to
        `arrival_rate`. By default arrivals are Poisson.
    cancel: a finished job's other tasks vanish, waiting or running.
    hedge_after: send only `wait_for` tasks at once, to branches picked at random, and the rest
        after this time, if the job is not yet done.
    check: warn if the run may have missed rare, long tasks, or the spells in which a pool is full.
        Give the statistic that you want, such as `np.median`, to be warned only if that one is in
        doubt. A check can take longer than the run, so turn it off in searches and replications.
    """
    arrival_rate = _checks.positive("arrival_rate", arrival_rate)
    model = _open_model.checked(branches, wait_for, resample, servers, cores, cancel, hedge_after)
    arrivals = _sources.arrivals(arrival_rate, gaps, resample == "in_order")
    figures = _calm_runs.figures(check)
    jobs = _checks.count("jobs", jobs, most=MAX_JOBS, remedy=_SHARE_OUT)
    seed = _checks.count("seed", seed, least=0)
    dropped = jobs // 10 if warmup is None else _checks.count("warmup", warmup, 0, MAX_JOBS)
    tasks = (dropped + jobs) * len(model.sources)
    _checks.count("jobs times branches", tasks, most=MAX_TASKS, remedy=_SHARE_OUT)

    (capacity, bottleneck), to_settle = model.capacities()[0], model.jobs_to_settle(arrivals)
    if not arrival_rate < capacity:
        if not model.sheds_work:
            raise InputError(
                f"arrival_rate is {arrival_rate:g}, but {bottleneck} serves {capacity:g} at most, "
                "so its queue is unstable. Lower arrival_rate or speed that up."
            )
        to_settle = max(to_settle, _probe(model, arrivals))
    earlier = _earlier_spans(to_settle, dropped, len(model.sources)) if warmup is None else []
    times = _run(model, arrivals, jobs, seed, dropped, earlier)

    def trial(length: int) -> np.ndarray:
        return _run(model, arrivals, length, seed + 1, length // 10, [])

    if figures:
        advice = partial(_advice, most=_most_jobs(model))
        run = _calm_runs.Run(model, arrival_rate, times, to_settle, trial, advice)
        if warning := _calm_runs.warning(run, figures):
            warnings.warn(warning, stacklevel=2)
    return times


def _most_jobs(model: Model) -> int:
    """The longest run, with room for its default warm-up."""
    return min(MAX_JOBS, MAX_TASKS * 10 // (11 * len(model.sources)))


def _advice(needed: int, most: int) -> str:
    """How long to run, and what to do if one run cannot be so long."""
    beyond = f" One run holds {most:,} at most. {_SHARE_OUT}" if needed > most else ""
    return f"Make it at least {needed:,} long.{beyond}"


def _run(
    model: Model, arrivals: Source, jobs: int, seed: int, dropped: int, earlier: list[range]
) -> np.ndarray:
    times = np.empty(dropped + jobs)
    run = _by_recursion if model.is_plain else _by_events
    run(model, _blocks(model, arrivals, seed, earlier, times.size), times)
    return times[dropped:]


def _blocks(
    model: Model, arrivals: Source, seed: int, earlier: list[range], jobs: int
) -> Iterator[Block]:
    """The jobs of the earlier spans, then those wanted, and then more for as long as is asked."""
    n = len(model.sources)
    block = max(TASKS_A_BLOCK // n, 1024)
    # A stream each, so that changing one branch leaves the luck of the others as it was.
    by_rows = model.resample == "rows"
    streams = [1 if s.rows and by_rows else i for i, s in enumerate(model.sources, 2)]
    picked = model.rules.sent_at_once % n
    for span in [*earlier, range(jobs), range(jobs, MAX_TASKS)]:
        key = (abs(span.start), int(span.start > 0)) if span.start else ()
        for_gaps, for_picks, *luck = (
            np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *key)))
            for stream in [0, n + 2, *streams]
        )
        firsts = span[::256] if span.start > 0 else progress(span[::block], "simulating")
        for first in firsts:
            size = min(256 if span.start > 0 else block, span.stop - first)
            pairs = zip(model.sources, luck, strict=True)
            work = np.array([source.draw(first, size, own) for source, own in pairs], dtype=float)
            gaps = np.asarray(arrivals.draw(first, size, for_gaps), dtype=float)
            yield first, gaps, work, for_picks.random((size, picked))


def _by_recursion(model: Model, blocks: Iterator[Block], times: np.ndarray) -> None:
    backlog, k = np.zeros(len(model.sources)), model.rules.wait_for
    for first, gaps, replies, _ in blocks:
        _engine.lindley(gaps, replies, backlog)
        if first >= 0:
            kth = replies.max(axis=0) if k == backlog.size else np.sort(replies, axis=0)[k - 1]
            times[first : first + gaps.size] = kth
        if first + gaps.size == times.size:
            return


def _by_events(model: Model, blocks: Iterator[Block], times: np.ndarray) -> None:
    """Jobs keep coming until the last one wanted is done, since they can still slow it down."""
    system, rules = _engine.empty_system(model.servers), model.rules
    can_be_overtaken = rules.cores < math.inf or rules.sent_at_once < len(model.sources)
    for first, gaps, work, picks in blocks:
        if first >= times.size and not can_be_overtaken:
            gaps = np.array([math.inf])
        if not _engine.advance(system, rules, gaps, work, picks, first, times):
            raise InputError(
                f"More than {_engine.MAX_IN_FLIGHT:,} tasks piled up at once, so the system is "
                "unstable, or too large to simulate. Lower arrival_rate."
            )
        if system.state["recorded"][0] == times.size:
            return


def _probe(model: Model, arrivals: Source) -> float:
    """Refuse a load under which work piles up; or else return the jobs that it needs to settle.

    No formula says how much cancelling or hedging saves, so we watch a trial run. At the very
    limit the backlog wanders like the square root of the jobs, and past it, it outgrows that.
    """
    rate, rules = 1 / arrivals.mean, model.rules
    shortest = int(np.clip(1_000_000 // len(model.sources), 20_000, 200_000))
    for jobs in (shortest, 20 * shortest):
        system, present, fits = _engine.empty_system(model.servers), [], True
        for first, gaps, work, picks in _blocks(model, arrivals, 0, [], jobs):
            if first >= jobs or not fits:
                break
            for part in np.array_split(np.arange(gaps.size), 8):
                block = gaps[part], work.take(part, axis=1), picks[part]
                fits = fits and _engine.advance(system, rules, *block, -MAX_TASKS, np.empty(0))
                present.append(int(system.state["present"][0]))
        early, *_, late = (np.mean(part) for part in np.array_split(present, 5))
        growth = (late - early) / math.sqrt(jobs) if fits else math.inf
        if growth > 3:
            raise InputError(
                f"arrival_rate is {rate:g}, and work piled up without end in a trial run, so the "
                f"system is unstable. Lower arrival_rate{'' if rules.cancel else ', or cancel'}."
            )
        if np.ptp(present[len(present) // 5 :]) < 0.7 * math.sqrt(jobs):
            break
    else:
        warnings.warn(
            f"arrival_rate is {rate:g}, which is too near the limit to tell whether the system is "
            "stable. These times may not be a steady state.",
            stacklevel=3,
        )
    keep_up = sum(rate < capacity for capacity, _ in model.capacities())
    # Random arrivals bring a queue as long as any delay, sooner or later.
    will_hedge = system.state["hedges"][0] or arrivals.variance
    if not model.can_pass_capacity and will_hedge and keep_up < rules.wait_for:
        warnings.warn(
            "The system is unstable, though it may last for a while: once the queues are long "
            "enough, every job hedges, and they never drain. Lower the load, or set cancel=True.",
            stacklevel=3,
        )
    return 30 * float(np.var(present))


def _earlier_spans(needed: float, dropped: int, branches: int) -> list[range]:
    """Stretches of jobs before job 0, oldest first, that give the queues time to settle.

    Each has its own random streams. So a longer warm-up only adds to the past, and two systems
    with one seed still meet the same luck.
    """
    most = max(MAX_WARMUP_TASKS // branches, dropped)
    if needed > most:
        warnings.warn(
            f"At this load the queues need about {needed:,.0f} jobs to settle, and the default "
            f"warm-up stops near {most:,}, so the times are too short. Lower the load, or set "
            "warmup.",
            stacklevel=3,
        )
    spans, start = [], 0
    while dropped - start < min(needed, most):
        spans.append(range(start - max(-start, 256), start))
        start = spans[-1].start
    return spans[::-1]
