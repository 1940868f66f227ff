"""Networks of ordinary queues, into which a one-job-at-a-time fork-join node fits as a server."""

from fjlib.networks.closed import convolution, mva
from fjlib.networks.open import Station, qna

__all__ = ["Station", "convolution", "mva", "qna"]
