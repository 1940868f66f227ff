"""One look for the course's figures. Importing it sets matplotlib's style."""

import base64
import io
from typing import Any

import matplotlib as mpl
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from fjlib._util.outputs import HINT_HEIGHT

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
MUTED = "#555555"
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

_LINE = 0.18  # inches, for each line of a footer
_FOOTER: dict[str, Any] = {"va": "top", "size": 9, "color": MUTED, "parse_math": False}


def png(figure: Figure, footer: str = "") -> bytes:
    """Render a figure as the notebooks show it; a `footer` goes in an added strip below."""
    stream, (width, height) = io.BytesIO(), figure.get_size_inches()
    strip = 0.08 + _LINE * len(footer.splitlines())
    notes = [
        figure.text(0.015, -(0.04 + _LINE * i) / height, line, **_FOOTER)
        for i, line in enumerate(footer.splitlines())
    ]
    try:
        figure.savefig(
            stream,
            format="png",
            dpi=DPI,
            facecolor="white",
            metadata={"Software": None},
            bbox_inches=Bbox([[0, -strip], [width, height]]) if footer else None,
        )
    finally:
        for note in notes:
            note.remove()
    return stream.getvalue()


def _headlines(figure: Figure) -> list[str]:
    titles = [ax.get_title(side) for ax in figure.axes for side in ("left", "center", "right")]
    return [words for words in [*(text.get_text() for text in figure.texts), *titles] if words]


def description(figure: Figure) -> str:
    """Alternative text: the figure's `alt`, or else what its axes plot, and then its titles."""
    plots = [
        f"A plot of {ax.get_ylabel()} against {ax.get_xlabel()}."
        for ax in figure.axes
        if ax.get_xlabel() and ax.get_ylabel()
    ]
    sentences = [str(figure.get_label())] if figure.get_label() else plots or ["A figure."]
    return " ".join(sentences + [f"{words.rstrip('.')}." for words in _headlines(figure)])


def picture(
    figure: Figure, heading: str, footer: str = "", hint: str = ""
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A figure's output data and metadata.

    nbval passes over pictures, so the plain text repeats the titles, legends and annotations.
    A `hint` is a last line that only the picture has.
    """
    legends = [*figure.legends, *(ax.get_legend() for ax in figure.axes)]
    texts = [text for legend in legends if legend for text in legend.get_texts()]
    texts += figure.findobj(Annotation)
    lines = [heading, footer, *_headlines(figure), *(text.get_text().strip() for text in texts)]
    data = {
        "image/png": base64.b64encode(png(figure, f"{footer}\n{hint}".strip())).decode(),
        "text/plain": "\n".join(filter(None, lines)),
    }
    described: dict[str, Any] = {"alt": f"{description(figure)} {footer}".strip()}
    if hint:
        described[HINT_HEIGHT] = round((_LINE + 0.04) * DPI)
    return data, {"image/png": described}


class _Figure(Figure):
    """A figure that shows itself when it ends a cell. It stays out of pyplot's global state."""

    def __init__(self, height: float, alt: str) -> None:
        super().__init__(figsize=(WIDTH, height), dpi=DPI)
        self.set_label(alt)

    def _ipython_display_(self) -> None:
        data, metadata = picture(self, "<Figure>")
        display(data, metadata=metadata, raw=True)


def panels(
    columns: int = 1,
    rows: int = 1,
    height: float = 3.5,
    left: float = 0.75,
    right: float = 0.2,
    alt: str = "",
    **subplots: Any,
) -> tuple[Figure, Any]:
    """Return a figure in the course's style, and its axes.

    The margins are fixed, so that an explorer's axes stay put as its controls move. They hold a
    one-line title and the axes' labels.

    Parameters
    ----------
    columns, rows : int
        How many axes there are, across and down.
    height : float
        In inches.
    left, right : float
        The margins, in inches. Widen `left` for long tick labels.
    alt : str
        What the figure shows, in words, for those who cannot see it.
    **subplots
        Further keywords for `Figure.subplots`.

    Examples
    --------
    >>> figure, (left, right) = panels(2, sharey=True, alt="Two rising lines.")
    >>> lines = left.plot([1, 2]) + right.plot([1, 3])
    """
    figure = _Figure(height, alt)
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


def canvas(height: float = 2.5, alt: str = "") -> tuple[Figure, Axes]:
    """Return a figure with one bare axes for a drawing, and room above it for a title.

    Parameters
    ----------
    height : float
        In inches.
    alt : str
        What the figure shows, in words, for those who cannot see it.

    Examples
    --------
    >>> figure, ax = canvas(1.5, alt="The word join.")
    >>> word = ax.text(0.5, 0.5, "join")
    """
    figure = _Figure(height, alt)
    ax = figure.add_axes((0.015, 0.01, 0.97, 0.99 - 0.32 / height))
    ax.set_axis_off()
    return figure, ax
