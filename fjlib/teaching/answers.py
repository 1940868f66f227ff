"""The call with which a learner checks an answer."""

import unicodedata
from pathlib import Path
from typing import Any

from fjlib.teaching import own_exercises
from fjlib.teaching.checking import NOT_RELEASED, find


def check(number: str, answer: Any) -> None:
    """Print whether an answer solves an exercise, or a hint. A wrong answer raises nothing.

    Parameters
    ----------
    number : str
        The exercise. It is looked for in the `exercises.py` of the notebook's folder, and then in
        the package.
    answer : object
        A number, a word, a formula, a list of those, or a function, as the exercise asks.

    Examples
    --------
    >>> check("7.1", ...)
    Not answered yet: replace the dots and run this cell again.
    (To use the chapter's own functions and imports, first choose Run All Cells in the Run menu.)
    """
    own = own_exercises.read(Path())
    exercise = own[str(number)] if str(number) in own else find(number)
    verdict = exercise.verdict(answer) if exercise else NOT_RELEASED
    try:
        print(verdict)
    except UnicodeEncodeError:
        print("".join(map(_in_ascii, verdict.lstrip("✓✗ "))))


def _in_ascii(character: str) -> str:
    """For a console with a small code page: ρ becomes rho."""
    if character.isascii():
        return character
    name = unicodedata.name(character, "?").split()[-1].lower()
    return {"−": "-", "²": "^2", "λ": "lambda"}.get(character, name)
