"""A station that pairs one item from each of two closed loops as soon as both are there.

The model is that of A. Krishnamurthy, R. Suri and M. Vernon, "Two-Moment Approximations for
Throughput and Mean Queue Length of a Fork/Join Station with General Inputs from Finite
Populations". Equation numbers are theirs.
"""

from fjlib.sync_station.simulator import simulate_inputs
from fjlib.sync_station.sizing import smallest_populations
from fjlib.sync_station.station import Station

__all__ = ["Station", "simulate_inputs", "smallest_populations"]
