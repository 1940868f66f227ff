"""The open fork-join system that `simulation` runs: its checked settings, and what they imply."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from fjlib import _branches, _checks, _sources
from fjlib._checks import InputError
from fjlib._engine import Rules
from fjlib._sources import Source

MAX_SCV = 1000  # stands in for an infinite variance, in choosing the warm-up


@dataclass(frozen=True)
class Model:
    """Everything but the arrivals."""

    sources: list[Source]
    servers: np.ndarray
    rules: Rules
    resample: str

    @property
    def is_plain(self) -> bool:
        """Whether every branch is one server that does a task for every job."""
        return bool((self.servers == 1).all()) and not self.sheds_work

    @property
    def has_pool(self) -> bool:
        """Whether workers or cores are shared, so that a queue may show only now and then."""
        alike = (self.servers == 1).all() or np.isinf(self.servers).all()
        return self.rules.cores < math.inf or not alike

    @property
    def sheds_work(self) -> bool:
        """Whether some tasks may be cancelled, or never sent."""
        return self.rules.cancel or self.rules.sent_at_once < len(self.sources)

    @property
    def can_pass_capacity(self) -> bool:
        """Whether work is shed even when the queues are long, when every job would hedge."""
        return self.rules.cancel or (self.sheds_work and self.rules.hedge_after == math.inf)

    def resources(self) -> list[tuple[str, float, float, float]]:
        """What can be overloaded: its name, its size, and the mean and variance of a job's work."""
        if self.rules.cores == math.inf:
            pairs = zip(self.sources, self.servers.tolist(), strict=True)
            return [(s.name, workers, s.mean, s.variance) for s, workers in pairs]
        spread = sum(math.sqrt(s.variance) for s in self.sources)  # branches may move together
        work = sum(s.mean for s in self.sources)
        return [(f"cores={self.rules.cores:g}", self.rules.cores, work, spread**2)]

    def capacities(self) -> list[tuple[float, str]]:
        """The jobs that each resource can serve if every task runs to its end, the least first."""
        return sorted(
            (size / mean if mean and size < math.inf else math.inf, name)
            for name, size, mean, _ in self.resources()
        )

    def jobs_to_settle(self, arrivals: Source) -> float:
        """How long the queues remember their start, if every task runs to its end."""
        rate, needed = 1 / arrivals.mean, 0.0
        burstiness = min(arrivals.variance * rate**2, MAX_SCV)
        for _, size, mean, variance in self.resources():
            load, noise = rate * mean / size, min(variance * rate**2, MAX_SCV * (rate * mean) ** 2)
            # A queue forgets within about 2 × variance / drift² steps. Allow four times that.
            if load < 1:
                needed = max(needed, 8 * (load * burstiness + noise / size**2) / (1 - load) ** 2)
            if size > 1 and 0 < mean < math.inf:  # the workers must fill up, too
                needed = max(needed, 10 * (rate * mean + noise / (rate * mean)))
        return needed


def checked(
    branches: Any,
    wait_for: int | None = None,
    resample: str = "independent",
    servers: Any = 1,
    cores: float | None = None,
    cancel: bool = False,
    hedge_after: float | None = None,
) -> Model:
    """The model that these arguments of `simulation.response_times` describe."""
    _checks.one_of("resample", resample, ["independent", "rows", "in_order"])
    named = _branches.named(branches)
    sources = [_sources.source(name, branch, resample == "in_order") for name, branch in named]
    lengths, n = {source.rows for source in sources if source.rows}, len(sources)
    if resample != "independent" and len(lengths) > 1:
        raise InputError(
            f"resample is {resample!r}, but the branches hold {sorted(lengths)} times, so rows do "
            "not line up. Use 'independent'."
        )
    wait_for = n if wait_for is None else _checks.count("wait_for", wait_for, most=n)
    workers = _workers(servers, n)
    if cores is not None:
        if not np.isin(workers, [1, math.inf]).all():
            raise InputError(
                "servers and cores are both set, but with cores no task queues. Set one."
            )
        workers = np.full(n, math.inf)
    shared = math.inf if cores in (None, math.inf) else _checks.positive("cores", cores)
    delay = math.inf
    if hedge_after is not None:
        if wait_for == n:
            raise InputError(
                f"hedge_after is set, but all {n} replies are needed, so no task can be held back. "
                "Set wait_for to fewer."
            )
        delay = delay if hedge_after == delay else _checks.nonnegative("hedge_after", hedge_after)
    at_once = n if hedge_after is None or delay == 0 else wait_for
    rules = Rules(wait_for, shared, _checks.flag("cancel", cancel) and wait_for < n, delay, at_once)
    return Model(sources, workers, rules, resample)


def _workers(servers: Any, branches: int) -> np.ndarray:
    listed = (
        [servers] * branches if isinstance(servers, Real) else _checks.items("servers", servers)
    )
    if len(listed) != branches:
        raise InputError(
            f"servers has {len(listed)} entries and branches {branches}; give one for each "
            "branch, or one number for all."
        )
    return np.array([s if s == math.inf else _checks.count("servers", s) for s in listed], float)
