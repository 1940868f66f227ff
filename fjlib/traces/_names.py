"""The names of services, operations and branches, as files and users write them."""

import unicodedata
from typing import Any

Kind = tuple[str, str]  # a service and an operation


def normal(name: Any) -> str:
    """One spelling for names that differ only in how their accents are encoded."""
    return unicodedata.normalize("NFC", str(name))


def label(kind: Kind) -> str:
    """The service and the operation, or whichever of the two there is."""
    return ": ".join(filter(None, kind)) or "(no name)"


def named(wanted: Any, kinds: dict[int, Kind]) -> list[int]:
    """The codes of the kinds that a user means by "operation", "service: operation" or a pair."""
    text = normal(": ".join(wanted) if isinstance(wanted, tuple | list) else wanted)
    exact = [code for code, kind in kinds.items() if text == label(kind)]
    return exact or [
        code
        for code, kind in kinds.items()
        if text in (kind[1], *(mark.join(kind) for mark in (": ", ":", " ", "/")))
    ]


def menu(counts: dict[Kind, int]) -> str:
    """Kinds to choose from, each with its number of requests."""
    listed = [f"{label(kind)!r} ({count:,})" for kind, count in counts.items()]
    more = f", and {len(listed) - 30:,} more" if len(listed) > 30 else ""
    return f"one of these, shown with their numbers of requests: {', '.join(listed[:30])}{more}."


def first_few(names: list[str], most: int) -> str:
    """A list for a message, cut short if it is long."""
    return ", ".join(names if len(names) <= most else [*names[:most], "..."])
