"""How often the 95% intervals hold, over many more seeds than the tests can afford.

Each case prints its row of the reference's table, and is held to a limit on its silent misses.
"""

import math
import warnings

import numpy as np
import pytest
from scipy import stats

from fjlib import distributions, estimates, networks
from fjlib.simulation import response_times
from fjlib.sync_station import Station

SEEDS = 1000
STALL = np.append(np.random.default_rng(1).exponential(size=9999), 200)


def samples(law, size):
    rows = law.rvs(size=(SEEDS, size), random_state=size)
    return lambda seed: estimates.mean(rows[seed]), law.mean()


def percentile(load, jobs, q):
    def estimate(seed):
        return estimates.percentile(response_times(load, [1], jobs, seed), 100 * q)

    return estimate, -math.log(1 - q) / (1 - load)


def mean(load, jobs, law=None, servers=1):
    """QNA is exact for M/G/1 and for M/M/c."""
    time, variance = (1, 1) if law is None else (law.mean(), law.var())
    rate, station = load * servers / time, networks.Station(1 / time, variance / time**2, servers)
    branches = [1 if law is None else law]

    def estimate(seed):
        return estimates.batched(response_times(rate, branches, jobs, seed, servers=servers))

    return estimate, networks.qna([station], [rate]).response_time


def station(*settings):
    model = Station(*settings)
    return lambda seed: model.simulate("erlang", seed=seed).queue2, model.exponential().queue2


# A name, the case, and the most that it may miss with no warning.
CASES = [
    ("10 exponential samples", lambda: samples(stats.expon(), 10), 0.12),
    ("30 exponential samples", lambda: samples(stats.expon(), 30), 0.12),
    ("10 lognormal samples, σ = 1", lambda: samples(stats.lognorm(1), 10), 0.15),
    ("100 lognormal samples, σ = 1", lambda: samples(stats.lognorm(1), 100), 0.12),
    (
        "30 hyperexponential samples, SCV 10",
        lambda: samples(distributions.hyperexponential(1, 10), 30),
        0.4,
    ),
    ("M/M/1 mean, load 0.5, 10,000 jobs", lambda: mean(0.5, 10_000), 0.12),
    ("M/M/1 mean, load 0.9, 3,000 jobs", lambda: mean(0.9, 3000), 0.12),
    ("M/M/1 mean, load 0.9, 30,000 jobs", lambda: mean(0.9, 30_000), 0.12),
    ("M/M/1 mean, load 0.9, 200,000 jobs", lambda: mean(0.9, 200_000), 0.12),
    ("M/M/1 p99, load 0.5, 10,000 jobs", lambda: percentile(0.5, 10_000, 0.99), 0.12),
    ("M/M/1 p99, load 0.9, 200,000 jobs", lambda: percentile(0.9, 200_000, 0.99), 0.12),
    ("M/M/1 p99, load 0.9, 30,000 jobs", lambda: percentile(0.9, 30_000, 0.99), 0.12),
    ("M/M/1 p99.9, load 0.5, 50,000 jobs", lambda: percentile(0.5, 50_000, 0.999), 0.12),
    ("M/M/1 p99.9, load 0.8, 50,000 jobs", lambda: percentile(0.8, 50_000, 0.999), 0.2),
    ("M/M/8 mean, load 0.9, 100,000 jobs", lambda: mean(0.9, 100_000, servers=8), 0.12),
    (
        "lognormal tasks of SCV 4, load 0.7, 200,000 jobs",
        lambda: mean(0.7, 200_000, distributions.lognormal(1, 4)),
        0.12,
    ),
    ("one task in 10,000 stalls, load 0.5, 30,000 jobs", lambda: mean(0.5, 30_000, STALL), 0.12),
    (
        "Lomax tasks of power 3.2, load 0.5, 100,000 jobs",
        lambda: mean(0.5, 100_000, stats.lomax(3.2)),
        0.13,
    ),
    ("a station's queue, 150 items a loop", lambda: station(1, 1, 150, 1, 1, 150), 0.12),
]


@pytest.mark.parametrize(("name", "case", "limit"), CASES, ids=[name for name, *_ in CASES])
def test_coverage(name, case, limit):
    (estimate, truth), outcomes = case(), []
    for seed in range(SEEDS):
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = estimate(seed)
        covered, warned = found.low <= truth <= found.high, bool(caught)
        outcomes.append([covered, warned, not (covered or warned), found.half_width / truth])
    covers, warns, silent, _ = np.mean(outcomes, axis=0)
    width = np.median(outcomes, axis=0)[-1]
    print(f"\n| {name} | {covers:.1%} | {warns:.1%} | {silent:.1%} | {width:.0%} |")
    assert silent <= limit + 2 * math.sqrt(limit * (1 - limit) / SEEDS)
