"""Names from a learner's own file, as plain text in a plot."""


def literal(name: str, width: int = 22) -> str:
    """A name as matplotlib should write it: on one short line, and never as a formula."""
    line = " ".join("".join(c if c.isprintable() else " " for c in name).split())
    return (line if len(line) <= width else line[: width - 1] + "…").replace("$", r"\$")
