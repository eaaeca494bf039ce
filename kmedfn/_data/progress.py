"""A progress bar for long calls. It counts passes over rows, whose total is not known ahead."""

from __future__ import annotations

import importlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from .._input.arguments import check_flag, needs_extra

_PATIENCE_SECONDS = 1.0
_on_pass: ContextVar[Callable[[], None] | None] = ContextVar("kmedfn_progress", default=None)


def count_pass() -> None:
    """Advance the progress bar by one pass, if there is one."""
    tick = _on_pass.get()
    if tick is not None:
        tick()


def _is_interactive() -> bool:
    """Return whether this is a notebook, or standard error is a terminal."""
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


def _new_bar(title: str, done: int, steps: int | None) -> Any:
    """Return a tqdm bar at `done`, which counts up to `steps` runs or else counts passes."""
    with needs_extra("progress", "tqdm"):
        tqdm = importlib.import_module("tqdm.auto").tqdm
    unit = " passes" if steps is None else " runs"
    return tqdm(desc=title, total=steps, unit=unit, initial=done, leave=False)


@contextmanager
def progress_bar(
    title: str, progress: bool | None, steps: int | None = None
) -> Iterator[Callable[[], None]]:
    """Show the passes made inside this block: always, never or, for None, once they take long.

    Given a number of `steps`, it counts those instead, through the function that it yields.
    """
    if progress is not None:
        check_flag("progress", progress)
    bar = _new_bar(title, 0, steps) if progress else None
    waiting = progress is None and _is_interactive()
    started = time.monotonic()
    done = 0

    def tick() -> None:
        nonlocal bar, waiting, done
        done += 1
        if bar is not None:
            bar.update()
        elif waiting and time.monotonic() - started > _PATIENCE_SECONDS:
            waiting = False
            try:
                bar = _new_bar(title, done, steps)
            except ImportError:
                bar = None

    token = _on_pass.set(tick if steps is None else None)
    try:
        yield tick
    finally:
        _on_pass.reset(token)
        if bar is not None:
            bar.close()
