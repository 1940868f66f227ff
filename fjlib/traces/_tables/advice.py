"""Messages whose remedy is a keyword that `read` has, and `read_requests` has not."""

USE_PANDAS = "To settle that, read the table with pandas, and pass the DataFrame."


class WithKeyword(str):
    """The whole message, which also knows how it goes for a call that lacks the keyword."""

    without: str

    def __new__(cls, fact: str, remedy: str = "", otherwise: str = "") -> "WithKeyword":
        message = super().__new__(cls, f"{fact} {remedy}".rstrip())
        message.without = f"{fact} {otherwise or USE_PANDAS}"
        return message


def without_keywords(message: str) -> str:
    """The message as `read_requests` gives it."""
    return message.without if isinstance(message, WithKeyword) else message
