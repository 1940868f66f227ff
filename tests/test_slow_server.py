import math
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fjlib import maximum
from fjlib.slow_server import mean_time


@pytest.mark.parametrize(
    ("n", "expected"),
    [
        (1, "2 1 1/3"),
        (2, "7/3 3/2 13/12"),
        (3, "77/30 11/6 23/15"),
        (5, "3649/1260 137/60 293/140"),
    ],
)
def test_exact_values(n, expected):
    assert " ".join(str(mean_time(n, alpha)) for alpha in (F(1, 2), F(1), F(3))) == expected


@given(st.integers(1, 300), st.floats(1e-3, 1e3), st.floats(1e-3, 1e3))
def test_equals_the_integral(n, alpha, mu):
    assert mean_time(n, alpha, mu) == pytest.approx(
        maximum.mean([mu] * (n - 1) + [alpha * mu]), rel=1e-10
    )


def test_a_million_servers():
    j = np.arange(1, 10**6)
    expected = math.fsum(1 / j) + math.exp(-math.fsum(np.log1p(0.01 / j))) / 0.01
    assert mean_time(10**6, 0.01) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ((0, 1), "n"),
        ((2.5, 1), "n"),
        ((10**6, F(1)), "n"),
        ((2, 0), "alpha"),
        ((2, 1, math.inf), "mu"),
    ],
)
def test_bad_input(arguments, name):
    with pytest.raises(ValueError, match=f"^{name} is"):
        mean_time(*arguments)
