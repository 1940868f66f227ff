"""Exact draws from the steady state of an open fork-join network with unequal servers.

This is perfect sampling, by coupling from the past. Each draw has exactly the stationary
distribution, so there is no warm-up to choose, and the draws are independent. Describe a `Network`,
and call its `sample`; or its `exact`, if it is small enough to solve as a Markov chain.

The model and its bounding chains follow H. Dai, "Exact Simulation for Fork-Join Networks with
Heterogeneous Service", International Journal of Statistics and Probability 4(1).
"""

from fjlib.perfect.law import Law
from fjlib.perfect.network import Draws, Network

__all__ = ["Draws", "Law", "Network"]
