"""Writing a trace as a few rows, and reading its requests."""

import io
import warnings

from span_formats import EPOCH, Span

from fjlib import traces


def trace(*rows, number=0, tick=1):
    """Spans from (parent's place or None, "service: operation", start, end, perhaps a kind).

    Times are in ticks, of so many microseconds.
    """
    return [
        Span(
            number,
            own,
            0 if parent is None else parent + 1,
            *name.split(": "),
            EPOCH + 10**6 * number + round(tick * start),
            None if end is None else round(tick * (end - start)),
            *kind,
        )
        for own, (parent, name, start, end, *kind) in enumerate(rows, 1)
    ]


def read(text, unit="us", **options):
    """The requests, by default in microseconds, and their one note."""
    with warnings.catch_warnings(record=True, action="always") as notes:
        requests = traces.read_requests(io.BytesIO(text.encode()), unit=unit, **options)
    assert len(notes) <= 1
    return requests, "".join(str(note.message) for note in notes)


def path_of(requests):
    return {name: times[0] for name, times in requests.critical_path().items() if times[0]}
