"""Spans from Jaeger, Zipkin v2 and OTLP JSON, and from Python's ConsoleSpanExporter.

Only the fields that are named here are decoded, which keeps large exports small in memory.
"""

import base64
import json
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any

import msgspec
from msgspec import Raw, Struct

from fjlib import InputError
from fjlib.traces._files import WHAT_IS_READ
from fjlib.traces._spans import documents
from fjlib.traces._spans.columns import Flag, Spans, flag_of_kind

_NONE = Raw(b"[]")
# OpenTelemetry has renamed some attributes, and both names are in use.
_SERVICE_KEYS = "peer.service", "service.peer.name"
_ADDRESS_KEYS = (
    "server.address",
    "net.peer.name",
    "db.system",
    "db.system.name",
    "network.peer.address",
)
_PORT_KEYS = "server.port", "net.peer.port", "network.peer.port"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_Time = int | float | str | None  # protobuf's JSON may write an integer in any of these ways


class _Reference(Struct, gc=False):
    refType: str = "CHILD_OF"
    traceID: str | None = None
    spanID: str = ""


class _Service(Struct, gc=False):
    serviceName: str | None = None


class _JaegerSpan(Struct, gc=False):
    traceID: str
    spanID: str
    operationName: str | None = None
    references: list[_Reference] | None = None
    parentSpanID: str | None = None
    startTime: _Time = None
    duration: float | None = None
    processID: str | None = None
    process: _Service | None = None
    tags: Raw = _NONE


class _ZipkinSpan(Struct, gc=False):
    traceId: str
    id: str
    parentId: str | None = None
    name: str | None = None
    kind: str | None = None
    timestamp: float | None = None
    duration: float | None = None
    localEndpoint: _Service | None = None
    remoteEndpoint: _Service | None = None
    shared: bool | None = None
    tags: Raw = Raw()
    binaryAnnotations: Raw = Raw()


class _OtlpSpan(Struct, gc=False):
    """The specification asks for lower camel case, and some exporters write the other."""

    traceId: str | None = None
    trace_id: str | None = None
    spanId: str | None = None
    span_id: str | None = None
    parentSpanId: str | None = None
    parent_span_id: str | None = None
    startTimeUnixNano: _Time = None
    start_time_unix_nano: _Time = None
    endTimeUnixNano: _Time = None
    end_time_unix_nano: _Time = None
    traceState: str | None = None
    trace_state: str | None = None
    name: str | None = None
    kind: int | str | None = None
    attributes: Raw = _NONE


class _Scope(Struct):
    spans: list[Raw] | None = None


class _Resource(Struct):
    attributes: Raw = _NONE


class _Batch(Struct):
    resource: _Resource | None = None
    scopeSpans: list[_Scope] | None = None
    scope_spans: list[_Scope] | None = None
    instrumentationLibrarySpans: list[_Scope] | None = None


class _PythonContext(Struct, gc=False):
    trace_id: str
    span_id: str


class _PythonSpan(Struct, gc=False):
    context: _PythonContext
    start_time: datetime | None
    end_time: datetime | None = None
    parent_id: str | None = None
    name: str | None = None
    kind: str | None = None
    attributes: dict[str, Any] | None = None
    resource: dict[str, Any] | None = None


class _Document(Struct):
    """Any JSON object: it is known by the keys that it has."""

    data: Raw = Raw()
    result: Raw = Raw()
    trace: Raw = Raw()
    traces: Raw = Raw()
    spans: Raw = Raw()
    processes: Raw = Raw()
    resourceSpans: Raw = Raw()
    resource_spans: Raw = Raw()
    batches: Raw = Raw()
    traceId: Raw = Raw()
    id: Raw = Raw()
    spanID: Raw = Raw()
    operationName: Raw = Raw()
    context: Raw = Raw()
    start_time: Raw = Raw()
    startTime: Raw = Raw()


def _decode(text: Any, kind: Any) -> Any:
    return msgspec.json.decode(text, type=kind, strict=False)  # large integers come as strings


def read(data: bytes, spans: Spans, notes: list[str]) -> None:
    """Add a file's spans. Times are in nanoseconds."""
    if (encoding := json.detect_encoding(data.lstrip(b"\0")[:4])) != "utf-8":
        data = data.decode(encoding, "replace").encode()
    before = len(spans.starts)
    try:
        for value in documents.values(data, notes):
            _add(value, spans)
    except (msgspec.DecodeError, OverflowError, UnicodeDecodeError) as error:
        documents.refuse_other_encodings(data)
        if len(spans.starts) == before:  # then it only shares some keys with a known format
            raise documents.other_format(data, f" ({error})") from None
        raise InputError(f"The JSON holds a span that cannot be read: {error}.") from None
    except RecursionError:
        raise documents.OtherFormat(
            f"The JSON is nested too deeply to hold spans. {WHAT_IS_READ}"
        ) from None
    if len(spans.starts) == before:
        raise documents.other_format(data)


def _add(value: Raw, spans: Spans) -> None:
    first = bytes(memoryview(value)[:1])
    if first == b"[":
        for item in _decode(value, list[Raw]):
            _add(item, spans)
    elif first == b"{":
        found = _decode(value, _Document)
        if batches := found.resourceSpans or found.resource_spans or found.batches:
            for batch in _decode(batches, list[Raw] | None) or ():
                _add_otlp(_decode(batch, _Batch), spans)
        elif found.spans and b'"spanID"' in bytes(memoryview(found.spans)[:100_000]):
            processes = _decode(found.processes or b"{}", dict[str, _Service] | None) or {}
            for raw in _decode(found.spans, list[Raw]):  # one at a time, for a trace may be huge
                span = _decode(raw, _JaegerSpan)
                _add_jaeger(span, span.process or processes.get(span.processID), spans)
        elif found.spanID and found.operationName:
            span = _decode(value, _JaegerSpan)
            _add_jaeger(span, span.process, spans)
        elif found.context and found.start_time:
            _add_python(_decode(value, _PythonSpan), spans)
        elif found.traceId and found.id and not (found.startTime or found.start_time):
            _add_zipkin(_decode(value, _ZipkinSpan), spans)
        elif inner := found.data or found.result or found.trace or found.traces or found.spans:
            _add(inner, spans)


def _add_jaeger(span: _JaegerSpan, process: _Service | None, spans: Spans) -> None:
    trace = _jaeger_id(span.traceID)
    # A reference may point into another trace. Some hosts keep only half of a trace's id.
    links = {
        link.refType: link.spanID
        for link in reversed(span.references or ())
        if not link.traceID or _jaeger_id(link.traceID)[-16:].lstrip("0") == trace[-16:].lstrip("0")
    }
    follows = "CHILD_OF" not in links and "FOLLOWS_FROM" in links
    parent = links.get("CHILD_OF") or links.get("FOLLOWS_FROM") or span.parentSpanID or ""
    raw = bytes(span.tags)
    tags = _attributes(span.tags) if b'"span.kind"' in raw or b'"sampler.' in raw else {}
    _note_sampler(tags, spans)
    flags, peer = _with_peer(flag_of_kind(tags.get("span.kind")), tags)
    spans.add(
        (trace, _jaeger_id(span.spanID), _jaeger_id(parent)),
        process.serviceName if process else None,
        span.operationName,
        _nanoseconds(span.startTime, 1000),
        None if span.duration is None else span.duration * 1000,
        flags | Flag.FOLLOWS if follows else flags,
        peer,
    )


def _add_zipkin(span: _ZipkinSpan, spans: Spans) -> None:
    if span.binaryAnnotations:
        raise InputError(f"The file is Zipkin v1 JSON, which is not read. {WHAT_IS_READ}")
    if b'"sampler.' in bytes(span.tags):
        _note_sampler(_decode(span.tags, dict[str, Any]), spans)
    kind = flag_of_kind(span.kind)
    spans.add(
        (span.traceId[-16:], span.id, span.parentId),  # some hosts keep half of a trace's id
        span.localEndpoint.serviceName if span.localEndpoint else None,
        span.name,
        None if span.timestamp is None else round(span.timestamp) * 1000,
        span.duration * 1000 if span.duration else None,
        kind | Flag.SHARED if span.shared else kind,
        span.remoteEndpoint.serviceName if span.remoteEndpoint and kind == Flag.CLIENT else None,
    )


def _add_otlp(batch: _Batch, spans: Spans) -> None:
    service = _attributes(batch.resource.attributes).get("service.name") if batch.resource else ""
    for scope in batch.scopeSpans or batch.scope_spans or batch.instrumentationLibrarySpans or ():
        for span in (_decode(raw, _OtlpSpan) for raw in scope.spans or ()):
            # Protobuf leaves out a field that is 0.
            start = _nanoseconds(span.startTimeUnixNano or span.start_time_unix_nano or 0)
            end = _nanoseconds(span.endTimeUnixNano or span.end_time_unix_nano)
            own, parent = span.spanId or span.span_id, span.parentSpanId or span.parent_span_id
            if not own:
                raise InputError("The OTLP file holds a span with no spanId. Export it again.")
            kind = flag_of_kind(span.kind)
            wanted = kind == Flag.CLIENT or b'"sampler.' in bytes(span.attributes)
            attributes = _attributes(span.attributes) if wanted else {}
            _note_sampler(attributes, spans, span.traceState or span.trace_state)
            spans.add(
                tuple(map(_otlp_id, (span.traceId or span.trace_id, own, parent))),
                service,
                span.name,
                start,
                end - start if end and start is not None else None,
                *_with_peer(kind, attributes),
            )


def _add_python(span: _PythonSpan, spans: Spans) -> None:
    ids = span.context.trace_id, span.context.span_id, span.parent_id or ""
    resource = span.resource or {}
    if isinstance(resource.get("attributes"), dict):  # older SDKs print the attributes alone
        resource = resource["attributes"]
    start, end = _since_1970(span.start_time), _since_1970(span.end_time)
    spans.add(
        tuple(_jaeger_id(own.removeprefix("0x")) for own in ids),
        str(resource.get("service.name", "")),
        span.name,
        start,
        None if start is None or end is None else end - start,
        *_with_peer(flag_of_kind(span.kind), span.attributes or {}),
    )


def _since_1970(moment: datetime | None) -> int | None:
    if moment is None:
        return None
    elapsed = moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH
    return 1000 * (elapsed // timedelta(microseconds=1))


def _nanoseconds(time: _Time, in_a_tick: int = 1) -> int | None:
    """A clock's reading, exactly: as a float, today's would be off by up to 128 ns."""
    if time is None:
        return None
    if isinstance(time, int) or (isinstance(time, str) and time.isdecimal() and len(time) < 30):
        return int(time) * in_a_tick
    with suppress(ArithmeticError, ValueError):
        if abs(exact := Decimal(str(time))) < 10**30:
            return int(exact * in_a_tick)
    raise InputError(f"The JSON holds a span whose time is {time!r:.40}, and not a number.")


def _jaeger_id(identifier: str) -> str:
    """Hexadecimal in either case, whose leading zeros may be left out; all zeros mean none."""
    return identifier if identifier.endswith("=") else identifier.lower().lstrip("0")


def _otlp_id(identifier: str | None) -> str:
    """The specification asks for hexadecimal, but protobuf's own JSON has base64."""
    if identifier and len(identifier) in (11, 12, 22, 24):
        with suppress(ValueError):
            identifier = base64.urlsafe_b64decode(identifier + "==").hex()
    return _jaeger_id(identifier or "")


def _attributes(pairs: Raw) -> dict[str, str]:
    """The tags or attributes that hold text or a number, as text."""
    found = {}
    for pair in _decode(pairs, list[dict[str, Any]] | None) or ():
        value = pair.get("value")
        if isinstance(value, dict):  # OTLP names the type, as in {"intValue": "80"}
            value = next(iter(value.values()), None)
        if isinstance(value, str | int | float):
            found[str(pair.get("key"))] = str(value)
    return found


def _with_peer(kind: int, attributes: dict[str, Any]) -> tuple[int, str | None]:
    """A span's flags, and whom it calls if it is a client: a service's name, or "host:port"."""

    def first_of(keys: tuple[str, ...]) -> str:
        return str(next(filter(None, map(attributes.get, keys)), ""))

    if kind != Flag.CLIENT:
        return kind, None
    if service := first_of(_SERVICE_KEYS):
        return kind, service
    if host := first_of(_ADDRESS_KEYS):
        return kind | Flag.BY_ADDRESS, f"{host}:{first_of(_PORT_KEYS)}"
    return kind, None


def _note_sampler(tags: dict[str, Any], spans: Spans, trace_state: str | None = None) -> None:
    """Keep the share of requests that were traced, as Jaeger or OpenTelemetry state it."""
    if trace_state and (found := re.search(r"\bot=(?:[^,]*;)?th:([0-9a-f]{1,14})", trace_state)):
        spans.sampled_shares.add(1 - int(found[1], 16) / 16 ** len(found[1]))
    elif tags.get("sampler.type") == "probabilistic":
        with suppress(TypeError, ValueError):
            spans.sampled_shares.add(float(tags.get("sampler.param", 1)))
    elif tags.get("sampler.type") in ("ratelimiting", "lowerbound"):
        spans.sampled_shares.add(None)
