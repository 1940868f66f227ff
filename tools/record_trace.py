"""Measure the workshop's trace: `python3 tools/record_trace.py OUTPUT.csv`.

A request is a batch of source files, picked at random from Python's own standard library. It fans
out to four worker processes, each doing a different kind of work on the batch, and the next request
waits for all four. Each worker records the processor time of its task, so that the trace holds
service times even on a machine with fewer cores than workers.
"""

import ast
import csv
import lzma
import random
import re
import sys
import sysconfig
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path

REQUESTS, WARMUP, FILES_A_REQUEST = 3000, 50, 3


def parse(text: str) -> object:
    return ast.parse(text)


def compress(text: str) -> object:
    return lzma.compress(text.encode(), preset=1)


def count_words(text: str) -> object:
    return Counter(re.findall(r"\w+", text.lower())).most_common()


def find_typos(text: str) -> object:
    return re.findall(r"(\w{3,})\W+\1\b", text)


KINDS = [parse, compress, count_words, find_typos]


def timed(kind: int, paths: list[Path]) -> float:
    started = time.process_time()
    for path in paths:
        KINDS[kind](path.read_text(encoding="utf-8"))
    return 1000 * (time.process_time() - started)


def record(output: Path) -> None:
    library = sorted(Path(sysconfig.get_path("stdlib")).glob("*.py"))
    pick = random.Random(0)
    with ExitStack() as stack:
        rows = csv.writer(stack.enter_context(output.open("x", newline="")), lineterminator="\n")
        workers = [stack.enter_context(ProcessPoolExecutor(1)) for _ in KINDS]
        rows.writerow(kind.__name__ for kind in KINDS)
        for request in range(WARMUP + REQUESTS):
            batch = pick.choices(library, k=FILES_A_REQUEST)
            tasks = [worker.submit(timed, kind, batch) for kind, worker in enumerate(workers)]
            times = [f"{task.result():.2f}" for task in tasks]
            if request >= WARMUP:
                rows.writerow(times)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    record(Path(sys.argv[1]))
