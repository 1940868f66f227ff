"""Long work in pieces: on every core, with a progress bar, and open to Ctrl-C between pieces."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from joblib import cpu_count
from tqdm import tqdm

Piece = TypeVar("Piece")
Result = TypeVar("Result")


def progress(pieces: Iterable[Piece], label: str, total: int | None = None) -> Iterable[Piece]:
    """Iterate, and show a bar once two seconds have passed (never, if TQDM_DISABLE is set)."""
    return tqdm(pieces, desc=label, total=total, delay=2, leave=False)


def spread(work: Callable[[Piece], Result], pieces: Sequence[Piece], label: str) -> list[Result]:
    """Return `work(piece)` for each piece, in order, computed on threads.

    `work` should release the GIL (numba's `nogil=True`), and take its seed from the piece, so
    that the result is the same on any number of threads.
    """
    # Unlike os.cpu_count, joblib's heeds a container's quota, and LOKY_MAX_CPU_COUNT.
    pool = ThreadPoolExecutor(cpu_count())
    try:
        return list(progress(pool.map(work, pieces), label, len(pieces)))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
