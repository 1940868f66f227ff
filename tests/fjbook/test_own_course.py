"""A lecturer's own course: the example, with a chapter, an exercise and a data file added."""

import base64
import contextlib
import functools
import io
import re
import runpy
import shutil
from itertools import pairwise
from xml.etree import ElementTree

import nbformat
import pytest
from exported import dead_links, everything_in
from nbformat.v4 import new_code_cell as code
from nbformat.v4 import new_markdown_cell as text
from nbformat.v4 import new_notebook
from PIL import Image

from fjbook import conventions
from fjbook.refresh import execute, refresh
from fjlib import networks
from fjlib.cli import main
from fjlib.course import files
from fjlib.teaching import check

OURS, HELD_BACK = "09_our_cluster.ipynb", "271828"
EXERCISES = f"""import pandas as pd
from our_answers import SECOND
from fjlib.teaching import Exercise

TIMES = pd.read_csv("data/jobs.csv").ms
ANSWERS = {{"9.1": TIMES.mean(), "9.2": SECOND}}  # one table for both
EXERCISES = {{
    "9.1": Exercise(lambda: ANSWERS["9.1"], "Average them.", quantities={{"mean": "ms"}}),
    "9.2": Exercise(lambda: ANSWERS["9.2"], "It is near {HELD_BACK}."),
}}
"""
PLAN = """
### Our cluster

- **Goal:** See our own jobs.
- **Homework:** 9.1, by Friday
"""
SYLLABUS = """We meet on **Fridays**. Read [the race](00_start_here.ipynb#The-race), but not
[chapter 7](07_taming_the_tail.ipynb).

## Homework

Exercise 1.1 is due first.
"""


def solution(words):
    return text(words, metadata={"tags": ["solution"]})


def add_a_chapter(folder):
    (folder / "data/jobs.csv").write_text("ms\n10\n20\n60\n")
    Image.new("RGB", (40, 20), "teal").save(folder / "data/rack.png")
    pasted = {
        "a.png": {"image/png": base64.b64encode((folder / "data/rack.png").read_bytes()).decode()}
    }
    cells = [
        text("# 9. Our cluster\n\n<!-- lecture: Our cluster -->\n\nHow slow is it?"),
        text("<!-- slide: The rack -->\n<!-- show -->\n\n![A rack](data/rack.png)"),
        text(
            "![Pasted](attachment:a.png) See [chapter 7](07_taming_the_tail.ipynb).",
            attachments=pasted,
        ),
        code('import pandas as pd\n\njobs = pd.read_csv("data/jobs.csv")\nlen(jobs)'),
        text("## Exercises\n\n**Exercise 9.1.** What is the mean?"),
        code('from fjlib.teaching import check, table\n\nmean = 30\ncheck("9.1", mean)'),
        solution("Add them, and divide by three."),
        text("**Exercise 9.2.** What is the secret?"),
        code(f'from fjlib.teaching import check\n\nsecret = {HELD_BACK}.5\ncheck("9.2", secret)'),
        solution(f"It is {HELD_BACK}.5."),
        text("**Exercise 9.3 (in words).** Why?"),
    ]
    nbformat.write(new_notebook(cells=cells), folder / OURS)
    (folder / "exercises.py").write_text(EXERCISES)
    (folder / "our_answers.py").write_text(f"SECOND = {HELD_BACK}.5")
    refresh(folder / OURS)


def export(source, site, *options):
    """What it prints, Sphinx's warnings included."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        main(["export", str(site), "--source", str(source), "--still", *options])
    return printed.getvalue()


@pytest.fixture(scope="module")
def exported(root, tmp_path_factory):
    source, site = tmp_path_factory.mktemp("mine"), tmp_path_factory.mktemp("site")
    main(["copy", str(source)])
    shutil.copytree(root / "examples/eight-lectures", source, dirs_exist_ok=True)
    add_a_chapter(source)
    settings = (source / "course.toml").read_text()
    settings = settings.replace('"1B"', '"09_our_cluster", "1B"').replace('"1.2"', '"1.2", "9.1"')
    (source / "course.toml").write_text(settings.replace("planning", "<b>planning</b> & *more*"))
    with (source / "lectures.md").open("a") as plans:
        plans.write(PLAN)
    (source / "index.md").write_text(SYLLABUS)
    printed = export(source, site, "--repository", "https://github.com/OWNER/REPOSITORY")
    return source, site, printed


def test_the_site_has_only_their_title_chapters_and_decks(exported):
    _, site, printed = exported
    assert "WARNING" not in printed and "ERROR" not in printed
    front = (site / "index.html").read_text("utf-8")
    assert "Capacity &lt;b&gt;planning&lt;/b&gt; &amp; *more*" in front and "<b>" not in front
    assert {path.name[:2] for path in site.glob("0*.html")} == {"00", "01", "02", "03", "09"}
    assert not [*site.glob("09_recipes*"), *site.glob("01*part-d*"), *site.glob("contributing*")]
    titles = [
        re.search("<title>(.*)</title>", p.read_text("utf-8"))[1]
        for p in site.glob("*.slides.html")
    ]
    assert set(titles) == {
        "Markov chains, and two laws",
        "The slowest task",
        "Real task times, and k of n",
        "Jobs that queue",
        "Closed networks",
        "What a slow server costs",
        "The loop and its chain",
        "Real systems",
        "Our cluster",
    }
    assert "by Friday" in (site / "09_our_cluster.slides.html").read_text("utf-8")
    assert "disk arrays" in (site / "02_one_slow_server.slides.html").read_text("utf-8")
    exercises = (site / "01_maximum_of_exponentials.exercises.html").read_text("utf-8")
    assert "Exercise 1.12" in exercises and "Exercise 1.10" not in exercises
    assert exercises.count("data-marking") == 1  # 1.1; the answer to 1.2 is a formula


def test_the_front_page_has_their_text_and_the_lectures_their_order(exported):
    def page(name):
        return (exported[1] / name).read_text("utf-8")

    front = page("index.html").partition("<article")[2]
    assert "<strong>Fridays</strong>" in front and "but not\nchapter 7." in front
    assert "#ch00-the-race" in front and "#exercise-1-1" in front
    chapters = re.findall(r'<td[^>]*><p[^>]*><a [^>]*href="(\d\d)_', front)
    assert chapters == ["00", "01", "09", "02", "03"]
    decks = re.findall(r'href="([^"]+\.slides\.html)"', page("slides.html"))
    assert [deck[:2] for deck in decks] == ["00", "01", "09", "01", "01", "01", "02", "03", "03"]
    for deck, following in pairwise(decks):
        assert f'rel="next" href="{following}"' in page(deck)
    assert "REPOSITORY" not in page("running.html") and "VERSION" not in page("running.html")


def test_a_plan_inherits_what_it_leaves_out(exported):
    deck = (exported[1] / "02_one_slow_server.slides.html").read_text("utf-8")
    assert "the less one slow server adds" in deck and "Next week" in deck
    own = (exported[1] / "09_our_cluster.slides.html").read_text("utf-8")
    assert "<h2>Homework</h2>" in own and "Summary" not in own


def test_every_link_and_picture_arrives(exported):
    assert dead_links(exported[1]) == []
    page = (exported[1] / "09_our_cluster.html").read_text("utf-8")
    assert 'src="_images/rack.png"' in page and 'src="data:image/png' in page
    assert "See chapter 7." in page


def test_it_says_what_it_publishes_and_what_a_part_needs(exported):
    printed = exported[2]
    assert printed.partition("Published, besides")[2].splitlines()[1:-1] == [
        "  09_our_cluster.ipynb",
        "  the solutions of 9.1",
        "  data/jobs.csv (12 bytes)",
        f"  data/rack.png ({(exported[0] / 'data/rack.png').stat().st_size} bytes)",
        "  index.md",
        "  your plan for 'Our cluster'",
        "  your plan for 'What a slow server costs'",
        "Not published, until course.toml lists them:",
        "  the solutions of 9.2, 9.3 (under solutions)",
    ]
    assert "3D cites equation (3.5) from 3C, which is left out." in printed


def test_nothing_that_is_held_back_gets_out(exported):
    source, site, _ = exported
    chapter = nbformat.read(source / "01_maximum_of_exponentials.ipynb", 4)
    assert "Each branch is only 40% busy" in str(chapter.cells)  # the solution of 1.4
    found = everything_in(site)
    for secret in (HELD_BACK, "Each branch is only 40% busy"):
        assert [path for path, content in found.items() if secret.encode() in content] == []
    page = (site / "09_our_cluster.exercises.html").read_text("utf-8")
    assert re.search(r"<summary>Solution</summary>\s*<p>Add them, and divide by three", page)
    assert page.count("data-marking") == 1
    assert "urlpath=lab/tree/student-notebooks/09_our_cluster.ipynb" in page
    assert (site / (site / "binder/requirements.txt").read_text().strip()).is_file()


@pytest.mark.parametrize("number", ["00", "01", "02", "03", "09"])
def test_the_student_notebooks_run(exported, number):
    (path,) = (exported[1] / "student-notebooks").glob(f"{number}_*.ipynb")
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    solutions = list(filter(None, map(conventions.solution_code, notebook.cells)))
    notebook.cells += map(code, solutions)
    execute(notebook, path.parent)
    assert str(notebook.cells).count("✓ Right.") == len(solutions)


def test_students_can_check_only_what_is_released_and_have_room_to_write(exported, capsys):
    folder = exported[1] / "student-notebooks"
    with contextlib.chdir(folder):
        check("9.1", 30)
        check("9.1", 20)
        check("9.2", 1)
    right, wrong, held_back = capsys.readouterr().out.splitlines()
    assert "Right" in right and "Average them" in wrong and "until your lecturer" in held_back
    first, *_, question, room = nbformat.read(folder / OURS, 4).cells
    assert "has the solutions of 9.1." in first.source
    assert "9.3" in question.source and "write your answer" in room.source


def test_updating_the_lecturers_folder_leaves_their_files_alone(exported):
    source = exported[0]
    before = everything_in(source)
    main(["copy", str(source)])
    assert everything_in(source) == before


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("course.toml", 'titel = "x"', "unknown key 'titel'. Did you mean 'title'"),
        ("course.toml", "title = 3", "give some text"),
        ("course.toml", "title = “x”", "not valid TOML.*line 1.*straight quotes"),
        ("course.toml", 'include = ["12"]', "names no chapter here. The chapters are 1"),
        ("course.toml", 'include = ["1G"]', "has only the parts A, B, C, D, E, F"),
        ("course.toml", 'reading = "1A"', "give a list"),
        ("course.toml", "include = []", "name a chapter"),
        ("course.toml", 'files = ["data/none.csv"]', "nothing that can be published"),
        ("course.toml", "solutions = [1.10]", "each entry in quotes"),
        ("course.toml", 'solutions = ["1.99"]', r"has only the exercises 1\.1, 1\.2"),
        ("course.toml", 'solutions = ["1A"]', "has only the exercises"),
        (
            "lectures.md",
            "### Closed network\n- **Goal:** x",
            "no deck. Did you mean 'Closed networks'",
        ),
        ("lectures.md", "### Closed networks\n- **Gaol:** x", "Use only Goal"),
        ("lectures.md", "### Closed networks\n- **Set text:** x", "the label 'Set text'"),
        ("lectures.md", "Some notes.", "has no plan"),
        ("exercises.py", "EXERCISES = {\n", "line 1: SyntaxError"),
        ("exercises.py", "\nEXERCISES = {'1.1': Exercise()}", "line 2: NameError"),
        ("exercises.py", "EXERCISES = []", "must define a dictionary"),
        ("exercises.py", "EXERCISES = {1.1: 42}", "faulty entry for 1.1"),
        (
            "exercises.py",
            "from fjlib.teaching import *\nEXERCISES = {'1.1': Exercise(lambda: 1 / 0, '')}",
            r"line 2: ZeroDivisionError.*exercise 1\.1",
        ),
    ],
)
def test_a_mistake_is_reported_with_its_file(name, content, message, root, tmp_path):
    (source := tmp_path / "mine").mkdir()
    shutil.copy(root / "notebooks/01_maximum_of_exponentials.ipynb", source)
    (source / "course.toml").write_text('solutions = ["1"]')
    (source / name).write_text(content, "utf-8")
    with pytest.raises(SystemExit, match=f"{re.escape(name)}.*{message}"):
        export(source, tmp_path / "site")
    assert not (tmp_path / "site").exists()


def test_the_guide_shows_the_examples_settings(root):
    settings = (root / "examples/eight-lectures/course.toml").read_text()
    assert settings in (files.docs_folder() / "own-course.md").read_text("utf-8")


def test_the_moodle_example(root, tmp_path):
    with contextlib.chdir(tmp_path):
        runpy.run_path(str(root / "examples/moodle_variants.py"))
    category, *questions = ElementTree.parse(tmp_path / "variants.xml").findall("question")
    assert category.get("type") == "category"
    asked = {one.findtext("questiontext/text"): one for one in questions}
    assert len(asked) == 120
    fork_join = functools.cache(networks.Station.fork_join)
    for words, question in asked.items():
        branches, mean_ms, per_second = map(int, re.findall(r"\d+", words))
        node = fork_join((1 / mean_ms,) * branches)
        exact = networks.qna([node], [per_second / 1000]).response_time
        assert float(question.findtext("answer/text")) == pytest.approx(exact, rel=1e-3)
        assert float(question.findtext("answer/tolerance")) == pytest.approx(exact / 50, rel=0.01)
