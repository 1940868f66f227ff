"""Fitting the simulator to a measured service, and finding the load that the service can take.

Rates are per unit of the branches' time. Further keywords describe the model, as they do in
`simulation.response_times`; but measured branches of one length are drawn by "rows" by default.
"""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize, special

from fjlib import _branches, _checks, _long_tasks, _open_model, _sources, simulation
from fjlib._checks import InputError
from fjlib._open_model import Model
from fjlib._parallel import progress
from fjlib._worth import Statistic
from fjlib.estimates import BATCHES, Estimate, batched

TASKS_A_RUN, FEWEST_JOBS = 160_000, 4_000
REPLICATIONS = 16
HIGHEST_LOAD = 0.98
_TO_TRY = 0.5, 0.8, 0.92, HIGHEST_LOAD


class _Rate(Estimate):
    """An estimate whose interval stops at zero."""

    @property
    def low(self) -> float:
        return max(super().low, 0)

    def __repr__(self) -> str:
        return super().__repr__() if self.low else f"{float(self):.2g} (0 to {self.high:.2g})"


def fit_cores(
    branches: Any, mean_times: Mapping[float, float], seed: int = 0, **model: Any
) -> float:
    """The number of shared cores that best gives these {arrival rate: mean response time}.

    It minimises the squared relative errors, and need not be whole. The branches' times should be
    those of a nearly idle system.
    """
    if not hasattr(mean_times, "items"):
        raise TypeError(f"mean_times is {mean_times!r:.60}; give {{rate: mean response time}}.")
    measured = [
        (_checks.positive("A rate in mean_times", rate), _checks.positive("A mean time", time))
        for rate, time in _checks.items("mean_times", mean_times.items())
    ]
    for name in {"cores", "servers", "cancel", "hedge_after"}.intersection(model):
        raise InputError(
            f"{name} is set, but fit_cores fits cores that do every task. Leave it out."
        )
    listed, options, system = _prepared(branches, model)
    jobs = options.pop("jobs", 3 * _jobs(system))
    busy = max(measured)[0] * sum(source.mean for source in system.sources)
    _checks.positive("The work that the highest rate brings", busy)

    def runs(load: float, check: bool | Statistic) -> list[np.ndarray]:
        fitted = options | {"cores": busy / load if load else math.inf, "check": check}
        return [simulation.response_times(r, listed, jobs, seed, **fitted) for r, _ in measured]

    def misfit(load: float) -> float:
        pairs = zip(runs(load, check=False), measured, strict=True)
        return sum(math.log(run.mean() / time) ** 2 for run, (_, time) in pairs)

    with warnings.catch_warnings(action="ignore"):  # about loads that are only tried
        best = optimize.minimize_scalar(misfit, bounds=(0, HIGHEST_LOAD), options={"xatol": 2e-3})
        unloaded = misfit(0)
    if unloaded <= best.fun * (1 + 1e-6) + 1e-8:
        raise InputError(
            "mean_times shows no slowing under load, so any large number of cores fits. Measure at "
            "a higher rate, and check that the rates are per unit of the branches' time."
        )
    if best.x > HIGHEST_LOAD - 0.01:
        raise InputError(
            "mean_times is slower than shared cores can explain, even when all but saturated. "
            "Check that its times and rates are in the branches' unit."
        )
    with warnings.catch_warnings(record=True, action="always") as caught:
        vague = _vagueness(runs(best.x, check=np.mean))
    for message in [vague] if vague else [warning.message for warning in caught]:
        warnings.warn(message, stacklevel=2)
    return float(busy / best.x)


def _vagueness(runs: list[np.ndarray]) -> str:
    """A fit has no interval to show how little its runs say, so it needs a warning; or ""."""
    jobs = runs[0].size
    with warnings.catch_warnings(action="ignore"):  # one warning is enough
        means = [batched(run) for run in runs if jobs >= BATCHES]
    if (doubt := max((mean.half_width / mean for mean in means), default=1)) <= 0.5:
        return ""
    return (
        f"Runs of {jobs:,} are too short for a fit: a simulated mean may be off by half or "
        f"more. Set jobs to at least {_checks.roughly(jobs * (10 * doubt) ** 2):,}."
    )


def highest_rate(
    branches: Any, target: float, percentile: float = 99, seed: int = 0, **model: Any
) -> Estimate:
    """The highest arrival rate at which that percentile of the response time is within `target`.

    The interval covers simulation noise. Where branches are measured, it also covers their being
    only a sample, by a block bootstrap. It does not cover the model's being wrong.
    """
    target, seed = _checks.positive("target", target), _checks.count("seed", seed, least=0)
    if not 1 <= _checks.number("percentile", percentile) < 100:
        raise InputError(f"percentile is {percentile}; give one from 1 to below 100, such as 99.")
    listed, options, system = _prepared(branches, model)
    rows = max(source.rows for source in system.sources)
    # A run must hold enough of the jobs that lie beyond the percentile.
    jobs = options.pop("jobs", max(_jobs(system), round(5000 / (100 - percentile))))
    jobs = _checks.count("jobs", jobs, most=simulation.MAX_JOBS // REPLICATIONS)
    capacity = system.capacities()[0][0]
    if not 0 < capacity < math.inf:
        cause = "no task ever waits" if capacity else "a branch has an infinite mean"
        raise InputError(
            f"In this model {cause}, so there is no highest rate. Check servers or cores."
        )

    def tail(these: list[Any], length: int, luck: int) -> Callable[[float], float]:
        def at(load: float) -> float:
            try:
                with warnings.catch_warnings(action="ignore"):  # about loads that are only tried
                    times = simulation.response_times(
                        load * capacity, these, length, luck, check=False, **options
                    )
            except InputError:
                if not (system.can_pass_capacity and load > HIGHEST_LOAD):
                    raise
                return math.inf
            return float(np.percentile(times, percentile))

        return at

    long_run = tail(listed, max(REPLICATIONS * jobs, rows), seed)
    if (idle := long_run(1e-6)) > target:
        raise InputError(
            f"target is {target:g}, but percentile {percentile:g} is {idle:.3g} even in an idle "
            "system. Raise the target, or speed the tasks up."
        )
    load = _crossing(long_run, target, system.can_pass_capacity)
    if load == HIGHEST_LOAD:
        warnings.warn(
            f"The target is still met at {HIGHEST_LOAD:.0%} of the capacity, {capacity:.3g}. So "
            "the capacity is the limit, and not the target.",
            stacklevel=2,
        )
    # For measured branches, the bootstrap shows how much hangs on a few long tasks.
    if any(source.law is not None and not source.rows for source in system.sources):
        rounds, beyond = _long_tasks.rounds(system, load * capacity), 1 - percentile / 100
        needed = _long_tasks.jobs_to_meet_all_but(rounds, beyond / 10, target)
        if needed > REPLICATIONS * jobs:
            advised = _checks.roughly(needed / REPLICATIONS * 1.1)
            remedy = f"Set jobs to at least {advised:,}."
            if advised * REPLICATIONS > simulation._most_jobs(system):
                remedy = "No run that is allowed would be enough: judge by a lower percentile."
            warnings.warn(
                "The runs are too short to meet the rare, long tasks that decide this percentile, "
                f"so the interval may not hold. {remedy}",
                stacklevel=2,
            )
    random = np.random.default_rng(seed)

    def again(replication: int) -> float:
        sample = _imitation(listed, system, random, jobs)
        own = _prepared(sample, model)[2].capacities()[0][0] / capacity
        short_run = tail(sample, jobs, seed + replication)
        return own * _crossing(lambda load: short_run(load * own), target, system.can_pass_capacity)

    answers = list(map(again, progress(range(1, REPLICATIONS + 1), "estimating the interval")))
    # A short run strays further than the long one; an imitation of few rows, as far as the trace.
    share = max(1 / REPLICATIONS, min(1, jobs / rows) if rows else 0)
    error = special.stdtrit(REPLICATIONS - 1, 0.975) * np.std(answers, ddof=1) * math.sqrt(share)
    floor = 1 - HIGHEST_LOAD if load == HIGHEST_LOAD else 1e-3 * load
    return _Rate(load * capacity, max(error, floor) * capacity)


def _prepared(branches: Any, model: dict[str, Any]) -> tuple[list[Any], dict[str, Any], Model]:
    """The branches as a list, the keywords with their default, and the model that they make."""
    named = dict(_branches.named(branches))
    listed, options = list(named.values()), dict(model)
    if "resample" not in options:
        sizes = {_sources.source(name, b, False).rows for name, b in named.items()} - {0}
        options["resample"] = "rows" if len(sizes) == 1 else "independent"
    of_the_system = {k: v for k, v in options.items() if k not in ("gaps", "warmup", "jobs")}
    return listed, options, _open_model.checked(listed, **of_the_system)


def _jobs(system: Model) -> int:
    return max(TASKS_A_RUN // len(system.sources), FEWEST_JOBS)


def _crossing(tail: Callable[[float], float], target: float, may_pass_capacity: bool) -> float:
    """The load at which `tail` reaches the target: 0 if it always does, and at most the highest."""
    known: dict[float, float] = {}

    def excess(load: float) -> float:
        if load not in known:
            known[load] = math.log(np.clip(tail(load) / target, 1e-3, 1e3))
        return known[load]

    low = 1e-6
    for high in [*_TO_TRY, *(1.3 ** np.arange(1, 30) if may_pass_capacity else ())]:
        if excess(high) > 0:
            if excess(low) > 0:
                return 0.0
            return optimize.brentq(excess, low, high, xtol=1e-5, rtol=2e-3)
        low = high
    return low


def _imitation(
    branches: list[Any], system: Model, random: np.random.Generator, most: int
) -> list[Any]:
    """Another sample of the measured branches, made of stretches so that slow spells survive."""
    chosen = {}
    for rows in sorted({source.rows for source in system.sources} - {0}):
        length = min(rows, most)
        block = max(length // 20, 1)
        starts = random.integers(rows, size=-(-length // block))
        chosen[rows] = (starts[:, None] + np.arange(block)).ravel()[:length] % rows
    pairs = zip(branches, system.sources, strict=True)
    return [np.asarray(b, float)[chosen[s.rows]] if s.rows else b for b, s in pairs]
