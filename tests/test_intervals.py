"""A 95% interval covers the truth in 90% of seeds or more, or else it warns."""

import math
import re
import warnings
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from fjlib import distributions, estimates, simulation
from fjlib.simulation import response_times
from fjlib.sync_station import Station, simulate_inputs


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
        (0.9, 100_000, p99, True),
        (0.9, 30_000, np.mean, True),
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


@pytest.mark.parametrize(
    ("load", "branches", "jobs", "level"),
    [
        (0.9, 1, 50_000, 0.9),
        (0.9, 1, 10_000, 0.75),
        (0.8, 1, 1500, 0.5),
        (0.9, 8, 25_000, 0.75),
        (0.5, 1, 60, 0.25),
        (0.7, 2, 100, 0.25),
        (0.9, 1, 1500, 0.25),
        (0.8, 1, 200, 0.05),
        (0.7, 1, 300, 0.6),
    ],
)
def test_a_run_that_five_plain_batches_just_cover_is_not_warned_of(
    load, branches, jobs, level, coverage, five_batches
):
    def run(jobs, seed):
        return response_times(load, [1] * branches, jobs, seed)

    def statistic(times):
        return np.quantile(times, level)

    truth = statistic(run(10_000_000, 999))
    by_five, _ = coverage(lambda s: five_batches(run(jobs, s), statistic), truth, 200)
    assert at_least(by_five, 0.91)
    covered, warned = coverage(lambda s: estimates.batched(run(jobs, s), statistic), truth, 200)
    assert np.mean(covered) >= 0.9
    assert np.mean(warned) <= 0.05


@pytest.mark.parametrize(("jobs", "level"), [(250, 0.02), (250, 0.1), (500, 0.25)])
def test_a_fixed_delay_does_not_hide_that_a_queue_drained(jobs, level, coverage):
    statistic = partial(np.quantile, q=level)
    covered, warned = coverage(
        lambda seed: estimates.batched(100 + response_times(0.8, [1], jobs, seed), statistic),
        100 - 5 * math.log(1 - level),
        300,
    )
    assert np.mean(covered) >= 0.9
    assert np.mean(warned) <= 0.05


@pytest.mark.parametrize("level", [None, 0.1, 0.25, 0.5, 0.6, 0.75])
@pytest.mark.parametrize("jobs", [40, 250])
def test_a_run_that_is_a_mere_random_walk_is_covered_or_warned_of(jobs, level, coverage):
    statistic = partial(np.quantile, q=level) if level else np.mean
    covered, warned = coverage(
        lambda seed: estimates.batched(response_times(0.98, [1], jobs, seed), statistic),
        50 * (-math.log(1 - level) if level else 1),
        300,
    )
    assert np.mean(covered | warned) >= 0.9


@pytest.mark.parametrize("jobs", [1000, 2500])
def test_an_upper_percentile_of_a_slow_queue_and_noise_is_covered_or_warned_of(jobs, coverage):
    def estimate(seed):
        noise = np.random.default_rng([1, seed]).exponential(2, jobs)
        times = response_times(0.9, [1], jobs, seed) + noise
        return estimates.batched(times, partial(np.quantile, q=0.8))

    # The sum of two exponentials, of means 10 and 2.
    truth = optimize.brentq(lambda t: (10 * np.exp(-t / 10) - 2 * np.exp(-t / 2)) / 8 - 0.2, 0, 99)
    covered, warned = coverage(estimate, truth, 400)
    assert np.mean(covered | warned) >= 0.9


@pytest.mark.parametrize("level", [0.01, 0.25])
def test_a_long_tail_on_the_low_side_is_no_floor(level, coverage):
    statistic = partial(np.quantile, q=level)
    covered, warned = coverage(
        lambda seed: estimates.batched(-response_times(0.9, [1], 3000, seed), statistic),
        10 * math.log(level),
        300,
    )
    assert np.mean(covered | warned) >= 0.9


def test_a_percentile_among_stalls_that_were_met_is_wide_and_not_warned_of(coverage):
    tasks = np.append(np.random.default_rng(0).gamma(4, 0.25, 4990), np.full(10, 40))
    run = partial(response_times, 0.55, [tasks], check=False)
    truth = p99(run(10_000_000, 999))
    covered, warned = coverage(lambda seed: estimates.batched(run(3000, seed), p99), truth, 100)
    assert covered.mean() >= 0.9
    assert warned.mean() <= 0.1


def test_a_percentile_below_all_values_but_one_is_warned_of():
    with pytest.warns(UserWarning, match="too short"):
        estimates.batched(stats.lognorm(1).rvs(200, random_state=0), partial(np.quantile, q=0.001))


def test_a_memory_that_shows_by_chance_is_seldom_warned_of(coverage):
    samples = np.random.default_rng(0).normal(size=(500, 20))
    covered, warned = coverage(lambda seed: estimates.batched(samples[seed]), 0, 500)
    assert covered.mean() >= 0.9
    assert warned.mean() <= 0.1


def test_the_length_that_the_warning_asks_for_is_enough(coverage):
    with pytest.warns(UserWarning, match="too short") as caught:
        estimates.batched(response_times(0.9, [1], 10_000), p99)
    jobs = int(re.search(r"at least ([\d,]+)", str(caught[0].message))[1].replace(",", ""))
    _, warned = coverage(lambda s: estimates.batched(response_times(0.9, [1], jobs, s), p99), 0, 20)
    assert not warned.any()


def test_a_long_run_gets_the_plain_interval():
    values = np.random.default_rng(0).normal(size=20_000)
    plain = stats.ttest_1samp(values.reshape(20, -1).mean(axis=1), 0).confidence_interval()
    found = estimates.batched(values)
    assert (found.low, found.high) == pytest.approx(plain)
    assert repr(estimates.batched(np.full(100, 0.1), p99)) == "0.1 ± 0"


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (response_times(0.9, [1], 5000), "correlation.*batched"),
        (np.arange(1000) % 400 == 0, "too short.*rare values"),
        (np.arange(1000) % 400 != 0, "too short.*rare values"),
        (np.zeros(1000, bool), "every sample is False"),
        ([0] * 20, "every sample is 0.*too short"),
        (np.ones(20), "every sample is 1.*too short"),
        ([0.1, 0.3, 2.5, 0.8, 0.2], "few, and spread widely"),
    ],
)
def test_a_mean_warns_of_samples_that_it_cannot_trust(samples, message):
    with pytest.warns(UserWarning, match=message):
        estimates.mean(samples)


@pytest.mark.parametrize("size", [3, 5, 10, 20, 30, 50, 100])
@pytest.mark.parametrize(
    "law",
    [
        stats.expon(),
        stats.lognorm(1),
        stats.lognorm(1, loc=500),
        stats.pareto(2.5),
        distributions.hyperexponential(1, 4),
    ],
    ids=["exponential", "lognormal", "shifted", "Pareto", "hyperexponential"],
)
def test_skewed_samples_are_covered_or_warned_of(law, size, coverage):
    samples = law.rvs(size=(1000, size), random_state=size)
    covered, warned = coverage(lambda seed: estimates.mean(samples[seed]), law.mean(), 1000)
    assert np.mean(covered | warned) >= 0.9
    if size in (10, 20, 100):
        assert np.mean(covered) >= 0.9
        assert np.mean(warned) <= 0.01


@pytest.mark.parametrize("size", [10, 20, 30, 50, 100])
def test_a_mixture_whose_rare_phase_is_often_missed_is_covered(size, coverage):
    samples = distributions.hyperexponential(1, 10).rvs(size=(1000, size), random_state=size)
    covered, _ = coverage(lambda seed: estimates.mean(samples[seed]), 1, 1000)
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize("size", [2, 5, 10, 30, 100])
@pytest.mark.parametrize("number", [bool, int, float])
def test_a_rare_event_is_covered_or_warned_of_in_any_number_type(number, size, coverage):
    samples = stats.bernoulli(0.05).rvs(size=(300, size), random_state=size).astype(number)
    covered, warned = coverage(lambda seed: estimates.mean(samples[seed]), 0.05, 300)
    assert np.mean(covered | warned) >= 0.9


def test_a_queue_in_which_nobody_waited_is_warned_of(coverage):
    task = stats.bernoulli(0, loc=0.1)
    covered, warned = coverage(
        lambda seed: estimates.batched(response_times(0.1, [task], 100, seed)),
        0.1 + 0.01 * 0.1 / (2 * 0.99),
        100,
    )
    assert np.mean(covered | warned) >= 0.9


@given(st.integers(2, 25), st.integers(0, 1000))
def test_samples_declared_normal_get_students_interval(size, seed):
    values = np.random.default_rng(seed).normal(1, 0.5, size)
    with warnings.catch_warnings(action="error"):
        found = estimates.mean(values, normal=True)
    plain = stats.ttest_1samp(values, 0).confidence_interval()
    assert (found.low, found.high) == pytest.approx(plain)


@given(st.integers(10, 3000), st.floats(0.01, 2), st.integers(0, 1000))
def test_the_allowance_for_skew_is_bounded_and_fades(size, sigma, seed):
    values = np.random.default_rng(seed).lognormal(0, sigma, size)
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    with warnings.catch_warnings(action="ignore"):
        found, in_ms = estimates.mean(values), estimates.mean(1000 * values)
    widening = found.half_width / ((high - low) / 2) - 1
    assert 0 <= widening <= max(2.5, 2 * stats.variation(values, ddof=1) ** 2) + 1e-9
    assert widening <= 48 / size + 2 * (70 / size) ** 2
    assert in_ms.half_width == pytest.approx(1000 * found.half_width)


@pytest.mark.parametrize(("level", "jobs"), [(0.5, 100), (0.5, 200), (0.75, 100), (0.9, 1500)])
def test_a_short_runs_percentile_is_covered_or_warned_of(level, jobs, coverage):
    covered, warned = coverage(
        lambda seed: estimates.batched(
            response_times(0.9, [1], jobs, seed), lambda t: np.quantile(t, level)
        ),
        -math.log(1 - level) / 0.1,
        500,
    )
    assert np.mean(covered | warned) >= 0.9


def test_advice_from_very_little_says_that_it_may_grow():
    with pytest.warns(UserWarning, match="may ask for more"):
        estimates.batched(response_times(0.99, [1], 1000))
    with pytest.warns(UserWarning, match=r"at least [\d,]+ long.$"):
        estimates.batched(np.random.default_rng(0).normal(size=100), p99)


@pytest.mark.parametrize(
    ("law", "level"),
    [
        (stats.geom(0.37), 0.99),
        (stats.geom(0.502), 0.5),
        (stats.bernoulli(0.0105), 0.99),
        (stats.rv_histogram(([989.5, 0, 10.5], [0, 1, 9, 10]), density=False), 0.99),
    ],
)
def test_a_percentile_beside_a_jump_is_covered(law, level, coverage):
    samples = law.rvs(size=(100, 20_000), random_state=0)
    covered, warned = coverage(
        lambda seed: estimates.batched(samples[seed], lambda t: np.quantile(t, level)),
        law.ppf(level),
        100,
    )
    assert at_least(covered, 0.95)
    assert not warned.any()


def test_a_percentile_far_from_a_jump_is_exact():
    rounded = stats.geom(0.7).rvs(size=20_000, random_state=0)
    assert estimates.batched(rounded, np.median).half_width == 0


def test_one_huge_value_does_not_hide_a_long_memory():
    times = response_times(0.9, [1], 10_000)
    times[0] = 1e6
    with pytest.warns(UserWarning, match="too short"):
        estimates.batched(times, p99)


def test_a_few_replications_that_agree_get_no_warning():
    with warnings.catch_warnings(action="error"):
        assert estimates.mean([9.1, 10.4, 11.0, 9.5]) == pytest.approx(10)


def test_a_short_run_starts_in_the_steady_state():
    firsts = [response_times(0.95, [1], 10, seed)[0] for seed in range(500)]
    assert abs(np.mean(firsts) - 20) < 3.9 * stats.sem(firsts)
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


@pytest.mark.parametrize("departures", [200, 2000])
def test_a_buffer_that_is_nearly_always_empty_is_covered(departures, coverage):
    station = Station(1, 1, 30, 1.2, 1, 30)
    covered, warned = coverage(
        lambda seed: station.simulate("erlang", departures, seed=seed).queue1,
        station.exponential().queue1,
        60,
    )
    assert np.mean(covered) >= 0.9
    assert not warned.any()


@pytest.mark.parametrize("family", ["coxian", "lognormal"])
@pytest.mark.parametrize(("figure", "truth"), [("departure_scv", 10), ("departure_correlation", 0)])
def test_the_departures_of_a_short_run_are_covered(family, figure, truth, coverage):
    inputs = [(1, 10, 200), (20, 1, 200)]  # the second is never awaited, so the first sets the gaps
    covered, _ = coverage(
        lambda seed: getattr(simulate_inputs(inputs, family, 1001, seed=seed), figure), truth, 200
    )
    assert np.mean(covered) >= 0.9


@pytest.mark.parametrize(
    ("station", "options"),
    [
        (Station(1, 1, 300, 1, 1, 300), {"departures": 1000}),
        (Station(1, 1, 300, 1, 1, 300), {"departures": 1000, "warmup": 400_000}),
        (Station(1, 10, 3, 1, 10, 3), {"departures": 100, "replications": 20}),
    ],
)
def test_a_station_says_how_long_it_must_run(station, options):
    with pytest.warns(UserWarning, match="too short.*departures=") as caught:
        station.simulate(**options)
    advice = re.search(r"departures=([\d,]+)", str(caught[0].message))[1].replace(",", "")
    with warnings.catch_warnings(action="error"):
        station.simulate(**options | {"departures": int(advice)})
