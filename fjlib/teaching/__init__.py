"""What the notebooks draw, explore and check with."""

from fjlib.teaching.chain_diagram import draw_chain
from fjlib.teaching.checking import check
from fjlib.teaching.explorers import choice, explorer, slider
from fjlib.teaching.network_diagram import ForkJoin, Queue, draw_network, draw_synchronization
from fjlib.teaching.own_data import literal, upload
from fjlib.teaching.printing import show, table
from fjlib.teaching.style import (
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    canvas,
    panels,
)

__all__ = [
    "BLUE",
    "COLOURS",
    "GREEN",
    "GREY",
    "ORANGE",
    "PURPLE",
    "RED",
    "SKY",
    "ForkJoin",
    "Queue",
    "canvas",
    "check",
    "choice",
    "draw_chain",
    "draw_network",
    "draw_synchronization",
    "explorer",
    "literal",
    "panels",
    "show",
    "slider",
    "table",
    "upload",
]
