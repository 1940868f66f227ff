"""What a correlated run is worth for one statistic.

The constants in this file were set by measuring coverage: see the reference.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fjlib import _correlation

Statistic = Callable[[np.ndarray], float]
MOST_STRETCH = 3  # of a short run's interval; a run that needs more is warned of
AMONG_STALLS = 10  # independent values that will do for a percentile that stalls reach
FOR_UPPER = 54  # independent values, below which an upper percentile's interval is stretched
GATHERED = 14  # values near the lowest, which show that it is a floor
CHANCE_MEMORY = 4  # a few independent values can seem to have this much


class Worth(NamedTuple):
    episodes: float  # independent spells of the rare, extreme values that decide the statistic
    values: float  # independent ones
    enough: float  # values, for an interval that needs no stretching
    too_short: bool  # for any interval to hold


def level(values: np.ndarray, statistic: Statistic, whole: float) -> float | None:
    """The share of values below `whole`, their statistic, if that is a percentile; else None."""
    clipped = _clipped(values, whole)
    telling = (clipped != values).any() or (values == whole).any()
    if telling and values.min() <= whole <= values.max() and statistic(clipped) == whole:
        return statistic(np.linspace(0, 1, values.size))
    return None


def of(values: np.ndarray, percentile: float | None) -> Worth:
    """The worth for the percentile that has this value; with None, for any other statistic."""
    scores = _correlation.scores(values)
    if not scores.any():
        return Worth(math.inf, math.inf, 0, too_short=False)
    size, skew = values.size, float(np.mean(scores**3))
    memory, span = _correlation.memory_and_span(scores)
    if percentile is None:
        episodes, enough = size / span / (10 + 4 * skew**2), 45 + 1.25 * skew**2
        least = enough / MOST_STRETCH
    else:
        beyond = float(min(np.mean(values >= percentile), np.mean(values <= percentile)))
        below = float(np.mean(values < percentile))
        lone = np.count_nonzero(values <= percentile) < 2  # one value cannot show a floor
        drained = not lone and _drained(values, below, skew)
        # A queue's short times come whenever it empties, not in rare spells as its long ones do.
        near_floor = below <= 0.5 and (drained or skew > 0) and not lone
        deciding = 0.5 if near_floor else beyond
        enough = 30 + 1.5 / deciding
        # A very skewed run with a memory has met its long spells, and they have filled its tail.
        least = 0 if near_floor else 1.25 / beyond / np.clip(abs(skew) / 2, 1, memory)
        if not drained:  # it may be a stretch of a far slower queue, the more so if it has no skew
            to_find_floor = np.clip(17 - 12 * skew, 5, 17) if below <= 0.5 else 0
            least = max(least, to_find_floor, 0 if near_floor else enough / MOST_STRETCH)
        if least > AMONG_STALLS and _among_stalls(values, percentile):
            least = AMONG_STALLS
        if below > 2 / 3:  # a calm stretch understates an upper percentile most
            enough = max(enough, FOR_UPPER)
        # Noise also hides how rare the worst spells are, so we count on fewer of them.
        doubt = min(span / memory, 4) ** 2
        of_the_rest = _correlation.memory(_correlation.scores(_clipped(values, percentile)))
        if of_the_rest > 2 * memory:  # a few huge values hid it
            memory = of_the_rest
        # Half of all values decide a median, but it needs as many spells as a quartile.
        episodes = size / max(memory, span * doubt) * min(deciding, 0.25)
        if near_floor:
            episodes = min(episodes, size * beyond / of_the_rest)
    # Where far more values are asked for, they are needed to fill the tail, not to span spells.
    worth = size / max(memory, span * min(42 / enough, 1))
    neighbours = _correlation.of_neighbours(scores) * math.sqrt(size)  # in standard errors
    by_chance = memory < CHANCE_MEMORY and neighbours < 1.25
    return Worth(episodes, worth, enough, too_short=(size if by_chance else worth) < least)


def _among_stalls(values: np.ndarray, percentile: float) -> bool:
    """Whether long spells reach down to the percentile. Its interval is then wide, and holds."""
    up_to_it = _correlation.scores(np.minimum(values, percentile))  # one huge value is no spell
    return bool(np.count_nonzero(values > percentile) > 3 and np.mean(up_to_it**3) > 2)


def _drained(values: np.ndarray, below: float, skew: float) -> bool:
    """Whether the queue emptied often enough to show the percentile with this share below it."""
    if below > 0.8 or skew <= 2.25 * (below - 0.25):
        return False
    lowest, step = values.min(), np.abs(np.diff(values)).mean()
    # A fixed delay lifts the floor from zero, but values still gather there. A random walk,
    # however long, comes within a step or two of its lowest only a few times.
    gathered = np.count_nonzero(values <= lowest + 1.5 * step) >= GATHERED
    return bool(gathered or 0 <= lowest < 1.5 * values.std())


def _clipped(values: np.ndarray, whole: float) -> np.ndarray:
    """The values clipped to those on either side of a percentile, which that leaves as it was."""
    low = values.max(where=values < whole, initial=values.min())
    high = values.min(where=values > whole, initial=values.max())
    return values.clip(low, high)
