"""Chunks of rows, and the threads that run them.

Threads live for one pass only, so a forked child inherits no pool and no held lock. Chunk
borders depend on the shape of the work alone, and results come back in order, so sums have the
same bits at any number of workers.
"""

from __future__ import annotations

import _thread
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextvars import copy_context
from queue import SimpleQueue
from typing import TypeVar

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")

# About a millisecond: long beside the cost of a call, short beside the wait after Ctrl-C.
CHUNK_OPERATIONS = 1 << 24
# Reading an entry from memory costs about as much as comparing it with this many centers.
_READ_COST = 15
_LEAST_ROWS_PER_CENTER = 8
_SHORT_PASS = 2.5  # chunks
_LONGEST_CHUNK = 32  # times the usual one
_LARGEST_CHUNK = 1 << 21  # entries, since each thread may hold a copy
_TASKS_PER_WORKER = 4
_RESULTS_IN_FLIGHT = 128
_BYTES_IN_FLIGHT = 1 << 24


def row_chunks(n: int, d: int, k: int = 1, summed: int = 0) -> list[slice]:
    """Return the row ranges for a pass that compares n rows of d columns with k centers each.

    `summed` is the number of all centers, if that is more.
    """
    size = CHUNK_OPERATIONS // ((d + 4) * (k + _READ_COST))
    if 0 < 2 * n <= size:
        return [slice(0, n)]
    # Each chunk prepares the centers and returns sums for them, so it needs many more rows.
    longest = min(_LONGEST_CHUNK * size, _LARGEST_CHUNK // d)
    size = max(size, min(_LEAST_ROWS_PER_CENTER * max(k, summed), longest), 16)
    count = -(-n // size)
    if 2 * n > size:
        count += count % 2  # so that two threads end together
    size = -(-n // (16 * max(count, 1))) * 16 or 16
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def is_short_pass(n: int, d: int, k: int) -> bool:
    """Return whether a pass is so short that a second thread would cost what it saves."""
    return n * (d + 4) * (k + _READ_COST) <= _SHORT_PASS * CHUNK_OPERATIONS


def map_in_order(
    task: Callable[[_Item], _Outcome], items: Sequence[_Item], workers: int, outcome_bytes: int = 1
) -> Iterator[_Outcome]:
    """Yield the task's outcome for each item, in order, from up to `workers` threads."""
    if workers == 1 or len(items) == 1:
        yield from map(task, items)
        return
    wave = max(min(_RESULTS_IN_FLIGHT, _BYTES_IN_FLIGHT // outcome_bytes) // workers, 2) * workers
    for start in range(0, len(items), wave):
        yield from _run_wave(task, items[start : start + wave], workers)


def map_in_batches(
    task: Callable[[_Item], _Outcome],
    items: Sequence[_Item],
    workers: int,
    on_each: Callable[[], None],
) -> list[_Outcome]:
    """Return the outcomes of long tasks. They run a few at a time, and `on_each` follows each."""
    outcomes = []
    size = _TASKS_PER_WORKER * workers
    for start in range(0, len(items), size):
        for outcome in map_in_order(task, items[start : start + size], workers):
            outcomes.append(outcome)
            on_each()
    return outcomes


def _start_thread(work: Callable[[], None]) -> Callable[[], object] | None:
    """Run `work` on a new thread, and return what waits for its end.

    None where no thread can start: at a limit of the system, or once the main one has ended.
    """
    running = threading.Lock()
    running.acquire()

    def run() -> None:
        try:
            work()
        finally:
            running.release()

    try:  # threading.Thread would wait for it to be scheduled, which can outlast a short pass
        _thread.start_new_thread(copy_context().run, (run,))
    except RuntimeError:
        return None
    return running.acquire


def read_ahead(items: Iterator[_Item]) -> Iterator[_Item]:
    """Yield the same items, each made on a second thread while the caller uses the one before."""
    wanted: SimpleQueue[bool] = SimpleQueue()
    made: SimpleQueue[_Item | BaseException | None] = SimpleQueue()

    def work() -> None:
        while wanted.get():
            try:
                made.put(next(items, None))
            except BaseException as error:
                made.put(error)

    join = _start_thread(work)
    if join is None:
        yield from items
        return
    try:
        wanted.put(True)
        while (item := made.get()) is not None:
            if isinstance(item, BaseException):
                raise item
            wanted.put(True)
            yield item
    finally:
        wanted.put(False)
        join()


def _run_wave(
    task: Callable[[_Item], _Outcome], items: Sequence[_Item], workers: int
) -> list[_Outcome]:
    """Return the task's outcome for each item, from threads that include the caller's."""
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

    joins = []
    try:
        for _ in range(min(workers, len(items)) - 1):
            join = _start_thread(work)
            if join is not None:
                joins.append(join)
        work()
    finally:
        pending.clear()
        for join in joins:
            join()
    if errors:
        raise errors[0]
    return [outcomes[index] for index in range(len(items))]
