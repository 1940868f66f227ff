import math
from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

from fjlib import InputError
from fjlib.markov import Chain


def mirrors(fails, repair):
    """The time until both of two disks are down at once."""
    moves = {2: [(1, 2 * fails)], 1: [(2, repair), (0, fails)], 0: [(1, repair)]}
    return Chain(2, moves.get).time_to(lambda working: working == 0)


def test_a_chain_with_a_cycle_in_each_arithmetic():
    f, r = sp.symbols("f r", positive=True)
    assert sp.simplify(mirrors(f, r).mean() - (3 * f + r) / (2 * f**2)) == 0
    assert mirrors(Fraction(1, 10), 2).mean() == Fraction(115)
    assert isinstance(mirrors(Fraction(1, 10), 2).mean(), Fraction)
    assert mirrors(0.1, 2).mean() == pytest.approx(115)


def test_a_stiff_chain_is_nearly_exponential():
    loss = mirrors(1e-5, 1)
    assert loss.mean() == pytest.approx((3e-5 + 1) / 2e-10, rel=1e-9)
    assert loss.ppf(0.5) == pytest.approx(loss.mean() * math.log(2), rel=1e-4)


@pytest.mark.parametrize("jobs", [20, 60, 200])
def test_a_very_rare_overflow_is_exponential(jobs):
    def moves(n):
        return [(n + 1, 1)] * (n < jobs) + [(n - 1, 2)] * (n > 0)

    overflow = Chain(0, moves).time_to(lambda n: n == jobs)
    assert overflow.mean() == pytest.approx(2 ** (jobs + 1) - jobs - 2)
    assert overflow.cdf(overflow.mean()) == pytest.approx(1 - 1 / math.e)


@pytest.mark.parametrize("phases", [1, 7, 2000])
def test_phases_in_a_row_are_erlang(phases):
    law = Chain(0, lambda n: [(n + 1, 3)] * (n < phases)).time_to(lambda n: n == phases)
    erlang, levels = stats.gamma(phases, scale=1 / 3), np.array([[1e-9, 0.5], [0.9, 0.999999]])
    assert law.mean() == pytest.approx(erlang.mean())
    assert law.var() == pytest.approx(erlang.var())
    assert law.ppf(levels) == pytest.approx(erlang.ppf(levels), rel=1e-8)
    assert law.cdf([-1, 0, 1e30, math.inf]) == pytest.approx([0, 0, 1, 1])


@given(st.integers(2, 6), st.integers(0, 1000))
def test_any_chain_against_its_matrix_exponential(size, seed):
    rates = np.random.default_rng(seed).uniform(0.1, 2, (size, size))
    law = Chain(0, lambda i: enumerate(rates[i].tolist())).time_to(lambda i: i == size - 1)
    generator = (rates - np.diag(rates.sum(axis=1)))[:-1, :-1]
    assert law.cdf(1.3) == pytest.approx(1 - linalg.expm(1.3 * generator)[0].sum())
    assert law.mean() == pytest.approx(np.linalg.solve(-generator, np.ones(size - 1))[0])
    assert law.cdf(law.ppf(0.9)) == pytest.approx(0.9)
    mean_square = 2 * np.linalg.solve(generator @ generator, np.ones(size - 1))[0]
    assert law.var() == pytest.approx(mean_square - law.mean() ** 2)


def birth_death_mean(ups, downs):
    """The exact mean time to climb from 0 past the last state, one level after another."""
    total = climb = 0
    for up, down in zip(ups, downs, strict=True):
        climb = (1 + down * climb) / up
        total += climb
    return total


@pytest.mark.parametrize(("disks", "fatal"), [(13, 7), (14, 6)])
def test_a_disk_arrays_time_to_data_loss(disks, fatal):
    def is_lost(failed):  # a bit for each disk
        return failed.bit_count() >= fatal

    def moves(failed):
        if not is_lost(failed):
            for disk in range(disks):
                yield failed ^ 1 << disk, 1 / 24 if failed >> disk & 1 else 1e-6

    ups = [Fraction(disks - down, 10**6) for down in range(fatal)]
    exact = birth_death_mean(ups, [Fraction(down, 24) for down in range(fatal)])
    loss = Chain(0, moves).time_to(is_lost)
    assert loss.mean() == pytest.approx(float(exact), rel=1e-9)
    assert loss.cdf(loss.mean()) == pytest.approx(1 - 1 / math.e)


def test_two_remote_ends_are_equally_likely():
    def moves(n):
        if abs(n) < 30:
            for neighbour in (n - 1, n + 1):
                yield neighbour, 0.3 if abs(neighbour) > abs(n) else 1

    assert Chain(0, moves).time_to(lambda n: n == 30).cdf(math.inf) == pytest.approx(0.5)


def test_the_median_time_for_a_busy_queue_to_reach_600_jobs():
    def moves(n):
        if n < 600:
            yield n + 1, 0.9
        if n > 0:
            yield n - 1, 1

    mean = birth_death_mean([Fraction(9, 10)] * 600, [1] * 600)
    median = Chain(0, moves).time_to(lambda n: n == 600).ppf(0.5)
    assert median == pytest.approx(float(mean) * math.log(2), rel=1e-6)


def test_a_wide_chain_that_may_never_end():
    """Twelve switches flip, and have no bearing on a race between two slow clocks."""

    def moves(state):
        if isinstance(state, int):
            yield from [(state ^ 1 << switch, 1) for switch in range(12)]
            yield from [("won", 1e-7), ("lost", 3e-7)]

    law = Chain(0, moves).time_to(lambda state: state == "won")
    assert law.ppf([1 / 8, 1 / 2]) == pytest.approx([math.log(2) / 4e-7, math.inf])


def test_a_formula_that_would_be_too_long_is_refused():
    rates = sp.symbols("a:e", positive=True)
    chain = Chain(0, lambda state: [(state ^ 1 << i, rate) for i, rate in enumerate(rates)])
    with pytest.raises(InputError, match="numbers"):
        chain.time_to(lambda state: state == 31).mean()


def test_the_mean_is_the_area_under_the_tail():
    law = mirrors(1, 2)
    assert integrate.quad(lambda x: 1 - law.cdf(x), 0, 200)[0] == pytest.approx(law.mean())


def test_a_wait_that_may_never_end():
    moves = {"start": [("won", 1), ("lost", 3)], "won": [], "lost": []}
    law = Chain("start", moves.get).time_to(lambda state: state == "won")
    assert law.mean() == math.inf
    assert law.cdf([1, math.inf]) == pytest.approx([(1 - math.exp(-4)) / 4, 1 / 4])
    assert law.ppf([1 / 8, 1 / 2]) == pytest.approx([math.log(2) / 4, math.inf])


def test_a_trap_beyond_the_end_does_not_matter():
    assert Chain(0, lambda n: [(n + 1, 2)] * (n < 5)).time_to(lambda n: n == 3).mean() == 1.5


def test_a_wait_that_is_over_at_the_start():
    law = Chain(0, lambda n: [(1 - n, 1)]).time_to(lambda n: n == 0)
    assert (law.mean(), law.cdf(0), law.cdf(-1), law.ppf(0.5)) == (0, 1, 0, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Chain(0, lambda n: [(1 - n, 1)]).time_to(lambda n: n == 2), "none of the 2"),
        (lambda: mirrors(sp.Symbol("f"), 1).cdf(1), "symbols"),
        (lambda: mirrors(1, 1).ppf(99), "q is 99"),
        (lambda: mirrors(1, 1).cdf(math.nan), "nan"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(InputError, match=message):
        call()
