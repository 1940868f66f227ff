"""The tables that the course's sources print, as data. Each CSV file opens with its citation."""

from importlib.resources import files

import pandas as pd

from fjlib._util import checks

__all__ = ["table"]


def table(name: str) -> pd.DataFrame:
    """A table as one of the course's sources prints it, to compare with what `fjlib` computes.

    Nothing is recomputed: the figures keep their source's rounding, simulation noise and errors.

    Parameters
    ----------
    name : str
        One of the names under Notes. Any other raises `InputError`, which lists them.

    Returns
    -------
    pandas.DataFrame
        The figures. Its `attrs["source"]` holds the citation, and says what they are.

    Notes
    -----
    From E. Varki and L. W. Dowdy, "Analysis of Balanced Fork-Join Queueing Networks", for
    `closed_loop`:

    - "varki_table1": the queue that an arrival finds, beside the queue with one job fewer.
    - "varki_table2": exact and approximate throughputs.

    From A. Krishnamurthy, R. Suri and M. Vernon, "Two-Moment Approximations for Throughput and Mean
    Queue Length of a Fork/Join Station with General Inputs from Finite Populations", for
    `sync_station`:

    - "krishnamurthy_table1_3", "krishnamurthy_table1_4": queues and throughputs with Coxian inputs,
      at unequal and at equal rates.
    - "krishnamurthy_table1_7", "krishnamurthy_table1_9": percentage errors in the throughput and in
      the second queue, for each choice of the fitted constants.
    - "krishnamurthy_errors": percentage errors of the final approximations.
    - "krishnamurthy_vehicles": the vehicles that each loop needs for a throughput of 0.88.

    From H. Dai, "Exact Simulation for Fork-Join Networks with Heterogeneous Service", for
    `perfect`:

    - "dai_table1": the seconds that 10,000 draws took.
    - "dai_table2": the distribution of the longest queue.
    - "dai_table3": how often each server is busy.
    - "dai_response_times": the mean and the 90th percentile of the response time.

    Examples
    --------
    The printed throughput for two jobs is 26/45, as `closed_loop.solve` finds:

    >>> from fjlib import published
    >>> printed = published.table("varki_table2")
    >>> printed.head(2)
       jobs  throughput  approximate  error_percent
    0     2      0.5778       0.5714           1.10
    1     3      0.6747       0.6667           1.19
    >>> printed.attrs["source"][:24]
    'E. Varki and L. W. Dowdy'
    """
    paths = {
        path.name.removesuffix(".csv"): path
        for path in files(__name__).iterdir()
        if path.name.endswith(".csv")
    }
    path = paths[checks.one_of("name", name, sorted(paths))]
    with path.open("rb") as stream:
        printed = pd.read_csv(stream, comment="#")
    lines = path.read_text(encoding="utf-8").splitlines()
    printed.attrs["source"] = " ".join(line[1:].strip() for line in lines if line.startswith("#"))
    return printed
