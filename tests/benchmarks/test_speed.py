"""Speeds, as ratios within one run. They are printed, not asserted; the answers are."""

import time

import numpy as np
import pytest

from fjlib import closed_loop, distributions, maximum, perfect, published, simulation, slow_server


def timed(action, repeats=1):
    """The best time, and the result."""
    best = np.inf
    for _ in range(repeats):
        started = time.perf_counter()
        result = action()
        best = min(best, time.perf_counter() - started)
    return best, result


def draw(stations, room, policy, method, n=10_000):
    return perfect.Network(1, [[0.5, 1, 1.5]] * stations, room, policy).sample(
        n, method=method, seed=0
    )


def test_perfect_sampling_against_numpy():
    draw(1, 1, "fastest", "auto", 1)  # compile
    random, buffer = np.random.default_rng(0), np.empty(10**6)
    uniforms, _ = timed(lambda: [random.random(out=buffer) for _ in range(345)], 3)
    print(f"\n345 million uniforms: {uniforms:.2f} s")
    for policy in ("slowest", "fastest", "random"):
        runs = [(1500, "bounding"), (1500, "dominated"), (150_000, "dominated")]
        found = [timed(lambda r=r, m=m, p=policy: draw(15, r, p, m), 2) for r, m in runs]
        (bounding, one), (dominated, other), (huge, _) = found
        print(
            f"{policy}: bounding {bounding / uniforms:.1f} x NumPy (aim 3); dominated "
            f"{bounding / dominated:.1f} x faster (aim 5), {huge / dominated:.2f} x at 150,000"
        )
        assert one.tasks.mean() == pytest.approx(other.tasks.mean(), abs=0.05)


def test_dais_table_1():
    table = published.table("dai_table1")
    for method in ("bounding", "dominated"):
        found = [
            timed(lambda r=row, m=method: draw(r.stations, r.waiting_room, r.policy, m))
            for row in table.itertuples()
        ]
        table[method] = [seconds for seconds, _ in found]
        assert {len(draws.tasks) for _, draws in found} == {10_000}
    print(
        "\n", table.pivot(index=["stations", "waiting_room"], columns="policy").round(2).to_string()
    )


def test_k_of_n_against_all_of_n():
    rates = np.geomspace(0.1, 10, 3000)
    maximum.mean([1, 2], wait_for=1)  # compile
    found = [timed(lambda k=k: maximum.mean(rates, k), 2) for k in (3000, 2970, 1500)]
    (every, longest), (most, long), (half, median) = found
    print(f"\nOf 3,000 unequal branches: 99% {most / every:.1f} x all; half {half / every:.0f} x")
    assert median < long < longest


@pytest.mark.parametrize(
    ("arrival_rate", "model"),
    [
        (0.5, {}),
        (2.4, {"servers": 4}),
        (0.5, {"cores": 8}),
        (0.5, {"gaps": [0, 1, 1, 2]}),
        (1.1, {"wait_for": 6, "cancel": True}),
        (0.5, {"wait_for": 6, "hedge_after": 3}),
        (1.1, {"wait_for": 6, "hedge_after": 2, "cancel": True}),
    ],
    ids=str,
)
def test_the_simulator_against_simpy(arrival_rate, model, simpy_response_times):
    def ours(jobs):
        return simulation.response_times(arrival_rate, [1] * 10, jobs, warmup=0, seed=0, **model)

    ours(1)  # compile
    slow, theirs = timed(lambda: simpy_response_times(arrival_rate, [1] * 10, 10_000, **model))
    fast, times = timed(lambda: ours(1_000_000), 3)
    print(f"\n{model}: SimPy {10_000 / slow:,.0f} jobs a second; fjlib {100 * slow / fast:.0f} x")
    assert np.mean(theirs) == pytest.approx(times.mean(), rel=0.15)


COPIES = {"fan_out": 2, "wait_for": 1}


@pytest.mark.parametrize(
    "model",
    [{"fan_out": 2}, {"fan_out": 10}, COPIES | {"cancel": True}, COPIES | {"hedge_after": 3}],
    ids=str,
)
def test_some_of_100_branches_against_simpy(model, simpy_response_times):
    rate, rates = 0.4 * 100 / model.get("wait_for", model["fan_out"]), [1] * 100

    def ours(jobs):
        return simulation.response_times(rate, rates, jobs, warmup=0, check=False, seed=0, **model)

    ours(1)  # compile
    slow, theirs = timed(lambda: simpy_response_times(rate, rates, 20_000, **model), 2)
    fast, times = timed(lambda: ours(2_000_000), 3)
    print(f"\n{model}: SimPy {20_000 / slow:,.0f} jobs a second; fjlib {100 * slow / fast:.0f} x")
    assert np.mean(theirs) == pytest.approx(times.mean(), rel=0.15)


@pytest.mark.parametrize("same_load", [False, True])
@pytest.mark.parametrize("equal", [True, False])
def test_the_cost_of_unused_branches(same_load, equal):
    def run(n):
        rates = distributions.exponential(rate=np.linspace(1, 1 if equal else 1.001, n))
        rate = 0.2 * (n if same_load else 10)
        return simulation.response_times(
            rate, rates, 10**7, warmup=0, fan_out=2, check=False, seed=0
        )

    found = [timed(lambda n=n: run(n).mean(), 2) for n in (10, 100, 1000, 10_000)]
    ratios = ", ".join(f"{seconds / found[0][0]:.2f}" for seconds, _ in found[1:])
    print(f"\n{same_load=}, {equal=}: 100, 1,000 and 10,000 branches cost {ratios} x ten")
    assert all(1.49 < mean < 1.5 / 0.6 + 0.02 for _, mean in found)


def test_exponential_branches_against_bare_rates():
    rates = np.geomspace(0.1, 10, 10_000)
    calls = {
        "maximum.mean": lambda branches: maximum.mean(branches, wait_for=rates.size),
        "response_times": lambda branches: simulation.response_times(
            0.05, branches, 1000, seed=0, wait_for=rates.size, warmup=0, check=False
        ).mean(),
    }
    for name, call in calls.items():
        bare, one = timed(lambda c=call: c(rates), 3)
        named, other = timed(lambda c=call: c(distributions.exponential(rate=rates)), 3)
        print(f"\n{name}: 10,000 unequal exponentials take {named / bare:.2f} x bare rates")
        assert one == other


def test_the_closed_loop_by_jobs_and_branches():
    print("\nbranches, jobs: seconds with equal rates, and with unequal ones")
    for n, jobs in [(2, 5), (2, 50), (2, 200), (3, 10), (3, 40), (5, 5), (7, 3)]:
        equal, one = timed(lambda n=n, m=jobs: closed_loop.solve(m, 1, [1] * n))
        unequal, other = timed(lambda n=n, m=jobs: closed_loop.solve(m, 1, 1 + np.arange(n) / 10))
        print(f"{n:3}{jobs:5}{equal:8.3f}{unequal:8.3f}")
        assert one.throughput < other.throughput < 1


def test_cost_by_width():
    costs = [timed(lambda n=n: maximum.mean(np.geomspace(1, 2, n), n), 2) for n in (1000, 10_000)]
    costs += [timed(lambda n=n: slow_server.mean_time(n, 0.5), 5) for n in (1000, 10**6)]
    print(f"\nmaximum.mean, 10 times the branches: {costs[1][0] / costs[0][0]:.1f} x")
    print(f"slow_server.mean_time, 1,000 times the servers: {costs[3][0] / costs[2][0]:.1f} x")
    assert costs[0][1] < costs[1][1] and costs[2][1] < costs[3][1]
