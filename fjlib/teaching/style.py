"""One look for the course's figures. Importing it sets matplotlib's style."""

import base64
import io
from typing import Any

import matplotlib as mpl
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text

# The Okabe-Ito colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#777777"
INK = "#222222"
WIDTH = 9.0  # inches, for every figure, so that text is the same size in all of them
DPI = 105

mpl.rcParams.update(
    {
        "axes.prop_cycle": cycler(color=COLOURS),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.titlesize": 10.5,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,  # left to matplotlib, the placing is a tenth of a redraw
        "grid.color": "#e9e9e9",
        "image.cmap": "cividis",
        "legend.edgecolor": "none",
        "legend.fontsize": 9,
        "legend.framealpha": 0.85,
        "lines.linewidth": 2,
        "lines.markersize": 5,
    }
)


def png(figure: Figure) -> bytes:
    """Render a figure as the notebooks show it."""
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=DPI, facecolor="white", metadata={"Software": None})
    return stream.getvalue()


def picture(figure: Figure, image: bytes) -> tuple[dict[str, Any], dict[str, Any]]:
    """The output data and metadata for a rendered figure, with its titles as alternative text."""
    titles = [ax.get_title("left") for ax in figure.axes if ax.get_title("left")]
    words = titles or [text.get_text() for text in figure.findobj(Text) if text.get_text()][:12]
    data = {"image/png": base64.b64encode(image).decode(), "text/plain": "<Figure>"}
    return data, {"image/png": {"alt": "; ".join(words)}}


class _Figure(Figure):
    """A figure that shows itself when it ends a cell. It stays out of pyplot's global state."""

    def _ipython_display_(self) -> None:
        data, metadata = picture(self, png(self))
        display(data, metadata=metadata, raw=True)


def panels(
    columns: int = 1,
    rows: int = 1,
    height: float = 3.5,
    left: float = 0.75,
    right: float = 0.2,
    **subplots: Any,
) -> tuple[Figure, Any]:
    """Return a figure and its axes; further keywords go to `Figure.subplots`.

    The margins are fixed, in inches, so that an explorer's axes stay put as its controls move.
    They hold a one-line title and axis labels; widen `left` for long tick labels.
    """
    figure = _Figure(figsize=(WIDTH, height), dpi=DPI)
    top, bottom, across, down = 0.35, 0.55, 0.85, 0.85
    each_width = (WIDTH - left - right - across * (columns - 1)) / columns
    each_height = (height - top - bottom - down * (rows - 1)) / rows
    figure.subplots_adjust(
        left=left / WIDTH,
        right=1 - right / WIDTH,
        bottom=bottom / height,
        top=1 - top / height,
        wspace=across / each_width,
        hspace=down / each_height,
    )
    return figure, figure.subplots(rows, columns, **subplots)


def canvas(height: float = 2.5) -> tuple[Figure, Axes]:
    """Return a figure with one bare axes for a drawing, and room above it for a title."""
    figure = _Figure(figsize=(WIDTH, height), dpi=DPI)
    ax = figure.add_axes((0.015, 0.01, 0.97, 0.99 - 0.32 / height))
    ax.set_axis_off()
    return figure, ax
