"""SciPy's several kinds of distribution object, behind the methods of a frozen one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, stats

from fjlib import distributions
from fjlib._checks import InputError
from fjlib.distributions import Distribution

_CLASSIC = stats.rv_continuous | stats.rv_discrete
_COXIAN = distributions.coxian(1, 1).dist


class _Newer:
    """One of SciPy's newer objects, such as `stats.Uniform(a=1, b=2)` or a `stats.Mixture`."""

    def __init__(self, law: Any) -> None:
        self.law = law
        self.cdf, self.sf, self.pdf, self.logpdf = law.cdf, law.ccdf, law.pdf, law.logpdf
        self.mean, self.var, self.moment = law.mean, law.variance, law.moment
        self.median, self.support = law.median, law.support

    def pmf(self, x: np.ndarray) -> np.ndarray:
        return self.law.pmf(x)

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray:
        return self.law.sample(size, rng=random_state)


class MendedTail:
    """A distribution whose own formulas fail far out, continued there as a power of x."""

    _LAST_TRUSTED = 1e-9  # a tail that is found as 1 − CDF still has seven digits here

    def __init__(self, law: Distribution) -> None:
        self.law, self.moment, self.support = law, law.moment, law.support
        x = float(law.median())
        while law.sf(2 * x) > self._LAST_TRUSTED and x < 1e280:
            x *= 2
        self.end = 2 * x
        if law.sf(2 * x) <= self._LAST_TRUSTED:
            self.end = x * optimize.brentq(lambda k: law.sf(k * x) - self._LAST_TRUSTED, 1, 2)
        self.power = np.log(law.sf(self.end / 1.1) / law.sf(self.end)) / np.log(1.1)

    def _split(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where to ask the distribution, and the logarithm of how much further x lies."""
        return np.minimum(x, self.end), np.log(np.maximum(x, self.end)) - np.log(self.end)

    def sf(self, x: np.ndarray) -> np.ndarray:
        near, further = self._split(x)
        return self.law.sf(near) * np.exp(-self.power * further)

    def cdf(self, x: np.ndarray) -> np.ndarray:
        near, further = self._split(x)
        return np.where(further > 0, 1 - self.sf(x), self.law.cdf(near))

    def logpdf(self, x: np.ndarray) -> np.ndarray:
        near, further = self._split(x)
        return self.law.logpdf(near) - (self.power + 1) * further

    def pdf(self, x: np.ndarray) -> np.ndarray:
        return np.exp(self.logpdf(x))


def is_distribution(branch: Any) -> bool:
    """Whether this is meant as a distribution, of any of SciPy's kinds."""
    return hasattr(branch, "rvs") or hasattr(branch, "ccdf")


def check_distribution(name: str, branch: Any) -> Distribution:
    """Return `branch` with the methods of a frozen distribution, if it is one of times."""
    law = _Newer(branch) if hasattr(branch, "ccdf") else branch
    # One with no parameters is used as it is: freezing would rebuild it without its attributes.
    complete = isinstance(law, _CLASSIC) and (not law.numargs or hasattr(law, "xk"))
    if not (complete or isinstance(law, _Newer) or isinstance(getattr(law, "dist", 0), _CLASSIC)):
        raise TypeError(
            f"{name} is {branch!r}; give a rate, or a SciPy distribution with its parameters, "
            "such as scipy.stats.lognorm(0.5)."
        )
    with np.errstate(all="ignore"):
        negative = law.cdf(-np.finfo(float).tiny)
    if np.ndim(negative) or np.isnan(negative):
        given = getattr(branch, "args", branch)
        raise InputError(f"{name} has the parameters {given}; give one valid number each.")
    if negative > 1e-12:
        raise InputError(
            f"{name} is negative with probability {negative:.2g}; give a distribution of times, "
            "such as a lognormal or a truncated normal."
        )
    return law


def is_discrete(law: Distribution) -> bool:
    """Whether it takes only separate values."""
    if isinstance(law, _Newer):  # SciPy does not export this base class
        return any(base.__name__ == "DiscreteDistribution" for base in type(law.law).__mro__)
    return isinstance(getattr(law, "dist", law), stats.rv_discrete)


def is_set_by_its_parameters(law: Distribution) -> bool:
    """Whether its class and parameters say all about it. A user's own class may hold more."""
    if not hasattr(law, "dist"):
        return False
    standard = getattr(stats, law.dist.name, _COXIAN)
    return type(law.dist) is type(standard) and (law.dist.a, law.dist.b) == (standard.a, standard.b)


def sampler(law: Distribution) -> Callable[[int, np.random.Generator], np.ndarray]:
    """A function that makes so many draws."""
    if not (hasattr(law, "dist") and is_discrete(law)):
        return lambda size, random: law.rvs(size=size, random_state=random)
    # SciPy cuts a discrete draw to a whole number after shifting it, so we shift it ourselves.
    shapes, named = law.args[: law.dist.numargs], dict(law.kwds)
    shift = sum(law.args[law.dist.numargs :], named.pop("loc", 0))
    return lambda size, random: (
        law.dist.rvs(*shapes, **named, size=size, random_state=random) + shift
    )
