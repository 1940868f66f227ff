"""Pools of workers that all jobs share: their checked settings, and which task uses which."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fjlib import InputError
from fjlib._util import checks, labels
from fjlib.simulation._pool_engine import NO_POOL as NO_POOL

UNLIMITED = 2**62


class Pools(NamedTuple):
    """`of_task` has each task's pool, as a place in `names`; or −1 if it needs no worker."""

    names: list[Hashable]
    workers: np.ndarray
    of_task: np.ndarray


def sizes(name: str, given: Any) -> dict[Hashable, int]:
    """Check a dictionary of {pool: its workers}."""
    return {
        pool: UNLIMITED
        if checks.is_unlimited(n)
        else checks.count(f"{name}[{pool!r}]", n, most=UNLIMITED)
        for pool, n in labels.as_dict(name, given, "pool").items()
    }


def checked(pools: Any, uses: Any, tasks: Sequence[Any], find: Callable[[Any], list[int]]) -> Pools:
    """Give each task its pool. `find` gives the places of the tasks that a name means."""
    workers, uses = sizes("pools", pools), labels.as_dict("uses", uses, "task")
    names = list(workers)
    claims = [(find(pool), place) for place, pool in enumerate(names)]
    for task, pool in uses.items():
        if not isinstance(pool, Hashable) or pool not in workers:
            raise InputError(f"uses[{task!r}] is {pool!r}, which is not among the pools {names}.")
        if not (found := find(task)):
            raise InputError(f"uses has {task!r}, which matches no task.{labels.hint(task, tasks)}")
        claims.append((found, names.index(pool)))

    of_task = np.full(len(tasks), NO_POOL, np.int32)
    for found, pool in claims:
        for task in found:
            if of_task[task] not in (NO_POOL, pool):
                raise InputError(
                    f"{tasks[task]!r} would use two pools, {names[of_task[task]]!r} and "
                    f"{names[pool]!r}. Change uses, so that it has one."
                )
            of_task[task] = pool
    if unused := set(range(len(names))) - set(of_task.tolist()):
        pool = names[min(unused)]
        raise InputError(
            f"No task uses the pool {pool!r}. Name it after a task, or send tasks to it in uses."
            f"{labels.hint(pool, tasks)}"
        )
    return Pools(names, np.array(list(workers.values()), np.int64), of_task)
