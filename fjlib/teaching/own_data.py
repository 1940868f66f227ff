"""Names from a learner's own file, as plain text in a plot."""


def literal(name: str, width: int = 22) -> str:
    """A user's name for something, as matplotlib should write it: on one line, never as a formula.

    Parameters
    ----------
    name : str
        The text.
    width : int
        The most characters to keep.

    Examples
    --------
    >>> literal("GET /orders/by-customer/recent")
    'GET /orders/by-custom…'
    """
    line = " ".join("".join(c if c.isprintable() else " " for c in name).split())
    return (line if len(line) <= width else line[: width - 1] + "…").replace("$", r"\$")
