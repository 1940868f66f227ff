"""An exercise's answer box: what `answers.js` needs to judge as `check` does."""

import html
import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from fjlib import InputError
from fjlib.teaching import checking, matching

Boxes = Mapping[str, checking.Exercise | None]
NEEDS_NOTEBOOK = "To have this answer checked, [run the notebook](running.md)."
OPEN_NEEDS_NOTEBOOK = "For this one you need to [run the notebook](running.md)."
# A reader may type a box's unit after the number: as the label has it, or in one of these ways.
_SECOND, _HOUR = r"s|secs?|seconds?", r"h|hrs?|hours?"
_PER = r"([a-z]{3,} ?)?(per |an? |/ ?)"  # as in "req/s" and "jobs an hour"
SPELLINGS = {
    "vehicles": "vehicle|items?",
    "ms": r"msecs?|milliseconds?",
    "s": _SECOND,
    "minutes": r"mins?|minute",
    "per second": rf"{_PER}({_SECOND})|[rq]ps",
    "an hour": rf"{_PER}({_HOUR})",
    "times": r"x|×",
    "%": r"per ?cent",
}


def released(numbers: Iterable[set[str]], own: Boxes) -> Boxes:
    """The exercises that pages may hold the values of. None is a lecturer's that is held back."""
    found: dict[str, checking.Exercise | None] = {}
    for number in set().union(*numbers):
        with suppress(InputError):  # a written exercise has no values
            found[number] = checking.find(number)
    return found | dict(own)


def box(number: str, code: str, exercise: checking.Exercise) -> str | None:
    """The form for an exercise whose answer is numbers or words; None for any other."""
    if exercise.cases or isinstance(exercise, checking.Sampler):
        return None
    expected = _listed(exercise.expected())
    if not all(isinstance(part, str) or matching.is_number(part) for part in expected):
        return None
    quantities = exercise.quantities or dict.fromkeys(_names(code, len(expected)), "")
    marking = _marking(exercise, list(quantities.values())) | {"number": number}
    fields = [
        f"<label>{html.escape(f'{name} ({unit})' if unit else name)} "
        '<input type="text" autocomplete="off" autocapitalize="off" spellcheck="false"></label>'
        for name, unit in quantities.items()
    ]
    return (
        f'<form class="answer" data-marking="{html.escape(json.dumps(marking))}" '
        f'aria-label="Your answer to exercise {number}">{"".join(fields)}'
        '<button>Check</button><output aria-live="polite"></output></form>'
    )


def _marking(exercise: checking.Exercise, units: list[str]) -> dict[str, Any]:
    """The expected parts, the likely slips and the words of each verdict."""

    tolerance, digits = exercise.tolerance, checking.digits_needed(exercise)

    def parts(answer: Any) -> list[dict[str, Any]]:
        return [_part(value, tolerance, digits) for value in _listed(answer)]

    expected = _listed(exercise.expected())
    return {
        "expected": parts(expected),
        "inPerCent": [
            _part(100.0 * value, tolerance, digits) if matching.is_fraction(value) else None
            for value in expected
        ],
        "units": [{"name": unit, "spellings": SPELLINGS.get(unit, "")} for unit in units],
        "slips": [[parts(slip()), hint] for slip, hint in exercise.slips],
        "words": {
            "hint": exercise.hint,
            "right": checking.RIGHT,
            "perCent": checking.PER_CENT,
            "oneMoreDigit": checking.ONE_MORE_DIGIT,
            "tooRough": checking.TOO_ROUGH,
        },
    }


def _listed(answer: Any) -> list[Any]:
    return list(answer) if isinstance(answer, matching.LISTS) else [answer]


def _part(value: Any, tolerance: float, digits: int | None) -> dict[str, Any]:
    """Its margins are how far off a number may be: unrounded, to be right, and rounded at all."""
    if isinstance(value, str):
        return {"word": value}
    kinds = {"exact": None, "right": digits, "rounded": matching.FEWEST_DIGITS}
    return {
        "value": float(value),
        "margins": {kind: matching.margin(value, tolerance, n) for kind, n in kinds.items()},
        "rough": matching.rough_roundings(value),
    }


def _names(code: str, parts: int) -> list[str]:
    """For an exercise that names no quantities: the cell's variables, such as `bound_ms`."""
    names = [name.replace("_", " ") for name in re.findall(r"(?m)^(\w+) = \[?\.\.\.", code)]
    if len(names) == parts:
        return names
    stem = names[0] if len(names) == 1 else "answer"
    return [stem] if parts == 1 else [f"{stem}, part {i}" for i in range(1, parts + 1)]
