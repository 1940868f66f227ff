import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fjlib import distributions, estimates
from fjlib.simulation import response_times


@pytest.mark.parametrize(
    ("branches", "mean"),
    [
        ([1, 1], (12 - 0.6) / (8 * 0.4)),
        ([distributions.lognormal(1, 2)], 1 + 0.6 * 3 / 0.8),
        ({"measured": [0.5, 1.5]}, 1 + 0.6 * 1.25 / 0.8),
    ],
)
def test_known_means(branches, mean):
    found = estimates.batched(response_times(0.6, branches, 1_000_000))
    assert abs(found - mean) < 2 * found.half_width < 0.05 * mean


@pytest.mark.parametrize("wait_for", [None, 2])
def test_against_simpy(wait_for, simpy_response_times):
    rates = [1, 1.5, 2]
    theirs, ours = (
        simpy_response_times(0.5, rates, 40_000, wait_for),
        response_times(0.5, rates, 10**6, wait_for=wait_for),
    )
    for statistic in (np.mean, lambda times: np.quantile(times, 0.9)):
        one, other = (estimates.batched(times, statistic) for times in (theirs, ours))
        assert abs(one - other) < 2 * math.hypot(one.half_width, other.half_width)


@given(st.lists(st.floats(1, 5), min_size=2, max_size=5), st.integers(0, 99))
def test_faster_narrower_or_less_patient_is_never_slower(rates, seed):
    def run(branches, rate=0.5, **options):
        return response_times(rate, branches, 300, seed, **options)

    base = run(rates)
    assert base.shape == (300,)
    for better in (run([2 * rates[0], *rates[1:]]), run(rates[:-1]), run(rates, wait_for=1)):
        assert (better <= base + 1e-12).all()
    assert run([2 * rate for rate in rates], rate=1) == pytest.approx(base / 2)


def test_resampling_keeps_what_it_says():
    def idle(resample):
        return response_times(1e-12, [[1, 2, 9], [9, 2, 1]], 300, resample=resample, warmup=0)

    assert idle("in_order").tolist() == [9, 2, 9] * 100
    assert set(idle("rows")) == {2, 9}
    assert set(idle("independent")) == {1, 2, 9}


@pytest.mark.parametrize(
    ("branches", "options", "message"),
    [
        ([2, 0.5], {}, r"branches\[1\].*unstable"),
        ([stats.pareto(1)], {}, "unstable"),
        ({"db": [1, -1]}, {}, r"branches\['db'\]\[1\] is -1"),
        ([[]], {}, "empty"),
        ([1, 1], {"wait_for": 3}, "wait_for is 3"),
        ([[1], [1, 1]], {"resample": "rows"}, "do not line up"),
    ],
)
def test_refusals(branches, options, message):
    with pytest.raises(ValueError, match=message):
        response_times(0.5, branches, 10, **options)
