"""From cells to times: decimal marks, grouped thousands and units."""

import math
import re
import unicodedata
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from fjlib import InputError
from fjlib._util.units import SECONDS
from fjlib.traces._tables.advice import WithKeyword

_SPELLINGS = {
    "ns": "nsec nanosecond nanoseconds",
    "us": "μs usec microsecond microseconds",
    "ms": "msec millis millisecond milliseconds",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hour hours",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in [unit, *words.split()]}
_TIME = re.compile(r"'?([-+]?)([.,]?[0-9](?:[0-9.,]|[ '’_](?=[0-9]))*)(e[-+]?[0-9]+)? *([a-zμ]*)")
# A whole number in plain digits or groups of three, then perhaps a fraction.
_FORMS = {
    mark: re.compile(rf"([0-9]*|[1-9][0-9]{{0,2}}([{other} '’_][0-9]{{3}})+)([{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}


# A duration as pandas, Python and spreadsheets write it.
_ELAPSED = re.compile(
    r"(?:([0-9]+) days?,? )?([0-9]{1,3}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)"
)
_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d\d?(?!\d)|\d\d?[-/.]\d\d?[-/.]\d{4}\b")
_SIMPLE = re.compile(r"(?:[0-9]+(?:\.[0-9]+)?\n)*+")


def plain(cell: Any) -> str:
    """A cell in lower case, with look-alike digits, signs and spaces made ordinary."""
    return unicodedata.normalize("NFKC", str(cell)).lower().replace("−", "-")


def is_time(cell: Any) -> bool:
    """Whether a cell is a number, with or without a unit of time."""
    found = _TIME.fullmatch(plain(cell))
    return bool(found and (not found[4] or found[4] in UNITS)) or is_elapsed(cell)


def is_elapsed(cell: Any) -> bool:
    """Whether a cell is written in hours, minutes and seconds."""
    return bool(_ELAPSED.fullmatch(str(cell)))


def is_date(cell: Any) -> bool:
    """Whether a cell starts with a date."""
    return bool(_DATE.match(str(cell)))


def problem(task: Any, cause: str, remedy: str = "", otherwise: str = "") -> InputError:
    """An error that says where in the file the cell is. A `remedy` names keywords of `read`."""
    fact = f"line {task.line}, column {task.column!r}: {task.cell!r:.60} {cause}"
    return InputError(WithKeyword(fact, remedy, otherwise) if remedy else fact)


class Converter:
    """Reads cells a chunk at a time, and keeps to the decimal mark and the unit that it finds."""

    def __init__(
        self, separator: str, decimal: str | None, unit: str | None, notes: list[str]
    ) -> None:
        self.separator, self.decimal, self.unit, self.notes = separator, decimal, unit, notes

    def times(self, tasks: pd.DataFrame) -> np.ndarray:
        """The time in each task's `cell`. A task also has a `line`, a `column` and a `unit`."""
        if self._all_simple(tasks.cell.tolist()):
            return tasks.cell.to_numpy().astype(float) * self._scales(tasks, tasks.unit.tolist())
        parts, typed = zip(*map(_parts, tasks.itertuples()), strict=True)
        marks = self._decimal_marks(tasks, [part[1] for part in parts], typed)
        values = []
        for task, (sign, digits, power, _), mark in zip(
            tasks.itertuples(), parts, marks, strict=True
        ):
            value = float(sign + re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".") + power)
            if not 0 <= value < math.inf:
                raise problem(task, f"is {'negative' if value < 0 else 'too large'}. Correct it.")
            values.append(value)
        units = [UNITS.get(part[3], own) for part, own in zip(parts, tasks.unit, strict=True)]
        return np.array(values) * self._scales(tasks, units)

    def _all_simple(self, cells: list[Any]) -> bool:
        """Whether the cells are plain digits, with a point only if that is known to be decimal."""
        text = "\n".join(map(str, cells)) + "\n"
        short = max(map(len, map(str, cells))) < 300 and text.count("\n") == len(cells)
        return short and bool(_SIMPLE.fullmatch(text)) and (self.decimal == "." or "." not in text)

    def _decimal_marks(
        self, tasks: pd.DataFrame, numbers: list[str], typed: tuple[bool, ...]
    ) -> list[str]:
        """One mark must read every typed number; a workbook's own numbers need no reading."""
        possible, undecided = [self.decimal] if self.decimal else [".", ","], None
        for i, digits in enumerate(numbers):
            if not typed[i] or digits.isdigit():
                continue
            possible = [mark for mark in possible if _FORMS[mark].fullmatch(digits)]
            if not possible:
                raise problem(tasks.iloc[i], "does not fit the decimal mark of the other numbers.")
            if undecided is None and re.search("[.,]", digits):
                undecided = i
        if len(possible) == 2 and undecided is not None:
            # Every number is like 1,234. Semicolons go with decimal commas, the rest with points.
            usual = "," if self.separator == ";" else "."
            if usual not in numbers[undecided]:
                raise problem(
                    tasks.iloc[undecided],
                    "is ambiguous: its mark may be decimal or group thousands.",
                    "Set decimal='.' or ','.",
                )
            if self.separator != ",":
                took = f"Took {usual!r} in {numbers[undecided]} as decimal."
                self.notes.append(WithKeyword(took, "If it is not, set decimal=."))
            possible = [usual]
        if len(possible) == 1:
            self.decimal = possible[0]
        return [possible[0] if text else "." for text in typed]

    def _scales(self, tasks: pd.DataFrame, units: list[str]) -> Any:
        stated = Counter(units)
        bare = stated.pop("", 0)
        if not stated:
            return 1.0
        if self.unit is None:
            self.unit = stated.most_common(1)[0][0]
            if len(stated) > 1 and bare:
                raise problem(
                    tasks.iloc[units.index("")],
                    f"has no unit, and others are in {' and '.join(stated)}. Set unit=.",
                )
            if len(stated) > 1 or bare:
                self.notes.append(
                    f"Units are mixed or partly missing; all times are now in {self.unit}."
                )
        scale = {own: SECONDS[own or self.unit] / SECONDS[self.unit] for own in ["", *stated]}
        return np.array([scale[own] for own in units])


def _parts(task: Any) -> tuple[tuple[str, ...], bool]:
    """A cell's sign, digits, power of ten and unit; and whether a person chose its decimal mark."""
    if elapsed := _ELAPSED.fullmatch(str(task.cell)):
        days, hours, minutes, seconds = (part.replace(",", ".") for part in elapsed.groups("0"))
        whole = 60_000 * (int(minutes) + 60 * (int(hours) + 24 * int(days)))
        return ("", f"{whole + float(seconds + 'e3'):.9f}", "", "ms"), False
    found = _TIME.fullmatch(plain(task.cell))
    if found and (not found[4] or found[4] in UNITS):
        return found.groups(""), isinstance(task.cell, str)
    if re.fullmatch(r"([0-9.,]+ ?[a-zμ]+ ?){2,}|[0-9.,]+ ?[md]", plain(task.cell)):
        raise problem(
            task,
            "is a duration in a notation that is not read. What is read: a number with one unit "
            f"of {', '.join(SECONDS)}; or hours, minutes and seconds, as in 1:02:03.",
        )
    raise problem(
        task,
        f"is not a number of {', '.join(SECONDS)}. Correct it.",
        "If this column names each row's branch, set branch= to it; if it is of no use, set "
        "ignore=; if the headings are on this line, set header=.",
        otherwise="If the durations are in another column, set columns=.",
    )
