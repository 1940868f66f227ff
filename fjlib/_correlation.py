"""How long a series remembers its past."""

import math

import numpy as np
from scipy import fft


def scores(values: np.ndarray) -> np.ndarray:
    """Distances from the mean, in standard deviations; all 0 if the values are all alike."""
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return np.zeros_like(values)
    return (values - values.mean()) / values.std()


def of_neighbours(scores: np.ndarray) -> float:
    """The correlation of each value with the next."""
    return float(np.mean(scores[1:] * scores[:-1]))


def memory(scores: np.ndarray) -> float:
    """How many neighbours are worth one independent value: the sum of all autocorrelations.

    The sum is cut where pairs of terms stop being positive and falling, for the rest is noise.
    """
    width = max(scores.size // 4096, 1)
    means = scores[: scores.size // width * width].reshape(-1, width).mean(axis=1)
    power = np.abs(fft.rfft(means - means.mean(), 2 * means.size)) ** 2
    covariances = fft.irfft(power)[: means.size // 2 * 2] / means.size
    pairs = np.minimum.accumulate(covariances.reshape(-1, 2).sum(axis=1))
    return max(width * (2 * pairs[pairs > 0].sum() - covariances[0]), 1)


def memory_and_span(scores: np.ndarray) -> tuple[float, float]:
    """The memory, and that of the slow part alone, which independent noise on top of it dilutes."""
    whole, neighbours = memory(scores), of_neighbours(scores)
    if whole < 2 or neighbours < 2 / math.sqrt(scores.size):
        return whole, whole
    return whole, 1 + (whole - 1) / min(1.3 * neighbours, 1)
