"""From a path to the bytes of the files that it holds, and what kind of file each is."""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from fjlib import InputError
from fjlib._util.files import MAX_BYTES

WHAT_IS_READ = (
    "What is read: Jaeger JSON, Zipkin v2 JSON, OTLP JSON or JSON Lines, the output of Python's "
    "ConsoleSpanExporter, and CSV-like or xlsx tables."
)
_COMPRESSED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ\0": lzma.open,
    rb"BZh\d1AY": bz2.open,
}
_NOT_READ = {
    rb"PAR1[\x00-\x1f]": "Parquet",
    rb"ARROW1\0": "Arrow",
    rb"SQLite format 3": "a SQLite database",
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook (xls)",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb"7z\xbc\xaf": "a 7z archive",
    rb"%PDF-": "a PDF",
    rb"# ninja log v": "the log of a Ninja build",
    rb"(?is)\s*<(!doctype html|html)": "an HTML page",
    rb"\s*<(\?xml|!--|!DOCTYPE|[\w:]+[^<>,\n]*>\s*<)": "XML",
}
_DAMAGE = EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, OSError


def contents(source: Any) -> Iterator[tuple[str, bytes]]:
    """Each file's name and bytes, with archives unpacked in memory. A lone file has no name."""
    budget = _Budget()
    if isinstance(source, str | os.PathLike):
        top = Path(os.path.expanduser(source))
        found = sorted(top.rglob("*")) if top.is_dir() else []
        paths = [p for p in found if p.is_file() and _is_visible(p.relative_to(top).as_posix())]
        budget.expect(sum(path.stat().st_size for path in (paths if top.is_dir() else [top])))
        if top.is_dir():
            for path in paths:
                yield from _unpacked(path.relative_to(top).as_posix(), path.read_bytes(), budget)
        else:
            with top.open("rb") as stream:
                yield from _unpacked("", budget.read(stream), budget)
    elif hasattr(source, "read") and isinstance(source.read(0), bytes):
        yield from _unpacked("", budget.read(source), budget)
    else:
        raise TypeError(f"path is {source!r:.60}; give a path, or a file opened in binary mode.")


def start_of(data: bytes) -> bytes:
    """The first characters, without a byte-order mark or the zeros of UTF-16 or a cut log."""
    return data.lstrip(b"\0")[:4000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")


def is_json(data: bytes) -> bool:
    """Whether it starts as JSON does. A heading such as [ms] does not."""
    return bool(re.match(rb'\s*(\{\s*["}]|\[\s*([{\[\]]|"|-?[\d.]+\s*[,\]]))', start_of(data)))


def refuse_other_formats(data: bytes) -> None:
    """Name a format that is known, and not read."""
    for pattern, name in _NOT_READ.items():
        if re.match(pattern, data[:100]) or re.match(pattern, start_of(data)):
            raise InputError(f"The file is {name}, which is not read. {WHAT_IS_READ}")


class _Budget:
    """The bytes that may still be read, so that a small archive cannot unpack to a huge one."""

    def __init__(self) -> None:
        self.left = MAX_BYTES

    def expect(self, size: int) -> None:
        if size > self.left:
            raise InputError(
                f"The data are over the limit of {MAX_BYTES // 10**6} MB, when unpacked. Export a "
                "shorter stretch of time; some thousands of requests are plenty."
            )

    def read(self, stream: Any) -> bytes:
        whole = io.BytesIO()
        while piece := stream.read(2**20):
            self.expect(whole.tell() + len(piece))
            whole.write(piece)
        return whole.getvalue()


def _unpacked(
    name: str, data: bytes, budget: _Budget, depth: int = 0
) -> Iterator[tuple[str, bytes]]:
    if depth > 3:
        raise InputError("The archive is nested too deeply. Unpack it first.")
    try:
        members = _members(name, data, budget)
        if members is None:
            budget.expect(len(data))
            budget.left -= len(data)
            yield name, data
        for inner, content in members or ():
            yield from _unpacked(inner, content, budget, depth + 1)
    except (*_DAMAGE, RuntimeError) as error:  # zipfile's RuntimeError is for a password
        raise InputError(
            f"{name or 'The file'} is not a readable xlsx or archive: {error}. Save it again."
        ) from None


def _members(name: str, data: bytes, budget: _Budget) -> Iterator[tuple[str, bytes]] | None:
    """What an archive holds, or None if this is not one. A workbook counts as a plain file."""
    for pattern, opener in _COMPRESSED.items():
        if re.match(pattern, data[:10]):
            return iter([(name, budget.read(opener(io.BytesIO(data))))])
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if "[Content_Types].xml" in archive.namelist():
            return None
        parts = [p for p in archive.infolist() if not p.is_dir() and _is_visible(p.filename)]
        budget.expect(sum(part.file_size for part in parts))
        return ((part.filename, budget.read(archive.open(part))) for part in parts)
    if data[257:262] == b"ustar":
        tar = tarfile.TarFile(fileobj=io.BytesIO(data))
        entries = (entry for entry in tar if entry.isfile() and _is_visible(entry.name))
        return ((entry.name, budget.read(tar.extractfile(entry))) for entry in entries)
    return None


def _is_visible(name: str) -> bool:
    return not any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)
