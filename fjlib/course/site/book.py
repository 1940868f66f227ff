"""The book's sources, and the run of Sphinx that builds its pages."""

import re
import shutil
from collections.abc import Mapping
from importlib.metadata import metadata, version
from pathlib import Path

import nbformat
from docutils.nodes import make_id
from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace

from fjlib import InputError
from fjlib._util.api import public_modules
from fjlib._util.files import write_whole
from fjlib.course import conventions, files
from fjlib.course.site import assets, page_sources, pages
from fjlib.course.site.chapter import Chapter
from fjlib.course.site.decks import Lecture
from fjlib.course.site.downloads import WHEEL
from fjlib.course.site.links import Links
from fjlib.course.site.templates import render


def github_project(address: str) -> str:
    """OWNER/REPOSITORY, from a repository's address."""
    found = re.fullmatch(
        r"(?:https://|git@)?github\.com[/:]([\w.-]+/[\w.-]+?)(?:\.git)?/?", address
    )
    if not found:
        raise InputError(f"--repository is {address!r}; give https://github.com/OWNER/REPOSITORY.")
    return found[1]


def build(
    chapters: list[Chapter],
    lectures: Mapping[str, list[Lecture]],
    site: Path,
    answer_boxes: bool,
    mathjax: str | None,
    project: str | None,
) -> None:
    """Add the book's pages to `site`, which has the downloads already."""
    sources = site.with_name("sources")
    shutil.copytree(files.docs_folder(), sources)
    course = {chapter.name: pages.split(chapter) for chapter in chapters}
    links = Links(course)
    for chapter in chapters:
        bar = _bar(chapter, lectures[chapter.name], project)
        made = page_sources.notebooks(chapter, course[chapter.name], links, bar, answer_boxes)
        for name, notebook in made.items():
            nbformat.write(notebook, sources / f"{name}.ipynb")
    running = (sources / "running.md").read_text("utf-8").replace("VERSION", version("fjlib"))
    texts = {
        "index": _front_page(chapters, links),
        "running": running + render("downloads.md", wheel=WHEEL),
        "slides": render("slides.md", chapters=chapters, lectures=lectures),
        "api": render("api.md", modules=public_modules(), version=version("fjlib")),
    }
    data = site / "data/README.md"
    texts["data/README"] = data.read_text("utf-8", "replace") if data.exists() else "# Data"
    for name, text in texts.items():
        write_whole(sources / f"{name}.md", text.encode())

    with docutils_namespace():
        trees, settings = site.with_name("trees"), _settings(mathjax)
        Sphinx(sources, None, site, trees, "html", settings, status=None).build()
    assets.copy(site, mathjax)


def _settings(mathjax: str | None) -> dict[str, object]:
    return {
        "project": "Fork-join queues",
        "extensions": [
            "myst_nb",
            "sphinx.ext.autodoc",
            "sphinx.ext.githubpages",
            "sphinx.ext.napoleon",
            "sphinx_copybutton",
            "fjlib.course.site.extension",
            "fjlib.course.site.search",
        ],
        "nb_execution_mode": "off",
        "nb_code_prompt_show": "Show the code",
        "nb_code_prompt_hide": "Hide the code",
        "myst_enable_extensions": ["dollarmath", "attrs_inline", "attrs_block"],
        "myst_heading_anchors": 3,
        "suppress_warnings": ["myst.header"],
        "default_role": "code",
        "autodoc_member_order": "bysource",
        "autodoc_typehints": "none",
        "napoleon_use_ivar": True,
        "napoleon_use_rtype": False,
        "mathjax_path": assets.OWN_MATHJAX if mathjax else assets.MATHJAX,
        "mathjax3_config": {"options": {"menuOptions": {"settings": {"inTabOrder": False}}}},
        "html_theme": "sphinx_book_theme",
        "html_title": "Fork-join queues",
        "html_theme_options": {
            "use_download_button": False,
            "show_toc_level": 2,
            "navbar_persistent": [],
            "footer_content_items": [],
        },
        "html_context": {"default_mode": "auto"},
        "html_copy_source": False,
        "html_use_index": False,
        "html_domain_indices": False,
        "html_show_search_summary": False,  # search.py has its own
        "html_css_files": ["fjlib/book.css", "fjlib/explorer.css"],
        "html_js_files": [
            (f"fjlib/{name}.js", {"defer": "defer"}) for name in ("book", "explorer", "answers")
        ],
        "copybutton_selector": ".cell_input pre, details .highlight pre",
    }


def _bar(chapter: Chapter, lectures: list[Lecture], project: str | None) -> str:
    """The links that stand under the title of each of a chapter's pages."""
    links = [f"[Download the notebook](<downloads/{chapter.name}.zip>)"]
    if project:
        path = f"lab/tree/notebooks/{chapter.name}.ipynb"
        links.append(
            f"[Run it on Binder](<https://mybinder.org/v2/gh/{project}/HEAD?urlpath={path}>)"
        )
    links.append(f"[Print the chapter](<{chapter.name}.{page_sources.WHOLE}.html>)")
    if lectures:
        links.append(f"[Slides](<slides.html#{make_id(chapter.title)}>)")
    return " · ".join(["[How to run it](running.md)", *(f"{link}{{.external}}" for link in links)])


def _front_page(chapters: list[Chapter], links: Links) -> str:
    questions = {}
    for chapter in chapters:
        opening = conventions.without_comments(chapter.cells[0].source).partition("\n")[2]
        question = next((p for p in opening.split("\n\n") if "?" in p), "")
        questions[chapter.name] = " ".join(question.split())
    readme = str(metadata("fjlib").json["description"])
    _title, pitch, *_ = readme.split("\n\n")
    course_map = links.heading("00_start_here", "6.-The-course")
    return render("index.md", pitch=pitch, map=course_map, questions=questions)
