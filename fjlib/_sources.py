"""Where a simulation's times come from: a rate, a distribution or measurements."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from fjlib import _branches, _checks, _scipy_laws


class Source(NamedTuple):
    """A stream of times. `draw` takes the jobs done, the jobs wanted and a generator."""

    name: str
    mean: float
    variance: float
    draw: Callable[[int, int, np.random.Generator], np.ndarray]
    rows: int = 0  # of measured times
    law: Any = None  # the distribution or the measured times; None for a rate


def source(name: str, given: Any, in_order: bool) -> Source:
    """Check a branch, or the gaps, and make it ready for drawing."""
    if isinstance(given, Real):
        mean = 1 / _checks.positive(name, given)
        return Source(name, mean, mean * mean, lambda _, size, luck: luck.exponential(mean, size))
    if _scipy_laws.is_distribution(given):
        law = _scipy_laws.check_distribution(name, given)
        # SciPy writes some infinite moments as nan, or as negative.
        mean, variance = (float(m) if m >= 0 else math.inf for m in (law.mean(), law.var()))
        sampler = _scipy_laws.sampler(law)
        return Source(name, mean, variance, lambda _, size, luck: sampler(size, luck), 0, law)
    sample = _branches.check_sample(name, given)

    def draw(done: int, size: int, luck: np.random.Generator) -> np.ndarray:
        if in_order:
            return sample[np.arange(done, done + size) % sample.size]
        return sample[luck.integers(sample.size, size=size)]

    return Source(name, sample.mean(), sample.var(), draw, sample.size, sample)


def arrivals(rate: float, gaps: Any, in_order: bool) -> Source:
    """The gaps between arrivals, scaled to a mean of 1/`rate`; exponential by default."""
    if gaps is None:
        return source("arrival_rate", rate, in_order)
    if isinstance(gaps, Real):
        raise TypeError(
            f"gaps is {gaps}; give a distribution, measured gaps, or [1] for clockwork."
        )
    shape = source("gaps", gaps, in_order)
    scale = 1 / rate / _checks.positive("The mean of gaps", shape.mean)
    return Source("gaps", 1 / rate, shape.variance * scale**2, lambda *at: scale * shape.draw(*at))
