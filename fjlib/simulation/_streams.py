"""A run's random numbers, drawn a block of jobs at a time.

Jobs are numbered in order of arrival, and a run has three phases:

- the *extra warm-up* has the negative numbers, if the load calls for one;
- the *main phase* starts at job 0, and holds the usual warm-up and then the jobs that are wanted;
- the *run-out* goes on until the last wanted job is done, since later jobs can still slow it down.

Each phase has its own streams: one for the gaps, one for each branch, and one for the picking of
branches. So changing a branch, or lengthening the warm-up, leaves all other draws as they were, and
two systems with one seed meet the same jobs. This is the method of common random numbers.

If a job uses only some of the branches, those that are alike share a stream, and only the tasks
that exist are drawn. So a job costs no more for the branches that it leaves alone.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fjlib._util.compiling import compiled
from fjlib.simulation.open_model import Model
from fjlib.simulation.time_sources import Source

TASKS_PER_BLOCK = 2**17
SHORT_BLOCK = 256  # jobs
# Streams by number. Branch i has FIRST_BRANCH + i. After the last come one for the tasks that a job
# sends first, and one for the branches that it uses.
GAPS, SHARED_ROWS, FIRST_BRANCH = range(3)

Stream = Callable[[int], np.random.Generator]
DrawTasks = Callable[[int, int], tuple[np.ndarray, np.ndarray]]  # a block's `work` and `used`


class Block(NamedTuple):
    """Successive jobs, from number `first` on."""

    first: int
    gaps: np.ndarray  # before each job
    work: np.ndarray  # by task and job
    used: np.ndarray  # the branch of each of those tasks; no rows if task i goes to branch i
    picks: np.ndarray  # by job: a uniform number for each task that it picks to send first


class Phase(NamedTuple):
    """The jobs that share a set of streams."""

    firsts: range  # the number of each block's first job
    key: tuple[int, ...]  # sets its streams apart from those of other phases


def extra_warmup(model: Model, jobs: float) -> list[Phase]:
    """At least so many jobs before job 0, oldest first.

    They come in stretches that double as they go back, so a longer warm-up only adds to the past.
    """
    phases, end = [], 0
    while -end < jobs:
        start = end - max(-end, SHORT_BLOCK)
        phases.append(Phase(range(start, end, _block_size(model)), key=(-start, 0)))
        end = start
    return phases[::-1]


def main_phase(model: Model, jobs: int) -> Phase:
    """Jobs 0 to `jobs` − 1."""
    return Phase(range(0, jobs, _block_size(model)), key=())


def run_out(jobs: int) -> Phase:
    """The jobs after those, in short blocks, since few are needed."""
    return Phase(range(jobs, 2**62, SHORT_BLOCK), key=(jobs, 1))


def blocks(model: Model, arrivals: Source, seed: int, phase: Phase) -> Iterator[Block]:
    """Draw the jobs of one phase."""

    def stream(number: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number, *phase.key)))

    rules = model.rules
    gaps_rng, picks_rng = stream(GAPS), stream(FIRST_BRANCH + len(model.sources))
    tasks = _at_every_branch(model, stream) if model.uses_all else _at_some_branches(model, stream)
    picked = rules.sent_at_once if rules.sent_at_once < rules.fan_out else 0
    for first in phase.firsts:
        size = min(phase.firsts.step, phase.firsts.stop - first)
        gaps = np.asarray(arrivals.draw(first, size, gaps_rng), dtype=float)
        yield Block(first, gaps, *tasks(first, size), picks_rng.random((size, picked)))


def _at_every_branch(model: Model, stream: Stream) -> DrawTasks:
    # Measured branches that run copies of one stream pick the same rows.
    rngs = [
        stream(SHARED_ROWS if source.rows and model.resample == "rows" else FIRST_BRANCH + i)
        for i, source in enumerate(model.sources)
    ]

    def draw(first: int, size: int) -> tuple[np.ndarray, np.ndarray]:
        pairs = zip(model.sources, rngs, strict=True)
        work = np.array([source.draw(first, size, rng) for source, rng in pairs], dtype=float)
        return work, np.empty((0, size), np.int32)

    return draw


def _at_some_branches(model: Model, stream: Stream) -> DrawTasks:
    n, fan_out = len(model.sources), model.rules.fan_out
    branches_rng, rows_rng = stream(FIRST_BRANCH + n + 1), stream(SHARED_ROWS)
    rngs = {leader: stream(FIRST_BRANCH + leader) for leader in np.unique(model.leaders).tolist()}
    rows = max(source.rows for source in model.sources) if model.resample != "independent" else 0
    order = np.arange(n, dtype=np.int32)

    def draw(first: int, size: int) -> tuple[np.ndarray, np.ndarray]:
        used = _without_replacement(order, branches_rng.random((size, fan_out)))
        if rows and model.resample == "rows":
            row_of_job = rows_rng.integers(rows, size=size)
        elif rows:
            row_of_job = np.arange(first, first + size) % rows
        work = np.empty(used.size)
        for leader, tasks in _by_value(model.leaders[used.ravel()]):
            source = model.sources[leader]
            if rows and source.rows:
                work[tasks] = source.law[row_of_job[tasks % size]]
            else:
                work[tasks] = source.draw(first, tasks.size, rngs[leader])
        return work.reshape(used.shape), used

    return draw


def _by_value(values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each distinct value, with the places that hold it."""
    places = np.argsort(values, kind="stable")
    for same in np.split(places, np.flatnonzero(np.diff(values[places])) + 1):
        yield int(values[same[0]]), same


@compiled(nogil=True)
def _without_replacement(order: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    """For each row of `uniforms`, a column of so many entries of `order`, by a partial shuffle."""
    jobs, wanted = uniforms.shape
    chosen = np.empty((wanted, jobs), np.int32)
    for job in range(jobs):
        for i in range(wanted):
            pick = i + int(uniforms[job, i] * (order.size - i))
            order[i], order[pick] = order[pick], order[i]
            chosen[i, job] = order[i]
    return chosen


def _block_size(model: Model) -> int:
    """Jobs enough that each stream draws about a thousand tasks at a call, or more."""
    streams = len(model.sources) if model.uses_all else np.unique(model.leaders).size
    return max(TASKS_PER_BLOCK, 1024 * streams) // model.rules.fan_out
