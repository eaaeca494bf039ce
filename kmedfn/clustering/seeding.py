"""From the argument `init` to starting centers."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._data.placeholder_warning import warn_of_placeholders
from .._data.rows import Rows
from .._data.sample import draw_sample
from .._input.arguments import as_count, as_k, check_flag
from .._types import Matrix
from ..exceptions import InputTypeError
from .plain_starts import (
    PLAIN_SAMPLE_ROWS,
    FunctionStarts,
    InitFunction,
    PlainStarts,
    genie_sample_size,
    given_centers,
    plain_sample_size,
)
from .pool import unscreened_pool
from .robust_start import RobustStarts
from .screening import screened_pool_with_tails
from .trimmed_start import adapted_to_trimming

PathInit: TypeAlias = Literal["robust", "genie", "random"] | InitFunction  # these serve any k
Init: TypeAlias = PathInit | ArrayLike
INITS = ("robust", "genie", "random")
Starts: TypeAlias = RobustStarts | PlainStarts | FunctionStarts


def is_given(init: object) -> bool:
    """Return whether `init` holds the centers themselves. A fit then keeps their order."""
    return not (isinstance(init, str) or callable(init) or init is None)


def _check_signature(function: InitFunction) -> None:
    """Raise unless the function can be called with the three arguments X, k and rng."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # a compiled function may not tell
        return
    try:
        signature.bind("X", "k", "rng")
    except TypeError as error:
        raise InputTypeError(
            f"init is called as init(X, k, rng), but this one takes {signature}. "
            "Wrap it in a function of those three arguments."
        ) from error


def check_init(init: object) -> None:
    """Raise unless `init` is the name of a start, or a function (X, k, rng)."""
    if callable(init):
        _check_signature(init)
    elif not isinstance(init, str) or init not in INITS:
        raise ValueError(
            f'init={init!r} is unknown. Use one of "robust", "genie", "random", '
            "or a function (X, k, rng) that returns k centers."
        )


def starts_for(
    rows: Rows,
    largest_k: int,
    init: str | InitFunction,
    screen: bool,
    rng: np.random.Generator,
    random_rows: int = PLAIN_SAMPLE_ROWS,
) -> Starts:
    """Return what gives the starts of `init` at any k up to `largest_k`.

    `random_rows` is the least size of the sample for random starts.
    """
    check_init(init)
    check_flag("screen", screen)
    if callable(init):
        return FunctionStarts(rows, init, rng)
    if init == "robust":
        return RobustStarts(rows, largest_k, screen, rng)
    if init == "genie":
        sample = draw_sample(rows, genie_sample_size(largest_k), rng)
    else:
        sample = draw_sample(rows, plain_sample_size(largest_k, random_rows), rng)
    if screen:
        return PlainStarts(screened_pool_with_tails(sample, largest_k, rows.workers), init, rng)
    return PlainStarts(unscreened_pool(sample, rows.workers), init, rng)


def warn_of_screened_placeholders(rows: Rows, starts: Starts) -> None:
    """Warn if the screen of these starts found placeholders. A user's function has no screen."""
    if not isinstance(starts, FunctionStarts):
        warn_of_placeholders(rows, *starts.pool.placeholders)


def starts_at(starts: Starts, k: int, restarts: int | None, trim: float) -> Iterator[Matrix]:
    """Yield k centers for each restart. With `trim`, all but a user's own are adapted to it."""
    for centers in starts.at(k, restarts):
        if trim and not isinstance(starts, FunctionStarts):
            centers = adapted_to_trimming(starts.pool, centers, trim)
        yield centers


def starting_centers(
    rows: Rows,
    k: object,
    init: Init,
    screen: bool,
    n_init: int | None,
    rng: np.random.Generator,
    trim: float = 0.0,
) -> list[Matrix]:
    """Check the arguments that all fits share, and return k centers for each restart."""
    k = as_k(k, rows.n)
    check_flag("screen", screen)
    restarts = None if n_init is None else as_count("n_init", n_init)
    if is_given(init):
        return [given_centers(init, rows, k)]
    starts = starts_for(rows, k, init, screen or trim > 0, rng)  # type: ignore[arg-type]
    if screen:
        warn_of_screened_placeholders(rows, starts)
    return list(starts_at(starts, k, restarts, trim))
