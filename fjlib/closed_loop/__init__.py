"""A fixed number of jobs going round fork-join subsystems whose branches have their own queues.

All times are exponential. The model is that of E. Varki and L. W. Dowdy, "Analysis of Balanced
Fork-Join Queueing Networks", SIGMETRICS 1996.
"""

from fjlib.closed_loop.bounding import approximate_range, balanced_bounds, bounds
from fjlib.closed_loop.exact import solve, solve_subsystems

__all__ = ["approximate_range", "balanced_bounds", "bounds", "solve", "solve_subsystems"]
