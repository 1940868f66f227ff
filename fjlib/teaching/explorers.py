"""Explorers: ipywidgets controls above one picture that is redrawn in place."""

import inspect
import textwrap
import time
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, ClassVar

import ipywidgets as widgets
from IPython.display import display
from matplotlib.figure import Figure
from traitlets import Unicode

from fjlib import InputError
from fjlib._util.outputs import EXPLORER
from fjlib.teaching import style
from fjlib.teaching.controls import fit_ranges, laid_out, readout, setting, view_of

QUICK = 0.5  # seconds; a picture that takes longer waits until its slider is let go


class _Image(widgets.Image):
    # The page's code for tooltips fails on a widget that has no description.
    description = Unicode().tag(sync=True)


class Explorer:
    """Controls, and the picture that `draw` makes of their values."""

    latest: ClassVar["Explorer"]  # for the export, which draws its frames

    def __init__(self, draw: Callable[..., Figure], controls: dict[str, widgets.Widget]) -> None:
        self.draw = _with_frozen_globals(draw)
        self.controls = controls
        self._fitting, self._last_redraw = False, 0.0
        fit_ranges(controls)
        self.figure = self.draw(**self.values)
        if not isinstance(self.figure, Figure):
            raise TypeError(f"{draw.__name__} returned {self.figure!r}; end it with `return fig`.")
        width, self._height = self.figure.get_size_inches()
        # A box of fixed shape keeps the page still while the next image loads.
        self.image = _Image(
            format="png",
            width=round(width * style.DPI),
            height=round(self._height * style.DPI),
            layout={"max_width": "100%", "object_fit": "contain", "margin": "0"},
        )
        self._show(self.figure)
        for control in controls.values():
            control.observe(self._redraw, names="value")
        row = widgets.HBox(list(map(laid_out, controls.values())), layout={"flex_flow": "row wrap"})
        self.widget = widgets.VBox([row, self.image])
        Explorer.latest = self

    @property
    def values(self) -> dict[str, Any]:
        """The controls' present values, by argument name."""
        return {name: setting(control) for name, control in self.controls.items()}

    def picture(self, values: dict[str, Any]) -> Figure:
        """The figure for these settings, or the words in which `draw` refuses them."""
        try:
            return self.draw(**values)
        except InputError as refusal:
            return self._sentence(str(refusal))

    def _redraw(self, _change: Any) -> None:
        if self._fitting:  # a shrinking range has pushed its slider along
            return
        started, self._fitting = time.perf_counter(), True
        try:
            fit_ranges(self.controls)
            self._show(self.picture(self.values))
        except Exception as bug:
            # A stale picture would mislead, and swallowing the error would blind the tests.
            self._show(self._sentence(f"This explorer failed. {type(bug).__name__}: {bug}"))
            raise
        finally:
            self._fitting = False
        self._set_pace(time.perf_counter() - started)

    def _set_pace(self, seconds: float) -> None:
        """Follow a drag, unless two redraws running were slow.

        No backlog forms: the page keeps only a slider's newest value while the kernel is busy.
        """
        for control in self.controls.values():
            if control.has_trait("continuous_update"):
                control.continuous_update = min(seconds, self._last_redraw) < QUICK
        self._last_redraw = seconds

    def _show(self, figure: Figure) -> None:
        self.figure = figure
        with self.image.hold_sync():
            self.image.value = style.png(figure)
            self.image.tooltip = style.description(figure)  # the widget has no alt attribute

    def _sentence(self, words: str) -> Figure:
        figure, ax = style.canvas(self._height, alt=words)
        text = textwrap.fill(words, 80)
        ax.text(0.5, 0.55, text, ha="center", va="center", size=12, parse_math=False)
        return figure

    def _ipython_display_(self) -> None:
        # A live page shows the widget; a saved one has the picture to fall back on.
        settings = ";  ".join(readout(name, control) for name, control in self.controls.items())
        data, metadata = style.picture(
            self.figure,
            heading=f"{EXPLORER}{', '.join(self.controls)}>",
            footer=textwrap.fill(f"Settings:  {settings}", 125),
            hint="This is a stored picture. To wake its controls, choose Run ▸ Run All Cells.",
        )
        data.update(view_of(self.widget))
        display(data, metadata=metadata, raw=True)


def explorer(**controls: widgets.Widget) -> Callable[[Callable[..., Figure]], Explorer]:
    """Decorate a function that draws a figure, and show the figure under its controls.

    The function keeps the notebook's variables as they are now, whatever later cells assign. If
    it raises `InputError`, the message takes the picture's place. The picture follows a drag, but
    after two redraws in a row of over half a second, it waits for the slider's release.

    Parameters
    ----------
    **controls
        A `slider`, a `choice` or a `player` for each of the function's parameters.

    Examples
    --------
    >>> from fjlib.teaching import panels, slider
    >>> @explorer(n=slider("branches", 1, 100, 10))
    ... def all_on_time(n):
    ...     figure, ax = panels(alt="The chance that all are on time falls with each branch.")
    ...     ax.plot([0.99**k for k in range(n + 1)])
    ...     ax.set_title(f"All {n} are on time in {0.99**n:.0%} of jobs")
    ...     return figure
    <Explorer: n>
    Settings:  branches = 10
    All 10 are on time in 90% of jobs
    """

    def decorate(draw: Callable[..., Figure]) -> Explorer:
        made = Explorer(draw, controls)
        display(made)
        return made

    return decorate


def _with_frozen_globals(draw: Callable[..., Figure]) -> Callable[..., Figure]:
    """Copy `draw`, and the functions defined beside it, onto a snapshot of their globals."""
    if not inspect.isfunction(draw):
        return draw
    live = draw.__globals__
    frozen = dict(live)

    def copy(function: Any) -> Any:
        twin = FunctionType(
            function.__code__, frozen, None, function.__defaults__, function.__closure__
        )
        twin.__kwdefaults__ = function.__kwdefaults__
        return twin

    for name, value in list(frozen.items()):
        is_cached = isinstance(value, type(cache(draw)))
        function = value.__wrapped__ if is_cached else value
        if inspect.isfunction(function) and function.__globals__ is live:
            frozen[name] = cache(copy(function)) if is_cached else copy(function)
    return copy(draw)
