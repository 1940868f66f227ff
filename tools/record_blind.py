"""Record the loads that `predict_shop.py` predicted: `python3 tools/record_blind.py FILE`.

Each run has random numbers of its own. Its requests' durations, in ms and in order of arrival, go
beside the file. It needs `pip install -e ".[record]"`, and a quiet machine for half an hour.
"""

import csv
import gzip
import sys
from pathlib import Path

from opentelemetry.sdk.trace import ReadableSpan, SpanProcessor
from record_shop import Shop


class Durations(SpanProcessor):
    """Keeps each request's start and end, and drops its spans."""

    def __init__(self) -> None:
        self.requests: list[tuple[int, int]] = []

    def on_end(self, span: ReadableSpan) -> None:
        if span.parent is None and span.start_time and span.end_time:
            self.requests.append((span.start_time, span.end_time))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    predictions = Path(sys.argv[1])
    for seed, run in enumerate(csv.DictReader(predictions.read_text().splitlines()), 1):
        kept = Durations()
        Shop(kept, int(run["connections"])).play(float(run["rate"]), int(run["requests"]), {}, seed)
        with gzip.open(predictions.with_name(f"{run['run']}.csv.gz"), "xt") as output:
            output.write("duration_ms\n")
            output.writelines(
                f"{(end - start) / 1e6:.1f}\n" for start, end in sorted(kept.requests)
            )
        seconds = (max(kept.requests)[0] - min(kept.requests)[0]) / 1e9
        print(f"{run['run']}: {len(kept.requests):,} requests in {seconds:.1f} s", flush=True)
