"""Explorers: ipywidgets controls above one picture that is redrawn in place."""

import inspect
import math
import textwrap
from collections.abc import Callable, Iterable
from types import FunctionType
from typing import Any

import ipywidgets as widgets
from IPython.display import display
from matplotlib.figure import Figure

from fjlib._checks import InputError
from fjlib.course.saving import WIDGET_VIEW
from fjlib.teaching import style


def slider(
    label: str, low: float, high: float, value: float, step: float | None = None, log: bool = False
) -> widgets.Widget:
    """A slider from `low` to `high` that starts at `value`; of whole numbers if all are ints.

    With `log`, it moves by equal factors and `step` is in decades.
    """
    if not low <= value <= high:
        raise InputError(f"value is {value}; give one from {low} to {high}.")
    if log:
        return widgets.FloatLogSlider(
            value=value,
            min=math.log10(low),
            max=math.log10(high),
            step=step or 0.05,
            description=label,
        )
    if all(isinstance(number, int) for number in (low, high, value, step or 1)):
        return widgets.IntSlider(value, low, high, step or 1, description=label)
    step = step or 10 ** math.floor(math.log10((high - low) / 20))
    return widgets.FloatSlider(value, min=low, max=high, step=step, description=label)


def choice(label: str, options: Iterable[Any], value: Any = None) -> widgets.Widget:
    """A drop-down list that starts at `value`, or at the first option."""
    control = widgets.Dropdown(options=list(options), description=label)
    if value is not None:
        control.value = value
    return control


class Explorer:
    """Controls, and the picture that `draw` makes of their values."""

    def __init__(self, draw: Callable[..., Figure], controls: dict[str, widgets.Widget]) -> None:
        self.draw = _with_frozen_globals(draw)
        self.controls = controls
        self.figure = self.draw(**self.values)
        if not isinstance(self.figure, Figure):
            raise TypeError(f"{draw.__name__} returned {self.figure!r}; end it with `return fig`.")
        width, self._height = self.figure.get_size_inches()
        self.image = widgets.Image(value=style.png(self.figure), format="png")
        # A box of fixed shape keeps the page still while the next image loads.
        self.image.layout = widgets.Layout(max_width="100%", object_fit="contain", margin="0")
        self.image.width = round(width * style.DPI)
        self.image.height = round(self._height * style.DPI)
        for control in controls.values():
            control.style.description_width = "initial"
            control.layout = widgets.Layout(width="410px", margin="2px 24px 2px 0")
            if control.has_trait("continuous_update"):
                control.continuous_update = False
            control.observe(self._redraw, names="value")
        row = widgets.HBox(list(controls.values()), layout={"flex_flow": "row wrap"})
        self.widget = widgets.VBox([row, self.image])

    @property
    def values(self) -> dict[str, Any]:
        """The controls' present values, by argument name."""
        return {name: control.value for name, control in self.controls.items()}

    def _redraw(self, _change: Any) -> None:
        try:
            self._show(self.draw(**self.values))
        except InputError as refusal:
            self._show(self._sentence(str(refusal)))
        except Exception as bug:
            # A stale picture would mislead, and swallowing the error would blind the tests.
            self._show(self._sentence(f"This explorer failed. {type(bug).__name__}: {bug}"))
            raise

    def _show(self, figure: Figure) -> None:
        self.figure = figure
        self.image.value = style.png(figure)

    def _sentence(self, words: str) -> Figure:
        figure, ax = style.canvas(self._height)
        text = textwrap.fill(words, 80)
        ax.text(0.5, 0.55, text, ha="center", va="center", size=12, parse_math=False)
        return figure

    def _ipython_display_(self) -> None:
        # A live page shows the widget; a saved one has the picture to fall back on.
        data, metadata = style.picture(self.figure, bytes(self.image.value))
        data["text/plain"] = f"<Explorer: {', '.join(self.controls)}>"
        data[WIDGET_VIEW] = self.widget._repr_mimebundle_()[WIDGET_VIEW]
        display(data, metadata=metadata, raw=True)


def explorer(**controls: widgets.Widget) -> Callable[[Callable[..., Figure]], Explorer]:
    """Decorate a function from the controls' values to a figure, and show it as an explorer.

    The function keeps the notebook's variables as they are now, whatever later cells assign. If
    it raises `InputError`, the message takes the picture's place.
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
        if inspect.isfunction(value) and value.__globals__ is live:
            frozen[name] = copy(value)
    return copy(draw)
