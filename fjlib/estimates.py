"""Simulated figures with their 95% confidence intervals."""

import math
import warnings
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from fjlib import _checks, _correlation, _worth

BATCHES = 20
# These were set by measuring coverage: see the reference.
FEWEST_EPISODES = 2.5
EPISODES_A_BATCH = 4
FEWEST_BATCHES = 4
SHORTEST_BATCH = 250  # a short run cannot show a weak memory, so its batches must outlast one
FEWEST_FOR_MEMORY = 50  # a run worth fewer independent values understates its own memory
FEWEST_FOR_SKEW = 10  # fewer samples say nothing of their shape
WIDE_SCV = 0.2


class Estimate(float):
    """A float that also knows the half-width of its 95% confidence interval, and prints both."""

    half_width: float

    def __new__(cls, value: float, half_width: float = math.nan) -> Self:
        estimate = super().__new__(cls, value)
        estimate.half_width = float(half_width)
        return estimate

    @property
    def low(self) -> float:
        """The lower end of the interval."""
        return self - self.half_width

    @property
    def high(self) -> float:
        """The upper end of the interval."""
        return self + self.half_width

    def __repr__(self) -> str:
        if not 0 < self.half_width < math.inf:
            return f"{float(self):g} ± {self.half_width:g}"
        decimals = max(0, 1 - math.floor(math.log10(self.half_width)))
        return f"{float(self):.{decimals}f} ± {self.half_width:.{decimals}f}"


def mean(samples: ArrayLike, *, normal: bool = False) -> Estimate:
    """Estimate a mean from independent samples, with Student's interval.

    A small sample may have missed its law's tail, so the interval is widened, by a share that
    fades over a few hundred samples. Pass `normal=True` for the plain interval, if the samples
    are known to be near normal, as averages of long runs are. It warns if neighbours are plainly
    correlated, if all samples or all but a few are alike, or if fewer than ten spread widely.
    """
    values = _series(samples, 2)
    size, scores, scv = values.size, _correlation.scores(values), _scv(values)
    neighbours = _correlation.of_neighbours(scores)
    # If all but a few samples are alike, this counts the few.
    rare = size * min(-scores.min(), scores.max()) ** 2
    if neighbours > max(0.1, 4 / math.sqrt(size)):
        warnings.warn(
            f"Neighbouring samples have a correlation of {neighbours:.2f}, so this interval is too "
            "narrow. Use estimates.batched.",
            stacklevel=2,
        )
    elif not scores.any() and not normal:
        _all_alike(samples, size)
    elif size >= 30 and 0 < rare < 5:
        _too_short(size, 20 / rare * size, "a few rare values carry the mean")
    elif size < FEWEST_FOR_SKEW and scv > WIDE_SCV and not normal:
        _too_short(size, 30, "its values are few, and spread widely for their size")
    allowance = 0 if normal else _tail_allowance(scores, scv)
    return Estimate(values.mean(), (1 + allowance) * _half_width(values, values.mean()))


def batched(
    series: ArrayLike, statistic: Callable[[np.ndarray], float] = np.mean, batches: int = BATCHES
) -> Estimate:
    """Estimate any statistic, such as a percentile, of a series whose neighbours are correlated.

    The value comes from the whole series, and the interval from how far consecutive batches
    stray from it. If the series' memory is long, fewer than `batches` are used and the interval
    is widened. If that is not enough, a warning says how long the run should be.
    """
    batches = _checks.count("batches", batches, least=2)
    values = _series(series, batches)
    whole = statistic(values)
    level = _worth.level(values, statistic, whole)
    episodes, worth, enough, too_short = _worth.of(values, None if level is None else whole)
    if too_short:
        reason = "it holds too few independent spells of the values that decide this figure"
        needed = 3 * max(FEWEST_EPISODES / episodes, enough / worth) * values.size
        _too_short(values.size, needed, reason, rough=worth < FEWEST_FOR_MEMORY)
    elif statistic is np.mean and episodes == math.inf:
        _all_alike(series, values.size)
    affordable = FEWEST_BATCHES - 1 + episodes / EPISODES_A_BATCH
    fitting = min(affordable, values.size / SHORTEST_BATCH)
    used = int(min(batches, max(fitting, FEWEST_BATCHES)))
    parts = np.array([statistic(batch) for batch in np.array_split(values, used)])
    # A run that has missed the rare spells is both too low and too sure of itself.
    allowance = FEWEST_EPISODES / max(episodes, FEWEST_EPISODES) if affordable < 20 else 0
    # One that is worth less than enough may be a calm stretch of a far slower series.
    stretch = np.clip(enough / worth, 1, _worth.MOST_STRETCH)
    width = stretch * (1 + allowance) * _half_width(parts, whole)
    if level is not None and 0 < level < 1:
        width = max(width, _width_by_rank(values, whole, level, used))
    return Estimate(whole, width)


def _tail_allowance(scores: np.ndarray, scv: float) -> float:
    """The share by which Student's interval is widened for a tail that the samples missed."""
    size = scores.size
    if size < FEWEST_FOR_SKEW:
        return 1.5 if scv <= WIDE_SCV else 0  # wider samples are warned of instead
    # Student's error grows as skew² / size. The cap is for the samples that did meet the tail,
    # whose interval is wide already.
    skewed = 16 * min(max(np.mean(scores**3) ** 2, scv), 3) / size
    # What looks exponential may be the common phase of a mixture whose rare phase is yet to come.
    mixed = min(scv, 1.25) ** 3 * (70 / size) ** 2
    return min(skewed + mixed, max(2.5, 2 * scv))


def _scv(values: np.ndarray) -> float:
    """The spread of positive samples, which shows even if their skew does not; 0 for others."""
    return values.var(ddof=1) / values.mean() ** 2 if values.min() >= 0 and values.any() else 0


def _width_by_rank(values: np.ndarray, whole: float, level: float, batches: int) -> float:
    """How far a percentile moves if the share of values below it moves by its own interval.

    Batches cannot show this where values are tied, or have a gap between them. Elsewhere it is 0.
    """
    ranks = (1 + np.sign(whole - values)) / 2
    shares = np.array([batch.mean() for batch in np.array_split(ranks, batches)])
    slack = _half_width(shares, ranks.mean())
    ends = np.quantile(values, np.clip([level - slack, level + slack], 0, 1))
    near = values[(ends[0] <= values) & (values <= ends[1])]
    steps = np.diff(np.sort(np.append(near, ends)))
    lumpy = np.mean(steps <= 1e-8 * abs(whole)) > 0.25 or steps.max() > steps.sum() / 3
    return float(np.abs(ends - whole).max()) if lumpy else 0


def _too_short(size: int, needed: float, reason: str, rough: bool = False) -> None:
    caveat = (
        " That is judged from very little, so the longer run may ask for more." if rough else ""
    )
    warnings.warn(
        f"This run of {size:,} is too short for its 95% interval to be trusted: {reason}. "
        f"Make it at least {_checks.roughly(needed):,} long.{caveat}",
        stacklevel=3,
    )


def _all_alike(samples: ArrayLike, size: int) -> None:
    warnings.warn(
        f"This interval has no width, for every sample is {np.asarray(samples)[0]}. If other "
        f"values can occur, the run is too short: make it at least {max(10 * size, 100):,} long.",
        stacklevel=3,
    )


def _half_width(values: np.ndarray, centre: float) -> float:
    variance = np.sum((values - centre) ** 2) / (values.size - 1)
    return stdtrit(values.size - 1, 0.975) * math.sqrt(variance / values.size)


def _series(samples: ArrayLike, least: int) -> np.ndarray:
    values = np.asarray(_checks.unmasked("samples", samples), dtype=float)
    if values.ndim != 1 or values.size < least:
        raise _checks.InputError(
            f"samples has shape {values.shape}; give a flat list of at least {least} numbers."
        )
    if not np.isfinite(values).all():
        raise _checks.InputError("samples holds nan or inf; leave those out first.")
    return values
