"""How likely a task is to be very long, from whatever its law has to tell."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from fjlib import _scipy_laws
from fjlib.distributions import Distribution

STEPS_TO_DOUBLE = 8
LADDER = 2 ** (np.arange(40 * STEPS_TO_DOUBLE) / STEPS_TO_DOUBLE)  # from 1 to about 10¹²
NEGLIGIBLE = 1e-14  # a tail that is found as 1 − CDF is noise beyond this
DRAWS = 1_000_000


class Tail(NamedTuple):
    """The chance that a task outlasts each time, and the power of time as which it falls."""

    times: np.ndarray
    chances: np.ndarray
    power: float = math.inf

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.times, self.chances, right=0)


def of(given: Any, mean: float) -> Tail:
    """The tail, from the mean outward, of measured times, a distribution, or None for a rate."""
    endless = mean == math.inf
    times = ((given.median() if endless else mean) or 1) * LADDER
    if isinstance(given, np.ndarray):
        long = np.sort(given[given > mean])
        return Tail(times, (long.size - long.searchsorted(times, "right")) / given.size)
    if given is None:
        return Tail(times, np.exp(-LADDER))
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        chances = _survival(given, times)
    if chances is None:
        return _of_draws(_scipy_laws.sampler(given)(DRAWS, np.random.default_rng(0)))
    chances = np.minimum.accumulate(np.nan_to_num(chances).clip(0, 1))
    if not endless:
        chances -= chances[-1]  # a CDF with rounded constants never quite reaches 1
    low, high = given.support()
    far = np.count_nonzero(chances[: 30 * STEPS_TO_DOUBLE] > 1e-10)
    if high < math.inf or far < 4 or not chances[far] > NEGLIGIBLE:
        return Tail(times, chances)
    ends = [far - 3, far]
    fall, stretch = np.diff(np.log([chances[ends], times[ends] - max(low, 0)])).ravel()
    return Tail(times, chances, -fall / stretch)


def _of_draws(draws: np.ndarray) -> Tail:
    """Their tail, continued as the power that the hundred longest suggest (Hill's estimate)."""
    times, chances, _ = of(draws, draws.mean())
    longest = np.sort(draws)[-101:]
    # A greater spread may be that of a few stalls, which nothing continues.
    if longest[0] > 0 and 0 < (spread := np.log(longest[1:] / longest[0]).mean()) < 0.5:
        further = np.maximum(times / longest[0], 1) ** (-1 / spread)
        chances = np.maximum(chances, 100 / draws.size * further)
    return Tail(times, chances)


def _survival(law: Distribution, times: np.ndarray) -> np.ndarray | None:
    """SciPy's stand-ins for a missing CDF are wrong or endless far out, so we sum the density."""
    discrete = _scipy_laws.is_discrete(law)
    family = getattr(law, "dist", law)
    base = stats.rv_discrete if discrete else stats.rv_continuous

    def has(method: str) -> bool:
        return getattr(type(family), method) is not getattr(base, method)

    classic = isinstance(family, base)
    if (has("_sf") or has("_cdf")) if classic else not discrete:
        return _outward(law.sf, times)
    if classic and not has("_pmf" if discrete else "_pdf"):
        return None
    if discrete:
        steps = np.union1d(np.arange(4096), np.floor(times))
        points = law.support()[0] + steps
        masses = _outward(law.pmf, points, 0) * np.gradient(steps)
    else:
        points = np.geomspace(times[0], times[-1], 8 * times.size)
        masses = _outward(law.pdf, points, 0) * np.gradient(points)
    return np.interp(times, points, np.cumsum(masses[::-1])[::-1] - masses / 2)


def _outward(formula: Callable, times: np.ndarray, enough: float = NEGLIGIBLE) -> np.ndarray:
    """The formula's values until they fall below `enough`, or it overflows; zeros from there on."""
    values = np.zeros(times.size)
    for part in np.array_split(np.arange(times.size), 10):
        try:
            values[part] = formula(times[part])
        except (ArithmeticError, TypeError, ValueError):  # a user's may take one number at a time
            try:
                for i in part:
                    values[i] = formula(times[i])
            except (ArithmeticError, TypeError, ValueError):
                break
        if not values[part[-1]] >= enough:
            break
    return np.nan_to_num(values, posinf=0)
