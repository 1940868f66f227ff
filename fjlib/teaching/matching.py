"""Whether an answer is the expected one: as a word, a formula, a number or a rounding of it."""

import cmath
import random
from collections.abc import Callable
from decimal import ROUND_DOWN, ROUND_HALF_DOWN, ROUND_HALF_UP, Context, Decimal
from numbers import Real
from typing import Any

import numpy as np

LISTS = (list, tuple, np.ndarray)
DIGITS = range(2, 10)  # the numbers of significant digits to which an answer may be rounded
ROUND_OFF = 1e-9  # the relative error that arithmetic may leave in a number


def plain(given: Any) -> Any:
    """The number or formula inside a Decimal, an array of one, or the list from `sympy.solve`."""
    if isinstance(given, np.ndarray) and given.size == 1:
        return plain(given.item())
    if isinstance(given, list | tuple | set) and len(given) == 1:
        return plain(next(iter(given)))
    return float(given) if isinstance(given, Decimal) else given


def is_number(value: Any) -> bool:
    """Whether this is a number of Python's, NumPy's or SymPy's."""
    return isinstance(value, Real | np.bool_) or getattr(value, "is_number", False)


def is_count(value: Any) -> bool:
    """Whether an expected value is a whole number, which must be met exactly."""
    return isinstance(value, int | np.integer)


def is_fraction(value: Any) -> bool:
    """Whether an expected value is one that a learner might give in per cent."""
    return is_number(value) and 0 < value <= 1


def roundings(value: Any) -> list[float]:
    """The roundings of a number that count as right. A tie may be rounded either way."""
    return [] if is_count(value) else _rounded(value, DIGITS, ROUND_HALF_UP, ROUND_HALF_DOWN)


def rough_roundings(value: Any) -> list[float]:
    """Those that call for more digits: to one digit, cut off without rounding, or of a count."""
    if is_count(value):
        return _rounded(value, DIGITS, ROUND_HALF_UP, ROUND_HALF_DOWN)
    to_one_digit = _rounded(value, range(1, 2), ROUND_HALF_UP, ROUND_HALF_DOWN)
    return to_one_digit + _rounded(value, DIGITS, ROUND_DOWN)


def _rounded(value: Any, digits: range, *rules: str) -> list[float]:
    tidy = Decimal(f"{float(value):.11g}")  # a solver's 44.99999999999336 is 45
    return sorted({float(Context(prec=n, rounding=r).plus(tidy)) for n in digits for r in rules})


def agrees(
    given: Any, expected: Any, tolerance: float, *also: Callable[[Any], list[float]]
) -> bool:
    """Whether each part of `given` is right. `also` list further values to take for a number."""
    if isinstance(expected, LISTS):
        try:
            pairs = list(zip(given, expected, strict=True))
        except (TypeError, ValueError):
            return False
        return all(agrees(one, other, tolerance, *also) for one, other in pairs)
    given = plain(given)
    if isinstance(expected, str):
        return isinstance(given, str) and given.strip().casefold() == expected.casefold()
    if getattr(expected, "free_symbols", None):
        return _same_formula(given, expected)
    if not is_number(given):
        return False
    if _close(given, expected, 0 if is_count(expected) else tolerance):
        return True
    return any(_close(given, value, ROUND_OFF) for listed in also for value in listed(expected))


def _close(one: Any, other: Any, tolerance: float) -> bool:
    return cmath.isclose(complex(one), complex(other), rel_tol=tolerance, abs_tol=1e-12)


def _same_formula(given: Any, expected: Any) -> bool:
    """Compare at a few points, matching symbols by name: simplify can miss an identity."""
    if not hasattr(given, "free_symbols"):
        return False
    rng = random.Random(0)
    for _ in range(4):
        point = {
            symbol.name: rng.randint(2, 7) if symbol.is_integer else rng.uniform(0.2, 0.9)
            for symbol in sorted(expected.free_symbols, key=str)
        }
        one, other = (
            formula.subs({s: point.get(s.name, s) for s in formula.free_symbols}).doit()
            for formula in (given, expected)
        )
        if not agrees(one, other, ROUND_OFF):
            return False
    return True
