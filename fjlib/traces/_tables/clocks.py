"""A column of starts or ends, which holds dates or numbers."""

import re
from decimal import Decimal
from typing import Any

import pandas as pd

from fjlib._util.units import NANOSECONDS

_PREFIXES = {"nano": "ns", "micro": "us", "milli": "ms"}
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d")


class Unreadable(ValueError):
    """A cell that is no moment in time. The message says where it is."""


class Clock:
    """Its `unit` is None while nothing tells it. Numbers are then scaled as if they were in ms."""

    def __init__(self, heading: str, unit: str) -> None:
        prefix = re.search("|".join(_PREFIXES), heading.lower())
        self.heading, self.unit = heading, _PREFIXES[prefix[0]] if prefix else unit or None
        self._holds_dates: bool | None = None

    def read(self, cells: pd.Series) -> list[Any]:
        """Each cell in nanoseconds, or None if it is empty. The cells are indexed by line."""
        filled = cells[cells != ""]
        texts = [str(cell).replace(",", ".").removesuffix(" UTC") for cell in filled]
        if texts and self._holds_dates is None:
            self._holds_dates = bool(_YEAR_FIRST.match(texts[0]))
            self.unit = "ns" if self._holds_dates else self.unit or _unit_since_1970(texts[0])
        moments = self._dates(texts) if self._holds_dates else list(map(self._number, texts))
        if None in moments:
            line = filled.index[moments.index(None)]
            raise Unreadable(
                f"line {line}, column {self.heading!r}: {filled[line]!r:.60} is not read as a "
                "moment. Give numbers from 0 up, or dates with the year first."
            )
        in_turn = iter(moments)
        return [None if cell == "" else next(in_turn) for cell in cells]

    def _dates(self, texts: list[str]) -> list[int | None]:
        dates = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce")
        # Go writes the year 1 for a time that is not set, which nanoseconds cannot hold.
        dates = dates.where((dates.year >= 1970) & (dates.year < 2262)).as_unit("ns")
        return [moment if moment >= 0 else None for moment in dates.asi8.tolist()]

    def _number(self, text: str) -> int | None:
        try:
            if not 0 <= (number := Decimal(text)) < 2**63:
                return None
        except ArithmeticError:
            return None
        return int(number * NANOSECONDS[self.unit or "ms"])


def _unit_since_1970(text: str) -> str | None:
    """A reading of today's clock shows its unit by its size."""
    number = pd.to_numeric(text, errors="coerce")
    return next(
        (unit for unit, ns in NANOSECONDS.items() if 1e18 < float(number) * ns < 4e18), None
    )
