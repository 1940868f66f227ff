import numpy as np
import pytest
import simpy
from hypothesis import given
from hypothesis import strategies as st

from fjlib import estimates, markov, networks
from fjlib.networks import Station

TIMES = st.floats(0.01, 100)


@given(st.integers(1, 60), st.lists(TIMES, min_size=1, max_size=5), st.lists(TIMES, max_size=2))
def test_mva_equals_convolution_and_no_job_is_lost(jobs, demands, delays):
    one, other = (solve(jobs, demands, delays) for solve in (networks.mva, networks.convolution))
    assert (one.throughput, *one.queues) == pytest.approx((other.throughput, *other.queues))
    assert sum(other.queues) + sum(other.delayed) == pytest.approx(jobs)
    assert one.throughput <= (1 + 1e-12) / max(demands)


def test_a_delay_station_against_its_chain():
    chain = markov.Chain(0, lambda n: [(n + 1, (6 - n) / 4), (n - 1, 2 * (n > 0))])
    assert networks.mva(6, [0.5], [4]).queues[0] == pytest.approx(chain.mean(int))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_convolution_does_not_overflow(scale):
    assert networks.convolution(1000, [scale] * 5).throughput * scale == pytest.approx(1000 / 1004)


def test_qna_is_exact_for_a_jackson_network():
    routing = np.array([[0.2, 0.5, 0], [0.1, 0, 0], [0, 0, 0]])
    found = networks.qna([Station(1, servers=2), Station(3), Station(1)], [0.9, 0.3, 0], routing)
    first, second, _ = np.linalg.solve(np.eye(3) - routing.T, [0.9, 0.3, 0])
    queues = (first / (1 - (first / 2) ** 2), second / (3 - second), 0)
    assert found.queues == pytest.approx(queues)
    assert found.response_time == pytest.approx(sum(queues) / 1.2)


@given(st.floats(0.01, 0.95), st.floats(0, 10), st.floats(0, 0.9))
def test_qna_is_exact_for_mg1_with_immediate_feedback(load, scv, again):
    found = networks.qna([Station(1, scv)], [load * (1 - again)], [[again]])
    whole_scv = again + (1 - again) * scv
    assert found.queues[0] == pytest.approx(load + load**2 * (1 + whole_scv) / (2 * (1 - load)))


def test_qna_is_near_a_simulation_of_a_network_with_a_node():
    world, random, times = simpy.Environment(), np.random.default_rng(0), []
    server, node = simpy.Resource(world), simpy.Resource(world)

    def job():
        born, again = world.now, True
        while again:
            for place, rates in ((server, [2]), (node, [2, 3, 4])):
                with place.request() as turn:
                    yield turn
                    yield world.timeout(max(random.exponential(1 / rate) for rate in rates))
            again = random.random() < 0.2
        times.append(world.now - born)

    def source():
        while True:
            yield world.timeout(random.exponential(1 / 0.7))
            world.process(job())

    world.process(source())
    world.run(50_000)
    simulated = estimates.batched(times)
    found = networks.qna([Station(2), Station.fork_join([2, 3, 4])], [0.7, 0], [[0, 1], [0.2, 0]])
    # QNA is an approximation: allow it 3%, besides the noise.
    assert abs(found.response_time - simulated) < 0.03 * simulated + 2 * simulated.half_width


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: networks.qna([Station.fork_join([1, 1])], [0.67]), "unstable"),
        (lambda: networks.qna([Station(1)], [0.1], [[1]]), "never lets"),
        (lambda: networks.qna([Station(1)], [0.1], [[1.5]]), r"routing\[0\]"),
        (lambda: networks.qna([Station(1)], [0.1, 0.1]), "arrival_rates has shape"),
        (lambda: networks.mva(2.5, [1]), "jobs is 2.5"),
        (lambda: networks.mva(10**9, [1]), "too many"),
        (lambda: networks.convolution(2, []), "demands is empty"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
