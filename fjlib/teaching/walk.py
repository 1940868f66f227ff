"""One random run of a chain, for an explorer whose control is time."""

import itertools
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sympy import sympify

from fjlib import InputError
from fjlib._util import checks
from fjlib._util.checks import Seed
from fjlib.markov import Chain, State
from fjlib.teaching import style

_EVENTS = 20_000
_ONE_BY_ONE = 40


class Walk:
    """One random run of a chain, of 20,000 events.

    Parameters
    ----------
    chain : Chain
        The run begins in its first state.
    values : dict, optional
        Numbers for any symbols in the rates.
    seed : int or Generator, optional
        An integer repeats a run.

    Attributes
    ----------
    states, times : list
        The states that it visits, and when it enters them.
    moments : list of int
        Events to give a `player`: the first ones one by one, and then ever longer strides.

    Examples
    --------
    >>> from fjlib.markov import Chain
    >>> chain = Chain("idle", lambda state: [("busy", 1)] if state == "idle" else [("idle", 2)])
    >>> Walk(chain, seed=0).states[:3]
    ['idle', 'busy', 'idle']
    """

    def __init__(
        self, chain: Chain, values: Mapping[Any, float] | None = None, seed: Seed = None
    ) -> None:
        ways: dict[State, dict[State, float]] = defaultdict(dict)
        for (source, target), rate in chain.transitions.items():
            number = sympify(rate).subs(values or {})
            if number.free_symbols:
                raise InputError(f"chain has the rate {number}; give its symbols in values.")
            ways[source][target] = float(number)
        rng = random.Random(checks.seed(seed))
        self._stationary = Chain(chain.states[0], lambda state: ways[state].items()).stationary()
        self.states, self.times = [chain.states[0]], [0.0]
        for _ in range(_EVENTS):
            rates = ways[self.states[-1]]
            if not rates:
                raise InputError(f"chain stops for good in {self.states[-1]}; add a move out.")
            self.times.append(self.times[-1] + rng.expovariate(sum(rates.values())))
            self.states += rng.choices(list(rates), list(rates.values()))
        strides = [int(float(f"{event:.2g}")) for event in np.geomspace(50, _EVENTS, 24)]
        self.moments = [*range(_ONE_BY_ONE + 1), *strides]

    def moves(self, event: int) -> Counter[tuple[State, State]]:
        """How often each move has been made so far.

        Parameters
        ----------
        event : int
            How many events have happened.

        Examples
        --------
        >>> from fjlib.markov import Chain
        >>> chain = Chain("idle", lambda state: [("busy", 1)] if state == "idle" else [("idle", 2)])
        >>> Walk(chain, seed=0).moves(5)["idle", "busy"]
        3
        """
        return Counter(itertools.pairwise(self.states[: event + 1]))

    def shares(self, event: int) -> dict[State, float]:
        """Each state's fraction of the time so far.

        Parameters
        ----------
        event : int
            How many events have happened.

        Examples
        --------
        >>> from fjlib.markov import Chain
        >>> chain = Chain("idle", lambda state: [("busy", 1)] if state == "idle" else [("idle", 2)])
        >>> print(round(Walk(chain, seed=0).shares(20_000)["busy"], 1))
        0.3
        """
        shares = dict.fromkeys(self._stationary, 0.0)
        for state, stay in zip(self.states, np.diff(self.times[: event + 1]), strict=False):
            shares[state] += stay / self.times[event]
        return shares

    def figure(
        self, event: int, label: Callable[[State], str] = str, height: float = 2.5, alt: str = ""
    ) -> tuple[Figure, Axes, Axes]:
        """A figure of the fractions of time so far beside π, under two bare axes.

        Parameters
        ----------
        event : int
            How many events have happened.
        label : callable
            Names a state.
        height : float
            The height of the bare axes, in inches.
        alt : str
            What the figure shows, in words.

        Returns
        -------
        tuple
            The figure, the axes for a network, and the axes for the chain.

        Examples
        --------
        >>> from fjlib.markov import Chain
        >>> chain = Chain("idle", lambda state: [("busy", 1)] if state == "idle" else [("idle", 2)])
        >>> figure, left, right = Walk(chain, seed=0).figure(100, alt="A server's two states.")
        """
        below, above = 1.95, 0.32
        total = below + height + above
        figure, network = style.canvas(total, alt)
        network.set_position((0.015, below / total, 0.5, height / total))
        diagram = figure.add_axes((0.53, below / total, 0.46, height / total))
        diagram.set_axis_off()
        bars = figure.add_axes((0.085, 0.35 / total, 0.72, 1.25 / total))
        states, so_far = sorted(self._stationary, key=label), self.shares(event)
        names = [label(state) for state in states]
        exact = [self._stationary[state] for state in states]
        bars.bar(names, [so_far[state] for state in states], 0.6, color=style.SKY, label="this run")
        places = np.arange(len(names))
        bars.hlines(exact, places - 0.4, places + 0.4, color=style.INK, label="long run, π")
        bars.set(ylim=(0, 1.05 * max(min(1, 1.4 * max(exact)), *so_far.values())))
        bars.set(title=f"Fraction of the time in each state, up to time {self.times[event]:,.1f}")
        bars.grid(axis="x", visible=False)
        bars.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        return figure, network, diagram
