"""The notebooks' conventions: headings, marks, parts, predictions, exercises and explorers.

Nothing else parses them. docs/contributing.md describes them for authors.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nbformat import NotebookNode

from fjlib._util.outputs import EXPLORER

FENCED = r"(?ms:^```.*?^```|^~~~.*?^~~~)"
EQUATION_TAG = r"\\tag\{(\d+\.\d+)\}"
CITED_EQUATION = r"(?<![\w)])\((?P<equation>\d+\.\d+)\)"
_COMMENT = r"(?s:<!--.*?-->)"
_MARK = re.compile(r"(?m)^<!-- (lecture|slide|show|code|say|ask|skip|end)(?:: (.*))? -->$")
_CODE_OR_COMMENT = re.compile(
    rf"(?P<code>{FENCED}|`[^`\n]+`)"
    r"|(?s:<!--.*?(?:-->|\Z))"  # one that is never closed hides the rest of its cell
    r"|(?m:^\[[^\]\n]*\]: *(?:#|<>) +.*)"  # Markdown's own idiom, such as [//]: # (a note)
)
_HEADING = re.compile(r"(?m)^(#{1,6}) (.+)$")
_OWN_PAGE = re.compile(r"(?:\d+\. )?(Part [A-Z]\b|Exercises|Summary|Appendix|Glossary)")
_PREDICT = re.compile(r"(?m)^\*\*Predict")
_ACCOUNT = re.compile(r"(?m)^(?:\*\*|<summary>)What you should")
_FOLDED_ACCOUNT = re.compile(
    r"(?s)<details>\s*<summary>(What you should see)</summary>\s*(.*?)\s*</details>"
)
_EXERCISE_ANCHOR = re.compile(r'<a id="exercise-[\d-]+"></a>')
_STATEMENT = re.compile(r"(?m)^(?:\*\*|#{2,6} )Exercise\b(?: (\d+\.\d+))?( \(open\b)?")
_SOLUTION = re.compile(
    r"(?im)(?:^#+ |<summary>).*\b(?:solution|answer)s?\b"
    r"|^[*_> ]*(?:model )?(?:solution|answer)s?(?: to)?[ \d.]*(?:[.:*_]|$)"
)
_PRACTISE = re.compile(r"(?m)^\*Practise:\* (.*)")
_CHECK = re.compile(r"""\bcheck\(\s*["'](\d+\.\d+)["']""")


@dataclass(frozen=True)
class Heading:
    """`start` is its place in the cell's text."""

    level: int
    words: str
    start: int


@dataclass(frozen=True)
class Mark:
    """A comment that shapes the slides, such as `<!-- slide: Its words -->`."""

    kind: str
    words: str


@dataclass(frozen=True)
class Statement:
    """The start of an exercise. An open one has no single answer."""

    number: str
    is_open: bool
    start: int


@dataclass
class Prediction:
    """The places of its cell and of its explorer's, and the words of its `ask` mark."""

    place: int
    ask: str
    explorer: int | None = None


def prose(cell: NotebookNode) -> str:
    """A text cell's Markdown. Other cells have none."""
    return cell.source if cell.cell_type == "markdown" else ""


def without_comments(text: str) -> str:
    """The text as a reader of the notebook sees it, with no marks."""
    return re.sub(_COMMENT, "", text)


def without_private_comments(text: str) -> str:
    """The text with its slide marks, and with no other comment."""

    def replace(found: re.Match[str]) -> str:
        mark = _MARK.match(text, found.start())
        return found[0] if found["code"] or (mark and mark.end() == found.end()) else ""

    return _CODE_OR_COMMENT.sub(replace, text)


def running_text(text: str) -> str:
    """The text with spaces in place of its code and comments, so that nothing has moved."""
    return re.sub(f"{FENCED}|{_COMMENT}", lambda found: re.sub(".", " ", found[0]), text)


def headings(text: str) -> list[Heading]:
    """Every heading, in order."""
    found = _HEADING.finditer(running_text(text))
    return [Heading(len(one[1]), one[2].strip(), one.start()) for one in found]


def opening_heading(text: str) -> Heading | None:
    """The heading with which the text begins, after any marks."""
    found = headings(text)
    return found[0] if found and not without_comments(text[: found[0].start]).strip() else None


def title(cells: Sequence[NotebookNode], name: str) -> str:
    """A notebook's first heading, or else the name of its file."""
    heading = opening_heading(prose(cells[0]))
    return heading.words if heading and heading.level == 1 else name


def page_kind(words: str) -> str | None:
    """What a heading's words make it, if it has a page of its own: "Part A", "Summary", ..."""
    found = _OWN_PAGE.match(words)
    return found[1] if found else None


def equations(text: str) -> list[str]:
    """The numbers of the equations that the text displays, such as "3.10"."""
    return re.findall(EQUATION_TAG, running_text(text))


def cited_equations(text: str) -> list[str]:
    """The numbers of the equations that the text refers to."""
    return re.findall(CITED_EQUATION, running_text(text))


def without_neighbours(text: str) -> str:
    """The text without the line that leads to the previous and the next chapter."""
    return re.sub(r"(?m)^(Previous|Next): \[.*", "", text)


def marks(text: str) -> list[Mark]:
    """Every mark, in order."""
    return [block for block in blocks(text) if isinstance(block, Mark)]


def blocks(text: str) -> Iterator[Mark | str]:
    """The marks, and the paragraphs between them."""
    spaced = _MARK.sub(lambda mark: f"\n{mark[0]}\n", text)
    for block in filter(None, map(str.strip, re.split(r"\n\s*\n", spaced))):
        mark = _MARK.fullmatch(block)
        yield Mark(mark[1], mark[2] or "") if mark else block


def prediction_start(text: str) -> int | None:
    """Where in the text a prediction begins, if one does."""
    found = _PREDICT.search(running_text(text))
    return found.start() if found else None


def question(text: str) -> str | None:
    """What a prediction asks, and all of the text after it; None if there is no prediction."""
    start = prediction_start(text)
    return None if start is None else text[start:].removeprefix("**Predict:** ")


def has_account(text: str) -> bool:
    """Whether the text says what the reader should have seen."""
    return _ACCOUNT.search(running_text(text)) is not None


def with_open_account(text: str) -> str:
    """The text with its account as a plain paragraph, for pages that hide it in their own way."""
    return _FOLDED_ACCOUNT.sub(r"**\1.** \2", text)


def without_exercise_anchors(text: str) -> str:
    """The text without the anchors that a notebook's links to its exercises need."""
    return _EXERCISE_ANCHOR.sub("", text)


def predictions(cells: Sequence[NotebookNode]) -> list[Prediction]:
    """Each asks about the next explorer, unless a heading or an account comes before that."""
    found: list[Prediction] = []
    ask, waiting = "", None
    for place, cell in enumerate(cells):
        text = prose(cell)
        for mark in marks(text):
            if mark.kind == "ask":
                ask = mark.words
        if prediction_start(text) is not None:
            waiting, ask = Prediction(place, ask), ""
            found.append(waiting)
        elif headings(text) or has_account(text):
            waiting = None
        elif waiting and has_explorer(cell):
            waiting.explorer, waiting = place, None
    return found


def recalled(ask: str) -> str | None:
    """The words of the earlier block that an `ask` mark shows again, if it is of that kind."""
    return ask.removeprefix("again ") if ask.startswith("again ") else None


def statements(text: str) -> list[Statement]:
    """The exercises that the text sets."""
    found = _STATEMENT.finditer(running_text(text))
    return [Statement(one[1] or "", bool(one[2]), one.start()) for one in found]


def has_written_solution(text: str) -> bool:
    """Whether a heading, a label or a fold in the text announces a solution."""
    return _SOLUTION.search(running_text(text)) is not None


def checked_exercise(cell: NotebookNode) -> str | None:
    """The number of the exercise whose answer this cell checks."""
    found = _CHECK.search(cell.source) if cell.cell_type == "code" else None
    return found[1] if found else None


def exercises(cells: Sequence[NotebookNode]) -> set[str]:
    """The numbers of all the exercises that these cells set or check."""
    stated = {one.number for cell in cells for one in statements(prose(cell))}
    return set(filter(None, stated | set(map(checked_exercise, cells))))


def solution_code(cell: NotebookNode) -> str:
    """The Python blocks of a worked solution. Other cells have none."""
    text = prose(cell) if has_tag(cell, "solution") else ""
    return "\n".join(re.findall(r"(?s)```python\n(.*?)```", text))


def worked_solutions(cells: Sequence[NotebookNode]) -> dict[str, str]:
    """The code of each solution that checks its answer, by the exercise's number."""
    codes = map(solution_code, cells)
    return {checked[1]: code for code in codes if (checked := _CHECK.search(code))}


def solved_exercises(cells: Sequence[NotebookNode]) -> dict[int, set[str]]:
    """For each solution's place, the exercises that it may give away; "" if they have no number.

    Those are the ones that it checks, or else all that were set since the last run of solutions.
    """
    found, group, has_solution = {}, set[str](), False
    for place, cell in enumerate(cells):
        if has_tag(cell, "solution"):
            found[place], has_solution = set(_CHECK.findall(cell.source)) or group or {""}, True
        elif stated := {one.number for one in statements(prose(cell))} | exercises([cell]):
            group, has_solution = stated if has_solution else group | stated, False
        elif has_solution and headings(prose(cell)):
            group = set()
    return found


def practised(text: str) -> list[str]:
    """The exercises that a *Practise:* line recommends. "3.1 to 3.4" names four."""
    found = []
    for line in _PRACTISE.findall(text):
        for chapter, first, last in re.findall(r"(\d+)\.(\d+)(?: to \d+\.(\d+))?", line):
            found += [f"{chapter}.{i}" for i in range(int(first), int(last or first) + 1)]
    return found


def among_exercises(cells: Sequence[NotebookNode]) -> set[int]:
    """The places of the exercises' cells, any of which may hold a lecturer's working.

    They stand under a heading with the word "Exercises" in it, or in the section after a statement.
    """
    levels = {
        place: heading.level
        for place, cell in enumerate(cells)
        for heading in headings(prose(cell))
        if heading.level > 1 and "Exercises" in heading.words
    }
    places = _after_statements(cells)
    for start, level in levels.items():
        places.update(range(start + 1, _end_of_exercises(cells, start, level)))
    return places.difference(levels)


def _after_statements(cells: Sequence[NotebookNode]) -> set[int]:
    """Each statement's cell, and the rest of its section. No heading parts it from its answer."""
    places, level, is_inside, is_solved = set(), 2, False, False
    for place, cell in enumerate(cells):
        is_solution = has_tag(cell, "solution")
        text = "" if is_solution else prose(cell)
        stated = statements(text)
        for heading in headings(text[: stated[0].start] if stated else text):
            goes_on = heading.level > level or (not is_solved and _is_answered_next(cells[place:]))
            if not (is_inside and goes_on):
                level, is_inside = max(heading.level, 2), False
        if stated:
            is_inside, is_solved = True, False
        if is_inside:
            places.add(place)
        is_solved |= is_solution
    return places


def _is_answered_next(cells: Sequence[NotebookNode]) -> bool:
    """Whether an answer or a solution comes before any further statement."""
    for cell in cells:
        if has_tag(cell, "solution") or checked_exercise(cell):
            return True
        if statements(prose(cell)):
            break
    return False


def _end_of_exercises(cells: Sequence[NotebookNode], start: int, level: int) -> int:
    """A heading of their own level ends the exercises, unless more of them follow on its page."""
    end = None
    for place in range(start + 1, len(cells)):
        text = prose(cells[place])
        for heading in headings(text):
            if heading.level < level or (heading.level == level and page_kind(heading.words)):
                return end or place
            if heading.level == level:
                end = end or place
        if statements(text) or checked_exercise(cells[place]):
            end = None
    return end or len(cells)


def is_folded(cell: NotebookNode) -> bool:
    """Whether the cell's code is hidden, as it is where it only draws."""
    return cell.metadata.get("jupyter", {}).get("source_hidden", False)


def has_tag(cell: NotebookNode, tag: str) -> bool:
    """Whether the cell carries this tag, in any letter case, and perhaps with _ for -."""
    return tag in (one.lower().replace("_", "-") for one in cell.metadata.get("tags", []))


def text_of(output: NotebookNode) -> str:
    """An output's plain text."""
    return output.get("text") or output.get("data", {}).get("text/plain", "")


def is_explorer(output: NotebookNode) -> bool:
    """Whether this output is an explorer's stored picture."""
    return text_of(output).startswith(EXPLORER) and "image/png" in output.get("data", {})


def has_explorer(cell: NotebookNode) -> bool:
    """Whether an explorer's picture is among the cell's outputs."""
    return any(map(is_explorer, cell.get("outputs", [])))
