"""Loading one fan-out's recordings, in milliseconds. Released notebooks call these."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fjlib import InputError, traces
from fjlib._util import checks
from fjlib._util.errors import NoFanOut
from fjlib._util.units import SECONDS
from fjlib.sizing.fan_out_models import Recording

__all__ = ["Recording", "Stop", "describe", "last_to_finish", "load", "load_beside", "notes"]

FEWEST_ROWS = 20


class Stop(InputError):
    """The data allow no more. It ends Run All with its message, and with no traceback."""

    def _render_traceback_(self) -> list[str]:
        return [str(self)]


@contextmanager
def notes() -> Iterator[None]:
    """Print the warnings of a block as plain notes, and show a refusal with no traceback."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        try:
            yield
        except InputError as refusal:
            onward = (
                " The course's present chapter 6 shows how."
                if isinstance(refusal, NoFanOut)
                else ""
            )
            raise Stop(f"{refusal}{onward}") from None
    for words in dict.fromkeys(str(note.message) for note in caught):
        print("Note:", words)


def load(source: Any, unit: str = "ms", **options: Any) -> Recording:
    """Read a path, or a pair of a path and its rate. `unit` is for numbers that state none."""
    path, rate = source if isinstance(source, tuple) else (source, None)
    checks.one_of("UNIT", unit, SECONDS)
    with notes():
        trace = traces.read(path, unit=unit, **options)
    to_ms, lengths = 1000 * SECONDS[unit], {len(times) for times in trace.values()}
    if min(lengths) < FEWEST_ROWS or not any(times.any() for times in trace.values()):
        raise Stop(
            f"A model needs {FEWEST_ROWS} times or more for each branch, not all zero, and {path} "
            f"has {min(lengths)} for one. Record for longer; thousands are better."
        )
    columns = list(trace.values())
    if len(lengths) > 1:
        print("Note: the branches differ in length, so rows are not jobs. They are shuffled.")
        shuffle = np.random.default_rng(0).permutation
        columns = [shuffle(np.resize(shuffle(times), max(lengths))) for times in columns]
    starts = None if trace.starts is None else to_ms * np.column_stack(list(trace.starts.values()))
    if rate is not None:
        rate = checks.positive(f"The rate of {path}", rate)
    elif starts is not None and (span := np.ptp(starts.min(axis=1))):
        rate = 1000 * (len(starts) - 1) / span
    totals = None if trace.totals is None else to_ms * trace.totals
    return Recording(list(trace), to_ms * np.column_stack(columns), starts, rate, totals)


def load_beside(
    first: Recording, sources: Iterable[Any], unit: str, **options: Any
) -> list[Recording]:
    """Read more recordings of the same service, in order of rate; say which cannot be used."""
    found = []
    for source in checks.items("The list of recordings", sources, may_be_empty=True):
        path = source[0] if isinstance(source, tuple) else source
        try:
            if not Path(path).expanduser().exists():
                raise InputError("There is no such file.")
            other = load(source, unit, **options)
            if set(other.names) != set(first.names):
                raise InputError("Its branches are not those of PATH.")
            if other.rate is None:
                raise InputError("It has no clock; give a pair of its path and its jobs a second.")
        except InputError as reason:
            print(f"Note: not using {path}. {reason}")
            continue
        order = [other.names.index(name) for name in first.names]
        starts = None if other.starts is None else other.starts[:, order]
        found.append(Recording(first.names, other.rows[:, order], starts, other.rate, other.totals))
    return sorted(found, key=lambda recording: recording.rate or 0)


def describe(recording: Recording) -> None:
    """Say how large a recording is, and how much of the whole request its fan-out is."""
    print(f"{len(recording.rows):,} requests and {len(recording.names)} branches.")
    if share := recording.share_of_request():
        onward = " For the rest, see the present chapter 6." if share < 0.8 else ""
        print(f"The fan-out is {share:.0%} of the whole request's time.{onward}")


def last_to_finish(recording: Recording) -> np.ndarray:
    """Whether each task is the one that its request waited for. Where several tie, none is."""
    ends = recording.rows + (0 if recording.starts is None else recording.starts)
    is_last = ends > ends.max(axis=1, keepdims=True) - 1e-7  # equal, but for rounding
    if (tied := is_last.sum(axis=1) > 1).any():
        print(f"In {tied.mean():.1%} of requests several branches end together, and none is last.")
    return is_last & ~tied[:, None]
