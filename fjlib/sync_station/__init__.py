"""A station that pairs one item from each of two closed loops as soon as both are there.

`Station` describes the model, and its methods solve it: exactly, by approximations, or by
simulation. `simulate_inputs` takes any number of loops, and `smallest_populations` finds how many
items a loop needs.

The model is that of A. Krishnamurthy, R. Suri and M. Vernon, "Two-Moment Approximations for
Throughput and Mean Queue Length of a Fork/Join Station with General Inputs from Finite
Populations", in Stochastic Modeling and Optimization of Manufacturing Systems and Supply Chains
(Kluwer). Equation numbers are theirs.
"""

from fjlib.sync_station.simulator import Run, simulate_inputs
from fjlib.sync_station.sizing import Sizing, smallest_populations
from fjlib.sync_station.station import Performance, Station

__all__ = ["Performance", "Run", "Sizing", "Station", "simulate_inputs", "smallest_populations"]
