"""Names in which `*` stands for any text. No other character is special."""

import fnmatch
import re


def matches(pattern: str, name: str) -> bool:
    """Whether the whole of the name fits the pattern."""
    return fnmatch.fnmatchcase(name, re.sub(r"[?\[]", r"[\g<0>]", pattern))
