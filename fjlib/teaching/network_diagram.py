"""Drawings of queueing networks, from a description of their stages."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.patches import Circle, Polygon, Rectangle

from fjlib.teaching.style import BLUE, COLOURS, GREY, INK, MUTED, ORANGE, WIDTH

RADIUS = 0.3  # of a server; like the other lengths, in drawing units
ROOM = 0.75  # the length of a waiting line
GAP = 0.5
SLOT, SLOTS = 0.32, 3  # the width of a job, and how many are drawn in one line
Point = tuple[float, float]


@dataclass(frozen=True)
class Queue:
    """A server and its waiting line, for `draw_network`.

    Parameters
    ----------
    rate : str or list of str
        What is written in the server. A list draws several servers that share the line.
    name : str
        What is written under it.
    waits : bool
        Whether it has a waiting line.
    marked : bool
        Whether the server stands out.
    jobs : list of int, optional
        The jobs that are present, oldest first. Jobs 0, 1, 2 are drawn as A, B, C.
    done : list of int, optional
        In a branch, the jobs whose task has finished here, and waits at the join.
    places : int
        How many places the line has, if it has fewer than three.

    Examples
    --------
    >>> from fjlib.teaching import canvas
    >>> figure, ax = canvas(alt="A disk with one job in service, and two waiting.")
    >>> draw_network(ax, [Queue("$μ$", "disk", jobs=[0, 1, 2])])
    """

    rate: str | Sequence[str]
    name: str = ""
    waits: bool = True
    marked: bool = False
    jobs: Sequence[int] | None = None
    done: Sequence[int] | None = None
    places: int = SLOTS

    @property
    def _servers(self) -> Sequence[str]:
        return [self.rate] if isinstance(self.rate, str) else self.rate

    @property
    def _size(self) -> Point:
        fan = 0.5 if len(self._servers) > 1 else 0
        return _room(self.jobs, self.places) * self.waits + 2 * RADIUS + fan, 0.68 * len(
            self._servers
        )

    def _draw(self, ax: Axes, x: float, y: float) -> None:
        width, height = self._size
        start = x + _room(self.jobs, self.places) * self.waits
        if self.waits:
            waiting = None if self.jobs is None else self.jobs[len(self._servers) :]
            _waiting_line(ax, x, y, waiting, self.places)
        centre = (start + x + width) / 2
        for i, rate in enumerate(self._servers):
            level = y + 0.68 * ((len(self._servers) - 1) / 2 - i)
            if len(self._servers) > 1:
                _route(ax, [(start, y), (centre - RADIUS, level)], head=False)
                _route(ax, [(centre + RADIUS, level), (x + width, y)], head=False)
            serving = list(self.jobs or ())[i : i + 1]
            _server(ax, centre, level, "" if serving else rate, self.marked)
            _jobs(ax, centre + SLOT / 2, level, serving)
        _caption(ax, x + width / 2, y - height / 2 - 0.02, self.name)


@dataclass(frozen=True)
class ForkJoin:
    """A fork, parallel branches and a join, for `draw_network`.

    Parameters
    ----------
    branches : list of Queue
        `None` among them draws dots.
    name : str
        What is written under it.
    waits : bool
        Whether jobs line up before the fork.
    jobs : list of int, optional
        The jobs in that line.
    splits : bool
        If false, a job takes just one of the branches, so no fork or join is drawn.

    Examples
    --------
    >>> from fjlib.teaching import canvas
    >>> figure, ax = canvas(alt="Jobs fork to many servers, and join.")
    >>> draw_network(ax, [ForkJoin([Queue("$μ$"), None, Queue("$μ$")])])
    """

    branches: Sequence[Queue | None]
    name: str = ""
    waits: bool = False
    jobs: Sequence[int] | None = None
    splits: bool = True

    @property
    def _before_join(self) -> float:
        """Room for finished tasks to wait in."""
        return SLOT * SLOTS * any(b and b.done is not None for b in self.branches)

    @property
    def _heights(self) -> list[float]:
        return [b._size[1] + (0.34 if b.name else 0.08) if b else 0.4 for b in self.branches]

    @property
    def _size(self) -> Point:
        widest = max(branch._size[0] for branch in self.branches if branch)
        line = (_room(self.jobs) + 0.3) * self.waits
        return line + widest + self._before_join + 2.2, sum(self._heights)

    def _draw(self, ax: Axes, x: float, y: float) -> None:
        width, height = self._size
        end = x + width
        if self.waits:
            _waiting_line(ax, x, y, self.jobs)
            x += _room(self.jobs) + 0.3
            _route(ax, [(x - 0.3, y), (x, y)], head=False)
        for tip, base, name in [(x, x + 0.35, "fork"), (end, end - 0.35, "join")]:
            if self.splits:
                _gate(ax, tip, base, y, name)
            else:
                _route(ax, [(tip, y), (base, y)], head=False)
        top = y + height / 2
        for branch, room in zip(self.branches, self._heights, strict=True):
            level, top = top - room / 2, top - room
            if branch is None:
                ax.text((x + end) / 2, level, "⋮", ha="center", va="center")
                continue
            middle = (x + end - self._before_join) / 2
            left, right = (middle + side * branch._size[0] / 2 for side in (-1, 1))
            _jobs(ax, end - 0.8, level, branch.done or ())
            _route(ax, [(x + 0.35, y), (x + 0.65, y), (x + 0.65, level), (left, level)])
            branch._draw(ax, left, level)
            _route(ax, [(right, level), (end - 0.65, level), (end - 0.65, y), (end - 0.35, y)])
        _caption(ax, (x + end) / 2, y - height / 2 - 0.02, self.name)


def draw_network(
    ax: Axes,
    stages: Sequence[Queue | ForkJoin],
    arrivals: str = "",
    loop: str | None = None,
    feedback: tuple[int, int, str] | None = None,
) -> None:
    """Draw stages in series, as an open network or a closed loop.

    Parameters
    ----------
    ax : Axes
        From `canvas` or `panels`.
    stages : list of Queue or ForkJoin
        From left to right.
    arrivals : str
        What is written on the way into an open network.
    loop : str, optional
        Closes the network, and labels the path from its end back to its start.
    feedback : tuple, optional
        A further path, as (from stage, to stage, label).

    Examples
    --------
    >>> from fjlib.teaching import canvas
    >>> figure, ax = canvas(alt="Four jobs go round a controller and two mirrored disks.")
    >>> draw_network(ax, [Queue("3"), ForkJoin([Queue("1"), Queue("1")])], loop="4 jobs")
    """
    edges, x = [], 0.0
    for stage in stages:
        stage._draw(ax, x, 0)
        edges.append((x, x + stage._size[0]))
        if x:
            _route(ax, [(x - 2 * GAP, 0), (x, 0)])
        x += stage._size[0] + 2 * GAP
    end = x - 2 * GAP
    top = max(stage._size[1] for stage in stages) / 2 + 0.1
    bottom = -max(stage._size[1] / 2 + (0.3 if stage.name else 0) for stage in stages) - 0.1
    if loop is None:
        _route(ax, [(-2 * GAP, 0), (0, 0)])
        _route(ax, [(end, 0), (end + 2 * GAP, 0)])
        ax.text(-1.5 * GAP, 0.1, arrivals, ha="center", va="bottom")
    else:
        bottom -= 0.15
        way = [(end, 0), (end + GAP, 0), (end + GAP, bottom), (-GAP, bottom), (-GAP, 0), (0, 0)]
        _route(ax, way)
        ax.text(end / 2, bottom - 0.08, loop, ha="center", va="top")
        bottom -= 0.4
    if feedback:
        source, target, label = feedback
        out, back, top = edges[source][1] + 0.7 * GAP, edges[target][0] - 0.7 * GAP, top + 0.15
        _route(ax, [(out, 0), (out, top), (back, top), (back, 0.03)])
        ax.text((out + back) / 2, top + 0.05, label, ha="center", va="bottom")
        top += 0.4
    _frame(ax, -2.2 * GAP, end + 2.2 * GAP, bottom, top)


def draw_synchronization(ax: Axes, loops: Sequence[Queue], populations: Sequence[str]) -> None:
    """Draw two loops whose items wait in buffers, join in pairs, and part again at once.

    Parameters
    ----------
    ax : Axes
        From `canvas` or `panels`.
    loops : list of Queue
        The server of each loop.
    populations : list of str
        What is written on each loop's way back.

    Examples
    --------
    >>> from fjlib.teaching import canvas
    >>> figure, ax = canvas(alt="Two lines feed an assembly station.")
    >>> draw_synchronization(ax, [Queue("1"), Queue("1.2")], ["3 vehicles", "5 vehicles"])
    """
    for side, loop, population, number in zip((1, -1), loops, populations, "12", strict=True):
        y, back = 0.55 * side, 1.45 * side
        loop._draw(ax, 0, y)
        _route(ax, [(loop._size[0], y), (2.6, y)])
        _waiting_line(ax, 2.6, y)
        _caption(ax, 2.6 + ROOM / 2, y - 0.26, f"buffer {number}")
        _route(ax, [(2.6 + ROOM, y), (4.1, y), (4.1, 0), (4.5, 0)])
        _route(ax, [(6.05, 0), (6.6, 0), (6.6, back), (-0.8, back), (-0.8, y), (0, y)])
        ax.text(2.9, back + 0.2 * side, population, ha="center", va="center")
    _gate(ax, 4.85, 4.5, 0, "join")
    _route(ax, [(4.85, 0), (5.7, 0)])
    _gate(ax, 5.7, 6.05, 0, "fork")
    _frame(ax, -1, 6.8, -1.9, 1.9)


def _frame(ax: Axes, left: float, right: float, bottom: float, top: float) -> None:
    """Fit a drawing with these extents into the axes, undistorted and never blown up."""
    box = ax.get_window_extent()
    width, height = (side * WIDTH / ax.figure.bbox.width for side in (box.width, box.height))
    inches_per_unit = min(width / (right - left), height / (top - bottom), 0.75)
    half_width, half_height = width / inches_per_unit / 2, height / inches_per_unit / 2
    x, y = (left + right) / 2, (bottom + top) / 2
    ax.set(xlim=(x - half_width, x + half_width), ylim=(y - half_height, y + half_height))
    ax.set_axis_off()


def _route(ax: Axes, points: Sequence[Point], head: bool = True) -> None:
    """A path through `points`, with an arrowhead at its end."""
    xs, ys = zip(*points, strict=True)
    ax.plot(xs, ys, color=INK, linewidth=1.1)
    if head:
        tip = complex(*points[-1])
        back = complex(*points[-2]) - tip
        corners = [tip, *(tip + back / abs(back) * (0.15 + side * 0.055j) for side in (1, -1))]
        ax.add_patch(Polygon([(z.real, z.imag) for z in corners], color=INK, linewidth=0))


def _room(jobs: Sequence[int] | None, places: int = SLOTS) -> float:
    return ROOM if jobs is None else SLOT * places + 0.12


def _waiting_line(
    ax: Axes, x: float, y: float, jobs: Sequence[int] | None = None, places: int = SLOTS
) -> None:
    """The usual open box with slots, which are wider if they are to hold `jobs`."""
    up, down, end = y + 0.2, y - 0.2, x + _room(jobs, places)
    _route(ax, [(x, up), (end, up), (end, down), (x, down)], head=False)
    slots = [end - (0.17 if jobs is None else SLOT) * slot for slot in range(1, places + 1)]
    ax.vlines(slots, down, up, color=INK, linewidth=0.8)
    _jobs(ax, end, y, jobs or ())


def _jobs(ax: Axes, front: float, y: float, jobs: Sequence[int]) -> None:
    """Jobs in a row that ends at `front`; those that do not fit are counted in the last place."""
    shown = jobs if len(jobs) <= SLOTS else jobs[: SLOTS - 1]
    tiles = [(chr(ord("A") + job % 26), COLOURS[job % len(COLOURS)]) for job in shown]
    if len(shown) < len(jobs):
        tiles.append((f"+{len(jobs) - len(shown)}", GREY))
    for place, (name, colour) in enumerate(tiles):
        x = front - SLOT * (place + 0.5)
        ax.add_artist(Rectangle((x - 0.13, y - 0.16), 0.26, 0.32, color=colour, zorder=3))
        ink = "white" if colour in (BLUE, GREY) else "black"
        ax.text(x, y - 0.015, name, ha="center", va="center", size=9, color=ink, zorder=4)


def _server(ax: Axes, x: float, y: float, label: str, marked: bool = False) -> None:
    """A circle with its rate inside."""
    colour = ORANGE if marked else BLUE
    ax.add_patch(Circle((x, y), RADIUS, facecolor=(colour, 0.18), edgecolor=colour, linewidth=1.5))
    ax.text(x, y, label, ha="center", va="center")


def _gate(ax: Axes, tip: float, base: float, y: float, name: str) -> None:
    """The triangle of a fork or a join."""
    ax.add_patch(Polygon([(tip, y), (base, y + 0.24), (base, y - 0.24)], color=GREY, zorder=3))
    _caption(ax, (tip + base) / 2, y - 0.28, name)


def _caption(ax: Axes, x: float, y: float, words: str) -> None:
    ax.text(x, y, words, ha="center", va="top", size=9, color=MUTED)
