"""Reading measured task times from traces, and from the tables that people save.

`read` gives one fan-out as a dictionary of branches, which `maximum`, `simulation` and `sizing`
take as it is. `read_requests` gives whole requests, with their critical paths.
"""

from fjlib.traces._reading import Trace, read, read_requests
from fjlib.traces._spans.columns import Spans  # noqa: F401 (a release offered it here)
from fjlib.traces._spans.requests import Requests
from fjlib.traces._tables.span_table import SpanTable  # noqa: F401 (and this)

__all__ = ["Requests", "Trace", "read", "read_requests"]
