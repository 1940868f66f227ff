"""A fork-join node with n − 1 equal exponential servers and one that runs at another speed."""

import math
from fractions import Fraction
from typing import Any

import mpmath

from fjlib import InputError
from fjlib._util import checks

__all__ = ["mean_time"]

MAX_EXACT = 10_000


def mean_time(n: int, alpha: float | Fraction, mu: float | Fraction = 1) -> Any:
    """The exact mean time of a job that waits for n parallel tasks, one of them at another speed.

    The tasks start together, and their times are independent and exponential. Nothing queues, so
    this is the mean of their maximum: the service time of a split-merge node. For any other mix of
    branches, use `maximum.mean`.

    Parameters
    ----------
    n : int
        The number of tasks, counting the special one; 1 or more.
    alpha : float or Fraction
        The special server's speed relative to the others, so that its rate is `alpha * mu`. At 0.5
        it takes twice as long, and above 1 it is the fastest.
    mu : float or Fraction, default 1
        The rate of each of the other servers: 1 over its mean time.

    Returns
    -------
    float or Fraction
        The mean time, in the unit of `1 / mu`. It is a Fraction if one of `alpha` and `mu` is, and
        neither is a float; `n` may then be 10,000 at most. A float is accurate at any `n`.

    Notes
    -----
    The mean T satisfies μT = H(n − 1) + (1/α) ∏ j/(j + α), where the product is over
    j = 1, ..., n − 1, and H(k) is the harmonic number 1 + 1/2 + ... + 1/k. This equals (1) with
    (12) in C. T. Chou, "Derivation of T(g)", 2019, and holds for n = 1 too. Chapter 2 derives it.

    Examples
    --------
    The maximum of two times is their sum minus their minimum. With the rates 1 and 1/2, its mean is
    1 + 2 − 2/3:

    >>> from fractions import Fraction
    >>> from fjlib import slow_server
    >>> slow_server.mean_time(2, Fraction(1, 2))
    Fraction(7, 3)

    Among 100 servers, one at half speed adds little:

    >>> round(slow_server.mean_time(100, 1), 2), round(slow_server.mean_time(100, 0.5), 2)
    (5.19, 5.35)
    """
    n = checks.count("n", n)
    speed, rate = checks.positive("alpha", alpha), checks.positive("mu", mu)
    if not checks.exact([alpha, mu]):
        # The product is a beta function, which mpmath keeps accurate at any n.
        with mpmath.workdps(30 + len(str(n))):
            return float((mpmath.harmonic(n - 1) + mpmath.beta(n, speed)) / rate)
    if n > MAX_EXACT:
        raise InputError(
            f"n is {n:,}; beyond {MAX_EXACT:,} the exact fraction is too long. Give floats."
        )
    ratio, harmonic = checks.fraction(alpha), sum(Fraction(1, j) for j in range(1, n))
    special_is_last = math.prod(j / (j + ratio) for j in range(1, n))
    return (harmonic + special_is_last / ratio) / checks.fraction(mu)
