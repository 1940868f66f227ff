"""Record the workshop's shop: `python3 tools/record_shop.py FOLDER`.

A shop's product page makes calls in series and in parallel. Its services are threads of this one
process. They sleep and do not compute, so that the machine adds little noise. The database has one
connection, so its queries queue. The same Poisson stream of requests is played four times: to the
shop as it is, and after each of three changes. It needs `pip install -e ".[record]"`.
"""

import gzip
import math
import random
import sys
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from pathlib import Path
from typing import Any

from opentelemetry.exporter.otlp.json.file.trace_exporter import FileSpanExporter
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import SpanProcessor, TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor

RATE, REQUESTS = 22, 1000
# Each service's sleep is lognormal, with this mean in ms and this SCV.
SLEEPS = {
    "auth": (16, 0.1),
    "db": (18, 0.25),
    "pricing": (14, 0.25),
    "reviews": (30, 0.05),
    "ads": (8, 0.25),
    "front": (5, 0.1),
}
AD_STALL_CHANCE, AD_STALL_MS = 0.03, 120
# The factor on a service's sleep, in each recording.
RUNS: dict[str, dict[str, float]] = {
    "as_it_is": {},
    "faster_auth": {"auth": 0.5},
    "faster_reviews": {"reviews": 0.5},
    "slower_db": {"db": 2},
}


def draw_sleeps(rng: random.Random) -> dict[str, float]:
    """One request's sleeps, in seconds."""
    sleeps = {}
    for service, (mean, scv) in SLEEPS.items():
        variance = math.log(1 + scv)
        sleeps[service] = mean * rng.lognormvariate(-variance / 2, math.sqrt(variance)) / 1000
    sleeps["ads"] += (rng.random() < AD_STALL_CHANCE) * AD_STALL_MS / 1000
    return sleeps


class Shop:
    def __init__(self, spans: SpanProcessor, connections: int = 1) -> None:
        self.threads, self.connection = ThreadPoolExecutor(500), ThreadPoolExecutor(connections)
        self.tracers = {}
        for service in [*SLEEPS, "catalog"]:
            provider = TracerProvider(resource=Resource({"service.name": service}))
            provider.add_span_processor(spans)
            self.tracers[service] = provider.get_tracer("record_shop")

    def span(self, service: str, operation: str) -> Any:
        return self.tracers[service].start_as_current_span(operation)

    def beside(self, call: Callable[..., None], *arguments: Any) -> Future[None]:
        """Start a call in another thread, as a child of the present span."""
        return self.threads.submit(copy_context().run, call, *arguments)

    def leaf(self, service: str, operation: str, sleeps: dict[str, float]) -> None:
        with self.span(service, operation):
            time.sleep(sleeps[service])

    def product(self, sleeps: dict[str, float]) -> None:
        with self.span("catalog", "product"):
            with self.span("db", "query"):  # this includes the wait for the connection
                self.connection.submit(time.sleep, sleeps["db"]).result()
            self.leaf("pricing", "quote", sleeps)

    def page(self, sleeps: dict[str, float]) -> None:
        with self.span("front", "page"):
            self.leaf("auth", "check", sleeps)
            calls = [
                self.beside(self.product, sleeps),
                self.beside(self.leaf, "reviews", "list", sleeps),
                self.beside(self.leaf, "ads", "pick", sleeps),
            ]
            for call in calls:
                call.result()
            time.sleep(sleeps["front"])  # rendering, which has no span of its own

    def play(self, rate: float, requests: int, factors: dict[str, float], seed: int = 0) -> None:
        """Send Poisson requests, whether or not earlier ones are done, and wait for them all."""
        rng, due, pages = random.Random(seed), time.perf_counter(), deque[Future[None]]()
        for _ in range(requests):
            due += rng.expovariate(rate)
            sleeps = {name: factors.get(name, 1) * own for name, own in draw_sleeps(rng).items()}
            time.sleep(max(due - time.perf_counter(), 0))
            pages.append(self.beside(self.page, sleeps))
            while pages and pages[0].done():
                pages.popleft().result()
        for page in pages:
            page.result()


def record(path: Path, factors: dict[str, float]) -> None:
    with gzip.open(path, "xt", encoding="utf-8") as output:
        # Spans are kept until the run is over, so that writing them does not disturb it.
        every = 20 * REQUESTS
        spans = BatchSpanProcessor(FileSpanExporter(stream=output), every, 10**7, every)
        Shop(spans).play(RATE, REQUESTS, factors)
        spans.shutdown()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    for name, changed in RUNS.items():
        record(Path(sys.argv[1], f"{name}.jsonl.gz"), changed)
