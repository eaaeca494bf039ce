"""Chunks of rows, and the threads that run them.

Threads live for one pass only, so a forked child inherits no pool and no held lock. Chunk
borders depend on the shape of the work alone, and results come back in order, so sums have the
same bits at any number of workers.
"""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")

# About a millisecond: long beside the cost of a call, short beside the wait after Ctrl-C.
CHUNK_OPERATIONS = 1 << 24
# Reading an entry from memory costs about as much as comparing it with this many centers.
_READ_COST = 15
_RESULTS_IN_FLIGHT = 128


def row_chunks(n: int, d: int, k: int = 1) -> list[slice]:
    """Row ranges for a pass that compares n rows of d columns with k centers."""
    size = max(16, CHUNK_OPERATIONS // ((d + 4) * (k + _READ_COST)) // 16 * 16)
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def map_in_order(
    task: Callable[[_Item], _Outcome], items: Sequence[_Item], workers: int
) -> Iterator[_Outcome]:
    """Like map, on up to `workers` threads, the caller's included."""
    if workers == 1 or len(items) == 1:
        yield from map(task, items)
        return
    wave = max(_RESULTS_IN_FLIGHT, 8 * workers)
    for start in range(0, len(items), wave):
        yield from _run_wave(task, items[start : start + wave], workers)


def read_ahead(items: Iterator[_Item]) -> Iterator[_Item]:
    """The same items, each made on a second thread while the caller uses the one before."""
    with ThreadPoolExecutor(1) as pool:
        upcoming = pool.submit(next, items, None)
        while (item := upcoming.result()) is not None:
            upcoming = pool.submit(next, items, None)
            yield item


def _run_wave(
    task: Callable[[_Item], _Outcome], items: Sequence[_Item], workers: int
) -> list[_Outcome]:
    pending = deque(enumerate(items))
    outcomes: dict[int, _Outcome] = {}
    errors: list[BaseException] = []

    def work() -> None:
        while not errors:
            try:
                index, item = pending.popleft()
            except IndexError:
                return
            try:
                outcomes[index] = task(item)
            except BaseException as error:
                errors.append(error)

    helpers = []
    try:
        for _ in range(min(workers, len(items)) - 1):
            helper = threading.Thread(target=copy_context().run, args=(work,), daemon=True)
            helper.start()
            helpers.append(helper)
        work()
    finally:
        pending.clear()
        for helper in helpers:
            helper.join()
    if errors:
        raise errors[0]
    return [outcomes[index] for index in range(len(items))]
