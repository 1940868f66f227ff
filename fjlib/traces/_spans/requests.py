"""Whole requests: their durations, their critical paths, and what a change would make of them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from fjlib import InputError
from fjlib.traces import forests
from fjlib.traces._spans.selection import Selection
from fjlib.traces.names import factors_by_kind, first_few, label

MAX_CELLS = 50_000_000  # operations times requests


class Requests:
    """Whole requests of one kind, as `read_requests` returns them.

    Attributes
    ----------
    durations : ndarray
        Each request's time, in order of their starts.
    starts : ndarray
        Each request's start, counted from the first one's.
    unit : str or None
        The unit of all times here; None only for a table that does not state one.
    operations : dict
        {"service: operation": (service, operation)}, for each that occurs, the root's first.
    spans : DataFrame
        A row for each span that a request waited for: its `request`, as a place in `durations`; its
        `parent`'s row, or −1; its `operation`; and its `start` and `end`, clipped to its parent and
        counted from the request's start. A parent's row comes before its children's.

    Examples
    --------
    >>> import io
    >>> from fjlib import traces
    >>> table = b'''span_id,parent_id,name,start_ms,duration_ms
    ... 1,,page,0,15
    ... 2,1,db,1,12
    ... 3,1,cache,1,9'''
    >>> requests = traces.read_requests(io.BytesIO(table))
    >>> requests.spans
       request  parent operation  start   end
    0        0      -1      page    0.0  15.0
    1        0       0        db    1.0  13.0
    2        0       0     cache    1.0  10.0
    """

    def __init__(
        self, chosen: Selection, unit: str | None, nanoseconds: float, notes: list[str]
    ) -> None:
        self.unit, self._nanoseconds = unit, nanoseconds
        self.starts = chosen.starts / nanoseconds
        self.durations = chosen.duration[: self.starts.size] / nanoseconds
        self._parents, self._operation = chosen.parents, chosen.operation
        self.operations = {label(kind): kind for kind in chosen.kinds}
        self._operations = list(self.operations)
        self._forest, self._request, lost = forests.forest(
            chosen.parents, chosen.offset, chosen.duration
        )
        longest_first = sorted(chosen.left_out.items(), key=lambda item: -item[1].sum())
        notes[:0] = [self._about(reason, spans) for reason, spans in longest_first if len(spans)]
        if clipped := np.count_nonzero(lost):
            most = self._in_words(lost.max())
            notes.append(f"Clipped {clipped:,} span(s) to their parents, by up to {most}.")

    def _about(self, reason: str, durations: pd.Series) -> str:
        """A note on spans that were left out: their operations, longest first, and their time."""
        whole, listed = self.durations.sum() * self._nanoseconds, []
        for name, time in durations.groupby(level=0).sum().nlargest(6).items():
            share = f", or {_rounded(100 * time / whole)}% of the requests' time" if whole else ""
            listed.append(f"{name!r} ({self._in_words(time)}{share})" if time else repr(name))
        return f"Left out {len(durations):,} {reason}, and all below them: {first_few(listed, 5)}."

    def _in_words(self, time: float) -> str:
        return f"{_rounded(time / self._nanoseconds)} {self.unit or ''}".strip()

    def __repr__(self) -> str:
        return f"<Requests: {self.durations.size:,} of {self._operations[0]!r}>"

    @cached_property
    def spans(self) -> pd.DataFrame:
        columns = {
            "request": self._request,
            "parent": self._parents,
            "operation": np.array(self._operations, dtype=object)[self._operation],
            "start": self._forest.start / self._nanoseconds,
            "end": self._forest.end / self._nanoseconds,
        }
        return pd.DataFrame(columns)

    def critical_path(self) -> dict[str, np.ndarray]:
        """Each operation's own time on each request's critical path.

        Put a cursor at a span's end. Take the child that ends last, at or before the cursor (of
        equals, the one that started first), follow its own path, and move the cursor to its start.
        Repeat. The time that no such child covers is the span's own.

        Returns
        -------
        dict
            {"service: operation": an array with a time for each request}, with the largest total
            first. The arrays add up to `durations`.

        Examples
        --------
        >>> import io
        >>> from fjlib import traces
        >>> table = b'''span_id,parent_id,name,start_ms,duration_ms
        ... 1,,page,0,15
        ... 2,1,db,1,12
        ... 3,1,cache,1,9'''
        >>> requests = traces.read_requests(io.BytesIO(table))
        >>> requests.critical_path()
        {'db': array([12.]), 'page': array([3.]), 'cache': array([0.])}
        """
        shape = len(self._operations), self.durations.size
        if shape[0] * shape[1] > MAX_CELLS:
            raise InputError(
                f"There are {shape[0]:,} operations in {shape[1]:,} requests, too many to table. "
                "Give spans names without ids in them, or export fewer requests."
            )
        own = forests.own_time_on_path(self._forest, shape[1])
        cells = self._operation * shape[1] + self._request
        times = np.bincount(cells, own / self._nanoseconds, shape[0] * shape[1]).reshape(shape)
        return {self._operations[i]: times[i] for i in np.argsort(-times.sum(1), kind="stable")}

    def retimed(self, factors: Mapping[str, float]) -> np.ndarray:
        """Predict the requests' durations if some operations were faster or slower.

        A call is taken to wait for those of its siblings that ended before it began, and to keep
        its gap after the last of them. A span keeps its tail after its last child. Every other
        time stays as it was recorded, so the prediction fails if a change moves a queue.

        Parameters
        ----------
        factors : dict
            {"service: operation": a factor on its own time}, which is its gaps and its tail, and
            not its children. 0.5 halves it. The operation alone will do, if no other has its name.
            A `*` is a wildcard, so `{"shard-*: search": 0.5}` speeds up all the shards. A name in
            full overrules a wildcard, and a later wildcard an earlier one.

        Returns
        -------
        ndarray
            The durations, in the order of `durations`.

        Examples
        --------
        >>> import io
        >>> from fjlib import traces
        >>> table = b'''span_id,parent_id,name,start_ms,duration_ms
        ... 1,,page,0,15
        ... 2,1,db,1,12
        ... 3,1,cache,1,9'''
        >>> requests = traces.read_requests(io.BytesIO(table))
        >>> requests.retimed({"db": 0.5}), requests.retimed({"cache": 2})
        (array([12.]), array([21.]))
        """
        by_operation = factors_by_kind(factors, list(self.operations.values()))
        durations = forests.retimed(self._forest, self._before, by_operation[self._operation])
        return durations[: self.durations.size] / self._nanoseconds

    @cached_property
    def _before(self) -> np.ndarray:
        return forests.siblings_before(self._forest)


def _rounded(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"
