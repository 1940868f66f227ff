"""The workshop's models: a way of sharing, and rows of work to replay through it.

Times are in milliseconds, and rates are requests a second.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from fjlib import simulation, sizing
from fjlib.teaching.printing import table
from fjlib.teaching.recordings import Recording

TASKS_A_REPLAY, FEWEST_JOBS = 150_000, 10_000
MOST_TASKS = 1_500_000  # in the replays that show how much a recording can vary
OVERLOADED = 1e300  # unlike inf, it leaves a percentile a number


@dataclass(frozen=True, eq=False)
class Model:
    """`work` has a row for each request. `sharing` holds keywords of the simulator."""

    work: np.ndarray
    sharing: dict[str, Any]

    @classmethod
    def of(cls, recording: Recording, sharing: dict[str, Any]) -> Self:
        """The recording's work, with the sharing undone; with no start times, its spans."""
        if recording.starts is None:
            return cls(recording.rows, sharing)
        if "cores" in sharing:
            work = list(sizing.demands(recording.as_trace(), sharing["cores"]).values())
        else:
            servers = np.broadcast_to(sharing.get("servers", 1), len(recording.names))
            work = list(map(_unqueued, recording.starts.T, recording.rows.T, servers))
        return cls(np.column_stack(work), sharing)

    def __str__(self) -> str:
        if "cores" in self.sharing:
            cores = self.sharing["cores"]
            return "1 shared core" if cores == 1 else f"{cores:.3g} shared cores"
        servers = self.sharing.get("servers", 1)
        return "one server a branch" if servers == 1 else f"pools of {servers}"

    @property
    def capacity(self) -> float:
        """The most requests a second that it can take."""
        seconds = self.work.mean(axis=0) / 1000
        if "cores" in self.sharing:
            return self.sharing["cores"] / seconds.sum()
        with np.errstate(divide="ignore"):
            return np.min(np.divide(self.sharing.get("servers", 1), seconds))

    def replay(self, rate: float, seed: int = 0, jobs: int = 0, **changes: Any) -> np.ndarray:
        """Response times, with whole rows picked at random; `changes` go to the simulator."""
        jobs = jobs or max(TASKS_A_REPLAY // self.work.shape[1], FEWEST_JOBS)
        if rate > 0.99 * self.capacity:
            return np.full(jobs, OVERLOADED)
        options = self.sharing | changes | {"resample": "rows", "check": False}
        return simulation.response_times(rate / 1000, list(self.work.T), jobs, seed, **options)

    def stretches(self, rate: float, length: int, most: int = 200) -> np.ndarray:
        """A long replay, cut into at most so many rows of `length` requests; shorter if need be."""
        jobs = min(most * length, MOST_TASKS // self.work.shape[1])
        length = min(length, jobs // 20)
        return self.replay(rate, jobs=jobs // length * length).reshape(-1, length)

    def branch_means(self, rate: float) -> np.ndarray:
        """The mean time of each branch's tasks, which the simulator does not report."""
        if rate > 0.99 * self.capacity:
            return np.full(self.work.shape[1], np.inf)
        if "cores" not in self.sharing:
            servers = np.broadcast_to(self.sharing.get("servers", 1), self.work.shape[1]).tolist()
            pairs = zip(self.work.T, servers, strict=True)
            alone = [Model(work[:, None], {"servers": size}) for work, size in pairs]
            return np.array([m.replay(rate).mean() if m.work.any() else 0 for m in alone])
        rng, jobs = np.random.default_rng(0), 2 * TASKS_A_REPLAY // self.work.shape[1]
        gaps, rows = rng.exponential(1000 / rate, jobs), rng.choice(self.work, jobs)
        return _times_on_cores(gaps, rows, self.sharing["cores"])[jobs // 10 :].mean(axis=0)


def compare(model: Model, recordings: Sequence[Recording], percentile: float) -> None:
    """Table each measurement beside the prediction, and beside what chance alone could give."""
    if not (recordings := [recording for recording in recordings if recording.rate]):
        print("There is no recording to compare with, so the model is untested.")
        return
    figures: dict[str, Any] = {
        "mean": np.mean,
        f"p{percentile:g}": partial(np.percentile, q=percentile),
    }
    replays = [model.stretches(one.rate or 0, len(one.rows)) for one in recordings]
    rows = []
    for name, statistic in figures.items():
        for recording, replay in zip(recordings, replays, strict=True):
            measured, row = statistic(recording.responses), ["overloaded", "", ""]
            if replay.max() < OVERLOADED:
                predicted = statistic(replay)
                low, high = np.percentile(statistic(replay, axis=1), [2.5, 97.5])
                chance = f"{_ms(low)} to {_ms(high)}{'' if low <= measured <= high else ': missed'}"
                row = [_ms(predicted), f"{predicted / measured - 1:+.0%}", chance]
            rows.append([name, f"{recording.rate:.3g}", _ms(measured), *row])
    headings = ["ms", "requests a second", "measured", "predicted", "error", "95% of replays give"]
    table(rows, columns=headings)
    if any(r.shape[1] < len(one.rows) for r, one in zip(replays, recordings, strict=True)):
        print("The replays are shorter than the recordings, so their ranges are too wide.")


def drift(recording: Recording, sharing: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The mean response in each of 20 stretches, and the range of 95% of a steady replay's."""
    means = np.array([part.mean() for part in np.array_split(recording.responses, 20)])
    model, rate = Model.of(recording, sharing), recording.rate or 0
    if not 0 < rate < 0.99 * model.capacity:  # then all that we can do is shuffle the rows
        model, rate = Model(recording.rows, {"servers": np.inf}), 1
    steady = model.stretches(rate, len(recording.rows) // 20, most=2000).mean(axis=1)
    # The question is the spread, so the band is centred on the recording's own mean.
    return means, np.percentile(steady, [2.5, 97.5]) * means.mean() / steady.mean()


def _ms(time: float) -> str:
    return f"{float(f'{time:.3g}'):,g}"


def _unqueued(starts: np.ndarray, spans: np.ndarray, servers: float) -> np.ndarray:
    """Each task's work, if so many workers took the tasks in order of arrival."""
    work, free_at = np.empty(spans.size), [0.0] * int(min(servers, spans.size))
    for task in np.argsort(starts, kind="stable").tolist():
        begun, end = max(starts[task], free_at[0]), starts[task] + spans[task]
        work[task] = max(end - begun, 0)
        heapq.heapreplace(free_at, max(end, begun))
    return work


def _times_on_cores(gaps: np.ndarray, rows: np.ndarray, cores: float) -> np.ndarray:
    """Each task's time under processor sharing; those unfinished at the last arrival run on."""
    times, arrivals = np.empty(rows.shape), gaps.cumsum().tolist()
    # All running tasks are served alike, so each ends at a fixed reading of `served`.
    now = served = 0.0
    running: list[tuple[float, int, int]] = []
    for job, arrival in enumerate([*arrivals, np.inf]):
        while running:
            speed = min(1, cores / len(running))
            end = now + (running[0][0] - served) / speed
            if end > arrival:
                served += (arrival - now) * speed
                break
            now, (served, earlier, branch) = end, heapq.heappop(running)
            times[earlier, branch] = now - arrivals[earlier]
        now = arrival
        for branch, work in enumerate(rows[job].tolist() if job < len(rows) else ()):
            heapq.heappush(running, (served + work, job, branch))
    return times
