"""A fixed number of jobs going round fork-join subsystems whose branches have their own queues.

A job that enters a subsystem sends one task to each branch, and moves on when all are done. Each
branch is one first-come, first-served server, and all times are independent and exponential. A
serial server is a subsystem with one branch.

Such a network has no product form. `solve` and `solve_subsystems` solve its Markov chain, and
`bounds` serves where that is too large. The model is that of E. Varki and L. W. Dowdy, "Analysis
of Balanced Fork-Join Queueing Networks", SIGMETRICS 1996, and chapter 3 teaches it.
"""

from fjlib.closed_loop.bounding import approximate_range, balanced_bounds, bounds
from fjlib.closed_loop.exact import GeneralLoop, Loop, solve, solve_subsystems

__all__ = [
    "GeneralLoop",
    "Loop",
    "approximate_range",
    "balanced_bounds",
    "bounds",
    "solve",
    "solve_subsystems",
]
