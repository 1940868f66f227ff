"""Exercises, and how each judges an answer."""

import copy
import importlib
import random
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from fjlib import InputError
from fjlib._util.outputs import NOT_ANSWERED
from fjlib.teaching.matching import (
    DIGITS,
    FEWEST_DIGITS,
    LISTS,
    agrees,
    is_fraction,
    is_number,
    plain,
    rounded,
)


@dataclass(frozen=True)
class Exercise:
    """How to judge one answer.

    A number is right if it is within the tolerance, or at least as near as the expected one rounded
    to two significant digits. It needs more digits if a slip is that near too. An `int` must be met
    exactly.

    Parameters
    ----------
    expected : callable
        Computes the answer: a number, a word, a SymPy expression or a list of those.
    hint : str
        What to say after a wrong answer.
    tolerance : float
        The relative error that is allowed.
    cases : list of tuple
        Where the answer is a function, the arguments to try. `expected` takes them too.
    slips : list of tuple
        Each pairs a likely wrong answer, computed as `expected` is, with its own hint.
    quantities : dict
        Labels the book's answer boxes. It maps each part's name to its unit, or to "".

    Examples
    --------
    >>> slip = (lambda: 20.0, "The two tasks run side by side.")
    >>> slower_of_two = Exercise(lambda: 10 * (1 + 1 / 2), "Add up the two races.", slips=[slip])
    >>> print(slower_of_two.verdict(20))
    ✗ Not yet. The two tasks run side by side.
    """

    expected: Callable[..., Any]
    hint: str
    tolerance: float = 4e-3
    cases: Sequence[tuple[Any, ...]] = ()
    slips: Sequence[tuple[Callable[..., Any], str]] = ()
    quantities: Mapping[str, str] = field(default_factory=dict)

    def verdict(self, answer: Any) -> str:
        """Say whether an answer is right, and give a hint if not.

        Parameters
        ----------
        answer : object
            What the learner gave.

        Examples
        --------
        >>> print(Exercise(lambda: 2 / 3, "Use the race rule.").verdict(0.67))
        ✓ Right.
        """
        if answer is ... or (isinstance(answer, list) and any(part is ... for part in answer)):
            return UNANSWERED
        if self.cases and not callable(answer):
            return f"✗ Not yet: this exercise asks for a function. {self.hint}"
        for case in self.cases or [()]:
            given = _call(answer, case) if self.cases else answer
            if given is ...:
                return UNANSWERED
            if given is None:
                return NO_RETURN if self.cases else IS_NONE
            if (fault := self._fault(given, case)) is not None:
                where = f" for the arguments ({', '.join(map(str, case))})" if case else ""
                return f"✗ Not yet{where}. {fault}"
        return RIGHT

    def _fault(self, given: Any, case: tuple[Any, ...]) -> str | None:
        """What to say about a value, or None if it is right. The book's answers.js does alike."""
        expected, tolerance = _call(self.expected, case), self.tolerance
        digits = digits_needed(self, case)
        if agrees(given, expected, tolerance, digits):
            return None
        slips = [(_call(slip, case), hint) for slip, hint in self.slips]
        is_a_slip = any(agrees(given, slip, tolerance) for slip, _ in slips)
        if agrees(given, expected, tolerance, FEWEST_DIGITS) and not is_a_slip:
            return ONE_MORE_DIGIT
        parts = _which_parts(given, expected, tolerance, digits)
        for slip, hint in slips:
            if agrees(given, slip, tolerance, FEWEST_DIGITS):
                return parts + hint
        if agrees(given, expected, tolerance, FEWEST_DIGITS, roughly=True):
            return TOO_ROUGH
        return parts + (_about_form(given, expected, tolerance) or self.hint)


def digits_needed(exercise: Exercise, case: tuple[Any, ...] = ()) -> int | None:
    """The fewest significant digits that tell the right answer from every slip, if any do."""
    slips = [_call(slip, case) for slip, _ in exercise.slips]
    expected = _call(exercise.expected, case) if slips else None
    for digits in DIGITS:
        wrong = [*slips, *rounded(slips, digits)]
        if not any(agrees(one, expected, exercise.tolerance, digits) for one in wrong):
            return digits
    return None


def _call(function: Callable[..., Any], case: tuple[Any, ...]) -> Any:
    """Each call gets its own copy of the arguments, since a function may change them."""
    return function(*copy.deepcopy(case))


@dataclass(frozen=True)
class Sampler(Exercise):
    """An exercise whose answer is a function that makes one draw from a `random.Random`.

    Parameters
    ----------
    expected : callable
        Computes the distribution, as a dictionary from each number to its probability.
    hint : str
        What to say after a wrong answer.
    tolerance, cases, slips, quantities
        Those of `Exercise`. They play no part in judging draws.
    draws : int
        How many draws to test.

    Examples
    --------
    >>> coin = Sampler(lambda: {0: 0.5, 1: 0.5}, "Use rng.randrange.")
    >>> print(coin.verdict(lambda rng: rng.randrange(2)))
    ✓ Right.
    """

    draws: int = 20_000

    def verdict(self, answer: Any) -> str:
        """Test the draws by chi-squared. A right sampler fails once in 10,000 times.

        Parameters
        ----------
        answer : callable
            The learner's function.

        Examples
        --------
        >>> print(Sampler(lambda: {0: 0.5, 1: 0.5}, "Use rng.").verdict(lambda rng: 2))
        ✗ Not yet: it drew 2, and the states are [0, 1].
        """
        from scipy import stats

        if answer is not ... and not callable(answer):
            return f"✗ Not yet: this exercise asks for a function. {self.hint}"
        law, rng, seen = self.expected(), random.Random(0), Counter[Any]()
        for _ in range(self.draws):
            draw = answer if answer is ... else answer(rng)
            if draw is ... or draw is None:
                return UNANSWERED if draw is ... else NO_RETURN
            draw = plain(draw)
            if not isinstance(draw, Real) or draw not in law:
                return f"✗ Not yet: it drew {draw!r}, and the states are {sorted(law)}."
            seen[draw] += 1
        expected = [self.draws * share for share in law.values()]
        if stats.chisquare([seen[state] for state in law], expected).pvalue > 1e-4:
            return RIGHT
        worst = max(law, key=lambda state: abs(seen[state] / self.draws - law[state]))
        return (
            f"✗ Not yet: {seen[worst] / self.draws:.1%} of the draws are {worst}, and "
            f"{law[worst]:.1%} should be. {self.hint}"
        )


RIGHT = "✓ Right."
UNANSWERED = (
    f"{NOT_ANSWERED}: replace the dots and run this cell again.\n"
    "(To use the chapter's own functions and imports, first choose Run All Cells in the Run menu.)"
)
NOT_RELEASED = "This exercise cannot be checked until your lecturer releases its solution."
PER_CENT = "That is in per cent. Give it as a fraction, between 0 and 1."
ONE_MORE_DIGIT = "That is close, but so is a common mistake. Give one more digit."
TOO_ROUGH = "That is close, but too roughly rounded. Give another significant digit."
NO_RETURN = "✗ Not yet: your function gave back nothing. Is its `return` missing?"
IS_NONE = "✗ Not yet: your answer is None. Did it come from a function with no `return`?"


def find(number: str) -> Exercise:
    """Look up one of the package's exercises by its number, such as "2.1"."""
    module = f"fjlib.teaching.exercises.chapter{str(number).partition('.')[0]}"
    try:
        return importlib.import_module(module).EXERCISES[str(number)]
    except (ModuleNotFoundError, KeyError):
        raise InputError(
            f"There is no exercise {number!r}; give the number in its heading, such as '2.1'. "
            "If it is your lecturer's own, their exercises.py must be in the notebook's folder."
        ) from None


def _which_parts(given: Any, expected: Any, tolerance: float, digits: int | None) -> str:
    """Name the wrong parts of a list that has the right length."""
    if not (_is_list(given) and _is_list(expected)):
        return ""
    if len(given) != len(expected) or len(expected) == 1:
        return ""
    wrong = [
        str(place)
        for place, (one, other) in enumerate(zip(given, expected, strict=True), 1)
        if not agrees(one, other, tolerance, digits)
    ]
    if len(wrong) == len(expected):
        return "Every part is wrong. "
    *others, last = wrong
    which = f"Parts {', '.join(others)} and {last} are" if others else f"Part {last} is"
    return f"{which} wrong, and the rest is right. "


def _is_list(value: Any) -> bool:
    return isinstance(value, LISTS) and getattr(value, "ndim", 1) > 0


def _about_form(given: Any, expected: Any, tolerance: float) -> str | None:
    """Say what is wrong with an answer's form, where that is not a matter of mathematics."""
    if _is_list(expected):
        if not _is_list(given):
            return f"This exercise asks for a list of {len(expected)}."
        pairs = zip(given, expected, strict=False)
        return next(filter(None, (_about_form(*pair, tolerance) for pair in pairs)), None)
    given = plain(given)
    if isinstance(expected, str) or agrees(given, expected, tolerance, FEWEST_DIGITS):
        return None
    if isinstance(given, str):
        return f"{given!r} is text. Leave out the quotes, and any unit or per cent sign."
    if getattr(expected, "free_symbols", None):
        return _about_symbols(given, expected)
    if is_fraction(expected) and agrees(given, 100.0 * expected, tolerance, FEWEST_DIGITS):
        return PER_CENT
    return None


def _about_symbols(given: Any, expected: Any) -> str | None:
    """A learner who has used a symbol's name for a number gets a formula without that symbol."""
    wanted = sorted(symbol.name for symbol in expected.free_symbols)
    used = {symbol.name for symbol in getattr(given, "free_symbols", ())}
    if others := sorted(used.difference(wanted)):
        return (
            f"Your formula has {', '.join(others)} in it. Write it in terms of "
            f"{', '.join(wanted)}, with just those names."
        )
    missing = [name for name in wanted if name not in used]
    if not missing or not (used or is_number(given)):
        return None
    found = f"Your formula has no {missing[0]} in it" if used else "That is a number"
    return (
        f"{found}, and this exercise asks for a formula in {', '.join(wanted)}. If you have used "
        f'{missing[0]} for a number, first write {missing[0]} = sp.Symbol("{missing[0]}").'
    )
