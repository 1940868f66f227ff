"""Record a toy service with the Python SDK, and what its calls took by the program's own clock.

It needs opentelemetry-sdk, opentelemetry-instrumentation-asgi, starlette and httpx.
Run it in this folder, with the number of requests as its argument.
"""

import asyncio
import gzip
import json
import random
import sys
import time
from pathlib import Path

import httpx
from opentelemetry import trace
from opentelemetry.instrumentation.asgi import OpenTelemetryMiddleware
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import BatchSpanProcessor, ConsoleSpanExporter
from starlette.responses import StreamingResponse

tracer, truth = trace.get_tracer("toy"), []


async def call(name, longest):
    with tracer.start_as_current_span(name, kind=trace.SpanKind.CLIENT):
        start = time.perf_counter()
        await asyncio.sleep(random.uniform(2, longest) / 1000)
        end = time.perf_counter()
    return name, 1000 * (end - start), end


async def page():
    with tracer.start_as_current_span("handler"):
        auth = await call("auth", 8)
        both = await asyncio.gather(call("db", 25), call("cache", 15))
        render = await call("render", 6)
    last = max(both, key=lambda ended: ended[2])
    truth.append({name: round(took, 3) for name, took, _ in (auth, last, render)})
    return "done"


async def body():
    with tracer.start_as_current_span("middleware"):  # it ends before the work that it starts
        work = asyncio.create_task(page())
    yield await work


async def app(scope, receive, send):
    await StreamingResponse(body())(scope, receive, send)  # which also listens for a disconnect


async def main(requests):
    transport = httpx.ASGITransport(OpenTelemetryMiddleware(app))
    async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
        for _ in range(requests):
            await client.get("/page")


with gzip.open("python_spans.json.gz", "wt") as file:
    provider = TracerProvider(resource=Resource({"service.name": "toy"}))
    provider.add_span_processor(BatchSpanProcessor(ConsoleSpanExporter(out=file)))
    trace.set_tracer_provider(provider)
    asyncio.run(main(int(sys.argv[1])))
    provider.shutdown()
Path("python_paths.json").write_text(json.dumps(truth) + "\n")
