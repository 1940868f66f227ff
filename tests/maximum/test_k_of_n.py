"""`maximum` with `wait_for`, and with measured times as branches."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from fjlib import maximum

RATES = st.lists(st.floats(-3, 3).map(lambda power: 10**power), min_size=1, max_size=4)
SAMPLES = st.lists(st.lists(st.integers(0, 9), min_size=1, max_size=4), min_size=1, max_size=4)


def by_races(rates, k):
    """The mean time until k have finished, by conditioning on each race's winner."""
    if k == 0:
        return 0
    rest = (rate * by_races(rates[:i] + rates[i + 1 :], k - 1) for i, rate in enumerate(rates))
    return (1 + sum(rest)) / sum(rates)


@given(RATES, st.integers(1, 3), st.data())
def test_mean_equals_the_races(rates, copies, data):
    rates = rates + rates[:1] * (copies - 1)
    k = data.draw(st.integers(1, len(rates)))
    assert maximum.mean(rates, k) == pytest.approx(by_races(rates, k), rel=1e-9, abs=0)


def test_forty_lognormal_tasks():
    task = stats.lognorm(math.log(60 / 8) / stats.norm.ppf(0.99), scale=8)
    found = [maximum.quantile(0.99, [task] * 40, wait_for=k) for k in (40, 38)]
    assert found == pytest.approx([162.889, 57.950], abs=5e-4)


@pytest.mark.parametrize("k", [1, 1500, 2990])
def test_thousands_of_nearly_equal_branches(k):
    rates, stages = 1 + 1e-14 * np.arange(3000), 1 / np.arange(3000, 3000 - k, -1)
    assert maximum.mean(rates, k) == pytest.approx(stages.sum(), rel=1e-9)


def test_thousands_of_unequal_branches_in_both_tails():
    rates, times = np.geomspace(0.01, 100, 2000), np.array([0.2, 0.55, 0.7, 1.0])
    exact = [stats.poisson_binom(-np.expm1(-rates * x)).pmf(np.arange(1000, 2001)) for x in times]
    assert exact[0].sum() < 1e-20
    assert maximum.cdf(times, rates, 1000) == pytest.approx(np.sum(exact, axis=1), rel=1e-9, abs=0)


def test_a_hundred_thousand_equal_branches():
    stages = 1 / np.arange(50_001, 100_001)
    scv = stages @ stages / stages.sum() ** 2
    assert maximum.scv([1] * 100_000, 50_000) == pytest.approx(scv, rel=1e-5)


@pytest.mark.parametrize("k", [1, 2, 3, 4, 5])
def test_density_integrates_to_the_cdf(k):
    branches = [1, 1, 3, stats.lognorm(1), stats.uniform(0.5, 1)]
    area = sum(
        integrate.fixed_quad(maximum.pdf, *ends, args=(branches, k), n=200)[0]
        for ends in [(0, 0.5), (0.5, 1.2)]
    )
    assert area == pytest.approx(maximum.cdf(1.2, branches, k))
    assert maximum.quantile(area, branches, k) == pytest.approx(1.2)


def test_a_density_that_is_infinite_at_zero():
    branches = [stats.gamma(0.8), 1, 2]
    assert [maximum.pdf(0, branches, k) for k in (1, 2, 3)] == [math.inf, 0, 0]


@pytest.mark.parametrize(("power", "n", "k"), [(0.505, 3, 2), (0.2, 9, 1), (1.5, 20, 19)])
def test_spare_replies_tame_a_heavy_tail(power, n, k):
    exact = special.beta(k, n - k + 1 - 1 / power) / special.beta(k, n - k + 1)
    assert maximum.mean([stats.pareto(power)] * n, k) == pytest.approx(exact, rel=1e-8)


def test_too_few_spare_replies_do_not():
    assert maximum.mean([stats.pareto(0.5)] * 2 + [1], 2) == math.inf
    assert maximum.scv([stats.pareto(1)] * 3, 2) == math.inf


@given(SAMPLES, st.data())
def test_measured_times_against_every_combination(samples, data):
    k = data.draw(st.integers(1, len(samples)))
    times = np.sort(list(itertools.product(*samples)))[:, k - 1]
    assert maximum.mean(samples, k) == pytest.approx(times.mean(), abs=1e-12)
    assert maximum.scv(samples, k) * times.mean() ** 2 == pytest.approx(times.var(), abs=1e-10)
    assert maximum.cdf(4, samples, k) == pytest.approx(np.mean(times <= 4))
    levels = [0.25, 0.5, 0.99]
    expected = np.quantile(times, levels, method="inverted_cdf")
    assert maximum.quantile(levels, samples, k).tolist() == expected.tolist()


@pytest.mark.parametrize("size", [1, 2, 3000])
def test_measured_times_beside_an_exponential(size):
    sample = np.append(np.random.default_rng(0).lognormal(size=size), [0] * (size // 2))
    longer = np.mean(sample + np.exp(-2 * sample) / 2)
    assert maximum.mean([sample, 2]) == pytest.approx(longer, rel=1e-10)
    assert maximum.mean([sample, 2], 1) == pytest.approx(sample.mean() + 0.5 - longer, rel=1e-9)


def test_one_value_is_a_constant():
    assert (maximum.mean([[5]]), maximum.scv([[5]])) == (5, 0)
    assert maximum.quantile([0.5, 0.9], [[2], 1]).tolist() == [2, pytest.approx(math.log(10))]
    # The squared error's slope vanishes where 1 − (1 + u) exp(−u) = 1/4.
    u = maximum.fit_exponential([[1]], "least_squares")
    assert (1 + u) * math.exp(-u) == pytest.approx(3 / 4)


def test_a_trace_or_a_table_gives_its_columns():
    columns = {1: [1.0, 3.0, 3.0], 2: [2.0, 2.0, 2.0]}
    assert maximum.mean(columns) == maximum.mean(pd.DataFrame(columns)) == pytest.approx(8 / 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: maximum.mean([1, 1], 3), "wait_for is 3"),
        (lambda: maximum.mean([1, 1], 0), "wait_for is 0"),
        (lambda: maximum.mean([[1, -1]]), r"branches\[0\]\[1\] is -1"),
        (lambda: maximum.mean({"a": []}), r"branches\['a'\] is empty"),
        (lambda: maximum.pdf(1, [[1, 2], 1]), "no density"),
        (lambda: maximum.fit_exponential([[0]]), "mean time of branches is 0"),
        (lambda: maximum.mean(np.linspace(1, 2, 100_000), 50_000), "too large"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
