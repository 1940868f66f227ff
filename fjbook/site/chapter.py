"""A notebook made ready for the web: its pictures as files, and no words about kernels."""

import base64
import copy
import html
import io
import json
import re
from collections.abc import Sequence
from pathlib import Path

from nbformat import NotebookNode
from PIL import Image, ImageOps

from fjbook import conventions
from fjbook.conventions import is_explorer, text_of
from fjbook.site.frames import Index
from fjlib._util.files import write_whole
from fjlib._util.outputs import HINT_HEIGHT, NOT_ANSWERED, UPLOAD
from fjlib.course.copies import digest

NEEDS_KERNEL = re.compile(r'<span class="needs-kernel">.*?</span>', re.DOTALL)


class Chapter:
    """`cells` are the notebook's, in which every picture has become an HTML output.

    A cell with a prediction has the picture that it asks about, as `question` in its metadata.
    """

    def __init__(
        self, name: str, notebook: NotebookNode, frames: dict[int, Index], site: Path
    ) -> None:
        self.name, self._site = name, site
        self.cells: list[NotebookNode] = []
        cells = copy.deepcopy(notebook.cells)
        for prediction in conventions.predictions(cells):
            if prediction.explorer in frames:
                cells[prediction.place].metadata["question"] = _question(
                    frames[prediction.explorer]
                )
        for i, cell in enumerate(cells):
            if cell.cell_type == "markdown":
                text = conventions.with_open_account(NEEDS_KERNEL.sub("", cell.source))
                cell.source = _with_attachments(cell, conventions.without_exercise_anchors(text))
            elif cell.cell_type == "code":
                if any(text_of(output) == UPLOAD for output in cell.outputs):
                    continue
                kept = [o for o in cell.outputs if not text_of(o).startswith(NOT_ANSWERED)]
                cell.outputs = kept
                last = [output for output in kept if is_explorer(output)][-1:]
                for output in kept:
                    if "image/png" in output.get("data", {}):
                        self._to_html(output, frames.get(i) if output in last else None)
            self.cells.append(cell)
        self.title = conventions.title(notebook.cells, name)

    def _to_html(self, output: NotebookNode, frames: Index | None) -> None:
        described = output.metadata.get("image/png", {})
        if frames:
            source, size = f"{frames['folder']}/{frames['first']}.webp", frames["size"]
        else:
            saved = Image.open(io.BytesIO(base64.b64decode(output.data["image/png"])))
            given = saved.crop((0, 0, saved.width, saved.height - described.get(HINT_HEIGHT, 0)))
            picture, png = trimmed(given), io.BytesIO()
            picture.save(png, "png")
            source, size = f"pictures/{digest(png.getvalue())}.png", picture.size
            write_whole(self._site / source, png.getvalue())
        image = _image(source, described.get("alt", "A figure."), size)
        if frames:
            index = html.escape(json.dumps(frames))
            figure = f'<div class="picture explorer" data-frames="{index}">{image}</div>'
        else:
            figure = f'<div class="picture">{image}</div>'
        output.data, output.metadata = NotebookNode({"text/html": figure}), NotebookNode()


def _with_attachments(cell: NotebookNode, text: str) -> str:
    """A picture that was pasted into the text is put in its place."""
    for name, kinds in cell.get("attachments", {}).items():
        for kind, content in kinds.items():
            address = f"data:{kind};base64,{''.join(content.split())}"
            text = text.replace(f"(attachment:{name})", f"({address})")
    return text


def _question(frames: Index) -> str:
    if not (asked := frames["question"]):
        return ""
    image = _image(f"{frames['folder']}/{asked['picture']}.webp", asked["alt"], asked["size"])
    return f'<div class="question">{image}</div>'


def _image(source: str, alt: str, size: Sequence[int]) -> str:
    return (
        f'<img src="{source}" alt="{html.escape(alt)}" width="{size[0]}" height="{size[1]}" '
        f'style="--width: {size[0]}px" loading="lazy">'
    )


def trimmed(given: Image.Image) -> Image.Image:
    """A picture without its white margins, so that a small drawing can fill a slide or a phone."""
    white = Image.new("RGBA", given.size, "white")
    picture = Image.alpha_composite(white, given.convert("RGBA")).convert("RGB")
    return ImageOps.expand(picture.crop(ImageOps.invert(picture).getbbox()), 6, "white")
