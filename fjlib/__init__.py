"""The package under the fork-join course.

Import the module that you need, as in `from fjlib import maximum`; this one loads nothing heavy.
"""

from fjlib._checks import InputError

__all__ = ["InputError"]
