"""Exact draws from the steady state of an open fork-join network with unequal servers.

The model and its bounding chains follow H. Dai, "Exact Simulation for Fork-Join Networks with
Heterogeneous Service", International Journal of Statistics and Probability 4(1).
"""

from fjlib.perfect.network import Network

__all__ = ["Network"]
