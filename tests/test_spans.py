"""One made-up system, written in each tracing format."""

import gzip
import io
import json
import tarfile
import tracemalloc
import warnings
import zipfile
from typing import NamedTuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fjlib import InputError, traces
from fjlib.traces import _fanout, _spans, _table

EPOCH = 1_714_557_600_000_000  # in microseconds, as are the times below


class Span(NamedTuple):
    trace: int
    id: int
    parent: int
    service: str
    name: str
    start: int
    duration: int | None
    client: bool = False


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
            "tags": [{"key": "span.kind", "type": "string", "value": "client"}] * s.client,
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
            "kind": s.client and "CLIENT",
            "timestamp": s.start,
            "duration": s.duration,
            "localEndpoint": {"serviceName": s.service},
        }
        return {key: value for key, value in fields.items() if value}

    return json.dumps(list(map(written, spans)), indent=1)


def otlp(spans):
    def written(s):
        span = {
            "traceId": f"{s.trace + 1:032x}",
            "spanId": f"{s.id:016X}",
            "parentSpanId": f"{s.parent:016x}" if s.parent else "",
            "name": s.name,
            "kind": 3 if s.client else 1,
            "startTimeUnixNano": str(1000 * s.start + 1),
        } | ({"endTimeUnixNano": 1000 * (s.start + s.duration) + 1} if s.duration else {})
        resource = {"attributes": [{"key": "service.name", "value": {"stringValue": s.service}}]}
        return {"resourceSpans": [{"resource": resource, "scopeSpans": [{"spans": [span]}]}]}

    return "\n".join(json.dumps(written(span)) for span in spans) + "\n"


@pytest.fixture(params=[jaeger, zipkin, otlp])
def written(request):
    return request.param


def read(content, **options):
    """The times as lists, and the notes as one text."""
    data = content.encode() if isinstance(content, str) else content
    with warnings.catch_warnings(record=True, action="always") as notes:
        trace = traces.read(io.BytesIO(data) if isinstance(data, bytes) else data, **options)
    return {name: times.tolist() for name, times in trace.items()}, str([n.message for n in notes])


THREE = [span for trace in range(3) for span in usual(trace)]
TIMES = {"db": [10, 10.001, 10.002], "cache": [2, 2.001, 2.002]}


@given(st.permutations(THREE), st.sampled_from([jaeger, zipkin, otlp]))
def test_rows_are_in_order_of_time_whatever_the_order_in_the_file(spans, written):
    assert read(written(spans)) == (TIMES, "[]")


def test_units_and_starts(written):
    trace = traces.read(io.BytesIO(written(THREE).encode()), unit="us")
    assert (trace.unit, trace["db"][1]) == ("us", 10_001)
    assert trace.starts["cache"].tolist() == [50, 100_050, 200_050]


def test_folders_and_archives(written, tmp_path):
    files = {f"run/{9 - trace}.json": written(usual(trace)).encode() for trace in range(3)}
    files |= {"run/.DS_Store": b"\0\1", "run/notes.txt": b"A test."}
    (tmp_path / "run").mkdir()
    with zipfile.ZipFile(tmp_path / "run.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            (tmp_path / name).write_bytes(data)
            archive.writestr(name, data)
    with tarfile.open(tmp_path / "run.tgz", "w:gz") as archive:
        archive.add(tmp_path / "run", "run")
    for name in ("run", "run.zip", "run.tgz"):
        times, notes = read(tmp_path / name)
        assert times == TIMES
        assert "1 file(s) with no spans" in notes
    text = written(THREE)
    for data in (gzip.compress(text.encode()), text.encode("utf-16"), text.encode("utf-8-sig")):
        assert read(data)[0] == TIMES


def test_past_the_limit_nothing_is_unpacked_whole(monkeypatch, tmp_path):
    monkeypatch.setattr(traces._files, "MAX_BYTES", 2_000_000)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in "ab":
            archive.writestr(name, b"[" * 1_500_000)
    for source in (tmp_path / "a.zip", gzip.compress(b"1" * 30_000_000), b"1" * 2_000_001):
        with pytest.raises(InputError, match="limit of 2 MB"):
            read(source)


def test_choosing_the_parent(written):
    inner = [
        Span(t, 7 + k, 2, f"disk{k}", "read", EPOCH + 100_000 * t + 200, 3000 + 1000 * k)
        for t in range(2)
        for k in range(2)
    ]
    text = written(THREE + inner)
    with pytest.raises(InputError, match=r"'front: page' \(3\), 'db: query' \(2\)"):
        read(text)
    for parent in ("page", "front: page", ("front", "page")):
        assert read(text, parent=parent)[0] == TIMES
    times, notes = read(text, parent="query")
    assert times == {"disk0": [3, 3], "disk1": [4, 4]}
    assert "1 request(s) missing all" in notes
    with pytest.raises(InputError, match=r"does not fan out.*front: page"):
        read(text, parent="get")


@pytest.mark.parametrize(
    ("extra", "note"),
    [
        (request(3, ("db", "query", 100, 500)), "1 request(s) missing a call: 'cache'"),
        (
            request(3, ("db", "query", 1, None), ("cache", "get", 2, 9)),
            "1 request(s) with an unfin",
        ),
        (usual(1), "3 span(s) were recorded again"),
        ([Span(0, 9, 1, "front", "render", EPOCH + 20_000, 700)], "after the fan-out: 'front: r"),
        ([Span(0, 9, 1, "ads", "bid", EPOCH + 200, 700)], "half of the requests or fewer: 'ads"),
        (usual(3)[1:], "children of 1 span(s) not in the data"),
    ],
)
def test_what_is_left_out_is_reported(extra, note, written):
    times, notes = read(written(THREE + extra))
    assert times == TIMES
    assert note in notes


def test_repeated_calls(written):
    retry = Span(1, 9, 1, "cache", "get", EPOCH + 103_150, 1000)
    times, notes = read(written([*THREE, retry]))
    assert times["cache"] == [2, 4, 2.002]
    assert "1 call(s) repeat" in notes
    shards = request(0, *(("index", "search", 100 + k, 5000 - 1000 * k) for k in range(3)))
    assert read(written(shards))[0] == {"search #1": [5], "search #2": [4], "search #3": [3]}


def test_a_quick_call_need_not_overlap_in_every_request(written):
    quick = request(3, ("cache", "get", 10, 50), ("db", "query", 100, 9000))
    assert read(written(THREE + quick))[0]["cache"] == [*TIMES["cache"], 0.05]


@pytest.mark.parametrize(
    "calls",
    [
        [("db", "query", 0, 1000), ("cache", "get", 1000, 1000)],
        [("front", "transaction", 0, 9000), ("front", "update", 4000, 1000)],
    ],
    ids=["in turn", "one wraps the other"],
)
def test_what_is_no_fan_out(calls, written):
    with pytest.raises(InputError, match="No span in these data fans out"):
        read(written(request(0, *calls)))


def test_a_client_is_named_after_whom_it_calls(written):
    spans = request(0)
    for k, service in enumerate(["db", "cache"]):
        spans.append(Span(0, 2 + k, 1, "front", "GET", EPOCH + 10, 5000 + k, client=True))
        spans.append(Span(0, 4 + k, 2 + k, service, "handle", EPOCH + 500, 4000))
    assert read(written(spans))[0] == {"db": [5], "cache": [5.001]}


def test_zipkins_shared_spans():
    caller = {"traceId": f"{1:032x}", "id": f"{1:016x}", "kind": "CLIENT", "name": "get"}
    caller |= {"timestamp": EPOCH - 9, "duration": 99_000, "localEndpoint": {"serviceName": "app"}}
    front, *calls = json.loads(zipkin(usual(0)))
    spans = [[caller, front | {"shared": True}, *calls]]
    assert read(json.dumps(spans), parent="front: page") == ({"db": [10], "cache": [2]}, "[]")


def test_a_collectors_file():
    text = otlp(THREE)
    for camel in ["resourceSpans", "scopeSpans", "parentSpanId", "spanId", "stringValue"]:
        text = text.replace(camel, "".join(f"_{c.lower()}" if c.isupper() else c for c in camel))
    times, notes = read("\0" * 5000 + text + text[:80])
    assert times == TIMES
    assert "1 damaged line(s)" in notes


@given(st.sampled_from([jaeger, zipkin, otlp]), st.data())
def test_damaged_json_gives_times_or_our_own_error(written, data):
    text = written(THREE)
    start = data.draw(st.integers(0, len(text)))
    patch = data.draw(st.sampled_from(["", "null", "-", "9" * 30, '"', "[]", "{", "\\ud800"]))
    try:
        times, _ = read(text[:start] + patch + text[start + data.draw(st.integers(0, 30)) :])
    except InputError:
        return
    assert len({len(own) for own in times.values()}) == 1


def test_the_most_spans_that_a_table_may_hold_leave_room_for_a_notebook():
    spans, requests = _spans.Spans(), 20_000
    for trace in range(requests):
        spans.add((trace, "front", ""), "front", "", 0, 9)
        for service in ("db", "cache", "ads"):
            spans.add((trace, service, "front"), service, "", 0, 5)
    tracemalloc.start()
    try:
        durations, _ = _fanout.rows(spans, None, [])
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert durations.shape == (requests, 3)
    assert peak / (4 * requests) * _table.MAX_TIMES < 700e6
