"""How long a run must be, and how long its warm-up, judged from the model alone.

A run that has missed the long queues or the long tasks looks calm, so its own times cannot tell.
"""

import math

from fjlib.simulation.open_model import Model, Resource
from fjlib.simulation.time_sources import Source

# Both in relaxation times.
WARMUP, SHORTEST_RUN = 4, 200
COCHRAN = 25  # a mean of more than 25 × skewness² samples is near enough to normal
FULL_LOAD = 1 - 1e-12  # a load of 1, which may have been rounded down
MAX_SCV = 1000  # stands in for an infinite variance


def relaxation_time(resource: Resource, arrivals: Source) -> float:
    """The jobs within which a queue forgets its past; 0 if it is overloaded.

    In heavy traffic the work in a queue moves like a reflected Brownian motion, whose relaxation
    time is 2 × variance / drift². Whitt (1989) plans the length of a run from that motion.
    """
    load = resource.mean / resource.size / arrivals.mean
    if not load < FULL_LOAD:
        return 0.0
    variance = load * _scv(arrivals) + load**2 * _scv(resource)
    return 2 * variance / (1 - load) ** 2


def warmup(model: Model, arrivals: Source) -> float:
    """The jobs that an empty system needs to reach its steady state, if it does every task."""
    needed = 0.0
    for resource in model.resources():
        needed = max(needed, WARMUP * relaxation_time(resource, arrivals))
        if resource.size > 1 and 0 < resource.mean < math.inf:  # the workers must fill up, too
            needed = max(needed, 10 * resource.mean / arrivals.mean * (1 + _scv(resource)))
    return needed


def shortest(model: Model, arrivals: Source) -> tuple[float, str]:
    """The fewest jobs on which to trust an interval, and the reason, as the end of a sentence."""
    # Of the tasks that may be cancelled or held back, we count only those that a job needs.
    share = model.rules.wait_for / model.rules.fan_out if model.sheds_work else 1
    slowest = max(relaxation_time(r.thinned(share), arrivals) for r in model.resources())
    distinct = {id(source.law): source for source in model.sources}
    skewness = max(abs(source.skewness()) for source in distinct.values())
    return max(
        (SHORTEST_RUN * slowest, f"a queue must have time to forget its past {SHORTEST_RUN} times"),
        (COCHRAN * skewness**2, f"tasks of skewness {skewness:.3g} have rare, long times"),
    )


def _scv(times: Source | Resource) -> float:
    return min(times.variance / times.mean / times.mean, MAX_SCV) if times.mean else 0.0
