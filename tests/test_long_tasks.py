"""A run that may have missed its rarest, longest tasks says so."""

import math
import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fjlib import _tails, distributions, estimates, simulation, sizing
from fjlib.simulation import response_times

STALL = np.append(np.random.default_rng(1).exponential(size=9999), 200)
# Pollaczek and Khinchine's, at an arrival rate of 0.5
STALL_MEAN_RESPONSE = STALL.mean() + 0.5 * np.mean(STALL**2) / (2 * (1 - 0.5 * STALL.mean()))


class ByDensity(stats.rv_continuous):
    def _pdf(self, x):
        return 2.5 * x**-3.5

    def _ppf(self, q):
        return (1 - q) ** -0.4


class ByCdf(stats.rv_continuous):
    def _cdf(self, x):
        return 1 - x**-2.5

    def _ppf(self, q):
        return (1 - q) ** -0.4


class UnitMoments(stats.rv_continuous):
    def _stats(self):
        return 1, 1, None, None

    def _rvs(self, size, random_state):
        return random_state.exponential(size=size)


class OneAtATime(UnitMoments):
    def _pdf(self, x):
        return 1 / math.exp(x.item())  # fails on an array, and overflows far out


class RoundedCdf(UnitMoments):
    def _cdf(self, x):
        return 0.9999 * (1 - np.exp(-x))


class OnlyDraws(stats.rv_continuous):
    def _stats(self):
        return STALL.mean(), STALL.var(), None, None

    def _rvs(self, size, random_state):
        return random_state.choice(STALL, size)


def advice(*arguments, **options):
    """The length that a run is told to have, or 0."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        response_times(*arguments, **options)
    said = re.findall(r"at least ([\d,]+)", " ".join(str(warning.message) for warning in caught))
    assert len(said) == len(caught) <= 1
    return int(said[0].replace(",", "")) if said else 0


@pytest.mark.parametrize(
    ("law", "options", "lacks"),
    [
        (stats.pareto(2.5), {}, "variance"),
        (stats.lomax(3), {}, "variance"),
        (stats.make_distribution(stats.pareto)(b=2.5), {}, "variance"),
        (stats.pareto(1.8), {}, "mean"),
        (stats.pareto(1.8), {"servers": math.inf}, "variance"),
        (stats.pareto(1.8), {"wait_for": 1}, "variance"),
        (stats.pareto(1.8), {"wait_for": 1, "hedge_after": 1}, "variance"),
        (stats.pareto(1.4), {"wait_for": 1, "cancel": True}, "variance"),
        (stats.pareto(1.55), {"wait_for": 1, "cancel": True}, "variance"),
        (stats.pareto(2.5), {"cancel": True}, "variance"),
        (stats.pareto(1.4), {"wait_for": 1, "cancel": True, "servers": 2}, None),
        (stats.pareto(1.8), {"wait_for": 1, "hedge_after": math.inf}, "mean"),
        (stats.pareto(0.8), {"servers": math.inf}, "mean"),
        (stats.pareto(3, loc=5), {}, "variance"),
        (stats.zipf(3.5), {}, "variance"),
        (stats.zipf(3.5, loc=0.5), {}, "variance"),
        (stats.yulesimon(2.5), {}, "variance"),
        (ByDensity(a=1), {}, "variance"),
        (ByCdf(a=1), {}, "variance"),
        (OneAtATime(a=0), {}, None),
        (RoundedCdf(a=0), {}, None),
        (stats.zipf(4.5), {}, None),
        (stats.poisson(2), {}, None),
        (stats.truncpareto(2.5, 1e5), {}, None),
        (stats.pareto(3.5), {}, None),
        (stats.pareto(2.5), {"servers": 2}, None),
        (stats.pareto(2.5), {"cores": 2}, None),
        (stats.pareto(2.5), {"wait_for": 1}, None),
        (stats.pareto(1.8), {"wait_for": 1, "cancel": True}, None),
        (distributions.lognormal(1, 10), {}, None),
        (stats.uniform(), {}, None),
    ],
)
def test_a_tail_that_no_run_is_long_enough_for_is_reported(law, options, lacks):
    with warnings.catch_warnings(record=True, action="always") as caught:
        response_times(0.1, [law, law], 100, **options)
    said = re.findall(r"finite (\w+)", " ".join(str(warning.message) for warning in caught))
    assert said == ([lacks] if lacks else [])


def test_a_stall_is_covered_or_warned_of_and_the_advice_is_enough(coverage):
    def measure(jobs):
        return coverage(
            lambda seed: estimates.batched(response_times(0.5, [STALL], jobs, seed)),
            STALL_MEAN_RESPONSE,
            100,
        )

    covered, warned = measure(3000)
    assert covered.mean() < 0.5
    assert np.mean(covered | warned) >= 0.95
    enough = advice(0.5, [STALL], 300)
    covered, warned = measure(enough)
    assert covered.mean() >= 0.9
    assert warned.mean() <= 0.02
    assert measure(enough // 2)[1].mean() <= 0.02  # ten stalls are enough, too
    assert not any(advice(0.5, [STALL], enough, seed) for seed in range(50))


@pytest.mark.parametrize(
    "law",
    [
        STALL,
        OnlyDraws(a=0),
        stats.rv_discrete(values=([1, 200], [0.9999, 0.0001])),
        stats.rv_histogram(([9999, 0, 1], [0, 2, 199, 201]), density=False),
        stats.Mixture(
            [stats.Uniform(a=0, b=2), stats.Uniform(a=199, b=201)], weights=[0.9999, 0.0001]
        ),
    ],
)
def test_a_stall_is_found_in_any_kind_of_law(law):
    # Twenty stalls are expected in 200,000 jobs.
    assert advice(0.5, [law], 300) == pytest.approx(200_000, rel=0.3)


@pytest.mark.parametrize(
    ("options", "matters"),
    [
        ({}, True),
        ({"wait_for": 1, "cancel": True}, False),
        ({"wait_for": 1, "cancel": True, "resample": "rows"}, True),
        ({"wait_for": 1, "cancel": True, "hedge_after": 2}, False),
        ({"wait_for": 1, "cancel": True, "hedge_after": 500}, True),
        ({"servers": math.inf}, False),
    ],
)
def test_a_stall_matters_only_if_it_holds_many_jobs_up(options, matters):
    assert bool(advice(0.5, [STALL, STALL], 300, **options)) == matters


def test_a_tail_is_continued_beyond_the_draws_that_show_it():
    class ByQuantiles(stats.rv_continuous):
        _ppf = ByCdf._ppf

    tail = _tails.of(ByQuantiles(a=1), 5 / 3)
    # Hill's estimate of the power has a standard error of a tenth of it.
    assert np.log(tail.at(1e4)) == pytest.approx(-2.5 * np.log(1e4), rel=0.2)


@pytest.mark.parametrize(("pool", "jobs"), [("cores", 10_000), ("servers", 100_000)])
def test_stalls_that_slow_a_busy_pool_must_be_met_often(pool, jobs):
    longer = np.append(STALL[:-1], 2000)
    assert all(advice(5, [longer], jobs, seed, **{pool: 8}) > 100_000 for seed in range(10))
    assert not advice(1, [STALL], 100_000, **{pool: 8})


@pytest.mark.parametrize(("rate", "options"), [(6, {"cores": 8}), (1.4, {"servers": 2})])
def test_a_pool_that_has_met_enough_stalls_is_seldom_warned_of(rate, options, coverage):
    truth = response_times(rate, [STALL], 20_000_000, 99, check=False, **options).mean()
    covered, warned = coverage(
        lambda seed: estimates.batched(response_times(rate, [STALL], 64_000, seed, **options)),
        truth,
        30,
    )
    assert covered.mean() >= 0.9
    assert warned.mean() <= 0.1


@pytest.mark.parametrize(("rate", "servers"), [(1.4, 2), (5.9, 8)])
def test_the_advice_for_a_busy_pool_ends_the_warning(rate, servers):
    advised = filter(None, (advice(rate, [STALL], 1000, s, servers=servers) for s in range(30)))
    for seed in range(30, 33):
        assert not advice(rate, [STALL], next(advised), seed, servers=servers)


def test_advice_beyond_the_longest_run_can_still_be_followed(monkeypatch, coverage):
    monkeypatch.setattr(simulation, "MAX_JOBS", 20_000)
    with pytest.warns(UserWarning, match="One run holds 20,000 at most. Share the jobs among ten"):
        response_times(0.5, [STALL], 300)
    enough = advice(0.5, [STALL], 300)
    with pytest.raises(ValueError, match=r"20,000 or fewer\. Share the jobs among ten"):
        response_times(0.5, [STALL], enough)

    def shared_out(seed):
        seeds = range(10 * seed, 10 * seed + 10)
        runs = (response_times(0.5, [STALL], enough // 10, s, check=False) for s in seeds)
        return estimates.mean([times.mean() for times in runs])

    covered, warned = coverage(shared_out, STALL_MEAN_RESPONSE, 40)
    assert covered.mean() >= 0.9
    assert not warned.any()


def test_a_highest_rate_asks_for_no_more_jobs_than_it_accepts(monkeypatch):
    monkeypatch.setattr(simulation, "MAX_JOBS", 16_000)
    law = stats.rv_discrete(values=([1, 200], [0.9999, 0.0001]))
    with pytest.warns(UserWarning, match="No run that is allowed.*lower percentile"):
        sizing.highest_rate([law], 10, jobs=500)
    with pytest.raises(ValueError, match="jobs is 2,000, which is too many; give 1,000 or fewer"):
        sizing.highest_rate([law], 10, jobs=2000)


def test_one_lap_of_a_replay_is_enough():
    assert advice(0.5, [STALL], 3000, resample="in_order") == STALL.size
    assert not advice(0.5, [STALL], STALL.size, resample="in_order")


@given(
    st.sampled_from([stats.expon(), stats.gamma(0.5, scale=2), stats.uniform(0, 2), [1], [0]]),
    st.floats(0.01, 0.95),
    st.integers(1, 2000),
    st.integers(1, 4),
    st.integers(0, 1000),
)
def test_short_tails_draw_no_warning(law, load, jobs, branches, seed):
    assert not advice(load, [law] * branches, jobs, seed)


@given(st.floats(-9, 9))
def test_the_advice_does_not_depend_on_the_unit_of_time(exponent):
    unit = 10**exponent
    assert advice(0.5 / unit, [STALL * unit], 300) == advice(0.5, [STALL], 300)


@pytest.mark.parametrize(("seed", "reason"), [(0, "for a fit"), (2, "to meet the rare")])
def test_a_fit_warns_of_its_answer_and_not_of_every_trial(seed, reason):
    with pytest.warns(UserWarning, match=f"too short {reason}") as caught:
        sizing.fit_cores([np.append(STALL, 2000)], {0.4: 1.5}, seed, jobs=500)
    assert len(caught) == 1


def test_a_highest_rate_that_hangs_on_unmet_stalls_asks_for_more_jobs():
    law = stats.rv_discrete(values=([1, 200], [0.9999, 0.0001]))
    with pytest.warns(UserWarning, match="Set jobs") as caught:
        sizing.highest_rate([law], 10, jobs=500)
    enough = int(re.findall(r"at least ([\d,]+)", str(caught[0].message))[0].replace(",", ""))
    with warnings.catch_warnings(action="error"):
        found = sizing.highest_rate([law], 10, jobs=enough)
    low, high = (
        np.quantile(response_times(rate, [law], 3_000_000), 0.99)
        for rate in (found.low, found.high)
    )
    assert low < 10 < high
