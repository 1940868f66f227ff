"""Links within the book: to headings, and from the numbers of sections, equations and exercises."""

import html
import re
from collections.abc import Mapping
from urllib.parse import quote

from docutils.nodes import make_id

from fjbook import conventions
from fjbook.site.pages import Page
from fjlib.course.files import YOUR_SERVICE

_NUMBERS = r"{0}(?:(?:, | and | to | or ){0})*(?!\.?\d)"
_EQUATION = re.compile(r"(?ms)^\$\$(?:(?!\$\$).)*?" + conventions.EQUATION_TAG)
_MENTIONS = re.compile(
    "|".join(
        [
            # Left as they are: code, headings, a statement's own number, formulas and HTML.
            conventions.FENCED,
            r"(?m:^#.*|^\*\*Exercise [\d.]+)|`[^`]*`|(?s:\$\$.*?\$\$)|\$[^$\n]*\$|<[^>\n]*>",
            # A link into a notebook, perhaps with ", section 4" after it; and any other link.
            r"(?P<words>\[[^\]\n]*\])\((?P<file>[\w.-]+\.ipynb)?(?:#(?P<fragment>[^)\s]+))?\)"
            r"(?:, [Ss]ection (?P<there>\d+))?",
            r"\[[^\]\n]*\]\([^)\n]*\)",
            # "(3.10)", "Exercises 3.1 to 3.4", and "chapter 1's section 5".
            conventions.CITED_EQUATION,
            r"(?P<exercise>Exercises? " + _NUMBERS.format(r"\d+\.\d+") + ")",
            r"(?P<owner>start page's |[Cc]hapter \d+'s )?"
            r"(?P<section>[Ss]ections? " + _NUMBERS.format(r"\d+") + ")",
        ]
    )
)


def _number(chapter: str) -> int | None:
    """None for the front page."""
    return int(chapter[:2]) if chapter[:2].isdigit() else None


def _label(chapter: str, heading: str) -> str:
    return make_id(f"ch{chapter[:2]}-{heading}")


def _targets(text: str, chapter: str) -> dict[int, str]:
    """The label of each heading, numbered equation and exercise, by its place in the text."""
    labels = {one.start: _label(chapter, one.words) for one in conventions.headings(text)}
    for equation in _EQUATION.finditer(conventions.running_text(text)):
        labels[equation.start()] = make_id(f"equation-{equation[1]}")
    for exercise in conventions.statements(text):
        if exercise.number:
            labels[exercise.start] = make_id(f"exercise-{exercise.number}")
    return labels


class Links:
    """Knows where each heading, equation and exercise of the course is, as a MyST label."""

    def __init__(self, course: Mapping[str, list[Page]]) -> None:
        self.course = course
        self._labels: set[str] = set()
        self._headings: dict[tuple[str, str], str] = {}  # by chapter and Jupyter's anchor
        self._sections: dict[tuple[str, str], str] = {}  # by chapter and their number
        self._exercises: dict[str, str] = {}  # their numbers, by their labels
        texts = [
            (chapter, cell.source)
            for chapter, pages in course.items()
            for page in pages
            for cell in page.cells
            if cell.cell_type == "markdown"
        ]
        for chapter, text in texts:
            self._labels.update(_targets(text, chapter).values())
            for heading in conventions.headings(text):
                label = _label(chapter, heading.words)
                self._headings[chapter, heading.words.replace(" ", "-")] = label
                self._sections[chapter, heading.words.partition(". ")[0]] = label
            for exercise in conventions.statements(text):
                self._exercises[make_id(f"exercise-{exercise.number}")] = exercise.number
        self._unplaced = set(self._labels)

    def heading(self, chapter: str, anchor: str) -> str | None:
        """The label of the heading that has this anchor in Jupyter, if the course has it."""
        return self._headings.get((chapter, anchor))

    def place_targets(self, text: str, chapter: str) -> str:
        """Label what can be linked to, the first time that it is met. Search lists exercises."""
        pieces, done = [], 0
        for start, label in sorted(_targets(text, chapter).items()):
            if label in self._unplaced:
                self._unplaced.remove(label)
                number = self._exercises.get(label)
                entry = f"```{{index}} ! single: Exercise {number}\n```\n" if number else ""
                pieces += [text[done:start], f"\n{entry}\n({label})=\n"]
                done = start
        return "".join(pieces) + text[done:]

    def link(self, text: str, chapter: str, own_equations_only: bool) -> str:
        """Turn numbers into links, and send links to headings to the pages that now hold them.

        In an appendix, an equation's number from another chapter may be the source's own.
        """
        here = _number(chapter)

        def each(pattern: str, words: str, label: Mapping[str, str]) -> str:
            return re.sub(pattern, lambda n: self._to(n[0], label.get(n[0], "")), words)

        def sections(owner: int | None) -> dict[str, str]:
            # A lecturer's chapter may share its number with one of ours.
            named = next((name for name in [chapter, *self.course] if _number(name) == owner), "")
            return {n: label for (own, n), label in self._sections.items() if own == named}

        def replace(found: re.Match[str]) -> str:
            if number := found["equation"]:
                foreign = own_equations_only and int(number.partition(".")[0]) != here
                return found[0] if foreign else self._to(found[0], make_id(f"equation-{number}"))
            if words := found["exercise"]:
                return re.sub(
                    r"\d+\.\d+", lambda n: self._to(n[0], make_id(f"exercise-{n[0]}")), words
                )
            if words := found["section"]:
                before = found["owner"] or ""
                owner = int(re.sub(r"\D", "", before) or 0) if before else here
                return before + each(r"\d+", words, sections(owner))
            if found["file"] == YOUR_SERVICE.name:  # it has no page, since it must be run
                return f"{found['words']}(downloads/{YOUR_SERVICE.stem}.zip){{.external}}"
            if found["there"] and re.match(r"\d\d", found["file"] or ""):
                link, _, words = found[0].rpartition(", ")
                return f"{link}, " + each(r"\d+", words, sections(int(found["file"][:2])))
            if found["fragment"]:
                target = (found["file"] or chapter).removesuffix(".ipynb"), found["fragment"]
                if label := self._headings.get(target):
                    return f"{found['words']}(#{label})"
            return found[0]

        return _MENTIONS.sub(replace, text)

    def _to(self, words: str, label: str) -> str:
        return f"[{words}](#{label})" if label in self._labels else words


def forwarding(pages: list[Page]) -> str:
    """HTML for a chapter's first page, which leads the anchors of its other pages to those.

    A deck links to a heading or an exercise by its chapter alone, as a notebook does.
    """
    moved: dict[str, str] = {}
    for page in pages[1:]:
        exercises = [f"exercise-{number}" for number in sorted(conventions.exercises(page.cells))]
        for anchor in map(make_id, [*page.headings(), *exercises]):
            moved.setdefault(anchor, f"{quote(page.name)}.html#{anchor}")
    here = set(map(make_id, pages[0].headings()))
    return "".join(
        f'<a class="moved" id="{anchor}" href="{html.escape(place)}">Go on to this section.</a>'
        for anchor, place in moved.items()
        if anchor and anchor not in here
    )
