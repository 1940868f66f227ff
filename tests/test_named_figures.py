"""Given the statistic that is wanted, `response_times` warns only if that one is in doubt."""

import math
import re
import warnings
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from fjlib import estimates
from fjlib.simulation import response_times

p10, p90 = (partial(np.percentile, q=q) for q in (10, 90))


def stall(length):
    return np.append(np.random.default_rng(1).exponential(size=9999), length)


def said(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        response_times(*arguments, **options)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("rate", "branches", "options", "jobs", "statistic", "long_enough"),
    [
        (0.5, [stall(200)], {}, 200, np.median, True),
        (0.3, [stats.pareto(2.5)], {}, 2000, p90, True),
        (0.9, [1 / 30, 1], {"servers": [math.inf, 1]}, 3000, p90, True),
        (4, [stall(2000)], {"cores": 8}, 1000, np.median, True),
        (0.5, [stall(200)], {}, 2000, np.mean, False),
        (0.42, [stall(2000)], {}, 2000, np.median, False),
        (0.42, [stall(2000)], {}, 2000, lambda times: np.mean(times < 10), False),
    ],
)
def test_a_named_figure_is_covered_or_warned_of(
    rate, branches, options, jobs, statistic, long_enough, coverage
):
    def estimate(seed):
        times = response_times(rate, branches, jobs, seed, check=statistic, **options)
        return estimates.batched(times, statistic)

    truth = statistic(response_times(rate, branches, 10_000_000, 99, check=False, **options))
    covered, warned = coverage(estimate, truth, 60)
    assert np.mean(covered | warned) >= 0.9
    if long_enough:
        assert warned.mean() <= 0.1
    else:
        assert covered.mean() < 0.8


@pytest.mark.parametrize("law", [stall(200), stats.pareto(2.5)])
def test_a_warning_of_other_figures_shows_the_way_out(law):
    assert "check=np.median" in said(0.3, [law], 200)
    assert not said(0.3, [law], 200, check=np.median)


def test_a_mean_with_no_variance_is_warned_of_by_name_too():
    assert "no finite variance" in said(0.3, [stats.pareto(2.5)], 200, check=np.mean)


def test_the_mean_of_a_run_that_is_all_alike_does_not_pass_for_a_percentile():
    law = stats.rv_discrete(values=([1, 1e7], [1 - 1e-8, 1e-8]))
    assert np.ptp(response_times(1e-4, [law], 50, check=False)) == 0
    assert "This figure may be too low" in said(1e-4, [law], 50, check=lambda times: times.mean())
    assert not said(1e-4, [law], 50, check=np.median)


def test_a_percentile_that_no_trial_can_judge_is_warned_of():
    law = stats.rv_discrete(values=([1, 1e8], [1 - 1e-8, 1e-8]))
    assert "This percentile may be too low" in said(0.2, [law], 1000, check=np.median)


def test_the_advice_for_a_percentile_is_enough(coverage):
    run = partial(response_times, 0.42, [stall(2000)], check=np.median)
    message = said(0.42, [stall(2000)], 2000, check=np.median)
    enough = int(re.search(r"this percentile.*at least ([\d,]+)", message)[1].replace(",", ""))
    truth = np.median(run(20_000_000, 99, check=False))
    covered, warned = coverage(lambda s: estimates.batched(run(enough, s), np.median), truth, 40)
    assert covered.mean() >= 0.9
    assert warned.mean() <= 0.1


@settings(max_examples=8)
@given(st.floats(-9, 9), st.sampled_from([np.mean, np.median, p10, p90]))
def test_the_warning_does_not_depend_on_the_unit_of_time(exponent, statistic):
    unit, law = 10**exponent, stall(2000)
    in_other_unit = said(0.42 / unit, [law * unit], 2000, check=statistic)
    assert in_other_unit == said(0.42, [law], 2000, check=statistic)


def test_naming_a_figure_changes_no_time():
    run = partial(response_times, 0.5, [stall(200)], 200)
    assert np.array_equal(run(check=np.median), run(check=False))


def test_a_statistic_must_give_one_number():
    with pytest.raises(TypeError, match=r"check gives.*one number"):
        response_times(0.5, [1], 100, check=partial(np.percentile, q=[50, 99]))
    with pytest.raises(TypeError, match="True, False or a function"):
        response_times(0.5, [1], 100, check="median")
