"""Keeping widgets out of saved notebooks, which outlive the kernel that the widgets need."""

from typing import Any

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


def drop_widgets(notebook: dict[str, Any]) -> None:
    """Remove the widget state and views, so that each explorer's picture shows instead."""
    notebook["metadata"].pop("widgets", None)
    for cell in notebook["cells"]:
        for output in cell.get("outputs", []):
            output.get("data", {}).pop(WIDGET_VIEW, None)


def before_saving(model: dict[str, Any], **_: Any) -> None:
    """Jupyter's pre-save hook, so that a learner's own notebook reopens with its pictures."""
    if model.get("type") == "notebook" and model.get("content"):
        drop_widgets(model["content"])
