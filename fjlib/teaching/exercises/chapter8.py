"""Task graphs, and more tasks than workers."""

import io
import math
from functools import cache
from typing import Any

from scipy import optimize, stats

from fjlib import graphs, maximum, traces
from fjlib.teaching.checking import Exercise


def _mean(means: dict[str, float], after: dict[str, list[str]]) -> float:
    rates = {task: 1 / mean for task, mean in means.items()}
    return graphs.TaskGraph(rates=rates, after=after).exact().mean()


def _grahams_bounds(after: dict[str, Any], times: dict[str, float], workers: int) -> list[float]:
    work, path = sum(times.values()), graphs.TaskGraph(times, after=after).sample(1).makespan[0]
    return [max(work / workers, path), work / workers + (1 - 1 / workers) * path]


def _page(render: float, search: float) -> float:
    return maximum.mean([[render], stats.expon(scale=search)])


def _batch(tasks: float, workers: int, mean: float) -> float:
    return mean * (tasks - workers) / workers + maximum.mean([1 / mean] * workers)


def _cache_p99() -> float:
    def tail(x: float) -> float:
        return 0.9 * math.exp(-x / 2) + 0.1 * math.exp(-x / 50)

    return optimize.brentq(lambda x: tail(x) - 0.01, 0, 1000)


def _best_cut() -> float:
    return optimize.minimize_scalar(lambda n: _batch(n, 16, 3600 / n + 0.5), bounds=(16, 1e4)).x


def _four_calls() -> list[float]:
    spans = ["1,,request,0,100", "2,1,P,5,25", "3,1,Q,10,35", "4,1,R,35,55", "5,1,S,50,30"]
    table = "\n".join(["span_id,parent_id,name,start_ms,duration_ms", *spans])
    request = traces.read_requests(io.BytesIO(table.encode()))
    return [request.critical_path()["request"][0], request.retimed({"R": 0.5})[0]]


def _rate_limit(means: dict[str, float], uses: dict[str, str], pools: dict[str, int]) -> float:
    demands = {pool: sum(means[task] for task in uses if uses[task] == pool) for pool in pools}
    return min(pools[pool] / demands[pool] for pool in pools)


def _videos_an_hour(network_workers: int) -> float:
    means, uses = {"move": 20 + 4 * 10.0, "encode": 4 * 45.0}, {"move": "net", "encode": "cpu"}
    return 3600 * _rate_limit(means, uses, {"net": network_workers, "cpu": 12})


@cache
def _request_at_70(connections: int, shard_ms: float) -> float:
    shards = ["shard 1", "shard 2", "shard 3"]
    means = {"parse": 12, "user": 10, "log": 15, "render": 8} | dict.fromkeys(shards, shard_ms)
    after = {"user": ["parse"], "log": shards, "render": ["log"]} | {s: ["user"] for s in shards}
    graph = graphs.TaskGraph(rates={task: 1 / ms for task, ms in means.items()}, after=after)
    uses = {"parse": "web", "render": "web", "user": "db", "log": "db", "shard*": "search"}
    pools = {"web": 4, "search": 8, "db": connections}
    return graph.simulate(0.07, 2_000_000, 1, pools, uses).response_times.mean()


_DIAMOND = {"a": [], "b": ["a"], "c": ["a"], "d": ["b", "c"]}

EXERCISES = {
    "8.1": Exercise(
        lambda: _mean(
            {"login": 10, "one": 20, "other": 30}, {"one": ["login"], "other": ["login"]}
        ),
        "Means add in series. For the two calls in parallel, use (1.2).",
        slips=[(lambda: 40, "That is the longest path of means. Allow for the merge bias.")],
        quantities={"mean time": "ms"},
    ),
    "8.2": Exercise(
        _cache_p99,
        "Mix the two tails by (8.7), and set the result to 0.01. The hits' part will be tiny.",
        slips=[
            (lambda: 6.8 * math.log(100), "That mixes the percentiles. Mix the tails instead."),
            (lambda: 50 * math.log(100), "That is for the misses alone, who are 1 request in 10."),
        ],
        quantities={"p99": "ms"},
    ),
    "8.3": Exercise(
        lambda: _mean({"a": 1 / 2, "b": 1, "c": 1, "d": 1}, {"c": ["a"], "d": ["a", "b"]}),
        "Only the states in which a is still running change. Redo those two with (8.8).",
        slips=[(lambda: 23 / 8, "That is with every rate 1. Task a now has the rate 2.")],
        quantities={"mean makespan": ""},
    ),
    "8.4": Exercise(
        lambda: [_page(50, 40) - _page(25, 40), _page(50, 40) - _page(50, 20)],
        "A page takes the constant c, and then whatever is left of the search: c + 40 e^(−c/40).",
        tolerance=0.01,
        quantities={"saved by halving the frame": "ms", "saved by halving the search": "ms"},
    ),
    "8.5": Exercise(
        lambda: _batch(100, 10, 3),
        "Use (8.13): 90 completions with all ten workers busy, and then the slowest of ten.",
        slips=[
            (lambda: 30, "That is the work over the workers. At the end, some stand idle."),
            (lambda: 10 * _batch(10, 10, 3), "That has a barrier after every ten tasks."),
        ],
        quantities={"mean time": "minutes"},
    ),
    "8.6": Exercise(
        _grahams_bounds,
        "Add the times for the work, and take the largest of `finish_times` for the path.",
        cases=[
            (_DIAMOND, {"a": 1, "b": 5, "c": 2, "d": 1}, 2),
            ({"a": [], "b": [], "c": [], "d": ["a"]}, {"a": 1, "b": 4, "c": 4, "d": 2}, 2),
            (_DIAMOND, {"a": 2, "b": 3, "c": 7, "d": 1}, 3),
        ],
    ),
    "8.7": Exercise(
        _best_cut,
        "Use (8.17), with the work and the overhead both in seconds.",
        tolerance=0.02,
        quantities={"best number": "tasks"},
    ),
    "8.10": Exercise(
        _four_calls,
        "Walk back from 100, passing over calls that end after the cursor. Then re-time each call.",
        quantities={"the request's own time": "ms", "with R twice as fast": "ms"},
    ),
    "8.12": Exercise(
        lambda: [_videos_an_hour(3), _videos_an_hour(6)],
        "Add up each pool's demand over all of a video's tasks, and use (8.20) on both pools.",
        slips=[
            (
                lambda: [_videos_an_hour(3), 2 * _videos_an_hour(3)],
                "With six network workers, another pool becomes the bottleneck.",
            )
        ],
        quantities={"as it is": "an hour", "with six network workers": "an hour"},
    ),
    "8.13": Exercise(
        _rate_limit,
        "Add up the means of each pool's tasks, and take the smallest of size over demand.",
        cases=[
            ({"a": 2, "b": 3, "c": 4}, {"a": "p", "b": "p", "c": "q"}, {"p": 2, "q": 2}),
            ({"a": 1, "b": 50, "c": 6}, {"a": "p", "c": "q"}, {"p": 1, "q": 3}),
        ],
    ),
    "8.14": Exercise(
        lambda: [_request_at_70(3, 30), _request_at_70(2, 20)],
        "Simulate as in section 22, at 0.070 requests a millisecond, for 300,000 jobs or more.",
        tolerance=0.04,
        quantities={"with a third connection": "ms", "with the faster search": "ms"},
    ),
}
