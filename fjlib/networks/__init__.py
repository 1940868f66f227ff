"""Networks of ordinary queues, into which a split-merge node fits as one server.

In a closed network a fixed number of jobs circulate: `mva` and `convolution` solve it exactly. In
an open one jobs arrive from outside and leave again: `qna` approximates it.

A split-merge node is a fork-join node that takes one job at a time. It enters an open network as
`Station.fork_join(branches)`. It enters a closed one with `maximum.mean(branches)` as its time per
visit, which is an approximation, since that time is not exponential. Chapter 1 teaches both.
"""

from fjlib.networks.closed import ClosedNetwork, convolution, mva
from fjlib.networks.open import OpenNetwork, Station, qna

__all__ = ["ClosedNetwork", "OpenNetwork", "Station", "convolution", "mva", "qna"]
