"""A 95% interval covers the truth in 90% of seeds or more, or else it warns."""

import math
import re
import warnings

import numpy as np
import pytest
from scipy import stats

from fjlib import estimates, simulation
from fjlib.simulation import response_times
from fjlib.sync_station import Station


def p99(times):
    return np.quantile(times, 0.99)


def at_least(hits, share):
    """The hits are not significantly fewer than that share."""
    return stats.binomtest(int(np.sum(hits)), len(hits), share, "less").pvalue > 0.01


@pytest.mark.parametrize(
    ("load", "jobs", "statistic", "long_enough"),
    [
        (0.9, 200_000, p99, True),
        (0.9, 200_000, np.mean, True),
        (0.5, 10_000, p99, True),
        (0.9, 10_000, p99, False),
        (0.9, 10_000, np.mean, False),
        (0.99, 200_000, p99, False),
        (0.99, 200_000, np.mean, False),
    ],
)
def test_a_queue_is_covered_or_warned_of(load, jobs, statistic, long_enough, coverage):
    truth = (math.log(100) if statistic is p99 else 1) / (1 - load)
    covered, warned = coverage(
        lambda seed: estimates.batched(response_times(load, [1], jobs, seed), statistic), truth, 150
    )
    assert np.mean(covered | warned) >= 0.9
    if long_enough:
        assert at_least(~warned, 0.98)
        assert np.mean(covered) >= 0.9


def test_the_length_that_the_warning_asks_for_is_enough(coverage):
    with pytest.warns(UserWarning, match="too short") as caught:
        estimates.batched(response_times(0.9, [1], 10_000), p99)
    jobs = int(re.search(r"at least ([\d,]+)", str(caught[0].message))[1].replace(",", ""))
    _, warned = coverage(lambda s: estimates.batched(response_times(0.9, [1], jobs, s), p99), 0, 20)
    assert not warned.any()


def test_a_long_run_gets_the_plain_interval():
    values = np.random.default_rng(0).normal(size=20_000)
    plain = estimates.mean(values.reshape(20, -1).mean(axis=1))
    assert estimates.batched(values).half_width == pytest.approx(plain.half_width)
    assert repr(estimates.batched(np.full(100, 0.1), p99)) == "0.1 ± 0"


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (response_times(0.9, [1], 5000), "correlation.*batched"),
        (np.arange(1000) % 400 == 0, "too short.*rare values"),
        (np.zeros(1000, bool), "every sample is False"),
        ([0.1, 0.3, 2.5, 0.8, 0.2], "few, and spread widely"),
    ],
)
def test_a_mean_warns_of_samples_that_it_cannot_trust(samples, message):
    with pytest.warns(UserWarning, match=message):
        estimates.mean(samples)


def test_a_few_replications_that_agree_get_no_warning():
    with warnings.catch_warnings(action="error"):
        assert estimates.mean([9.1, 10.4, 11.0, 9.5]) == pytest.approx(10)


def test_a_short_run_starts_in_the_steady_state():
    found = estimates.mean([response_times(0.95, [1], 10, seed)[0] for seed in range(500)])
    assert abs(found - 20) < 2 * found.half_width
    assert response_times(0.95, [1], 10, warmup=0)[0] < 10


def test_a_warm_up_that_is_out_of_reach_is_reported(monkeypatch):
    monkeypatch.setattr(simulation, "MAX_WARMUP_TASKS", 1000)
    with pytest.warns(UserWarning, match="jobs to settle"):
        response_times(0.99, [1], 100)


@pytest.mark.parametrize(("rate2", "size"), [(1.02, 1000), (1, 150)])
def test_large_buffers_are_given_time_to_fill(rate2, size, coverage):
    station = Station(1, 1, size, rate2, 1, size)
    truth = station.exponential().queue2
    covered, warned = coverage(lambda seed: station.simulate("erlang", seed=seed).queue2, truth, 40)
    assert at_least(covered, 0.92)
    assert not warned.any()


def test_a_station_says_how_long_it_must_run():
    with pytest.warns(UserWarning, match="too short.*departures=") as caught:
        Station(1, 1, 300, 1, 1, 300).simulate(departures=1000)
    advice = re.findall(r"(\w+)=([\d,]+)", str(caught[0].message))
    with warnings.catch_warnings(action="error"):
        Station(1, 1, 300, 1, 1, 300).simulate(
            departures=int(dict(advice)["departures"].replace(",", ""))
        )
