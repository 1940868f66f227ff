"""Which column of a table of spans holds what: by their headings, or as the caller states."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from fjlib import InputError
from fjlib._util import checks
from fjlib.traces.names import normal

_CLOCK = r"(span )?({})( ?(time(stamp)?|at|ts))?( ?unix)?( ?(nano|micro|milli)s?)?"
_PREFIX = "(trace |context )?"
# For each role, the patterns of its heading, in order of preference.
_HEADINGS = {
    "trace": [f"{_PREFIX}trace ?id"],
    "span": [f"{_PREFIX}span ?id"],
    "parent": [f"{_PREFIX}parent( ?span)?( ?id)?"],
    "service": ["service( ?name)?"],
    "name": ["(span |operation ?)?name|operation"],
    "kind": ["(span ?)?kind"],
    "start": [_CLOCK.format("start(ed)?|begin"), "timestamp"],
    "end": [_CLOCK.format("end(ed)?|finish(ed)?")],
}
ROLES = (*_HEADINGS, "duration")
_NEEDED = ["span"], ["parent"], ["name", "service"], ["start"], ["duration", "end"]


def by_heading(words: pd.Series) -> dict[str, list[int]]:
    """For each role but the duration, the columns whose headings suggest it."""
    found: dict[str, list[int]] = {role: [] for role in _HEADINGS}
    for role, patterns in _HEADINGS.items():
        for pattern in patterns:
            fitting = [place for place, own in words.items() if re.fullmatch(pattern, own)]
            found[role] = found[role] or fitting
    return found


def as_stated(columns: Any, names: pd.Series) -> dict[str, int]:
    """The column of each role in the caller's `columns`."""
    if not isinstance(columns, Mapping):
        raise TypeError(f"columns is {columns!r:.60}; give {{role: heading}}.")
    roles = {}
    for role, heading in columns.items():
        checks.one_of("A key of columns", role, ROLES)
        places = names.index[names == normal(heading).strip()]
        if places.empty:
            raise InputError(f"columns[{role!r}] is {heading!r}; the headings are {list(names)}.")
        roles[role] = int(places[0])
    if lacking := missing(roles):
        raise InputError(f"Once columns is given, nothing is guessed, and it lacks: {lacking}.")
    return roles


def missing(roles: Mapping[str, Any]) -> str:
    """The roles that whole requests need, and that have no column, in words."""
    lacking = [either for either in _NEEDED if not set(either) & set(roles)]
    return "; ".join(" or ".join(map(repr, either)) for either in lacking)


def refusal(roles: dict[str, int], names: pd.Series) -> InputError:
    """Say what was found and what was not, so that the caller can state the rest."""
    found = {role: names[place] for role, place in roles.items() if role in ROLES}
    return InputError(
        f"Whole requests need spans, and no column was found for: {missing(roles)}. The headings "
        f"are {list(names)}. If a row is a span, complete columns={found}, and set unit= if the "
        "times state none. For a table of task times, use traces.read."
    )
