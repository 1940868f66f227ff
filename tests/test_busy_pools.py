"""A pool's queue hides behind its tasks' own noise. Its intervals must hold all the same."""

import math
import re
import warnings
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fjlib import estimates, simulation
from fjlib._checks import InputError
from fjlib.simulation import response_times


def first_warning(*arguments, **options):
    """A short run whose intervals happen to hold is let pass, so we try seeds in turn."""
    for seed in range(20):
        with warnings.catch_warnings(record=True, action="always") as caught:
            response_times(*arguments, seed, **options)
        if caught:
            (said,) = caught
            assert "all workers or cores are busy" in str(said.message)
            return str(said.message)
    pytest.fail("No run was warned of.")


def advice(*arguments, **options):
    said = first_warning(*arguments, **options)
    return int(re.search(r"at least ([\d,]+)", said)[1].replace(",", ""))


@pytest.mark.parametrize("q", [None, 0.75])
@pytest.mark.parametrize(
    ("rate", "servers", "jobs", "long_enough"),
    [(7.2, 8, 100, False), (7.2, 8, 30_000, True), (25.6, 32, 3000, True)],
)
def test_a_pool_is_covered_or_warned_of(rate, servers, jobs, long_enough, q, pool_coverage):
    covered, warned = pool_coverage(rate, servers, jobs, q, 200)
    assert np.mean(covered | warned) >= 0.9
    if long_enough:
        assert warned.mean() <= 0.05
    else:
        assert covered.mean() < 0.8


@pytest.mark.parametrize(
    ("rate", "branches", "options"),
    [
        (15, [1], {"servers": 16}),
        (3.6, [1] * 4, {"cores": 16}),
        (7.3, [1, 1], {"cores": 8, "wait_for": 1, "cancel": True}),
        (0.9, [0.1, 1], {"servers": [math.inf, 1]}),
    ],
)
def test_the_advice_ends_both_warnings(rate, branches, options):
    enough = advice(rate, branches, 50, **options)
    with warnings.catch_warnings(action="error"):
        for seed in range(5):
            estimates.batched(response_times(rate, branches, enough, seed, **options))


def test_a_warning_names_only_figures_that_are_wrong():
    model = 0.9, [1 / 30, 1]
    options = {"servers": [math.inf, 1]}
    truth = response_times(*model, 5_000_000, 99, check=False, **options)
    named = []
    for seed in range(40):
        with warnings.catch_warnings(record=True, action="always") as caught:
            times = response_times(*model, 3000, seed, **options)
        for q in re.findall(r"(\d+)th", " ".join(str(warning.message) for warning in caught)):
            found = estimates.batched(times, partial(np.percentile, q=int(q)))
            named.append(abs(found - np.percentile(truth, int(q))) > found.half_width)
    assert len(named) >= 10
    assert np.mean(named) >= 0.9


@settings(max_examples=5)
@given(st.floats(-9, 9))
def test_the_advice_does_not_depend_on_the_unit_of_time(exponent):
    unit = 10**exponent
    assert advice(7.2 / unit, [1 / unit], 50, servers=8) == advice(7.2, [1], 50, servers=8)


def test_advice_beyond_the_longest_run_says_what_to_do(monkeypatch):
    monkeypatch.setattr(simulation, "MAX_JOBS", 1000)
    assert "Share the jobs" in first_warning(7.2, [1], 50, servers=8)


def test_the_check_can_be_skipped_and_changes_no_time():
    with pytest.warns(UserWarning, match="are busy"):
        checked = response_times(7.2, [1], 50, servers=8)
    with warnings.catch_warnings(action="error"):
        assert np.array_equal(response_times(7.2, [1], 50, servers=8, check=False), checked)
    with pytest.raises(TypeError, match="check must be True, False or"):
        response_times(7.2, [1], 50, servers=8, check="no")


def test_a_trial_that_piles_up_does_not_cost_the_run(monkeypatch):
    run = simulation._run

    def only_short(model, arrivals, jobs, *rest):
        if jobs > 50:
            raise InputError("More tasks piled up than fit.")
        return run(model, arrivals, jobs, *rest)

    monkeypatch.setattr(simulation, "_run", only_short)
    assert response_times(7.2, [1], 50, servers=8).size == 50


def test_noise_does_not_hide_a_long_memory_from_batched():
    def wave(periods):
        return np.sin(np.linspace(0, periods * 2 * np.pi, 3000)) / 3

    noise = np.random.default_rng(0).normal(size=3000)
    with warnings.catch_warnings(action="error"):
        assert estimates.batched(noise).half_width < 0.1
        assert estimates.batched(noise + wave(2)).half_width > 1
    with pytest.warns(UserWarning, match="too short"):
        estimates.batched(noise + wave(1))
