"""Each notebook's first picture.

They are drawn here so that, where cells cannot be folded, a notebook still opens on its question
and its picture. The notebook then derives what the picture shows.
"""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from fjlib import closed_loop, estimates, graphs, markov, maximum, simulation, slow_server
from fjlib._util.files import notebooks_folder
from fjlib.teaching.controls import slider
from fjlib.teaching.explorers import explorer
from fjlib.teaching.graph_diagram import draw_graph
from fjlib.teaching.style import BLUE, GREEN, GREY, ORANGE, panels
from fjlib.teaching.waterfall import draw_waterfall


def slowest_server() -> None:
    """Show an explorer of a page that waits for its slowest server."""

    @explorer(n=slider("servers", 1, 200, 100))
    def page(n: int) -> Figure:
        times = np.random.default_rng(7).exponential(10, size=(n, 4000))
        one_page, pages = times[:, 0], times.max(axis=0)
        alt = (
            "Left, a bar for each server's reply to one page, with the longest marked. Right, "
            "histograms: with many servers, whole pages take far longer than single replies."
        )
        fig, (left, right) = panels(2, height=3.2, alt=alt)
        colours = np.where(one_page == one_page.max(), ORANGE, BLUE)
        left.hlines(np.arange(1, n + 1), 0, one_page, colors=colours, linewidth=min(6, 120 / n))
        left.set(title="One page: every server's reply", xlabel="time (ms)", ylabel="server")
        left.set(xlim=(0, 100), ylim=(0.5, n + 0.5), yticks=[1, n])
        for sample, colour, name in [(times[0], BLUE, "one server"), (pages, ORANGE, "whole page")]:
            counts, edges = np.histogram(sample, 50, (0, 100))
            right.stairs(counts, edges, fill=True, alpha=0.7, color=colour, label=name)
        mean = maximum.mean([1 / 10] * n)
        right.set(title=f"Many pages: {mean:.0f} ms on average", xlabel="time (ms)", ylabel="count")
        right.legend(loc="upper right")
        return fig


def rare_slow_tasks() -> Figure:
    """The fraction of slow searches against their width."""
    widths = np.geomspace(1, 10_000, 200)
    alt = "Three S-shaped curves: the fraction of slow searches climbs as more servers are asked."
    fig, ax = panels(height=3.1, alt=alt)
    for one_in in (100, 1_000, 10_000):
        ax.semilogx(widths, 100 * (1 - (1 - 1 / one_in) ** widths), label=f"1 in {one_in:,}")
    hit = 100 * (1 - 0.99**100)
    ax.plot(100, hit, "o", color=BLUE, markersize=8)
    ax.annotate(f"{hit:.0f}% of searches  ", (100, hit), ha="right", va="bottom")
    ax.set(xlabel="servers asked, n", ylabel="slow searches (%)")
    ax.set_title("What is rare for a server is normal for a wide job")
    ax.legend(title="slow requests", loc="upper left")
    return fig


def one_slow_service() -> Figure:
    """The slowdown of a page against that of one of its services."""

    def slowdown(n: int, g: float) -> float:
        return slow_server.mean_time(n, 1 / g) / slow_server.mean_time(n, 1)

    factors = np.linspace(1, 5, 41)
    alt = "A page's slowdown against one service's: steep with 2 services, nearly flat with 200."
    fig, ax = panels(height=3.1, alt=alt)
    for n, line in [(2, "--"), (20, "-"), (200, "-.")]:
        ax.plot(factors, [slowdown(n, g) for g in factors], line, label=f"{n} services")
    ax.plot(2, slowdown(20, 2), "o", color=ORANGE, markersize=8)
    ax.annotate(f"{slowdown(20, 2) - 1:.0%} slower", (2.05, slowdown(20, 2) + 0.14))
    ax.set(xlabel="how many times as slow one service is", ylabel="slowdown of the page")
    ax.set_title("A slow service hides among many")
    ax.legend()
    return fig


def writes_in_flight() -> Figure:
    """The throughput of mirrored disks, for constant times and for random ones."""

    def one_at_a_time(m: int) -> float:
        def moves(state: tuple[int, int]) -> Iterator[tuple[tuple[int, int], int]]:
            at_node, running = state
            if at_node < m:
                yield (at_node + 1, running), 1
            if at_node:
                yield ((at_node, 1) if running == 2 else (at_node - 1, 2)), running

        return markov.Chain((0, 2), moves).mean(lambda state: state[0] < m)

    jobs = range(1, 25)
    curves = {
        "constant times": [min(m / 2, 1) for m in jobs],
        "random times": [closed_loop.solve(m, 1, [1, 1]).throughput for m in jobs],
        "random, and the disks wait for each other": [one_at_a_time(m) for m in jobs],
    }
    alt = (
        "Throughput against writes in flight. With constant times it jumps to 100 a second. With "
        "random times it creeps up past 90, or levels off far lower if the disks keep in step."
    )
    fig, ax = panels(height=3.3, alt=alt)
    for (name, shares), line, colour in zip(
        curves.items(), ["^-", "o-", "s-"], [GREEN, BLUE, ORANGE], strict=True
    ):
        ax.plot(jobs, 100 * np.array(shares), line, color=colour, label=name)
        for m, share in [pair for pair in zip(jobs, shares, strict=True) if pair[1] >= 0.9][:1]:
            ax.plot(m, 100 * share, "o", color=colour, markersize=12, fillstyle="none")
            ax.annotate(f"{m} writes", (m, 100 * share + 3.5), ha="center")
    ax.axhline(90, color=GREY, linestyle=":")
    ax.set(xlabel="writes in flight, m", ylabel="writes a second", ylim=(35, 110))
    ax.set_title("The same mean times, and very different needs")
    ax.legend(loc="lower right")
    return fig


def vehicles() -> Figure:
    """An assembly station's throughput against its vehicles, for three kinds of variability."""
    from fjlib.sync_station import Station  # numba takes a while to load

    fleet = range(1, 13)
    alt = (
        "Throughput rises with the fleet, and reaches the target later the more variable the lines."
    )
    fig, ax = panels(height=3.1, alt=alt)
    for scv, family, name in [
        (0.5, "erlang", "steady"),
        (1, "coxian", "exponential"),
        (2.3, "lognormal", "variable"),
    ]:
        made = np.array(
            [Station(1, scv, m, 1, scv, m).simulate(family, seed=0).throughput for m in fleet]
        )
        needed = fleet[int(np.argmax(made >= 0.88))]
        ax.plot(fleet, made, "o-", label=f"{name} lines (SCV {scv}) need {needed}")
    ax.axhline(0.88, color=GREY, linestyle=":", label="target")
    ax.set(xlabel="vehicles on each line", ylabel="assemblies a minute", xticks=fleet)
    ax.set_title("Variability is paid for in vehicles")
    ax.legend(loc="lower right")
    return fig


def three_policies() -> Figure:
    """Coupled runs of a queue, and response times by the policy that picks a server."""
    from fjlib import perfect

    pools = [[0.2, 0.4, 0.6, 0.8], [0.3, 0.6, 0.9, 1.2], [0.3, 0.6, 0.9, 1.2]]
    alt = (
        "Left, runs of one queue from every start merge into one. Right, three densities of "
        "response time, of which taking the fastest idle server gives the shortest."
    )
    fig, (left, ax) = panels(2, height=3.1, alt=alt)
    runs = [np.arange(11)]
    for step in np.random.default_rng(1).choice([1, -1], size=60, p=[0.4, 0.6]):
        runs.append(np.clip(runs[-1] + step, 0, 10))
    left.plot(runs, color=BLUE, linewidth=1.2, alpha=0.6)
    left.set(title="One queue, from every start", xlabel="events", ylabel="jobs")
    for seed, (policy, line) in enumerate({"fastest": "-", "random": "--", "slowest": ":"}.items()):
        times = perfect.Network(1, pools, 100, policy).sample(40_000, seed=seed).response_time
        counts, edges = np.histogram(times, 50, (0, 12.5))
        label = f"{policy}: mean {estimates.mean(times)}"
        ax.plot(edges[:-1] + 0.125, counts / times.size / 0.25, line, label=label)
    ax.set(title="Which idle machine gets the task", xlabel="response time", ylabel="density")
    ax.legend()
    return fig


def one_recording(alt: str = "") -> Figure:
    """One of the store's requests, and the question of where its target is lost.

    `alt` describes the picture anew, for a caller who draws more on it.
    """
    from fjlib import traces

    store = traces.read_requests(notebooks_folder() / "data/store/light.jsonl.xz", root="*")
    products = np.flatnonzero(store.endpoints == "store: GET /product")
    slow = products[np.argsort(store.durations[products])[int(0.9 * products.size)]]
    spans = store.spans[store.spans.request == slow]
    rate = 1000 * (store.starts.size - 1) / store.starts[-1]
    p99 = np.percentile(store.durations, 99)
    alt = alt or (
        "Left, a waterfall of one request, which takes two connections and makes two queries. "
        "Right, the 99th percentile against the load: a single dot lies under the target."
    )
    fig, (left, right) = panels(2, height=3.1, alt=alt)
    left.set_position((0.17, 0.18, 0.3, 0.71))
    short_names = spans.operation.str.extract(r": (GET \S+|\S+)")[0]
    draw_waterfall(left, spans.assign(operation=short_names))
    left.set(xlabel="ms", title=f"One request of the {store.durations.size:,}")
    right.plot(rate, p99, "o", color="black", markersize=8, label="measured")
    right.axhline(1200, color=GREY, linestyle=":", label="target")
    right.set(xlabel="requests a second", ylabel="p99 (ms)", xlim=(0, 20), ylim=(0, 2500))
    right.set_xticks(range(0, 21, 5))
    right.set_title("How far can the dot go to the right?")
    right.legend(loc="upper left")
    return fig


def busy_fan_out() -> Figure:
    """The 99th percentile against the load, for one server and for a hundred."""
    loads = np.array([0.01, 0.2, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8])
    alt = (
        "The 99th percentile of the response time against the load. It bends upwards for one "
        "server, and is about twice as high for a search that waits for a hundred."
    )
    fig, ax = panels(height=3.1, alt=alt)
    runs = (simulation.response_times(u, [1] * 100, round(5000 / (1 - u) ** 2), 0) for u in loads)
    tails = [10 * np.percentile(run, 99) for run in runs]
    ax.plot(100 * loads, tails, "o-", label="all of 100 servers (simulated)")
    ax.plot(100 * loads, 10 * np.log(100) / (1 - loads), label="one server")
    ax.axhline(10, color=GREY, linestyle=":", label="a mean task")
    ax.set(xlabel="how busy each server is (%)", ylabel="99th percentile (ms)", ylim=(0, None))
    ax.set_title("Width and load multiply")
    ax.legend(loc="upper left")
    return fig


def late_pipeline() -> Figure:
    """A build pipeline, and how often it takes longer than its longest path of mean times."""
    minutes = {"build": 4, "unit": 6, "package": 2, "integration": 5, "lint": 1, "deploy": 1}
    after = {task: ["build"] for task in ("unit", "package", "lint")}
    after |= {"integration": ["package"], "deploy": ["unit", "integration", "lint"]}
    spots = [(0, 0), (1.5, 1), (1, 0), (2, 0), (1.5, -1), (3, 0)]
    plan = graphs.TaskGraph(minutes, after=after).sample(1)
    law = graphs.TaskGraph(rates={t: 1 / mean for t, mean in minutes.items()}, after=after).exact()
    planned, edges = plan.makespan[0], np.arange(0, 40.01, 0.25)
    alt = (
        "Left, six tasks joined by arrows, with the path through package and integration lit. "
        "Right, the density of the pipeline's time, most of which lies beyond that path's length."
    )
    fig, (left, right) = panels(2, height=3.0, alt=alt)
    left.set_position((0.01, 0.08, 0.55, 0.78))
    right.set_position((0.6, 0.19, 0.38, 0.67))
    draw_graph(
        left,
        after,
        dict(zip(minutes, spots, strict=True)),
        label=lambda task: f"{task}\n{minutes[task]} min",
        lit=[task for task, critical in plan.critical.items() if critical[0]],
    )
    left.set_title(f"The longest path of mean times takes {planned:.0f} minutes")
    density, late = np.diff(law.cdf(edges)) / np.diff(edges), edges >= planned
    right.stairs(density, edges, fill=True, color=BLUE, alpha=0.25)
    right.stairs(density[late[:-1]], edges[late], fill=True, color=BLUE, label="late")
    right.axvline(planned, color=ORANGE, label="the plan")
    right.set(xlabel="minutes for the whole pipeline", yticks=[], xlim=(0, 40))
    right.set_title(f"{1 - law.cdf(planned):.0%} of runs take longer")
    right.legend()
    return fig
