"""How often the 95% intervals hold, over many more seeds than the tests can afford."""

import math
import warnings
from functools import partial

import numpy as np
import pytest
from scipy import stats

from fjlib import distributions, estimates
from fjlib.simulation import response_times
from fjlib.sync_station import Station

SEEDS = 1000
SIZES = [2, 3, 5, 9, 10, 20, 30, 50, 100, 300, 1000]
LAWS = {
    "normal": stats.norm(1, 0.2),
    "exponential": stats.expon(),
    "lognormal of sigma 1": stats.lognorm(1),
    "lognormal of SCV 4": distributions.lognormal(1, 4),
    "hyperexponential of SCV 4": distributions.hyperexponential(1, 4),
    "5 plus lognormal of sigma 1": stats.lognorm(1, loc=5),
    "Pareto of power 2.5": stats.pareto(2.5),
    "gamma of SCV 10": stats.gamma(0.1),
    "lognormal of SCV 10": distributions.lognormal(1, 10),
    "hyperexponential of SCV 10": distributions.hyperexponential(1, 10),
}
LONG_TAILS = {
    "Pareto of power 3.5": stats.pareto(3.5),
    "Pareto of power 2.5": stats.pareto(2.5),
    "Pareto of power 2.5, cut off at 1,000": stats.truncpareto(2.5, 1000),
    "Lomax of power 3.2": stats.lomax(3.2),
    "Zipf of exponent 3.5": stats.zipf(3.5),
    "one stall": np.append(np.random.default_rng(1).exponential(size=9999), 200),
}


def report(name, covered, warned):
    print(f"\n{name}: covers {covered.mean():.1%}, warns {warned.mean():.1%}, ", end="")
    print(f"misses in silence {np.mean(~covered & ~warned):.1%}")


@pytest.mark.parametrize("q", [None, 0.99])
@pytest.mark.parametrize(
    ("load", "jobs"), [(0.5, 10_000), (0.9, 10_000), (0.9, 50_000), (0.9, 200_000), (0.99, 200_000)]
)
def test_one_exponential_server(load, jobs, q, coverage):
    def estimate(seed):
        times = response_times(load, [1], jobs, seed)
        return estimates.batched(times, (lambda t: np.quantile(t, q)) if q else np.mean)

    covered, warned = coverage(estimate, (-math.log(1 - q) if q else 1) / (1 - load), SEEDS)
    report(f"load {load}, {jobs:,} jobs, {q or 'mean'}", covered, warned)
    assert np.mean(covered | warned) >= 0.9


@pytest.mark.parametrize("q", [None, 0.5, 0.25])
@pytest.mark.parametrize("jobs", [300, 1000, 3000, 10_000, 30_000])
def test_a_run_that_grows_long_enough(jobs, q, coverage, five_batches):
    runs = [response_times(0.9, [1], jobs, seed) for seed in range(SEEDS)]
    statistic, truth = (partial(np.quantile, q=q), -10 * math.log(1 - q)) if q else (np.mean, 10)
    for name, method in {"five batches": five_batches, "batched": estimates.batched}.items():
        covered, warned = coverage(lambda s, by=method: by(runs[s], statistic), truth, SEEDS)
        report(f"{name}, {jobs:,} jobs, {q or 'mean'}", covered, warned)
        with warnings.catch_warnings(action="ignore"):
            width = np.median([method(run, statistic).half_width for run in runs])
        print(f"median half-width {width / truth:.0%} of the truth")
    assert np.mean(covered | warned) >= 0.9


@pytest.mark.parametrize("delay", [0, 100])
@pytest.mark.parametrize("jobs", [40, 100, 300])
@pytest.mark.parametrize("load", [0.8, 0.99])
def test_a_low_percentile_behind_a_fixed_delay(load, jobs, delay, coverage, five_batches):
    runs = [delay + response_times(load, [1], jobs, seed) for seed in range(SEEDS)]
    statistic, truth = partial(np.quantile, q=0.1), delay - math.log(0.9) / (1 - load)
    for name, method in {"five batches": five_batches, "batched": estimates.batched}.items():
        covered, warned = coverage(lambda s, by=method: by(runs[s], statistic), truth, SEEDS)
        report(f"{name}, load {load}, {jobs} jobs, delay {delay}", covered, warned)
    assert np.mean(covered | warned) >= 0.9


@pytest.mark.parametrize("jobs", [10_000, 200_000])
def test_a_lognormal_server(jobs, coverage):
    law = distributions.lognormal(1, 4)
    covered, warned = coverage(
        lambda seed: estimates.batched(response_times(0.7, [law], jobs, seed)),
        1 + 0.7 * 5 / (2 * 0.3),
        SEEDS,
    )
    report(f"lognormal, {jobs:,} jobs", covered, warned)
    assert np.mean(covered | warned) >= 0.9


@pytest.mark.parametrize(
    ("name", "jobs"),
    [(name, 30_000) for name in LONG_TAILS] + [("one stall", n) for n in (3000, 100_000, 200_000)],
)
def test_a_server_with_a_long_tail(name, jobs, coverage):
    law = LONG_TAILS[name]
    first, second = (np.mean(law**k) if name == "one stall" else law.moment(k) for k in (1, 2))
    rate = 0.5 / first
    covered, warned = coverage(
        lambda seed: estimates.batched(response_times(rate, [law], jobs, seed)),
        first + rate * second,
        SEEDS,
    )
    report(f"{name}, {jobs:,} jobs", covered, warned)
    assert np.mean(covered | warned) >= 0.9


@pytest.mark.parametrize("q", [None, 0.9])
@pytest.mark.parametrize(
    ("servers", "rate", "jobs"),
    [(8, 7.2, 300), (8, 7.2, 30_000), (32, 30, 100_000), (32, 25.6, 3000)],
)
def test_a_pool_of_workers(servers, rate, jobs, q, pool_coverage):
    covered, warned = pool_coverage(rate, servers, jobs, q, SEEDS)
    report(f"{servers} workers, rate {rate}, {jobs:,} jobs, {q or 'mean'}", covered, warned)
    assert np.mean(covered | warned) >= 0.9


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("name", "jobs", "q"),
    [("one stall", 200, 0.5), ("one stall", 3000, 0.99), ("Pareto of power 2.5", 10_000, 0.9)],
)
def test_a_named_percentile(name, jobs, q, named, coverage):
    law, statistic = LONG_TAILS[name], partial(np.quantile, q=q)
    run = partial(response_times, 0.5 / law.mean(), [law])
    covered, warned = coverage(
        lambda seed: estimates.batched(
            run(jobs, seed, check=statistic if named else True), statistic
        ),
        statistic(run(50_000_000, SEEDS + 1, check=False)),
        SEEDS,
    )
    report(f"{name}, {jobs:,} jobs, {q}, {'named' if named else 'by default'}", covered, warned)
    assert np.mean(covered | warned) >= 0.9


@pytest.mark.parametrize("chance", [0.3, 0.37])
def test_a_percentile_of_whole_numbers(chance, coverage):
    law = stats.geom(chance)
    covered, warned = coverage(
        lambda seed: estimates.batched(
            law.rvs(20_000, random_state=seed), lambda t: np.quantile(t, 0.99)
        ),
        law.ppf(0.99),
        SEEDS,
    )
    report(f"99th percentile, geometric of {chance}", covered, warned)
    assert np.mean(covered | warned) >= 0.9


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", LAWS)
def test_independent_samples(name, size, coverage):
    law = LAWS[name]
    samples = law.rvs(size=(SEEDS, size), random_state=size)
    covered, warned = coverage(lambda seed: estimates.mean(samples[seed]), law.mean(), SEEDS)
    report(f"{size} samples, {name}", covered, warned)
    with warnings.catch_warnings(action="ignore"):
        widths = [
            estimates.mean(row).half_width / estimates.mean(row, normal=True).half_width
            for row in samples
        ]
    print(f"median width {np.median(widths):.2f} times Student's")
    assert np.mean(covered | warned) >= 0.9


@pytest.mark.parametrize("size", [50, 1000])
@pytest.mark.parametrize(("scv", "delay"), [(20, 0), (10, 1)])
def test_rarer_values_need_more_samples(scv, delay, size, coverage):
    law = distributions.hyperexponential(1, scv)
    samples = delay + law.rvs(size=(SEEDS, size), random_state=size)
    covered, warned = coverage(lambda seed: estimates.mean(samples[seed]), 1 + delay, SEEDS)
    report(f"{size} samples, {delay} plus hyperexponential of SCV {scv}", covered, warned)
    assert (np.mean(covered | warned) >= 0.9) == (size == 1000)  # the reference states this limit


@pytest.mark.parametrize("replications", [5, 10])
@pytest.mark.parametrize(("rate2", "size"), [(1, 5), (1, 150), (1.02, 1000)])
def test_a_stations_queue(rate2, size, replications, coverage):
    station = Station(1, 1, size, rate2, 1, size)
    covered, warned = coverage(
        lambda seed: station.simulate("erlang", replications=replications, seed=seed).queue2,
        station.exponential().queue2,
        SEEDS,
    )
    report(f"station, rate {rate2}, {size} items, {replications} runs", covered, warned)
    assert np.mean(covered | warned) >= 0.9


@pytest.mark.parametrize("departures", [1000, 50_000])
def test_a_buffer_that_is_nearly_always_empty(departures, coverage):
    station = Station(1, 1, 30, 1.2, 1, 30)
    covered, warned = coverage(
        lambda seed: station.simulate("erlang", departures, seed=seed).queue1,
        station.exponential().queue1,
        SEEDS,
    )
    report(f"nearly empty buffer, {departures:,} departures", covered, warned)
    assert np.mean(covered | warned) >= 0.9
