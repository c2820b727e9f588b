"""What every benchmark shares: a timer, and the row that it reports."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from xlcap.udfs.cache import RANGES, RESULTS


@dataclass(frozen=True)
class Row:
    """One line of the table. `ours` and `peer` are seconds; a row with no peer is only reported."""

    work: str
    ours: float
    beside: str = ""
    peer: float | None = None
    must: float | None = None
    goal: float | None = None
    note: str = ""


def best_time(work: Callable[[], object], repeats: int = 5, *, keep_ranges: bool = False) -> float:
    """The shortest of several runs, after one to warm up. No run finds its result in the cache.

    `keep_ranges` lets a run find the market that an earlier one read.
    """
    times = []
    for _ in range(repeats + 1):
        RESULTS.clear()
        if not keep_ranges:
            RANGES.clear()
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times[1:])
