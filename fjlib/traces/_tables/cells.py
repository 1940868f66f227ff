"""From a table's bytes to its rows of cells, with their line numbers."""

import codecs
import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

import charset_normalizer
import openpyxl

from fjlib import InputError
from fjlib.traces import _files
from fjlib.traces._tables.advice import WithKeyword
from fjlib.traces._tables.layouts import names_a_duration
from fjlib.traces._tables.numbers import UNITS, is_date, is_time

MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS = 100_000_000, 2_000_000
CODE_PAGES = [
    f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)
]
# Rules and footers of tables that were printed by a database, or pasted from a chat.
_DECORATION = re.compile(r"```|[ |+:]*[-=─]{2}[-=─┼+|: ]*$|\(\d+ rows?\)\s*$")
Rows = Iterable[tuple[int, list[Any]]]


def load(
    data: bytes, encoding: str | None, sheet: str | None, decimal: str | None, notes: list[str]
) -> tuple[Rows, str]:
    """Return the rows that are not blank, as text or a workbook's numbers, and their separator."""
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, sheet), ""
    _files.refuse_other_formats(data)
    name = encoding or _encoding(data, notes)
    try:
        top = codecs.decode(data[:400_000], name, "ignore").lstrip("\ufeff")
    except LookupError:
        raise InputError(f"encoding is {encoding!r}; give one such as 'cp1252'.") from None
    if re.search(r"[\x00-\x08]", top):
        raise InputError(f"The file is neither text nor xlsx. {_files.WHAT_IS_READ}")
    declared = re.match(r'"?sep=(.)"?[,;\t]*(?=\r|\n)', top, re.IGNORECASE)
    separator = declared[1] if declared else _separator(top, decimal)
    rows = _tidy(_split(_lines(data, name, bool(declared)), separator))
    return _with_a_heading_for_row_names(rows, top, separator), separator


def _lines(data: bytes, encoding: str, skip_first: bool) -> Iterator[str]:
    """The text, a line at a time, so that it is never held whole."""
    try:
        lines = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
        first = next(lines, "")
        yield "\n" if skip_first else first.lstrip("\ufeff")
        for line in lines:
            yield line.rstrip("\x1a")  # the end-of-file mark of old Windows tools
    except UnicodeError:
        number = 1
        try:
            data.decode(encoding)
        except UnicodeDecodeError as error:
            number += data[: error.start].decode(encoding, "replace").count("\n")
        fact = f"line {number}: this is not {encoding} text."
        raise InputError(WithKeyword(fact, "Set encoding=.", "Save it as UTF-8.")) from None


def _encoding(data: bytes, notes: list[str]) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    top = data[:100_000]
    for half, name in ((top[1::2], "utf-16-le"), (top[::2], "utf-16-be")):
        if half.count(0) > 0.6 * len(half) and top.count(0) < 1.1 * half.count(0):
            return name
    if not (first := None if data.isascii() else re.search(rb"[\x80-\xff]", data)):
        return "utf-8"
    data = data[max(first.start() - 100, 0) : first.start() + 1_000_000]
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
    fact = f"The file is not UTF-8; read it as {name}. If names look wrong,"
    notes.append(WithKeyword(fact, "set encoding=.", "save it as UTF-8."))
    return name


def _separator(text: str, decimal: str | None) -> str:
    """The first candidate that cuts a time out of a line; commas last, as they may be decimal."""
    lines = text[:100_000].splitlines()[:200]
    lines = [line for line in lines if not (line.startswith("#") or _DECORATION.match(line))]
    for mark in "\t;|":
        bare = _hidden_in_quotes(mark, "\n".join(lines)).splitlines()
        rows = ([cell.strip(' "') for cell in line.split(mark)] for line in bare)
        cuts = any(len(row) > 1 and any(is_time(c) or is_date(c) for c in row) for row in rows)
        if cuts and sum(mark in line for line in bare) > 1:
            return mark
    if _is_spaced([_hidden_in_quotes(" ", line).split() for line in lines if line.strip()]):
        return " "
    headings = [line for line in lines if not is_time(line.strip(' "'))]
    one_column = decimal == "," and not any("," in line for line in headings)
    return "\t" if one_column else ","


def _hidden_in_quotes(mark: str, text: str) -> str:
    """The text with a letter for each `mark` that is inside a quoted cell."""
    quoted_cell = r'(?<![^,;|\s])"(?:[^"]|"")*+"(?![^,;|\s])'
    return re.sub(quoted_cell, lambda found: found[0].replace(mark, "x"), text)


def _is_spaced(rows: list[list[str]]) -> bool:
    """Whether spaces part the columns, and do not just group digits or come before a unit."""
    if len(rows) < 2 or len(rows[1 if rows[0][0].startswith('"') else 0]) < 2:
        return False
    if names_a_duration(" ".join(rows[0])):
        return False
    widths = {len(row) for row in rows[1:-1] or rows[1:]}
    even = widths == {len(rows[0])} or _has_row_names(rows[:-1] if len(rows) > 3 else rows)
    timed = all(any(map(is_time, row)) and row[-1].lower() not in UNITS for row in rows[1:])
    return even and timed and "," not in "".join(rows[0])


def _has_row_names(rows: list[list[str]]) -> bool:
    """Whether each row starts with a name that has no heading, as in R: quoted, or 1, 2, 3, ..."""
    if {len(row) for row in rows[1:]} != {len(rows[0]) + 1}:
        return False
    names = [row[0] for row in rows[1:]]
    are_numbered = len(rows[0]) > 1 and names == [str(i + 1) for i in range(max(len(names), 2))]
    return are_numbered or all(name.startswith('"') for name in names)


def _with_a_heading_for_row_names(rows: Rows, top: str, separator: str) -> Rows:
    lines = [line.strip() for line in top[:100_000].splitlines()[:200] if line.strip()]
    first_rows = [_hidden_in_quotes(separator, line).split(separator) for line in lines]
    if not (lines and _has_row_names(first_rows[:-1] if len(lines) > 3 else first_rows)):
        return rows
    rest = iter(rows)
    line, headings = next(rest)
    return itertools.chain([(line, ["row number", *headings])], rest)


def _split(text: Iterator[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Unlike pandas' reader, this one keeps line numbers true and takes rows of any length."""
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        for line in text:
            yield "\n" if _DECORATION.match(line) else line.strip() if separator == " " else line
        ended = True

    reader, line = csv.reader(lines(), delimiter=separator, skipinitialspace=True), 1
    unclosed = "line {}: a quotation mark opens a cell and never closes. Remove it."
    try:
        for row in reader:
            if ended:
                raise InputError(unclosed.format(line))
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{unclosed.format(line)} Or else a cell is far too long.") from None


def _workbook(data: bytes, sheet: str | None) -> Rows:
    too_large = InputError(
        f"The workbook is over the limit of {MAX_WORKBOOK_BYTES // 10**6} MB when unpacked, or "
        f"{MAX_WORKBOOK_CELLS:,} cells. Save it as CSV."
    )
    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(part.file_size for part in parts) > MAX_WORKBOOK_BYTES:
            raise too_large
        sheets: dict[str, list[tuple[int, list[Any]]]] = {}
        cells = 0
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in (page for page in book.worksheets if sheet in (None, page.title)):
                sheets[page.title] = []
                for line, row in _tidy(_sheet_rows(page)):
                    sheets[page.title].append((line, row))
                    if (cells := cells + len(row)) > MAX_WORKBOOK_CELLS:
                        raise too_large
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError("The file is not a readable xlsx. Save it again, or as CSV.") from error
    timed = [name for name, rows in sheets.items() if any(any(map(is_time, r)) for _, r in rows)]
    if not sheets or len(timed) > 1:
        fact = f"No sheet is called {sheet!r}." if sheet else "Several sheets hold times."
        remedy = f"To choose, set sheet= to one of {timed or book.sheetnames}."
        raise InputError(WithKeyword(fact, remedy))
    return sheets[timed[0]] if timed else []


def _sheet_rows(page: Any) -> Rows:
    page.reset_dimensions()  # the size that a sheet declares is often wrong
    for line, row in enumerate(page.iter_rows(values_only=True), 1):
        yield line, [c if type(c) in (int, float) else "" if c is None else str(c) for c in row]


def _tidy(rows: Rows) -> Rows:
    for line, row in rows:
        cells = [c.strip().strip("\u200b\ufeff") if isinstance(c, str) else c for c in row]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield line, cells
