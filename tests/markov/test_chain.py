from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from fjlib import markov
from fjlib.markov import _stationary


def line(up, down, length):
    return markov.Chain(0, lambda n: [(n + 1, up * int(n < length)), (n - 1, down * int(n > 0))])


def independent_queues(loads, length):
    def moves(state):
        for i, n in enumerate(state):
            yield (*state[:i], n + 1, *state[i + 1 :]), loads[i] * (n < length)
            yield (*state[:i], n - 1, *state[i + 1 :]), n > 0 and 1.0

    return markov.Chain((0,) * len(loads), moves)


def test_three_kinds_of_arithmetic_agree():
    rho = sp.Symbol("rho", positive=True)
    assert sp.cancel(line(rho, 1, 2).stationary()[2] - rho**2 / (1 + rho + rho**2)) == 0
    assert line(Fraction(1, 2), 1, 2).stationary() == {n: Fraction(4 >> n, 7) for n in range(3)}
    assert line(0.5, 1, 2).mean(lambda n: n == 2) == pytest.approx(1 / 7, rel=1e-12)


def test_generator_and_balance_describe_the_same_chain():
    chain = line(*sp.symbols("a b", positive=True), 3)
    pi = chain.stationary()
    assert sp.simplify(sp.Matrix([list(pi.values())]) * chain.generator()).is_zero_matrix
    for equation in [*chain.balance_equations(pi), chain.balance([0, 1], pi)]:
        assert equation.lhs != 0
        assert sp.cancel(equation.lhs - equation.rhs) == 0
    assert line(2.0, 3.0, 1).generator().toarray().tolist() == [[-2, 2], [3, -3]]


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(1, 1000)), max_size=15))
def test_floats_match_fractions_on_any_chain(extra):
    def chain(kind):
        arrows = [(n, (n + 1) % 6, 1) for n in range(6)] + extra
        return markov.Chain(0, lambda n: [(to, kind(r)) for at, to, r in arrows if at == n])

    assert chain(float).stationary() == pytest.approx(chain(Fraction).stationary(), rel=1e-9)


@pytest.mark.parametrize("length", [60, 5000])
def test_a_very_rare_start_costs_no_accuracy(length):
    pi = line(10.0, 1.0, length).stationary()
    assert [pi[length - k] for k in (0, 1, 60)] == pytest.approx(
        [0.9, 0.09, 9e-61], rel=1e-8, abs=0
    )


@pytest.mark.parametrize(("loads", "length"), [((0.9, 3), 150), ((0.5, 1, 2, 30), 13)])
def test_large_chains_narrow_and_wide(loads, length, monkeypatch):
    monkeypatch.setattr(_stationary, "_krylov" if len(loads) == 2 else "_inverse_iteration", None)
    counts = np.arange(length + 1.0)
    expected = [np.average(counts, weights=load**counts) for load in loads]
    assert independent_queues(loads, length).mean(np.array) == pytest.approx(expected, rel=1e-8)


def test_transient_absorbing_and_looping_states():
    moves = {"start": [("a", 1)], "a": [("a", 5), ("b", 1), ("b", 1)], "b": [("a", 1)]}
    chain = markov.Chain("start", moves.get)
    assert chain.stationary() == pytest.approx({"start": 0, "a": 1 / 3, "b": 2 / 3})
    assert chain.transitions["a", "b"] == 2
    assert markov.Chain(0, lambda n: [(1, Fraction(1))]).stationary() == {0: 0, 1: 1}


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        (lambda n: [(n + 1, 1)], "more than 300,000 states"),
        (lambda n: [((n + 1) % 2000, Fraction(1))], "2,000 states.*float rates"),
        (lambda n: [(1 - n, -2)], "rate from 0 to 1 is -2"),
        (lambda n: [(1 - n, float("nan"))], "nan"),
        (lambda n: [] if n else [(1, 1), (2, 1)], "trapped"),
    ],
)
def test_refusals(moves, message):
    with pytest.raises(ValueError, match=message):
        markov.Chain(0, moves).stationary()


def switched_queues(rare, queues, length):
    """Arrivals follow a switch that turns on at the rate `rare`, and off nine times as fast."""

    def moves(state):
        on, *counts = state
        yield (1 - on, *counts), 9 * rare if on else rare
        for i, n in enumerate(counts, 1):
            yield (*state[:i], n + 1, *state[i + 1 :]), (0.9 if on else 0.3) * (n < length)
            yield (*state[:i], n - 1, *state[i + 1 :]), n > 0 and 1.0

    return markov.Chain((0,) * (queues + 1), moves)


@pytest.mark.parametrize(
    ("rare", "queues"),
    [(1e-14, 5), (1e-10, 5), *((rare, 2) for rare in (1e-7, 1e-10, 1e-13, 1e-30, 1e-200))],
)
def test_a_rare_switch(rare, queues):
    assert switched_queues(rare, queues, 6).mean(lambda s: s[0]) == pytest.approx(0.1, rel=1e-7)


def two_wells(depth, others=0):
    """A line that drifts to both ends, of which the right is twice as likely; and idle queues."""

    def moves(state):
        n, *counts = state
        if n < depth:
            yield (n + 1, *counts), 2.0 if n > 0 else 1.0
        if n > -depth:
            yield (n - 1, *counts), 2.0 if n < 0 else 0.5 if n == 1 else 1.0
        for i, count in enumerate(counts, 1):
            yield (*state[:i], (count + 1) % 6, *state[i + 1 :]), 1.0

    return markov.Chain((0,) * (others + 1), moves)


@pytest.mark.parametrize("depth", [20, 35, 42, 60, 2000])
def test_two_wells_with_no_rare_jump_between_them(depth):
    pi = two_wells(depth).stationary()
    assert pi[depth,] / pi[-depth,] == pytest.approx(2, rel=1e-7)


def test_a_wide_chain_that_cannot_be_weighed_is_refused(monkeypatch):
    monkeypatch.setattr(_stationary, "WIDEST_FACTORISED", 0)
    with pytest.raises(ValueError, match="almost never reach"):
        two_wells(70, others=2).stationary()


def test_an_unknown_arithmetic_is_named():
    with pytest.raises(ValueError, match="arithmetic is 'x'"):
        markov.check_size(5, "x")


@pytest.mark.parametrize("other", [2, sp.Symbol("mu", positive=True)])
def test_a_negative_sympy_rate_is_refused(other):
    with pytest.raises(ValueError, match="-1"):
        markov.Chain(0, lambda n: [(1 - n, other if n else sp.Integer(-1))])
