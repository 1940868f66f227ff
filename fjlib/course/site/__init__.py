"""The course as a web site: a book, a deck for each lecture, and copies for students."""

import tempfile
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from fjlib import InputError
from fjlib.course import files
from fjlib.course.saving import drop_widgets
from fjlib.course.site import book, decks, downloads, frames, publishing, students
from fjlib.course.site.chapter import Chapter


def export(
    source: Path,
    folder: Path,
    solutions: bool = True,
    reveal: str | None = None,
    mathjax: str | None = None,
    still: bool = False,
    repository: str | None = None,
) -> None:
    """Write the site into `folder`; without solutions, student notebooks too."""
    paths = files.notebooks(source)
    if not paths:
        raise InputError(f"{source} holds no notebook named like 01_title.ipynb; check --source.")
    project = book.github_project(repository) if repository else None
    as_saved = {path: _read(path) for path in paths}
    shown = as_saved if solutions else {p: students.unanswered(n, p) for p, n in as_saved.items()}
    course = files.course_files(source)
    course |= {Path(path.name): nbformat.writes(own).encode() for path, own in shown.items()}

    publishing.prepare(folder)
    moving = {} if still else frames.render(shown, course, folder / frames.FOLDER)
    with tempfile.TemporaryDirectory() as scratch:
        built = Path(scratch, "site")
        chapters = [Chapter(p.stem, own, moving.get(p, {}), built) for p, own in shown.items()]
        lectures = {chapter.name: decks.lectures_of(chapter) for chapter in chapters}
        decks.write([one for own in lectures.values() for one in own], built, reveal, mathjax)
        downloads.write(course, built)
        book.build(chapters, lectures, built, solutions, mathjax, project)
        publishing.publish(built, folder)
    frames.keep_only(moving, folder / frames.FOLDER)
    if not solutions:
        students.lay_out(course, as_saved, folder / "student-notebooks")
    print(f"Open {folder / 'index.html'}.")


def _read(path: Path) -> NotebookNode:
    try:
        notebook = nbformat.read(path, as_version=4)
    except (ValueError, nbformat.ValidationError) as error:
        raise InputError(f"{path} is not a readable notebook; move it away or mend it.") from error
    if not notebook.cells:
        raise InputError(f"{path} has no cells; move it away.")
    drop_widgets(notebook)
    return notebook
