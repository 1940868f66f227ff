def mark_slides(notebook: object) -> None:
    pass
