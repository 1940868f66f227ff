"""Continuous-time Markov chains, built from a function that lists each state's moves.

`Chain` finds the states, and gives the generator, the balance equations and the stationary
distribution: in floats, in exact fractions, or in symbols. It also gives the time to reach a state.
"""

from fjlib.markov._chain import Chain
from fjlib.markov._chain import Moves as Moves
from fjlib.markov._chain import Rate as Rate
from fjlib.markov._chain import State as State
from fjlib.markov._limits import MAX_STATES as MAX_STATES
from fjlib.markov._limits import check_size
from fjlib.markov._passage import PassageTime

__all__ = ["Chain", "PassageTime", "check_size"]
