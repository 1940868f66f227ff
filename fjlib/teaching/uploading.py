"""The button that takes a learner's own file to wherever the notebook runs."""

import itertools
import re
from pathlib import Path
from typing import Any

import anywidget
from IPython.display import display

from fjlib._util.files import MAX_BYTES, UPLOADS, write_new
from fjlib._util.outputs import UPLOAD
from fjlib.teaching.controls import view_of


def upload(folder: str = UPLOADS) -> None:
    """Show a button in a notebook that saves a file from the learner's computer beside it.

    Parameters
    ----------
    folder : str
        Where the file goes. No export publishes the default folder.

    Examples
    --------
    >>> upload()
    Run this cell to get an upload button.
    """
    display(view_of(UploadButton(Path(folder))) | {"text/plain": UPLOAD}, raw=True)


class UploadButton(anywidget.AnyWidget):
    """It takes a file in pieces. ipywidgets' own sends it whole, and Jupyter drops over 10 MB."""

    _esm = Path(__file__).with_name("uploading.js").read_text(encoding="utf-8")

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        self._upload, self._content = None, bytearray()
        self.on_msg(lambda _, piece, buffers: self.send(self.take(piece, buffers[0])))

    def take(self, piece: dict[str, Any], content: bytes) -> dict[str, Any]:
        """Add a piece to its file. The reply asks for the next one, or has the last word."""
        reply = {"upload": piece["upload"]}
        if piece["size"] > MAX_BYTES:
            return reply | {
                "message": f"Not saved: the file has {piece['size'] / 1e6:.0f} MB, and the course "
                f"reads up to {MAX_BYTES / 1e6:.0f} MB. Export a shorter stretch of time."
            }
        if piece["start"] == 0:
            self._upload, self._content = piece["upload"], bytearray()
        if (piece["upload"], piece["start"]) != (self._upload, len(self._content)):
            return reply | {"message": "Not saved: the upload was interrupted. Please try again."}
        self._content += content
        if len(self._content) < piece["size"]:
            return reply | {"received": len(self._content)}
        return reply | {"message": self._save(piece["name"])}

    def _save(self, name: str) -> str:
        content, self._content = bytes(self._content), bytearray()
        try:
            path = _save_new(self._folder, name, content)
        except OSError as error:
            return f"Could not save the file: {error.strerror}."
        return f'Saved. Set PATH = "{path.as_posix()}" in the settings, then run all cells.'


def _save_new(folder: Path, name: str, content: bytes) -> Path:
    """Write under a name that is safe inside quotes, and that no file has yet."""
    wanted = folder / (re.sub(r"[^\w.-]", "_", name).strip(".") or "trace")
    path, copies = wanted, itertools.count(2)
    while not write_new(path, content):
        path = wanted.with_stem(f"{wanted.stem}-{next(copies)}")
    return path
