"""Refusals that another package must tell apart."""

from fjlib import InputError


class NoFanOut(InputError):
    """The spans are sound, but none of them calls others in parallel."""
