"""Spans of any format, gathered into columns."""

from array import array
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from fjlib.traces.names import normal

NO_PARENT = 0
LONGEST = 10**17  # in ns: three years. More is a negative number that has wrapped round, or a date


class Flag:
    """The bits of a span's `flags`. The first four are OpenTelemetry's kinds of span."""

    SERVER, CLIENT, PRODUCER, CONSUMER = 1, 2, 4, 8
    SHARED = 16  # in Zipkin, it has its client's id
    FOLLOWS = 32  # its parent caused it, and did not depend on it: Jaeger's FOLLOWS_FROM
    BY_ADDRESS = 64  # its peer is "host:port", and not a service's name


_KINDS = {
    "server": Flag.SERVER,
    "client": Flag.CLIENT,
    "producer": Flag.PRODUCER,
    "consumer": Flag.CONSUMER,
}


@lru_cache
def flag_of_kind(kind: str | int | None) -> int:
    """From "server", "SPAN_KIND_SERVER", "SpanKind.SERVER", or OTLP's number for it, 2."""
    word = str(kind).lower().removeprefix("span_kind_").removeprefix("spankind.").removesuffix(".0")
    return _KINDS.get(dict(zip("2345", _KINDS, strict=True)).get(word, word), 0)


class Spans:
    """Spans as they are added. Ids are kept as hashes, and names as numbers."""

    def __init__(self) -> None:
        self.names: dict[str, int] = {"": 0}
        self.sampled_shares: set[float | None] = set()  # None if it varies with the load
        self.millisecond = 10**6  # in the unit of the starts; 0 if that unit is not known
        self._empty()

    def _empty(self) -> None:
        self.ids, self.labels, self.flags = array("q"), array("i"), array("b")
        self.starts, self.durations = array("q"), array("d")

    def add(
        self,
        ids: tuple[Any, ...],
        service: str | None,
        operation: str | None,
        start: int | None,
        duration: float | None,
        flags: int = 0,
        peer: str | None = None,
    ) -> None:
        """`ids` are of the trace, the span and its parent. `peer` is whom a client calls."""
        trace, own, parent = ids
        parent_id = hash((trace, parent)) if parent else NO_PARENT
        self.ids.extend((hash(trace), hash((trace, own)), parent_id))
        names = self.names
        self.labels.extend(
            (
                names.setdefault(service or "", len(names)),
                names.setdefault(operation or "", len(names)),
                names.setdefault(peer or "", len(names)),
            )
        )
        self.flags.append(flags)
        if start is None or not 0 <= start < 2**63:
            start, duration = 0, None
        self.starts.append(start)
        self.durations.append(
            duration if duration is not None and 0 <= duration < LONGEST else np.nan
        )

    def take_table(self) -> tuple[pd.DataFrame, list[str]]:
        """A row for each span, and the names that its numbers stand for.

        An unfinished span's duration is nan. The spans are moved and not copied, so their memory
        goes when the table does.
        """
        same, names = pd.factorize(pd.Series([normal(name) for name in self.names], dtype=object))
        ids, labels = np.reshape(self.ids, (-1, 3)), np.reshape(self.labels, (-1, 3))
        labels[:] = same.astype(np.int32)[labels]
        start, duration = np.asarray(self.starts), np.asarray(self.durations)
        if start.max() > LONGEST:  # among dates, 0 means that the clock was not read
            duration[start == 0] = np.nan
        columns = {
            **dict(zip(["trace", "id", "parent"], ids.T, strict=True)),
            **dict(zip(["service", "operation", "peer"], labels.T, strict=True)),
            "flag": np.asarray(self.flags),
            "start": start,
            "duration": duration,
        }
        self._empty()
        return pd.DataFrame(columns, copy=False), list(names)

    def sampling_note(self) -> list[str]:
        """A note, if the traces say that they are only a sample of the requests."""
        shares = [share for share in self.sampled_shares if share is None or 0 < share < 1]
        if not shares:
            return []
        only = shares[0] if len(self.sampled_shares) == 1 else None
        size = f"a {100 * only:.3g}% sample" if only else "a sample"
        bias = "" if only else " If some kinds of request were favoured, so are their times."
        return [
            f"The traces are {size} of the requests, so their rate understates the true one.{bias}"
        ]


def has(table: pd.DataFrame, flag: int) -> np.ndarray:
    """Whether each span has this flag."""
    return table.flag.to_numpy() & flag > 0
