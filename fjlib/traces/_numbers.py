"""From cells to times: decimal marks, grouped thousands and units."""

import math
import re
import unicodedata
from typing import Any

import pandas as pd

from fjlib._checks import InputError

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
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


def plain(cell: Any) -> str:
    """A cell in lower case, with look-alike digits, signs and spaces made ordinary."""
    return unicodedata.normalize("NFKC", str(cell)).lower().replace("−", "-")


def is_time(cell: Any) -> bool:
    """Whether a cell is a number, with or without a unit of time."""
    found = _TIME.fullmatch(plain(cell))
    return bool(found and (not found[4] or found[4] in UNITS))


def problem(task: Any, cause: str) -> InputError:
    """An error that says where in the file the cell is."""
    return InputError(f"line {task.line}, column {task.column!r}: {task.cell!r:.60} {cause}")


def times(
    tasks: pd.DataFrame, separator: str, decimal: str | None, unit: str | None, notes: list[str]
) -> pd.Series:
    """The time in each task's `cell`, all in one unit."""
    parts = []
    for task in tasks.itertuples():
        found = _TIME.fullmatch(plain(task.cell))
        if not found or (found[4] and found[4] not in UNITS):
            raise problem(
                task,
                "is not a number of " + ", ".join(SECONDS) + ". Correct it; or set ignore= if the "
                "column holds no times, or header= if the headings are on this line.",
            )
        parts.append(found.groups(""))
    marks = _decimal_marks(tasks, [part[1] for part in parts], separator, decimal, notes)
    values = []
    for task, (sign, digits, power, _), mark in zip(tasks.itertuples(), parts, marks, strict=True):
        value = float(sign + re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".") + power)
        if not 0 <= value < math.inf:
            raise problem(task, f"is {'negative' if value < 0 else 'too large'}. Correct it.")
        values.append(value)
    units = pd.Series([UNITS.get(part[3], "") for part in parts], index=tasks.index)
    units = units.where(units != "", tasks.unit)
    return pd.Series(values, index=tasks.index) * _scales(tasks, units, unit, notes)


def _decimal_marks(
    tasks: pd.DataFrame, numbers: list[str], separator: str, decimal: str | None, notes: list[str]
) -> list[str]:
    """One mark must read every typed number; a workbook's own numbers need no reading."""
    typed = [isinstance(cell, str) for cell in tasks.cell]
    possible, undecided = [decimal] if decimal else [".", ","], None
    for i, digits in enumerate(numbers):
        if not typed[i] or digits.isdigit():
            continue
        possible = [mark for mark in possible if _FORMS[mark].fullmatch(digits)]
        if not possible:
            raise problem(tasks.iloc[i], "does not fit the decimal mark of the other numbers.")
        if undecided is None and re.search("[.,]", digits):
            undecided = i
    if len(possible) == 2 and undecided is not None:
        # Every number is like 1,234. Semicolons go with decimal commas, and the rest with points.
        usual = "," if separator == ";" else "."
        if usual not in numbers[undecided]:
            raise problem(
                tasks.iloc[undecided],
                "is ambiguous: its mark may be decimal or group thousands. Set decimal='.' or ','.",
            )
        if separator != ",":
            notes.append(f"Took {usual!r} in {numbers[undecided]} as decimal; else set decimal=.")
        possible = [usual]
    return [possible[0] if text else "." for text in typed]


def _scales(tasks: pd.DataFrame, units: pd.Series, unit: str | None, notes: list[str]) -> Any:
    stated, bare = units[units != ""].value_counts(), tasks[units == ""]
    if stated.empty:
        return 1.0
    if unit is None:
        unit = stated.index[0]
        if len(stated) > 1 and len(bare):
            raise problem(
                bare.iloc[0],
                f"has no unit, and others are in {' and '.join(stated.index)}. Set unit=.",
            )
        if len(stated) > 1 or len(bare):
            notes.append(f"Units are mixed or partly missing; all times are now in {unit}.")
    return units.map(lambda own: SECONDS[own or unit] / SECONDS[unit])
