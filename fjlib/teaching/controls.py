"""An explorer's controls: sliders, lists, and a player for time."""

import inspect
import math
from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as widgets

from fjlib import InputError
from fjlib._util import checks
from fjlib._util.outputs import WIDGET_VIEW


class _TiedSlider(widgets.IntSlider):
    up_to: Callable[..., int]
    highest: float


class _Player(widgets.SelectionSlider):
    seconds: float


def slider(
    label: str,
    low: float,
    high: float,
    value: float,
    step: float | None = None,
    log: bool = False,
    up_to: Callable[..., int] | None = None,
) -> widgets.Widget:
    """A slider for an explorer. It moves by whole numbers if all its numbers are ints.

    Parameters
    ----------
    label : str
        What is written beside it.
    low, high : float
        Its ends.
    value : float
        Where it starts.
    step : float, optional
        The distance between its stops.
    log : bool
        If true, it moves by equal factors, and `step` is in decades.
    up_to : callable, optional
        Makes the upper end of a slider of whole numbers follow other controls, which it takes
        by name.

    Examples
    --------
    >>> load = slider("load", 0.1, 0.9, 0.5, step=0.1)
    >>> spare = slider("spare replies", 0, 99, 5, up_to=lambda n: n - 1)
    """
    if not low <= value <= high:
        raise InputError(f"value is {value}; give one from {low} to {high}.")
    whole = all(isinstance(number, int) for number in (low, high, value, step or 1))
    if up_to:
        if log or not whole:
            raise InputError("up_to needs a slider of whole numbers; give ints, and no log.")
        tied = _TiedSlider(value, low, high, step or 1, description=label)
        tied.up_to, tied.highest = up_to, high
        return tied
    if log:
        return widgets.FloatLogSlider(
            value=value,
            min=math.log10(low),
            max=math.log10(high),
            step=_fitted(step or 0.05, math.log10(value / low)),
            description=label,
        )
    if whole:
        return widgets.IntSlider(value, low, high, step or 1, description=label)
    step = _fitted(step or 10 ** math.floor(math.log10((high - low) / 20)), value - low)
    return widgets.FloatSlider(value, min=low, max=high, step=step, description=label)


def _fitted(step: float, to_start: float) -> float:
    """Nearly `step`, but with a stop at the start: the page moves a slider to its nearest stop."""
    stops = max(round(to_start / step), 1)
    return step if not to_start or math.isclose(stops * step, to_start) else to_start / stops


def choice(label: str, options: Iterable[Any], value: Any = None) -> widgets.Widget:
    """A drop-down list for an explorer.

    Parameters
    ----------
    label : str
        What is written beside it.
    options : iterable
        What can be chosen.
    value : object, optional
        Where it starts, which by default is the first option.

    Examples
    --------
    >>> choice("tasks", ["constant", "exponential"]).value
    'constant'
    """
    control = widgets.Dropdown(options=list(options), description=label)
    if value is not None:
        control.value = value
    return control


def player(
    label: str, moments: Iterable[float], value: float | None = None, seconds: float = 0.7
) -> widgets.Widget:
    """A control for time in an explorer, with buttons that play, pause, rewind and step.

    Parameters
    ----------
    label : str
        What is written beside it.
    moments : iterable of float
        The values that it goes through.
    value : float, optional
        Where it starts, which by default is the first moment.
    seconds : float
        How long it shows each moment when it plays.

    Examples
    --------
    >>> player("time (ms)", range(0, 101, 10), 30).value
    30
    """
    listed = checks.items("moments", moments)
    if value is not None and value not in listed:
        raise InputError(f"value is {value}; give one of the moments, such as {listed[0]}.")
    control = _Player(
        options=[(f"{moment:,.6g}", moment) for moment in listed],
        value=listed[0] if value is None else value,
        description=label,
    )
    control.seconds = checks.positive("seconds", seconds)
    return control


def laid_out(control: widgets.Widget) -> widgets.Widget:
    """The control as an explorer shows it; a player gets its buttons."""
    control.style.description_width = "initial"
    control.layout = widgets.Layout(width="410px", margin="2px 24px 2px 0")
    if not isinstance(control, _Player):
        return control
    last = len(control.options) - 1
    play = widgets.Play(
        value=control.index, max=last, interval=round(1000 * control.seconds), show_repeat=False
    )
    # Linked within the page, so that a slow kernel skips pictures and does not fall behind.
    widgets.jslink((control, "index"), (play, "value"))

    def stepper(words: str, step: int) -> widgets.Button:
        def go(_button: widgets.Button) -> None:
            setattr(play, "playing" if play.has_trait("playing") else "_playing", False)  # 8, or 7
            control.index = min(max(control.index + step, 0), last)

        button = widgets.Button(description=words, layout={"width": "84px"})
        button.on_click(go)
        return button

    control.layout.margin = "2px 24px 2px 12px"
    parts = [play, stepper("step back", -1), stepper("step on", 1), control]
    return widgets.HBox(parts, layout={"flex_flow": "row wrap"})


def end_of(control: widgets.Widget, values: dict[str, Any]) -> int | None:
    """Where a slider with an `up_to` ends, when the controls have these values."""
    if not isinstance(control, _TiedSlider):
        return None
    return control.up_to(**{n: values[n] for n in inspect.signature(control.up_to).parameters})


def fit_ranges(controls: dict[str, widgets.Widget]) -> None:
    """Give each slider that has an `up_to` the end that the other controls now call for."""
    for control in controls.values():
        if (end := end_of(control, {n: other.value for n, other in controls.items()})) is not None:
            control.max = end


def setting(control: widgets.Widget) -> Any:
    """A control's value, less the rounding error with which the page reports a slider's."""
    inexact = isinstance(control, widgets.FloatSlider | widgets.FloatLogSlider)
    return float(f"{control.value:.12g}") if inexact else control.value


def view_of(widget: widgets.Widget) -> dict[str, Any]:
    """The output data that show a widget; ipywidgets 7 has no call for them."""
    return {WIDGET_VIEW: {"version_major": 2, "version_minor": 0, "model_id": widget.model_id}}


def readout(name: str, control: widgets.Widget) -> str:
    """A control's setting in words, for a picture that is seen without it."""
    # ipywidgets leaves `label` empty while a list is still at its first option.
    value = control._options_labels[control.index] if hasattr(control, "options") else control.value
    words = f"{float(f'{value:.3g}'):g}" if isinstance(value, float) else str(value)
    return f"{(control.description or name).rstrip(' =')} = {words}"
