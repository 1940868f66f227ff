"""State diagrams, drawn from a chain's own transitions."""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from fjlib import InputError
from fjlib.markov import Chain, Rate, State
from fjlib.teaching._boxes import (
    arrow_path,
    arrows,
    blank_page,
    fit_to_page,
    half_size,
    points_of,
    rounded,
    tinted,
    write,
)
from fjlib.teaching.style import BLUE, GREEN, GREY, INK, ORANGE, RED, SKY

MOST_STATES = 60


def draw_chain(
    ax: Axes,
    chain: Chain,
    position: Callable[[State], tuple[float, float]],
    label: Callable[[State], str] = str,
    box: Collection[State] = (),
    bend: Callable[[State, State], float | None] = lambda source, target: None,
    size: float = 9,
    margin: float = 0.22,
    shade: Mapping[State, float] | None = None,
    via: Callable[[State, State], Sequence[tuple[float, float]]] = lambda source, target: (),
    token: Sequence[State] = (),
    colour: Callable[[State], str] | None = None,
    lit: Mapping[tuple[State, State], str] | None = None,
) -> None:
    """Draw a chain's states, and each move as an arrow with its rate. The drawing fills the axes.

    Parameters
    ----------
    ax : Axes
        From `canvas` or `panels`.
    chain : Chain
        What to draw.
    position : callable
        Gives a state's (x, y).
    label : callable
        Names a state.
    box : collection of states
        A dashed box goes round these. Moves out of it are red, and moves into it are green.
    bend : callable
        `bend(source, target)` may curve an arrow to its right, by that many inches. A move with
        an opposite one curves by itself.
    size : float
        The size of the type, in points.
    margin : float
        Inches to leave above and below, for curved arrows.
    shade : dict, optional
        The states' probabilities. The likelier ones are darker.
    via : callable
        `via(source, target)` may give positions that lead an arrow round the others.
    token : list of states
        The states visited so far. The last is lit up, with the arrow that led to it.
    colour : callable, optional
        Tints a state.
    lit : dict, optional
        Lights up each (source, target) that it has, and gives that move's label.

    Examples
    --------
    >>> from fjlib.markov import Chain
    >>> from fjlib.teaching import canvas
    >>> chain = Chain(0, lambda jobs: [((jobs + 1) % 3, 1)])
    >>> figure, ax = canvas(alt="Three states in a cycle.")
    >>> draw_chain(ax, chain, lambda jobs: (jobs, jobs % 2), token=[0, 1])
    """
    if len(chain.states) > MOST_STATES:
        raise InputError(
            f"The chain has {len(chain.states):,} states; at most {MOST_STATES} fit in a drawing."
        )
    names = {state: label(state) for state in chain.states}
    half, page = half_size(names.values(), size), blank_page(ax)
    corners = {move: via(*move) for move in chain.transitions}
    spots = [*map(position, names), *(corner for way in corners.values() for corner in way)]
    on_page = fit_to_page(spots, page, half + 0.3 + 1j * margin)
    places = {state: on_page(position(state)) for state in names}

    paths, colours, widths = [], [], []
    for (source, target), rate in chain.transitions.items():
        curve = bend(source, target)
        if curve is None:
            curve = 0.13 if (target, source) in chain.transitions else 0
        way = [places[source], *map(on_page, corners[source, target]), places[target]]
        path = arrow_path(way, curve, half + 0.02 + 0.02j)
        crossing = {(True, False): RED, (False, True): GREEN}.get((source in box, target in box))
        paths.append(path)
        words = (lit or {}).get((source, target))
        stands_out = words is not None or tuple(token[-2:]) == (source, target)
        colours.append(ORANGE if stands_out else crossing or GREY)
        widths.append(3 if stands_out else 1.2)
        # Near the start of a long arrow, a label is less likely to meet another.
        at = path[min(len(path) * 9 // 20, (abs(path - path[0]) < 0.75).sum())]
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
        write(ax, at, words or _rate_label(rate), size=size, color=crossing or INK, bbox=backing)
    arrows(ax, paths, colours, widths)
    for state, place in places.items():
        tint, depth = (colour(state), 0.5) if colour else (SKY, 0.2)
        if shade is not None:
            depth = shade[state] / max(shade.values())
        fill = tinted(tint, float(depth))
        face, edge = (ORANGE, INK) if state in token[-1:] else (fill, BLUE)
        rounded(ax, place - half, place + half, facecolor=face, edgecolor=edge, zorder=2.5)
        write(ax, place, names[state], size=size)
    if box:
        inside = points_of(np.array([places[state] for state in box]))
        pad = half + 0.08 + 0.08j
        low, high = complex(*inside.min(axis=0)) - pad, complex(*inside.max(axis=0)) + pad
        rounded(ax, low, high, fill=False, edgecolor=INK, linestyle="--")


def _rate_label(rate: Rate) -> str:
    if not hasattr(rate, "free_symbols"):
        return f"{rate:.3g}" if isinstance(rate, float) else str(rate)
    from sympy import pretty

    # Unicode, since matplotlib's formula parser would take most of a redraw.
    text = pretty(rate, use_unicode=True).replace("⋅", "")
    return str(rate) if "\n" in text else text
