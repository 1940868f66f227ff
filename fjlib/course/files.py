"""Which files make up the course."""

import re
from pathlib import Path

from fjlib._util.files import notebooks_folder

NOTEBOOK = r"\d\d_[^/]*(?<!\.new)(?<!\.yours)\.ipynb"
DATA = (
    r"data/(fanout\.csv|README\.md|(service/rate_\d+|shop/[a-z_]+)\.jsonl\.gz"
    r"|shop/blind/(predictions\.csv|[a-z_]+\.csv\.gz))"
)


def docs_folder() -> Path:
    """The manual, which lies beside the notebooks."""
    return notebooks_folder().with_name("docs")


def notebooks(folder: Path) -> list[Path]:
    """The numbered notebooks in a folder, in order, without the versions that lie beside them."""
    return sorted(path for path in folder.glob("*.ipynb") if re.fullmatch(NOTEBOOK, path.name))


def is_course_file(name: Path) -> bool:
    """Whether a path within the course names a notebook, or the data that they read."""
    return bool(re.fullmatch(f"{NOTEBOOK}|{DATA}", name.as_posix()))


def course_files(folder: Path) -> dict[Path, bytes]:
    """The notebooks and their data, by path within the course."""
    paths = [*notebooks(folder), *sorted(folder.glob("data/**/*.*"))]
    names = filter(is_course_file, (path.relative_to(folder) for path in paths))
    return {name: (folder / name).read_bytes() for name in names}
