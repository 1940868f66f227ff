"""A task graph, and a Gantt chart of one of its runs."""

from collections.abc import Callable, Collection, Iterable, Mapping
from graphlib import TopologicalSorter
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from fjlib.teaching import _boxes
from fjlib.teaching.own_data import literal
from fjlib.teaching.style import BLUE, GREY, INK, ORANGE, SKY

PLAIN, LIT = _boxes.tinted(SKY, 0.35), _boxes.tinted(ORANGE, 0.75)


def draw_graph(
    ax: Axes,
    after: Mapping[Any, Iterable[Any]],
    position: Mapping[Any, tuple[float, float]] | None = None,
    label: Callable[[Any], str] = lambda task: literal(str(task)),
    lit: Collection[Any] = (),
    faded: Collection[Any] = (),
    size: float = 9,
) -> None:
    """Draw each task as a box, with an arrow from each of its predecessors.

    Parameters
    ----------
    ax : Axes
        From `canvas` or `panels`.
    after : dict
        Each task's predecessors.
    position : dict, optional
        Each task's (x, y). By default a task stands one column to the right of its predecessors.
    label : callable
        Names a task.
    lit : collection
        Tasks that are orange, as are the arrows between them.
    faded : collection
        Tasks that are grey.
    size : float
        The size of the type, in points.

    Examples
    --------
    >>> from fjlib.teaching import canvas
    >>> figure, ax = canvas(alt="A build leads to tests and to a linter.")
    >>> draw_graph(ax, {"test": ["build"], "lint": ["build"]}, lit=["build", "test"])
    """
    position = position or _in_columns(after)
    labels = {task: label(task) for task in position}
    half, page = _boxes.half_size(labels.values(), size), _boxes.blank_page(ax)
    on_page = _boxes.fit_to_page(list(position.values()), page, half + 0.08 + 0.08j)
    places = {task: on_page(spot) for task, spot in position.items()}
    edges = [(earlier, task) for task, own in after.items() for earlier in own]
    # From side to side, so that an arrow clears the other boxes of both columns.
    ways = [[places[one] + half.real, places[other] - half.real] for one, other in edges]
    bold = [one in lit and other in lit for one, other in edges]
    paths = [_boxes.arrow_path(way, 0, 0.01 + 0.03j) for way in ways]
    _boxes.arrows(ax, paths, [ORANGE if b else GREY for b in bold], [1.2 + b for b in bold])
    for task, place in places.items():
        face, edge = (LIT, INK) if task in lit else (PLAIN, BLUE)
        if task in faded:
            face, edge = _boxes.tinted(GREY, 0.15), GREY
        _boxes.rounded(ax, place - half, place + half, facecolor=face, edgecolor=edge, zorder=2.5)
        _boxes.write(ax, place, labels[task], size=size)


def draw_gantt(
    ax: Axes,
    starts: Mapping[Any, float],
    ends: Mapping[Any, float],
    rows: Mapping[Any, Any] | None = None,
    lit: Collection[Any] = (),
    named: bool | Mapping[Any, str] = False,
    colours: Mapping[Any, str] | None = None,
) -> None:
    """Draw each task as a bar from its start to its end.

    Parameters
    ----------
    ax : Axes
        From `panels`.
    starts, ends : dict
        When each task starts and ends.
    rows : dict, optional
        Each task's row, such as its worker. By default each has a row of its own.
    lit : collection
        Tasks that are orange.
    named : bool or dict
        Whether a bar carries its task's name; or the text for each bar.
    colours : dict, optional
        A colour for each task.

    Examples
    --------
    >>> from fjlib.teaching import panels
    >>> figure, ax = panels(alt="A build, and then its tests.")
    >>> draw_gantt(ax, starts={"build": 0, "test": 4}, ends={"build": 4, "test": 10}, lit=["test"])
    """
    rows = rows or {task: task for task in starts}
    levels = {row: level for level, row in enumerate(dict.fromkeys(rows.values()))}
    bars = []
    for task, start in starts.items():
        end, top, bottom = ends[task], levels[rows[task]] - 0.38, levels[rows[task]] + 0.38
        bars.append([(start, top), (end, top), (end, bottom), (start, bottom)])
        if named:
            middle = complex((start + end) / 2, levels[rows[task]])
            text = named[task] if isinstance(named, Mapping) else str(task)
            _boxes.write(ax, middle, literal(text), size=9)
    faces = [LIT if task in lit else PLAIN for task in starts]
    edges = [INK if task in lit else BLUE for task in starts]
    if colours:
        faces = [_boxes.tinted(colours[task], 0.4) for task in starts]
        edges = [colours[task] for task in starts]
    ax.add_collection(PolyCollection(bars, facecolors=faces, edgecolors=edges, linewidths=0.8))
    ax.set_yticks(range(len(levels)), [literal(str(row), width=34) for row in levels])
    ax.set(xlim=(0, 1.03 * max(ends.values(), default=0) or 1), ylim=(len(levels) - 0.4, -0.6))
    ax.grid(False, axis="y")


def _in_columns(after: Mapping[Any, Iterable[Any]]) -> dict[Any, tuple[float, float]]:
    sorter = TopologicalSorter(after)
    position: dict[Any, tuple[float, float]] = {}
    sorter.prepare()
    column = 0
    while ready := sorter.get_ready():
        position |= {task: (column, (len(ready) - 1) / 2 - i) for i, task in enumerate(ready)}
        sorter.done(*ready)
        column += 1
    return position
