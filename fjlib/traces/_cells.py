"""From a file's bytes to a grid of cells, indexed by line number."""

import codecs
import csv
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

import charset_normalizer
import openpyxl
import pandas as pd

from fjlib._checks import InputError
from fjlib.traces._numbers import is_time

MAX_BYTES = 20_000_000
MAX_CELLS = 2_000_000
CODE_PAGES = [
    f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)
]
Rows = Iterable[tuple[int, list[Any]]]


def load(
    source: Any, encoding: str | None, sheet: str | None, decimal: str | None, notes: list[str]
) -> tuple[pd.DataFrame, str]:
    """Return the rows that are not blank, as text or a workbook's numbers, and their separator."""
    data = _bytes(source)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, sheet), ""
    text = _decode(data, encoding, notes)
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\r|\n)', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text, decimal)
    return _grid(_split(text, separator)), separator


def _bytes(source: Any) -> bytes:
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as stream:
            return _bytes(stream)
    data = source.read(MAX_BYTES + 1) if hasattr(source, "read") else None
    if not isinstance(data, bytes):
        raise TypeError(f"path is {source!r:.60}; give a path, or a file opened in binary mode.")
    if len(data) > MAX_BYTES:
        raise _too_large(f"{MAX_BYTES // 10**6} MB")
    return data


def _too_large(limit: str) -> InputError:
    return InputError(
        f"The file is over the limit of {limit}. Save fewer rows; 100,000 are plenty."
    )


def _decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    name = encoding or _encoding(data, notes)
    try:
        text = data.decode(name).lstrip("\ufeff")
    except LookupError:
        raise InputError(f"encoding is {encoding!r}; give one such as 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(name, "replace").count("\n") + 1
        raise InputError(f"line {line}: this is not {name} text. Set encoding=.") from None
    if re.search(r"[\x00-\x08]", text):
        raise InputError("The file is neither text nor xlsx. Save it as CSV or xlsx.")
    return text.rstrip("\x1a")  # the end-of-file mark of old Windows tools


def _encoding(data: bytes, notes: list[str]) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for half, name in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if half.count(0) > 0.6 * len(half) and data.count(0) < 1.1 * half.count(0):
            return name
    # UTF-8 with a stray byte is still UTF-8: better an error at that line than garbled names.
    unusual = re.findall(r"[^\x00-\x7f]", data.decode("utf-8", "replace"))
    if 4 * unusual.count("\ufffd") <= len(unusual):
        return "utf-8"
    # Only the names tell code pages apart. A few accents among plain letters are too little for
    # the detector, and mostly mean the Western one.
    words = b" ".join(dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff]*[\x80-\xff][@-\xff]*", data)))
    western = not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words)
    best = charset_normalizer.from_bytes(words * 8, cp_isolation=CODE_PAGES).best()
    name = "cp1252" if western or best is None else best.encoding
    notes.append(f"The file is not UTF-8; read it as {name}. If names look wrong, set encoding=.")
    return name


def _separator(text: str, decimal: str | None) -> str:
    """The first candidate that cuts a time out of a line; commas last, as they may be decimal."""
    lines = [line for line in text[:100_000].splitlines()[:200] if not line.startswith("#")]
    cut = {}
    for mark in "\t;|,":
        rows = ([cell.strip(' "') for cell in line.split(mark)] for line in lines)
        cut[mark] = sum(len(row) > 1 and any(map(is_time, row)) for row in rows)
    for mark in "\t;|":
        if cut[mark] and sum(mark in line for line in lines) > 1:
            return mark
    headings = [line for line in lines if not is_time(line.strip(' "'))]
    one_column = decimal == "," and not any("," in line for line in headings)
    return "\t" if one_column else ","


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Unlike pandas' reader, this one keeps line numbers true and takes rows of any length."""
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        yield from io.StringIO(text, newline="")
        ended = True

    reader, line = csv.reader(lines(), delimiter=separator, skipinitialspace=True), 1
    unclosed = "line {}: a quotation mark opens a cell and never closes. Remove it."
    try:
        for row in reader:
            if ended:
                raise InputError(unclosed.format(line))
            if not (row and row[0].startswith("```")):  # a fence, as pasted from a chat
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(unclosed.format(line)) from None


def _workbook(data: bytes, sheet: str | None) -> pd.DataFrame:
    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > 5 * MAX_BYTES
        ):
            raise _too_large(f"{5 * MAX_BYTES // 10**6} MB when unpacked")
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            grids = {
                page.title: _grid(_sheet_rows(page))
                for page in book.worksheets
                if sheet in (None, page.title)
            }
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError("The file is not a readable xlsx. Save it again, or as CSV.") from error
    timed = [name for name, grid in grids.items() if grid.map(is_time).any(axis=None)]
    if not grids or len(timed) > 1:
        raise InputError(f"sheet is {sheet!r}; set sheet= to one of {timed or book.sheetnames}.")
    return grids[timed[0]] if timed else pd.DataFrame()


def _sheet_rows(page: Any) -> Rows:
    page.reset_dimensions()  # the size that a sheet declares is often wrong
    for line, row in enumerate(page.iter_rows(values_only=True), 1):
        yield line, [c if type(c) in (int, float) else "" if c is None else str(c) for c in row]


def _grid(rows: Rows) -> pd.DataFrame:
    kept, width = {}, 0
    for line, row in rows:
        cells = [c.strip().strip("\u200b\ufeff") if isinstance(c, str) else c for c in row]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            kept[line], width = cells, max(width, len(cells))
        if len(kept) * width > MAX_CELLS:
            raise _too_large(f"{MAX_CELLS:,} cells")
    padded = [cells + [""] * (width - len(cells)) for cells in kept.values()]
    return pd.DataFrame(padded, index=list(kept), dtype=object)
