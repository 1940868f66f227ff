"""A learner keeps their work, and still gets corrections."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from fjlib._util.files import write_whole
from fjlib.course import files
from fjlib.course.checkout import lay_out
from fjlib.course.copies import Copy

NAME, BESIDE = Path("01_one.ipynb"), Path("01_one.new.ipynb")


def notebook(*sources, output=""):
    cells = [{"cell_type": "code", "source": source, "outputs": [output]} for source in sources]
    return json.dumps({"cells": cells}).encode()


def contents(folder):
    return {Path(path.name): path.read_bytes() for path in folder.glob("*.ipynb")}


def test_running_is_not_editing(tmp_path):
    Copy(tmp_path).renew({NAME: notebook("a")})
    (tmp_path / NAME).write_bytes(ran := notebook(["a"], "", output="mine"))
    Copy(tmp_path).renew({NAME: notebook("a")})
    assert contents(tmp_path) == {NAME: ran}
    for corrected in (notebook("a", output="corrected"), notebook("b")):
        Copy(tmp_path).renew({NAME: corrected})
        assert contents(tmp_path) == {NAME: corrected}
    assert ran in contents(tmp_path / ".fjlib/replaced").values()


@pytest.mark.parametrize("damaged", [b"", notebook("my answer")[:-9], notebook(""), b"\0" * 9])
def test_a_damaged_notebook_is_set_aside_and_replaced(damaged, tmp_path, capsys):
    Copy(tmp_path).renew({NAME: notebook("a")})
    for place in ("01_one.damaged.txt", "01_one.2.damaged.txt"):
        (tmp_path / NAME).write_bytes(damaged)
        Copy(tmp_path).renew({NAME: notebook("a")})
        assert contents(tmp_path) == {NAME: notebook("a")}
        assert (tmp_path / place).read_bytes() == damaged
        assert f"It is set aside as {place}, and replaced." in capsys.readouterr().out


@pytest.mark.parametrize("other", [b"# my notes", b"\xff", b"[]"])
def test_a_file_of_another_kind_stays_where_it_is(other, tmp_path):
    (tmp_path / NAME).write_bytes(other)
    Copy(tmp_path).renew({NAME: notebook("a")})
    assert contents(tmp_path) == {NAME: other, BESIDE: notebook("a")}


def test_a_renamed_chapter_is_delivered_afresh(tmp_path):
    Copy(tmp_path).renew({NAME: notebook("a")})
    (tmp_path / NAME).rename(tmp_path / "mine.ipynb")
    Copy(tmp_path).renew({NAME: notebook("a")})
    assert set(contents(tmp_path)) == {NAME, Path("mine.ipynb")}


def test_an_edited_notebook_gets_the_new_version_beside_it(tmp_path, capsys):
    Copy(tmp_path).renew({NAME: notebook("a")})
    (tmp_path / NAME).write_bytes(mine := notebook("a", "my answer"))
    Copy(tmp_path).renew({NAME: notebook("a")})
    assert contents(tmp_path) == {NAME: mine}
    for version in "bc":
        Copy(tmp_path).renew({NAME: notebook(version)})
        assert contents(tmp_path) == {NAME: mine, BESIDE: notebook(version)}
    assert f"Kept your {NAME}. The new version is beside it, as {BESIDE}" in capsys.readouterr().out
    assert files.notebooks(tmp_path) == [tmp_path / NAME]

    (tmp_path / BESIDE).write_bytes(also_mine := notebook("c", "more"))
    Copy(tmp_path).renew({NAME: notebook("d")})
    (tmp_path / "01_one.2.new.ipynb").unlink()
    Copy(tmp_path).renew({NAME: notebook("d")})
    assert contents(tmp_path) == {NAME: mine, BESIDE: also_mine}


def test_a_student_is_told_when_the_new_version_brings_solutions(tmp_path, capsys):
    Copy(tmp_path).renew({NAME: notebook("a")})
    (tmp_path / NAME).write_bytes(notebook("my answer"))
    solved = json.loads(notebook("a", "the solution"))
    solved["cells"][1]["metadata"] = {"tags": ["solution"]}
    Copy(tmp_path).renew({NAME: json.dumps(solved).encode()})
    assert "It has 1 more of the exercises' solutions than yours." in capsys.readouterr().out


@pytest.mark.parametrize("stop_at", range(6))
def test_an_interruption_loses_nothing(stop_at, tmp_path, monkeypatch):
    other = Path("02_two.ipynb")
    Copy(tmp_path).renew({NAME: notebook("a"), other: notebook("x")})
    (tmp_path / NAME).write_bytes(mine := notebook("mine"))
    new, writes = {NAME: notebook("b"), other: notebook("y")}, iter(range(99))

    def fsync(_):
        if next(writes) == stop_at:
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", fsync)
    for _ in range(2):
        with suppress(KeyboardInterrupt):
            Copy(tmp_path).renew(new)
        assert contents(tmp_path)[NAME] == mine
        assert contents(tmp_path)[other] in (notebook("x"), notebook("y"))
    assert contents(tmp_path) == {NAME: mine, BESIDE: notebook("b"), other: notebook("y")}


def git(folder, *arguments, check=True):
    author = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    command = ["git", *author, "-c", "commit.gpgsign=false", *arguments]
    return subprocess.run(command, cwd=folder, check=check, capture_output=True).returncode


@pytest.fixture(scope="module")
def history(root, tmp_path_factory):
    """A repository of two commits: a course whose notebooks all differ, and the course of today."""
    course, unwanted = (
        tmp_path_factory.mktemp("history"),
        shutil.ignore_patterns("__pycache__", ".*"),
    )
    for name in ("fjlib", "notebooks"):
        shutil.copytree(root / name, course / name, ignore=unwanted)
    shutil.copy(root / ".gitignore", course)
    today = {path: path.read_bytes() for path in files.notebooks(course / "notebooks")}
    git(course, "init")
    for older in (True, False):
        for path, content in today.items():
            on_one_line = json.dumps(json.loads(content.replace(b" the ", b" a "))).encode()
            path.write_bytes(on_one_line if older else content)
        for step in (["add", "."], ["commit", "-m", "A release"]):
            git(course, *step)
    return course


@pytest.fixture
def checkout(history, tmp_path):
    """A learner's clone of the earlier release."""
    git(tmp_path, "clone", history, "checkout")
    git(tmp_path / "checkout", "reset", "--hard", "HEAD^")
    return tmp_path / "checkout"


def fjlib(checkout, *arguments):
    command = [sys.executable, "-B", "-m", "fjlib.cli", *arguments]
    return subprocess.check_output(command, cwd=checkout, text=True)


def work_in(folder):
    """Answer an exercise in chapter 1, only run chapter 2, and add a trace; return chapter 1."""
    one, two = files.notebooks(folder)[1:3]
    one.write_bytes(one.read_bytes().replace(b" = ...", b" = 42", 1))
    two.write_text(json.dumps(json.loads(two.read_bytes()) | {"metadata": {"opened": True}}))
    (folder / "data/mine.csv").write_text("a\n1\n")
    return one.read_bytes()


def assert_updated(folder, mine, root):
    expected = contents(root / "notebooks")
    one = Path("01_maximum_of_exponentials.ipynb")
    assert contents(folder) == expected | {one: mine, one.with_suffix(".new.ipynb"): expected[one]}
    assert (folder / "data/mine.csv").read_text() == "a\n1\n"
    assert "service/" in (folder / "data/README.md").read_text(encoding="utf-8")


def test_updating_a_checkout_whose_edits_were_committed(checkout, root):
    mine = work_in(checkout / "notebooks")
    base = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=checkout, text=True).strip()
    for step in (["add", "."], ["commit", "-m", "Mine"]):
        git(checkout, *step)
    assert git(checkout, "pull", "--no-rebase", check=False)
    # The manual's steps; its merge base is the commit from which the learner began.
    for step in (["merge", "--abort"], ["reset", "--soft", base], ["stash"], ["pull"]):
        git(checkout, *step)
    fjlib(checkout, "copy", "fork-join-course")
    assert_updated(checkout / "fork-join-course", mine, root)


@pytest.mark.parametrize("steps", [[["stash"], ["pull"]], [["pull", "--autostash"]]], ids=str)
def test_updating_a_checkout_of_the_release_with_edits(steps, checkout, root):
    mine = work_in(checkout / "notebooks")
    assert git(checkout, "pull", check=False)
    for step in steps:
        git(checkout, *step, check=False)
    assert "Brought your 01_" in fjlib(checkout, "copy", "fork-join-course")
    assert "Brought" not in fjlib(checkout, "copy", "fork-join-course")
    assert_updated(checkout / "fork-join-course", mine, root)
    assert git(checkout, "check-ignore", "fork-join-course") == 0


def test_updating_a_copy_that_the_release_laid_out(checkout, root):
    fjlib(checkout, "copy", "../mine")
    mine = work_in(checkout.parent / "mine")
    git(checkout, "pull")
    assert "Updated 02_" in fjlib(checkout, "copy", "../mine")
    assert_updated(checkout.parent / "mine", mine, root)


def test_work_that_was_stashed_with_untracked_files_outlives_the_stash(tmp_path):
    for name in ("notebooks/01_one.ipynb", "notebooks/data/new_kind.parquet", "README.md"):
        write_whole(tmp_path / name, notebook("a"))
    for step in (["init"], ["add", "."], ["commit", "-m", "The course"]):
        git(tmp_path, *step)
    work = {
        "notebooks/notes.txt": "notes.txt",
        "mine/course.toml": "from-the-stash/mine/course.toml",
    }
    for name in work:
        write_whole(tmp_path / name, name.encode())
    git(tmp_path, "stash", "-u")
    lay_out(tmp_path / "notebooks", copy := tmp_path / "fork-join-course")
    git(tmp_path, "stash", "drop")
    wanted = {Path(place): name.encode() for name, place in work.items()}
    assert files.on_disk(copy) == wanted | files.on_disk(tmp_path / "notebooks")


def test_work_in_the_originals_is_never_taken_for_the_course(checkout):
    git(checkout, "pull")
    mine = work_in(checkout / "notebooks")
    for _ in range(2):
        fjlib(checkout, "copy", "fork-join-course")
        git(checkout, "restore", "notebooks")
    assert mine in contents(checkout / "fork-join-course").values()
    assert not list(checkout.glob("fork-join-course/*.new.*"))
