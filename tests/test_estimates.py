import pickle

import numpy as np
import pytest
from scipy import signal, stats

from fjlib import estimates


def test_mean_has_students_interval():
    samples = [1, 4, 2, 8, 5]
    with pytest.warns(UserWarning, match="few"):
        found = estimates.mean(samples)
    assert (found.low, found.high) == pytest.approx(
        stats.ttest_1samp(samples, 0).confidence_interval()
    )
    assert repr(pickle.loads(pickle.dumps(found))) == str(found) == "4.0 ± 3.4"


@pytest.mark.parametrize("statistic", [np.mean, np.median])
def test_batches_cover_the_truth_of_a_correlated_series(statistic):
    noise = np.random.default_rng(0).normal(size=(300, 10_000))
    found = [
        estimates.batched(series, statistic) for series in signal.lfilter([1], [1, -0.9], noise)
    ]
    covered = np.mean([estimate.low < 0 < estimate.high for estimate in found])
    assert abs(covered - 0.95) < 3.5 * (0.95 * 0.05 / 300) ** 0.5


@pytest.mark.parametrize("samples", [[1], [1, np.nan], [[1, 2], [3, 4]]])
def test_bad_samples(samples):
    with pytest.raises(ValueError, match="samples"):
        estimates.mean(samples)
