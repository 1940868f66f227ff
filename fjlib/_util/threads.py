"""Long work in pieces: on every core, with a progress bar, and open to Ctrl-C between pieces."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from joblib import cpu_count
from numba import config

from fjlib._util.progress import progress

Piece = TypeVar("Piece")
Result = TypeVar("Result")


def parallel_map(
    work: Callable[[Piece], Result], pieces: Sequence[Piece], label: str
) -> list[Result]:
    """Return `work(piece)` for each piece, in order, computed on threads.

    `work` should release the GIL (numba's `nogil=True`), and take its seed from the piece, so
    that the result is the same on any number of threads.
    """
    if vars(config)["DISABLE_JIT"]:  # a debugger follows only the thread that it started in
        return list(progress(map(work, pieces), label, len(pieces)))
    # Unlike os.cpu_count, joblib's heeds a container's quota, and LOKY_MAX_CPU_COUNT.
    pool, results = ThreadPoolExecutor(cpu_count()), []
    try:
        with progress(None, f"{label} (a first run also compiles)", len(pieces)) as bar:
            for future in [pool.submit(work, piece) for piece in pieces]:
                while not wait([future], timeout=0.5).done:
                    bar.update(0)  # no piece ends while numba compiles, but the clock can run
                results.append(future.result())
                bar.set_description_str(label, refresh=False)
                bar.update()
        return results
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
