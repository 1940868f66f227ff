"""The book's sources, and the run of Sphinx that builds its pages."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path

import nbformat
from docutils.nodes import make_id
from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace

from fjlib import InputError
from fjlib._util.files import write_whole
from fjlib.course import conventions, files
from fjlib.course.site import assets, page_sources, pages
from fjlib.course.site.chapter import Chapter
from fjlib.course.site.decks import Lecture
from fjlib.course.site.downloads import WHEEL
from fjlib.course.site.links import Links

MODULES = """maximum networks slow_server closed_loop sync_station perfect open_queue simulation
sizing graphs traces markov distributions estimates published"""
FRONT_PAGE = """# Fork-join queues

A course on work that splits, runs in parallel and waits for its slowest part: fan-out requests,
mirrored disks, MapReduce, assembly. You need calculus, basic probability and Python.

![Jobs fork to two servers, queue and join, while a token moves on their Markov chain](running.gif)

Each chapter starts from a question, derives its answer, and tests that by a second route. You can
study from these pages alone, or [run the notebooks](running.md) and change the code.
{map}

| Chapter | Its question |
|:--|:--|
{questions}

The [replication verdicts](replication.md) say where the course's sources hold, and where not.
"""
MAP = "The [map of the course](#{}) has routes through it, and the chapter for each kind of system."
RUNNING = """# Running the notebooks

Each chapter is a Jupyter notebook. Run it to change its code, to move a slider to any value, or to
have an exercise checked whose answer is a function or a formula. You need Python 3.11 or later.

1. Make a folder, and save [the course's package](downloads/{wheel}){{.external}} in it. The package
   is called `fjlib`, and holds the notebooks and their data too.
2. Open a terminal in that folder, and install the package into an environment of its own. That
   fetches NumPy, JupyterLab and other libraries, and takes a few minutes.

   ```
   python3 -m venv .venv
   .venv/bin/pip install {wheel}
   ```

3. Start JupyterLab, now and whenever you come back.

   ```
   .venv/bin/fjlib lab
   ```

4. Open a chapter, and choose *Run ▸ Run All Cells*. That wakes its sliders and its exercises.

On Windows, write `py` for `python3`, and `.venv\\Scripts\\` for `.venv/bin/`.

Your notebooks are in the folder `fork-join-course`. For a fresh copy of a chapter, rename yours and
repeat step 3. To move to a newer package, repeat step 2 with `--force-reinstall` after `install`;
[nothing that you have edited is replaced](reference.md#a-learners-copy).

If you have `fjlib` already, download just [the notebooks](downloads/course.zip){{.external}},
or one chapter from its own page. Either comes as a zip file, with the data that it reads.
"""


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
    texts = {
        "index": _front_page(chapters, links),
        "api": _api(),
        "slides": _decks(chapters, lectures),
    }
    texts["running"] = RUNNING.format(wheel=WHEEL)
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
    links += [f"[Slides](<slides.html#{make_id(chapter.title)}>)"] * bool(lectures)
    return " · ".join(["[How to run it](running.md)", *(f"{link}{{.external}}" for link in links)])


def _front_page(chapters: list[Chapter], links: Links) -> str:
    rows = []
    for chapter in chapters:
        opening = conventions.without_comments(chapter.cells[0].source).partition("\n")[2]
        question = next((p for p in opening.split("\n\n") if "?" in p), "")
        rows.append(f"| [](<{chapter.name}.ipynb>) | {' '.join(question.split())} |")
    contents = {
        "The course": [*(chapter.name for chapter in chapters), "running"],
        "For lecturers": ["slides", "teaching", "lectures", "replication"],
        "The package": ["reference", "api", "data/README", "performance", "contributing"],
    }
    trees = [
        "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"])
        for caption, pages in contents.items()
    ]
    label = links.heading("00_start_here", "6.-The-course")
    page = FRONT_PAGE.format(map=MAP.format(label) if label else "", questions="\n".join(rows))
    return "\n".join([page, *trees])


def _decks(chapters: list[Chapter], lectures: Mapping[str, list[Lecture]]) -> str:
    lines = [
        "# Slides\n\nThe space bar steps through a deck, and `S` opens the speaker's notes.",
        "For a PDF, follow a deck's second link and print that page, in Chrome or Chromium.",
    ]
    for chapter in chapters:
        lines.append(f"\n## {chapter.title}\n")
        lines += [
            f"1. [{one.title}](<{one.file}>){{.external}} · "
            f"[to print](<{one.file}?print-pdf>){{.external}}"
            for one in lectures[chapter.name]
        ]
    return "\n".join(lines)


def _api() -> str:
    # A named tuple's fields would be listed twice.
    options = "   :members:\n   :exclude-members: lower, upper"
    part = "## {0}\n\n```{{eval-rst}}\n.. automodule:: fjlib.{0}\n" + options + "\n```"
    return "\n\n".join(["# The calls of fjlib", *map(part.format, MODULES.split())])
