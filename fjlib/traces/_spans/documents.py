"""From a file's bytes to the JSON values in it; and what to say of a file in another format."""

import re
from collections.abc import Iterator

import msgspec
from msgspec import Raw

from fjlib import InputError
from fjlib.traces._files import WHAT_IS_READ, is_json, start_of
from fjlib.traces.names import first_few

# An indented value, from its opening bracket to the one that closes it; or else a line.
_PIECE = re.compile(rb"[{\[]\r?\n(?:[ \t][^\n]*\n?)++[}\]]?|[^\n\0]+")
_PYTHON_SPAN = re.compile(rb'"context": \{\s*"trace_id": "0x')
_OBJECT = re.compile(rb"[\s\[]*\{\s*'?[\w.]+'?:")  # as JavaScript and Python print one
_KEY = re.compile(rb"""[{,]\s*\\?["']?([A-Za-z_@][\w.]*)\\?["']?\s*:""")
_KEYS_OF_AN_EMPTY_EXPORT = {"data", "total", "limit", "offset", "errors", "resourceSpans", "traces"}
_OTHER_JSON = {
    rb'^\s*\{\s*"log"\s*:': "a browser's HAR file",
    rb'"traceEvents"\s*:|"ph"\s*:\s*"\w"': "in Chrome's Trace Event format",
    rb'(?s)^(?=.*"spanId"\s*:)(?=.*"operationName"\s*:)': "the JSON form of Jaeger's protobuf",
}
_USE_PANDAS = (
    "For any other format, put its spans in a pandas DataFrame, and pass that to "
    "traces.read_requests, whose help has an example."
)


class OtherFormat(InputError):
    """A file of objects that holds no spans in a format that is read."""


def holds_objects(data: bytes) -> bool:
    """Whether this is JSON or the like, and so no table. A program's log may come before a span."""
    top = data[:200_000].replace(b"\0", b"")
    return is_json(data) or bool(_OBJECT.match(start_of(data)) or _PYTHON_SPAN.search(top))


def values(data: bytes, notes: list[str]) -> Iterator[Raw]:
    """The whole file as one value; or else one value after another, indented or a line each."""
    try:
        yield msgspec.json.decode(data, type=Raw)
        return
    except msgspec.DecodeError as error:
        fault = error
    broken: list[int] = []
    whole = other_lines = 0
    for piece in _PIECE.finditer(data):
        if not is_json(text := piece[0].strip()):
            other_lines += bool(text)
        elif (value := _decoded(text)) is not None:
            whole += 1
            yield value
        else:
            broken.append(piece.start())
            if len(broken) > 10 + whole / 10:
                break
    if len(broken) > max(1, whole / 10) or not whole:
        refuse_other_encodings(data)
        if _name_of_format(data) or not (broken or is_json(data)):  # Chrome's need not be closed
            raise other_format(data)
        raise InputError(f"The JSON is damaged or cut short: {fault}. Export it again.")
    if broken:
        line = data.count(b"\n", 0, broken[0]) + 1
        notes.append(f"Left out {len(broken)} damaged line(s) of JSON, from line {line} on.")
    if other_lines:
        notes.append(f"Passed over {other_lines:,} line(s) that are not JSON.")


def _decoded(text: bytes) -> Raw | None:
    """The value; or a list of the objects that were written with nothing between them."""
    try:
        return msgspec.json.decode(text, type=Raw)
    except msgspec.DecodeError:
        if b'}{"' not in text:
            return None
    return _decoded(b"[" + text.replace(b'}{"', b'},{"') + b"]")


def other_format(data: bytes, reason: str = "") -> OtherFormat:
    """The refusal of a sound file in which no span was found."""
    if name := _name_of_format(data):
        return OtherFormat(f"The file is {name}, which is not read. {WHAT_IS_READ} {_USE_PANDAS}")
    keys = list(dict.fromkeys(key.decode() for key in _KEY.findall(start_of(data))))
    if _KEYS_OF_AN_EMPTY_EXPORT.issuperset(keys):
        return OtherFormat(f"The file is JSON with no spans in it. {WHAT_IS_READ}")
    return OtherFormat(
        f"The file is not in a format that is read{reason}. Its keys are {first_few(keys, 20)}. "
        f"{WHAT_IS_READ} {_USE_PANDAS}"
    )


def _name_of_format(data: bytes) -> str | None:
    top = start_of(data)
    return next((name for pattern, name in _OTHER_JSON.items() if re.search(pattern, top)), None)


def refuse_other_encodings(data: bytes) -> None:
    """Name the first byte that is not UTF-8, if there is one."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        near = data[max(error.start - 20, 0) : error.end + 10].decode(errors="replace")
        raise InputError(
            f"line {line}: the byte 0x{data[error.start]:02x} in {near!r} is not UTF-8, which JSON "
            "must be. Save the file as UTF-8."
        ) from None
