"""A progress bar for long selections."""

from __future__ import annotations

import importlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .._arguments import check_flag, needs_extra

_PATIENCE_SECONDS = 1.0


def _someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


def _new_bar(done: int) -> Any:
    with needs_extra("progress", "tqdm"):
        tqdm = importlib.import_module("tqdm.auto").tqdm
    return tqdm(desc="select_k", unit=" fits", initial=done, leave=False)


@contextmanager
def progress_ticks(progress: bool | None) -> Iterator[Callable[[], None]]:
    """Yields what to call after each fit. The range grows as it goes, so there is no total."""
    if progress is not None:
        check_flag("progress", progress)
    bar = _new_bar(0) if progress else None
    waiting = progress is None and _someone_is_watching()
    started, done = time.monotonic(), 0

    def tick() -> None:
        nonlocal bar, waiting, done
        done += 1
        if bar is not None:
            bar.update()
        elif waiting and time.monotonic() - started > _PATIENCE_SECONDS:
            waiting = False
            try:
                bar = _new_bar(done)
            except ImportError:
                bar = None

    try:
        yield tick
    finally:
        if bar is not None:
            bar.close()
