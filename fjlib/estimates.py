"""Simulated figures with their 95% confidence intervals."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from fjlib import _checks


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


def mean(samples: ArrayLike) -> Estimate:
    """Estimate a mean from independent samples, with Student's interval."""
    values = _series(samples, 2)
    return Estimate(values.mean(), _half_width(values))


def batched(
    series: ArrayLike, statistic: Callable[[np.ndarray], float] = np.mean, batches: int = 20
) -> Estimate:
    """Estimate any statistic, such as a percentile, of a series whose neighbours are correlated.

    The value comes from the whole series and the interval from its spread over consecutive
    batches, each of which must be much longer than the series' memory.
    """
    batches = _checks.count("batches", batches, least=2)
    values = _series(series, batches)
    parts = np.array([statistic(batch) for batch in np.array_split(values, batches)])
    return Estimate(statistic(values), _half_width(parts))


def _half_width(values: np.ndarray) -> float:
    return stdtrit(values.size - 1, 0.975) * values.std(ddof=1) / math.sqrt(values.size)


def _series(samples: ArrayLike, least: int) -> np.ndarray:
    values = np.asarray(samples, dtype=float)
    if values.ndim != 1 or values.size < least:
        raise _checks.InputError(
            f"samples has shape {values.shape}; give a flat list of at least {least} numbers."
        )
    if not np.isfinite(values).all():
        raise _checks.InputError("samples holds nan or inf; leave those out first.")
    return values
