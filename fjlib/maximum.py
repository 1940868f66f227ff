"""The time T = max(S_1, ..., S_n) that a job takes when it waits for n independent branches.

A branch is an exponential rate or a frozen, continuous SciPy distribution, and kinds mix freely.
Everything follows from F_T(x) = F_1(x) ⋯ F_n(x) by quadrature, at a cost linear in n. The
textbook sum over subsets of the branches would take 2^n terms, and they cancel.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, optimize
from scipy.optimize.elementwise import find_root

from fjlib import _checks
from fjlib._branches import Family, families
from fjlib._checks import InputError

Branches = Sequence[Any]

# The quadrature is cut at these quantiles, so that it cannot step over a narrow peak.
_CUTS = np.array([1e-13, 1e-4, 0.5, 1 - 1e-4, 1 - 1e-14])


def cdf(x: ArrayLike, branches: Branches) -> Any:
    """P(T ≤ x), for a number or an array."""
    times = _times(x)
    return np.exp(_log_cdf(times.ravel(), families(branches))).reshape(times.shape)[()]


def pdf(x: ArrayLike, branches: Branches) -> Any:
    """The density of T: the sum over the branches of one's density times the others' CDFs."""
    times, groups = _times(x), families(branches)
    logs = np.vstack([_each_log_cdf(times.ravel(), family) for family in groups])
    densities = np.vstack([family("pdf", times.ravel()) for family in groups])
    counts = np.vstack([family.counts for family in groups])
    # A finite stand-in for log 0 lets each branch's own factor be taken out again.
    logs = np.maximum(logs, -1e3)
    others = np.exp((counts * logs).sum(axis=0) - logs)
    terms = np.where(others > 0, densities, 0) * others
    return (counts * terms).sum(axis=0).reshape(times.shape)[()]


def quantile(q: ArrayLike, branches: Branches) -> Any:
    """The time by which a fraction `q` of the jobs is done, for a number or an array."""
    levels = np.array([_checks.probability("q", level) for level in np.ravel(q).tolist()])
    return _quantiles(levels, families(branches)).reshape(np.shape(q))[()]


def mean(branches: Branches) -> float:
    """E[T]; infinite if any branch's mean is."""
    groups = families(branches)
    return _moment(1, groups, _cuts(groups))


def scv(branches: Branches) -> float:
    """Var[T] / E[T]²; infinite if any branch's variance is."""
    groups = families(branches)
    cuts = _cuts(groups)
    second = _moment(2, groups, cuts)
    return second if math.isinf(second) else max(second / _moment(1, groups, cuts) ** 2 - 1, 0)


def fit_exponential(branches: Branches, method: str = "mean") -> float:
    """The rate u of an exponential to stand in for T.

    "mean" gives 1/E[T]. "least_squares" minimises the integral of the squared gap between the two
    CDFs, whose derivative vanishes where ∫ u² x exp(−ux) P(T > x) dx = 1/4.
    """
    if _checks.one_of("method", method, ["mean", "least_squares"]) == "mean":
        rate = 1 / mean(branches)
        if rate == 0:
            raise InputError("branches has an infinite mean to match; try method='least_squares'.")
        return rate
    groups = families(branches)
    cuts = _cuts(groups)

    def slope(u: float) -> float:
        def weighted(x: np.ndarray) -> np.ndarray:
            return u * u * x * np.exp(-u * x) * -np.expm1(_log_cdf(x, groups))

        return _integral(weighted, cuts, 1) - 1 / 4

    # The integral rises with u and passes 1/4 between these two.
    low, high = np.array([0.3, 2]) / _quantiles(np.array([0.9, 0.5]), groups)
    return math.exp(optimize.brentq(lambda v: slope(math.exp(v)), np.log(low), np.log(high)))


def _times(x: ArrayLike) -> np.ndarray:
    times = np.asarray(x)
    if times.dtype.kind not in "iufO":
        raise TypeError(f"x must be a number or an array of numbers, not {x!r}.")
    times = times.astype(float)
    if np.isnan(times).any():
        raise InputError("x holds nan; give numbers.")
    return times


def _each_log_cdf(x: np.ndarray, family: Family) -> np.ndarray:
    tail = family("sf", x)
    with np.errstate(divide="ignore"):
        return np.where(tail < 0.5, np.log1p(-tail), np.log(family("cdf", x)))


def _log_cdf(x: np.ndarray, groups: list[Family]) -> Any:
    return sum((family.counts * _each_log_cdf(x, family)).sum(axis=0) for family in groups)


def _quantiles(levels: np.ndarray, groups: list[Family]) -> np.ndarray:
    def gap(log_x: np.ndarray, target: np.ndarray) -> np.ndarray:
        # On the Gumbel scale the CDF of a maximum is nearly straight.
        logs = np.clip(-_log_cdf(np.exp(log_x).ravel(), groups), 1e-300, 1e300)
        return target - np.log(logs).reshape(log_x.shape)

    root = find_root(gap, (-650.0, 650.0), args=(np.log(-np.log(levels)),))
    # A quantile beyond the range of floats gets the end of that range.
    return np.exp(np.where(root.success, root.x, -650 * np.sign(root.f_bracket[0])))


def _cuts(groups: list[Family]) -> np.ndarray:
    """Where to split the range: at quantiles, and at the kinks where a branch's support ends."""
    quantiles = _quantiles(_CUTS, groups)
    ends = np.concatenate([family("support").ravel() for family in groups])
    kinks = np.unique(ends[(quantiles[0] < ends) & (ends < quantiles[-1])])
    return np.unique([*quantiles, *kinks[-20:]])


def _integral(function: Callable[[np.ndarray], np.ndarray], cuts: np.ndarray, size: float) -> float:
    """Integrate from 0 to the last cut, over log x; `size` is the rough size of the answer."""

    def over_log(points: np.ndarray) -> np.ndarray:
        x = np.exp(points[:, 0])
        return x * function(x)

    edges = np.log([np.median(cuts) * 1e-14, *cuts])
    edges = np.unique(edges)[:, None]
    result = integrate.cubature(
        over_log, edges[0], edges[-1], points=list(edges[1:-1]), rtol=1e-12, atol=1e-13 * size
    )
    return float(result.estimate)


def _moment(order: int, groups: list[Family], cuts: np.ndarray) -> float:
    """E[T^order] = ∫ order · x^(order − 1) · P(T > x) dx.

    Far out, P(T > x) is the sum of the branches' own tails. Heavy ones, which reach past the last
    cut, are taken out of the integrand and added back as the branches' own moments.
    """
    if any(_tail_index(family) <= order + 1e-9 for family in groups):
        return math.inf
    far, size = cuts[-1], np.median(cuts) ** order
    heavy = [f for f in groups if (f.counts * f("sf", far)).sum() * far**order > 1e-10 * size]
    own = sum((family.counts * family("moment", order)).sum() for family in heavy)
    if not math.isfinite(own):
        return math.inf

    def rest(x: np.ndarray) -> np.ndarray:
        tails = sum((family.counts * family("sf", x)).sum(axis=0) for family in heavy)
        return order * x ** (order - 1) * (-np.expm1(_log_cdf(x, groups)) - tails)

    return float(own + _integral(rest, cuts, size + own))


def _tail_index(family: Family) -> float:
    """The least a for which a branch's tail falls like x^−a; SciPy's moments can hide it."""
    near, far = family("logpdf", np.array([1e60, 1e70])).T
    known = np.isfinite(near) & np.isfinite(far)
    return np.min((near[known] - far[known]) / math.log(1e10) - 1, initial=math.inf)
