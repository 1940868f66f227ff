"""Closed networks of exponential single servers and delays, solved exactly in two ways."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from fjlib import _checks
from fjlib._parallel import progress

MAX_WORK = 20_000_000  # jobs times stations


@dataclass(frozen=True)
class ClosedNetwork:
    """Cycles per unit of time, and the mean number of jobs at each server and at each delay."""

    throughput: float
    queues: tuple[float, ...]
    delayed: tuple[float, ...]


def mva(jobs: int, demands: Sequence[float], delays: Sequence[float] = ()) -> ClosedNetwork:
    """Solve by mean value analysis, adding one job at a time (Reiser and Lavenberg, 1980).

    `demands` are the mean service times that one cycle needs of each server. `delays` are the
    same for stations where nobody queues, such as a user's thinking.
    """
    jobs, demand, delay = _checked(jobs, demands, delays)
    queues, thinking = np.zeros_like(demand), delay.sum()
    for m in progress(range(1, jobs + 1), "adding jobs"):
        residence = demand * (1 + queues)
        throughput = m / (thinking + residence.sum())
        queues = throughput * residence
    return _result(throughput, queues, delay)


def convolution(jobs: int, demands: Sequence[float], delays: Sequence[float] = ()) -> ClosedNetwork:
    """Solve as `mva` does, from the normalising constants C(m), held as logarithms."""
    jobs, demand, delay = _checked(jobs, demands, delays)
    unit, m = demand.max(), np.arange(jobs + 1)
    slopes = np.log(demand / unit)
    log_c = special.xlogy(m, delay.sum() / unit) - special.gammaln(m + 1)
    for slope in slopes:  # C(m) += D · C(m − 1), for every m at once
        log_c = m * slope + np.logaddexp.accumulate(log_c - m * slope)
    # A server holds j jobs or more with probability D^j · C(jobs − j) / C(jobs).
    queues = [np.exp(m[1:] * slope + log_c[-2::-1] - log_c[-1]).sum() for slope in slopes]
    return _result(np.exp(log_c[-2] - log_c[-1]) / unit, np.array(queues), delay)


def _checked(
    jobs: int, demands: Sequence[float], delays: Sequence[float]
) -> tuple[int, np.ndarray, np.ndarray]:
    jobs, demand = _checks.count("jobs", jobs), _checks.rates("demands", demands)
    delay = [
        _checks.nonnegative(f"delays[{i}]", time)
        for i, time in enumerate(_checks.items("delays", delays, may_be_empty=True))
    ]
    if jobs * len(demand) > MAX_WORK:
        raise _checks.InputError(
            f"jobs is {jobs:,}, too many for {len(demand):,} servers. So many jobs saturate the "
            f"slowest one: use its rate, {1 / max(demand):.6g}, as the throughput."
        )
    return jobs, np.array(demand), np.array(delay)


def _result(throughput: float, queues: np.ndarray, delay: np.ndarray) -> ClosedNetwork:
    return ClosedNetwork(
        float(throughput), tuple(queues.tolist()), tuple((throughput * delay).tolist())
    )
