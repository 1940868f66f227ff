"""One made-up system, written in each tracing format."""

import json
from datetime import datetime, timedelta
from typing import NamedTuple

EPOCH = 1_714_557_600_000_000  # in microseconds, as are the times below


class Span(NamedTuple):
    trace: int
    id: int
    parent: int
    service: str
    name: str
    start: int
    duration: int | None
    kind: str = ""


def request(trace, *calls):
    """A front end that calls each (service, operation, start, duration)."""
    at = EPOCH + 100_000 * trace
    root = Span(trace, 1, 0, "front", "page", at, 90_000)
    children = [Span(trace, k, 1, s, o, at + t, d) for k, (s, o, t, d) in enumerate(calls, 2)]
    return [root, *children]


def usual(trace, *more):
    db, cache = ("db", "query", 100, 10_000 + trace), ("cache", "get", 150, 2_000 + trace)
    return request(trace, db, cache, *more)


def jaeger(spans):
    def written(s):
        links = [{"refType": "CHILD_OF", "spanID": f"{s.parent:x}"}] * bool(s.parent)
        return {
            "traceID": f"{s.trace + 1:x}",
            "spanID": f"{s.id:x}",
            "operationName": s.name,
            "references": [{"refType": "FOLLOWS_FROM", "spanID": "ff"}, *links],
            "startTime": s.start,
            "processID": f"p{s.service}",
            "tags": [{"key": "span.kind", "type": "string", "value": s.kind}] * bool(s.kind),
        } | ({"duration": s.duration} if s.duration else {})

    processes = {f"p{s.service}": {"serviceName": s.service} for s in spans}
    return json.dumps({"data": [{"spans": list(map(written, spans)), "processes": processes}]})


def zipkin(spans):
    def written(s):
        fields = {
            "traceId": f"{s.trace + 1:016x}",
            "id": f"{s.id:016x}",
            "parentId": s.parent and f"{s.parent:016x}",
            "name": s.name,
            "kind": s.kind.upper(),
            "timestamp": s.start,
            "duration": s.duration,
            "localEndpoint": {"serviceName": s.service},
        }
        return {key: value for key, value in fields.items() if value or key == "timestamp"}

    return json.dumps(list(map(written, spans)), indent=1)


def otlp(spans):
    def written(s):
        span = {
            "traceId": f"{s.trace + 1:032x}",
            "spanId": f"{s.id:016X}",
            "parentSpanId": f"{s.parent:016x}" if s.parent else "",
            "name": s.name,
            "kind": 1 + ["", "server", "client", "producer", "consumer"].index(s.kind),
            "startTimeUnixNano": str(1000 * s.start + 1),
        } | ({"endTimeUnixNano": 1000 * (s.start + s.duration) + 1} if s.duration else {})
        resource = {"attributes": [{"key": "service.name", "value": {"stringValue": s.service}}]}
        return {"resourceSpans": [{"resource": resource, "scopeSpans": [{"spans": [span]}]}]}

    return "\n".join(json.dumps(written(span)) for span in spans) + "\n"


def console(spans, indent=4, end="\n"):
    """As the Python SDK's ConsoleSpanExporter prints them."""

    def date(microseconds):
        return (
            f"{datetime(1970, 1, 1) + timedelta(microseconds=microseconds):%Y-%m-%dT%H:%M:%S.%f}Z"
        )

    def written(s):
        return {
            "name": s.name,
            "context": {"trace_id": f"0x{s.trace + 1:032x}", "span_id": f"0x{s.id:016x}"},
            "kind": f"SpanKind.{s.kind.upper() or 'INTERNAL'}",
            "parent_id": f"0x{s.parent:016x}" if s.parent else None,
            "start_time": date(s.start),
            "end_time": date(s.start + s.duration) if s.duration else None,
            "resource": {"attributes": {"service.name": s.service}},
        }

    return "".join(json.dumps(written(span), indent=indent) + end for span in spans)
