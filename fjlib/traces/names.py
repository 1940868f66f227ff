"""The names of services, operations and branches, as files and users write them."""

import difflib
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np

from fjlib import InputError
from fjlib._util import checks, wildcards

Kind = tuple[str, str]  # a service and an operation


def normal(name: Any) -> str:
    """One spelling for names that differ only in how their accents are encoded."""
    return unicodedata.normalize("NFC", str(name))


def label(kind: Kind) -> str:
    """The service and the operation, or whichever of the two there is."""
    return ": ".join(filter(None, kind)) or "(no name)"


def is_pattern(wanted: Any) -> bool:
    """Whether a name has a wildcard in it."""
    return "*" in _text(wanted)


def named(wanted: Any, kinds: dict[int, Kind]) -> list[int]:
    """The codes of the kinds that a user means by "operation", "service: operation" or a pair.

    A `*` is a wildcard, unless some operation has that very name, as "SELECT *" may.
    """
    text = _text(wanted)
    found = [code for code, kind in kinds.items() if text == label(kind)] or [
        code
        for code, kind in kinds.items()
        if text in (kind[1], *(mark.join(kind) for mark in (": ", ":", " ", "/")))
    ]
    if found or not is_pattern(wanted):
        return found
    return [
        code
        for code, kind in kinds.items()
        if wildcards.matches(text, label(kind)) or wildcards.matches(text, kind[1])
    ]


def _text(wanted: Any) -> str:
    return normal(": ".join(map(str, wanted)) if isinstance(wanted, tuple | list) else wanted)


def not_found(subject: str, wanted: Any, kinds: list[Kind], more: str = "") -> InputError:
    """The error for a name that matches nothing, with the nearest that there are."""
    near = difflib.get_close_matches(_text(wanted), list(map(label, kinds)), n=3, cutoff=0)
    listed = ", ".join(map(repr, near))
    return InputError(f"{subject} is no operation of these spans. The nearest: {listed}.{more}")


def factors_by_kind(factors: Any, kinds: list[Kind]) -> np.ndarray:
    """Each kind's factor, from a user's dictionary. A name in full overrules a wildcard."""
    if not isinstance(factors, Mapping):
        raise TypeError(f"factors is {factors!r:.60}; give {{'service: operation': factor}}.")
    by_kind = np.ones(len(kinds))
    for name in sorted(factors, key=is_pattern, reverse=True):
        found = named(name, dict(enumerate(kinds)))
        if not found:
            raise not_found(repr(name), name, kinds)
        if len(found) > 1 and not is_pattern(name):
            listed = first_few([repr(label(kinds[code])) for code in found], 8)
            raise InputError(
                f"{name!r} could mean several operations: {listed}. Name one, or write "
                f"'*: {kinds[found[0]][1]}' for them all."
            )
        by_kind[found] = checks.nonnegative(f"factors[{name!r}]", factors[name])
    return by_kind


def menu(counts: dict[Kind, int]) -> str:
    """Kinds to choose from, each with its number of requests."""
    listed = [f"{label(kind)!r} ({count:,})" for kind, count in counts.items()]
    more = f", and {len(listed) - 30:,} more" if len(listed) > 30 else ""
    return f"one of these, shown with their numbers of requests: {', '.join(listed[:30])}{more}."


def first_few(names: list[str], most: int) -> str:
    """A list for a message, cut short if it is long."""
    return ", ".join(names if len(names) <= most else [*names[:most], "and others"])
